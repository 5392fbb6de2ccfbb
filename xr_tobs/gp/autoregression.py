"""The residual at arbitrary times as a chain of regressions on the preceding ones (Vecchia's form)."""

from dataclasses import dataclass

import numpy as np

from xr_tobs.compiled import compiled

ORDER = 28  # reaches back past the same hour yesterday


@compiled
def _regress(covariance: np.ndarray, size: int, coefficients: np.ndarray) -> float:
    """Regress element ``size`` on those before it, by Cholesky in place; returns the error's sd."""
    for i in range(size + 1):
        for j in range(i + 1):
            total = covariance[i, j]
            for k in range(j):
                total -= covariance[i, k] * covariance[j, k]
            covariance[i, j] = total / covariance[j, j] if j < i else np.sqrt(max(total, 1e-6))
    for i in range(size - 1, -1, -1):
        total = covariance[size, i]
        for k in range(i + 1, size):
            total -= covariance[k, i] * coefficients[size - 1 - k]
        coefficients[size - 1 - i] = total / covariance[i, i]
    return covariance[size, size]


@compiled
def _rows(
    steps: np.ndarray, pattern: np.ndarray, autocovariance: np.ndarray, nugget: float
) -> tuple[np.ndarray, np.ndarray]:
    coefficients, sd = np.zeros((len(steps), ORDER)), np.empty(len(steps))
    covariance, even = np.empty((ORDER + 1, ORDER + 1)), 0
    for i in range(len(steps)):
        same = i > 1 and abs(steps[i] - 2 * steps[i - 1] + steps[i - 2]) < 1e-6
        even = even + 1 if same else 0
        if even >= ORDER and pattern[i] == pattern[i - 1]:
            coefficients[i], sd[i] = coefficients[i - 1], sd[i - 1]
            continue
        size, table = min(i, ORDER), autocovariance[pattern[i]]
        for a in range(size + 1):
            for b in range(a + 1):
                lag = min(steps[i - size + a] - steps[i - size + b], len(table) - 2.0)
                whole = int(lag)
                covariance[a, b] = table[whole] + (lag - whole) * (table[whole + 1] - table[whole])
            covariance[a, a] += nugget
        sd[i] = _regress(covariance, size, coefficients[i])
    return coefficients, sd


@compiled
def _rescale(coefficients: np.ndarray, scale: np.ndarray) -> np.ndarray:
    result, inverse = np.zeros_like(coefficients), 1 / scale
    for i in range(len(scale)):
        for k in range(min(i, ORDER)):
            result[i, k] = coefficients[i, k] * scale[i] * inverse[i - 1 - k]
    return result


@compiled
def _precision_band(coefficients: np.ndarray, sd: np.ndarray) -> np.ndarray:
    band, row = np.zeros((len(sd), ORDER + 1)), np.empty(ORDER + 1)
    for i in range(len(sd)):
        size = min(i, ORDER)
        for k in range(size):
            row[size - 1 - k] = -coefficients[i, k] / sd[i]
        row[size] = 1 / sd[i]
        for a in range(size + 1):
            target, source = band[i - size + a], row[a:]
            for k in range(size + 1 - a):
                target[k] += source[0] * source[k]
    return band


@compiled
def _variance(coefficients: np.ndarray, sd: np.ndarray) -> np.ndarray:
    lagged = np.zeros((len(sd), ORDER + 1))  # [i, k] is the covariance of elements i and i - k
    for i in range(len(sd)):
        size = min(i, ORDER)
        lagged[i, 0] = sd[i] ** 2
        for k in range(1, size + 1):
            for j in range(1, size + 1):
                lagged[i, k] += coefficients[i, j - 1] * lagged[i - min(j, k), abs(j - k)]
            lagged[i, 0] += coefficients[i, k - 1] * lagged[i, k]
    return lagged[:, 0].copy()


@compiled
def _colour(coefficients: np.ndarray, sd: np.ndarray, noise: np.ndarray) -> None:
    for i in range(len(sd)):
        row = noise[i]
        row *= np.float32(sd[i])
        for k in range(min(i, ORDER)):
            weight, earlier = np.float32(coefficients[i, k]), noise[i - 1 - k]
            for draw in range(len(row)):
                row[draw] += weight * earlier[draw]


@dataclass(frozen=True)
class Autoregression:
    """``r[i] = coefficients[i] · (r[i - 1], r[i - 2], ...) + sd[i] × standard normal``."""

    coefficients: np.ndarray  # (n, ORDER)
    sd: np.ndarray  # (n,)

    @classmethod
    def from_autocovariance(
        cls, steps: np.ndarray, pattern: np.ndarray, autocovariance: np.ndarray, noise: float
    ) -> "Autoregression":
        """At rising times ``steps``, in units of the table's lags; element i follows row ``pattern[i]``."""
        return cls(*_rows(steps.astype(float), pattern.astype(np.int64), autocovariance, noise**2))

    def scaled(self, values: np.ndarray, innovations: np.ndarray | float = 1.0) -> "Autoregression":
        """The process with its innovations, and then its values, multiplied by these factors."""
        return Autoregression(_rescale(self.coefficients, values), self.sd * values * innovations)

    def precision_band(self) -> np.ndarray:
        return _precision_band(self.coefficients, self.sd)

    def variance(self) -> np.ndarray:
        return _variance(self.coefficients, self.sd)

    def simulate(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Float32 draws of shape (n, count), in antithetic pairs."""
        half = rng.standard_normal((len(self.sd), count // 2), dtype=np.float32)
        _colour(self.coefficients, self.sd, half)
        return np.hstack([half, -half])
