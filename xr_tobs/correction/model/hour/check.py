"""Whether the data contradict the hour, or the two windows, that were given."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from xr_tobs.correction.model.flags import Skipped
from xr_tobs.correction.model.habit import Dating
from xr_tobs.correction.model.hour import alone
from xr_tobs.correction.model.hour.evidence import Evidence, weighed
from xr_tobs.correction.model.hour.periods import DECISIVE_ODDS, SHORTEST_DAYS, History, log_odds_needed
from xr_tobs.correction.model.hour.scoring import Scorer
from xr_tobs.correction.model.hour.states import (
    AGREEMENT_HOURS,
    DATING_PRIOR,
    RULES,
    Rule,
    agreeing,
    hours_of,
    window_ends,
)
from xr_tobs.correction.model.prior import Prior
from xr_tobs.correction.model.record import MIN, Record


class Contradiction(NamedTuple):
    dates: slice
    state: int  # the likelier one

    def __str__(self) -> str:
        """The likelier habit, in a form that ``hour=`` takes where there is one."""
        dating, (high, low) = Dating(self.state // 24), window_ends()[self.state]
        if dating == Dating.AS_WRITTEN:
            return f"hour {low:g}"
        words = f"hour {hours_of(np.array(self.state)):g} with the {dating.name.lower().replace('_', ' ')}"
        if low <= 0:
            return words
        lengths = ", 'tasmax_window_hours': 12, 'tasmin_window_hours': 12" * (
            RULES[dating].lengths[MIN] == 12
        )
        return f"{words} (`hour={{'tasmax': {high:g}, 'tasmin': {low:g}{lengths}}}`)"


def _own_rule(ends: np.ndarray, lengths: tuple[int, int]) -> list[Rule]:
    """The commonest of the given rules that is like no usual one, if there is any."""
    given, counts = np.unique(ends[np.isfinite(ends).all(axis=1)], axis=0, return_counts=True)
    counts *= ~agreeing(given, lengths, AGREEMENT_HOURS).any(axis=1)
    if not counts.any():
        return []
    high, low = np.ceil(given[counts.argmax()]).astype(int).tolist()
    hour = (low - 1) % 24 + 1
    return [Rule((high - hour, low - hour), lengths)]


def spells(
    evidence: Evidence, ends: np.ndarray, lengths: tuple[int, int]
) -> list[tuple[float, Contradiction]]:
    """For each spell of one inferred and one given habit, the log odds against the second; greatest first.

    A spell that is only a part of the record must last for weeks, and its odds are discounted.
    """
    history = History(evidence, DATING_PRIOR / DATING_PRIOR.sum())
    periods, days = history.periods(), np.flatnonzero(evidence.informed & np.isfinite(ends).any(axis=1))
    starts = [period.start for period in periods]
    labels = np.column_stack([np.searchsorted(starts, days, side="right"), np.nan_to_num(ends[days])])
    found = []
    for first, last in pairwise(
        [*np.flatnonzero(np.diff(labels, axis=0, prepend=-1).any(axis=1)), len(days)]
    ):
        if last - first < min(SHORTEST_DAYS, len(days) / 2):
            continue
        spell = history.period(int(days[first]), int(days[last - 1]) + 1)
        odds = (
            spell.log_odds_against(ends[spell.start], lengths, AGREEMENT_HOURS)
            - log_odds_needed(spell, len(periods) == 1)
            + np.log(DECISIVE_ODDS)
        )
        # Night minima and daytime maxima are too like an evening reading for a record alone to refute them.
        if np.isfinite(odds) and not (spell.alone and lengths != alone.WHOLE_DAYS):
            found.append((float(odds), Contradiction(slice(spell.start, spell.stop), spell.best)))
    return sorted(found, key=lambda each: -each[0])


def _decisive(found: list[tuple[float, Contradiction]]) -> list[Contradiction]:
    return [spell for odds, spell in found if odds >= np.log(DECISIVE_ODDS)]


def contradictions_alone(record: Record, lat: float, lon: float) -> list[Contradiction]:
    """As ``contradictions``, from the record alone. Windows that are like no known rule are not tested."""
    evidence = alone.evidence(record, lat, lon, trust_lengths=False)
    return _decisive(spells(evidence, record.habit.ends.T, alone.usual_lengths(record)))


def contradictions(prior: Prior, record: Record) -> list[Contradiction]:
    """The spells in which another habit fits far better, the strongest first. No seed changes them."""
    ends, lengths = record.habit.ends.T, alone.usual_lengths(record)
    try:
        scorer = Scorer(prior, record, np.random.default_rng(0), _own_rule(ends, lengths))
        rough = scorer.rough()
        if all(odds < 0 for odds, _ in spells(rough, ends, lengths)):
            return []
        found = spells(weighed(scorer.detailed(rough)), ends, lengths)
    except Skipped:  # the data say nothing of the hour
        return []
    return _decisive(found)
