"""The files of a run: a manifest, a lock, and parts that are either whole or absent."""

import hashlib
import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import filelock
import netCDF4
import numpy as np

from xr_tobs.errors import InputError
from xr_tobs.internals import netcdf_lock
from xr_tobs.io.disk import raise_if_full, whole_file
from xr_tobs.normalise.names import listing
from xr_tobs.runs.checksums import matches_checksum
from xr_tobs.runs.old_parts import damaged_variable
from xr_tobs.version import __version__

FORMAT = 2  # format 1 lacks the fields of the manifest that have a default
MANIFEST = "manifest.json"
PENDING = "update.json"  # the manifest of an update, until that is whole
PARAMETERS = "parameters.nc"
RUN_ATTRIBUTE, VERSION_ATTRIBUTE, YEARS_ATTRIBUTE = "xr_tobs_run", "xr_tobs_version", "xr_tobs_computed"
CHECKSUM_ATTRIBUTE = "xr_tobs_checksum"  # says that the file ends in one
PART_ATTRIBUTES = (RUN_ATTRIBUTE, VERSION_ATTRIBUTE, YEARS_ATTRIBUTE, CHECKSUM_ATTRIBUTE)
_PART = re.compile(r"part-\d{6,}(-[0-9a-f]{8})?\.nc")
_LOCK = "run.lock"
_UNFINISHED = ".*.partial"

Folder = str | os.PathLike[str]


@contextmanager
def netcdf_file(path: Path, mode: Any = "r") -> Iterator[netCDF4.Dataset]:
    """The NetCDF library is not thread-safe, so xarray's lock is held for as long as the file is open."""
    with netcdf_lock(), netCDF4.Dataset(path, mode) as file:
        yield file


def part_name(number: int, mark: str = "") -> str:
    return f"part-{number:06d}{mark and '-'}{mark[:8]}.nc"


def memory_path(part: Path) -> Path:
    return part.with_suffix(".zip")


def check_visible(folder: Path) -> None:
    if not (folder / MANIFEST).exists() and MANIFEST not in _names_in(folder):
        raise InputError(f"A worker cannot see {folder}. Choose a folder that all the workers share.")


def _names_in(folder: Path) -> list[str]:
    """Listing a folder also refreshes what a network file system remembers of it."""
    return os.listdir(folder) if folder.is_dir() else []


class Label(NamedTuple):
    """What a part says of itself."""

    mark: str
    version: str | None  # of the package that computed it; None if that is the manifest's
    computed: dict[str, list[int]]  # each station in order, and the years that were computed for this file


class Contents(NamedTuple):
    """The parts in a folder, by name."""

    sound: dict[str, Label]
    damaged: dict[str, str]  # what is wrong with each


def _inspected(path: Path, sealed: bool) -> Label | str:
    """The part's label, or else what is wrong with it. HDF5 is not shown a file that is known to be bad."""
    try:
        matches = matches_checksum(path)
        if matches is False:
            return "it does not match its checksum"
        if matches is None and sealed:
            return "its end is missing or changed"
        with netcdf_file(path) as file:
            mark, version, years, checksum = (getattr(file, name, None) for name in PART_ATTRIBUTES)
            if checksum and not matches:
                return "its end is missing or changed"
            if not matches and (name := damaged_variable(file)):
                return f"its {name} holds impossible values"
        return Label(str(mark), version, json.loads(years or "{}"))
    except PermissionError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Give yourself access to it.") from None
    except (OSError, RuntimeError, ValueError, LookupError, AttributeError):
        return "it cannot be read"


def contents(folder: Path, sealed: bool) -> Contents:
    """Read and check every part. If the run is `sealed`, a part without a checksum is damaged."""
    found = {
        name: _inspected(folder / name, sealed) for name in sorted(filter(_PART.fullmatch, _names_in(folder)))
    }
    return Contents(
        {name: label for name, label in found.items() if isinstance(label, Label)},
        {name: fault for name, fault in found.items() if isinstance(fault, str)},
    )


def _checksum(content: dict[str, Any]) -> str:
    """Of a manifest's meaning, so that spaces and line endings do not matter."""
    rest = {key: value for key, value in content.items() if key != "checksum"}
    return hashlib.sha256(json.dumps(rest).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Manifest:
    """All that is settled when a run or an update starts. docs/scaling.md describes the fields."""

    settings: dict[str, Any]
    history: str
    parts: list[list[int]]
    digests: dict[str, dict[str, str]]
    unreadable: dict[str, str]
    parameters: list[list[float]]
    open_periods: dict[str, dict[str, int]]
    grid: dict[str, Any] | None
    cycle_lags: list[float] | None = None  # the first release had none
    regions: list[list[float]] | None = None
    kept_parameters: bool = False
    attributes: dict[str, Any] | None = None
    marks: list[str] | None = None
    files: list[str] | None = None
    redone: dict[str, list[int]] | None = None
    sealed: bool = False  # whether every part has a checksum, as from version 0.3 on

    @property
    def from_another_version(self) -> bool:
        return self.settings["version"] != __version__ or not self.sealed

    @property
    def current_settings(self) -> dict[str, Any]:
        """The settings in today's words. Before version 0.3, no hour meant the hour on file."""
        return self.settings | ({"hour": "file"} if self.settings.get("hour", "") is None else {})

    @property
    def former_defaults(self) -> dict[str, object]:
        """Those of the run's settings that were the defaults before version 0.3."""
        settings, former = self.current_settings, {"hour": "file", "sampler": "gibbs", "tolerance": 0.05}
        return {} if self.sealed else {name: was for name, was in former.items() if settings.get(name) == was}

    @property
    def from_first_release(self) -> bool:
        """That release knew only hourly neighbours, and its parts have no ``basis``."""
        return "require" not in self.settings

    @property
    def table(self) -> np.ndarray:
        """As ``Parameters.table``."""
        return np.column_stack([self.parameters, self.cycle_lags or np.zeros(len(self.parameters))])

    @cached_property
    def _identity(self) -> str:
        """The mark of all the parts in format 1."""
        content = [self.settings, self.parts, self.digests, self.parameters, *(self.cycle_lags or ())]
        return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:32]

    def mark(self, number: int) -> str:
        """What the part must bear, so that one made from other inputs is never taken for it."""
        return self._identity if self.marks is None else self.marks[number]

    def file(self, number: int) -> str:
        return part_name(number) if self.files is None else self.files[number]

    def write(self, folder: Path, name: str = MANIFEST) -> None:
        content = {"xr_tobs_run_format": FORMAT} | {f.name: getattr(self, f.name) for f in fields(self)}
        content["checksum"] = _checksum(content)
        lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items()]
        with whole_file(folder / name) as partial:
            partial.write_text("{\n" + ",\n".join(lines) + "\n}\n")

    @classmethod
    def read(cls, folder: Path, name: str = MANIFEST) -> "Manifest":
        path = folder / name
        if not path.is_file():
            cause = f"it has no {MANIFEST}" if folder.is_dir() else "there is no such folder"
            raise InputError(f"{folder} is not a run: {cause}. Give the folder that a run was written to.")
        try:
            content = json.loads(path.read_bytes())
            written = content["xr_tobs_run_format"]
            if written in (1, FORMAT):
                if {"checksum", "sealed"} & set(content) and content["checksum"] != _checksum(content):
                    raise ValueError("changed since it was written")
                if not all(map(_PART.fullmatch, content.get("files") or ())):
                    raise ValueError("not the name of a part")
                return cls(**{each.name: content[each.name] for each in fields(cls) if each.name in content})
        except (ValueError, KeyError, TypeError):
            raise InputError(
                f"{path} is damaged, or is not a run's. Restore it, or start again in a new folder."
            ) from None
        raise InputError(
            f"The run in {folder} has format {written}, but xr_tobs {__version__} reads formats up to "
            f"{FORMAT}. Use the version that wrote it, or start again in a new folder."
        )

    def finished_parts(self, present: dict[str, Label]) -> dict[int, Label]:
        """A part that has been damaged or swapped since it was written counts as missing."""
        found = {number: present.get(self.file(number)) for number in range(len(self.parts))}
        return {
            number: label._replace(version=label.version or self.settings["version"])
            for number, label in found.items()
            if label and label.mark == self.mark(number)
        }

    def damage(self, found: Contents) -> str:
        """A sentence on those of the run's parts that are damaged; empty if none is."""
        own = {self.file(number): rows for number, rows in enumerate(self.parts)}
        if not (names := [name for name in found.damaged if name in own]):
            return ""
        ids, fault = list(self.digests["daily"]), found.damaged[names[0]]
        stations = listing([ids[row] for name in names for row in own[name]])
        if len(names) == 1:
            return f"{names[0]}, with {stations}, is damaged ({fault}) and counts as missing."
        return f"{listing(names)}, with {stations}, are damaged (of the first, {fault}) and count as missing."

    def commit(self, folder: Path) -> None:
        """Make this the run's manifest, in one step, and then clear away the parts that it does not name."""
        (folder / PARAMETERS).unlink(missing_ok=True)
        self.write(folder, PENDING)
        (folder / PENDING).replace(folder / MANIFEST)
        own = set(map(self.file, range(len(self.parts))))
        for name in _names_in(folder):
            if _PART.fullmatch(part := re.sub(r"\.zip$", ".nc", name)) and part not in own:
                with suppress(OSError):  # open elsewhere; the next update tries again
                    (folder / name).unlink()


def check_folder(folder: Path) -> None:
    """Refuse a place where a run could not be kept, or that holds something else."""
    if not folder.parent.is_dir():
        raise InputError(f"The folder {folder.parent} does not exist. Create it first.")
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give a folder for the run.")
    names = _names_in(folder)
    if MANIFEST in names:
        Manifest.read(folder)
    elif others := [name for name in names if name != _LOCK and not name.startswith(".")]:
        raise InputError(f"{folder} holds other files, such as {min(others)}. Give a new or empty folder.")


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Hold the folder for one run. The system frees the lock when its process dies, however that happens."""
    check_folder(folder)
    lock = filelock.FileLock(folder / _LOCK, timeout=0)
    try:
        folder.mkdir(exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise InputError(f"Another run is working in {folder}. Let it finish, or stop it first.") from None
    except OSError as error:
        raise_if_full(error, folder)
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Choose another folder.") from None
    try:
        for leftover in folder.glob(_UNFINISHED):
            leftover.unlink(missing_ok=True)
        yield
    finally:
        lock.release()
