"""Drawing one scene's curve, under a known hour or under several inferred habits."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xr_tobs.conventions.seeds import station_seed
from xr_tobs.correction.model.error_budget import normal_scores
from xr_tobs.correction.model.flags import Skipped, Status
from xr_tobs.correction.model.posterior import Posterior
from xr_tobs.correction.model.record import Record
from xr_tobs.correction.model.scene import Scene
from xr_tobs.sampling import get_sampler
from xr_tobs.sampling.problem import Tuning

WITH_DIRECT = ("auto", "direct")
FEWEST_DRAWS = 48  # from which a Monte Carlo error can be told
_MOST_DRAWS = 1024
_NO_YEAR = 2**31  # in place of a window's first day, in a seed


class Course(NamedTuple):
    """One account of how the record was made, and the number of chains that follow it."""

    record: Record  # with each value on the date of its reading
    chains: int


def likeliest(courses: list[Course]) -> int:
    """The index of the one that the most chains follow."""
    return int(np.argmax([each.chains for each in courses]))


@dataclass(frozen=True)
class Sampling:
    sampler: str
    samples: int
    chains: int
    seed: int
    tuning: Tuning

    @property
    def monthly(self) -> bool:
        """Whether the sampler is so slow that a task draws a month, and not a year."""
        return self.curve_sampler != "gibbs"

    @property
    def direct(self) -> bool:
        """Whether the direct estimator may serve."""
        return self.sampler in WITH_DIRECT

    @property
    def curve_sampler(self) -> str:
        """What draws hourly temperatures, where they are needed."""
        return "gibbs" if self.direct else self.sampler

    @property
    def draws(self) -> int:
        """For each chain, to give the samples."""
        return -(-self.samples // self.chains)

    @property
    def most(self) -> int:
        """The draws to which a chain may go on, where the samples do not settle the matter."""
        if self.monthly or self.samples < FEWEST_DRAWS:  # too slow, or only a quick look is wanted
            return self.draws
        return max(self.draws, _MOST_DRAWS // self.chains)

    def thinned(self, draws: np.ndarray) -> np.ndarray:
        """Of (chains, draws, ...), as many as were asked for, evenly spaced and ending with the last."""
        return draws[:, np.arange(1, self.draws + 1) * draws.shape[1] // self.draws - 1]

    def described(self) -> dict[str, object]:
        """For a result's history."""
        changed = {key: value for key, value in vars(self.tuning).items() if value != getattr(Tuning, key)}
        return {key: value for key, value in vars(self).items() if key != "tuning"} | changed

    def courses(self, record: Record) -> list[Course]:
        courses = [Course(record.under(habit), chains) for habit, chains in record.habit.courses(self.chains)]
        if not courses[0].record.placed.any():
            raise Skipped(
                Status.BAD_INPUT, "the hour of observation is unknown; give `hour=`, or use `hour='auto'`"
            )
        return courses

    def batches(
        self, scene: Scene, courses: list[Course], posteriors: list[Posterior]
    ) -> Iterator[list[np.ndarray]]:
        """Each course's next batch of shape (its chains, some draws, its elements), all in step."""
        sample = get_sampler(self.curve_sampler)
        streams = [
            sample(
                each.problem,
                chains=course.chains,
                draws=self.most,
                seed=scene.seed(self.seed, 0, k),
                tuning=self.tuning,
            )
            for k, (course, each) in enumerate(zip(courses, posteriors, strict=True))
        ]
        return map(list, zip(*streams, strict=True))

    def lasting_seed(self, scene: Scene, *streams: int) -> np.random.SeedSequence:
        """For what a draw keeps through all of a station's years."""
        return station_seed(self.seed, scene.station, _NO_YEAR, *streams)

    def lasting_normals(self, scene: Scene, count: int) -> np.ndarray:
        """Shape (chains, draws, count), the same in every year."""
        scores = [
            normal_scores(self.chains * self.draws, self.lasting_seed(scene, 0, k)) for k in range(count)
        ]
        return np.transpose(scores).reshape(self.chains, self.draws, count)

    def flattened(self, draws: np.ndarray) -> np.ndarray:
        """From (chains, draws, ...) to (samples, ...), taking from the chains in turn."""
        return draws.swapaxes(0, 1).reshape(-1, *draws.shape[2:])[: self.samples]


def drawn_to(count: float, draws: np.ndarray, batches: Iterator[np.ndarray]) -> np.ndarray:
    """(chains, draws, ...) with batches added until each chain has so many, or they run out."""
    parts = [draws]
    while sum(part.shape[1] for part in parts) < count and (batch := next(batches, None)) is not None:
        parts.append(batch)
    return np.concatenate(parts, axis=1)
