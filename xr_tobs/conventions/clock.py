"""Hours of the day, and from a station's clock to UTC. Instants are float64 hours since 1970-01-01 UTC."""

import math
import re
from datetime import datetime
from functools import lru_cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
from numpy.typing import ArrayLike

from xr_tobs.conventions import zone_history
from xr_tobs.errors import InputError

ZONES_SINCE = np.datetime64("1970-01-01")  # before it, an IANA zone has only its namesake city's history
_STANDARD_YEAR = 2020
_HOURS_A_YEAR = 24 * 365.2425
_TABLE_YEARS = 80  # a clock's changes are listed up to a multiple of this many years after 1970
_ASK_FOR_CLOCK = "Give an IANA name such as 'America/Chicago', or a fixed clock as hours east of UTC."
TIME_OF_DAY = r"(?P<h>\d\d?)(?:[:h.]?(?P<m>\d\d)(?::?(?P<s>\d\d(?:[.,]\d+)?))?)?\s*(?P<half>[ap]\.?m\.?)?"
NAMED_HOURS = {"midnight": "00:00", "noon": "12:00"}


def seconds_of(match: re.Match[str]) -> float:
    """Seconds after midnight of a match of `TIME_OF_DAY`; -1 if there is no such time."""
    hour, minute = int(match["h"] or 0), int(match["m"] or 0)
    second = float((match["s"] or "0").replace(",", "."))
    if minute > 59 or second > 60 or (match["half"] and hour > 12):
        return -1
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"][0] in "pP")
    return 3600 * hour + 60 * minute + second


def hour_of_day(text: str) -> float:
    """7, 7.5, 7,5, 07:30, 0730, 5pm or noon as hours from 0 to 24."""
    plain = NAMED_HOURS.get(text.strip().lower(), text.strip().lower())
    if found := re.fullmatch(r"(\d\d?)[.,](30|15|45)", plain):
        raise InputError(f"{text} could be minutes or a fraction; write {found[1]}:{found[2]} or {text}0.")
    if re.fullmatch(r"\d\d?[.,]\d+", plain):
        hours = float(plain.replace(",", "."))
    else:
        found = re.fullmatch(TIME_OF_DAY, plain)
        hours = seconds_of(found) / 3600 if found and not (found["half"] and int(found["h"]) == 0) else -1
    if not 0 <= hours <= 24:
        raise InputError(f"{text!r:.60} is not an hour from 0 to 24, such as 7, 7.5, 07:30, 0730 or 5pm.")
    return hours


def from_hhmm(values: np.ndarray) -> np.ndarray:
    """Hours from numbers such as 730; NaN for those that are no time of day."""
    hour, minute = np.divmod(values, 100)
    return np.where((minute < 60) & (values >= 0) & (values <= 2400), (60 * hour + minute) / 60, np.nan)


def to_hours(times: ArrayLike) -> np.ndarray:
    """Hours since 1970-01-01 of datetime64 values of any resolution; NaT gives NaN."""
    return (np.asarray(times, "datetime64[us]") - np.datetime64(0, "us")) / np.timedelta64(1, "h")


def from_hours(hours: ArrayLike) -> np.ndarray:
    """The inverse of `to_hours`, as datetime64[ns] rounded to the second."""
    seconds = np.rint(np.asarray(hours, float) * 3600)
    known = np.isfinite(seconds)
    times = np.where(known, seconds, 0).astype(np.int64).astype("datetime64[s]")
    return np.where(known, times, np.datetime64("NaT", "s")).astype("datetime64[ns]")


def zone(name: str, advice: str = _ASK_FOR_CLOCK) -> ZoneInfo:
    """The IANA time zone of that name, without any years of daylight time that follow the name."""
    try:
        return ZoneInfo(zone_history.split_name(name)[0])
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"{name!r} is not a time zone. {advice}") from None


def standard_offset(utc_offset: float, timezone: str) -> float:
    """Hours east of UTC of a clock's standard time: one number for all dates, so that it makes no step."""
    if not timezone or np.isfinite(utc_offset):
        return float(utc_offset)
    shifts = (datetime(_STANDARD_YEAR, month, 15, tzinfo=zone(timezone)).utcoffset() for month in (1, 7))
    return min(shift.total_seconds() if shift else 0.0 for shift in shifts) / 3600


@lru_cache(maxsize=1024)
def offset_changes(
    utc_offset: float | None, timezone: str, until: int = 1970 + _TABLE_YEARS
) -> tuple[np.ndarray, np.ndarray]:
    """The clock times at which a clock changes before the year `until`, and its offsets before, between and
    after them, all in hours. `utc_offset` holds before 1970, unless `timezone` has years of daylight time."""
    years = zone_history.split_name(timezone)[1]
    instants, offsets = zone_history.changes(zone(timezone), years, until)
    times = instants + np.maximum(offsets[:-1], offsets[1:])
    if years is None and utc_offset is not None:
        first = np.searchsorted(times, 0.0, side="right")
        times, offsets = np.r_[0.0, times[first:]], np.r_[utc_offset, offsets[first:]]
    return times, offsets


def _offsets(clock_hours: np.ndarray, utc_offset: float, timezone: str) -> np.ndarray:
    latest = np.fmax.reduce(clock_hours, axis=None, initial=0.0)
    tables = int(min(latest / _HOURS_A_YEAR + 1, 7000) // _TABLE_YEARS) + 1
    fixed = float(utc_offset) if math.isfinite(utc_offset) else None
    times, offsets = offset_changes(fixed, str(timezone), 1970 + tables * _TABLE_YEARS)
    return offsets[times.searchsorted(clock_hours, side="right")]


def clock_to_utc(clock_hours: ArrayLike, utc_offset: float, timezone: str) -> np.ndarray:
    """UTC instants of clock times, both in hours since 1970; NaN if the clock is unknown.

    A clock time that occurs twice is its first occurrence. One that is skipped is read on the clock as it
    stood before the change, so 02:30 becomes 03:30.
    """
    local = np.asarray(clock_hours, float)
    return local - (_offsets(local, utc_offset, timezone) if timezone else utc_offset)


def utc_to_clock(hours: ArrayLike, utc_offset: float, timezone: str) -> np.ndarray:
    """What a clock shows at UTC instants, both in hours since 1970: the inverse of `clock_to_utc`."""
    utc = np.asarray(hours, float)
    if not timezone:
        return utc + utc_offset
    before, after = (_offsets(utc + days * 24, utc_offset, timezone) for days in (-2, 2))
    # The later offset holds once the clock has reached the time of the change on the faster of the two.
    return utc + _offsets(utc + np.maximum(before, after), utc_offset, timezone)


def distinct_clocks(utc_offset: ArrayLike, timezone: ArrayLike) -> dict[tuple[float, str], int]:
    """Each known clock among the stations', with the row of one that keeps it."""
    offsets = np.nan_to_num(np.asarray(utc_offset, float), nan=np.inf).tolist()
    rows = {clock: row for row, clock in enumerate(zip(offsets, np.asarray(timezone).tolist(), strict=True))}
    return {clock: row for clock, row in rows.items() if clock != (np.inf, "")}


def reading_times(dates: ArrayLike, hours: ArrayLike, utc_offset: float, timezone: str) -> np.ndarray:
    """The UTC instant of the reading on each date, in hours since 1970.

    `hours` is on the station's clock and broadcasts against `dates`; 0 and 24 both end the calendar day, and
    NaN gives NaN. The clock is `timezone` unless that is empty, and then `utc_offset` hours east of UTC.
    With both, the offset holds before 1970, unless the zone's name lists its years of daylight time.
    """
    hours = np.asarray(hours, float)
    days = np.asarray(dates).astype("datetime64[D]", copy=False)
    midnights = np.where(np.isnat(days), np.nan, 24.0 * days.view(np.int64))
    return clock_to_utc(midnights + np.where(hours == 0, 24.0, hours), utc_offset, timezone)
