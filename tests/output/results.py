"""Small Datasets in the shape of each kind of result."""

import numpy as np
import pandas as pd
import xarray as xr

from xr_tobs.io.cf import with_time_bounds

STATIONS = {
    "station": ["A", "São Borja", "0042"],
    "lat": ("station", [41.0, 42.0, 43.0]),
    "lon": ("station", [-93.0, -92.0, -91.0]),
    "elevation": ("station", [200.0, np.nan, 310.0]),
    "utc_offset": ("station", [-6.0, np.nan, -6.0]),
    "timezone": ("station", ["", "America/Chicago", ""]),
}
DATES = pd.date_range("2015-01-01", periods=6, unit="ns")
HOURS = pd.date_range("2015-01-01 00:54", periods=30, freq="h", unit="ns")
STATUS = {
    "status": ("station", np.int8([0, 1, 0]), {"flag_values": [0, 1], "flag_meanings": "done skipped"}),
    "status_reason": ("station", ["", "no neighbour in range", ""]),
    "nearest_neighbour_km": ("station", [10.0, 900.0, 30.0]),
}


def _values(*shape):
    values = np.random.default_rng(sum(shape)).normal(10, 3, shape)
    values.flat[1] = np.nan
    return values


def corrected(samples=True):
    ds = xr.Dataset(STATUS, STATIONS | {"time": DATES})
    for name in ("tasmax", "tasmin"):
        for suffix in ("", "_sd", "_adjustment"):
            ds[name + suffix] = ("station", "time"), _values(3, 6)
        flags = {"flag_values": [0, 1], "flag_meanings": "good missing"}
        ds[f"{name}_flag"] = ("station", "time"), np.zeros((3, 6), np.int8), flags
        if samples:
            ds[f"{name}_samples"] = ("sample", "station", "time"), _values(4, 3, 6)
    ds["obs_hour"] = ("station", "time"), np.full((3, 6), 7.0)
    ds["change_probability"] = ("station", "time"), np.zeros((3, 6))
    return with_time_bounds(ds, 7.5)


def draws():
    variables = {name: (("station", "time"), _values(3, 30)) for name in ("tas_sd", "rhat", "ess")}
    variables["tas"] = ("sample", "station", "time"), _values(4, 3, 30)
    return xr.Dataset(variables | STATUS, STATIONS | {"time": HOURS, "sample": range(4)})


def hours():
    variables = {
        "probability": (("station", "hour"), np.full((3, 24), 1 / 24)),
        "best_hour": ("station", [7.0] * 3),
    }
    return xr.Dataset(variables | STATUS, STATIONS | {"hour": range(24)})


def fit():
    variables = {
        "tasmax": (("station", "time"), _values(3, 6) + 5),
        "tasmin": (("station", "time"), _values(3, 6) - 5),
        "neighbour_tas": (("neighbour", "neighbour_time"), _values(2, 30)),
        "parameters": (("region", "parameter"), [[1.0, 2.0]]),
        "log_likelihood": ((), -12.5),
    }
    coords = {
        "time": DATES,
        "neighbour": ["X", "Y"],
        "neighbour_time": HOURS,
        "neighbour_lat": ("neighbour", [40.0, 41.0]),
        "neighbour_lon": ("neighbour", [-90.0, -91.0]),
        "neighbour_gridded": ("neighbour", [True, False]),
        "parameter": ["noise", "range_km"],
    }
    return xr.Dataset(variables, STATIONS | coords)
