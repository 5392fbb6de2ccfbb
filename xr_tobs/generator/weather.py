"""The kernel estimate of the weather's covariance.

A day's estimate is the outer product of that day's kernel-smoothed residual field with itself, because both
of the double sums over stations factorise. Residuals are (2, stations, time), NaN where missing.
"""

import numpy as np
import scipy

from xr_tobs.generator.days import DAYS_OF_YEAR, sum_by_slot

TIME_BANDWIDTH_BOUNDS = (2.0, 120.0)


def space_bandwidth(between_km: np.ndarray) -> float:
    """The bandwidth at which the kernel has fallen to 5% at the 5% quantile of distances between stations."""
    apart = between_km[np.triu_indices_from(between_km, 1)]
    apart = apart[apart > 1e-3]
    return float(np.quantile(apart, 0.05) / np.log(20)) if apart.size else 1.0


def time_kernel(bandwidth: float) -> np.ndarray:
    """Weights (365, 365) on the circular distance between days of the year."""
    apart = np.abs(np.subtract.outer(np.arange(DAYS_OF_YEAR), np.arange(DAYS_OF_YEAR)))
    return np.exp(-np.minimum(apart, DAYS_OF_YEAR - apart) / bandwidth)


def _squares_by_slot(values: np.ndarray, slot: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return sum_by_slot(np.nan_to_num(values) ** 2, slot), sum_by_slot(np.isfinite(values), slot)


def time_bandwidth(residual: np.ndarray, slot: np.ndarray) -> float:
    """The bandwidth that best predicts each station's variance on each day of the year from the others."""
    squares, counts = _squares_by_slot(residual, slot)
    squares /= np.maximum(squares.sum(axis=-1) / counts.sum(axis=-1), 1e-300)[..., None]
    local = squares / np.maximum(counts, 1)

    def error(log_bandwidth: float) -> float:
        others = time_kernel(np.exp(log_bandwidth)) - np.eye(DAYS_OF_YEAR)
        return float((counts * (local - (squares @ others) / (counts @ others)) ** 2).sum())

    trials = np.log(np.geomspace(*TIME_BANDWIDTH_BOUNDS, 12))
    best = int(np.argmin([error(trial) for trial in trials]))
    bracket = trials[np.clip([best - 1, best + 1], 0, len(trials) - 1)]
    return float(np.exp(scipy.optimize.minimize_scalar(error, bounds=bracket, options={"xatol": 0.01}).x))


def seasonal_variance(values: np.ndarray, slot: np.ndarray, bandwidth: float) -> np.ndarray:
    """The kernel-weighted mean square of (..., time) on each day of the year, as (..., 365)."""
    squares, counts = _squares_by_slot(values, slot)
    kernel = time_kernel(bandwidth)
    return (squares @ kernel) / (counts @ kernel)


def space_kernel(to_stations_km: np.ndarray, bandwidth: float) -> np.ndarray:
    """Weights (places, stations), scaled so that the nearest is 1, in the narrowest type that holds them."""
    exponent = (to_stations_km - to_stations_km.min(axis=1, keepdims=True)) / bandwidth
    return np.exp(-np.minimum(exponent, 650)).astype(np.float32 if exponent.max() < 70 else np.float64)


def smooth(residual: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    """Each day's weighted mean of the observed residuals at each place, as (2, places, time)."""
    observed = np.isfinite(residual)
    if observed.all():
        return (kernel / kernel.sum(axis=1, keepdims=True)) @ residual
    return (kernel @ np.where(observed, residual, 0)) / (kernel @ observed.astype(kernel.dtype))


def day_weights(slot: np.ndarray, target_slot: int, bandwidth: float) -> np.ndarray:
    """The share (time,) of each day of the record in the estimate for one day of the year."""
    weights = time_kernel(bandwidth)[target_slot, slot]
    return weights / weights.sum()
