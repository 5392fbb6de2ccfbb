"""Putting irregular readings on whole UTC hours."""

import numpy as np

from xr_tobs.compiled import compiled

_SLOPE_REACH_HOURS = 3.1


@compiled
def _nearest_on_lattice(time: np.ndarray, value: np.ndarray, first: int, count: int) -> np.ndarray:
    lattice, distance = np.full(count, np.nan), np.ones(count)
    for k in range(len(time)):
        hour = int(np.floor(time[k] - first + 0.5))
        shift = first + hour - time[k]
        if 0 <= hour < count and abs(shift) < distance[hour]:
            before = k - 1 if k > 0 and time[k] - time[k - 1] < _SLOPE_REACH_HOURS else k
            after = k + 1 if k + 1 < len(time) and time[k + 1] - time[k] < _SLOPE_REACH_HOURS else k
            slope = (value[after] - value[before]) / max(time[after] - time[before], 1.0)
            lattice[hour], distance[hour] = value[k] + slope * shift, abs(shift)
    return lattice


def to_lattice(time: np.ndarray, values: np.ndarray, first: int, count: int) -> np.ndarray:
    """Readings of shape (site, n) at ``count`` hours from ``first``; NaN where none is within 30 minutes.

    The nearest reading is carried to the hour along the local slope. Interpolating instead would
    smooth the series by an amount that depends on the minute at which a station reports.
    """
    lattice = np.empty((len(values), count))
    for row, times, series in zip(lattice, np.broadcast_to(time, values.shape), values, strict=True):
        known = np.isfinite(series)
        row[:] = _nearest_on_lattice(times[known].astype(float), series[known].astype(float), first, count)
    return lattice


def from_lattice(series: np.ndarray, position: np.ndarray) -> np.ndarray:
    """Cubic (Catmull-Rom) interpolation along the last axis at fractional indices."""
    index = np.floor(position).astype(int)
    u = position - index
    a, b, c, d = (series[..., np.clip(index + k, 0, series.shape[-1] - 1)] for k in (-1, 0, 1, 2))
    if not u.any():
        return b
    return b + 0.5 * u * (c - a + u * (2 * a - 5 * b + 4 * c - d + u * (3 * (b - c) + d - a)))
