"""The direct estimator in a task: one estimate for each of a record's possible hours, and their mixture."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from xr_tobs.correction.model import agreement, curves
from xr_tobs.correction.model.direct import Estimate, Neighbourhood, estimate
from xr_tobs.correction.model.direct.screening import screen
from xr_tobs.correction.model.flags import Basis, HourSource
from xr_tobs.correction.model.hour import alone, automatic
from xr_tobs.correction.model.posterior import Findings
from xr_tobs.correction.model.record import AT_OBS, MAX, MIN
from xr_tobs.correction.model.scene import DailyNeighbour, Scene
from xr_tobs.correction.tasks.drawing import Course, Sampling, likeliest
from xr_tobs.correction.tasks.lasting import shared_errors
from xr_tobs.correction.tasks.new_values import NewValues
from xr_tobs.geometry import distances_km


def _with_hours(neighbour: DailyNeighbour) -> DailyNeighbour:
    """With the hours that ``hour="auto"`` would choose from this year alone."""
    (site, record), days = neighbour, len(neighbour.record.dates)
    evidence, read = alone.evidence(record, site.lat[0], site.lon[0]), np.isfinite(record.values[:, :AT_OBS])
    stated = record.habit.ends, np.zeros(days, int), np.full(days, HourSource.ON_FILE)
    chosen = automatic.choose(evidence, read.any(axis=1), *stated, automatic.Station(), 0, True)
    habit = replace(
        record.habit, hour=chosen.ends[MIN, 0], maximum_hour=chosen.ends[MAX, 0], dating=chosen.dating[0]
    )
    return DailyNeighbour(site, record.under(habit))


@dataclass(frozen=True)
class Direct:
    scene: Scene
    sampling: Sampling
    courses: list[Course]
    estimates: list[Estimate]  # one for each course
    nearest_km: float  # to a daily neighbour that was used
    misfit: str  # what the neighbours show to be amiss with the record's dates

    @classmethod
    def of(cls, scene: Scene, sampling: Sampling, courses: list[Course], spans: np.ndarray) -> "Direct":
        wanted = np.isfinite(scene.record.values[:, :AT_OBS]).any(axis=1)
        neighbours = [_with_hours(each) for each in curves.chosen_daily(scene, wanted)]
        near = Neighbourhood.of(scene.site, spans, neighbours)
        estimates = [estimate(each.record, scene.site, spans, near) for each in courses]
        km, misfit = np.nan, ""
        if any(each.assisted.any() for each in estimates):
            places = np.transpose([(site.lat[0], site.lon[0]) for site, _ in neighbours])
            km = float(distances_km(scene.site.lat[0], scene.site.lon[0], *places).min())
            own = np.where(wanted[:, None], estimates[likeliest(courses)].mean, np.nan)
            misfit = agreement.of_another_day(own, near.weather())
        return cls(scene, sampling, courses, estimates, km, misfit)

    @property
    def unfamiliar(self) -> str:
        return next((each.unfamiliar for each in self.estimates if each.unfamiliar), "")

    @property
    def covered(self) -> np.ndarray:
        """Shape (days, 2)."""
        return np.logical_and.reduce([each.covered for each in self.estimates])

    @property
    def basis(self) -> np.ndarray:
        assisted = self.estimates[likeliest(self.courses)].assisted
        return np.where(assisted, Basis.DAILY_NEIGHBOURS, Basis.RECORD_ALONE).astype(np.int8)

    @cached_property
    def misdated(self) -> np.ndarray:
        """Shape (days, 2), by the dates as written: values that are impossible only under an inferred dating.

        An observer who usually writes the maximum under the day before does not always do so.
        """
        read, wrong = (
            self.courses[best := likeliest(self.courses)].record,
            self.estimates[best].wrong[:, :AT_OBS],
        )
        if not (read.habit.inferred and read.habit.dating.any() and wrong.any()):
            return np.zeros_like(wrong)
        written = self.scene.record.under(replace(read.habit, dating=0 * read.habit.dating))
        return np.asarray(read.as_written(wrong) & ~screen(written).wrong[:, :AT_OBS])

    @property
    def findings(self) -> Findings:
        own, record = self.estimates[best := likeliest(self.courses)], self.courses[best].record
        repeated = record.repeated & np.isfinite(record.values[:, :AT_OBS])
        long = own.long | (record.irregular & (record.lengths > 24))
        return Findings(
            own.wrong, np.zeros_like(repeated), repeated, long, np.zeros(len(long), bool), self.misfit
        )

    def _samples(self) -> np.ndarray:
        """A sample follows the same chain's hours, and errs in the same way, in all of a station's years."""
        scene, sampling, hour = (
            self.scene,
            self.sampling,
            self.courses[likeliest(self.courses)].record.habit.hour,
        )
        shared = shared_errors(sampling, scene, sampling.samples, self.basis, hour)
        of_chain = np.repeat(np.arange(len(self.courses)), [each.chains for each in self.courses])
        course, samples = np.resize(of_chain, sampling.samples), np.empty(shared.shape)
        for k, own in enumerate(self.estimates):
            rng, rows = np.random.default_rng(scene.seed(sampling.seed, 4, k)), course == k
            samples[rows] = own.draws(int(rows.sum()), rng, shared[rows])
        return samples

    def values(self, needed: np.ndarray, keep_samples: bool) -> NewValues:
        weights = np.array([each.chains for each in self.courses]) / self.sampling.chains
        means, sds, lasting, leeway, unrecorded = (
            np.array([getattr(each, name) for each in self.estimates])
            for name in ("mean", "sd", "lasting_sd", "leeway", "unrecorded")
        )

        def mixed(table: np.ndarray) -> np.ndarray:
            return np.asarray(np.einsum("c,c...->...", weights, table))

        mean = means[0] + mixed(means - means[0])  # so that a recorded value on which all agree stays exact
        sd = np.sqrt(mixed(sds**2 + (means - mean) ** 2))
        # A wrong hour moves all of the days the same way, so doubt about it is a systematic error too.
        of_hour = np.sqrt(mixed(np.where(needed, means - mean, 0).sum(axis=1) ** 2))
        room = np.where(needed, mixed(leeway), 0)
        lasting_sd = np.hypot(mixed(lasting), room * of_hour / np.maximum(room.sum(axis=0), 1e-9))
        samples = self._samples() if keep_samples else None
        return NewValues(mean, sd, np.minimum(lasting_sd, sd), mixed(unrecorded), samples)
