"""Area-weighted means of draws."""

import warnings
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from scipy import sparse

from xr_tobs.blend.regions import Weights, space_dims, weights_for
from xr_tobs.errors import DataWarning, InputError
from xr_tobs.io.cf import check_format, finish
from xr_tobs.normalise.names import listing

_AVERAGED = ("tasmax", "tasmin", "tas")


def _sums(matrix: sparse.csc_array, values: np.ndarray) -> np.ndarray:
    """Weighted sums over the last axis, and the weights of the values present, on a new last axis."""
    flat = values.reshape(-1, values.shape[-1]).T
    present = np.isfinite(flat)
    sums = [(matrix @ part.astype(float)).T for part in (np.where(present, flat, 0), present)]
    return np.stack(sums, axis=-1).reshape(*values.shape[:-1], matrix.shape[0], 2)


def _ratio(sums: np.ndarray) -> np.ndarray:
    return sums[..., 0] / np.where(sums[..., 1] > 0, sums[..., 1], np.nan)


def _means(matrix: sparse.csc_array, values: Any) -> Any:
    if not isinstance(values, da.Array):
        return _ratio(_sums(matrix, values))
    # Block by block, so that no task holds the whole grid.
    edges, chunks = np.cumsum([0, *values.chunks[-1]]), (*values.chunks[:-1], (matrix.shape[0],), (2,))
    parts = [
        values[..., start:stop].map_blocks(
            partial(_sums, matrix[:, start:stop]),
            new_axis=values.ndim,
            chunks=chunks,
            meta=np.empty((0,) * len(chunks)),
        )
        for start, stop in zip(edges[:-1], edges[1:], strict=True)
    ]
    return _ratio(da.stack(parts).sum(axis=0))


def _checked_areas(weights: Weights) -> np.ndarray:
    areas = weights.matrix.sum(axis=1)
    if not areas.any():
        raise InputError("No region holds any of the places. Check that the regions are in degrees.")
    if "region" in weights.coords and not areas.all():
        empty = listing(weights.coords["region"][areas == 0])
        warnings.warn(
            f"These regions hold none of the places, and are NaN: {empty}.", DataWarning, stacklevel=4
        )
    return areas


def aggregate(ds: xr.Dataset, regions: Any, name_column: str | None) -> xr.Dataset:
    check_format(ds)
    if "blend_variable" in ds.attrs:
        raise InputError(
            "aggregate averages downscaled draws. Pass reanalysis=, or call "
            "fit.tobs.downscale(reanalysis).tobs.aggregate(regions)."
        )
    space = space_dims(ds) if "lat" in ds.variables and "lon" in ds.variables else ()
    found = [name for name in _AVERAGED if name in ds and space and set(space) <= set(ds[name].dims)]
    if not found:
        raise InputError(
            "aggregate needs tasmax or tasmin over lat and lon, as fit.tobs.downscale gives them."
        )
    weights = weights_for(ds, regions, name_column)
    dims, shape = tuple(weights.coords), tuple(len(labels) for labels in weights.coords.values())
    coords = {key: value.variable for key, value in ds.coords.items() if not set(space) & set(value.dims)}
    result = xr.Dataset(coords=coords | weights.coords, attrs=ds.attrs)
    for name in found:
        source = ds.variables[name].transpose(..., *space)
        others = source.shape[: -len(space)]
        means = _means(weights.matrix, source.data.reshape(*others, -1)).reshape(*others, *shape)
        attrs = source.attrs | {"cell_methods": f"{source.attrs.get('cell_methods', '')} area: mean".strip()}
        if "time" not in source.dims and "time" not in coords:
            attrs["cell_methods"] = "area: mean"
        result[name] = xr.Variable((*source.dims[: -len(space)], *dims), means.astype(source.dtype), attrs)
    areas = _checked_areas(weights).reshape(shape)
    if len(space) > 1:
        result["area"] = (
            dims,
            areas,
            {"long_name": "area of the cells averaged, missing ones too", "units": "km2"},
        )
    if "region" in dims:
        result = result.transpose(..., "region", "time", missing_dims="ignore")
    return finish(result, "aggregate", regions=f"<{type(regions).__name__}>")
