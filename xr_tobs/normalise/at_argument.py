"""The places that ``at=`` names."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_tobs.errors import InputError
from xr_tobs.normalise import names
from xr_tobs.normalise.arrays import warn
from xr_tobs.normalise.layout import Layout

_FOR_A_GRID = "For a grid, give xr.Dataset(coords={'lat': ..., 'lon': ...})."


def _from_mapping(at: Mapping[Any, Any], paired: bool) -> xr.Dataset | pd.DataFrame:
    spans = {value.dims for value in at.values() if isinstance(value, xr.DataArray)}
    if spans and not (paired and len({np.size(value) for value in at.values() if np.ndim(value)}) < 2):
        return xr.Dataset(coords=at)
    if len(spans - {()}) > 1:
        warn(f"The DataArrays in `at` lie on different dimensions, but are paired into points. {_FOR_A_GRID}")
    columns = np.broadcast_arrays(*map(np.atleast_1d, at.values()))
    return pd.DataFrame({key: values.ravel() for key, values in zip(at, columns, strict=True)})


def as_places(at: Any, paired: bool = False) -> tuple[xr.Dataset, Layout]:
    """The positions with whatever is held beside them: points if lat and lon share a dimension, else a grid.

    With `paired`, a dict's DataArrays of one size are points whatever their dimensions, as lists are.
    """
    if isinstance(at, xr.DataArray):
        at = at.coords.to_dataset() if at.name is None or at.name in at.coords else at.to_dataset()
    elif isinstance(at, Mapping) and not isinstance(at, xr.Dataset):
        try:
            at = _from_mapping(at, paired)
        except ValueError:
            raise InputError(f"The lists in `at` must have one value for each point. {_FOR_A_GRID}") from None
    if isinstance(at, pd.DataFrame):
        table = at.set_index("station") if "station" in at else at
        columns = {key: ("station", table[key].to_numpy()) for key in table}
        at = xr.Dataset(columns, {"station": table.index.to_numpy()})
    if not isinstance(at, xr.Dataset):
        raise InputError(
            f"Places need lat and lon: `at` must be a Dataset, DataArray, DataFrame or dict, not a "
            f"{type(at).__name__}."
        )
    lat, lon = names.find(at, "lat"), names.find(at, "lon")
    if lat is None or lon is None:
        raise InputError(f"`at` needs lat and lon, but has {names.listing(at.variables)}.")
    sizes = {str(dim): at.sizes[dim] for dim in (*at[lat].dims, *at[lon].dims)}
    if len(sizes) > 2 or 0 in sizes.values():
        raise InputError(f"lat and lon in `at` must span one or two dimensions of space, not {sizes}.")
    return at, Layout("no time", "no time", tuple(sizes), lat, lon)
