"""Learning a target's own offset, daily cycle and noise level from its extremes.

Unconstrained draws say what the record should look like. The differences are regressed on the features
at the times of the draws' extremes (Gauss-Newton, robust, shrunk by the features' priors). Only days that
the neighbours watched take part: on the others they do not even know the season.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from xr_tobs.constants import fitted
from xr_tobs.correction.model import copies, long_windows, outliers
from xr_tobs.correction.model.expectation import Days, expect
from xr_tobs.correction.model.features import station_features
from xr_tobs.correction.model.flags import Basis
from xr_tobs.correction.model.prior import Neighbours, Prior
from xr_tobs.correction.model.record import AT_OBS, MAX, MIN
from xr_tobs.correction.model.typical import Typical
from xr_tobs.gp.autoregression import Autoregression
from xr_tobs.gp.pooling import Opinion

DRAWS = 32
_PRIOR_DAYS = 15  # how many days' evidence the neighbours' noise level is worth


@dataclass(frozen=True)
class Calibrated:
    mean: np.ndarray
    residual: Autoregression
    days: Days  # with the windows that the values turn out to cover
    wrong: np.ndarray  # (days, 3)
    copied: np.ndarray  # (days, 2), among the wrong ones
    expected: np.ndarray  # (days, 3) the record that the neighbours predict; NaN on days that they missed
    noise_ratios: np.ndarray  # for each extreme, the variance about that over the model's

    @property
    def noise_ratio(self) -> float:
        return float(self.noise_ratios.mean())


def _averaged_rows(features: np.ndarray, holder: np.ndarray) -> np.ndarray:
    """For each row of ``holder``, the mean of the rows of ``features`` that it names."""
    count, edges = holder.shape[1], np.arange(0, holder.size + 1, holder.shape[1])
    return (
        csr_array((np.full(holder.size, 1 / count), holder.ravel(), edges), (len(holder), len(features)))
        @ features
    )


def _noise_ratios(errors: np.ndarray, record: np.ndarray, fixed: np.ndarray) -> np.ndarray:
    """For each extreme, the residual's variance over the model's, from day-to-day changes, shrunk to one."""
    ratios = np.ones(2)
    for side in (MAX, MIN):
        change = np.diff(errors[:, side])
        pairs = np.isfinite(change)
        model = np.diff(record[:, side], axis=0).var(axis=1)[pairs]
        other = (fixed[1:, side] + fixed[:-1, side])[pairs]
        for _ in range(6):
            variance = ratios[side] * model + other + 1e-9
            squares = np.minimum(change[pairs] ** 2 / variance, 9)
            ratios[side] *= (squares.sum() + _PRIOR_DAYS / ratios[side]) / (pairs.sum() + _PRIOR_DAYS)
    return np.clip(ratios, 0.1, 25)


def _along(times: np.ndarray, days: Days, by_day: np.ndarray) -> np.ndarray:
    """A value for each day, interpolated to the times."""
    used, middles = days.middles(times)
    return np.interp(times, middles, by_day[used])


def _noise_scale(
    prior: Prior, near: Neighbours, times: np.ndarray, days: Days, ratios: np.ndarray, squares: np.ndarray
) -> np.ndarray:
    """Maxima speak for the day's noise and minima for the night's; a surprising day is a noisy one."""
    swing = prior.at(near.conditional.usual_swing, times)
    by_sun = np.tanh(swing / (swing.std() + 1e-9)) * np.log(ratios[MAX] / ratios[MIN]) / 2
    # Without hourly stations, the record is all that speaks of a station's noise.
    exponent = fitted("noise_passed_on") if (near.basis == Basis.HOURLY_STATIONS).any() else 1.0
    variance = np.exp(exponent * np.log(ratios).mean() + fitted("noise_contrast") * by_sun)
    known, tails = np.isfinite(squares), fitted("noise_tails")
    surprise = np.where(known, np.minimum(squares, 25), 0).sum(axis=1)
    by_day = (1 + tails * surprise) / (1 + tails * known.sum(axis=1))
    return np.sqrt(variance * _along(times, days, by_day))


def _own_terms(
    mean: np.ndarray, features: np.ndarray, draws: np.ndarray, days: Days
) -> tuple[np.ndarray, np.ndarray]:
    """The curve with the target's own terms, and each extreme's noise ratio."""
    coefficients, ratios, seen = np.zeros(features.shape[1]), np.ones(2), days.reliable
    for iteration in range(3 if seen.any() else 0):
        expected = expect(mean + features @ coefficients, draws, days)
        errors = np.where(seen, days.values - expected.mean, np.nan)
        design = _averaged_rows(features, expected.holder[seen])
        if iteration == 0:  # a start that wrong values cannot drag
            coefficients[0] = np.median(errors[seen]) / features[0, 0]
            errors -= coefficients[0] * features[0, 0]
        weights = 1 / (fitted("dependence") * (5 * expected.sd(ratios) ** 2 + errors**2)[seen] / 6)
        normal = (design.T * weights) @ design + np.eye(len(coefficients))
        step = np.linalg.solve(normal, design.T @ (weights * errors[seen]) - coefficients)
        coefficients += step
        errors[seen] -= design @ step
        sd = expected.sd(np.ones(2))
        suspect = outliers.improbable(days.values, days.values - errors, sd * _widening(errors / sd))
        ratios = _noise_ratios(np.where(suspect, np.nan, errors), expected.record, expected.fixed)
    return mean + features @ coefficients, ratios


def _widening(scores: np.ndarray) -> float:
    """From the median error, so that wrong values cannot hide each other by widening the noise."""
    known = np.abs(scores[np.isfinite(scores)])
    return max(float(np.median(known)) / 0.674, 1) if len(known) else 1.0


def _of_each_spell(prior: Prior, times: np.ndarray, days: Days, wrong: np.ndarray) -> Typical:
    """Typical weather given the record's sound values for single days."""
    (used, middles), index = days.middles(times), np.arange(len(days.stop))
    if not len(used):
        return prior.typical
    long = days.hours(times).max(axis=1) > 36
    middles = 24 * index + np.interp(index, used, middles - 24 * used)
    return Typical.of(
        prior.sky, np.where(wrong | long[:, None], np.nan, days.values)[:, :AT_OBS], middles, local=True
    )


def calibrate(
    prior: Prior, times: np.ndarray, days: Days, detailed: bool = True, tails: bool = True
) -> Calibrated:
    """Fit the target's own terms. Unless ``detailed``, only those that need no knowledge of the hour.

    ``tails`` presumes that the hour is right: the cycle's timing is then learnt, and each day's variance.
    With neither, the hour is only a guess, so no value is judged.
    """
    near, seen, blind = prior.near, np.isfinite(days.values), ~days.watched[:, None]
    theirs, ratios = None, np.ones(2)
    if near is not None:
        theirs = prior.of_neighbours(times)
        draws = theirs.residual.simulate(DRAWS, np.random.default_rng(0))
        curve, ratios = _own_terms(
            theirs.mean, station_features(prior, near.conditional, times, detailed, tails), draws, days
        )
        theirs = Opinion(curve, theirs.residual)
    curve, residual = opinion = prior.pooled(times, theirs, prior.typical)
    if not (detailed or tails):
        none = np.zeros(seen.shape, bool)
        return Calibrated(curve, residual, days, none, none[:, :AT_OBS], days.values * np.nan, ratios)
    if opinion is not theirs:
        draws = residual.simulate(DRAWS, np.random.default_rng(0))
    expected = expect(curve, draws, days)
    if (days.long_start < days.start).any():
        longer = expect(curve, draws, replace(days, start=days.long_start))
        long = long_windows.recognised(days, expected, longer, ratios)
        days = replace(days, start=np.where(long, days.long_start, days.start))
        expected = expect(curve, draws, days)

    centre, sd = expected.mean, np.where(blind, expected.sd(np.ones(2)), expected.sd(ratios))
    sd *= np.where(blind, _widening(np.where(blind, (days.values - centre) / sd, np.nan)), 1)
    copied = copies.unlike_the_weather(days.repeated & ~blind, days.values, centre, sd)
    values = np.where(np.column_stack([copied, copied.any(axis=1)]), np.nan, days.values)
    wrong = outliers.wrong_values(values, centre, sd, days) | (seen & np.isnan(values))
    if detailed:
        if near is not None and theirs is not None and prior.adaptive:
            squares = np.where(wrong | blind | (not tails), np.nan, (values - centre) / sd)[:, :AT_OBS] ** 2
            theirs = Opinion(
                theirs.mean, theirs.residual.scaled(_noise_scale(prior, near, times, days, ratios, squares))
            )
        local = tails and prior.typical_weight(times).any()
        curve, residual = prior.pooled(
            times, theirs, _of_each_spell(prior, times, days, wrong) if local else prior.typical
        )
    predicted = np.where(seen & ~blind, centre, np.nan)
    return Calibrated(curve, residual, days, wrong, copied, predicted, ratios)
