"""Drawing hourly temperatures until they have mixed, and putting the systematic errors into them."""

from collections.abc import Iterator

import numpy as np

from xr_tobs.correction.model.calendar_days import CalendarDays, attainable, curve_extremes, midnight_spans
from xr_tobs.correction.model.flags import Status
from xr_tobs.correction.model.posterior import Posterior
from xr_tobs.correction.model.prior import Prior
from xr_tobs.correction.model.record import AT_OBS, MAX, MIN
from xr_tobs.correction.model.rereading import Rereader
from xr_tobs.correction.model.scene import Scene
from xr_tobs.correction.model.site_errors import add_site_errors, mirrored_bounds
from xr_tobs.correction.tasks.base import Outcome
from xr_tobs.correction.tasks.budgeting import circumstances, with_budget
from xr_tobs.correction.tasks.convergence import Mixing
from xr_tobs.correction.tasks.drawing import Course, Sampling, drawn_to, likeliest

# Times the usual sweeps, on days without neighbours: nothing there says when an extreme came, and the chains
# are slow to pass from one answer to another.
_EFFORT_ALONE = 2.5


class HourlyDraws:
    """``picks`` are the elements of each course's posterior that are wanted."""

    def __init__(
        self,
        sampling: Sampling,
        scene: Scene,
        prior: Prior,
        courses: list[Course],
        posteriors: list[Posterior],
        picks: list[np.ndarray],
    ) -> None:
        self._sampling, self._scene, self._prior = sampling, scene, prior
        self._courses, self._posteriors, self._picks = courses, posteriors, picks
        self._spans = midnight_spans(scene.record, scene.site)
        self._daily: list[np.ndarray] = []  # each batch's, from ``_by_day``
        for each in posteriors:
            alone = prior.presence(each.times[each.problem.start]) == 0
            each.problem.focus[:] = np.where(alone, _EFFORT_ALONE, 1)

    def _by_day(
        self, draws: np.ndarray, readers: list[Rereader], posterior: Posterior, rng: np.random.Generator
    ) -> np.ndarray:
        """Shape (chains, draws, 3, days, 2): the thermometer's extremes, the curve's, and their limits."""
        own, below, above = (
            curve_extremes(each, posterior.times, self._spans[MAX])
            for each in (draws, *mirrored_bounds(draws, posterior))
        )
        read = np.stack([reader(draws, rng) for reader in readers], axis=-1)
        return np.stack([read, own, np.where([True, False], below, above)], axis=2)

    def _batches(self) -> Iterator[np.ndarray]:
        """The picked elements. Each calendar day's extremes are noted on the way."""
        spans, rng = self._spans, np.random.default_rng(self._scene.seed(self._sampling.seed, 1))
        readers = [[Rereader(each, side, spans[side]) for side in (MAX, MIN)] for each in self._posteriors]
        for batch in self._sampling.batches(self._scene, self._courses, self._posteriors):
            parts = zip(batch, readers, self._posteriors, strict=True)
            self._daily.append(np.concatenate([self._by_day(*each, rng) for each in parts]))
            yield np.concatenate([x.take(pick, axis=-1) for x, pick in zip(batch, self._picks, strict=True)])

    def _needed(self, extremes: np.ndarray) -> np.ndarray:
        """The core's days that have a reading, of those that the (sample, days, 2) ``extremes`` cover."""
        core, read = self._scene.window.core, self._courses[likeliest(self._courses)].record
        needed = np.isfinite(read.values[:, :AT_OBS] + read.habit.ends.T + extremes.sum(axis=0))
        needed[: core.start] = needed[core.stop :] = False
        return needed

    def _complaint(self, hourly: Mixing) -> str:
        """Chains that agree on every hour may still differ on which day an extreme fell."""
        if len(self._courses) > 1:  # chains under different habits are meant to differ
            return ""
        daily = np.concatenate([each[:, :, 0] for each in self._daily], axis=1)
        return hourly.complaint() or Mixing.of(daily[:, :, self._needed(daily[0])]).complaint()

    def samples(self, outcome: Outcome) -> tuple[np.ndarray, Mixing]:
        """Shape (chains, draws, picked), from longer chains if short ones disagree, and how they mixed."""
        sampling, batches = self._sampling, self._batches()
        draws = drawn_to(sampling.draws, next(batches), batches)
        while (complaint := self._complaint(mixing := Mixing.of(draws))) and mixing.draws < sampling.most:
            draws = drawn_to(2 * mixing.draws, draws, batches)
        outcome.note(Status.POOR_CONVERGENCE, complaint)
        if mixing.draws > sampling.draws:
            mixing = Mixing.of(draws := sampling.thinned(draws))
        return draws, mixing

    def add_systematic_errors(self, draws: np.ndarray, times: np.ndarray) -> None:
        """In place, to the result of ``samples``, whose elements are at these times."""
        sampling, scene, prior, spans = self._sampling, self._scene, self._prior, self._spans
        daily = sampling.thinned(np.concatenate(self._daily, axis=1))
        read, own, limit = daily.reshape(-1, *daily.shape[2:]).swapaxes(0, 1)
        known, needed = circumstances(sampling, scene, prior, self._courses, spans), self._needed(read + own)
        budgeted, moved = with_budget(sampling, scene, known, read, needed)
        wanted, slack = np.where(needed, [moved - read, np.abs(own - limit)], 0)
        moves = attainable(wanted, slack, budgeted.room).reshape(*daily.shape[:2], *needed.shape)
        extremes = np.where(needed, daily[:, :, 1], np.nan).astype(draws.dtype)
        day = np.searchsorted(spans[MAX, :, 1], times - 1e-4).clip(max=len(needed) - 1)
        z, first = sampling.lasting_normals(scene, len(prior.sun)), 0
        for course, posterior, pick in zip(self._courses, self._posteriors, self._picks, strict=True):
            own, first = slice(first, first + course.chains), first + course.chains
            days = CalendarDays(day, extremes[own], moves[own])
            add_site_errors(draws[own], prior, posterior, course.record, pick, z[own], None, days)
