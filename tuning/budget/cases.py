"""The sampler's draws for each withheld station and observer, beside the truth."""

import pickle
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from tuning.budget.sample import Observer, Target, targets
from tuning.continent import fold_of
from tuning.direct.store import stored
from tuning.folds import FOLDS, without
from tuning.years import cluster
from xr_tobs.correction.graph.windows import CONTEXT_DAYS
from xr_tobs.correction.model.bases import build_prior
from xr_tobs.correction.model.budgeted import Budgeted
from xr_tobs.correction.model.direct import estimate
from xr_tobs.correction.model.posterior import build_posterior
from xr_tobs.correction.model.record import AT_OBS
from xr_tobs.correction.model.systematic import Circumstances
from xr_tobs.correction.tasks.base import Outcome
from xr_tobs.correction.tasks.drawing import Sampling
from xr_tobs.correction.tasks.new_extremes import NewExtremes
from xr_tobs.gp.sites import Sites
from xr_tobs.sampling.problem import Tuning

_SAMPLING = Sampling("gibbs", 64, 4, 0, Tuning())
_ANY_ERROR = 10.0  # °C: a tolerance that the fewest draws meet
_GROSS_ERROR = 10.0  # °C: beyond it the logger, which had no quality control, is taken to be at fault


@dataclass(frozen=True)
class Case:
    station: str
    terrain: str
    basis: str
    observer: Observer
    site: Sites
    spans: np.ndarray
    circumstances: Circumstances  # without the direct estimate, which is quickly made anew
    draws: np.ndarray  # (sample, day, 2), in single precision
    truth: np.ndarray  # (day, 2)

    @property
    def fold(self) -> int:
        return fold_of(self.site.lat[0], self.site.lon[0])

    @cached_property
    def known(self) -> Circumstances:
        """With the direct estimate by weights that never saw the station, and the draws' precision."""
        record = self.circumstances.record
        own = estimate(record, self.site, self.spans, weights=stored(self.fold))
        single = replace(record, values=record.values.astype(np.float32))
        return replace(self.circumstances, record=single, direct=np.array([own.mean, own.sd, own.lasting_sd]))

    @property
    def needed(self) -> np.ndarray:
        return _needed(self.circumstances.record.values)

    @cached_property
    def scored(self) -> np.ndarray:
        """The days that have a truth, a direct estimate, and a reading on the day itself."""
        errors = np.array([self.draws.mean(axis=0), self.known.direct[0]]) - self.truth
        return self.needed & (np.abs(errors) < _GROSS_ERROR).all(axis=0)

    def budgeted(self, fitted: dict[str, Any] | None = None) -> Budgeted:
        return Budgeted.of(self.draws, self.known, self.needed, fitted)


def _needed(values: np.ndarray) -> np.ndarray:
    needed = np.isfinite(values[:, :AT_OBS])
    needed[:CONTEXT_DAYS] = needed[-CONTEXT_DAYS:] = False
    return needed


def _case(target: Target, basis: str, observer: Observer) -> Case:
    scene = target.scene(basis, observer)
    assert scene.new_habit is not None
    prior, courses = build_prior(scene), _SAMPLING.courses(scene.record)
    record, spans = courses[0].record, scene.new_habit.windows(scene.record.dates)
    posterior = build_posterior(prior, record, scene.window.core, edges=spans)
    drawn = NewExtremes(_SAMPLING, scene, courses, [posterior], spans, 1.0 * _needed(record.values))
    draws = drawn.within(_ANY_ERROR, Outcome({})).astype(np.float32)
    known, truth = (
        Circumstances.of(prior, record, spans, np.empty(0)),
        target.reading(observer.to)[:, :AT_OBS],
    )
    return Case(scene.station, target.terrain, basis, observer, scene.site, spans, known, draws, truth)


def _fold_of_constants(target: Target) -> int:
    """The sampler's constants leave out the small networks by their clusters, and the others by blocks."""
    own = cluster(target.own.network, target.own.station)
    return next((fold for fold, clusters in enumerate(FOLDS) if own in clusters), target.own.fold)


def _drawn() -> Iterator[Case]:
    for target in targets():
        with without(_fold_of_constants(target)):
            for basis in target.bases:
                yield from [_case(target, basis, observer) for observer in target.observers(basis)]


def cases(kept: Path | None = None) -> list[Case]:
    """They take ten minutes to draw, so they are read from the file ``kept``, or written to it."""
    if kept is not None and kept.exists():
        return list(pickle.loads(kept.read_bytes()))
    found = list(_drawn())
    if kept is not None:
        kept.write_bytes(pickle.dumps(found))
    return found
