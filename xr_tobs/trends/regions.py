"""A result's places in one row, and the arguments ``regions`` and ``weights`` as arrays along it."""

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_tobs.errors import InputError
from xr_tobs.normalise.arrays import warn
from xr_tobs.normalise.names import find, listing
from xr_tobs.normalise.stations import as_text, cell_ids
from xr_tobs.trends.anomalies import Stations


def aligned(name: str, given: xr.DataArray, ds: xr.Dataset, dims: list[str], complete: bool) -> xr.DataArray:
    """The argument's values in the order of the result's labels along `dims`.

    Labels that it lacks get NaN, unless it must be `complete`.
    """
    if "station" in given.indexes and "station" not in ds.dims and "station" in ds.coords:
        ds, dims = ds[["station"]].expand_dims("station"), ["station"]
        return aligned(name, given, ds, dims, complete).squeeze("station", drop=True)
    for dim in set(dims) & set(map(str, given.dims)):
        if dim not in given.indexes or dim not in ds.indexes:
            if given.sizes[dim] != ds.sizes[dim]:
                raise InputError(
                    f"{name} has {given.sizes[dim]} values along {dim}, and the result has {ds.sizes[dim]}.",
                    name,
                )
            continue
        if not given.indexes[dim].is_unique:
            raise InputError(f"{name} has a {dim} twice. Keep one value for each.", name)
        absent = ds.indexes[dim].difference(given.indexes[dim])
        if len(absent) == ds.sizes[dim] or (complete and len(absent)):
            raise InputError(f"{name} has no value for the {dim} {listing(absent)}. Give one for each.", name)
        given = given.reindex({dim: ds.indexes[dim]})
    return given


def ids_by_position(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """For places that have no ids. Those without positions are numbered."""
    return cell_ids(lat, lon) if np.isfinite(lat + lon).all() else np.arange(len(lat)).astype(str)


class Places:
    """The stations or grid cells of a result, in one row."""

    def __init__(self, about: xr.Dataset, sizes: dict[str, int]) -> None:
        self._about, self.sizes, self.count = about, sizes, int(np.prod(list(sizes.values())))
        self.named, self._position = "station" in about.coords, [find(about, role) for role in ("lat", "lon")]

    @property
    def position(self) -> list[xr.Variable]:
        """Latitudes and longitudes, which may be lazy."""
        return [self.variable(name, np.nan).astype(float) for name in self._position]

    @cached_property
    def ids(self) -> np.ndarray:
        if self.named:
            return as_text(self.variable("station", "").values)
        return ids_by_position(*(each.values for each in self.position))

    def in_a_row(self, variable: xr.Variable) -> Any:
        """Its data with the places on the first axis, still lazy if they were."""
        others = {dim: size for dim, size in variable.sizes.items() if dim not in self.sizes}
        return variable.set_dims(self.sizes | others).data.reshape(-1, *others.values())

    def variable(self, name: str | None, otherwise: Any) -> xr.Variable:
        """The result's value at each place, or `otherwise` if it has no such variable."""
        return xr.Variable(
            "place", self.in_a_row(self._about.variables.get(name, xr.Variable((), otherwise)))
        )

    def _values(self, name: str, given: Any, complete: bool) -> np.ndarray:
        if isinstance(given, pd.Series):
            given = xr.DataArray(given.to_numpy(), {"station": given.index.to_numpy()})
        given = aligned(name, given, self._about, list(self.sizes), complete)
        if extra := [dim for dim in given.dims if dim not in self.sizes]:
            raise InputError(f"{name} must have one value for each place, but it runs over {extra[0]}.", name)
        return np.asarray(self.in_a_row(given.variable))

    def weighting(self, weights: Any) -> Callable[[np.ndarray, np.ndarray], Stations]:
        """What weighs the places, given their latitudes and longitudes."""
        if isinstance(weights, xr.DataArray | pd.Series):
            values = self._values("weights", weights, True)
            if values.dtype.kind not in "biuf" or not (np.isfinite(values) & (values >= 0)).all():
                raise InputError("weights must be finite numbers, and none may be negative.", "weights")
            return partial(Stations.weighted, weight=values.astype(float))
        if not isinstance(weights, str) or weights not in ("area", "equal"):
            raise InputError(f"weights must be 'area', 'equal' or a DataArray, not {weights!r}.", "weights")
        if weights == "equal" or self.count == 1:
            return partial(Stations.weighted, weight=np.ones(self.count))
        if None in self._position:
            raise InputError(
                "Weights by area need lat and lon. Add those coordinates, or pass `weights='equal'`."
            )
        return Stations.by_area if len(self.sizes) == 1 else Stations.of_grid

    def _listed(self, regions: Mapping[Any, Any]) -> dict[Any, np.ndarray]:
        members = {}
        for region, ids in regions.items():
            listed = as_text(np.array(list(ids), object))
            if len(unknown := np.setdiff1d(listed, self.ids)) or not len(listed):
                lack = (
                    f"the result has no station {listing(unknown)}" if len(listed) else "it lists no station"
                )
                raise InputError(f"The region {region!r} cannot be formed: {lack}. Mend `regions=`.")
            members[region] = np.flatnonzero(np.isin(self.ids, listed))
        return members

    def grouped(self, regions: Any) -> dict[Any, np.ndarray]:
        """The indices of each region's places."""
        if isinstance(regions, Mapping) and regions and all(map(pd.api.types.is_list_like, regions.values())):
            return self._listed(regions)
        if isinstance(regions, str):
            if regions not in self._about.variables:
                offered = listing(self._about.coords)
                raise InputError(
                    f"regions names no coordinate: {regions!r} is not among {offered}.", "regions"
                )
            regions = self._about[regions]
        regions = pd.Series(regions) if isinstance(regions, Mapping) else regions
        if not isinstance(regions, xr.DataArray | pd.Series):
            raise InputError(
                "regions must be a coordinate's name, each station's region as a DataArray, or a dict like "
                f"{{'north': ['A', 'B']}}, not {type(regions).__name__}.",
                "regions",
            )
        labels = pd.Series(self._values("regions", regions, False))
        if (outside := as_text(labels.to_numpy()) == "").all():
            raise InputError("regions gives no station a region.", "regions")
        if outside.any() and len(self.sizes) == 1:
            warn(f"Left out, because `regions=` gives them no region: {listing(self.ids[outside])}.")
        return {label: own.index.to_numpy() for label, own in labels[~outside].groupby(labels)}
