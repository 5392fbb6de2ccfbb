"""Small fits for the tests of runs, clusters and the command line."""

import numpy as np
import xarray as xr

from benchmarks.simulated import simulate_network


def network(targets=5, days=20):
    """Daily records read at 07:00, and three hourly neighbours."""
    hourly = simulate_network(targets + 3, days)
    daily = hourly.isel(station=slice(targets)).tobs.to_daily(7)
    return daily, hourly.isel(station=slice(targets, None))


def small_fit(targets=5, days=20):
    daily, hourly = network(targets, days)
    return daily.tobs.fit_gp(hourly, params={})


def as_grid(daily):
    """Six stations' values on a grid, of which one cell is sea."""
    coords = {"time": daily.time, "lat": np.float32([42.2, 41.9]), "lon": [267.7, 268.0, 268.3]}
    fields = {}
    for name in ("tasmax", "tasmin"):
        values = daily[name].values.T.reshape(-1, 2, 3).copy()
        values[:, 0, 1] = np.nan
        fields[name] = tuple(coords), values, {"units": "degC"}
    return xr.Dataset(fields, coords)


def assert_same(result, expected):
    """Identical in values, types and attributes, apart from the history, which holds the time of day."""
    result, expected = (ds.compute().assign_attrs(history="") for ds in (result, expected))
    xr.testing.assert_identical(result, expected)
    numeric = [name for name, v in expected.variables.items() if v.dtype.kind not in "OUT"]
    assert {name: result[name].dtype for name in numeric} == {name: expected[name].dtype for name in numeric}


def stamps(folder):
    return {path.name: (path.stat().st_ino, path.stat().st_mtime_ns) for path in folder.glob("part-*.nc")}
