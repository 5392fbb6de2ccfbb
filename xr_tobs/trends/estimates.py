"""A series over periods, with as much of its error as a mean over stations and a trend need.

The series is an array whose last two axes are its rows and its periods. The rows are the corrected values,
the recorded ones, the standard deviation of the correction's error, and then the components of the systematic
error. The covariance of the errors of two periods is the sum, over the components, of their products.
"""

import numpy as np
from scipy.linalg import eigh

from xr_tobs.constants import fitted
from xr_tobs.correction.model.error_budget import Errors, groups, lasting_size
from xr_tobs.trends.periods import Periods
from xr_tobs.trends.records import Extreme

CORRECTED, RECORDED, SD, SYSTEMATIC = 0, 1, 2, slice(3, None)
_TIMES_OF_DAY = 3  # at which a thermometer is read: midnight, morning and afternoon
# A station's systematic error has one component that all its days share, and one for each time of day.
STATION_ROWS = SYSTEMATIC.start + 1 + _TIMES_OF_DAY


def systematic_sd(errors: Errors) -> np.ndarray:
    """Of each day. The first release did not store it, so its usual share of the whole error stands in."""
    if errors.lasting is None:
        return lasting_size(1.0, True) * fitted("usual_leeway") * np.nan_to_num(errors.sd)
    return np.nan_to_num(errors.lasting)


def weighted_sums(extreme: Extreme, weights: np.ndarray, periods: Periods) -> np.ndarray:
    """One station's series of the days' weighted sums. It is NaN in a period whose days have no weight."""
    days, count, errors = np.flatnonzero(weights > 0), len(periods), extreme.errors
    series = np.full((STATION_ROWS, count), np.nan)
    if not days.size:
        return series
    period, weights = periods.of_day[days], weights[days]
    basis, hour = (None if each is None else each[days] for each in (errors.basis, errors.hour))
    used = Errors(errors.dates[days], errors.sd[days], systematic_sd(errors)[days], basis, hour)
    variance = used.variance_of_sums(weights, period)
    variance[period[np.isnan(used.sd)]] = np.nan  # as from a single draw

    labels, sizes = groups(used.dates, basis, hour), weights * systematic_sd(used)
    cell, by_time_of_day = labels["habit"] * count + period, np.zeros(_TIMES_OF_DAY * count)
    for term in ("habit", "basis", "season"):  # those that come back every year
        span = labels[term].max() + 1
        sums = np.bincount(cell * span + labels[term], sizes, len(by_time_of_day) * span).reshape(-1, span)
        by_time_of_day += fitted(f"lasting_by_{term}") * (sums**2).sum(axis=1)

    series[CORRECTED] = np.bincount(period, weights * extreme.corrected[days], count)
    series[RECORDED] = np.bincount(period, weights * extreme.recorded[days], count)
    series[SD, : len(variance)] = np.sqrt(variance)
    of_site = np.sqrt(fitted("lasting_by_site")) * np.bincount(period, sizes, count)
    series[SYSTEMATIC] = np.vstack([of_site, np.sqrt(by_time_of_day).reshape(-1, count)])
    return np.where(np.bincount(period, minlength=count) > 0, series, np.nan)


def random_variance(series: np.ndarray) -> np.ndarray:
    """Of the part of the error that is independent from one period to the next."""
    return np.maximum(series[..., SD, :] ** 2 - (series[..., SYSTEMATIC, :] ** 2).sum(axis=-2), 0)


def _with_sd(series: np.ndarray, random: np.ndarray) -> np.ndarray:
    series[..., SD, :] = np.sqrt(random + (series[..., SYSTEMATIC, :] ** 2).sum(axis=-2))
    return series


def midpoint(maxima: np.ndarray, minima: np.ndarray) -> np.ndarray:
    """Half the sum of two series whose errors are independent."""
    sums = maxima[..., : SD + 1, :] + minima[..., : SD + 1, :]
    series = np.concatenate([sums, maxima[..., SYSTEMATIC, :], minima[..., SYSTEMATIC, :]], axis=-2) / 2
    return _with_sd(series, (random_variance(maxima) + random_variance(minima)) / 4)


def combined(series: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """Weighted sums of the periods, one for each row of `factors`. A sum lacks a value if any term does."""

    def sums(values: np.ndarray, factors: np.ndarray) -> np.ndarray:
        lacking = (np.isnan(values) @ (factors != 0).T.astype(np.float32) > 0) | ~factors.any(axis=1)
        return np.where(lacking, np.nan, np.nan_to_num(values) @ factors.T)

    return _with_sd(sums(series, factors), sums(random_variance(series), factors**2))


def leading_components(components: np.ndarray, count: int) -> np.ndarray:
    """The `count` rows that best keep the covariance between periods: its leading eigenvectors, scaled."""
    leading, periods = np.zeros((count, components.shape[1])), components.shape[1]
    if len(components) < periods:
        _, sizes, shapes = np.linalg.svd(components, full_matrices=False)
    else:
        variances, vectors = eigh(
            components.T @ components, subset_by_index=[max(periods - count, 0), periods - 1]
        )
        sizes, shapes = np.sqrt(variances.clip(0))[::-1], vectors.T[::-1]
    leading[: len(sizes)] = (sizes[:, None] * shapes)[:count]
    return leading
