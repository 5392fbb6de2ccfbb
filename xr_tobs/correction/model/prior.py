"""The target's temperature before its record's values are imposed, at any times in a window.

Two opinions are pooled. The neighbours' is a Gaussian process given their curves; the other is the weather
that is typical of such a record. The less the neighbours say, the more the second counts.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import distance_transform_cdt

from xr_tobs.correction.model.flags import Basis
from xr_tobs.correction.model.record import Record
from xr_tobs.correction.model.typical import Sky, Typical, sun_shapes
from xr_tobs.geometry import distances_km
from xr_tobs.gp.autoregression import Autoregression
from xr_tobs.gp.conditioning import STEPS_AN_HOUR, Conditional
from xr_tobs.gp.lattice import from_lattice
from xr_tobs.gp.pooling import Opinion, pooled, where_it_counts
from xr_tobs.gp.sites import Sites

MARGIN_DAYS = 2  # of neighbours' data, beyond a scene's dates
_WATCHED_HOURS = 12  # the farthest that a time may be from a neighbour's reading, on a day that they watched
_FADING_HOURS = (2, 6)  # from a neighbour's reading, between which their opinion fades out


@dataclass(frozen=True)
class Neighbours:
    """What they say of the target. Arrays run over the lattice's hours."""

    sites: Sites  # the target, then its neighbours
    conditional: Conditional
    value_scale: np.ndarray
    innovation_scale: np.ndarray
    typical_weight: np.ndarray  # where they are present
    basis: np.ndarray
    screened: np.ndarray  # where a neighbour's value was found wrong


@dataclass(frozen=True)
class Prior:
    site: Sites
    sky: Sky  # its lattice is the prior's
    typical: Typical  # for the season
    near: Neighbours | None = None
    adaptive: bool = True  # false for the paper's model: a stationary process and an offset
    hourly_only: bool = False
    clock_note: str = ""  # which neighbours were left out for their clocks
    clock_misfit: str = ""  # what is amiss with the clock that the others share

    def at(self, series: np.ndarray, times: np.ndarray) -> np.ndarray:
        """A series on the lattice, interpolated to ``times``."""
        return from_lattice(series, times - self.sky.first_hour)

    def index(self, times: np.ndarray) -> np.ndarray:
        return np.clip(np.rint(times - self.sky.first_hour).astype(int), 0, len(self.sky.daylight) - 1)

    def of_neighbours(self, times: np.ndarray) -> Opinion:
        assert self.near is not None
        nearest, given = self.index(times), self.near.conditional
        steps = (times - self.sky.first_hour) * STEPS_AN_HOUR
        process = Autoregression.from_autocovariance(
            steps, given.pattern[nearest], given.autocovariance, given.noise
        )
        scales = self.near.value_scale[nearest], self.near.innovation_scale[nearest]
        return Opinion(self.at(given.mean, times), process.scaled(*scales))

    def presence(self, times: np.ndarray) -> np.ndarray:
        """1 where neighbours report, and 0 some hours away from that."""
        return np.interp(self.hours_from_data[self.index(times)], _FADING_HOURS, (1, 0))

    def typical_weight(self, times: np.ndarray) -> np.ndarray:
        if self.near is None:
            return np.ones(len(times))
        return 1 - self.presence(times) * (1 - self.near.typical_weight[self.index(times)])

    def pooled(self, times: np.ndarray, neighbours: Opinion | None, typical: Typical) -> Opinion:
        weight = self.typical_weight(times)
        if neighbours is None:
            return typical.at(times)
        if not weight.any():
            return neighbours
        if typical is not self.typical:
            usual = where_it_counts(typical.at, times, weight)
        elif (key := times.tobytes()) in self._seasonal:
            usual = self._seasonal[key]
        else:
            usual = self._seasonal[key] = where_it_counts(typical.at, times, weight)
        return pooled([neighbours, usual], [1 - weight, weight])

    @cached_property
    def _seasonal(self) -> dict[bytes, Opinion]:
        """Typical weather by its times, which the check of the hour and each course mostly share."""
        return {}

    @cached_property
    def sun(self) -> np.ndarray:
        """The sun's shapes, (7, hour), without the region's lag: the neighbours' curve has its own."""
        return sun_shapes(self.sky.first_hour, len(self.sky.daylight), self.site.lat[0], self.site.lon[0])[
            0
        ].T

    @cached_property
    def hours_from_data(self) -> np.ndarray:
        """For each hour of the lattice, how far the nearest value of any neighbour is."""
        if self.near is None:
            return np.full(len(self.sky.daylight), np.inf)
        return distance_transform_cdt(~self.near.conditional.present.any(axis=0))

    def watched(self, spans: np.ndarray) -> np.ndarray:
        """Whether the neighbours saw enough of each (start, end) to say what its weather was."""
        blind = np.append(0, np.cumsum(self.hours_from_data > _WATCHED_HOURS))
        start, end = self.index(np.nan_to_num(spans)).T
        return np.isfinite(spans).all(axis=1) & (blind[end + 1] == blind[start])

    def basis(self, record: Record) -> np.ndarray:
        """For each date, the best basis that holds for half of its hours; NONE if that is not allowed."""
        basis = np.full(len(record.dates), Basis.RECORD_ALONE, np.int8)
        if self.near is not None:
            hours = self.index(record.readings(24.0)[:, None] - np.arange(24))
            basis[:] = np.sort(self.near.basis[hours], axis=1)[:, 11]
        return np.where(self.hourly_only & (basis > Basis.GRID), np.int8(Basis.NONE), basis)

    @property
    def nearest_km(self) -> float:
        if self.near is None:
            return np.nan
        sites = self.near.sites
        return float(distances_km(sites.lat[0], sites.lon[0], sites.lat[1:], sites.lon[1:]).min())
