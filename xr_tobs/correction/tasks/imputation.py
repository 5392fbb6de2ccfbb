"""Hourly temperatures: predicted from the neighbours alone, or drawn given the record too."""

from dataclasses import dataclass

import numpy as np

from xr_tobs.correction.model.flags import Basis, Flag, Status
from xr_tobs.correction.model.posterior import build_posterior, covering_hours
from xr_tobs.correction.model.prior import Prior
from xr_tobs.correction.model.record import Record
from xr_tobs.correction.model.scene import Scene, Window
from xr_tobs.correction.model.site_errors import with_exact_extremes
from xr_tobs.correction.tasks.base import BASIS, Job, Outcome, Output
from xr_tobs.correction.tasks.drawing import Sampling, likeliest
from xr_tobs.correction.tasks.hourly_draws import HourlyDraws
from xr_tobs.correction.tasks.remarks import missing_flags, remarked


def _own_times(window: Window, record: Record, hours: np.ndarray) -> np.ndarray:
    """Which written instants are this window's: windows join at a reading of the minimum."""
    hours = hours % 24
    ends = record.readings(np.where(np.isnan(hours), np.nan_to_num(np.roll(hours, -1), nan=24), hours))
    start = -np.inf if window.first else ends[window.core.start - 1]
    stop = np.inf if window.last else ends[window.core.stop - 1]
    times = window.instants[window.written]
    return (times > start + 1e-4) & (times <= stop + 1e-4)


class Prediction(Job):
    needs_record = False

    def outputs(self) -> dict[str, Output]:
        return {"tas": Output("instant"), "tas_sd": Output("instant")}

    def run(self, scene: Scene, prior: Prior, outcome: Outcome) -> None:
        own = _own_times(scene.window, scene.record, np.full(len(scene.record.dates), 24.0))
        times, lattice = scene.window.instants[scene.window.written][own], covering_hours(scene.record)
        assert prior.near is not None
        outcome.arrays["tas"][own] = prior.at(prior.near.conditional.mean, times)
        outcome.arrays["tas_sd"][own] = np.sqrt(
            np.interp(times, lattice, prior.of_neighbours(lattice).residual.variance())
        )


@dataclass(frozen=True)
class Imputation(Job):
    sampling: Sampling
    hourly: bool  # whether the instants are simply whole hours
    check_hour: bool
    dtype: np.dtype = np.dtype(np.float32)  # of the draws

    def outputs(self) -> dict[str, Output]:
        flag = Output("date", np.int16, fill=Flag.NOT_COMPUTED)
        along = {name: Output("instant") for name in ("rhat", "ess")}
        return (
            {
                "tas": Output("instant", self.dtype, lead=(self.sampling.samples,)),
                "tasmax_flag": flag,
                "tasmin_flag": flag,
            }
            | along
            | BASIS
        )

    def start(self, scene: Scene) -> dict[str, np.ndarray]:
        arrays, missing = super().start(scene), missing_flags(scene.record)[scene.window.core]
        arrays["tasmax_flag"] |= missing[:, 0]
        arrays["tasmin_flag"] |= missing[:, 1]
        return arrays

    def run(self, scene: Scene, prior: Prior, outcome: Outcome) -> None:
        window, sampling, arrays = scene.window, self.sampling, outcome.arrays
        if window.written.stop == window.written.start:
            return
        courses, wanted = sampling.courses(scene.record), None if self.hourly else window.instants
        posteriors = [build_posterior(prior, each.record, window.core, wanted) for each in courses]
        times = window.instants[window.written]
        picks = [each.locate(times) for each in posteriors]
        drawn = HourlyDraws(sampling, scene, prior, courses, posteriors, picks)
        draws, mixing = drawn.samples(outcome)
        own = np.repeat(
            [_own_times(window, each.record, each.record.habit.hour) for each in courses],
            [h.chains for h in courses],
            0,
        )
        arrays["rhat"][own[0]], arrays["ess"][own[0]] = mixing.rhat[own[0]], mixing.ess[own[0]]
        edges = np.cumsum([each.chains for each in courses])[:-1]
        if prior.adaptive:
            drawn.add_systematic_errors(draws, times)
        if (
            self.dtype != np.float32 and not sampling.monthly
        ):  # the paper's samplers only come near the record
            by_course = zip(np.split(draws, edges), posteriors, picks, strict=True)
            draws = np.concatenate([with_exact_extremes(*each) for each in by_course])
        np.copyto(draws, np.nan, where=~own[:, None])
        arrays["tas"] = sampling.flattened(draws).astype(self.dtype, copy=False)
        best = likeliest(courses)
        flags = remarked(
            scene, prior, courses[best].record, posteriors[best].findings, outcome, self.check_hour
        )[window.core]
        arrays["tasmax_flag"], arrays["tasmin_flag"] = flags.T
        if (left := prior.basis(scene.record) == Basis.NONE)[window.core].any():
            date = np.searchsorted(scene.record.readings(24.0), times).clip(max=len(left) - 1)
            for name in ("tas", "rhat", "ess"):
                arrays[name][..., left[date]] = np.nan
            flags[left[window.core]] |= Flag.NOT_COMPUTED
            outcome.note(Status.INCOMPLETE, "some days were not drawn, for want of hourly neighbours")
        if (flags & Flag.UNKNOWN_HOUR).any():
            reason = "some days have no hour of observation and were not used; `hour='auto'` infers it"
            outcome.note(Status.INCOMPLETE, reason)
