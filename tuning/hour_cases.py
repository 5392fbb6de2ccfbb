"""Observers at withheld stations, and what each basis says of their hours. Every case uses its own fold."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import dask
import numpy as np
import xarray as xr

from benchmarks.bases.evidence import (
    ALONE,
    DAILY,
    HOURLY,
    REANALYSIS,
    cluster_of,
    daily_neighbours,
    hourly_neighbours,
    unseen,
)
from benchmarks.bases.sample import AIRPORTS, CLUSTERS, NETHERLANDS, YEARS, Sample, Target, readings
from benchmarks.observers import observe, windows_of, with_reading
from xr_tobs.correction.calls.fits import unpack
from xr_tobs.correction.graph.mapping import map_job
from xr_tobs.correction.graph.windows import plan_windows
from xr_tobs.correction.model.flags import Status
from xr_tobs.correction.model.habit import Dating
from xr_tobs.correction.model.hour.evidence import KIND_OF_BASIS, Scores
from xr_tobs.correction.model.hour.scoring import Scorer
from xr_tobs.correction.model.prior import Prior
from xr_tobs.correction.model.scene import Scene
from xr_tobs.correction.tasks.base import Job, Outcome, Output
from xr_tobs.geometry import distances_km

BLOCK_DAYS, BLOCKS_A_YEAR = 10, 36  # the scores are kept as sums over blocks; a year's last is longer
ONE_SIDED = "hourly, to one side"
_SPARSE = ("three-hourly", "00/12/18 UTC", "daytime")
_MOST_STATIONS, _FEWEST_READINGS = 8, 7000  # of a network, and of a station's year
_LONG_YEARS = 4  # of every fourth station with neighbours, and of all alone, where the network has them
_FAR_KM, _FAR_COUNT = (70, 350), 3
_OTHER_RULES = (
    24 * Dating.MAXIMUM_A_DAY_EARLY + 9,
    24 * Dating.MAXIMUM_12_HOURS_LATER + 19,
    24 * Dating.TWELVE_HOUR_WINDOWS + 7,
)


class Observer(NamedTuple):
    state: int
    at_obs: bool = False


class Setting(NamedTuple):
    target: Target
    basis: str
    turn: int  # varies the observers and the neighbours from one setting to the next

    @property
    def cluster(self) -> str:
        return cluster_of(self.target)

    @property
    def observers(self) -> list[Observer]:
        """At 07:00, 17:00 and midnight; and at another hour, with tas_at_obs, or under another rule."""
        other, read = (9, 19, 5, 13, 21, 8, 18)[self.turn % 7], (7, 17, 0, 19, 8)[self.turn % 5]
        rarer = [Observer(other), Observer(read, True), Observer(_OTHER_RULES[self.turn // 3 % 3])]
        usual = [Observer(hour) for hour in (7, 17, 0)]
        return usual + (rarer if self.basis == ALONE else [rarer[self.turn % 3]])

    def to_one_side(self) -> xr.Dataset:
        """The nearest of the far stations to the west, or to the east."""
        own, others = self.target.own(), self.target.others()[["tas"]]
        km, east = (
            distances_km(own.lat, own.lon, others.lat, others.lon)[0],
            others.lon.values > own.lon.item(),
        )
        far = (km > _FAR_KM[0]) & (km < _FAR_KM[1])
        side = far & (east == self.turn % 2)
        side = side if side.sum() >= min(2, far.sum() / 2) else far & ~side
        return others.isel(station=[k for k in np.argsort(km) if side[k]][:_FAR_COUNT])

    def fit(self, observers: list[Observer]) -> xr.Dataset:
        """Each observer's record is a station of its own, named by its number."""
        own, records = self.target.own(), []
        for number, (state, at_obs) in enumerate(observers):
            record = with_reading(observe(own, windows_of(state), closed=True), own, state % 24 or 24)
            record["tas_at_obs"] = record["tas_at_obs"].where(at_obs)
            records.append(self.target.during(record).assign_coords(station=[str(number)]))
        daily = xr.concat(records, "station", coords="different", compat="equals", join="outer")
        if self.basis == ALONE:
            return daily.tobs.fit_gp()
        if self.basis == DAILY:
            return daily.tobs.fit_gp(daily_neighbours=daily_neighbours(self.target, (7, 17)[self.turn % 2]))
        far = self.basis == ONE_SIDED
        return daily.tobs.fit_gp(self.to_one_side() if far else hourly_neighbours(self.target, self.basis))


def _stations(network: str) -> list[str]:
    counts = readings(network).tas.sel(time=str(YEARS[network])).count("time")
    names = counts.station.values[counts.values > _FEWEST_READINGS]
    return names[:: -(-len(names) // _MOST_STATIONS) if network != AIRPORTS else 1].tolist()


def settings() -> Iterator[Setting]:
    turn = 0
    for network, last in YEARS.items():
        first = last + 1 - (_LONG_YEARS if network in (AIRPORTS, NETHERLANDS) else 1)
        for station in _stations(network):
            turn, year, years = (
                turn + 1,
                Target(network, station, last, last),
                Target(network, station, first, last),
            )
            yield Setting(years, ALONE, turn)
            if network == AIRPORTS and not any(station in names for names in CLUSTERS):
                continue
            yield Setting(years if turn % 4 == 0 else year, HOURLY, turn)
            if (far := Setting(year, ONE_SIDED, turn + 1)).to_one_side().sizes["station"]:
                yield far
            yield Setting(year, DAILY if turn % 2 else _SPARSE[turn // 2 % 3], turn // 2)
    for turn, target in enumerate(Sample().beside_reanalysis()):
        yield Setting(target.last_year(), REANALYSIS, turn)


@dataclass(frozen=True)
class _Visit(Job):
    function: Callable[[Scene, Prior], Any]
    found: list[tuple[int, Any, Any]] = field(default_factory=list)

    def outputs(self) -> dict[str, Output]:
        return {"nothing": Output("date")}

    def run(self, scene: Scene, prior: Prior, outcome: Outcome) -> None:
        self.found.append((int(scene.station), scene.window.dates[0], self.function(scene, prior)))


def visit(
    setting: Setting, observers: list[Observer], function: Callable[[Scene, Prior], Any]
) -> list[list[Any]]:
    """For each observer, the function's result in each year that was not skipped."""
    job = _Visit(function)
    with (
        dask.config.set(scheduler="synchronous"),
        warnings.catch_warnings(action="ignore"),
        unseen(setting.target),
    ):
        _, inputs = unpack(setting.fit(observers))
        summaries = map_job(inputs, job, plan_windows(inputs.dates))["notes"].compute()
    for note in (note for summary in summaries.ravel() for note in summary.notes):
        if note.status == Status.FAILED:
            raise RuntimeError(f"{setting}: {note.text}")
    found = sorted(job.found, key=lambda each: each[:2])
    return [[result for own, _, result in found if own == number] for number in range(len(observers))]


class Case(NamedTuple):
    """One observer's scores, on the days that have the commonest kind of evidence."""

    setting: Setting
    observer: Observer
    scores: Scores  # summed over blocks of days
    days: np.ndarray  # of each block
    east_km: float  # from the centre of the neighbours to the target

    @property
    def kind(self) -> str:
        return KIND_OF_BASIS[self.scores.basis[0]]

    def by_day(self) -> Scores:
        """With each block's sums shared out evenly among its days."""
        tables = (table / np.maximum(self.days, 1)[:, None, None] for table in self.scores[:2])
        days = (np.repeat(each, self.days, axis=0) for each in (*tables, *self.scores[2:4]))
        return self.scores._replace(**dict(zip(Scores._fields, days, strict=False)))


def _summed(scene: Scene, prior: Prior) -> tuple[Scores, np.ndarray, float]:
    scorer, core = Scorer(prior, scene.record, np.random.default_rng(0)), scene.window.core
    scores = scorer.detailed(scorer.rough())
    basis = np.bincount(scores.basis[core]).argmax()
    used = ((scores.basis == basis) & (scores.weather + scores.marks).any(axis=(1, 2)))[core]
    firsts = BLOCK_DAYS * np.arange(BLOCKS_A_YEAR)
    weather, marks = (
        np.add.reduceat(table[core] * used[:, None, None], firsts).astype(np.float32) for table in scores[:2]
    )
    at_obs, east = np.full(len(firsts), scores.at_obs.any()), 0.0
    if prior.near is not None:
        sites, present = prior.near.sites, prior.near.conditional.present.mean(axis=1)
        east = np.average(
            sites.displacement_km[0][0, 1:], weights=present / (sites.separation_km[0, 1:] + 1) ** 2
        )
    summed = scores._replace(weather=weather, marks=marks, basis=np.full(len(firsts), basis), at_obs=at_obs)
    return summed, np.add.reduceat(used, firsts, dtype=int), east


def cases_of(setting: Setting) -> list[Case]:
    found = []
    for observer, years in zip(setting.observers, visit(setting, setting.observers, _summed), strict=True):
        if years := [each for each in years if each[0].basis[0] == years[-1][0].basis[0]]:
            scores, days, east = zip(*years, strict=True)
            whole = Scores(*map(np.concatenate, list(zip(*scores, strict=True))[:4]), *scores[-1][4:])
            found.append(Case(setting, observer, whole, np.concatenate(days), east[-1]))
    return found


def cases() -> list[Case]:
    return [case for setting in settings() for case in cases_of(setting)]
