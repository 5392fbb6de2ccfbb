"""The files of a run: a manifest, a lock, and parts that are either whole or absent."""

import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import filelock
import netCDF4
import numpy as np
import xarray as xr
from xarray.backends import NetCDF4DataStore

from xr_tobs.errors import InputError
from xr_tobs.internals import netcdf_lock
from xr_tobs.io.disk import raise_if_full, whole_file
from xr_tobs.version import __version__

FORMAT = 1
MANIFEST = "manifest.json"
RUN_ATTRIBUTE = "xr_tobs_run"
_LOCK = "run.lock"
_UNFINISHED = ".*.partial"

Folder = str | os.PathLike[str]


@contextmanager
def netcdf_file(path: Path, mode: Any = "r") -> Iterator[netCDF4.Dataset]:
    """The NetCDF library is not thread-safe, so xarray's lock is held for as long as the file is open."""
    with netcdf_lock(), netCDF4.Dataset(path, mode) as file:
        yield file


def part_path(folder: Path, number: int) -> Path:
    return folder / f"part-{number:06d}.nc"


def write_part(part: xr.Dataset, path: Path) -> None:
    if not (path.parent / MANIFEST).exists() and MANIFEST not in _names_in(path.parent):
        raise InputError(f"A worker cannot see {path.parent}. Choose a folder that all the workers share.")
    with whole_file(path) as partial, netcdf_file(partial, "w") as file:
        part.dump_to_store(NetCDF4DataStore(file, lock=False))


def _names_in(folder: Path) -> list[str]:
    """Listing a folder also refreshes what a network file system remembers of it."""
    return os.listdir(folder) if folder.is_dir() else []


@dataclass(frozen=True)
class Manifest:
    """All that is settled when a run first starts. docs/scaling.md describes the fields."""

    settings: dict[str, Any]
    history: str
    parts: list[list[int]]
    digests: dict[str, dict[str, str]]
    unreadable: dict[str, str]
    parameters: list[list[float]]
    open_periods: dict[str, dict[str, int]]
    grid: dict[str, Any] | None
    cycle_lags: list[float] | None = None  # the first release had none

    @property
    def from_first_release(self) -> bool:
        """That release knew only hourly neighbours, and its parts have no ``basis``."""
        return "require" not in self.settings

    @property
    def table(self) -> np.ndarray:
        """As ``Parameters.table``."""
        return np.column_stack([self.parameters, self.cycle_lags or np.zeros(len(self.parameters))])

    @cached_property
    def identity(self) -> str:
        """Marks the parts, so that one from another run is never taken for this run's."""
        content = [self.settings, self.parts, self.digests, self.parameters, *(self.cycle_lags or ())]
        return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:32]

    def write(self, folder: Path) -> None:
        content = {"xr_tobs_run_format": FORMAT} | {f.name: getattr(self, f.name) for f in fields(self)}
        lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items()]
        with whole_file(folder / MANIFEST) as partial:
            partial.write_text("{\n" + ",\n".join(lines) + "\n}\n")

    @classmethod
    def read(cls, folder: Path) -> "Manifest":
        path = folder / MANIFEST
        if not path.is_file():
            cause = f"it has no {MANIFEST}" if folder.is_dir() else "there is no such folder"
            raise InputError(f"{folder} is not a run: {cause}. Give the folder that a run was written to.")
        try:
            content = json.loads(path.read_bytes())
            written = content["xr_tobs_run_format"]
            if written == FORMAT:
                return cls(**{each.name: content[each.name] for each in fields(cls) if each.name in content})
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{path} is damaged, or is not a run's. Start again in a new folder.") from None
        raise InputError(
            f"The run in {folder} has format {written}, but xr_tobs {__version__} reads format {FORMAT}. "
            "Use the version that wrote it, or start again in a new folder."
        )

    def finished_parts(self, folder: Path) -> list[int]:
        """A part that has been damaged or swapped since it was written counts as missing."""
        present = set(_names_in(folder))
        paths = (part_path(folder, number) for number in range(len(self.parts)))
        return [k for k, path in enumerate(paths) if path.name in present and _run_of(path) == self.identity]


def _run_of(path: Path) -> str | None:
    try:
        with netcdf_file(path) as file:
            return getattr(file, RUN_ATTRIBUTE, None)
    except OSError:
        return None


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
