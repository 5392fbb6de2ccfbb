"""Temperatures in °C, with codes and impossible values turned into NaN, and hours as numbers."""

from typing import Any

import numpy as np
import xarray as xr

from xr_tobs.conventions import limits
from xr_tobs.conventions.clock import from_hhmm, hour_of_day
from xr_tobs.conventions.names import TEMPERATURES, stated_in
from xr_tobs.conventions.units import to_celsius, unit_named
from xr_tobs.errors import InputError
from xr_tobs.normalise.arrays import elementwise, float_type, is_lazy, warn
from xr_tobs.normalise.stations import as_text

_BLOCK_VALUES = 2**25
_PACKING = ("scale_factor", "add_offset", "_FillValue", "missing_value")
_STALE = {*_PACKING, "valid_range", "valid_min", "valid_max", "actual_range", "coordinates", "grid_mapping"}
_STALE |= {"ancillary_variables", "cell_measures"}


def parse_units(units: object, name: str) -> str:
    if (unit := unit_named(units)) is None:
        cause = "has no units" if units is None else f"has the units {units!r}, which are not a temperature's"
        raise InputError(
            f"{name!r} {cause}. Set its 'units' attribute, or use `ds.tobs.standardise(units=...)`, with "
            "'degC', 'degF', 'K' or 'tenths' (of a degC)."
        )
    return unit


def units_of(variable: xr.Variable, name: str, default: Any = None) -> Any:
    """As the attribute states them, or else the name."""
    named = next(filter(None, (stated_in(name, role) for role in TEMPERATURES)), default)
    return variable.attrs.get("units", named)


def _in_celsius(values: np.ndarray, unit: str, name: str, time_axis: int | None) -> np.ndarray:
    values = values.astype(float_type(values.dtype), copy=False)
    if (coded := limits.is_code(values, unit)).any():
        values = np.where(coded, np.nan, values)
    values = to_celsius(values, unit)
    if time_axis is not None and (slips := limits.slips(values, time_axis)).any():
        warn(f"Masked {slips.sum()} value(s) of {name!r} that {limits.OUT_OF_RANGE}.")
        values = np.where(slips, np.nan, values)
    return values


def _in_whole_stretches(data: Any, axis: int) -> Any:
    """Lazy data with no chunk boundary inside a stretch that `limits.slips` judges."""
    starts = limits.stretch_starts(data.shape[axis])
    kept = np.unique(starts[np.searchsorted(starts, np.cumsum((0, *data.chunks[axis][:-1])), "right") - 1])
    lengths = np.diff(kept, append=data.shape[axis]).tolist()
    grown = np.prod(data.chunksize) * max(lengths) > _BLOCK_VALUES * data.chunksize[axis]
    others = dict.fromkeys(range(data.ndim), "auto") if grown and max(lengths) > data.chunksize[axis] else {}
    return data.rechunk(others | {axis: tuple(lengths)})


def celsius(
    variable: xr.Variable, name: str, time_dim: str | None = None, default_units: Any = None
) -> xr.Variable:
    """The variable in °C, free of packing. Lazy data stay lazy, and clean NumPy data are not copied.

    With `time_dim`, the odd impossible value in a series along it is masked, whatever the chunks.
    """
    unit = parse_units(units_of(variable, name, default_units), name)
    if variable.dtype.kind not in "iuf":
        raise InputError(
            f"{name!r} holds {variable.dtype} values, not numbers. Convert it with .astype(float)."
        )
    if any(key in variable.attrs for key in _PACKING):
        packed = xr.Variable(variable.dims, variable.data, variable.attrs)
        variable = xr.decode_cf(xr.Dataset({"packed": packed}), decode_coords=False)["packed"].variable
    data = variable.data
    converted = is_lazy(data) and data.name.startswith("_in_celsius") and unit == "degC"
    axis = variable.dims.index(time_dim) if time_dim in variable.dims else None
    if converted:
        values = data
    elif is_lazy(data) and axis is not None and data.numblocks[axis] > 1:
        values = elementwise(_in_celsius, _in_whole_stretches(data, axis), unit, name, axis)
        values = values.rechunk(data.chunks)
    else:
        values = elementwise(_in_celsius, data, unit, name, axis)
    if not is_lazy(data) and values is not data and (masked := limits.is_code(data, unit).sum()):
        warn(f"{masked} values of {name!r} are codes for missing data, such as -9999, and are masked.")
    attrs = {k: v for k, v in variable.attrs.items() if k not in _STALE and not str(k).startswith("GRIB_")}
    return xr.Variable(variable.dims, values, attrs | {"units": "degC"})


def number_of(variable: xr.Variable, unit: str) -> xr.Variable:
    """Hours or minutes as floats, also where they were decoded into timedeltas."""
    data = variable.data
    if variable.dtype.kind == "m":
        data = data / np.timedelta64(1, "h" if unit == "hour" else "m")
    elif variable.dtype.kind not in "iuf":
        raise InputError(
            f"Expected numbers of {unit}s, but found {variable.dtype} values. Convert them first."
        )
    attrs = {key: value for key, value in variable.attrs.items() if key not in _STALE}
    # The singular keeps xarray from decoding the numbers into timedeltas when a file is read.
    return xr.Variable(
        variable.dims, data.astype(float_type(data.dtype), copy=False), attrs | {"units": unit}
    )


def _hours(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind not in "iuf":
        texts, position = np.unique(as_text(values), return_inverse=True)
        unknown = ("", "nan", "NA", "M", *map(str, limits.UNKNOWN_HOURS))
        hours = np.array([np.nan if text in unknown else hour_of_day(text) for text in texts.tolist()])
        return hours[position].reshape(values.shape)
    values = np.where(np.isin(values, limits.UNKNOWN_HOURS), np.nan, values.astype(float_type(values.dtype)))
    return np.where((values >= 100) & ~np.isnan(hours := from_hhmm(values)), hours, values)


def hours_of_day(variable: xr.Variable) -> xr.Variable:
    """Hours from 7.5, 730, '07:30' or a timedelta; NaN where unknown."""
    if variable.dtype.kind in "iufOSUT":
        variable = xr.Variable(variable.dims, elementwise(_hours, variable.data), variable.attrs)
    return number_of(variable, "hour")
