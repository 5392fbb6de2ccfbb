"""The model's fixed settings."""

from dataclasses import dataclass, fields

import numpy as np

from xr_tobs.conventions.arguments import finite_number
from xr_tobs.errors import InputError

_MAY_BE_ZERO = ("intercept_mean", "outlier_low", "outlier_high", "station_term_scale")


@dataclass(frozen=True)
class Priors:
    """The priors of Economou et al. (2023); the last three belong to terms that the paper does not set."""

    outlier_low: float = -80.0  # equation 2
    outlier_high: float = 80.0
    intercept_mean: float = 0.0  # equation 15
    intercept_variance: float = 25.0
    sound_alpha: float = 5.0  # equation 20
    sound_beta: float = 2.0
    variance_shape: float = 2.0  # equation 21
    variance_scale_rate: float = 0.1
    penalty_scale: float = 20.0  # of the half-Cauchy prior on each penalty parameter
    curve_terms: int = 8  # equation 18
    slope_variance: float = 1.0  # of the network's mean slope about 1
    covariate_variance: float = 25.0  # of the effect of one standard deviation of a covariate
    station_term_scale: float = 1.0  # half-Cauchy, on the precision of a station's own line; 0 for none

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if finite_number(f"The prior {name}", value) <= 0 and name not in _MAY_BE_ZERO:
                raise InputError(f"The prior {name} must be above zero, not {value!r}.")
        if self.outlier_low >= self.outlier_high:
            raise InputError("The prior outlier_low must be below outlier_high.")
        if self.station_term_scale < 0 or not isinstance(self.curve_terms, int):
            raise InputError("station_term_scale must be zero or more, and curve_terms a whole number.")

    @classmethod
    def changed(cls, changes: dict[str, float] | None) -> "Priors":
        known = [field.name for field in fields(cls)]
        if unknown := sorted(set(changes or {}) - set(known)):
            raise InputError(f"There is no prior called {unknown[0]!r}. Choose from {', '.join(known)}.")
        return cls(**(changes or {}))  # type: ignore[arg-type]

    def outlier_density(self, observed: np.ndarray) -> np.ndarray:
        """Equation 2's density; infinite beyond its bounds, where a value cannot be sound."""
        inside = (observed >= self.outlier_low) & (observed <= self.outlier_high)
        return np.where(inside, 1 / (self.outlier_high - self.outlier_low), np.inf)
