"""Simulated observers at hourly stations: what each would have written down, and the truth."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import xarray as xr

from benchmarks.loggers import bridged_excess
from benchmarks.networks import data_folder
from tuning import continent
from tuning.continent import HOURS, StationYear
from xr_tobs.correction.model.direct.series import SIGN, latest, upcoming
from xr_tobs.correction.model.habit import Habit
from xr_tobs.correction.model.long_windows import MOST_DAYS_UNREAD
from xr_tobs.correction.model.record import Record
from xr_tobs.geometry import sun_height
from xr_tobs.gp.sites import Sites

PADDING, DAYS = 10, 385  # a year and ten days on either side, as `correct` takes it
_LONGEST_BRIDGED_GAP = 3  # hours


@dataclass(frozen=True)
class Hourly:
    year: StationYear
    trusted: np.ndarray  # (hour,): measured, or within a short gap

    @property
    def site(self) -> Sites:
        place = self.year.lat, self.year.lon, self.year.elevation, False
        return Sites(*(np.array([each]) for each in place))

    @property
    def dates(self) -> np.ndarray:
        return np.datetime64(f"{self.year.year}-01-01") + np.arange(-PADDING, DAYS - PADDING)


def _bridged(series: np.ndarray) -> np.ndarray:
    known = np.isfinite(series)
    brief = upcoming(known) - latest(known) <= _LONGEST_BRIDGED_GAP + 1
    filled = np.interp(np.arange(len(series)), np.flatnonzero(known), series[known])
    return np.where(brief, filled, np.nan).astype(np.float32)


@cache
def load(network: str) -> list[Hourly]:
    """A network's station-years. TMY3's filled hours stay in the records, but no day with them is scored."""
    years, published = continent.load(network, fewest_days=60), None
    if network == "tmy3":
        published = xr.load_dataset(data_folder() / "hourly" / "tmy3" / "tmy3.nc").tas
    found = []
    for year in years:
        tas = _bridged(year.tas)
        trusted = np.isfinite(tas)
        if published is not None:
            tas = np.append(np.nan, published.sel(station=year.station).values).astype(np.float32)
        found.append(Hourly(replace(year, tas=tas), trusted))
    return found


@dataclass(frozen=True)
class Thermometer:
    excess: float = 0.0  # beyond the hourly readings, as a share of a fast logger's
    unit: float = 0.0  # to which values are rounded, in °C, before they are stored in tenths
    continuous: bool = True  # whether the reading at the reset counts in both days

    def rounded(self, values: np.ndarray) -> np.ndarray:
        return np.round(np.round(values / self.unit) * self.unit if self.unit else values, 1)


class Instrument:
    """A thermometer at a station, which can be read at any whole hours."""

    def __init__(self, hourly: Hourly, kind: Thermometer, rng: np.random.Generator) -> None:
        """The excess is the logger's own where one kept it, and otherwise that of a Brownian bridge."""
        year, self.hourly, self.kind = hourly.year, hourly, kind
        tas = year.tas.astype(float)
        peaks = SIGN * tas
        if kind.continuous:
            peaks[:, 1:] = np.maximum(peaks[:, 1:], peaks[:, :-1])
        if kind.excess and year.hourly_extremes is not None:
            peaks += kind.excess * np.fmax(SIGN * year.hourly_extremes - peaks, 0)
        elif kind.excess:
            sun = sun_height(year.first_hour + np.arange(HOURS), year.lat, year.lon)
            peaks += bridged_excess(tas, sun, kind.excess, rng)
        margin = 24 * (PADDING + 3)
        self._first = year.first_hour - margin
        table = np.vstack([peaks, tas, ~hourly.trusted])
        self._table = np.pad(table, ((0, 0), (margin, margin)), constant_values=np.nan)

    def _highest(self, spans: np.ndarray, rows: slice) -> np.ndarray:
        edges = np.rint(spans - self._first).astype(int).ravel() + 1
        return np.maximum.reduceat(self._table[rows], edges, axis=1)[:, ::2]

    def extremes(self, spans: np.ndarray) -> np.ndarray:
        """Shape (days, 2), over (days, 2) windows in UTC hours."""
        return self.kind.rounded(SIGN * self._highest(spans, slice(2))).T

    def trusted(self, spans: np.ndarray) -> np.ndarray:
        return self._highest(spans, slice(3, 4))[0] == 0

    def habit(self, hours: np.ndarray | float) -> Habit:
        return Habit(self.hourly.year.utc_offset, "", np.zeros(DAYS) + hours, np.zeros(DAYS, int))

    def spans(self, hours: np.ndarray | float) -> np.ndarray:
        return self.habit(hours).own_spans(self.hourly.dates)

    def record(self, hours: np.ndarray | float, at_obs: bool = False) -> Record:
        spans = self.spans(hours)[0]
        reading = self.kind.rounded(self._table[2, np.rint(spans[:, 1] - self._first).astype(int)])
        values = np.column_stack([self.extremes(spans), reading if at_obs else np.full(DAYS, np.nan)])
        repeated = np.zeros((DAYS, 2), bool)
        return Record(
            self.hourly.dates, values, self.habit(hours), self.kind.continuous, repeated, self.kind.excess
        )

    def truth(self, spans: np.ndarray) -> np.ndarray:
        """The extremes of the new (days, 2) windows; NaN unless the hours around were measured."""
        return np.where(self.trusted(spans + [-12, 12])[:, None], self.extremes(spans), np.nan)


def random_thermometer(hourly: Hourly, rng: np.random.Generator) -> Thermometer:
    logger = hourly.year.hourly_extremes is not None
    excess = rng.choice(
        [0, 0.25, 0.5, 0.75, 1], p=[0.1, 0.05, 0.15, 0.1, 0.6] if logger else [0.5, 0.1, 0.15, 0.1, 0.15]
    )
    if excess:
        return Thermometer(excess, rng.choice([5 / 9, 0, 0.5, 1], p=[0.6, 0.28, 0.05, 0.07]))
    fine = continent.region_of(hourly.year.lat, hourly.year.lon, 0)[:2] not in ("US", "Al")
    unit = rng.choice([5 / 9, 0, 0.5, 1], p=[0.35, 0.55, 0.05, 0.05]) if fine else 0
    return Thermometer(0, unit, rng.random() > 0.2)


def random_hour(rng: np.random.Generator) -> int:
    """Most observers read in the early morning or the late afternoon."""
    return int(
        rng.choice(
            [7, 17, rng.integers(6, 10), rng.integers(16, 20), rng.integers(1, 25)],
            p=[0.17, 0.17, 0.15, 0.16, 0.35],
        )
    )


def random_hours(rng: np.random.Generator) -> np.ndarray:
    """A year's hours of reading, which may follow daylight time or change once."""
    hours, chance = np.full(DAYS, float(random_hour(rng))), rng.random()
    if chance < 0.1 and hours[0] > 1:
        hours[rng.integers(75, 130) : rng.integers(300, 320)] -= 1
    elif chance > 0.94:
        hours[rng.integers(DAYS) :] = random_hour(rng)
    return hours


def with_lapses(record: Record, rng: np.random.Generator) -> tuple[Record, np.ndarray]:
    """The record with a real observer's gaps and slips, and the (days, 2) values that cover a gap."""
    values, day, chance = record.values.copy(), np.arange(DAYS), rng.random(8)
    absent, long = np.zeros(DAYS, bool), np.zeros((DAYS, 2), bool)
    if chance[0] < 0.3:
        for start in rng.integers(DAYS, size=rng.integers(1, 25)):
            absent[start : start + rng.geometric(0.5 if rng.random() < 0.9 else 0.05)] = True
    elif chance[0] < 0.38:
        absent = (day + rng.integers(7)) % 7 < rng.integers(1, 3)
    elif chance[0] < 0.41:
        absent = rng.random(DAYS) < rng.uniform(0.2, 0.7)
    elif chance[0] < 0.415:
        absent = day % 2 == 0
    if (
        chance[1] < 0.2
        and absent.any()
        and np.diff(read := np.flatnonzero(~absent)).max() <= MOST_DAYS_UNREAD
    ):
        highest = np.maximum.reduceat(
            SIGN * values[: read[-1] + 1, :2].T, np.append(0, read[:-1] + 1), axis=1
        )
        values[read, :2] = (SIGN * highest).T
        long[read] = (np.diff(read, prepend=-1) > 1)[:, None] & np.isfinite(values[read, :2])
    values[absent] = np.nan
    if chance[2] < 0.25:
        values[(rng.random(values.shape) < 0.06 * rng.random(3)) & ~long.any()] = np.nan
    if chance[3] < 0.08 and not long.any():
        values[(day - rng.integers(DAYS)) % DAYS > np.exp(rng.uniform(1, 5.5))] = np.nan
    if chance[4] < 0.015:
        values[:, rng.integers(2)] = np.nan
    if chance[5] < 0.1:
        values[(day - rng.integers(DAYS)) % DAYS > rng.integers(DAYS), 2] = np.nan
    if chance[6] < 0.5:  # tas_at_obs is read a little before or after the reset, or from another thermometer
        values[:, 2] += np.round(rng.normal(0, 0.6 * rng.random(), DAYS) * 1.8) / 1.8
    stated = record.excess
    if chance[7] < 0.25:  # the kind of thermometer is learnt from the record, and not always rightly
        stated = float(
            np.clip(stated + rng.choice([-0.5, -0.25, 0.25, 0.5, 1], p=[0.12, 0.35, 0.35, 0.12, 0.06]), 0, 1)
        )
    return replace(record, values=values, excess=stated), long & np.isfinite(values[:, :2])
