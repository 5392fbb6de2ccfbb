"""Split R-hat and effective sample size, as in Gelman et al., Bayesian Data Analysis, 3rd edition, 11.4-5."""

from collections.abc import Callable

import numpy as np

from xr_tobs.compiled import compiled
from xr_tobs.errors import InputError

MIN_DRAWS = 4  # each half of a chain needs two draws to have a variance
_BLOCK = 64  # elements handled together: inner loops vectorise and stay in cache


def rhat(draws: np.ndarray) -> np.ndarray:
    """Split R-hat of each element of ``draws``, shape (chains, draws, ...); near 1 when the chains agree.

    NaN for an element that is constant or has a NaN, and with fewer than four draws a chain.
    Infinite where the chains are stuck at different values.
    """
    return _by_element(_rhat, draws)


def ess(draws: np.ndarray) -> np.ndarray:
    """Effective sample size, over all chains, for the mean of each element; NaN where `rhat` is."""
    return _by_element(_ess, draws)


def _by_element(kernel: Callable[[np.ndarray], np.ndarray], draws: np.ndarray) -> np.ndarray:
    draws = np.asarray(draws)
    if draws.ndim < 2:
        raise InputError(
            f"draws must have shape (chains, draws, ...), not {draws.shape}; for one chain pass draws[None]."
        )
    if draws.shape[1] < MIN_DRAWS or draws.size == 0:
        return np.full(draws.shape[2:], np.nan)
    flat = np.ascontiguousarray(draws, np.float32 if draws.dtype == np.float32 else np.float64)
    return kernel(flat.reshape(*draws.shape[:2], -1)).reshape(draws.shape[2:])


@compiled
def _split(draws: np.ndarray, first: int) -> np.ndarray:
    """One block of elements as (2 * chains, draws // 2, block), shifted so that a constant is exactly 0."""
    chains, length, size = draws.shape
    half, last = length // 2, min(first + _BLOCK, size)
    halves = np.empty((2 * chains, half, last - first))
    origin = draws[0, 0, first:last].astype(np.float64)
    for part in range(2 * chains):
        for t in range(half):
            row = draws[part // 2, t + (part % 2) * (length - half), first:last]
            for j in range(row.size):
                halves[part, t, j] = row[j] - origin[j]
    return halves


@compiled
def _variances(halves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The variance within chains, and the pooled estimate that adds the variance between them."""
    parts, length, width = halves.shape
    means = np.zeros((parts, width))
    within = np.zeros(width)
    for part in range(parts):
        for t in range(length):
            for j in range(width):
                means[part, j] += halves[part, t, j]
        means[part] /= length
        for t in range(length):
            for j in range(width):
                within[j] += (halves[part, t, j] - means[part, j]) ** 2
    within /= parts * (length - 1)
    between = ((means - means.sum(axis=0) / parts) ** 2).sum(axis=0) / (parts - 1)
    return within, within * (length - 1) / length + between


@compiled
def _autocorrelation(halves: np.ndarray, pooled: np.ndarray, lag: int) -> np.ndarray:
    parts, length, width = halves.shape
    variogram = np.zeros(width)
    for part in range(parts):
        for t in range(length - lag):
            early, late = halves[part, t], halves[part, t + lag]
            for j in range(width):
                variogram[j] += (late[j] - early[j]) ** 2
    return 1.0 - variogram / (2.0 * parts * (length - lag) * pooled)


@compiled
def _rhat(draws: np.ndarray) -> np.ndarray:
    result = np.empty(draws.shape[2])
    for first in range(0, result.size, _BLOCK):
        within, pooled = _variances(_split(draws, first))
        result[first : first + _BLOCK] = np.sqrt(pooled / within)
    return result


@compiled
def _ess(draws: np.ndarray) -> np.ndarray:
    result = np.empty(draws.shape[2])
    for first in range(0, result.size, _BLOCK):
        halves = _split(draws, first)
        parts, length, width = halves.shape
        pooled = _variances(halves)[1]
        # Geyer's initial monotone sequence: add pairs of autocorrelations while they stay positive.
        pair = 1.0 + _autocorrelation(halves, pooled, 1)
        time = 2.0 * pair - 1.0
        for lag in range(2, length - 1, 2):
            if not (pair > 0.0).any():
                break
            following = _autocorrelation(halves, pooled, lag) + _autocorrelation(halves, pooled, lag + 1)
            for j in range(width):
                pair[j] = min(pair[j], following[j]) if pair[j] > 0.0 and following[j] > 0.0 else 0.0
            time += 2.0 * pair
        total = parts * length
        shortest = 1.0 / max(np.log10(total), 1.0)  # caps the noisy estimates of antithetic chains
        for j in range(width):
            result[first + j] = total / max(time[j], shortest) if pooled[j] > 0.0 else np.nan
    return result
