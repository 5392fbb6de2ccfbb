"""From a prior and a record to the problem that a sampler solves."""

from dataclasses import dataclass

import numpy as np

from xr_tobs.gp.autoregression import Autoregression
from xr_tobs.model import agreement
from xr_tobs.model.calibration import READING_SD, Days, calibrate
from xr_tobs.model.prior import Prior
from xr_tobs.model.record import AT_OBS, MAX, MIN, Record, element_ranges
from xr_tobs.model.thermometer import thermometer_at
from xr_tobs.sampling import banded
from xr_tobs.sampling.problem import Problem, Thermometer

SAMPLED_MARGIN_DAYS = 3  # drawn and thrown away on either side of a window
_HOURS_OF_A_FULL_DAY = 12


@dataclass(frozen=True)
class Posterior:
    problem: Problem
    times: np.ndarray  # of the problem's elements
    dates: np.ndarray  # for each of its days, the index of the date in the record
    wrong: np.ndarray  # (dates, 3)
    misfit: str = ""  # what is amiss with the record as a whole

    def locate(self, times: np.ndarray) -> np.ndarray:
        return np.minimum(np.searchsorted(self.times, times - 1e-4), len(self.times) - 1)


def covering_hours(record: Record) -> np.ndarray:
    """Whole UTC hours that cover the record's dates on any clock."""
    first = int(record.dates[0].astype(np.int64)) * 24
    return np.arange(first - 40.0, first + 24 * len(record.dates) + 16)


def element_times(
    record: Record, spans: np.ndarray, wanted: np.ndarray | None, edges: np.ndarray
) -> np.ndarray:
    """The times to draw: those wanted (or whole hours), the resets, and whole hours in any gap left."""
    lattice = covering_hours(record)
    required = lattice if wanted is None else wanted
    if record.continuous:
        required = np.concatenate([required, spans.ravel(), edges.ravel()])
    required = (
        np.unique(np.round(required[(required >= lattice[0]) & (required <= lattice[-1])] * 3600)) / 3600
    )
    padded = np.concatenate([[-np.inf], required, [np.inf]])
    after = np.searchsorted(padded, lattice)
    needed = np.minimum(padded[after] - lattice, lattice - padded[after - 1]) > 0.49
    if (
        not record.continuous
    ):  # where the wanted times fill a day, they are the readings that set its extremes
        for start, end in spans[np.isfinite(spans[:, 0])]:
            within = required[slice(*np.searchsorted(required, [start, end], side="right"))]
            if wanted is not None and len(np.unique(np.ceil(within))) > _HOURS_OF_A_FULL_DAY:
                needed[slice(*np.searchsorted(lattice, [start, end], side="right"))] = False
    return np.sort(np.concatenate([required, lattice[needed]]))


def lay_out(prior: Prior, record: Record, spans: np.ndarray, times: np.ndarray) -> Days:
    start, stop = element_ranges(times, spans, closed=record.continuous)
    values = np.where((stop - start >= 2)[:, None], record.values, np.nan)
    if not record.continuous:
        values[:, AT_OBS] = np.nan
        return Days(start, stop, values, None)
    return Days(start, stop, values, thermometer_at(times, prior.sites, record.rounding))


def _observe(
    mean: np.ndarray, band: np.ndarray, at: np.ndarray, values: np.ndarray, variance: float
) -> np.ndarray:
    """Condition on noisy readings of some elements: updates ``band``, and returns the new mean."""
    pull = np.zeros(len(mean))
    pull[at] = (values - mean[at]) / variance
    band[at, 0] += 1 / variance
    return mean + banded.solve(band, pull)


def build_posterior(
    prior: Prior,
    record: Record,
    hours: np.ndarray,
    core: slice,
    wanted: np.ndarray | None = None,
    edges: np.ndarray | None = None,
    trusting: bool = False,
) -> Posterior:
    """Calibrate on the whole record, and pose the problem for the ``core`` dates and a margin.

    ``edges`` are further instants at which a real thermometer is to be re-read. ``trusting`` takes the
    extremes as they stand and learns nothing from them that would excuse a wrong hour.
    """
    spans = record.spans(hours)
    times = element_times(record, spans, wanted, np.empty(0) if edges is None else edges)
    days = lay_out(prior, record, spans, times)
    fitted = calibrate(prior, times, days, detailed=not trusting)
    values = np.where(fitted.wrong, np.nan, days.values)
    if trusting:
        values = np.where(
            (days.values[:, MIN] > days.values[:, MAX])[:, None] | [0, 0, 1], np.nan, days.values
        )

    midnights = record.dates[[core.start, core.stop - 1]].astype(np.int64) * 24.0
    margin = 24 * SAMPLED_MARGIN_DAYS
    begin, end = np.searchsorted(times, midnights + [-margin - 12, margin + 24])
    kept = slice(begin, end)
    inside = (days.start >= begin) & (days.stop <= end) & (days.stop > days.start)
    dates = np.flatnonzero(inside & np.isfinite(values[:, :AT_OBS]).any(axis=1))
    mean = fitted.mean[kept]
    band = Autoregression(fitted.residual.coefficients[kept], fitted.residual.sd[kept]).precision_band()
    if len(read := np.flatnonzero(inside & np.isfinite(values[:, AT_OBS]))):
        variance = READING_SD**2 + days.rounding**2 / 12
        mean = _observe(mean, band, days.stop[read] - 1 - begin, values[read, AT_OBS], variance)
    whole = days.thermometer
    thermometer = whole and Thermometer(whole.excess_above[kept], whole.excess_below[kept], whole.rounding)
    start, stop = days.start[dates] - begin, days.stop[dates] - begin
    problem = Problem(mean, band, start, stop, values[dates, MAX], values[dates, MIN], thermometer)
    watched = prior.hours_from_data[prior.index(times[np.maximum(days.stop - 1, 0)])] == 0
    expected = np.where(watched[:, None], fitted.expected, np.nan)
    misfit = agreement.misfit(values[:, :AT_OBS], expected[:, :AT_OBS])
    return Posterior(problem, times[kept], dates, fitted.wrong, misfit)
