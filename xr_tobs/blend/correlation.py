"""The correlation between stations' residuals on one day, and conditioning on those residuals."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve
from scipy.optimize import least_squares

from xr_tobs.overlaps import alike_columns, pair_correlations

_PRIOR_SHARE, _PRIOR_RANGE_KM = 0.5, 100.0  # all that a single station has to go on
_PRIOR_WEIGHT = 0.05
_MAX_SHARE = 0.95
_TRUST_DAYS = 100  # common days at which a pair's own correlation counts as much as the fitted curve
_MIN_EIGENVALUE = 0.05


@dataclass(frozen=True)
class Decay:
    """Correlation ``share * exp(-distance / range_km)`` between two places; the rest is each place's own."""

    share: float
    range_km: float

    def at(self, distance_km: np.ndarray) -> np.ndarray:
        return self.share * np.exp(-distance_km / self.range_km)

    def among(self, distance_km: np.ndarray) -> np.ndarray:
        return self.at(distance_km) + (1 - self.share) * np.eye(len(distance_km))


def estimate_correlation(residuals: np.ndarray, distance_km: np.ndarray) -> tuple[np.ndarray, Decay]:
    """A positive definite correlation matrix of `residuals` (stations, days), and its decay with distance."""
    sample, days = pair_correlations(residuals)
    trust = days / (days + _TRUST_DAYS)
    pairs = np.triu_indices(len(days), 1)

    def misfit(guess: np.ndarray) -> np.ndarray:
        errors = Decay(guess[0], np.exp(guess[1])).at(distance_km[pairs]) - sample[pairs]
        return np.concatenate([np.sqrt(trust[pairs]) * errors, _PRIOR_WEIGHT * (guess - prior)])

    prior = np.array([_PRIOR_SHARE, np.log(_PRIOR_RANGE_KM)])
    share, log_range = least_squares(misfit, prior, bounds=([0.0, 0.0], [_MAX_SHARE, np.log(5000.0)])).x
    decay = Decay(float(share), float(np.exp(log_range)))
    blended = trust * sample + (1 - trust) * decay.among(distance_km)
    np.fill_diagonal(blended, 1.0)
    # Pairs that overlap in different years need not make a valid matrix.
    eigenvalues, vectors = np.linalg.eigh(blended)
    matrix = (vectors * np.maximum(eigenvalues, _MIN_EIGENVALUE)) @ vectors.T
    return matrix / np.sqrt(np.outer(np.diag(matrix), np.diag(matrix))), decay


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
