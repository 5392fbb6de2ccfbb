"""The habits that are told apart: an hour, and a rule for the two extremes' windows.

A state is ``dating * 24 + hour``, with hour 0 for midnight. The hour is that at which the minimum is read.
"""

from typing import NamedTuple

import numpy as np

from xr_tobs.correction.model.habit import DAYS_EARLY, OWN_WINDOWS, Dating
from xr_tobs.correction.model.record import MAX, MIN

HOURS = np.array([24.0, *range(1, 24)])  # index 0 is midnight
STATES = 24 * len(Dating)
# The first and last hour at which the services that keep such a rule read the minimum.
USUAL_HOURS = {
    Dating.MAXIMUM_A_DAY_EARLY: (5, 10),
    Dating.MAXIMUM_12_HOURS_LATER: (16, 21),
    Dating.TWELVE_HOUR_WINDOWS: (5, 10),
}
AGREEMENT_HOURS = 1.5  # within which two hours count as the same habit


class Rule(NamedTuple):
    ends: tuple[int, int]  # of the maximum's window and the minimum's, in hours after that hour of their date
    lengths: tuple[int, int] = (24, 24)

    @property
    def gap(self) -> int:
        """Hours from the minimum's reading to the nearest of the maximum's, from -11 to 12."""
        return (self.ends[0] - self.ends[1] + 11) % 24 - 11

    @property
    def days_early(self) -> tuple[int, int, int]:
        """How many days before that pair of readings each column of a record stands."""
        return (self.ends[0] - self.gap) // 24, self.ends[1] // 24, self.ends[1] // 24


def _rule(dating: Dating) -> Rule:
    later, length = OWN_WINDOWS.get(dating, (0, 24))
    return Rule(
        (24 * int(DAYS_EARLY[dating, MAX]) + later, 24 * int(DAYS_EARLY[dating, MIN])), (length, length)
    )


def _is_usual(dating: Dating) -> np.ndarray:
    first, last = USUAL_HOURS.get(dating, (1, 24))
    return (first <= HOURS) & (last >= HOURS)


RULES = tuple(map(_rule, Dating))
USUAL = np.array([_is_usual(dating) for dating in Dating])  # (dating, hour)

# The prior of each dating at each hour. Separate windows are so rare that only clear evidence chooses them.
DATING_PRIOR = np.array([0.95, 0.04, 0.005, 0.005, 0.01, 0.01])[:, None] * np.ones(24)
DATING_PRIOR[list(OWN_WINDOWS)] *= np.where(USUAL[list(OWN_WINDOWS)], 1, 0.1)
DATING_PRIOR /= DATING_PRIOR.sum(axis=0)


def hours_of(states: np.ndarray) -> np.ndarray:
    """In (0, 24]."""
    return 24.0 - -states % 24


def dating_of(states: np.ndarray) -> np.ndarray:
    return states // 24


def window_ends(rules: tuple[Rule, ...] = RULES) -> np.ndarray:
    """Shape (state, 2): of the maximum's window and the minimum's, in hours after 00:00 on their date."""
    return (np.array([rule.ends for rule in rules])[:, None] + HOURS[:, None]).reshape(-1, 2)


def agreeing(
    ends: np.ndarray, lengths: tuple[int, int], hours: float, rules: tuple[Rule, ...] = RULES
) -> np.ndarray:
    """Shape (given, state): the usual or added states within some ``hours`` of the (given, 2) ``ends``."""
    offered = np.vstack([USUAL, np.ones((len(rules) - len(RULES), 24), bool)])
    offered &= np.array([rule.lengths == lengths for rule in rules])[:, None]
    return offered.ravel() & (np.fmax.reduce(np.abs(window_ends(rules) - ends[:, None]), axis=2) <= hours)


def hours_apart(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """On the clock's face."""
    return np.abs((first - second + 12) % 24 - 12)
