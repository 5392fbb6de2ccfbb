"""The corrected extremes of a window, from draws of its hourly temperatures."""

from dataclasses import dataclass

import numpy as np

from xr_tobs.correction.model import guard
from xr_tobs.correction.model.flags import Basis, Status
from xr_tobs.correction.model.posterior import Posterior
from xr_tobs.correction.model.prior import Prior
from xr_tobs.correction.model.record import AT_OBS
from xr_tobs.correction.model.scene import Scene
from xr_tobs.correction.tasks.base import Outcome
from xr_tobs.correction.tasks.budgeting import circumstances, with_budget
from xr_tobs.correction.tasks.drawing import Course, Sampling
from xr_tobs.correction.tasks.new_extremes import NewExtremes
from xr_tobs.correction.tasks.new_values import NewValues
from xr_tobs.correction.tasks.notes import DAYS

SURE = 0.97  # the share of draws that must hold one recorded value for it to be the result
# Days without an hourly station this near have errors so much larger that a given tolerance is eased.
_CLOSE_KM, _LENIENCY = 150.0, 4.0


def _summarise(draws: np.ndarray, record: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Mean and standard deviation of (samples, days, 2); a recorded value that nearly all hold is kept."""
    mean, sd = draws.mean(axis=0), np.full(draws.shape[1:], np.nan)
    if len(draws) == 1:
        return mean, sd
    sd = draws.std(axis=0, ddof=1)
    for shift in range(-2, 3):
        candidate = np.roll(record, shift, axis=0)
        share = (draws == candidate).mean(axis=0)
        mean, sd = np.where(share >= SURE, candidate, mean), np.where(share == 1, 0, sd)
    return mean, sd


@dataclass(frozen=True)
class Sampled:
    sampling: Sampling
    tolerance: float | None  # 0 for exactly the samples asked for; None to suit the days' own uncertainty
    keep_samples: bool

    def values(
        self,
        scene: Scene,
        prior: Prior,
        courses: list[Course],
        posteriors: list[Posterior],
        spans: np.ndarray,
        needed: np.ndarray,
        as_read: np.ndarray,
        outcome: Outcome,
    ) -> tuple[NewValues, np.ndarray]:
        """The ``needed`` values, and a (days, 1) mask of those that moved more than any hour could cause.

        That is judged on the values ``as_read``, which are neither mistakes nor the extremes of several days.
        """
        recorded, basis = scene.record.values[:, :AT_OBS], prior.basis(scene.record)
        close = (basis == Basis.HOURLY_STATIONS) & (prior.nearest_km <= _CLOSE_KM)
        weights = needed / np.where(close | (self.tolerance is None), 1, _LENIENCY)[:, None]
        drawn = NewExtremes(self.sampling, scene, courses, posteriors, spans, weights)
        if self.tolerance != 0 and not self.keep_samples:
            draws = drawn.within(self.tolerance, outcome)
        else:
            draws = drawn.samples(outcome)
        excessive = guard.too_large(np.where(as_read, draws.mean(axis=0) - recorded, np.nan), recorded)
        reason = f"the adjustments exceed what any hour could cause on {DAYS}, so the record is kept"
        outcome.note_days(Status.POOR_FIT, reason, scene.window, excessive & needed.any(axis=1))
        known = circumstances(self.sampling, scene, prior, courses, spans)
        budgeted, spread = with_budget(self.sampling, scene, known, draws, needed & ~excessive[:, None])
        mean, sd = _summarise(spread, recorded)
        if not self.keep_samples:
            mean = _summarise(budgeted.centred(), recorded)[0]
            # Correlated draws lack the variance of their own mean, and that mean errs by as much again.
            sd = np.where(sd > 0, np.sqrt(sd**2 + 2 * drawn.errors**2), sd)
        lasting_sd = np.minimum(budgeted.lasting_sd(drawn.doubt_of_the_hour), sd)
        samples = spread if self.keep_samples else None
        return NewValues(mean, sd, lasting_sd, drawn.unrecorded, samples), excessive[:, None]
