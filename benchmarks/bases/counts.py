"""Yearly counts of hot days, frost days and warm-spell days at the US airports.

Readings are in whole °F, so every threshold lies halfway between two. Otherwise the smallest offset would
move all the days that equal it.
"""

import numpy as np
import pandas as pd
from scipy.ndimage import binary_opening

from benchmarks.bases.sample import Target, readings
from benchmarks.observers import observe

DEFINITIONS = (
    "Hot: a maximum of 90 °F or more. Frost: a minimum of 32 °F or less. "
    "Warm spell: six days or more above the season's 90th percentile of maxima."
)
_SPELL_DAYS = 6
_SEASON_DAYS = 7  # on either side of a date


def _just_above(fahrenheit: np.ndarray | float) -> np.ndarray:
    return (np.round(fahrenheit) + 0.5 - 32) / 1.8


def warm_threshold(target: Target, dates: pd.DatetimeIndex) -> np.ndarray:
    """For each date, from the midnight maxima of all the station's years."""
    station = readings(target.network).sel(station=[target.station])
    maxima = observe(station, 24, closed=True).tasmax.isel(station=0).to_series().dropna()
    apart = np.abs((maxima.index.day_of_year.values - np.arange(1, 367)[:, None] + 183) % 366 - 183)
    percentiles = np.array([np.quantile(maxima.values[near], 0.9) for near in apart <= _SEASON_DAYS])
    return _just_above(percentiles * 1.8 + 32)[dates.day_of_year.values - 1]


def yearly_counts(draws: np.ndarray, dates: pd.DatetimeIndex, warm: np.ndarray) -> pd.DataFrame:
    """Counted in each of ``draws(draw, date, extreme)``, and averaged. A missing day ends a spell."""
    days = {
        "hot days": draws[..., 0] > _just_above(89),
        "frost days": draws[..., 1] < _just_above(32),
        "warm-spell days": binary_opening(draws[..., 0] > warm, np.ones((1, _SPELL_DAYS), bool)),
    }
    return pd.DataFrame({name: met.mean(axis=0) for name, met in days.items()}).groupby(dates.year).sum()
