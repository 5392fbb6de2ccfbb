import numpy as np
import pytest
import xarray as xr

from tests.correction.helpers import fitted, network, quietly, rmse, thermometer
from tests.output.checkers import assert_cdo_reads, assert_cf
from xr_tobs import DataWarning, InputError, write_netcdf
from xr_tobs.correction.model.flags import Flag

EXTREMES = ["tasmax", "tasmin"]


@pytest.fixture(scope="module")
def hourly():
    return network(days=120, start="2015-02-01")


@pytest.fixture(scope="module")
def morning(hourly):
    daily = thermometer(hourly, 7)
    return daily, fitted(daily, hourly).tobs.correct(7, seed=0)


@pytest.mark.parametrize(
    ("hour", "to", "zone"),
    [(7, 24, "Etc/GMT+6"), (16.5, 0, "America/Chicago"), (24, 8.25, "America/St_Johns")],
)
def test_the_correction_nears_the_truth_and_knows_its_error(hourly, hour, to, zone):
    daily, truth = thermometer(hourly, hour, zone), thermometer(hourly, to or 24, zone)
    result = fitted(daily, hourly).tobs.correct(hour, to, seed=0)
    errors = (result[EXTREMES] - truth).to_array().values
    assert np.sqrt(np.mean(errors**2)) < 0.45 * rmse(daily.to_array(), truth.to_array())
    assert abs(errors.mean()) < 0.1
    assert (
        0.6 < np.sqrt(np.mean(errors**2) / np.mean(result[["tasmax_sd", "tasmin_sd"]].to_array() ** 2)) < 1.4
    )
    np.testing.assert_allclose(result.tasmin_adjustment, result.tasmin - daily.tasmin)
    assert (result.obs_hour == (to or 24)).all() and 0 < result.nearest_neighbour_km.item() < 60


def test_a_peak_that_surely_stays_is_the_observed_value(morning):
    daily, result = morning
    sure = (result.tasmax_sd == 0).values
    assert sure.mean() > 0.5
    assert (result.tasmax.values == daily.tasmax.shift(time=-1).values)[sure].mean() > 0.97
    assert np.isin(result.tasmax.values[sure], daily.tasmax).all()


@pytest.mark.parametrize(("hour", "to"), [(7, 7), (24, 0)])
def test_the_same_hour_returns_the_record(hourly, hour, to):
    daily = thermometer(hourly, hour)
    result = fitted(daily, hourly).tobs.correct(hour, to)
    for name in EXTREMES:
        np.testing.assert_array_equal(result[name], daily[name])
        assert (result[f"{name}_sd"] == 0).all()


@pytest.mark.parametrize("chunks", [None, {"time": 50}])
def test_the_result_holds_the_record_and_its_hours_even_where_nothing_was_corrected(hourly, chunks):
    daily = thermometer(hourly, 7)
    daily["obs_hour"] = xr.full_like(daily.tasmax, 0).drop_attrs()
    hour = xr.full_like(daily.obs_hour, 7).where(daily.time.dt.month != 3)
    fit = fitted(daily, hourly)
    result = quietly((fit.chunk(chunks) if chunks else fit).tobs.correct, hour, samples=8, seed=0)
    assert not chunks or result.tasmax_recorded.chunks == result.recorded_hour.chunks == result.tasmax.chunks
    result = result.compute()
    assert result.tasmax.sel(time="2015-03").isnull().all()
    for name in EXTREMES:
        np.testing.assert_array_equal(result[f"{name}_recorded"], daily[name])
    np.testing.assert_array_equal(result.recorded_hour, hour)
    assert (result.obs_hour_on_file == 24).all()


def test_hours_may_change_over_time_and_come_from_the_file(hourly):
    hours = np.where(np.arange(117) < 60, 17.0, 7.0)
    daily = thermometer(hourly, hours).assign(obs_hour=(("station", "time"), hours[None, 1:].copy()))
    daily.obs_hour[0, 10] = daily.obs_hour[0, 90:100] = np.nan
    result, truth = fitted(daily, hourly).tobs.correct("file", seed=0), thermometer(hourly, 24)
    assert rmse(result.tasmax, truth.tasmax) < 0.5 and rmse(result.tasmin, truth.tasmin) < 0.6
    unknown = np.flatnonzero(result.tasmax_flag.values[0] & Flag.UNKNOWN_HOUR)
    assert unknown.tolist() == np.flatnonzero(result.tasmax.isnull()).tolist() == list(range(90, 100))


def test_missing_days_stay_missing_unless_filled_and_one_extreme_is_enough(hourly, morning):
    daily = morning[0].copy(deep=True)
    daily.tasmax[0, 30:33] = daily.tasmin[0, 30:32] = np.nan
    fit, truth = fitted(daily, hourly), thermometer(hourly, 24)
    result, filled = fit.tobs.correct(7, seed=0), fit.tobs.correct(7, seed=0, fill=True)
    for name in EXTREMES:
        missing = daily[name].isnull().values
        np.testing.assert_array_equal(result[name].isnull(), missing)
        np.testing.assert_array_equal(result[f"{name}_flag"] & Flag.NO_READING > 0, missing)
        np.testing.assert_array_equal(filled[f"{name}_flag"] & Flag.FILLED > 0, missing)
        assert abs(filled[name] - truth[name]).values[missing].max() < 3
    assert result.tasmax_flag[0, 29] & Flag.PARTLY_UNOBSERVED and result.tasmax_sd[0, 29] > 0.3
    only = fitted(morning[0][["tasmin"]], hourly).tobs.correct(7, seed=0)
    assert rmse(only.tasmin, truth.tasmin) < 0.7 and only.tasmax.isnull().all()


def test_wrong_values_are_flagged_and_do_not_bend_their_days(hourly, morning):
    daily, clean = morning[0].copy(deep=True), morning[1]
    high, low = daily.tasmax.values[0], daily.tasmin.values[0]
    high[100] *= -1
    high[20], low[20] = low[20], high[20]
    low[50] -= 20
    high[70] += 20
    with pytest.warns(DataWarning, match="5 daily values look wrong"):
        result = fitted(daily, hourly).tobs.correct(7, seed=0)
    assert np.flatnonzero(result.tasmax_flag.values & Flag.WRONG_VALUE).tolist() == [20, 70, 100]
    assert np.flatnonzero(result.tasmin_flag.values & Flag.WRONG_VALUE).tolist() == [20, 50]
    assert abs(result[EXTREMES] - clean[EXTREMES]).to_array().max() < 3


def test_many_wrong_values_do_not_hide_each_other(hourly, morning):
    daily = morning[0].copy(deep=True)
    daily.tasmax[0, ::6] += 18
    with pytest.warns(DataWarning, match="look wrong"):
        result = fitted(daily, hourly).tobs.correct(7, seed=0)
    assert np.flatnonzero(result.tasmax_flag.values & Flag.WRONG_VALUE).tolist() == list(range(0, 116, 6))


def test_a_wrong_neighbour_is_flagged_and_ignored(hourly, morning):
    spoilt = hourly.copy(deep=True)
    spoilt.tas[1, 1000:1012] += 20
    result = fitted(morning[0], spoilt).tobs.correct(7, seed=0)
    assert 1 <= np.count_nonzero(result.tasmax_flag & Flag.NEIGHBOUR_SCREENED) <= 2
    assert (
        abs(result[EXTREMES] - morning[1][EXTREMES]).to_array().max() < 2
    )  # Monte Carlo error on a two-peaked day


def test_diurnal_gives_each_cycles_own_peak_and_trough(hourly):
    daily = thermometer(hourly, 16)
    result = fitted(daily, hourly).tobs.correct(16, "diurnal", seed=0)
    peaks, troughs = thermometer(hourly, 5).tasmax.shift(time=-1), thermometer(hourly, 15).tasmin
    assert rmse(result.tasmax, peaks) < 0.5 * rmse(daily.tasmax, peaks) and rmse(result.tasmin, troughs) < 0.2
    assert (daily.tasmax - result.tasmax).mean() > 0.3


def test_kept_samples_are_the_ones_summarised(hourly, morning):
    result = fitted(morning[0], hourly).tobs.correct(7, samples=30, seed=0, keep_samples=True)
    assert result.tasmin_samples.shape == (30, *result.tasmin.shape)
    assert (result.tasmax_samples >= result.tasmin_samples).all()
    np.testing.assert_allclose(result.tasmin_samples.mean("sample"), result.tasmin, atol=1e-4)
    np.testing.assert_allclose(result.tasmin_samples.std("sample", ddof=1), result.tasmin_sd, atol=1e-4)


def test_days_beyond_the_neighbours_are_left_out_if_hourly_data_are_required(hourly, morning):
    fit = fitted(morning[0], hourly.isel(time=slice(60 * 24)))
    with pytest.warns(DataWarning, match="days were not corrected, for want of hourly neighbours"):
        result = fit.tobs.correct(7, seed=0, require="hourly").isel(station=0)
    assert result.tasmin[:57].notnull().all() and result.tasmin[59:].isnull().all()
    assert (result.tasmin_flag[59:] & Flag.NOT_COMPUTED > 0).all() and (result.basis[59:] == 0).all()
    with pytest.warns(DataWarning, match="days were not drawn"):
        draws = fit.tobs.impute(7, 4, seed=0, require="hourly").tas
    assert draws.sel(time="2015-03").notnull().all() and draws.sel(time="2015-05").isnull().all()


def test_the_result_goes_into_xclim_cdo_and_the_cf_checker(morning, tmp_path):
    result = morning[1]
    morning[1].to_netcdf(tmp_path / "plain.nc")
    write_netcdf(result, tmp_path / "daily.nc")
    assert_cf(tmp_path / "plain.nc")
    assert_cdo_reads(tmp_path / "daily.nc", "tasmax")
    xclim = pytest.importorskip("xclim")
    frosts = xclim.atmos.frost_days(result.tasmin, freq="MS").sel(time="2015-03")
    assert frosts.item() == (result.tasmin.sel(time="2015-03") < 0).sum() > 0


def test_an_unknown_hour_or_target_is_an_error(hourly, morning):
    fit = fitted(morning[0], hourly)
    with pytest.raises(InputError, match="no obs_hour"):
        fit.tobs.correct("file")
    with pytest.raises(InputError, match="'diurnal'"):
        fit.tobs.correct(7, "noon")
    with pytest.raises(InputError, match="fit_gp"):
        morning[0].tobs.correct(7)
    with pytest.raises(InputError, match="missing everywhere"):
        fit.chunk().tobs.correct(xr.full_like(fit.tasmax, np.nan))
