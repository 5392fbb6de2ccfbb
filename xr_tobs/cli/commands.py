"""What each command does."""

import os
import tempfile
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from xr_tobs.cli import fetching, inputs, summary
from xr_tobs.cli.blend import blend
from xr_tobs.cli.cluster import computing
from xr_tobs.cli.export import export
from xr_tobs.cli.generate import generate
from xr_tobs.cli.inputs import given
from xr_tobs.cli.output import Output, checked_outputs
from xr_tobs.cli.wording import quoted, say
from xr_tobs.correction.calls.arguments import require_sampler
from xr_tobs.correction.calls.hour_periods import is_table
from xr_tobs.errors import InputError
from xr_tobs.gp.kernels import get_kernel
from xr_tobs.runs.folder import MANIFEST, Manifest, claimed
from xr_tobs.runs.plan import Plan
from xr_tobs.runs.reading import Parts
from xr_tobs.runs.running import Options, complete

_ARGUMENTS = (
    *("hour", "to", "fill", "keep_samples", "tolerance", "freq", "prior", "extremes", "check_hour"),
    *("seed", "samples", "sampler", "chains", "warmup", "thin", "require"),
)


@contextmanager
def _run_folder(name: str | None, outputs: list[Output]) -> Iterator[Path]:
    """The user's, or a passing one beside the output, where a cluster's workers can see it too."""
    if name is not None:
        folder = Path(name).expanduser().absolute()
        with claimed(folder):  # so that it is refused before the files are read
            pass
        yield folder
        return
    parent = outputs[0].path.parent.absolute() if outputs else None
    with tempfile.TemporaryDirectory(
        prefix=".xr-tobs-run-", dir=parent, ignore_cleanup_errors=True
    ) as passing:
        yield Path(passing)


def _deliver(parts: Parts, outputs: list[Output], notes: list[str], progress: bool) -> None:
    lines = notes + summary.outcome_lines(parts)
    if parts.operation in ("infer_hour", "detect_changes"):
        lines += summary.hour_lines(parts, summary.MOST_ROWS if outputs else None)
    else:
        lines += summary.hours_used_lines(parts)
    for output in outputs:
        output.write(parts, progress)
        lines.append(f"Wrote {output.path}")
    say("\n".join(lines))


def _outside(files: inputs.Files, folder: str | None) -> inputs.Files:
    """A run's own files are not input, though its folder may lie among the data."""
    if folder is None:
        return files
    inside = os.path.join(os.path.abspath(os.path.expanduser(folder)), "")
    kept = [source for source in files.data if not os.path.abspath(source.name).startswith(inside)]
    return inputs.Files(kept or files.data, files.lists)


def work(args: Namespace) -> None:
    """``correct``, ``impute`` and ``infer-hour``."""
    operation = "detect_changes" if getattr(args, "changes", False) else args.command.replace("-", "_")
    places = (
        args.output,
        args.run_folder,
        *(getattr(args, name, None) for name in ("report", "problems", "hours_used")),
    )
    if all(place is None for place in places) and (args.command != "infer-hour" or args.scheduler):
        raise InputError("Say where the result goes: -o FILE, --run-folder FOLDER, or both.")
    if args.update and args.run_folder is None:
        raise InputError("--update needs the --run-folder that is to be brought up to date.")
    period = inputs.check_options(args)
    get_kernel(args.kernel)
    require_sampler(getattr(args, "sampler", None) or "gibbs")
    fetching.check_flags(args)
    if args.fetch:
        with _run_folder(args.run_folder, checked_outputs(args, [])):  # what will be refused is refused now
            args = fetching.with_downloads(args, period)
    daily = _outside(inputs.Files.find(args.daily, args.encoding), args.run_folder)
    hourly = _outside(inputs.hourly_files(daily, args), args.run_folder)
    others = _outside(inputs.Files.find(args.daily_neighbours, args.encoding), args.run_folder)
    lists = [*(args.stations or ()), *(args.hourly_stations or ()), *filter(None, [args.params])]
    lists += [args.hour] if is_table(getattr(args, "hour", None)) else []
    outputs = checked_outputs(args, [*daily.names, *hourly.names, *others.names, *lists])
    with _run_folder(args.run_folder, outputs) as folder:
        if not args.update and (folder / MANIFEST).exists() and Manifest.read(folder).from_first_release:
            args.require = "hourly"
        with computing(args.workers, args.scheduler):
            reading = inputs.read(daily, hourly, others, args, period)
            plan = Plan(reading.fit, operation, given(args, *_ARGUMENTS))
            lasting = args.run_folder is not None
            redone = complete(
                plan, folder, Options(args.stations_per_part, not args.quiet, args.update, lasting)
            )
        _deliver(Parts(folder), outputs, reading.notes + redone, not args.quiet)
    if args.run_folder is not None and not args.output:
        say(f"The run is complete. For one file: xr-tobs merge {quoted(args.run_folder)} -o FILE")


def merge(args: Namespace) -> None:
    outputs = checked_outputs(args, list(map(str, Path(args.folder).expanduser().glob("part-*.nc"))))
    parts = Parts(args.folder, args.partial)
    for output in outputs:
        if output.flag != "--output" and parts.operation != "correct":
            raise InputError(f"{output.flag} needs a run of correct, and this is one of {parts.operation}.")
    _deliver(parts, outputs, [], not args.quiet)


def demo(args: Namespace) -> None:
    from xr_tobs.demo import run

    run(args.output_dir, overwrite=args.overwrite)


COMMANDS: dict[str, Callable[[Namespace], None]] = {
    "correct": work,
    "impute": work,
    "infer-hour": work,
    "fetch": fetching.fetch,
    "merge": merge,
    "blend": blend,
    "generate": generate,
    "export": export,
    "demo": demo,
}
