"""Running a job on every station and window, lazily."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import dask.array as da
import numpy as np
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, Task, TaskRef

from xr_tobs.correction.graph import block
from xr_tobs.correction.graph.daily_network import DailyStations, daily_neighbours, distinct
from xr_tobs.correction.graph.inputs import Inputs, NeighbourIndex
from xr_tobs.correction.graph.reserve import Reserve, shared_reserve
from xr_tobs.correction.graph.search import Period, Question, Search
from xr_tobs.correction.graph.sources import Graph, Source, lazy_arrays, unique_name
from xr_tobs.correction.graph.windows import CONTEXT_DAYS
from xr_tobs.correction.model.prior import MARGIN_DAYS
from xr_tobs.correction.model.scene import Window
from xr_tobs.correction.tasks.base import Job, Output

_TASKS = 2000  # beyond about this many, stations share a task, to keep the graph light
_MOST_STATIONS_A_TASK, _MOST_YEARS_A_TASK = 32, 160
_MOST_BYTES_A_TASK = 32e6


def _bytes(window: Window, outputs: dict[str, Output]) -> int:
    """Of one station's results."""
    return (
        sum(int(np.prod(each.shape(window))) * np.dtype(each.dtype).itemsize for each in outputs.values()) + 1
    )


def _batches(inputs: Inputs, job: Job, windows: list[Window]) -> list[list[Window]]:
    """The windows that share a task. Where a year takes milliseconds, dask would spend as long on each."""
    size, outputs = 1, job.outputs()
    if job.is_quick(inputs.daily_network is not None) and not len(inputs.network.sites):
        size = int(_MOST_BYTES_A_TASK // max(_bytes(window, outputs) for window in windows[:2]))
        size = max(min(size, _MOST_YEARS_A_TASK // (1 if inputs.daily_network is None else 5)), 1)
    return [windows[start : start + size] for start in range(0, len(windows), size)]


def _station_blocks(count: int, batches: list[list[Window]], outputs: dict[str, Output]) -> list[np.ndarray]:
    per_station = max(sum(_bytes(window, outputs) for window in batch) for batch in batches[:2])
    size = min(count * len(batches) // _TASKS, _MOST_STATIONS_A_TASK, int(_MOST_BYTES_A_TASK // per_station))
    return np.split(np.arange(count), np.arange(max(size, 1), count, max(size, 1)))


def _shared(graph: Graph, key: tuple[Any, ...], value: object) -> TaskRef:
    graph[key] = DataNode(key, value)
    return TaskRef(key)


@dataclass(frozen=True)
class _Handed:
    """The neighbours that a task is given, and what its stations need."""

    question: Question
    columns: tuple[int, int]
    rows: np.ndarray
    cells: np.ndarray  # (station, some) the rows of each one's grid cells; -1 for none
    daily: np.ndarray | None  # the same for its daily neighbours


def _search_and_run(
    settings: block.Shared,
    targets: block.StationGroup,
    frames: list[block.Frame],
    handed: _Handed,
    reserve: Reserve,
    others: DailyStations | None,
    their_values: np.ndarray,
    parameters: np.ndarray,
    excess: np.ndarray,
    tas: np.ndarray,
    time_offset: np.ndarray | None,
    *daily: np.ndarray | None,
) -> block.Block:
    given = [tas] if time_offset is None else [tas, time_offset]
    search = Search(reserve, handed.columns, settings.check, handed.rows, *given)
    chosen = [
        [*search.nearest(lat, lon, handed.question), *cells[cells >= 0]]
        for lat, lon, cells in zip(targets.sites.lat, targets.sites.lon, handed.cells, strict=True)
    ]
    near = np.unique(np.concatenate(chosen)).astype(int)
    candidates = np.full((len(chosen), max(map(len, chosen))), -1)
    for row, own in zip(candidates, chosen, strict=True):
        row[: len(own)] = np.searchsorted(near, own)
    tas, *offsets = search.arrays(near)
    faults, parts = [search.fault(row) for row in near.tolist()], []
    for frame in frames:
        records: list[Any] = [()] * len(chosen)
        if others is not None and handed.daily is not None:
            first, (start, stop) = (
                others.columns(frames[0].window.dates)[0],
                others.columns(frame.window.dates),
            )
            theirs = their_values[..., start - first : stop - first]
            records = daily_neighbours(others, handed.daily, theirs, frame.window.dates)
        nearby = block.Nearby(reserve.sites[near], candidates, records, faults)
        by_date = (None if table is None else table[..., frame.columns] for table in daily)
        hourly = tas, offsets[0] if offsets else None
        parts.append(block.run_block(settings, targets, frame, nearby, parameters, excess, *hourly, *by_date))
    return (
        {name: np.concatenate([part[name] for part in parts], -1) for name in parts[0]}
        if parts[1:]
        else parts[0]
    )


def _frames(inputs: Inputs, batch: list[Window], time: np.ndarray) -> tuple[list[block.Frame], int, int]:
    """With the range of the record's dates that they need."""
    origins = [
        int((window.dates[0] - inputs.dates[0].astype("datetime64[D]")).astype(int)) for window in batch
    ]
    first, frames = max(origins[0], 0), []
    for origin, window in zip(origins, batch, strict=True):
        start, stop = max(origin, 0), min(origin + len(window.dates), len(inputs.dates))
        padding = start - origin, origin + len(window.dates) - stop
        frames.append(block.Frame(window, padding, time, slice(start - first, stop - first)))
    return frames, first, stop


def _block_layer(
    inputs: Inputs, job: Job, batches: list[list[Window]], blocks: list[np.ndarray]
) -> tuple[HighLevelGraph, str]:
    """A layer whose task (k, w) gives the results of the k-th stations in the w-th batch of windows."""
    graph: Graph = {}
    name, network = unique_name(type(job).__name__.lower()), inputs.network
    habits = [inputs.habit, *filter(None, [inputs.new_habit])]
    tables = (*inputs.record, *(table for habit in habits for table in habit.tables))
    daily = [None if table is None else Source(table, graph) for table in tables]
    parameters, tas = Source(inputs.parameters, graph), Source(network.tas, graph)
    excess = Source(inputs.excess, graph)
    offsets = None if network.time_offset is None else Source(network.time_offset, graph)
    settings = block.Shared(
        job,
        inputs.kernel.name,
        inputs.adaptive,
        inputs.neighbours,
        inputs.continuous,
        inputs.check,
        inputs.hourly_only,
    )
    others = inputs.daily_network
    their_values = None if others is None else Source(others.values, graph)
    their_stations = others and _shared(graph, (f"daily-{name}",), others.stations)
    index = NeighbourIndex(network, inputs.sites.lat, inputs.sites.lon, inputs.max_km, inputs.neighbours)
    reserve, held = shared_reserve(
        network, network.within(inputs.sites.lat, inputs.sites.lon, inputs.max_km), graph
    )

    groups = []
    for rows in blocks:
        regions, region = np.unique(inputs.region[rows], return_inverse=True)
        targets = block.StationGroup(
            inputs.ids[rows], inputs.sites[rows], [habit.of(rows) for habit in habits], region
        )
        fitted = parameters.take(regions, 0, inputs.parameters.shape[1]), excess.take(rows, 0, 1)
        groups.append((rows, targets, index.ranked[1][rows], others.chosen[rows] if others else None, fitted))

    for w, batch in enumerate(batches):
        dates = np.array([batch[0].dates[0], batch[-1].dates[-1]])
        span = (dates.astype(np.int64) + [-MARGIN_DAYS, MARGIN_DAYS + 1]) * 24.0
        begin, end = np.searchsorted(network.time, span)
        frames, start, stop = _frames(inputs, batch, network.time[begin:end])
        frame = _shared(graph, (f"window-{name}", w), frames)
        candidates = index.open_during(*span).astype(np.int32)
        first, last = (dates.astype(np.int64) + [CONTEXT_DAYS, -CONTEXT_DAYS]).tolist()
        question = Question(inputs.max_km, index.candidates, Period(first, last + 1))
        for k, (rows, targets, cells, chosen, fitted) in enumerate(groups):
            own = candidates[rows]
            near = np.unique(own[own >= 0])
            handed = _Handed(question, (int(begin), int(end)), near, cells, chosen)
            theirs = None
            if others and their_values and chosen is not None:
                theirs = their_values.take(distinct(chosen), *others.stations.columns(dates))
            hourly = tas.take(near, begin, end), offsets and offsets.take(near, begin, end)
            by_date = (source and source.take(rows, start, stop) for source in daily)
            key = (name, k, w)
            graph[key] = Task(
                key,
                _search_and_run,
                settings,
                targets,
                frame,
                handed,
                reserve,
                their_stations,
                theirs,
                *fitted,
                *hourly,
                *by_date,
            )
    needs = lazy_arrays(parameters, excess, tas, offsets, their_values, *daily) + held
    return HighLevelGraph.from_collections(name, graph, dependencies=needs), name


def _assembled(
    boxes: Any, name: str, output: Output, spans: np.ndarray, size: int, stations: tuple[int, ...]
) -> da.Array:
    """One output in chunks of equal length, as Zarr needs. ``spans`` are the windows' ranges along it."""
    label, lead, length = unique_name(name), (0,) * len(output.lead), int(spans[-1, 1])
    graph: Graph = {}
    edges = [*range(0, length, size), length]
    for chunk, (start, stop) in enumerate(pairwise(edges)):
        used = np.flatnonzero((spans[:, 0] < stop) & (spans[:, 1] > start)).tolist()
        layout = block.Layout(name, output, stop - start, (spans[used, 0] - start).tolist())
        for k in range(len(stations)):
            key = (label, *lead, k, chunk)
            graph[key] = Task(key, block.assemble, layout, *(TaskRef((boxes.name, k, w)) for w in used))
    chunks = (*((count,) for count in output.lead), stations, tuple(np.diff(edges).tolist()))
    meta = np.empty((0,) * len(chunks), output.dtype)
    return da.Array(HighLevelGraph.from_collections(label, graph, [boxes]), label, chunks, meta=meta)


def _spans(batches: list[list[Window]], along: str) -> tuple[np.ndarray, int]:
    """Where each batch's results lie along the dates or the instants, and the longest step between them."""
    parts = [[window.core if along == "date" else window.written for window in batch] for batch in batches]
    lengths = np.array([sum(part.stop - part.start for part in own) for own in parts])
    steps = lengths - [0 if along == "date" else batch[-1].overlap for batch in batches]
    starts = np.cumsum(steps) - steps
    return np.column_stack([starts, starts + lengths]), int(steps.max())


def map_job(inputs: Inputs, job: Job, windows: list[Window]) -> dict[str, da.Array]:
    """The job's outputs as (*lead, station, n), with ``notes`` and ``nearest_km`` by window."""
    outputs, batches = job.outputs(), _batches(inputs, job, windows)
    blocks = _station_blocks(len(inputs.ids), batches, outputs)
    stations = tuple(map(len, blocks))
    graph, name = _block_layer(inputs, job, batches, blocks)
    boxes: Any = da.Array(graph, name, (stations, tuple(map(len, batches))), meta=np.empty((0, 0), object))
    notes: dict[str, Any] = {"notes": object, "nearest_km": np.float32}
    arrays = {
        key: boxes.map_blocks(block.pick, key, name=unique_name(key), meta=np.empty((0, 0), dtype))
        for key, dtype in notes.items()
    }
    for key, output in outputs.items():
        arrays[key] = _assembled(boxes, key, output, *_spans(batches, output.along), stations)
    return arrays
