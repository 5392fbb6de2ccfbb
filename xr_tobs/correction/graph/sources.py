"""Handing each task its own slice of an array, whether that is in memory or in dask chunks."""

import uuid
from collections.abc import Iterable, Mapping
from typing import Any

import dask.array as da
import numpy as np
from dask.core import flatten
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, Task, TaskRef

from xr_tobs.internals import as_tasks

Graph = dict[Any, Any]


def unique_name(stem: str) -> str:
    return f"{stem}-{uuid.uuid4().hex}"


def needed_tasks(arrays: Iterable[Any], replaced: Mapping[Any, Any], keys: Iterable[Any] = ()) -> Graph:
    """The tasks behind the arrays' chunks, or behind `keys` of them, with those in `replaced` swapped in."""
    arrays = list(arrays)
    waiting = list(keys) or list(flatten([array.__dask_keys__() for array in arrays]))
    merged = HighLevelGraph.merge(*(array.__dask_graph__() for array in arrays))
    tasks = as_tasks(dict(merged.cull(set(waiting))))
    graph: Graph = {}
    while waiting:
        key = waiting.pop()
        if key not in graph and key in tasks:  # what a cluster already holds has no task
            graph[key] = replaced.get(key, tasks[key])
            waiting += graph[key].dependencies
    return graph


def _gather(rows: np.ndarray, groups: np.ndarray, cuts: tuple[slice, ...], *chunks: np.ndarray) -> np.ndarray:
    """``chunks`` come row of chunks by row; ``rows[groups[k]:groups[k + 1]]`` index into the k-th."""
    bands = []
    for k in range(len(groups) - 1):
        own, along = rows[groups[k] : groups[k + 1]], chunks[k * len(cuts) : (k + 1) * len(cuts)]
        bands.append(np.concatenate([part[..., own, cut] for part, cut in zip(along, cuts, strict=True)], -1))
    return np.concatenate(bands, axis=-2)


class Source:
    """An array of shape (..., row, column) whose leading axes are not chunked."""

    def __init__(self, array: Any, graph: Graph) -> None:
        self.graph, self.name, self.taken = graph, unique_name("slice"), 0
        self.array = array
        self.lazy = isinstance(array, da.Array)
        if self.lazy:
            self.array = array.rechunk(dict.fromkeys(range(array.ndim - 2), -1))
            self.edges = [np.cumsum((0, *sizes)) for sizes in self.array.chunks[-2:]]
        self._references: dict[tuple[int, int], TaskRef] = {}

    def _chunk(self, row: int, column: int) -> TaskRef:
        if (reference := self._references.get((row, column))) is None:
            key = (self.array.name, *(0,) * (self.array.ndim - 2), row, column)
            reference = self._references[row, column] = TaskRef(key)
        return reference

    def _columns(self, start: int, stop: int) -> TaskRef:
        if (reference := self._references.get((start, stop))) is None:
            key = (f"columns-{self.name}", start, stop)
            self.graph[key] = DataNode(key, self.array[..., start:stop])
            reference = self._references[start, stop] = TaskRef(key)
        return reference

    def take(self, rows: np.ndarray, start: int, stop: int) -> TaskRef | np.ndarray:
        """What a task is given for rising ``rows`` and the columns ``start:stop``."""
        start, stop = int(start), int(stop)
        if not len(rows) or stop <= start:
            return np.empty((*self.array.shape[:-2], len(rows), max(stop - start, 0)), self.array.dtype)
        if not self.lazy and rows[-1] - rows[0] == len(rows) - 1:
            return self.array[..., rows[0] : rows[-1] + 1, start:stop]
        key, self.taken = (self.name, self.taken), self.taken + 1
        if not self.lazy:
            whole = np.array([0, len(rows)])
            self.graph[key] = Task(key, _gather, rows, whole, (slice(None),), self._columns(start, stop))
            return TaskRef(key)
        row_edges, edges = self.edges
        band = np.searchsorted(row_edges, rows, side="right") - 1
        groups = np.append(np.flatnonzero(np.diff(band, prepend=-1)), len(rows))
        columns = range(np.searchsorted(edges, start, side="right") - 1, np.searchsorted(edges, stop))
        cuts = tuple(slice(max(start - edges[k], 0), stop - edges[k]) for k in columns)
        chunks = [self._chunk(row, column) for row in band[groups[:-1]].tolist() for column in columns]
        self.graph[key] = Task(key, _gather, rows - row_edges[band], groups, cuts, *chunks)
        return TaskRef(key)


def lazy_arrays(*sources: Source | None) -> list[Any]:
    """The dask arrays on which a graph built from these sources depends."""
    return [source.array for source in sources if source is not None and source.lazy]
