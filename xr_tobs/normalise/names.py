"""Which variable of a Dataset plays which role, by its name or its CF attributes."""

import re
from collections.abc import Iterable

import xarray as xr

from xr_tobs.errors import InputError
from xr_tobs.normalise.levels import aloft, at_two_metres

# Spelt in lower case and without separators.
_COMMON_NAMES = {
    "tas": "tas t2m 2t temp temperature airtemperature airtemp tair ta temp2m temperature2m 2mtemperature "
    "t2 tmp2m tmp air tmpc tmpf tempc tempf drybulbtemperature var2t t",
    "tasmax": "tasmax tmax tx maxt maxtemp tempmax maxtemperature temperaturemax maximumtemperature t2mmax "
    "mx2t tmmx temperature2mmax airtemperaturemax tmaxc tmaxf",
    "tasmin": "tasmin tmin tn mint mintemp tempmin mintemperature temperaturemin minimumtemperature t2mmin "
    "mn2t tmmn temperature2mmin airtemperaturemin tminc tminf",
    "tas_at_obs": "tasatobs",
    "obs_hour": "obshour observationhour",
    "time_offset": "timeoffset",
    "lat": "lat latitude lats navlat xlat stationlat stationlatitude",
    "lon": "lon longitude lons long lng navlon xlong stationlon stationlongitude",
    "elevation": "elevation elev altitude alt elevationm orog stationelevation stationheight",
    "utc_offset": "utcoffset utcoffsethours",
    "timezone": "timezone tz",
    "station": "station stations stationid stnid stn stid site sites siteid id location locations "
    "stationname",
    "time": "validtime time date datetime dates times timestamp day timeutc",
}
_STANDARD_NAMES = {
    "lat": ("latitude",),
    "lon": ("longitude",),
    "elevation": ("surface_altitude", "altitude", "height_above_mean_sea_level"),
}
_AXIS_UNITS = {"lat": r"degrees?_?n(orth)?", "lon": r"degrees?_?e(ast)?"}
# Fits and results carry these, and some of them have the CF attributes of the data.
_DERIVED = re.compile(r"neighbour_.*|mean_.*|tas_at_obs|.*_(sd|adjustment|flag|samples|bnds|bounds)")


def is_called(name: object, role: str) -> bool:
    """Whether `name` is a common name for `role`, whatever its case and separators."""
    return re.sub(r"[^a-z0-9]", "", str(name).lower()) in _COMMON_NAMES[role].split()


def _temperature_role(variable: xr.Variable) -> str | None:
    if variable.attrs.get("standard_name") != "air_temperature":
        return None
    methods = str(variable.attrs.get("cell_methods", ""))
    return "tasmax" if "maximum" in methods else "tasmin" if "minimum" in methods else "tas"


def _is_described_as(name: str, variable: xr.Variable, role: str) -> bool:
    if role in ("tas", "tasmax", "tasmin"):
        named_otherwise = any(is_called(name, other) for other in {"tasmax", "tasmin"} - {role})
        return _temperature_role(variable) == role and not named_otherwise
    if role == "station":
        return variable.attrs.get("cf_role") == "timeseries_id"
    if role in _AXIS_UNITS and re.fullmatch(_AXIS_UNITS[role], str(variable.attrs.get("units")).lower()):
        return True
    return variable.attrs.get("standard_name") in _STANDARD_NAMES.get(role, ())


def candidates(ds: xr.Dataset, role: str, among: Iterable[object] | None = None) -> list[str]:
    """The best matches for `role`. A temperature of the upper air is never one."""
    names = [str(name) for name in (ds.variables if among is None else among) if name in ds.variables]
    if role in ("tas", "tasmax", "tasmin"):
        names = [name for name in names if not aloft(ds, name)]
    return best_matches(ds, role, names)


def best_matches(ds: xr.Dataset, role: str, names: list[str]) -> list[str]:
    """The role's own name, or else common names, or else CF attributes."""
    if role in names:
        return [role]
    names = [name for name in names if not _DERIVED.fullmatch(name)]
    called = [name for name in names if is_called(name, role)]
    if role == "tas":
        called = [name for name in called if _temperature_role(ds.variables[name]) in (None, "tas")]
        called = [name for name in called if name not in ds.dims]
    described = [name for name in names if _is_described_as(name, ds.variables[name], role)]
    both = [name for name in called if name in described]
    if both and role == "tas":  # ERA5 has a standard name for `temperature`, but none for that at 2 m
        screened = [name for name in called if at_two_metres(name, ds.variables[name])]
        return [name for name in both if name in screened] or screened or both
    return both or called or described


def find(ds: xr.Dataset, role: str, among: Iterable[object] | None = None) -> str | None:
    """The one variable that plays `role`, if any."""
    found = candidates(ds, role, among)
    if len(found) > 1:
        raise InputError(
            f"{' and '.join(map(repr, found))} could each be {role}. Drop all but one, or choose with "
            f"ds.tobs.standardise({role}={found[0]!r})."
        )
    return found[0] if found else None


def listing(names: Iterable[object], limit: int = 8) -> str:
    """The first few names, for a message."""
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - limit} more" if len(texts) > limit else ""
    return (", ".join(texts[:limit]) or "nothing") + rest
