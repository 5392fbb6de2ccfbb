"""The one table reader: for a user's own table, and for a provider's as its description says."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from xr_tobs.conventions.limits import UNKNOWN_HOURS, is_code
from xr_tobs.conventions.names import key
from xr_tobs.conventions.national_days import ENDS, LENGTHS
from xr_tobs.conventions.units import hardly_varies
from xr_tobs.errors import InputError
from xr_tobs.io import flags, heads, id_columns, identity, part_days, wide
from xr_tobs.io.clocks import Clocks
from xr_tobs.io.columns import Column, is_missing
from xr_tobs.io.local_dates import on_local_dates
from xr_tobs.io.options import Options
from xr_tobs.io.own_layout import (
    VARIABLES,
    Series,
    by_element,
    check_days_of_year,
    rows_of,
    temperature_columns,
    time_columns,
    without_notes,
)
from xr_tobs.io.own_units import could_be_in, units_of
from xr_tobs.io.places import FIELDS
from xr_tobs.io.providers import applying
from xr_tobs.io.providers.description import UNKNOWN, Provider
from xr_tobs.io.records import Records, Rows
from xr_tobs.io.tables import Table
from xr_tobs.io.times import parse_time_of_day, times_from_columns

_OWN_WINDOWS = (*ENDS.values(), *LENGTHS.values())


def _layout(
    table: Table, options: Options, kind: str, provider: Provider
) -> tuple[dict[str, int | None], list[Series]]:
    """Where the times, ids and so on stand, and where the temperatures."""
    wanted = time_columns(table, options, kind)
    others = [
        "station",
        *FIELDS,
        *["obs_hour"] * (kind == "daily"),
        *["element", "units"] * (provider is UNKNOWN),
    ]
    wanted |= {
        role: at for role, at in table.roles(others, options.columns).items() if at not in wanted.values()
    }
    if provider is UNKNOWN:
        wanted |= {name: table.find(key(name)) for name in _OWN_WINDOWS if kind == "daily"}
        series = temperature_columns(table, wanted, options, kind)
        if series[0].station is None:
            wanted |= id_columns.candidates(table, wanted, [one.position for one in series])
        return wanted, series
    return wanted | applying.further_columns(table, provider), applying.series_of(table, options, kind)


def read_own(table: Table, records: Records, kind: str, provider: Provider = UNKNOWN) -> None:
    provider, options = applying.settled(table, provider, records.options)
    if provider is not UNKNOWN and not set(VARIABLES[kind]) & set(options.columns):
        return
    wanted, series = _layout(table, options, kind, provider)
    flagged = {one.position: flags.flag_columns(table, one.position, provider) for one in series}
    flagged = {at: found for at, found in flagged.items() if series[0].station is None}
    places = [*(one.position for one in series), *(at for found in flagged.values() for at, _ in found)]
    columns = table.read(wanted | {str(at): at for at in places})
    doubted = _choose_ids(table, columns, records, provider, series)
    check_days_of_year(table, columns, options)
    columns, wall, offsets = _dated(columns, series, options, kind)
    if not len(wall):
        return
    series = by_element(series, columns, table, kind)
    said: list[dict[str, Any]] = []
    if is_wide := series[0].station is not None:
        series = without_notes(series, columns, table)
    else:
        station, said = identity.stations_of(table, columns, records, provider)
    chosen = [rows_of(one, columns, len(wall)) for one in series]
    written = [
        columns[str(one.position)].take(at).numbers(options.missing)
        for one, at in zip(series, chosen, strict=True)
    ]
    values = [np.where(is_code(numbers), np.nan, numbers) for numbers in written]
    rows = [
        Rows(
            records.stations(np.zeros(len(at), int), [str(one.station)]) if is_wide else station[at], wall[at]
        )
        for one, at in zip(series, chosen, strict=True)
    ]
    if is_wide:
        groups = [
            [v for one, v in zip(series, values, strict=True) if one.variable == name]
            for name in VARIABLES[kind]
        ]
        wide.check_stations(table, [str(one.station) for one in series], groups, options, series[0].variable)
        said = identity.said_of_columns(table, records)
    if "end" not in columns:
        _check_spacing(table, rows[0], values[0], kind, doubted, named="station" in columns or is_wide)
    pooled = np.concatenate(values), np.concatenate([where.time for where in rows])
    if not could_be_in(provider.unit, *pooled):  # whoever converted the values may have moved the times too
        records.format, provider = UNKNOWN.name, replace(provider, unit=None, clock={})
    units = units_of(table, series, *pooled, records, provider.unit)
    clocks = Clocks(table, columns, records, provider, said)
    if kind == "daily":
        clocks.fix_clocks([table.header[one.position] for one in series])
    records.means = bool(provider.centre)
    for one, at, where, numbers, unit in zip(series, chosen, rows, written, units, strict=True):
        numbers = np.where(is_code(numbers, unit), np.nan, numbers)
        own_flags = [(columns[str(place)].take(at), codes) for place, codes in flagged.get(one.position, ())]
        failed, several = flags.verdicts(own_flags, ~np.isnan(numbers))
        records.count("multi_day", where.take(several))
        numbers, where = np.where(several, np.nan, numbers), clocks.as_written(where)
        if kind == "daily" and provider is UNKNOWN and "time" in columns:
            where = on_local_dates(
                where, offsets[at], columns["time"].take(at), records, clocks.label() == "UTC"
            )
        if kind == "hourly":
            where = clocks.in_utc(table.header[one.position], where, at, offsets[at])
        elif one.variable == "tas_at_obs":
            _check_is_temperature(table, one, numbers, options)
        elif "end" in columns:
            part_days.add(records, one.variable, where, numbers, unit, failed, columns)
            continue
        records.add_temperatures(
            one.variable, where, numbers, unit, failed, keep_gaps=one.variable != "tas_at_obs"
        )
        if kind == "daily":
            _add_windows(clocks, one, where, at)


def describe(table: Table, kind: str, provider: Provider, options: Options) -> dict[str, dict[str, Any]]:
    """The stations of a table's first rows with their places, as `read_own` would find them."""
    records = Records(table.name, options)
    provider, options = applying.settled(table, provider, options)
    if provider is not UNKNOWN and not set(VARIABLES[kind]) & set(options.columns):
        raise InputError(f"{table.name} holds no {kind} temperatures.")
    wanted, series = _layout(table, options, kind, provider)
    if not (columns := table.first_rows(wanted)):
        raise InputError(f"{table.name} holds no {kind} temperatures.")
    _choose_ids(table, columns, records, provider, series)
    said = identity.stations_of(table, columns, records, provider)[1]
    if kind == "daily":
        Clocks(table, columns, records, provider, said).fix_clocks(
            [table.header[one.position] for one in series]
        )
    stating = (
        provider is not UNKNOWN or set(_OWN_WINDOWS) & set(columns) or any("obs_hour" in s for s in said)
    )
    return {
        label: records.places[label] | {"windows": kind == "daily" and bool(stating)} for label in records.ids
    }


def _choose_ids(
    table: Table, columns: dict[str, Column], records: Records, provider: Provider, series: list[Series]
) -> str | None:
    if series[0].station is not None:
        return None
    placed = heads.speaks_of_position(table.preamble)
    return id_columns.choose_ids(columns, records, own=provider is UNKNOWN, of_one_place=placed)


def _dated(
    columns: dict[str, Column], series: list[Series], options: Options, kind: str
) -> tuple[dict[str, Column], np.ndarray, np.ndarray]:
    """The rows that count, with their times as written and any offsets beside those."""
    try:
        wall, offsets = times_from_columns(columns, options.dayfirst)
    except InputError:  # a date that cannot be does no harm where it only pads a month to 31 days
        cells = [columns[str(one.position)] for one in series]
        gaps = [
            column.per_row([is_missing(t) or t in options.missing for t in column.texts], bool)
            for column in cells
        ]
        empty = np.all(
            [gap | is_code(c.numbers(strict=False), "degF") for gap, c in zip(gaps, cells, strict=True)],
            axis=0,
        )
        if empty.all() or not empty.any():
            raise
        columns = {role: column.take(~empty) for role, column in columns.items()}
        wall, offsets = times_from_columns(columns, options.dayfirst)
    if kind == "daily" and "time" in columns and len(wall):  # 24:00 still belongs to the date before it
        late = [bool(re.search("[T ]24:00", text)) for text in columns["time"].texts]
        wall = wall - columns["time"].per_row(late, "m8[s]")
    if "version" in columns:  # 0 is a report as it came, which the checked one of the same time replaces
        checked = columns["version"].numbers(strict=False) != 0
        report = wall.astype(np.int64) * len(columns["station"].cells) + columns["station"].codes
        keep = checked | ~np.isin(report, report[checked])
        return {role: column.take(keep) for role, column in columns.items()}, wall[keep], offsets[keep]
    return columns, wall, offsets


def _add_windows(clocks: Clocks, series: Series, rows: Rows, at: np.ndarray) -> None:
    columns, records = clocks.columns, clocks.records
    if "obs_hour" in columns:
        records.add_detail("obs_hour", rows, _hours(columns["obs_hour"].take(at), records.options))
    if series.variable not in ENDS:
        return
    names = ENDS[series.variable], LENGTHS[series.variable]
    stated = clocks.windows(series.variable, clocks.table.header[series.position], rows, at)
    for name, values in zip(names, stated, strict=True):
        if name in columns:
            records.add_detail(name, rows, columns[name].take(at).numbers(records.options.missing))
        elif "obs_hour" not in columns and not np.isnan(values).all():
            records.add_detail(name, rows, values)


def _check_spacing(
    table: Table, rows: Rows, values: np.ndarray, kind: str, doubted: str | None, *, named: bool
) -> None:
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
        ids = repr(doubted) if doubted else "..."
        raise table.error(
            f"times repeat with different values. Name the ids: `columns={{'station': {ids}}}`."
        )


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
