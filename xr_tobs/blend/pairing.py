"""Stations paired with the reanalysis: the Dataset that a fit starts from."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from xr_tobs.blend.reanalysis import Search, open_reanalysis
from xr_tobs.conventions.arguments import kind_of_extremes, one_of
from xr_tobs.conventions.clock import to_hours
from xr_tobs.days.dates import span_of
from xr_tobs.errors import DataWarning, InputError
from xr_tobs.io.cf import check_format
from xr_tobs.normalise import as_daily, checks_enabled, daily_problem, hour_table
from xr_tobs.normalise.layout import layout_of, require
from xr_tobs.normalise.names import listing
from xr_tobs.normalise.screening import CHECKS_ATTRIBUTE
from xr_tobs.normalise.stations import per_station

STATUSES = (
    "fitted",
    "no_position",
    "no_reanalysis",
    "too_few_values",
    "constant_values",
    "implausible_values",
)
MIN_PAIRS = 10
_WILD_DEPARTURE = 15.0  # °C from the station's usual difference from the reanalysis


def _window_hours(hour: float | xr.DataArray | None, daily: xr.Dataset) -> np.ndarray:
    """(stations, days). An unknown hour is the last one known, else the next, else midnight."""
    shape = {dim: daily.sizes[dim] for dim in ("station", "time")}
    if hour is None and ("obs_hour" not in daily or daily["obs_hour"].isnull().all()):
        hour = 24
    table = hour_table(hour, daily).variable.set_dims(shape).values
    return pd.DataFrame(table.T).ffill().bfill().fillna(24.0).to_numpy(float).T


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


def _report(pairs: xr.Dataset, statuses: np.ndarray, reanalysis_dates: np.ndarray) -> None:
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
        raise InputError(f"No station can be fitted: {'. '.join(found)}.")
    if found:
        warnings.warn(
            f"Some stations take no part in the fit: {'. '.join(found)}.", DataWarning, stacklevel=4
        )


def pair(
    ds: xr.Dataset,
    reanalysis: xr.Dataset | xr.DataArray,
    variable: str,
    covariates: str | Sequence[str] = (),
    hour: float | xr.DataArray | None = None,
    extremes: str | None = None,
    cells: int = 10,
    max_distance_km: float | None = None,
) -> xr.Dataset:
    """The record in memory with ``reanalysis``, ``covariate_value`` and ``blend_status`` beside it."""
    one_of("variable", variable, ("tasmax", "tasmin"))
    check_format(ds)
    daily = as_daily(ds.assign_attrs({CHECKS_ATTRIBUTE: "off"}), need=(variable,))
    if extra := daily[variable].dims[:-2]:
        raise InputError(f"{variable} also varies over {listing(extra)}. Select or average over it first.")
    extremes = kind_of_extremes(extremes, daily.attrs)
    source = open_reanalysis(reanalysis, variable)
    pairs, dates = daily[[variable]].compute(), daily["time"].values
    if not np.isin(dates, source.dates).any():
        raise InputError(
            f"The stations ({span_of(dates)}) and the reanalysis ({span_of(source.dates)}) do not overlap in "
            "time. Pass a reanalysis that covers the stations' dates."
        )
    hours = _window_hours(hour, daily)
    values = source.at(pairs, dates, hours, Search(cells, max_distance_km, extremes == "continuous"))
    pairs["reanalysis"] = ("station", "time"), values.compute()
    names = [covariates] if isinstance(covariates, str) else list(dict.fromkeys(covariates or ()))
    if names:
        pairs.coords["covariate"] = names
        pairs["covariate_value"] = ("station", "covariate"), _covariates(ds, daily, variable, names)
    stations = (pairs.isel(station=i) for i in range(pairs.sizes["station"]))
    statuses = np.array([_status(station, variable, checks_enabled(ds)) for station in stations])
    _report(pairs, statuses, source.dates)
    pairs["blend_status"] = "station", np.array([STATUSES.index(key) for key in statuses], np.int8)
    used, counts = np.unique(hours[pairs[variable].notnull().values], return_counts=True)
    pairs.attrs = {key: value for key, value in ds.attrs.items() if not key.startswith("blend_")} | {
        "extremes": extremes,
        "blend_variable": variable,
        "blend_hour": used[counts.argmax()],
        "blend_cells": cells,
        "blend_max_distance_km": max_distance_km,
    }
    if "obs_hour" in daily or hour is not None:
        pairs["obs_hour"] = (
            hour_table(hour, daily).compute() if hour is not None else daily["obs_hour"].compute()
        )
    return pairs
