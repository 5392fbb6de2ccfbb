"""From a whole record's evidence to statements about its hour of observation."""

from dataclasses import replace

import numpy as np
from scipy.special import softmax

from xr_tobs.conventions.national_days import ENDS, LENGTHS
from xr_tobs.correction.model.habit import Dating
from xr_tobs.correction.model.hour.course import (
    ARC_HOURS,
    Course,
    best_states,
    joint,
    likeliest,
    segment_numbers,
)
from xr_tobs.correction.model.hour.evidence import Evidence
from xr_tobs.correction.model.hour.states import (
    AGREEMENT_HOURS,
    RULES,
    USUAL,
    dating_of,
    hours_apart,
    hours_of,
)
from xr_tobs.correction.model.record import MIN

# `prior="file"`: the probability that the time on file is about right, and its error in hours if so.
FILE_TRUST, _FILE_SD = 0.8, 0.5
_CLEAR = 0.5  # the probability that must lie within ARC_HOURS of an hour, for it to be named
_RULED_OUT = 0.05
_CLOCK = np.arange(24.0)


def _near(probability: np.ndarray, hours: np.ndarray, within: float) -> np.ndarray:
    """The probability, on a last axis of 24 hours, that lies within some hours of the given ones."""
    return (probability * (hours_apart(_CLOCK, hours[..., None]) <= within)).sum(axis=-1)


def is_clear(probability: np.ndarray, states: np.ndarray) -> np.ndarray:
    """Whether enough of the probability, on a last axis of 24 hours, lies near the states to name them."""
    return _near(probability, states % 24, ARC_HOURS) >= _CLEAR


def _carried_on(hours: np.ndarray) -> np.ndarray:
    """A date with no time on file takes the latest before it, or else the next."""
    known = np.flatnonzero(np.isfinite(hours))
    latest = np.maximum(np.searchsorted(known, np.arange(len(hours)), side="right") - 1, 0)
    return hours[known[latest]] if len(known) else hours


def prior_from_file(hours: np.ndarray) -> np.ndarray:
    """Shape (days, 24)."""
    if np.isnan(hours).all():
        return np.full((len(hours), 24), 1 / 24)
    near = softmax(-0.5 * (hours_apart(_CLOCK, _carried_on(hours)[:, None]) / _FILE_SD) ** 2, axis=1)
    return FILE_TRUST * near + (1 - FILE_TRUST) / 24


def _windows(hours: np.ndarray, dating: np.ndarray) -> dict[str, np.ndarray]:
    """As a Dataset states them. NaN without an hour, and where they would end before their own date."""
    ends = hours_of(hours)[:, None] + np.array([rule.ends for rule in RULES])[dating]
    lengths = np.array([rule.lengths for rule in RULES])[dating]
    ends, lengths = np.where(ends > 0, ends, np.nan), np.where((ends > 0) & (lengths < 24), lengths, np.nan)
    return dict(zip([*ENDS.values(), *LENGTHS.values()], [*ends.T, *lengths.T], strict=True))


def _datings_on_file(on_file: np.ndarray) -> np.ndarray:
    """The rule that is most like the (2, days) ends on file."""
    ends = np.array([_carried_on(hours) for hours in on_file])
    offsets = ends.T - hours_of(ends[MIN])[:, None]
    misses = np.abs(offsets[:, None] - [rule.ends for rule in RULES]).sum(axis=2)
    unusual = ~USUAL.T[np.nan_to_num(ends[MIN]).astype(int) % 24]
    return np.nan_to_num(misses + unusual).argmin(axis=1)


def one_habit_a_period(evidence: Evidence, firsts: np.ndarray) -> np.ndarray:
    """As ``evidence.of_periods``, but the period's usual dating does not lose by a spell of another."""
    days, dating = np.arange(len(evidence.table)), dating_of(likeliest(evidence))
    counts = np.add.reduceat(np.eye(len(Dating))[dating] * evidence.informed[:, None], firsts)
    usual, table = (
        counts.argmax(axis=1)[np.searchsorted(firsts, days, side="right") - 1],
        evidence.table.copy(),
    )
    table[days, usual] = table[days, dating]
    return replace(evidence, table=table).of_periods(firsts)


def by_period(totals: np.ndarray, hour_prior: np.ndarray) -> dict[str, np.ndarray]:
    """From (period, dating, hour) log-likelihoods and (period, hour) weights."""
    probability = joint(totals, hour_prior)
    states, hours = best_states(probability), probability.sum(axis=1)
    clear = totals.any(axis=(1, 2)) & is_clear(hours, states)
    best, dating = np.where(clear, states % 24, np.nan), dating_of(states) * clear
    summary = {"best_hour": best, "best_dating": dating, "score": totals[:, 0]}
    return {"probability": hours, "dating": probability.sum(axis=2)} | summary | _windows(best, dating)


def by_day(course: Course, on_file: np.ndarray, trust_file: bool = False) -> dict[str, np.ndarray]:
    """The most probable course of the habit, and how sure each part of it is.

    ``on_file`` is (2, days), the ends of the two windows. With ``trust_file``, they hold on the days of which
    the data say nothing.
    """
    (probability, change), path, seen = course.posterior(), course.states, course.evidence.informed
    hours, dating, segment = hours_of(path), dating_of(path), segment_numbers(path)
    near, filed = _near(probability, hours, ARC_HOURS), on_file[MIN]
    informed = np.bincount(segment, seen) > 0
    clear = informed & (np.bincount(segment, near * seen) >= _CLEAR * np.bincount(segment, seen))
    disagrees = _near(probability, filed, AGREEMENT_HOURS) < _RULED_OUT
    amid = np.maximum.accumulate(seen) & np.maximum.accumulate(seen[::-1])[::-1]
    known = informed[segment] & (amid | (near >= _CLEAR))  # years from the data, it may have changed
    named = np.where(known & clear[segment], hours, np.nan)
    if trust_file:
        named = np.where(known, named, hours_of(_carried_on(filed)))
        dating = np.where(known, dating, _datings_on_file(on_file))
    return {
        "obs_hour": named,
        "hour_probability": _near(probability, hours, 1.0),
        "change_probability": change,
        "dating": dating,
        "segment": segment,
        "disagrees_with_file": disagrees & (hours_apart(hours, filed) > AGREEMENT_HOURS) & known,
    } | _windows(named, dating)
