"""The withheld station-years on which the constants are fitted, as the tasks of `correct` would see them."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
import xarray as xr

from benchmarks.bases import evidence
from benchmarks.bases.sample import AIRPORTS, CLUSTERS, NETHERLANDS, YEARS, Target, spread
from xr_tobs.conventions.clock import to_hours
from xr_tobs.correction.calls.fits import unpack
from xr_tobs.correction.graph.mapping import map_job
from xr_tobs.correction.graph.windows import plan_windows
from xr_tobs.correction.model.prior import Prior
from xr_tobs.correction.model.scene import Scene
from xr_tobs.correction.tasks.base import Job, Outcome, Output

_STATIONS = 8  # of a network, at most
_SMALL = ("tyrol2006_2018", "us_deserts")  # two stations each, so two years of them are taken


@cache
def targets() -> list[Target]:
    """A year of some stations of each network. Long networks give each station another year."""
    found = []
    for network, last in YEARS.items():
        names = sum(CLUSTERS, ()) if network == AIRPORTS else spread(network, _STATIONS)
        for k, name in enumerate(names):
            back = [k % 4] if network in (AIRPORTS, NETHERLANDS) else [0, 1] if network in _SMALL else [0]
            found += [Target(network, name, last - each, last - each) for each in back]
    return [each for each in found if each.own().tas.count() > 6000 and each.others().sizes["station"]]


@dataclass
class _Keeping(Job):
    scenes: list[Scene] = field(default_factory=list)

    def outputs(self) -> dict[str, Output]:
        return {}

    def run(self, scene: Scene, prior: Prior, outcome: Outcome) -> None:
        raise NotImplementedError("the scene is kept before it has a prior")

    def __call__(self, scene: Scene, check: bool) -> Outcome:
        self.scenes.append(scene)
        return Outcome({})


def _scene(fit: xr.Dataset, hour: int) -> Scene:
    _, inputs = unpack(fit)
    kept, midnight = (replace(inputs.habit, hour=np.full((1, len(inputs.dates)), at)) for at in (hour, 24.0))
    job, windows = _Keeping(), plan_windows(inputs.dates)
    map_job(replace(inputs, habit=kept, new_habit=midnight), job, windows)["notes"].compute(scheduler="sync")
    return job.scenes[0]


@dataclass(frozen=True)
class Case:
    """An observer who is to be corrected to midnight, and the truth."""

    target: Target
    hour: int
    scene: Scene
    times: np.ndarray  # of the withheld readings, in hours since 1970
    readings: np.ndarray
    midnight: np.ndarray  # (day, 2), on the scene's dates

    @property
    def cluster(self) -> str:
        return evidence.cluster_of(self.target)

    def without_nearer(self, km: float) -> "Case":
        near = self.scene.candidates
        kept = (self.scene.site + near.sites).separation_km[0, 1:] >= km
        time = near.time if near.time.ndim == 1 else near.time[kept]
        near = replace(near, sites=near.sites[np.flatnonzero(kept)], time=time, values=near.values[kept])
        return replace(self, scene=replace(self.scene, candidates=near))


@cache
def case(target: Target, basis: str, hour: int) -> Case:
    """The thermometer's excess is the true one."""
    with evidence.unseen(target), warnings.catch_warnings(action="ignore"):
        scene = _scene(evidence.fit_on(target, basis, hour), hour)
    if "hour_max" in target.own():
        scene = replace(scene, record=replace(scene.record, excess=1.0))
    tas = target.own().tas.isel(station=0).dropna("time")
    truth = evidence.record_at(target, 24).reindex(time=scene.record.dates.astype("M8[ns]")).isel(station=0)
    midnight = np.column_stack([truth.tasmax, truth.tasmin])
    return Case(target, hour, scene, to_hours(tas.time.values), tas.values, midnight)


def cases(chosen: Sequence[Target], basis: str, both: bool = False) -> list[Case]:
    """Observers at 07:00 and 17:00: in turn, or ``both`` at each station."""
    evidence.fit_parameters(chosen, [basis])
    hours = ((7, 17) if both else [(7, 17)[k % 2]] for k in range(len(chosen)))
    return [case(target, basis, hour) for target, own in zip(chosen, hours, strict=True) for hour in own]
