"""What the report has to say of one place, as numbers."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import xarray as xr

from xr_tobs.correction.calls.problems import problems
from xr_tobs.correction.model.flags import Basis, Flag, HourSource
from xr_tobs.report.wording import FLAGS
from xr_tobs.trends.estimates import TIMES_OF_DAY, time_of_day
from xr_tobs.trends.exceedance import exceedances
from xr_tobs.trends.periods import Periods
from xr_tobs.trends.records import DOUBTFUL, EXTREMES, Extreme, Place
from xr_tobs.trends.slopes import FEWEST_YEARS
from xr_tobs.trends.statistics import Means, Rules, Trend, series_of

LEVEL = 0.9
_LEAST_HOT_SHARE = 0.02
_FROST = -0.01  # °C: a minimum of exactly zero is no frost
_MOST_WRONG_VALUES = 10
_DAY = np.timedelta64(1, "D")


@dataclass(frozen=True)
class Spells:
    """Stretches of days with one hour. Days without any do not end a stretch, but a long gap does."""

    first: np.ndarray  # indices of days
    last: np.ndarray
    hour: np.ndarray

    @classmethod
    def of(
        cls,
        dates: np.ndarray,
        hours: np.ndarray,
        longest_gap: float = np.inf,
        source: np.ndarray | None = None,
    ) -> "Spells":
        """A change of the hour's `source` ends a stretch too."""
        days = np.flatnonzero(np.isfinite(hours))
        changes = (np.diff(hours[days]) != 0) | (np.diff(dates[days]) / _DAY > longest_gap)
        breaks = np.flatnonzero(changes if source is None else changes | (np.diff(source[days]) != 0))
        if not days.size:
            return cls(days, days, hours[days])
        first, last = days[np.r_[0, breaks + 1]], days[np.r_[breaks, -1]]
        return cls(first, last, hours[first])


@dataclass(frozen=True)
class Counts:
    """Days beyond a threshold in each period; NaN where the period has no mean."""

    threshold: float
    recorded: np.ndarray
    corrected: np.ndarray


@dataclass(frozen=True)
class Flagged:
    flag: Flag
    doubtful: bool
    counts: list[int]  # for each extreme
    first: np.datetime64
    last: np.datetime64


def commonest(values: np.ndarray) -> float:
    """NaN if none is known."""
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    return float(distinct[counts.argmax()]) if distinct.size else np.nan


@lru_cache(maxsize=4)
def periods_of(dates: bytes, freq: str | None) -> Periods:
    """The places of a result share their dates."""
    return Periods.of(np.frombuffer(dates, "datetime64[D]"), freq)


class Findings:
    """By year; or by month, where too few years are complete for a trend."""

    def __init__(self, place: Place, hot: float | None) -> None:
        self.place, self._hot = place, hot
        self.read = np.any([np.isfinite(each.recorded) for each in place.extremes.values()], axis=0)
        self.done = np.any([each.usable() for each in place.extremes.values()], axis=0)
        self.periods = self._years = periods_of(place.dates.tobytes(), "YS")
        self.series = series_of(place, self.periods, Rules())
        self.annual = {name: self.series[name].parts[0].series() for name in place.extremes}
        self.trends: dict[str, Trend] = {name: each.trend(LEVEL) for name, each in self.series.items()}
        self.left_out = {name: self.periods.years[each.left_out()] for name, each in self.series.items()}
        self.yearly = any(trend.years >= FEWEST_YEARS for trend in self.trends.values())
        if not self.yearly:
            self.periods = periods_of(place.dates.tobytes(), "MS")
            self.series = series_of(place, self.periods, Rules())
        self.means: dict[str, Means] = {name: each.means() for name, each in self.series.items()}

    @cached_property
    def span(self) -> tuple[np.datetime64, np.datetime64]:
        """The first and the last date with a reading."""
        first, last = self.place.dates[np.flatnonzero(self.read)[[0, -1]]]
        return first, last

    @cached_property
    def shown(self) -> np.ndarray:
        """Which periods lie in that span."""
        return (self.periods.stops > self.span[0]) & (self.periods.starts <= self.span[1])

    @cached_property
    def main(self) -> str:
        """The series that speaks for the place: the mean, unless only one extreme was kept."""
        having = [name for name, each in self.means.items() if np.isfinite(each.corrected).any()]
        trended = [name for name in having if np.isfinite(self.trends[name].corrected)]
        return (trended or having or list(self.means))[-1]

    def mean_adjustment(self, name: str) -> float:
        """Over the periods that have a mean."""
        known = self.means[name].adjustment[self.series[name].complete]
        return float(known.mean()) if known.size else np.nan

    @cached_property
    def doubtful_days(self) -> int:
        return int(np.any([each.doubtful for each in self.place.extremes.values()], axis=0).sum())

    @property
    def much_doubted(self) -> bool:
        return any(
            (self.series[name].complete & each.much_doubted).any() for name, each in self.means.items()
        )

    @cached_property
    def trend_without_doubts(self) -> Trend:
        return series_of(self.place, self.periods, Rules(omit_doubtful=True))[self.main].trend(LEVEL)

    def _beyond(self, name: str, threshold: float, sign: int) -> Counts:
        """As ``counts`` gives them."""
        limit = np.full(len(self.read), threshold)
        reached = exceedances(self.place.extremes[name], self.periods.year_of_day, limit, sign)
        used, days = reached.usable(), (reached.recorded, reached.corrected)
        totals = (self.periods.total(np.where(used, each, 0)) for each in days)
        return Counts(threshold, *(np.where(self.series[name].complete, each, np.nan) for each in totals))

    @cached_property
    def hot_days(self) -> Counts | None:
        """Unless told, at 30 °C; or at the first lower multiple of 5 that the place often reaches."""
        if "tasmax" not in self.series or not self.series["tasmax"].complete.any():
            return None
        often = np.nanquantile(self.place.extremes["tasmax"].recorded, 1 - _LEAST_HOT_SHARE)
        return self._beyond("tasmax", min(30.0, 5 * (often // 5)) if self._hot is None else self._hot, 1)

    @cached_property
    def frost_days(self) -> Counts | None:
        counts = self._beyond("tasmin", _FROST, -1) if "tasmin" in self.series else None
        return counts if counts and np.nansum(counts.recorded) else None

    @cached_property
    def basis(self) -> np.ndarray | None:
        """On the days with a reading, and NaN on the others. The first release did not record it."""
        if "basis" not in self.place.days:
            return None
        return np.where(self.read, np.where(self.done, self.place.days["basis"], Basis.NONE), np.nan)

    @cached_property
    def hours(self) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """The hours used and those on file, on the days with a reading; by extreme, or under "" if alike."""

        def known(extreme: Extreme) -> tuple[np.ndarray, np.ndarray]:
            used, on_file = (
                np.where(self.read, np.nan if each is None else each, np.nan)
                for each in (extreme.errors.hour, extreme.on_file)
            )
            return used, on_file

        found = {name: known(extreme) for name, extreme in self.place.extremes.items()}
        first, last = (list(found.values())[k] for k in (0, -1))
        found = {"": first} if np.array_equal(first, last, equal_nan=True) else found
        return {name: pair for name, pair in found.items() if np.isfinite(pair).any()}

    def hour_source(self, name: str) -> np.ndarray:
        """For each day of `hours[name]`. Earlier releases did not record it, but it can be told."""
        days, (used, on_file) = self.place.days, self.hours[name]
        source = np.where(used % 24 == on_file % 24, HourSource.ON_FILE, HourSource.GIVEN)
        if "inferred_hour" in days:
            source[:] = HourSource.INFERRED
        source = days.get("hour_source", source)
        return np.where(self.done | np.isfinite(used), np.nan_to_num(source), HourSource.NONE).astype(int)

    @property
    def readings(self) -> np.ndarray:
        """The number of days in each year that were read at each of TIMES_OF_DAY."""
        hours = list(self.hours.values())[-1][0] if self.hours else np.full(len(self.read), np.nan)
        when = time_of_day(hours)
        return np.array([self._years.total(when == k) for k in range(len(TIMES_OF_DAY))])

    @cached_property
    def spells(self) -> dict[str, list[tuple[str, str]]]:
        """The first and last dates of every spell that ``problems`` lists, under its advice."""
        days = {
            f"{name}_flag": np.full(len(self.read), Flag.NO_READING) for name in EXTREMES
        } | self.place.days
        coords = {"time": self.place.dates.astype("M8[ns]"), "station": ""}
        own = {name: ("time", values) for name, values in days.items() if "flag" in name or "hour" in name}
        table = problems(xr.Dataset(own, coords))
        found: dict[str, list[tuple[str, str]]] = {}
        starts, ends = (table[edge].to_numpy("M8[D]").astype(str).tolist() for edge in ("start", "end"))
        for advice, start, end in zip(table["advice"], starts, ends, strict=True):
            found.setdefault(advice, []).append((start, end))
        return found

    @cached_property
    def flagged(self) -> list[Flagged]:
        rows, extremes = [], self.place.extremes.values()
        present = int(np.bitwise_or.reduce([each.flags for each in extremes], axis=None))
        if self.basis is not None:  # which says more of the days without neighbours, and they are no fault
            present &= ~int(Flag.NO_NEIGHBOUR)
        for flag in (flag for flag in FLAGS if flag & present):
            marked = [
                (each.flags & flag > 0) & (np.isfinite(each.recorded) | (flag == Flag.FILLED))
                for each in extremes
            ]
            if (dates := self.place.dates[np.any(marked, axis=0)]).size:
                counts = [int(each.sum()) for each in marked]
                rows.append(Flagged(flag, bool(flag & DOUBTFUL), counts, dates[0], dates[-1]))
        return rows

    @cached_property
    def wrong_values(self) -> list[tuple[np.datetime64, str, float, float]]:
        """The date, the extreme, the recorded value and its estimate, of those that differ most."""
        rows = [
            (self.place.dates[day], name, extreme.recorded[day], extreme.corrected[day])
            for name, extreme in self.place.extremes.items()
            for day in np.flatnonzero((extreme.flags & Flag.WRONG_VALUE > 0) & extreme.usable())
        ]
        return sorted(sorted(rows, key=lambda row: -abs(row[2] - row[3]))[:_MOST_WRONG_VALUES])
