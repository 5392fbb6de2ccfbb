"""Joining a daily record to its hourly neighbours, and fitting the kernel."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xr_tobs.conventions.arguments import finite_number, positive_number, whole_number
from xr_tobs.conventions.clock import from_hours, to_hours
from xr_tobs.correction.calls.fits import (
    FIT_DIMS,
    Parameters,
    as_neighbours,
    daily_of,
    hourly_of,
    network_of,
    sites_of,
)
from xr_tobs.correction.calls.gathering import gathered
from xr_tobs.correction.graph.inputs import NeighbourIndex, Network
from xr_tobs.correction.graph.regions import fit_regions, reach_km, region_centres, total_log_likelihood
from xr_tobs.days.dates import span_of
from xr_tobs.errors import InputError
from xr_tobs.gp.kernels import Kernel, get_kernel
from xr_tobs.io.cf import check_format, finish
from xr_tobs.normalise import (
    as_hourly,
    checks_enabled,
    holds_daily,
    holds_hourly,
    is_grid,
    restore,
)
from xr_tobs.normalise.arrays import warn
from xr_tobs.normalise.names import listing

NEIGHBOURS = 5
MAX_DISTANCE_KM = 400.0
_MOST_NEIGHBOURS = 24


def as_list(hourly: object) -> list[Any]:
    return list(hourly) if isinstance(hourly, list | tuple) else [hourly]


def _with_open_periods(hourly: xr.Dataset) -> xr.Dataset:
    """Note each station's first and last reading, where that costs no reading of files."""
    if hourly["tas"].ndim > 2:
        raise InputError("The hourly data have dimensions besides station and time. Select one along them.")
    if hourly["tas"].chunks is not None:
        return hourly
    seen, time = np.isfinite(hourly["tas"].values), hourly["time"].values
    first = np.where(seen.any(axis=1), time[seen.argmax(axis=1)], time[-1])
    last = np.where(seen.any(axis=1), time[::-1][seen[:, ::-1].argmax(axis=1)], time[0])
    return hourly.assign_coords(first_time=("station", first), last_time=("station", last))


def _check_positions(ds: xr.Dataset, kind: str, consequence: str) -> None:
    lost = ds["station"].values[~np.isfinite(ds["lat"].values + ds["lon"].values)]
    own = "`lat=` and `lon=`, or " * (kind == "daily")
    advice = f"Give {own}a station list with `read_{kind}(stations=...)`."
    if len(lost) == ds.sizes["station"]:
        raise InputError(f"No {kind} station has a position. {advice}")
    if len(lost):
        warn(f"These {kind} stations have no position and {consequence}: {listing(lost)}. {advice}")


def _check_reach(daily: xr.Dataset, network: Network, max_km: float) -> None:
    first, last = to_hours(daily["time"].values[[0, -1]]) + [-48, 48]
    if not ((network.time >= first) & (network.time <= last)).any():
        spans = span_of(daily["time"].values), span_of(from_hours(network.time))
        raise InputError(
            f"The daily record ({spans[0]}) and the hourly data ({spans[1]}) share no dates. "
            "Give hourly data, from stations or a grid such as ERA5, for the record's years."
        )
    if not NeighbourIndex(network, daily["lat"].values, daily["lon"].values, max_km, 0).any_in_range().any():
        raise InputError(
            f"No station has an hourly neighbour within {max_km:g} km. Check the positions, give nearer "
            "hourly stations or a grid such as ERA5, or raise `max_distance_km=`."
        )


def _given(params: object, name: str | None) -> tuple[Kernel, Parameters | None]:
    if params is None:
        return get_kernel(name), None
    if isinstance(params, xr.Dataset):
        earlier = Parameters.of(params)
        if name not in (None, earlier.kernel.name):
            raise InputError(
                f"`params=` was fitted with `kernel={earlier.kernel.name!r}`. Leave `kernel=` out."
            )
        return earlier.kernel, earlier
    kernel = get_kernel(name)
    if not isinstance(params, Mapping) or set(params) - set(kernel.parameters):
        raise InputError(
            f"params must be an earlier fit, or a dict of some parameters of {kernel.name!r}: "
            f"{', '.join(kernel.parameters)}."
        )
    values = kernel.start() | dict(params)
    values = {key: finite_number(f"The parameter {key}", value) for key, value in values.items()}
    row = [v if kernel.parameters[key].signed else positive_number(key, v) for key, v in values.items()]
    return kernel, Parameters(kernel, np.array([row], float), np.zeros((1, 2)))


def _assembled(ds: xr.Dataset, hourly: xr.Dataset | Sequence[xr.Dataset] | None) -> tuple[xr.Dataset, ...]:
    """The data that the fit will carry; the targets; and the hourly neighbours."""
    if hourly is None and "neighbour_tas" not in ds and not holds_hourly(ds):
        raise InputError("fit_gp needs hourly data from stations nearby: call daily.tobs.fit_gp(hourly).")
    if hourly is None and not holds_daily(ds):
        if is_grid(ds):
            raise InputError("A grid can only serve as neighbours: call daily.tobs.fit_gp(grid).")
        neighbours = _with_open_periods(as_hourly(ds))
        return neighbours, neighbours, neighbours
    daily = daily_of(ds)
    _check_positions(daily, "daily", "will be skipped")
    sources = [ds] if hourly is None else as_list(hourly)
    neighbours = _with_open_periods(gathered(sources, daily))
    if hourly is None and "neighbour_tas" not in ds and not is_grid(ds):
        both = daily.rename(time="date").assign(neighbours.data_vars.variables)
        coords = {
            name: coord for name, coord in neighbours.coords.variables.items() if name not in both.coords
        }
        return both.assign_coords(coords), daily, neighbours
    carried = restore(daily, ds)
    if "tasmax" in ds and all(
        dim in ds.indexes and ds.indexes[dim].equals(daily.indexes[dim]) for dim in daily.dims
    ):
        extra = {
            name: v for name, v in ds.data_vars.variables.items() if v.dims and set(v.dims) <= set(daily.dims)
        }
        carried = carried.assign({name: v for name, v in extra.items() if name not in carried.variables})
    return carried.assign(as_neighbours(neighbours).variables), daily, neighbours


def fit_gp(
    ds: xr.Dataset,
    hourly: xr.Dataset | Sequence[xr.Dataset] | None = None,
    kernel: str | None = None,
    params: xr.Dataset | Mapping[str, float] | None = None,
    neighbours: int = NEIGHBOURS,
    max_distance_km: float = MAX_DISTANCE_KM,
    adaptive: bool = True,
) -> xr.Dataset:
    check_format(ds)
    model, earlier = _given(params, kernel)
    max_km = positive_number("max_distance_km", max_distance_km)
    neighbours = whole_number("neighbours", neighbours, most=_MOST_NEIGHBOURS)
    carried, targets, around = _assembled(ds, hourly)
    _check_positions(around, "hourly", "are left out")
    network = network_of(around)
    if targets is not around:
        _check_reach(targets, network, max_km)

    centres = region_centres(sites_of(targets), own=targets is around)
    given = None if earlier is None else earlier.values[earlier.region_of(*centres.T)]
    unchecked = around["tas"].chunks is not None and checks_enabled(around)
    reach = np.inf if targets is around and len(centres) == 1 else reach_km(max_km)
    table = fit_regions(network, centres, reach, model, given, unchecked)
    total = table.rechunk(-1).map_blocks(total_log_likelihood, drop_axis=(0, 1), meta=np.empty(()))
    settings = {"kernel": model.name, "neighbours": neighbours, "max_distance_km": max_km}
    settings["adaptive"] = bool(adaptive)
    origin = "fitted" if params is None else "given"
    fit = carried.drop_dims([dim for dim in FIT_DIMS[2:] if dim in carried.dims]).assign(
        parameters=(("region", "parameter"), table[:, :-2], settings | {"origin": origin}),
        log_likelihood=((), total),
        region_readings=(
            "region",
            table[:, -1].astype(np.int32),
            {"long_name": "readings on which the fit rests"},
        ),
        region_lat=("region", centres[:, 0], {"long_name": "latitude of the region", "units": "degree"}),
        region_lon=("region", centres[:, 1], {"long_name": "longitude of the region", "units": "degree"}),
    )
    fit = fit.assign_coords(parameter=list(model.parameters))
    return finish(fit, "fit_gp", params=params, **settings)


def report_fit(fit: xr.Dataset) -> None:
    """Say so if a computed fit found no readings to learn from."""
    hourly = hourly_of(fit)
    if not np.isfinite(hourly["tas"].values).any():
        raise InputError("The hourly data hold no temperatures: every value is missing.")
    if (empty := int((fit["region_readings"] == 0).sum())) and not sites_of(hourly).gridded.all():
        warn(
            f"{empty} of {fit.sizes['region']} regions have too few hourly readings to fit; "
            "they keep typical values."
        )
