"""The daily record that an observer would have made of hourly readings."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xr_tobs.days.blocks import (
    DAY,
    DayJob,
    date_blocks,
    dates_around,
    map_days,
    reading_seconds,
    time_in_windows,
    with_clocks,
)
from xr_tobs.days.kernels import DayRule, window_extremes
from xr_tobs.days.rules import MAX_GAP_HOURS, day_rule, excess_of_record, thermometer_excess
from xr_tobs.errors import InputError
from xr_tobs.io.cf import finish, with_time_bounds
from xr_tobs.normalise import checks_enabled, hour_table, restore
from xr_tobs.normalise.arrays import broadcast, is_lazy, warn
from xr_tobs.normalise.hour_argument import dates_of
from xr_tobs.normalise.screening import CHECKS_ATTRIBUTE
from xr_tobs.normalise.stations import in_standard_time


def read_thermometer(
    values: np.ndarray, times: np.ndarray, station: Any, dates: np.ndarray, hours: np.ndarray, rule: DayRule
) -> np.ndarray:
    """Maxima and minima (draw, 2, date) of ``values(time, draw)``; `hours` are yesterday's and today's."""
    yesterday, today = hours
    start = reading_seconds(dates - DAY, np.where(np.isnan(yesterday), today, yesterday), station)
    end = reading_seconds(dates, today, station)
    excess = thermometer_excess(times, station, rule)
    return np.stack(window_extremes(values, times, start, end, rule, excess)).transpose(2, 0, 1)


def _frame(hourly: xr.Dataset, dates: np.ndarray) -> xr.Dataset:
    coords = {name: coord.variable for name, coord in hourly.coords.items() if name != "time"}
    return xr.Dataset(coords=coords | {"time": dates.astype("datetime64[ns]")}, attrs=hourly.attrs)


def _dates(hourly: xr.Dataset, hour: Any, max_gap: float | None) -> tuple[np.ndarray, xr.DataArray]:
    """The dates that the time axis could fill and that `hour` covers, and the hours on those dates."""
    dates = dates_around(hourly)
    if isinstance(hour, xr.DataArray) and (given := dates_of(hour)) is not None:
        dates = dates[(dates >= np.nanmin(given)) & (dates <= np.nanmax(given))]
    if len(dates):
        table = hour_table(hour, _frame(hourly, dates))
        limits = [1 / 3600, 24.0] if is_lazy(table.data) else [float(table.min()), float(table.max())]
        held = time_in_windows(hourly, dates, np.array(limits)) / 3600
        fillable = held >= max(22.9 - (np.inf if max_gap is None else max_gap), 0)
        met = np.flatnonzero(fillable if fillable.any() else held >= 0)
        if len(met):
            kept = slice(met[0], met[-1] + 1)
            return dates[kept], table.isel(time=kept, missing_dims="ignore")
    raise InputError("hour shares no date with the readings. Check its time coordinate.")


def to_daily(
    hourly: xr.Dataset,
    hour: float | str | xr.DataArray,
    *,
    closed: bool | None = None,
    max_gap: float | None = MAX_GAP_HOURS,
) -> xr.Dataset:
    """The max and min of the readings in (previous observation, this observation] for each date.

    Parameters
    ----------
    hour
        The hour of observation on the station's clock, or a DataArray of them over station, date or both.
        "midnight" is in standard time.
    closed
        Count a reading at the very time of the previous observation too, as a real thermometer does. The
        result is then marked ``extremes="continuous"`` in place of ``"sampled"``. Left out, it is true only
        for draws behind a real thermometer's record. Those also gain that thermometer's mean excess over the
        hourly values, and so agree with `correct`; False gives the extremes of the hourly values themselves.
    max_gap
        A day is NaN if more than this many hours of its window pass without a reading, at either end or in
        between. None accepts any day with a reading.
    """
    if hour is None:
        raise InputError(
            "to_daily needs the hour of observation, for example hour=7, or 24 for calendar days."
        )
    source, hourly = hourly, with_clocks(hourly)
    if isinstance(hour, str) and hour == "midnight":
        hourly, hour = in_standard_time(hourly), 24
    rule = day_rule(hourly, closed, max_gap)
    dates, table = _dates(hourly, hour, max_gap)
    tas, lazy = hourly["tas"], is_lazy(hourly["tas"].data)
    if is_lazy(table.data) and not lazy:
        hourly, lazy = hourly.chunk(), True

    chunks = None
    if lazy:
        chunks = (hourly["tas"].chunksizes["station"], tuple(map(len, date_blocks(hourly, dates))))
    hours = table.variable.set_dims(("station", "time")).data.astype(float)
    hours = broadcast(hours, (hourly.sizes["station"], len(dates)), chunks)
    previous = np.concatenate([hours[:, :1], hours[:, :-1]], axis=1) if "time" in table.dims else hours
    job = DayJob(partial(read_thermometer, rule=rule), (2,), len, tas.dtype)
    extremes = map_days(hourly, dates, job, np.stack([previous, hours]))
    if not lazy and np.isnan(extremes).all():
        warn(f"No day has enough readings, with max_gap={max_gap} hours. For sparse readings, raise it.")

    kind: dict[str, Any] = {"extremes": "continuous" if rule.closed else "sampled"}
    if rule.closed:
        kind["thermometer_excess"] = excess_of_record(hourly, rule)
    marks = kind if checks_enabled(hourly) else kind | {CHECKS_ATTRIBUTE: "off"}
    daily = _frame(hourly, dates).assign_attrs(kind)
    daily["tasmax"] = tas.dims, extremes[..., 0, :], marks
    daily["tasmin"] = tas.dims, extremes[..., 1, :], marks
    daily["obs_hour"] = ("station", "time"), hours
    daily = restore(with_time_bounds(daily, table), source)
    return finish(daily, "to_daily", hour=hour, closed=rule.closed, max_gap=max_gap)
