"""Drawing the extremes of new windows, for as long as it takes and on the days where it matters."""

from collections.abc import Iterator

import numpy as np

from xr_tobs.correction.model.flags import Status
from xr_tobs.correction.model.posterior import Posterior
from xr_tobs.correction.model.rereading import Rereader
from xr_tobs.correction.model.scene import Scene
from xr_tobs.correction.tasks.base import Outcome
from xr_tobs.correction.tasks.convergence import FEWEST_JUDGED_DRAWS, Mixing
from xr_tobs.correction.tasks.drawing import FEWEST_DRAWS, Course, Sampling, drawn_to

_FOCUS_RANGE = (0.25, 12.0)
_LIGHT = 0.35  # of the usual sweeps between draws: a mean gains more from many draws than from unlike ones


class NewExtremes:
    """``spans`` are the new windows, shape (2, days, 2), and ``weights`` those of the (days, 2) errors."""

    def __init__(
        self,
        sampling: Sampling,
        scene: Scene,
        courses: list[Course],
        posteriors: list[Posterior],
        spans: np.ndarray,
        weights: np.ndarray,
    ) -> None:
        self._sampling, self._posteriors, self._needed = sampling, posteriors, weights > 0
        self._weights = weights[self._needed]
        self._chains = [each.chains for each in courses]
        self._readers = [[Rereader(each, side, spans[side]) for side in range(2)] for each in posteriors]
        self._batches = self._reread(
            sampling.batches(scene, courses, posteriors), np.random.default_rng(scene.seed(sampling.seed, 1))
        )
        self._draws = np.empty((sum(self._chains), 0, *weights.shape))  # (chains, draws, days, 2)
        self.errors = np.zeros(weights.shape)  # the Monte Carlo error of each mean, once ``within`` has run

    def _reread(self, batches: Iterator[list[np.ndarray]], rng: np.random.Generator) -> Iterator[np.ndarray]:
        for batch in batches:
            pairs = zip(self._readers, batch, strict=True)
            yield np.concatenate([np.stack([read(x, rng) for read in both], -1) for both, x in pairs])

    def _draw_to(self, count: float, effort: float) -> Mixing:
        """Go on until each chain has so many draws, or the most. Then turn to the days that need it."""
        self._draws = drawn_to(count, self._draws, self._batches)
        mixing, errors = (
            Mixing.of(self._draws[:, :, self._needed], self._chains, self._weights),
            np.zeros(self._needed.shape),
        )
        errors[self._needed] = mixing.errors / max(mixing.error, 1e-6)
        for posterior, both in zip(self._posteriors, self._readers, strict=True):
            by_side = [read.by_old_day(errors[:, side]) for side, read in enumerate(both)]
            posterior.problem.focus[:] = effort * np.clip(np.maximum(*by_side), *_FOCUS_RANGE)
        return mixing

    def samples(self, outcome: Outcome) -> np.ndarray:
        """As many as were asked for, shape (samples, days, 2), from longer chains if short ones disagree."""
        mixing = self._draw_to(self._sampling.draws, 1)
        while mixing.complaint() and mixing.draws < self._sampling.most:
            mixing = self._draw_to(2 * mixing.draws, 1)
        outcome.note(Status.POOR_CONVERGENCE, mixing.complaint())
        return self._sampling.flattened(self._sampling.thinned(self._draws))

    def within(self, tolerance: float | None, outcome: Outcome) -> np.ndarray:
        """As many as bring the Monte Carlo error of the means within the tolerance, in root mean square.

        With none, the error need only be small beside the values' own uncertainty.
        """
        sampling = self._sampling
        if sampling.samples < FEWEST_DRAWS:
            return self.samples(outcome)
        for posterior in self._posteriors:
            posterior.problem.focus[:] = np.sqrt(_LIGHT)
        self._draw_to(1, _LIGHT)
        mixing = self._draw_to(max(FEWEST_DRAWS / sampling.chains, FEWEST_JUDGED_DRAWS), _LIGHT)
        limit = tolerance or mixing.negligible_error
        while (mixing.error > limit or mixing.complaint(limit)) and mixing.draws < sampling.most:
            growth = min((mixing.error / limit) ** 2, 2) if mixing.error > limit else 1.5
            mixing = self._draw_to(max(0.9 * growth * mixing.draws, mixing.draws + 1), _LIGHT)
        outcome.note(Status.POOR_CONVERGENCE, mixing.complaint(limit))
        if mixing.error > limit:
            reason = f"the Monte Carlo error is {mixing.error:.2g} °C, above the tolerance; raise `samples=`"
            outcome.note(Status.OK, reason)
        self.errors[self._needed] = mixing.errors / self._weights
        return self._draws.reshape(-1, *self._needed.shape)

    @property
    def doubt_of_the_hour(self) -> np.ndarray:
        """For each extreme, the standard deviation between the chains' habits of the sum over all days."""
        sums = np.where(self._needed, self._draws.mean(axis=1), 0).sum(axis=1)
        means = [part.mean(axis=0) for part in np.split(sums, np.cumsum(self._chains)[:-1])]
        return np.repeat(means, self._chains, axis=0).std(axis=0)

    @property
    def unrecorded(self) -> np.ndarray:
        """Shape (days, 2): the share of draws in which a day without a reading set the extreme."""
        counts = np.sum([[read.unrecorded for read in both] for both in self._readers], axis=0).T
        return counts / (self._draws.shape[0] * self._draws.shape[1])
