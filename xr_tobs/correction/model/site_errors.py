"""What stays unknown of a site's daily cycle, put into its hourly draws.

A record shows only part of how a site differs from its neighbours, or from typical weather. The rest repeats
from day to day and from year to year, so each draw gets one pattern of it throughout.
"""

import numpy as np

from xr_tobs.constants import fitted, fitted_table
from xr_tobs.correction.model.calendar_days import CalendarDays
from xr_tobs.correction.model.features import sun_patterns
from xr_tobs.correction.model.posterior import Posterior, hours_to_nearest
from xr_tobs.correction.model.prior import Prior
from xr_tobs.correction.model.record import AT_OBS, MIN, Record
from xr_tobs.gp.climate import running_mean

FADING = 1.5  # °C from a recorded extreme, within which the pattern fades out
_ANCHOR_HOURS = 2.0  # and the same around a reading of ``tas_at_obs``
LARGEST_SIZE = 4.0  # times the usual pattern: the most at which it has been scored
SIGNS = {
    "few": "one over the number of neighbours",
    "varied": "how much the neighbours' own cycles differ, in squared shares of the cycle",
    "unlike": "how far the record shows the site's to differ from theirs, likewise",
}


def _curve(prior: Prior, posterior: Posterior) -> np.ndarray:
    hours = prior.sky.first_hour + np.arange(len(prior.sky.daylight))
    return np.interp(hours, posterior.times, posterior.problem.mean)


def patterns(prior: Prior, posterior: Posterior, record: Record) -> np.ndarray:
    """Shape (7, element): what a site's error is made of."""
    rows = prior.at(sun_patterns(prior, _curve(prior, posterior)), posterior.times)
    anchors = np.sort(record.spans[MIN, np.isfinite(record.values[:, AT_OBS] + record.spans[MIN, :, 1]), 1])
    if not (record.continuous and len(anchors)):
        return rows
    return rows * np.minimum(hours_to_nearest(posterior.times, anchors) / _ANCHOR_HOURS, 1)


def signs(prior: Prior, posterior: Posterior) -> np.ndarray:
    """For each of SIGNS, a number to which the variance of the pattern is proportional."""
    if prior.near is None:
        return np.zeros(len(SIGNS))
    curve, given, hours = (
        _curve(prior, posterior),
        prior.near.conditional,
        np.unique(prior.index(posterior.times)),
    )
    hours = hours[prior.hours_from_data[hours] == 0]
    design, stations = sun_patterns(prior, curve)[:, hours], ~prior.near.sites.gridded[1:]
    changes = [curve - given.mean, *given.departures[stations]]
    swings = np.array([(change - running_mean(change, 24))[hours] for change in changes])
    cycles = np.linalg.solve(design @ design.T + np.eye(len(design)), design @ swings.T).T @ design
    count, size = max(stations.sum(), 1), (design[0] ** 2).sum() + 1
    among = ((cycles[1:] - cycles[1:].sum(axis=0) / count) ** 2).sum() / size
    return np.array([1 / count, among / count, (cycles[0] ** 2).sum() / size])


def _bounds(posterior: Posterior) -> np.ndarray:
    """Shape (2, element): the recorded extremes between which each lies."""
    problem = posterior.problem
    bounds = np.full((2, len(problem.mean)), np.inf)
    for start, stop, high, low in zip(
        problem.start, problem.stop, problem.maxima, problem.minima, strict=True
    ):
        bounds[:, start:stop] = np.fmin(bounds[:, start:stop], [[high], [-low]])
    return np.asarray(bounds * [[1], [-1]])


def with_exact_extremes(draws: np.ndarray, posterior: Posterior, pick: np.ndarray) -> np.ndarray:
    """Single-precision draws of the picked elements in double, with each recorded extreme exact again."""
    high, low = _bounds(posterior)[:, pick]
    return np.where(
        draws >= high.astype(np.float32), high, np.where(draws <= low.astype(np.float32), low, draws)
    )


def mirrored_bounds(draws: np.ndarray, posterior: Posterior) -> np.ndarray:
    """Shape (2, *draws.shape): how far down, and up, each element can go and still follow its record.

    ``freedom`` lets an element move no further than it lies from the recorded maximum or minimum.
    """
    return np.array([2 * draws - bound for bound in _bounds(posterior).astype(np.float32)])


def freedom(
    draws: np.ndarray, posterior: Posterior, pick: np.ndarray, reach: np.ndarray | float
) -> np.ndarray:
    """From 0 at a recorded extreme to 1 at ``reach`` from both, for draws of the picked elements."""
    high, low = _bounds(posterior)[:, pick].astype(np.float32)
    return np.clip((high - draws) / reach, 0, 1) * np.clip((draws - low) / reach, 0, 1)


def add_site_errors(
    draws: np.ndarray,
    prior: Prior,
    posterior: Posterior,
    record: Record,
    pick: np.ndarray,
    z: np.ndarray,
    variance: np.ndarray | float | None = None,
    days: CalendarDays | None = None,
) -> None:
    """In place, keeping every recorded extreme. ``z`` is standard normal, shape (*draws.shape[:-1], 7).

    The extremes of calendar ``days`` move only as far as their own error budget says.
    """
    if variance is None:
        weight = prior.typical_weight(posterior.times[pick])
        near = signs(prior, posterior) @ [fitted(f"unknown_cycle_{name}") for name in SIGNS]
        variance = (1 - weight) * min(near, LARGEST_SIZE**2) + weight * fitted("unknown_cycle_alone")
    rows = np.sqrt(variance) * (fitted_table("unknown_cycle") @ patterns(prior, posterior, record)[:, pick])
    shift = z.astype(np.float32) @ rows.astype(np.float32)
    reach = np.maximum(np.abs(shift), FADING)
    free = freedom(draws, posterior, pick, reach)
    draws += shift * (free if days is None else np.minimum(free, days.freedom(draws, reach)))
    if days is not None:
        shift = days.shifts(draws, FADING)
        draws += shift * freedom(draws, posterior, pick, np.maximum(np.abs(shift), 1e-3))
