"""A quick robust fit of each station alone: where the chains start, and what the same-day evidence uses."""

from dataclasses import dataclass

import numpy as np

from xr_tobs.blend.correlation import Decay, estimate_correlation
from xr_tobs.blend.problem import MIN_VARIANCE, Problem
from xr_tobs.blend.same_day import sound_density

_ROUNDS = 3
_FIRST_CUT_SDS = 4.0
_MAD_TO_SD = 1.4826
_POOLED_DAYS = 4  # the weight of the network's variance in a station's, as in equation 21
_LINE_VARIANCE, _SLOPE_VARIANCE, _CURVE_VARIANCE = 100.0, 4.0, 0.1


@dataclass(frozen=True)
class Pilot:
    sound: np.ndarray  # (values,)
    variance: np.ndarray  # (stations,)
    density: np.ndarray  # (values,), of each value if it is sound; empty without same-day evidence
    correlation: np.ndarray  # (stations, stations)
    decay: Decay


def _first_cut(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    sound, variance = np.empty(len(problem.rows), bool), []
    for span in problem.spans():
        departure = np.abs(problem.rows[span, -1] - np.median(problem.rows[span, -1]))
        spread = max(_MAD_TO_SD * float(np.median(departure)), 0.25)
        sound[span] = departure < _FIRST_CUT_SDS * spread
        variance.append(spread**2)
    return sound, np.array(variance)


def _ridge(problem: Problem, sound: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Residuals, scaled for the error of the fitted mean, and each station's variance."""
    prior = np.array([_LINE_VARIANCE, _SLOPE_VARIANCE, *[_CURVE_VARIANCE] * problem.curve_basis.shape[1]])
    residuals, squares, days = np.empty(len(sound)), [], []
    for span, products, noise in zip(problem.spans(), problem.cross_products(sound), variance, strict=True):
        inverse = np.linalg.inv(products[:-1, :-1] + np.diag(noise / prior))
        design, used = problem.rows[span, :-1], sound[span]
        leverage = ((design @ inverse) * design).sum(axis=1)
        raw = problem.rows[span, -1] - design @ (inverse @ products[:-1, -1])
        residuals[span] = raw / np.sqrt(np.where(used, 1 - leverage, 1 + leverage))
        squares.append((residuals[span][used] ** 2).sum())
        days.append(used.sum())
    pooled = np.median(np.divide(squares, np.maximum(days, 1)))
    variance = (np.array(squares) + _POOLED_DAYS * pooled) / (np.array(days) + _POOLED_DAYS)
    return residuals, np.maximum(variance, MIN_VARIANCE)


def pilot_fit(problem: Problem, same_day: bool) -> Pilot:
    priors = problem.priors
    sound, variance = _first_cut(problem)
    density = np.empty(0)
    for _ in range(_ROUNDS):
        residuals, variance = _ridge(problem, sound, variance)
        correlation, decay = estimate_correlation(
            problem.table(np.where(sound, residuals, np.nan)), problem.distance_km
        )
        kept = np.add.reduceat(sound.astype(int), problem.starts[:-1])
        odds = (priors.sound_beta + problem.counts - kept) / (priors.sound_alpha + kept)
        if same_day:
            covariance = correlation * np.sqrt(np.outer(variance, variance))
            table = np.where(
                problem.table(problem.outlier_density) < np.inf, problem.table(residuals), np.nan
            )
            weights = odds / (priors.outlier_high - priors.outlier_low)
            density = sound_density(table, covariance, problem.distance_km, weights)[problem.paired]
            likelihood = density = np.nan_to_num(density)
        else:
            spread = np.repeat(variance, problem.counts)
            likelihood = np.exp(-0.5 * residuals**2 / spread) / np.sqrt(2 * np.pi * spread)
        sound = likelihood > np.repeat(odds, problem.counts) * problem.outlier_density
    return Pilot(sound, variance, density, correlation, decay)
