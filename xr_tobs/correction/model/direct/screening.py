"""Finding plain mistakes in a record, and values that cover the gap before them, from the days around."""

from typing import NamedTuple

import numpy as np

from xr_tobs.correction.model import long_windows, outliers
from xr_tobs.correction.model.direct.overlap import ordinary
from xr_tobs.correction.model.direct.series import SIGN, latest, running_means, shifted, upcoming
from xr_tobs.correction.model.record import AT_OBS, MAX, MIN, Record

COLDEST, HOTTEST = -90.0, 57.0  # °C: the world's records
_PERSISTENCE = 0.65  # the correlation of an anomaly with the next day's
_TOLERANCE = 0.5  # °C beyond rounding, by which two values may contradict each other
_MOST_CONTRADICTED = 0.25  # of a month's tas_at_obs, beyond which it was not read with the extremes
# The share of an observer's gaps across which the thermometer ran on, and each share's prior probability.
_RAN_ON, _RAN_ON_PRIOR = np.array([0.005, 0.995]), np.array([0.97, 0.03])


class Screened(NamedTuple):
    values: np.ndarray  # (days, 3): those to be used
    wrong: np.ndarray  # (days, 3)
    long: np.ndarray  # (days, 2)


def _expected(extremes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and standard deviation of each (2, days) value, given the nearest one on either side."""
    normal = running_means(extremes, 0.0, 1e-3, 15)[-1]
    known, index = np.isfinite(extremes), np.arange(extremes.shape[1])
    anomaly = np.column_stack([np.where(known, extremes - normal, 0), np.zeros(2)])
    before, after = shifted(latest(known), -1, -1), shifted(upcoming(known), 1, len(index))
    back, forth = _PERSISTENCE ** (index - before), _PERSISTENCE ** (after - index)
    both = 1 - (back * forth) ** 2
    expected = normal + back * (1 - forth**2) / both * np.take_along_axis(anomaly, before, axis=1)
    expected += forth * (1 - back**2) / both * np.take_along_axis(anomaly, after, axis=1)
    spread = np.sqrt((1 - back**2) * (1 - forth**2) / both)
    size = running_means(np.minimum(abs(extremes - expected), 10) / spread, 3.0, 8, 25)[-1]
    return expected, 1.15 * spread * np.maximum(size, 0.5)


def _spikes(extremes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The (2, days) values that a mistake explains better than the weather does, and how surprising each is.

    A wrong value makes the days beside it look wrong too, so only the most surprising of the three is taken.
    """
    expected, sd = _expected(extremes)
    surprise = np.nan_to_num(abs(extremes - expected) / sd)
    if surprise.max() < 4:
        return np.zeros(extremes.shape, bool), surprise
    departure = np.nan_to_num(extremes - expected)
    # A warm or a cold day shows in both extremes, and a slip of the pen in one.
    supported = np.clip(-departure[::-1], np.minimum(departure, 0), np.maximum(departure, 0))
    suspect = outliers.improbable(extremes, expected + supported / 2, sd)
    for side in (-1, 1):
        beside = shifted(extremes, side)
        stands_out = ~((extremes - beside) * np.sign(departure) < outliers.SMALLEST_ERROR / 2)
        suspect &= stands_out & (surprise >= shifted(surprise, side, 0))
    return suspect, surprise


def _contradictions(extremes: np.ndarray, surprise: np.ndarray, joined: bool, slack: float) -> np.ndarray:
    """Of a maximum below a minimum of the same window, both; of the next window, the more surprising."""
    inverted = extremes[MAX] + extremes[MIN] < 0
    extremes = np.where(inverted, np.nan, extremes)
    apart = (extremes + shifted(extremes, 1)[::-1] < -slack) & joined
    earlier = surprise > shifted(surprise, 1, 0)[::-1]
    return inverted | (apart & earlier) | shifted(apart & ~earlier, -1, False)[::-1]


def _ran_on(record: Record, extremes: np.ndarray) -> np.ndarray:
    """The days whose values cover the gap before them, told by a diurnal range that is too wide.

    One value seldom tells, but an observer has habits: the gaps that end on the commonest weekday pool their
    evidence, and so do the others.
    """
    gap, span = long_windows.days_unread(record), extremes[MAX] + extremes[MIN]
    ran_on, days = np.zeros(len(gap), bool), np.flatnonzero((gap > 0) & np.isfinite(span))
    if not len(days):
        return ran_on
    others = np.where(gap > 0, np.nan, np.vstack([span, abs(extremes - shifted(extremes, -1)).mean(axis=0)]))
    if np.isfinite(others).sum(axis=1).min() < 10:
        return ran_on
    usual, change = running_means(others, np.array([[10.0], [2.5]]), 2, 20)[-1]
    sd = 0.3 + 1.3 * running_means(abs(others[0] - usual), 2.5, 4, 30)[-1][days]
    widening = change[days] * (0.2 + 1.15 * np.log1p(gap[days]))
    excess = span[days] - usual[days]
    odds = (outliers.density(excess - widening, sd) / outliers.density(excess, sd))[:, None]
    commonest = days % 7 == np.bincount(days % 7).argmax()
    for group in (commonest, ~commonest):
        likelihood = _RAN_ON * odds[group] + 1 - _RAN_ON
        evidence = np.log(_RAN_ON_PRIOR) + np.log(likelihood).sum(axis=0)
        habit = np.exp(evidence - np.logaddexp.reduce(evidence))
        ran_on[days[group]] = (_RAN_ON * odds[group] / likelihood) @ habit > 0.8
    return ran_on


def screen(record: Record) -> Screened:
    values, slack = record.values.astype(float), record.rounding + _TOLERANCE
    wrong = (values < COLDEST) | (values > HOTTEST)
    values[wrong] = np.nan
    regular = ordinary(record)
    extremes = np.where(regular, SIGN * values[:, :AT_OBS].T, np.nan)
    mistaken, surprise = _spikes(extremes)
    mistaken |= _contradictions(np.where(mistaken, np.nan, extremes), surprise, record.continuous, slack)
    extremes[mistaken] = np.nan
    at_obs = SIGN * values[:, AT_OBS]
    beyond = at_obs - np.fmin(extremes, shifted(extremes, 1) if record.continuous else np.nan)
    wrong |= np.column_stack([mistaken.T, (at_obs - extremes > slack).any(axis=0)])
    values[wrong] = np.nan
    if (contradicted := (beyond > slack).any(axis=0)).any():
        share = running_means(np.where(np.isnan(at_obs[0]), np.nan, contradicted), 0.0, 1, 15)[-1]
        values[contradicted | (share > _MOST_CONTRADICTED), AT_OBS] = np.nan
    return Screened(values, wrong, _ran_on(record, extremes)[:, None] & np.isfinite(values[:, :AT_OBS]))
