"""On which clock a table's times stand, and which windows its extremes cover."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from xr_tobs.conventions.names import stated_in
from xr_tobs.conventions.zones import ASK_FOR_ZONE, Zone, standard_offset_at, zone_named
from xr_tobs.io import companions, heads
from xr_tobs.io.columns import Column
from xr_tobs.io.identity import positions_of
from xr_tobs.io.places import described
from xr_tobs.io.providers.description import Provider, positions
from xr_tobs.io.records import Records, Rows
from xr_tobs.io.tables import Table
from xr_tobs.normalise.arrays import warn

_TIME_OF_DAY = re.compile(r"[T ](?!0?0:00)\d\d?:\d\d")  # beside which a column of hours is not used
_DAY = np.timedelta64(1, "D")


def _cell(row: heads.Row, patterns: str) -> str:
    return next((list(row.values())[at] for at in positions(patterns, list(row))), "")


def _date(text: str, default: str) -> np.datetime64:
    digits = re.sub(r"\D", "", text)
    try:
        return np.datetime64(f"{digits[:4]}-{digits[4:6]}-{digits[6:8]}")
    except ValueError:
        return np.datetime64(default)


def eras(by_date: Mapping[str, Any], time: np.ndarray) -> Iterator[tuple[Any, np.ndarray]]:
    """Each value with the rows for which it holds, which is from its date until the next."""
    era = np.searchsorted(np.array(list(by_date), "M8[s]"), time, "right") - 1
    return ((value, era == at) for at, value in enumerate(by_date.values()))


@dataclass
class Clocks:
    """One table's statements on time. `said` is what the head says of each station of `records`."""

    table: Table
    columns: dict[str, Column]
    records: Records
    provider: Provider
    said: list[dict[str, Any]]

    def _of_stations(self, field: str) -> np.ndarray:
        return np.array(
            [stated.get(field, np.nan) for stated in self.said] or [np.nan] * len(self.records.ids)
        )

    def _entries(self, code: int, title: str) -> list[tuple[str, heads.Row]]:
        """The words of the provider's register on one station's column, each with its row."""
        register = self.provider.register
        station = self.said[code]["id"] if register and self.said else ""
        file = companions.find(self.table.source, register.file, station) if register else None
        if register is None or file is None:
            return []
        glossary = companions.find(self.table.source, register.glossary or "", station)
        explained = [line.partition(",") for line in (companions.lines_of(glossary) if glossary else ())]
        codes = {code.strip(): words for code, _, words in explained} | dict(register.codes)
        return [
            (codes.get(words := _cell(row, register.words), words), row)
            for row in companions.rows_of(file, station)
            if re.fullmatch(rf"{re.escape(title)}\d*", _cell(row, register.element), re.IGNORECASE)
        ]

    def _registered(self, title: str, rows: Rows, at: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
        """Each statement of the register with the rows that it covers; of two, the later comes last."""
        if (register := self.provider.register) is None:
            return
        for code in range(len(self.said)):
            entries, own = self._entries(code, title), rows.station == code
            if period := register.period:
                for words, row in sorted(entries, key=lambda entry: _cell(entry[1], period[0])):
                    first, last = _date(_cell(row, period[0]), "1680"), _date(_cell(row, period[1]), "2260")
                    yield words, own & (rows.time >= first) & (rows.time < last + _DAY)
            elif register.source and "source" in self.columns:
                sources = self.columns["source"].numbers(strict=False)[at]
                for words, row in entries:
                    if (source := _cell(row, register.source)).isdigit():
                        yield words, own & (sources == int(source))

    def _doubt(self, unstated: np.ndarray, doubt: tuple[str, str] | None) -> None:
        """Warn if rows for which the files state nothing date from when the provider's custom was another."""
        if doubt and (unstated < np.datetime64(doubt[0])).any():
            self.records.doubts.add(f"before {doubt[0]} {doubt[1]}")

    def in_utc(self, title: str, rows: Rows, at: np.ndarray, offsets: np.ndarray) -> Rows:
        """Hourly times in UTC. What the files state wins, then the argument, then the provider's custom."""
        label, given = self.label(), self.records.options.timezone
        offsets = offsets.copy()
        if label != "UTC":
            registered = np.full(len(offsets), np.nan)
            for words, covered in self._registered(title, rows, at):
                registered[covered] = heads.offset_in(words)
            in_head = self._of_stations("utc_offset")[rows.station]
            if not self.provider.needs and (given is not None or label):
                self._warn_if_overruled(in_head[np.isnan(offsets)], given)
                in_head[:] = np.nan  # an unknown head may speak of anything
            elif not self.provider.needs and len(named := {each.get("zone") for each in self.said}) == 1:
                given = named.pop()
            offsets = np.where(
                np.isnan(offsets), np.where(np.isnan(registered), in_head, registered), offsets
            )
        zones: Mapping[str, Zone | None] = self.provider.clock
        if label == "UTC" or given is not None or not zones:
            zone = 0.0 if label == "UTC" else zone_named(label) if given is None and label else given
            usual = list(zones.values())
            if label != "UTC" and usual == [0.0] and zone != 0.0 and np.isnan(offsets).any():
                name = self.provider.name.removesuffix(" time series")
                warn(
                    f"{self.table.name} looks like {name}, which is in UTC, "
                    f"but `timezone={given!r}` was applied."
                )
            zones = {"0001": zone}
        else:
            self._doubt(rows.time[np.isnan(offsets)], self.provider.doubt)
        utc = rows.time.copy()
        for zone, era in eras(zones, rows.time):
            utc[era] = self._moved(rows.take(era), at[era], offsets[era], zone)
        for minutes, era in eras(self.provider.centre, utc):
            utc[era] += np.timedelta64(int(60 * minutes), "s")
        return Rows(rows.station, utc)

    def _warn_if_overruled(self, stated: np.ndarray, given: Zone | None) -> None:
        if (
            given is not None
            and given != "standard"
            and len(other := stated[np.isfinite(stated) & (stated != given)])
        ):
            warn(
                f"{self.table.name} states the time zone UTC{other[0]:+g}, but `timezone={given!r}` was "
                "applied. Leave that out to use the file's own."
            )

    def label(self) -> str | None:
        """The clock that the name of the column of times states, or the cell below that."""
        columns, table = self.columns, self.table
        whole = "time" in columns and any(map(_TIME_OF_DAY.search, columns["time"].texts[:50]))
        roles = [role for role in ("hour", "time")[whole:] if role in columns]
        stated = [stated_in(columns[role].name, role) for role in roles]
        if "time" in columns and table.unit_row:
            below = table.unit_row[table.header.index(columns["time"].name) :][:1]
            stated += ["UTC" for cell in below if re.search(r"\b(UTC|GMT)\b(?![+-])", cell)]
        named = [columns[role].name for role in roles]
        stated += ["UTC" for name in named if re.search(r"[(\[](UTC|GMT)[)\]]", name)]
        return next(filter(None, stated), None)

    def _moved(self, rows: Rows, at: np.ndarray, offsets: np.ndarray, zone: Zone | None) -> np.ndarray:
        if zone == "local" and "utc_offset" in self.columns:
            own = described({"utc_offset": self.columns["utc_offset"]})["utc_offset"][at]
            offsets = np.where(np.isnan(offsets), own, offsets)
        naive = np.isnan(offsets)
        utc = rows.time - np.round(3600 * np.nan_to_num(offsets)).astype("m8[s]")
        if naive.any():
            if zone is None:
                column = self.columns.get("time") or self.columns["year"]
                column.take(at).refuse_rows(naive, f"the time zone is not stated. {ASK_FOR_ZONE}")
            else:
                utc[naive] = self.records.in_utc(rows.take(naive), zone).time
        return utc

    def as_written(self, rows: Rows) -> Rows:
        """Unix seconds are in UTC even where a head gives an offset, so they are put on its clock."""
        first = self.columns["time"].texts[0] if "time" in self.columns else ""
        if not (self.provider.stacked and re.fullmatch(r"-?\d{9,10}", first)):
            return rows
        seconds = np.nan_to_num(3600 * self._of_stations("utc_offset"))[rows.station]
        return Rows(rows.station, rows.time + seconds.astype("m8[s]"))

    def fix_clocks(self, titles: list[str]) -> None:
        """Give each station the clock on which its windows are stated, whatever a station list says."""
        day = self.provider.day
        for code, (label, stated) in enumerate(zip(self.records.ids, self.said, strict=False)):
            words = [
                stated.get("window", ""),
                *(w for title in titles for w, _ in self._entries(code, title)),
            ]
            in_utc = (
                "end" in self.columns or (day and day.utc) or heads.hour_in(stated.get("obs_hour", ""))[1]
            )
            if in_utc or any(map(heads.span_in, words)):
                self.records.places[label].update(utc_offset=0.0, fixed_clock=True)
            elif day and self.provider.gridded:
                place = self.records.places[label]
                solar = np.round(place.get("lon", np.nan) / 15) if self.provider.solar else np.nan
                if np.isnan(offset := stated.get("utc_offset", solar)):
                    raise self.table.error("the text above does not say on which clock the days end.")
                place.update(utc_offset=float(offset), fixed_clock=True)

    def _offsets(self, span: heads.Span, rows: Rows) -> np.ndarray:
        """Hours east of UTC of the clock on which each row's window is stated."""
        offsets = np.full(len(rows.time), span.offset)
        solar = rows.time.astype("M8[Y]").astype(int) + 1970 <= span.solar_until
        if solar.any() or np.isnan(span.offset):
            lat, lon = positions_of(self.records)
            if np.isnan(span.offset):
                offsets = np.array([*map(standard_offset_at, lat, lon)])[rows.station]
            offsets = np.where(solar, lon[rows.station] / 15, offsets)
        if np.isnan(offsets).any():
            self.records.doubts.add(
                "some windows are stated in local time, and are unknown without the station's position. "
                "Keep the provider's list of stations beside the file, or pass `stations=`"
            )
        return offsets

    def windows(self, variable: str, title: str, rows: Rows, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The end of each row's window and its length in hours, NaN where they are unknown or usual."""
        ends, hours = np.full((2, len(at)), np.nan)
        stated = np.zeros(len(at), bool)
        if day := self.provider.day:
            ends[rows.time >= np.datetime64(day.since)] = getattr(day, variable)
        spans = [(heads.span_in(words), covered) for words, covered in self._registered(title, rows, at)]
        for code, said in enumerate(self.said):
            if "obs_hour" in said and "obs_hour" not in self.columns:
                ends[rows.station == code] = heads.hour_in(said["obs_hour"])[0] or 24
            if span := heads.span_in(said.get("window", "")):
                back = self.provider.max_dated_back and variable == "tasmax" and span.end < 12
                spans.append((span._replace(end=span.end + 24 * back), rows.station == code))
        for span, covered in spans:
            if span and covered.any():
                offset = self._offsets(span, rows.take(covered))
                ends[covered], stated[covered] = np.round(span.end - offset, 2), True
                hours[covered] = np.nan if span.hours == 24 else span.hours
                if span.rough:
                    self.records.doubts.add("the hour is stated only as 06, 07 or 08, and 07 UTC was taken")
        self._doubt(rows.time[~stated], self.provider.day_doubt or self.provider.doubt)
        return ends, hours
