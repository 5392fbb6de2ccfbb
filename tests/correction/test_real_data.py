"""Withheld stations and real observers. The bounds are loose; benchmarks/ has the figures."""

import numpy as np
import pytest
import xarray as xr

import xr_tobs
from benchmarks.limits import grid_scores
from benchmarks.networks import load_network
from benchmarks.observers import observe, withhold
from tests.correction.helpers import flagged, quietly, rmse
from xr_tobs.cli import main
from xr_tobs.correction.model.flags import Flag, Status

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


def test_two_winter_months_of_neighbours_serve_a_whole_years_record():
    station, others = withhold(load_network("iowa2015"), "KALO")
    record, truth = (station.tobs.to_daily(hour, closed=True) for hour in (17, 24))
    result = quietly(record.tobs.fit_gp(others.sel(time=slice("2015-02"))).tobs.correct, 17, seed=0)
    assert rmse(result.tasmax.sel(time=slice("2015-02")), truth.tasmax) < 0.75
    assert not flagged(result, Flag.WRONG_VALUE) and result.status == Status.OK


@pytest.mark.parametrize("network", ["minas2020", "rio_grande2020"])
@pytest.mark.parametrize("hour", [7, 17])
def test_a_clean_real_thermometer_is_ok(network, hour):
    hourly = load_network(network)
    station, others = withhold(hourly, hourly.station.values[10])
    assert quietly(observe(station, hour).tobs.fit_gp(others).tobs.correct, hour, seed=0).status == Status.OK


def test_the_command_line_and_python_agree_on_whole_volunteer_records(data_folder, tmp_path):
    quick = ["--require", "hourly", "-q"]
    records, airports = data_folder / "ghcnd" / "upper_mississippi", data_folder / "hourly" / "iowa2015"
    assert (
        main(["correct", str(records), "--hourly", str(airports), "-o", str(tmp_path / "out.nc"), *quick])
        == 0
    )
    fit = quietly(lambda: xr_tobs.read_daily(records).tobs.fit_gp(xr_tobs.read_hourly(airports)))
    result, written = (
        quietly(fit.tobs.correct, seed=0, require="hourly"),
        xr.load_dataset(tmp_path / "out.nc"),
    )
    for name in ("tasmax", "tasmin", "tasmax_sd", "tasmin_flag", "status"):
        np.testing.assert_allclose(written[name].T, result[name], atol=1e-5)
    alma = result.sel(station="USC00470124")
    assert alma.status == Status.INCOMPLETE
    winter = fit.sel(station=["USC00470124"], time=slice("2015", "2016"))
    assert abs(quietly(winter.tobs.correct, seed=0).tasmax.sel(time="2016-01-01") + 1.1) < 1
    table = quietly(
        fit.sel(station=["USC00470124"]).tobs.detect_changes, prior="file", require="hourly"
    ).tobs.segments()
    assert abs(table.obs_hour[0] - 19) <= 2 and table.start.iloc[-1] == np.datetime64("2019-06-06")
