"""One pass over a run's inputs, for a digest of each station's values and for what cannot be read."""

import re
import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
from dask.task_spec import Task, TaskRef

from xr_tobs.conventions.seeds import mixed
from xr_tobs.correction.graph.sources import Graph, needed_tasks, unique_name
from xr_tobs.errors import DataWarning
from xr_tobs.progress import Bar
from xr_tobs.runs.scheduling import Work, compute_all

_ROWS_A_GRAPH = 64
_LOST_FILE = re.compile(r"Station (.+?) is NaN for want of .+?\. (.*)", re.DOTALL)  # from the lazy readers


def row_digests(block: np.ndarray, first_column: int = 0) -> np.ndarray:
    """Each row's sum of hashes of (column, value). Sums of pieces add up, so chunking changes nothing."""
    columns = mixed(np.arange(first_column + 1, first_column + block.shape[1] + 1, dtype=np.uint64))
    rows = (np.add(row, 0.0, dtype=np.float64) for row in block)  # adding zero turns -0 into 0
    sums = [mixed(row.view(np.uint64) ^ columns)[~np.isnan(row)].sum(dtype=np.uint64) for row in rows]
    return np.array(sums, np.uint64)


class _Listener:
    """Gathers each thread's data warnings apart, which ``catch_warnings`` alone cannot do."""

    def __init__(self) -> None:
        self.lock, self.patches = threading.Lock(), ExitStack()
        self.heard: dict[int, list[str]] = {}

    def _start(self) -> None:
        show = warnings.showwarning

        def hear(message: Any, category: Any, *where: Any) -> None:
            own = self.heard.get(threading.get_ident())
            if own is None or not issubclass(category, DataWarning):
                show(message, category, *where)
            else:
                own.append(str(message))

        self.patches.enter_context(warnings.catch_warnings())
        warnings.simplefilter("always", DataWarning)
        warnings.showwarning = hear  # type: ignore[assignment]

    @contextmanager
    def listening(self) -> Iterator[list[str]]:
        with self.lock:
            if not self.heard:
                self._start()
            own = self.heard[threading.get_ident()] = []
        try:
            yield own
        finally:
            with self.lock:
                del self.heard[threading.get_ident()]
                if not self.heard:
                    self.patches.close()


_listener = _Listener()


class _Outcome(NamedTuple):
    value: Any
    error: str = ""
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Attempt:
    """A task that hands on its failure and its warnings, and those of the tasks before it, as data."""

    task: Any
    needs: tuple[Any, ...]

    def __call__(self, *given: Any) -> _Outcome:
        before = [each if isinstance(each, _Outcome) else _Outcome(each) for each in given]
        value, error = None, next((each.error for each in before if each.error), "")
        with _listener.listening() as notes:
            try:
                if not error:
                    value = self.task({key: each.value for key, each in zip(self.needs, before, strict=True)})
            except MemoryError:
                raise
            except Exception as failure:
                error = f"{type(failure).__name__}: {failure}"
        return _Outcome(value, error, tuple({*notes, *(note for each in before for note in each.notes)}))


def _attempted(graph: Graph) -> tuple[Graph, dict[Any, Any]]:
    """The graph with every task an attempt, and each task's new key."""
    name = unique_name("survey")
    renamed = {key: (name, k) for k, key in enumerate(graph)}
    attempts = {}
    for key, task in graph.items():
        needs = tuple(task.dependencies)
        references = (TaskRef(renamed.get(need, need)) for need in needs)
        attempts[renamed[key]] = Task(renamed[key], _Attempt(task, needs), *references)
    return attempts, renamed


class _Chunk(NamedTuple):
    variable: str
    key: Any
    rows: slice
    columns: slice


@dataclass
class Survey:
    """What was found in some arrays of shape (station, time)."""

    digests: dict[str, np.ndarray]
    unreadable: dict[str, str] = field(default_factory=dict)  # the cause, by station
    notes: set[str] = field(default_factory=set)  # the readers' other warnings
    blanks: Graph = field(default_factory=dict)  # tasks to stand in for chunks that raise an error

    def add(self, chunk: _Chunk, outcome: _Outcome, ids: np.ndarray, dtype: np.dtype) -> None:
        if outcome.error:
            shape = chunk.rows.stop - chunk.rows.start, chunk.columns.stop - chunk.columns.start
            self.blanks[chunk.key] = Task(chunk.key, np.full, shape, np.nan, dtype)
            self.unreadable |= dict.fromkeys(ids[chunk.rows].tolist(), outcome.error)
        else:
            self.digests[chunk.variable][chunk.rows] += outcome.value
        for note in outcome.notes:
            if lost := _LOST_FILE.fullmatch(note):
                self.unreadable[lost[1]] = lost[2]
            else:
                self.notes.add(note)


def _gathered(chunks: list[_Chunk], *outcomes: _Outcome) -> list[tuple[_Chunk, _Outcome]]:
    return list(zip(chunks, outcomes, strict=True))


def _works(arrays: Mapping[str, da.Array], wanted: np.ndarray) -> Iterator[Work]:
    """A graph holds all the variables of its stations, since one read often yields them all."""
    groups: dict[int, list[_Chunk]] = {}
    for variable, array in arrays.items():
        row_edges, edges = (np.cumsum((0, *sizes)).tolist() for sizes in array.chunks)
        for i, j in np.ndindex(array.numblocks):
            rows, columns = slice(*row_edges[i : i + 2]), slice(*edges[j : j + 2])
            if wanted[rows].any():
                chunk = _Chunk(variable, (array.name, i, j), rows, columns)
                groups.setdefault(rows.start // _ROWS_A_GRAPH, []).append(chunk)
    first = next(iter(arrays), None)
    for chunks in groups.values():
        graph, name = (
            needed_tasks(arrays.values(), {}, [chunk.key for chunk in chunks]),
            unique_name("digest"),
        )
        for k, chunk in enumerate(chunks):
            graph[name, k] = Task((name, k), row_digests, TaskRef(chunk.key), chunk.columns.start)
        graph, renamed = _attempted(graph)
        outcomes = (TaskRef(renamed[name, k]) for k in range(len(chunks)))
        graph[name] = Task(name, _gathered, chunks, *outcomes)
        own = [chunk for chunk in chunks if chunk.variable == first]
        stations = sum(int(wanted[chunk.rows].sum()) for chunk in own if not chunk.columns.start)
        yield Work(graph, name, max(len(own), 1), stations)


def survey(arrays: Mapping[str, Any], ids: np.ndarray, wanted: np.ndarray, bar: Bar) -> Survey:
    """Only chunks that hold one of the `wanted` stations are read."""
    lazy = {name: array for name, array in arrays.items() if isinstance(array, da.Array)}
    found = Survey({name: np.zeros(len(ids), np.uint64) for name in arrays})
    for name in arrays.keys() - lazy.keys():
        found.digests[name] = row_digests(arrays[name])
    for outcomes in compute_all(_works(lazy, wanted), bar):
        for chunk, outcome in outcomes:
            found.add(chunk, outcome, ids, lazy[chunk.variable].dtype)
    asked = set(ids[wanted].tolist())
    found.unreadable = {station: cause for station, cause in found.unreadable.items() if station in asked}
    return found
