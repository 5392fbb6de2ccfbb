"""What `correct` and `impute` say of clean records, and whether they agree, on one core.

python -m benchmarks.statuses

It rewrites its tables in docs/benchmarks.md.
"""

import time
import warnings
from pathlib import Path
from typing import Any

import dask
import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.bases.sample import YEARS
from benchmarks.correction import is_covered
from benchmarks.intervals.scoring import LOOSE
from benchmarks.networks import load_year
from benchmarks.observers import observe, withhold
from benchmarks.report import publish
from tuning.folds import left_out
from xr_tobs.correction.model.flags import Status
from xr_tobs.geometry import distances_km

EXTREMES = ["tasmax", "tasmin"]
_PAGE = Path(__file__).parents[1] / "docs" / "benchmarks.md"
_STATIONS = 2  # of each network: one is read at 07:00, and the other at 17:00


def _rows(fit: xr.Dataset, station: xr.Dataset, hour: int) -> list[dict[str, Any]]:
    """One for each extreme, on the days that have a truth and both readings."""
    start = time.process_time()
    corrected = fit.tobs.correct(hour, seed=0)
    seconds, draws = time.process_time() - start, fit.tobs.impute(hour, seed=0, check_hour=False)
    days, truth = (
        each[EXTREMES].reindex(time=corrected.time)
        for each in (draws.tobs.to_daily(24, closed=True), observe(station, 24, closed=True))
    )
    readings = station.tas.isel(station=0).reindex(time=draws.time).dropna("time")
    hourly = draws.tas.isel(station=0).sel(time=readings.time).dropna("time")
    case = {
        "correct ok, %": 100.0 * (corrected.status.item() == Status.OK),
        "impute ok, %": 100.0 * (draws.status.item() == Status.OK),
        "correct, s": seconds,
        "hours within, %": 100 * is_covered(hourly.values, readings.sel(time=hourly.time).values).mean(),
    }
    rows = []
    for name in EXTREMES:
        whole = truth[name] + corrected[name] + corrected[name].shift(time=-1) + days[name].mean("sample")
        own, known = days[name].where(whole.notnull()), whole.notnull()
        part = corrected.assign({key: corrected[key].where(known) for key in (name, f"{name}_recorded")})
        stated = part.tobs.means(None, **LOOSE)[f"{name}_sd"].item()
        rows.append(
            case
            | {
                "variance": float(own.var("sample", ddof=1).mean()),
                "squared error": float(((own.mean("sample") - truth[name]) ** 2).mean()),
                "stated": stated,
                "drawn": float(own.mean("time").std()),
            }
        )
    return rows


def _summary(rows: pd.DataFrame) -> pd.Series:
    """A mean whose sd is under 0.015 °C is left out of the ratios: rounding alone gives the draws 0.01."""
    ratios, means = (rows.drawn / rows.stated)[rows.stated > 0.015], rows.mean(numeric_only=True)
    return pd.Series(
        {
            "cases": str(len(rows) // 2),
            **{name: f"{means[name]:.0f}" for name in ("correct ok, %", "impute ok, %", "hours within, %")},
            "correct, s": rows["correct, s"].median(),
            "impute: daily sd / RMSE": np.sqrt(means["variance"] / means["squared error"]),
            "annual sd, impute / correct": ratios.median(),
            "lowest": ratios.min(),
            "highest": ratios.max(),
        }
    )


def measure() -> pd.DataFrame:
    rows = []
    for name in YEARS:
        network = load_year(name, whole_hours=True)
        pairs = [withhold(network, station) for station in network.station.values]
        near = [(a, b) for a, b in pairs if distances_km(a.lat, a.lon, b.lat, b.lon).min() < 400]
        for (target, others), hour in zip(near[:: max(len(near) // _STATIONS, 1)], (7, 17), strict=False):
            record = observe(target, hour, closed=True)
            with left_out(name, target.station.item()):
                for basis, fit in (
                    ("hourly", record.tobs.fit_gp(others)),
                    ("record alone", record.tobs.fit_gp()),
                ):
                    rows += [row | {"basis": basis, "network": name} for row in _rows(fit, target, hour)]
    return pd.DataFrame(rows)


def main() -> None:
    with dask.config.set(scheduler="synchronous"), warnings.catch_warnings(action="ignore"):
        publish(_PAGE, "statuses", measure().groupby("basis").apply(_summary))


if __name__ == "__main__":
    main()
