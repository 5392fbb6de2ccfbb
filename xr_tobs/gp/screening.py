"""Finding wrong values among hourly neighbours, by comparing each with its past and with the others."""

import numpy as np

from xr_tobs.compiled import compiled

SPIKE = 5.5  # °C: a jump of this size and straight back, which the other stations do not share
SLIP = 10.0  # a jump that is undone within LONGEST_SLIP_HOURS by another of the same size
LONGEST_SLIP_HOURS = 120
GROSS = 14.0  # a departure, of any length, beyond every one of at least two other stations
STUCK_HOURS = 36
STUCK_RANGE = 5.0  # by which the others vary meanwhile


@compiled
def _consensus(values: np.ndarray, site: int, before: int, after: int) -> float:
    """The other sites' mean change between two hours, or zero where none has both."""
    total, count = 0.0, 0
    for other in range(len(values)):
        change = values[other, after] - values[other, before]
        if other != site and np.isfinite(change):
            total, count = total + change, count + 1
    return total / max(count, 1)


@compiled
def _mark_excursions(values: np.ndarray, site: int, wrong: np.ndarray) -> None:
    known = np.flatnonzero(np.isfinite(values[site]))
    opened, size = -1, 0.0
    for k in range(1, len(known)):
        before, after = known[k - 1], known[k]
        change = values[site, after] - values[site, before]
        if after - before > 3 or abs(change) < SPIKE:
            continue
        jump = change - _consensus(values, site, before, after)
        if abs(jump) < SPIKE:
            continue
        if opened >= 0 and jump * size < 0:
            smaller, hours = min(abs(jump), abs(size)), after - opened
            brief = hours <= 1 + (smaller > 1.5 * SPIKE)
            if brief or (smaller > SLIP and abs(jump + size) < 0.35 * smaller and hours < LONGEST_SLIP_HOURS):
                wrong[max(opened - 1, 0) : after + 1] = True  # the hours beside it borrowed its slope
                opened = -1
                continue
        opened, size = after, jump


@compiled
def _mark_stuck(values: np.ndarray, site: int, wrong: np.ndarray) -> None:
    start = 0
    for hour in range(1, values.shape[1] + 1):
        if hour < values.shape[1] and values[site, hour] == values[site, start]:
            continue
        if hour - start >= STUCK_HOURS:
            changes = np.array([_consensus(values, site, start, later) for later in range(start, hour)])
            if changes.max() - changes.min() > STUCK_RANGE:
                wrong[start:hour] = True
        start = hour


def _gross_departures(values: np.ndarray) -> np.ndarray:
    """Where the highest or lowest site stands far from all the rest, each less its usual offset."""
    present = np.isfinite(values)
    compared = present & (present.sum(axis=0) >= 3)
    mean = np.where(present, values, 0).sum(axis=0) / np.maximum(present.sum(axis=0), 1)
    offsets = [
        np.median((row - mean)[k]) if k.any() else 0.0 for row, k in zip(values, compared, strict=True)
    ]
    level = values - np.array(offsets)[:, None]
    wrong = np.zeros(values.shape, bool)
    hours = np.flatnonzero(compared.any(axis=0) & (np.fmax.reduce(level) - np.fmin.reduce(level) > GROSS))
    for signed in (level[:, hours], -level[:, hours]):
        wrong[:, hours] |= signed < np.sort(signed, axis=0)[1] - GROSS
    return wrong


def wrong_values(lattice: np.ndarray) -> np.ndarray:
    """A mask over a (site, hour) lattice."""
    values = np.ascontiguousarray(lattice, float)
    wrong = np.zeros(values.shape, bool)
    for site in range(len(values)):
        _mark_excursions(values, site, wrong[site])
        _mark_stuck(values, site, wrong[site])
    if len(values) >= 3:
        wrong |= _gross_departures(np.where(wrong, np.nan, values))
    return wrong & np.isfinite(values)
