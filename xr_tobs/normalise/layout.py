"""Which dimensions of a variable are time and space. Nothing here reads a temperature."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
import xarray as xr

from xr_tobs.conventions.names import meanings
from xr_tobs.errors import InputError
from xr_tobs.normalise import names, times
from xr_tobs.normalise.forecasts import on_valid_times
from xr_tobs.normalise.levels import aloft

_ENSEMBLE_DIMS = {"sample", "member", "number", "realization", "realisation", "chain", "draw", "expver"}


@dataclass(frozen=True)
class Layout:
    time: str  # the variable that holds the times
    time_dim: str
    space: tuple[str, ...]  # none for a single station, one for stations, two for a grid
    lat: str | None
    lon: str | None


def _holds_times(variable: xr.Variable) -> bool:
    if variable.dtype.kind == "M" or isinstance(variable.dtype, pd.PeriodDtype):
        return True
    if variable.dtype.kind == "O" and variable.size and variable.chunks is None:
        first = variable.values.flat[0]
        return isinstance(first, date) or hasattr(first, "calendar")
    return " since " in str(variable.attrs.get("units", ""))


def time_name(ds: xr.Dataset, name: str) -> str | None:
    """The variable that gives the times of `name`."""
    dims = ds.variables[name].dims
    along = {str(key): v for key, v in ds.variables.items() if v.ndim == 1 and v.dims[0] in dims}
    along = {key: v for key, v in along.items() if key not in (name, "first_time", "last_time")}
    dated = [key for key, variable in along.items() if _holds_times(variable)]
    called = [key for key in along if names.is_called(key, "time")]
    ranked = [
        *(key for key in dated if key == "valid_time"),  # beside it, `time` is when a forecast began
        *(key for key in dated if key in dims),
        *(key for key in dated if key in called),
        *called,
        *(key for key in dated if key in ds.coords),
        *(key for key, variable in along.items() if "time" in meanings(key) and variable.dtype.kind in "MOU"),
    ]
    return ranked[0] if ranked else None


def _station_dim(ds: xr.Dataset, dims: list[str], position_is_scalar: bool) -> tuple[str, ...]:
    if called := [dim for dim in dims if names.is_called(dim, "station")]:
        return (called[0],)
    for key in names.candidates(ds, "station"):
        if ds.variables[key].ndim == 1 and ds.variables[key].dims[0] in dims:
            return (str(ds.variables[key].dims[0]),)
    others = [dim for dim in dims if dim not in _ENSEMBLE_DIMS and ds.sizes[dim] != 1]
    if position_is_scalar or not others:
        return ()
    if len(others) > 1:
        raise InputError(
            f"Cannot tell which of the dimensions {names.listing(others)} runs over stations. Name it with "
            "`ds.tobs.standardise(station=...)`, or for a grid name the positions in the same way."
        )
    return (others[0],)


def layout_of(ds: xr.Dataset, name: str) -> Layout:
    """The time and space dimensions of the variable `name`."""
    dims = [str(dim) for dim in ds.variables[name].dims]
    if (time := time_name(ds, name)) is None:
        raise InputError(
            f"{name!r} has no time axis among its dimensions ({names.listing(dims)}). Give it a coordinate "
            "of dates, and name that with `ds.tobs.standardise(time=...)`."
        )
    time_dim = str(ds.variables[time].dims[0])
    for dim in dims:
        if dim != time_dim and dim in ds.variables and ds.variables[dim].dtype.kind == "m":
            raise InputError(f"{name!r} has forecast steps on {dim!r}. Put it on one axis of valid times.")
    beside = [key for key, variable in ds.variables.items() if set(variable.dims) <= set(dims)]
    lat, lon = names.find(ds, "lat", beside), names.find(ds, "lon", beside)
    spanned = [str(dim) for key in (lat, lon) if key for dim in ds.variables[key].dims if dim != time_dim]
    space = tuple(dict.fromkeys(spanned))
    if len(space) > 2:
        raise InputError(
            f"Positions span {names.listing(space)}; a grid has two dimensions. Select one layer."
        )
    rest = [dim for dim in dims if dim != time_dim]
    return Layout(time, time_dim, space or _station_dim(ds, rest, lat is not None), lat, lon)


def temperature_name(ds: xr.Dataset, role: str) -> str | None:
    return names.find(ds, role, ds.data_vars)


def require(ds: xr.Dataset, role: str) -> str:
    """The name of the temperature that plays `role`, which must be there."""
    if not isinstance(ds, xr.Dataset):
        raise InputError(
            f"Expected an xarray.Dataset, not {type(ds).__name__}; try .to_dataset(name={role!r})."
        )
    if (name := temperature_name(ds, role)) is not None:
        return name
    meaning = {"tas": "hourly temperature", "tasmax": "daily maximum", "tasmin": "daily minimum"}[role]
    for upper in names.best_matches(ds, role, list(map(str, ds.data_vars))):
        raise InputError(
            f"{upper!r} is a temperature of the upper air: {aloft(ds, upper)}. No level can stand in for "
            f"the {meaning} at 2 m. Give that instead; in ERA5 it is 2m_temperature (t2m), among the data on "
            "single levels."
        )
    hint = ""
    if role != "tas" and holds_hourly(ds):
        hint = " These are hourly readings, which are for `ds.tobs.to_daily(hour)`."
    neither = role != "tas" and not any(names.candidates(ds, r, ds.data_vars) for r in ("tasmax", "tasmin"))
    roles = "tasmax=..., tasmin=..." if neither else f"{role}=..."
    raise InputError(
        f"Found no {meaning} ({role}) among the variables: {names.listing(ds.data_vars)}. "
        f"If it has another name, give that with `ds.tobs.standardise({roles})`.{hint}"
    )


def _time_axes(ds: xr.Dataset, *roles: str) -> list[np.ndarray | None]:
    """The times of every variable that could play one of the roles; None where they cannot be read."""
    axes: list[np.ndarray | None] = []
    ds = on_valid_times(ds)
    for name in (name for role in roles for name in names.candidates(ds, role, ds.data_vars)):
        time = time_name(ds, name)
        try:
            axes.append(None if time is None else times.instants(ds.variables[time]))
        except InputError:  # the call that needs these times will say what is wrong with them
            axes.append(None)
    return axes


def holds_daily(ds: xr.Dataset) -> bool:
    """Whether there is a daily maximum or minimum."""
    return any(axis is None or not times.is_subdaily(axis) for axis in _time_axes(ds, "tasmax", "tasmin"))


def holds_hourly(ds: xr.Dataset) -> bool:
    """Whether there are temperature readings more often than daily; a daily mean called `tas` is not."""
    return any(axis is None or not times.is_daily_or_slower(axis) for axis in _time_axes(ds, "tas"))


def main_layout(ds: xr.Dataset) -> Layout | None:
    """The layout of the daily extremes, or failing those of the hourly readings."""
    for role in ("tasmax", "tasmin", "tas"):
        if found := names.candidates(ds, role, ds.data_vars):
            return layout_of(on_valid_times(ds), found[0])
    return None


def is_grid(ds: xr.Dataset) -> bool:
    """Whether the temperatures lie on two dimensions of space."""
    layout = main_layout(ds)
    return layout is not None and len(layout.space) == 2
