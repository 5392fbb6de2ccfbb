"""The record as it would have been read at another hour."""

from dataclasses import dataclass

import numpy as np

from xr_tobs.correction.model import guard
from xr_tobs.correction.model.error_budget import lasting_size
from xr_tobs.correction.model.flags import Basis, Flag, Status
from xr_tobs.correction.model.habit import Dating
from xr_tobs.correction.model.posterior import build_posterior
from xr_tobs.correction.model.prior import Prior
from xr_tobs.correction.model.record import AT_OBS
from xr_tobs.correction.model.rereading import diurnal_spans
from xr_tobs.correction.model.scene import Scene
from xr_tobs.correction.tasks.base import BASIS, Job, Outcome, Output
from xr_tobs.correction.tasks.drawing import Sampling
from xr_tobs.correction.tasks.lasting import Lasting
from xr_tobs.correction.tasks.new_extremes import NewExtremes
from xr_tobs.correction.tasks.notes import DAYS
from xr_tobs.correction.tasks.remarks import missing_flags, remarked

EXTREMES = ("tasmax", "tasmin")
SURE = 0.97  # the share of draws that must hold one recorded value for it to be the result
# Days without an hourly station this near have errors so much larger that they get some times the tolerance.
_CLOSE_KM, _LENIENCY = 150.0, 4.0
_AN_HOUR = "an hour of observation, which `hour='auto'` infers"


def _summarise(draws: np.ndarray, record: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Mean and standard deviation of (samples, days); a recorded value that nearly all draws hold is kept."""
    mean, sd = draws.mean(axis=0), np.full(draws.shape[1], np.nan)
    if len(draws) == 1:
        return mean, sd
    sd = draws.std(axis=0, ddof=1)
    for shift in range(-2, 3):
        candidate = np.roll(record, shift)
        share = (draws == candidate).mean(axis=0)
        mean, sd = np.where(share >= SURE, candidate, mean), np.where(share == 1, 0, sd)
    return mean, sd


@dataclass(frozen=True)
class Correction(Job):
    sampling: Sampling
    dtype: np.dtype
    fill: bool
    keep_samples: bool
    tolerance: float
    check_hour: bool
    learnt_thermometer: bool = False

    def outputs(self) -> dict[str, Output]:
        outputs = dict(BASIS)
        for name in EXTREMES:
            outputs[name], outputs[f"{name}_sd"] = Output("date", self.dtype), Output("date")
            outputs[f"{name}_lasting_sd"] = Output("date")
            outputs[f"{name}_adjustment"] = Output("date", self.dtype)
            outputs[f"{name}_flag"] = Output("date", np.int16, fill=Flag.NOT_COMPUTED)
            if self.keep_samples:
                outputs[f"{name}_samples"] = Output("date", self.dtype, (self.sampling.samples,))
        return outputs

    def _spans(self, scene: Scene) -> np.ndarray:
        """The new windows, shape (2, days, 2): those of the new habit, or else of each daily cycle."""
        if scene.new_habit is None:
            return diurnal_spans(scene.record, scene.site.lon[0])
        spans = scene.new_habit.windows(scene.record.dates)
        # Where the new hours change, a window starts no sooner than the earlier ones end.
        ended = np.fmax.accumulate(spans[..., 1], axis=1)[:, :-1]
        np.copyto(spans[:, 1:, 0], ended, where=ended > spans[:, 1:, 0])
        return np.where(spans[..., :1] < spans[..., 1:], spans, np.nan)

    def _unchanged(self, scene: Scene) -> np.ndarray:
        """Shape (days, 2): the values whose new window is the old one, and which so need no model."""
        record = scene.record
        same = np.isfinite(record.values[:, :AT_OBS]) & (scene.new_habit is not None)
        spans = self._spans(scene) if same.any() else None
        for habit, _ in record.habit.courses(1) if spans is not None else ():
            same &= (np.abs(habit.windows(record.dates) - spans) < 1e-4).all(axis=-1).T
            same &= (habit.dating == Dating.AS_WRITTEN)[:, None]
        return same

    def _keep(self, scene: Scene, arrays: dict[str, np.ndarray], kept: np.ndarray, sd: float) -> None:
        """Let the recorded values stand where the (days, 2) mask says."""
        core = scene.window.core
        for name, own, values in zip(EXTREMES, kept[core].T, scene.record.values[core].T, strict=False):
            own = own & np.isfinite(values)
            arrays[name][own], arrays[f"{name}_sd"][own] = values[own], sd
            arrays[f"{name}_lasting_sd"][own] = sd
            arrays[f"{name}_adjustment"][own] = 0
            if self.keep_samples:
                arrays[f"{name}_samples"][:, own] = values[own]

    def start(self, scene: Scene) -> dict[str, np.ndarray]:
        arrays, unchanged = super().start(scene), self._unchanged(scene)
        self._keep(scene, arrays, unchanged, 0)
        flags = np.where(unchanged, 0, missing_flags(scene.record) | Flag.NOT_COMPUTED).astype(np.int16)
        arrays["tasmax_flag"], arrays["tasmin_flag"] = flags[scene.window.core].T
        return arrays

    def _write(
        self,
        scene: Scene,
        arrays: dict[str, np.ndarray],
        draws: np.ndarray,
        chosen: np.ndarray,
        lasting: Lasting,
    ) -> None:
        """The (days, 2) mask says which values the draws are to give."""
        core, record = scene.window.core, scene.record
        for side, name in enumerate(EXTREMES):
            samples, own = draws[..., side], chosen[core, side]
            mean, sd = _summarise(samples, record.values[:, side])
            if not self.keep_samples:  # which would hold it
                sd = np.sqrt(sd**2 + lasting.added_variance[:, side])
            arrays[name][own], arrays[f"{name}_sd"][own] = mean[core][own], sd[core][own]
            arrays[f"{name}_lasting_sd"][own] = np.minimum(lasting.sd[:, side], sd)[core][own]
            arrays[f"{name}_adjustment"][:] = arrays[name] - record.values[core, side]
            if self.keep_samples:
                arrays[f"{name}_samples"][:, own] = samples[:, core][:, own]

    def run(self, scene: Scene, prior: Prior, outcome: Outcome) -> None:
        record, core, arrays, spans = scene.record, scene.window.core, outcome.arrays, self._spans(scene)
        recorded, courses = record.values[:, :AT_OBS], self.sampling.courses(scene.record)
        posteriors = [build_posterior(prior, each.record, core, edges=spans) for each in courses]
        likeliest = int(np.argmax([each.chains for each in courses]))
        findings = posteriors[likeliest].findings
        flags = remarked(scene, prior, courses[likeliest].record, findings, outcome, self.check_hour)

        absent = flags & (Flag.NO_READING | Flag.UNKNOWN_HOUR) > 0
        basis = prior.basis(record)[:, None]
        reachable = (basis != Basis.NONE) & np.isfinite(spans.mean(axis=-1).T)
        unchanged = self._unchanged(scene) & ~findings.long & ~findings.copied
        flags[~reachable & ~unchanged] |= Flag.NOT_COMPUTED
        needed = reachable & ~unchanged & (self.fill | ~absent)
        needed[: core.start] = needed[core.stop :] = False
        left = (np.isfinite(recorded) & ~needed & ~unchanged)[core].any(axis=1)
        if left.any():
            lack = "hourly neighbours" if (~reachable)[core][left].any() else _AN_HOUR
            outcome.note(Status.INCOMPLETE, f"some days were not corrected, for want of {lack}")
        failed = needed & findings.unexplained[:, None]
        if (needed := needed & ~failed).any():
            close = (basis == Basis.HOURLY_STATIONS) & (prior.nearest_km <= _CLOSE_KM)
            weights = needed / np.where(close, 1, _LENIENCY)
            drawn = NewExtremes(self.sampling, scene, courses, posteriors, spans, weights)
            if self.tolerance and not self.keep_samples:
                draws = drawn.within(self.tolerance, outcome)
            else:
                draws = drawn.samples(outcome)
            as_read = needed & (flags & (Flag.WRONG_VALUE | Flag.LONG_WINDOW) == 0)
            excessive = guard.too_large(np.where(as_read, draws.mean(axis=0) - recorded, np.nan), recorded)
            reason = f"the adjustments exceed what any hour could cause on {DAYS}, so the record is kept"
            outcome.note_days(Status.POOR_FIT, reason, scene.window, excessive)
            failed, needed = failed | (needed & excessive[:, None]), needed & ~excessive[:, None]
            size = lasting_size(prior.typical_weight(record.readings(12.0)), self.learnt_thermometer)
            lasting = Lasting.of(scene, draws, needed, size, drawn.doubt_of_the_hour)
            if self.keep_samples:
                hour = courses[likeliest].record.habit.hour
                draws = lasting.put_into(draws, self.sampling, scene, basis[:, 0], hour)
            self._write(scene, arrays, draws, needed, lasting)
            flags[needed & absent] |= Flag.FILLED
            flags[needed & ~absent & (drawn.unrecorded > 0.25)] |= Flag.PARTLY_UNOBSERVED
        self._keep(scene, arrays, failed, np.nan)
        flags[failed & np.isfinite(recorded)] |= Flag.NOT_CORRECTED
        arrays["tasmax_flag"], arrays["tasmin_flag"] = flags[core].T
