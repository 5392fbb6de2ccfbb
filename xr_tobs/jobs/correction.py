"""The record as it would have been read at another hour."""

from dataclasses import dataclass

import numpy as np

from xr_tobs.jobs.base import Job, Outcome, Output
from xr_tobs.jobs.drawing import Habit, Sampling, missing_flags, record_flags
from xr_tobs.jobs.imputation import judge_convergence
from xr_tobs.model.flags import Flag, Status
from xr_tobs.model.posterior import Posterior, build_posterior
from xr_tobs.model.prior import Prior
from xr_tobs.model.record import AT_OBS, Record, bridged
from xr_tobs.model.rereading import Rereader, diurnal_spans
from xr_tobs.model.scene import Scene
from xr_tobs.sampling.diagnostics import ess, rhat

EXTREMES = ("tasmax", "tasmin")
SURE = 0.97  # the share of draws that must hold one recorded value for it to be the result
FARTHEST_FROM_DATA_HOURS = 7 * 24  # beyond which the neighbours say nothing of a day's weather
_FEWEST_DRAWS = 48


def _same_windows(record: Record, hours: np.ndarray, to: np.ndarray) -> np.ndarray:
    """The dates for which the new window is the old one."""
    return (np.abs(record.spans(hours) - record.spans(to)) < 1e-4).all(axis=1)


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
    diurnal: bool
    fill: bool
    keep_samples: bool
    tolerance: float

    def outputs(self) -> dict[str, Output]:
        outputs = {}
        for name in EXTREMES:
            outputs[name], outputs[f"{name}_sd"] = Output("date", self.dtype), Output("date")
            outputs[f"{name}_adjustment"] = Output("date", self.dtype)
            outputs[f"{name}_flag"] = Output("date", np.int16, fill=Flag.NOT_COMPUTED)
            if self.keep_samples:
                outputs[f"{name}_samples"] = Output("date", lead=(self.sampling.samples,))
        return outputs

    def _unchanged(self, scene: Scene) -> np.ndarray:
        """Shape (days, 2): the values that stand as recorded, whatever the model says."""
        present = np.isfinite(scene.record.values[:, :AT_OBS])
        if self.diurnal or "hour" not in scene.by_date or np.nan_to_num(scene.by_date.get("dating", 0)).any():
            return np.zeros_like(present)
        return (
            present
            & _same_windows(scene.record, bridged(scene.by_date["hour"]), scene.by_date["to"])[:, None]
        )

    def start(self, scene: Scene) -> dict[str, np.ndarray]:
        arrays, core = super().start(scene), scene.window.core
        unchanged, missing = self._unchanged(scene)[core], missing_flags(scene.record)[core]
        for side, name in enumerate(EXTREMES):
            kept = unchanged[:, side]
            arrays[name][kept], arrays[f"{name}_sd"][kept] = scene.record.values[core, side][kept], 0
            arrays[f"{name}_adjustment"][kept] = 0
            arrays[f"{name}_flag"][:] = np.where(kept, 0, arrays[f"{name}_flag"] | missing[:, side])
            if self.keep_samples:
                arrays[f"{name}_samples"][:] = arrays[name]
        return arrays

    def _precise_enough(self, draws: np.ndarray) -> bool:
        """Whether the Monte Carlo error of the daily means is within the tolerance, in root mean square."""
        if self.keep_samples or draws.shape[0] * draws.shape[1] < _FEWEST_DRAWS:
            return False
        variance = draws.var(axis=(0, 1))
        squared_errors = np.nan_to_num(variance / ess(draws.astype(np.float32)))
        return squared_errors.sum() < self.tolerance**2 * np.isfinite(variance).sum()

    def _draw(
        self,
        scene: Scene,
        habits: list[Habit],
        posteriors: list[Posterior],
        spans: np.ndarray,
        needed: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """New extremes of shape (chains, draws, days, 2), and the share that unrecorded days set."""
        readers = [[Rereader(each, side, spans[side]) for side in range(2)] for each in posteriors]
        rng, batches = np.random.default_rng(scene.seed(self.sampling.seed, 1)), []
        for batch in self.sampling.batches(scene, habits, posteriors):
            pairs = zip(readers, batch, strict=True)
            batches.append(
                np.concatenate([np.stack([read(x, rng) for read in both], -1) for both, x in pairs])
            )
            draws = np.concatenate(batches, axis=1)
            if self._precise_enough(draws[:, :, needed]):
                break
        unrecorded = np.sum([[read.unrecorded for read in both] for both in readers], axis=0).T
        return draws, unrecorded / (draws.shape[0] * draws.shape[1])

    def run(self, scene: Scene, prior: Prior, outcome: Outcome) -> None:
        record, core, arrays = scene.record, scene.window.core, outcome.arrays
        if self.diurnal:
            spans = diurnal_spans(record, scene.site.lon[0])
        else:
            spans = np.stack([record.spans(scene.by_date["to"])] * 2)
        habits = self.sampling.habits(scene)
        posteriors = [build_posterior(prior, each.record, each.hours, core, edges=spans) for each in habits]
        likeliest = int(np.argmax([each.chains for each in habits]))
        flags = record_flags(scene, prior, habits[likeliest], posteriors[likeliest])

        absent = flags & (Flag.NO_READING | Flag.UNKNOWN_HOUR) > 0
        middle = spans.mean(axis=-1).T
        reachable = prior.hours_from_data[prior.index(np.nan_to_num(middle))] <= FARTHEST_FROM_DATA_HOURS
        reachable &= np.isfinite(middle)
        unchanged = self._unchanged(scene)
        flags[~reachable & ~unchanged] |= Flag.NOT_COMPUTED
        needed = reachable & ~unchanged & (self.fill | ~absent)
        needed[: core.start] = needed[core.stop :] = False
        flags[needed & absent] |= Flag.FILLED
        left = (np.isfinite(record.values[:, :AT_OBS]) & ~needed & ~unchanged)[core].any(axis=1)
        if left.any():
            lack = "hourly neighbours" if (~reachable)[core][left].any() else "an hour of observation"
            outcome.note(Status.INCOMPLETE, f"{left.sum()} days were not corrected, for want of {lack}")
        outcome.note(Status.POOR_FIT, posteriors[likeliest].misfit)
        if needed.any():
            draws, unrecorded = self._draw(scene, habits, posteriors, spans, needed)
            flags[needed & ~absent & (unrecorded > 0.25)] |= Flag.PARTLY_UNOBSERVED
            for side, name in enumerate(EXTREMES):
                samples, chosen = self.sampling.flattened(draws[..., side]), needed[core, side]
                mean, sd = _summarise(samples, record.values[:, side])
                arrays[name][chosen], arrays[f"{name}_sd"][chosen] = mean[core][chosen], sd[core][chosen]
                arrays[f"{name}_adjustment"][:] = arrays[name] - record.values[core, side]
                if self.keep_samples:
                    arrays[f"{name}_samples"][:, chosen] = samples[:, core][:, chosen]
            if len(habits) == 1:
                used = draws[:, :, needed].astype(np.float32)
                judge_convergence(outcome, np.nan_to_num(rhat(used), nan=1), ess(used), used.shape)
        arrays["tasmax_flag"], arrays["tasmin_flag"] = flags[core].T
