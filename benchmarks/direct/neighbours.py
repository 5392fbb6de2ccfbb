"""What daily neighbours add. Each reads at 07:00 or 17:00, by chance, or at the station's own hour."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.direct import scores
from benchmarks.direct.cases import HOURLY_READINGS, HOURS, REAL_THERMOMETER, Case, simulated
from tuning.direct.networks import by_year, same_weather, sites_of
from tuning.direct.observers import Hourly, Thermometer
from xr_tobs.correction.model.direct.neighbours import MOST_NEIGHBOURS
from xr_tobs.correction.model.scene import DailyNeighbour

_REACH_KM, _MOST_STATIONS = 200.0, 30
_NETWORKS = {
    "US airports in clusters": ("us_airports", HOURLY_READINGS, 4),
    "TMY3, months from one year": ("tmy3", HOURLY_READINGS, 1),
    "Brazil": ("brazil", REAL_THERMOMETER, 1),
    "Finland": ("finland2023_2024", HOURLY_READINGS, 1),
    "Ireland": ("ireland2017", HOURLY_READINGS, 1),
    "Netherlands": ("netherlands1996_2024", HOURLY_READINGS, 3),
}


def _cases(group: list[Hourly], kind: Thermometer, rng: np.random.Generator) -> list[tuple[Case, Case, Case]]:
    """For each observer: alone, with neighbours at either hour, and with all at the same hour."""

    @cache
    def observer(row: int, hour: int) -> Case:
        return simulated(group[row], hour, kind)

    km, month = sites_of(group).separation_km, group[0].dates.astype("M8[M]").astype(int) % 12
    usable = same_weather(group) & (km < _REACH_KM)[..., None]
    whole = np.array([each.trusted.mean() > 0.8 for each in group])
    usable &= whole[:, None] & whole[:, None, None]
    candidates, found = np.flatnonzero(usable.sum(axis=1).max(axis=1) >= 2), []
    for row in rng.permutation(candidates)[: _MOST_STATIONS * (3 if group[0].year.network == "tmy3" else 1)]:
        shared = usable[row, :, usable[row].sum(axis=0).argmax()]
        near = [k for k in np.argsort(km[row]) if shared[k]][:MOST_NEIGHBOURS]

        def neighbour(other: int, hour: int, row: int = row) -> DailyNeighbour:
            case = observer(other, hour)
            values = np.where(usable[row, other, month, None], case.record.values, np.nan)
            return DailyNeighbour(case.site, replace(case.record, values=values))

        for hour in HOURS:
            scored = usable[row, near].sum(axis=0)[month, None] >= 2
            alone = replace(own := observer(row, hour), truth=np.where(scored, own.truth, np.nan))
            mixed = replace(alone, neighbours=[neighbour(k, int(rng.choice(HOURS))) for k in near])
            found.append((alone, mixed, replace(alone, neighbours=[neighbour(k, hour) for k in near])))
    return found


def neighbours(checkout: Path | None) -> pd.DataFrame:
    rng, rows = np.random.default_rng(0), {}
    for name, (network, kind, years) in _NETWORKS.items():
        groups = sorted(by_year(network), key=len)[-years:]
        alone, mixed, alike = zip(
            *(each for group in groups for each in _cases(group, kind, rng)), strict=True
        )
        before, after, same = (scores.rms(scores.errors(each)) for each in (alone, mixed, alike))
        km = np.median([(case.site + case.neighbours[0].site).separation_km[0, 1] for case in mixed])
        rows[name] = {"Nearest, km": round(km), "Daily, alone": before, "With neighbours": after}
        rows[name] |= {
            "Gain": f"{1 - after / before:.0%}",
            "Gain, all at one hour": f"{1 - same / before:.0%}",
        }
        rows[name] |= {"Mean error": f"{np.nanmean(scores.errors(mixed)):+.3f}"} | scores.coverage(mixed)
    return pd.DataFrame(rows).T.rename_axis("Network")
