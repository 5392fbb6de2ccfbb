"""The daily neighbours: which of them may speak for each target, and their records in a task."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from xr_tobs.conventions.clock import to_hours
from xr_tobs.conventions.national_days import ENDS, LATEST_END, LENGTHS
from xr_tobs.correction.model.habit import Habit
from xr_tobs.correction.model.record import Record
from xr_tobs.correction.model.scene import DailyNeighbour
from xr_tobs.geometry import nearest
from xr_tobs.gp.sites import Sites
from xr_tobs.normalise.checks import daily_problem
from xr_tobs.normalise.hour_argument import possible_hours

SERIES = ("tasmax", "tasmin", "tas_at_obs", "obs_hour", *LENGTHS.values(), *ENDS.values())
MOST_NEIGHBOURS = 32
FARTHEST_KM = 250.0


def nearest_others(
    ids: np.ndarray, sites: Sites, other_ids: np.ndarray, others: Sites, max_km: float
) -> np.ndarray:
    """Shape (target, some): rows of the others in range, nearest first, and -1 for none. Ids break ties."""
    placed = np.isfinite(sites.lat + sites.lon)
    found = np.full((len(ids), min(MOST_NEIGHBOURS, len(others))), -1, np.int32)
    if found.size and placed.any():
        km, rows = nearest(sites.lat[placed], sites.lon[placed], others.lat, others.lon, 2 * MOST_NEIGHBOURS)
        km[(km > min(max_km, FARTHEST_KM)) | (other_ids[rows] == ids[placed, None])] = np.inf
        order = np.lexsort((other_ids[rows], km.round(6)))[:, :MOST_NEIGHBOURS]
        found[placed] = np.take_along_axis(np.where(np.isfinite(km), rows, -1), order, axis=1)
    return found


@dataclass(frozen=True)
class DailyStations:
    """All of the daily neighbours but their values, and all that tasks share."""

    sites: Sites
    clocks: Habit
    dates: np.ndarray  # datetime64[D]
    series: tuple[str, ...]  # those of SERIES that they have
    continuous: bool
    excess: float
    check: bool

    def columns(self, dates: np.ndarray) -> tuple[int, int]:
        start, stop = np.searchsorted(self.dates, [dates[0], dates[-1] + np.timedelta64(1, "D")])
        return int(start), int(stop)

    def on(self, dates: np.ndarray, row: int, values: np.ndarray) -> DailyNeighbour | None:
        """A station from its (series, column) values, unless it has none or they are plainly wrong."""
        table = np.full((len(SERIES), len(dates)), np.nan)
        days = np.searchsorted(dates, self.dates[slice(*self.columns(dates))])
        for name, series in zip(self.series, values, strict=True):
            table[SERIES.index(name), days] = series
        site, (high, low, _, hour) = self.sites[row : row + 1], table[:4]
        if not np.isfinite(table[:2]).any():
            return None
        if self.check and daily_problem(high, low, to_hours(dates), site.lat[0], site.elevation[0]):
            return None
        own = possible_hours(table[6:], LATEST_END).astype(float)
        maximum, minimum = np.where(np.isnan(own), possible_hours(hour, 24), own)
        habit = self.clocks.of(row, minimum, None, table[4:6], maximum)
        repeated = np.zeros((len(dates), 2), bool)
        return DailyNeighbour(site, Record(dates, table[:3].T, habit, self.continuous, repeated, self.excess))


@dataclass(frozen=True)
class DailyNetwork:
    stations: DailyStations
    values: Any  # (series, station, date), perhaps lazy
    chosen: np.ndarray  # for each target, as ``nearest_others`` gives them


def distinct(chosen: np.ndarray) -> np.ndarray:
    """The rows that some target has chosen, rising."""
    return np.unique(chosen[chosen >= 0])


def daily_neighbours(
    stations: DailyStations, chosen: np.ndarray, values: np.ndarray, dates: np.ndarray
) -> list[tuple[DailyNeighbour, ...]]:
    """For each of a task's targets. ``values`` has the ``distinct`` rows."""
    found = {row: stations.on(dates, row, values[:, k]) for k, row in enumerate(distinct(chosen).tolist())}
    return [tuple(filter(None, map(found.get, own))) for own in chosen.tolist()]
