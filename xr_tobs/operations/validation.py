"""Leave-one-station-out scores (equations 21 to 24)."""

from collections.abc import Sequence
from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr

from xr_tobs.clock import from_hours, to_hours
from xr_tobs.daily import to_daily
from xr_tobs.errors import InputError
from xr_tobs.geometry import nearest
from xr_tobs.gp.kernels import get_kernel
from xr_tobs.graph.inputs import CANDIDATES
from xr_tobs.graph.tasks import REASON_DTYPE
from xr_tobs.io.cf import finish
from xr_tobs.jobs.drawing import Sampling
from xr_tobs.model.flags import Status
from xr_tobs.normalise import as_hourly, hour_table
from xr_tobs.normalise.names import listing
from xr_tobs.operations.fit_gp import fit_gp
from xr_tobs.operations.fits import hourly_of
from xr_tobs.operations.hourly import impute, predict
from xr_tobs.operations.results import flag_attributes, labelled

_SQUARED = {"units": "K2", "units_metadata": "temperature: difference"}
_SCORES: dict[str, tuple[Any, dict[str, Any]]] = {
    "mse": (float, {"long_name": "mean squared error of the imputed mean"} | _SQUARED),
    "expected_mse": (float, {"long_name": "mean squared error that the draws expect"} | _SQUARED),
    "error_variance": (float, {"long_name": "error variance from the neighbours alone"} | _SQUARED),
    "expected_error_variance": (
        float,
        {"long_name": "error variance that the prediction expects"} | _SQUARED,
    ),
    "coverage_90": (float, {"long_name": "share of readings within the 90% interval", "units": "1"}),
    "nearest_neighbour_km": (float, {}),
    "status": (np.int8, flag_attributes(Status)),
    "status_reason": (REASON_DTYPE, {}),
}


def _scores(near: xr.Dataset, hour: Any, sampling: Sampling, options: dict[str, Any]) -> dict[str, Any]:
    """``near`` is the withheld station, then the others."""
    target = near.isel(station=[0])
    shift = np.nan_to_num(target["time_offset"].values[0]) / 60 if "time_offset" in target else 0
    truth = xr.DataArray(
        target["tas"].values[0], {"time": from_hours(to_hours(target["time"].values) + shift)}
    )
    truth = truth.dropna("time").drop_duplicates("time")
    if not truth.size:
        raise InputError("the station has no readings")
    daily = to_daily(target, hour)
    fit = fit_gp(daily, near.isel(station=slice(1, None)), **options).compute(scheduler="synchronous")
    times = truth["time"].values
    prior = predict(fit, times).isel(station=0).compute(scheduler="synchronous")
    draws = impute(fit, hour, sampling, times).isel(station=0).compute(scheduler="synchronous")
    notes = {name: draws[name].values for name in ("nearest_neighbour_km", "status", "status_reason")}
    tas = draws["tas"].dropna("time").astype(float)
    if not tas.sizes["time"]:
        return notes
    truth, prior = truth.sel(time=tas["time"]), prior.sel(time=tas["time"])
    low, high = np.quantile(tas.values, [0.05, 0.95], axis=0, method="weibull")
    return notes | {
        "mse": ((tas.mean("sample") - truth) ** 2).mean().values,
        "expected_mse": tas.var("sample").mean().values,
        "error_variance": (prior["tas"] - truth).var().values,
        "expected_error_variance": (prior["tas_sd"] ** 2).mean().values,
        "coverage_90": ((truth >= low - 1e-4) & (truth <= high + 1e-4)).mean().values,
    }


def _withhold(
    near: xr.Dataset, hour: Any, sampling: Sampling, options: dict[str, Any]
) -> dict[str, np.ndarray]:
    try:
        found = _scores(near, hour, sampling, options)
    except InputError as error:
        found = {"status": Status.BAD_INPUT, "status_reason": str(error)}
    return {name: np.array([found.get(name, np.nan)], dtype) for name, (dtype, _) in _SCORES.items()}


def cross_validate(
    ds: xr.Dataset, hour: Any, stations: Sequence[Any] | str | None, sampling: Sampling, **options: Any
) -> xr.Dataset:
    hourly = as_hourly(hourly_of(ds), clock=True)
    if not isinstance(hour, xr.DataArray):
        hour_table(hour, hourly)  # refuses a bad hour once, and not for each station
    get_kernel(options.get("kernel"))
    ids, lat, lon = (hourly[name].values for name in ("station", "lat", "lon"))
    if len(ids) < 2 or not np.isfinite(lat + lon).all():
        raise InputError("Leaving one station out needs at least two hourly stations, all with positions.")
    chosen = ids if stations is None else np.atleast_1d(np.asarray(stations)).astype(str)
    if (rows := hourly.indexes["station"].get_indexer(chosen)).min(initial=0) < 0 or not len(rows):
        raise InputError(f"stations must be some of {listing(ids)}; got {listing(chosen)}.")
    folds = []
    for row, near in zip(rows, nearest(lat[rows], lon[rows], lat, lon, CANDIDATES + 1)[1], strict=True):
        subset = hourly.isel(station=[row, *np.sort(near[near != row])])
        folds.append(dask.delayed(_withhold)(subset, hour, sampling, options))
    variables = {
        name: ("station", da.concatenate([da.from_delayed(fold[name], (1,), dtype) for fold in folds]), attrs)
        for name, (dtype, attrs) in _SCORES.items()
    }
    result = labelled(variables, {}, hourly.isel(station=rows))
    return finish(result, "cross_validate", hour=hour, **options, **sampling.described())
