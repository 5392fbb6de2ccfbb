"""How unlikely it is that the weather gives each value of a daily series by chance."""

import numpy as np

_MONTH = 31  # days over which the level of the season is measured
_FORTNIGHT = 15  # days over which its variability is measured, so that a calm spell is seen as calm
_YEAR = 365  # days over which the rounding is measured
_SMOOTHING = 21  # tenths of a degree; wider than the coarsest usual rounding, which is 1 °C or 2 °F
_LEAST_SPREAD = 0.02  # °C
_MOST_EVIDENCE = 6.0  # so that a wild value, such as a code for "missing", proves little


def _running_sum(values: np.ndarray, width: int) -> np.ndarray:
    """Centred sums of an odd number of terms along the last axis, with zeros beyond its ends."""
    padded = np.zeros((*values.shape[:-1], values.shape[-1] + width), values.dtype)
    padded[..., width // 2 + 1 : -(width // 2)] = values
    totals = np.cumsum(padded, axis=-1, out=padded)
    return totals[..., width:] - totals[..., :-width]


def _rounding(values: np.ndarray, present: np.ndarray) -> np.ndarray:
    """The width in °C of the range of temperatures that are written down as each value.

    It is the value's count in its year over the smoothed density of that year's values. It therefore follows
    a change of units, and an observer's liking for even numbers or multiples of five.
    """
    tenths = np.rint(10 * values[present]).astype(np.intp)
    tenths -= tenths.min()
    year = np.flatnonzero(present) // _YEAR
    shape = year[-1] + 1, tenths.max() + 1 + _SMOOTHING
    cell = year * shape[1] + tenths + _SMOOTHING // 2
    counts = np.bincount(cell, minlength=shape[0] * shape[1])
    nearby = _running_sum(_running_sum(counts, _SMOOTHING), _SMOOTHING)
    width = np.ones(len(values))
    width[present] = 0.1 * _SMOOTHING**2 * counts[cell] / nearby[cell]
    return width


def evidence(series: np.ndarray) -> np.ndarray:
    """Minus the log probability of each day's value in °C, given the day before; 0 where it is missing.

    The anomaly from the running mean is autoregressive. Its innovations have a Laplace distribution, whose
    scale is that of the surrounding fortnight, and the probability is that of the value's rounding interval.
    """
    present = np.isfinite(series)
    if not present.any():
        return np.zeros(len(series))
    values, weight = np.where(present, np.clip(series, -100, 100), 0).astype(float), present.astype(float)
    level = _running_sum(values, _MONTH) / np.maximum(_running_sum(weight, _MONTH), 1)
    anomaly = (values - level) * weight
    before = np.r_[0, anomaly[:-1]] * weight
    persistence = (anomaly @ before) / max(before @ before, _LEAST_SPREAD**2)
    error = np.abs(anomaly - persistence * before)
    days = np.maximum(_running_sum(weight, _FORTNIGHT), 1)
    scale = np.maximum(_running_sum(error, _FORTNIGHT) / days, _LEAST_SPREAD)
    half = _rounding(values, present) / 2
    near, far = np.exp(-np.abs(error - half) / scale) / 2, np.exp(-(error + half) / scale) / 2
    chance = np.where(error > half, near, 1 - near) - far
    # Some observers and thermometers repeat yesterday's value far more often than the weather does.
    unchanged = np.r_[False, series[1:] == series[:-1]].astype(float)
    chance = np.maximum(chance, unchanged * _running_sum(unchanged, _FORTNIGHT) / days)
    return -np.log(np.maximum(chance, np.exp(-_MOST_EVIDENCE))) * weight
