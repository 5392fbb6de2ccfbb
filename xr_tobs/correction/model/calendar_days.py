"""The calendar days of hourly draws, through which `impute` shares the error budget of `correct`.

The unknown part of a site's daily cycle is kept away from each calendar day's extremes. Those move by what
the budget says, so that a mean taken from the draws is as uncertain as the same mean of a corrected record.
"""

from dataclasses import dataclass

import numpy as np

from xr_tobs.conventions.zones import standard_offset_at
from xr_tobs.correction.model.habit import Habit
from xr_tobs.correction.model.record import MAX, MIN, Record, element_ranges
from xr_tobs.correction.model.systematic import OUTWARD
from xr_tobs.gp.sites import Sites

_ROUNDS = 3


def midnight_spans(record: Record, site: Sites) -> np.ndarray:
    """Shape (2, days, 2): the days of standard time, which for a station kept on UTC are its position's."""
    offset = float(record.habit.utc_offset)
    if offset == 0 and not str(record.habit.timezone):
        offset = standard_offset_at(site.lat[0], site.lon[0])
    return Habit(offset, "", np.full(len(record.dates), 24.0)).windows(record.dates)


def curve_extremes(draws: np.ndarray, times: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """From (..., element) to (..., day, 2), for consecutive (start, end] ``spans``; NaN beyond the draws."""
    start, stop = element_ranges(times, spans, closed=False)
    extremes = np.full((*draws.shape[:-1], len(spans), 2), np.nan, draws.dtype)
    if len(days := np.flatnonzero(stop > start)):
        for side, extreme in ((MAX, np.maximum), (MIN, np.minimum)):
            extremes[..., days, side] = extreme.reduceat(draws[..., : stop[days[-1]]], start[days], axis=-1)
    return extremes


def attainable(moves: np.ndarray, slack: np.ndarray, room: np.ndarray) -> np.ndarray:
    """The (sample, day, 2) moves, none further inward than its ``slack``, and with each sample's mean kept.

    A maximum cannot be lowered past a recorded value that lies in its day. The other days make up for it,
    in proportion to their ``room``.
    """
    wanted, share = OUTWARD * moves, np.zeros((len(moves), 1, 2))
    for _ in range(_ROUNDS):
        tried = wanted + share * room
        lacking = (wanted - np.maximum(tried, -slack)).sum(axis=1, keepdims=True)
        left = (room * (tried > -slack)).sum(axis=1, keepdims=True)
        share = np.maximum(share + lacking / (left + 1e-9), -1)
    return np.asarray(OUTWARD * np.maximum(wanted + share * room, -slack))


@dataclass(frozen=True)
class CalendarDays:
    """Of the draws at some times. The tables are (..., day, 2), with the draws' leading axes."""

    day: np.ndarray  # for each of the times
    extremes: np.ndarray  # of each drawn curve; NaN where the budget does not apply
    moves: np.ndarray  # by which the budget changes them

    def _depth(self, draws: np.ndarray, side: int) -> np.ndarray:
        """How far each value lies inside its day's extreme."""
        sign = 1 - 2 * side
        extreme = np.nan_to_num(sign * self.extremes[..., side], nan=np.inf)
        return np.maximum(extreme[..., self.day] - sign * draws, 0)

    def freedom(self, draws: np.ndarray, reach: np.ndarray) -> np.ndarray:
        """From 0 at the day's extremes to 1 at ``reach`` from both."""
        return np.minimum(np.minimum(self._depth(draws, MAX), self._depth(draws, MIN)) / reach, 1)

    def shifts(self, draws: np.ndarray, reach: float) -> np.ndarray:
        """Each extreme's move, fading out over ``reach``, or over more if that keeps the values in order."""
        total = np.zeros_like(draws)
        for side in (MAX, MIN):
            move = self.moves[..., side].astype(draws.dtype)[..., self.day]
            total += move * np.maximum(1 - self._depth(draws, side) / np.maximum(2 * np.abs(move), reach), 0)
        return total
