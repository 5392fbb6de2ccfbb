"""Which two of a record's windows each new day overlaps, and what was recorded in them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xr_tobs.correction.model.direct.series import SIGN, latest, upcoming
from xr_tobs.correction.model.record import AT_OBS, MAX, MIN, Record

MARGIN = 4  # missing days that are added at each end of the record, so that every day has neighbours
_INSTANT = 1e-4  # hours
_MOST_DAYS_FROM_A_VALUE = 10


@dataclass(frozen=True)
class Overlap:
    """Arrays run over the old windows, with ``MARGIN`` more at each end, or over the new days.

    Minima are negated. A value that covers several days stands in each of their windows, as a limit.
    """

    extremes: np.ndarray  # (2, old)
    at_obs: np.ndarray  # (old,)
    long: np.ndarray  # (2, old): the value covers the gap before it
    limit_only: np.ndarray  # (2, old): the value may have been set in another window
    ends: np.ndarray  # (old,), UTC hours
    first: np.ndarray  # (new,): the old window in which each new day starts
    second: np.ndarray  # (new,): the one in which it ends
    spans: np.ndarray  # (new, 2)
    covered: np.ndarray  # (2, new)

    @cached_property
    def pair(self) -> np.ndarray:
        """Shape (2, 2, new): the first window's extremes, then the second's."""
        return np.stack([self.extremes[:, self.first], self.extremes[:, self.second]])

    @cached_property
    def binding(self) -> np.ndarray:
        """As ``pair``: the values that were certainly reached within their own window."""
        limits = np.stack([self.limit_only[:, self.first], self.limit_only[:, self.second]])
        return np.isfinite(self.pair) & ~limits

    @cached_property
    def hours_before_reading(self) -> np.ndarray:
        """From each new day's start to the reading within it, kept to the range of the training."""
        return np.clip(self.ends[self.first] - self.spans[:, 0], 1, 23)

    @cached_property
    def offsets(self) -> np.ndarray:
        """Shape (2, new): the hours by which the first window, and the second, differ from the new day."""
        which = np.stack([self.first, self.second])
        apart = np.maximum(
            abs(self.ends[which - 1] - self.spans[:, 0]), abs(self.ends[which] - self.spans[:, 1])
        )
        return np.where(apart < _INSTANT, 0, apart)

    @cached_property
    def enclosed(self) -> np.ndarray:
        """Shape (2, new): whether the first window, and the second, lie wholly within the new day."""
        which = np.stack([self.first, self.second])
        starts_within = self.ends[which - 1] > self.spans[:, 0] - _INSTANT
        return starts_within & (self.ends[which] < self.spans[:, 1] + _INSTANT)

    @cached_property
    def shared(self) -> np.ndarray:
        """Shape (2, new): this day or the next must reach the value of the window that they share."""
        split = (self.second[:-1] == self.first[1:]) & (self.second[:-1] > self.first[:-1])
        both = self.binding[1, :, :-1] & self.covered[:, :-1] & self.covered[:, 1:] & split
        return np.concatenate([both, np.zeros((2, 1), bool)], axis=1)

    def long_values(self) -> Iterator[tuple[int, float, np.ndarray, np.ndarray]]:
        """For each value that covers a gap: its extreme, itself, and the days partly and wholly within."""
        for side, own in np.argwhere(self.long):
            earliest = own
            while self.limit_only[side, earliest - 1] and not self.long[side, earliest - 1]:
                earliest -= 1
            days = np.flatnonzero((self.second >= earliest) & (self.first <= own))
            within = (self.first[days] >= earliest) & (self.second[days] <= own)
            if within.any() and self.covered[side, days].all():
                yield side, self.extremes[side, own], days[~within], days[within]


def _padded(table: np.ndarray, beyond: float) -> np.ndarray:
    edge = np.full((*table.shape[:-1], MARGIN), beyond, table.dtype)
    return np.concatenate([edge, table, edge], axis=-1)


def _every_day(times: np.ndarray, dates: np.ndarray) -> np.ndarray:
    """The instants, with each that is unknown at the same time of day as the next known one, or the last."""
    known = np.isfinite(times)
    if known.all():
        return times
    midnights = 24.0 * (dates[0].astype(np.int64) + np.arange(len(times)) - (len(times) - len(dates)) // 2)
    if not known.any():
        return midnights
    source = np.minimum(upcoming(known), np.flatnonzero(known)[-1])
    return np.where(known, times, midnights + (times - midnights)[source])


def ordinary(record: Record) -> np.ndarray:
    """Shape (days,): the readings at which both extremes were taken together, each for one day."""
    starts, ends = record.spans[..., 0], record.spans[..., 1]
    apart = (abs(ends[MAX] - ends[MIN]) > _INSTANT) | (ends[MIN] <= starts[MIN])
    return ~(apart | record.irregular.any(axis=1))


def overlap(record: Record, values: np.ndarray, long: np.ndarray, spans: np.ndarray) -> Overlap:
    """``values`` (days, 3) are those to be used, of which ``long`` (days, 2) cover the gap before them."""
    regular = ordinary(record)
    values = np.where((regular & np.isfinite(record.spans[MIN, :, 1]))[:, None], values, np.nan).astype(float)
    extremes = _padded(SIGN * values[:, :AT_OBS].T, np.nan)
    limit_only = long = _padded(long.T, False) & np.isfinite(extremes)
    if long.any():
        read = _padded(np.isfinite(record.values[:, :AT_OBS]).any(axis=1), True)
        source = upcoming(read)
        limit_only = long[:, source]
        extremes = np.where(limit_only, extremes[:, source], extremes)
    ends = np.maximum.accumulate(_every_day(_padded(record.spans[MIN, :, 1], np.nan), record.dates))

    one_day = (abs(spans[MAX] - spans[MIN]) < _INSTANT).all(axis=1)
    one_day &= abs(spans[MIN, :, 1] - spans[MIN, :, 0] - 24) < 1 + _INSTANT
    start, end = (_every_day(edge, record.dates) for edge in spans[MIN].T)
    first, last = np.searchsorted(ends, start + _INSTANT), np.searchsorted(ends, end - _INSTANT)
    inside = np.clip(first, 2, len(ends) - 4)
    second = np.clip(last, inside, inside + 1)
    regular = _padded(regular, True)
    served = one_day & (first == inside) & (last == second) & regular[inside] & regular[second]
    present, index = np.isfinite(extremes), np.arange(len(ends))
    before, after = latest(present), upcoming(present)
    near = (before >= np.maximum(index - _MOST_DAYS_FROM_A_VALUE, 0)) | (
        after <= np.minimum(index + _MOST_DAYS_FROM_A_VALUE, len(ends) - 1)
    )
    at_obs, days = _padded(values[:, AT_OBS], np.nan), np.column_stack([start, end])
    return Overlap(extremes, at_obs, long, limit_only, ends, inside, second, days, served & near[:, inside])
