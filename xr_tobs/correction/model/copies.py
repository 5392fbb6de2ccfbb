"""Runs of values that stand twice in a record, as when one month's sheet is keyed in under another's name.

Short identical runs are found by hashing. Each is then extended over gaps and changed values, and the whole
is a copy if its log likelihood ratio against chance outweighs the prior odds of its place in the calendar.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from xr_tobs.correction.model import coincidence
from xr_tobs.correction.model.record import AT_OBS

_WEEK = 7
_FEWEST_DAYS = 5
_COPIES_A_DAY = 1e-5  # the prior rate: about one in three centuries, as in USHCN
# How copies are expected to divide among ALIGNMENTS, and among the maximum, the minimum and both.
ALIGNMENTS = ("same date or within a year", "same day of the month", "any other")
_ALIGNMENT_SHARES = np.array([0.8, 0.15, 0.05])
_EXTREME_SHARES = np.array([0.2, 0.2, 0.6])
_CHANGED = 5.0  # minus the log probability that a copied value was altered
_SEED_DAYS = (2, 3, 4, 6, 9, 14, 21, 32)
_SEEDS_A_DAY = 0.06  # a bound on the identical runs that arise by chance and are extended in vain
_PARTNERS = 3  # later occurrences with which a run is compared
_BLOCK, _REACH = 16, 24  # days: runs that start in one block are extended together, this far beyond it
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_SWITCH = 12.0  # twice the log odds against passing from a copy straight to an original


class Matches(NamedTuple):
    """Pairs of runs that chance does not explain. A long copy is made of several, which overlap."""

    first: np.ndarray  # (matches, days): positions in the record, which may lie beyond its ends
    second: np.ndarray
    same: np.ndarray  # (2, matches, days): the maxima and minima that stand in both runs
    alignment: np.ndarray  # (matches,): an index of ALIGNMENTS
    log_odds: np.ndarray  # (matches,)


def _seed_keys(codes: np.ndarray, evidence: np.ndarray, least: float, bits: np.uint64) -> np.ndarray:
    """Hashes of the shortest runs that hold the `least` evidence, with their starts in the lowest `bits`."""
    size = len(codes)
    powers = np.cumprod(np.full(size + 1, _MIXER))
    hashes = np.r_[np.uint64(0), np.cumsum(codes * powers[:size])]
    totals = np.r_[0, np.cumsum(evidence)].astype(np.float32)
    keys, wanted = [], evidence > 0
    for days in (days for days in _SEED_DAYS if days <= size):
        held, wanted = totals[days:] - totals[:-days], wanted[: size + 1 - days]
        starts = np.flatnonzero(wanted & (held >= least))
        key = (hashes[starts + days] - hashes[starts]) * powers[size - starts]
        keys.append(key >> bits << bits | starts.astype(np.uint64))
        wanted = wanted & (held < least + 2)  # the other run may hold a little less, and need more days
    return np.concatenate(keys)


def _colliding(keys: np.ndarray) -> np.ndarray:
    """The keys that share their leading bits with another, which leaves few to sort."""
    bits = len(keys).bit_length() + 2
    slots, rows = (keys >> np.uint64(64 - bits)).astype(np.intp), np.arange(len(keys), dtype=np.int32)
    holder, shared = np.empty(2**bits, np.int32), np.zeros(2**bits, bool)
    holder[slots] = rows
    shared[slots[holder[slots] != rows]] = True
    return keys[shared[slots]]


def _seeds(values: np.ndarray, evidence: np.ndarray, days_recorded: int) -> tuple[np.ndarray, np.ndarray]:
    """The blocks in which a short run starts that occurs again, and how many days later it does."""
    size = values.shape[1]
    codes = np.nan_to_num(values, nan=0.5e6).astype(np.int64).view(np.uint64) * _MIXER
    codes ^= codes >> np.uint64(29)
    least = np.log(days_recorded / 2 / _SEEDS_A_DAY)
    bits = np.uint64(size.bit_length())
    series = (codes[0], evidence[0]), (~codes[1], evidence[1]), (codes[0] + 3 * codes[1], evidence.sum(0))
    keys = np.sort(np.concatenate([_colliding(_seed_keys(*each, least, bits)) for each in series]))
    hashes = keys >> bits
    pairs, rows = [], np.flatnonzero(hashes[1:] == hashes[:-1])
    for step in range(1, _PARTNERS + 1):
        rows = rows[rows + step < len(keys)]
        rows = rows[hashes[rows + step] == hashes[rows]]
        start = (keys[rows] - (hashes[rows] << bits)).astype(np.int64)
        lag = (keys[rows + step] - keys[rows]).astype(np.int64)
        pairs.append((start // _BLOCK * size + lag)[lag >= _WEEK])
    block, lag = np.divmod(np.unique(np.concatenate(pairs)), size)
    return block * _BLOCK, lag


def _alignment(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The index in ALIGNMENTS of pairs of dates."""
    months = first.astype("M8[M]"), second.astype("M8[M]")
    apart = np.abs((months[1] - months[0]).astype(int))
    same_day = first - months[0] == second - months[1]
    return np.where(same_day, np.where((apart % 12 == 0) | (apart < 12), 0, 1), 2)


def _log_prior_odds(days_recorded: int) -> np.ndarray:
    """That a copy starts at a given pair of days; shape (extremes, alignments)."""
    partners = np.array([11 + days_recorded / 730, 11 + days_recorded / 61, 11 + days_recorded / 2])
    return np.log(_COPIES_A_DAY * np.outer(_EXTREME_SHARES, _ALIGNMENT_SHARES / partners))


def matches(extremes: np.ndarray, dates: np.ndarray | None, days_recorded: int) -> Matches:
    """The copies in one station's maxima and minima in °C, shape (2, days), of at least two days."""
    size, span = extremes.shape[1], _BLOCK + 2 * _REACH
    values = np.where(np.abs(extremes) < 1000, np.rint(100 * extremes), np.nan).astype(np.float32)
    evidence = np.stack([coincidence.evidence(series / 100) for series in values]).astype(np.float32)
    start, lag = _seeds(values, evidence, days_recorded)

    def around(array: np.ndarray, fill: float) -> tuple[np.ndarray, np.ndarray]:
        padded = np.pad(array, ((0, 0), (_REACH, span)), constant_values=fill)
        windows = sliding_window_view(padded, span, axis=1)
        return windows[:, start], windows[:, start + lag]

    difference = np.abs(np.subtract(*around(values, np.nan)))
    same = difference == 0
    scores = np.minimum(*around(evidence, 0)) * same - np.float32(_CHANGED) * (difference > 0)
    totals = np.zeros((3, len(start), span + 1), np.float32)
    np.cumsum(scores, axis=-1, out=totals[:2, :, 1:])
    totals[2] = totals[0] + totals[1]
    gains = totals - np.minimum.accumulate(totals, axis=-1)  # of the best run that ends before each day
    prior, best = _log_prior_odds(days_recorded), gains.max(axis=-1)
    kind, pair = np.nonzero(best + prior.max(axis=1, keepdims=True) > 0)

    gains, day = gains[kind, pair], np.arange(span)
    stop = gains.argmax(axis=1)[:, None]
    begin = np.where((gains[:, :-1] == 0) & (day < stop), day, 0).max(axis=1, keepdims=True)
    same = same[:, pair] & (day >= begin) & (day < stop) & np.stack([kind != 1, kind != 0])[..., None]
    first = start[pair, None] - _REACH + day
    second = first + lag[pair, None]
    alignment = np.full(len(pair), len(ALIGNMENTS) - 1)
    if dates is not None:  # a run may cross the end of a month, so its middle day decides
        middle = np.clip(first[:, 0] + (begin + stop)[:, 0] // 2, 0, size - 1 - lag[pair])
        alignment = _alignment(dates[middle].astype("M8[D]"), dates[middle + lag[pair]].astype("M8[D]"))
    log_odds = best[kind, pair] + prior[kind, alignment]
    kept = (log_odds > 0) & (same.any(axis=0).sum(axis=1) >= _FEWEST_DAYS)
    return Matches(first[kept], second[kept], same[:, kept], alignment[kept], log_odds[kept])


def repeated(tasmax: np.ndarray, tasmin: np.ndarray, dates: np.ndarray | None = None) -> np.ndarray:
    """Which values are a copy or its original: shape (2, station, date), for whole records (station, date).

    Without `dates`, a copy on the same days of another month needs as much evidence as any other.
    """
    found = np.zeros((2, *tasmax.shape), bool)
    for station, extremes in enumerate(np.stack([tasmax, tasmin], axis=1)):
        recorded = np.flatnonzero(np.isfinite(extremes).any(axis=0))
        if len(recorded) < 2 * _FEWEST_DAYS:
            continue
        span = slice(recorded[0], recorded[-1] + 1)
        copies = matches(extremes[:, span], None if dates is None else dates[span], len(recorded))
        for side, same in enumerate(copies.same):
            found[side, station, span.start + np.r_[copies.first[same], copies.second[same]]] = True
    return found


def _likeliest_split(odds: np.ndarray) -> np.ndarray:
    """Which of consecutive days are copied, given twice the log odds of each; Viterbi's algorithm."""
    lead, copied = np.zeros(len(odds)), np.zeros(len(odds), bool)
    for day, own in enumerate(odds):
        lead[day] = own + (np.clip(lead[day - 1], -_SWITCH, _SWITCH) if day else 0)
    for day in reversed(range(len(odds))):
        decided = day == len(odds) - 1 or abs(lead[day]) > _SWITCH
        copied[day] = lead[day] > 0 if decided else copied[day + 1]
    return copied


def unlike_the_weather(
    candidates: np.ndarray, values: np.ndarray, expected: np.ndarray, sd: np.ndarray
) -> np.ndarray:
    """Of repeated values, shape (days, 2), those that are the copy and not the original.

    A copy's errors hold two unrelated spells of weather, so they are wider than the original's.
    """
    if not candidates.any():
        return candidates
    present = np.isfinite(values[:, :AT_OBS])
    weather = np.diff(np.where(present, expected[:, :AT_OBS], np.nan), axis=0) ** 2
    own = sd[:, :AT_OBS] ** 2
    other = 3 * own + 2 * np.nansum(weather, axis=0) / np.maximum(np.isfinite(weather).sum(axis=0), 1)
    squares = (values - expected)[:, :AT_OBS] ** 2
    odds = np.clip(squares * (1 / own - 1 / other) - np.log(other / own), None, 20)
    days = np.flatnonzero((candidates & present).any(axis=1))
    copied = np.zeros(len(values), bool)
    for run in np.split(days, np.flatnonzero(np.diff(days) > _WEEK) + 1):
        copied[run] = _likeliest_split(np.where(candidates & present, odds, 0)[run].sum(axis=1))
    return candidates & present & copied[:, None]
