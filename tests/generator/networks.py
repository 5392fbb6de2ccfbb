"""Simulated networks whose truth is known."""

import numpy as np
import pandas as pd
import xarray as xr

from xr_tobs.geometry import distances_km

LAGS = np.array([[0.45, 0.15], [0.05, 0.6]])


def weather_covariance(lat, lon):
    """Minima then maxima: rough, quiet weather in the west, and smooth, lively weather in the east."""
    east = (np.asarray(lon) + 108) / 6
    warped = -108 + 18 * (1 - (1 - east) ** 3) / 3 + east
    spread = 1.5 + 1.5 * east
    spatial = np.exp(-((distances_km(lat, warped, lat, warped) / 500) ** 1.5)) * np.outer(spread, spread)
    return np.kron([[1.0, 0.4], [0.4, 1.0]], spatial) + 0.3 * np.eye(2 * len(spread))


def true_mean(ds, time, trend=0.0):
    """Both extremes' means, with `trend` in °C a year."""
    year = 1970 + ((time - np.datetime64("1970-01-01")) / np.timedelta64(1, "D") + 0.5) / 365.2425
    shared = -8 * np.cos(2 * np.pi * year) + np.sin(4 * np.pi * year) + trend * (year - 2005)
    local = 0.5 * (39 - ds.lat) - 0.0065 * ds.elevation
    return xr.Dataset({"tasmin": local + shared + 10, "tasmax": local + shared + 26})


def network(stations=10, years=6, seed=0, trend=0.0, lags=LAGS, winter_gain=1.0):
    rng = np.random.default_rng(seed)
    places = {
        "lat": rng.uniform(37, 41, stations),
        "lon": rng.permutation(np.linspace(-108, -102, stations)),
        "elevation": rng.uniform(200, 2200, stations),
    }
    time = pd.date_range("2001-01-01", f"{2000 + years}-12-31")
    coords = {name: ("station", values) for name, values in places.items()}
    ds = xr.Dataset(
        coords=coords
        | {
            "station": [f"S{i}" for i in range(stations)],
            "time": time,
            "utc_offset": ("station", np.full(stations, -7.0)),
        }
    )
    root = np.linalg.cholesky(weather_covariance(places["lat"], places["lon"]))
    departure = (rng.standard_normal((len(time), 2 * stations)) @ root.T).reshape(-1, 2, stations)
    departure *= (winter_gain ** np.cos(2 * np.pi * time.day_of_year.values / 365.25))[:, None, None]
    for day in range(1, len(time)):
        departure[day] += lags @ departure[day - 1]
    mean = true_mean(ds, ds.time, trend)
    for extreme, name in enumerate(("tasmin", "tasmax")):
        ds[name] = (mean[name] + departure[:, extreme].T).assign_attrs(units="degC")
    return ds


def with_uneven_spans(ds, seed=0):
    """Each station but the first keeps a stretch of 45% of the record, and all lose 3% of days."""
    rng = np.random.default_rng(seed)
    count, days = ds.sizes["station"], ds.sizes["time"]
    since_start = np.arange(days) / days - rng.uniform(0, 0.55, (count, 1))
    kept = (since_start >= 0) & (since_start < 0.45)
    kept[0] = True
    return ds.where(xr.DataArray(kept & (rng.random(kept.shape) > 0.03), dims=("station", "time")))


def grid(rows=4, columns=5):
    lat, lon = np.linspace(37.5, 40.5, rows), np.linspace(-107.5, -102.5, columns)
    elevation = 1200 + 800 * np.sin(lat[:, None] + 2 * lon)
    return xr.Dataset({"elevation": (("lat", "lon"), elevation)}, {"lat": lat, "lon": lon})
