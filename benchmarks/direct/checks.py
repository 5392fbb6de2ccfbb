"""How often the checks speak of real records and find planted faults, and how long an estimate takes."""

import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.direct.cases import REAL_THERMOMETER, cases
from benchmarks.networks import data_folder
from tuning.direct.observers import DAYS
from xr_tobs.correction.model.direct import estimate
from xr_tobs.correction.model.direct.familiarity import unfamiliar
from xr_tobs.correction.model.direct.screening import screen
from xr_tobs.correction.model.habit import Habit
from xr_tobs.correction.model.record import Record
from xr_tobs.correction.model.scene import DailyNeighbour

_YEARS_A_STATION = 2


def _ushcn(rng: np.random.Generator) -> list[tuple[Record, float]]:
    """Random years of every station. The checks do not depend on the hour, which these files lack."""
    found, habit = [], Habit(-6.0, "", np.full(DAYS, 17.0), np.zeros(DAYS, int))
    for path in sorted((data_folder() / "ghcnd" / "ushcn").glob("*.nc")):
        state = xr.load_dataset(path)
        table = state[["tasmax", "tasmin", "tas_at_obs"]].to_array().transpose("station", "time", ...).values
        for values, lat in zip(table, state.lat.values, strict=True):
            for first in rng.choice(np.flatnonzero(np.isfinite(values[:-DAYS, 0])), _YEARS_A_STATION):
                dates = state.time.values[first : first + DAYS].astype("M8[D]")
                celsius = np.round((values[first : first + DAYS].astype(float) - 32) / 1.8, 1)
                found.append((Record(dates, celsius, habit, True, np.zeros((DAYS, 2), bool)), lat))
    return found


def checks(checkout: Path | None) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    years = _ushcn(rng)
    screened = [screen(record) for record, _ in years]
    whole = [(record, lat) for record, lat in years if np.isfinite(record.values[:, :2]).all()][::2]

    def refused(spoil: Callable[[np.ndarray], np.ndarray]) -> float:
        records = [(replace(record, values=spoil(record.values)), lat) for record, lat in whole]
        return np.mean([bool(unfamiliar(record, screen(record), lat)) for record, lat in records])

    def caught(spoil: Callable[[float], float]) -> float:
        hits = []
        for record, _ in whole:
            values, at = record.values.copy(), (rng.integers(DAYS), rng.integers(2))
            values[at] = spoil(values[at])
            if abs(values[at] - record.values[at]) >= 10:
                hits.append(screen(replace(record, values=values)).wrong[at])
        return np.mean(hits)

    def weekends(ran_on: bool) -> float:
        mondays, hits = np.arange(7, DAYS, 7), []
        for record, _ in whole:
            values = record.values.copy()
            three = np.stack([values[mondays - back * ran_on] for back in range(3)])
            values[mondays, 0], values[mondays, 1] = three[..., 0].max(axis=0), three[..., 1].min(axis=0)
            values[mondays - 1] = values[mondays - 2] = np.nan
            hits.append(screen(replace(record, values=values)).long[mondays].mean())
        return np.mean(hits)

    strange = [
        bool(unfamiliar(record, each, lat)) for (record, lat), each in zip(years, screened, strict=True)
    ]
    values = sum(np.isfinite(record.values[:, :2]).sum() for record, _ in years)
    wrong = sum(each.wrong[:, :2].sum() for each in screened)
    shares = {
        "Real years with a value taken to cover a gap": np.mean([each.long.any() for each in screened]),
        "Years written in °F that are handed to the sampler": refused(lambda values: values * 1.8 + 32),
        "Years with shuffled days that are handed to the sampler": refused(rng.permutation),
        "Values moved by 25 °C that are found": caught(lambda value: value + rng.choice([-25, 25])),
        "Values moved by 15 °C that are found": caught(lambda value: value + rng.choice([-15, 15])),
        "Wrong signs, worth 10 °C or more, that are found": caught(lambda value: -value),
        "Mondays that cover an unread weekend, and are found": weekends(True),
        "Mondays that do not, and are taken to": weekends(False),
    }
    rows = {
        "Real years that are handed to the sampler": f"{sum(strange)} of {len(years):,}",
        "Real extremes that are called wrong": f"{wrong} of {values:,}",
    }
    return (
        pd.Series(rows | {name: f"{share:.1%}" for name, share in shares.items()})
        .rename_axis("Check")
        .to_frame("Result")
    )


def speed(checkout: Path | None) -> pd.DataFrame:
    case = cases("us_deserts", REAL_THERMOMETER)[0]
    near, spans = [DailyNeighbour(case.site, case.record)] * 5, case.midnight
    calls = {
        "The record alone, with all checks": lambda: estimate(replace(case.record), case.site, spans),
        "With five daily neighbours": lambda: estimate(replace(case.record), case.site, spans, near),
        "64 draws": lambda: case.direct.draws(64, np.random.default_rng(0)),
    }
    rows = {}
    for name, call in calls.items():
        times = []
        for _ in range(100):
            start = time.process_time()
            call()
            times.append(time.process_time() - start)
        rows[name] = f"{1000 * np.median(times):.1f}"
    return pd.Series(rows).rename_axis("A station-year").to_frame("ms of CPU")
