"""The output file: checked before the work, and written whole or not at all."""

import os
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from xr_tobs.cli.tables import write_csv
from xr_tobs.errors import InputError
from xr_tobs.io.disk import raise_if_full, whole_file
from xr_tobs.runs.reading import Parts

_ENDINGS = (".nc", ".nc4", ".csv")


@dataclass(frozen=True)
class Output:
    path: Path
    overwrite: bool

    @classmethod
    def checked(cls, name: str, overwrite: bool, inputs: Iterable[str] = ()) -> "Output":
        path = Path(name).expanduser()
        if path.is_dir():
            raise InputError(f"{name} is a folder. Give --output the name of a .nc or .csv file.")
        if path.suffix.lower() not in _ENDINGS:
            raise InputError(f"--output must end in .nc for NetCDF or .csv for a table, unlike {name}.")
        if not path.parent.is_dir():
            raise InputError(f"The folder {path.parent} does not exist. Create it first.")
        if path.exists() and any(os.path.exists(each) and path.samefile(each) for each in inputs):
            raise InputError(f"{name} is among the inputs. Write the output somewhere else.")
        output = cls(path, overwrite)
        output._refuse_to_replace()
        try:
            tempfile.NamedTemporaryFile(dir=path.parent, prefix=".").close()
        except OSError as error:
            raise_if_full(error, path.parent)
            raise InputError(
                f"Cannot write to {path.parent}: {error.strerror}. Choose another --output."
            ) from None
        return output

    def _refuse_to_replace(self) -> None:
        if self.path.exists() and not self.overwrite:
            raise InputError(f"{self.path} exists. Choose another name, or pass --overwrite.")

    def write(self, parts: Parts, progress: bool) -> None:
        if self.path.suffix.lower() != ".csv":
            parts.merge(self.path, self.overwrite, progress)
            return
        with whole_file(self.path) as partial:
            write_csv(parts, partial, progress)
            self._refuse_to_replace()  # the work can take hours
