"""The random numbers through which a station's draws share their systematic error."""

from functools import partial

import numpy as np

from xr_tobs.correction.model.error_budget import groups, shared_normals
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
