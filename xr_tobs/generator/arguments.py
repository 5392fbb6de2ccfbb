"""The arguments that users give, checked and brought to one form: dates, places and covariates."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xr_tobs.conventions.cf import LATITUDE, LONGITUDE
from xr_tobs.days.dates import day_numbers
from xr_tobs.errors import InputError
from xr_tobs.generator.days import GREGORIAN_YEAR, Days
from xr_tobs.generator.fields import Places
from xr_tobs.normalise import names
from xr_tobs.normalise.arrays import labels
from xr_tobs.normalise.at_argument import as_places
from xr_tobs.normalise.stations import as_text, station_coords

_YEAR_LENGTHS = {"noleap": 365.0, "all_leap": 366.0, "360_day": 360.0, "julian": 365.25}


def _text_dates(time: Any) -> np.ndarray:
    """Every day of a period such as "2030" or "2030-02", or of a slice of such periods."""
    first, last = (time.start, time.stop) if isinstance(time, slice) else (time, time)
    if first is None or last is None or getattr(time, "step", None) is not None:
        raise ValueError("a slice needs a start and a stop, and no step")
    start, stop = (pd.Period(end, None if isinstance(end, str) else "D") for end in (first, last))
    ordinals = np.arange(start.asfreq("D", "start").ordinal, stop.asfreq("D", "end").ordinal + 1)
    return ordinals.astype("datetime64[D]")


def as_dates(time: Any) -> tuple[pd.Index, Days]:
    """The dates as an index for the result, and as day numbers in their own calendar."""
    try:
        if isinstance(time, slice | str):
            time = _text_dates(time)
        values = time if isinstance(time, pd.Index | pd.Series) else np.atleast_1d(time)
        if not len(values):
            raise ValueError("there are none")
        if calendar := getattr(next(iter(values)), "calendar", None):
            import cftime

            index = xr.CFTimeIndex(np.asarray(values))
            number = np.floor(cftime.date2num(index.values, "days since 1970-01-01", calendar))
            days = Days(number.astype(np.int64), _YEAR_LENGTHS.get(calendar, GREGORIAN_YEAR))
        elif values.dtype.kind in "iufbm":
            raise ValueError(f"they are {values.dtype} values")
        else:
            dates = values.to_timestamp() if isinstance(values, pd.PeriodIndex) else pd.DatetimeIndex(values)
            if dates.hasnans:
                raise ValueError("some are missing")
            index = dates.tz_localize(None)
            days = Days(day_numbers(index.values))
    except (ValueError, TypeError) as error:
        raise InputError(
            f"The dates cannot be read: {error}. Give pd.date_range(...), a time coordinate, a period such "
            "as '2030', or slice('2030', '2059')."
        ) from None
    if len(np.unique(days.number)) < len(index):
        raise InputError("Several times fall on one date, but the generator is daily. Give each date once.")
    return index, days


class LabelledPlaces(NamedTuple):
    """Places in a row, and how to label them again."""

    places: Places
    sizes: dict[str, int]
    coords: dict[str, xr.Variable]


def as_targets(at: Any) -> LabelledPlaces:
    """Points, where lat and lon share a dimension, or else a grid."""
    ds, layout = as_places(at)
    space, lat, lon, elevation = layout.space, str(layout.lat), str(layout.lon), names.find(ds, "elevation")
    if not space:
        ds = ds.reset_coords([name for name in (lat, lon, elevation) if name in ds.coords])
        return as_targets(ds.expand_dims("station"))
    sizes = {dim: ds.sizes[dim] for dim in space}
    if {"time", "sample"} & set(space):
        raise InputError(f"lat and lon in `at` must span dimensions of space, not {sizes}.")
    kept = {name: ds.variables[name] for name in (lat, lon)}
    if elevation is not None:
        height = ds[elevation].squeeze(
            [dim for dim in ds[elevation].dims if dim not in space and ds.sizes[dim] == 1]
        )
        if not set(height.dims) <= set(space):
            raise InputError(f"{elevation!r} in `at` must be on {space}, but is on {height.dims}.")
        kept[elevation] = height.variable
    flat = station_coords(xr.Dataset(kept), layout)
    places = Places(*(flat[name].values for name in Places._fields))
    if np.isnan(places.lat + places.lon).all():
        raise InputError("`at` has no known position. Give lat and lon in degrees.")
    coords = {dim: ds.variables[dim].to_base_variable() for dim in space if dim in ds.variables}
    for name, attrs in ((lat, LATITUDE), (lon, LONGITUDE)):
        coords[name] = xr.Variable(ds[name].dims, labels(ds.variables[name]), attrs)
    if elevation is not None:
        coords["elevation"] = xr.Variable(space, places.elevation.reshape(*sizes.values()))
    if space == ("station",):
        coords.setdefault("station", flat["station"])
    return LabelledPlaces(places, sizes, coords)


def _on_places(covariate: xr.DataArray, name: str, targets: LabelledPlaces) -> xr.DataArray:
    for dim in set(targets.sizes) & set(map(str, covariate.dims)):
        if dim in covariate.indexes and dim in targets.coords:
            have, want = covariate[dim].values, targets.coords[dim].values
            if dim == "station":
                have, want = as_text(have), as_text(want)
            if not np.array_equal(have, want):
                found = (
                    pd.Index(have).get_indexer(pd.Index(want)) if pd.Index(have).is_unique else np.array([-1])
                )
                if (found < 0).any():
                    raise InputError(f"The covariate {name!r} needs one value for each {dim} of the places.")
                covariate = covariate.isel({dim: found})
        if covariate.sizes[dim] != targets.sizes[dim]:
            raise InputError(f"The covariate {name!r} and the places differ in the length of {dim!r}.")
    return covariate


def covariate_table(covariate: Any, name: str, targets: LabelledPlaces, wanted: Days) -> Any:
    """One covariate as (places or 1, wanted days), NaN on days that it lacks, and lazy if it is."""
    if not isinstance(covariate, xr.DataArray) or "time" not in covariate.indexes:
        raise InputError(f"The covariate {name!r} must be a DataArray with a time coordinate.")
    if not set(covariate.dims) <= {"time", *targets.sizes} or covariate.dtype.kind not in "iufb":
        raise InputError(
            f"The covariate {name!r} must be numbers on time, or on time and {tuple(targets.sizes)}, but is "
            f"{covariate.dtype} on {covariate.dims}. Interpolate it to the places first."
        )
    days = as_dates(covariate.indexes["time"])[1]
    if days.year_length != wanted.year_length:
        raise InputError(f"The covariate {name!r} is in another calendar than the dates. Convert it first.")
    found = pd.Index(days.number).get_indexer(pd.Index(wanted.number))
    variable = _on_places(covariate, name, targets).variable.isel(time=np.maximum(found, 0)).astype(float)
    variable = variable.where(np.isfinite(variable) & xr.Variable("time", found >= 0))
    sizes = targets.sizes if variable.ndim > 1 else {}
    return variable.set_dims(sizes | {"time": len(found)}).data.reshape(-1, len(found))


def as_covariates(covariates: Any, ds: xr.Dataset) -> dict[str, Any]:
    """Covariates by name, from a Dataset, a dict, a named DataArray, or names of variables in `ds`."""
    if covariates is None:
        return {}
    if isinstance(covariates, xr.DataArray):
        return {str(covariates.name or "covariate"): covariates}
    if isinstance(covariates, Mapping):
        return {str(name): values for name, values in covariates.items()}
    chosen = list(covariates) if isinstance(covariates, list | tuple) else [covariates]
    if not all(isinstance(name, str) and name in ds.variables for name in chosen):
        raise InputError(
            "covariates must be a Dataset, a dict of DataArrays, or names among the Dataset's variables "
            f"({names.listing(ds.data_vars)})."
        )
    return {name: ds[name] for name in chosen}
