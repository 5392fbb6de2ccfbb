"""A fit as plain arrays, which may be lazy: what the graphs are built from."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from xr_tobs.correction.graph.daily_network import DailyNetwork
from xr_tobs.correction.model.habit import Habit
from xr_tobs.geometry import nearest
from xr_tobs.gp.kernels import Kernel
from xr_tobs.gp.sites import Sites

CANDIDATES = 16  # stations with readings, from which a task chooses its neighbours
GRID_CELLS = 4
_SEARCHED = 96  # stations looked at, of which many may be closed in a given year


@dataclass(frozen=True)
class Network:
    """The hourly stations and grid cells."""

    sites: Sites
    time: np.ndarray  # hours since 1970
    tas: Any  # (site, time)
    time_offset: Any  # (site, time) in minutes, or None
    opened: np.ndarray  # (site,) hours since 1970; minus infinity if unknown
    closed: np.ndarray

    def emptied(self) -> "Network":
        return Network(
            self.sites[:0], self.time[:0], np.empty((0, 0)), None, self.opened[:0], self.closed[:0]
        )

    def within(self, lat: np.ndarray, lon: np.ndarray, max_km: float) -> np.ndarray:
        """Which sites are stations in range of any of these places."""
        if not (placed := np.isfinite(lat + lon)).any() or not len(self.sites):
            return np.zeros(len(self.sites), bool)
        km = nearest(self.sites.lat, self.sites.lon, lat[placed], lon[placed], 1)[0][:, 0]
        return (km <= max_km + 1e-6) & ~self.sites.gridded


class NeighbourIndex:
    """For each of some places, the sites in range, nearest first: a guess, from no data, of what it needs."""

    def __init__(
        self, network: Network, lat: np.ndarray, lon: np.ndarray, max_km: float, wanted: int
    ) -> None:
        self.network, self.candidates = network, max(CANDIDATES, 2 * wanted)
        sites, placed = network.sites, np.isfinite(lat + lon)
        self.ranked = []
        for kind, count in ((False, max(_SEARCHED, self.candidates)), (True, GRID_CELLS)):
            members = np.flatnonzero(sites.gridded == kind)
            ranked = np.full((len(lat), min(count, len(members))), -1)
            if len(members) and placed.any():
                km, index = nearest(lat[placed], lon[placed], sites.lat[members], sites.lon[members], count)
                ranked[placed] = np.where(km <= max_km, members[index], -1)
            self.ranked.append(ranked)

    def any_in_range(self) -> np.ndarray:
        return np.hstack(self.ranked).max(axis=1, initial=-1) >= 0

    def open_during(self, start: float, end: float) -> np.ndarray:
        """Shape (place, some): the nearest stations open during the span, then cells; -1 for none."""
        stations, cells = self.ranked
        active = np.append((self.network.opened <= end) & (self.network.closed >= start), False)[stations]
        first = np.argsort(~active, axis=1, kind="stable")[:, : self.candidates]
        return np.hstack([np.take_along_axis(np.where(active, stations, -1), first, axis=1), cells])


@dataclass(frozen=True)
class Inputs:
    ids: np.ndarray
    sites: Sites
    dates: np.ndarray
    record: tuple[
        Any, ...
    ]  # tasmax, tasmin, tas_at_obs or None, and ``copies.repeated``: (..., station, date)
    habit: Habit
    continuous: bool
    network: Network
    neighbours: int
    max_km: float
    kernel: Kernel
    adaptive: bool
    parameters: Any  # (region, parameter + 1): the kernel's, then the lag of the daily cycle
    region: np.ndarray  # of each station
    check: bool  # whether tasks must check values that could not be read beforehand
    daily_network: DailyNetwork | None
    hourly_only: bool
    excess: Any  # (station, 1), perhaps lazy: of each one's thermometer
    new_habit: Habit | None = None
