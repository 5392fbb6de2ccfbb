"""Whether the data contradict the hour that was given."""

from typing import NamedTuple

import numpy as np

from xr_tobs.model.flags import Skipped
from xr_tobs.model.hour_chain import STATES, HourChain, dating_of, hours_of
from xr_tobs.model.hour_evidence import HourEvidence, Scorer
from xr_tobs.model.prior import Prior
from xr_tobs.model.record import Dating, Record

TOLERANCE_HOURS = 2.5  # a site's own daily cycle and the weather's travel can pass for this much
# Log-likelihood ratios: at which the rough evidence calls for the full one, and at which that is decisive.
_SUSPICIOUS, _DECISIVE = 6.0, 12.0


class Contradiction(NamedTuple):
    dates: slice
    hour: float  # the likelier one
    dating: Dating
    strength: float  # the log-likelihood ratio


def _rivals(evidence: np.ndarray, hours: np.ndarray) -> list[Contradiction]:
    """For each spell of one inferred habit and one given hour: how far it beats any habit near that hour."""
    path, states = HourChain(evidence).most_probable(), np.arange(STATES)
    edges = np.flatnonzero(np.diff(1e3 * path + np.nan_to_num(hours), prepend=-1, append=-1))
    found = []
    for start, stop in zip(edges[:-1], edges[1:], strict=True):
        if np.isnan(hours[start]):
            continue
        # A reading just after midnight that is entered under the day before is a late one of that day.
        shift = np.array([0, np.inf, 24, -24])[dating_of(states)]
        near = np.abs(hours_of(states) + shift - hours[start]) <= TOLERANCE_HOURS
        total, state = evidence[start:stop].sum(axis=0), path[start]
        strength = float(total[state] - total[near].max())
        hour, dating = float(hours_of(state)), Dating(int(dating_of(state)))
        found.append(Contradiction(slice(start, stop), hour, dating, strength))
    return found


def contradictions(prior: Prior, record: Record, hours: np.ndarray) -> list[Contradiction]:
    """The spells in which another habit fits far better, the strongest first. No seed changes them."""
    try:
        scorer = Scorer(prior, record, np.random.default_rng(0))
        rough = scorer.rough()
        if all(each.strength < _SUSPICIOUS for each in _rivals(rough, hours)):
            return []
        found = _rivals(HourEvidence(scorer, rough).by_day(), hours)
    except Skipped:  # the data say nothing of the hour
        return []
    return sorted((each for each in found if each.strength >= _DECISIVE), key=lambda each: -each.strength)
