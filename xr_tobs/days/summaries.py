"""How the hour of observation changes a record's means and its day-to-day variability."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_tobs.conventions.capacity import check_memory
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
from xr_tobs.days.kernels import SUMS, DayRule, period_sums
from xr_tobs.days.rules import MAX_GAP_HOURS, day_rule, thermometer_excess
from xr_tobs.errors import InputError
from xr_tobs.io.cf import finish
from xr_tobs.normalise import restore
from xr_tobs.normalise.arrays import is_lazy, warn
from xr_tobs.normalise.hour_argument import checked_hours

FREQUENCIES = {"month": "MS", "M": "MS", "season": "QS-DEC", "year": "YS", "Y": "YS", "A": "YS"}


def _hour_values(hours: Iterable[float] | float) -> np.ndarray:
    listed = isinstance(hours, Iterable) and not isinstance(hours, np.ndarray | xr.DataArray)
    values = np.atleast_1d(list(hours) if listed else hours)  # type: ignore[arg-type]
    numbers = values.ndim == 1 and values.size and values.dtype.kind in "iuf"
    if not numbers or np.isnan(checked_hours(values)).any():
        raise InputError(f"hours must be one or more numbers from 0 to 24, such as range(24), not {hours!r}.")
    if len(np.unique(values)) < len(values):
        raise InputError(f"hours holds a value twice: {values.tolist()}.")
    return values


def periods(dates: np.ndarray, freq: str | None) -> tuple[np.ndarray, np.ndarray]:
    """The label and the first date of each period."""
    if freq is None:
        return dates[:1], dates[:1]
    index = pd.DatetimeIndex(dates.astype("datetime64[ns]"))
    try:
        firsts = pd.Series(index, index).resample(FREQUENCIES.get(freq, freq)).min()
    except (ValueError, TypeError):
        firsts = None
    if firsts is None or firsts.hasnans:
        raise InputError(
            f"freq must be a pandas frequency of a day or more, such as 'MS' or 'YS', not {freq!r}."
        )
    return firsts.index.to_numpy(), firsts.to_numpy().astype("datetime64[D]")


def _period_of(dates: np.ndarray, firsts: np.ndarray) -> np.ndarray:
    return np.searchsorted(firsts, dates, side="right") - 1


def _period_count(dates: np.ndarray, firsts: np.ndarray) -> int:
    return int(np.ptp(_period_of(dates[[0, -1]], firsts))) + 1


def _station_sums(
    values: np.ndarray,
    times: np.ndarray,
    station: Any,
    dates: np.ndarray,
    _: None,
    *,
    hours: np.ndarray,
    firsts: np.ndarray,
    rule: DayRule,
    same_days: bool,
) -> np.ndarray:
    period = _period_of(dates, firsts)
    longer = np.arange(dates[0] - 2 * DAY, dates[-1] + DAY)
    readings = reading_seconds(longer, hours[:, None], station)
    midnights = reading_seconds(longer[1:], 24, station)
    excess = thermometer_excess(times, station, rule)
    return period_sums(values, times, readings, midnights, period - period[0], rule, same_days, excess)


def _add_runs(parts: np.ndarray, period: np.ndarray) -> np.ndarray:
    return np.add.reduceat(parts, np.flatnonzero(np.diff(period.ravel(), prepend=-1)), axis=-1)


def _join_blocks(parts: Any, blocks: list[np.ndarray], firsts: np.ndarray) -> Any:
    """Add up the sums of periods that lie in several blocks of dates."""
    if len(blocks) == 1:
        return parts
    if len(firsts) == 1:
        return parts.sum(axis=-1, keepdims=True)
    by_block = [np.unique(_period_of(block, firsts)) for block in blocks]
    period = np.concatenate(by_block)
    opening = np.unique([block[0] for block in by_block])
    sizes = np.diff([*np.searchsorted(period, opening), len(period)])
    parts = parts.rechunk({parts.ndim - 1: tuple(sizes.tolist())})
    periods = xr.Variable("part", period).chunk({"part": parts.chunks[-1]}).data
    chunks = (*parts.chunks[:-1], tuple(np.diff([*opening, len(firsts)]).tolist()))
    return parts.map_blocks(_add_runs, periods, chunks=chunks, meta=np.empty((0,) * parts.ndim))


def _means(totals: Any, dims: tuple[Any, ...]) -> dict[str, xr.Variable]:
    sums = {name: xr.Variable(dims, totals[..., index, :, :]) for index, name in enumerate(SUMS)}

    def mean(total: str, count: str) -> xr.Variable:
        return sums[total] / sums[count].where(sums[count] > 0)

    high, low = mean("tasmax", "days"), mean("tasmin", "days")
    return {
        "mean_tasmax": high,
        "mean_tasmin": low,
        "mean_abs_change_tasmax": mean("change_tasmax", "changes"),
        "mean_abs_change_tasmin": mean("change_tasmin", "changes"),
        "mean_midrange": (high + low) / 2,
        "mean_tas": mean("integral", "duration").isel(hour=0),
        "days": sums["days"].astype(np.int32),
    }


def summaries(
    ds: xr.Dataset,
    hours: Iterable[float] | float = range(24),
    freq: str | None = None,
    *,
    closed: bool | None = None,
    max_gap: float | None = MAX_GAP_HOURS,
    same_days: bool = False,
) -> xr.Dataset:
    """Means of the daily record that an observer at each of `hours` would have made, for each draw.

    ``mean_tasmax``, ``mean_tasmin``, their ``mean_abs_change_*`` from one day to the next, ``mean_midrange``
    and the number of ``days`` are on (..., station, hour). ``mean_tas``, the time-weighted mean, has no
    hour. `freq`, such as "MS" or "YS", adds `time`. `closed` and `max_gap` are as in `to_daily`. With
    `same_days`, only dates that are covered at every one of the hours count, so gaps cannot pass for bias.
    Draws behind a real thermometer's record are read as by that thermometer, as in `to_daily`.
    """
    hourly = with_clocks(ds)
    rule, asked = day_rule(hourly, closed, max_gap), _hour_values(hours)
    dates = dates_around(hourly)
    labels, firsts = periods(dates, freq)
    blocks = date_blocks(hourly, dates)
    check_memory(
        32.0 * len(asked) * max(map(len, blocks)),  # the time of every reading, and a few copies
        f"Forming {len(dates):,} days at each of {len(asked):,} hours",
        "Ask for fewer hours, or for fewer years.",
    )
    reduce = partial(
        _station_sums,
        hours=checked_hours(asked),
        firsts=firsts,
        rule=rule,
        same_days=same_days,
    )
    job = DayJob(reduce, (len(SUMS), len(asked)), partial(_period_count, firsts=firsts), float)
    totals = _join_blocks(map_days(hourly, dates, job), blocks, firsts)

    coords = {name: coord.variable for name, coord in hourly.coords.items() if name != "time"}
    variables = _means(totals, (*hourly["tas"].dims[:-1], "hour", "time"))
    result = xr.Dataset(variables, coords | {"hour": asked, "time": labels}, hourly.attrs)
    if freq is None:
        result = result.isel(time=0, drop=True)
    else:  # leave out periods at either end that the readings touch too briefly for any day
        held = time_in_windows(hourly, dates, checked_hours(asked))
        touched = _period_of(dates[held >= min(max(0, 86_399 - 2 * rule.max_gap), held.max())], firsts)
        result = result.isel(time=slice(touched[0], touched[-1] + 1))
    if not is_lazy(totals) and not result["days"].any():
        warn(f"No day has enough readings, with max_gap={max_gap} hours. For sparse readings, raise it.")
    arguments = {"hours": hours if isinstance(hours, range) else asked, "freq": freq, "same_days": same_days}
    return finish(restore(result, ds), "summaries", **arguments, closed=closed, max_gap=max_gap)
