"""Observers across the continents, and what their records alone say of their hours.

Each is scored by the network that was fitted without its geographic block.
"""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from tuning.continent import StationYear, every_year
from tuning.folds import without
from tuning.volunteers import DAYS, Practice, daylight, record, solar_hours
from xr_tobs.correction.model.hour import signature

FEWEST_DAYS = 280  # without a gap, in a station's year
_MOST_YEARS = 4
_HOURS = (7, 17, 0, 8, 18, 6, 16, 19, 9, 21, 5, 13)  # taken in turn


class Observed(NamedTuple):
    """One observer's evidence over one or more years."""

    site: StationYear  # the first of them
    state: int
    at_obs: bool
    table: np.ndarray  # (day, rule, hour)

    @property
    def informed(self) -> np.ndarray:
        return np.asarray(self.table.any(axis=(1, 2)))


def stations(years_each: int = _MOST_YEARS) -> list[list[StationYear]]:
    """The latest nearly complete years of every station."""
    full = [year for year in every_year() if year.complete_days >= FEWEST_DAYS]
    full.sort(key=lambda year: (year.network, year.station, year.year))
    return [list(own)[-years_each:] for _, own in groupby(full, lambda year: (year.network, year.station))]


def observed(years: list[StationYear], state: int, practice: Practice, rng: np.random.Generator) -> Observed:
    site = years[0]
    light, hours = daylight(site.lat), np.tile(solar_hours(site), (DAYS, 1))
    with without(site.fold):
        tables = [
            signature.daily_evidence(record(year, state, practice, rng), light, hours) for year in years
        ]
    return Observed(site, state, practice.at_obs, np.concatenate(tables))


def observers() -> Iterator[Observed]:
    """A faultless observer and a simulated volunteer at each station."""
    rng = np.random.default_rng(1)
    for turn, years in enumerate(stations()):
        for k, practice in enumerate([Practice(), Practice.of_a_volunteer(rng)]):
            yield observed(years, _HOURS[(turn + 5 * k) % len(_HOURS)], practice, rng)
