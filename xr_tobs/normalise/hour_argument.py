"""The ``hour=`` argument, checked and aligned to a daily Dataset."""

from datetime import time
from numbers import Real

import numpy as np
import pandas as pd
import xarray as xr

from xr_tobs.conventions.clock import hour_of_day
from xr_tobs.conventions.limits import UNKNOWN_HOURS
from xr_tobs.errors import InputError
from xr_tobs.normalise import names, times
from xr_tobs.normalise.arrays import elementwise, float_type, is_lazy, labels, place, warn
from xr_tobs.normalise.datasets import arrange
from xr_tobs.normalise.layout import Layout, time_name
from xr_tobs.normalise.stations import as_text, cell_ids, positions
from xr_tobs.normalise.units import hours_of_day


def checked_hours(hours: np.ndarray) -> np.ndarray:
    """Hours in (0, 24], NaN where unknown."""
    hours = np.where(np.isin(hours, UNKNOWN_HOURS), np.nan, hours.astype(float_type(hours.dtype)))
    if (wrong := (hours < 0) | (hours > 24)).any():
        value = float(hours[wrong].flat[0])
        whole, minutes = divmod(value, 100) if 100 <= value <= 2400 else (0, 60)
        hint = f" For {whole:02.0f}:{minutes:02.0f}, give {whole + minutes / 60:g}." if minutes < 60 else ""
        raise InputError(f"An hour must lie between 0 and 24, not {value:g}.{hint}", "hour")
    return np.where(hours == 0, 24, hours)


def _number(hour: object) -> float:
    if isinstance(hour, time):
        return hour.hour + hour.minute / 60 + hour.second / 3600
    if isinstance(hour, str):
        try:
            return hour_of_day(hour)
        except InputError as error:
            raise InputError(f"hour must be a number or a time of day: {error}", "hour") from None
    if isinstance(hour, np.ndarray) and hour.ndim == 0:
        hour = hour.item()
    if isinstance(hour, bool) or not isinstance(hour, Real) or np.isnan(float(hour)) or hour in UNKNOWN_HOURS:
        raise InputError(
            f"hour must be a number from 0 to 24, or a DataArray over station or time, not {hour!r:.60}.",
            "hour",
        )
    return float(hour)


def _align(table: xr.Variable, dim: str, given: np.ndarray | None, wanted: np.ndarray) -> xr.Variable:
    if given is None:
        if table.sizes[dim] != len(wanted):
            raise InputError(
                f"hour has {table.sizes[dim]} values along {dim} and the data have {len(wanted)}. Give it a "
                f"{dim} coordinate."
            )
        return table
    if np.array_equal(given, wanted):
        return table
    slots = pd.Index(wanted).get_indexer(pd.Index(given))
    absent = np.delete(wanted, slots[slots >= 0])
    shown = names.listing(absent, 4)
    if len(absent) == len(wanted):
        raise InputError(
            f"hour shares no {dim} with the data, which have {shown}. Check its {dim} coordinate."
        )
    if len(absent):
        warn(f"hour gives no value for {shown}, so it is unknown there.")
    last = table.transpose(..., dim)
    return xr.Variable(last.dims, place(last.data, slots, len(wanted))).transpose(*table.dims)


def _as_dataset(hour: xr.DataArray) -> xr.Dataset:
    return hour.drop_vars("obs_hour", errors="ignore").to_dataset(name="obs_hour")


def dates_of(hour: xr.DataArray) -> np.ndarray | None:
    """The dates for which hours are given, if they change over time."""
    holder = _as_dataset(hour)
    when = time_name(holder, "obs_hour")
    return None if when is None else times.dates(holder.variables[when])


def _aligned(hour: xr.DataArray, daily: xr.Dataset) -> xr.Variable:
    holder = _as_dataset(hour)
    when = time_name(holder, "obs_hour")
    time_dim = str(holder.variables[when].dims[0]) if when else "time"
    space = tuple(str(dim) for dim in hour.dims if dim != time_dim)
    layout = Layout(when or "time", time_dim, space, names.find(holder, "lat"), names.find(holder, "lon"))
    ids = None
    if len(space) == 2 and layout.lat and layout.lon and "station" not in space:
        ids = cell_ids(*positions(holder, layout))
    elif len(space) > 1 or "sample" in space:
        raise InputError(f"hour may vary over station and time only, not over {names.listing(hour.dims)}.")
    elif space and space[0] in hour.coords:
        ids = as_text(labels(holder.variables[space[0]]))
    table = arrange(hours_of_day(hour.variable), holder, layout, None)
    if space:
        table = _align(table, "station", ids, daily["station"].values)
    if "time" in table.dims:
        given, dates = dates_of(hour), daily["time"].values.astype("datetime64[D]")
        if given is not None and len(given) > 1 and (np.diff(given) > np.timedelta64(1, "D")).all():
            # Hours by month or year, or a list of changes: each holds until the next.
            held = dates[dates >= given[0]]
            table, given = table.isel(time=np.searchsorted(given, held, side="right") - 1), held
        table = _align(table, "time", given, dates)
    return table


def hour_table(hour: float | xr.DataArray | None, daily: xr.Dataset) -> xr.DataArray:
    """The hours of observation in (0, 24], NaN where unknown, on as few of (station, time) as they came.

    `daily` is the result of `as_daily`, and None stands for its ``obs_hour``. Lazy hours stay lazy, and are
    checked when they are computed.
    """
    advice = "Pass `hour=7`, say, or estimate it with `fit.tobs.infer_hour()`."
    if hour is None:
        if "obs_hour" not in daily:
            raise InputError(f"The data have no obs_hour, so the hour of observation is unknown. {advice}")
        hour = daily["obs_hour"]
    table = _aligned(hour, daily) if isinstance(hour, xr.DataArray) else xr.Variable((), _number(hour))
    values = elementwise(checked_hours, table.data)
    if not is_lazy(values) and np.isnan(values).all():
        raise InputError(f"The hour of observation is missing everywhere. {advice}")
    coords = {dim: daily.variables[dim] for dim in table.dims}
    return xr.DataArray(values, coords, table.dims, "obs_hour", {"units": "hour"})
