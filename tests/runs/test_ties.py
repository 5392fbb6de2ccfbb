"""A draw that holds a recorded value equals it exactly, in memory, in a run's parts and in merged files."""

import numpy as np
import pytest
import xarray as xr

import xr_tobs
from tests.runs.samples import network

EXTREMES = ["tasmax", "tasmin"]


@pytest.fixture(scope="module")
def fit():
    daily, hourly = network(targets=2)
    return daily.round(1).tobs.fit_gp(hourly, params={})  # float32 cannot hold most tenths


def stored(fit, folder, operation, **arguments):
    result = xr_tobs.run(fit, folder / "run", operation, hour=7, samples=8, stations_per_part=1, **arguments)
    xr_tobs.merge_run(folder / "run", folder / "merged.nc")
    result.to_zarr(folder / "merged.zarr", consolidated=False)
    zarr = xr.open_zarr(folder / "merged.zarr", consolidated=False)
    return result, xr.load_dataset(folder / "merged.nc"), zarr


@pytest.mark.filterwarnings("ignore:The data type")  # Zarr's, about text
def test_imputed_draws_give_back_their_record(fit, tmp_path):
    pytest.importorskip("zarr")
    for draws in stored(fit, tmp_path, "impute"):
        days = draws.tobs.to_daily(7).compute()
        means = draws.tobs.summaries(7).squeeze("hour")
        for name in EXTREMES:
            assert fit[name].count() > 30 and ((days[name] == fit[name]) | fit[name].isnull()).all()
            assert abs(means[f"mean_{name}"] - fit[name].mean("time")).max() < 1e-12


@pytest.mark.filterwarnings("ignore:The data type")
def test_corrected_draws_that_are_nearly_a_recorded_value_are_exactly_it(fit, tmp_path):
    pytest.importorskip("zarr")
    for result in stored(fit, tmp_path, "correct", keep_samples=True):
        for name in EXTREMES:
            draws = result[f"{name}_samples"].values
            near = np.isin(draws.astype(np.float32), fit[name].values.astype(np.float32))
            assert near.mean() > 0.3 and np.isin(draws[near], fit[name].values).all()
