"""Rischard et al. (2018), Tables 1 and 2, beside ours; then Waterloo (KALO) with its hours withheld.

python -m benchmarks.paper
"""

import time

import dask
import pandas as pd
import xarray as xr

from benchmarks.networks import load_network
from benchmarks.observers import withhold
from benchmarks.report import in_a_fresh_process, peak_memory_mb, show
from benchmarks.samplers import race
from xr_tobs.conventions.clock import to_hours
from xr_tobs.correction.calls.fits import sites_of
from xr_tobs.gp import dense
from xr_tobs.gp.kernels import KERNELS
from xr_tobs.gp.sites import Readings

SCORES = ["error_variance", "expected_error_variance", "mse", "expected_mse"]
TABLE_2 = {
    "se": [-55614.0, 1.59, 0.88, 1.12, 0.44],
    "se24": [-54472.0, 1.63, 0.97, 1.12, 0.69],
    "sumprod": [-45944.0, 1.32, 1.19, 1.04, 0.81],
}


def reproduce(hourly: xr.Dataset) -> None:
    """As in the paper, KALO's own hours take part in these fits."""
    readings = Readings.from_table(to_hours(hourly.time.values), hourly.tas.values)
    parameters, likelihoods, scores = {}, {}, {}
    for name, (likelihood, *published) in TABLE_2.items():
        kernel, fit = KERNELS[name], hourly.tobs.fit_gp(kernel=name)
        ours = kernel.named(fit.parameters.values[0])
        parameters |= {(name, key): [float(value), ours[key]] for key, value in kernel.start().items()}
        exact = [
            dense.log_likelihood(kernel, values, sites_of(hourly), readings)
            for values in (kernel.start(), ours)
        ]
        likelihoods[name] = [likelihood, *exact]
        found = hourly.tobs.cross_validate(11, stations="KALO", params=fit, adaptive=False, samples=400)
        scores |= {(name, "paper"): published, (name, "ours"): [found[score].item() for score in SCORES]}
    show("Table 1", pd.DataFrame(parameters, ["paper", "ours"]).T.rename_axis(["kernel", "parameter"]))
    columns = ["paper", "dense, at the paper's parameters", "dense, at ours"]
    show("Table 2, log-likelihoods", pd.DataFrame(likelihoods, columns).T.rename_axis("kernel"), 0)
    show("Table 2, equations 21-24, °C²", pd.DataFrame(scores, SCORES).T.rename_axis(["kernel", "source"]))


def _hundred_draws(fit: xr.Dataset) -> tuple[float, float]:
    """Seconds, and the peak memory of a whole process that does nothing else."""
    with dask.config.set(scheduler="synchronous"):
        fit.tobs.impute(11, 4, seed=0)
        start = time.perf_counter()
        fit.tobs.impute(11, 100, seed=0)
        return time.perf_counter() - start, peak_memory_mb()


def withheld(hourly: xr.Dataset, kernel: str, adaptive: bool = True) -> tuple[xr.Dataset, dict[str, float]]:
    station, others = withhold(hourly, "KALO")
    daily, truth = station.tobs.to_daily(11), station.tas.dropna("time")
    start = time.perf_counter()
    fit = daily.tobs.fit_gp(others, kernel=kernel, adaptive=adaptive)
    row = {"fit, s": time.perf_counter() - start}
    row["100 draws, s"], row["peak memory, MB"] = in_a_fresh_process(_hundred_draws, fit)
    at_readings = fit.tobs.impute(11, 200, seed=0, times=truth.time).tas.mean("sample")
    row["MSE at its readings, °C²"] = float(((at_readings - truth) ** 2).mean())
    draws = fit.tobs.impute(11, 200, seed=0)
    errors = abs(draws.tobs.summaries().mean("sample") - station.tobs.summaries())
    row |= {
        f"worst error of {name} over 24 hours, °C": float(errors[name].max())
        for name in ("mean_tasmax", "mean_tasmin")
    }
    for method in ("likelihood", "concordance"):
        row[f"hour by {method}"] = fit.tobs.infer_hour(method).best_hour.item()
    return fit, row


def main() -> None:
    hourly = load_network("iowa2015")
    with dask.config.set(scheduler="synchronous"):
        reproduce(hourly)
        (fit, paper), (_, default) = (withheld(hourly, kernel) for kernel in ("sumprod", "weather"))
        stationary = withheld(hourly, "sumprod", adaptive=False)[1]
    show(
        "KALO read at 11:00, fitted on its neighbours alone",
        pd.DataFrame({"sumprod, adaptive=False": stationary, "sumprod": paper, "weather": default}),
        3,
    )
    race(fit)


if __name__ == "__main__":
    main()
