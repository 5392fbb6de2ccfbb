"""Empirical and fitted semivariograms (equations 19 and 20)."""

import dask
import dask.array as da
import numpy as np
import xarray as xr

from xr_tobs.conventions.arguments import whole_number
from xr_tobs.conventions.cf import SQUARED
from xr_tobs.correction.calls.fits import Parameters, hourly_of, network_of
from xr_tobs.errors import InputError
from xr_tobs.gp.kernels import get_kernel
from xr_tobs.gp.lattice import to_lattice
from xr_tobs.gp.sites import Sites
from xr_tobs.io.cf import finish

_MOST_STATIONS = 200


def _empirical(time: np.ndarray, values: np.ndarray, offsets: np.ndarray | None, max_lag: int) -> np.ndarray:
    """[a, b, lag] is half the mean of (T_a(t + lag) - T_b(t))², each station's mean removed."""
    first = int(time[0])
    times = time if offsets is None else time + np.nan_to_num(offsets) / 60
    lattice = to_lattice(times, values, first, int(time[-1]) - first + 2 + max_lag)
    seen = np.isfinite(lattice).astype(float)
    means = np.nansum(lattice, axis=1, keepdims=True) / np.maximum(seen.sum(axis=1, keepdims=True), 1)
    anomaly = np.nan_to_num(lattice - means)
    squares, now = anomaly**2, slice(lattice.shape[1] - max_lag)
    result = np.full((len(values), len(values), max_lag + 1), np.nan)
    for lag in range(max_lag + 1):
        later = slice(lag, now.stop + lag)
        total = squares[:, later] @ seen[:, now].T + seen[:, later] @ squares[:, now].T
        total -= 2 * anomaly[:, later] @ anomaly[:, now].T
        pairs = seen[:, later] @ seen[:, now].T
        np.divide(np.maximum(total, 0), 2 * pairs, out=result[:, :, lag], where=pairs > 0)
    return result


def _fitted(name: str, parameters: np.ndarray, region: np.ndarray, sites: Sites, max_lag: int) -> np.ndarray:
    """Each row follows the parameters of its own station's region."""
    kernel, result = get_kernel(name), np.empty((len(sites), len(sites), max_lag + 1))
    for each in np.unique(region):
        values = kernel.named(parameters[each])
        table = kernel.covariance(values, sites, np.arange(max_lag + 1.0))
        result[region == each] = (values["noise"] ** 2 + table[0, 0, 0] - table)[region == each]
    np.fill_diagonal(result[:, :, 0], 0)
    return result


def variogram(fit: xr.Dataset, max_lag: int) -> xr.Dataset:
    max_lag, parameters, hourly = whole_number("max_lag", max_lag), Parameters.of(fit), hourly_of(fit)
    hourly = hourly.isel(station=np.isfinite(hourly["lat"].values + hourly["lon"].values))
    network, ids = network_of(hourly), hourly["station"].values
    if len(ids) > _MOST_STATIONS:
        raise InputError(
            f"A variogram pairs every station with every other. Select at most {_MOST_STATIONS}."
        )
    sites, dims = network.sites, ("station", "other", "lag")
    region = parameters.region_of(sites.lat, sites.lon)
    tables = {
        "empirical": dask.delayed(_empirical)(network.time, network.tas, network.time_offset, max_lag),
        "fitted": dask.delayed(_fitted)(parameters.kernel.name, parameters.values, region, sites, max_lag),
    }
    variables = {
        name: xr.Variable(
            dims,
            da.from_delayed(table, (len(ids), len(ids), max_lag + 1), float),
            {"long_name": f"{name} semivariance"} | SQUARED,
        )
        for name, table in tables.items()
    }
    variables["distance_km"] = xr.Variable(
        dims[:2], sites.separation_km, {"long_name": "distance", "units": "km"}
    )
    lag = xr.Variable(
        "lag", np.arange(max_lag + 1, dtype=np.int32), {"long_name": "time lag", "units": "hour"}
    )
    result = xr.Dataset(
        variables, {"station": ids, "other": ids, "lag": lag}, {"kernel": parameters.kernel.name}
    )
    return finish(result, "variogram", max_lag=max_lag)
