"""Starting, resuming or updating a run."""

import json
import sys
import warnings
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.core import flatten
from dask.task_spec import Task, TaskRef

from xr_tobs.conventions.arguments import whole_number
from xr_tobs.conventions.capacity import check_disk, check_memory
from xr_tobs.correction.calls.computing import job_tasks
from xr_tobs.correction.calls.results import report
from xr_tobs.correction.graph.sources import Graph, needed_tasks, unique_name
from xr_tobs.errors import DataWarning, InputError
from xr_tobs.normalise.names import listing
from xr_tobs.progress import announce_size, progress_bar
from xr_tobs.runs import parameters, refusals, updating
from xr_tobs.runs.folder import (
    MANIFEST,
    PENDING,
    RUN_ATTRIBUTE,
    VERSION_ATTRIBUTE,
    Folder,
    Label,
    Manifest,
    claimed,
    contents,
    netcdf_file,
)
from xr_tobs.runs.fusing import fused
from xr_tobs.runs.memory import Memory, remember
from xr_tobs.runs.plan import OPERATIONS, Plan
from xr_tobs.runs.reading import Parts
from xr_tobs.runs.scheduling import Work, compute_all, current_client
from xr_tobs.runs.survey import Survey, survey
from xr_tobs.runs.writing import PartWriter
from xr_tobs.version import __version__


@dataclass(frozen=True)
class Options:
    stations_per_part: int | None = None
    progress: bool = False
    update: bool = False
    lasting: bool = True  # whether the folder will stay, so that what an update needs is worth keeping


@dataclass(frozen=True)
class _Found:
    """What one pass over the inputs found."""

    digests: refusals.Digests
    unreadable: dict[str, str]  # why, for each target that cannot be read
    blanks: Graph  # tasks to stand in for the chunks that fail


def _survey(plan: Plan, progress: bool) -> _Found:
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
        warnings.warn(note, DataWarning, stacklevel=5)
    blanks = {key: task for each in found.values() for key, task in each.blanks.items()}
    return _Found(digests, found["daily"].unreadable, blanks)


def _part_work(
    plan: Plan, manifest: Manifest, folder: Path, number: int, blanks: Graph, holders: dict[str, Any] | None
) -> Work:
    """`holders` are as ``Memory.earlier``, or None if nothing is to be remembered."""
    rows, memory = manifest.parts[number], None
    about = {RUN_ATTRIBUTE: manifest.mark(number), VERSION_ATTRIBUTE: __version__}
    result = plan.result(rows).assign_attrs(about, history=manifest.history)
    writer = PartWriter(result, folder / manifest.file(number), manifest.unreadable)
    arrays = [result.variables[name].data for name in writer.lazy]
    graph, name = needed_tasks(arrays, blanks), unique_name("write-part")
    if holders is not None:
        earlier = {station: holders.get(station, []) for station in writer.ids}
        memory = Memory(earlier, plan.draws, of_hours="hour" not in plan.arguments)
    costly = job_tasks(graph)
    chunks = flatten([array.__dask_keys__() for array in arrays])
    graph[name] = Task(name, writer, remember(graph, memory), *map(TaskRef, chunks))
    width = len({key[1:] for key in costly})  # the stages of one station's years follow one another
    return fused(Work(graph, name, max(width, 1), len(rows), costly), plan.input_layers)


def _check_room(plan: Plan, folder: Path, stations: int) -> None:
    """Refuse to compute so many stations if their parts could not be held or stored."""
    if not stations:
        return
    sizes = plan.station_bytes
    if current_client() is None:  # a cluster's workers may have more memory than this process
        advice = "Ask for fewer samples or years."
        check_memory(2 * sum(sizes.values()), "Writing the result of one station", advice)
    # Draws are compressed, by as much as the records have gaps, so only the rest is certain.
    certain = sum(size for name, size in sizes.items() if name not in plan.draws)
    check_disk(stations * certain, folder, "The run", "Free some space, or write somewhere else.")
    announce_size(stations * sum(sizes.values()), "The result, before any compression,")


def _write_missing(
    plan: Plan, manifest: Manifest, folder: Path, present: dict[str, Label], blanks: Graph, options: Options
) -> None:
    holders: dict[str, list[tuple[Path, int]]] = {}
    for name, label in present.items():
        for row, station in enumerate(label.computed):
            holders.setdefault(station, []).append((folder / name, row))
    finished = manifest.finished_parts(present)
    works = (
        _part_work(plan, manifest, folder, number, blanks, holders if options.lasting else None)
        for number in range(len(manifest.parts))
        if number not in finished
    )
    done = sum(len(manifest.parts[number]) for number in finished)
    _check_room(plan, folder, len(plan.ids) - done)
    compute_all(works, progress_bar(plan.operation, len(plan.ids), "stations", options.progress, done))


def _planned(
    plan: Plan, found: _Found, parts: list[list[int]], earlier: list[Manifest], progress: bool
) -> Manifest:
    """The manifest for these inputs, with which the plan is then settled."""
    fitted = parameters.fitted_fields(plan, found.blanks, progress, earlier)
    manifest = Manifest(
        plan.settings(),
        "",
        parts,
        found.digests,
        found.unreadable,
        open_periods=plan.open_periods(),
        grid=plan.grid(),
        sealed=True,
        **fitted,
    )
    plan.settle(manifest)
    trial = plan.result([0])
    attributes = json.loads(json.dumps(trial.attrs, default=_listed))
    manifest = replace(manifest, history=attributes.pop("history"), attributes=attributes)
    return replace(manifest, marks=updating.marks(plan, manifest, trial))


def _listed(value: Any) -> Any:
    return value.decode(errors="replace") if isinstance(value, bytes) else value.tolist()


def _start(plan: Plan, folder: Path, size: int, options: Options) -> None:
    found = _survey(plan, options.progress)
    manifest = _planned(plan, found, plan.parts(size), [], options.progress)
    manifest.write(folder)
    _write_missing(plan, manifest, folder, {}, found.blanks, options)


def _sound_parts(folder: Path, manifest: Manifest) -> dict[str, Label]:
    found = contents(folder, manifest.sealed)
    if damage := manifest.damage(found):
        warnings.warn(f"In {folder}, {damage} What is missing is computed again.", DataWarning, stacklevel=5)
    return found.sound


def _match_finished_parts(plan: Plan, manifest: Manifest, folder: Path, present: dict[str, Label]) -> None:
    """Another version's parts may lack some of today's variables, and the new ones must be like them."""
    finished = manifest.finished_parts(present)
    if 0 < len(finished) < len(manifest.parts):
        with netcdf_file(folder / manifest.file(min(finished))) as file:
            plan.variables = set(file.variables)
            sizes: dict[Any, int] = {name: len(dim) for name, dim in file.dimensions.items()}
        sizes["station"] = 1
        if other := [dim for dim, size in plan.result([0]).sizes.items() if sizes.get(dim, size) != size]:
            raise InputError(
                f"xr_tobs {manifest.settings['version']} began the run in {folder}, and its parts have "
                f"another {other[0]} axis than this version's. {refusals.OR_UPDATE}"
            )


def _resume(plan: Plan, folder: Path, manifest: Manifest, options: Options) -> None:
    plan.adopt_defaults(manifest)
    refusals.check_settings(folder, plan, manifest)
    found, present = _survey(plan, options.progress), _sound_parts(folder, manifest)
    refusals.check_values(folder, plan, manifest, found.digests)
    if not parameters.agrees(plan, manifest, found.blanks, options.progress):
        raise InputError(
            f"The run in {folder} has other settings: the kernel's parameters. {refusals.OR_UPDATE}"
        )
    plan.settle(manifest)
    if manifest.from_another_version:
        _match_finished_parts(plan, manifest, folder, present)
    _write_missing(plan, manifest, folder, present, found.blanks, options)


def _update(plan: Plan, folder: Path, earlier: Manifest, size: int, options: Options) -> list[str]:
    refusals.check_update(folder, plan, earlier)
    found, present = _survey(plan, options.progress), _sound_parts(folder, earlier)
    lenders = [earlier]
    with suppress(InputError):  # there is no unfinished update, or its manifest is damaged
        lenders.append(Manifest.read(folder, PENDING))
    lenders = [each for each in lenders if not each.from_another_version]
    manifest = _planned(plan, found, updating.regrouped(plan, earlier, size), lenders, options.progress)
    manifest = updating.with_files(manifest, earlier, present)
    manifest.write(folder, PENDING)
    _write_missing(plan, manifest, folder, present, found.blanks, options)

    kept = {label.mark for label in earlier.finished_parts(present).values()}
    finished = manifest.finished_parts(contents(folder, sealed=True).sound)
    written = [label for label in finished.values() if label.mark not in kept]
    redone = {station: years for label in written for station, years in label.computed.items() if years}
    manifest = replace(manifest, redone={key: redone[key] for key in plan.ids if key in redone})
    lines = updating.account(earlier, manifest, len(written))
    line = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} xr_tobs {__version__}: {' '.join(lines)}"
    same = manifest.marks == earlier.marks
    replace(manifest, history=earlier.history if same else f"{manifest.history}\n{line}").commit(folder)
    return lines


def complete(plan: Plan, folder: Path, options: Options) -> list[str]:
    """Compute and write the parts that the folder lacks. An update returns its account."""
    given, lines = options.stations_per_part, []
    size = None if given is None else whole_number("stations_per_part", given)
    plan.measure(plan.result([0]))  # a bad argument is refused before any work
    size = size or plan.part_size()
    with claimed(folder):
        if not (folder / MANIFEST).exists():
            _start(plan, folder, size, options)
        elif options.update:
            lines = _update(plan, folder, Manifest.read(folder), size, options)
        else:
            _resume(plan, folder, Manifest.read(folder), options)
        if options.lasting:
            parameters.write_parameters(plan, folder)
    return lines


def run(
    fit: xr.Dataset,
    folder: Folder,
    operation: str = "correct",
    *,
    stations_per_part: int | None = None,
    progress: bool = False,
    update: bool = False,
    **arguments: Any,
) -> xr.Dataset:
    """Call ``fit.tobs.<operation>(**arguments)`` and keep the result in a folder, a few stations at a time.

    Called again after an interruption, it computes only the missing parts. It refuses other settings, and
    other inputs unless `update` is set. The work goes to the active ``distributed.Client``, or else to
    dask's local scheduler.

    Parameters
    ----------
    fit
        The result of `fit_gp`, lazy or not. Lazy parameters are fitted once and kept in the folder.
    folder
        New, empty, or that of the same run. A cluster's workers must see it under the same path.
    operation
        "correct", "impute", "infer_hour" or "detect_changes".
    stations_per_part
        By default, as many as make 256 station-years (1,024 for the direct method) or 128 MB, up to 64.
        A resumed run keeps its parts.
    progress
        Show progress bars.
    update
        Bring the run up to date with stations, dates or values that have been added, changed or removed.
        Only the station-years that the change reaches are computed again; which they were is printed to
        standard error and added to ``history``. The run keeps the parameters that it has fitted, unless the
        fit was made with ``params=``. The result equals that of a fresh run with the same parameters, which
        the folder holds as ``parameters.nc``. Until the update is whole, the earlier result stays.
    **arguments
        Those of the operation. `seed` is 0 unless given.

    Returns
    -------
    xarray.Dataset
        The operation's result, read lazily from the folder as by `open_run`.

    Examples
    --------
    >>> import tempfile, numpy as np, pandas as pd, xr_tobs
    >>> high = 20 + np.random.default_rng(0).normal(0, 3, 30)
    >>> table = pd.DataFrame({"date": pd.date_range("2015-06-01", periods=30), "tmax_c": high})
    >>> farm = table.assign(station="farm", lat=42.5, lon=-92.4, tmin_c=high - 11)
    >>> both = pd.concat([farm, farm.assign(station="mill", lat=42.7)])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = xr_tobs.run(xr_tobs.read_daily(farm).tobs.fit_gp(), folder, hour=17)
    ...     result = xr_tobs.run(xr_tobs.read_daily(both).tobs.fit_gp(), folder, hour=17, update=True)
    >>> result["station"].values.tolist(), "Computed 1 station-year: mill in 2015." in result.history
    (['farm', 'mill'], True)
    """
    path = Path(folder).expanduser().absolute()
    for line in complete(Plan(fit, operation, arguments), path, Options(stations_per_part, progress, update)):
        print(line, file=sys.stderr)
    parts = Parts(path, lazy=True)
    stations = parts.stations
    notes = stations[["status", "status_reason"]].compute(scheduler="synchronous")
    if parts.manifest.grid is not None:
        notes = notes.drop_vars("station").rename_dims(station="cell")
    report(notes.assign(any_value=stations[OPERATIONS[operation]].variable.max()), "any_value")
    return parts.dataset()
