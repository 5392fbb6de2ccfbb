"""The job that every sampler does: draw a Gaussian vector given the extremes of stretches of it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np


@dataclass(frozen=True)
class Thermometer:
    """How a real max/min thermometer's values relate to the elements of the vector.

    Where element i is the highest of its day, the record is that element, plus a random excess with
    mean ``excess_above[i]``, rounded to a multiple of ``rounding``. Minima mirror this.
    The excess is Gamma with shape 2. At a day's first and last element (the resets) it is instead
    zero half of the time, and otherwise exponential with that mean.
    """

    excess_above: np.ndarray  # (n,)
    excess_below: np.ndarray  # (n,)
    rounding: float


@dataclass(frozen=True)
class Problem:
    """A Gaussian prior with a banded precision, and the recorded extremes of each day.

    Day d is ``x[start[d]:stop[d]]`` and is never empty. Days are in order; consecutive days share at
    most one element (the reset), and only with a ``thermometer``. An element may be in no day.
    """

    mean: np.ndarray  # (n,)
    precision_band: np.ndarray  # (n, bandwidth + 1); [i, k] is Q[i, i + k], zero past the end
    start: np.ndarray  # (days,)
    stop: np.ndarray  # (days,)
    maxima: np.ndarray  # (days,); NaN where not recorded
    minima: np.ndarray  # (days,)
    thermometer: Thermometer | None = None  # None: the record is the extremes of the elements themselves

    @cached_property
    def focus(self) -> np.ndarray:
        """The effort that each day deserves, 1 being usual. A caller may rewrite it between two batches."""
        return np.ones(len(self.start))


@dataclass(frozen=True)
class Tuning:
    """Sampler settings; None leaves the choice to the sampler."""

    warmup: int | None = None  # iterations discarded at the start of each chain
    thin: int | None = None  # iterations for each kept draw
    sharpness: float = 10.0  # k of the smoothmax, equation 13 (SmoothHMC only)
    epsilon: float = 0.1  # standard deviation of the extremes, equation 18 (SmoothHMC only)


class Sampler(Protocol):
    """Yields float32 batches of shape (chains, some, n) until each chain has given ``draws``."""

    def __call__(
        self, problem: Problem, *, chains: int, draws: int, seed: np.random.SeedSequence, tuning: Tuning
    ) -> Iterator[np.ndarray]: ...
