"""Carry one quantity from the stations to any place, with or without elevation in its mean."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from xr_tobs.generator.kriging import Kriging, Process, Separations, deviance, fit_process
from xr_tobs.geometry import distances_km

MEAN_MODELS = ("constant", "elevation")
FEWEST_FOR_ELEVATION = 3
_WORTH_FITTING = 1.0  # the fall in deviance that elevation must bring before the covariance is fitted again


class Places(NamedTuple):
    lat: np.ndarray
    lon: np.ndarray
    elevation: np.ndarray  # metres, NaN where unknown

    def take(self, index: np.ndarray | slice) -> "Places":
        return Places(*(column[index] for column in self))

    def distances_km(self, other: "Places") -> np.ndarray:
        return distances_km(self.lat, self.lon, other.lat, other.lon)


def _design(elevation: np.ndarray, with_elevation: bool) -> np.ndarray:
    return np.column_stack([np.ones(len(elevation)), *[elevation / 1000] * with_elevation])


def shows_elevation(elevation: np.ndarray) -> bool:
    known = elevation[np.isfinite(elevation)]
    return len(known) >= FEWEST_FOR_ELEVATION and bool(np.ptp(known) >= 1)


def _significant_gain(count: int) -> float:
    """The fall in deviance that one useless regressor exceeds 2% of the time, by the F test."""
    return float(count * np.log1p(special.fdtri(1, count - 2, 0.98) / (count - 2)))


def _within_reach(elevation: np.ndarray, stations: np.ndarray) -> np.ndarray:
    """Elevations no further outside the stations' range than it is wide; a slope means little beyond."""
    return np.clip(elevation, stations.min() - np.ptp(stations), stations.max() + np.ptp(stations))


class Interpolator:
    """Fits and kriges fields over one network, sharing the distances between them."""

    def __init__(self, stations: Places, targets: Places | None = None) -> None:
        self._stations, self._targets = stations, stations if targets is None else targets
        self._between_km = stations.distances_km(stations)
        self._cache: dict[tuple[bytes, bytes], Separations] = {}

    @cached_property
    def to_stations_km(self) -> np.ndarray:
        return self._targets.distances_km(self._stations)

    def _separations(self, used: np.ndarray, wanted: np.ndarray | None = None) -> Separations:
        key = used.tobytes(), b"" if wanted is None else wanted.tobytes()
        if key not in self._cache:
            rows = self._between_km[used] if wanted is None else self.to_stations_km[wanted]
            self._cache[key] = Separations(rows[:, used])
        return self._cache[key]

    def fit(self, values: np.ndarray, error_variance: np.ndarray, elevation: bool | None) -> np.ndarray:
        """A `Process` for each of the `MEAN_MODELS`, NaN where that model is not to be used.

        With `elevation` None, it is used if it raises the likelihood significantly.
        """
        processes = np.full((len(MEAN_MODELS), len(Process._fields)), np.nan)
        height, used = self._stations.elevation, np.isfinite(values)
        if not used.any():
            return processes
        level = _design(height[used], False)
        processes[0] = constant = fit_process(
            self._separations(used), values[used], error_variance[used], level
        )
        used = used & np.isfinite(height)
        if elevation is False or not shows_elevation(height[used]):
            return processes
        between, data = self._separations(used), (values[used], error_variance[used])
        slope = _design(height[used], True)
        without = deviance(between, constant, *data, _design(height[used], False))
        if elevation or without - deviance(between, constant, *data, slope) > _WORTH_FITTING:
            sloped = fit_process(between, *data, slope)
            if elevation or without - deviance(between, sloped, *data, slope) > _significant_gain(used.sum()):
                processes[1] = sloped
        return processes

    def krige(
        self,
        values: np.ndarray,
        error_variance: np.ndarray,
        processes: np.ndarray,
        with_variance: bool = False,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Means (targets, ...) of `values` (stations, ...), and variances (targets,) if they are asked for.

        A target of unknown elevation gets the constant mean. A field that no station has is zero.
        """
        count = len(self._targets.lat)
        mean, variance = np.zeros((count, *values.shape[1:])), np.zeros(count)
        known = np.isfinite(values.reshape(len(values), -1)[:, 0])
        sloped = np.isfinite(self._targets.elevation) & np.isfinite(processes[1, 0])
        for with_elevation, wanted in ((False, ~sloped), (True, sloped)):
            used = known & np.isfinite(self._stations.elevation) if with_elevation else known
            if not (wanted.any() and used.any()):
                continue
            design = _design(self._stations.elevation[used], with_elevation)
            process = Process(*processes[int(with_elevation)])
            kriging = Kriging(self._separations(used), process, error_variance[used], design)
            height = _within_reach(self._targets.elevation[wanted], self._stations.elevation[used])
            where = self._separations(used, wanted), _design(height, with_elevation)
            mean[wanted] = kriging.mean(*where, values[used])
            if with_variance:
                variance[wanted] = kriging.variance(*where)
        return mean, variance
