"""The changes of an IANA zone's clock, and of a clock that keeps its daylight time only in some years.

Such a clock is named as in ``America/Chicago (daylight time 1918-1919, 1967-)``, or as in
``America/Nome (standard time)`` if it has no such years. In other years it keeps that era's standard time.
"""

import re
from datetime import datetime, timedelta
from functools import lru_cache
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np

Years = tuple[tuple[int, int], ...]  # the first and last year of each period
ONWARDS = 9999  # the last year of a period that has not ended
_FIRST_YEAR = 1840  # every zone was still on local mean time
_STEP = 6 * 86_400  # seconds; no offset has lasted for less
_HOURS_A_YEAR = 365 * 24
_PERIOD = r"(\d{4})-(\d{4})?"
_NAME = re.compile(rf"(\S+) \((?:standard time|daylight time ({_PERIOD}(?:, {_PERIOD})*))\)")


def split_name(name: str) -> tuple[str, Years | None]:
    """The IANA name in a clock's name, and its years of daylight time; None if it lists none."""
    if not (match := _NAME.fullmatch(name)):
        return name, None
    periods = re.findall(_PERIOD, match[2] or "")
    return match[1], tuple((int(first), int(last or ONWARDS)) for first, last in periods)


def full_name(zone: str, years: Years | None) -> str:
    """The inverse of `split_name`."""
    if years is None:
        return zone
    periods = ", ".join(f"{first}-{'' if last == ONWARDS else last}" for first, last in years)
    return f"{zone} (daylight time {periods})" if years else f"{zone} (standard time)"


def _new_year(year: int) -> int:
    """In seconds since 1970."""
    return int(np.datetime64(year - 1970, "Y").astype("M8[s]").astype(np.int64))


@lru_cache(maxsize=1024)
def _history(zone: ZoneInfo, until: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """When the zone changes, and its offsets and their kinds: "standard", "daylight" or "mean" time."""
    epoch = datetime(1970, 1, 1, tzinfo=zone)

    def state(second: int) -> tuple[timedelta | None, timedelta | None, str | None]:
        time = zone.fromutc(epoch + timedelta(0, second))
        return zone.utcoffset(time), zone.dst(time), zone.tzname(time)

    steps = range(_new_year(_FIRST_YEAR), _new_year(until) + _STEP, _STEP)
    instants, states = [], [state(steps[0])]
    for early, end in pairwise(steps):
        while state(end) != states[-1]:
            late = end
            while late - early > 1:
                middle = (early + late) // 2
                early, late = (middle, late) if state(middle) == states[-1] else (early, middle)
            instants.append(late / 3600)
            states.append(state(late))
            early = late
    offsets = [offset.total_seconds() / 3600 if offset else 0.0 for offset, _, _ in states]
    kinds = [
        "mean" if name in ("LMT", "-00") else "daylight" if saving and saving > timedelta() else "standard"
        for _, saving, name in states
    ]
    return np.array(instants), np.array(offsets), np.array(kinds)


def _standard_offsets(instants: np.ndarray, offsets: np.ndarray, kinds: np.ndarray) -> np.ndarray:
    """The standard time that goes with each offset.

    The local mean time of the zone's city says nothing of other places, so the first standard time takes its
    place. An advance that lasted less than a year, such as Chicago's in 1936, is no new standard time.
    """
    rows = np.where(kinds == "standard", np.arange(len(kinds)), np.argmax(kinds == "standard"))
    standard = offsets[np.maximum.accumulate(rows)]
    starts = np.flatnonzero(np.diff(standard)) + 1
    for start, stop in pairwise(starts):
        if instants[stop - 1] - instants[start - 1] < _HOURS_A_YEAR:
            standard[start:stop] = min(standard[start], standard[start - 1])
    return standard


def changes(zone: ZoneInfo, years: Years | None, until: int) -> tuple[np.ndarray, np.ndarray]:
    """The instants at which a clock changes before the year `until`, in hours since 1970, and its offsets
    before, between and after them. It follows the zone in `years`, or always if that is None."""
    instants, offsets, kinds = _history(zone, until)
    if years is not None:
        standard = _standard_offsets(instants, offsets, kinds)
        periods = np.array([(_new_year(first), _new_year(last + 1)) for first, last in years]) / 3600
        starts = np.union1d(np.r_[-np.inf, instants], periods)
        rows, followed = instants.searchsorted(starts, side="right"), np.zeros(len(starts), bool)
        for first, stop in periods:
            followed |= (first <= starts) & (starts < stop)
        instants, offsets = starts[1:], np.where(followed, offsets[rows], standard[rows])
    changed = np.flatnonzero(np.diff(offsets))
    return instants[changed], offsets[np.r_[0, changed + 1]]
