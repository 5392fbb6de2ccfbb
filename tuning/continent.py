"""The large hourly collections as station-years of plain arrays, and folds of them by geographic blocks."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from benchmarks.networks import data_folder, load_network
from xr_tobs.conventions.clock import to_hours

COLLECTIONS = ("tmy3", "brazil", "finland2023_2024", "us_long")
# Each network's share of the examples. "brazil" has the sites of the small Brazilian networks.
SHARES = {"tmy3": 0.58, "brazil": 0.14, "finland2023_2024": 0.04, "us_long": 0.05, "us_airports": 0.05}
SHARES |= {"ireland2017": 0.07, "netherlands1996_2024": 0.03, "us_deserts": 0.025, "tyrol2006_2018": 0.015}
# The states whose USHCN records are not fitted on, so that they can serve as a test.
RESERVED_STATES = ("IA", "IL", "KS", "MO", "NE", "TX")
FOLD_COUNT = 3
HOURS = 365 * 24 + 1
_BLOCK_DEGREES = 5.0
_SEAM_HOURS = 6  # on each side of a month's end, which the publisher of TMY3 smoothed
_LARGEST_STEP, _LARGEST_EXCESS = 12.0, 6.0  # °C: in an hour, and of an hour's extreme over its readings
_STUCK_HOURS = 25


@dataclass(frozen=True)
class StationYear:
    """``HOURS`` hourly values in °C from 00:00 local standard time on 1 January, with NaN in gaps."""

    network: str
    station: str
    year: int  # nominal in TMY3
    lat: float
    lon: float
    elevation: float
    utc_offset: float  # whole hours
    tas: np.ndarray
    hourly_extremes: np.ndarray | None  # (2, hour): a logger's maximum and minimum over the hour before

    @property
    def first_hour(self) -> int:
        """The time of the first value, in UTC, as ``to_hours`` counts it."""
        return int(to_hours(np.datetime64(f"{self.year}-01-01")) - self.utc_offset)

    @property
    def fold(self) -> int:
        return fold_of(self.lat, self.lon)

    @property
    def region(self) -> str:
        return region_of(self.lat, self.lon, self.elevation)

    @property
    def complete_days(self) -> int:
        return int(np.isfinite(self.tas[1:].reshape(-1, 24)).all(axis=1).sum())


def fold_of(lat: float, lon: float) -> int:
    """Blocks of five degrees take the folds in turn, so that no two with a common side share one."""
    return int(lat // _BLOCK_DEGREES + lon // _BLOCK_DEGREES) % FOLD_COUNT


def region_of(lat: float, lon: float, elevation: float) -> str:
    """A broad climatic region, for reporting scores."""
    regions = {
        "Tropics": abs(lat) < 23.5,
        "Southern Brazil": lat < 0,
        "Finland": lon > 15 and lat > 59,
        "Western Europe": -15 < lon < 30,
        "Alaska": lat > 50,
        "US Mountain West": lon < -102 and elevation > 700,
        "US Pacific": lon < -110,
        "US South": lat < 36.5,
        "US Plains and Midwest": lon < -82,
    }
    return next((name for name, inside in regions.items() if inside), "US Northeast")


def _screened(tas: np.ndarray) -> np.ndarray:
    """Without spikes and a stuck sensor's values, and with each single missing hour interpolated."""
    jump = np.abs(np.diff(tas)) > _LARGEST_STEP
    flat = np.lib.stride_tricks.sliding_window_view(np.diff(tas) == 0, _STUCK_HOURS - 2).all(axis=1)
    stuck = maximum_filter1d(np.pad(flat, _STUCK_HOURS // 2), _STUCK_HOURS)[: len(tas)]
    tas = np.where(np.append(jump, False) | np.append(False, jump) | stuck, np.nan, tas)
    tas[1:-1] = np.where(np.isnan(tas[1:-1]), (tas[:-2] + tas[2:]) / 2, tas[1:-1])
    return tas.astype(np.float32)


def _screened_extremes(tas: np.ndarray, extremes: np.ndarray) -> np.ndarray:
    """Where the logger's extremes are missing or implausible, those of the hour's two readings stand in."""
    sign, before = np.array([[1], [-1]]), np.append(tas[0], tas[:-1])
    read = np.maximum(sign * before, sign * tas)
    excess = sign * extremes - read
    return (sign * (read + np.where((excess > 0) & (excess < _LARGEST_EXCESS), excess, 0))).astype(np.float32)


def _tmy3() -> xr.Dataset:
    """In local standard time. Hours that the publisher filled or smoothed are missing."""
    data = xr.load_dataset(data_folder() / "hourly" / "tmy3" / "tmy3.nc")
    within_month = np.asarray(data.time.dt.day != 1) | np.asarray(data.time.dt.hour != 0)
    clear = minimum_filter1d(within_month, 2 * _SEAM_HOURS + 1)
    return data[["tas"]].where((data.measured == 1) & xr.DataArray(clear, dims="time"))


def _files(network: str) -> Iterator[xr.Dataset]:
    if network == "tmy3":
        yield _tmy3()
    elif paths := sorted((data_folder() / "hourly" / network).glob("*.nc")):
        yield from map(xr.load_dataset, paths)
    else:
        yield load_network(network, whole_hours=True)


def load(network: str, fewest_days: int = 120) -> list[StationYear]:
    """The station-years of any hourly network that have at least so many days without a gap."""
    found = []
    for data in _files(network):
        time = np.rint(to_hours(data.time.values)).astype(int)
        names = [name for name in ("tas", "hour_max", "hour_min") if name in data]
        table = data[names].to_array().transpose("station", "variable", "time").values
        places = np.column_stack([data.lat, data.lon, data.elevation, data.utc_offset.round()]).tolist()
        for year in np.unique(data.time.dt.year).tolist():
            midnight = int(to_hours(np.datetime64(f"{year}-01-01")))
            for station, place, values in zip(data.station.values, places, table, strict=True):
                first = midnight - (0 if network == "tmy3" else int(place[-1]))
                part = slice(*np.searchsorted(time, [first, first + HOURS]))
                series = np.full((len(names), HOURS), np.nan)
                series[:, time[part] - first] = values[:, part]
                tas = _screened(series[0])
                extremes = _screened_extremes(tas, series[1:]) if len(names) > 1 else None
                own = StationYear(network, str(station), year, *place, tas, extremes)  # type: ignore[call-arg]
                if own.complete_days >= fewest_days:
                    found.append(own)
    return found


def every_year() -> list[StationYear]:
    return [year for network in SHARES for year in load(network)]


def chances(years: list[StationYear]) -> np.ndarray:
    """Of being drawn. A network has its share, and each of its stations counts by a year's complete days."""
    counts = Counter((year.network, year.station) for year in years)
    odds = np.array([year.complete_days / counts[year.network, year.station] for year in years])
    odds *= [2 if year.region == "Alaska" else 1 for year in years]  # its climates are unlike the others
    networks = np.array([year.network for year in years])
    for network in set(networks):
        odds[networks == network] *= SHARES[network] / odds[networks == network].sum()
    return np.asarray(odds / odds.sum())
