"""What every parser returns: screened values by station and time, and a count of what was masked."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from xr_tobs.conventions import limits
from xr_tobs.conventions.names import loose_id
from xr_tobs.conventions.units import ASK_FOR_UNITS, to_celsius
from xr_tobs.conventions.zones import OWN_CLOCKS, Zone, own_zone, to_utc
from xr_tobs.errors import InputError
from xr_tobs.io.columns import Column, number
from xr_tobs.io.options import Options
from xr_tobs.io.places import combined, described, look_up
from xr_tobs.normalise.arrays import warn

FROM_HOURLY, LAGGED, FROM_GSOD = 1, 2, 3  # the values of tasmax_remark and tasmin_remark


class Rows(NamedTuple):
    """Which station, as an index into `Records.ids`, and which time each value belongs to."""

    station: np.ndarray
    time: np.ndarray

    def take(self, rows: np.ndarray) -> "Rows":
        return Rows(self.station[rows], self.time[rows])


class Records:
    """One file's values. A masked value stays as NaN, so that its time is still on the axis."""

    def __init__(self, name: str, options: Options) -> None:
        self.name, self.options = name, options
        self.format = ""
        self.ids: dict[str, int] = {}
        self.parts: dict[str, list[tuple[Rows, np.ndarray]]] = defaultdict(list)
        self.places: dict[str, dict[str, Any]] = defaultdict(dict)
        self.masked: Counter[str] = Counter()
        self.flags: Counter[str] = Counter()
        self.doubts: set[str] = set()  # of what the format leaves open; each is warned of once for all files
        self.means = False  # whether hourly values are means, which stand at the middle of their hours
        self.offered = 0  # temperatures in the file, before any selection
        self.failed: dict[str, Counter[int]] = defaultdict(Counter)  # flagged values by variable and station
        self.positions: list[tuple[int, float, float]] = []  # all that the rows give, with their station
        self.named_after_file = False  # whether the one station has no id but the file's name

    def rename(self, label: str) -> None:
        """Give the one station another id."""
        (old,) = self.ids
        self.ids, self.places[label] = {label: 0}, self.places.pop(old, {})

    def stations(self, codes: np.ndarray, labels: list[str]) -> np.ndarray:
        """Register ids, and give each row's index among them."""
        return np.array([self.ids.setdefault(label, len(self.ids)) for label in labels], np.int32)[codes]

    def one_station(self, label: str, length: int) -> np.ndarray:
        return self.stations(np.zeros(length, np.int32), [self.options.station or label])

    def stations_in(self, column: Column, digits: int = 0) -> np.ndarray:
        """As `stations`, from a column. Numeric ids of a known length get their leading zeros back."""
        column.refuse([not text for text in column.texts], "the station id is missing.")
        column.refuse(
            [bool(re.fullmatch(r"\d[.,]\d{1,8}E\+\d+", text)) for text in column.texts],
            "a spreadsheet has rounded this station id. Use the original file, or import the ids as text.",
        )
        labels = [tidy_id(text, digits) for text in column.texts]
        return self.stations(column.codes, _one_spelling(labels, column))

    def stations_of(self, columns: Mapping[str, Column], fallback: str, digits: int = 0) -> np.ndarray:
        """The stations in a table's column of ids, or one if it has none, described by the other columns."""
        if "usaf" in columns:
            codes, labels = pd.factorize(usaf_wban(columns["usaf"], columns["wban"]))
            station = self.stations(codes, list(labels))
        elif "station" in columns:
            station = self.stations_in(columns["station"], digits)
        else:
            station = self.one_station(fallback, len(next(iter(columns.values())).codes))
        self.keep_last(station, described(columns))
        return station

    def keep_last(self, station: np.ndarray, fields: Mapping[str, np.ndarray]) -> None:
        """Keep each station's last stated name, position and clock."""
        labels = list(self.ids)
        if "lat" in fields and "lon" in fields:
            rows = pd.DataFrame({"station": station, "lat": fields["lat"], "lon": fields["lon"]})
            self.positions += rows.drop_duplicates().dropna().itertuples(index=False, name=None)
        for field, values in fields.items():
            known = np.flatnonzero(values != "" if values.dtype == object else np.isfinite(values))
            last = np.full(len(labels), -1)
            np.maximum.at(last, station[known], known)
            for code in np.flatnonzero(last >= 0):
                self.places[labels[code]][field] = values[last[code]]

    def add_temperatures(
        self,
        variable: str,
        rows: Rows,
        values: np.ndarray,
        unit: str,
        flags: np.ndarray | None = None,
        *,
        keep_gaps: bool = False,
    ) -> None:
        """Convert and screen values, NaN where missing. `flags` holds the code of a failed check, or ''."""
        if self.options.units not in (None, unit):
            warn(f"{self.name} is in {unit}, so `units={self.options.units!r}` was not applied to it.")
        present = ~np.isnan(values)
        self.offered += int(present.sum())
        celsius = to_celsius(values, unit)
        flagged = present & (flags != "") if flags is not None else np.zeros(len(values), bool)
        impossible = limits.impossible(celsius)
        if limits.too_many((wrong := impossible & ~flagged).sum(), present.sum()):
            raise InputError(
                f"{self.name}: {wrong.sum()} of {present.sum()} values of {variable}, such as "
                f"{values[wrong][0]:g}, are not air temperatures in {unit}. {ASK_FOR_UNITS} "
                "If the value marks a gap, name it in `missing=`."
            )
        if self.options.keep_flagged:
            flagged[:] = False
        wanted, unclear = self._wanted(rows), np.isnat(rows.time)
        self.masked["unclear_local_time"] += int((wanted & unclear & present).sum())
        wanted &= ~unclear
        if flags is not None and (lost := flagged & wanted).any():
            self.flags.update(flags[lost].tolist())
            self.failed[variable].update(rows.station[lost].tolist())
        self.masked["quality_flag"] += int((flagged & wanted).sum())
        self.masked["out_of_range"] += int((impossible & ~flagged & wanted).sum())
        keep = wanted & (present | keep_gaps)
        if keep.any():
            self.parts[variable].append(
                (rows.take(keep), np.where(flagged | impossible, np.nan, celsius)[keep])
            )

    def count(self, reason: str, rows: Rows) -> None:
        """Count values that a parser leaves out."""
        self.masked[reason] += int(self._wanted(rows).sum())

    def add_detail(self, variable: str, rows: Rows, values: np.ndarray) -> None:
        """Add hours, remarks or offsets. Where two are given for one time, the first counts."""
        keep = self._wanted(rows) & ~np.isnan(values)
        self.parts[variable].append((rows.take(keep), values[keep]))

    def in_utc(self, rows: Rows, zone: Zone, *, daylight: bool = True) -> Rows:
        """Clock times as UTC; NaT, which `add_temperatures` counts and drops, where that is unclear."""
        if not isinstance(zone, str):
            return Rows(rows.station, to_utc(rows.time, zone))
        labels, utc = list(self.ids), rows.time.copy()
        listed = look_up(self.options.places, labels) if zone in OWN_CLOCKS else {}
        for group in groups(rows.station):
            label = labels[rows.station[group[0]]]
            own: Zone = zone
            if zone in OWN_CLOCKS:
                found = own_zone(combined(self.places[label], listed.get(label, {})))
                if found is None:
                    raise InputError(
                        f"{self.name}: the times are local, and neither the clock nor the position of "
                        f"{label} is known. Pass `stations=`, or `timezone=` as an offset or an IANA name."
                    )
                own = found
            utc[group] = to_utc(rows.time[group], own, daylight=daylight and zone != "standard")
        return Rows(rows.station, utc)

    def _wanted(self, rows: Rows) -> np.ndarray:
        options, wanted = self.options, np.ones(len(rows.time), bool)
        if options.select is not None:
            chosen = set(map(loose_id, options.select))
            if self.named_after_file:  # its id is settled only beside the other files of its name
                chosen |= {own for own in map(loose_id, self.ids) if any(own in each for each in chosen)}
            wanted &= np.array([loose_id(label) in chosen for label in self.ids], bool)[rows.station]
        if options.start is not None:
            wanted &= ~(rows.time < options.start)
        if options.stop is not None:
            wanted &= ~(rows.time >= options.stop)
        return wanted


def tidy_id(text: str, digits: int = 0) -> str:
    """An id without NCEI's prefix. One that has so many digits is mended where it was saved as a number."""
    text = re.sub("^GHCND:", "", text, flags=re.IGNORECASE)
    if digits and not (text.isascii() and text.isdigit()):
        value = number(re.sub(r"[., ](?=\d{3}\b)", "", text))
        text = str(int(value)) if value is not None and value.is_integer() else text
    return text.zfill(digits) if text.isdigit() else text


def _one_spelling(labels: list[str], column: Column) -> list[str]:
    """Ids that differ only in case, width or a final stop, all spelt the commonest way."""
    plain = [unicodedata.normalize("NFKC", label).casefold().rstrip(".") for label in labels]
    if len(set(plain)) == len(set(labels)):
        return labels
    commonest = {plain[at]: labels[at] for at in np.argsort(np.bincount(column.codes), kind="stable")}
    spelt = [commonest[text] for text in plain]
    odd, usual = next(pair for pair in zip(labels, spelt, strict=True) if pair[0] != pair[1])
    warn(f"{column.origin}: ids such as {odd!r} were read as {usual!r}.")
    return spelt


def usaf_wban(usaf: Column, wban: Column) -> np.ndarray:
    """Each row's id of eleven characters, as ISD and GSOD join it from two."""
    first = usaf.per_row([tidy_id(text, 6) for text in usaf.texts], object)
    return first + wban.per_row([tidy_id(text, 5) for text in wban.texts], object)


def without(values: np.ndarray, *codes: float) -> np.ndarray:
    """NaN in place of a format's codes for a missing value."""
    return np.where(np.isin(values, codes), np.nan, values)


def groups(station: np.ndarray) -> list[np.ndarray]:
    """The row numbers of each station, in file order."""
    order = np.argsort(station, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(station[order])) + 1) if len(order) else []
