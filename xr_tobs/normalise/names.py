"""Which variable of a Dataset plays which role, by its name or its CF attributes."""

import re
from collections.abc import Iterable
from itertools import groupby

import xarray as xr

from xr_tobs.conventions.names import TEMPERATURES, VAGUE, is_called, meanings
from xr_tobs.conventions.units import key, unit_named
from xr_tobs.errors import InputError
from xr_tobs.normalise.arrays import labels
from xr_tobs.normalise.levels import aloft, at_two_metres

_STANDARD_NAMES = {
    "lat": ("latitude",),
    "lon": ("longitude",),
    "elevation": ("surface_altitude", "altitude", "height_above_mean_sea_level"),
}
_EXTREMES = {"tasmax": "maximum", "tasmin": "minimum"}
_AXIS_UNITS = {"lat": r"degrees?_?n(orth)?", "lon": r"degrees?_?e(ast)?"}
# Fits and results carry these, and some of them have the CF attributes of the data.
_DERIVED = re.compile(r"neighbour_.*|mean_.*|tas_at_obs|.*_(sd|adjustment|recorded|flag|samples|bnds|bounds)")


def described_extreme(variable: xr.Variable) -> str | None:
    """The extreme that the attributes speak of, as gridMET's do of variables that share one name."""
    methods = str(variable.attrs.get("cell_methods", ""))
    if found := [role for role, word in _EXTREMES.items() if word in methods]:
        return found[0]
    texts = [str(variable.attrs.get(key, "")) for key in ("standard_name", "long_name", "description")]
    found = [
        role
        for role, word in _EXTREMES.items()
        if any(
            is_called(text, role) or re.search(rf"(?i)(?<!\d[ -])\b({word}|{word[:3]})\b", text)
            for text in texts
        )
    ]
    return (
        found[0]
        if len(found) == 1 and not re.search(r"(?i)\b(hourly|mean|average)\b", " ".join(texts))
        else None
    )


def _temperature_role(name: str, variable: xr.Variable) -> str | None:
    if variable.attrs.get("standard_name") == "air_temperature":
        return described_extreme(variable) or "tas"
    return described_extreme(variable) if is_called(name, "tas") else None


def _is_described_as(name: str, variable: xr.Variable, role: str) -> bool:
    if role in ("tas", "tasmax", "tasmin"):
        named_otherwise = any(is_called(name, other) for other in {"tasmax", "tasmin"} - {role})
        return _temperature_role(name, variable) == role and not named_otherwise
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
    """The role's own name, or else starred spellings, or else CF attributes, or else the best other one."""
    if role in names:
        return [role]
    names = [name for name in names if not _DERIVED.fullmatch(name)]
    called = [name for name in names if is_called(name, role)]
    if role == "tas":
        called = [name for name in called if _temperature_role(name, ds.variables[name]) in (None, "tas")]
        called = [name for name in called if name not in ds.dims]
    described = [name for name in names if _is_described_as(name, ds.variables[name], role)]
    both = [name for name in called if name in described]
    if both and role == "tas":  # ERA5 has a standard name for `temperature`, but none for that at 2 m
        screened = [name for name in called if at_two_metres(name, ds.variables[name])]
        return [name for name in both if name in screened] or screened or both
    if both or called or described:
        return both or called or described
    spelt = [name for name in names if role in meanings(name) and _could_be(ds, name, role)]
    return sorted(spelt, key=lambda name: (meanings(name)[role][0], meanings(name)[role][1] != "degC"))[:1]


def _could_be(ds: xr.Dataset, name: str, role: str) -> bool:
    """Whether nothing speaks against a lesser spelling, as its units do for `low` cloud."""
    variable, vague = ds.variables[name], key(name) in VAGUE
    units = variable.attrs.get("units")
    timed = any(ds[dim].dtype.kind == "M" or is_called(dim, "time") for dim in variable.dims)
    if variable.dtype.kind == "M" or variable.attrs.get("standard_name") not in (None, "air_temperature"):
        return False
    if role in TEMPERATURES:
        fitting = not vague if units is None else unit_named(units) is not None
        other = role == "tas" and (name in ds.dims or _temperature_role(name, variable) not in (None, "tas"))
        return fitting and not other and variable.dtype.kind in "iuf" and (timed or role != "tas_at_obs")
    if role == "obs_hour":
        return units is None or key(str(units)) in ("h", "hr", "hour", "hours", "hhmm", "1", "")
    if timed or (vague and (not variable.dims or name in ds.dims or "positive" in variable.attrs)):
        return False
    if role == "station":
        return variable.ndim <= 1 and len(set(labels(variable).ravel().tolist())) == variable.size
    return True


def find(ds: xr.Dataset, role: str, among: Iterable[object] | None = None) -> str | None:
    """The one variable that plays `role`, if any."""
    found = candidates(ds, role, among)
    if len(found) > 1:
        raise InputError(
            f"{' and '.join(map(repr, found))} could each be {role}. Drop all but one, or choose with "
            f"`ds.tobs.standardise({role}={found[0]!r})`."
        )
    return found[0] if found else None


def listing(names: Iterable[object], limit: int = 8) -> str:
    """The first few names, for a message."""
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - limit} more" if len(texts) > limit else ""
    return (", ".join(texts[:limit]) or "nothing") + rest


def year_spans(years: Iterable[int]) -> str:
    """Rising years for a message, as in "1951-1960, 1964"."""
    runs = ([year for _, year in run] for _, run in groupby(enumerate(years), lambda each: each[1] - each[0]))
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)
