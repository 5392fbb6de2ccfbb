"""Where to downscale to: any points or grid, as one flat list of places."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from xr_tobs.blend.reanalysis import Reanalysis
from xr_tobs.conventions.arguments import positive_number
from xr_tobs.conventions.capacity import check_memory
from xr_tobs.errors import InputError
from xr_tobs.geometry import nearest
from xr_tobs.normalise import names
from xr_tobs.normalise.at_argument import as_places
from xr_tobs.normalise.layout import Layout
from xr_tobs.normalise.stations import per_station, station_coords

_BYTES_A_CELL = 200  # for its id, position and clock, before anything is drawn


@dataclass(frozen=True)
class Destination:
    places: xr.Dataset  # flat on `station`, with positions and clocks
    covariates: np.ndarray  # (places, covariates), in their own units
    sizes: dict[str, int]  # the result's dimensions of space
    coords: dict[str, xr.Variable]
    land_only: bool


def regular_axis(centres: np.ndarray, step: float) -> np.ndarray:
    """Centres of cells of size `step` that tile the extent of the cells with the given `centres`."""
    half = np.abs(np.diff(centres)).mean() / 2 if len(centres) > 1 else step / 2
    low, high = float(centres.min() - half), float(centres.max() + half)
    return low + step * (np.arange(max(int(np.ceil((high - low) / step - 1e-3)), 1)) + 0.5)


def _default_places(fit: xr.Dataset, source: Reanalysis, step: float | None) -> xr.Dataset:
    field = source.field
    if step is not None:
        if not source.gridded or field["lat"].ndim > 1:
            raise InputError(
                "A resolution needs a reanalysis on a latitude-longitude grid. Pass a grid as at=."
            )
        cells = np.prod([(np.ptp(field[key].values) + step) / step for key in ("lat", "lon")])
        check_memory(
            cells * _BYTES_A_CELL, f"A grid of {cells:,.0f} cells", "Give a larger cell size in `at=`."
        )
        return xr.Dataset(coords={key: regular_axis(field[key].values, step) for key in ("lat", "lon")})
    places = field.coords.to_dataset().drop_vars("time")
    if source.gridded:
        return places
    # Series that do not say where they are must be at the fit's stations.
    known = fit.coords.to_dataset()[["lat", "lon", "elevation"]].reindex(station=places["station"].values)
    return places.assign_coords(
        {key: places[key].fillna(known[key].values) for key in ("lat", "lon", "elevation")}
    )


def _covariate(
    name: str, at: xr.Dataset, layout: Layout, places: xr.Dataset, others: list[xr.Dataset]
) -> np.ndarray:
    """From the places themselves, or else from the first of `others` that has it for the same places."""
    if name == "elevation" and places[name].notnull().any():
        return places[name].values
    if name in at.variables and name != "elevation" and set(at[name].dims) <= set(layout.space):
        return per_station(at, layout, name).astype(float)
    for other in others:
        if (
            found := name if name in other.variables else name == "elevation" and names.find(other, name)
        ) and (values := _matched(other, str(found), places)) is not None:
            return values
    raise InputError(f"The fit uses the covariate {name!r}, so at= must give it for every place.")


def _matched(other: xr.Dataset, name: str, places: xr.Dataset) -> np.ndarray | None:
    lat, lon = names.find(other, "lat"), names.find(other, "lon")
    if not lat or not lon or not set(other[name].dims) <= {*other[lat].dims, *other[lon].dims}:
        return None
    values, north, east = (
        array.values.ravel() for array in xr.broadcast(other[name], other[lat], other[lon])
    )
    placed = np.isfinite(north + east)
    distance, index = _nearest(places, north[placed], east[placed])
    return np.where(distance < 0.01, values[placed][index], np.nan) if (distance < 0.01).any() else None


def _nearest(places: xr.Dataset, lat: np.ndarray, lon: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    here = np.nan_to_num(places["lat"].values), np.nan_to_num(places["lon"].values)
    distance, index = nearest(*here, lat, lon, 1)
    return distance[:, 0], index[:, 0]


def _with_clocks(places: xr.Dataset, fit: xr.Dataset) -> xr.Dataset:
    """Places without a clock keep that of the nearest station."""
    placed = np.flatnonzero(np.isfinite(fit["lat"].values + fit["lon"].values))
    index = placed[_nearest(places, fit["lat"].values[placed], fit["lon"].values[placed])[1]]
    unknown = (places["timezone"].values == "") & np.isnan(places["utc_offset"].values)
    for key, kind in (("timezone", str), ("utc_offset", float)):
        clocks = np.where(unknown, fit[key].values.astype(kind)[index], places[key].values)
        places = places.assign_coords({key: ("station", clocks)})
    return places


def targets_of(at: Any, fit: xr.Dataset, source: Reanalysis) -> Destination:
    own = at is None or isinstance(at, Real)
    others = [source.source] if own else []
    if own and not source.gridded and "covariate" in fit.dims:
        table = fit["covariate_value"].reset_coords(drop=True).to_dataset("covariate")
        others.append(table.assign(lat=fit["lat"].variable, lon=fit["lon"].variable))
    if own:
        at = _default_places(fit, source, None if at is None else positive_number("at", at))
    at, layout = as_places(at, paired=True)
    gridded = len(layout.space) == 2
    places = xr.Dataset(coords=station_coords(at.drop_attrs(deep=False) if gridded else at, layout))
    places = places.drop_vars(["first_time", "last_time"], errors="ignore")
    sizes, coords = _grid(at, layout, places) if gridded else ({"station": places.sizes["station"]}, None)
    if np.isnan(places["lat"].values + places["lon"].values).all():
        raise InputError("No place to downscale to has a position. Give them lat and lon.")
    wanted = fit["covariate"].values.astype(str).tolist() if "covariate" in fit.dims else []
    columns = [_covariate(name, at, layout, places, others) for name in wanted]
    covariates = np.array(columns, float).reshape(len(columns), places.sizes["station"]).T
    places = _with_clocks(places, fit)
    coords = coords or {str(key): value for key, value in places.variables.items()}
    return Destination(places, covariates, sizes, coords, own)


def _grid(
    at: xr.Dataset, layout: Layout, places: xr.Dataset
) -> tuple[dict[str, int], dict[str, xr.Variable]]:
    """The result's dimensions and coordinates."""
    given = at.variables[layout.lat], at.variables[layout.lon]
    regular = all(variable.ndim == 1 for variable in given)
    dims = ("lat", "lon") if regular else layout.space
    sizes = {new: at.sizes[old] for new, old in zip(dims, layout.space, strict=True)}
    if regular:
        return sizes, {key: xr.Variable(key, v.values) for key, v in zip(dims, given, strict=True)}
    return sizes, {
        key: xr.Variable(dims, places[key].values.reshape(*sizes.values())) for key in ("lat", "lon")
    }
