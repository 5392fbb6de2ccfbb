"""Hourly Datasets of stations and of grids, joined into one set of neighbours."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from xr_tobs.errors import InputError
from xr_tobs.graph.inputs import GRID_CELLS
from xr_tobs.normalise import grid_neighbours, is_grid
from xr_tobs.operations.fits import hourly_of


def gathered(sources: Sequence[xr.Dataset], targets: xr.Dataset) -> xr.Dataset:
    """Hourly stations and the grid cells near the targets, on one time axis."""
    parts = []
    for source in sources:
        if not isinstance(source, xr.Dataset):
            raise InputError(
                f"The hourly data must be an xarray.Dataset, not {type(source).__name__}. "
                "Read files with xr_tobs.read_hourly; for a DataArray, use .to_dataset(name='tas')."
            )
        if is_grid(source):
            parts.append(grid_neighbours(source, targets["lat"].values, targets["lon"].values, GRID_CELLS))
        else:
            parts.append(hourly_of(source))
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
