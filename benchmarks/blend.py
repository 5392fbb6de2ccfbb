"""Blending on the Basque network: accuracy, outliers and speed. Run with ``python -m benchmarks.blend``."""

import argparse
import time
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import xr_tobs  # noqa: F401
from benchmarks.networks import data_folder

PLANTED = 500
PAPER = {"same_day": False, "priors": {"station_term_scale": 0.0}}


def load_basque() -> tuple[xr.Dataset, xr.Dataset]:
    """The stations, and ERA5-Land at the stations."""
    folder = data_folder() / "reanalysis" / "basque"
    rows = pd.read_csv(folder / "daily.csv.gz", parse_dates=["date"]).rename(columns={"date": "time"})
    table = rows.set_index(["station", "time"]).to_xarray()
    places = pd.read_csv(folder / "stations.csv", index_col="station").loc[table.station.values]
    places["height_difference"] = places.elevation_m - places.era5land_elevation_m
    places = places.rename(columns={"elevation_m": "elevation"}).drop(columns="era5land_elevation_m")
    table = table.assign_coords({name: ("station", places[name].to_numpy(float)) for name in places})

    def extremes(prefix: str) -> xr.Dataset:
        return xr.Dataset(
            {f"tas{end}": table[f"{prefix}t{end}_c"].assign_attrs(units="degC") for end in ("max", "min")}
        )

    return extremes(""), extremes("era5land_")


def score(label: str, observed: xr.DataArray, mean: xr.DataArray, *interval: xr.DataArray) -> None:
    """Every observed value counts, flagged or not."""
    line = f"  {label:52} RMSE {float(np.sqrt(((mean - observed) ** 2).mean('time')).mean()):.3f}"
    if interval:
        inside = ((observed >= interval[0]) & (observed <= interval[1])).where(observed.notnull())
        line += f"  95% intervals cover {float(inside.mean()):.1%}"
    print(line, flush=True)


def score_draws(label: str, observed: xr.DataArray, draws: xr.DataArray) -> None:
    score(
        label,
        observed,
        draws.mean("sample"),
        *draws.quantile([0.025, 0.975], "sample", method="weibull", skipna=False),
    )


def fit(daily: xr.Dataset, reanalysis: xr.Dataset, variable: str) -> None:
    wall, cpu = time.perf_counter(), time.process_time()
    result = daily.tobs.fit_blend(reanalysis, variable, seed=0)
    print(f"  {time.perf_counter() - wall:.1f} s on the clock, {time.process_time() - cpu:.1f} s of CPU")
    flagged = (result.outlier_probability > 0.5).sum() / result.outlier_probability.count()
    print(f"  means and variances: R-hat up to {result.rhat.max():.3f}, ESS from {result.ess.min():.0f}")
    print(f"  penalties: R-hat up to {result.rhat_penalty.max():.3f}")
    print(f"  flagged: {flagged:.3%}")
    score("raw reanalysis", daily[variable], reanalysis[variable])
    score_draws("in sample", daily[variable], result.tobs.fill(200, seed=0, keep_observed=False)[variable])


def gaps(daily: xr.Dataset, reanalysis: xr.Dataset, variable: str) -> None:
    hidden = daily[variable].copy(data=np.random.default_rng(0).random(daily[variable].shape) < 0.1)
    result = daily.where(~hidden).tobs.fit_blend(reanalysis, variable, chains=2, seed=0)
    for same_day in (True, False):
        draws = result.tobs.fill(200, seed=0, same_day=same_day)[variable]
        score_draws(f"a tenth withheld and filled, {same_day=}", daily[variable].where(hidden), draws)


def left_out(
    daily: xr.Dataset, reanalysis: xr.Dataset, variable: str, label: str = "defaults", **options: Any
) -> None:
    scores = daily.tobs.cross_validate_blend(reanalysis, variable, seed=0, **options)
    score(f"left out, {label}", daily[variable], scores.predicted, scores.lower, scores.upper)


def variants(daily: xr.Dataset, reanalysis: xr.Dataset, variable: str) -> None:
    for label, options in {
        'residuals="correlated"': {"residuals": "correlated"},
        'covariates="height_difference"': {"covariates": "height_difference"},
        "variance_shape=10": {"priors": {"variance_shape": 10}},
        "the paper's model": PAPER | {"residuals": "independent"},
    }.items():
        left_out(daily, reanalysis, variable, label, **options)


def outliers(daily: xr.Dataset, reanalysis: xr.Dataset, variable: str) -> None:
    present = daily[variable].notnull().values

    def flags(errors: np.ndarray, same_day: bool) -> np.ndarray:
        spoilt = daily.assign({variable: daily[variable].copy(data=daily[variable].values + errors)})
        result = spoilt.tobs.fit_blend(reanalysis, variable, same_day=same_day, chains=2, seed=0)
        return result.outlier_probability.values > 0.5

    for same_day in (True, False):
        rng = np.random.default_rng(0)
        for low, high in ((20, 30), (10, 15)):
            errors = np.zeros(present.shape)
            sizes = rng.choice([-1, 1], PLANTED) * rng.uniform(low, high, PLANTED)
            errors.flat[rng.choice(np.flatnonzero(present), PLANTED, replace=False)] = sizes
            flagged = flags(errors, same_day)
            print(
                f"  {same_day=}: found {flagged[errors != 0].sum()} of {PLANTED} errors of {low}-{high} °C, "
                f"flagged {flagged[present & (errors == 0)].mean():.3%} of the rest"
            )
        wave = np.zeros(present.shape)
        wave[:, rng.choice(present.shape[1], 30, replace=False)] = 10.0
        kept = ~flags(wave, same_day)[present & (wave != 0)]
        print(
            f"  {same_day=}: kept {kept.mean():.1%} of values on 30 days made 10 °C warmer everywhere",
            flush=True,
        )


def main() -> None:
    parts = {part.__name__: part for part in (fit, gaps, left_out, outliers, variants)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--variable", choices=("tasmax", "tasmin"), default="tasmax")
    parser.add_argument("--only", choices=parts, nargs="+", default=list(parts))
    arguments = parser.parse_args()
    daily, reanalysis = load_basque()
    for name in arguments.only:
        print(f"{name}, {arguments.variable}")
        parts[name](daily, reanalysis, arguments.variable)


if __name__ == "__main__":
    main()
