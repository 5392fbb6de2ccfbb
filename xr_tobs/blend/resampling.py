"""From a block of reanalysis to daily values at places: nearby cells, then observation windows."""

from dataclasses import dataclass

import numpy as np

from xr_tobs.compiled import compiled
from xr_tobs.conventions.clock import to_hours
from xr_tobs.days.kernels import DayRule, series_by_pattern
from xr_tobs.days.to_daily import read_thermometer
from xr_tobs.geometry import EARTH_RADIUS_KM

_SAME_PLACE_KM = 1e-3


@dataclass(frozen=True)
class Neighbourhood:
    """Each place searches the candidates of its home, the cell that it lies in."""

    vectors: np.ndarray  # (places, 3)
    home: np.ndarray  # (places,), rows of candidates
    candidates: np.ndarray  # (homes, candidates), rows of the next two
    cell_vectors: np.ndarray  # (cells, 3)
    columns: np.ndarray  # (cells,), in the flattened block
    count: int
    reach_km: float
    land_only: bool

    def interpolate(self, values: np.ndarray) -> np.ndarray:
        """Inverse-distance means (places, steps) of the nearest valid cells of `values` (steps, columns)."""
        cells = self.candidates[self.home]
        distance = EARTH_RADIUS_KM * np.linalg.norm(self.cell_vectors[cells] - self.vectors[:, None], axis=-1)
        distance = np.nan_to_num(distance, nan=np.inf).round(9)
        order = np.argsort(distance, axis=1, kind="stable")
        distance, cells = np.take_along_axis(distance, order, 1), np.take_along_axis(cells, order, 1)
        arguments = self.count, min(self.reach_km, 1e9), self.land_only
        return _weighted_means(np.ascontiguousarray(values, float), self.columns[cells], distance, *arguments)


@compiled
def _weighted_means(
    values: np.ndarray,
    columns: np.ndarray,
    distance: np.ndarray,
    count: int,
    reach_km: float,
    land_only: bool,
) -> np.ndarray:
    means = np.full((len(columns), len(values)), np.nan)
    for step in range(len(values)):
        for place in range(len(columns)):
            found, total, weights = 0, 0.0, 0.0
            for rank in range(columns.shape[1]):
                value = values[step, columns[place, rank]]
                if found == 0 and (distance[place, rank] > reach_km or (land_only and rank > 0)):
                    break
                if np.isfinite(value):
                    weight = 1 / max(distance[place, rank], _SAME_PLACE_KM)
                    found, total, weights = found + 1, total + weight * value, weights + weight
                    if found == count or distance[place, rank] < _SAME_PLACE_KM:
                        break
            if found:
                means[place, step] = total / weights
    return means


@dataclass(frozen=True)
class Windows:
    hours: np.ndarray  # (2, places or 1, dates): of the reading on the day before, and on the day
    utc_offset: np.ndarray  # (places,)
    timezone: np.ndarray
    rule: DayRule
    side: int  # 0 for the maximum, 1 for the minimum

    def reduce(self, series: np.ndarray, stamps: np.ndarray, dates: np.ndarray) -> np.ndarray:
        """The extreme (places, dates) of each window, as `to_daily` forms it."""
        result, seconds = np.full((len(series), len(dates)), np.nan), np.rint(3600 * stamps)[None]
        alike: dict[tuple[int, float, str], list[int]] = {}
        offsets = np.nan_to_num(self.utc_offset, nan=np.inf)  # unknown, as NaN is, but equal to itself
        for place in np.flatnonzero(np.isfinite(series).any(axis=1)).tolist():
            if self.timezone[place] or np.isfinite(offsets[place]):
                key = place % self.hours.shape[1], offsets[place], self.timezone[place]
                alike.setdefault(key, []).append(place)
        for (row, offset, zone), places in alike.items():
            clock = {"utc_offset": offset, "timezone": zone}
            for which, times, values in series_by_pattern(series[places], seconds):
                extremes = read_thermometer(values, times, clock, dates, self.hours[:, row], self.rule)
                result[places[which]] = extremes[:, self.side]
        return result


def daily_values(
    stamps: np.ndarray,
    dates: np.ndarray,
    picker: Neighbourhood | np.ndarray,
    windows: Windows | None,
    block: np.ndarray,
) -> np.ndarray:
    """(places, dates) from a block whose first axis is `stamps`, in hours since 1970.

    `picker` is a grid's neighbourhood, or for series whether each place has one.
    """
    values = block.reshape(len(block), -1)
    if isinstance(picker, Neighbourhood):
        series = picker.interpolate(values)
    else:
        series = np.where(picker[:, None], values.T.astype(float), np.nan)
    if windows is not None:
        return windows.reduce(series, stamps, dates)
    days = to_hours(dates)
    step = np.minimum(np.searchsorted(stamps, days), len(stamps) - 1)
    return np.where(stamps[step] == days, series[:, step], np.nan)
