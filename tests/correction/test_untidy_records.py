"""Records and neighbours that are not what they seem: long windows, copies, wrong hours and wrong clocks."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from tests.correction.helpers import EXTREMES, fitted, flagged, network, quietly, rmse, thermometer
from xr_tobs import DataWarning
from xr_tobs.correction.model import copies
from xr_tobs.correction.model.flags import Flag, Status


@pytest.fixture(scope="module")
def hourly():
    return network(days=200, start="2015-03-01")


@pytest.fixture(scope="module")
def daily(hourly):
    return thermometer(hourly, 17)


@pytest.fixture(scope="module")
def truth(hourly):
    return thermometer(hourly, 24)


def over_the_weekend(daily):
    weekday, days = daily.time.dt.dayofweek, daily[EXTREMES].rolling(time=3)
    monday = xr.Dataset({"tasmax": days.max().tasmax, "tasmin": days.min().tasmin})
    return daily.where(weekday > 0, monday).where(weekday < 5), (weekday == 0) & monday.tasmax[0].notnull()


@pytest.mark.parametrize("stated", [False, True])
@pytest.mark.parametrize("hour", [17, 24])
def test_mondays_that_cover_the_weekend_are_read_as_three_days(hourly, truth, hour, stated):
    record, monday = over_the_weekend(thermometer(hourly, hour))
    assert (record - truth).tasmin.where(monday).mean() < -1
    if stated:
        record["tasmax_window_hours"] = record["tasmin_window_hours"] = xr.where(monday, 72, np.nan)
    with pytest.warns(DataWarning, match="have a note.*cover several days"):
        result = fitted(record, hourly).tobs.correct(hour, seed=0)
    errors = (result[EXTREMES] - truth).where(monday)
    assert abs(errors.mean()).to_array().max() < 0.3 and rmse(errors.to_array(), 0) < 0.9
    assert flagged(result, Flag.LONG_WINDOW) == np.flatnonzero(monday).tolist()
    assert result.tasmin.where(result.time.dt.dayofweek >= 5).isnull().all()


def test_weekends_that_are_merely_missing_leave_mondays_alone(hourly, daily):
    result = fitted(daily.where(daily.time.dt.dayofweek < 5), hourly).tobs.correct(17, seed=0)
    assert result.status_reason == "" and not flagged(result, Flag.LONG_WINDOW)


def test_long_windows_do_not_mislead_the_hour(hourly, daily):
    assert fitted(over_the_weekend(daily)[0], hourly).tobs.infer_hour().best_hour == 17


def test_a_stated_window_that_overlaps_other_readings_is_set_aside(hourly, daily, truth):
    record = daily.copy(deep=True)
    record["tasmax_window_hours"] = xr.where(record.time == record.time[50], 120, np.nan)
    record.tasmax[0, 50] += 5
    result = quietly(fitted(record, hourly).tobs.correct, 17, seed=0)
    assert flagged(result, Flag.LONG_WINDOW) == [50] and abs(result.tasmax - truth.tasmax)[0, 50] < 2.5


@pytest.mark.parametrize(("copy", "original"), [(60, 90), (90, 60), (150, 20)])
def test_a_copied_month_is_set_aside_and_its_original_kept(hourly, daily, truth, copy, original):
    record, days = daily.copy(deep=True), slice(copy, copy + 30)
    for name in EXTREMES:
        record[name][0, days] = daily[name].values[0, original : original + 30]
    with pytest.warns(DataWarning) as caught:
        result = fitted(record, hourly).tobs.correct(17, seed=0)
    assert "are a copy of others" in str(caught[0].message) and result.status != Status.OK
    assert len(set(flagged(result, Flag.WRONG_VALUE)) ^ set(range(copy, copy + 30))) <= 2
    assert rmse(result.tasmax[0, days], truth.tasmax[0, days]) < 1.3


def test_a_copy_from_another_year_is_found_in_chunks_too(hourly, daily):
    source = daily.isel(time=slice(60, 90))
    earlier = source.assign_coords(time=source.time - np.timedelta64(730, "D"))
    record = xr.concat([earlier, daily], "time")
    for name in EXTREMES:
        record[name][0, :30] = record[name][0, 90:120] = daily[name].values[0, 10:40][::-1]
    result = quietly(fitted(record, hourly).chunk(time=100).tobs.correct(17, seed=0).compute)
    assert len(flagged(result.sel(time="2015"), Flag.WRONG_VALUE)) >= 28


@given(st.integers(0, 1000), st.sampled_from([0.7, 4.0]))
def test_weather_does_not_repeat_itself_even_in_whole_tropical_degrees(seed, sd):
    values = np.random.default_rng(seed).normal([[30], [20]], sd, (2, 20_000)).round()
    assert not copies.repeated(values[:1], values[1:]).any()
    values[:, 5000:5030] = values[:, 100:130]
    assert copies.repeated(values[:1], values[1:])[:, 0, np.r_[100:130, 5000:5030]].all()


@pytest.mark.parametrize(("true", "given"), [(24, 17), (17, 24), (7, 17)])
def test_a_contradicted_hour_is_reported_with_the_likelier_one(hourly, true, given):
    fit = fitted(thermometer(hourly, true), hourly)
    for call in (fit.tobs.correct, fit.tobs.impute):
        result = quietly(call, given, samples=8, seed=0)
        assert result.status == Status.POOR_FIT and f"hour {true} is far" in result.status_reason.item()
        assert len(flagged(result, Flag.HOUR_CONTRADICTED)) > 190
    unchecked = quietly(fit.tobs.correct, given, samples=8, seed=0, check_hour=False)
    assert not flagged(unchecked, Flag.HOUR_CONTRADICTED)


def test_only_the_spell_after_an_unrecorded_change_is_contradicted(hourly):
    record = thermometer(hourly, np.where(np.arange(197) < 100, 17.0, 7.0))
    days = flagged(quietly(fitted(record, hourly).tobs.correct, 17, seed=0), Flag.HOUR_CONTRADICTED)
    assert abs(days[0] - 100) < 8 and len(days) > 88


@pytest.mark.parametrize("shift", [3, -3, 12])
def test_a_neighbour_on_a_wrong_clock_is_left_out_of_the_fit_and_the_result(hourly, shift):
    record, others = thermometer(hourly, 7), hourly.drop_sel(station="S0")
    spoilt = others.copy(deep=True)
    spoilt.tas[0] = others.tas[0].shift(time=shift)
    fit, without = record.tobs.fit_gp(spoilt), record.tobs.fit_gp(others.isel(station=[1, 2]))
    np.testing.assert_allclose(fit.parameters, without.parameters, rtol=0.02, atol=0.02)
    with pytest.warns(DataWarning, match=f"its clock is about {abs(shift)} h"):
        assert fit.tobs.infer_hour().best_hour == 7


def test_a_clock_that_is_wrong_for_a_season_costs_only_that_season(hourly, daily, truth):
    spoilt, season = hourly.copy(deep=True), slice(24 * 60, 24 * 120)
    spoilt.tas[1, season] = hourly.tas[1].shift(time=4)[season]
    with pytest.warns(DataWarning, match="its clock is about 4 h late"):
        result = fitted(daily, spoilt).tobs.correct(17, seed=0)
    clean = fitted(daily, hourly.drop_sel(station="S1")).tobs.correct(17, seed=0)
    assert result.status == Status.OK and rmse(result.tasmax, truth.tasmax) < 1.05 * rmse(
        clean.tasmax, truth.tasmax
    )


def test_neighbours_that_all_disagree_with_the_sun_give_no_good_status(hourly, daily):
    result = quietly(fitted(daily, hourly.shift(time=3)).tobs.infer_hour)
    assert result.status == Status.POOR_FIT and "late by the sun" in result.status_reason.item()
