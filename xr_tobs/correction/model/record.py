"""One station's daily record, and the stretches of time that its values cover."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from xr_tobs.correction.model.habit import DAYS_EARLY, OWN_WINDOWS, Habit

MAX, MIN, AT_OBS = range(3)  # the columns of a record


@dataclass(frozen=True)
class Record:
    dates: np.ndarray  # datetime64[D], consecutive
    values: np.ndarray  # (days, 3), NaN where missing
    habit: Habit
    continuous: bool  # made by a real thermometer, rather than from hourly readings
    repeated: np.ndarray  # (days, 2): part of a run of values that stands twice in the whole record
    excess: float = 1.0  # scales the thermometer's excess

    def readings(self, hours: np.ndarray | float, days_before: int = 0) -> np.ndarray:
        return self.habit.readings(self.dates - np.timedelta64(days_before, "D"), hours)

    @cached_property
    def spans(self) -> np.ndarray:
        """Shape (2, days, 2): each extreme's ordinary windows, from one day's reading to the next."""
        return self.habit.own_spans(self.dates)

    @property
    def lengths(self) -> np.ndarray:
        """Shape (days, 2): the hours that each extreme is stated to cover, or NaN."""
        stated = self.habit.window_hours
        return np.full((len(self.dates), 2), np.nan) if stated is None else stated.T

    def under(self, habit: Habit) -> "Record":
        """The record as kept by one course of a habit, with each value moved to the date of its reading."""
        source = np.arange(1, len(self.dates) + 1)[:, None] - DAYS_EARLY[habit.dating]

        def moved(table: np.ndarray, beyond: float) -> np.ndarray:
            padded = np.pad(table, ((1, 1), (0, 0)), constant_values=beyond)
            return np.take_along_axis(padded, source[:, : table.shape[1]], axis=0)

        lengths = moved(self.lengths, np.nan)
        for dating, (later, length) in OWN_WINDOWS.items():
            if (own := habit.dating == dating).any():
                habit = replace(habit, maximum_hour=np.where(own, habit.hour + later, habit.ends[MAX]))
                lengths[own[:, None] & np.isnan(lengths) & (length < 24)] = length
        habit = replace(habit, window_hours=lengths.T)
        return replace(
            self, values=moved(self.values, np.nan), habit=habit, repeated=moved(self.repeated, False)
        )

    def as_written(self, table: np.ndarray) -> np.ndarray:
        """Undo ``under`` for a (days, 2 or 3) table: each row goes back to the date of its value."""
        reading = np.arange(len(table))[:, None] + DAYS_EARLY[self.habit.dating][:, : table.shape[1]]
        return np.take_along_axis(table, np.clip(reading, 0, len(table) - 1), axis=0)

    @property
    def irregular(self) -> np.ndarray:
        """Shape (days, 2): the values that are stated to cover something other than a day."""
        return np.isfinite(self.values[:, :AT_OBS]) & (self.lengths > 0) & (self.lengths != 24)

    @property
    def placed(self) -> np.ndarray:
        """Shape (days, 2): the values whose reading has an hour."""
        return np.isfinite(self.values[:, :AT_OBS] + self.habit.ends.T)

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


def element_ranges(times: np.ndarray, spans: np.ndarray, closed: bool) -> tuple[np.ndarray, np.ndarray]:
    """For each span, the range of rising ``times`` in [start, end] or (start, end]; empty if it overhangs."""
    tolerance, first, last = 1e-4, spans[..., 0], spans[..., 1]
    start = np.searchsorted(times, first + (-tolerance if closed else tolerance))
    stop = np.searchsorted(times, last + tolerance)
    slack = tolerance if closed else 1 - tolerance
    inside = (first >= times[0] - slack) & (last <= times[-1] + slack)
    return np.where(inside, start, 0), np.where(inside, stop, 0)
