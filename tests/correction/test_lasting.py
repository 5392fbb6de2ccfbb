"""Errors that last: in the sums that `means` and `trend` take, in the daily draws and in the hourly ones."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.bases.evidence import ALONE, HOURLY, fit_on, hourly_neighbours, record_at, unseen
from benchmarks.bases.sample import Target
from benchmarks.correction import is_covered
from benchmarks.intervals.scoring import LOOSE, against_truth, holds
from tests.correction.helpers import EXTREMES, fitted, network, quietly, thermometer
from xr_tobs.constants import fitted as constant
from xr_tobs.correction.model.error_budget import TERMS, Errors, groups, leeway, shared_normals
from xr_tobs.correction.tasks import hourly_draws
from xr_tobs.correction.tasks.new_extremes import NewExtremes


def some_days(seed, count=150):
    rng = np.random.default_rng(seed)
    dates = np.datetime64("1968-11-01") + np.sort(rng.choice(900, count, replace=False))
    return rng, dates, rng.integers(1, 6, count), rng.choice([7, 8, 17, 24, 33], count)


def dense_correlation(dates, basis, hour):
    """From what the terms are said to be, day against day."""
    index, part = xr.DataArray(dates.astype("M8[ns]")).dt, np.select([hour == 17, hour == 24], [1, 2], 0)

    def same(*labels):
        return np.prod([np.equal.outer(*[np.asarray(each)] * 2) for each in labels], axis=0)

    kind = part, basis > 3
    shared = {"site": 1, "habit": same(part), "basis": same(*kind), "season": same(*kind, index.season)}
    shared |= {"year": same(*kind, index.year), "month": same(*kind, index.year, index.month)}
    return sum(constant(f"lasting_by_{name}") * shared[name] for name in TERMS)


@settings(max_examples=10)
@given(st.integers(0, 2**32 - 1))
def test_the_variance_of_sums_is_that_of_a_dense_covariance(seed):
    rng, dates, basis, hour = some_days(seed)
    sd, weights, periods = rng.uniform(0, 1, 150), rng.normal(size=150), rng.integers(-1, 4, 150)
    lasting = sd * rng.uniform(0, 0.5, 150)
    covariance = np.outer(lasting, lasting) * dense_correlation(dates, basis, hour) + np.diag(
        sd**2 - lasting**2
    )
    rows = weights * (periods == np.arange(4)[:, None])
    found = Errors(dates, sd, lasting, basis, hour).variance_of_sums(weights, periods)
    np.testing.assert_allclose(found, np.diag(rows @ covariance @ rows.T))


def test_the_shared_normals_have_that_covariance():
    _, dates, basis, hour = some_days(0, 40)
    z = shared_normals(groups(dates, basis, hour), 20_000, lambda *streams: np.random.SeedSequence(streams))
    np.testing.assert_allclose(np.cov(z.T), dense_correlation(dates, basis, hour), atol=0.03)
    np.testing.assert_allclose(z.var(axis=0), 1, atol=0.04)


def test_a_draw_that_holds_a_recorded_value_has_no_leeway():
    draws, record = np.array([[20.0, 5], [18, 5], [17, 5], [19.9, 5]]), np.array([20.0, 18])
    np.testing.assert_allclose(leeway(draws, record, 1)[:, 0], [0, 0, draws[:, 0].std(), 0.1])
    np.testing.assert_allclose(leeway(-draws, -record, -1), leeway(draws, record, 1))


@pytest.fixture(scope="module")
def two_years():
    hourly = network(days=400, start="2014-06-15")
    daily = thermometer(hourly, 17).assign_attrs(thermometer_excess=0)
    return daily, fitted(daily, hourly)


def test_the_draws_of_means_are_as_wide_as_means_says_and_err_alike_in_each_year(two_years):
    daily, fit = two_years
    result = quietly(fit.tobs.correct, 17, samples=200, keep_samples=True, seed=0, thin=3).isel(station=0)
    whole = result.sel(time=slice("2014-07", "2015-06"))
    stated = whole.tobs.means(None)
    for name in EXTREMES:
        draws = whole[f"{name}_samples"]
        np.testing.assert_allclose(draws.mean("time").std(), stated[f"{name}_sd"].item(), rtol=0.2)
        assert np.corrcoef(draws.groupby("time.year").mean().transpose("year", ...))[0, 1] > 0.3
        assert (whole[f"{name}_lasting_sd"] <= whole[f"{name}_sd"]).all()
    assert (whole.tasmax_samples >= whole.tasmin_samples).all()
    highest = daily.tasmax.isel(station=0).rolling(time=2).max().shift(time=-1)
    assert (whole.tasmax_samples <= highest + 1e-4).all()


def test_doubt_about_the_hour_is_a_lasting_error(two_years, monkeypatch):
    fit = two_years[1].sel(time=slice("2015-01", "2015-04"))
    sure = quietly(fit.tobs.correct, 17, seed=0)
    monkeypatch.setattr(NewExtremes, "doubt_of_the_hour", np.array([12.0, 0.0]))  # 0.1 °C in the mean
    unsure = quietly(fit.tobs.correct, 17, seed=0)
    added = np.sqrt(unsure.tasmax_lasting_sd.sum() ** 2 - sure.tasmax_lasting_sd.sum() ** 2)
    assert 10 < added <= 12.01
    xr.testing.assert_equal(unsure.tasmin_lasting_sd, sure.tasmin_lasting_sd)


def test_each_hourly_draw_has_its_own_cycle_in_every_year_and_keeps_the_extremes(monkeypatch):
    hourly = network(days=120, start="2014-11-01")
    daily = hourly.sel(station=["S0"]).tobs.to_daily(17)
    fit = fitted(daily, hourly)
    draws = fit.tobs.impute(17, 40, seed=0)
    monkeypatch.setattr(hourly_draws, "add_site_errors", lambda *arguments: None)
    added = (draws.tas - fit.tobs.impute(17, 40, seed=0).tas).isel(station=0)
    first, second = (added.sel(time=year).groupby("time.hour").mean() for year in ("2014", "2015"))
    assert first.std() > 0.05 and xr.corr(first, second) > 0.9
    errors = draws.tobs.to_daily(17)[EXTREMES] - daily[EXTREMES]
    assert abs(errors.to_array()).max() < 1e-4


@pytest.mark.filterwarnings("ignore")
def test_annual_means_of_real_thermometers_are_covered(data_folder):
    """The draws of the first release held fewer than half of these."""
    by_means, by_draws, widths = [], [], []
    for name in ("A805", "A829", "A836", "A852", "A879"):
        target = Target("rio_grande2020", name, 2020, 2020)
        with unseen(target):
            near = record_at(target, 7).tobs.fit_gp(hourly_neighbours(target, HOURLY))
            for fit, hour in ((near, 7), (fit_on(target, ALONE, 17), 17)):
                scored = against_truth(fit.tobs.correct(hour, seed=0, keep_samples=True), target)
                means = scored.tobs.means(**LOOSE)
                for extreme in EXTREMES:
                    by_means += holds(means[f"{extreme}_adjustment"], means[f"{extreme}_sd"])
                    errors = (scored[f"{extreme}_samples"] - scored[f"{extreme}_recorded"]).mean("time")
                    by_draws += is_covered(errors.values, 0).tolist()
                    widths.append(means[f"{extreme}_sd"].item())
    assert len(by_means) >= 16 and np.mean(by_means) >= 0.75 and np.mean(by_draws) >= 0.75
    assert np.nanmean(widths) < 0.1  # and not by being as wide as the bias, which is 0.35
