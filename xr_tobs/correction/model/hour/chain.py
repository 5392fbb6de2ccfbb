"""A hidden Markov model of an observer's habit, which finds the days on which it changed."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from xr_tobs.compiled import inlined, inner_loop
from xr_tobs.constants import fitted
from xr_tobs.correction.model.hour.states import DATING_PRIOR, STATES, window_ends
from xr_tobs.correction.model.record import MIN

CHANGES_A_YEAR = 0.2
SMALL_CHANGE_HOURS = 2  # an apparent shift of so much is more often the season's doing than the observer's
ON_FILE_RATE = 0.9  # the prior chance of a change on a day for which the station's history has one


def _change_weights() -> np.ndarray:
    reading = window_ends()[:, MIN]
    small = np.abs(reading[:, None] - reading) <= SMALL_CHANGE_HOURS
    return np.where(small, fitted("hour_small_change_weight"), 1.0) * (1 - np.eye(STATES))


class _Terms(NamedTuple):
    evidence: np.ndarray  # (days, STATES)
    prior: np.ndarray  # (days, STATES): where the habit starts, and where a change leads
    rate: np.ndarray  # (days,): the chance of a change
    on_file: np.ndarray  # (days,): 1 where the station's history has one, else 0
    weights: np.ndarray  # (2, STATES, STATES) of each change: usually, and where one is on file


@inlined
def _dot(first: np.ndarray, second: np.ndarray) -> float:
    total = 0.0
    for k in range(len(first)):
        total += first[k] * second[k]
    return total


@inner_loop
def _forward(terms: _Terms, filtered: np.ndarray, totals: np.ndarray) -> None:
    """``totals`` start at zero, and become each day's evidence given the days before."""
    evidence, prior, rate, on_file, weights = terms
    for day in range(len(evidence)):
        for state in range(STATES):
            ahead = prior[day, state]
            if day:
                ahead *= rate[day] * _dot(weights[on_file[day], state], filtered[day - 1])
                ahead += (1 - rate[day]) * filtered[day - 1, state]
            filtered[day, state] = ahead * evidence[day, state]
            totals[day] += filtered[day, state]
        for state in range(STATES):
            filtered[day, state] /= totals[day]


@inner_loop
def _backward(terms: _Terms, belief: np.ndarray, change: np.ndarray, room: np.ndarray) -> None:
    """Turn the filtered ``belief`` into the smoothed one. ``room`` is three rows of ones."""
    (evidence, prior, rate, on_file, weights), later, entered, move = terms, room[0], room[1], room[2]
    for day in range(len(evidence) - 1, 0, -1):
        for state in range(STATES):
            entered[state] = prior[day, state] * evidence[day, state] * later[state]
        for state in range(STATES):
            move[state] = rate[day] * _dot(weights[on_file[day], state], entered)
            later[state] = (1 - rate[day]) * evidence[day, state] * later[state] + move[state]
        total = _dot(belief[day - 1], later)
        change[day] = _dot(belief[day - 1], move) / total
        for state in range(STATES):
            later[state] /= total
            belief[day - 1, state] *= later[state]


@inner_loop
def _trace_back(
    terms: _Terms, filtered: np.ndarray, uniform: np.ndarray, odds: np.ndarray, path: np.ndarray
) -> None:
    """``odds`` is room to work in."""
    for day in range(len(path) - 1, -1, -1):
        total = 0.0
        for state in range(STATES):
            own = filtered[day, state]
            if day + 1 < len(path):
                following, rate = path[day + 1], terms.rate[day + 1]
                entry = (
                    rate
                    * terms.prior[day + 1, following]
                    * terms.weights[terms.on_file[day + 1], following, state]
                )
                own *= 1 - rate if state == following else entry
            odds[state] = total = total + own
        path[day] = 0
        while path[day] < STATES - 1 and odds[path[day]] < uniform[day] * total:
            path[day] += 1


@inner_loop
def _viterbi(terms: _Terms, best: np.ndarray, source: np.ndarray) -> None:
    """From the first day's ``best``, the odds of the best path to each state, and where that came from."""
    evidence, prior, rate, on_file, weights = terms
    for day in range(1, len(best)):
        previous, top = best[day - 1], 0.0
        for state in range(STATES):
            top = max(top, previous[state])
        for state in range(STATES):
            odds, origin = (1 - rate[day]) * previous[state], state
            entry, moves = rate[day] * prior[day, state], weights[on_file[day], state]
            for other in range(STATES if entry * top > odds else 0):
                if entry * moves[other] * previous[other] > odds:
                    odds, origin = entry * moves[other] * previous[other], other
            best[day, state], source[day, state] = odds / top * evidence[day, state], origin


@dataclass(frozen=True)
class HourChain:
    log_likelihood: np.ndarray  # (days, STATES)
    hour_prior: np.ndarray | None = None  # (days, 24): where the habit starts, and where a change leads
    changes_a_year: float = CHANGES_A_YEAR

    @cached_property
    def _terms(self) -> _Terms:
        days, scores = len(self.log_likelihood), np.ascontiguousarray(self.log_likelihood, float)
        hour_prior = np.full((days, 24), 1 / 24) if self.hour_prior is None else self.hour_prior
        prior = (DATING_PRIOR * hour_prior[:, None]).reshape(days, STATES) + 1e-100
        rate = np.full(days, min(self.changes_a_year / 365.25, 0.5))
        announced = np.append(False, np.abs(np.diff(hour_prior, axis=0)).sum(axis=1) > 0.5)
        rate[announced] = ON_FILE_RATE
        evidence = np.exp(np.maximum(scores - scores.max(axis=1, keepdims=True), -100))
        weights = _change_weights()  # a change that is on file is believed however small it is
        return _Terms(
            evidence, prior, rate, announced.astype(np.int64), np.stack([weights, np.sign(weights)])
        )

    @cached_property
    def _filtered(self) -> tuple[np.ndarray, float]:
        filtered, totals = np.empty_like(self._terms.evidence), np.zeros(len(self.log_likelihood))
        _forward(self._terms, filtered, totals)
        return filtered, float(np.log(totals).sum())

    def log_evidence(self) -> float:
        return self._filtered[1] + float(self.log_likelihood.max(axis=1).sum())

    def posterior(self) -> tuple[np.ndarray, np.ndarray]:
        """Each day's probability of each state, and of being the first day of a new habit."""
        belief, change = self._filtered[0].copy(), np.zeros(len(self.log_likelihood))
        _backward(self._terms, belief, change, np.ones((3, STATES)))
        return belief, change

    def most_probable(self) -> np.ndarray:
        best = self._terms.prior * self._terms.evidence
        _viterbi(self._terms, best, source := np.zeros(best.shape, np.uint8))
        path = np.full(len(best), best[-1].argmax())
        for day in range(len(best) - 1, 0, -1):
            path[day - 1] = source[day, path[day]]
        return path

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        path = np.empty(len(self.log_likelihood), np.int64)
        _trace_back(self._terms, self._filtered[0], rng.random(len(path)), np.empty(STATES), path)
        return path
