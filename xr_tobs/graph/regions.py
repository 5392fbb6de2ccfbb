"""Fitting the kernel by region, lazily. A target's region never depends on the other targets."""

from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task

from xr_tobs.geometry import unit_vectors
from xr_tobs.gp import fitting
from xr_tobs.gp.dense import CHUNK_HOURS
from xr_tobs.gp.kernels import Kernel, get_kernel
from xr_tobs.gp.sites import Sites
from xr_tobs.graph.inputs import NeighbourIndex, Network
from xr_tobs.graph.sources import Graph, Source, lazy_arrays, unique_name
from xr_tobs.graph.threads import one_blas_thread
from xr_tobs.normalise.checks import hourly_problem

TILE_DEGREES = 2.0
_SPAN_CHUNKS = 9  # a season
_MOST_SPANS = 8


def tile_centres(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """The centres, shape (n, 2), of the roughly square tiles that hold these places."""
    centre = np.minimum((lat // TILE_DEGREES + 0.5) * TILE_DEGREES, 90 - TILE_DEGREES / 2)
    width = 360 / np.ceil(360 / TILE_DEGREES * np.cos(np.radians(centre)))
    return np.column_stack([centre, ((lon + 180) % 360 // width + 0.5) * width - 180])


def region_centres(network: Network, targets: Sites) -> np.ndarray:
    """One region for a small network; otherwise one for each tile that holds a target."""
    stations = network.sites[~network.sites.gridded]
    if len(stations) > fitting.MOST_SITES:
        placed = np.isfinite(targets.lat + targets.lon)
        return np.unique(tile_centres(targets.lat[placed], targets.lon[placed]), axis=0)
    x, y, z = (
        unit_vectors(*((stations.lat, stations.lon) if len(stations) else (0.0, 0.0)))
        .reshape(-1, 3)
        .sum(axis=0)
    )
    return np.degrees([[np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)]])


@dataclass(frozen=True)
class _Sample:
    """The stations and spans of time on which one region is fitted."""

    sites: Sites  # nearest first
    order: np.ndarray  # their rows in the data
    times: list[np.ndarray]  # of each span's columns
    starts: np.ndarray  # of the ten-day chunks


def _fit_region(
    name: str, check: bool, sample: _Sample, given: np.ndarray | None, *data: np.ndarray
) -> np.ndarray:
    """One row: parameters, log-likelihood and number of readings. ``data`` is tas, then offsets."""
    kernel, spans, sites = get_kernel(name), len(sample.times), sample.sites
    values, time = np.hstack(data[:spans])[sample.order].astype(float), np.concatenate(sample.times)
    if check:
        for row, *place in zip(values, sites.lat, sites.lon, sites.elevation, strict=True):
            if hourly_problem(row, time, *place):
                row[:] = np.nan
    if data[spans:]:
        time = time + np.nan_to_num(np.hstack(data[spans:])[sample.order]) / 60.0
    start = None if given is None else kernel.named(given[0])
    with one_blas_thread():
        try:
            fitted = fitting.fit(kernel, sites, time, values, sample.starts, start)
        except np.linalg.LinAlgError:  # one region must not stop a run: it keeps the starting values
            fitted = fitting.Fitted(start or kernel.start(), np.nan, 0)
    return np.array([[*fitted.values.values(), fitted.log_likelihood, fitted.readings]])


def _span_starts(network: Network, rows: np.ndarray) -> np.ndarray:
    """A bounded choice of seasons, from those in which the most of these stations are open."""
    length = _SPAN_CHUNKS * CHUNK_HOURS
    starts = np.arange(network.time[0] // 24 * 24, network.time[-1] + 1e-6, length)
    present = np.diff(np.searchsorted(network.time, np.append(starts, starts[-1] + length))) > 0
    count = ((network.opened[rows, None] < starts + length) & (network.closed[rows, None] >= starts)).sum(
        axis=0
    ) * present
    if len(starts) > _MOST_SPANS:
        starts = starts[count >= min(count.max(), 3)]
    return starts[fitting.spread_evenly(len(starts), _MOST_SPANS)]


def fit_regions(network: Network, centres: np.ndarray, kernel: Kernel, given: Any, check: bool) -> da.Array:
    """Shape (region, parameters + 2), as ``_fit_region``'s rows. ``given`` parameters are only scored."""
    graph: Graph = {}
    name, width = unique_name("fit"), len(kernel.parameters)
    sources = [Source(array, graph) for array in (network.tas, network.time_offset) if array is not None]
    earlier = None if given is None else Source(given, graph)
    index = NeighbourIndex(network, centres[:, 0], centres[:, 1], np.inf, 0)
    for region, ranked in enumerate(index.open_during(network.time[0], network.time[-1])):
        ranked = ranked[(ranked >= 0) & ~network.sites.gridded[ranked]]
        rows, starts = np.sort(ranked), _span_starts(network, ranked)
        columns = np.searchsorted(network.time, starts[:, None] + [0, _SPAN_CHUNKS * CHUNK_HOURS])
        chunks = (starts[:, None] + CHUNK_HOURS * np.arange(_SPAN_CHUNKS)).ravel()
        times = [network.time[begin:end] for begin, end in columns]
        sample = _Sample(network.sites[ranked], np.searchsorted(rows, ranked), times, chunks)
        data = [source.take(rows, begin, end) for source in sources for begin, end in columns]
        key, own = (name, region, 0), earlier and earlier.take(np.array([region]), 0, width)
        graph[key] = Task(key, _fit_region, kernel.name, check, sample, own, *data)
    layers = HighLevelGraph.from_collections(name, graph, dependencies=lazy_arrays(*sources, earlier))
    return da.Array(layers, name, ((1,) * len(centres), (width + 2,)), meta=np.empty((0, 0)))
