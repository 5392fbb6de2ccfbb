"""Telling the temperature of the upper air from that at a screen's height."""

import re

import xarray as xr

_LEVEL_NAME = re.compile(
    r"(p|m|pressure|model|sigma|hybrid)?_?lev(el|els|elist)?|isobaric.*|hybrid\d*|sigma|bottom_top|pfull",
    re.IGNORECASE,
)
_LEVEL_STANDARD_NAME = re.compile(r"air_pressure|model_level_number|(atmosphere_|hybrid_sigma).*")
_PRESSURE_UNITS = re.compile(r"[hk]?pa|(hecto)?pascals?|mb(ar)?|millibars?", re.IGNORECASE)
_METRES = re.compile(r"m|met(er|re)s?", re.IGNORECASE)
_TWO_METRES = re.compile(r"^(t2|2t|var_?2t)$|(?<![\d.])2[ _-]?m(et(er|re)s?)?(?![a-z])", re.IGNORECASE)


def at_two_metres(name: str, variable: xr.Variable) -> bool:
    """Whether the name or the description says so."""
    return any(_TWO_METRES.search(str(text)) for text in (name, variable.attrs.get("long_name")))


def _is_level(ds: xr.Dataset, name: str) -> bool:
    attrs = ds.variables[name].attrs if name in ds.variables else {}
    units, described = str(attrs.get("units")), str(attrs.get("standard_name"))
    if _LEVEL_STANDARD_NAME.fullmatch(described) or _PRESSURE_UNITS.fullmatch(units):
        return True
    return bool(_LEVEL_NAME.fullmatch(name)) and not _METRES.fullmatch(units)


def aloft(ds: xr.Dataset, name: str) -> str | None:
    """What shows that a variable lies on pressure or model levels, if anything does."""
    variable = ds.variables[name]
    for dim in variable.dims:
        if _is_level(ds, str(dim)):
            return f"it has the dimension {dim!r}"
    if at_two_metres(name, variable):  # selecting a level marks all of a Dataset's variables with it
        return None
    for key in map(str, ds.coords):
        if not ds.variables[key].dims and ds.variables[key].dtype.kind in "iuf" and _is_level(ds, key):
            return f"it has the coordinate {key!r}"
    if name in ("tas", "tasmax", "tasmin"):  # named by the user, so what the provider wrote is overruled
        return None
    kind = variable.attrs.get("GRIB_typeOfLevel")
    if _LEVEL_NAME.fullmatch(str(kind)):
        return f"its type of level is {kind!r}"
    if kind is None and variable.attrs.get("short_name") == "t":
        return "its short name is 't', not 't2m'"
    return None
