"""Matérn Gaussian processes over the stations: maximum likelihood and kriging."""

from typing import NamedTuple

import numpy as np
import scipy
from scipy import linalg, special

from xr_tobs.geometry import EARTH_RADIUS_KM

SMOOTHNESS_BOUNDS = (0.2, 2.5)
FEWEST_FOR_SPATIAL_FIT = 5

# Bessel functions are slow, so correlations are interpolated from a table with this step in log distance.
_LOG_STEP = 0.015


class Process(NamedTuple):
    """The covariance parameters of one field; its mean is estimated whenever it is kriged."""

    variance: float
    range_km: float
    smoothness: float
    nugget: float


def matern(distance: np.ndarray, range_km: float, smoothness: float) -> np.ndarray:
    """The Matérn correlation, which is exp(-distance / range_km) at smoothness 1/2."""
    scaled = np.maximum(distance / range_km, 1e-30)
    return (
        2 ** (1 - smoothness)
        / special.gamma(smoothness)
        * scaled**smoothness
        * special.kv(smoothness, scaled)
    )


class Separations:
    """Distances at which many Matérn correlations will be wanted.

    Arcs become chords, on which the Matérn is positive definite at any smoothness.
    """

    def __init__(self, arc_km: np.ndarray) -> None:
        self.km = 2 * EARTH_RADIUS_KM * np.sin(arc_km / (2 * EARTH_RADIUS_KM))
        self._coincident = np.nonzero(self.km < 1e-3)
        position = np.log(np.maximum(self.km, 1e-3)) / _LOG_STEP
        position[self._coincident] = position.max()
        first = np.floor(position.min())
        self._node = (position - first).astype(np.intp)
        self._fraction = position - first - self._node
        self._node_km = np.exp((first + np.arange(self._node.max() + 2)) * _LOG_STEP)

    def correlation(self, range_km: float, smoothness: float) -> np.ndarray:
        if self.km.size <= len(self._node_km):
            correlation = matern(self.km, range_km, smoothness)
        else:
            table = matern(self._node_km, range_km, smoothness)
            correlation = table[self._node] + self._fraction * np.diff(table)[self._node]
        correlation[self._coincident] = 1
        return correlation


def _covariance(between: Separations, process: Process, error_variance: np.ndarray) -> np.ndarray:
    covariance = process.variance * between.correlation(process.range_km, process.smoothness)
    covariance[np.diag_indices_from(covariance)] += process.nugget + error_variance
    return covariance


def _deviance(covariance: np.ndarray, values: np.ndarray, design: np.ndarray) -> tuple[float, np.ndarray]:
    """The deviance at the best mean, and its derivative with respect to the covariance matrix."""
    root, failed = linalg.lapack.dpotrf(covariance, lower=True)
    if failed:
        return 1e12, np.zeros_like(covariance)
    whiten = linalg.lapack.dtrtri(root, lower=True)[0]
    precision = whiten.T @ whiten
    weighted = precision @ design
    anomaly = values - design @ np.linalg.solve(design.T @ weighted, weighted.T @ values)
    pull = precision @ anomaly
    return float(2 * np.log(root.diagonal()).sum() + anomaly @ pull), precision - np.outer(pull, pull)


def deviance(
    between: Separations, process: Process, values: np.ndarray, error_variance: np.ndarray, design: np.ndarray
) -> float:
    """Minus twice the log-likelihood, less its constant, at the best mean."""
    return _deviance(_covariance(between, process, error_variance), values, design)[0]


def fit_process(
    between: Separations, values: np.ndarray, error_variance: np.ndarray, design: np.ndarray
) -> Process:
    """Maximum likelihood for ``values`` (n,) with known errors (n,) and a mean linear in ``design`` (n, p).

    A handful of stations cannot show a range, so they get an exponential covariance at their own scale.
    """
    anomaly = values - design @ np.linalg.lstsq(design, values, rcond=None)[0]
    spread = max(float(anomaly @ anomaly) / max(len(values) - design.shape[1], 1), 1e-12)
    apart = between.km[between.km > 0]
    typical = float(np.median(apart)) if apart.size else 1.0
    if len(values) < FEWEST_FOR_SPATIAL_FIT or not apart.size or spread <= 1e-12:
        return Process(spread, typical, 0.5, spread / 4)

    unit = np.array([spread, typical, 1.0, spread])
    lower = np.log([1e-4, 0.01, SMOOTHNESS_BOUNDS[0], 1e-2])
    upper = np.log([30.0, 10.0, SMOOTHNESS_BOUNDS[1], 3.0])

    def objective(logs: np.ndarray) -> tuple[float, np.ndarray]:
        variance, range_km, smoothness, nugget = np.exp(logs) * unit
        shape, step = between.correlation(range_km, smoothness), 1e-6
        value, slope = _deviance(variance * shape + np.diag(nugget + error_variance), values, design)
        by_range = (between.correlation(range_km * (1 + step), smoothness) - shape) / step
        by_smoothness = (between.correlation(range_km, smoothness * (1 + step)) - shape) / step
        gradient = [variance * np.vdot(slope, change) for change in (shape, by_range, by_smoothness)]
        return value - len(values) * np.log(spread), np.array([*gradient, nugget * slope.trace()])

    guesses = [(1 - share, reach, 0.7, share) for share in (0.1, 0.4, 0.8) for reach in (0.05, 0.2, 0.8)]
    first = min(
        guesses, key=lambda guess: deviance(between, Process(*guess * unit), values, error_variance, design)
    )
    bounds, options = scipy.optimize.Bounds(lower, upper), {"ftol": 1e-5}
    best = scipy.optimize.minimize(
        objective, np.log(first), jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    return Process(*np.exp(best.x) * unit)


class Kriging:
    """Universal kriging from fixed stations."""

    def __init__(
        self, between: Separations, process: Process, error_variance: np.ndarray, design: np.ndarray
    ) -> None:
        self._process = process
        self._size = process.variance + process.nugget
        corner = np.zeros((design.shape[1],) * 2)
        system = np.block(
            [[_covariance(between, process, error_variance) / self._size, design], [design.T, corner]]
        )
        self._inverse = np.linalg.inv(system)

    def _right_side(self, to_stations: Separations, design: np.ndarray) -> np.ndarray:
        correlation = to_stations.correlation(self._process.range_km, self._process.smoothness)
        return np.hstack([self._process.variance / self._size * correlation, design])

    def mean(self, to_stations: Separations, design: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Predictions (places, ...) from ``values`` (stations, ...)."""
        return self._right_side(to_stations, design) @ (self._inverse[:, : len(values)] @ values)

    def variance(self, to_stations: Separations, design: np.ndarray) -> np.ndarray:
        """The variance of prediction, with the nugget and the uncertainty of the mean.

        Plug-in variances are too small, since the covariance was fitted to the same few stations. Akaike's
        final-prediction-error factor (n + k) / (n - k) for its k parameters makes up for that.
        """
        side = self._right_side(to_stations, design)
        count = to_stations.km.shape[1]
        fitted = min(len(Process._fields) + design.shape[1], count / 2)
        unexplained = np.maximum(1 - ((side @ self._inverse) * side).sum(axis=1), 0)
        return self._size * unexplained * (count + fitted) / (count - fitted)
