"""The baseline: a stationary, isotropic bivariate Matérn with nuggets, one for each season."""

import numpy as np
import scipy
from scipy import special
from scipy.linalg import lapack

from xr_tobs.generator.kriging import SMOOTHNESS_BOUNDS, Process, Separations
from xr_tobs.overlaps import alike_columns

SEASONS = ("DJF", "MAM", "JJA", "SON")
PARAMETERS = (
    *(f"{name}_{extreme}" for extreme in ("tasmin", "tasmax") for name in Process._fields),
    "correlation",
)
MOST_PLACES = 2000


def _processes(parameters: np.ndarray) -> tuple[Process, Process]:
    return Process(*parameters[:4]), Process(*parameters[4:8])


def _cross_shape(low: Process, high: Process) -> tuple[float, float]:
    """The cross-covariance's range and smoothness: mean squared inverse range, and mean smoothness."""
    return ((low.range_km**-2 + high.range_km**-2) / 2) ** -0.5, (low.smoothness + high.smoothness) / 2


def largest_correlation(low: Process, high: Process) -> float:
    """The largest cross-correlation at which the matrix of spectral densities stays non-negative definite."""
    frequency = np.append(0, np.geomspace(1e-6, 1e4, 400))

    def log_density(range_km: float, smoothness: float) -> np.ndarray:
        power = smoothness + 1.5  # chords live in three dimensions
        level = special.gammaln(power) - special.gammaln(smoothness) - 2 * smoothness * np.log(range_km)
        return level - power * np.log(range_km**-2 + frequency**2)

    own = log_density(low.range_km, low.smoothness) + log_density(high.range_km, high.smoothness)
    return float(np.exp((own / 2 - log_density(*_cross_shape(low, high))).min()))


def nuggets(parameters: np.ndarray) -> np.ndarray:
    """The two nuggets of (..., parameters), as (2, ...)."""
    return np.stack([parameters[..., 3], parameters[..., 7]])


def covariance(apart: Separations, parameters: np.ndarray) -> np.ndarray:
    """The covariance (2, places, 2, other places), without the nuggets."""
    low, high = _processes(parameters)
    own = [each.variance * apart.correlation(each.range_km, each.smoothness) for each in (low, high)]
    cross = (
        parameters[8] * np.sqrt(low.variance * high.variance) * apart.correlation(*_cross_shape(low, high))
    )
    return np.array([[own[0], cross], [cross, own[1]]]).transpose(0, 2, 1, 3)


def matrix(between: Separations, parameters: np.ndarray) -> np.ndarray:
    """The covariance of the minima and then the maxima at a set of places, with the nuggets."""
    count = len(between.km)
    return covariance(between, parameters).reshape(2 * count, -1) + np.diag(
        np.repeat(nuggets(parameters), count)
    )


def _groups(values: np.ndarray) -> list[tuple[np.ndarray, int, np.ndarray]]:
    """The observed series, number of days and a root of the scatter matrix, for each pattern of gaps.

    Every pattern costs a factorisation, so a record with very many is thinned evenly in time.
    """
    observed = np.isfinite(values)
    affordable = int(np.clip(2e8 / observed.sum(axis=1).mean() ** 3, 100, 600))
    if len(list(alike_columns(observed.T))) > affordable:
        values = values[np.linspace(0, len(values) - 1, affordable).astype(int)]
    return [
        (seen, len(days), np.transpose(np.linalg.qr(values[days][:, seen].astype(float), mode="r")))
        for seen, days in alike_columns(np.isfinite(values).T)
    ]


def fit(residual: np.ndarray, between: Separations) -> np.ndarray:
    """The `PARAMETERS` that maximise the likelihood of independent days of residuals (2, stations, time)."""
    groups = _groups(residual.reshape(-1, residual.shape[-1]).T)
    total = sum(len(seen) * days for seen, days, _ in groups)
    typical = np.median(between.km[between.km > 0]) if between.km.any() else 1.0
    unit = np.concatenate([[spread, typical, 1.0, spread] for spread in np.nanmean(residual**2, axis=(1, 2))])

    def unpack(free: np.ndarray) -> np.ndarray:
        own = np.exp(free[:8]) * unit
        return np.append(own, free[8] * largest_correlation(*_processes(own)))

    def deviance(free: np.ndarray) -> tuple[float, np.ndarray]:
        full = matrix(between, unpack(free))
        value, slope = 0.0, np.zeros_like(full)
        for seen, days, scatter_root in groups:
            root, failed = lapack.dpotrf(full[seen][:, seen], lower=True)
            if failed:
                return 1e6, np.zeros_like(free)
            whiten = lapack.dtrtri(root, lower=True)[0]
            white = whiten @ scatter_root
            weighted = whiten.T @ white
            value += 2 * days * np.log(root.diagonal()).sum() + (white**2).sum()
            slope[seen[:, None], seen] += days * (whiten.T @ whiten) - weighted @ weighted.T
        changes = (matrix(between, unpack(free + 1e-6 * step)) - full for step in np.eye(len(free)))
        return value / total, np.array([(slope * change).sum() for change in changes]) / (1e-6 * total)

    lower = np.append(np.log([1e-3, 0.01, SMOOTHNESS_BOUNDS[0], 2e-3] * 2), -0.99)
    upper = np.append(np.log([10.0, 100.0, SMOOTHNESS_BOUNDS[1], 2.0] * 2), 0.99)
    start = np.append(np.log([0.7, 1.0, 0.6, 0.3] * 2), 0.2)
    bounds, options = scipy.optimize.Bounds(lower, upper), {"ftol": 1e-6, "maxiter": 80}
    return unpack(
        scipy.optimize.minimize(
            deviance, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        ).x
    )
