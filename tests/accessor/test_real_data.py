"""Withheld stations and real observers. The bounds are loose; benchmarks/ has the figures."""

import numpy as np
import pytest

import xr_tobs
from benchmarks.limits import grid_scores
from benchmarks.networks import load_network
from benchmarks.observers import observe, withhold
from tests.accessor.helpers import rmse

pytestmark = pytest.mark.usefixtures("data_folder")


@pytest.mark.parametrize(("kernel", "worst_mse", "worst_mean"), [("sumprod", 1.08, 0.15), (None, 1.0, 0.2)])
def test_the_papers_station_is_imputed(kernel, worst_mse, worst_mean, tmp_path):
    station, others = withhold(load_network("iowa2015"), "KALO")
    fit = station.tobs.to_daily(hour=11).tobs.fit_gp(others, kernel=kernel)
    truth = station.tas.dropna("time")
    assert rmse(fit.tobs.impute(11, 200, 0, times=truth.time).tas.mean("sample"), truth) ** 2 < worst_mse
    draws = fit.tobs.impute(hour=11, samples=200, seed=0)
    ours, true = draws.tobs.summaries(hours=range(24)).mean("sample"), station.tobs.summaries(hours=range(24))
    assert abs(ours - true)[["mean_tasmax", "mean_tasmin"]].to_array().max() < worst_mean
    assert fit.tobs.infer_hour().best_hour.item() == 11
    draws.to_netcdf(tmp_path / "kalo.nc")


def test_a_real_thermometers_morning_bias_has_the_right_sign():
    station, others = withhold(load_network("pampas2023"), "A827")
    record, truth = observe(station, 7), observe(station, 24)
    fit = record.tobs.fit_gp(others)
    result = fit.tobs.correct(7, seed=0)
    means = (
        fit.tobs.impute(7, 40, seed=0)
        .where(station.tas.notnull())
        .tobs.summaries([7, 24], max_gap=1)
        .mean(["sample", "station"])
    )
    assert float(means.mean_tasmin[0] - means.mean_tasmin[1]) == pytest.approx(
        float((record - truth).tasmin.mean()), abs=0.12
    )
    assert float(means.mean_tasmax[0]) == pytest.approx(float(record.tasmax.mean()), abs=0.25)
    assert (record.tasmin - truth.tasmin).mean() < -0.15
    assert abs((result.tasmin - truth.tasmin).mean()) < 0.1
    assert rmse(result.tasmin, truth.tasmin) < 0.5 * rmse(record.tasmin, truth.tasmin)


def test_a_volunteers_hour_is_found(data_folder):
    daily = xr_tobs.read_daily(data_folder / "ghcnd" / "new_jersey").sel(time="2013")
    found = daily.drop_vars("obs_hour").tobs.fit_gp(load_network("nyc2013")).tobs.infer_hour()
    assert np.nanmedian(daily.obs_hour) == found.best_hour.item() == 7


@pytest.mark.parametrize("name", ["MULLINGAR", "MACE_HEAD"])
def test_a_smooth_grid_does_not_make_the_error_bars_too_narrow(name):
    mse, coverage = grid_scores(name).values()
    assert mse < 0.8 and 87 < coverage < 99.5
