"""Months, seasons and years, and what each day weighs in their means when some days are missing."""

from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from xr_tobs.days.summaries import FREQUENCIES, periods
from xr_tobs.errors import InputError

# The WMO's rule (WMO-No. 1203): a month has no mean if 11 days are missing, or 5 in a row.
MAX_MISSING_DAYS, MAX_GAP_DAYS = 10, 4
_LEAST_SHARE_OF_YEARS = 0.8  # that a calendar month needs in a mean of many years, as in the WMO's normals
_LONGEST_MONTH = 31
_INITIALS = "JFMAMJJASOND"
_NAMES = [name.lower() for name in pd.date_range("2000", periods=12, freq="MS").month_name()]
_DAY = np.timedelta64(1, "D")


@dataclass(frozen=True)
class Season:
    """Consecutive calendar months, each year."""

    first: int = 1
    months: int = 12

    @classmethod
    def named(cls, name: Any) -> "Season | None":
        """That of three or more initials such as "DJF", or of a month's name or number."""
        if isinstance(name, Integral) and not isinstance(name, bool) and 1 <= int(name) <= 12:
            return cls(int(name), 1)
        if not isinstance(name, str) or not 3 <= len(name) <= 12:
            return None
        if name.lower() in (short := [month[: len(name)] for month in _NAMES]):
            return cls(short.index(name.lower()) + 1, 1)
        start = (2 * _INITIALS).find(name.upper())
        return None if start < 0 else cls(start + 1, len(name))

    def __str__(self) -> str:
        if self.months == 1:
            return _NAMES[self.first - 1].capitalize()
        return "annual" if self == Season() else (2 * _INITIALS)[self.first - 1 :][: self.months]


@dataclass(frozen=True)
class Gaps:
    """How much of a month may be missing."""

    most_missing: int = MAX_MISSING_DAYS
    longest: int = MAX_GAP_DAYS


@dataclass(frozen=True)
class Periods:
    """Periods in order, each from its start up to its stop, laid over the dates of a record.

    Gaps are judged by part: the calendar month, or the period itself if it is not made of whole months.
    A date that the record does not have counts as missing.
    """

    dates: np.ndarray  # datetime64[D], rising
    labels: np.ndarray
    starts: np.ndarray  # datetime64[D]
    stops: np.ndarray

    @classmethod
    def of_season(cls, dates: np.ndarray, season: Season) -> "Periods":
        years = np.arange(dates[0].astype("M8[Y]") - 1, dates[-1].astype("M8[Y]") + 1)
        first = years.astype("M8[M]") + season.first - 1
        starts, stops = first.astype("M8[D]"), (first + season.months).astype("M8[D]")
        met = (stops > dates[0]) & (starts <= dates[-1])
        if not met.any():
            raise InputError(f"The record runs from {dates[0]} to {dates[-1]}, and has no day in {season}.")
        return cls(dates, starts[met].astype("M8[ns]"), starts[met], stops[met])

    @classmethod
    def of(cls, dates: np.ndarray, freq: Any) -> "Periods":
        """Those of a pandas frequency or a season; None is one period of all the record's months."""
        if season := Season.named(freq):
            return cls.of_season(dates, season)
        if freq is None:
            start, stop = (dates[[0, -1]].astype("M8[M]") + [0, 1]).astype("M8[D]")[:, None]
            return cls(dates, start.astype("M8[ns]"), start, stop)
        try:
            labels = pd.DatetimeIndex(periods(np.arange(dates[0], dates[-1] + _DAY), freq)[0])
            step = pd.tseries.frequencies.to_offset(FREQUENCIES.get(freq, freq))
            at_end = pd.Grouper(freq=step).closed == "right"
            edges = [labels - step + _DAY, labels + _DAY] if at_end else [labels, labels + step]
            if any((each != each.normalize()).any() for each in edges):
                raise ValueError("not whole days")
        except (ValueError, TypeError):
            raise InputError(
                "freq must be a pandas frequency of whole days, such as 'MS', 'QS-DEC' or 'YS', or a season "
                f"such as 'DJF' or 'July', not {freq!r}.",
                "freq",
            ) from None
        return cls(dates, labels.to_numpy("M8[ns]"), *(each.to_numpy("M8[D]") for each in edges))

    def __len__(self) -> int:
        return len(self.labels)

    @cached_property
    def years(self) -> np.ndarray:
        """The year in which each period ends: the winter that starts in December 1990 is 1991's."""
        return (self.stops - _DAY).astype("M8[Y]").astype(int) + 1970

    @property
    def months(self) -> np.ndarray | None:
        """The length of each period in months, or None if they are not made of whole months."""
        return (
            (self.stops.astype("M8[M]") - self.starts.astype("M8[M]")).astype(int)
            if self._in_months
            else None
        )

    @property
    def yearly(self) -> bool:
        """Whether the periods are the same months of different years."""
        firsts, lengths = self.starts.astype("M8[M]").astype(int) % 12, self.months
        return lengths is not None and not np.ptp(firsts) and not np.ptp(lengths) and lengths[0] <= 12

    @property
    def season(self) -> Season:
        """The months of the first period."""
        start, stop = (edges[0].astype("M8[M]").astype(int) for edges in (self.starts, self.stops))
        return Season(int(start % 12 + 1), int(stop - start))

    def _holding(self, dates: np.ndarray) -> np.ndarray:
        found = np.searchsorted(self.starts, dates, side="right") - 1
        return np.where(dates < self.stops[found], found, -1)

    @cached_property
    def of_day(self) -> np.ndarray:
        """Each date's period, or -1."""
        return self._holding(self.dates)

    @cached_property
    def month_of_day(self) -> np.ndarray:
        """Each date's month, counted from the first."""
        months = self.dates.astype("M8[M]").astype(int)
        return months - months[0]

    @cached_property
    def year_of_day(self) -> np.ndarray:
        """Each date's calendar year, counted from the first."""
        years = self.dates.astype("M8[Y]").astype(int)
        return years - years[0]

    @cached_property
    def _in_months(self) -> bool:
        return all((edges == edges.astype("M8[M]")).all() for edges in (self.starts, self.stops))

    @cached_property
    def _parts(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The parts' edges; and for each, its period or -1, and its group of like months in that period."""
        edges = np.union1d(self.starts, self.stops)
        if self._in_months:
            edges = np.arange(edges[0].astype("M8[M]"), edges[-1].astype("M8[M]") + 1).astype("M8[D]")
        period = self._holding(edges[:-1])
        month = edges[:-1].astype("M8[M]").astype(int) % 12
        return edges, period, 12 * (period + 1) + month

    def total(self, values: np.ndarray) -> np.ndarray:
        """The sum of daily values in each period."""
        return np.bincount(self.of_day + 1, values, len(self) + 1)[1:]

    def weights(self, present: np.ndarray, gaps: Gaps) -> np.ndarray:
        """For each day. They add up to 1 in a period that has a mean, and are 0 in one that has none.

        Each month counts by its length, however many of its days are there, so a gap in winter warms no year.
        """
        edges, period, group = self._parts
        lengths = np.diff(edges).astype(int)
        days = np.flatnonzero(present & (self.of_day >= 0))
        part = np.searchsorted(edges, self.dates[days], side="right") - 1
        counts = np.bincount(part, minlength=len(lengths))

        # With a fence before each part, the steps between fences and days that are there measure the gaps.
        fences = (edges - edges[0]).astype(int) + np.arange(len(edges))
        marked = np.zeros(fences[-1] + 1, bool)
        marked[fences] = marked[(self.dates[days] - edges[0]).astype(int) + part + 1] = True
        marks = np.flatnonzero(marked)
        longest = np.maximum.reduceat(np.diff(marks) - 1, np.searchsorted(marks, fences[:-1]))
        allowed = gaps.most_missing * (1 if self._in_months else lengths / _LONGEST_MONTH)
        sound = (counts > 0) & (lengths - counts <= allowed) & (longest <= gaps.longest)

        found, wanted = np.bincount(group, sound)[group], np.bincount(group)[group]
        lacking = np.bincount(period + 1, found < _LEAST_SHARE_OF_YEARS * wanted - 1e-9)[period + 1] > 0
        used = sound & ~lacking
        stands_for = np.bincount(group, lengths)[group] / np.bincount(group, lengths * sound)[group].clip(1)
        share = used * lengths * stands_for / np.bincount(period + 1, lengths)[period + 1]
        weights = np.zeros(len(self.dates))
        weights[days] = (share / counts.clip(1))[part]
        return weights
