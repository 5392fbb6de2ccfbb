"""All that one task knows of one station in one window."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xr_tobs.conventions.seeds import station_seed
from xr_tobs.correction.model.habit import Habit
from xr_tobs.correction.model.record import Record
from xr_tobs.gp.kernels import Kernel, Values
from xr_tobs.gp.sites import Sites


@dataclass(frozen=True)
class Candidates:
    """The hourly stations and grid cells that might serve as neighbours, nearest first."""

    sites: Sites
    time: np.ndarray  # (n,) or (site, n), hours since 1970
    values: np.ndarray  # (site, n)
    wanted: int  # how many of the stations to use
    faults: Sequence[str] = ()  # for each site, why its values are plainly wrong, if they are


class DailyNeighbour(NamedTuple):
    site: Sites
    record: Record  # on the window's dates; its habit's hours are NaN where unknown


@dataclass(frozen=True)
class Window:
    dates: np.ndarray  # datetime64[D]: up to a calendar year, with some days on either side
    core: slice  # the dates for which this window answers
    first: bool  # whether no window comes before
    last: bool
    instants: np.ndarray  # the times wanted, in hours since 1970, in and around the core
    written: slice  # those that the window's results cover; the last few overlap the next window's
    overlap: int  # how many do


@dataclass(frozen=True)
class Scene:
    station: str
    site: Sites
    window: Window
    record: Record  # on the window's dates
    candidates: Candidates
    kernel: Kernel
    parameters: Values
    adaptive: bool = True  # whether variance follows the weather, and the target's own terms are learnt
    new_habit: Habit | None = None  # under which the record is to be read again
    daily_neighbours: Sequence[DailyNeighbour] = ()  # nearest first; never the station itself
    hourly_only: bool = False  # whether days without hourly neighbours are to be left missing
    cycle_lag: float = 0.0  # hours by which the region's daily cycle runs behind the shipped model's

    @property
    def has_hourly(self) -> bool:
        """Whether any station or grid cell in range has a reading in the window."""
        return bool(np.isfinite(self.candidates.values).any())

    @property
    def sun(self) -> tuple[float, float]:
        """The latitude, and the longitude at which the sun stands as the site's air follows it."""
        return float(self.site.lat[0]), float(self.site.lon[0]) - 15 * self.cycle_lag

    def seed(self, seed: int, *streams: int) -> np.random.SeedSequence:
        """Random numbers that depend on the station and the window, and on nothing else in the call."""
        day = int(self.window.dates[self.window.core.start].astype(np.int64)) % 2**32
        return station_seed(seed, self.station, day, *streams)
