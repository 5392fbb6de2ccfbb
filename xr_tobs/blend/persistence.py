"""How residuals persist from day to day: their autocorrelation, and noise that has it.

A standardised residual is white noise plus autoregressions with the `TIMESCALES`, each with a share of the
variance.
"""

from collections.abc import Callable

import numpy as np
import scipy
from scipy import fft, sparse
from scipy.ndimage import uniform_filter1d

from xr_tobs.compiled import compiled

TIMESCALES = np.array([1.0, 2.5, 7.0, 30.0, 200.0, 1500.0])  # days in which a correlation falls by a factor e
_LAG_EDGES = np.unique(np.geomspace(1, 1500, 20).astype(int))
_LAGS = np.arange(1, _LAG_EDGES[-1])
_SHORT_LAGS = 8  # these count for more: they are known best, and decide a short gap
_POOLED_DAYS = 3650  # a record of this length counts as much as the network's autocorrelation
_WIDTHS = (3, 31, 365)  # days
_LEAST_WHITE = 0.02
_FIRMLY = 100.0
_WILDEST = 4.0  # standard deviations
_KNOT_SPACINGS = (3, 9, 27, 81, 243, 729, 2187)  # days


def _binned(values: np.ndarray) -> np.ndarray:
    """Means over bands of lags, from values at the `_LAGS` on the last axis."""
    return np.add.reduceat(values, _LAG_EDGES[:-1] - 1, axis=-1) / np.diff(_LAG_EDGES)


def _shares(shapes: np.ndarray, correlation: np.ndarray, weight: np.ndarray | float = 1.0) -> np.ndarray:
    weight = weight / np.sqrt(np.minimum(_LAG_EDGES[:-1], _SHORT_LAGS))
    # A last column for the white noise, and a heavy last row that makes all the shares add up.
    design = np.vstack([np.pad((shapes * weight).T, ((0, 0), (0, 1))), np.full(len(shapes) + 1, _FIRMLY)])
    return scipy.optimize.nnls(design, np.append(correlation * weight, _FIRMLY * (1 - _LEAST_WHITE)))[0][:-1]


def _autoregressions() -> np.ndarray:
    return _binned(np.exp(-_LAGS / TIMESCALES[:, None]))


def fit_persistence(series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The shares of the `TIMESCALES` in each of `series` (stations, consecutive days), and in all of them."""
    size = fft.next_fast_len(series.shape[1] + len(_LAGS) + 1, real=True)

    def lagged_sums(values: np.ndarray) -> np.ndarray:
        return _binned(fft.irfft(np.abs(fft.rfft(values, size)) ** 2, size)[_LAGS])

    sums, counts = np.zeros((2, len(series), len(_LAG_EDGES) - 1))
    for station, values in enumerate(np.clip(series, -_WILDEST, _WILDEST)):
        known, values = np.isfinite(values), np.nan_to_num(values)
        if values.any():
            sums[station] = lagged_sums(values) * known.sum() / (values @ values)
            counts[station] = np.maximum(lagged_sums(known.astype(float)), 0)
    total = counts.sum(axis=0)
    network, weight = sums.sum(axis=0) / (total + 1), np.sqrt(total / (total[0] + 1)) + 1e-3
    own, shapes = (sums + _POOLED_DAYS * network) / (counts + _POOLED_DAYS), _autoregressions()
    return np.array([_shares(shapes, each, weight) for each in own]), _shares(shapes, network, weight)


def from_other_days(series: np.ndarray) -> np.ndarray:
    """What the days around say of each day of standardised `series` (stations, consecutive days)."""
    known, values, means = np.isfinite(series), np.nan_to_num(np.clip(series, -_WILDEST, _WILDEST)), []
    for width in _WIDTHS:
        sums, counts = (
            width * uniform_filter1d(each, width, mode="constant") - each for each in (values, 1.0 * known)
        )
        means.append(sums / (counts + 1))
    design = np.stack(means, axis=-1)
    rows = design[known]
    return design @ np.linalg.solve(rows.T @ rows + np.eye(len(_WIDTHS)), rows.T @ values[known])


@compiled
def _gains(known: np.ndarray, shares: np.ndarray, memory: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The Kalman filter's gains and its innovations' precisions, which are zero on days without a value."""
    count = len(shares)
    gains, precisions = np.zeros((len(known), count)), np.zeros(len(known))
    covariance, white = np.diag(shares), 1 - shares.sum()
    for day in range(len(known)):
        variance = 0.0
        if known[day]:
            for i in range(count):
                gains[day, i] = covariance[i].sum()
            variance = gains[day].sum() + white
            precisions[day] = 1 / variance
        for i in range(count):
            gains[day, i] *= precisions[day]
        for i in range(count):
            for j in range(count):
                covariance[i, j] -= gains[day, i] * gains[day, j] * variance
                covariance[i, j] *= memory[i] * memory[j]
            covariance[i, i] += shares[i] * (1 - memory[i] ** 2)
    return gains, precisions


@compiled
def _smoothed_draw(
    values: np.ndarray,
    shares: np.ndarray,
    memory: np.ndarray,
    gains: np.ndarray,
    precisions: np.ndarray,
    normals: np.ndarray,
) -> np.ndarray:
    """Durbin and Koopman's simulation smoother: a free draw, plus the smoothed difference from `values`."""
    days, count = gains.shape
    result, pulls = np.empty(days), np.zeros((days + 1, count))
    innovations, steps = np.zeros(days), shares * (1 - memory**2)
    state, predicted = np.zeros(count), np.zeros(count)
    first, later, white = np.sqrt(shares), np.sqrt(steps), np.sqrt(1 - shares.sum())
    for day in range(days):
        free, expected = white * normals[day, count], 0.0
        for i in range(count):
            state[i] = memory[i] * state[i] + (later[i] if day else first[i]) * normals[day, i]
            free, expected = free + state[i], expected + predicted[i]
        result[day] = free
        if precisions[day]:
            innovations[day] = values[day] - free - expected
        for i in range(count):
            predicted[i] = memory[i] * (predicted[i] + gains[day, i] * innovations[day])
    for day in range(days - 1, -1, -1):
        surprise = innovations[day] * precisions[day]
        for i in range(count):
            surprise -= gains[day, i] * memory[i] * pulls[day + 1, i]
        for i in range(count):
            pulls[day, i] = memory[i] * pulls[day + 1, i] + surprise
    state[:] = 0
    for day in range(days):
        for i in range(count):
            state[i] = memory[i] * state[i] + (steps[i] if day else shares[i]) * pulls[day, i]
            result[day] += state[i]
    return result


def gap_sampler(values: np.ndarray, shares: np.ndarray) -> Callable[[np.random.Generator], np.ndarray]:
    """What draws a standardised series where `values` (consecutive days) is NaN, given the rest of it."""
    used = shares > 0
    shares, memory = shares[used].astype(float), np.exp(-1 / TIMESCALES[used])
    values = np.clip(values, -_WILDEST, _WILDEST).astype(float)
    filter_ = _gains(np.isfinite(values), shares, memory)
    return lambda rng: _smoothed_draw(
        values, shares, memory, *filter_, rng.standard_normal((len(values), len(shares) + 1))
    )


def _knot_correlation(spacing: int) -> np.ndarray:
    """The autocorrelation at the `_LAGS` of noise between knots, averaged over the position among them."""
    bump = np.sin(np.pi / 2 * np.arange(2 * spacing) / spacing)
    overlap = np.correlate(bump, bump, "full")[2 * spacing :] / spacing
    return np.pad(overlap, (0, len(_LAGS)))[: len(_LAGS)]


def knot_shares(shares: np.ndarray) -> np.ndarray:
    """The shares, for `knot_mixer`, that give the autocorrelation of these shares of the `TIMESCALES`."""
    shapes = _binned(np.array([_knot_correlation(spacing) for spacing in _KNOT_SPACINGS]))
    return _shares(shapes, shares @ _autoregressions())


def knot_mixer(days: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, sparse.csr_array]:
    """Keys, and the matrix (days, keys) that turns independent noise for each key into persistent noise.

    Noise at knots some days apart is interpolated so that its variance stays 1. Unlike an autoregression, a
    day's value then needs no earlier day's, and any block of days can be drawn alone.
    """
    keys, weights = [days], [np.full(len(days), np.sqrt(1 - shares.sum()))]
    for level, (spacing, share) in enumerate(zip(_KNOT_SPACINGS, shares, strict=True), start=1):
        if share:
            knot, rest = np.divmod(days, spacing)
            angle = np.pi / 2 * rest / spacing
            keys += [knot + (level << 32), knot + 1 + (level << 32)]
            weights += [np.sqrt(share) * np.cos(angle), np.sqrt(share) * np.sin(angle)]
    distinct, columns = np.unique(np.concatenate(keys), return_inverse=True)
    rows = np.tile(np.arange(len(days)), len(keys))
    return distinct, sparse.csr_array((np.concatenate(weights), (rows, columns)), (len(days), len(distinct)))
