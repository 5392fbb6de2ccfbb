"""The probability that a corrected day reaches a threshold, from its mean and its standard deviation.

Everything here is written for maxima. For minima, `sign` is -1.
"""

import numpy as np
from scipy.special import gamma, gammainc, ndtr, ndtri

from xr_tobs.correction.model.error_budget import Errors
from xr_tobs.correction.model.flags import Flag
from xr_tobs.trends.estimates import systematic_sd
from xr_tobs.trends.records import Extreme

_TIE = 1e-4  # °C: more than float32 loses, and less than any thermometer shows
_FAHRENHEIT = 1 / 1.8
# The steps in which records are kept, coarsest first: the step, a value on it, and the rounding in writing.
_STEPS = ((1.0, 0.0, _TIE), (_FAHRENHEIT, -32 * _FAHRENHEIT, 0.05), (0.5, 0.0, _TIE), (0.1, 0.0, _TIE))
_LEAST_SHARE_ON_STEPS, _FEWEST_DISTINCT = 0.95, 8
# The Weibull distribution of a departure from the recorded value: its shape, and its usual scale in °C. Both
# were chosen to match draws at 20 US airports; `python -m benchmarks.summaries` scores them at hundreds.
_SHAPE, _SCALE = 1.5, 1.5
_MEAN, _MEAN_SQUARE = gamma(1 + 1 / _SHAPE), gamma(1 + 2 / _SHAPE)


class Rounding:
    """The step to which each year of a record was rounded, such as a whole degree Fahrenheit."""

    def __init__(self, years: np.ndarray, recorded: np.ndarray) -> None:
        """`years` numbers the days' years from 0."""
        steps = np.zeros((years[-1] + 1, 2))
        pieces = np.split(recorded, np.flatnonzero(np.diff(years)) + 1)
        found = [np.unique(each[np.isfinite(each)], return_counts=True) for each in pieces]
        year = np.repeat(np.unique(years), [len(values) for values, _ in found])
        values, days = (np.concatenate(each) for each in zip(*found, strict=True))
        varied = np.bincount(year, minlength=len(steps)) >= _FEWEST_DISTINCT
        for step, origin, slack in reversed(_STEPS):
            on_step = np.abs((values - origin + step / 2) % step - step / 2) <= slack
            surplus = np.bincount(year, days * (on_step - _LEAST_SHARE_ON_STEPS), len(steps))
            steps[varied & (surplus >= 0)] = step, origin
        self.step, self.origin = steps[years].T
        self._in_tenths = 2 * days[np.abs(values - values.round(1)) < _TIE].sum() > days.sum()

    def limits(self, threshold: np.ndarray, sign: int) -> tuple[np.ndarray, np.ndarray]:
        """For each day: what a written value must pass to count, and what an unrounded temperature must.

        90 °F is 32.22 °C, and is often written 32.2. As a value or as the threshold, either stands for both.
        """
        steps = np.round((threshold - self.origin) / np.where(self.step > 0, self.step, 1))
        exact = np.where(self.step > 0, self.origin + steps * self.step, threshold)
        spellings = np.stack([exact, exact.round(1), exact.round(2)])
        named = (self.step > 0) & (np.abs(spellings - threshold) < _TIE).any(axis=0)
        written = np.where(named, (sign * spellings).min(axis=0), sign * threshold) - _TIE
        reaches = sign * np.where(self._in_tenths & (self.step > 0), spellings[1], exact) > written
        return written, np.where(
            self.step > 0, sign * exact + np.where(reaches, -0.5, 0.5) * self.step, written
        )


def chance_above(mean: np.ndarray, sd: np.ndarray, recorded: np.ndarray, limit: np.ndarray) -> np.ndarray:
    """That an uncertain maximum passes `limit`. `recorded` has rows for the days before, of and after it.

    The maximum either is the recorded value nearest its mean, or departs from it by a Weibull amount. The
    probabilities of a departure upwards and downwards are those that give its mean and its variance. It
    cannot pass the highest recorded value, as the three windows cover its day. Where the recorded value can
    hold none of the probability, the distribution is normal.
    """
    nearest = np.nan_to_num(np.abs(recorded - mean), nan=np.inf).argmin(axis=0)
    held, highest = recorded[nearest, np.arange(len(mean))], recorded.max(axis=0)
    highest = np.where(mean <= highest + _TIE, highest, np.inf)
    shift, room = mean - held, highest - held
    square = shift**2 + sd**2
    one_sided = square * _MEAN / (_MEAN_SQUARE * np.abs(shift).clip(1e-9))
    two_sided = np.minimum(one_sided, np.maximum(_SCALE, np.sqrt(square / _MEAN_SQUARE)))
    scale = np.where(room > _TIE, two_sided, one_sided)
    departs = square / (_MEAN_SQUARE * scale**2)
    down = (departs - shift / (_MEAN * scale)) / 2
    # Departures upwards stop at the highest value, so more of them are needed to keep the mean.
    kept = gammainc(1 / _SHAPE, (room.clip(_TIE) / scale) ** _SHAPE)
    up, beyond = (
        np.minimum((departs - down) / kept, 1 - down),
        np.exp(-((np.abs(limit - held) / scale) ** _SHAPE)),
    )
    chance = np.where(limit > held, up * beyond, 1 - down * beyond)
    return np.where(departs <= 1 + 1e-9, chance, ndtr((mean - limit) / sd)).clip(0, 1) * (limit < highest)


def exceedances(extreme: Extreme, years: np.ndarray, threshold: np.ndarray, sign: int) -> Extreme:
    """Each day as 1 if it reaches the threshold and 0 if not. A corrected day is its probability."""
    errors, lacking = extreme.errors, 0 * threshold
    written, unrounded = Rounding(years, extreme.recorded).limits(threshold, sign)
    mean, recorded = sign * extreme.corrected, sign * extreme.recorded
    chance = (mean > written) + 0 * mean + lacking
    days = np.flatnonzero((errors.sd > _TIE) & (np.abs(mean - unrounded) < 5 * errors.sd + 3 * _SCALE))

    calendar = (errors.dates - errors.dates[0]).astype(int) + 1
    trusted = np.full(calendar[-1] + 2, np.nan)
    trusted[calendar] = np.where(extreme.flags & Flag.WRONG_VALUE > 0, np.nan, recorded)
    around = trusted[calendar[days] + np.array([[-1], [0], [1]])]
    chance[days] = chance_above(mean[days], errors.sd[days], around, unrounded[days])

    # A systematic error moves the probability as it would move a normal variable across the threshold.
    systematic = np.zeros(len(chance))
    density = np.exp(-(ndtri(chance[days]) ** 2) / 2) / np.sqrt(2 * np.pi)
    systematic[days] = density * (systematic_sd(errors)[days] / errors.sd[days]).clip(0, 1)
    sd = np.sqrt(chance * (1 - chance)) + 0 * errors.sd
    counted = (recorded > written) + 0 * recorded + lacking
    errors = Errors(errors.dates, sd, systematic, errors.basis, errors.hour)
    return Extreme(chance, counted, extreme.flags, extreme.doubtful, errors, extreme.on_file)
