"""Learning a target's own offset, daily cycle and noise level from its extremes.

Unconstrained draws say what the record should look like. The differences are regressed on the features
at the times of the draws' extremes (Gauss-Newton, robust, shrunk by the features' priors).
"""

from dataclasses import dataclass

import numpy as np

from xr_tobs.compiled import compiled
from xr_tobs.gp.autoregression import Autoregression
from xr_tobs.model import outliers
from xr_tobs.model.features import station_features
from xr_tobs.model.prior import Prior
from xr_tobs.model.record import AT_OBS, MAX, MIN
from xr_tobs.sampling.problem import Thermometer

DRAWS = 32
READING_SD = 0.3  # °C: of tas_at_obs about the curve, since it is seldom read on the very minute
_DEPENDENCE = 2.0  # residuals of adjacent days and extremes are not independent
_PRIOR_DAYS = 15  # how many days' evidence the neighbours' noise level is worth
# Exponents with which the extremes' noise is passed on to the hours. A calm thermometer says less, since its
# excess and rounding, which are known only roughly, then make up much of the scatter.
_PASSED_ON, _CALM_THERMOMETER, _CONTRAST = 0.5, 0.1, 0.35
_TAIL_DEGREES = 10.0  # of freedom, for a single day's own scale


@dataclass(frozen=True)
class Days:
    """A record laid over a vector of times: day d is elements ``start[d]:stop[d]``, which may be none."""

    start: np.ndarray
    stop: np.ndarray
    values: np.ndarray  # (days, 3); NaN on days with no elements
    thermometer: Thermometer | None

    def excess(self, elements: int) -> np.ndarray:
        """The mean excess with its sign, shape (elements, 2)."""
        if self.thermometer is None:
            return np.zeros((elements, 2))
        return np.column_stack([self.thermometer.excess_above, -self.thermometer.excess_below])

    @property
    def rounding(self) -> float:
        return self.thermometer.rounding if self.thermometer else 0.0


@dataclass(frozen=True)
class Calibrated:
    mean: np.ndarray
    residual: Autoregression
    wrong: np.ndarray  # (days, 3)
    expected: np.ndarray  # (days, 3) the record that the neighbours predict
    noise_ratio: float = 1.0  # the variance about that, over the model's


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


@compiled
def _averaged_rows(features: np.ndarray, holder: np.ndarray) -> np.ndarray:
    result = np.zeros((len(holder), features.shape[1]))
    for row in range(len(holder)):
        for i in holder[row]:
            for column in range(features.shape[1]):
                result[row, column] += features[i, column]
    return result / holder.shape[1]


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


def _noise_scale(
    prior: Prior, times: np.ndarray, days: Days, ratios: np.ndarray, squares: np.ndarray
) -> np.ndarray:
    """Maxima speak for the day's noise and minima for the night's; a surprising day is a noisy one."""
    swing = prior.at(prior.conditional.usual_swing, times)
    contrast = _CONTRAST * np.tanh(swing / (swing.std() + 1e-9)) * np.log(ratios[MAX] / ratios[MIN]) / 2
    exponent = _CALM_THERMOMETER if days.thermometer and ratios.prod() < 1 else _PASSED_ON
    if prior.sites.gridded[1:].all():  # then the record is all that speaks of a station's noise
        exponent = 1.0
    variance = np.exp(exponent * np.log(ratios).mean() + contrast)
    known = np.isfinite(squares)
    by_day = (_TAIL_DEGREES + np.where(known, np.minimum(squares, 25), 0).sum(axis=1)) / (
        _TAIL_DEGREES + known.sum(axis=1)
    )
    used = days.stop > days.start
    middle = (times[days.start[used]] + times[days.stop[used] - 1]) / 2
    return np.sqrt(variance * np.interp(times, middle, by_day[used]))


def calibrate(
    prior: Prior, times: np.ndarray, days: Days, detailed: bool = True, tails: bool = True
) -> Calibrated:
    """Fit the target's own terms. Unless ``detailed``, only those that need no knowledge of the hour.

    With ``tails``, a day whose extremes are surprising under this hour gets a larger variance.
    """
    mean, residual = prior.at(prior.conditional.mean, times), prior.residual(times)
    seen = np.isfinite(days.values)
    if not seen.any():
        return Calibrated(mean, residual, seen, days.values)
    features = station_features(prior, times, detailed)
    draws = residual.simulate(DRAWS, np.random.default_rng(0))
    coefficients, ratios = np.zeros(features.shape[1]), np.ones(2)
    for iteration in range(3):
        curve = mean + features @ coefficients
        record, holder, fixed = _simulated_record(
            curve, draws, days.start, days.stop, days.excess(len(times))
        )
        fixed += days.rounding**2 / 12 + np.array([0.01, 0.01, READING_SD**2])
        errors, spread = days.values - record.mean(axis=2), record.var(axis=2)
        design = _averaged_rows(features, holder[seen])
        if iteration == 0:  # a start that wrong values cannot drag
            coefficients[0] = np.median(errors[seen]) / features[0, 0]
            errors -= coefficients[0] * features[0, 0]
        variance = spread * np.append(ratios, ratios.mean()) + fixed
        weights = 1 / (_DEPENDENCE * (5 * variance + errors**2)[seen] / 6)
        normal = (design.T * weights) @ design + np.eye(len(coefficients))
        step = np.linalg.solve(normal, design.T @ (weights * errors[seen]) - coefficients)
        coefficients += step
        errors[seen] -= design @ step
        # Judged by the median error, so that wrong values cannot hide each other by widening the noise.
        sd = np.sqrt(spread + fixed)
        sd *= max(np.median(np.abs(errors / sd)[seen]) / 0.674, 1)
        suspect = outliers.improbable(days.values, days.values - errors, sd)
        ratios = _noise_ratios(np.where(suspect, np.nan, errors), record, fixed)

    sd = np.sqrt(spread * np.append(ratios, ratios.mean()) + fixed)
    joined = (days.start[1:] == days.stop[:-1] - 1) & (days.thermometer is not None)
    wrong = outliers.wrong_values(days.values, days.values - errors, sd, joined, days.rounding)
    if prior.adaptive and detailed:
        squares = np.where(wrong | (not tails), np.nan, errors / sd)[:, :AT_OBS] ** 2
        residual = residual.scaled(_noise_scale(prior, times, days, ratios, squares))
    return Calibrated(mean + features @ coefficients, residual, wrong, days.values - errors, ratios.mean())
