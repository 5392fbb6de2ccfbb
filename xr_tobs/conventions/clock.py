"""Hours of the day, and from a station's clock to UTC. Instants are float64 hours since 1970-01-01 UTC."""

import re
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
from numpy.typing import ArrayLike

from xr_tobs.errors import InputError

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_SECONDS_PER_DAY = 86_400
_DAYS_PER_TABLE = 1024
ZONES_SINCE = np.datetime64("1970-01-01")  # before it, an IANA zone has only its namesake city's history
_STANDARD_YEAR = 2020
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
    """The IANA time zone of that name."""
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"{name!r} is not a time zone. {advice}") from None


def standard_offset(utc_offset: float, timezone: str) -> float:
    """Hours east of UTC of a clock's standard time: one number for all dates, so that it makes no step."""
    if not timezone or np.isfinite(utc_offset):
        return float(utc_offset)
    shifts = (datetime(_STANDARD_YEAR, month, 15, tzinfo=zone(timezone)).utcoffset() for month in (1, 7))
    return min(shift.total_seconds() if shift else 0.0 for shift in shifts) / 3600


@lru_cache(maxsize=16_384)
def _offset_table(timezone: str, table: int) -> tuple[list[float], list[float]]:
    """For one run of days: the clock times from which each offset holds, and those offsets, in hours."""
    rules = zone(timezone)

    def offset(second: int) -> float:
        shift = (_EPOCH + timedelta(seconds=second)).astimezone(rules).utcoffset()
        return shift.total_seconds() if shift else 0.0

    start = table * _DAYS_PER_TABLE * _SECONDS_PER_DAY
    before = offset(start)
    since, offsets = [(start + before) / 3600], [before / 3600]
    for day in range(1, _DAYS_PER_TABLE + 1):
        late = start + day * _SECONDS_PER_DAY
        if (after := offset(late)) == before:
            continue
        early = late - _SECONDS_PER_DAY
        while late - early > 1:
            middle = (early + late) // 2
            early, late = (middle, late) if offset(middle) == before else (early, middle)
        since.append((late + max(before, after)) / 3600)
        offsets.append(after / 3600)
        before = after
    return since, offsets


def clock_to_utc(clock_hours: ArrayLike, utc_offset: float, timezone: str) -> np.ndarray:
    """UTC instants of clock times, both in hours since 1970; NaN if the clock is unknown.

    A clock time that occurs twice is its first occurrence. One that is skipped is read on the clock as it
    stood before the change, so 02:30 becomes 03:30.
    """
    local = np.asarray(clock_hours, float)
    known = local[np.isfinite(local)]
    if not timezone or not known.size:
        return local - utc_offset
    first, last = (int(day // _DAYS_PER_TABLE) for day in (known.min() / 24 - 2, known.max() / 24 + 2))
    tables = [_offset_table(str(timezone), table) for table in range(first, last + 1)]
    since = np.maximum.accumulate([time for table in tables for time in table[0]])
    offsets = np.array([offset for table in tables for offset in table[1]])
    by_zone = offsets[np.searchsorted(since, local, side="right") - 1]
    return local - np.where((local < to_hours(ZONES_SINCE)) & np.isfinite(utc_offset), utc_offset, by_zone)


def distinct_clocks(utc_offset: ArrayLike, timezone: ArrayLike) -> dict[tuple[float, str], int]:
    """Each known clock among the stations', with the row of one that keeps it."""
    offsets = np.nan_to_num(np.asarray(utc_offset, float), nan=np.inf).tolist()
    rows = {clock: row for row, clock in enumerate(zip(offsets, np.asarray(timezone).tolist(), strict=True))}
    return {clock: row for clock, row in rows.items() if clock != (np.inf, "")}


def reading_times(dates: ArrayLike, hours: ArrayLike, utc_offset: float, timezone: str) -> np.ndarray:
    """The UTC instant of the reading on each date, in hours since 1970.

    `hours` is on the station's clock and broadcasts against `dates`; 0 and 24 both end the calendar day, and
    NaN gives NaN. The clock is `timezone` unless that is empty, and then `utc_offset` hours east of UTC.
    With both, the offset holds before 1970.
    """
    hours = np.asarray(hours, float)
    midnights = to_hours(np.asarray(dates).astype("datetime64[D]"))
    return clock_to_utc(midnights + np.where(hours == 0, 24.0, hours), utc_offset, timezone)
