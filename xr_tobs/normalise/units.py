"""Temperatures in °C, with codes for missing values turned into NaN."""

import re
from typing import Any

import numpy as np
import xarray as xr

from xr_tobs.errors import InputError
from xr_tobs.normalise.arrays import elementwise, float_type, is_lazy, warn

_SCALES = {"c": "C", "celsius": "C", "celcius": "C", "centigrade": "C", "f": "F", "fahrenheit": "F"}
_SCALES |= {"k": "K", "kelvin": "K", "kelvins": "K"}
_SPELLING = re.compile(r"(?P<tenths>0\.1|tenths?(of)?a?)?(degrees?|deg|°|º|˚)?(?P<scale>[a-z]+)")
# Codes of 999 and beyond are caught by size. Other impossible values stay, as evidence of wrong units.
_SMALL_CODES = {
    "C": (-99.0, -99.9, -99.99, 99.9, 99.99),
    "F": (-99.0, -99.9, -99.99),
    "K": (-99.0, -99.9, 0.0),
}
_PACKING = ("scale_factor", "add_offset", "_FillValue", "missing_value")
_STALE = {*_PACKING, "valid_range", "valid_min", "valid_max", "actual_range", "coordinates", "grid_mapping"}
_STALE |= {"ancillary_variables", "cell_measures"}


def parse_units(units: object, name: str) -> tuple[str, bool]:
    """The scale ("C", "F" or "K"), and whether values are in tenths of it."""
    text = re.sub(r"[\s_*]", "", str(units).lower()).replace("℃", "c").replace("℉", "f")
    match = _SPELLING.fullmatch(text)
    if match is None or match["scale"] not in _SCALES:
        cause = "has no units" if units is None else f"has the units {units!r}, which are not a temperature's"
        raise InputError(
            f"{name!r} {cause}. Set its 'units' attribute, or call ds.tobs.standardise(units=...), with "
            "'degC', 'degF', 'K' or '0.1 degC'."
        )
    return _SCALES[match["scale"]], match["tenths"] is not None


def _missing_codes(values: np.ndarray, scale: str, tenths: bool) -> np.ndarray:
    coded = np.abs(values) >= (9999 if tenths and scale != "C" else 999)
    for code in (-999.0,) if tenths else _SMALL_CODES[scale]:
        coded |= (values == code) | (values == float(np.float32(code)))
    return coded


def _in_celsius(values: np.ndarray, scale: str, tenths: bool) -> np.ndarray:
    values = values.astype(float_type(values.dtype), copy=False)
    if (coded := _missing_codes(values, scale, tenths)).any():
        values = np.where(coded, np.nan, values)
    if tenths:
        values = values / 10
    return values if scale == "C" else values - 273.15 if scale == "K" else (values - 32) / 1.8


def celsius(variable: xr.Variable, name: str, default_units: Any = None) -> xr.Variable:
    """The variable in °C, free of packing. Lazy data stay lazy, and clean NumPy data are not copied."""
    scale, tenths = parse_units(variable.attrs.get("units", default_units), name)
    if variable.dtype.kind not in "iuf":
        raise InputError(
            f"{name!r} holds {variable.dtype} values, not numbers. Convert it with .astype(float)."
        )
    if any(key in variable.attrs for key in _PACKING):
        packed = xr.Variable(variable.dims, variable.data, variable.attrs)
        variable = xr.decode_cf(xr.Dataset({"packed": packed}), decode_coords=False)["packed"].variable
    data = variable.data
    converted = is_lazy(data) and data.name.startswith("_in_celsius") and (scale, tenths) == ("C", False)
    values = data if converted else elementwise(_in_celsius, data, scale, tenths)
    if not is_lazy(data) and values is not data:
        masked = np.count_nonzero(np.isnan(values)) - np.count_nonzero(np.isnan(data))
        if masked:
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
