"""How likely each day's values are under each hour of observation.

Unconstrained draws are read at every hour. Their moments give a Student-t for a day's values given the
day before, which is what carries the mark of a reset: the same hot or cold hour counted twice.
"""

from dataclasses import replace

import numpy as np

from xr_tobs.compiled import compiled
from xr_tobs.correction.model.calibration import Calibrated
from xr_tobs.correction.model.expectation import READING_SD
from xr_tobs.correction.model.habit import Dating
from xr_tobs.correction.model.record import AT_OBS, MAX, MIN, Record
from xr_tobs.gp.climate import running_mean
from xr_tobs.gp.lattice import from_lattice

HOURS = np.array([24.0, *range(1, 24)])  # index 0 is midnight
_DEGREES_OF_FREEDOM = 10.0
_BIAS_GAIN = 0.025  # a day's weight in the running bias
_LARGEST_BIAS_AT_OBS = 0.7  # °C beyond the extremes' own; more would hide what tas_at_obs says of the hour
_VARIANCE_FLOOR = 0.03


@compiled
def _moments(
    curve: np.ndarray, draws: np.ndarray, excess: np.ndarray, closed: bool
) -> tuple[np.ndarray, np.ndarray]:
    """For the day that ends at each element: the mean of its three values, shape (n, 3), and their
    covariance with themselves and with those of the day before, shape (n, 3, 6)."""
    n, count = draws.shape
    mean, covariance = np.zeros((n, 3)), np.zeros((n, 3, 6))
    recent = np.zeros((25, 3, count), np.float32)
    for end in range(24, n):
        today, yesterday = recent[end % 25], recent[(end + 1) % 25]
        high, low = today[MAX], today[MIN]
        high[:], low[:] = -np.inf, np.inf
        for i in range(end - 24 if closed else end - 23, end + 1):
            share = 0.5 if i == end or i == end - 24 else 1.0
            above, below = (
                np.float32(curve[i] + share * excess[i, MAX]),
                np.float32(curve[i] + share * excess[i, MIN]),
            )
            for k in range(count):
                value = draws[i, k]
                high[k] = value + above if value + above > high[k] else high[k]
                low[k] = value + below if value + below < low[k] else low[k]
        for k in range(count):
            today[AT_OBS, k] = draws[end, k] + np.float32(curve[end])
        for a in range(3):
            total = np.float32(0)
            for k in range(count):
                total += today[a, k]
            mean[end, a] = centre = total / np.float32(count)
            for k in range(count):
                today[a, k] -= centre
        for a in range(3):
            for b in range(3):
                same = lagged = np.float32(0)
                for k in range(count):
                    same += today[a, k] * today[b, k]
                    lagged += today[a, k] * yesterday[b, k]
                covariance[end, a, b], covariance[end, a, 3 + b] = same / count, lagged / count
    return mean, covariance


@compiled
def _score(
    values: np.ndarray,
    ends: np.ndarray,
    mean: np.ndarray,
    covariance: np.ndarray,
    noise: np.ndarray,
) -> np.ndarray:
    """Log-likelihoods of ``values`` (days, 3) if read at the elements ``ends`` (days, hours).

    Each hour follows the record's bias with its own slow filter, so that no offset can pass for evidence.
    """
    result, nu = np.zeros(ends.shape), _DEGREES_OF_FREEDOM
    factor, whitened, errors, kept = np.zeros((6, 6)), np.zeros(6), np.zeros(6), np.zeros(6, np.int64)
    for hour in range(ends.shape[1]):
        bias = np.zeros(3)
        errors[:] = np.nan
        for day in range(len(values)):
            end = ends[day, hour]
            warmth = (mean[end, AT_OBS] - mean[end, MIN]) / (mean[end, MAX] - mean[end, MIN] + 1e-6)
            for a in range(3):
                errors[a] = errors[3 + a]
                errors[3 + a] = values[day, a] - mean[end, a] - bias[a]
            errors[3 + AT_OBS] -= warmth * bias[MAX] + (1 - warmth) * bias[MIN]
            size, today, squares, volume = 0, 0, 0.0, 1.0
            for a in range(6):  # a Cholesky factor of the values present, yesterday's first
                if np.isnan(errors[a]):
                    continue
                kept[size], rest = a, errors[a]
                for j in range(size + 1):
                    b = kept[j]
                    total = covariance[end - 24, a, b] if a < 3 else covariance[end, a - 3, (b + 3) % 6]
                    for k in range(j):
                        total -= factor[size, k] * factor[j, k]
                    if j < size:
                        factor[size, j] = total / factor[j, j]
                        rest -= factor[size, j] * whitened[j]
                    else:
                        factor[size, j] = np.sqrt(max(total, 0.0) + noise[a % 3])
                whitened[size] = rest / factor[size, size]
                if a >= 3:
                    today, squares, volume = (
                        today + 1,
                        squares + whitened[size] ** 2,
                        volume * factor[size, size],
                    )
                    bias[a - 3] += _BIAS_GAIN * min(max(errors[a], -2.0), 2.0)
                whitened[size] = min(max(whitened[size], -4.0), 4.0)
                size += 1
            bias[AT_OBS] = min(max(bias[AT_OBS], -_LARGEST_BIAS_AT_OBS), _LARGEST_BIAS_AT_OBS)
            result[day, hour] = -np.log(volume) - (nu + today) / 2 * np.log1p(squares / (nu - 2))
    return result


def _travelling(curve: np.ndarray, climate: np.ndarray) -> np.ndarray:
    """The part of the curve that moves with the weather: all but what keeps step with the sun."""
    anomaly, cycle = curve - climate, climate - running_mean(climate, 24)
    swing = anomaly - running_mean(anomaly, 24)
    return anomaly - cycle * running_mean(swing * cycle, 48) / (running_mean(cycle**2, 48) + 0.1)


def daily_log_likelihoods(
    record: Record,
    times: np.ndarray,
    fitted: Calibrated,
    climate: np.ndarray,
    delays: np.ndarray,
    residuals: np.ndarray,
) -> np.ndarray:
    """Shape (delay, day, dating, hour). ``times`` are an hour apart, on whole hours of the station's clock.

    A delay is the hours by which weather reaches the target later than the kernel expects.
    """
    days = fitted.days
    readings = np.column_stack([record.readings(hour) for hour in HOURS])
    ends = np.clip(np.rint(readings - times[0]).astype(np.int64), 24, len(times) - 1)
    excess, closed = days.excess(len(times)), record.continuous
    noise = days.rounding**2 / 12 + np.append(np.mean(excess**2, axis=0) / 2, READING_SD**2) + _VARIANCE_FLOOR
    used = np.array([True, True, closed])
    values = [
        np.where(used, record.under(replace(record.habit, dating=dating)).values, np.nan) for dating in Dating
    ]
    weather = _travelling(fitted.mean, climate)
    result = np.empty((len(delays), len(ends), len(Dating), len(HOURS)))
    for table, delay in zip(result, delays, strict=True):
        curve = fitted.mean - weather + from_lattice(weather, np.arange(len(times)) - delay)
        moments = _moments(curve, residuals, excess, closed)
        for dating in Dating:
            table[:, dating] = _score(values[dating], ends, *moments, noise)
    return result
