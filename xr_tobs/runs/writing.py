"""The last task of a part, which joins its chunks and writes its files."""

import json
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import xarray as xr
from dask.array.core import slices_from_chunks
from xarray.backends import NetCDF4DataStore

from xr_tobs.correction.model.flags import Status
from xr_tobs.io.disk import whole_file
from xr_tobs.runs import checksums
from xr_tobs.runs.folder import CHECKSUM_ATTRIBUTE, YEARS_ATTRIBUTE, check_visible, memory_path, netcdf_file
from xr_tobs.runs.memory import Entry, write_entries


class PartWriter:
    """It holds no dask graph, so it is light to send to a worker."""

    def __init__(self, result: xr.Dataset, path: Path, unreadable: dict[str, str]) -> None:
        self.path, self.coords = path, list(result.coords)
        self.lazy = {
            name: (v.dims, v.chunks, v.dtype, v.attrs, v.encoding)
            for name, v in result.variables.items()
            if v.chunks is not None
        }
        self.rest = result.drop_vars(self.lazy)
        self.ids = result["station"].values.astype(str).tolist()
        self.causes = [unreadable.get(station, "") for station in self.ids]

    def _joined(self, blocks: tuple[np.ndarray, ...]) -> xr.Dataset:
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
        return self.rest.assign(variables).set_coords(self.coords)

    def __call__(self, entries: list[Entry], *blocks: np.ndarray) -> None:
        years: dict[str, list[int]] = {station: [] for station in self.ids}
        for station, year in sorted({(entry.station, entry.year) for entry in entries if entry.computed}):
            years[station].append(year)
        about = {YEARS_ATTRIBUTE: json.dumps(years), CHECKSUM_ATTRIBUTE: checksums.KIND}
        part = self._joined(blocks).assign_attrs(about)
        check_visible(self.path.parent)
        with ExitStack() as files:  # both are written before either gets its name
            name = files.enter_context(whole_file(self.path))
            with netcdf_file(name, "w") as file:
                part.dump_to_store(NetCDF4DataStore(file, lock=False))
            checksums.append_checksum(name)
            if entries:
                write_entries(entries, files.enter_context(whole_file(memory_path(self.path))))
