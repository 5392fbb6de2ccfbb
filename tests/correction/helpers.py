"""Records made by a simulated thermometer, without the package's own daily code."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.simulated import simulate_network

EXTREMES = ["tasmax", "tasmin"]


@cache
def _network(stations, days, seed, start):
    return simulate_network(stations, days, seed, start=start, spread_km=40)


def network(stations=4, days=60, seed=0, start="2015-05-01"):
    return _network(stations, days, seed, start).copy(deep=True)


def thermometer(hourly, hour, zone="Etc/GMT+6", station="S0", at_obs=False):
    """The extremes of the straight lines between readings, over [reset, reading] on the given clock."""
    own = hourly.sel(station=station)
    dates = pd.date_range(own.time.values[0], own.time.values[-1], normalize=True)[1:-2]
    ends = (dates + pd.to_timedelta(np.broadcast_to(hour, len(dates)), "h")).tz_localize(zone)
    ends, time = ends.as_unit("s").asi8, own.time.values.astype("datetime64[s]").astype(int)
    rows = []
    for start, end in zip(ends[:-1], ends[1:], strict=True):
        curve = np.interp(np.r_[start, time[(time > start) & (time < end)], end], time, own.tas.values)
        rows.append((curve.max(), curve.min(), curve[-1]))
    names = ["tasmax", "tasmin", "tas_at_obs"][: 2 + at_obs]
    variables = {
        n: (("station", "time"), np.round(rows, 1).T[[k]], {"units": "degC"}) for k, n in enumerate(names)
    }
    places = {name: ("station", [float(own[name])]) for name in ("lat", "lon", "elevation")}
    return xr.Dataset(
        variables, places | {"station": [station], "timezone": ("station", [zone]), "time": dates[1:]}
    )


def fitted(daily, hourly, **options):
    return daily.tobs.fit_gp(hourly.drop_sel(station=daily.station.values), params={}, **options)


def rmse(first, second):
    return float(np.sqrt(((first - second) ** 2).mean()))


def quietly(call, *arguments, **options):
    with warnings.catch_warnings(action="ignore"):
        return call(*arguments, **options)


def flagged(result, bits):
    """The indices of the days on which either extreme has one of the flags."""
    return np.flatnonzero((result.tasmax_flag | result.tasmin_flag).values.ravel() & bits).tolist()
