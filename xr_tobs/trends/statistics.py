"""One place's means and trends."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from xr_tobs.trends import slopes
from xr_tobs.trends.estimates import Weighted
from xr_tobs.trends.periods import Gaps, Periods
from xr_tobs.trends.records import EXTREMES, Place

MIDRANGE = "tasmean"


@dataclass(frozen=True)
class Rules:
    """Which days and months count."""

    gaps: Gaps = Gaps()
    omit_doubtful: bool = False


@dataclass(frozen=True)
class Means:
    """Over the periods."""

    corrected: np.ndarray
    recorded: np.ndarray
    adjustment: np.ndarray
    sd: np.ndarray
    days: np.ndarray
    doubtful_days: np.ndarray

    @property
    def much_doubted(self) -> np.ndarray:
        """The periods that a figure marks; nearly every year of a real record has a doubtful day or two."""
        return self.doubtful_days > self.days / 10


@dataclass(frozen=True)
class Trend:
    """Slopes are in °C a decade."""

    years: int
    years_left_out: int
    doubtful_days: int
    first_year: float = np.nan
    last_year: float = np.nan
    corrected: float = np.nan
    recorded: float = np.nan
    adjustment: float = np.nan
    correction_sd: float = np.nan
    weather_sd: float = np.nan
    margin: float = np.nan


def fitted_trend(
    years: np.ndarray,
    corrected: np.ndarray,
    recorded: np.ndarray,
    correction_sd: float,
    level: float,
    *counts: int,
) -> Trend:
    """Through the values of three years or more. `counts` are the years left out and the doubtful days."""
    weights, (left_out, doubtful) = slopes.slope_weights(years), counts
    weather, freedom = slopes.weather_error(years, corrected)
    after, before = float(weights @ corrected), float(weights @ recorded)
    errors = correction_sd, weather, slopes.margin(weather, freedom, correction_sd, level)
    return Trend(len(years), left_out, doubtful, years[0], years[-1], after, before, after - before, *errors)


def field_names(kind: Any) -> list[str]:
    return [field.name for field in fields(kind)]


def series_names(extremes: Sequence[str]) -> list[str]:
    return [*extremes, MIDRANGE] if len(extremes) == len(EXTREMES) else list(extremes)


class Series:
    """The means of one extreme, or the midpoints between those of both."""

    def __init__(self, periods: Periods, parts: list[Weighted], rules: Rules) -> None:
        self.periods, self.parts, self._rules = periods, parts, rules
        self.complete = np.all([part.complete for part in parts], axis=0)
        self._extremes = [part.extreme for part in parts]

    def _correction_sd(self, factors: np.ndarray, sums: np.ndarray) -> np.ndarray:
        """Of sums of the complete periods' means, each times its factor; `sums` numbers them from 0.

        The errors of the maximum and of the minimum are taken as independent.
        """
        factor, which = np.zeros(len(self.periods)), np.full(len(self.periods), -1)
        factor[self.complete], which[self.complete] = factors, sums
        return np.sqrt(np.sum([part.variance(factor, which) for part in self.parts], axis=0)) / len(
            self.parts
        )

    def _levels(self) -> tuple[np.ndarray, np.ndarray]:
        corrected, recorded = np.mean([part.levels for part in self.parts], axis=0)
        return corrected, recorded

    def _doubtful_days(self) -> np.ndarray:
        return self.periods.total(np.any([extreme.doubtful for extreme in self._extremes], axis=0))

    def means(self) -> Means:
        (corrected, recorded), sd = self._levels(), np.full(len(self.periods), np.nan)
        if count := int(self.complete.sum()):
            sd[self.complete] = self._correction_sd(np.ones(count), np.arange(count))
        usable = np.all([extreme.usable(self._rules.omit_doubtful) for extreme in self._extremes], axis=0)
        days = self.periods.total(usable)
        return Means(corrected, recorded, corrected - recorded, sd, days, self._doubtful_days())

    def left_out(self) -> np.ndarray:
        """The periods without a mean, from the place's first value to its last."""
        values = [np.isfinite(extreme.recorded) for extreme in self._extremes]
        read = self.periods.total(np.any(values, axis=0)) > 0
        return np.maximum.accumulate(read) & np.maximum.accumulate(read[::-1])[::-1] & ~self.complete

    def trend(self, level: float) -> Trend:
        """Through the means of periods that come once a year."""
        years, doubtful = self.periods.years[self.complete], self._doubtful_days()[self.complete]
        counts = len(years), int(self.left_out().sum()), int(doubtful.sum())
        if len(years) < slopes.FEWEST_YEARS:
            return Trend(*counts)
        corrected, recorded = (each[self.complete] for each in self._levels())
        correction = float(self._correction_sd(slopes.slope_weights(years), np.zeros(len(years), int))[0])
        return fitted_trend(years, corrected, recorded, correction, level, *counts[1:])


def weighted(place: Place, periods: Periods, rules: Rules) -> dict[str, Weighted]:
    """Each extreme, with the weights that make its sums means."""
    return {
        name: Weighted(extreme, periods.weights(extreme.usable(rules.omit_doubtful), rules.gaps), periods)
        for name, extreme in place.extremes.items()
    }


def series_of(place: Place, periods: Periods, rules: Rules) -> dict[str, Series]:
    parts = weighted(place, periods, rules)
    return {
        name: Series(periods, [parts[name]] if name in parts else list(parts.values()), rules)
        for name in series_names(list(parts))
    }
