"""Run the checks of values over every station of a Dataset that is in memory."""

import numpy as np
import xarray as xr

from xr_tobs.conventions.clock import to_hours
from xr_tobs.errors import InputError
from xr_tobs.normalise import checks
from xr_tobs.normalise.arrays import warn
from xr_tobs.normalise.layout import Layout
from xr_tobs.normalise.names import listing

CHECKS_ATTRIBUTE = "xr_tobs_checks"
_STATIONS_ASKED = 12
_OVERRIDE = "If the values are right, turn these checks off with `ds.tobs.standardise(check=False)`."


def checks_enabled(ds: xr.Dataset) -> bool:
    """False where the user has vouched for the values with ``standardise(check=False)``."""
    marks = [variable.attrs.get(CHECKS_ATTRIBUTE) for variable in ds.variables.values()]
    return "off" not in (ds.attrs.get(CHECKS_ATTRIBUTE), *marks)


def screened_dim(ds: xr.Dataset, layout: Layout) -> str | None:
    """The dimension along which impossible values are masked, unless the user has vouched for them."""
    return layout.time_dim if checks_enabled(ds) else None


def _series(ds: xr.Dataset, *names: str) -> dict[str, np.ndarray]:
    """The (station, time) arrays to check: none if they are lazy, vouched for, or draws."""
    found = {name: ds.variables[name] for name in names if name in ds}
    if not checks_enabled(ds) or "sample" in ds.dims or any(v.chunks is not None for v in found.values()):
        return {}
    return {name: variable.values[(0,) * (variable.ndim - 2)] for name, variable in found.items()}


def _report(ds: xr.Dataset, reasons: list[str | None], series: list[np.ndarray], outcome: str) -> np.ndarray:
    failed = np.array([reason is not None for reason in reasons])
    if not failed.any():
        return failed
    ids, first = ds["station"].values, int(failed.argmax())
    detail = f"At {ids[first]}, {reasons[first]}. {_OVERRIDE}"
    if not any(np.isfinite(values[~failed]).any() for values in series):
        raise InputError(detail if len(ids) == 1 else f"No station's values can be used. {detail}")
    warn(f"{failed.sum()} of {len(ids)} stations {outcome}: {listing(ids[failed], 20)}. {detail}")
    return failed


def screen_daily(daily: xr.Dataset) -> xr.Dataset:
    """Raise if every station fails, and warn if some do; the work on each station skips those."""
    if series := _series(daily, "tasmax", "tasmin"):
        hours, lat, elevation = to_hours(daily["time"].values), daily["lat"].values, daily["elevation"].values
        absent = [None] * len(lat)
        rows = zip(series.get("tasmax", absent), series.get("tasmin", absent), lat, elevation, strict=True)
        reasons = [checks.daily_problem(high, low, hours, *place) for high, low, *place in rows]
        _report(daily, reasons, list(series.values()), "cannot be used")
    return daily


def screen_grid(grid: xr.DataArray, source: xr.Dataset) -> xr.DataArray:
    """Raise if a grid that is in memory is plainly in other units."""
    if grid.chunks is None and checks_enabled(source):
        picks = np.random.default_rng(0).integers(grid.size, size=20_000)
        if reason := checks.units_problem(grid.values.flat[picks]):
            raise InputError(f"In the grid, {reason}. {_OVERRIDE}")
    return grid


def _screen_time_axis(tas: np.ndarray, hours: np.ndarray, lon: np.ndarray) -> None:
    """Stations share their times, so what most of them show holds for those that do not show it."""
    read = np.flatnonzero(np.isfinite(tas).any(axis=1))
    asked = read[:: len(read) // _STATIONS_ASKED + 1]

    def verdict(strict: bool) -> str | None:
        reasons = [checks.local_time_problem(tas[i], hours, lon[i], strict=strict) for i in asked]
        found = [reason for reason in reasons if reason]
        return f"At most stations, {found[0]}. {_OVERRIDE}" if len(found) > len(asked) / 2 else None

    if doubt := verdict(strict=True):
        if reason := verdict(strict=False):
            raise InputError(reason)
        warn(doubt)


def screen_hourly(hourly: xr.Dataset) -> xr.Dataset:
    """Raise if every station fails, and mask with a warning those that do."""
    if not (series := _series(hourly, "tas")):
        return hourly
    hours = to_hours(hourly["time"].values)
    _screen_time_axis(series["tas"], hours, hourly["lon"].values)
    rows = zip(series["tas"], *(hourly[key].values for key in ("lat", "lon", "elevation")), strict=True)
    reasons = [checks.hourly_problem(tas, hours, *place) for tas, *place in rows]
    failed = _report(hourly, reasons, [series["tas"]], "are masked")
    if not failed.any():
        return hourly
    return hourly.assign(tas=hourly["tas"].copy(data=np.where(failed[:, None], np.nan, hourly["tas"].values)))
