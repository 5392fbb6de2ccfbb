"""The systematic error of daily extremes that were read from hourly draws.

Neighbours lend a site their own mornings and evenings, which on a hill or a coast are not the site's. The
direct estimator sees only the record and is nearly free of that bias, so its disagreement with the draws
predicts a part of their error, and the size of the rest. ``tuning/budget`` fits both regressions.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d

from xr_tobs.correction.model.error_budget import groups
from xr_tobs.correction.model.flags import Basis
from xr_tobs.correction.model.prior import Prior
from xr_tobs.correction.model.record import AT_OBS, MAX, MIN, Record

COEFFICIENTS = Path(__file__).with_suffix(".json")
OUTWARD = np.array([1, -1])  # the direction in which a maximum and a minimum become more extreme
_SEASON_DAYS = 30  # the standard deviation of the weights that make a seasonal mean
_NOISE = 2.0  # times the sum of the squared daily disagreements: the chance variance of their sum
_HEIGHT_M, _USUAL_RANGE, _USUAL_LEEWAY = 300.0, 10.0, 0.15  # scales of the predictors, the last two in °C
_OBSERVERS = {"morning": (3.5, 10), "afternoon": (14, 21)}  # hours of solar time
_NEAR_MIDNIGHT_HOURS = 2.5
LARGEST_SIZE = 1.5
_FULL_DAYS = 250  # fewer than so many say less of a site than the years of the fit did
WITHIN_A_YEAR = 3  # the first predictors of the shift, which leave an annual mean as it is
Table = dict[str, np.ndarray]


def coefficients() -> dict[str, Any]:
    """Looked up at each use, so that a benchmark can put in a table that never saw its stations."""
    return read_coefficients(COEFFICIENTS)


@cache
def read_coefficients(path: Path) -> dict[str, Any]:
    return {name: part["value"] for name, part in json.loads(path.read_text(encoding="utf-8")).items()}


def solar_hours(record: Record, spans: np.ndarray, lon: float) -> np.ndarray:
    """Shape (days, 2): when each extreme was read, by the sun; NaN unless its new day ends near midnight."""
    old, new = ((each[..., 1].T + lon / 15) % 24 for each in (record.spans, spans))
    return np.where(np.minimum(new, 24 - new) < _NEAR_MIDNIGHT_HOURS, old, np.nan)


@dataclass(frozen=True)
class Circumstances:
    """What is known of a window beside its draws. Arrays run over the record's dates."""

    record: Record  # under its likeliest hours
    basis: np.ndarray
    typical_weight: np.ndarray
    hour: np.ndarray  # (days, 2), from ``solar_hours``
    rise_m: float  # of the site above its neighbours, with the nearer ones counting more
    relief_m: float  # the root mean square of those differences
    direct: np.ndarray  # (3, days, 2): the direct estimator's mean, sd and systematic sd, or NaN

    @classmethod
    def of(cls, prior: Prior, record: Record, spans: np.ndarray, direct: np.ndarray) -> "Circumstances":
        """``spans`` are the new windows, shape (2, days, 2)."""
        rise = relief = 0.0
        if prior.near is not None:
            sites = prior.near.sites
            rises, weights = sites.rise_m[0, 1:], (sites.separation_km[0, 1:] + 20) ** -2.0
            rise, relief = np.average(rises, weights=weights), np.average(rises**2, weights=weights) ** 0.5
        weight, hour = (
            prior.typical_weight(record.readings(12.0)),
            solar_hours(record, spans, prior.site.lon[0]),
        )
        return cls(record, prior.basis(record), weight, hour, rise, relief, direct)

    @property
    def kinds(self) -> np.ndarray:
        """Shape (kind, days): the days that share a basis and a like hour, and so a systematic error."""
        labels = groups(self.record.dates, self.basis, self.record.habit.hour)["basis"]
        return np.asarray(labels == np.unique(labels)[:, None])

    @property
    def log_range(self) -> float:
        """Of the mean diurnal range over a usual one, within the bounds of the fitted sites."""
        ranges = self.record.values[:, MAX] - self.record.values[:, MIN]
        known = ranges[np.isfinite(ranges)]
        return float(np.log(np.clip(known.mean(), 3, 18) / _USUAL_RANGE)) if len(known) else 0.0


def _seasonal_sums(table: np.ndarray) -> np.ndarray:
    return np.sqrt(2 * np.pi) * _SEASON_DAYS * gaussian_filter1d(table, _SEASON_DAYS, axis=0, mode="constant")


def _pooled(difference: np.ndarray, leeway: np.ndarray, total: Callable[..., np.ndarray]) -> np.ndarray:
    """The days' disagreement as a share of their leeway, shrunk where chance could have made it."""
    room = total(leeway)
    return np.clip(total(difference) * room / (room**2 + _NOISE * total(difference**2) + 1e-9), -2, 2)


def predictors(
    known: Circumstances, mean: np.ndarray, sd: np.ndarray, leeway: np.ndarray
) -> tuple[Table, Table]:
    """Those of the outward shift, as shares of the leeway, and those of the log variance of what is left.

    All arrays are (days, 2), and the draws' ``mean`` is NaN on days that are not wanted. Days are pooled only
    with others of the same basis and a like hour, and never with days that have no reading.
    """
    record, weight, ones = known.record, known.typical_weight[:, None], np.ones(mean.shape)
    read = np.isfinite(mean + record.values[:, :AT_OBS])
    checked = read & np.isfinite(known.direct[0])
    difference = np.where(checked, OUTWARD * (known.direct[0] - mean), 0)
    by_precision = np.where(checked, sd**2 / (sd**2 + known.direct[1] ** 2 + 1e-3), 0)
    daily = np.clip(by_precision * difference / np.maximum(leeway, 1e-6), -1, 1)
    annual, robust, seasonal, usual, unchecked = np.zeros((5, *mean.shape))
    for own in known.kinds:
        apart, room = own[:, None] * difference, own[:, None] * checked * leeway
        count, shares = read[own].sum(axis=0), room / (room.sum(axis=0) + 1e-9)
        annual[own] = _pooled(apart, room, partial(np.sum, axis=0))
        seasonal[own] = _pooled(apart, room, _seasonal_sums)[own]
        robust[own] = (shares * daily).sum(axis=0) * np.minimum(count / _FULL_DAYS, 1)
        for term in (daily, seasonal):  # so that only the annual terms move an annual mean
            term[own] -= checked[own] * (shares * term).sum(axis=0)
        usual[own] = ((read * leeway)[own].sum(axis=0) + _USUAL_LEEWAY) / (count + 1)
        unchecked[own] = 1 - checked[own].sum(axis=0) / np.maximum(count, 1)

    shift = {
        "daily": daily,
        "daily, by typical weight": daily * weight,
        "seasonal": seasonal,
        "annual": annual,
        "annual, robust": robust,
        "annual, by typical weight": annual * weight,
        "annual, by its size": annual * np.minimum(np.abs(annual), 1),
        "annual, of the minimum": annual * [0, 1],
        "annual, beside a grid": annual * (known.basis == Basis.GRID)[:, None],
    }
    # These say how a site differs from its neighbours, so they count as much as the neighbours do.
    rise, span = (1 - weight) * np.tanh(known.rise_m / _HEIGHT_M), (1 - weight) * known.log_range
    site = {"": ones, ", by rise": rise, ", by log range": span}
    for observer, (first, last) in _OBSERVERS.items():
        days = (known.hour >= first) & (known.hour <= last)
        for extreme, side in (("maximum", [1, 0]), ("minimum", [0, 1])):
            shift |= {f"{observer} {extreme}{by}": days * side * value for by, value in site.items()}
    size = {
        "constant": 1.0,
        "typical weight": weight,
        "disagreement": np.minimum(np.abs(annual), 1),
        "no direct estimate": unchecked,
        "relief": np.tanh(known.relief_m / _HEIGHT_M),
        "log range": known.log_range,
        "log leeway": np.log(np.clip(usual, 0.02, 0.5) / _USUAL_LEEWAY),
    }
    return shift, {name: ones * value for name, value in size.items()}


@dataclass(frozen=True)
class Budget:
    """Shares of each draw's leeway, in arrays of shape (days, 2)."""

    shift: np.ndarray  # which removes the error that can be predicted
    size: np.ndarray  # the standard deviation of the systematic error that is left
    scatter: np.ndarray  # that of the day's own error beyond the draws', which typical weather understates

    @classmethod
    def of(cls, tables: tuple[Table, Table], typical_weight: np.ndarray, fitted: dict[str, Any]) -> "Budget":
        """From the ``tables`` of ``predictors``, and coefficients as ``read_coefficients`` gives them."""
        shift, log_variance = (
            sum(fitted[part][name] * values for name, values in table.items())
            for part, table in zip(("shift", "size"), tables, strict=True)
        )
        scatter = np.sqrt(fitted["scatter"] * typical_weight)[:, None] * np.ones(2)
        return cls(OUTWARD * shift, np.minimum(np.exp(log_variance / 2), LARGEST_SIZE), scatter)
