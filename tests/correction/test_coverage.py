"""Neighbours that cover only part of a record, and the guard for when the model fails all the same."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from tests.correction.helpers import EXTREMES, fitted, flagged, network, quietly, rmse, thermometer
from xr_tobs import DataWarning
from xr_tobs.correction.model import posterior
from xr_tobs.correction.model.flags import Flag, Status
from xr_tobs.correction.tasks.new_extremes import NewExtremes


@pytest.fixture(scope="module")
def year():
    hourly = network(days=365, start="2015-01-01")
    hourly["tas"] = hourly.tas - 8 * np.cos(2 * np.pi * (hourly.time.dt.dayofyear - 20) / 365)
    hourly.tas.attrs["units"] = "degC"  # with a continental winter
    return hourly, thermometer(hourly, 17), thermometer(hourly, 24)


@settings(max_examples=8)
@example([(0, 59)])
@example([(334, 31)])
@given(st.lists(st.tuples(st.integers(0, 340), st.integers(12, 70)), min_size=1, max_size=3))
def test_covered_days_are_as_accurate_as_when_the_record_is_cut_to_them(year, spells):
    hourly, daily, truth = year

    def within(time, margin=0):
        day = time.dt.dayofyear - 1
        return sum((day >= first + margin) & (day < first + days - margin) for first, days in spells) > 0

    partial, covered = hourly.where(within(hourly.time)), within(daily.time, margin=2)
    whole, cut = (
        quietly(fitted(record, partial).tobs.correct, 17, seed=0).sel(time=daily.time[covered])
        for record in (daily, daily.where(within(daily.time), drop=True))
    )
    errors = [rmse(each[EXTREMES].to_array(), truth[EXTREMES].to_array()) for each in (whole, cut)]
    assert errors[0] < 1.1 * errors[1] + 0.05
    assert not flagged(whole, Flag.WRONG_VALUE | Flag.NOT_CORRECTED)


def test_draws_far_from_the_neighbours_data_follow_the_records_season(year):
    hourly, daily, _ = year
    draws = fitted(daily, hourly.sel(time="2015-01")).tobs.impute(17, 16, seed=0)
    july = {"time": "2015-07"}
    assert not flagged(draws, Flag.WRONG_VALUE)
    errors = draws.tas.mean("sample").sel(july) - hourly.tas.sel(station="S0", **july)
    assert abs(errors.mean()) < 0.7


@pytest.fixture(scope="module")
def decades():
    """Twenty years with a change on file, of which the neighbours saw four months."""
    hourly = network(days=120, start="2005-03-01")
    daily = thermometer(hourly, 17).reindex(time=np.arange("1995", "2015", dtype="M8[D]").astype("M8[ns]"))
    noise = np.random.default_rng(0).normal(0, 3, (2, *daily.tasmax.shape)).round(1)
    daily = daily.fillna(
        {"tasmax": daily.tasmax.copy(data=20 + noise[0]), "tasmin": daily.tasmin.copy(data=noise[1])}
    )
    daily["obs_hour"] = 17 - 8.5 * (daily.time >= np.datetime64("2010-06-06"))
    return fitted(daily, hourly.isel(time=slice(72, -72)))


def test_a_few_months_give_the_hour_of_a_long_record_near_them(decades):
    with pytest.warns(DataWarning, match="status incomplete"):
        changes = decades.tobs.detect_changes(require="hourly")
    assert changes.tobs.segments().obs_hour.tolist() == [17]
    assert (changes.obs_hour.sel(time="2005") == 17).all() and changes.obs_hour.sel(
        time="1995"
    ).isnull().all()
    result = quietly(decades.tobs.correct, "infer", seed=0, require="hourly")
    assert result.status == Status.INCOMPLETE and (result.inferred_hour.sel(time="2005-04") == 17).all()
    assert result.tasmax.sel(time="2005-04").notnull().all()


@pytest.mark.parametrize("later", [8.5, 18])
def test_a_change_on_file_stands_where_the_data_say_nothing(decades, later):
    fit = decades.assign(obs_hour=decades.obs_hour.where(decades.obs_hour == 17, later))
    table = quietly(fit.tobs.detect_changes, prior="file", require="hourly").tobs.segments()
    assert table.obs_hour.tolist() == [17, later] and table.start[1] == np.datetime64("2010-06-06")


def assert_kept(result, daily, days):
    assert result.status == Status.POOR_FIT
    for name in EXTREMES:
        np.testing.assert_array_equal(result[name][0, days], daily[name][0, days])
        assert result[f"{name}_sd"][0, days].isnull().all()
        assert (result[f"{name}_flag"][0, days] & Flag.NOT_CORRECTED > 0).all()


def test_a_spell_that_the_model_rejects_is_kept_and_the_rest_corrected(year):
    hourly, daily, truth = year
    daily = daily.copy(deep=True)
    daily.tasmax[0, 100:130] += 15
    daily.tasmin[0, 100:130] += 15
    with pytest.warns(DataWarning, match="rejects too many values"):
        result = fitted(daily, hourly).tobs.correct(17, seed=0)
    assert_kept(result, daily, slice(101, 129))
    assert set(flagged(result, Flag.NOT_CORRECTED)) <= set(range(98, 132))
    assert rmse(result.tasmax[0, 135:], truth.tasmax[0, 135:]) < 0.45 * rmse(year[1].tasmax, truth.tasmax)


def test_a_model_that_is_far_too_warm_does_not_replace_the_record(year, monkeypatch):
    hourly, daily, _ = year

    def too_warm(*arguments, **options):
        fit = calibrate(*arguments, **options)
        return replace(fit, mean=fit.mean + 31, wrong=np.isfinite(fit.days.values))

    calibrate = posterior.calibrate
    monkeypatch.setattr(posterior, "calibrate", too_warm)
    assert_kept(quietly(fitted(daily, hourly).tobs.correct, 17, seed=0), daily, slice(None))


def test_adjustments_beyond_any_hours_doing_are_not_made(year, monkeypatch):
    hourly, daily, _ = year
    within = NewExtremes.within
    monkeypatch.setattr(NewExtremes, "within", lambda *arguments: within(*arguments) + 7)
    with pytest.warns(DataWarning, match="exceed what any hour could cause"):
        result = fitted(daily, hourly).tobs.correct(17, seed=0)
    assert_kept(result, daily, slice(None))


@pytest.mark.parametrize(("hour", "step"), [(5, 1), (15, 1), (7, 2)])
def test_the_worst_hours_and_a_sparse_record_pass_the_guard(year, hour, step):
    daily = thermometer(year[0], hour).isel(time=slice(None, None, step))
    with warnings.catch_warnings(action="ignore"):
        assert not flagged(fitted(daily, year[0]).tobs.correct(hour, seed=0), Flag.NOT_CORRECTED)
