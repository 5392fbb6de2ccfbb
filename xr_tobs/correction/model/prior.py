"""The target's temperature given its neighbours alone, at any times in a window."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import distance_transform_cdt

from xr_tobs.correction.model import variability
from xr_tobs.correction.model.flags import Skipped, Status
from xr_tobs.correction.model.scene import Candidates, Scene
from xr_tobs.geometry import distances_km
from xr_tobs.gp.autoregression import Autoregression
from xr_tobs.gp.clocks import clock_errors
from xr_tobs.gp.conditioning import STEPS_AN_HOUR, Conditional, condition
from xr_tobs.gp.lattice import from_lattice, to_lattice
from xr_tobs.gp.screening import wrong_values
from xr_tobs.gp.sites import Sites

MARGIN_DAYS = 2  # of neighbours' data, beyond a scene's dates
_FEWEST_HOURS = 12
_WATCHED_HOURS = 12  # the farthest that a time may be from a neighbour's reading, on a day that they watched
_REACH_HOURS = 7 * 24
_ENOUGH_PRESENT = 3


@dataclass(frozen=True)
class Prior:
    first_hour: int  # of the lattice, since 1970
    sites: Sites  # the target, then its neighbours
    conditional: Conditional
    adaptive: bool  # false for the paper's model: a stationary process and an offset
    value_scale: np.ndarray
    innovation_scale: np.ndarray
    screened: np.ndarray  # the hours at which a neighbour's value was found wrong
    clock_note: str = ""  # which neighbours were left out for their clocks
    clock_misfit: str = ""  # what is amiss with the clock that the others share

    def at(self, series: np.ndarray, times: np.ndarray) -> np.ndarray:
        """A series on the lattice, interpolated to ``times``."""
        return from_lattice(series, times - self.first_hour)

    def index(self, times: np.ndarray) -> np.ndarray:
        return np.clip(np.rint(times - self.first_hour).astype(int), 0, len(self.screened) - 1)

    def residual(self, times: np.ndarray) -> Autoregression:
        nearest, given = self.index(times), self.conditional
        steps = (times - self.first_hour) * STEPS_AN_HOUR
        process = Autoregression.from_autocovariance(
            steps, given.pattern[nearest], given.autocovariance, given.noise
        )
        return process.scaled(self.value_scale[nearest], self.innovation_scale[nearest])

    @cached_property
    def hours_from_data(self) -> np.ndarray:
        """For each hour of the lattice, how far the nearest reading of any neighbour is."""
        return distance_transform_cdt(~self.conditional.present.any(axis=0))

    def reaches(self, times: np.ndarray) -> np.ndarray:
        """Whether the neighbours say anything of the weather at these times, which may be NaN."""
        return np.isfinite(times) & (self.hours_from_data[self.index(np.nan_to_num(times))] <= _REACH_HOURS)

    def watched(self, spans: np.ndarray) -> np.ndarray:
        """Whether the neighbours saw enough of each (start, end) to say what its weather was."""
        blind = np.append(0, np.cumsum(self.hours_from_data > _WATCHED_HOURS))
        start, end = self.index(np.nan_to_num(spans)).T
        return np.isfinite(spans).all(axis=1) & (blind[end + 1] == blind[start])

    @property
    def nearest_km(self) -> float:
        return float(
            distances_km(self.sites.lat[0], self.sites.lon[0], self.sites.lat[1:], self.sites.lon[1:]).min()
        )


def choose_neighbours(present: np.ndarray, candidates: Candidates) -> list[int]:
    """The nearest stations with data, more where those leave gaps, and any grid cells."""
    stations: list[int] = []
    useful = present.sum(axis=1) >= _FEWEST_HOURS
    for index in np.flatnonzero(useful & ~candidates.sites.gridded):
        thin = present[stations].sum(axis=0) < min(_ENOUGH_PRESENT, candidates.wanted)
        fills_gaps = (present[index] & thin).sum() >= 2 * _FEWEST_HOURS
        if len(stations) < candidates.wanted or (fills_gaps and len(stations) < candidates.wanted + 4):
            stations.append(int(index))
    return stations + np.flatnonzero(useful & candidates.sites.gridded).tolist()


def _hours_off(hours: float) -> str:
    return f"about {abs(hours):.0f} h {'late' if hours > 0 else 'early'}"


def _with_sound_clocks(
    lattice: np.ndarray, first_hour: int, candidates: Candidates
) -> tuple[list[int], str, str]:
    """The neighbours, and what is to be said of their clocks. Mistimed readings are masked in ``lattice``."""
    notes: list[str] = []
    while chosen := choose_neighbours(np.isfinite(lattice), candidates):
        sites = candidates.sites[chosen]
        errors = clock_errors(lattice[chosen], first_hour, sites)
        mistimed = errors.mask() & np.isfinite(lattice[chosen])
        if not mistimed.any():
            misfit = (
                f"the hourly neighbours' daily cycle is {_hours_off(errors.shared)} by the sun; "
                "check that their times are UTC"
            )
            return chosen, "; ".join(notes), misfit if errors.shared else ""
        lattice[chosen] = np.where(mistimed, np.nan, lattice[chosen])
        for k in np.flatnonzero(mistimed.any(axis=1)):
            own = errors.own[k][errors.own[k] != 0]
            notes.append(
                f"the neighbour at {sites.lat[k]:.2f}, {sites.lon[k]:.2f} was left out while its clock is "
                + _hours_off(own[len(own) // 2])
            )
    raise Skipped(Status.NO_NEIGHBOUR, "; ".join(notes) or "no hourly neighbour in range has data")


def build_prior(scene: Scene) -> Prior:
    dates, candidates = scene.record.dates, scene.candidates
    first_hour = (int(dates[0].astype(np.int64)) - MARGIN_DAYS) * 24
    lattice = to_lattice(candidates.time, candidates.values, first_hour, (len(dates) + 2 * MARGIN_DAYS) * 24)
    chosen, *notes = _with_sound_clocks(lattice, first_hour, candidates)
    lattice, sites = lattice[chosen], scene.site + candidates.sites[chosen]
    wrong = wrong_values(lattice)
    conditional = condition(scene.kernel, scene.parameters, sites, np.where(wrong, np.nan, lattice))
    adaptive, ones = scene.adaptive, np.ones(lattice.shape[1])
    values, innovations = variability.scales(conditional, sites) if adaptive else (ones, ones)
    return Prior(first_hour, sites, conditional, adaptive, values, innovations, wrong.sum(axis=0) > 0, *notes)
