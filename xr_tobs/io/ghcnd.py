"""GHCN-Daily in its four layouts: .dly, by station or year, NCEI access CSV and Climate Data Online."""

import re

import numpy as np

from xr_tobs.conventions.units import ASK_FOR_UNITS, HOTTEST_FAHRENHEIT, all_whole
from xr_tobs.errors import InputError
from xr_tobs.io import multi_day
from xr_tobs.io.columns import Column
from xr_tobs.io.fixed import read_lines
from xr_tobs.io.places import FIELDS
from xr_tobs.io.records import FROM_GSOD, FROM_HOURLY, LAGGED, Records, Rows, without
from xr_tobs.io.tables import Table
from xr_tobs.io.text import SPACE, Text
from xr_tobs.io.times import checked_times, parse_times

ID = re.compile(r"(?:GHCND:)?[A-Z]{2}[A-Z0-9][A-Za-z0-9_-]{8}")
DLY_LINE = re.compile(r"[A-Z]{2}[\w-]{9}\d{6}[A-Z][A-Z0-9*]{3}[ \d-]{4}\d")
ELEMENTS = {"TMAX": "tasmax", "TMIN": "tasmin", "TOBS": "tas_at_obs"}  # in the order their times count
MULTI_DAY = {"MDTX": "tasmax", "MDTN": "tasmin"}
DAY_COUNTS = {"DATX": "tasmax", "DATN": "tasmin"}
_TEMPERATURES = ELEMENTS | MULTI_DAY
_READ = (*_TEMPERATURES, *DAY_COUNTS)
_SYNOPTIC = (
    "S",
    "2",
    "2.0",
)  # the source flags of GSOD and of its successor SSOD, also as a spreadsheet has it
MISSING = (-9999, 9999)
LONG_ROW = re.compile(
    r"[A-Za-z]{2}[\w-]{9} \d[-+/.,\w ]{4,20} [A-Za-z][A-Za-z0-9]{3} -?\d[\d.,E+]*"
    r"( (\w|NA|\d[.,]0)?){0,3}( \S+)?"
)
LONG_HEADER = ["id", "date", "element", "value", "m_flag", "q_flag", "s_flag", "obs_time"]


def _add(
    records: Records,
    element: str,
    rows: Rows,
    values: np.ndarray,
    unit: str,
    measurement: np.ndarray,
    quality: np.ndarray,
    source: np.ndarray,
    hours: np.ndarray | None,
) -> None:
    present = ~np.isnan(values)
    if element in DAY_COUNTS:
        passed = (quality == "") | records.options.keep_flagged
        records.add_detail(multi_day.COUNTS[DAY_COUNTS[element]], rows, np.where(passed, values, np.nan))
        return
    variable = _TEMPERATURES[element]
    part = multi_day.VALUES[variable] if element in MULTI_DAY else variable
    records.add_temperatures(part, rows, values, unit, quality)
    if hours is not None:
        records.add_detail("obs_hour", rows, hours)
    remarks = np.select(
        [np.isin(source, _SYNOPTIC), measurement == "H", measurement == "L"],
        [FROM_GSOD, FROM_HOURLY, LAGGED],
        np.nan,
    )
    if element != "TOBS" and (noted := present & ~np.isnan(remarks)).any():
        records.add_detail(f"{variable}_remark", rows.take(noted), remarks[noted])


def _letters(characters: np.ndarray) -> np.ndarray:
    return np.where(characters == SPACE, 0, characters).astype(np.uint32).view("U1")


def read_dly(text: Text, records: Records) -> None:
    """One line a month and element: 31 cells of a value and its three flags."""
    for lines in read_lines(text, DLY_LINE, width=270, shortest=266):
        lines.refuse(
            lines.characters[:, 269] != SPACE, "the line is longer than a .dly line's 269 characters."
        )
        starts = checked_times(lines.integers(11, 15), lines.integers(15, 17), 1, 0, lines.refuse)
        elements = lines.words(17, 21)
        for element in _READ:
            chosen = elements == element.encode()
            if not chosen.any():
                continue
            months = lines.take(chosen)
            cells = months.characters[:, 21:269].reshape(-1, 31, 8)
            values = without(months.parse_integers(cells[..., :5]), *MISSING)
            days = starts[chosen, None] + np.arange(31) * np.timedelta64(1, "D")
            present = ~np.isnan(values)
            beyond = days >= (starts[chosen, None].astype("M8[M]") + 1)
            months.refuse((present & beyond).any(axis=1), "a value stands on a day that the month lacks.")
            station = np.broadcast_to(records.stations(*months.labels(0, 11))[:, None], days.shape)
            measurement, quality, source = (_letters(cells[..., at][present]) for at in (5, 6, 7))
            rows = Rows(station[present], days[present])
            _add(records, element, rows, values[present], "tenths", measurement, quality, source, None)


def is_long(table: Table) -> bool:
    return table.has("element") and (table.has("datavalue") or table.has("value", "qflag"))


def read_long(table: Table, records: Records) -> None:
    """One row a value."""
    options = records.options
    wanted = table.roles(["station", "time", "element", "value"], options.columns)
    if wanted["station"] is None or wanted["time"] is None or wanted["element"] is None:
        raise table.error("a GHCN-Daily table needs the columns ID and DATE.")
    wanted |= {name: table.find(name) for name in ("mflag", "qflag", "sflag", "obstime")}
    columns = table.read(wanted, only=(wanted["element"], _READ))
    rows = Rows(records.stations_in(columns["station"]), parse_times(columns["time"], options.dayfirst)[0])
    values = without(columns["value"].numbers(options.missing), *MISSING)
    unit = "tenths" if all_whole(values) else options.units
    if unit is None:
        columns["value"].refuse_rows(
            values % 1 > 0, f"GHCN-Daily holds whole tenths of a degC. {ASK_FOR_UNITS}"
        )
    measurement, quality = (_flags(columns.get(name), len(values)) for name in ("mflag", "qflag"))
    source = _sources(columns.get("sflag"), len(values))
    hours = columns["obstime"].hours_hhmm() if "obstime" in columns else np.full(len(values), np.nan)
    for element in _READ:
        at = columns["element"].among(element)
        _add(
            records,
            element,
            rows.take(at),
            values[at],
            str(unit),
            measurement[at],
            quality[at],
            source[at],
            hours[at],
        )


def _flags(column: Column | None, length: int) -> np.ndarray:
    if column is None:
        return np.full(length, "")
    letters = ["" if text.upper() in ("NA", "NAN", "NULL", "NONE") else text.upper() for text in column.texts]
    column.refuse([len(text) > 1 for text in letters], "a flag is one character. Are the columns shifted?")
    return column.per_row(letters, "U1")


def _sources(column: Column | None, length: int) -> np.ndarray:
    """Source flags keep their case, which tells them apart."""
    return np.full(length, "") if column is None else column.per_row(column.texts, str)


def is_wide(table: Table) -> bool:
    """NCEI's tables have STATION, DATE and elements under their four-letter names."""
    station = table.find("station")
    if station is None or not table.has("date"):
        return False
    if not any(
        table.has(name) for name in ("tmax", "tmin", "tobs", "prcp", "snow", "snwd", "tavg", "mdtx", "mdtn")
    ):
        return False
    first_id = table.first_row[station] if station < len(table.first_row) else ""
    known_id = bool(ID.fullmatch(first_id) and re.search(r"\d{4}", first_id))
    if any(name.endswith("attributes") for name in table.keys):
        return True
    own_columns = table.has("obshour") or table.has("obstime") or table.has("units")
    return known_id and not own_columns and ("DATE" in table.header or table.has("name") or table.has("prcp"))


def read_wide(table: Table, records: Records) -> None:
    """One row a day, with flags and the time in a column of attributes beside each element."""
    options = records.options
    wanted = table.roles(["station", "time", *FIELDS], options.columns) | {"PRCP": table.find("prcp")}
    elements = [element for element in _READ if table.has(element.lower())]
    for element in elements:
        position = wanted[element] = table.keys.index(element.lower())
        wanted[f"{element} attributes"] = table.find(f"{element.lower()}attributes")
        for offset, name in enumerate(table.keys[position + 1 : position + 5], position + 1):
            if name not in ("measurementflag", "qualityflag", "sourceflag", "timeofobservation"):
                break
            wanted[f"{element} {name}"] = offset  # old orders give each flag a column
    columns = table.read(wanted)
    station = records.stations_of(columns, table.stem)
    rows = Rows(station, parse_times(columns["time"], options.dayfirst)[0].astype("M8[D]").astype("M8[s]"))
    values = {element: without(columns[element].numbers(options.missing), *MISSING) for element in elements}
    flags = {element: _element_flags(columns, element) for element in elements}
    temperatures = [element for element in elements if element in _TEMPERATURES]
    if all(np.isnan(values[element]).all() for element in temperatures):
        return
    passed = np.concatenate([values[element][flags[element][1] == ""] for element in temperatures])
    unit = _unit(table, columns, passed[np.isfinite(passed)], rows.time, options.units)
    for element in elements:
        _add(records, element, rows, values[element], unit, *flags[element])


def _element_flags(
    columns: dict[str, Column], element: str
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray | None]:
    """Each row's measurement flag, quality flag, source flag and hour."""
    names = {"measurementflag": 0, "qualityflag": 1, "sourceflag": 2, "timeofobservation": 3}
    attributes, length = columns.get(f"{element} attributes"), len(columns[element].codes)
    measurement, quality, source, time = (
        attributes.part(at) if attributes else columns.get(f"{element} {name}") for name, at in names.items()
    )
    hours = time.hours_hhmm() if time else None
    return _flags(measurement, length), _flags(quality, length), _sources(source, length), hours


def _unit(
    table: Table, columns: dict[str, Column], values: np.ndarray, days: np.ndarray, given: str | None
) -> str:
    """The files state no unit, but each unit leaves its marks.

    Access files pad whole tenths to five characters. Standard orders have whole degF beside inches in
    hundredths, and metric orders have degC and millimetres to one decimal.
    """
    cells = [cell for element in _TEMPERATURES if element in columns for cell in columns[element].cells]
    whole = all_whole(values)
    written = [cell for cell in cells if isinstance(cell, str) and cell.strip()]
    if whole and any(cell.startswith("  ") for cell in written) and set(map(len, written)) == {5}:
        return "tenths"
    if given or not len(values):
        return given or "tenths"
    extreme = np.quantile(np.abs(values), 0.99, method="lower")
    rain = without(columns["PRCP"].numbers(strict=False), *MISSING) if "PRCP" in columns else np.array([])
    rain_texts = columns["PRCP"].texts if "PRCP" in columns else []
    inches = any(re.fullmatch(r"\d*[.,]\d\d", text) for text in rain_texts)
    if not whole and not inches and extreme < 60:
        return "degC"
    if whole and extreme > HOTTEST_FAHRENHEIT:
        return "tenths"
    if inches and (whole or extreme > 60):
        return "degF"
    if len(np.unique(rain[rain > 0])) >= 5 and not inches:
        if extreme < 60 and not all_whole(rain):
            return "degC"
        if extreme > 60 and whole and all_whole(rain):
            return "tenths"
    ids = [text.removeprefix("GHCND:") for text in columns["station"].texts]
    distinct = np.unique(values)
    if whole and len(distinct) >= 12 and all(label.startswith("US") for label in ids):
        # US observers write whole degF, which reach under a fifth of the whole tenths of a degC.
        converted = np.round((np.round(distinct * 0.18 + 32) - 32) / 0.18) == distinct
        july = (days.astype("M8[M]").astype(int) % 12 == 6).any()
        if converted.mean() > 0.9:
            return "tenths"
        if converted.mean() < 0.4 and extreme > 60 and (july or all(label[2] == "C" for label in ids)):
            return "degF"
    raise InputError(
        f"{table.where}: the file states no unit, and its temperatures, from {values.min():g} to "
        f"{values.max():g}, fit more than one. Climate Data Online gives degF for a 'standard' order and "
        f"degC for a 'metric' one. {ASK_FOR_UNITS}"
    )
