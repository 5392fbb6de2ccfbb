"""Hourly Datasets of stations and of grids, joined into one set of neighbours."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from xr_tobs.correction.calls.fits import hourly_of
from xr_tobs.correction.graph.inputs import GRID_CELLS
from xr_tobs.correction.graph.windows import CONTEXT_DAYS
from xr_tobs.correction.model.prior import MARGIN_DAYS
from xr_tobs.errors import InputError
from xr_tobs.io import datasets
from xr_tobs.normalise import grid_neighbours, holds_daily, is_grid
from xr_tobs.normalise.cells import during, nearest_with_data
from xr_tobs.normalise.forecasts import on_valid_times
from xr_tobs.normalise.points import are_cells, as_cells, told_apart

_MARGIN = np.timedelta64(CONTEXT_DAYS + MARGIN_DAYS + 2, "D")  # all that a task looks at beyond the record


def _nearest_points(points: list[xr.Dataset], targets: xr.Dataset) -> xr.Dataset:
    """Series from points of a grid as one Dataset, without those that no target needs or that are sea."""
    cells = datasets.joined(points, "hourly")
    tas = cells["tas"].variable
    places = (np.array([ds["lat"].values, ds["lon"].values]) for ds in (targets, cells))
    chosen = nearest_with_data(
        next(places), next(places), GRID_CELLS, lambda step, rows: tas[..., rows, step], cells.sizes["time"]
    )
    return cells.isel(station=chosen)


def _parts(sources: Sequence[xr.Dataset], targets: xr.Dataset) -> list[xr.Dataset]:
    parts, points = [], []
    period = targets["time"].values[0] - _MARGIN, targets["time"].values[-1] + _MARGIN
    for source in sources:
        if not isinstance(source, xr.Dataset):
            raise InputError(
                f"The hourly data must be an xarray.Dataset, not {type(source).__name__}. "
                "Read files with xr_tobs.read_hourly; for a DataArray, use .to_dataset(name='tas')."
            )
        if is_grid(source):
            lat, lon = targets["lat"].values, targets["lon"].values
            parts.append(grid_neighbours(source, lat, lon, GRID_CELLS, period))
        elif "neighbour_tas" in source or holds_daily(source):
            parts.append(hourly_of(source))
        elif are_cells(series := on_valid_times(source)):
            points.append(as_cells(hourly_of(during(series, period)), series))
        else:
            parts.append(hourly_of(series))
    return told_apart(parts) + ([_nearest_points(points, targets)] if points else [])


def gathered(sources: Sequence[xr.Dataset], targets: xr.Dataset) -> xr.Dataset:
    """Hourly stations and the grid cells near the targets, on one time axis."""
    parts = _parts(sources, targets)
    if not parts:
        raise InputError("The list of hourly Datasets is empty. Give at least one.")
    if len(parts) == 1:
        return parts[0]
    defaults = {
        "gridded": False,
        "first_time": np.datetime64("NaT", "ns"),
        "last_time": np.datetime64("NaT", "ns"),
    }
    for k, part in enumerate(parts):
        absent = {
            name: ("station", np.full(part.sizes["station"], value)) for name, value in defaults.items()
        }
        part = part.assign_coords({name: value for name, value in absent.items() if name not in part.coords})
        parts[k] = part.drop_vars(
            set(part.coords) - {"station", "time", "lat", "lon", "elevation", *defaults}
        )
    joined = xr.concat(parts, "station", join="outer", data_vars="all", coords="different", compat="equals")
    if joined.indexes["station"].has_duplicates:
        raise InputError(
            "The hourly Datasets share station ids. Join each station's data into one series first."
        )
    return joined
