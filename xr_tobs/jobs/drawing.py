"""Drawing one scene's curve, under a known hour or under several inferred habits."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xr_tobs.model.flags import Flag, Skipped, Status
from xr_tobs.model.hour_chain import dating_of, hours_of
from xr_tobs.model.posterior import Posterior
from xr_tobs.model.prior import Prior
from xr_tobs.model.record import AT_OBS, DAYS_EARLY, Record, bridged
from xr_tobs.model.scene import Scene
from xr_tobs.sampling import get_sampler
from xr_tobs.sampling.problem import Tuning

_LONGEST_UNFLAGGED_GAP_HOURS = 6


class Habit(NamedTuple):
    """One account of how the record was made, and the number of chains that follow it."""

    record: Record  # with each value on the date of its reading
    hours: np.ndarray
    dating: np.ndarray
    chains: int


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
        return self.sampler != "gibbs"

    def described(self) -> dict[str, object]:
        """For a result's history."""
        changed = {key: value for key, value in vars(self.tuning).items() if value != getattr(Tuning, key)}
        return {key: value for key, value in vars(self).items() if key != "tuning"} | changed

    def habits(self, scene: Scene) -> list[Habit]:
        record = scene.record
        if "states" in scene.by_date:
            states = scene.by_date["states"]
            known = np.flatnonzero(np.isfinite(states[0]))
            states = states[:, np.clip(np.arange(len(record.dates)), known[0], known[-1])].astype(int)
            paths, counts = np.unique(states, axis=0, return_counts=True)
            return [
                Habit(record.redated(dating_of(path)), hours_of(path), dating_of(path), int(count))
                for path, count in zip(paths, counts, strict=True)
            ]
        hours = bridged(scene.by_date["hour"])
        if not np.isfinite(record.values[np.isfinite(hours), :AT_OBS]).any():
            raise Skipped(Status.BAD_INPUT, "the hour of observation is unknown; give hour=, or hour='infer'")
        dating = np.nan_to_num(scene.by_date.get("dating", np.zeros(len(hours)))).astype(int)
        return [Habit(record.redated(dating), hours, dating, self.chains)]

    def batches(
        self, scene: Scene, habits: list[Habit], posteriors: list[Posterior]
    ) -> Iterator[list[np.ndarray]]:
        """Each habit's next batch of shape (its chains, some draws, its elements), all in step."""
        sample, draws = get_sampler(self.sampler), -(-self.samples // self.chains)
        streams = [
            sample(
                each.problem,
                chains=habit.chains,
                draws=draws,
                seed=scene.seed(self.seed, 0, k),
                tuning=self.tuning,
            )
            for k, (habit, each) in enumerate(zip(habits, posteriors, strict=True))
        ]
        return map(list, zip(*streams, strict=True))

    def flattened(self, draws: np.ndarray) -> np.ndarray:
        """From (chains, draws, ...) to (samples, ...), taking from the chains in turn."""
        return draws.swapaxes(0, 1).reshape(-1, *draws.shape[2:])[: self.samples]


def missing_flags(record: Record) -> np.ndarray:
    """Shape (days, 2)."""
    return np.isnan(record.values[:, :AT_OBS]) * np.int16(Flag.NO_READING)


def record_flags(scene: Scene, prior: Prior, habit: Habit, posterior: Posterior) -> np.ndarray:
    """What is to be said of each extreme, on the date where it stands in the record; shape (days, 2)."""
    record = scene.record
    reading = np.minimum(
        np.arange(len(record.dates))[:, None] + DAYS_EARLY[habit.dating], len(record.dates) - 1
    )
    wrong = np.take_along_axis(posterior.wrong, np.maximum(reading, 0), axis=0)
    around = prior.index(record.readings(np.nan_to_num(habit.hours, nan=24))[:, None] + np.arange(-24, 1))
    blind = (prior.hours_from_data[around] > 0).sum(axis=1) > _LONGEST_UNFLAGGED_GAP_HOURS
    by_day = blind * int(Flag.NO_NEIGHBOUR) | prior.screened[around].any(axis=1) * int(
        Flag.NEIGHBOUR_SCREENED
    )
    by_day |= wrong[:, AT_OBS] * int(Flag.WRONG_VALUE_AT_OBS)
    unplaced = np.isnan(habit.hours)[:, None] & np.isfinite(record.values[:, :AT_OBS])
    by_value = wrong[:, :AT_OBS] * int(Flag.WRONG_VALUE) | unplaced * int(Flag.UNKNOWN_HOUR)
    return (missing_flags(record) | by_value | by_day[:, None]).astype(np.int16)
