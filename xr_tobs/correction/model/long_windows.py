"""Values that cover more than a day, because the thermometer was not reset while nobody read it."""

import numpy as np
from scipy.special import softmax

from xr_tobs.correction.model import outliers
from xr_tobs.correction.model.expectation import Days, Expectation
from xr_tobs.correction.model.record import AT_OBS, MAX, MIN, Record

MOST_DAYS_UNREAD = 31  # a longer gap is taken for a closure
# The share of an observer's gaps across which the thermometer ran on, and each share's prior probability.
_SHARES, _SHARE_PRIOR = np.array([0.005, 0.2, 0.8, 0.995]), np.array([0.9, 0.04, 0.02, 0.04])


def _last_reading(record: Record) -> np.ndarray:
    """For each date, the index of the latest earlier one with an extreme, or -1."""
    read = np.isfinite(record.values[:, :AT_OBS]).any(axis=1)
    return np.append(-1, np.maximum.accumulate(np.where(read, np.arange(len(read)), -1))[:-1])


def days_unread(record: Record) -> np.ndarray:
    """The length of the gap before each date whose values might cover that gap too; otherwise zero."""
    last, present = _last_reading(record), np.isfinite(record.values[:, :AT_OBS])
    gap = np.arange(len(last)) - last - 1
    unstated = present.any(axis=1) & ~(present & (record.lengths > 0)).any(axis=1)
    return np.where(unstated & (last >= 0) & (gap <= MOST_DAYS_UNREAD), gap, 0)


def since_last_reading(record: Record, spans: np.ndarray) -> np.ndarray:
    """The spans, with those that follow a gap reaching back across it."""
    start = np.where(days_unread(record) > 0, spans[_last_reading(record), 1], np.nan)
    return np.column_stack([np.where(np.isnan(start + spans[:, 1]), spans[:, 0], start), spans[:, 1]])


def stated(record: Record, spans: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The spans with the lengths that the record states, and a (days, 2) mask of values that cannot be used.

    A date has one window, and windows do not overlap. So an extreme is set aside if its window differs from
    the other extreme's, or reaches back past an earlier reading.
    """
    irregular, present = record.irregular, np.isfinite(record.values[:, :AT_OBS])
    if not irregular.any():
        return spans, irregular
    lengths = np.where(irregular, record.lengths, np.nan)
    length = np.where(present[:, MAX], lengths[:, MAX], lengths[:, MIN])
    length[(present & ~irregular).any(axis=1)] = np.nan
    earlier = np.arange(len(spans)) - np.nan_to_num(length) / 24
    whole_days = (earlier % 1 == 0) & (earlier >= 0)  # back to a reading, also across a change of the clocks
    start = np.where(whole_days, spans[np.maximum(earlier, 0).astype(int), 1], np.nan)
    start = np.where(np.isnan(start), spans[:, 1] - length, start)
    last = _last_reading(record)
    length[(last >= 0) & (start < spans[last, 1] - 1e-4)] = np.nan
    start = np.where(np.isnan(length), spans[:, 0], start)
    return np.column_stack([start, spans[:, 1]]), irregular & (lengths != length[:, None])


def recognised(days: Days, short: Expectation, long: Expectation, ratios: np.ndarray) -> np.ndarray:
    """The days whose values cover the gap before them, given what is expected if they do not, and if they do.

    One value seldom tells, but an observer has habits: the gaps that end on the commonest weekday pool their
    evidence, and so do the others.
    """
    candidates = np.flatnonzero(days.long_start < days.start)
    fits = [
        np.nansum(np.log(outliers.density(days.values - each.mean, each.sd(ratios)))[candidates, :AT_OBS], 1)
        for each in (short, long)
    ]
    odds = np.exp(np.clip(fits[1] - fits[0], -30, 30))[:, None]
    weekday = candidates % 7
    usual = weekday == np.bincount(weekday).argmax()
    result = np.zeros(len(days.start), bool)
    for group in (usual, ~usual):
        mixture = _SHARES * odds[group] + 1 - _SHARES
        weights = softmax(np.log(_SHARE_PRIOR) + np.log(mixture).sum(axis=0))
        result[candidates[group]] = (_SHARES * odds[group] / mixture) @ weights > 0.5
    return result
