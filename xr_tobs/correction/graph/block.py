"""The task that runs a job for a few stations in one window."""

from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from xr_tobs.correction.graph.threads import one_blas_thread
from xr_tobs.correction.model.habit import Habit
from xr_tobs.correction.model.record import Record
from xr_tobs.correction.model.scene import Candidates, DailyNeighbour, Scene, Window
from xr_tobs.correction.tasks.base import Job, Output
from xr_tobs.correction.tasks.notes import LONGEST_REASON
from xr_tobs.gp.kernels import get_kernel
from xr_tobs.gp.sites import Sites

REASON_DTYPE = np.dtype(f"U{LONGEST_REASON}")
Block = dict[str, np.ndarray]  # the results for a few stations in one window, each (*lead, station, n)


@dataclass(frozen=True)
class Shared:
    """What all tasks share."""

    job: Job
    kernel: str
    adaptive: bool
    neighbours: int
    continuous: bool
    check: bool
    hourly_only: bool


@dataclass(frozen=True)
class StationGroup:
    """What the tasks of a few stations share."""

    ids: np.ndarray
    sites: Sites
    habits: list[Habit]  # the record's and any new one, without their tables
    region: np.ndarray  # rows of the task's parameters


@dataclass(frozen=True)
class Frame:
    """What the tasks of one window share."""

    window: Window
    padding: tuple[int, int]  # how many of its dates lie before and after the record
    time: np.ndarray  # of the hourly columns
    columns: slice  # its dates, among those of the task


@dataclass(frozen=True)
class Nearby:
    sites: Sites  # of the rows of the task's hourly data
    candidates: np.ndarray  # (station, some) those rows, nearest first; -1 for none
    daily: list[tuple[DailyNeighbour, ...]]  # for each station
    faults: list[str]  # for each row, why its values are plainly wrong, if they are


@dataclass(frozen=True)
class Layout:
    """One chunk of one output."""

    name: str
    output: Output
    length: int
    offsets: list[int]  # where in the chunk each window's results start; the first may be negative


def _padded(array: np.ndarray | None, row: int, padding: tuple[int, int]) -> Any:
    """One station's part of a (..., station, date) array, on all the dates of its window."""
    if array is None:
        return None
    own = array[..., row, :]
    padded = np.full((*own.shape[:-1], own.shape[-1] + sum(padding)), np.nan)
    padded[..., padding[0] : padding[0] + own.shape[-1]] = own
    return padded


def run_block(
    settings: Shared,
    targets: StationGroup,
    frame: Frame,
    nearby: Nearby,
    parameters: np.ndarray,
    excess: np.ndarray,
    tas: np.ndarray,
    time_offset: np.ndarray | None,
    *daily: np.ndarray | None,
) -> Block:
    """``daily`` is the arrays of ``Inputs.record``, then the tables of each habit."""
    kernel, window, outcomes = get_kernel(settings.kernel), frame.window, []
    with one_blas_thread():
        for k, station in enumerate(targets.ids):
            tables = (_padded(array, k, frame.padding) for array in daily)
            high, low, at_obs, repeated = islice(tables, 4)
            habit, *new_habit = (each.of(k, *islice(tables, len(each.tables))) for each in targets.habits)
            values = np.column_stack([high, low, np.full_like(high, np.nan) if at_obs is None else at_obs])
            record = Record(
                window.dates, values, habit, settings.continuous, repeated.T == 1, float(excess[k, 0])
            )
            rows = nearby.candidates[k][nearby.candidates[k] >= 0]
            time = frame.time if time_offset is None else frame.time + np.nan_to_num(time_offset[rows]) / 60.0
            faults = [nearby.faults[row] for row in rows]
            candidates = Candidates(nearby.sites[rows], time, tas[rows], settings.neighbours, faults)
            fitted = parameters[targets.region[k]]
            scene = Scene(
                str(station),
                targets.sites[k : k + 1],
                window,
                record,
                candidates,
                kernel,
                kernel.named(fitted[:-1]),
                settings.adaptive,
                new_habit[0] if new_habit else None,
                nearby.daily[k],
                settings.hourly_only,
                float(fitted[-1]),
            )
            outcomes.append(settings.job(scene, settings.check))
    year = str(window.dates[window.core.start].astype("datetime64[Y]"))
    arrays = {"notes": np.array([[each.summary(year)] for each in outcomes], object)}
    for name in settings.job.outputs():
        arrays[name] = np.stack([each.arrays.pop(name) for each in outcomes], -2)
    arrays["nearest_km"] = np.array([[each.nearest_km] for each in outcomes], np.float32)
    return arrays


def pick(block: Block, name: str) -> np.ndarray:
    return block[name]


def assemble(layout: Layout, *blocks: Block) -> np.ndarray:
    """Where windows overlap, each has values only on its own side of the reading at which they join."""
    parts = [block[layout.name] for block in blocks]
    if len(parts) == 1 and layout.offsets == [0] and parts[0].shape[-1] == layout.length:
        return parts[0].astype(layout.output.dtype, copy=False)
    chunk = np.full((*parts[0].shape[:-1], layout.length), layout.output.fill, layout.output.dtype)
    for part, offset in zip(parts, layout.offsets, strict=True):
        own = part[..., max(-offset, 0) : layout.length - offset]
        np.copyto(chunk[..., max(offset, 0) :][..., : own.shape[-1]], own, where=~np.isnan(own))
    return chunk
