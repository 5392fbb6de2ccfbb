"""The paired values of a network, laid out for the sampler."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xr_tobs.blend.priors import Priors
from xr_tobs.blend.splines import Surface, curve_at

SLOPE_UNIT = 10.0  # °C of reanalysis; per this unit, slopes vary about as much as intercepts
MIN_VARIANCE = 1e-4  # °C²; keeps a record that copies the reanalysis from collapsing equation 35


def regressors(reanalysis: np.ndarray, centre: float, knots: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """What a station's intercept, slope and non-linear coefficients multiply, on a new last axis."""
    line = np.stack([np.ones_like(reanalysis), (reanalysis - centre) / SLOPE_UNIT], axis=-1)
    return np.concatenate([line, curve_at(knots, basis, reanalysis)], axis=-1)


@dataclass(frozen=True)
class Problem:
    """Equation 4 as a regression of station minus reanalysis. Per-value arrays run station by station."""

    observed: np.ndarray  # (stations, days), NaN where missing
    reanalysis: np.ndarray  # (stations, days)
    covariates: np.ndarray  # (stations, covariates), standardised
    distance_km: np.ndarray  # (stations, stations)
    surface: Surface
    centre: float
    knots: np.ndarray
    curve_basis: np.ndarray
    priors: Priors

    @cached_property
    def paired(self) -> np.ndarray:
        return np.isfinite(self.observed + self.reanalysis)

    @cached_property
    def counts(self) -> np.ndarray:
        return self.paired.sum(axis=1)

    @cached_property
    def starts(self) -> np.ndarray:
        return np.concatenate([[0], np.cumsum(self.counts)])

    @cached_property
    def rows(self) -> np.ndarray:
        """(values, regressors + 1): the regressors of each value, then station minus reanalysis."""
        x = self.reanalysis[self.paired]
        design = regressors(x, self.centre, self.knots, self.curve_basis)
        return np.column_stack([design, self.observed[self.paired] - x])

    @cached_property
    def outlier_density(self) -> np.ndarray:
        return self.priors.outlier_density(self.observed[self.paired])

    def spans(self) -> list[slice]:
        return [slice(start, stop) for start, stop in zip(self.starts[:-1], self.starts[1:], strict=True)]

    def cross_products(self, sound: np.ndarray) -> np.ndarray:
        """Each station's sufficient statistics: the products of the columns of its sound `rows`."""
        kept = (self.rows[span][sound[span]] for span in self.spans())
        return np.stack([rows.T @ rows for rows in kept])

    def table(self, values: np.ndarray) -> np.ndarray:
        """Per-value numbers on (stations, days), NaN where there is no pair."""
        table = np.full(self.paired.shape, np.nan)
        table[self.paired] = values
        return table
