"""The weather generator's accuracy on California and its cost at the paper's size.

python -m benchmarks.generator [accuracy] [held_out] [cost]
"""

import resource
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import cache
from multiprocessing import get_context

import numpy as np
import pandas as pd
import xarray as xr

import xr_tobs
from benchmarks.networks import data_folder
from xr_tobs.geometry import distances_km

MODELS = {
    "defaults": {},
    "gaps='skip'": {"gaps": "skip"},
    "gaps='skip', harmonics=1 (the paper)": {"gaps": "skip", "harmonics": 1},
    "weather='stationary'": {"weather": "stationary"},
}


@cache
def california() -> xr.Dataset:
    folder = data_folder() / "ghcnd" / "california"
    return xr_tobs.read_daily(sorted(folder.glob("*.csv.gz")), stations=folder / "stations.csv")


def rms(values: xr.DataArray, keep: str = "extreme") -> str:
    root = np.sqrt((values**2).mean([dim for dim in values.dims if dim != keep]))
    return " / ".join(f"{value:.3f}" for value in root.values)


def accuracy() -> None:
    daily = california()
    print("Figures are for minimum / maximum, and for pairs also / cross.")
    for name, options in MODELS.items():
        fit = daily.tobs.fit_generator(**options)
        monthly = fit.tobs.generator_monthly(samples=4)
        error = monthly.simulated_sd / monthly.observed_sd - 1
        pairs = fit.tobs.generator_pairs()
        print(
            f"{name}: bandwidths {float(fit.space_bandwidth):.1f} km and {float(fit.time_bandwidth):.1f} days"
        )
        print(
            f"  monthly means, RMSE in °C (target 0.5): {rms(monthly.simulated_mean - monthly.observed_mean)}"
        )
        print(f"  monthly SDs, relative RMSE (target 0.15): {rms(error)}")
        within = float((abs(error) <= 0.15).sum() / error.count())
        print(f"    within 15%: {within:.1%} of station-months; worst {float(abs(error).max()):.0%}")
        print(f"  pair correlations, RMSE (target 0.1): {rms(pairs.rmse, 'kind')}")
        print(f"    June to August: {rms(fit.tobs.generator_pairs([6, 7, 8]).rmse, 'kind')}")
        even, odd = (daily.where(daily.time.dt.year % 2 == parity) for parity in (0, 1))
        predicted = even.tobs.fit_generator(**options).tobs.generator_pairs().simulated_correlation
        withheld = (
            odd.tobs.fit_generator(gaps="skip", elevation=False).tobs.generator_pairs().observed_correlation
        )
        print(f"    fitted on even years, scored on odd years: {rms(predicted - withheld, 'kind')}")
        simulated = fit.tobs.simulate(seed=0)
        print(f"  days swapped: {float(simulated.swapped.mean()):.2%}")
        lagged = fit.tobs.generator_autocorrelation(1).autocorrelation
        print(f"  residual autocorrelation at one day, RMS: {rms(lagged)}")


def held_out() -> None:
    fit = california().tobs.fit_generator()
    result = fit.tobs.generator_held_out()
    coverage = result.coverage
    print(f"Coverage of 95% intervals, each station left out (target 0.88): {float(coverage.mean()):.3f}")
    print(f"  by coefficient, {int((coverage >= 0.88).sum())} of {coverage.size} reach 0.88:")
    print(coverage.to_pandas().round(2).to_string())
    error = (result.kriged_coefficient - result.local_coefficient).sel(term="mean")
    print(f"Annual mean, RMSE in °C: {rms(error)}")
    ratio = result.predicted_sd / result.local_sd - 1
    print(f"SD of the weather, relative RMSE: {rms(ratio)}; mean error {float(ratio.mean()):+.1%}")


def paper_sized_network(stations: int = 145, years: int = 119) -> xr.Dataset:
    """Colorado's extent, with spans of 30 years or more and 3% of values missing at random within them."""
    rng = np.random.default_rng(0)
    lat, lon = rng.uniform(37, 41, stations), rng.uniform(-109, -102, stations)
    elevation = 2200 + 900 * np.sin(lon + lat / 2) + rng.normal(0, 200, stations)
    dates = pd.date_range("1893-01-01", f"{1892 + years}-12-31")
    root = np.linalg.cholesky(6 * np.exp(-distances_km(lat, lon, lat, lon) / 300) + 2 * np.eye(stations))
    departure = (rng.standard_normal((len(dates), 2, stations)) @ root.T).astype(np.float32)
    for day in range(1, len(dates)):
        departure[day] += np.array([[0.45, 0.2], [0.0, 0.65]]) @ departure[day - 1]
    season = -11 * np.cos(2 * np.pi * (dates.day_of_year.values - 15) / 365.25)
    length = rng.integers(30 * 365, len(dates), stations)[:, None]
    since_start = np.arange(len(dates)) - rng.integers(0, len(dates) - length)
    variables = {}
    for extreme, (name, level) in enumerate((("tasmin", 13), ("tasmax", 29))):
        values = departure[:, extreme].T + season + level - 0.0065 * elevation[:, None]
        values[(since_start < 0) | (since_start > length) | (rng.random(values.shape) < 0.03)] = np.nan
        variables[name] = ("station", "time"), values, {"units": "degC"}
    places = {"lat": lat, "lon": lon, "elevation": elevation}
    return xr.Dataset(variables, {"time": dates} | {key: ("station", value) for key, value in places.items()})


@contextmanager
def timed(label: str) -> Iterator[None]:
    wall, cpu = time.perf_counter(), time.process_time()
    yield
    print(
        f"  {label}: {time.perf_counter() - wall:.1f} s ({time.process_time() - cpu:.1f} s of CPU)",
        flush=True,
    )


def _cost(gaps: str) -> None:
    daily = paper_sized_network()
    with timed("fit, 145 stations by 119 years (target 60 s)"):
        fit = daily.tobs.fit_generator(gaps=gaps)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(f"  peak memory of the process, record included (target 2 GB): {peak / 1e9:.2f} GB")
    with timed("first call, which loads or compiles the kernels"):
        fit.tobs.simulate("2030-01-01", seed=0).compute()
    sizes = [(100, 1), (200, 1), (400, 1), (100, 10), (100, 20), (100, 40)] if gaps == "fill" else [(100, 1)]
    for rows, years in sizes:
        lat, lon = np.linspace(37, 41, rows), np.linspace(-109, -102, 100)
        grid = xr.Dataset(
            {"elevation": (("lat", "lon"), 2200 + 900 * np.sin(lon + lat[:, None] / 2))},
            {"lat": lat, "lon": lon},
        )
        target = " (target 10 s)" if (rows, years) == (100, 1) else ""
        with timed(f"{100 * rows:,} cells by {years} yr{target}"):
            simulated = fit.tobs.simulate(slice("2031", str(2030 + years)), at=grid, seed=0)
            simulated[["tasmax", "tasmin"]].max().compute()


def cost() -> None:
    for gaps in ("fill", "skip"):
        print(f"gaps={gaps!r}", flush=True)
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh_process:
            fresh_process.submit(_cost, gaps).result()


if __name__ == "__main__":
    parts = {part.__name__: part for part in (cost, accuracy, held_out)}
    if set(sys.argv[1:]) - set(parts):
        raise SystemExit(__doc__)
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
