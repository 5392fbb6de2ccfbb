"""The time of observation from the record alone, by the carry-over that resetting the thermometers leaves.

After an afternoon reset a maximum often nearly repeats the day before's, and after a morning reset the
minimum does. A neural network reads four days' values and the season's climate as each day's log-likelihood
of each solar hour and dating rule. ``python -m tuning signature`` writes its weights.
"""

from functools import cache
from pathlib import Path

import numpy as np
from scipy.ndimage import uniform_filter1d

from xr_tobs.correction.model.habit import Dating
from xr_tobs.correction.model.hour.states import USUAL_HOURS
from xr_tobs.gp.climate import daily_harmonics

WEIGHTS = Path(__file__).with_suffix(".npz")
HARMONICS = 7
# The rules that a record alone can tell apart. A record that is a day off as a whole looks like any other.
MARKED = (Dating.AS_WRITTEN, *USUAL_HOURS)
_ROWS = [MARKED.index(rule) if rule in MARKED else 0 for rule in Dating]
_STEPS_AN_HOUR = 60
_CLOCK = daily_harmonics(np.arange(24 * _STEPS_AN_HOUR) / _STEPS_AN_HOUR, HARMONICS).astype(np.float32)
_TIE = 0.6  # °C, within which two values may be one temperature read twice
_MONTH, _SEASON = 31, 121  # days
_USUAL_RANGE, _USUAL_CHANGE, _LARGEST_CHANGE = 10.0, 2.2, 12.0  # °C


def _running_means(rows: np.ndarray, days: int) -> np.ndarray:
    """Of the values that are present in each row, and zero where there are none."""
    known = np.isfinite(rows)
    total, count = uniform_filter1d(np.stack([np.where(known, rows, 0), known]), days, mode="constant")
    return np.asarray(total / np.maximum(count, 0.5 / days))


def _four_days(series: np.ndarray) -> np.ndarray:
    """Shape (column, 4, day): the values from two days before each day to one day after it."""
    padded = np.full((len(series), series.shape[1] + 3), np.nan, np.float32)
    padded[:, 2:-1] = series
    return np.stack([padded[:, k : k + series.shape[1]] for k in range(4)], axis=1)


def predictors(values: np.ndarray, daylight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The (day, predictor) table of a (days, 3) record in °C, and the days that give evidence.

    Those have both extremes, and follow a day that has both. Every predictor is bounded, so that one wrong
    value counts for little.
    """
    high, low, at_obs = _four_days(values.T)
    rises, falls, spans = np.diff(high, axis=0), np.diff(low, axis=0), np.clip(high - low, 0, 35)
    steps = np.minimum(np.abs([rises[1], falls[1], spans[2] - spans[1]]), _LARGEST_CHANGE)
    rounding = np.cos(2 * np.pi * np.stack([rises[1], 1.8 * rises[1]]))  # 1 in whole °C, and in whole °F
    month = _running_means(np.vstack([high[2], low[2], spans[2], steps]), _MONTH)
    season = _running_means(np.vstack([spans[2], steps[:2].mean(axis=0), rounding]), _SEASON)
    usual_range, usual_change = np.maximum(month[2], 0) + 0.5, month[3:5].mean(axis=0) + 0.3
    climate = np.vstack([month[2] / _USUAL_RANGE, month[3:] / _USUAL_CHANGE, season[0] / _USUAL_RANGE])
    crossed = np.vstack([high[1:] - low[:-1], high[:-1] - low[1:]])
    repeats = np.vstack([rises[1], falls[1], crossed[1], crossed[4]])
    read = np.vstack([high[1:3] - at_obs[1], at_obs[1] - low[1:3], high[1:3] - at_obs[2], at_obs[2] - low[2]])
    table = np.vstack(
        [
            1.5 * np.tanh(np.vstack([high - month[0], low - month[1]]) / (3 * usual_change)),
            2 * np.tanh(np.vstack([rises, falls]) / (2.5 * usual_change)),
            1.5 * np.tanh(np.vstack([spans, crossed]) / usual_range - 1),
            np.tanh(repeats / (2 * _TIE)),
            2 * np.exp(-np.abs(np.vstack([repeats, rises[::2], falls[::2]])) / _TIE),
            np.abs(repeats[:2]) < 0.05,
            2 * np.tanh(read / usual_range - 0.5),
            2 * np.exp(-np.abs(read[:4]) / _TIE),
            np.tanh(read[[1, 3]] / _TIE) - 1,
            np.tanh((at_obs[2] - at_obs[1]) / (2 * usual_change)),
            np.isfinite(at_obs[1:3]),
            np.isnan(spans[::3]),
            1.5 * np.log(np.clip(np.vstack([climate, season[1] / _USUAL_CHANGE]), 0, 3) + 0.1),
            season[2:],
            np.tanh((month[0] + month[1]) / 30 - 0.8),
            6 * daylight - 3,
        ],
        dtype=np.float32,
    )
    table[np.isnan(table)] = 0
    return table.T, np.isfinite(spans[1:3]).all(axis=0)


@cache
def _layers(path: Path) -> list[np.ndarray]:
    """Each is (1 + input, output), with its constants in the first row."""
    with np.load(path) as file:
        return [file[name].astype(np.float32) for name in file.files]


def daily_evidence(values: np.ndarray, daylight: np.ndarray, solar_hours: np.ndarray) -> np.ndarray:
    """Log-likelihoods (day, rule, hour) at the (day, hour) mean solar times; zero on a day with no evidence.

    ``values`` is (day, 3): the maximum, the minimum and ``tas_at_obs``. ``daylight`` is a share of the day.
    """
    (units, informed), (*hidden, last) = predictors(values, daylight), _layers(WEIGHTS)
    for layer in hidden:
        units = np.maximum(units @ layer[1:] + layer[0], 0)
    terms = ((units @ last[1:] + last[0]) * informed[:, None]).reshape(len(values), len(MARKED), -1)
    clock = _CLOCK.take(np.rint(solar_hours * _STEPS_AN_HOUR).astype(int) % len(_CLOCK), axis=0)
    return np.asarray((terms @ clock.swapaxes(1, 2))[:, _ROWS], float)
