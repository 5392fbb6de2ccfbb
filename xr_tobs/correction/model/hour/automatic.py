"""``hour="auto"``: the time on file where the data bear it out, and the inferred hour elsewhere."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from xr_tobs.correction.model.flags import HourSource
from xr_tobs.correction.model.habit import Dating, Verdict
from xr_tobs.correction.model.hour.chain import SMALL_CHANGE_HOURS
from xr_tobs.correction.model.hour.course import ARC_HOURS, states_at_quantiles
from xr_tobs.correction.model.hour.evidence import Evidence
from xr_tobs.correction.model.hour.periods import SHORTEST_DAYS, History, Period, log_odds_needed
from xr_tobs.correction.model.hour.posterior import is_clear
from xr_tobs.correction.model.hour.states import (
    DATING_PRIOR,
    HOURS,
    USUAL,
    dating_of,
    hours_apart,
    hours_of,
)
from xr_tobs.correction.model.record import MAX, MIN

OVERRULING_DAYS = 90  # for so long the data must contradict the file before they overrule it
# The prior: the share of observers who read from one hour to another. The rest are spread over the others.
_OBSERVERS = {(6, 9): 0.35, (16, 19): 0.35, (24, 24): 0.15}
_UNUSUAL = 1e-3  # times its usual prior, for a way of dating where no service is known to keep it
_NEGLIGIBLE = 0.02  # of the best hour's probability, under which another is not drawn


@dataclass(frozen=True)
class Station:
    """What a station's identity says of its hour."""

    local_clock: bool = True  # whether its hours are about those of the sun, and not UTC far from Greenwich
    first_order: bool = False  # an airport or office of the weather service, whose day ends at midnight

    @property
    def prior(self) -> np.ndarray:
        """Shape (dating, hour)."""
        if not self.local_clock:
            return DATING_PRIOR / DATING_PRIOR.sum()
        hours = np.zeros(24)
        for (first, last), share in _OBSERVERS.items():
            hours[(first <= HOURS) & (last >= HOURS)] = share / (last - first + 1)
        hours[hours == 0] = (1 - hours.sum()) / np.count_nonzero(hours == 0)
        prior = DATING_PRIOR * np.where(USUAL, 1, _UNUSUAL) * hours
        return prior / prior.sum()


@dataclass
class Chosen:
    """The hours of a record. The first row is the most probable; each other is a draw, for one chain."""

    ends: np.ndarray  # (2, 1 + draws, days): of the maximum's window, then of the minimum's
    dating: np.ndarray  # (1 + draws, days)
    source: np.ndarray  # (days,) of HourSource
    verdict: np.ndarray  # (days,) of Verdict

    def copy_days(self, to: np.ndarray, source: np.ndarray | int, row: int | slice = slice(None)) -> None:
        source = np.broadcast_to(source, to.shape)
        self.ends[:, row, to], self.dating[row, to] = self.ends[:, row, source], self.dating[row, source]

    def set_states(self, days: np.ndarray, states: np.ndarray) -> None:
        self.ends[..., days], self.dating[:, days] = hours_of(states)[:, None], dating_of(states)[:, None]


def _rejects(period: Period, hour: float, whole: bool, dating: int = Dating.AS_WRITTEN) -> bool:
    ends = np.array([hour + 24 * (dating == Dating.MAXIMUM_A_DAY_EARLY), hour])
    return period.log_odds_against(ends, (24, 24), ARC_HOURS) >= log_odds_needed(period, whole)


def _test_the_file(
    history: History, period: Period, days: np.ndarray, states: np.ndarray, chosen: Chosen, whole: bool
) -> np.ndarray:
    """Judge the hour on file on some ``days`` of a period. Returns those of them whose hour stands."""
    hours, standing = np.rint(chosen.ends[MIN, 0, days]), np.ones(len(days), bool)
    for hour in np.unique(hours):
        if not _rejects(period, hour, whole):
            continue
        own = days[hours == hour]
        filed = history.period(int(own[0]), int(own[-1]) + 1)
        count = int(history.evidence.informed[own].sum())
        alone = whole and 2 * count > period.days  # they are most of the record
        same_hour = hours_apart(hours_of(states[0]), hour) <= ARC_HOURS
        standing[hours == hour] = False
        if (count < SHORTEST_DAYS and not alone) or not _rejects(filed, hour, alone):
            continue
        if count < OVERRULING_DAYS:
            chosen.verdict[own] = Verdict.CONTRADICTED
        elif same_hour:  # only the dates are not as written
            chosen.dating[:, own], standing[hours == hour] = dating_of(states[0]), True
        elif not _rejects(filed, hour, True, Dating.MAXIMUM_A_DAY_EARLY):  # which spares the file
            chosen.dating[:, own] = Dating.MAXIMUM_A_DAY_EARLY
        else:
            chosen.set_states(own, states)
            chosen.source[own], chosen.verdict[own] = HourSource.INFERRED, Verdict.OVERRULED
    return days[standing]


def _fill(
    period: Period, days: np.ndarray, states: np.ndarray, stated: np.ndarray, chosen: Chosen, midnight: bool
) -> None:
    """Give an hour to ``days`` that have none.

    With no sign of a change, they take that of the nearest ``stated`` day. An inferred one that differed by
    an hour would make a step where the hours on file begin.
    """
    chosen.source[days] = HourSource.INFERRED
    if len(stated):
        chosen.copy_days(days, stated[np.searchsorted((stated[1:] + stated[:-1]) / 2, days)])
    elif midnight:
        chosen.set_states(days, 0 * states)
    else:
        chosen.set_states(days, states)
        if not (period.days and is_clear(period.probability.sum(axis=0), np.array(period.best))):
            chosen.verdict[days] = Verdict.UNCLEAR


def _spread_changes(history: History, periods: list[Period], quantiles: np.ndarray, chosen: Chosen) -> None:
    """Let each draw have its own date for a change, among the days whose hour is inferred."""
    for before, after in pairwise(periods):
        for row, first in enumerate(history.date_of_change(before, after, quantiles), 1):
            days = np.arange(*sorted((first, after.start)))
            origin = after.start - (first > after.start)
            chosen.copy_days(days[chosen.source[days] == HourSource.INFERRED], origin, row)


def choose(
    evidence: Evidence,
    read: np.ndarray,
    ends: np.ndarray,
    dating: np.ndarray,
    source: np.ndarray,
    station: Station,
    draws: int,
    test_file: bool,
) -> Chosen:
    """``read`` marks the days with a value. The (2, days) ``ends`` are given or on file, as ``source`` says.

    Hours that were given, and separate windows on file, are kept; the check of a given hour tests them later.
    """
    ends = np.where(np.isnan(ends), ends[::-1], ends)
    source = np.where(read & np.isfinite(ends[MIN]), source, HourSource.NONE).astype(np.int8)
    plain = (ends[MAX] == ends[MIN]) & (ends[MIN] <= 24)
    on_file = (source == HourSource.ON_FILE) & plain & test_file
    verdict = np.where(on_file | (source == HourSource.NONE), Verdict.ACCEPTED, Verdict.UNTESTED)
    rows = 1 + draws
    chosen = Chosen(np.repeat(ends[:, None], rows, 1), np.tile(dating, (rows, 1)), source, verdict)
    stated, quantiles = np.flatnonzero(source), (np.arange(draws) + 0.5) / draws
    large = hours_apart(ends[MIN, stated[1:]], ends[MIN, stated[:-1]]) > SMALL_CHANGE_HOURS
    history = History(evidence, station.prior, stated[1:][large])
    periods, kept, missing = history.periods(), (source > 0) & ~on_file, read & (source == HourSource.NONE)
    for period in periods:
        days, whole = np.arange(period.start, period.stop), len(periods) == 1
        states = np.append(period.best, states_at_quantiles(period.probability, quantiles, _NEGLIGIBLE))
        standing = _test_the_file(history, period, days[on_file[days]], states, chosen, whole)
        others = days[kept[days]]
        habits, which = np.unique([np.rint(ends[MIN, others]), dating[others]], axis=1, return_inverse=True)
        fitting = np.array([not _rejects(period, hour, whole, rule) for hour, rule in habits.T], bool)
        standing = np.union1d(standing, others[fitting[which.ravel()] | ~plain[others]])
        midnight = station.first_order and not _rejects(period, 24.0, whole)
        _fill(period, days[missing[days]], states, standing, chosen, midnight)
    if len(readings := np.flatnonzero(read)):
        gaps = np.flatnonzero(~read)
        chosen.copy_days(gaps, readings[np.searchsorted(readings, gaps).clip(max=len(readings) - 1)])
        _spread_changes(history, periods, quantiles, chosen)
    else:
        chosen.ends[:] = np.nan_to_num(chosen.ends, nan=24)
    return chosen
