"""A series over periods, with as much of its error as a mean over stations and a trend need.

The series is an array whose last two axes are its rows and its periods. The rows are the corrected values,
the recorded ones, the standard deviation of the correction's error, and then the components of the systematic
error. The covariance of the errors of two periods is the sum, over the components, of their products.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import eigh

from xr_tobs.constants import fitted
from xr_tobs.correction.model.error_budget import Errors, groups, lasting_size
from xr_tobs.trends.periods import Periods
from xr_tobs.trends.records import Extreme

CORRECTED, RECORDED, SD, SYSTEMATIC = 0, 1, 2, slice(3, None)
TIMES_OF_DAY = ("midnight", "morning", "afternoon")  # at which a thermometer is read
# A station's systematic error has one component that all its days share, and one for each time of day.
STATION_ROWS = SYSTEMATIC.start + 1 + len(TIMES_OF_DAY)


def time_of_day(hours: np.ndarray) -> np.ndarray:
    """Each hour's place in TIMES_OF_DAY, or -1 for NaN. Mornings run from 03:00, afternoons to 21:00."""
    known = np.nan_to_num(hours) % 24
    return np.select([np.isnan(hours), (known < 3) | (known > 21), known < 12], [-1, 0, 1], 2)


def systematic_sd(errors: Errors) -> np.ndarray:
    """Of each day. The first release did not store it, so its usual share of the whole error stands in."""
    if errors.lasting is None:
        return lasting_size(1.0, True) * fitted("usual_leeway") * np.nan_to_num(errors.sd)
    return np.nan_to_num(errors.lasting)


@dataclass(frozen=True)
class Weighted:
    """One station's maxima or minima, with the weight of each day in its period's sum."""

    extreme: Extreme
    weights: np.ndarray
    periods: Periods

    @cached_property
    def _days(self) -> np.ndarray:
        return np.flatnonzero(self.weights > 0)

    def total(self, daily: np.ndarray) -> np.ndarray:
        """The weighted sum of daily values in each period; NaN in one whose days have no weight."""
        days, period = self._days, self.periods.of_day[self._days]
        sums = np.bincount(period, self.weights[days] * daily[days], len(self.periods))
        return np.where(self.complete, sums, np.nan)

    @cached_property
    def complete(self) -> np.ndarray:
        return np.bincount(self.periods.of_day[self._days], minlength=len(self.periods)) > 0

    @cached_property
    def levels(self) -> tuple[np.ndarray, np.ndarray]:
        """The corrected sums and the recorded ones."""
        return self.total(self.extreme.corrected), self.total(self.extreme.recorded)

    @cached_property
    def _runs(self) -> tuple[Errors, np.ndarray]:
        """The errors of the weighted sums of runs of days, as if each run were a day; and the runs' periods.

        The days of a run have one period, month, basis and hour, so they share all their systematic error.
        """
        days, errors, period = self._days, self.extreme.errors, self.periods.of_day
        labels = [
            each
            for each in (period, self.periods.month_of_day, errors.basis, errors.hour)
            if each is not None
        ]
        changes = np.any([np.diff(np.nan_to_num(each[days]), prepend=-1) != 0 for each in labels], axis=0)
        starts, systematic = np.flatnonzero(changes), systematic_sd(errors)[days]
        random = errors.sd[days] ** 2 - (0 if errors.lasting is None else systematic**2)
        systematic = np.add.reduceat(self.weights[days] * systematic, starts)
        sd = np.sqrt(np.add.reduceat(self.weights[days] ** 2 * random.clip(0), starts) + systematic**2)
        basis, hour = (None if each is None else each[days[starts]] for each in (errors.basis, errors.hour))
        return Errors(errors.dates[days[starts]], sd, systematic, basis, hour), period[days[starts]]

    def variance(self, factors: np.ndarray, sums: np.ndarray) -> np.ndarray:
        """Of sums of the periods' sums, each times its factor. `sums` numbers them, or is -1 for none."""
        errors, period = self._runs
        variance, labels = np.zeros(sums.max() + 1), sums[period]
        found = errors.variance_of_sums(factors[period], labels)
        variance[: len(found)] = found
        variance[labels[(labels >= 0) & np.isnan(errors.sd)]] = np.nan  # as from a single draw
        return variance

    def series(self) -> np.ndarray:
        count = len(self.periods)
        if not self._days.size:
            return np.full((STATION_ROWS, count), np.nan)
        errors, period = self._runs
        labels, sizes = groups(errors.dates, errors.basis, errors.hour), systematic_sd(errors)
        cell, by_time_of_day = labels["habit"] * count + period, np.zeros(len(TIMES_OF_DAY) * count)
        for term in ("habit", "basis", "season"):  # those that come back every year
            span = labels[term].max() + 1
            sums = np.bincount(cell * span + labels[term], sizes, len(by_time_of_day) * span)
            by_time_of_day += fitted(f"lasting_by_{term}") * (sums.reshape(-1, span) ** 2).sum(axis=1)
        of_site = np.sqrt(fitted("lasting_by_site")) * np.bincount(period, sizes, count)
        sd = np.sqrt(self.variance(np.ones(count), np.arange(count)))
        rows = np.vstack([*self.levels, sd, of_site, np.sqrt(by_time_of_day).reshape(-1, count)])
        return np.where(self.complete, rows, np.nan)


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
