"""Inferring the hour of observation and its changes, each station withheld in turn.

python -m benchmarks.hours [NETWORK ...]
"""

import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import dask
import numpy as np
import pandas as pd
import xarray as xr

import xr_tobs
from benchmarks.networks import SHORT, data_folder, load_network
from benchmarks.observers import observe, withhold
from benchmarks.report import show
from tuning.folds import left_out

HOURS = (7, 17, 24)
# Real records, the hourly network beside them, and the year that they share.
REAL = (("upper_mississippi", "iowa2015", "2015"), ("new_jersey", "nyc2013", "2013"))


def hour_class(hours: np.ndarray | float) -> np.ndarray:
    """Morning is 04-11, afternoon 12-20, and midnight the rest; -1 where no hour was named."""
    return np.where(np.isnan(hours), -1, np.digitize(np.nan_to_num(hours) % 24, [3.5, 11.5, 20.5]) % 3)


def judge_hours(result: xr.Dataset, counts: xr.DataArray, fewest: int, hour: int) -> pd.DataFrame:
    """A row for each period with enough days."""
    result = result.isel(station=0).sel(time=counts.time[counts >= fewest])
    best, probability = result.best_hour.values, result.probability.transpose("time", "hour").values
    likelier = (probability * (probability > probability[:, [hour % 24]])).sum(axis=1)
    apart = np.abs((best - hour + 12) % 24 - 12)
    verdicts = {
        "right class": hour_class(best) == hour_class(hour),
        "within 1 h": apart <= 1,
        "exact": apart == 0,
    }
    return pd.DataFrame(verdicts | {"in the 90% set": likelier < 0.9, "cannot tell": np.isnan(best)})


def changed_record(station: xr.Dataset, date: np.datetime64, closed: bool | None = None) -> xr.Dataset:
    dates = observe(station, 24).time
    return observe(station, xr.where(dates < date, 17.0, 7.0), closed)


def _step(record: xr.Dataset, truth: xr.Dataset, date: np.datetime64) -> float:
    """The jump at that date in the error of (max + min) / 2."""
    error = (record.tasmax + record.tasmin - truth.tasmax - truth.tasmin) / 2
    return float(error.where(error.time >= date).mean() - error.where(error.time < date).mean())


def score_station(network: str, name: str) -> tuple[pd.DataFrame, dict[str, Any]]:
    station, others = withhold(load_network(network), name)
    verdicts, fit, row = [], None, {"network": network, "false": 0, "years": 0.0}
    with (
        dask.config.set(scheduler="synchronous"),
        warnings.catch_warnings(action="ignore"),
        left_out(network, name),
    ):
        for hour in HOURS:
            fit = observe(station, hour).tobs.fit_gp(others, params=fit)
            present = fit.tasmax.isel(station=0).notnull()
            for span, freq, fewest in (("year", "YS", 180), ("30 days", "30D", 24)):
                found = judge_hours(
                    fit.tobs.infer_hour(freq=freq), present.resample(time=freq).sum(), fewest, hour
                )
                verdicts.append(found.assign(network=network, span=span, hour=hour))
            row["false"] += len(fit.tobs.detect_changes().tobs.segments()) - 1
            row["years"] += float(present.sum()) / 365.25
        date = fit.time.values[fit.sizes["time"] // 2]
        fit = changed_record(station, date).tobs.fit_gp(others, params=fit)
        starts = fit.tobs.detect_changes().tobs.segments()["start"][1:]
        row["days off"] = min((abs((start - date).days) for start in starts), default=np.inf)
        if fit.sizes["time"] > 1000:
            truth = observe(station, 24)
            row["step before"] = _step(fit, truth, date)
            row["step after"] = _step(fit.tobs.correct("infer", seed=0), truth, date)
            known = fit.tobs.correct(xr.where(fit.time < date, 17.0, 7.0), seed=0)
            row["with the true hours"] = _step(known, truth, date)
    return pd.concat(verdicts), row


def real_stations() -> pd.DataFrame:
    rows = []
    for folder, network, year in REAL:
        daily = xr_tobs.read_daily(data_folder() / "ghcnd" / folder).sel(time=year)
        hourly = load_network(network)[["tas"]]
        # Volunteers follow daylight time, so the zone is looked up; airports (USW) keep standard time.
        for station in daily.station.values:
            own = daily.sel(station=[station])
            own = (
                own
                if station.startswith("USW")
                else own.drop_vars(["utc_offset", "timezone"], errors="ignore")
            )
            fit = own.drop_vars("obs_hour", errors="ignore").tobs.fit_gp(hourly)
            found = fit.tobs.infer_hour().isel(station=0)
            blind = fit.drop_vars("tas_at_obs", errors="ignore").tobs.infer_hour().isel(station=0)
            fixed = fit.assign_coords(timezone=("station", [""]), utc_offset=hourly.utc_offset[:1].variable)
            rows.append(
                {
                    "station": station,
                    "nearest km": float(found.nearest_neighbour_km),
                    "on file": float(own.obs_hour.median()),
                    "inferred": float(found.best_hour),
                    "probability %": 100 * float(found.probability.max()),
                    "without tas_at_obs": float(blind.best_hour),
                    "on standard time": fixed.tobs.infer_hour().best_hour.item(),
                    "as sampled": fit.tobs.infer_hour(extremes="sampled").best_hour.item(),
                    "changes": len(fit.tobs.detect_changes().tobs.segments()) - 1,
                }
            )
    return pd.DataFrame(rows)


def seconds_a_station_year() -> pd.DataFrame:
    station, others = withhold(load_network("pampas2023"), "A812")
    fit, seconds = observe(station, 7).tobs.fit_gp(others), {}
    with dask.config.set(scheduler="synchronous"):
        for call in (fit.tobs.infer_hour, fit.tobs.detect_changes) * 2:  # the first round may compile
            start = time.perf_counter()
            call()
            seconds[call.__name__] = [time.perf_counter() - start]
    return pd.DataFrame(seconds)


def main(networks: list[str]) -> None:
    cases = [(network, name) for network in networks for name in load_network(network).station.values]
    with ProcessPoolExecutor() as pool:
        tables, rows = zip(*pool.map(score_station, *zip(*cases, strict=True)), strict=True)
    verdicts, changes = pd.concat(tables), pd.DataFrame(rows)
    verdicts = pd.concat([verdicts, verdicts.assign(network="all")]).drop(columns="hour")
    groups = verdicts.groupby(["span", "network"])
    show(
        "Observers at 07:00, 17:00 and midnight, % of periods",
        (100 * groups.mean()).assign(periods=groups.size()),
        1,
    )
    groups = pd.concat([changes, changes.assign(network="all")]).groupby("network")
    table = {"median days off": groups["days off"].median(), "most days off": groups["days off"].max()}
    table |= {"false changes": groups["false"].sum(), "station-years": groups["years"].sum()}
    show("A change from 17:00 to 07:00, and records with none", pd.DataFrame(table), 0)
    if "step before" in changes:
        steps = changes.dropna(subset="step before")[["step before", "step after", "with the true hours"]]
        steps = pd.DataFrame({"mean": steps.mean(), "mean absolute": steps.abs().mean()}).T
        steps = steps.rename_axis("over stations")
        steps["removed %"] = 100 * (1 - abs(steps["step after"] / steps["step before"]))
        show("The false step in (max + min) / 2 and correct(hour='infer'), °C", steps, 3)
    show("Real records", real_stations(), 0, index=False)
    show("Seconds for a station-year on one core", seconds_a_station_year(), index=False)


if __name__ == "__main__":
    main(sys.argv[1:] or SHORT)
