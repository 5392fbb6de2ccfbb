"""Carry one quantity from the stations to any place, with or without elevation in its mean."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from xr_tobs.generator.kriging import Kriging, Process, Separations, deviance, fit_process
from xr_tobs.geometry import distances_km

MEAN_MODELS = ("constant", "elevation")
FEWEST_FOR_ELEVATION = 3
_FEWEST_TO_CHOOSE_ELEVATION = 8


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


def shows_elevation(elevation: np.ndarray, fewest: int = FEWEST_FOR_ELEVATION) -> bool:
    known = elevation[np.isfinite(elevation)]
    return len(known) >= fewest and bool(np.ptp(known) >= 1)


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

        With `elevation` None, it is used if it lowers the Bayesian information criterion.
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
        fewest = FEWEST_FOR_ELEVATION if elevation else _FEWEST_TO_CHOOSE_ELEVATION
        if elevation is False or not shows_elevation(height[used], fewest):
            return processes
        between, data = self._separations(used), (values[used], error_variance[used])
        sloped = fit_process(between, *data, _design(height[used], True))
        gain = deviance(between, constant, *data, _design(height[used], False))
        gain -= deviance(between, sloped, *data, _design(height[used], True))
        if elevation or gain > np.log(used.sum()):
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
            where = self._separations(used, wanted), _design(self._targets.elevation[wanted], with_elevation)
            mean[wanted] = kriging.mean(*where, values[used])
            if with_variance:
                variance[wanted] = kriging.variance(*where)
        return mean, variance
