"""The correlation between stations' residuals on one day, and conditioning on those residuals."""

from dataclasses import dataclass

import numpy as np
import scipy
from scipy.linalg import solve

from xr_tobs.overlaps import alike_columns, pair_correlations

_PRIOR_SHARE, _PRIOR_RANGE_KM = 0.5, 100.0  # all that a single station has to go on
_PRIOR_WEIGHT = 0.05
_MAX_SHARE = 0.95
_TRUST_DAYS = 100  # common days at which a pair's own correlation counts as much as the fitted curve
_PRIOR_STRETCH = 50.0
_NEAR_RANK = 8
_MIN_EIGENVALUE = 0.02


@dataclass(frozen=True)
class Decay:
    """Correlation ``share * exp(-distance / range_km)`` between two places; the rest is each place's own."""

    share: float
    range_km: float
    stretch: float = 0.0  # the distance that one unit of height is worth

    def apart(self, distance_km: np.ndarray, here_m: np.ndarray, there_m: np.ndarray) -> np.ndarray:
        """The distances with the differences in height counted in."""
        return np.hypot(distance_km, self.stretch * (here_m[:, None] - there_m) / 1000)

    def at(self, distance_km: np.ndarray) -> np.ndarray:
        return self.share * np.exp(-distance_km / self.range_km)

    def among(self, distance_km: np.ndarray) -> np.ndarray:
        return self.at(distance_km) + (1 - self.share) * np.eye(len(distance_km))


def positive_definite(correlation: np.ndarray) -> np.ndarray:
    """Pairs that overlap in different years need not make a valid matrix."""
    eigenvalues, vectors = np.linalg.eigh(correlation)
    matrix = (vectors * np.maximum(eigenvalues, _MIN_EIGENVALUE)) @ vectors.T
    return matrix / np.sqrt(np.outer(np.diag(matrix), np.diag(matrix)))


def trusted(sample: np.ndarray, days: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Correlations over so many `days`, shrunk to the `expected` ones."""
    return (days * sample + _TRUST_DAYS * expected) / (days + _TRUST_DAYS)


def estimate_correlation(
    residuals: np.ndarray, distance_km: np.ndarray, elevation: np.ndarray | None = None
) -> tuple[np.ndarray, Decay]:
    """A positive definite correlation matrix of `residuals` (stations, days), and its decay with distance."""
    sample, days = pair_correlations(residuals)
    heights = np.zeros(len(days)) if elevation is None else elevation
    # Near pairs decide a place's value, and must not be outvoted by the many far ones of a large network.
    rank = distance_km.argsort(axis=1, kind="stable").argsort(axis=1)
    pairs = np.triu_indices(len(days), 1)
    weight = np.sqrt(days / (days + _TRUST_DAYS) / (1 + (np.minimum(rank, rank.T) / _NEAR_RANK) ** 2))[pairs]

    def decay_of(guess: np.ndarray) -> Decay:
        return Decay(
            float(guess[0]), float(np.exp(guess[1])), float(np.exp(guess[2])) * bool(np.ptp(heights))
        )

    def misfit(guess: np.ndarray) -> np.ndarray:
        decay = decay_of(guess)
        errors = (decay.at(decay.apart(distance_km, heights, heights)) - sample)[pairs]
        return np.concatenate([weight * errors, _PRIOR_WEIGHT * (guess - prior)])

    prior = np.array([_PRIOR_SHARE, np.log(_PRIOR_RANGE_KM), np.log(_PRIOR_STRETCH)])
    decay = decay_of(
        scipy.optimize.least_squares(misfit, prior, bounds=(0.0, [_MAX_SHARE, *np.log([5000.0] * 2)])).x
    )
    expected = decay.among(decay.apart(distance_km, heights, heights))
    blended = trusted(sample, days, expected)
    np.fill_diagonal(blended, 1.0)
    return positive_definite(blended), decay


def kriging_coefficients(correlation: np.ndarray, values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Day by day, the inverse correlation of the `known` (stations, days) times their `values`.

    `values` and the result are (samples, stations, days). A place's correlations with the stations, times
    the result, give its conditional mean.
    """
    coefficients = np.zeros(values.shape)
    for stations, days in alike_columns(known):
        if len(stations):
            right = values[:, stations[:, None], days].transpose(1, 0, 2)
            solved = solve(
                correlation[np.ix_(stations, stations)], right.reshape(len(stations), -1), assume_a="pos"
            )
            coefficients[:, stations[:, None], days] = solved.reshape(right.shape).transpose(1, 0, 2)
    return coefficients
