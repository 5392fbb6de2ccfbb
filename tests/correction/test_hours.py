import numpy as np
import pytest
import xarray as xr

from tests.correction.helpers import fitted, network, rmse, thermometer
from tests.output.checkers import assert_cf
from xr_tobs import DataWarning, InputError
from xr_tobs.correction.model.flags import Status


@pytest.fixture(scope="module")
def hourly():
    return network(days=184, start="2014-10-01")


@pytest.fixture(scope="module")
def changing(hourly):
    """17:00, then 07:00, then 17:00 again, with a gap, and 17:00 on file throughout."""
    day = np.arange(181)
    daily = thermometer(hourly, np.where((day >= 61) & (day < 131), 7.0, 17.0))
    daily["obs_hour"] = xr.full_like(daily.tasmax, 17).drop_attrs()
    daily.tasmax[0, 80:100] = daily.tasmin[0, 80:100] = np.nan
    return fitted(daily, hourly)


@pytest.mark.parametrize("hour", [7, 17, 24])
def test_the_posterior_finds_the_hour(hourly, hour):
    found = fitted(thermometer(hourly, hour), hourly).tobs.infer_hour()
    assert found.probability.dims == ("station", "hour") and found.hour.values.tolist() == list(range(24))
    assert found.probability.sum() == pytest.approx(1) and found.best_hour.item() == hour % 24
    assert found.dating_probability.sel(dating="as_written") > 0.99


def test_the_concordance_score_peaks_at_the_hour():
    hourly = network(days=40)
    fit = fitted(hourly.isel(station=[0]).tobs.to_daily(14), hourly, kernel="sumprod")
    found = fit.tobs.infer_hour(method="concordance")
    assert found.best_hour.item() == found.concordance.idxmax("hour").item() == pytest.approx(14, abs=1)


def test_the_temperature_at_the_reading_sharpens_a_short_record(hourly):
    fit = fitted(thermometer(hourly, 20, at_obs=True), hourly)
    with_it, without = (ds.tobs.infer_hour(freq="10D") for ds in (fit, fit.drop_vars("tas_at_obs")))
    assert with_it.probability.dims == ("station", "hour", "time") and with_it.sizes["time"] == 18
    assert with_it.probability.sel(hour=20).mean() > without.probability.sel(hour=20).mean() + 0.15


@pytest.mark.parametrize(("names", "dating"), [(["tasmax"], 1), (["tasmax", "tasmin"], 2)])
def test_values_dated_a_day_early_are_recognised_and_corrected(hourly, names, dating):
    daily = thermometer(hourly, 7)
    fit = fitted(daily.assign(daily[names].shift(time=-1)), hourly)
    found = fit.tobs.infer_hour()
    assert found.best_hour.item() == 7 and found.dating_probability[0, dating] > 0.99
    result, truth = fit.tobs.correct("infer", seed=0, tolerance=0.02), thermometer(hourly, 24)
    rightly_dated = fitted(daily, hourly).tobs.correct(7, seed=0, tolerance=0.02)
    assert rmse(result.tasmax, truth.tasmax) < 0.4
    assert rmse(result.tasmin, truth.tasmin) < 1.1 * rmse(rightly_dated.tasmin, truth.tasmin)


@pytest.mark.parametrize("names", [["tasmax"], ["tasmax", "tasmin"]])
def test_an_inferred_hour_brings_its_dating_and_a_given_one_is_questioned(hourly, names):
    daily, truth = thermometer(hourly, 7), thermometer(hourly, 24)
    fit = fitted(daily.assign(daily[names].shift(time=-1)), hourly)
    with pytest.warns(DataWarning, match="dated a day off"):
        found = [fit.tobs.infer_hour(freq=freq).best_hour for freq in (None, "QS")]
        found.append(fit.tobs.detect_changes().obs_hour)
    for hour in found:
        result = fit.tobs.correct(hour, seed=0)
        assert rmse(result.tasmax, truth.tasmax) < 0.4 and result.tasmax.count() > 175
    with pytest.warns(DataWarning, match="another day"):
        assert fit.tobs.correct(7, seed=0).status.item() == Status.POOR_FIT


def test_a_prior_weighs_in_and_the_data_can_overrule_it(hourly):
    daily = thermometer(hourly, 7)
    fit = fitted(daily.assign(obs_hour=xr.full_like(daily.tasmax, 18).drop_attrs()), hourly)
    assert fit.tobs.infer_hour(prior="file").best_hour.item() == 7
    only = xr.DataArray([1, 1], {"hour": [9, 24]})
    assert fit.tobs.infer_hour(prior=only).probability.sel(hour=9) == pytest.approx(1)
    brief = fitted(daily.isel(time=[50]).assign(obs_hour=8.0), hourly)
    assert brief.tobs.infer_hour(prior="file").best_hour.item() == 8
    with pytest.raises(InputError, match="24 weights"):
        fit.tobs.infer_hour(prior=[1, 2])


def test_a_record_that_cannot_tell_says_so(hourly):
    daily = thermometer(network(days=184, seed=5, start="2014-10-01"), 7)
    with pytest.warns(DataWarning, match="little in common"):
        found = fitted(daily, hourly).tobs.infer_hour()
    with pytest.warns(DataWarning, match="little in common"):
        assert fitted(daily, hourly).tobs.correct(7, seed=0).status.item() == Status.POOR_FIT
    assert np.isnan(found.best_hour.item()) and found.probability.max() < 0.1 and found.status.item() == 2


def test_changes_are_dated_and_set_against_the_file(changing, tmp_path):
    changes = changing.tobs.detect_changes()
    table = changes.tobs.segments()
    assert table.obs_hour.tolist() == pytest.approx([17, 7, 17], abs=1)
    assert np.abs(table.start.values[1:] - changing.time.values[[60, 130]]).max() <= np.timedelta64(2, "D")
    assert changes.change_probability.sum() == pytest.approx(2, abs=0.1)
    assert table.days_disagreeing.tolist() == pytest.approx([0, 70, 0], abs=7)
    xr.testing.assert_equal(changing.chunk(time=50).tobs.detect_changes().compute(), changes)
    for name, ds in (("changes", changes), ("periods", changing.tobs.infer_hour(freq="MS"))):
        ds.to_netcdf(tmp_path / f"{name}.nc")
        assert_cf(tmp_path / f"{name}.nc")


def test_a_steady_observer_has_no_change(hourly):
    changes = fitted(thermometer(hourly, 7), hourly).tobs.detect_changes()
    assert (changes.obs_hour == 7).all() and changes.change_probability.sum() < 0.05


def test_inferred_hours_correct_as_well_as_known_ones(hourly, changing):
    result, truth = changing.tobs.correct("infer", seed=0), thermometer(hourly, 24)
    day = xr.DataArray(np.arange(180), {"time": changing.time})
    known = changing.tobs.correct(xr.where((day >= 60) & (day < 130), 7, 17), seed=0)
    assert all(
        rmse(result[name], truth[name]) < 1.15 * rmse(known[name], truth[name])
        for name in ("tasmax", "tasmin")
    )
    assert result.inferred_hour.values[0, [10, 70, 170]].tolist() == pytest.approx([17, 7, 17], abs=1)


def test_doubt_about_the_hour_widens_the_draws(hourly):
    fit = fitted(thermometer(hourly, 21).isel(time=slice(40, 44)), hourly)
    known, inferred = (fit.tobs.impute(hour, 160, seed=0).tobs.to_daily(21) for hour in (21, "infer"))
    spread = [
        ds[["tasmax", "tasmin"]].sel(time=fit.time).to_array().var("sample").mean()
        for ds in (known, inferred)
    ]
    assert spread[1] > 1.2 * spread[0]
