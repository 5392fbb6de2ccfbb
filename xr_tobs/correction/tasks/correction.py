"""The record as it would have been read at another hour."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import binary_dilation

from xr_tobs.correction.model.flags import Basis, Flag, Status
from xr_tobs.correction.model.habit import Dating
from xr_tobs.correction.model.posterior import Findings, build_posterior
from xr_tobs.correction.model.prior import Prior
from xr_tobs.correction.model.record import AT_OBS, Record
from xr_tobs.correction.model.rereading import diurnal_spans
from xr_tobs.correction.model.scene import Scene
from xr_tobs.correction.tasks.base import BASIS, Job, Outcome, Output
from xr_tobs.correction.tasks.direct import Direct
from xr_tobs.correction.tasks.drawing import Course, Sampling, likeliest
from xr_tobs.correction.tasks.new_values import NewValues
from xr_tobs.correction.tasks.remarks import missing_flags, remarked
from xr_tobs.correction.tasks.sampled import Sampled

EXTREMES = ("tasmax", "tasmin")
_AN_HOUR = "an hour of observation, which `hour='auto'` infers"


@dataclass(frozen=True)
class Correction(Job):
    sampling: Sampling
    dtype: np.dtype
    fill: bool
    keep_samples: bool
    tolerance: float | None  # as in ``Sampled``
    check_hour: bool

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
        record, same = scene.record, np.isfinite(scene.record.values[:, :AT_OBS])
        if scene.new_habit is None:
            return np.zeros_like(same)
        ends = record.readings(record.habit.ends.reshape(-1, len(same)))
        if not (
            np.abs(ends[:, None] - scene.new_habit.readings(record.dates, scene.new_habit.ends)) < 1e-4
        ).any():
            return np.zeros_like(same)
        spans = self._spans(scene)
        for habit, _ in record.habit.courses(1):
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
        self, scene: Scene, arrays: dict[str, np.ndarray], values: NewValues, chosen: np.ndarray
    ) -> None:
        """The (days, 2) mask says which of the values are to be the result."""
        core = scene.window.core
        for side, name in enumerate(EXTREMES):
            own = chosen[core, side]
            for part, table in (("", values.mean), ("_sd", values.sd), ("_lasting_sd", values.lasting_sd)):
                np.copyto(arrays[name + part], table[core, side], "unsafe", own)
            arrays[f"{name}_adjustment"][:] = arrays[name] - scene.record.values[core, side]
            if values.samples is not None:
                np.copyto(arrays[f"{name}_samples"], values.samples[:, core, side], "unsafe", own)

    def _wanted(
        self, scene: Scene, spans: np.ndarray, read: Record, findings: Findings
    ) -> tuple[np.ndarray, np.ndarray]:
        """Two (days, 2) masks: the values of the core that need a model, and those that stand as recorded."""
        unchanged = self._unchanged(scene) & ~findings.long & ~findings.copied
        present = np.isfinite(scene.record.values[:, :AT_OBS] + read.habit.ends.T)
        wanted = np.isfinite(spans.mean(axis=-1).T) & ~unchanged & (self.fill | present)
        wanted[: scene.window.core.start] = wanted[scene.window.core.stop :] = False
        return wanted, unchanged

    def _finish(
        self,
        scene: Scene,
        outcome: Outcome,
        flags: np.ndarray,
        parts: list[tuple[NewValues, np.ndarray]],
        unchanged: np.ndarray,
        failed: np.ndarray,
    ) -> None:
        """Write each method's values on its (days, 2) mask, keep the record where they failed, and flag."""
        absent, recorded = flags & (Flag.NO_READING | Flag.UNKNOWN_HOUR) > 0, scene.record.values[:, :AT_OBS]
        left = np.isfinite(recorded) & ~unchanged & ~failed
        for values, chosen in parts:
            self._write(scene, outcome.arrays, values, chosen)
            flags[chosen & absent] |= Flag.FILLED
            flags[chosen & ~absent & (values.unrecorded > 0.25)] |= Flag.PARTLY_UNOBSERVED
            left &= ~chosen
        if left[core := scene.window.core].any():
            lack = "hourly neighbours" if (flags[core][left[core]] & Flag.NOT_COMPUTED).any() else _AN_HOUR
            outcome.note(Status.INCOMPLETE, f"some days were not corrected, for want of {lack}")
        if failed.any():
            self._keep(scene, outcome.arrays, failed, np.nan)
            flags[failed & np.isfinite(recorded)] |= Flag.NOT_CORRECTED
        outcome.arrays["tasmax_flag"], outcome.arrays["tasmin_flag"] = flags[core].T

    def _direct(self, scene: Scene, courses: list[Course], spans: np.ndarray) -> Direct | None:
        """None if the sampler must serve. It alone can tell a copy from its original, by the neighbours."""
        if not self.sampling.direct or scene.hourly_only or scene.new_habit is None:
            return None
        if scene.record.repeated[scene.window.core].any() and len(scene.daily_neighbours):
            return None
        return Direct.of(scene, self.sampling, courses, spans)

    def is_quick(self, daily_neighbours: bool) -> bool:
        return self.sampling.direct

    def run_without_prior(self, scene: Scene, outcome: Outcome) -> bool:
        if scene.has_hourly:
            return False
        spans, courses = self._spans(scene), self.sampling.courses(scene.record)
        if (direct := self._direct(scene, courses, spans)) is None or direct.unfamiliar:
            return False
        read, findings = courses[likeliest(courses)].record, direct.findings
        wanted, unchanged = self._wanted(scene, spans, read, findings)
        if (wanted & ~direct.covered).any():
            return False
        outcome.arrays["basis"][:], outcome.nearest_km = direct.basis[scene.window.core], direct.nearest_km
        flags = remarked(scene, None, read, findings, outcome, self.check_hour)
        flags[direct.basis == Basis.DAILY_NEIGHBOURS] &= ~int(Flag.NO_NEIGHBOUR)
        flags[np.isnan(spans.mean(axis=-1).T) & ~unchanged] |= Flag.NOT_COMPUTED
        flags[failed := wanted & direct.misdated] &= ~int(Flag.WRONG_VALUE)
        parts = [(direct.values(wanted, self.keep_samples), wanted & ~failed)]
        self._finish(scene, outcome, flags, parts, unchanged, failed)
        return True

    def run(self, scene: Scene, prior: Prior, outcome: Outcome) -> None:
        spans, courses, basis = (
            self._spans(scene),
            self.sampling.courses(scene.record),
            prior.basis(scene.record),
        )
        posteriors = [build_posterior(prior, each.record, scene.window.core, edges=spans) for each in courses]
        read, findings = courses[best := likeliest(courses)].record, posteriors[best].findings
        # The sampler keeps a day beside hourly data, since those reach into its windows.
        remote = ~binary_dilation(basis < Basis.DAILY_NEIGHBOURS)
        direct = self._direct(scene, courses, spans) if remote[scene.window.core].any() else None
        served = np.zeros(findings.long.shape, bool) if direct is None else direct.covered & remote[:, None]
        if direct is not None and direct.unfamiliar:
            outcome.note(
                Status.OK, f"the sampler was used in place of the direct estimator, since {direct.unfamiliar}"
            )
        elif direct is not None:
            findings = findings.replaced(np.logical_and(*served.T), direct.findings)
            np.copyto(
                outcome.arrays["basis"],
                direct.basis[scene.window.core],
                where=served[scene.window.core].all(axis=1),
            )
        flags = remarked(scene, prior, read, findings, outcome, self.check_hour)
        wanted, unchanged = self._wanted(scene, spans, read, findings)
        reachable = (basis != Basis.NONE)[:, None] & np.isfinite(spans.mean(axis=-1).T)
        flags[~reachable & ~unchanged] |= Flag.NOT_COMPUTED
        failed, parts = wanted & reachable & findings.unexplained[:, None], []
        wanted &= reachable & ~failed
        if direct is not None and (served := served & wanted).any():
            parts.append((direct.values(served, self.keep_samples), served))
        if (wanted := wanted & ~served).any():
            as_read = wanted & (flags & (Flag.WRONG_VALUE | Flag.LONG_WINDOW) == 0)
            drawing = Sampled(self.sampling, self.tolerance, self.keep_samples)
            values, excessive = drawing.values(
                scene, prior, courses, posteriors, spans, wanted, as_read, outcome
            )
            parts.append((values, wanted & ~excessive))
            failed |= wanted & excessive
        self._finish(scene, outcome, flags, parts, unchanged, failed)
