"""Each window's evidence about the hour of observation."""

from dataclasses import dataclass, replace

import numpy as np

from xr_tobs.correction.model.flags import Basis
from xr_tobs.correction.model.habit import OWN_WINDOWS, Dating
from xr_tobs.correction.model.hour import alone
from xr_tobs.correction.model.hour.course import likeliest
from xr_tobs.correction.model.hour.evidence import Evidence, weighed
from xr_tobs.correction.model.hour.networks import is_american
from xr_tobs.correction.model.hour.scoring import Scorer
from xr_tobs.correction.model.hour.states import HOURS, STATES, dating_of, hours_of
from xr_tobs.correction.model.posterior import build_posterior
from xr_tobs.correction.model.prior import Prior
from xr_tobs.correction.model.record import AT_OBS, Record
from xr_tobs.correction.model.scene import Scene
from xr_tobs.correction.tasks.base import BASIS, Job, Outcome, Output
from xr_tobs.correction.tasks.drawing import Sampling
from xr_tobs.sampling import banded, get_sampler


def _periods(scene: Scene, starts: np.ndarray) -> list[tuple[int, slice]]:
    """For each part of the core that lies in one period: its first index there, and its dates."""
    core = scene.window.core
    firsts = np.flatnonzero(np.diff(np.searchsorted(starts, scene.window.dates[core], "right"), prepend=-1))
    edges = np.append(firsts + core.start, core.stop)
    return [
        (int(first), slice(start, stop))
        for first, start, stop in zip(firsts, edges[:-1], edges[1:], strict=True)
    ]


def _bears_out(evidence: Evidence, record: Record) -> bool:
    """Whether every day with a value has an hour on file, and the likeliest is within an hour of it."""
    if record.habit.hour is None:
        return False
    read, states = np.isfinite(record.values[:, :AT_OBS]).any(axis=1), likeliest(evidence)
    as_filed = (dating_of(states) == Dating.AS_WRITTEN) & (np.abs(hours_of(states) - record.habit.hour) <= 1)
    return bool(as_filed[read].all())


@dataclass(frozen=True)
class HourLikelihood(Job):
    """The fields of ``Evidence``, with a row for each state.

    If the record comes with its hours on file, and the rough first pass bears them out, that pass is enough.
    """

    seed: int

    def outputs(self) -> dict[str, Output]:
        doubts = {"kind": Output("date", np.int8, fill=0), "lag": Output("date", fill=1)}
        return {"evidence": Output("date", lead=(STATES,), fill=0)} | doubts | BASIS

    def _write(self, scene: Scene, evidence: Evidence, outcome: Outcome) -> None:
        core = scene.window.core
        outcome.arrays["evidence"][:] = evidence.by_state[core].T
        if is_american(scene.station) and alone.usual_lengths(scene.record) == alone.WHOLE_DAYS:
            table = outcome.arrays["evidence"]  # in which separate windows become the least likely of all
            table[np.isin(dating_of(np.arange(STATES)), list(OWN_WINDOWS))] = table.min(axis=0)
        outcome.arrays["kind"][:], outcome.arrays["lag"][:] = evidence.kind[core], evidence.lag[core]

    def is_quick(self, daily_neighbours: bool) -> bool:
        return not daily_neighbours

    def run_without_prior(self, scene: Scene, outcome: Outcome) -> bool:
        if scene.has_hourly or scene.hourly_only or len(scene.daily_neighbours):
            return False
        self._write(scene, alone.evidence(scene.record, *scene.sun), outcome)
        outcome.arrays["basis"][:] = Basis.RECORD_ALONE
        return True

    def run(self, scene: Scene, prior: Prior, outcome: Outcome) -> None:
        scorer = Scorer(prior, scene.record, np.random.default_rng(scene.seed(self.seed, 2)))
        evidence = scorer.rough()
        if not _bears_out(evidence, scene.record):
            evidence = weighed(scorer.detailed(evidence))
        self._write(scene, evidence, outcome)


@dataclass(frozen=True)
class Concordance(Job):
    """Equation 29, less a constant that all hours share, with each period's total on its first day."""

    periods: np.ndarray
    sampling: Sampling

    def outputs(self) -> dict[str, Output]:
        return {"evidence": Output("date", np.float64, lead=(len(HOURS),), fill=0)} | BASIS

    def run(self, scene: Scene, prior: Prior, outcome: Outcome) -> None:
        record, sampling, midnights = scene.record, self.sampling, scene.record.readings(24.0)
        sample, draws = get_sampler(sampling.curve_sampler), sampling.draws
        for index, hour in enumerate(HOURS):
            read = replace(record, habit=replace(record.habit, hour=np.full(len(record.dates), hour)))
            posterior = build_posterior(prior, read, scene.window.core, trusting=True)
            problem, seed = posterior.problem, scene.seed(sampling.seed)
            batches = sample(problem, chains=sampling.chains, draws=draws, seed=seed, tuning=sampling.tuning)
            mean = sum(batch.sum(axis=(0, 1), dtype=float) for batch in batches) / (draws * sampling.chains)
            for first, dates in _periods(scene, self.periods):
                part = slice(*np.searchsorted(posterior.times, midnights[[dates.start - 1, dates.stop - 1]]))
                misfit = banded.quadratic_form(problem.precision_band[part], (mean - problem.mean)[part])
                outcome.arrays["evidence"][index, first] = -0.5 * misfit
