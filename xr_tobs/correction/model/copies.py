"""Runs of values that stand twice in a record, as when one month's sheet is keyed in under another's name."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from xr_tobs.correction.model.record import AT_OBS

_SHORTEST_RUN = 7
_CHANCE = 1e-3  # that a record repeats some run of its weather by accident
_SWITCH = 12.0  # twice the log odds against passing from a copy straight to an original
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def _in_repeated_runs(codes: np.ndarray) -> np.ndarray:
    """Runs are as long as it takes to rule out chance, by how often values or their changes coincide."""
    found = np.zeros(len(codes), bool)
    if len(codes) < 2 * _SHORTEST_RUN:
        return found
    shares = (np.unique(each, return_counts=True)[1] / len(each) for each in (codes, np.diff(codes)))
    surprise = -np.log(max(each @ each for each in shares)) + 1e-9
    length = max(int(np.ceil(np.log(len(codes) ** 2 / _CHANCE) / surprise)), _SHORTEST_RUN)
    if 2 * length > len(codes):
        return found
    hashes = sliding_window_view(codes.astype(np.uint64), length) @ np.cumprod(np.full(length, _MIXER))
    _, which, counts = np.unique(hashes, return_inverse=True, return_counts=True)
    return np.convolve(counts[which] > 1, np.ones(length)) > 0


def repeated(tasmax: np.ndarray, tasmin: np.ndarray) -> np.ndarray:
    """For (station, date) arrays of whole records, a mask of shape (2, station, date)."""
    extremes = np.stack([tasmax, tasmin])
    found, known = np.zeros(extremes.shape, bool), np.isfinite(extremes)
    for station in range(extremes.shape[1]):
        codes = np.rint(100 * np.where(known[:, station], extremes[:, station], 0)).astype(np.int64)
        for side, present in enumerate(known[:, station]):
            found[side, station, present] = _in_repeated_runs(codes[side, present])
        both = known[:, station].all(axis=0)  # coarse values tell a copy sooner as pairs
        found[:, station, both] |= _in_repeated_runs(2**20 * codes[0, both] + codes[1, both])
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
    for run in np.split(days, np.flatnonzero(np.diff(days) > _SHORTEST_RUN) + 1):
        copied[run] = _likeliest_split(np.where(candidates & present, odds, 0)[run].sum(axis=1))
    return candidates & present & copied[:, None]
