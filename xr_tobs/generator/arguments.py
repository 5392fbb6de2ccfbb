"""The arguments that users give, checked and brought to one form: counts, dates, places and covariates."""

from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xr_tobs.errors import InputError
from xr_tobs.generator.days import GREGORIAN_YEAR, Days, day_numbers
from xr_tobs.generator.fields import Places
from xr_tobs.normalise import names
from xr_tobs.normalise.arrays import labels
from xr_tobs.normalise.layout import Layout
from xr_tobs.normalise.stations import as_text, station_coords

_YEAR_LENGTHS = {"noleap": 365.0, "all_leap": 366.0, "360_day": 360.0, "julian": 365.25}


def whole_number(value: Any, name: str, least: int, most: float = np.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        limits = f"of at least {least}" if most == np.inf else f"from {least} to {most}"
        raise InputError(f"{name} must be a whole number {limits}, not {value!r}.")
    return int(value)


def number_or_none(value: Any, name: str, least: float = -np.inf) -> float | None:
    if value is not None and not (
        isinstance(value, Real) and np.isfinite(float(value)) and float(value) >= least
    ):
        limit = f" of at least {least:g}" if np.isfinite(least) else ""
        raise InputError(f"{name} must be a number{limit}, or left out, not {value!r}.")
    return None if value is None else float(value)


def one_of(value: Any, name: str, choices: tuple[Any, ...]) -> Any:
    if np.ndim(value) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")
    return choices[choices.index(value)]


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


class Targets(NamedTuple):
    """Places in a row, and how to label them again."""

    places: Places
    sizes: dict[str, int]
    coords: dict[str, xr.Variable]


def _as_dataset(at: Any) -> xr.Dataset:
    if isinstance(at, xr.DataArray):
        return at.to_dataset(name=at.name if at.name is not None and at.name not in at.coords else "values")
    if isinstance(at, Mapping) and not isinstance(at, xr.Dataset):
        try:
            if any(isinstance(value, xr.DataArray) for value in at.values()):
                return xr.Dataset(coords=at)
            columns = np.broadcast_arrays(*map(np.atleast_1d, at.values()))
            at = pd.DataFrame(dict(zip(at, columns, strict=True)))
        except ValueError:
            raise InputError(
                "The lists in `at` must have one value for each point. For a grid, give "
                "xr.Dataset(coords={'lat': ..., 'lon': ...})."
            ) from None
    if isinstance(at, pd.DataFrame):
        return (at.set_index("station") if "station" in at else at.rename_axis("station")).to_xarray()
    if not isinstance(at, xr.Dataset):
        raise InputError(
            f"`at` must be a Dataset, DataFrame or dict with lat and lon, not a {type(at).__name__}."
        )
    return at


def as_targets(at: Any) -> Targets:
    """Points, where lat and lon share a dimension, or else a grid."""
    ds = _as_dataset(at)
    lat, lon, elevation = (names.find(ds, role) for role in Places._fields)
    if lat is None or lon is None:
        raise InputError(f"`at` needs lat and lon, but has {names.listing(ds.variables)}.")
    if not (space := tuple(map(str, dict.fromkeys((*ds[lat].dims, *ds[lon].dims))))):
        ds = ds.reset_coords([name for name in (lat, lon, elevation) if name in ds.coords])
        return as_targets(ds.expand_dims("station"))
    sizes = {dim: ds.sizes[dim] for dim in space}
    if len(space) > 2 or {"time", "sample"} & set(space) or 0 in sizes.values():
        raise InputError(f"lat and lon in `at` must span one or two dimensions of space, not {sizes}.")
    kept = {name: ds.variables[name] for name in (lat, lon)}
    if elevation is not None:
        height = ds[elevation].squeeze(
            [dim for dim in ds[elevation].dims if dim not in space and ds.sizes[dim] == 1]
        )
        if not set(height.dims) <= set(space):
            raise InputError(f"{elevation!r} in `at` must be on {space}, but is on {height.dims}.")
        kept[elevation] = height.variable
    flat = station_coords(
        xr.Dataset(kept), Layout(time="time", time_dim="time", space=space, lat=lat, lon=lon)
    )
    places = Places(*(flat[name].values for name in Places._fields))
    if np.isnan(places.lat + places.lon).all():
        raise InputError("`at` has no known position. Give lat and lon in degrees.")
    coords = {dim: ds.variables[dim].to_base_variable() for dim in space if dim in ds.variables}
    for role, name, units in (("latitude", lat, "degrees_north"), ("longitude", lon, "degrees_east")):
        attrs = {"standard_name": role, "units": units}
        coords[name] = xr.Variable(ds[name].dims, labels(ds.variables[name]), attrs)
    if elevation is not None:
        coords["elevation"] = xr.Variable(space, places.elevation.reshape(*sizes.values()))
    if space == ("station",):
        coords.setdefault("station", flat["station"])
    return Targets(places, sizes, coords)


def _on_places(covariate: xr.DataArray, name: str, targets: Targets) -> xr.DataArray:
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


def covariate_table(covariate: Any, name: str, targets: Targets, wanted: Days) -> Any:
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
