"""The station-years on which the shipped model is fitted, each with a record made from its readings."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks.networks import data_folder, load_network
from tuning.continent import COLLECTIONS, load
from xr_tobs.conventions.clock import to_hours
from xr_tobs.correction.model.typical import Sky
from xr_tobs.gp.lattice import to_lattice

_AIRPORTS = dict.fromkeys(["725375", "726375", "725390", "725330"], "michigan")
_AIRPORTS |= dict.fromkeys(["723270", "723273", "746716", "724220"], "tennessee")
_HOURS = (7, 17, 24, 8, 18, 7, 17)  # of observation, taken in turn
_LONE_STATION = 0.4  # its weight, beside a cluster's
_MOST_YEARS = 6  # of a station
_REGION = 2.0  # the weight of a region of the large collections
_EVERY = {"brazil": 4, "us_long": 17}  # of whose station-years only one in so many is used
_DAYS, _FEWEST_READINGS, _LARGEST_STEP = 364, 6000, 12.0


@dataclass(frozen=True)
class Year:
    """Hourly arrays that start and end at a reading."""

    network: str
    station: str
    lat: float
    lon: float
    solar_hour: float  # of the first
    departure: np.ndarray  # from the level; NaN in gaps
    level: np.ndarray
    sun: np.ndarray
    traits: np.ndarray
    hourly_extremes: np.ndarray | None  # (2, hour): a logger's own, over the hour before each reading

    @property
    def cluster(self) -> str:
        return cluster(self.network, self.station)


def cluster(network: str, station: str) -> str:
    if network == "us_airports":
        return _AIRPORTS.get(station, station)
    return "rio_grande2020" if network == "pampas2023" else network  # they share seven sites


def _year(name: str, station: str, series: np.ndarray, first: int, lat: float, lon: float) -> Year:
    tas = series[0]
    tas[1:][np.abs(np.diff(tas)) > _LARGEST_STEP] = np.nan
    known = np.flatnonzero(np.isfinite(tas))
    brief = np.convolve(np.isnan(tas), [1, 1, 1], "same") < 2
    tas = np.where(brief, np.interp(np.arange(len(tas)), known, tas[known]), tas)
    days, sky = sliding_window_view(tas, 25)[::24], Sky.over(first, len(tas), lat, lon)
    level, traits = sky.describe(
        np.column_stack([days.max(1), days.min(1)]), first + 12 + 24 * np.arange(_DAYS)
    )
    return Year(
        name,
        station,
        lat,
        lon,
        (first + lon / 15) % 24,
        *(each.astype(np.float32) for each in (tas - level, level, sky.shapes, traits)),
        series[1:].astype(np.float32) if len(series) > 1 else None,
    )


def chances(years: list[Year]) -> np.ndarray:
    """Of being drawn, so that each cluster is as likely as any other."""
    counts = Counter(year.cluster for year in years)
    weights = {
        name: _LONE_STATION if name.isdigit() else _REGION if name[0].isupper() else 1 for name in counts
    }
    odds = np.array([weights[year.cluster] / counts[year.cluster] for year in years])
    return odds / odds.sum()


def station_years() -> Iterator[Year]:
    turn = 0
    for name in sorted({path.name for path in (data_folder() / "hourly").iterdir()} - set(COLLECTIONS)):
        network = load_network(name)
        time, counts = to_hours(network.time.values), network.tas.notnull().groupby("time.year").sum()
        for row, station in enumerate(network.station.values):
            own, years = (
                network.isel(station=row),
                counts.year.values[counts.isel(station=row) > _FEWEST_READINGS],
            )
            for year in years[:: -(-len(years) // _MOST_YEARS) or 1]:
                hour, turn = _HOURS[turn % len(_HOURS)], turn + 1
                first = int(to_hours(np.datetime64(f"{year}-01-01")) + hour - float(own.utc_offset))
                series = to_lattice(time, own.to_array().values, first, 24 * _DAYS + 1)
                yield _year(name, station, series, first, float(own.lat), float(own.lon))
        load_network.cache_clear()


def continental_years() -> Iterator[Year]:
    """Those of the large collections. Each has its region for a network, and so for a cluster."""
    for name in COLLECTIONS:
        for turn, year in enumerate(load(name, _FEWEST_READINGS // 24)[:: _EVERY.get(name, 1)]):
            hour = _HOURS[turn % len(_HOURS)]
            rows = [year.tas] if year.hourly_extremes is None else [year.tas, *year.hourly_extremes]
            series = np.array(rows, float)[:, hour : hour + 24 * _DAYS + 1]
            yield _year(year.region, year.station, series, year.first_hour + hour, year.lat, year.lon)
