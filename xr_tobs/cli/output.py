"""The output files: checked before the work, and written whole or not at all."""

import os
import tempfile
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

import dask.local

from xr_tobs.cli.tables import write_csv, write_tables
from xr_tobs.cli.wording import in_flags
from xr_tobs.correction.calls.problems import problems
from xr_tobs.correction.calls.segments import segments
from xr_tobs.errors import InputError
from xr_tobs.io.disk import raise_if_full, whole_file
from xr_tobs.runs.reading import Parts

_PAGES = (".html", ".htm")
_TABLES = {"--problems": problems, "--hours-used": segments}
# For each flag: the endings that it takes, and how to say so.
_KINDS = {
    "--output": ((".nc", ".nc4", ".csv"), "a .nc or .csv file", ".nc for NetCDF or .csv for a table"),
    "--report": (_PAGES, "an .html file", ".html"),
    "--problems": ((".csv",), "a .csv file", ".csv"),
    "--hours-used": ((".csv",), "a .csv file", ".csv"),
    "--save-fit": ((".nc", ".nc4"), "a .nc file", ".nc"),
}


@dataclass(frozen=True)
class Output:
    path: Path
    overwrite: bool
    flag: str = "--output"

    @classmethod
    def checked(cls, flag: str, name: str, overwrite: bool, inputs: Sequence[str]) -> "Output":
        path, (endings, kind, advice) = Path(name).expanduser(), _KINDS[flag]
        if path.is_dir():
            raise InputError(f"{name} is a folder. Give {flag} the name of {kind}.")
        if path.suffix.lower() not in endings:
            raise InputError(f"{flag} must end in {advice}, unlike {name}.")
        if not path.parent.is_dir():
            raise InputError(f"The folder {path.parent} does not exist. Create it first.")
        if path.exists() and any(os.path.exists(each) and path.samefile(each) for each in inputs):
            raise InputError(f"{name} is among the inputs. Write the output somewhere else.")
        output = cls(path, overwrite, flag)
        output._refuse_to_replace()
        try:
            tempfile.NamedTemporaryFile(dir=path.parent, prefix=".").close()
        except OSError as error:
            raise_if_full(error, path.parent)
            raise InputError(
                f"Cannot write to {path.parent}: {error.strerror}. Choose another {flag}."
            ) from None
        return output

    def _refuse_to_replace(self) -> None:
        if self.path.exists() and not self.overwrite:
            raise InputError(f"{self.path} exists. Choose another name, or pass --overwrite.")

    def write(self, parts: Parts, progress: bool) -> None:
        if self.flag in _TABLES:
            with dask.config.set(scheduler=dask.local.get_sync), whole_file(self.path) as partial:
                table = _TABLES[self.flag](parts.stations)
                if "advice" in table:
                    table["advice"] = table["advice"].map(
                        {text: in_flags(text) for text in set(table["advice"])}
                    )
                write_tables([table], partial, parts.stations[["station"]], "%Y-%m-%d")
                self._refuse_to_replace()
        elif self.path.suffix.lower() in _PAGES:
            with dask.config.set(scheduler=dask.local.get_sync):  # one chunk at a time keeps the memory flat
                parts.dataset().tobs.report(self.path, overwrite=self.overwrite)
        elif self.path.suffix.lower() == ".csv":
            with whole_file(self.path) as partial:
                write_csv(parts, partial, progress)
                self._refuse_to_replace()  # the work can take hours
        else:
            parts.merge(self.path, self.overwrite, progress)


def checked_outputs(args: Namespace, inputs: Sequence[str]) -> list[Output]:
    """The files that the command is to write: the result first, then the report and the tables."""
    names = {
        flag: getattr(args, flag[2:].replace("-", "_"), None) for flag in ("--output", "--report", *_TABLES)
    }
    outputs = [
        Output.checked(flag, name, args.overwrite, inputs) for flag, name in names.items() if name is not None
    ]
    for one, other in combinations(outputs, 2):
        if one.path.resolve() == other.path.resolve():
            raise InputError(f"{one.flag} and {other.flag} name the same file. Give each its own.")
    return outputs


def result_and_fit(args: Namespace, inputs: Sequence[str]) -> tuple[Output | None, Output | None]:
    """The files named by --output and --save-fit."""
    result, fit = (
        None if name is None else Output.checked(flag, name, args.overwrite, inputs)
        for flag, name in (("--output", args.output), ("--save-fit", args.save_fit))
    )
    if result and fit and result.path.resolve() == fit.path.resolve():
        raise InputError("--output and --save-fit name the same file. Give each its own.")
    return result, fit
