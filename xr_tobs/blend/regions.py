"""Area weights that carry the cells of a grid, or points, to polygons, a mask or a coarser grid."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse

from xr_tobs.blend.targets import regular_axis
from xr_tobs.conventions.arguments import positive_number
from xr_tobs.errors import InputError
from xr_tobs.geometry import EARTH_RADIUS_KM, unit_vectors
from xr_tobs.normalise import names

_TOUCHING = 1e-4  # degrees; what float32 coordinates can be off by


@dataclass(frozen=True)
class Weights:
    matrix: sparse.csc_array  # (regions, cells): the km² of each cell in each region, or 1 for a point
    coords: dict[str, np.ndarray]  # ``region``, or ``lat`` and ``lon``


def space_dims(ds: xr.Dataset) -> tuple[str, ...]:
    return tuple(str(dim) for dim in dict.fromkeys(ds["lat"].dims + ds["lon"].dims))


def _is_regular(ds: xr.Dataset) -> bool:
    return ds["lat"].ndim == ds["lon"].ndim == 1 and len(space_dims(ds)) == 2


def _cell_edges(centres: np.ndarray, is_lon: bool) -> tuple[np.ndarray, np.ndarray]:
    """The lower and upper edge of each cell. A lone cell is given one degree."""
    centres = np.unwrap(centres.astype(float), period=360) if is_lon else centres.astype(float)
    padded = np.pad(centres, 1, "reflect", reflect_type="odd") if len(centres) > 1 else centres + [-1, 0, 1]
    edges = (padded[1:] + padded[:-1]) / 2
    edges = edges if is_lon else np.clip(edges, -90, 90)
    return np.minimum(edges[:-1], edges[1:]), np.maximum(edges[:-1], edges[1:])


def _length_km(low: np.ndarray, high: np.ndarray, is_lon: bool) -> np.ndarray:
    """Lengths along latitude and longitude whose product is an area."""
    low, high = np.radians(low), np.radians(high)
    return EARTH_RADIUS_KM * (high - low if is_lon else np.sin(high) - np.sin(low))


def _cell_areas(ds: xr.Dataset) -> np.ndarray:
    if _is_regular(ds):
        sides = (
            _length_km(*_cell_edges(ds[key].values, key == "lon"), key == "lon") for key in ("lat", "lon")
        )
        return np.outer(*sides).ravel()
    if ds["lat"].ndim == 1:
        return np.ones(ds["lat"].size)
    steps = np.gradient(EARTH_RADIUS_KM * unit_vectors(ds["lat"].values, ds["lon"].values), axis=(0, 1))
    return np.nan_to_num(np.linalg.norm(np.cross(steps[0], steps[1]), axis=-1).ravel())


def _overlap(fine: np.ndarray, coarse: np.ndarray, is_lon: bool) -> sparse.csr_array:
    (low, high), (coarse_low, coarse_high) = _cell_edges(fine, is_lon), _cell_edges(coarse, is_lon)
    total = np.zeros((len(coarse), len(fine)))
    for turn in (-360, 0, 360) if is_lon else (0,):
        start, end = (
            np.maximum(low + turn, coarse_low[:, None]),
            np.minimum(high + turn, coarse_high[:, None]),
        )
        total += np.where(end - start > _TOUCHING, _length_km(start, end, is_lon), 0.0)
    return sparse.csr_array(total)


def _to_grid(ds: xr.Dataset, lat: np.ndarray, lon: np.ndarray) -> Weights:
    if lat.ndim != 1 or lon.ndim != 1 or not _is_regular(ds):
        raise InputError(
            "Aggregating to a grid needs 1-D lat and lon, on both grids. Pass polygons or a mask instead."
        )
    matrix = sparse.kron(_overlap(ds["lat"].values, lat, False), _overlap(ds["lon"].values, lon, True))
    return Weights(sparse.csc_array(matrix), {"lat": lat, "lon": lon})


def _from_shares(ds: xr.Dataset, shares: Any, labels: Any) -> Weights:
    matrix = sparse.csc_array(sparse.csr_array(shares, dtype=float).multiply(_cell_areas(ds)[None]))
    return Weights(matrix, {"region": np.asarray(labels)})


def _on_cells(mask: xr.DataArray, ds: xr.Dataset) -> xr.DataArray | None:
    """The mask on the data's own cells, or None if it has others."""
    space = space_dims(ds)
    if not set(space) <= set(mask.dims):
        return None
    for dim in space:
        if dim in mask.indexes and dim in ds.indexes:
            numeric = mask[dim].dtype.kind in "iuf"
            near = {"method": "nearest", "tolerance": _TOUCHING} if numeric else {}
            if dim == "lon":
                west = float(ds["lon"].min()) - 1
                mask = mask.assign_coords(lon=(mask["lon"].values - west) % 360 + west)
            try:
                mask = mask.sortby(dim).sel({dim: ds[dim].values}, **near)  # type: ignore[arg-type]
            except KeyError:
                return None
        elif mask.sizes[dim] != ds.sizes[dim]:
            return None
    return mask.transpose(..., *space)


def _from_mask(ds: xr.Dataset, mask: xr.DataArray) -> Weights:
    extra = mask.dims[: -len(space_dims(ds))]
    if len(extra) > 1 or mask.dtype.kind not in "biuf":
        raise InputError("A mask must be booleans or numbers, with at most one dimension of regions.")
    values = mask.values.astype(float).reshape(mask.shape[0] if extra else 1, -1)
    known = values[np.isfinite(values)]
    yes_or_no = np.isin(values, (0, 1)).all() and "flag_values" not in mask.attrs
    if not extra and not yes_or_no and (known == known.round()).all():
        cells = np.flatnonzero(np.isfinite(values))
        labels, rows = np.unique(known.astype(np.int32), return_inverse=True)
        return _from_shares(
            ds, sparse.coo_array((np.ones(len(cells)), (rows, cells)), (len(labels), values.size)), labels
        )
    if (known < 0).any():
        raise InputError("A mask of weights must not be negative.")
    if extra:
        labels = mask["names" if "names" in mask.coords else extra[0]].values
    else:
        labels = np.array([str(mask.name or "mask")])
    return _from_shares(ds, np.nan_to_num(values), labels)


def _as_regions(polygons: Any, name_column: str | None) -> Any:
    try:
        import geopandas
        import regionmask
        from shapely import Geometry
    except ImportError as error:
        raise ImportError(
            "Polygons need regionmask: pip install regionmask (the 'regions' extra)."
        ) from error
    if isinstance(polygons, regionmask.Regions):
        return polygons
    if isinstance(polygons, str | os.PathLike):
        if not os.path.exists(polygons):
            raise InputError(f"There is no file of polygons at {polygons}.")
        polygons = geopandas.read_file(polygons)
    if isinstance(polygons, geopandas.GeoDataFrame | geopandas.GeoSeries):
        table = polygons.to_crs("EPSG:4326") if polygons.crs else polygons
        columns = [key for key in getattr(table, "columns", ()) if key != table.geometry.name]
        if name_column is not None and name_column not in columns:
            raise InputError(
                f"The polygons have no column {name_column!r}; they have {names.listing(columns)}."
            )
        column = name_column or next((key for key in columns if str(key).lower() in ("name", "names")), None)
        labels, shapes = list(table[column] if column else table.index), list(table.geometry)
    elif isinstance(polygons, Mapping):
        labels, shapes = list(polygons), list(polygons.values())
    else:
        shapes = list(polygons) if isinstance(polygons, list | tuple) else [polygons]
        labels = list(range(len(shapes)))
    if not shapes or not all(isinstance(s, Geometry) and s.geom_type.endswith("Polygon") for s in shapes):
        raise InputError(
            "regions must be polygons (regionmask Regions, a GeoDataFrame, a file, or shapely polygons), "
            "a mask (a DataArray), a coarser grid (a Dataset with lat and lon) or a cell size in degrees."
        )
    return regionmask.Regions(shapes, names=[str(label) for label in labels], overlap=True)


def _from_polygons(ds: xr.Dataset, polygons: Any, name_column: str | None) -> Weights:
    regions, grid = _as_regions(polygons, name_column), ds[["lat", "lon"]].compute()
    steps = [np.diff(grid[key].values.astype(float)) for key in ("lat", "lon")] if _is_regular(ds) else []
    if steps and all(len(step) and np.allclose(step, step.mean(), rtol=1e-2) for step in steps):
        lat, lon = (
            np.linspace(float(grid[key][0]), float(grid[key][-1]), grid[key].size) for key in ("lat", "lon")
        )
        mask = regions.mask_3D_frac_approx(lon, lat, drop=False)
    else:
        mask = regions.mask_3D(grid["lon"], grid["lat"], drop=False).transpose("region", *space_dims(ds))
    return _from_shares(
        ds, np.nan_to_num(mask.values.reshape(len(mask), -1)), mask["names"].values.astype(str)
    )


def weights_for(ds: xr.Dataset, regions: Any, name_column: str | None = None) -> Weights:
    if isinstance(regions, Real):
        step = positive_number("A cell size", regions)
        return _to_grid(ds, *(regular_axis(ds[key].values.ravel(), step) for key in ("lat", "lon")))
    if not isinstance(regions, xr.Dataset | xr.DataArray):
        return _from_polygons(ds, regions, name_column)
    holder = regions.coords.to_dataset() if isinstance(regions, xr.DataArray) else regions
    found = {role: name for role in ("lat", "lon") if (name := names.find(holder, role))}
    if isinstance(regions, xr.DataArray) and not any(names.is_called(dim, "time") for dim in regions.dims):
        mask = _on_cells(regions.rename({name: role for role, name in found.items() if name != role}), ds)
        if mask is not None:
            return _from_mask(ds, mask)
        if regions.dtype.kind in "biu" or len(found) < 2:
            raise InputError(
                "The mask does not cover the cells of the draws. Put it on them, for example with "
                "mask.reindex_like(draws, method='nearest'). For a coarser grid, pass a Dataset."
            )
    if len(found) < 2 or holder[found["lat"]].dims == holder[found["lon"]].dims:
        raise InputError("A coarser grid needs 1-D lat and lon coordinates, each on its own dimension.")
    return _to_grid(ds, holder[found["lat"]].values, holder[found["lon"]].values)
