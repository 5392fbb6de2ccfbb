"""One station's daily record, and the stretches of time that its values cover."""

from dataclasses import dataclass, field, replace
from enum import IntEnum

import numpy as np

from xr_tobs.conventions.clock import reading_times, standard_offset

MAX, MIN, AT_OBS = range(3)  # the columns of a record
WINDOW_HOURS = ("tasmax_window_hours", "tasmin_window_hours")
_LONGEST_HOUR_GAP = 5


class Dating(IntEnum):
    """How the dates in a record relate to the dates of its readings."""

    AS_WRITTEN = 0
    MAXIMUM_A_DAY_EARLY = 1
    RECORD_A_DAY_EARLY = 2
    RECORD_A_DAY_LATE = 3


# For each dating and column: how many days before its reading a value stands in the record.
DAYS_EARLY = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 1], [-1, -1, -1]])


@dataclass(frozen=True)
class Record:
    dates: np.ndarray  # datetime64[D], consecutive
    values: np.ndarray  # (days, 3), NaN where missing
    utc_offset: float
    timezone: str
    continuous: bool  # made by a real thermometer, rather than from hourly readings
    # (days, 2) hours that each extreme is stated to cover; NaN for the time since the day before's reading
    lengths: np.ndarray = field(default_factory=lambda: np.full((1, 2), np.nan))
    # (days, 2) whether each extreme is part of a run that stands twice in the station's whole record
    repeated: np.ndarray = field(default_factory=lambda: np.zeros((1, 2), bool))

    def __post_init__(self) -> None:
        for name in ("lengths", "repeated"):
            object.__setattr__(self, name, np.broadcast_to(getattr(self, name), (len(self.dates), 2)))

    def readings(self, hours: np.ndarray | float, days_before: int = 0) -> np.ndarray:
        return reading_times(
            self.dates - np.timedelta64(days_before, "D"), hours, self.utc_offset, self.timezone
        )

    def spans(self, hours: np.ndarray) -> np.ndarray:
        """The UTC start and end of each date's window, shape (days, 2); NaN where the hour is unknown."""
        yesterday = np.append(np.nan, hours[:-1])
        start = self.readings(np.where(np.isnan(yesterday), hours, yesterday), days_before=1)
        return np.column_stack([np.where(np.isnan(hours), np.nan, start), self.readings(hours)])

    def in_standard_time(self) -> "Record":
        return replace(self, utc_offset=standard_offset(self.utc_offset, self.timezone), timezone="")

    def redated(self, dating: np.ndarray | int) -> "Record":
        """The record with each value on the date of its reading."""
        source = np.arange(1, len(self.dates) + 1)[:, None] - DAYS_EARLY[dating]

        def moved(table: np.ndarray, beyond: float) -> np.ndarray:
            padded = np.pad(table, ((1, 1), (0, 0)), constant_values=beyond)
            return np.take_along_axis(padded, source[:, : table.shape[1]], axis=0)

        values, lengths = moved(self.values, np.nan), moved(self.lengths, np.nan)
        return replace(self, values=values, lengths=lengths, repeated=moved(self.repeated, False))

    @property
    def irregular(self) -> np.ndarray:
        """Shape (days, 2): the values that are stated to cover something other than a day."""
        return np.isfinite(self.values[:, :AT_OBS]) & (self.lengths > 0) & (self.lengths != 24)

    @property
    def rounding(self) -> float:
        """The width in °C of the interval for which a value stands."""
        return rounding_step(self.values[:, :AT_OBS])


def rounding_step(values: np.ndarray) -> float:
    """Recognise whole and half °C, and whole °F that were stored as tenths of °C; otherwise assume tenths."""
    values = values[np.isfinite(values)]

    def share_on(step: float, origin: float, tolerance: float) -> float:
        return float(np.mean(np.abs((values - origin + step / 2) % step - step / 2) < tolerance))

    if len(values) < 6:
        return 0.1
    for step in (1.0, 0.5):
        if share_on(step, 0, 0.01) > 0.8:
            return step
    if share_on(5 / 9, 0, 0.051) > 0.7 or (len(values) > 30 and share_on(5 / 9, 0, 0.151) > 0.9):
        return 5 / 9 + 0.1
    return 0.1


def bridged(hours: np.ndarray) -> np.ndarray:
    """Hours with gaps of a few days filled, where the hour is the same on both sides."""
    index, known = np.arange(len(hours)), np.isfinite(hours)
    before = np.maximum.accumulate(np.where(known, index, 0))
    after = np.minimum.accumulate(np.where(known, index, index[-1])[::-1])[::-1]
    return np.where(
        (hours[before] == hours[after]) & (after - before <= _LONGEST_HOUR_GAP + 1), hours[before], hours
    )


def element_ranges(times: np.ndarray, spans: np.ndarray, closed: bool) -> tuple[np.ndarray, np.ndarray]:
    """For each span, the range of rising ``times`` in [start, end] or (start, end]; empty if it overhangs."""
    tolerance = 1e-4
    start = np.searchsorted(times, spans[:, 0] + (-tolerance if closed else tolerance))
    stop = np.searchsorted(times, spans[:, 1] + tolerance)
    slack = tolerance if closed else 1 - tolerance
    inside = (spans[:, 0] >= times[0] - slack) & (spans[:, 1] <= times[-1] + slack)
    return np.where(inside, start, 0), np.where(inside, stop, 0)
