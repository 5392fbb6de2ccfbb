"""Airport reports as NOAA's Local Climatological Data and the Iowa Environmental Mesonet deliver them.

Either may be in local time, and both carry the METAR report, whose own time is UTC.
"""

import re

import numpy as np

from xr_tobs.conventions.units import ASK_FOR_UNITS, all_whole, to_celsius
from xr_tobs.conventions.zones import ASK_FOR_ZONE, Zone, zone_named
from xr_tobs.errors import InputError
from xr_tobs.io.columns import Column
from xr_tobs.io.isd import ID_DIGITS, SUMMARIES
from xr_tobs.io.places import FIELDS
from xr_tobs.io.records import Records, Rows, groups, without
from xr_tobs.io.tables import Table
from xr_tobs.io.times import parse_times
from xr_tobs.normalise.arrays import warn

_METAR_TIME = re.compile(r"\b(\d\d)(\d\d)(\d\d)Z\b")
_METAR_TEMPERATURE = re.compile(r" (M?)(\d\d)/M?\d\d ")
_LCD_TEMPERATURES = ("hourlydrybulbtemperature", "hourlydrybulbtempf")


def _sample(reports: Column, rows: np.ndarray, pattern: re.Pattern[str]) -> list[tuple[int, re.Match[str]]]:
    """Matches in a few hundred reports, spread over the rows."""
    spread = rows[:: len(rows) // 300 + 1]
    cells = reports.cells[reports.codes[spread]]
    return [
        (row, match) for row, cell in zip(spread, cells, strict=True) if (match := pattern.search(str(cell)))
    ]


def _reported_offset(reports: Column | None, rows: np.ndarray, wall: np.ndarray) -> float | None:
    """The hours by which most of these rows' times are ahead of their reports' own."""
    offsets = []
    for row, match in _sample(reports, rows, _METAR_TIME) if reports else ():
        for day in wall[row].astype("M8[D]") + np.arange(-1, 2):
            if day.item().day == int(match[1]):
                minutes = (wall[row] - day).astype(int) / 60 - 60 * int(match[2]) - int(match[3])
                offsets.append(round(minutes / 15) / 4)
    if not offsets:
        return None
    values, counts = np.unique(offsets, return_counts=True)
    return float(values[counts.argmax()]) if counts.max() > 0.9 * len(offsets) else np.nan


def is_lcd(table: Table) -> bool:
    return table.has("date") and table.find(*_LCD_TEMPERATURES) is not None


def read_lcd(table: Table, records: Records) -> None:
    """Local standard time; version 1 is in degF and has numeric ids, version 2 in degC with GHCN ids."""
    options = records.options
    wanted = table.roles(["station", "time", *FIELDS], options.columns)
    wanted |= {"tas": table.find(*_LCD_TEMPERATURES), "kind": table.find("reporttype", "reporttpye")}
    columns = table.read(wanted | {"report": table.find("rem")})
    station = records.stations_of(columns, table.stem, ID_DIGITS)
    column, reports = columns["tas"], columns.get("report")
    suspect = column.per_row(["s" * text.endswith("s") for text in column.texts], "U1")
    values = column.with_texts([text.rstrip("s*") for text in column.texts]).numbers(options.missing)
    if "kind" in columns:
        values[columns["kind"].among(*SUMMARIES)] = np.nan
    wall = parse_times(columns["time"], options.dayfirst)[0]
    utc = wall.copy()
    for group in groups(station):
        offset = _reported_offset(reports, group, wall)
        zone: Zone = "standard" if options.timezone in (None, "local") else options.timezone or 0.0
        if offset is not None and np.isfinite(offset):
            zone = offset
        utc[group] = records.in_utc(Rows(station[group], wall[group]), zone, daylight=False).time
    unit = _lcd_unit(table, values, reports, records)
    records.add_temperatures("tas", Rows(station, utc), without(values, -9999, 9999), unit, suspect)


def _lcd_unit(table: Table, values: np.ndarray, reports: Column | None, records: Records) -> str:
    rows = np.flatnonzero(~np.isnan(values))
    if matches := _sample(reports, rows, _METAR_TEMPERATURE) if reports else []:
        reported = np.array([int(match[2]) * (-1 if match[1] else 1) for _, match in matches])
        written = values[[row for row, _ in matches]]
        errors = {unit: np.median(np.abs(to_celsius(written, unit) - reported)) for unit in ("degF", "degC")}
        if min(errors.values()) < 1 and max(errors.values()) > 3:
            return min(errors, key=errors.__getitem__)
    if records.options.units or not len(rows):
        return records.options.units or "degC"
    second_version = any(re.fullmatch(r"[A-Z]{2}\w{9}", label) for label in records.ids)
    if all_whole(values) and not second_version:
        return "degF"
    if second_version and (len(rows) < 20 or not all_whole(values)):
        return "degC"
    raise InputError(f"{table.where}: this LCD file's values may be in degF or in degC. {ASK_FOR_UNITS}")


def is_iem(table: Table) -> bool:
    return (
        table.has("station")
        and table.find("valid", "validutc") is not None
        and bool({"tmpc", "tmpf"} & {*table.keys})
    )


def read_iem(table: Table, records: Records) -> None:
    options = records.options
    wanted = table.roles(["station", *FIELDS], options.columns)
    wanted |= {"time": table.find("validutc", "valid"), "tas": table.find("tmpc", "tmpf")}
    columns = table.read(wanted | {"report": table.find("metar")})
    station = records.stations_of(columns, table.stem)
    wall, offsets = parse_times(columns["time"], options.dayfirst)
    if np.isfinite(offsets).all():
        rows = Rows(station, wall - np.round(3600 * offsets).astype("m8[s]"))
    else:
        rows = records.in_utc(
            Rows(station, wall), _iem_zone(table, columns.get("report"), wall, options.timezone)
        )
    values = without(columns["tas"].numbers(options.missing), -9999, -99)
    records.add_temperatures("tas", rows, values, "degC" if table.has("tmpc") else "degF")


def _iem_zone(table: Table, reports: Column | None, wall: np.ndarray, given: Zone | None) -> Zone:
    if table.has("validutc"):
        return 0.0
    for line in table.preamble:
        if match := re.search(r"Time Zone\s*->\s*([\w/+-]+)", line, re.IGNORECASE):
            return zone_named(match[1])
    offset = _reported_offset(reports, np.arange(len(wall)), wall)
    if offset == 0 or given is not None:
        return 0.0 if offset == 0 or given is None else given
    if offset is not None:
        raise InputError(
            f"{table.where}: the times differ from the METAR reports', so are local. {ASK_FOR_ZONE}"
        )
    warn(
        f"{table.name} does not state its time zone, so the service's default, UTC, was taken. "
        "Pass `timezone=` to confirm or change that."
    )
    return 0.0
