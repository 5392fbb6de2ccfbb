"""A run's parts as one lazy Dataset, or as one file."""

import os
import re
from collections.abc import Collection
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import dask
import dask.array as da
import dask.local
import numpy as np
import xarray as xr
from dask.array.core import normalize_chunks, slices_from_chunks
from dask.task_spec import Task
from xarray.backends import NetCDF4DataStore

from xr_tobs.correction.graph.block import REASON_DTYPE
from xr_tobs.correction.graph.sources import unique_name
from xr_tobs.errors import InputError
from xr_tobs.io.cf import finish, time_first, write_netcdf
from xr_tobs.normalise import restore
from xr_tobs.normalise.arrays import warn
from xr_tobs.progress import watching
from xr_tobs.runs.checksums import matches_checksum
from xr_tobs.runs.folder import PART_ATTRIBUTES, PENDING, Folder, Manifest, contents, netcdf_file

_VALUES_A_CHUNK = 2**21
_STATIONS_A_FILE_CHUNK = 16  # in a merged daily file
_SMALL_BYTES = 64e6
_VERSION = "computed_by"


def _release(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)]


class _File(NamedTuple):
    """A part, and its size and time of change when it was checked."""

    path: Path
    size: int
    changed: int

    @classmethod
    def at(cls, path: Path) -> "_File":
        status = path.stat()
        return cls(path, status.st_size, status.st_mtime_ns)

    def checked(self) -> Path:
        """A lazy result may be read long after it was opened."""
        if not self.path.exists():
            raise InputError(
                f"{self.path} has gone since the run was opened, as in an update. Open it again."
            )
        if self != self.at(self.path) and not matches_checksum(self.path):
            raise InputError(f"{self.path} has changed since the run was opened. Open it again.")
        return self.path


def _blank(shape: Any, dtype: np.dtype) -> np.ndarray:
    """What stands for a variable in a part that lacks it: NaN, or else zero, False or no text."""
    return np.full(shape, {"f": np.nan, "O": "", "U": ""}.get(dtype.kind, 0), dtype)


def _read_chunk(
    files: dict[int, _File],
    name: str,
    dtype: np.dtype,
    axis: int,
    sources: np.ndarray,
    place: tuple[slice, ...],
) -> np.ndarray:
    """`sources` has each station's part and its row there."""
    chunk = _blank([cut.stop - cut.start for cut in place], dtype)
    for number in np.unique(sources[:, 0]):
        own = np.flatnonzero(sources[:, 0] == number)
        first, last = sources[own[[0, -1]], 1]  # a part keeps the stations' order
        with netcdf_file(files[number].checked()) as file:
            file.set_auto_maskandscale(False)
            if name in file.variables:
                values = file[name][(*place[:axis], slice(first, last + 1), *place[axis + 1 :])]
                chunk[(slice(None),) * axis + (own,)] = values
    return chunk


def _on_station(stored: Any) -> bool:
    """Whether a variable of a NetCDF file has one value, or one text, for each station."""
    return stored.dimensions[:1] == ("station",) and stored.ndim == 1 + (stored.dtype == "S1")


def _chunk_sizes(variable: xr.Variable) -> dict[Any, int]:
    """Whole records of a few stations, or a stretch of one station's time if that is too much."""
    per_station = variable.size // variable.sizes["station"]
    stations = _VALUES_A_CHUNK // per_station
    sizes = {"station": stations - stations % _STATIONS_A_FILE_CHUNK or max(stations, 1)}
    if not stations and "time" in variable.dims:
        sizes["time"] = max(_VALUES_A_CHUNK * variable.sizes["time"] // per_station, 1)
    return sizes


class Parts:
    """The finished parts in a folder. Unless `lazy` is set, a small result is read once and kept."""

    def __init__(self, folder: Folder, partial: bool = False, lazy: bool = False) -> None:
        self.folder = Path(folder).expanduser().absolute()
        self.manifest = Manifest.read(self.folder)
        found = contents(self.folder, self.manifest.sealed)
        finished, damage = self.manifest.finished_parts(found.sound), self.manifest.damage(found)
        self.numbers, self.versions = list(finished), {k: str(label.version) for k, label in finished.items()}
        self.files = {number: _File.at(self.folder / self.manifest.file(number)) for number in finished}
        self.operation: str = self.manifest.settings["operation"]
        compressed = self.operation == "impute" or self.manifest.settings.get("keep_samples")
        self.in_memory = not (lazy or compressed) and sum(f.size for f in self.files.values()) < _SMALL_BYTES
        done, total = len(self.numbers), len(self.manifest.parts)
        if not done or (done < total and not partial):
            raise InputError(
                f"The run in {self.folder} is unfinished: {done} of {total} parts are there. "
                f"{damage and f'{damage} '}Start it again to finish it"
                f"{', or pass `partial=True` for the stations that are done' if done else ''}."
            )
        if damage:
            warn(f"In {self.folder}, {damage} Start the run again to compute what is missing.")
        if (self.folder / PENDING).exists():
            warn(
                f"An update of the run in {self.folder} is unfinished, so this is the result from before it. "
                "Start it again with `update=True`."
            )
        if len(versions := sorted(set(self.versions.values()), key=_release)) > 1:
            warn(
                f"The run in {self.folder} was computed partly by xr_tobs "
                f"{' and partly by '.join(versions)}, whose numbers differ; the coordinate {_VERSION} says "
                "which did each station. Start it again with `update=True` to have one version do them all."
            )

    def _small_variables(self, number: int, known: Collection[Any]) -> xr.Dataset:
        """A part's variables on station alone, and those not yet `known`, of which large ones are hollow.

        A result that is to be held in memory is read whole.
        """
        with netcdf_file(self.files[number].checked()) as file:
            known = () if self.in_memory else known
            skipped = [name for name, v in file.variables.items() if name in known and not _on_station(v)]
            store = NetCDF4DataStore(file, lock=False)
            part = xr.open_dataset(store, decode_timedelta=False, drop_variables=skipped)
            hollow = {
                name: v.copy(False, np.broadcast_to(np.zeros((), v.dtype), v.shape))
                for name, v in part.variables.items()
                if v.ndim > 1 and "station" in v.dims and not self.in_memory
            }
            return part.assign(hollow).set_coords(list(part.coords)).load()

    def _lazy(self, name: str, like: xr.Variable, sources: np.ndarray) -> da.Array:
        sizes, axis = dict(like.sizes) | {"station": len(sources)}, like.dims.index("station")
        wanted = _chunk_sizes(like)
        chunks = normalize_chunks(tuple(wanted.get(dim, -1) for dim in like.dims), tuple(sizes.values()))
        label, graph = unique_name(name), {}
        for index, place in zip(np.ndindex(*map(len, chunks)), slices_from_chunks(chunks), strict=True):
            key, own = (label, *index), sources[place[axis]]
            files = {number: self.files[number] for number in np.unique(own[:, 0]).tolist()}
            graph[key] = Task(key, _read_chunk, files, name, like.dtype, axis, own, place)
        return da.Array(graph, label, chunks, dtype=like.dtype)

    @cached_property
    def stations(self) -> xr.Dataset:
        """The result on `station`, in the fit's order; a grid's cells are stations here."""
        members = [self.manifest.parts[number] for number in self.numbers]
        order = np.argsort(np.concatenate(members))
        pairs = zip(self.numbers, members, strict=True)
        sources = np.array([(number, row) for number, rows in pairs for row in range(len(rows))])[order]
        # The newest part comes first, since it knows every flag's meaning. Others may lack some variables.
        small, templates, coords = dict[int, xr.Dataset](), dict[Any, xr.Variable](), set[Any]()
        for number in sorted(self.numbers, key=lambda k: _release(self.versions[k]), reverse=True):
            part = small[number] = self._small_variables(number, templates)
            templates |= {name: v for name, v in part.variables.items() if name not in templates}
            coords |= set(part.coords)
        first, variables = next(iter(small.values())), {}
        data: Any
        for name, like in templates.items():
            if like.dims == ("station",) or (self.in_memory and "station" in like.dims):
                pieces = [
                    small[k].variables[name].values
                    if name in small[k].variables
                    else _blank(list((dict(like.sizes) | {"station": len(rows)}).values()), like.dtype)
                    for k, rows in zip(self.numbers, members, strict=True)
                ]
                axis = like.dims.index("station")
                data = np.concatenate(pieces, axis).take(order, axis)
                if data.dtype.kind in "OUT":
                    data = np.array(data.tolist(), REASON_DTYPE if name == "status_reason" else str)
                data = data if name in coords or self.in_memory else da.from_array(data, -1, name=False)
            else:
                data = self._lazy(str(name), like, sources) if "station" in like.dims else like.values
                data = data.astype(str) if data.dtype.kind == "O" else data
            variables[name] = xr.Variable(like.dims, data, like.attrs)
        attrs = {key: value for key, value in first.attrs.items() if key not in PART_ATTRIBUTES}
        result = xr.Dataset(variables, attrs=self.manifest.attributes or attrs).set_coords(list(coords))
        if len(set(self.versions.values())) > 1:
            versions = np.array([self.versions[number] for number in sources[:, 0]])
            about = {"long_name": "version of xr_tobs that computed the station"}
            result = result.assign_coords({_VERSION: ("station", versions, about)})
        return result

    def dataset(self) -> xr.Dataset:
        result, grid = self.stations, self.manifest.grid
        if grid is not None:
            coords = {
                name: (kept["dims"], np.array(kept["data"], kept["dtype"]), kept["attrs"])
                for name, kept in grid["coords"].items()
            }
            field = ("time", *grid["sizes"]), np.zeros((1, *grid["sizes"].values()), np.int8)
            result = restore(result, xr.Dataset({"tasmax": field}, coords | {"time": np.zeros(1, "M8[ns]")}))
        later = sorted(set(self.versions.values()) - {self.manifest.settings["version"]}, key=_release)
        history = [self.manifest.history, *(f"xr_tobs {each} resumed the run" for each in later)]
        return finish(result, self.operation).assign_attrs(history="\n".join(history))

    def merge(self, path: str | os.PathLike[str], overwrite: bool, progress: bool = False) -> None:
        result = self.dataset()
        if self.operation == "detect_changes":
            result = time_first(result)
        # One writer is all that a NetCDF file can take, and one chunk at a time keeps the memory flat.
        with dask.config.set(scheduler=dask.local.get_sync), watching("Writing", progress):
            write_netcdf(result, path, overwrite)


def open_run(folder: Folder, *, partial: bool = False) -> xr.Dataset:
    """Open the result that `run` has kept in a folder.

    Parameters
    ----------
    folder
        The run's folder.
    partial
        Give the stations that are done if the run is unfinished, which is otherwise an error.

    Returns
    -------
    xarray.Dataset
        Lazy, with the variables and values of the direct call, such as ``fit.tobs.correct(seed=0)``. While
        an update is unfinished, this is the result from before it. A run that one version of xr_tobs began
        and another finished also has ``computed_by(station)``. Both cases give a warning.

    Examples
    --------
    >>> import tempfile, numpy as np, pandas as pd, xr_tobs
    >>> high = 20 + np.random.default_rng(0).normal(0, 3, 30)
    >>> table = pd.DataFrame({"date": pd.date_range("2015-06-01", periods=30), "tmax_c": high})
    >>> daily = xr_tobs.read_daily(table.assign(station="farm", lat=42.5, lon=-92.4, tmin_c=high - 11))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = xr_tobs.run(daily.tobs.fit_gp(), folder, hour=17)
    ...     xr_tobs.open_run(folder)["tasmax"].sel(station="farm").load().shape
    (30,)
    """
    return Parts(folder, partial, lazy=True).dataset()


def merge_run(
    folder: Folder, path: str | os.PathLike[str], *, overwrite: bool = False, partial: bool = False
) -> None:
    """Write a run as one NetCDF file, as `write_netcdf` would, holding only a chunk in memory at a time.

    Parameters
    ----------
    folder
        The run's folder.
    path
        The file, which appears only when it is complete.
    overwrite
        Replace the file if it exists.
    partial
        Write the stations that are done if the run is unfinished, which is otherwise an error.

    Examples
    --------
    >>> import tempfile, numpy as np, pandas as pd, xarray as xr, xr_tobs
    >>> high = 20 + np.random.default_rng(0).normal(0, 3, 30)
    >>> table = pd.DataFrame({"date": pd.date_range("2015-06-01", periods=30), "tmax_c": high})
    >>> daily = xr_tobs.read_daily(table.assign(station="farm", lat=42.5, lon=-92.4, tmin_c=high - 11))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = xr_tobs.run(daily.tobs.fit_gp(), f"{folder}/run", hour=17)
    ...     xr_tobs.merge_run(f"{folder}/run", f"{folder}/midnight.nc")
    ...     xr.load_dataset(f"{folder}/midnight.nc")["tasmax"].dims
    ('time', 'station')
    """
    Parts(folder, partial, lazy=True).merge(path, overwrite)
