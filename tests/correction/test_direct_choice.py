"""Which days `sampler="auto"` and "direct" give to the direct estimator, and which to the sampler."""

import numpy as np
import pytest
import xarray as xr

from tests.correction.helpers import EXTREMES, fitted, network, quietly, rmse, thermometer
from xr_tobs import DataWarning, InputError
from xr_tobs.correction.model.flags import Basis, Status
from xr_tobs.correction.tasks import base


@pytest.fixture(scope="module")
def hourly():
    return network(days=120)


@pytest.fixture(scope="module")
def record(hourly):
    return thermometer(hourly, 17)


def test_a_record_alone_needs_no_hourly_model(record, monkeypatch):
    monkeypatch.setattr(base, "build_prior", None)
    result = record.tobs.fit_gp().tobs.correct(17, seed=0)
    assert result.status == Status.OK and result.tasmax.notnull().all()


def test_auto_changes_method_where_the_hourly_data_begin(hourly, record):
    fit = fitted(record, hourly.sel(time=slice("2015-07-01", None)))
    auto, direct, gibbs = (
        quietly(fit.tobs.correct, 17, seed=0, sampler=name) for name in ("auto", "direct", "gibbs")
    )
    before, after = {"time": slice("2015-06-27")}, {"time": slice("2015-07-01", None)}
    xr.testing.assert_equal(auto[EXTREMES].sel(before), direct[EXTREMES].sel(before))
    assert rmse(auto.tasmax.sel(after), gibbs.tasmax.sel(after)) < 0.15 < rmse(auto.tasmax, gibbs.tasmax)
    assert (direct.basis == Basis.RECORD_ALONE).all() and (auto.basis == gibbs.basis).all()


def test_what_direct_does_not_cover_goes_to_the_sampler(record):
    fit = record.tobs.fit_gp()
    direct, gibbs = (fit.tobs.correct(17, "diurnal", seed=0, sampler=name) for name in ("direct", "gibbs"))
    xr.testing.assert_equal(direct[EXTREMES], gibbs[EXTREMES])
    polar = record.assign_coords(lat=("station", [85.0])).tobs.standardise(check=False).tobs.fit_gp()
    with pytest.warns(DataWarning, match="the sampler was used in place of the direct estimator"):
        assert polar.tobs.correct(17, seed=0, check_hour=False).tasmax.notnull().all()


def test_the_draws_have_the_mean_and_the_spread_of_the_result_with_an_inferred_hour(record):
    result = quietly(record.tobs.fit_gp().tobs.correct, samples=2000, seed=0, keep_samples=True)
    assert rmse(result.tasmax_samples.mean("sample"), result.tasmax) < 0.05
    assert rmse(result.tasmax_samples.std("sample"), result.tasmax_sd) < 0.1
    assert (result.tasmax_samples >= result.tasmin_samples).all()


def test_years_that_share_a_task_give_what_they_give_apart():
    hourly = network(stations=1, days=900)
    fit = thermometer(hourly, 7).assign_attrs(thermometer_excess=0).tobs.fit_gp()
    whole, part = (quietly(each.tobs.correct, 7) for each in (fit, fit.sel(time=slice("2015-12", "2017-01"))))
    np.testing.assert_array_equal(whole.tasmin.sel(time="2016"), part.tasmin.sel(time="2016"))


def test_daily_neighbours_show_that_a_record_is_a_day_off(hourly, record):
    others = xr.concat(
        [thermometer(hourly, 7, station="S1"), thermometer(hourly, 17, station="S2")], "station"
    )
    assert record.tobs.fit_gp(daily_neighbours=others).tobs.correct(17).status == Status.OK
    with pytest.warns(DataWarning, match="match the neighbours' of another day"):
        late = record.shift(time=1).tobs.fit_gp(daily_neighbours=others).tobs.correct(17)
    assert late.status == Status.POOR_FIT


def test_calls_that_need_hourly_temperatures_refuse_direct(hourly, record):
    with pytest.raises(InputError, match="only correct"):
        record.tobs.fit_gp().tobs.impute(17, sampler="direct")
    with pytest.raises(InputError, match="no use of hourly neighbours"):
        fitted(record, hourly).tobs.correct(17, sampler="direct", require="hourly")
