"""Choosing a target's hourly neighbours among the candidates."""

import numpy as np

from xr_tobs.correction.model.scene import Candidates
from xr_tobs.gp.clocks import clock_errors

_FEWEST_HOURS = 12
_ENOUGH_PRESENT = 3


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


def with_sound_clocks(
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
    return [], "; ".join(notes), ""
