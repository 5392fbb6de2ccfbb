"""How likely a value is to be sound, given the residuals of nearby stations on the same day.

A day's residuals are multivariate Normal under one of a few regimes. Two of these are weather that the
reanalysis missed, which takes at least two stations to see. A neighbour that looks wrong may be an outlier
itself, so both of its states are summed over: one error neither excuses another nor accuses a sound value.
"""

import numpy as np

from xr_tobs.compiled import compiled

WITNESSES = 6
_REACH_KM = 500.0
_SUSPECT_SDS = 2.5
_LOCAL_EVENT_KM = 80.0
# A residual beyond both of these (°C, and standard deviations) is an error however many stations share it.
_WILDEST_WEATHER, _WILDEST_SDS = 20.0, 6.0
# Probability, factor on the usual covariance, and the variances in °C² of a local and of a regional anomaly.
_REGIMES = np.array(
    [
        [0.900, 0.85, 0.0, 0.0],
        [0.096, 2.20, 0.0, 0.0],
        [0.003, 1.00, 16.0, 0.0],
        [0.001, 2.00, 0.0, 64.0],
    ]
)


def sound_density(
    residuals: np.ndarray, covariance: np.ndarray, distance_km: np.ndarray, outlier_odds: np.ndarray
) -> np.ndarray:
    """The density of each of `residuals` (stations, days) if it is sound, given its day's others.

    `outlier_odds` is, for each station, the prior odds of an outlier times the density of one.
    """
    local = np.exp(-distance_km / _LOCAL_EVENT_KM)
    covariances = np.stack([row[1] * covariance + row[2] * local + row[3] for row in _REGIMES])
    order = np.argsort(distance_km, axis=1, kind="stable")
    order[np.take_along_axis(distance_km, order, axis=1) > _REACH_KM] = -1
    sd = np.sqrt(np.diag(covariance))
    absurd = np.abs(residuals) > np.maximum(_WILDEST_WEATHER, _WILDEST_SDS * sd)[:, None]
    credible = np.ascontiguousarray(np.where(absurd, np.nan, residuals).T)
    densities = _densities(credible, covariances, order, _SUSPECT_SDS * sd, np.log(outlier_odds)).T
    return np.where(absurd, 0.0, densities)


@compiled
def _log_normals(
    values: np.ndarray, members: np.ndarray, count: int, covariance: np.ndarray, factor: np.ndarray
) -> tuple[float, float]:
    """Log density of the first `count` members without and with the last; `factor` is work space."""
    whitened = factor[-1]
    before, squares, scale = 0.0, 0.0, 1.0
    for i in range(count):
        if i == count - 1:
            before = -0.5 * squares - np.log(scale)
        rest = values[members[i]]
        for j in range(i + 1):
            entry = covariance[members[i], members[j]]
            for k in range(j):
                entry -= factor[i, k] * factor[j, k]
            if j < i:
                factor[i, j] = entry / factor[j, j]
                rest -= factor[i, j] * whitened[j]
            else:
                factor[i, i] = np.sqrt(entry)
        whitened[i] = rest / factor[i, i]
        squares += whitened[i] ** 2
        scale *= factor[i, i] * np.sqrt(2 * np.pi)
    return before, -0.5 * squares - np.log(scale)


@compiled
def _densities(
    residuals: np.ndarray,
    covariances: np.ndarray,
    order: np.ndarray,
    limits: np.ndarray,
    log_odds: np.ndarray,
) -> np.ndarray:
    result = np.full(residuals.shape, np.nan)
    members, suspects = np.empty(WITNESSES + 1, np.int64), np.empty(WITNESSES, np.int64)
    factor = np.empty((WITNESSES + 2, WITNESSES + 1))
    for day in range(len(residuals)):
        values = residuals[day]
        for station in range(len(values)):
            if np.isnan(values[station]):
                continue
            trusted, doubted = 0, 0
            for other in order[station]:
                if other < 0 or trusted + doubted == WITNESSES:
                    break
                if other == station or np.isnan(values[other]):
                    continue
                if abs(values[other]) > limits[other]:
                    suspects[doubted] = other
                    doubted += 1
                else:
                    members[trusted] = other
                    trusted += 1
            with_value, without_value = 0.0, 0.0
            for states in range(1 << doubted):
                count, log_weight = trusted, 0.0
                for i in range(doubted):
                    if states >> i & 1:
                        log_weight += log_odds[suspects[i]]
                    else:
                        members[count] = suspects[i]
                        count += 1
                members[count] = station
                for regime in range(len(_REGIMES)):
                    needed = 2 if _REGIMES[regime, 2] + _REGIMES[regime, 3] > 0 else 0
                    before, after = _log_normals(values, members, count + 1, covariances[regime], factor)
                    if count >= needed:
                        without_value += _REGIMES[regime, 0] * np.exp(log_weight + before)
                    if count + 1 >= needed:
                        with_value += _REGIMES[regime, 0] * np.exp(log_weight + after)
            result[day, station] = with_value / max(without_value, 1e-300)
    return result
