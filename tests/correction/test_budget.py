"""The error budget of days that are read from hourly draws, in `correct` and in `impute`."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.intervals.scoring import LOOSE
from tests.correction.helpers import EXTREMES, fitted, network, quietly, rmse, thermometer
from xr_tobs import InputError
from xr_tobs.correction.model.budgeted import Budgeted
from xr_tobs.correction.model.calendar_days import attainable, curve_extremes, midnight_spans
from xr_tobs.correction.model.habit import Habit
from xr_tobs.correction.model.hour.scoring import Scorer
from xr_tobs.correction.model.record import Record
from xr_tobs.correction.model.systematic import OUTWARD, Circumstances
from xr_tobs.gp.sites import Sites

DAYS = 365
EVERY_DAY = np.ones((DAYS, 2), bool)


def a_year(seed=0, hour=17.0, utc_offset=0.0):
    """Draws of which about half hold the recorded value and the rest lie inside it, and their record."""
    rng, hours = np.random.default_rng(seed), np.broadcast_to(hour, DAYS)
    values = np.column_stack([rng.normal([35, 0], 1, (DAYS, 2)), np.full(DAYS, np.nan)])
    dates, habit = np.datetime64("2015-01-01") + np.arange(DAYS), Habit(utc_offset, "", hours)
    record = Record(dates, values, habit, True, ~EVERY_DAY)
    inside = rng.exponential(1, (64, DAYS, 2)) * (rng.random((64, DAYS, 2)) < rng.random((DAYS, 2)))
    draws, unknown = values[:, :2] - OUTWARD * inside, np.full((3, DAYS, 2), np.nan)
    return draws, Circumstances(record, np.ones(DAYS), np.zeros(DAYS), np.c_[hours, hours], 0, 0, unknown)


def disagreeing(draws, known, by):
    direct = np.array([draws.mean(axis=0) + by, np.ones((DAYS, 2)), np.full((DAYS, 2), 0.05)])
    return Budgeted.of(draws, replace(known, direct=direct), EVERY_DAY)


@settings(max_examples=10)
@given(st.integers(0, 2**32 - 1), st.floats(-2, 2))
def test_the_budget_keeps_recorded_values_and_the_limits_that_they_set(seed, by):
    (draws, known), rng = a_year(seed), np.random.default_rng(seed)
    budgeted = disagreeing(draws, replace(known, typical_weight=np.ones(DAYS)), by)
    moved, recorded = budgeted.spread(rng.standard_normal(draws.shape), rng), known.record.values[:, :2]
    assert (moved == recorded)[draws == recorded].all() and (moved != draws).any()
    assert (OUTWARD * (moved - recorded) <= 1e-9).all() and (moved[..., 0] >= moved[..., 1]).all()


@pytest.mark.parametrize("by", [-0.1, 0.1])
def test_an_annual_mean_moves_part_of_the_way_to_the_records_own_and_is_less_sure(by):
    draws, known = a_year()
    agreed, apart = disagreeing(draws, known, 0), disagreeing(draws, known, by)
    share = (apart.centred() - agreed.centred()).mean(axis=(0, 1)) / by
    assert ((share > 0.1) & (share < 1)).all()
    assert (apart.lasting_sd().sum(axis=0) > agreed.lasting_sd().sum(axis=0)).all()
    unchecked = Budgeted.of(draws, known, EVERY_DAY)
    assert (unchecked.lasting_sd().sum(axis=0) > agreed.lasting_sd().sum(axis=0)).all()


def test_a_disagreement_at_one_hour_leaves_the_days_of_another_alone():
    mornings = np.arange(DAYS) < 180
    draws, known = a_year(hour=np.where(mornings, 7.0, 17.0))
    agreed, apart = disagreeing(draws, known, 0), disagreeing(draws, known, 0.2 * mornings[:, None])
    np.testing.assert_allclose(apart.centred()[:, ~mornings], agreed.centred()[:, ~mornings])
    assert (apart.centred() - agreed.centred())[:, mornings].mean() > 0.02


def test_without_hourly_data_the_draws_take_the_direct_estimators_mean_and_systematic_error():
    draws, known = a_year()
    alone = disagreeing(draws, replace(known, basis=np.full(DAYS, 5), typical_weight=np.ones(DAYS)), 0.05)
    np.testing.assert_allclose((alone.centred() - draws).mean(axis=(0, 1)), 0.05, atol=0.005)
    np.testing.assert_allclose(alone.lasting_sd().mean(axis=0), 0.05)


def test_moves_that_a_recorded_value_blocks_are_made_up_on_other_days():
    rng = np.random.default_rng(0)
    moves, slack = rng.normal(0, 0.3, (8, DAYS, 2)), rng.exponential(1, (8, DAYS, 2))
    made = attainable(moves, slack, np.ones(moves.shape))
    assert (OUTWARD * made >= -slack).all() and (OUTWARD * moves < -slack).any()
    np.testing.assert_allclose(made.mean(axis=1), moves.mean(axis=1), atol=1e-3)


def test_calendar_days_are_those_of_standard_time_also_for_a_station_kept_on_utc():
    times = 24.0 * np.datetime64("2015-01-01").astype(int) + 7 + np.arange(24 * 30)
    curve = np.random.default_rng(0).normal(size=(3, len(times)))
    days, iowa = curve.reshape(3, 30, 24), Sites(*np.array([[42.0], [-92], [300], [0]]))
    for offset in (-6.0, 0.0):
        spans = midnight_spans(a_year(utc_offset=offset)[1].record, iowa)
        found = curve_extremes(curve, times, spans[0])
        np.testing.assert_array_equal(found[:, 1:30], np.stack([days.max(-1), days.min(-1)], -1)[:, 1:])
        assert np.isnan(found[:, 30:]).all()


@pytest.fixture(scope="module")
def hourly():
    return network(days=240, start="2015-02-01")


@pytest.mark.parametrize("hour", [7, 17])
def test_impute_and_correct_give_a_mean_the_same_value_and_the_same_uncertainty(hourly, hour):
    fit, inner = (
        fitted(hourly.sel(station=["S0"]).tobs.to_daily(hour), hourly),
        slice("2015-02-05", "2015-09-20"),
    )
    corrected = quietly(fit.tobs.correct, hour, seed=0, check_hour=False).sel(time=inner)
    draws = quietly(fit.tobs.impute, hour, 128, seed=0, check_hour=False).tobs.to_daily(24).sel(time=inner)
    stated = corrected.tobs.means(None, **LOOSE)
    for name in EXTREMES:
        means, sd = draws[name].mean("time"), stated[f"{name}_sd"].item()
        assert 0.75 < means.std() / sd < 1.25
        assert abs(means.mean() - corrected[name].mean()) < sd / 2


def test_by_default_the_monte_carlo_error_is_small_beside_the_days_own(hourly):
    fit = fitted(thermometer(hourly, 7), hourly)
    first, second = (fit.tobs.correct(7, seed=seed, check_hour=False) for seed in range(2))
    error = rmse(first[EXTREMES].to_array(), second[EXTREMES].to_array()) / np.sqrt(2)
    assert error < 0.3 * rmse(first[["tasmax_sd", "tasmin_sd"]].to_array(), 0)
    with pytest.raises(InputError, match="tolerance must be 'auto', None or a positive number"):
        fit.tobs.correct(7, tolerance="tight")


@pytest.mark.parametrize(("on_file", "second_passes"), [(17, 0), (7, 1)])
def test_an_hour_on_file_that_the_first_pass_bears_out_needs_no_second(
    hourly, monkeypatch, on_file, second_passes
):
    daily, detailed, calls = thermometer(hourly, 17), Scorer.detailed, []
    monkeypatch.setattr(Scorer, "detailed", lambda *arguments: calls.append(1) or detailed(*arguments))
    fit = fitted(daily.assign(obs_hour=xr.full_like(daily.tasmax, on_file).drop_attrs()), hourly)
    result = quietly(fit.tobs.correct, samples=4, seed=0)
    assert len(calls) == second_passes and (result.recorded_hour == 17).all()
