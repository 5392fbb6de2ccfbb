"""Reading a user's own table, whose units and time zone must be stated or proved."""

import re

import numpy as np

from xr_tobs.conventions.limits import UNKNOWN_HOURS, is_code
from xr_tobs.conventions.names import stated_in
from xr_tobs.conventions.units import ASK_FOR_UNITS, hardly_varies, only_possible_unit, unit_named
from xr_tobs.conventions.zones import ASK_FOR_ZONE, Zone, zone_named
from xr_tobs.errors import InputError
from xr_tobs.io import cds
from xr_tobs.io.columns import Column, is_missing
from xr_tobs.io.options import Options
from xr_tobs.io.own_layout import (
    Series,
    by_element,
    plain_stem,
    rows_of,
    temperature_columns,
    time_columns,
    without_notes,
)
from xr_tobs.io.places import FIELDS, described, look_up
from xr_tobs.io.records import Records, Rows
from xr_tobs.io.tables import Table
from xr_tobs.io.times import parse_time_of_day, times_from_columns
from xr_tobs.normalise.arrays import warn

_UNIT_IN_TITLE = re.compile(r"(?:°|\bdeg(?:rees?)? ?)[CF]\b|\b(?:celsius|fahrenheit|kelvin)\b", re.I)


def read_own(table: Table, records: Records, kind: str) -> None:
    options = records.options
    cells = kind == "hourly" and "station" not in options.columns and cds.is_cds(table)
    if cells and not table.has("t2m") and "tas" not in options.columns:
        return
    wanted = time_columns(table, options, kind)
    others = ["station", *FIELDS, "element", "units", *["obs_hour"] * (kind == "daily")]
    wanted |= {
        role: at for role, at in table.roles(others, options.columns).items() if at not in wanted.values()
    }
    series = temperature_columns(table, wanted, options, kind)
    columns = table.read(wanted | {str(one.position): one.position for one in series})
    if "station" in columns and _counts_rows(columns["station"]):
        del columns["station"]
    if "station" not in columns and "name" in columns:
        columns["station"] = columns["name"]
    wall, offsets = times_from_columns(columns, options.dayfirst)
    if not len(wall):
        return
    if kind == "daily" and "time" in columns:  # 24:00 still belongs to the date before it
        late = [bool(re.search("[T ]24:00", text)) for text in columns["time"].texts]
        wall = wall - columns["time"].per_row(late, "m8[s]")
    series = by_element(series, columns, table, kind)
    wide = series[0].station is not None
    station = None
    if wide:
        series = without_notes(series, columns, table)
    elif cells:
        station = cds.cells_of(columns, records)
    else:
        station = records.stations_of(columns, plain_stem(table.stem))
    chosen = [rows_of(one, columns, len(wall)) for one in series]
    written = [
        columns[str(one.position)].take(at).numbers(options.missing)
        for one, at in zip(series, chosen, strict=True)
    ]
    values = [np.where(is_code(numbers), np.nan, numbers) for numbers in written]
    rows = [
        Rows(
            records.stations(np.zeros(len(at), int), [str(one.station)]) if station is None else station[at],
            wall[at],
        )
        for one, at in zip(series, chosen, strict=True)
    ]
    _check_spacing(table, rows[0], values[0], kind, named="station" in columns or wide)
    zone = options.timezone
    if cells and cds.is_untouched(values[0]):
        records.format, zone = "ERA5 time series", cds.zone_of(table, zone)
        series = [series[0]._replace(unit="K")]
    units = _units(table, series, rows, values, records)
    for one, at, where, numbers, unit in zip(series, chosen, rows, written, units, strict=True):
        numbers = np.where(is_code(numbers, unit), np.nan, numbers)
        if kind == "hourly":
            where = _in_utc(table, records, where, offsets[at], columns, at, zone)
        elif one.variable == "tas_at_obs":
            _check_is_temperature(table, one, numbers, options)
        records.add_temperatures(one.variable, where, numbers, unit, keep_gaps=one.variable != "tas_at_obs")
        if "obs_hour" in columns:
            records.add_detail("obs_hour", where, _hours(columns["obs_hour"].take(at), options))


def _counts_rows(column: Column) -> bool:
    return column.name.lower() == "id" and len(column.cells) == len(column.codes) > 20


def _units(
    table: Table, series: list[Series], rows: list[Rows], values: list[np.ndarray], records: Records
) -> list[str]:
    """Each series' unit: the argument, else a label, else what the values prove."""
    given, labels = records.options.units, {one.unit for one in series} - {None}
    if given:
        if labels - {given}:
            warn(f"{table.name} labels its values {labels.pop()}, but `units={given!r}` was applied.")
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
    warn(f"{table.name} states no unit; values from {span} were read as {unit}. Pass `units=` to confirm it.")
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
            "there are several rows a day, but `read_daily` needs one. Use `read_hourly` for readings."
        )
    if kind == "daily" and hours.min() >= 28 * 24 and hours.max() <= 31 * 24:
        raise table.error("the dates are a month apart, but daily extremes are needed.")
    if kind == "hourly" and (rows.time == rows.time.astype("M8[D]")).all():
        raise table.error("the dates have no time of day. Name its column: `columns={'hour': ...}`.")
    if not named and np.mean((hours == 0) & (np.abs(np.diff(values[order])[within]) > 0)) > 0.2:
        raise table.error("times repeat with different values. Name the ids: `columns={'station': ...}`.")


def _check_is_temperature(table: Table, series: Series, values: np.ndarray, options: Options) -> None:
    if "tas_at_obs" not in options.columns and hardly_varies(values):
        title = table.header[series.position]
        raise table.error(
            f"{title!r} should be the temperature at the reading, but hardly varies. If it is the hour, pass "
            f"`columns={{'obs_hour': {title!r}}}`, and otherwise `columns={{'tas_at_obs': {title!r}}}`."
        )


def _hours(column: Column, options: Options) -> np.ndarray:
    unknown = (*map(str, UNKNOWN_HOURS), *options.missing)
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
    given: Zone | None,
) -> Rows:
    """An offset beside a time wins, then a column name that says UTC, then the argument."""
    stated = [stated_in(columns[role].name, role) for role in ("hour", "time") if role in columns]
    if "time" in columns and table.unit_row:
        below = table.unit_row[table.header.index(columns["time"].name) :][:1]
        stated += ["UTC" for cell in below if re.search(r"\b(UTC|GMT)\b(?![+-])", cell)]
    label = next(filter(None, stated), None)
    zone = given if label != "UTC" else 0.0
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
