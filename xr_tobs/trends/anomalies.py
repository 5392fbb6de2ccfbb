"""The mean anomaly of a network whose stations open and close, and its error.

A network is an array of one series for each station, as `estimates` lays them out.
"""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from xr_tobs.errors import InputError
from xr_tobs.geometry import nearest
from xr_tobs.trends.estimates import (
    CORRECTED,
    RECORDED,
    SD,
    SYSTEMATIC,
    leading_components,
    random_variance,
)
from xr_tobs.trends.periods import Periods

# The share of its error variance that a station has in common with others, from benchmarks/summaries.py.
SHARED_VARIANCE = 0.20
USUAL_BASELINE = 1961, 1990
BOX_DEGREES = 2.5, 3.5  # of latitude and of longitude: NOAA's grid for the USHCN (Shen et al. 2012)
COMPONENTS = 12  # that are kept of a region's systematic error; the rest counts as random
_REFERENCES = 8
_LEAST_OVERLAP_YEARS = 5


@dataclass(frozen=True)
class Baseline:
    """The years from which anomalies are taken, laid over periods that come back every year."""

    first: int
    last: int
    inside: np.ndarray  # for each period
    season: np.ndarray  # the month in which each period starts; each has a mean of its own

    @classmethod
    def of(cls, periods: Periods, years: Any) -> "Baseline":
        """`years` are the first and the last, or None for all."""
        starts, lengths = periods.starts.astype("M8[M]"), periods.months
        if lengths is None or lengths.max() > 12 or not (periods.yearly or (12 % lengths == 0).all()):
            raise InputError(
                "Anomalies need periods that come back every year. Choose a `freq=` such as 'YS', 'MS', "
                "'QS-DEC' or 'JJA'."
            )
        span = int(periods.years[0]), int(periods.years[-1])
        given = span if years is None else years
        pair = isinstance(given, tuple | list | np.ndarray) and len(given) == 2
        if not pair or not all(isinstance(year, Integral) for year in given) or given[0] > given[1]:
            raise InputError(
                f"baseline must be its first year and its last, such as (1961, 1990), not {years!r}.",
                "baseline",
            )
        first, last = map(int, given)
        baseline = cls(
            first, last, (first <= periods.years) & (periods.years <= last), starts.astype(int) % 12
        )
        if len(np.unique(periods.years[baseline.inside])) < baseline.least_years:
            raise InputError(
                f"The result runs from {span[0]} to {span[1]}, and so covers less than half of the baseline, "
                f"{first}-{last}. Choose years that it has, such as `baseline={span}`."
            )
        return baseline

    @property
    def least_years(self) -> int:
        """That a station needs for a baseline mean of its own: half of them."""
        return (self.last - self.first + 2) // 2


@dataclass(frozen=True)
class Stations:
    """What places and weighs each station. Those in one box share its weight equally, in each period."""

    lat: np.ndarray
    lon: np.ndarray
    box: np.ndarray
    weight: np.ndarray

    @classmethod
    def by_area(cls, lat: np.ndarray, lon: np.ndarray) -> "Stations":
        """In the boxes of a grid, each weighted by its area. A station without a position has no weight."""
        (height, width), placed = BOX_DEGREES, np.isfinite(lat + lon)
        row, column = np.nan_to_num([lat.clip(None, 89.9) // height, ((lon + 180) % 360 - 180) // width])
        return cls(lat, lon, 1000 * row + column, placed * np.cos(np.radians((row + 0.5) * height)))

    @classmethod
    def weighted(cls, lat: np.ndarray, lon: np.ndarray, weight: np.ndarray) -> "Stations":
        return cls(lat, lon, np.arange(len(lat)), weight)

    @classmethod
    def of_grid(cls, lat: np.ndarray, lon: np.ndarray) -> "Stations":
        """A grid's cells have areas of their own."""
        return cls.weighted(lat, lon, np.where(np.isnan(lat + lon), 0, np.cos(np.radians(lat))))

    def __getitem__(self, chosen: np.ndarray) -> "Stations":
        return Stations(self.lat[chosen], self.lon[chosen], self.box[chosen], self.weight[chosen])

    def shares(self, present: np.ndarray) -> np.ndarray:
        """Shape (station, period). They add up to 1 in a period in which any station is present."""
        boxes, box = np.unique(self.box, return_inverse=True)
        counts = np.zeros((len(boxes), present.shape[1]))
        np.add.at(counts, box, present)
        weights = present * self.weight[:, None] / counts[box].clip(1)
        return weights / np.where(present.any(axis=0), weights.sum(axis=0), 1)


@dataclass(frozen=True)
class Average:
    series: np.ndarray
    stations: np.ndarray  # the number in each period
    left_out: np.ndarray  # the number in each period that have a value, but no anomaly
    used: np.ndarray  # for each station, whether it is in any period


def _mean(values: np.ndarray, present: np.ndarray, axis: int, least: int = 1) -> np.ndarray:
    """Of the values where `present`, which lacks their rows; NaN if those are fewer than `least`."""
    present = present[..., None, :]
    counts = present.sum(axis, keepdims=True)
    return np.where(present, values, 0).sum(axis, keepdims=True) / np.where(counts >= least, counts, np.nan)


def _anomalies(network: np.ndarray, stations: Stations, inside: np.ndarray, least_years: int) -> np.ndarray:
    """For periods that come once a year.

    A station with too little of the baseline is shifted to agree, in the years that they share, with the
    nearest stations that have enough; or with all of those, in years in which the nearest have no value.
    """
    present = np.isfinite(network[:, CORRECTED])
    anomalies = network - _mean(network, present & inside, -1, least_years)
    known = np.isfinite(anomalies[:, CORRECTED])
    based, placed = known.any(axis=1), np.isfinite(stations.lat + stations.lon)
    if not based.any():
        return anomalies
    overall, others = _mean(anomalies, known, 0)[0], np.flatnonzero(based & placed)
    lacking = np.flatnonzero(~based & present.any(axis=1))
    if others.size and lacking.size:
        lat, lon = np.nan_to_num([stations.lat[lacking], stations.lon[lacking]])
        near = others[nearest(lat, lon, stations.lat[others], stations.lon[others], _REFERENCES)[1]]
    for k, station in enumerate(lacking):
        reference = overall
        if others.size and placed[station]:
            reference = np.where(
                known[near[k]].any(axis=0), _mean(anomalies[near[k]], known[near[k]], 0)[0], overall
            )
        shared = present[station] & np.isfinite(reference[CORRECTED])
        offset = _mean(network[station] - reference, shared, -1, min(_LEAST_OVERLAP_YEARS, least_years))
        anomalies[station] = network[station] - offset
    return anomalies


def average(network: np.ndarray, stations: Stations, baseline: Baseline) -> Average:
    """The weighted mean of the stations' anomalies, and the error that the correction leaves in it."""
    has_value, anomalies = np.isfinite(network[:, CORRECTED]), np.empty_like(network)
    for season in np.unique(baseline.season):
        own = baseline.season == season
        anomalies[..., own] = _anomalies(
            network[..., own], stations, baseline.inside[own], baseline.least_years
        )
    present = np.isfinite(anomalies[:, CORRECTED]) & (stations.weight > 0)[:, None]
    shares = stations.shares(present)
    anomalies[:, SD] = np.sqrt(random_variance(network))
    anomalies = np.where(present[:, None], anomalies, 0) * shares[:, None]

    # Errors that stations share add up as they are, and the others in quadrature.
    total, own_share = anomalies.sum(axis=0), 1 - SHARED_VARIANCE
    variances = SHARED_VARIANCE * total**2 + own_share * np.einsum("srp,srp->rp", anomalies, anomalies)
    own_components = anomalies[:, SYSTEMATIC].reshape(-1, network.shape[-1])
    components = np.vstack(
        [np.sqrt(SHARED_VARIANCE) * total[SYSTEMATIC], np.sqrt(own_share) * own_components]
    )
    sd = np.sqrt(variances[SD:].sum(axis=0))
    series = np.vstack([total[CORRECTED], total[RECORDED], sd, leading_components(components, COMPONENTS)])
    counts, left_out = present.sum(axis=0), (has_value & ~present).sum(axis=0)
    return Average(np.where(counts > 0, series, np.nan), counts, left_out, present.any(axis=1))
