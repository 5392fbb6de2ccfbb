"""From a block of reanalysis to daily values at places: nearby cells, then observation windows."""

from dataclasses import dataclass

import numpy as np

from xr_tobs.compiled import compiled
from xr_tobs.conventions.clock import reading_times, to_hours
from xr_tobs.geometry import EARTH_RADIUS_KM

_SAME_PLACE_KM = 1e-3
_MIN_COVER = 0.9  # of a window's time steps
_SECOND = 1 / 3600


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
    previous_hours: np.ndarray  # (places or 1, dates), the hour of the reading on the day before
    hours: np.ndarray
    utc_offset: np.ndarray  # (places,)
    timezone: np.ndarray
    step_hours: float
    closed: bool
    maximum: bool

    def reduce(self, series: np.ndarray, stamps: np.ndarray, dates: np.ndarray) -> np.ndarray:
        """The extreme (places, dates) of each window; NaN where too much of it is missing."""
        result = np.full((len(series), len(dates)), np.nan)
        alike: dict[tuple, list[int]] = {}
        for place, (offset, zone) in enumerate(zip(self.utc_offset, self.timezone, strict=True)):
            if zone or np.isfinite(offset):
                alike.setdefault((place % len(self.hours), np.nan_to_num(offset), zone), []).append(place)
        for (row, *clock), places in alike.items():
            start = reading_times(dates - np.timedelta64(1, "D"), self.previous_hours[row], *clock)
            end = reading_times(dates, self.hours[row], *clock)
            first = np.searchsorted(stamps, start + (-_SECOND if self.closed else _SECOND))
            last = np.maximum(np.searchsorted(stamps, end + _SECOND), first)
            values = np.pad(series[places], ((0, 0), (0, 1)), constant_values=np.nan)
            edges = np.column_stack([first, last]).ravel()
            extremes = (np.fmax if self.maximum else np.fmin).reduceat(values, edges, axis=1)[:, ::2]
            present = np.add.reduceat(np.isfinite(values).astype(int), edges, axis=1)[:, ::2]
            needed = _MIN_COVER * np.floor((end - start) / self.step_hours + _SECOND)
            result[places] = np.where((last > first) & (present >= needed), extremes, np.nan)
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
