"""Gridded data: as a field, and as the layout to give a result back in."""

import numpy as np
import pandas as pd
import xarray as xr

from xr_tobs.conventions.arguments import one_of
from xr_tobs.conventions.cf import LATITUDE, LONGITUDE
from xr_tobs.conventions.limits import SAME_DAILY, SAME_HOURLY
from xr_tobs.errors import InputError
from xr_tobs.internals import in_memory
from xr_tobs.normalise import datasets, names, times
from xr_tobs.normalise.arrays import labels, place
from xr_tobs.normalise.forecasts import on_valid_times
from xr_tobs.normalise.layout import Layout, layout_of, main_layout, require
from xr_tobs.normalise.screening import screen_grid, screened_dim
from xr_tobs.normalise.stations import cell_ids, positions, wrap_longitude
from xr_tobs.normalise.units import celsius


def grid_layout(ds: xr.Dataset, name: str) -> Layout:
    layout = layout_of(ds, name)
    if len(layout.space) != 2 or layout.lat is None or layout.lon is None:
        raise InputError(
            f"{name!r} is not on a grid of latitudes and longitudes; its dimensions are "
            f"{names.listing(ds.variables[name].dims)}. "
            "Name them with `ds.tobs.standardise(lat=..., lon=...)`."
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
    one_of("variable", variable, ("tas", "tasmax", "tasmin"))
    name = require(ds, variable)
    ds = on_valid_times(ds)
    layout = grid_layout(ds, name)
    field = ds.variables[name]
    if not in_memory(field) and field.chunks is None:
        field = field.chunk({dim: "auto" if dim == layout.time_dim else 32 for dim in field.dims})
    if variable == "tas":
        axis, tolerance = times.hourly_axis(ds.variables[layout.time]), SAME_HOURLY
    else:
        axis, tolerance = datasets.daily_axis(ds, layout), SAME_DAILY
    datasets.warn_of_repeats(axis, tolerance)
    field = datasets.without_idle_dims(celsius(field, name, screened_dim(ds, layout)), layout).transpose(
        ..., layout.time_dim
    )
    data = place(field.data, axis.slots, len(axis.values), tolerance)
    grid = xr.DataArray(data, {"time": axis.values}, (*field.dims[:-1], "time"), variable, field.attrs)
    lat, lon = (values.reshape([ds.sizes[dim] for dim in layout.space]) for values in positions(ds, layout))
    rows, columns = layout.space
    if ds.variables[layout.lat].ndim == 2 or ds.variables[layout.lon].ndim == 2:
        grid = grid.assign_coords(lat=(layout.space, lat, LATITUDE), lon=(layout.space, lon, LONGITUDE))
    else:
        lat, lon = lat[:, 0], _unbroken(lon[0])
        grid = grid.rename({old: new for old, new in ((rows, "lat"), (columns, "lon")) if old != new})
        grid = grid.assign_coords(lat=("lat", lat, LATITUDE), lon=("lon", lon, LONGITUDE))
        grid, rows, columns = grid.isel(lat=_ascending(lat), lon=_ascending(lon)), "lat", "lon"
    return screen_grid(grid.transpose(..., "time", rows, columns), ds)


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
        attrs = {k: v for k, v in variable.attrs.items() if k != "bounds"}
        attrs |= {layout.lat: LATITUDE, layout.lon: LONGITUDE}.get(key, {})
        coords[key] = xr.Variable(variable.dims, labels(variable), attrs, {"_FillValue": None})
    result = result.drop_vars(["station", "lat", "lon", *coords], errors="ignore")
    # As coordinates, 2-D clocks and elevations would hide the grid from tools such as CDO.
    result = result.reset_coords([key for key, coord in result.coords.items() if "station" in coord.dims])
    return xr.Dataset(
        {key: unstack(result.variables[key]) for key in result.data_vars},
        {key: result.variables[key] for key in result.coords} | coords,
        {key: value for key, value in result.attrs.items() if key != "featureType"},
    )
