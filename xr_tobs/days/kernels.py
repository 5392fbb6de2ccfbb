"""Daily extremes and their sums from one station's readings. Times are in seconds since 1970."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from xr_tobs.compiled import compiled

SUMS = ("tasmax", "tasmin", "days", "change_tasmax", "change_tasmin", "changes", "integral", "duration")
LONGEST_BRIDGE = 86_400.0


@dataclass(frozen=True)
class DayRule:
    """Which readings a window holds, and whether they are enough."""

    closed: bool  # whether a reading at the window's start belongs to it
    max_gap: float  # the longest stretch of a window that may pass without a reading, in seconds
    thermometer: float = 0.0  # how far the extremes lie beyond the readings, as a share of a logger's excess


def series_by_pattern(tas: np.ndarray, seconds: np.ndarray) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
    """Split ``tas(draw, time)`` into draws that share their times: which draws, times, values(time, draw).

    `seconds` has one row, or one for each draw. Missing readings are left out and the rest sorted.
    """
    known = ~np.isnan(tas)
    alike = len(seconds) == 1 and (known == known[0]).all()
    for row in range(1 if alike else len(tas)):
        draws = slice(None) if alike else slice(row, row + 1)
        times = seconds[row % len(seconds)]
        kept = np.flatnonzero(known[row])
        kept = kept[np.argsort(times[kept], kind="stable")]
        yield draws, times[kept], np.ascontiguousarray(tas[draws].T[kept])


@compiled
def _extremes(values: np.ndarray, first: np.ndarray, stop: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    high = np.empty((len(first), values.shape[1]), values.dtype)
    low = np.empty_like(high)
    for window in range(len(first)):
        for draw in range(values.shape[1]):
            value = values[first[window], draw] if stop[window] > first[window] else np.nan
            high[window, draw] = low[window, draw] = value
        for reading in range(first[window] + 1, stop[window]):
            for draw in range(values.shape[1]):
                value = values[reading, draw]
                high[window, draw] = value if value > high[window, draw] else high[window, draw]
                low[window, draw] = value if value < low[window, draw] else low[window, draw]
    return high, low


@compiled
def _add_excess(
    extremes: np.ndarray,
    values: np.ndarray,
    first: np.ndarray,
    stop: np.ndarray,
    resets: np.ndarray,
    excess: np.ndarray,
) -> None:
    """Add to each extreme the excess at the reading that holds it, which is halved at one of the `resets`."""
    beyond = np.zeros(values.shape[1], values.dtype)
    for window in range(len(first)):
        for reading in range(first[window], stop[window]):
            at_reset = (reading == first[window] and resets[0, window]) or (
                reading == stop[window] - 1 and resets[1, window]
            )
            own = excess[reading] * (0.5 if at_reset else 1.0)
            for draw in range(values.shape[1]):
                beyond[draw] = own if values[reading, draw] == extremes[window, draw] else beyond[draw]
        for draw in range(values.shape[1]):
            extremes[window, draw] += beyond[draw]


def _windows(
    times: np.ndarray, start: np.ndarray, end: np.ndarray, rule: DayRule
) -> tuple[np.ndarray, np.ndarray]:
    """The range of readings in each window, which is empty if they do not cover it."""
    first = np.searchsorted(times, start, side="left" if rule.closed else "right")
    stop = np.searchsorted(times, end, side="right")
    covered = (stop > first) & ~np.isnan(start + end)
    if covered.any():
        head, tail = first[covered], stop[covered] - 1
        long_gaps = np.cumsum(np.diff(times, prepend=times[0]) > rule.max_gap)
        edge = np.maximum(times[head] - start[covered], end[covered] - times[tail])
        covered[covered] = (long_gaps[head] == long_gaps[tail]) & (edge <= rule.max_gap)
    return first, np.where(covered, stop, first)


def window_extremes(
    values: np.ndarray,
    times: np.ndarray,
    start: np.ndarray,
    end: np.ndarray,
    rule: DayRule,
    excess: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The max and min of ``values(time, draw)`` in each window, as (window, draw); NaN if not covered.

    ``excess(2, time)`` is what a thermometer adds to a maximum and to a minimum that fall on each reading.
    """
    first, stop = _windows(times, start, end, rule)
    extremes = _extremes(values, first, stop)
    if excess is not None:
        resets = np.stack([times.take(first, mode="clip") == start, times.take(stop - 1, mode="clip") == end])
        for side, beyond in zip(extremes, excess, strict=True):
            _add_excess(side, values, first, stop, resets, beyond)
    return extremes


def integrals(
    values: np.ndarray, times: np.ndarray, edges: np.ndarray, max_gap: float
) -> tuple[np.ndarray, np.ndarray]:
    """The area under straight lines between readings, and the time that they span, between each two edges.

    Gaps longer than `max_gap` count for neither. The shapes are (interval, draw) and (interval, 1).
    """
    if len(times) < 2:
        return np.zeros((len(edges) - 1, values.shape[1])), np.zeros((len(edges) - 1, 1))
    step = np.diff(times)
    span = np.where(step <= min(max_gap, LONGEST_BRIDGE), step, 0.0)
    segment = np.clip(np.searchsorted(times, edges, side="right") - 1, 0, len(step) - 1)
    into = np.clip(edges - times[segment], 0, span[segment])[:, None]
    left, right = values[segment].astype(float), values[segment + 1].astype(float)
    partial = into * (left + (right - left) * into / np.maximum(2 * step[segment, None], 1))
    area = np.add(values[1:], values[:-1], dtype=float) * (span / 2)[:, None]
    whole = np.add.reduceat(area, segment)[:-1] * (np.diff(segment) > 0)[:, None]
    elapsed = np.concatenate([[0], np.cumsum(span)])[segment, None] + into
    return whole + np.diff(partial, axis=0), np.diff(elapsed, axis=0)


@compiled
def _add_days(high: np.ndarray, low: np.ndarray, period: np.ndarray, sums: np.ndarray) -> None:
    """Add each day but the first, which only precedes the second, to ``sums(SUMS, period, draw)``."""
    for day in range(1, len(high)):
        if np.isnan(high[day, 0]):
            continue
        slot, follows = period[day - 1], not np.isnan(high[day - 1, 0])
        for draw in range(high.shape[1]):
            sums[0, slot, draw] += high[day, draw]
            sums[1, slot, draw] += low[day, draw]
            sums[2, slot, draw] += 1
            if follows:
                sums[3, slot, draw] += abs(high[day, draw] - high[day - 1, draw])
                sums[4, slot, draw] += abs(low[day, draw] - low[day - 1, draw])
                sums[5, slot, draw] += 1


def period_sums(
    values: np.ndarray,
    times: np.ndarray,
    readings: np.ndarray,
    midnights: np.ndarray,
    period: np.ndarray,
    rule: DayRule,
    same_days: bool,
    excess: np.ndarray | None = None,
) -> np.ndarray:
    """The `SUMS` over the days of each period, as (draw, SUMS, hour, period).

    `period` numbers n days from 0. ``readings(hour, n + 2)`` begins two days before them, and
    ``midnights(n + 1)`` bounds them. With `same_days`, a day counts only if it does at every hour.
    """
    sums = np.zeros((len(readings), len(SUMS), period[-1] + 1, values.shape[1]))
    starts, ends = readings[:, :-1], readings[:, 1:]
    if same_days:
        first, stop = _windows(times, starts, ends, rule)
        ends = np.where((stop > first).all(axis=0), ends, np.nan)
    for start, end, own in zip(starts, ends, sums, strict=True):
        _add_days(*window_extremes(values, times, start, end, rule, excess), period, own)
    edges = midnights[np.searchsorted(period, np.arange(period[-1] + 2))]
    sums[:, 6], sums[:, 7] = integrals(values, times, edges, rule.max_gap)
    return sums.transpose(3, 1, 0, 2)
