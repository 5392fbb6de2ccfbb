"""Let warm and cold spells last as long as they do in the record.

In a normal series a very warm day is as fleeting as its autocorrelation says. In real weather the largest
departures come with settled patterns, and last longer. So a standard normal series z becomes z + h(u),
where u is its standardised running mean and h stretches the tails of u. The margins are put right afterwards,
and h is uncorrelated with u, so what changes is how the extreme days cluster.
"""

from typing import NamedTuple

import numpy as np
import scipy
from scipy import ndimage, special

from xr_tobs.generator import margins, statistics
from xr_tobs.generator.days import GREGORIAN_YEAR, Days, season_of

# The outermost tail is the coldest of the minima, and the warmest of the maxima.
TAILS = ("cold", "warm", "outermost")
REACH = 4  # days on either side in the running mean
_TAIL_STARTS = np.array([[-1.0, 1.0, -2.0], [-1.0, 1.0, 2.0]])  # by extreme, in standard deviations of u
_PRIOR_SD = np.array([0.5, 0.5, 1.5])  # of each tail's factor, about zero
_BOUNDS = np.array([[-0.3, -0.3, -0.3], [1.2, 1.2, 3.0]])
_EXTREME_ERROR = 0.25  # of one year's extreme over a network, in standard deviations of the departures
_STEPS = 3
_SURROGATE_TERMS, _SURROGATE_VALUES, _MOST_REPEATS = 24, 2**20, 4


def running_mean(series: np.ndarray, axis: int = -1) -> np.ndarray:
    return ndimage.uniform_filter1d(series, 2 * REACH + 1, axis)


def stretched(slow: np.ndarray, extreme: int, stretch: np.ndarray) -> np.ndarray:
    """h(u) for one extreme, with a factor for each of the `TAILS`."""
    starts = _TAIL_STARTS[extreme]
    total = slow * -float(stretch @ special.ndtr(-np.abs(starts)))
    for factor, start in zip(stretch.tolist(), starts.tolist(), strict=True):
        total += factor * (np.maximum if start > 0 else np.minimum)(slow - start, 0)
    return total


def stretched_margin(
    margin: np.ndarray, slow_share: np.ndarray, extreme: int, stretch: np.ndarray
) -> np.ndarray:
    """Tables that take z + h(u) to the departure, from `margin` (stations, seasons, scores), which takes z.

    `slow_share` (stations, 365) is the running mean's standard deviation, and also its correlation with z.
    """
    nodes, shares, slow = margins.NORMAL_SCORES, np.linspace(0.2, 0.98, 40), np.linspace(-6, 6, 121)
    weights = special.softmax(-(slow**2) / 2)
    centre = shares[:, None, None] * slow + stretched(slow, extreme, stretch)
    below = special.ndtr((nodes[:, None] - centre) / np.sqrt(1 - shares**2)[:, None, None]) @ weights
    nearest = np.abs(slow_share[:, margins.SEASON_CENTRES.astype(int), None] - shares).argmin(axis=-1)
    position = (special.ndtri(below.clip(1e-12, 1 - 1e-12))[nearest] - nodes[0]) / (nodes[1] - nodes[0])
    node = position.astype(int).clip(0, len(nodes) - 2)
    low, high = (np.take_along_axis(margin, each, axis=-1) for each in (node, node + 1))
    return low + (position - node) * (high - low)


def _surrogates(series: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Nearly normal series with the seasonal autocorrelations of (series, time): sums of shifted copies."""
    days = series.shape[1]
    years = max(round(days / GREGORIAN_YEAR), 1)
    period, sums = round(years * GREGORIAN_YEAR), np.zeros_like(series)
    for total, own in zip(sums, series, strict=True):
        endless = np.resize(np.resize(own, period), period + days)
        apart = rng.integers(years, size=_SURROGATE_TERMS) * GREGORIAN_YEAR
        apart += np.arange(_SURROGATE_TERMS) - _SURROGATE_TERMS // 2
        for start, sign in zip(
            apart.astype(int) % period, rng.choice([-1, 1], len(apart)).tolist(), strict=True
        ):
            total += sign * endless[start : start + days]
    return sums / np.float32(np.sqrt(_SURROGATE_TERMS))


class Series(NamedTuple):
    """One extreme at some stations."""

    observed: np.ndarray  # (stations, time), departures in standard deviations
    filled: np.ndarray  # the same without gaps
    trend: np.ndarray  # (stations, time), the drift's part of the mean; NaN where nothing was observed
    cycle: np.ndarray  # (stations, 365), the annual cycle
    spread: np.ndarray  # (stations, 365)
    slow_share: np.ndarray  # (stations, 365)
    margin: np.ndarray  # (stations, seasons, scores)


def _measured(scores: np.ndarray, series: Series, extreme: int, record: Days) -> tuple[np.ndarray, list[int]]:
    """The logs of the days in cold and warm spells and the mean annual extreme, and the cases of each."""
    slot = record.slot
    anomaly = scores * series.spread[:, slot] + series.trend
    spells = [
        statistics.in_spells(statistics.unusually_high(sign * anomaly, season_of(slot, 12)))
        for sign in (-1, 1)
    ]
    yearly = statistics.annual_extremes(anomaly + series.cycle[:, slot], record.year.astype(int), extreme)
    logs = [np.log(days.sum() / len(days) + 0.1) for days in spells]
    cases = [*(ndimage.label(days.any(axis=0))[1] for days in spells), np.isfinite(yearly).any(axis=0).sum()]
    return np.array([*logs, np.nan_to_num(statistics.mean_of_known(yearly, None))]), cases


def fit_stretch(series: Series, extreme: int, record: Days, rng: np.random.Generator) -> np.ndarray:
    """The factors at which normal series, with the record's gaps, have its spells and its annual extremes.

    The fewer spells and years the network has seen, the more the factors are drawn towards zero.
    """
    series, slot = Series(*(part.astype(np.float32, copy=False) for part in series)), record.slot
    target, cases = _measured(series.observed, series, extreme, record)
    weights = np.sqrt(cases) / [1, 1, _EXTREME_ERROR * series.spread.mean()]
    if (repeats := min(_SURROGATE_VALUES // series.filled.size, _MOST_REPEATS)) > 1:
        series = Series(*(np.concatenate([part] * repeats) for part in series))
    normal = _surrogates(series.filled, rng)
    slow = running_mean(normal) / series.slow_share[:, slot]

    def misfit(stretch: np.ndarray) -> np.ndarray:
        scores = normal + stretched(slow, extreme, stretch)
        margins.look_up(scores, slot, stretched_margin(series.margin, series.slow_share, extreme, stretch))
        return weights * (_measured(scores, series, extreme, record)[0] - target)

    stretch = np.zeros(len(TAILS))
    error = misfit(stretch)
    slopes = np.column_stack([(misfit(step) - error) / step.sum() for step in np.diag(_PRIOR_SD / 2)])
    for step in range(_STEPS):  # Gauss-Newton, with the slopes held
        error = misfit(stretch) if step else error
        wanted = np.append(slopes @ stretch - error, np.zeros(len(TAILS)))
        stretch = scipy.optimize.lsq_linear(
            np.vstack([slopes, np.diag(1 / _PRIOR_SD)]), wanted, _BOUNDS, "bvls"
        ).x
    return stretch
