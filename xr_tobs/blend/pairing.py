"""Stations paired with the reanalysis: the Dataset that a fit starts from."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from xr_tobs.blend.climate import climate_at, climate_map
from xr_tobs.blend.dating import days_off
from xr_tobs.blend.descriptions import STATUSES
from xr_tobs.blend.heights import ground_at
from xr_tobs.blend.predictors import LAYERS
from xr_tobs.blend.reanalysis import Reanalysis, Search, open_extremes, open_reanalysis
from xr_tobs.blend.windows import OTHER, Windows, stated_windows, windows_of
from xr_tobs.conventions.arguments import kind_of_extremes, one_of
from xr_tobs.conventions.clock import to_hours
from xr_tobs.conventions.national_days import ENDS, LENGTHS
from xr_tobs.days.dates import span_of
from xr_tobs.errors import DataWarning, InputError
from xr_tobs.io.cf import check_format
from xr_tobs.normalise import as_daily, checks_enabled, daily_problem
from xr_tobs.normalise.layout import layout_of, require
from xr_tobs.normalise.names import listing
from xr_tobs.normalise.screening import CHECKS_ATTRIBUTE
from xr_tobs.normalise.stations import per_station

MIN_PAIRS = 10
OWN_RECORD = "The reanalysis is the stations' own record"
_SAME_VALUE = 1e-3  # °C
_WILD_DEPARTURE = 15.0  # °C from the station's usual difference from the reanalysis


def variables_of(variable: str | Sequence[str]) -> tuple[str, ...]:
    """The extremes that ``variable=`` names, the maximum first."""
    several = isinstance(variable, list | tuple | set | np.ndarray) and np.size(list(variable))
    named = [one_of("variable", name, tuple(OTHER)) for name in (variable if several else [variable])]
    return tuple(name for name in OTHER if name in named)


def _layers(
    source: Reanalysis, pairs: xr.Dataset, windows: Windows, search: Search
) -> tuple[np.ndarray, Windows]:
    """The reanalysis over the windows, which move by a day wherever the record is plainly dated otherwise."""
    variable, dates = source.variable, pairs["time"].values
    layers = source.at(pairs, dates, windows, search).compute()
    moves = days_off(pairs[variable].values, layers, windows.end, dates)
    if not moves.any():
        return layers, windows
    warnings.warn(
        f"In some years, {variable} at {listing(pairs['station'].values[moves.any(axis=1)])} matches the "
        "reanalysis of the day before or after, and is paired with that day; see `window_end`. If the "
        "thermometer is not read at midnight, pass `hour=`, or correct the record first.",
        DataWarning,
        stacklevel=5,
    )
    windows = Windows(*np.broadcast_arrays(windows.end + 24 * moves, windows.length))
    return source.at(pairs, dates, windows, search).compute(), windows


def _warn_of_the_record_itself(record: xr.DataArray, source: Reanalysis) -> None:
    """A table that holds both gives the stations' columns twice, unless the reanalysis's are named."""
    if source.gridded or source.hourly:
        return
    apart = abs(record.reset_coords(drop=True) - source.field.reset_coords(drop=True)).compute()
    if apart.count() and (apart < _SAME_VALUE).sum() > 0.95 * apart.count():
        warnings.warn(
            f"{OWN_RECORD} of {source.variable}, so a fit and its scores mean nothing. If one table holds "
            "both, name the reanalysis's columns: `columns={'tasmax': ..., 'tasmin': ...}`.",
            DataWarning,
            stacklevel=5,
        )


def _most_common(table: np.ndarray, where: np.ndarray) -> float:
    values, counts = np.unique(np.broadcast_to(table, where.shape)[where], return_counts=True)
    return float(values[counts.argmax()])


def _covariates(ds: xr.Dataset, daily: xr.Dataset, variable: str, names: Sequence[str]) -> np.ndarray:
    layout, columns = layout_of(ds, require(ds, variable)), []
    for name in names:
        if name in daily.coords and daily[name].dims == ("station",):
            values = daily[name].values
        elif name in ds.variables and set(ds[name].dims) <= {*layout.space, layout.time_dim}:
            values = per_station(ds, layout, name)
        else:
            raise InputError(f"The covariate {name!r} is not a variable with one value for each station.")
        if values.dtype.kind not in "biuf" or np.isnan(values.astype(float)).all():
            raise InputError(f"The covariate {name!r} holds no numbers. Give it values, or leave it out.")
        columns.append(values.astype(float))
    return np.array(columns).reshape(len(names), daily.sizes["station"]).T


def _status(station: xr.Dataset, variable: str, screened: bool) -> str:
    observed, reanalysis = station[variable].values, station["reanalysis"].values
    paired = np.isfinite(observed + reanalysis)
    if not np.isfinite(station["lat"] + station["lon"]):
        return "no_position"
    if np.isnan(reanalysis).all():
        return "no_reanalysis"
    if paired.sum() < MIN_PAIRS:
        return "too_few_values"
    if any(np.ptp(np.quantile(values[paired], [0.1, 0.9])) < 1e-6 for values in (observed, reanalysis)):
        return "constant_values"
    # Single wild values are this model's business, so only the bulk of the record is judged.
    departure = observed - reanalysis - np.median((observed - reanalysis)[paired])
    bulk = np.where(np.abs(departure) < _WILD_DEPARTURE, observed, np.nan)
    high, low = (bulk, None) if variable == "tasmax" else (None, bulk)
    place = float(station["lat"]), float(station["elevation"])
    if screened and daily_problem(high, low, to_hours(station["time"].values), *place):
        return "implausible_values"
    return "fitted"


def _report(pairs: xr.Dataset, variable: str, statuses: np.ndarray, reanalysis_dates: np.ndarray) -> None:
    advice = {
        "no_position": "have no position; give them lat and lon",
        "no_reanalysis": "have no reanalysis values on their dates; check that it covers them, or raise "
        "max_distance_km",
        "too_few_values": f"have fewer than {MIN_PAIRS} values on days that the reanalysis covers "
        f"({span_of(reanalysis_dates)}), so too little overlap in time",
        "constant_values": "have values, or reanalysis values, that hardly ever change",
        "implausible_values": "have values that are implausible as a whole; check their units",
    }
    ids = pairs["station"].values
    found = [f"{listing(ids[statuses == key])} {text}" for key, text in advice.items() if key in statuses]
    if "fitted" not in statuses:
        raise InputError(f"No station can be fitted for {variable}: {'. '.join(found)}.")
    if found:
        warnings.warn(
            f"Some stations take no part in the fit of {variable}: {'. '.join(found)}.",
            DataWarning,
            stacklevel=5,
        )


def pair(
    ds: xr.Dataset,
    reanalysis: xr.Dataset | xr.DataArray,
    variable: str,
    covariates: str | Sequence[str] = (),
    hour: Any = None,
    extremes: str | None = None,
    cells: int = 10,
    max_distance_km: float | None = None,
) -> xr.Dataset:
    """One extreme of the record in memory, with the reanalysis, the covariates and ``blend_status``."""
    check_format(ds)
    daily = as_daily(ds.assign_attrs({CHECKS_ATTRIBUTE: "off"}), need=(variable,))
    if extra := daily[variable].dims[:-2]:
        raise InputError(f"{variable} also varies over {listing(extra)}. Select or average over it first.")
    extremes = kind_of_extremes(extremes, daily.attrs)
    source = open_reanalysis(reanalysis, variable)
    _warn_of_the_record_itself(daily[variable], source)
    stated = stated_windows(hour, daily, (variable,))
    pairs, dates = stated.on_clock(daily[[variable]].compute()), daily["time"].values
    if not np.isin(dates, source.dates).any():
        raise InputError(
            f"The stations ({span_of(dates)}) and the reanalysis ({span_of(source.dates)}) do not overlap in "
            "time. Pass a reanalysis that covers the stations' dates."
        )
    windows = windows_of(stated, daily, variable)
    layers, used = _layers(source, pairs, windows, Search(cells, max_distance_km, extremes == "continuous"))
    tables = dict(zip(LAYERS, layers, strict=True)) | {"window_end": used.end, "window_length": used.length}
    for name, table in tables.items():
        kind = float if name == LAYERS[0] else np.float32
        pairs[name] = ("station", "time"), np.broadcast_to(table, layers[0].shape).astype(kind)
    pairs["reanalysis_elevation"] = "station", ground_at(source, pairs, cells)
    names = [covariates] if isinstance(covariates, str) else list(dict.fromkeys(covariates or ()))
    if names:
        pairs.coords["covariate"] = names
        pairs["covariate_value"] = ("station", "covariate"), _covariates(ds, daily, variable, names)
    stations = (pairs.isel(station=i) for i in range(pairs.sizes["station"]))
    statuses = np.array([_status(station, variable, checks_enabled(ds)) for station in stations])
    _report(pairs, variable, statuses, source.dates)
    pairs["blend_status"] = "station", np.array([STATUSES.index(key) for key in statuses], np.int8)
    present = pairs[variable].notnull().values
    pairs.attrs = {key: value for key, value in ds.attrs.items() if not key.startswith("blend_")} | {
        "extremes": extremes,
        "blend_variable": variable,
        "blend_hour": _most_common(windows.end, present),
        "blend_window_hours": _most_common(windows.length, present),
        "blend_other_extreme": int(np.isfinite(layers[-1]).any()),
        "blend_ground": int((abs(pairs["elevation"] - pairs["reanalysis_elevation"]) > 1).any()),
        "blend_cells": cells,
        "blend_max_distance_km": max_distance_km,
    }
    told: dict[Any, xr.DataArray] = dict(daily.data_vars)
    if hour is not None:
        told = {key: value for key, value in told.items() if key in LENGTHS.values()} | stated.variables
    for name in ("obs_hour", ENDS[variable], LENGTHS[variable]):
        if name in told:
            pairs[name] = told[name].variable.compute()
    if pairs["elevation"].notnull().any():
        pairs = pairs.assign(climate_map(source, pairs))
    return pairs.assign(reanalysis_climate=("station", climate_at(pairs, source, pairs)))


def pair_extremes(
    ds: xr.Dataset, reanalysis: xr.Dataset | xr.DataArray, variable: str | Sequence[str], **options: Any
) -> list[xr.Dataset]:
    """`pair` for each extreme that ``variable=`` names."""
    variables, found = variables_of(variable), []
    if len(variables) > 1:
        open_extremes(reanalysis, variables)
    for name in variables:
        found.append(pair(ds, reanalysis, name, **options))
    return found
