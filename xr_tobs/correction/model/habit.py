"""How a record is kept: on what clock, at what hour, under which dates and over what windows."""

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import numpy as np

from xr_tobs.conventions.clock import reading_times

_LONGEST_HOUR_GAP = 5


class Dating(IntEnum):
    """How the dates in a record relate to the dates of its readings."""

    AS_WRITTEN = 0
    MAXIMUM_A_DAY_EARLY = 1
    RECORD_A_DAY_EARLY = 2
    RECORD_A_DAY_LATE = 3
    MAXIMUM_12_HOURS_LATER = 4  # than the minimum of its date, as in France
    TWELVE_HOUR_WINDOWS = 5  # the night's minimum, then the daytime's maximum


class Verdict(IntEnum):
    """What a station's whole record says of the hour that is used for a day."""

    UNTESTED = 0
    ACCEPTED = 1
    OVERRULED = 2  # it was inferred, in place of another on file
    CONTRADICTED = 3  # it is on file and seems wrong, but for too short a time to be overruled
    UNCLEAR = 4  # it was inferred, but the data can hardly tell


# For each dating and column of a record: how many days before its reading a value stands there.
DAYS_EARLY = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 1], [-1, -1, -1], [0, 0, 0], [0, 0, 0]])
# The datings that imply two windows: the hours from the minimum's end to the maximum's, and their length.
OWN_WINDOWS = {Dating.MAXIMUM_12_HOURS_LATER: (12, 24), Dating.TWELVE_HOUR_WINDOWS: (12, 12)}


@dataclass(frozen=True)
class Habit:
    """The same object serves many stations at the edge, and one station in a task.

    At the edge the clock is on (station,), and the tables, perhaps lazy or None, end with (station, date).
    In a task the clock is a number and a name, and the tables end with (date,), NaN where nothing is known.
    """

    utc_offset: Any
    timezone: Any
    hour: Any = None  # of the reading, in (0, 48]: over 24 is on the next day
    dating: Any = None
    window_hours: Any = None  # (2, ...): what each extreme is stated to cover, if not the day since a reading
    inferred: bool = False  # then ``hour`` and ``dating`` start with an axis of draws, one for each chain
    maximum_hour: Any = None  # as ``hour``, if the maximum has its own; ``hour`` is then the minimum's
    verdict: Any = None  # a ``Verdict`` for each date, if the whole record was judged

    @property
    def tables(self) -> tuple[Any, ...]:
        return self.hour, self.dating, self.window_hours, self.maximum_hour, self.verdict

    @property
    def ends(self) -> np.ndarray:
        """The maximum's hours, then the minimum's."""
        return np.stack([self.hour if self.maximum_hour is None else self.maximum_hour, self.hour])

    def of(self, stations: int | np.ndarray, *tables: Any) -> "Habit":
        """That of some stations, or of one, with these tables or with none."""
        hour, dating, windows, maximum, verdict = [*tables, *[None] * len(self.tables)][: len(self.tables)]
        clock = self.utc_offset[stations], self.timezone[stations]
        return Habit(*clock, hour, dating, windows, self.inferred, maximum, verdict)

    def readings(self, dates: np.ndarray, hours: np.ndarray | float) -> np.ndarray:
        return reading_times(dates, hours, float(self.utc_offset), str(self.timezone))

    def spans(self, dates: np.ndarray) -> np.ndarray:
        """The day before's reading and each date's own in UTC, shape (days, 2); NaN without an hour."""
        yesterday = np.append(np.nan, self.hour[:-1])
        start = self.readings(
            dates - np.timedelta64(1, "D"), np.where(np.isnan(yesterday), self.hour, yesterday)
        )
        return np.column_stack(
            [np.where(np.isnan(self.hour), np.nan, start), self.readings(dates, self.hour)]
        )

    def own_spans(self, dates: np.ndarray) -> np.ndarray:
        """The ``spans`` of the maximum, then of the minimum; shape (2, days, 2)."""
        low = self.spans(dates)
        high = low if self.maximum_hour is None else replace(self, hour=self.maximum_hour).spans(dates)
        return np.stack([high, low])

    def windows(self, dates: np.ndarray) -> np.ndarray:
        """As ``own_spans``, with the stated lengths. 24 is a day, also where the clocks change."""
        spans = self.own_spans(dates)
        if self.window_hours is not None:
            stated = (self.window_hours > 0) & (self.window_hours != 24)
            spans[..., 0] = np.where(stated, spans[..., 1] - self.window_hours, spans[..., 0])
        return spans

    def courses(self, chains: int) -> list[tuple["Habit", int]]:
        """The courses of hours and datings, each with the number of consecutive chains that follow it.

        The chains stay in order, so that a sample follows the same one in every year.
        """
        apart = self.maximum_hour is not None
        if not self.inferred:
            dating = np.zeros(len(self.hour)) if self.dating is None else np.nan_to_num(self.dating)
            hour, maximum = _bridged(self.hour), _bridged(self.maximum_hour) if apart else None
            return [(replace(self, hour=hour, dating=dating.astype(int), maximum_hour=maximum), chains)]
        known = np.flatnonzero(np.isfinite(self.hour[0]))
        dates = np.clip(np.arange(self.hour.shape[1]), known[0], known[-1])
        (maximum, hour), dating = self.ends[..., dates], self.dating[:, dates].astype(int)
        states = np.hstack([24 * dating + hour % 24, hour, maximum])
        firsts = np.flatnonzero(np.diff(states, axis=0, prepend=-1).any(axis=1))
        counts = np.diff(firsts, append=len(states))
        if (
            self.verdict is not None
        ):  # so that an hour on file which stands gives the same draws as a given one
            maximum, hour = np.where(np.isfinite(self.hour[0]), [maximum, hour], np.nan)
        return [
            (
                replace(self, hour=hour[k], dating=dating[k], maximum_hour=maximum[k] if apart else None),
                int(n),
            )
            for k, n in zip(firsts, counts, strict=True)
        ]


def _bridged(hours: np.ndarray) -> np.ndarray:
    """Hours with gaps of a few days filled, where the hour is the same on both sides."""
    index, known = np.arange(len(hours)), np.isfinite(hours)
    before = np.maximum.accumulate(np.where(known, index, 0))
    after = np.minimum.accumulate(np.where(known, index, index[-1])[::-1])[::-1]
    return np.where(
        (hours[before] == hours[after]) & (after - before <= _LONGEST_HOUR_GAP + 1), hours[before], hours
    )
