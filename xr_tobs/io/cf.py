"""Results as CF Datasets, and as NetCDF files."""

import errno
import json
import os
from datetime import UTC, datetime
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xr_tobs.conventions.capacity import check_disk
from xr_tobs.conventions.cf import TIME_ENCODING, default_attributes
from xr_tobs.errors import InputError
from xr_tobs.io.disk import DiskFullError, refuse_to_replace, whole_file
from xr_tobs.normalise.hour_argument import DayWindows
from xr_tobs.normalise.stations import with_plain_zones
from xr_tobs.version import __version__

FORMAT = 1
_ANCILLARY_SUFFIXES = ("_sd", "_adjustment", "_flag")
_FILE_CHUNK_VALUES = 2**18


def _storable(value: Any) -> Any:
    """The value as something that a NetCDF attribute can hold."""
    if isinstance(value, bool | np.bool_):
        return str(bool(value)).lower()
    if isinstance(value, int) and not -(2**63) <= value < 2**63:
        return str(value)
    if isinstance(value, str | bytes | int | float | np.number):
        return value
    if isinstance(value, list | tuple | range | np.ndarray):
        items = np.asarray(value, dtype=object)
        if items.ndim == 1 and items.size and all(isinstance(item, Real) for item in items):
            numbers = np.asarray(value)
            return numbers.astype(np.int8) if numbers.dtype == bool else numbers
        value = items.tolist()
    return json.dumps(value, default=str) if isinstance(value, list | dict) else str(value)


def _storable_attrs(attrs: dict[Any, Any]) -> dict[str, Any]:
    return {str(key): _storable(value) for key, value in attrs.items() if value is not None}


def _describe(value: Any) -> str:
    """An argument in a few characters, without computing it."""
    if isinstance(value, xr.DataArray) and value.ndim == 0 and value.chunks is None:
        value = value.values[()]
    if isinstance(value, xr.DataArray | xr.Dataset):
        return f"<{type(value).__name__} {', '.join(f'{dim}: {size}' for dim, size in value.sizes.items())}>"
    if isinstance(value, dict) and any(isinstance(each, xr.DataArray) for each in value.values()):
        return "{" + ", ".join(f"{key!r}: {_describe(each)}" for key, each in value.items()) + "}"
    if isinstance(value, np.generic):
        value = str(value) if value.dtype.kind in "Mm" else value.item()
    if getattr(value, "ndim", 0):
        if not isinstance(value, np.ndarray) or value.size > 24 or value.dtype.kind in "Mm":
            return f"<array {tuple(value.shape)}>"
        value = value.tolist()
    text = " ".join(repr(value).split())
    return text if len(text) <= 200 else text[:197] + "..."


def _history(previous: object, call: str, arguments: dict[str, Any]) -> str:
    given = ", ".join(f"{name}={_describe(value)}" for name, value in arguments.items())
    line = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} xr_tobs {__version__}: {call}({given})"
    return f"{previous}\n{line}" if previous else line


def _draw_chunks(variable: xr.Variable) -> tuple[int, ...]:
    """File chunks of one station each, so that a task rewrites little that another has compressed."""
    sizes = {dim: 1 if dim == "station" else max(size, 1) for dim, size in variable.sizes.items()}
    if "time" in sizes:
        per_step = int(np.prod([size for dim, size in sizes.items() if dim != "time"]))
        sizes["time"] = min(sizes["time"], max(_FILE_CHUNK_VALUES // per_step, 1))
    return tuple(sizes.values())


def _record_chunks(variable: xr.Variable) -> tuple[int, ...]:
    """File chunks of a year by a few places; a reader that steps through time must hold a row of them."""
    return tuple(max(min(size, 366 if dim == "time" else 16), 1) for dim, size in variable.sizes.items())


def _encoding(variable: xr.Variable, is_axis: bool) -> dict[str, Any]:
    encoding: dict[str, Any] = {"_FillValue": None} if is_axis else {}
    if variable.dtype.kind == "M":
        return encoding | TIME_ENCODING
    if variable.dtype.kind in "OUT":
        # Characters, since CF allows only numbers in a variable that has nothing but its own dimension.
        return {"dtype": "S1"} if is_axis else {}
    if "sample" in variable.dims and variable.ndim > 1 and variable.dtype.kind == "f":
        # Draws keep their precision: rounded, one that equals a recorded value would lie above or below it.
        encoding |= {"zlib": True, "complevel": 1, "shuffle": True}
        if variable.ndim <= 3:
            encoding |= {"chunksizes": _draw_chunks(variable), "original_shape": variable.shape}
    return encoding


def _finish_variable(ds: xr.Dataset, name: str, bounds: set[str]) -> None:
    variable = ds.variables[name]
    attrs = _storable_attrs(variable.attrs)
    if name not in bounds:
        attrs = default_attributes(name, attrs) | attrs
    if attrs.get("bounds") not in ds.variables:
        attrs.pop("bounds", None)
    if variable.dtype.kind == "M" and name not in bounds:
        attrs = {key: value for key, value in attrs.items() if key not in ("units", "calendar")}
        attrs.setdefault("units_metadata", "leap_seconds: none")
    for key in {"flag_values", "flag_masks"} & set(attrs):
        attrs[key] = np.asarray(attrs[key], variable.dtype)
    linked = [
        *str(attrs.pop("ancillary_variables", "")).split(),
        *(name + end for end in _ANCILLARY_SUFFIXES),
    ]
    if linked := [other for other in dict.fromkeys(linked) if other in ds.variables]:
        attrs["ancillary_variables"] = " ".join(linked)
    attrs.pop("cf_role", None)
    if name == "station" and variable.dims == ("station",):
        attrs["cf_role"] = "timeseries_id"
    if "cell_methods" in attrs and "time" not in variable.dims and "date" in variable.dims:
        attrs["cell_methods"] = attrs["cell_methods"].replace("time:", "date:")
    variable.attrs = attrs
    variable.encoding = _encoding(variable, name in ds.dims or name in bounds)


def finish(ds: xr.Dataset, call: str, /, **arguments: Any) -> xr.Dataset:
    """A copy with CF attributes, file encodings and a line of history for ``call(**arguments)``.

    Attributes that are already set are kept. Nothing is computed.
    """
    ds = with_plain_zones(ds).copy()
    bounds = {variable.attrs["bounds"] for variable in ds.variables.values() if "bounds" in variable.attrs}
    for name in ds.variables:
        _finish_variable(ds, str(name), bounds)
    attrs = _storable_attrs(ds.attrs)
    attrs.pop("featureType", None)
    if "station" in ds.dims and {"time", "date"} & set(ds.dims):
        attrs["featureType"] = "timeSeries"
    if str(attrs.get("title", "xr_tobs ")).startswith("xr_tobs "):
        attrs["title"] = f"xr_tobs {call}"
    history = _history(attrs.get("history"), call, arguments)
    ds.attrs = attrs | {"Conventions": "CF-1.11", "history": history, "xr_tobs_format": FORMAT}
    ds.encoding = {}
    return ds


def check_format(ds: xr.Dataset) -> None:
    """Refuse a Dataset that a later version of this package wrote in a form that this one does not know."""
    written = ds.attrs.get("xr_tobs_format", FORMAT)
    if not str(written).removesuffix(".0").isdigit() or float(written) > FORMAT:
        raise InputError(
            f"This Dataset is in xr_tobs format {written}, but xr_tobs {__version__} reads formats up to "
            f"{FORMAT}. Upgrade xr_tobs, or make the Dataset again with this version."
        )


def _shared_hours(hours: float | str | xr.DataArray | None) -> Any:
    """For each date, or for all, the one value that every station has; otherwise NaN."""
    if isinstance(hours, Real):
        return float(hours) or 24.0
    if not isinstance(hours, xr.DataArray) or hours.chunks is not None:
        return np.nan
    others = [dim for dim in hours.dims if dim != "time"]
    earliest, latest = hours.min(others).values, hours.max(others).values
    return np.where(earliest == latest, np.where(earliest == 0, 24, earliest), np.nan)


def with_time_bounds(daily: xr.Dataset, day: DayWindows | float | str | xr.DataArray | None) -> xr.Dataset:
    """Add ``time_bnds``: the 24 hours, on the station's clock, that end at an hour on each date.

    Where the extremes have windows of their own, the bounds enclose both. Bounds are common to all stations.
    Where there is no one hour for a date (the hour varies by station, is lazy or is "diurnal") they are the
    calendar day, and the comment on `time` says so.
    """
    comment = "The local date of the reading. Bounds are on the station's clock"
    if isinstance(day, DayWindows):
        ends = np.array(np.broadcast_arrays(*map(_shared_hours, day.ends.values())))
        starts = [end - float(day.lengths.get(name, 24)) for name, end in zip(day.ends, ends, strict=True)]
        start, end = np.min(starts, axis=0), ends.max(axis=0)
        if not day.plain:
            comment = (
                "The date under which the extremes stand; tasmax_obs_hour and tasmin_obs_hour end their "
                "windows. Bounds enclose both windows, on the station's clock"
            )
    else:
        end = _shared_hours(day)
        start = end - 24
    comment += ", and are the calendar day where stations share no one hour." if np.isnan(end).any() else "."
    hours = np.stack([np.nan_to_num(start), np.nan_to_num(end, nan=24)], axis=-1)
    edges = daily["time"].values[:, None] + np.rint(hours * 3600).astype("timedelta64[s]")
    time = xr.Variable(
        "time", daily["time"].values, daily["time"].attrs | {"bounds": "time_bnds", "comment": comment}
    )
    return daily.assign_coords(time=time, time_bnds=(("time", "bnds"), edges))


def time_first(ds: xr.Dataset) -> xr.Dataset:
    """The Dataset with `time` as every variable's first dimension, the only order that CDO reads."""
    if "time" not in ds.dims:
        return ds
    ds = ds.transpose("time", ...).copy()
    # CF allows this order for stations when time is the record dimension, whose default chunk is one step.
    ds.encoding = ds.encoding | {"unlimited_dims": {"time"}}
    for variable in ds.variables.values():
        if "time" in variable.dims and variable.dtype.kind not in "OUT":
            chunks = {"chunksizes": _record_chunks(variable), "original_shape": variable.shape}
            variable.encoding = variable.encoding | chunks | {"contiguous": False}
    return ds


def write_netcdf(ds: xr.Dataset, path: str | os.PathLike[str], overwrite: bool = False) -> None:
    """Write a NetCDF file that is either complete or absent.

    Unlike ``to_netcdf``, it stores daily data time first, which CDO needs. Lazy data are computed as they go.

    Parameters
    ----------
    ds : xarray.Dataset
        Any result of this package.
    path : str or path-like
        The file to write.
    overwrite : bool
        Replace the file if it exists.

    Examples
    --------
    >>> import xarray as xr, xr_tobs
    >>> from xr_tobs.demo import load_airports
    >>> xr_tobs.write_netcdf(load_airports().tobs.to_daily(7), "mornings.nc")
    >>> xr.load_dataset("mornings.nc").tasmax.dims
    ('time', 'station')
    """
    path = Path(path).expanduser()
    refuse_to_replace(path, overwrite)
    if any("time" in ds[name].dims for name in ("tasmax", "tasmin") if name in ds):
        ds = time_first(ds)
    plain = sum(variable.nbytes for variable in ds.variables.values() if not variable.encoding.get("zlib"))
    try:
        check_disk(plain, path.parent, path.name, "Free some space, or write somewhere else")
    except InputError as error:  # a full disk is an OSError, whether it is foreseen or met
        raise DiskFullError(errno.ENOSPC, f"No space left: {error}") from None
    with whole_file(path) as partial:
        ds.to_netcdf(partial, engine="netcdf4")
        refuse_to_replace(path, overwrite)  # the work can take hours
