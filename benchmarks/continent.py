"""Simulated daily records and hourly neighbours, many of them, in Zarr stores."""

from pathlib import Path

import numpy as np
import xarray as xr

from benchmarks.observers import whole_fahrenheit
from benchmarks.simulated import simulate_network

TARGETS, NEIGHBOURS = 10, 5  # in each district
_DISTRICTS_A_ROW = 10


def write_continent(folder: Path, districts: int, years: int) -> None:
    """Districts lie 500 km apart, with independent weather. Observers read whole °F at 07:00."""
    days = int((np.datetime64(f"{1991 + years}-01-01") - np.datetime64("1991-01-01")).astype(int))
    for k in range(districts):
        centre = 30.0 + 6 * (k // _DISTRICTS_A_ROW), -125.0 + 7 * (k % _DISTRICTS_A_ROW)
        district = simulate_network(
            TARGETS + NEIGHBOURS, days + 2, k, start="1990-12-31", centre=centre, spread_km=60
        )
        district = district.assign_coords(station=[f"{k:03d}-{j:02d}" for j in range(TARGETS + NEIGHBOURS)])
        read = (
            district.isel(station=slice(TARGETS))
            .tobs.to_daily(7, closed=True)
            .sel(time=slice("1991", str(1990 + years)))
        )
        daily = xr.Dataset(
            {name: whole_fahrenheit(read[name].drop_attrs(deep=False)) for name in ("tasmax", "tasmin")}
        )
        hourly = district.isel(station=slice(TARGETS, None))
        for name, ds, steps in (("daily", daily.drop_vars("timezone"), 366), ("hourly", hourly, 24 * 366)):
            chunked = ds.astype(np.float32).drop_encoding().chunk(station=NEIGHBOURS, time=steps)
            chunked.to_zarr(folder / f"{name}.zarr", append_dim="station" if k else None, zarr_format=2)


def open_continent(folder: Path, districts: int, years: int) -> tuple[xr.Dataset, xr.Dataset]:
    """The first districts and years, lazily."""
    daily, hourly = (xr.open_zarr(folder / f"{name}.zarr") for name in ("daily", "hourly"))
    daily = daily.isel(station=slice(districts * TARGETS)).sel(time=slice(str(1990 + years)))
    return daily, hourly.isel(station=slice(districts * NEIGHBOURS)).sel(time=slice(f"{1991 + years}-01-02"))
