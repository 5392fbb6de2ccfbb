"""Hourly stations that a task can read for itself, when those it was handed turn out to be empty.

A graph is fixed before any value is known. Were every task to depend on all the stations that it might
need, it would read many times more than it uses.
"""

import copy
import threading
from collections import OrderedDict
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.task_spec import DataNode, Task, TaskRef

from xr_tobs.correction.graph.inputs import Network
from xr_tobs.correction.graph.sources import Graph, needed_tasks, unique_name
from xr_tobs.normalise.arrays import warn

Series = tuple[np.ndarray, ...]  # one station's tas, then its time offsets if the network has any

_KEPT_BYTES = 256e6  # of chunks, for the tasks of the other years
_STRIDE = 256  # columns that share one note of whether they hold a reading


class Reserve:
    """The network's sites and times, and on demand its readings. ``arrays`` are in memory."""

    def __init__(self, network: Network) -> None:
        self.sites, self.time = network.sites, network.time
        self.arrays = [array for array in (network.tas, network.time_offset) if array is not None]

    def read(self, rows: np.ndarray, begin: int, end: int) -> dict[int, Series]:
        """These rows in the columns ``begin:end``; one with no readings there may be left out."""
        return {row: tuple(array[row, begin:end] for array in self.arrays) for row in rows.tolist()}


class _Chunks:
    """Computes chunks in the calling thread, keeps the latest, and remembers where all are empty."""

    def __init__(self, graph: Graph) -> None:
        self.graph, self.lock = graph, threading.Lock()
        self.kept: OrderedDict[tuple[Any, ...], list[np.ndarray]] = OrderedDict()
        self.held: dict[tuple[Any, ...], np.ndarray] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return _Chunks, (self.graph,)

    def _computed(self, keys: tuple[Any, ...]) -> list[np.ndarray]:
        graph, waiting = {}, list(keys)
        while waiting:
            if (key := waiting.pop()) not in graph:
                graph[key] = self.graph[key]
                waiting += graph[key].dependencies
        try:
            return list(dask.get(graph, list(keys), callbacks=[]))
        except MemoryError:
            raise
        except Exception as error:  # as with a bad file, one station must not stop the others
            warn(f"Some hourly data cannot be read and are left out: {type(error).__name__}: {error}")
            return []

    def get(self, keys: tuple[Any, ...], rows: np.ndarray, cut: slice) -> list[np.ndarray]:
        """One chunk of each array, or none if these rows have no readings in these columns."""
        strides = slice(cut.start // _STRIDE, -(-cut.stop // _STRIDE))
        with self.lock:
            if keys in self.held and not self.held[keys][rows, strides].any():
                return []
            if keys in self.kept:
                self.kept.move_to_end(keys)
                return self.kept[keys]
        if not (chunks := self._computed(keys)):
            return []
        held = np.logical_or.reduceat(np.isfinite(chunks[0]), range(0, chunks[0].shape[1], _STRIDE), axis=1)
        with self.lock:
            self.held[keys] = held
            if held.any():
                self.kept[keys] = chunks
            while (
                len(self.kept) > 1
                and sum(a.nbytes for each in self.kept.values() for a in each) > _KEPT_BYTES
            ):
                self.kept.popitem(last=False)
        return chunks


class _LazyReserve(Reserve):
    """Holds the tasks that make the chunks, in place of the arrays."""

    def __init__(self, network: Network, graph: Graph, arrays: list[da.Array]) -> None:
        self.sites, self.time, self.chunks = network.sites, network.time, _Chunks(graph)
        self.names, self.arrays = [a.name for a in arrays], [np.empty((0, 0), a.dtype) for a in arrays]
        self.edges = [np.cumsum((0, *sizes)) for sizes in arrays[0].chunks]

    def read(self, rows: np.ndarray, begin: int, end: int) -> dict[int, Series]:
        row_edges, edges = self.edges
        bands, found = np.searchsorted(row_edges, rows, side="right") - 1, dict[int, Series]()
        for band in np.unique(bands).tolist():
            own = rows[bands == band]
            inner = own - row_edges[band]
            parts = [np.full((len(own), end - begin), np.nan, array.dtype) for array in self.arrays]
            for k in range(np.searchsorted(edges, begin, side="right") - 1, np.searchsorted(edges, end)):
                low, high = max(begin, edges[k]), min(end, edges[k + 1])
                cut = slice(low - edges[k], high - edges[k])
                chunks = self.chunks.get(tuple((name, band, k) for name in self.names), inner, cut)
                for part, chunk in zip(parts, chunks, strict=False):
                    part[:, low - begin : high - begin] = chunk[inner, cut]
            found |= {
                int(row): tuple(each)
                for row, *each in zip(own, *parts, strict=True)
                if np.isfinite(each[0]).any()
            }
        return found


def _completed(reserve: _LazyReserve, keys: list[Any], *values: Any) -> Reserve:
    """With the chunks that a cluster already held, for which there are no tasks."""
    whole = copy.copy(reserve)
    held = {key: DataNode(key, value) for key, value in zip(keys, values, strict=True)}
    whole.chunks = _Chunks(reserve.chunks.graph | held)
    return whole


def shared_reserve(network: Network, wanted: np.ndarray, graph: Graph) -> tuple[TaskRef, list[da.Array]]:
    """Add to the graph a reserve of the rows that are ``wanted``. Also gives the arrays it depends on."""
    key, reserve = unique_name("reserve"), Reserve(network)
    graph[key] = DataNode(key, reserve)
    if not (lazy := [array for array in reserve.arrays if isinstance(array, da.Array)]):
        return TaskRef(key), []
    arrays = [da.asarray(array).rechunk(lazy[0].chunks) for array in reserve.arrays]
    bands = np.unique(np.searchsorted(np.cumsum(lazy[0].chunks[0]), np.flatnonzero(wanted), side="right"))
    keys = [(a.name, band, k) for a in arrays for band in bands.tolist() for k in range(a.numblocks[1])]
    tasks = needed_tasks(arrays, {}, keys) if keys else {}
    outside = list(set(keys).union(*(task.dependencies for task in tasks.values())) - tasks.keys())
    reserve = _LazyReserve(network, tasks, arrays)
    if not outside:
        graph[key] = DataNode(key, reserve)
        return TaskRef(key), []
    graph[key] = Task(key, _completed, reserve, outside, *map(TaskRef, outside))
    return TaskRef(key), arrays
