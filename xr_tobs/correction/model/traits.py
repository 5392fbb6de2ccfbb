"""What a daily record says of its climate and of each spell's weather."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

SEASONAL = ("constant", "range", "change", "range_change", "maximum_change", "mean_change")
LOCAL = ("spell_range", "spell_change", "spell_warmth", "spell_warming")
_USUAL_RANGE, _USUAL_CHANGE = 10.0, 2.2  # °C: where the traits are zero, and what stands in for a missing one
_LEVEL_DAYS, _SEASON_DAYS, _SPELL_DAYS = 8.0, 15.0, 1.0  # standard deviations of the smoothing
_LARGEST_CHANGE = 12.0  # °C, so that a wrong value counts for little
# The seasonal traits are held to about the span of the stations that the model was fitted on.
_LIMITS = np.array([(1, 1), (-1.4, 0.9), (-1.3, 1.0), (-0.9, 0.8), (-0.7, 0.9), (-0.5, 0.4)])


def _smooth(values: np.ndarray, days: float, default: np.ndarray | float, weight: float = 0.02) -> np.ndarray:
    known = np.isfinite(values)
    total, count = (
        gaussian_filter1d(np.where(known, each, 0), days, mode="constant") for each in (values, 1.0)
    )
    return (total + weight * default) / (count + weight)


def _seasonal(values: np.ndarray, usual: float) -> np.ndarray:
    return _smooth(values, _SEASON_DAYS, (np.nansum(values) + usual) / (np.isfinite(values).sum() + 1))


def _changes(values: np.ndarray) -> np.ndarray:
    return np.minimum(np.abs(np.diff(values, prepend=np.nan)), _LARGEST_CHANGE)


def _level(middle: np.ndarray) -> np.ndarray:
    """The seasonal mean. Where there are no values, it runs straight between those around."""
    known = np.flatnonzero(np.isfinite(middle))
    rough = _smooth(middle, _LEVEL_DAYS, 0, 1e-9)
    rough = np.interp(np.arange(len(middle)), known, rough[known]) if len(known) else rough
    return _smooth(np.clip(middle, rough - 15, rough + 15), _LEVEL_DAYS, rough)


def traits(high: np.ndarray, low: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each day the seasonal mean of (max + min) / 2, and a row for each SEASONAL and LOCAL trait."""
    span = np.clip(high - low, 0, 35)
    usual_span = _seasonal(span, _USUAL_RANGE) + 0.01
    middle = np.where(np.isnan(low), high - usual_span / 2, np.where(np.isnan(high), low + usual_span / 2, 0))
    middle = np.where(np.isfinite(span), (high + low) / 2, middle)
    level, changes = _level(middle), (_changes(high), _changes(low))
    either = np.where(np.isfinite(sum(changes)), sum(changes) / 2, np.fmax(*changes))
    change = _seasonal(either, _USUAL_CHANGE) + 0.1
    of_high, of_low = (_seasonal(each, change.mean()) + 0.1 for each in changes)
    seasonal = np.log(
        [
            np.full(len(high), np.e),
            usual_span / _USUAL_RANGE,
            change / _USUAL_CHANGE,
            (_seasonal(np.abs(span - usual_span), change.mean()) + 0.1) / change,
            of_high / of_low,
            (_seasonal(_changes(middle), 0.75 * change.mean()) + 0.1) / (0.75 * change),
        ]
    )
    warmth = (_smooth(middle, _SPELL_DAYS, level) - level) / change
    local = [
        np.log((_smooth(span, _SPELL_DAYS, usual_span) / usual_span + 0.2) / 1.2),
        np.log((_smooth((either + np.roll(either, -1)) / 2, _SPELL_DAYS, change) / change + 0.3) / 1.3),
        np.tanh(warmth / 3),
        np.tanh(np.gradient(warmth)),
    ]
    return level, np.vstack([np.clip(seasonal, _LIMITS[:, :1], _LIMITS[:, 1:]), np.clip(local, -1.2, 1.2)])
