"""The course of a habit over a whole record.

The hidden Markov model says on which days the habit changed; a site's own errors cancel in that contrast.
They do not cancel in the hour itself, so each segment is then judged as a whole, allowing for them.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.special import softmax

from xr_tobs.correction.model.habit import OWN_WINDOWS
from xr_tobs.correction.model.hour.chain import CHANGES_A_YEAR, SMALL_CHANGE_HOURS, HourChain
from xr_tobs.correction.model.hour.evidence import Evidence
from xr_tobs.correction.model.hour.states import (
    DATING_PRIOR,
    RULES,
    STATES,
    hours_apart,
    hours_of,
    window_ends,
)

ARC_HOURS = 2.0  # within which hours count as the same verdict
_CLEARLY_SEPARATE = 0.9  # the probability from which separate windows are reported
_SHORTEST_DAYS = 7  # of a habit
_AROUND_DAYS = 365  # on either side of a change, that bear on it


def joint(log_likelihood: np.ndarray, hour_prior: np.ndarray) -> np.ndarray:
    """The posterior (period, dating, hour), from such log-likelihoods and (period, hour) weights."""
    prior = hour_prior[:, None] * (DATING_PRIOR if log_likelihood.shape[1] > 1 else 1)
    with np.errstate(divide="ignore"):
        return softmax(log_likelihood + np.log(prior), axis=(1, 2))


def best_states(probability: np.ndarray) -> np.ndarray:
    """Of (period, dating, hour): the likeliest hour, with the dating that is likeliest at that hour.

    Separate windows are left aside unless the evidence for them is clear.
    """
    separate = np.isin(np.arange(probability.shape[1]), list(OWN_WINDOWS))
    doubtful = probability[:, separate].sum(axis=(1, 2)) < _CLEARLY_SEPARATE
    probability = probability * ~(doubtful[:, None] & separate)[..., None]
    hour = probability.sum(axis=1).argmax(axis=1)
    return 24 * probability[np.arange(len(hour)), :, hour].argmax(axis=1) + hour


def states_at_quantiles(probability: np.ndarray, quantiles: np.ndarray, least: float = 0.0) -> np.ndarray:
    """Of a (dating, hour) posterior, in order from 12 hours before its best hour to 12 hours after.

    States that are less probable than ``least`` times the most probable are left out.
    """
    best = hours_of(best_states(probability[None]))
    order = np.argsort((hours_of(np.arange(STATES)) - best + 12) % 24, kind="stable")
    passed = np.cumsum((probability * (probability >= least * probability.max())).ravel()[order])
    return order[np.searchsorted(passed, quantiles * passed[-1], side="right")]


def _changes(path: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.diff(path)) + 1


def segment_numbers(path: np.ndarray) -> np.ndarray:
    return np.cumsum(np.diff(path, prepend=path[0]) != 0)


@dataclass(frozen=True)
class Course:
    evidence: Evidence
    hour_prior: np.ndarray  # (days, 24)
    changes_a_year: float = CHANGES_A_YEAR

    @cached_property
    def chain(self) -> HourChain:
        return HourChain(self.evidence.by_state, self.hour_prior, self.changes_a_year)

    def _on_file(self, first: int) -> bool:
        return bool((self.hour_prior[first - 1] != self.hour_prior[first]).any())

    def _is_spurious(self, path: np.ndarray, first: int) -> bool:
        """Whether a change is small and comes with a new kind of evidence, whose errors do not cancel."""
        before, after = (
            self.evidence.kind[days][self.evidence.informed[days]]
            for days in (slice(max(first - _AROUND_DAYS, 0), first), slice(first, first + _AROUND_DAYS))
        )
        small = np.ptp(window_ends()[path[first - 1 : first + 1]], axis=0).max() <= SMALL_CHANGE_HOURS
        new_kind = len(before) > 0 and len(after) > 0 and np.median(before) != np.median(after)
        return bool(small and new_kind and not self._on_file(first))

    def _judged(self, path: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The posterior (segment, dating, hour) of a path's segments, and each day's segment."""
        path = path.copy()
        for start, stop in pairwise(_changes(path)):  # the chain may make one small change as two large ones
            if stop - start < _SHORTEST_DAYS and not self._on_file(start):
                path[start:stop] = path[start - 1]
        firsts = np.array([0, *(day for day in _changes(path) if not self._is_spurious(path, day))])
        totals = self.evidence.of_periods(firsts)[:, : len(RULES)]
        segment = np.searchsorted(firsts, np.arange(len(path)), side="right") - 1
        return joint(totals, np.add.reduceat(self.hour_prior, firsts)), segment

    @cached_property
    def _apparent(self) -> np.ndarray:
        return self.chain.most_probable()

    @cached_property
    def states(self) -> np.ndarray:
        """The most probable on each day. Segments that are judged alike become one, and are judged again."""
        path, count = self._apparent, np.inf
        while count > (count := len(_changes(path))):
            judged, segment = self._judged(path)
            path = best_states(judged)[segment]
        return path

    def _kept(self) -> np.ndarray:
        """The days that are not nearest to a change which the chain found and the judgement undid."""
        found, days = _changes(self._apparent), np.arange(len(self.states))
        if not len(found):
            return np.ones(len(days), bool)
        nearest = found[np.searchsorted((found[1:] + found[:-1]) / 2, days)]
        return np.isin(nearest, _changes(self.states)) | (np.abs(days - nearest) > _AROUND_DAYS)

    def posterior(self) -> tuple[np.ndarray, np.ndarray]:
        """Each day's probability of each hour, and of being the first day of a new habit.

        A day has its segment's probabilities, as far as the chain is sure that it belongs to that segment.
        """
        (smoothed, change), (judged, segment) = self.chain.posterior(), self._judged(self.states)
        hours = smoothed.reshape(len(segment), -1, 24).sum(axis=1)
        elsewhere = hours * (hours_apart(np.arange(24), hours_of(self._apparent)[:, None]) > ARC_HOURS)
        away = elsewhere.sum(axis=1)
        surest = np.minimum.reduceat(away, np.flatnonzero(np.diff(segment, prepend=-1)))[segment]
        belongs = ((1 - away) / (1 - surest))[:, None]
        own = judged.sum(axis=1)[segment]
        return belongs * own + (1 - belongs) * elsewhere / (away[:, None] + 1e-300), change * self._kept()

    def draws(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Shape (count, days). Each is a fair draw, and together they spread evenly over the site's lag.

        A draw keeps one quantile of the lag in all its segments, so that its error lasts as the site's does.
        """
        quantiles = (rng.random() + np.arange(count) / count) % 1
        courses = []
        for quantile in quantiles:
            judged, segment = self._judged(self.chain.draw(rng))
            courses.append(np.array([states_at_quantiles(each, quantile) for each in judged])[segment])
        return np.array(courses).reshape(count, len(self.hour_prior))


def likeliest(evidence: Evidence) -> np.ndarray:
    """Each day's most probable state, with no prior knowledge of the hour."""
    return Course(evidence, np.full((len(evidence.table), 24), 1 / 24)).states
