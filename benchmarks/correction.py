"""Leave-one-station-out on every network: observers at 07:00 and 17:00, corrected to midnight.

python -m benchmarks.correction [NETWORK ...]
"""

import sys
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import dask
import numpy as np
import pandas as pd
import xarray as xr

from benchmarks import baselines
from benchmarks.baselines import Case
from benchmarks.networks import SHORT, load_network
from benchmarks.observers import observe, withhold
from benchmarks.report import show
from tuning.folds import left_out
from xr_tobs.conventions.clock import to_hours

HOURS = (7, 17)
EXTREMES = ["tasmax", "tasmin"]
SIMPLER = ["none", "max moved back", "difference", "stretched", "MELODIST"]
SEASONS = ["DJF", "MAM", "JJA", "SON"]


def is_covered(draws: np.ndarray, truth: np.ndarray, slack: float = 1e-4) -> np.ndarray:
    low, high = np.quantile(draws, [0.05, 0.95], axis=0, method="weibull")
    return (truth >= low - slack) & (truth <= high + slack)


def _hourly_scores(case: Case, fit: xr.Dataset, curves: dict[str, np.ndarray]) -> dict[str, float]:
    truth = case.station.tas.isel(station=0).dropna("time")
    times = truth.time.values
    draws = fit.tobs.impute(case.hour, seed=0, times=times).tas.isel(station=0).reindex(time=times).values
    curves = curves | {"ours": draws.mean(axis=0)}
    common = np.isfinite(list(curves.values())).all(axis=0)
    scores = {f"mse {name}": np.mean((curve - truth.values)[common] ** 2) for name, curve in curves.items()}
    covered, local = is_covered(draws, truth.values), (case.times + float(case.station.utc_offset[0])) % 24
    for season in SEASONS:
        for part, chosen in (("day", (local >= 6) & (local < 18)), ("night", (local < 6) | (local >= 18))):
            scores[f"{season} {part}"] = covered[
                common & chosen & (truth.time.dt.season.values == season)
            ].mean()
    return scores


def _daily_scores(case: Case, fit: xr.Dataset, simpler: dict[str, np.ndarray]) -> dict[str, float]:
    truth = observe(case.station, 24).reindex(time=case.dates)[EXTREMES].isel(station=0).to_array().values.T
    result = fit.tobs.correct(case.hour, seed=0).isel(station=0)
    draws = fit.tobs.correct(case.hour, seed=0, keep_samples=True).isel(station=0)
    methods, scores = simpler | {"ours": result[EXTREMES].to_array().values.T}, {}
    common = np.isfinite([truth, *methods.values()]).all(axis=(0, 2))
    slack = 5 / 18 if "hour_max" in case.station else 0.05  # the truth is rounded; the draws are not
    days = pd.DatetimeIndex(case.dates[common])
    for side, name in enumerate(EXTREMES):
        for method, values in methods.items():
            scores[f"{name} {method}"] = np.mean((values - truth)[common, side] ** 2)
        errors = draws[f"{name}_samples"].values[:, common] - truth[common, side]
        monthly = pd.DataFrame(errors.T, days).groupby(days.to_period("M")).mean().to_numpy().T
        scores[f"{name} days"], scores[f"{name} months"] = (
            is_covered(errors, 0, slack).mean(),
            is_covered(monthly, 0).mean(),
        )
    for label, values in (("before", case.record), ("after", methods["ours"])):
        errors = pd.DataFrame((values - truth)[common], days, EXTREMES).assign(mean=lambda e: e.mean(axis=1))
        years = errors.groupby(days.year)
        for name, error in years.mean()[years.size() > 180].abs().mean().items():
            scores[f"{name} {label}"] = error
    return scores


def score_station(
    network: str, name: str, beyond_km: float = 0.0, hourly: bool = True
) -> list[dict[str, Any]]:
    """A row for each observer. Stations nearer than ``beyond_km`` are left out too."""
    station, others = withhold(load_network(network), name)
    km = baselines.distances_km(station.lat, station.lon, others.lat, others.lon)[0]
    others, rows, fit = others.isel(station=km >= beyond_km), [], None
    if not others.sizes["station"]:
        return []
    times = to_hours(station.tas.isel(station=0).dropna("time").time.values)
    with (
        dask.config.set(scheduler="synchronous"),
        warnings.catch_warnings(action="ignore"),
        left_out(network, name),
    ):
        for hour in HOURS:
            record = observe(station, hour)
            fit = record.tobs.fit_gp(others, params=fit, max_distance_km=1000)
            values = record[EXTREMES].isel(station=0).to_array().values.T
            case = Case(station, others, record.time.values, values, hour, times)
            curves = {
                "stretched": baselines.stretched_neighbour(case),
                "MELODIST": baselines.melodist_curve(case),
            }
            simpler = {method: case.read(curve, 24) for method, curve in curves.items()}
            simpler |= {"none": values, "max moved back": baselines.maximum_moved_back(case)}
            simpler["difference"] = baselines.neighbours_difference(case)
            row = {"network": network, "station": name, "hour": hour, "km": km[km >= beyond_km].min()}
            row["rise"] = abs(float(others.elevation[km[km >= beyond_km].argmin()] - station.elevation[0]))
            rows.append(
                row
                | _daily_scores(case, fit, simpler)
                | (_hourly_scores(case, fit, curves) if hourly else {})
            )
    return rows


def score_all(cases: Iterator[tuple[Any, ...]]) -> pd.DataFrame:
    with ProcessPoolExecutor() as pool:
        return pd.DataFrame(
            [row for rows in pool.map(score_station, *zip(*cases, strict=True)) for row in rows]
        )


def daily_rmse(rows: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """RMSE of each method by the given columns and extreme, and ours over the best of the others."""
    means, tables = rows.groupby(by, observed=True).mean(numeric_only=True), {}
    for name in EXTREMES:
        table = pd.DataFrame({method: np.sqrt(means[f"{name} {method}"]) for method in [*SIMPLER, "ours"]})
        tables[name] = table.assign(ratio=table["ours"] / table[SIMPLER].min(axis=1))
    return pd.concat(tables, names=["extreme"]).reorder_levels([*by, "extreme"]).sort_index()


def main(networks: list[str]) -> pd.DataFrame:
    rows = score_all((network, name) for network in networks for name in load_network(network).station.values)
    daily = daily_rmse(rows, ["network", "hour"])
    show("Daily RMSE against the midnight record, °C", daily, 3)
    print(f"\nMean ratio to the best simpler method: {daily['ratio'].mean():.2f}")
    means = rows.groupby("network").mean(numeric_only=True)
    hourly = means[["mse MELODIST", "mse stretched", "mse ours"]]
    show("Hourly MSE, °C²", hourly.assign(ratio=hourly["mse ours"] / hourly["mse stretched"]))
    means.loc["all"] = rows.mean(numeric_only=True)
    annual = [f"{name} {when}" for name in [*EXTREMES, "mean"] for when in ("before", "after")]
    show("Mean absolute error of the annual mean, °C", means[annual], 3)
    parts = [f"{season} {part}" for season in SEASONS for part in ("day", "night")]
    show("Hourly values within the 90% interval, %", 100 * means[parts], 1)
    spans = [f"{name} {span}" for span in ("days", "months") for name in EXTREMES]
    show("Daily extremes and monthly means within the 90% interval, %", 100 * means[spans], 0)
    return rows


if __name__ == "__main__":
    main(sys.argv[1:] or SHORT)
