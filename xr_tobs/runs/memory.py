"""What was computed for each station and year, kept so that an update need not compute it again.

A job is a function of its scene alone. Outcomes are therefore filed under a fingerprint of the scene, and
whatever ties years or stations together shows there: the days of context, the neighbours, the hours drawn
from the whole record, the values that it repeats. No list of such ties has to be kept up.
"""

import json
import zipfile
import zlib
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from dask.task_spec import Task, TaskRef

from xr_tobs.correction.calls.computing import job_tasks
from xr_tobs.correction.graph.block import Block, Shared, pick
from xr_tobs.correction.graph.sources import Graph, unique_name
from xr_tobs.correction.model.flags import Status
from xr_tobs.correction.model.scene import Scene
from xr_tobs.correction.tasks.base import Job, Outcome, Output
from xr_tobs.correction.tasks.inference import HourLikelihood
from xr_tobs.runs.digests import fingerprint
from xr_tobs.runs.folder import memory_path, netcdf_file
from xr_tobs.version import __version__

_ENTRIES = "remembered"
_UNUSABLE = (
    OSError,
    RuntimeError,
    LookupError,
    ValueError,
    TypeError,
    EOFError,
    zipfile.BadZipFile,
    zlib.error,
)


class Entry(NamedTuple):
    station: str
    year: int
    key: str
    content: bytes  # empty if the outcome is not worth keeping
    computed: bool  # rather than recalled, or found to have no data


@dataclass(frozen=True)
class Memory:
    earlier: dict[str, list[tuple[Path, int]]]  # for each station, the parts that hold it and its row there
    draws: frozenset[str]  # outputs too large to keep twice, which are read back from the part
    of_hours: bool  # whether the run's result is the hour of observation itself


class _Watched(Sequence[Any]):
    """Notes whether it was looked at. If not, the outcome holds whatever it contains."""

    def __init__(self, items: Sequence[Any]) -> None:
        self.items, self.seen = items, False

    def __len__(self) -> int:
        self.seen = True
        return len(self.items)

    def __getitem__(self, index: Any) -> Any:
        self.seen = True
        return self.items[index]


def _scene_key(job: Job, scene: Scene, check: bool) -> str:
    """Without the daily neighbours, and without what only reflects other stations or other years."""
    near, dates = scene.candidates, scene.window.dates
    series = zip(np.broadcast_to(near.time, near.values.shape), near.values, strict=True)
    readings: Any = [(time[np.isfinite(values)], values[np.isfinite(values)]) for time, values in series]
    own = replace(scene, candidates=replace(near, time=np.empty(0), values=readings), daily_neighbours=())
    settings = {
        name: value[(value >= dates[0]) & (value <= dates[-1])]  # such as the first dates of periods
        if isinstance(value, np.ndarray) and value.dtype.kind == "M"
        else value
        for name, value in ((each.name, getattr(job, each.name)) for each in fields(job))  # type: ignore[arg-type]
    }
    return fingerprint(__version__, type(job).__name__, settings, own, check)


def _draws_in(part: Path, row: int, name: str, about: dict[str, Any], scene: Scene, along: str) -> np.ndarray:
    """A window's draws as its job gave them, with none beyond the readings at which windows join."""
    window, draws = scene.window, np.full(about["shape"], np.nan, about["dtype"])
    dated = window.dates[window.core].astype(np.int64) * 24.0
    seconds = 3600 * (dated if along == "date" else window.instants[window.written])
    if (own := slice(*about["columns"])).stop > own.start:
        with netcdf_file(part) as file:
            file.set_auto_maskandscale(False)
            start = np.searchsorted(file["time"][:], seconds[own.start] - 0.5)
            draws[..., own] = file[name][..., row, start : start + own.stop - own.start]
    if fingerprint(draws) != about["fingerprint"]:
        raise ValueError("the part holds other draws")
    return draws


def _packed(outcome: Outcome, draws: frozenset[str]) -> bytes:
    """A line of JSON, then the bytes of the arrays."""
    arrays: dict[str, dict[str, Any]] = {}
    for name, array in outcome.arrays.items():
        arrays[name] = {"dtype": array.dtype.str, "shape": array.shape}
        if name in draws:
            held = np.flatnonzero(np.isfinite(array).any(axis=tuple(range(array.ndim - 1))))
            columns = [held[0], held[-1] + 1] if len(held) else [0, 0]
            arrays[name] |= {"columns": columns, "fingerprint": fingerprint(array)}
    head = json.dumps(vars(outcome) | {"arrays": arrays}, default=lambda number: number.item())
    body = (array.tobytes() for name, array in outcome.arrays.items() if name not in draws)
    return zlib.compress(b"".join([head.encode(), b"\n", *body]), 1)


def _unpacked(content: bytes, part: Path, row: int, scene: Scene, outputs: dict[str, Output]) -> Outcome:
    line, _, body = zlib.decompress(content).partition(b"\n")
    head, arrays, offset = json.loads(line), {}, 0
    for name, about in head["arrays"].items():
        if "columns" in about:
            arrays[name] = _draws_in(part, row, name, about, scene, outputs[name].along)
        else:
            flat = np.frombuffer(body, about["dtype"], int(np.prod(about["shape"])), offset)
            arrays[name], offset = flat.reshape(about["shape"]), offset + flat.nbytes
    notes = [(Status(code), reason) for code, reason in head["notes"]]
    return Outcome(**head | {"arrays": arrays, "notes": notes})


@dataclass
class _Remembering:
    """Stands in for a job during one task."""

    job: Job
    memory: Memory
    entries: list[Entry] = field(default_factory=list)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.job, name)

    def _recalled(self, scene: Scene, keys: Sequence[str]) -> tuple[str, bytes, Outcome] | None:
        for part, row in self.memory.earlier.get(scene.station, ()):
            with suppress(*_UNUSABLE), zipfile.ZipFile(memory_path(part)) as archive:
                for key in set(keys).intersection(archive.namelist()):
                    content = archive.read(key)
                    return key, content, _unpacked(content, part, row, scene, self.job.outputs())
        return None

    def __call__(self, scene: Scene, check: bool) -> Outcome:
        unaided = not (np.size(scene.candidates.values) or scene.daily_neighbours)
        if isinstance(self.job, HourLikelihood) and unaided and not self.memory.of_hours:
            return self.job(scene, check)  # such evidence is large, and as quick to compute as to read
        alone = _scene_key(self.job, scene, check)
        with_others = fingerprint(alone, tuple(scene.daily_neighbours))
        if recalled := self._recalled(scene, [alone, with_others]):
            key, content, outcome = recalled
        else:
            others = _Watched(scene.daily_neighbours)
            outcome = self.job(replace(scene, daily_neighbours=others), check)
            key = with_others if others.seen else alone
            passing = outcome.status == Status.FAILED  # for want of memory, perhaps
            content = b"" if passing else _packed(outcome, self.memory.draws)
        year = scene.window.dates[scene.window.core.start].item().year
        computed = not recalled and outcome.status != Status.NO_DATA
        self.entries.append(Entry(scene.station, year, key, content, computed))
        return outcome


def _with_memory(memory: Memory, function: Callable[..., Block], settings: Shared, *arguments: Any) -> Any:
    job: Any = _Remembering(settings.job, memory)
    return function(replace(settings, job=job), *arguments) | {_ENTRIES: job.entries}


def _joined(*lists: list[Entry]) -> list[Entry]:
    return [entry for each in lists for entry in each]


def remember(graph: Graph, memory: Memory | None) -> TaskRef:
    """Have the graph's jobs use the memory, if there is one. The reference is to all their entries."""
    name, picks = unique_name("entries"), list[TaskRef]()
    for key in job_tasks(graph) if memory else ():
        task, own = graph[key], (name, len(picks))
        graph[key] = Task(key, _with_memory, memory, task.func, *task.args)
        graph[own] = Task(own, pick, TaskRef(key), _ENTRIES)  # so that the block can be let go
        picks.append(TaskRef(own))
    graph[name] = Task(name, _joined, *picks)
    return TaskRef(name)


def write_entries(entries: Iterable[Entry], path: Path) -> None:
    with zipfile.ZipFile(path, "w") as archive:
        for key, content in {entry.key: entry.content for entry in entries if entry.content}.items():
            archive.writestr(key, content)
