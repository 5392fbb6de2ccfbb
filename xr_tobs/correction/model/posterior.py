"""From a prior and a record to the problem that a sampler solves."""

from dataclasses import dataclass

import numpy as np

from xr_tobs.correction.model import agreement, guard, long_windows, outliers
from xr_tobs.correction.model.calibration import Calibrated, calibrate
from xr_tobs.correction.model.expectation import READING_SD, Days
from xr_tobs.correction.model.prior import Prior
from xr_tobs.correction.model.record import AT_OBS, MAX, MIN, Record, element_ranges
from xr_tobs.days.thermometer import thermometer_at
from xr_tobs.gp.autoregression import Autoregression
from xr_tobs.sampling import banded
from xr_tobs.sampling.problem import Problem, Thermometer, merged_days

SAMPLED_MARGIN_DAYS = 3  # drawn and thrown away on either side of a window
_HOURS_OF_A_FULL_DAY = 12


@dataclass(frozen=True)
class Findings:
    """What the neighbours show of a record. Arrays run over its dates of reading."""

    wrong: np.ndarray  # (dates, 3)
    copied: np.ndarray  # (dates, 2), among the wrong ones
    repeated: np.ndarray  # (dates, 2): the copy or the original, with no neighbour to say which
    long: np.ndarray  # (dates, 2): values that cover several days, or overlap another's window
    unexplained: np.ndarray  # where so much looks wrong that it is the model that is not trusted
    misfit: str  # what is amiss with the record as a whole

    def replaced(self, days: np.ndarray, other: "Findings") -> "Findings":
        """With another method's findings on the marked days."""
        names = "wrong", "copied", "repeated", "long", "unexplained"
        tables = {name: np.where(days, getattr(other, name).T, getattr(self, name).T).T for name in names}
        return Findings(**tables, misfit=self.misfit)


@dataclass(frozen=True)
class Posterior:
    problem: Problem
    times: np.ndarray  # of the problem's elements
    findings: Findings

    def locate(self, times: np.ndarray) -> np.ndarray:
        return np.minimum(np.searchsorted(self.times, times - 1e-4), len(self.times) - 1)


def covering_hours(record: Record) -> np.ndarray:
    """Whole UTC hours that cover the record's dates on any clock."""
    first = int(record.dates[0].astype(np.int64)) * 24
    return np.arange(first - 40.0, first + 24 * len(record.dates) + 16)


def hours_to_nearest(times: np.ndarray, others: np.ndarray) -> np.ndarray:
    """From each time to the nearest of the rising ``others``; infinite if there are none."""
    padded = np.concatenate([[-np.inf], others, [np.inf]])
    after = np.searchsorted(padded, times)
    return np.minimum(padded[after] - times, times - padded[after - 1])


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
    needed = hours_to_nearest(lattice, required) > 0.49
    if (
        not record.continuous
    ):  # where the wanted times fill a day, they are the readings that set its extremes
        for start, end in np.unique(spans[np.isfinite(spans[..., 0])], axis=0):
            within = required[slice(*np.searchsorted(required, [start, end], side="right"))]
            if wanted is not None and len(np.unique(np.ceil(within))) > _HOURS_OF_A_FULL_DAY:
                needed[slice(*np.searchsorted(lattice, [start, end], side="right"))] = False
    return np.sort(np.concatenate([required, lattice[needed]]))


def lay_out(prior: Prior, record: Record, spans: np.ndarray, times: np.ndarray) -> Days:
    """``spans`` are the ordinary windows, from one day's reading to the next: shared, or each extreme's."""
    stated, unusable = long_windows.stated(record, np.broadcast_to(spans, (2, *spans.shape[-2:])))
    longer = long_windows.since_last_reading(record, stated)
    start, stop, long_start, long_stop = (
        np.ascontiguousarray(each.T)
        for windows in (stated, longer)
        for each in element_ranges(times, windows, closed=record.continuous)
    )
    long_start = np.where(long_stop == stop, long_start, start)
    values = np.where((stop - start >= 2)[:, [MAX, MIN, MIN]], record.values, np.nan)
    values[:, :AT_OBS][unusable] = np.nan
    thermometer = (
        thermometer_at(times, prior.site.lat[0], prior.site.lon[0], record.rounding, record.excess)
        if record.continuous
        else None
    )
    two_visits = np.subtract(*record.habit.ends) % 24 > 0  # so it is not known when tas_at_obs was read
    values[two_visits | (not record.continuous), AT_OBS] = np.nan
    both = np.column_stack([np.fmin(*stated[..., 0]), np.fmax(*stated[..., 1])])
    return Days(start, stop, values, thermometer, prior.watched(both), long_start, record.repeated)


def _findings(record: Record, unusable: np.ndarray, laid: Days, fitted: Calibrated) -> Findings:
    days, copied = fitted.days, fitted.copied
    seen = np.isfinite(days.values[:, :AT_OBS])
    unexplained = guard.too_many_rejected(seen & ~copied, fitted.wrong[:, :AT_OBS] & ~copied)
    wrong = fitted.wrong
    if unexplained.any():
        wrong = wrong & (~unexplained | copied.any(axis=1))[:, None]
        surprise = np.nan_to_num(np.abs(days.values - fitted.expected))
        wrong |= outliers.impossible(np.where(wrong, np.nan, days.values), surprise, days)
    misfit = agreement.misfit(np.where(wrong, np.nan, days.values)[:, :AT_OBS], fitted.expected[:, :AT_OBS])
    long = (record.irregular & (record.lengths > 24)) | unusable | (seen & (days.start < laid.start))
    return Findings(wrong, copied, seen & days.repeated & ~days.watched[:, None], long, unexplained, misfit)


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
    core: slice,
    wanted: np.ndarray | None = None,
    edges: np.ndarray | None = None,
    trusting: bool = False,
) -> Posterior:
    """Calibrate on the whole record, and pose the problem for the ``core`` dates and a margin.

    ``edges`` are further instants at which a real thermometer is to be re-read. ``trusting`` takes the
    extremes as they stand and learns nothing from them that would excuse a wrong hour.
    """
    spans = record.spans
    stated, unusable = long_windows.stated(record, spans)
    resets = stated.ravel()
    times = element_times(record, spans, wanted, resets if edges is None else np.append(resets, edges))
    laid = lay_out(prior, record, spans, times)
    fitted = calibrate(prior, times, laid, detailed=not trusting)
    days, findings = fitted.days, _findings(record, unusable, laid, fitted)
    values = np.where(findings.wrong, np.nan, days.values)
    if trusting:
        values = np.where(
            (days.values[:, MIN] > days.values[:, MAX])[:, None] | [0, 0, 1], np.nan, days.values
        )

    midnights = record.dates[[core.start, core.stop - 1]].astype(np.int64) * 24.0
    margin = 24 * SAMPLED_MARGIN_DAYS
    begin, end = np.searchsorted(times, midnights + [-margin - 12, margin + 24])
    reached = slice(max(core.start - 1, 0), core.stop + 1)  # their long windows may start before the margin
    begin = min(begin, days.start[reached][days.stop[reached] > 0].min(initial=begin))
    kept = slice(begin, end)
    inside = (days.start >= begin) & (days.stop <= end) & (days.stop > days.start)
    mean = fitted.mean[kept]
    band = Autoregression(fitted.residual.coefficients[kept], fitted.residual.sd[kept]).precision_band()
    if len(read := np.flatnonzero(inside[:, MIN] & np.isfinite(values[:, AT_OBS]))):
        variance = READING_SD**2 + days.rounding**2 / 12
        mean = _observe(mean, band, days.stop[read, MIN] - 1 - begin, values[read, AT_OBS], variance)
    whole = days.thermometer
    thermometer = whole and Thermometer(whole.excess_above[kept], whole.excess_below[kept], whole.rounding)
    extremes = np.where(inside, values[:, :AT_OBS], np.nan)
    problem = Problem(mean, band, *merged_days(days.start - begin, days.stop - begin, extremes), thermometer)
    return Posterior(problem, times[kept], findings)
