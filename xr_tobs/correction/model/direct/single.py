"""The distribution of each new day's extremes, from one station's record."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xr_tobs.correction.model.direct import distribution
from xr_tobs.correction.model.direct.distribution import HIGHER, LOWER, Mixture, Support
from xr_tobs.correction.model.direct.features import Features, features
from xr_tobs.correction.model.direct.overlap import Overlap
from xr_tobs.correction.model.direct.weights import Weights, alone, standardised
from xr_tobs.correction.model.record import Record


@dataclass(frozen=True)
class Prediction:
    """Arrays end with (extreme, new day), and minima are negated."""

    days: Overlap
    described: Features
    allowed: Support
    inputs: np.ndarray  # the standardised features
    outputs: np.ndarray

    @cached_property
    def chances(self) -> Mixture:
        """The network knows shifts of an hour or more. A smaller one is mixed with no change at all."""
        days, highest = self.days, self.allowed.highest
        chances = distribution.mixture(self.outputs.astype(float), self.allowed.possible)
        if days.offsets.min() < 1 or days.enclosed.any():
            p = chances.probability
            for offset, binding, is_higher in zip(days.offsets, days.binding, highest, strict=True):
                unchanged = binding * np.maximum(1 - offset, 0)
                p *= 1 - unchanged
                p[HIGHER] += unchanged * is_higher
                p[LOWER] += unchanged * ~is_higher
            chances = chances.reaching(1.0 - (days.enclosed[:, None] & days.binding), highest)
        return chances.consistent(self.allowed)

    @cached_property
    def mean(self) -> np.ndarray:
        return self.allowed.start[HIGHER] + self.chances.departure(self.allowed)

    @cached_property
    def sd(self) -> np.ndarray:
        return np.sqrt(self.chances.variance(self.allowed, self.described.step))


def predict(weights: Weights, days: Overlap, record: Record, lat: float, lon: float) -> Prediction:
    described = features(days, record, lat, lon)
    inputs = standardised(weights, "input", described.table)
    return Prediction(days, described, distribution.support(days, described), inputs, alone(weights, inputs))
