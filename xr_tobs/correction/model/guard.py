"""The last checks of a result. They count and compare values, so they hold when the model is wrong."""

import numpy as np
from scipy.ndimage import binary_closing, binary_dilation, convolve1d

_SPELL_DAYS = 31
_MOST_REJECTED_SHARE, _MOST_REJECTED = 0.15, 5  # of the values in a spell; it fails only beyond both
_ONE_DAYS_CHANGE = 25.0  # °C: the most that a front can move one day's extreme, given a new window
_SLACK = 1.0  # °C, for the thermometer's excess and rounding


def _in_spells(by_day: np.ndarray) -> np.ndarray:
    return convolve1d(np.nan_to_num(by_day.astype(float)), np.ones(_SPELL_DAYS), axis=0, mode="constant")


def _joined(marked: np.ndarray) -> np.ndarray:
    """Each cluster of days from first to last, and the day on either side, which shares a window."""
    width = _SPELL_DAYS // 2
    closed = binary_closing(np.pad(marked, width), np.ones(width, bool))[width:-width]
    return binary_dilation(closed)


def too_many_rejected(seen: np.ndarray, rejected: np.ndarray) -> np.ndarray:
    """From (days, 2) masks, the days among more rejections than an observer's slips would give."""
    count = _in_spells(rejected.sum(axis=1))
    dense = count > np.maximum(_MOST_REJECTED_SHARE * _in_spells(seen.sum(axis=1)), _MOST_REJECTED)
    return _joined((_in_spells(dense) > 0) & rejected.any(axis=1))


def too_large(adjustment: np.ndarray, record: np.ndarray) -> np.ndarray:
    """From (days, 2) arrays, the days around which the mean adjustment is more than any hour could cause.

    A new window takes its extreme from one of two adjacent old ones, so over a spell the mean cannot move by
    more than the record does from day to day. Only a single day can go far beyond that.
    """
    change, known = np.full(record.shape, np.nan), np.isfinite(adjustment)
    for side, present in enumerate(np.isfinite(record).T):
        change[present, side] = np.abs(np.diff(record[present, side], prepend=np.nan))
    usual = np.nansum(change, axis=0) / np.maximum(np.isfinite(change).sum(axis=0), 1)
    limit = (_in_spells(change) + usual) / (_in_spells(np.isfinite(change)) + 1) + _SLACK
    beyond = np.abs(_in_spells(adjustment)) > _in_spells(known) * limit + _ONE_DAYS_CHANGE
    return _joined(((_in_spells(beyond) > 0) & (np.abs(adjustment) > limit)).any(axis=1))
