"""A run's fitted parameters: computed once, kept in its manifest, and lent to its updates."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
from dask.task_spec import Task, TaskRef

from xr_tobs.correction.graph.sources import Graph, needed_tasks, unique_name
from xr_tobs.io.cf import finish, write_netcdf
from xr_tobs.io.disk import whole_file
from xr_tobs.progress import progress_bar
from xr_tobs.runs.checksums import append_checksum, matches_checksum
from xr_tobs.runs.folder import PARAMETERS, Manifest
from xr_tobs.runs.plan import Plan
from xr_tobs.runs.scheduling import Work, compute_all


def _numbered(number: int, *blocks: np.ndarray) -> tuple[int, np.ndarray]:
    return number, np.hstack(blocks)


def _filled(table: Any, known: dict[int, Any], blanks: Graph, unit: str, progress: bool) -> np.ndarray:
    """The table with the `known` rows put in. Only the chunks that hold other rows are computed."""
    lazy = isinstance(table, da.Array)
    values = np.full(table.shape, np.nan) if lazy else np.array(table, float)
    if lazy:
        edges = np.cumsum((0, *table.chunks[0])).tolist()
        needed = [k for k in range(len(edges) - 1) if not all(r in known for r in range(*edges[k : k + 2]))]

        def works() -> Iterator[Work]:
            for number in needed:
                keys = [(table.name, number, column) for column in range(table.numblocks[1])]
                graph, name = needed_tasks([table], blanks, keys), unique_name("parameters")
                graph[name] = Task(name, _numbered, number, *map(TaskRef, keys))
                yield Work(graph, name, 1, table.chunks[0][number])

        total = sum(table.chunks[0][number] for number in needed)
        bar = progress_bar("Fitting", total, unit, progress and bool(total))
        for number, rows in compute_all(works(), bar):
            values[edges[number] : edges[number + 1]] = rows
    for row, kept in known.items():
        values[row] = kept
    return values


def _origin(plan: Plan) -> str | None:
    return plan.fit["parameters"].attrs.get("origin")


def _kept_regions(plan: Plan, earlier: Sequence[Manifest]) -> dict[int, np.ndarray]:
    """By row of the plan's table. A region that had no readings to learn from gets another chance."""
    start = list(plan.parameters.kernel.start().values())
    kept = {
        tuple(centre): row
        for manifest in reversed(earlier)
        for centre, row in zip(manifest.regions or (), manifest.table, strict=False)
        if not np.allclose(row[:-1], start)
    }
    centres = map(tuple, plan.parameters.centres.tolist())
    return {row: kept[centre] for row, centre in enumerate(centres) if centre in kept}


def fitted_fields(plan: Plan, blanks: Graph, progress: bool, earlier: Sequence[Manifest]) -> dict[str, Any]:
    """The manifest's fields for the parameters: the `earlier` ones, the first foremost, and else the fit's.

    What the user gave with ``params=`` is always taken as it is.
    """
    kept = _kept_regions(plan, earlier) if _origin(plan) == "fitted" else {}
    table = _filled(
        plan.parameters.table, kept, blanks, "regions", progress and bool(plan.hourly["tas"].size)
    )
    return {
        "parameters": table[:, :-1].tolist(),
        "cycle_lags": table[:, -1].tolist(),
        "regions": plan.parameters.centres.tolist(),
        "kept_parameters": bool(kept),
    }


def agrees(plan: Plan, manifest: Manifest, blanks: Graph, progress: bool) -> bool:
    """Whether the fit has the run's parameters, or would fit them from data that are checked anyway."""
    values = plan.parameters.values
    pending = isinstance(values, da.Array) and any(str(n).startswith("fit-") for n in values.dask.layers)
    if _origin(plan) == "fitted" and (pending or manifest.kept_parameters):
        return True
    now = _filled(plan.parameters.table, {}, blanks, "regions", progress)
    known = slice(-1 if manifest.cycle_lags is None else None)
    return np.allclose(now[:, known], manifest.table[:, known], rtol=1e-6, atol=0, equal_nan=True)


def write_parameters(plan: Plan, folder: Path) -> None:
    """As a Dataset that ``params=`` and ``--params`` take, so that the run can be made afresh."""
    path = folder / PARAMETERS
    if not (path.exists() and matches_checksum(path)):
        with whole_file(path) as partial:
            write_netcdf(finish(plan.settled_parameters(), "run"), partial)
            append_checksum(partial)
