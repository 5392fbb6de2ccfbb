"""The reanalysis, as daily values at any places."""

import warnings
from dataclasses import dataclass
from functools import cached_property, partial

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

from xr_tobs.blend.resampling import Neighbourhood, Windows, daily_values
from xr_tobs.conventions.arguments import positive_number, whole_number
from xr_tobs.conventions.clock import to_hours
from xr_tobs.days.kernels import DayRule
from xr_tobs.days.rules import MAX_GAP_HOURS
from xr_tobs.errors import DataWarning, InputError
from xr_tobs.geometry import EARTH_RADIUS_KM, unit_vectors
from xr_tobs.normalise import as_daily, as_grid, as_hourly, holds_daily, holds_hourly, is_grid, names
from xr_tobs.normalise.layout import temperature_name
from xr_tobs.normalise.names import listing

_CANDIDATES_PER_CELL = 8  # how far the search for valid cells goes beyond the number wanted
_MIN_REACH_KM = 25.0
_BLOCK_VALUES = 2**23


@dataclass(frozen=True)
class Search:
    """How values are taken from the reanalysis."""

    cells: int
    reach_km: float | None
    closed: bool  # whether a window includes the instant of the previous reading
    land_only: bool = False  # whether a place in a missing cell is missing

    def __post_init__(self) -> None:
        whole_number("cells", self.cells)
        if self.reach_km is not None:
            positive_number("max_distance_km", self.reach_km)


@dataclass(frozen=True)
class Reanalysis:
    """``field`` is (time, row, column) for a grid and (time, station) for series."""

    field: xr.DataArray
    variable: str
    hourly: bool
    source: xr.Dataset

    @property
    def gridded(self) -> bool:
        return self.field.ndim == 3

    @cached_property
    def dates(self) -> np.ndarray:
        days = self.field["time"].values.astype("datetime64[D]")
        return np.unique(days).astype("datetime64[ns]")

    @cached_property
    def _data(self) -> da.Array:
        data = self.field.data
        return (
            data if isinstance(data, da.Array) else da.from_array(data, ("auto", *data.shape[1:]), name=False)
        )

    @cached_property
    def _step_hours(self) -> float:
        return float(np.median(np.diff(to_hours(self.field["time"].values)))) if self.hourly else 24.0

    @cached_property
    def _cells(self) -> KDTree:
        space = self.field.dims[1:]
        lat, lon = (
            self.field[name].variable.set_dims({d: self.field.sizes[d] for d in space})
            for name in ("lat", "lon")
        )
        # Cells without a position go where no search on the unit sphere ends.
        return KDTree(np.nan_to_num(unit_vectors(lat.values.ravel(), lon.values.ravel()), nan=10.0))

    def _nearest_cells(self, vectors: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        chord, index = self._cells.query(vectors, k=list(range(1, min(count, self._cells.n) + 1)))
        return chord * EARTH_RADIUS_KM, index

    @cached_property
    def default_reach_km(self) -> float:
        """Twice the distance across a cell."""
        rows, columns = self.field.shape[1:]
        row, column = (rows - 1) // 2, (columns - 1) // 2
        corner = min(row + 1, rows - 1) * columns + min(column + 1, columns - 1)
        diagonal = np.linalg.norm(self._cells.data[row * columns + column] - self._cells.data[corner])
        return max(2 * float(diagonal) * EARTH_RADIUS_KM, _MIN_REACH_KM)

    def within_reach(self, lat: np.ndarray, lon: np.ndarray, reach_km: float | None) -> np.ndarray:
        distance = self._nearest_cells(unit_vectors(lat, lon), 1)[0][:, 0]
        return distance <= (reach_km or self.default_reach_km)

    def _around(self, places: xr.Dataset, search: Search) -> tuple[da.Array, Neighbourhood]:
        """The part of the grid that the places need, and where in it each should look."""
        vectors = unit_vectors(places["lat"].values, places["lon"].values)
        home = self._nearest_cells(np.nan_to_num(vectors), 1)[1][:, 0]
        homes, home = np.unique(home, return_inverse=True)
        candidates = self._nearest_cells(self._cells.data[homes], _CANDIDATES_PER_CELL * search.cells)[1]
        cells, candidates = np.unique(candidates, return_inverse=True)
        part, indices = self._data, []
        for axis, index in enumerate(np.unravel_index(cells, self.field.shape[1:]), start=1):
            used, index = np.unique(index, return_inverse=True)
            unbroken = used[-1] - used[0] == len(used) - 1
            part = part[(slice(None),) * axis + (slice(used[0], used[-1] + 1) if unbroken else used,)]
            indices.append(index)
        return part, Neighbourhood(
            vectors,
            home,
            candidates.reshape(len(homes), -1),
            self._cells.data[cells],
            np.ravel_multi_index(indices, part.shape[1:]),
            search.cells,
            search.reach_km or self.default_reach_km,
            search.land_only,
        )

    def series_index(self, ids: np.ndarray) -> np.ndarray:
        """The column of each station in series that are already at the stations; -1 if there is none."""
        own = self.field["station"].values
        if len(ids) == 1 and list(own) == ["0"]:  # a lone series that has no name
            return np.zeros(1, int)
        index = pd.Index(own).get_indexer(pd.Index(ids))
        if (index < 0).all():
            raise InputError(
                f"The reanalysis is series at {listing(own, 4)}, but none is for {listing(ids, 4)}. Give the "
                "series the same station names, or pass a grid."
            )
        return index

    def at(
        self,
        places: xr.Dataset,
        dates: np.ndarray,
        hours: np.ndarray,
        search: Search,
        days_per_block: int | None = None,
    ) -> da.Array:
        """Lazy daily values (places, dates), for places with positions and clocks on ``station``.

        `hours` broadcasts against the result, and ends each day's window on an hourly reanalysis.
        """
        count = places.sizes["station"]
        picker: Neighbourhood | np.ndarray
        if self.gridded:
            part, picker = self._around(places, search)
        else:
            index = self.series_index(places["station"].values)
            part, picker = self._data[:, np.maximum(index, 0)][:, :, None], index >= 0
        per_day = np.prod(part.shape[1:]) * 24 / self._step_hours
        length = days_per_block or max(int(_BLOCK_VALUES / per_day), 1)
        stamps, days = to_hours(self.field["time"].values), to_hours(dates)
        # A window may begin two days before its date in UTC, and end two days after.
        before, after = (48, 48) if self.hourly else (0, 0)
        hours = np.broadcast_to(hours, (len(hours), len(dates)))
        hours = np.stack([np.concatenate([hours[:, :1], hours[:, :-1]], axis=1), hours])
        rule = DayRule(search.closed, np.rint(3600 * max(MAX_GAP_HOURS, self._step_hours)))
        side = int(self.variable == "tasmin")
        offset, zone, blocks = places["utc_offset"].values, places["timezone"].values, []
        for start in range(0, len(dates), length):
            block = slice(start, start + length)
            first, last = np.searchsorted(stamps, [days[block][0] - before, days[block][-1] + after + 1e-6])
            shape = (count, len(dates[block]))
            if first == last:
                blocks.append(da.full(shape, np.nan, chunks=shape))
                continue
            windows = Windows(hours[..., block], offset, zone, rule, side) if self.hourly else None
            job = partial(daily_values, stamps[first:last], dates[block], picker, windows)
            values = part[first:last].rechunk(-1)
            blocks.append(values.map_blocks(job, drop_axis=2, chunks=shape, meta=np.empty((0, 0))))
        return da.concatenate(blocks, axis=1)


def _as_dataset(data: object, variable: str) -> xr.Dataset:
    if isinstance(data, xr.DataArray):
        ds = data.to_dataset(name=data.name or "unnamed")
        if temperature_name(ds, "tasmax") or temperature_name(ds, "tasmin"):
            return ds
        return data.to_dataset(name="tas" if holds_hourly(data.to_dataset(name="tas")) else variable)
    if not isinstance(data, xr.Dataset):
        raise InputError(
            f"The reanalysis must be an xarray Dataset or DataArray, not {type(data).__name__}. Open a file "
            "with xr.open_dataset first."
        )
    return data


def _choose(data: xr.Dataset, variable: str) -> tuple[str, bool]:
    """The variable to use, and whether it is hourly."""
    extreme, plain = temperature_name(data, variable), temperature_name(data, "tas")
    if extreme and holds_daily(data[[extreme]]):
        return extreme, False
    if plain and holds_hourly(data):
        return plain, True
    if extreme:  # such as ERA5's maximum of each hour
        return extreme, True
    if plain and "mean" not in data[plain].attrs.get("cell_methods", ""):
        message = f"The reanalysis's daily {plain!r} is taken to be {variable}. Rename it to say so."
        warnings.warn(message, DataWarning, stacklevel=5)
        return plain, False
    raise InputError(
        f"The reanalysis has neither a daily {variable} nor temperatures through the day; it holds "
        f"{listing(data.data_vars)}. If one of these is the daily {variable}, rename it to {variable!r}."
    )


def open_reanalysis(given: xr.Dataset | xr.DataArray, variable: str) -> Reanalysis:
    """Recognise a grid or series, daily or hourly. A daily `variable` is preferred to hourly values."""
    data = _as_dataset(given, variable)
    name, hourly = _choose(data, variable)
    role = "tas" if hourly else variable
    rivals = {
        key for kind in ("tas", "tasmax", "tasmin") for key in names.candidates(data, kind, data.data_vars)
    }
    alone = data.drop_vars([*rivals, "obs_hour", "tas_at_obs"], errors="ignore")
    alone[role] = data[name].variable
    if is_grid(alone):
        field = as_grid(alone, role)
    else:
        series = as_hourly(alone) if hourly else as_daily(alone, need=(variable,))
        field = series[role].transpose(..., "time", "station")
    if extra := field.dims[: field.dims.index("time")]:
        raise InputError(
            f"The reanalysis also varies over {listing(extra)}. Select or average over it first."
        )
    if hourly and field.sizes["time"] < 2:
        raise InputError("The reanalysis has one time step, which gives no daily extreme. Pass whole days.")
    return Reanalysis(field, variable, hourly, data)
