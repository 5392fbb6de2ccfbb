"""Gridded data: as a field, as neighbours, and as the layout to give a result back in."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from xr_tobs.errors import InputError
from xr_tobs.geometry import nearest
from xr_tobs.normalise import datasets, names, times
from xr_tobs.normalise.arrays import labels, place
from xr_tobs.normalise.layout import Layout, layout_of, main_layout, require
from xr_tobs.normalise.screening import screen_grid
from xr_tobs.normalise.stations import cell_ids, per_station, positions, wrap_longitude
from xr_tobs.normalise.units import celsius

_POSITION_ATTRS = {
    "lat": {"standard_name": "latitude", "units": "degrees_north"},
    "lon": {"standard_name": "longitude", "units": "degrees_east"},
}


def _grid_layout(ds: xr.Dataset, name: str) -> Layout:
    layout = layout_of(ds, name)
    if len(layout.space) != 2 or layout.lat is None or layout.lon is None:
        raise InputError(
            f"{name!r} is not on a grid of latitudes and longitudes; its dimensions are "
            f"{names.listing(ds.variables[name].dims)}. Name them with ds.tobs.standardise(lat=..., lon=...)."
        )
    return layout


def _ascending(values: np.ndarray) -> slice | np.ndarray:
    if (np.diff(values) > 0).all():
        return slice(None)
    return slice(None, None, -1) if (np.diff(values) < 0).all() else np.unique(values, return_index=True)[1]


def _unbroken(lon: np.ndarray) -> np.ndarray:
    """Longitudes in [-180, 180), but counting on past 180 for a region that lies across the date line."""
    wrapped = wrap_longitude(lon)
    eastward = np.where(wrapped < 0, wrapped + 360, wrapped)
    gaps = [np.diff(np.unique(values)).max(initial=0) for values in (wrapped, eastward)]
    return eastward if gaps[0] > 1.5 * gaps[1] else wrapped


def as_grid(ds: xr.Dataset, variable: str) -> xr.DataArray:
    """``tas``, ``tasmax`` or ``tasmin`` in °C on (..., time, lat, lon), lazy unless it is in memory already.

    Latitudes and longitudes ascend. A grid with 2-D positions keeps its own two dimensions.
    """
    if variable not in ("tas", "tasmax", "tasmin"):
        raise InputError(f"variable must be 'tas', 'tasmax' or 'tasmin', not {variable!r}.")
    name = require(ds, variable)
    layout = _grid_layout(ds, name)
    field = ds.variables[name]
    if not field._in_memory and field.chunks is None:
        field = field.chunk({dim: "auto" if dim == layout.time_dim else 32 for dim in field.dims})
    if variable == "tas":
        axis, tolerance = times.hourly_axis(ds.variables[layout.time]), datasets.HOURLY_TOLERANCE
    else:
        axis, tolerance = datasets.daily_axis(ds, layout), datasets.DAILY_TOLERANCE
    datasets.warn_of_repeats(axis, tolerance)
    field = datasets.without_idle_dims(celsius(field, name), layout).transpose(..., layout.time_dim)
    data = place(field.data, axis.slots, len(axis.values), tolerance)
    grid = xr.DataArray(data, {"time": axis.values}, (*field.dims[:-1], "time"), variable, field.attrs)
    lat, lon = (values.reshape([ds.sizes[dim] for dim in layout.space]) for values in positions(ds, layout))
    rows, columns = layout.space
    if ds.variables[layout.lat].ndim == 2 or ds.variables[layout.lon].ndim == 2:
        coords = {"lat": (layout.space, lat), "lon": (layout.space, lon)}
    else:
        lat, lon = lat[:, 0], _unbroken(lon[0])
        north, east = _ascending(lat), _ascending(lon)
        grid = grid.isel({rows: north, columns: east})
        grid = grid.rename({old: new for old, new in ((rows, "lat"), (columns, "lon")) if old != new})
        rows, columns = "lat", "lon"
        coords = {"lat": (("lat",), lat[north]), "lon": (("lon",), lon[east])}
    grid = grid.assign_coords({key: (*value, _POSITION_ATTRS[key]) for key, value in coords.items()})
    return screen_grid(grid.transpose(..., "time", rows, columns), ds)


def _cells(field: xr.Variable, space: tuple[str, ...], rows: np.ndarray, columns: np.ndarray) -> xr.Variable:
    """The given cells, which come in row-major order, on `station`; little else is read from a file."""

    def pick(part: xr.Variable, at_rows: np.ndarray, at_columns: np.ndarray) -> xr.Variable:
        return part.isel(
            {space[0]: xr.Variable("station", at_rows), space[1]: xr.Variable("station", at_columns)}
        )

    if field.chunks is not None:
        return pick(field, rows, columns)
    if 2 * len(rows) >= (np.ptp(rows) + 1) * (np.ptp(columns) + 1):
        runs = [np.arange(len(rows))]
    else:
        runs = np.split(
            np.arange(len(rows)), np.flatnonzero((np.diff(rows) != 0) | (np.diff(columns) != 1)) + 1
        )
    parts = []
    for run in runs:
        top, left = rows[run].min(), columns[run].min()
        box = field.isel(
            {space[0]: slice(top, rows[run].max() + 1), space[1]: slice(left, columns[run].max() + 1)}
        )
        parts.append(pick(box.compute(), rows[run] - top, columns[run] - left))
    return xr.Variable.concat(parts, "station")


def grid_neighbours(grid: xr.Dataset, lat: ArrayLike, lon: ArrayLike, count: int = 9) -> xr.Dataset:
    """The `count` cells of an hourly grid nearest each target, as hourly stations marked ``gridded``.

    A chunked grid gives a lazy result. From any other, only those cells are read.
    """
    name = require(grid, "tas")
    layout = _grid_layout(grid, name)
    lat, lon = np.ravel(np.asarray(lat, float)), np.ravel(np.asarray(lon, float))
    placed = np.isfinite(lat + lon)
    if not placed.any():
        raise InputError("No target has a position, so no grid cells can be chosen. Give them lat and lon.")
    if count < 1:
        raise InputError(f"count is the number of cells for each target and must be at least 1, not {count}.")
    cell_lat, cell_lon = positions(grid, layout)
    usable = np.flatnonzero(np.isfinite(cell_lat + cell_lon))
    chosen = usable[
        np.unique(nearest(lat[placed], lon[placed], cell_lat[usable], cell_lon[usable], count)[1])
    ]
    rows, columns = np.divmod(chosen, grid.sizes[layout.space[1]])
    time = grid.variables[layout.time]
    coords: dict[str, Any] = {
        layout.time: time,
        "station": cell_ids(cell_lat[chosen], cell_lon[chosen]),
        "lat": ("station", cell_lat[chosen]),
        "lon": ("station", cell_lon[chosen]),
        "gridded": ("station", np.ones(len(chosen), bool)),
    }
    maps = [key for key, variable in grid.variables.items() if set(variable.dims) == set(layout.space)]
    if height := names.find(grid, "elevation", maps):
        coords["elevation"] = ("station", per_station(grid, layout, height)[chosen], grid[height].attrs)
    cells = _cells(grid.variables[name], layout.space, rows, columns)
    return datasets.as_hourly(xr.Dataset({"tas": cells}, coords, grid.attrs))


def restore(result: xr.Dataset, like: xr.Dataset) -> xr.Dataset:
    """Put a result on `station` back on the grid of `like`; results for stations are returned as they are."""
    layout = main_layout(like)
    if layout is None or len(layout.space) != 2 or "station" not in result.dims:
        return result
    ids = cell_ids(*positions(like, layout))
    if not np.array_equal(result["station"].values, ids):
        if not pd.Index(result["station"].values).isin(ids).all():
            raise InputError(
                "The result's stations are not cells of this grid, so it cannot be put back on it."
            )
        blank = {name: "" for name, variable in result.variables.items() if variable.dtype.kind in "OUT"}
        result = result.reindex(station=ids, fill_value=blank)
    shape = tuple(like.sizes[dim] for dim in layout.space)

    def unstack(variable: xr.Variable) -> xr.Variable:
        if "station" not in variable.dims:
            return variable
        variable = variable.transpose(..., "station")
        encoding = {k: v for k, v in variable.encoding.items() if k not in ("chunksizes", "coordinates")}
        data = variable.data.reshape((*variable.shape[:-1], *shape))
        return xr.Variable((*variable.dims[:-1], *layout.space), data, variable.attrs, encoding)

    coords = {}
    for key in {layout.lat, layout.lon, *layout.space} & set(like.variables):
        variable = like.variables[key]
        attrs = (
            _POSITION_ATTRS["lat"]
            if key == layout.lat
            else _POSITION_ATTRS["lon"]
            if key == layout.lon
            else {}
        )
        attrs = {k: v for k, v in variable.attrs.items() if k != "bounds"} | attrs
        coords[key] = xr.Variable(variable.dims, labels(variable), attrs, {"_FillValue": None})
    result = result.drop_vars(["station", "lat", "lon", *coords], errors="ignore")
    # As coordinates, 2-D clocks and elevations would hide the grid from tools such as CDO.
    result = result.reset_coords([key for key, coord in result.coords.items() if "station" in coord.dims])
    return xr.Dataset(
        {key: unstack(result.variables[key]) for key in result.data_vars},
        {key: result.variables[key] for key in result.coords} | coords,
        {key: value for key, value in result.attrs.items() if key != "featureType"},
    )
