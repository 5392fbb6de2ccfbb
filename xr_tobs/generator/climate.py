"""The local climate: each station's regression on the seasons, a drift and yesterday's extremes.

Arrays have the minimum first and the maximum second. Terms are in the order of `term_names`.

A regression ``T(t) = B x(t) + A T(t - 1) + W(t)`` is the same model as
``T(t) - m(t) = A (T(t - 1) - m(t - 1)) + W(t)`` with a mean ``m(t) = M x(t)``. The second form is the one
that is kriged and simulated: there an error in A cannot move the mean, and M follows elevation.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xr_tobs.generator.days import DAYS_OF_YEAR, GREGORIAN_YEAR, Days

MEAN, DRIFT = 0, 1
LAGS = slice(-2, None)
LARGEST_RADIUS = 0.98
FEWEST_DAYS = 120
LONGEST_SEASONAL_GAP = 122
FEWEST_YEARS_FOR_DRIFT = 3


class Unusable(Exception):
    """A station's record cannot support the regression; the message says why."""


class StationClimate(NamedTuple):
    """One station's fit. A term that its record cannot support is NaN."""

    regression: np.ndarray  # (2, terms), B and A
    coefficient: np.ndarray  # (2, terms), M and A, with the mean taken at the centre of the record
    error_variance: np.ndarray  # (2, terms), of `coefficient`
    drift_span: np.ndarray  # the drift's first, mean and last value over the record
    residual: np.ndarray  # (2, time)


def term_names(harmonics: int, covariates: Sequence[str]) -> list[str]:
    waves = [f"{wave}{order}" for order in range(1, harmonics + 1) for wave in ("cos", "sin")]
    return ["mean", "drift", *waves, *covariates, "lag_tasmin", "lag_tasmax"]


def wave_terms(harmonics: int) -> slice:
    return slice(2, 2 + 2 * harmonics)


def covariate_terms(harmonics: int) -> slice:
    return slice(2 + 2 * harmonics, -2)


def waves(year: np.ndarray, harmonics: int) -> np.ndarray:
    """The cosine and sine of each harmonic, as (time, 2 * harmonics)."""
    angle = 2 * np.pi * (year % 1)[:, None] * np.arange(1, harmonics + 1)
    return np.stack([np.cos(angle), np.sin(angle)], axis=-1).reshape(len(year), 2 * harmonics)


def drift_at(year: np.ndarray, record: Days) -> np.ndarray:
    """The drift, which runs from -1 on the record's first day to 1 on its last."""
    first, last = Days(record.number[[0, -1]]).year
    return 2 * (year - first) / max(last - first, 1e-9) - 1


def shared_terms(record: Days, harmonics: int) -> np.ndarray:
    """The regressors that all stations share, as (time, 2 + 2 * harmonics)."""
    year = record.year
    return np.column_stack([np.ones_like(year), drift_at(year, record), waves(year, harmonics)])


def regressors(temperature: np.ndarray, shared: np.ndarray, covariates: np.ndarray) -> np.ndarray:
    """All regressors (time, terms) of one station's extremes (2, time) and covariates (covariates, time)."""
    yesterday = np.full((temperature.shape[1], 2), np.nan)
    yesterday[1:] = temperature[:, :-1].T
    return np.hstack([shared, covariates.T, yesterday])


def spectral_radius(lags: np.ndarray) -> np.ndarray:
    return np.abs(np.linalg.eigvals(lags)).max(axis=-1)


def stabilised(lags: np.ndarray) -> np.ndarray:
    """Autoregression matrices (..., 2, 2), each scaled down if need be to the largest radius allowed."""
    return lags * (LARGEST_RADIUS / np.maximum(spectral_radius(lags), LARGEST_RADIUS))[..., None, None]


def _supported_terms(usable: np.ndarray, record: Days, harmonics: int, drift: bool, terms: int) -> np.ndarray:
    count = usable.sum(axis=1).min()
    if count < (needed := max(FEWEST_DAYS, 3 * terms)):
        raise Unusable(f"{count} days follow a day with both extremes, and {needed} are needed")
    seen = [np.unique(Days(record.number[days]).slot) for days in usable]
    gap = max(np.diff(slots, append=slots[0] + DAYS_OF_YEAR).max() for slots in seen) - 1
    if gap > LONGEST_SEASONAL_GAP:
        raise Unusable(f"{gap} days of the year in a row are never observed, and the annual cycle needs them")
    supported = np.ones(terms, bool)
    # A wave is free to swing inside a gap longer than half its period.
    supported[wave_terms(harmonics)] = np.repeat(2 * gap * np.arange(1, harmonics + 1) <= DAYS_OF_YEAR, 2)
    # The spread, not the span: one stray early reading does not pin down a trend.
    years = np.sqrt(12) * record.number[usable.all(axis=0)].std() / GREGORIAN_YEAR if drift else 0
    supported[DRIFT] = years >= FEWEST_YEARS_FOR_DRIFT - 0.1
    return supported


def _least_squares(design: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Coefficients and their sampling variances."""
    gram = design.T @ design
    scale = np.sqrt(np.maximum(gram.diagonal(), 1e-300))
    scaled = gram / np.outer(scale, scale)
    if np.linalg.eigvalsh(scaled)[0] < 1e-10:
        raise Unusable("its extremes or a covariate are constant, or follow exactly from the other terms")
    inverse = np.linalg.inv(scaled) / np.outer(scale, scale)
    coefficient = inverse @ (design.T @ values)
    misfit = values - design @ coefficient
    return coefficient, inverse.diagonal() * (misfit @ misfit) / (len(values) - len(coefficient))


def _as_mean_form(regression: np.ndarray, harmonics: int, drift_step: float) -> np.ndarray:
    lags, identity = regression[:, LAGS], np.eye(2)
    form = regression.copy()
    form[:, DRIFT] = np.linalg.solve(identity - lags, regression[:, DRIFT])
    form[:, MEAN] = np.linalg.solve(identity - lags, regression[:, MEAN] - drift_step * lags @ form[:, DRIFT])
    for order in range(1, harmonics + 1):
        delay = np.exp(-2j * np.pi * order / GREGORIAN_YEAR)
        forcing = regression[:, 2 * order] - 1j * regression[:, 2 * order + 1]
        response = np.linalg.solve(identity - delay * lags, forcing)
        form[:, 2 * order], form[:, 2 * order + 1] = response.real, -response.imag
    return form


def fit_station(
    temperature: np.ndarray, design: np.ndarray, record: Days, harmonics: int, drift: bool
) -> StationClimate:
    """Ordinary least squares of the extremes (2, time) on their `regressors`."""
    usable = np.isfinite(temperature) & np.isfinite(design).all(axis=1)
    supported = _supported_terms(usable, record, harmonics, drift, design.shape[1])
    drifts = design[usable.any(axis=0), DRIFT]
    centre = drifts.mean()
    rows = [design[days] for days in usable]
    regression, variance = np.zeros((2, 2, design.shape[1]))
    for extreme, days in enumerate(usable):
        rows[extreme][:, DRIFT] -= centre
        fitted = _least_squares(rows[extreme][:, supported], temperature[extreme, days])
        regression[extreme, supported], variance[extreme, supported] = fitted
    if spectral_radius(regression[:, LAGS]) > LARGEST_RADIUS:
        regression[:, LAGS] = stabilised(regression[:, LAGS])
        free = np.flatnonzero(supported)[:-2]
        for extreme, days in enumerate(usable):
            rest = temperature[extreme, days] - rows[extreme][:, LAGS] @ regression[extreme, LAGS]
            regression[extreme, free] = _least_squares(rows[extreme][:, free], rest)[0]
    residual = np.full(temperature.shape, np.nan, np.float32)
    for extreme, days in enumerate(usable):
        residual[extreme, days] = temperature[extreme, days] - rows[extreme] @ regression[extreme]

    coefficient = _as_mean_form(regression, harmonics, design[1, DRIFT] - design[0, DRIFT])
    # The error of a slow term of the mean is that of a regression on noise with the long-run variance.
    long_run = np.linalg.inv(np.eye(2) - regression[:, LAGS]) ** 2 @ np.nanvar(residual, axis=1)
    slow = np.flatnonzero(supported[: wave_terms(harmonics).stop])
    for extreme in range(2):
        terms = rows[extreme][:, slow]
        variance[extreme, slow] = long_run[extreme] * np.linalg.inv(terms.T @ terms).diagonal()
    regression[:, MEAN] -= centre * regression[:, DRIFT]
    for table in (regression, coefficient, variance):
        table[:, ~supported] = np.nan
    return StationClimate(
        regression, coefficient, variance, np.array([drifts[0], centre, drifts[-1]]), residual
    )


def network_drift(coefficient: np.ndarray, drift_span: np.ndarray) -> np.ndarray:
    """The drift (2,) of all stations together, long records counting most; zero if none has one."""
    known = np.isfinite(coefficient[0, :, DRIFT])
    if not known.any():
        return np.zeros(2)
    return np.average(coefficient[:, known, DRIFT], axis=1, weights=np.ptp(drift_span[known], axis=1) ** 2)


def on_common_period(
    coefficient: np.ndarray, error_variance: np.ndarray, drift_span: np.ndarray, common_drift: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Coefficients (2, stations, terms) and their error variances, made comparable between stations.

    A short record's own trend is mostly decadal weather and changes of site. So its mean is carried to the
    middle of the whole record along the network's drift, and its drift counts for less the shorter it is.
    """
    values, variance = coefficient.copy(), error_variance.copy()
    values[:, :, MEAN] -= common_drift[:, None] * drift_span[:, 1]
    known = np.isfinite(coefficient[0, :, DRIFT])
    if known.any():
        length = np.ptp(drift_span[known], axis=1)
        wander = (((values[:, known, DRIFT] - common_drift[:, None]) * length) ** 2).mean(axis=1)
        variance[:, known, DRIFT] += wander[:, None] * (1 / length**2 - 1 / length.max() ** 2)
    return values, variance
