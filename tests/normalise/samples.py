"""Small, believable Datasets in the standard form."""

import numpy as np
import pandas as pd
import xarray as xr

CELSIUS = {"units": "degC"}


def places(count, lon=-93.0):
    return {
        "station": [f"S{index}" for index in range(count)],
        "lat": ("station", 42.0 + 0.1 * np.arange(count)),
        "lon": ("station", lon + 0.1 * np.arange(count)),
        "elevation": ("station", np.full(count, 300.0)),
        "utc_offset": ("station", np.full(count, round(lon / 15), float)),
    }


def daily(stations=3, days=40, start="2015-06-01"):
    rng = np.random.default_rng(0)
    high = rng.normal(26, 4, (stations, days)).round(1)
    low = (high - rng.uniform(4, 14, high.shape)).round(1)
    variables = {
        "tasmax": (("station", "time"), high, CELSIUS),
        "tasmin": (("station", "time"), low, CELSIUS),
    }
    return xr.Dataset(variables, places(stations) | {"time": pd.date_range(start, periods=days, unit="ns")})


def hourly(stations=3, days=20, lon=-93.0, start="2015-06-01"):
    time = pd.date_range(start, periods=24 * days, freq="h", unit="ns")
    cycle = 5 * np.cos((time.hour.to_numpy() + lon / 15 - 14.5) * np.pi / 12)
    tas = (15 + cycle + np.random.default_rng(1).normal(0, 1, (stations, len(time)))).round(1)
    return xr.Dataset({"tas": (("station", "time"), tas, CELSIUS)}, places(stations, lon) | {"time": time})


def era5(lat=(44.0, 43.0, 42.0, 41.0), lon=(265.0, 266.0, 267.0, 268.0, 269.0), steps=72, freq="h"):
    """Each value, in K, tells its cell: 273.15 + lat / 2 + (lon mod 360) / 100."""
    lat, lon = np.array(lat), np.array(lon)
    field = 273.15 + lat[:, None] / 2 + lon % 360 / 100 + np.zeros((steps, 1, 1))
    time = pd.date_range("2020-06-01", periods=steps, freq=freq)
    variables = {"t2m": (("valid_time", "latitude", "longitude"), field, {"units": "K"})}
    return xr.Dataset(variables, {"valid_time": time, "latitude": lat, "longitude": lon, "number": 0})


def cell_value(ds):
    return ds.lat / 2 + ds.lon % 360 / 100
