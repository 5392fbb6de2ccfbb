"""The withheld stations on which the error budget is fitted, with their neighbours and their observers."""

import zlib
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from benchmarks.bases.sample import AIRPORTS, CLUSTERS, NETHERLANDS
from benchmarks.networks import load_reanalysis
from tuning.continent import HOURS, StationYear, load
from xr_tobs.conventions.clock import to_hours
from xr_tobs.correction.calls.fit_gp import MAX_DISTANCE_KM, NEIGHBOURS
from xr_tobs.correction.graph.inputs import CANDIDATES
from xr_tobs.correction.graph.windows import CONTEXT_DAYS, plan_windows
from xr_tobs.correction.model.habit import Habit
from xr_tobs.correction.model.instrument import learnt_excess
from xr_tobs.correction.model.record import Record
from xr_tobs.correction.model.regional_cycle import cycle_lag
from xr_tobs.correction.model.scene import Candidates, Scene
from xr_tobs.gp import fitting
from xr_tobs.gp.dense import CHUNK_HOURS
from xr_tobs.gp.kernels import Values, get_kernel
from xr_tobs.gp.sites import Sites

HOURLY, THREE_HOURLY, THREE_A_DAY = "hourly", "three-hourly", "three a day"
REANALYSIS, ALONE = "reanalysis", "record alone"
_UTC_HOURS = {THREE_HOURLY: range(0, 24, 3), THREE_A_DAY: (0, 12, 18)}
# The years that are used, where a network has many.
_NETWORKS = {
    "minas2020": (),
    "rio_grande2020": (),
    "brazil": (),
    "finland2023_2024": (),
    "ireland2017": (),
    "iowa2015": (),
    "nyc2013": (),
    AIRPORTS: (2016, 2018, 2020),
    NETHERLANDS: (2012, 2020),
    "tyrol2006_2018": (2010, 2012, 2014),
    "us_deserts": (2022, 2023, 2024, 2025),
    "us_long": (1967, 1970, 1972, 2015),
}
_ONE_YEAR_EACH = ("brazil", "finland2023_2024")
_BESIDE_REANALYSIS = {
    "hourly_netherlands": ("hourly_netherlands", range(2012, 2025, 2)),
    "nyc2013": ("hourly_new_york", (2013,)),
    "us_long": ("hourly_new_york", (2009, 2011, 2015)),
}
_FEWEST_DAYS = 250  # of a withheld station's year, without a gap
_FARTHEST_KM = 250.0  # to its nearest neighbour, except among the long records
# Of Brazil's tropical stations, which would be three quarters of the sample and have the smallest errors.
_TROPICAL_SHARES = {"plains": 0.15, "hills": 0.5}
_HILL_M, _COAST_M = 200.0, 30.0
_SMALL_NETWORK = 12


def sites_of(years: list[StationYear]) -> Sites:
    lat, lon, elevation = np.reshape([(y.lat, y.lon, y.elevation) for y in years], (-1, 3)).T
    return Sites(lat, lon, elevation, np.array([y.network == REANALYSIS for y in years], bool))


def chance(*labels: object) -> float:
    """A number from 0 to 1 that depends on the labels alone."""
    return float(np.random.default_rng(zlib.crc32(repr(labels).encode())).random())


@dataclass(frozen=True)
class Observer:
    hour: int
    to: int = 24
    reads_temperature: bool = False  # whether the record has tas_at_obs


@dataclass(frozen=True)
class Target:
    own: StationYear
    others: list[StationYear]  # in the same year, nearest first

    @property
    def name(self) -> str:
        return f"{self.own.network} {self.own.station} {self.own.year}"

    @cached_property
    def terrain(self) -> str:
        """Hills differ in height from their three nearest neighbours, and coasts are low outside Amazonia."""
        own = self.own
        if self.others[0].network == REANALYSIS:
            return REANALYSIS
        if own.network == "us_deserts":
            return "deserts"
        if np.sqrt(np.mean([(each.elevation - own.elevation) ** 2 for each in self.others[:3]])) > _HILL_M:
            return "hills"
        return "coasts" if own.elevation < _COAST_M and not (-8 < own.lat < 5 and own.lon < -51) else "plains"

    @property
    def bases(self) -> tuple[str, ...]:
        if self.terrain == REANALYSIS:
            return (REANALYSIS,)
        if all(np.isfinite(each.tas).mean() < 0.4 for each in self.others):  # as airports did around 1970
            return (THREE_HOURLY,)
        alone = (ALONE,) * (chance(self.name, ALONE) < 0.25)
        return HOURLY, (THREE_HOURLY, THREE_A_DAY)[_half(self.own)], *alone

    def observers(self, basis: str) -> list[Observer]:
        """At 07:00 and 17:00, and with hourly neighbours or a reanalysis a third of another kind."""
        rng = np.random.default_rng(zlib.crc32(self.name.encode()))
        hour = int(rng.choice([5, 6, 7, 8, 9, 12, 16, 17, 18, 19, 21, 24]))
        other = Observer(hour, 7 if hour == 24 else 24, hour in (7, 17) or rng.random() < 0.3)
        return [Observer(7), Observer(17), *[other] * (basis in (HOURLY, REANALYSIS))]

    def reading(self, hour: int) -> np.ndarray:
        """Shape (days, 3), on a scene's dates: what an observer writes down in whole °F."""
        own = self.own
        ends = hour + 24 * np.arange(365)
        hours = np.maximum(ends[:, None] + np.arange(-24, 1), 0)
        high, low = own.tas[hours], own.tas[hours]
        if own.hourly_extremes is not None:
            high, low = own.hourly_extremes[:, hours[:, 1:]]
        values = np.column_stack([high.max(axis=1), low.min(axis=1), own.tas[ends]]).astype(float)
        values[ends < 24] = np.nan
        values = ((np.round(values * 1.8 + 32) - 32) / 1.8).round(1)
        return np.pad(values, ((CONTEXT_DAYS, CONTEXT_DAYS), (0, 0)), constant_values=np.nan)

    def scene(self, basis: str, observer: Observer) -> Scene:
        """As a task of `correct` gets it, with the thermometer not stated."""
        own, values = self.own, self.reading(observer.hour)
        (window,) = plan_windows(np.datetime64(f"{own.year}-01-01") + np.arange(365))
        values[:, 2] += 0 if observer.reads_temperature else np.nan
        old, new = (
            Habit(own.utc_offset, "", np.full(len(values), 1.0 * at)) for at in (observer.hour, observer.to)
        )
        record = Record(
            window.dates, values, old, True, np.zeros((len(values), 2), bool), learnt_excess(values)
        )
        near = Candidates(*_readings([] if basis == ALONE else self.others, basis), NEIGHBOURS)
        kernel = get_kernel(None)
        fit, lag = (kernel.start(), 0.0) if basis == ALONE else _shared_fit(self, basis)
        return Scene(
            own.station, sites_of([own]), window, record, near, kernel, fit, True, new, cycle_lag=lag
        )


def _half(year: StationYear) -> int:
    return int(2 * chance(year.station))


def _readings(years: list[StationYear], basis: str) -> tuple[Sites, np.ndarray, np.ndarray]:
    time = np.reshape([each.first_hour + np.arange(HOURS) for each in years], (-1, HOURS)).astype(float)
    values = np.reshape([each.tas for each in years], (-1, HOURS)).astype(float)
    return (
        sites_of(years),
        time,
        np.where(np.isin(time % 24, _UTC_HOURS.get(basis, range(24))), values, np.nan),
    )


_FITS: dict[tuple[object, ...], tuple[Values, float]] = {}


def _shared_fit(target: Target, basis: str) -> tuple[Values, float]:
    """In a large network, half of the stations in a block of 10° share a fit to the other half."""
    own, others = target.own, target.others
    key: tuple[object, ...] = own.network, basis, own.station
    if len(others) >= _SMALL_NETWORK:
        key = own.network, basis, _half(own), own.lat // 10, own.lon // 10
        others = [each for each in others if _half(each) != _half(own)]
    if key not in _FITS:
        kernel, starts = get_kernel(None), own.first_hour // 24 * 24 + CHUNK_HOURS * np.arange(36.0)
        data = _readings([each for each in others if each.network != REANALYSIS], basis)
        fit = fitting.fit(kernel, *data, starts, brief=True).values
        _FITS[key] = fit, cycle_lag(*data, starts) if len(data[0]) else 0.0
    return _FITS[key]


def _with_neighbours(own: StationYear, years: list[StationYear], farthest_km: float) -> list[Target]:
    others = [each for each in years if each.year == own.year and each.station != own.station]
    if own.network == AIRPORTS:
        others = [each for each in others if any({own.station, each.station} <= set(c) for c in CLUSTERS)]
    km = sites_of([own, *others]).separation_km[0, 1:]
    if own.complete_days < _FEWEST_DAYS or km.min(initial=np.inf) > farthest_km:
        return []
    return [Target(own, [others[k] for k in np.argsort(km)[:CANDIDATES] if km[k] <= MAX_DISTANCE_KM])]


def _reanalysis(name: str, like: StationYear) -> list[StationYear]:
    points = load_reanalysis(name)
    hours, wanted = to_hours(points.time.values), like.first_hour + np.arange(HOURS)
    return [
        replace(
            like,
            network=REANALYSIS,
            station=f"point {k}",
            tas=np.interp(wanted, hours, point.tas.values, np.nan, np.nan),
            **{name: float(point[name]) for name in ("lat", "lon", "elevation")},
        )
        for k, point in enumerate(points.isel(station=k) for k in range(points.sizes["station"]))
    ]


@cache
def _loaded(network: str) -> list[StationYear]:
    return load(network, fewest_days=0)


def _share_kept(target: Target) -> float:
    crowded = (target.own.network, target.own.region) == ("brazil", "Tropics")
    return _TROPICAL_SHARES.get(target.terrain, 1.0) if crowded else 1.0


@cache
def targets() -> list[Target]:
    """In a shuffled order, so that any first part is a fair sample."""
    found: list[Target] = []
    for network, wanted in _NETWORKS.items():
        years = [
            y
            for y in _loaded(network)
            if np.isfinite(y.tas).sum() > 2000 and (y.year in wanted or not wanted)
        ]
        for own in sorted(years, key=lambda each: chance(each.station, each.year)):
            if network not in _ONE_YEAR_EACH or all(each.own.station != own.station for each in found):
                found += _with_neighbours(
                    own, years, MAX_DISTANCE_KM if network == "us_long" else _FARTHEST_KM
                )
    for network, (name, chosen) in _BESIDE_REANALYSIS.items():
        for own in (each for each in _loaded(network) if each.year in chosen):
            points = [each for each in _reanalysis(name, own) if np.isfinite(each.tas).mean() > 0.9]
            found += [replace(t, others=t.others[:1]) for t in _with_neighbours(own, points, 100)]
    found = [each for each in found if chance(each.name, 0) < _share_kept(each)]
    return sorted(found, key=lambda each: chance(each.name))
