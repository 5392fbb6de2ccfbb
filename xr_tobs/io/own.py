"""A user's own table: long, with a column a variable or an element, or wide, with a column a station."""

import re
import warnings
from typing import NamedTuple

import numpy as np

from xr_tobs.errors import DataWarning, InputError
from xr_tobs.io.columns import Column, is_missing
from xr_tobs.io.names import meanings
from xr_tobs.io.options import Options
from xr_tobs.io.places import FIELDS, described, look_up
from xr_tobs.io.records import Records, Rows, without
from xr_tobs.io.tables import Table
from xr_tobs.io.times import PARTS, looks_like_date, parse_time_of_day, times_from_columns
from xr_tobs.io.units import ASK_FOR_UNITS, only_possible_unit, unit_named
from xr_tobs.io.zones import ASK_FOR_ZONE, zone_named

VARIABLES = {"daily": ("tasmax", "tasmin", "tas_at_obs"), "hourly": ("tas",)}
_CODES = (-9999, 9999, -99999, 99999, -9999.9, 9999.9, -999.9, 999.9, -99.9, -99.99, 999, -999)
_OTHER_WEATHER = re.compile(
    r"humid|press|wind|precip|prcp|rain(fall)?\b|snow(fall)?\b|dew|\brh\b|slp|tavg|tmean|\bmean\b|\bavg\b",
    re.I,
)
_UNIT_IN_TITLE = re.compile(r"(?:°|\bdeg(?:rees?)? ?)[CF]\b|\b(?:celsius|fahrenheit|kelvin)\b", re.I)


class Series(NamedTuple):
    """Some rows of a column that hold one variable."""

    variable: str
    position: int
    unit: str | None
    station: str | None = None  # in a wide table
    element: str | None = None  # the word that marks these rows in the column of elements


def read_own(table: Table, records: Records, kind: str) -> None:
    options = records.options
    wanted = _time_columns(table, options, kind)
    others = ["station", *FIELDS, "element", "units", *["obs_hour"] * (kind == "daily")]
    wanted |= {
        role: at for role, at in table.roles(others, options.columns).items() if at not in wanted.values()
    }
    series = _series(table, wanted, options, kind)
    columns = table.read(wanted | {str(one.position): one.position for one in series})
    if "station" in columns and _counts_rows(columns["station"]):
        del columns["station"]
    if "station" not in columns and "name" in columns:
        columns["station"] = columns["name"]
    wall, offsets = times_from_columns(columns, options.dayfirst)
    if not len(wall):
        return
    series = _by_element(series, columns, table, kind)
    wide = series[0].station is not None
    station = None if wide else records.stations_of(columns, plain_stem(table.stem))
    if station is not None:
        records.describe(station, columns)
    chosen = [_rows_of(one, columns, len(wall)) for one in series]
    values = [
        without(columns[str(one.position)].take(at).numbers(options.missing), *_CODES)
        for one, at in zip(series, chosen, strict=True)
    ]
    rows = [
        Rows(
            records.stations(np.zeros(len(at), int), [str(one.station)]) if station is None else station[at],
            wall[at],
        )
        for one, at in zip(series, chosen, strict=True)
    ]
    _check_spacing(table, rows[0], values[0], kind, named="station" in columns or wide)
    units = _units(table, series, rows, values, records)
    for one, at, where, numbers, unit in zip(series, chosen, rows, values, units, strict=True):
        if kind == "hourly":
            where = _in_utc(table, records, where, offsets[at], columns, at)
        elif one.variable == "tas_at_obs":
            _check_is_temperature(table, one, numbers, options)
        numbers = numbers if unit in ("tenths", "degF") else without(numbers, -99, 99.9)
        records.add_temperatures(one.variable, where, numbers, unit, keep_gaps=one.variable != "tas_at_obs")
        if "obs_hour" in columns:
            records.add_detail("obs_hour", where, _hours(columns["obs_hour"].take(at), options))


def plain_stem(stem: str) -> str:
    """The id that a file's name gives: tmax.csv and tmin.csv, or x_tmax.csv and x_tmin.csv, are one station."""
    split = _split_title(stem, ("tasmax", "tasmin"))
    return "station" if {"tasmax", "tasmin"} & set(meanings(stem)) else split[0] if split else stem


def _counts_rows(column: Column) -> bool:
    return column.name.lower() == "id" and len(column.cells) == len(column.codes) > 20


def _time_columns(table: Table, options: Options, kind: str) -> dict[str, int | None]:
    found = table.roles(["time", *PARTS], options.columns)
    dated = [at for at, cell in enumerate(table.first_row[: len(table.header)]) if looks_like_date(cell)]
    if "time" not in options.columns:
        clocked = [at for at in dated if ":" in table.first_row[at] and "time" in meanings(table.header[at])]
        in_utc = [at for at in clocked if meanings(table.header[at])["time"][1] == "UTC"]
        by_parts = None not in (found["year"], found["month"], found["day"])
        if kind == "hourly" and clocked:
            found["time"] = (in_utc or clocked)[0]
        elif by_parts and found["time"] not in dated:
            found["time"] = None
        elif found["time"] is None and len(dated) == 1:
            found["time"] = dated[0]
        elif found["time"] is None:
            raise table.error("no column of dates or times was recognised. Name it: columns={'time': ...}.")
    if kind == "daily" or found["hour"] == found["time"] or found["hour"] in dated:
        found["hour"] = found["minute"] = None
    if found["time"] is not None:
        found |= dict.fromkeys(("year", "month", "day"))
    return {role: at for role, at in found.items() if at is not None}


def _unit_of(table: Table, position: int, label: str | None) -> str | None:
    return label or unit_named("".join(table.unit_row[position : position + 1]))


def _split_title(title: str, variables: tuple[str, ...]) -> tuple[str, str, str | None] | None:
    """The station, variable and unit in a title such as 'KALO_tmax' or 'Tmax (°F) KALO'."""
    gaps = list(re.finditer(r"[\s_.:/-]+", title))
    ways = [(title[: gap.start()], title[gap.end() :]) for gap in gaps]
    ways += [(title[gap.end() :], title[: gap.start()]) for gap in reversed(gaps)]
    for station, rest in ways:
        for variable in variables:
            if station and variable in meanings(rest):
                return station, variable, meanings(rest)[variable][1]
    return None


def _series(table: Table, wanted: dict[str, int | None], options: Options, kind: str) -> list[Series]:
    """The columns that hold temperatures. A variable of '' stands for those in the column of elements."""
    variables = VARIABLES[kind]
    found = {role: at for role, at in table.roles(variables, options.columns).items() if at is not None}
    found = {role: at for role, at in found.items() if at not in wanted.values()}
    titles = table.header
    repeated = any(titles.count(titles[at]) > 1 for at in found.values())
    if repeated and len(table.unit_row) == len(titles):  # a second header row names the stations
        titles, found = [f"{above} {below}" for above, below in zip(titles, table.unit_row, strict=True)], {}
    elif repeated:
        raise table.error("a column of temperatures appears twice. Give each its own name.")
    if set(found) - {"tas_at_obs"}:
        return [
            Series(role, at, _unit_of(table, at, meanings(titles[at]).get(role, (0, None))[1]))
            for role, at in found.items()
        ]
    by_element = wanted.get("element") is not None
    variable = (
        "" if by_element else "tas" if kind == "hourly" else options.variable or _variable_in(table.stem)
    )
    if (value := table.role("value", options.columns)) is not None and variable is not None:
        label = meanings(titles[value]).get("value", (0, None))[1]
        return [Series(variable, value, _unit_of(table, value, label))]
    other_kind = "hourly" if kind == "daily" else "daily"
    if any(table.role(role, {}) is not None for role in VARIABLES[other_kind][:2]) and not options.variable:
        raise table.error(
            f"these look like {other_kind} data, which read_{other_kind} reads. If they are not, name the "
            f"column: columns={{{variables[0]!r}: ...}}."
        )
    rest = [at for at, title in enumerate(titles) if title and at not in wanted.values()]
    rest = [at for at in rest if not titles[at].startswith("Unnamed:") and "time" not in meanings(titles[at])]
    ask = f"no column of temperatures was recognised. Name it: columns={{{variables[0]!r}: ...}}."
    if wanted.get("station") is not None or not rest:
        raise table.error(ask)
    splits = {at: _split_title(titles[at], variables) for at in rest if not _OTHER_WEATHER.search(titles[at])}
    if any(splits.values()):
        return [Series(s[1], at, _unit_of(table, at, s[2]), s[0]) for at, s in splits.items() if s]
    if len(splits) < len(rest):
        raise table.error(ask)
    if variable is None:
        raise table.error(f"{ask} If each column is a station, pass variable='tasmax' or 'tasmin'.")
    return [_station_column(table, at, variable) for at in rest]


def _station_column(table: Table, position: int, variable: str) -> Series:
    title = table.header[position]
    match = re.fullmatch(r"(.+?)\s*[(\[](.+)[)\]]", title)
    if match and unit_named(match[2]):
        return Series(variable, position, unit_named(match[2]), match[1])
    return Series(variable, position, _unit_of(table, position, None), title)


def _variable_in(stem: str) -> str | None:
    words = re.split(r"[\W_]+", stem)
    found = [role for role in ("tasmax", "tasmin") if any(role in meanings(word) for word in words)]
    return found[0] if len(found) == 1 else None


def _by_element(series: list[Series], columns: dict[str, Column], table: Table, kind: str) -> list[Series]:
    """Divide the series by a column of elements, and give them the unit in a column of units."""
    if not series[0].variable:
        words = sorted(set(columns["element"].texts))
        series = [
            one._replace(variable=role, element=word, unit=meanings(word)[role][1] or one.unit)
            for one in series
            for role in VARIABLES[kind]
            for word in words
            if role in meanings(word)
        ]
        if not series:
            raise table.error(f"none of the elements {', '.join(words[:8])} is a {kind} temperature.")
    if "units" not in columns:
        return series
    stated = []
    for one in series:
        column = columns["units"].take(_rows_of(one, columns, len(columns["units"].codes)))
        units = {unit_named(text) for text in column.texts if text}
        if len(units) > 1:
            raise table.error(f"the column {column.name!r} mixes units. Convert the values to one of them.")
        stated.append(one._replace(unit=one.unit or next(iter(units), None)))
    return stated


def _rows_of(series: Series, columns: dict[str, Column], length: int) -> np.ndarray:
    if series.element is None:
        return np.arange(length)
    element = columns["element"]
    return np.flatnonzero(element.per_row([text == series.element for text in element.texts], bool))


def _units(
    table: Table, series: list[Series], rows: list[Rows], values: list[np.ndarray], records: Records
) -> list[str]:
    """Each series' unit: the argument, else its label, else its neighbours' label, else what the values prove."""
    given, labels = records.options.units, {one.unit for one in series} - {None}
    if given:
        if labels - {given}:
            message = f"{table.name} labels its values {labels.pop()}, but units={given!r} was applied."
            warnings.warn(message, DataWarning, stacklevel=2)
        return [given] * len(series)
    titled = {unit_named(word) for word in _UNIT_IN_TITLE.findall(" ".join(table.preamble))}
    if all(one.unit for one in series) or len(labels or titled) == 1:
        return [str(one.unit or next(iter(labels or titled))) for one in series]
    numbers, time = np.concatenate(values), np.concatenate([where.time for where in rows])
    known = np.isfinite(numbers) & (numbers != -99)
    if not known.any():
        return ["degC"] * len(series)
    places = [*records.places.values(), *look_up(records.options.places, list(records.ids)).values()]
    lat = max((place["lat"] for place in places if "lat" in place), key=abs, default=np.nan)
    unit = only_possible_unit(numbers[known], time[known].astype("M8[M]").astype(int) % 12 + 1, lat)
    span = f"{numbers[known].min():g} to {numbers[known].max():g}"
    if unit is None or labels:
        raise InputError(
            f"{table.where}: no unit is stated, and values from {span} do not settle it. {ASK_FOR_UNITS}"
        )
    warnings.warn(
        f"{table.name} states no unit; values from {span} were read as {unit}. Pass units= to confirm that.",
        DataWarning,
        stacklevel=2,
    )
    return [unit] * len(series)


def _check_spacing(table: Table, rows: Rows, values: np.ndarray, kind: str, *, named: bool) -> None:
    """Refuse monthly data, the other reader's data, and stations mixed without a column of ids."""
    order = np.lexsort((rows.time, rows.station))
    within = np.diff(rows.station[order]) == 0
    hours = np.diff(rows.time[order])[within].astype(float) / 3600
    if len(hours) < 3:
        return
    if kind == "daily" and np.mean((hours > 0) & (hours <= 12)) > 0.3:
        raise table.error(
            "there are several rows a day, but read_daily needs one. Use read_hourly for readings."
        )
    if kind == "daily" and hours.min() >= 28 * 24 and hours.max() <= 31 * 24:
        raise table.error("the dates are a month apart, but daily extremes are needed.")
    if kind == "hourly" and (rows.time == rows.time.astype("M8[D]")).all():
        raise table.error("the dates have no time of day. Name its column: columns={'hour': ...}.")
    if not named and np.mean((hours == 0) & (np.abs(np.diff(values[order])[within]) > 0)) > 0.2:
        raise table.error("times repeat with different values. Name the ids: columns={'station': ...}.")


def _check_is_temperature(table: Table, series: Series, values: np.ndarray, options: Options) -> None:
    known = values[np.isfinite(values)]
    if "tas_at_obs" not in options.columns and len(known) > 20 and len(np.unique(known)) <= 3:
        title = table.header[series.position]
        raise table.error(
            f"{title!r} should be the temperature at the reading, but hardly varies. If it is the hour, pass "
            f"columns={{'obs_hour': {title!r}}}, and otherwise columns={{'tas_at_obs': {title!r}}}."
        )


def _hours(column: Column, options: Options) -> np.ndarray:
    unknown = ("9999", "-9999", "-999", "99", "-99", *options.missing)
    column = column.with_texts(
        ["nan" if is_missing(text) or text.removesuffix(".0") in unknown else text for text in column.texts]
    )
    hours = parse_time_of_day(column)[0] / 3600
    column.refuse_rows((hours < 0) | (hours > 24), "this is not an hour from 0 to 24 or a time such as 0730.")
    return hours


def _in_utc(
    table: Table,
    records: Records,
    rows: Rows,
    offsets: np.ndarray,
    columns: dict[str, Column],
    at: np.ndarray,
) -> Rows:
    """An offset beside a time wins, then a column name that says UTC, then the argument."""
    stated = [
        meanings(columns[role].name).get(role, (0, None))[1] for role in ("hour", "time") if role in columns
    ]
    if "time" in columns and table.unit_row:
        below = table.unit_row[table.header.index(columns["time"].name) :][:1]
        stated += ["UTC" for cell in below if re.search(r"\b(UTC|GMT)\b(?![+-])", cell)]
    label = next(filter(None, stated), None)
    zone = records.options.timezone if label != "UTC" else 0.0
    if zone is None and label:
        zone = zone_named(label)
    if zone == "local" and "utc_offset" in columns:
        offsets = np.where(
            np.isnan(offsets), described({"utc_offset": columns["utc_offset"]})["utc_offset"][at], offsets
        )
    naive = np.isnan(offsets)
    utc = rows.time - np.round(3600 * np.nan_to_num(offsets)).astype("m8[s]")
    if naive.any():
        if zone is None:
            column = columns.get("time") or columns["year"]
            column.take(at).refuse_rows(naive, f"the time zone is not stated. {ASK_FOR_ZONE}")
        else:
            utc[naive] = records.in_utc(rows.take(naive), zone).time
    return Rows(rows.station, utc)
