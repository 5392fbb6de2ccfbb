"""Starting or resuming a run."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.array.core import slices_from_chunks
from dask.core import flatten
from dask.task_spec import Task, TaskRef

from xr_tobs.conventions.arguments import whole_number
from xr_tobs.correction.calls.results import report
from xr_tobs.correction.graph.sources import Graph, needed_tasks, unique_name
from xr_tobs.correction.model.flags import Status
from xr_tobs.errors import DataWarning, InputError
from xr_tobs.normalise.names import listing
from xr_tobs.runs.folder import MANIFEST, RUN_ATTRIBUTE, Folder, Manifest, claimed, part_path, write_part
from xr_tobs.runs.plan import OPERATIONS, Plan
from xr_tobs.runs.reading import Parts
from xr_tobs.runs.scheduling import Work, compute_all, progress_bar
from xr_tobs.runs.survey import Survey, survey

_ADVICE = "Resume it with what it was started with, or give a new folder."


def _survey(plan: Plan, progress: bool) -> tuple[dict[str, dict[str, str]], dict[str, str], Graph]:
    """The digests by kind and station, why any target cannot be read, and tasks for the chunks that fail."""
    hourly_arrays = {str(name): array.data for name, array in plan.hourly.data_vars.items()}
    inputs = {
        "daily": (plan.daily_arrays(), plan.daily, np.ones(plan.daily.sizes["station"], bool)),
        "hourly": (hourly_arrays, plan.hourly, plan.neighbours_used),
    }
    if (others := plan.daily_neighbours) is not None:
        arrays = {str(name): array.data for name, array in others.data_vars.items()}
        inputs["neighbouring daily"] = arrays, others, np.ones(others.sizes["station"], bool)
    digests, found = {}, dict[str, Survey]()
    for kind, (arrays, ds, wanted) in inputs.items():
        ids, lazy = ds["station"].values.astype(str), any(isinstance(a, da.Array) for a in arrays.values())
        bar = progress_bar(f"Checking {kind} data", int(wanted.sum()), "stations", progress and lazy)
        found[kind] = survey(arrays, ids, wanted, bar)
        temperatures = (found[kind].digests[name] for name in {"tas", "tasmax", "tasmin"} & set(arrays))
        if found[kind].unreadable and not any(each.any() for each in temperatures):
            raise InputError(f"None of the {kind} data can be read. {min(found[kind].unreadable.values())}")
        table = np.column_stack([found[kind].digests[name] for name in sorted(arrays)]).astype(">u8")
        digests[kind] = {str(ids[row]): table[row].tobytes().hex() for row in np.flatnonzero(wanted)}
    notes = sorted({note for each in found.values() for note in each.notes})
    for kind, each in found.items():
        if kind != "daily" and (lost := each.unreadable):
            notes.append(
                f"Some {kind} data cannot be read and are left out: {listing(lost)}. {min(lost.values())}"
            )
    for note in notes:
        warnings.warn(note, DataWarning, stacklevel=4)
    blanks = {key: task for each in found.values() for key, task in each.blanks.items()}
    return digests, found["daily"].unreadable, blanks


def _numbered(number: int, *blocks: np.ndarray) -> tuple[int, np.ndarray]:
    return number, np.hstack(blocks)


def _parameters(plan: Plan, blanks: Graph, progress: bool) -> np.ndarray:
    table = plan.parameters.table
    if not isinstance(table, da.Array):
        return np.asarray(table, float)

    def works() -> Iterator[Work]:
        for number in range(table.numblocks[0]):
            keys = [(table.name, number, column) for column in range(table.numblocks[1])]
            graph, name = needed_tasks([table], blanks, keys), unique_name("parameters")
            graph[name] = Task(name, _numbered, number, *map(TaskRef, keys))
            yield Work(graph, name, 1, table.chunks[0][number])

    rows = dict(compute_all(works(), progress_bar("Fitting", len(table), "regions", progress)))
    return np.vstack([rows[number] for number in sorted(rows)])


def _follows_from_inputs(plan: Plan) -> bool:
    """Whether the parameters are still to be fitted, from data and settings that are checked anyway."""
    table = plan.parameters.values
    pending = isinstance(table, da.Array) and any(str(name).startswith("fit-") for name in table.dask.layers)
    return pending and plan.fit["parameters"].attrs.get("origin") == "fitted"


def _check_settings(folder: Path, kept: dict[str, Any], now: dict[str, Any]) -> None:
    changes = [
        name
        if "digest " in f"{kept.get(name)}{now.get(name)}"
        else f"{name} ({kept.get(name)}, now {now.get(name)})"
        for name in kept | now
        if kept.get(name) != now.get(name)
    ]
    if changes:
        shown = changes[:1] if kept["operation"] != now["operation"] else changes
        raise InputError(f"The run in {folder} has other inputs or settings: {'; '.join(shown)}. {_ADVICE}")


def _check_values(folder: Path, kept: dict[str, dict[str, str]], now: dict[str, dict[str, str]]) -> None:
    for kind, digests in now.items():
        if changed := [station for station, found in digests.items() if kept[kind].get(station) != found]:
            raise InputError(
                f"The run in {folder} has other inputs: the {kind} values differ at "
                f"{listing(changed)}. {_ADVICE}"
            )


class _PartWriter:
    """The last task of a part: join the chunks and write the file. It holds no dask graph."""

    def __init__(self, result: xr.Dataset, path: Path, unreadable: dict[str, str]) -> None:
        self.path, self.coords = path, list(result.coords)
        self.lazy = {
            name: (v.dims, v.chunks, v.dtype, v.attrs, v.encoding)
            for name, v in result.variables.items()
            if v.chunks is not None
        }
        self.rest = result.drop_vars(self.lazy)
        self.causes = [unreadable.get(station, "") for station in result["station"].values.tolist()]

    def __call__(self, *blocks: np.ndarray) -> None:
        remaining, variables = iter(blocks), {}
        for name, (dims, chunks, dtype, attrs, encoding) in self.lazy.items():
            values = np.empty([sum(sizes) for sizes in chunks], dtype)
            for place in slices_from_chunks(chunks):
                values[place] = next(remaining)
            variables[name] = xr.Variable(dims, values, attrs, encoding)
        for row, cause in enumerate(self.causes):
            if cause:
                variables["status"].data[row] = Status.BAD_INPUT
                variables["status_reason"].data[row] = f"its data cannot be read: {cause.rstrip('.')}"
        write_part(self.rest.assign(variables).set_coords(self.coords), self.path)


def _part_work(plan: Plan, manifest: Manifest, folder: Path, number: int, blanks: Graph) -> Work:
    rows = manifest.parts[number]
    result = plan.result(rows).assign_attrs({"history": manifest.history, RUN_ATTRIBUTE: manifest.identity})
    writer = _PartWriter(result, part_path(folder, number), manifest.unreadable)
    arrays = [result.variables[name].data for name in writer.lazy]
    graph, name = needed_tasks(arrays, blanks), unique_name("write-part")
    chunks = flatten([array.__dask_keys__() for array in arrays])
    graph[name] = Task(name, writer, *map(TaskRef, chunks))
    return Work(graph, name, len(rows) * plan.years, len(rows))


def complete(plan: Plan, folder: Path, stations_per_part: int | None, progress: bool) -> None:
    """Compute and write the parts that the folder lacks."""
    size = None if stations_per_part is None else whole_number("stations_per_part", stations_per_part)
    trial, settings = plan.result([0]), plan.settings()  # a bad argument is refused before any work
    with claimed(folder):
        manifest = Manifest.read(folder) if (folder / MANIFEST).exists() else None
        if manifest is not None:
            plan.adopt_defaults(manifest)
            _check_settings(folder, manifest.settings, plan.settings())
        digests, unreadable, blanks = _survey(plan, progress)
        if manifest is None:
            table = _parameters(plan, blanks, progress)
            fitted, lags = table[:, :-1].tolist(), table[:, -1].tolist()
            layout = trial.attrs["history"], plan.parts(size, trial)
            manifest = Manifest(
                settings, *layout, digests, unreadable, fitted, plan.open_periods(), plan.grid(), lags
            )
            manifest.write(folder)
        else:
            _check_values(folder, manifest.digests, digests)
            now = manifest.table if _follows_from_inputs(plan) else _parameters(plan, blanks, progress)
            known = slice(-1 if manifest.cycle_lags is None else None)
            if not np.allclose(now[:, known], manifest.table[:, known], rtol=1e-6, atol=0, equal_nan=True):
                raise InputError(
                    f"The run in {folder} has other settings: the kernel's parameters. {_ADVICE}"
                )
        plan.settle(manifest.table, manifest.open_periods)
        finished = set(manifest.finished_parts(folder))
        missing = (number for number in range(len(manifest.parts)) if number not in finished)
        done = sum(len(manifest.parts[number]) for number in finished)
        bar = progress_bar(plan.operation, plan.daily.sizes["station"], "stations", progress, done)
        compute_all((_part_work(plan, manifest, folder, number, blanks) for number in missing), bar)


def run(
    fit: xr.Dataset,
    folder: Folder,
    operation: str = "correct",
    *,
    stations_per_part: int | None = None,
    progress: bool = False,
    **arguments: Any,
) -> xr.Dataset:
    """Call ``fit.tobs.<operation>(**arguments)``, keep the result in `folder`, and return `open_run` of it.

    Called again after an interruption, it computes only the missing parts. It refuses other inputs or
    settings. The work goes to the active ``distributed.Client``, or else to dask's local scheduler.

    Parameters
    ----------
    fit
        The result of `fit_gp`, lazy or not. Lazy parameters are fitted once and kept in the folder.
    folder
        New, empty, or that of the same run. A cluster's workers must see it under the same path.
    operation
        "correct", "impute", "infer_hour" or "detect_changes".
    stations_per_part
        By default, as many as make 256 station-years or 128 MB, up to 64. A resumed run keeps its parts.
    progress
        Show progress bars.
    **arguments
        Those of the operation. `seed` is 0 unless given.
    """
    path = Path(folder).expanduser().absolute()
    complete(Plan(fit, operation, arguments), path, stations_per_part, progress)
    parts = Parts(path)
    stations = parts.stations
    notes = stations[["status", "status_reason"]].compute(scheduler="synchronous")
    if parts.manifest.grid is not None:
        notes = notes.drop_vars("station").rename_dims(station="cell")
    report(notes.assign(any_value=stations[OPERATIONS[operation]].variable.max()), "any_value")
    return parts.dataset()
