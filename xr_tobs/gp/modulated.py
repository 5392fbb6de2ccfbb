"""A sum of stationary processes, each multiplied by an envelope that varies with the time.

cov(s, t) = Σ_c g_c(s) g_c(t) (1 + m_c a) exp(-a), where a = |s - t| / hours_c, and m_c is 1 for a smooth term
(Matérn 3/2) and 0 for a rough one.
"""

import numpy as np

from xr_tobs.compiled import compiled
from xr_tobs.gp.autoregression import ORDER, Autoregression


@compiled
def _covariance_band(
    times: np.ndarray, envelopes: np.ndarray, hours: np.ndarray, smooth: np.ndarray, nugget: float
) -> np.ndarray:
    """[k, i] is the covariance of elements i and i - k."""
    n = len(times)
    band = np.zeros((ORDER + 1, n))
    band[0] = nugget
    for term in range(len(hours)):
        own, fall, decay = envelopes[term], np.exp(-np.diff(times) / hours[term]), np.ones(n)
        slope = smooth[term] / hours[term]
        for k in range(min(ORDER + 1, n)):
            for i in range(k, n):
                decay[i] *= fall[i - k] if k else 1.0
                band[k, i] += own[i] * own[i - k] * (1 + slope * (times[i] - times[i - k])) * decay[i]
    return band


@compiled
def _regressions(band: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each element on the ORDER before it. Their Cholesky factor slides along, at ORDER² a step."""
    n = band.shape[1]
    coefficients, sd = np.zeros((n, ORDER)), np.empty(n)
    upper, work, size = np.zeros((ORDER + 1, ORDER + 1)), np.empty(ORDER + 1), 0
    for i in range(n):
        for a in range(size + 1):
            work[a] = band[size - a, i]
        for a in range(size):
            upper[a, size] = part = work[a] / upper[a, a]
            for b in range(a + 1, size + 1):
                work[b] -= part * upper[a, b]
        upper[size, size] = sd[i] = np.sqrt(max(work[size], 1e-6))
        for a in range(size - 1, -1, -1):
            total = upper[a, size]
            for b in range(a + 1, size):
                total -= upper[a, b] * work[b]
            coefficients[i, size - 1 - a] = work[a] = total / upper[a, a]
        if size < ORDER:
            size += 1
            continue
        for b in range(ORDER + 1):  # forget the oldest: rotate its row into the others
            work[b] = upper[0, b]
        for a in range(1, ORDER + 1):
            length = np.sqrt(upper[a, a] ** 2 + work[a] ** 2)
            cos, sin = upper[a, a] / length, work[a] / length
            for b in range(a, ORDER + 1):
                upper[a - 1, b - 1] = cos * upper[a, b] + sin * work[b]
                work[b] = cos * work[b] - sin * upper[a, b]
    return coefficients, sd


def modulated(
    times: np.ndarray, envelopes: np.ndarray, hours: np.ndarray, smooth: np.ndarray, noise: float
) -> Autoregression:
    """At rising ``times``; ``envelopes`` is (term, time)."""
    band = _covariance_band(
        times.astype(float), np.ascontiguousarray(envelopes, float), hours, smooth, noise**2
    )
    return Autoregression(*_regressions(band))
