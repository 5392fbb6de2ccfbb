"""Dividing a record into periods of some months or more, in each of which the observer kept one hour.

Viterbi's algorithm, on half-months, proposes the changes. One is kept only if the data on each side of it
clearly reject the hour of the other side, allowing for a site's systematic errors. Nothing here is compiled.
"""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.special import logsumexp, softmax

from xr_tobs.correction.model.hour.chain import CHANGES_A_YEAR, ON_FILE_RATE
from xr_tobs.correction.model.hour.course import ARC_HOURS, best_states
from xr_tobs.correction.model.hour.evidence import KINDS, Evidence
from xr_tobs.correction.model.hour.states import RULES, Rule, agreeing, window_ends

DECISIVE_ODDS = 20.0  # of an unknown hour against a stated one, from which the data reject that
SHORTEST_DAYS = 45  # with evidence, of a period that is not the whole record
# Where nights are quiet, a record that is read so many hours from midnight looks like one that is read then.
_LIKE_MIDNIGHT_HOURS = 4
_STEP_DAYS = 15
_DAILY_RATE = CHANGES_A_YEAR / 365.25
_DATING_DAYS = 365  # on either side of a proposed change, within which its date is sought


def _proposed(scores: np.ndarray, log_prior: np.ndarray, log_rates: np.ndarray) -> np.ndarray:
    """From (step, state) log-likelihoods, the steps on which the most probable path changes its state."""
    best, moved, leaders = log_prior + scores[0], np.zeros(scores.shape, bool), np.zeros(len(scores), int)
    entries = log_prior + log_rates[:, None]
    for step in range(1, len(scores)):
        leaders[step] = leader = best.argmax()
        entry = entries[step] + best[leader]
        np.greater(entry, best, out=moved[step])
        best = np.maximum(best, entry) + scores[step]
    state, changes = best.argmax(), []
    for step in range(len(scores) - 1, 0, -1):
        if moved[step, state]:
            changes.append(step)
            state = leaders[step]
    return np.array(changes[::-1], int)


@dataclass(frozen=True)
class Period:
    """What the days from ``start`` to before ``stop`` say of the hour, if it was the same on all of them."""

    start: int
    stop: int
    days: int  # with evidence
    log_likelihood: np.ndarray  # (state,), for the known rules and then any others of the evidence
    log_evidence: float  # the same, averaged over the prior
    probability: np.ndarray  # (dating, hour)
    best: int  # the most probable state
    rules: tuple[Rule, ...]  # of the states
    alone: bool  # whether no neighbour had a say

    def log_odds_against(self, ends: np.ndarray, lengths: tuple[int, int], hours: float) -> float:
        """Of an unknown hour against the best within some ``hours`` of the two windows' ``ends``."""
        if self.alone and (ends == 24).all():
            hours = max(hours, _LIKE_MIDNIGHT_HOURS)
        near = agreeing(ends[None], lengths, hours, self.rules)[0]
        return self.log_evidence - float(self.log_likelihood[near].max(initial=-np.inf))


@dataclass
class History:
    """A record's evidence, and what is believed of its hours beforehand."""

    evidence: Evidence
    prior: np.ndarray  # (dating, hour), summing to 1
    changes_on_file: np.ndarray = field(default_factory=lambda: np.empty(0, int))  # their first days
    _judged: dict[tuple[int, int], Period] = field(default_factory=dict)

    @cached_property
    def _log_prior(self) -> np.ndarray:
        return np.log(self.prior)

    def period(self, start: int, stop: int) -> Period:
        if (start, stop) not in self._judged:
            totals = self.evidence.between(np.array([start]), np.array([stop]))[0]
            joint = totals[: len(RULES)] + self._log_prior
            probability, days = softmax(joint), int(self.evidence.informed[start:stop].sum())
            best = int(best_states(probability[None])[0])
            alone = (self.evidence.kind[start:stop] == KINDS.index("alone"))[
                self.evidence.informed[start:stop]
            ].all()
            self._judged[start, stop] = Period(
                start,
                stop,
                days,
                totals.ravel(),
                float(logsumexp(joint)),
                probability,
                best,
                self.evidence.rules,
                bool(alone),
            )
        return self._judged[start, stop]

    def _contrast(self, before: Period, after: Period) -> tuple[bool, float]:
        """Whether two periods are long enough, and by how much each at least rejects the other's hour."""
        ends = window_ends()
        margin = min(
            one.log_odds_against(ends[other.best], RULES[other.best // 24].lengths, ARC_HOURS)
            - log_odds_needed(one, whole=False)
            for one, other in ((before, after), (after, before))
        )
        return min(before.days, after.days) >= SHORTEST_DAYS, margin

    def date_of_change(self, before: Period, after: Period, quantiles: np.ndarray) -> np.ndarray:
        """Quantiles of the first day of the second period. A change on file makes its day far likelier."""
        first = max(after.start - _DATING_DAYS, before.start + 1)
        last = min(after.start + _DATING_DAYS, after.stop - 1)
        table = self.evidence.by_state[first:last]
        log_weights = np.append(0, np.cumsum(table[:, before.best] - table[:, after.best], dtype=float))
        on_file = self.changes_on_file[(self.changes_on_file >= first) & (self.changes_on_file <= last)]
        log_weights[on_file - first] += np.log(ON_FILE_RATE / _DAILY_RATE)
        return first + np.searchsorted(np.cumsum(softmax(log_weights)), quantiles).clip(max=last - first)

    def _clear_changes(self, edges: list[int]) -> list[int]:
        """Join the two periods that differ least, until all those that are left differ clearly."""
        while len(edges) > 2:
            periods = [self.period(*span) for span in pairwise(edges)]
            contrasts = [self._contrast(*pair) for pair in pairwise(periods)]
            long_enough, margin = weakest = min(contrasts)
            if long_enough and margin >= 0:
                break
            del edges[contrasts.index(weakest) + 1]
        return edges

    def periods(self) -> list[Period]:
        """In order, and together covering every day."""
        count = len(self.evidence.table)
        starts = np.arange(0, count, _STEP_DAYS)
        scores = self.evidence.summed(_STEP_DAYS)
        rates = np.full(len(starts), _DAILY_RATE * _STEP_DAYS)
        rates[np.rint(self.changes_on_file / _STEP_DAYS).astype(int).clip(max=len(rates) - 1)] = ON_FILE_RATE
        changes = starts[_proposed(scores, self._log_prior.ravel(), np.log(rates))]
        edges = self._clear_changes([0, *changes.tolist(), count])
        for k in range(1, len(edges) - 1):
            pair = self.period(*edges[k - 1 : k + 1]), self.period(*edges[k : k + 2])
            edges[k] = int(self.date_of_change(*pair, np.array([0.5]))[0])
        return [self.period(*span) for span in pairwise(self._clear_changes(edges))]


def log_odds_needed(period: Period, whole: bool) -> float:
    """To reject a stated hour. A part of a record was picked out among many, and so needs better odds."""
    picked_out = not whole and period.days < 2 * 365
    return float(np.log(DECISIVE_ODDS) - picked_out * np.log(CHANGES_A_YEAR / 12))
