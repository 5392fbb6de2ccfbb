"""A record laid over the drawn times, and what unconstrained draws say that it should look like."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xr_tobs.compiled import compiled
from xr_tobs.correction.model.record import AT_OBS, MAX, MIN
from xr_tobs.sampling.problem import Thermometer

READING_SD = 0.3  # °C: of tas_at_obs about the curve, since it is seldom read on the very minute


@dataclass(frozen=True)
class Days:
    """A record laid over a vector of times: day d is elements ``start[d]:stop[d]``, which may be none."""

    start: np.ndarray
    stop: np.ndarray
    values: np.ndarray  # (days, 3); NaN on days with no elements
    thermometer: Thermometer | None
    watched: np.ndarray  # whether neighbours saw enough of the day to say what it was like
    long_start: np.ndarray  # the last reading's element, where the days between may have gone unread
    repeated: np.ndarray  # (days, 2): part of a run of values that stands twice in the record

    def excess(self, elements: int) -> np.ndarray:
        """The mean excess with its sign, shape (elements, 2)."""
        if self.thermometer is None:
            return np.zeros((elements, 2))
        return np.column_stack([self.thermometer.excess_above, -self.thermometer.excess_below])

    @property
    def rounding(self) -> float:
        return self.thermometer.rounding if self.thermometer else 0.0

    @property
    def reliable(self) -> np.ndarray:
        """Shape (days, 3): the values from which the station's own terms can be learnt."""
        watched = np.isfinite(self.values) & self.watched[:, None]
        plain = watched & ((self.long_start == self.start) & ~self.repeated.any(axis=1))[:, None]
        return plain if 3 * plain.sum() > watched.sum() else watched


class Expectation(NamedTuple):
    record: np.ndarray  # (days, 3, draws)
    holder: np.ndarray  # (days, 3, draws): the elements that set it
    fixed: np.ndarray  # (days, 3): the variance that the thermometer adds

    @property
    def mean(self) -> np.ndarray:
        return self.record.mean(axis=2)

    def sd(self, ratios: np.ndarray) -> np.ndarray:
        """``ratios`` scale the weather's variance, for the maximum and the minimum."""
        return np.sqrt(self.record.var(axis=2) * np.append(ratios, ratios.mean()) + self.fixed)


@compiled
def _simulated_record(
    mean: np.ndarray, draws: np.ndarray, start: np.ndarray, stop: np.ndarray, excess: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each draw's record and the elements that set it, both (days, 3, draws), and the excess's variance."""
    count = draws.shape[1]
    record = np.zeros((len(start), 3, count), np.float32)
    holder = np.zeros((len(start), 3, count), np.int32)
    variance = np.zeros((len(start), 3))
    for day in range(len(start)):
        if stop[day] <= start[day]:
            continue
        high, low, last = record[day, MAX], record[day, MIN], record[day, AT_OBS]
        high_at, low_at = holder[day, MAX], holder[day, MIN]
        high[:], low[:], holder[day, AT_OBS] = -np.inf, np.inf, stop[day] - 1
        for i in range(start[day], stop[day]):
            row, centre = draws[i], np.float32(mean[i])
            for k in range(count):
                last[k] = value = row[k] + centre
                high_at[k] = i if value > high[k] else high_at[k]
                low_at[k] = i if value < low[k] else low_at[k]
                high[k], low[k] = max(high[k], value), min(low[k], value)
        for side in range(2):
            for k in range(count):
                i = holder[day, side, k]
                record[day, side, k] += excess[i, side] * (0.5 if i in (start[day], stop[day] - 1) else 1.0)
                variance[day, side] += excess[i, side] ** 2 / (2 * count)
    return record, holder, variance


def expect(curve: np.ndarray, draws: np.ndarray, days: Days) -> Expectation:
    """``draws`` are residuals about the curve, shape (elements, draws)."""
    record, holder, fixed = _simulated_record(curve, draws, days.start, days.stop, days.excess(len(curve)))
    return Expectation(record, holder, fixed + days.rounding**2 / 12 + np.array([0.01, 0.01, READING_SD**2]))
