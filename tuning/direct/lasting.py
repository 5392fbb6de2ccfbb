"""The size of the systematic error, from the means of months and years at stations that were left out."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtri

from tuning.direct import observers
from tuning.direct.observers import Instrument
from xr_tobs.correction.model.direct import Estimate, estimate
from xr_tobs.correction.model.direct.weights import Weights
from xr_tobs.correction.model.error_budget import Errors

FEWEST_DAYS = {"month": 20, "year": 250}
_STATION_YEARS = {"tmy3": 500, "brazil": 150, "us_airports": 40, "finland2023_2024": 40, "ireland2017": 20}
_SIZES = np.arange(0, 0.3, 0.005)


def errors_of_means(
    dates: np.ndarray, error: np.ndarray, sd: np.ndarray, lasting: np.ndarray
) -> dict[str, np.ndarray]:
    """From one extreme's days, rows of each period's mean error and of the sd that `means` would give it."""
    found, errors = {}, Errors(dates, sd, lasting)
    for period, label in (
        ("month", dates.astype("M8[M]").astype(int) % 12),
        ("year", np.zeros(len(dates), int)),
    ):
        label = np.where(np.isfinite(error), label, -1)
        count = np.bincount(label[label >= 0])
        total = np.bincount(label[label >= 0], error[label >= 0])
        rows = np.column_stack([total, np.sqrt(errors.variance_of_sums(np.ones(len(dates)), label))])
        found[period] = (rows / np.maximum(count, 1)[:, None])[count >= FEWEST_DAYS[period]]
    return found


def within_interval(error: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """Whether the central 90% interval holds the truth."""
    return abs(error) <= ndtri(0.95) * sd


def _parts(found: Estimate, dates: np.ndarray, truth: np.ndarray) -> list[tuple]:
    """Rows of a period, its mean's error, and its sd if no error were systematic, and if all were."""
    rows = []
    for error, sd in zip((found.mean - truth).T, found.sd.T, strict=True):
        if np.isfinite(error).any():
            none, whole = (errors_of_means(dates, error, sd, size * sd) for size in (0, 1))
            rows += [(name, *a, b[1]) for name in none for a, b in zip(none[name], whole[name], strict=True)]
    return rows


def left_out_means(left_out: Sequence[Weights], rng: np.random.Generator) -> pd.DataFrame:
    """For observers with any thermometer, in the early morning or the late afternoon."""
    rows = []
    for network, count in _STATION_YEARS.items():
        years = [each for each in observers.load(network) if each.trusted.mean() > 0.85]
        for hourly in (years[k] for k in rng.integers(len(years), size=count)):
            instrument = Instrument(hourly, observers.random_thermometer(hourly, rng), rng)
            record, spans = instrument.record(rng.choice([6, 7, 8, 16, 17, 18])), instrument.spans(24)
            found = estimate(record, hourly.site, spans, weights=left_out[hourly.year.fold])
            rows += [
                (hourly.year.fold, *row) for row in _parts(found, hourly.dates, instrument.truth(spans[0]))
            ]
    return pd.DataFrame(rows, columns=["fold", "period", "error", "least", "most"])


def lasting_size(means: pd.DataFrame) -> float:
    """The share of a day's sd at which 90% intervals come nearest to holding 90% of both kinds of mean."""

    def miss(size: float) -> float:
        sd = np.sqrt(means.least**2 + size**2 * (means.most**2 - means.least**2))
        return ((within_interval(means.error, sd).groupby(means.period).mean() - 0.9) ** 2).sum()

    return float(min(_SIZES, key=miss))
