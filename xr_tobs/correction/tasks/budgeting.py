"""The error budget in a task, which `correct` and `impute` share."""

from dataclasses import replace

import numpy as np

from xr_tobs.correction.model.budgeted import Budgeted
from xr_tobs.correction.model.flags import Basis
from xr_tobs.correction.model.prior import Prior
from xr_tobs.correction.model.scene import Scene
from xr_tobs.correction.model.systematic import Circumstances
from xr_tobs.correction.tasks.direct import Direct
from xr_tobs.correction.tasks.drawing import Course, Sampling, likeliest
from xr_tobs.correction.tasks.lasting import shared_errors


def circumstances(
    sampling: Sampling, scene: Scene, prior: Prior, courses: list[Course], spans: np.ndarray
) -> Circumstances:
    """The direct estimator is given daily neighbours only where the draws rest on them too."""
    record = courses[likeliest(courses)].record
    if Basis.DAILY_NEIGHBOURS not in prior.basis(record):
        scene = replace(scene, daily_neighbours=())
    direct = Direct.of(scene, sampling, courses, spans)
    values = direct.values(direct.covered, keep_samples=False)
    return Circumstances.of(prior, record, spans, np.array([values.mean, values.sd, values.lasting_sd]))


def with_budget(
    sampling: Sampling, scene: Scene, known: Circumstances, draws: np.ndarray, needed: np.ndarray
) -> tuple[Budgeted, np.ndarray]:
    """The budget of (sample, day, 2) draws, and those draws with all of it put in.

    A sample errs in the same way in all of the station's years. The paper's model is left where it is.
    """
    own = Budgeted.of(draws, known, needed)
    if not scene.adaptive:
        own = replace(own, budget=replace(own.budget, shift=np.zeros(needed.shape)))
    shared = shared_errors(sampling, scene, len(draws), known.basis, known.record.habit.hour)
    return own, own.spread(shared, np.random.default_rng(scene.seed(sampling.seed, 5)))
