"""Records in which each extreme has its own window, made by a simulated thermometer."""

import numpy as np
import pytest
import xarray as xr

from benchmarks.windows import irish_records
from tests.correction.helpers import EXTREMES, fitted, flagged, network, quietly, rmse, thermometer
from xr_tobs.correction.model.flags import Basis, Flag, Status

RULES = {
    "french": {"tasmax": 30, "tasmin": 18},
    "australian": {"tasmax": 33, "tasmin": 9},
    "twelve hours": {"tasmax": 18, "tasmin": 6, "tasmax_window_hours": 12, "tasmin_window_hours": 12},
}


@pytest.fixture(scope="module")
def hourly():
    return network(days=90, start="2014-11-15")  # over the join of two years


def kept(hourly, rule, station="S0"):
    """The extremes of the readings from each window's start to its end, six hours behind UTC."""
    record, tas = thermometer(hourly, 24, station=station), hourly.tas.sel(station=station).to_series()
    for name in EXTREMES:
        ends = record.time.values + (np.asarray(rule[name]) + 6) * np.timedelta64(1, "h")
        starts = ends - np.timedelta64(rule.get(f"{name}_window_hours", 24), "h")
        if np.ndim(rule[name]):
            starts[1:] = ends[:-1]
        record[name][0] = [round(tas[a:b].agg(name[3:]), 1) for a, b in zip(starts, ends, strict=True)]
    return record.assign_attrs(thermometer_excess=0)


def errors(result, truth):
    return np.array([rmse(result[name], truth[name]) for name in EXTREMES])


@pytest.mark.parametrize("rule", RULES.values(), ids=RULES)
def test_a_record_is_brought_to_midnight(hourly, rule):
    record, truth = kept(hourly, rule), thermometer(hourly, 24)
    result = fitted(record, hourly).tobs.correct(rule, seed=0)
    assert result.status == Status.OK and result.status_reason == ""
    assert not flagged(result, Flag.WRONG_VALUE | Flag.LONG_WINDOW | Flag.NOT_COMPUTED | Flag.UNKNOWN_HOUR)
    assert errors(result, truth).sum() < 0.6 * errors(record, truth).sum()
    alone = quietly(record.tobs.fit_gp().tobs.correct, rule, seed=0)
    assert alone.status == Status.OK and (alone.basis == Basis.RECORD_ALONE).all()
    assert rmse(alone.tasmin, truth.tasmin) < rmse(record.tasmin, truth.tasmin)


@pytest.mark.parametrize("rule", RULES.values(), ids=RULES)
def test_a_record_is_put_on_another_day(hourly, rule):
    record, truth = thermometer(hourly, 24).assign_attrs(thermometer_excess=0), kept(hourly, rule)
    result = fitted(record, hourly).tobs.correct(24, to=rule, seed=0)
    assert errors(result, truth).sum() < 0.6 * errors(record, truth).sum()
    assert "obs_hour" not in result and (result.tasmax_obs_hour == rule["tasmax"]).all()
    assert (result.time_bnds[:, 1] - result.time == np.timedelta64(rule["tasmax"], "h")).all()
    again = fitted(result, hourly).tobs.correct(to=rule, seed=0)  # it states its own windows
    xr.testing.assert_equal(again[EXTREMES], result[EXTREMES])
    assert (again.tasmax_sd == 0).all()


def test_a_national_day_in_utc_is_its_hours_in_standard_time(hourly):
    rule = {"tasmax": 24, "tasmin": 12}
    record = kept(hourly, rule).assign_coords(timezone=("station", ["America/Chicago"]))
    fit = fitted(record, hourly)
    xr.testing.assert_equal(fit.tobs.correct("france", seed=0), fit.tobs.correct(rule, seed=0))
    same = fit.tobs.correct("france", to="france", seed=0)
    assert (same.tasmin == record.tasmin).all() and same.utc_offset == -6


def test_windows_may_change(hourly):
    truth = thermometer(hourly, 24)
    later = np.arange(truth.sizes["time"]) >= 40
    rule = {"tasmax": np.where(later, 33, 21), "tasmin": np.where(later, 9, 21)}
    record = kept(hourly, rule).assign({f"{name}_obs_hour": ("time", rule[name]) for name in EXTREMES})
    result = fitted(record, hourly).tobs.correct(seed=0)
    assert result.status == Status.OK and not flagged(result, Flag.WRONG_VALUE)
    assert errors(result, truth).sum() < 0.6 * errors(record, truth).sum()


def test_a_value_that_a_change_leaves_no_window_is_set_aside(hourly):
    record = kept(hourly, RULES["australian"])
    record["tasmax"][0, 40:] = record.tasmax.values[0, 39:-1].copy()
    hour = {"tasmax": xr.where(record.time < record.time[40], 33, 9), "tasmin": 9}
    result = quietly(fitted(record, hourly).tobs.correct, hour, seed=0)
    assert flagged(result, Flag.LONG_WINDOW | Flag.WRONG_VALUE) == [40]
    assert errors(result, thermometer(hourly, 24)).max() < 0.6


@pytest.mark.parametrize("stated", [False, True])
def test_an_australian_weekend_ends_on_sunday_for_the_maximum_and_on_monday_for_the_minimum(hourly, stated):
    record = kept(hourly, RULES["australian"])
    long = {}
    for name, last in (("tasmax", 6), ("tasmin", 0)):
        until = (last - record.time.dt.dayofweek) % 7
        three = getattr(record[name].rolling(time=3), name[3:])()
        record[name] = record[name].where(until > 2, three.where(until == 0)).assign_attrs(units="degC")
        long[name] = (until == 0) & record[name][0].notnull()
        if stated:
            record[f"{name}_window_hours"] = xr.where(long[name], 72, np.nan)
    result = quietly(fitted(record, hourly).tobs.correct, "australia", seed=0)
    for name in EXTREMES:
        assert ((result[f"{name}_flag"][0] & Flag.LONG_WINDOW > 0) == long[name])[3:].all()
    assert errors(result, thermometer(hourly, 24)).max() < 0.9


def test_a_minimum_above_the_maximum_of_an_overlapping_window_is_a_wrong_value(hourly):
    record = kept(hourly, RULES["french"])
    record["tasmin"][0, 30] = record.tasmax[0, 29:31].min() + 0.4
    result = quietly(fitted(record, hourly).tobs.correct, RULES["french"], seed=0)
    assert flagged(result, Flag.WRONG_VALUE) == [30] and result.tasmin_flag[0, 30] & Flag.WRONG_VALUE


def test_a_wrong_statement_is_contradicted(hourly):
    result = quietly(fitted(thermometer(hourly, 17), hourly).tobs.correct, "australia", seed=0)
    assert result.status == Status.POOR_FIT
    assert "contradict `hour={'tasmax': 33, 'tasmin': 9}`" in result.status_reason.item()


@pytest.mark.parametrize("rule", RULES.values(), ids=RULES)
def test_draws_give_the_record_back(hourly, rule):
    record = hourly.sel(station=["S0"], time=slice("2015-01-05", None)).tobs.to_daily(rule)
    draws = fitted(record, hourly).tobs.impute(samples=4, seed=0)
    missed = abs(draws.tobs.to_daily(rule)[EXTREMES] - record[EXTREMES]).to_array()
    assert missed.count() == 4 * record[EXTREMES].to_array().count() and missed.max() < 1e-4


def test_a_daily_neighbour_is_read_in_its_own_windows(hourly):
    record, truth = thermometer(hourly, 17), thermometer(hourly, 24)
    other = kept(hourly, RULES["french"], "S1")

    def error(**hours):
        fit = record.tobs.fit_gp(daily_neighbours=other.assign(hours))
        return errors(quietly(fit.tobs.correct, 17, seed=0, sampler="gibbs"), truth).sum()

    assert error(tasmax_obs_hour=30, tasmin_obs_hour=18) < error(obs_hour=18)


def test_cross_validation_takes_the_windows(hourly):
    short = hourly.isel(time=slice(24 * 30))
    scores = short.tobs.cross_validate(RULES["french"], stations="S0", params={}, samples=60)
    assert scores.status == Status.OK and 0.8 < scores.coverage_90 < 0.97


def test_an_irish_observer_comes_nearer_the_midnight_station_from_the_record_alone(data_folder):
    daily = irish_records().sel(time="2008")
    record, truth = daily.sel(station=["3606"]), daily.sel(station="575", drop=True)
    result = quietly(record.tobs.fit_gp().tobs.correct, "ireland", seed=0)
    assert result.status == Status.OK
    before, after = ((each[EXTREMES] - truth).std() for each in (record, result))
    assert after.tasmax < before.tasmax and after.tasmin < 0.75 * before.tasmin
