"""Stochastic gradient descent by Adam (Kingma and Ba, 2015)."""

from collections.abc import Callable, Sequence

import numpy as np


def descend(
    values: Sequence[np.ndarray],
    slopes: Callable[[np.random.Generator], Sequence[np.ndarray]],
    steps: int,
    rates: Sequence[float],
) -> None:
    """Change ``values`` in place. Their rates fall to zero over the second half of the steps."""
    rng = np.random.default_rng(0)
    means, squares = ([np.zeros_like(each) for each in values] for _ in range(2))
    for step in range(1, steps + 1):
        for value, slope, mean, square, rate in zip(values, slopes(rng), means, squares, rates, strict=True):
            mean += 0.1 * (slope - mean)
            square += 0.01 * (slope**2 - square)
            direction = mean / (1 - 0.9**step) / (np.sqrt(square / (1 - 0.99**step)) + 1e-9)
            value -= rate * min(1, 2 * (1 - step / steps)) * direction
