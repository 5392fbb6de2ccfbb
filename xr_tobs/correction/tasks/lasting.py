"""The part of the corrected days' errors that lasts: its size, and its place in the draws."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from xr_tobs.correction.model.error_budget import groups, leeway, shared_normals
from xr_tobs.correction.model.record import MAX, MIN
from xr_tobs.correction.model.scene import Scene
from xr_tobs.correction.tasks.drawing import Sampling


def shared_errors(
    sampling: Sampling, scene: Scene, count: int, basis: np.ndarray, hour: np.ndarray
) -> np.ndarray:
    """Standard normals of shape (count, day, 2), which a draw keeps through all of a station's years."""
    labels = groups(scene.record.dates, basis, hour)
    seeds = (partial(sampling.lasting_seed, scene, 1 + side) for side in (MAX, MIN))
    return np.stack([shared_normals(labels, count, seed_of) for seed_of in seeds], axis=-1)


@dataclass(frozen=True)
class Lasting:
    room: np.ndarray  # (sample, day, 2): each draw's leeway
    size: np.ndarray  # (day, 1): the share of it by which one standard deviation moves the draw
    sd: np.ndarray  # (day, 2), with the doubt about an inferred hour, which the draws already hold

    @classmethod
    def of(
        cls, scene: Scene, draws: np.ndarray, needed: np.ndarray, size: np.ndarray, hour: np.ndarray
    ) -> "Lasting":
        """``hour`` is the standard deviation that doubt about it gives each extreme's sum over the days."""
        free = [leeway(draws[..., side], scene.record.values[:, side], 1 - 2 * side) for side in (MAX, MIN)]
        room, size = np.where(needed, np.stack(free, axis=-1), 0), size[:, None]
        usual = room.mean(axis=0)
        return cls(room, size, usual * np.hypot(size, hour / np.maximum(usual.sum(axis=0), 1e-9)))

    @property
    def added_variance(self) -> np.ndarray:
        return self.size**2 * (self.room**2).mean(axis=0)

    def put_into(
        self, draws: np.ndarray, sampling: Sampling, scene: Scene, basis: np.ndarray, hour: np.ndarray
    ) -> np.ndarray:
        """Each draw errs the same way in all of the station's years."""
        z = shared_errors(sampling, scene, len(draws), basis, hour)
        moved = draws + self.room * np.clip(self.size * z, -1, 1)
        return np.where((moved[..., MAX] < moved[..., MIN])[..., None], draws, moved)
