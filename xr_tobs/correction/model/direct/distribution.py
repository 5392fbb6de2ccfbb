"""The distribution of a new day's extreme, given the two recorded values whose windows it overlaps.

With minima negated, the extreme is the higher of the two values, or the lower, or lies between or below them.
It lies above them only where one is missing. Each of the last three outcomes is a beta distribution over the
range that the record allows. Arrays end with (extreme, day).

The training calls ``mixture`` and ``Mixture.reaching`` with PyTorch's tensors, so those use only what both
libraries have.
"""

from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from xr_tobs.correction.model.direct.features import Features
from xr_tobs.correction.model.direct.overlap import Overlap
from xr_tobs.correction.model.direct.series import SIGN

HIGHER, LOWER, BETWEEN, BELOW, ABOVE = range(5)
OUTPUTS = 12  # of the network for each extreme: 5 odds, 3 means, 3 concentrations, and the unread day's odds
_REACH = 10.0  # the range of an extreme that the record does not bound, in usual changes from day to day


class Support(NamedTuple):
    """The values that the record allows."""

    start: Any  # (5, 2, days): each outcome's value, or the end of its range that is nearest a recorded one
    width: Any  # (3, 2, days): of the three ranges; negative below
    possible: Any  # (5, 2, days)
    highest: (
        Any  # (2, 2, days): whether the first window's value is the higher, and the second's; both if tied
    )
    shared: Any  # (2, days), as in ``Overlap``


def support(days: Overlap, described: Features) -> Support:
    pair, step, reach = days.pair, described.step, _REACH * described.scale
    unread = np.isnan(pair)
    # The temperature passes through both windows and the reading, so a maximum is at least their minima.
    reading = np.where(days.second > days.first, SIGN * days.at_obs[days.first], np.nan)
    floor = np.fmax(np.fmax(*-pair[:, ::-1]), reading)
    high, low = np.fmax(*pair), np.fmin(*pair)
    neither = np.isnan(high)
    usual = np.fmax(described.normal, floor + step)
    high, low = np.where(neither, usual, high), np.where(neither, usual, low)
    gap, depth = high - low, np.where(np.isnan(floor), reach, low - floor)
    start = np.stack([high, low, low + step, low - step * ~neither, high + step * ~neither])
    width = np.stack([np.maximum(gap - 2 * step, 0), np.minimum(step - depth, 0), 0 * gap + reach])
    possible = np.stack([~neither, gap > 0, gap > 1.5 * step, depth > 0.5 * step, unread.any(axis=0)])
    return Support(start, width, possible, ~(pair < high), days.shared)


class Mixture(NamedTuple):
    probability: Any  # (5, 2, days)
    location: Any  # (3, 2, days): the mean of each beta distribution, from 0 to 1
    concentration: Any  # (3, 2, days): the sum of its two parameters
    unread: Any  # (2, days): the chance that a day without a reading set an extreme that lies below

    def short_of(self, highest: Any) -> Any:
        """Shape (2, 2, days): the chance of not reaching the first window's value, and the second's."""
        p = self.probability
        return p[BELOW] + (highest & ~highest[[1, 0]]) * (p[LOWER] + p[BETWEEN])

    def reaching(self, kept: Any, highest: Any, xp: ModuleType = np) -> "Mixture":
        """With only the ``kept`` share of each chance in ``short_of``; the rest goes to that value itself."""
        p, one = self.probability, xp.ones_like(kept)
        of_higher, of_lower = (
            each[0] * each[1] for each in (xp.where(highest, kept, one), xp.where(highest, one, kept))
        )
        lower = (p[LOWER] + p[BELOW] * (1 - of_lower)) * of_higher
        higher = p[HIGHER] + (p[LOWER] + p[BETWEEN] + p[BELOW]) * (1 - of_higher)
        parts = [higher, lower, p[BETWEEN] * of_higher, p[BELOW] * of_higher * of_lower, p[ABOVE]]
        return self._replace(probability=xp.stack(parts))

    def consistent(self, allowed: Support, xp: ModuleType = np) -> "Mixture":
        """Two days cannot both fall short of a value that they share, so those chances sum to 1 at most."""
        short = self.short_of(allowed.highest)
        kept = 1 / xp.clip((short[1] + xp.roll(short[0], -1, -1)) * allowed.shared, 1, None)
        return self.reaching(xp.stack([xp.roll(kept, 1, -1), kept]), allowed.highest, xp)

    def departure(self, allowed: Support) -> Any:
        """The mean, less the higher value."""
        p = self.probability
        steps = p * (allowed.start - allowed.start[HIGHER])
        return steps.sum(0) + (p[BETWEEN:] * allowed.width * self.location).sum(0)

    def variance(self, allowed: Support, step: float) -> np.ndarray:
        """Rounding at random to one of the two nearest steps adds a sixth of a step's square."""
        p, location, width = self.probability, self.location, allowed.width
        centres = allowed.start - allowed.start[HIGHER] - self.departure(allowed)
        centres[BETWEEN:] += width * location
        within = width**2 * location * (1 - location) / (self.concentration + 1)
        within += np.minimum(step**2 / 6, abs(width) * step * location * (1 - location))
        return (p * centres**2).sum(axis=0) + (p[BETWEEN:] * within).sum(axis=0)

    def leeway(self, allowed: Support) -> np.ndarray:
        """The mean of width × t × (1 - t), where t is a draw's place in its range: how freely draws move."""
        room = self.location * (1 - self.location) * self.concentration / (self.concentration + 1)
        return (self.probability[BETWEEN:] * abs(allowed.width) * room).sum(axis=0)


def mixture(outputs: Any, possible: Any, xp: ModuleType = np) -> Mixture:
    """From the network's (OUTPUTS, 2, days) outputs."""
    bounded = xp.exp(12 * xp.tanh(outputs / 12))
    odds = bounded[:5] * possible
    shares = bounded[5:] / (1 + bounded[5:])
    return Mixture(odds / odds.sum(0), 0.001 + 0.998 * shares[:3], 1 + 200 * shares[3:6], shares[6])
