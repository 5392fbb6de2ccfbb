import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.generator.networks import network, weather_covariance, with_uneven_spans
from xr_tobs.days.dates import day_numbers
from xr_tobs.generator import gaps, weather
from xr_tobs.generator.days import Days
from xr_tobs.geometry import distances_km

POINTS = {"lat": [38.0, 38.3, 40.5], "lon": [-107.0, -106.2, -103.0]}


def naive_covariance(fit, lat, lon, day_of_year):
    """The estimator as a sum over days and over pairs of stations."""
    kernel = np.exp(-distances_km(lat, lon, fit.lat, fit.lon) / float(fit.space_bandwidth))
    apart = abs(Days(day_numbers(fit.time.values)).slot + 1 - day_of_year)
    weights = np.exp(-np.minimum(apart, 365 - apart) / float(fit.time_bandwidth))
    residual = fit.residual.values.astype(float)
    days = np.isfinite(residual).any(axis=1).all(axis=0)
    covariance = np.empty((2, len(lat), 2, len(lat)))
    for i, x, j, y in np.ndindex(covariance.shape):
        above, below = np.zeros((2, len(days)))
        for first, second in itertools.product(range(fit.sizes["station"]), repeat=2):
            product = residual[i, first] * residual[j, second]
            above += kernel[x, first] * kernel[y, second] * np.nan_to_num(product)
            below += kernel[x, first] * kernel[y, second] * np.isfinite(product)
        covariance[i, x, j, y] = np.average(above[days] / below[days], weights=weights[days])
    return covariance.reshape(2 * len(lat), -1)


def matrix(fit, day_of_year, at=None):
    covariance = fit.tobs.generator_covariance(day_of_year, at).covariance.values
    return covariance.reshape(2 * covariance.shape[1], -1)


def correlation(covariance):
    return covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))


@pytest.mark.parametrize(("name", "day"), [("skipping", 2), ("skipping", 200), ("fit", 365)])
def test_the_fast_estimator_equals_the_formula(request, name, day):
    fit = request.getfixturevalue(name)
    without_nugget = fit.assign(nugget=0 * fit.nugget)
    np.testing.assert_allclose(
        matrix(without_nugget, day, POINTS), naive_covariance(fit, **POINTS, day_of_year=day), rtol=1e-4
    )


def test_the_nugget_is_the_variance_that_smoothing_loses(gappy):
    fit = gappy.isel(station=slice(4)).tobs.fit_generator(gaps="skip", space_bandwidth=150, time_bandwidth=9)
    apart = abs(Days(day_numbers(fit.time.values)).slot - 99)
    weights = fit.time.copy(data=np.exp(-np.minimum(apart, 365 - apart) / 9))
    empirical = (fit.residual**2).weighted(weights).mean("time").values.ravel()
    excess = empirical - naive_covariance(fit, fit.lat, fit.lon, 100).diagonal()
    assert excess.min() < 0 < excess.max()
    np.testing.assert_allclose(fit.nugget.sel(day_of_year=100).values.ravel(), excess.clip(0), atol=1e-4)


def test_a_non_stationary_covariance_is_recovered():
    daily = network(stations=24, years=20, winter_gain=1.3)
    fit = daily.tobs.fit_generator(harmonics=2, elevation=False)
    truth = weather_covariance(daily.lat.values, daily.lon.values)
    for day, gain in ((1, 1.3), (183, 1 / 1.3)):
        found = matrix(fit, day)
        assert np.sqrt(np.mean((correlation(found) - correlation(truth)) ** 2)) < 0.05
        np.testing.assert_allclose(np.sqrt(found.diagonal()), gain * np.sqrt(truth.diagonal()), rtol=0.15)
    # Western and eastern pairs, equally far apart and off the stations: alike to any stationary model.
    lon, lat = np.meshgrid([-107.6, -105.6, -104.4, -102.4], np.linspace(37.5, 40.5, 7))
    pairs = {"lat": lat.ravel(), "lon": lon.ravel()}
    found, truth = (
        correlation(covariance).diagonal(1)[:28:2].reshape(7, 2).mean(axis=0)
        for covariance in (matrix(fit, 100, pairs), weather_covariance(**pairs))
    )
    assert truth[1] - truth[0] > 0.3
    np.testing.assert_allclose(found, truth, atol=0.1)


def test_filling_gaps_undoes_the_bias_of_uneven_spans(gappy, skipping):
    truth = correlation(weather_covariance(gappy.lat.values, gappy.lon.values))
    filling = gappy.tobs.fit_generator(harmonics=2)
    errors = [np.sqrt(np.mean((correlation(matrix(fit, 100)) - truth) ** 2)) for fit in (filling, skipping)]
    assert errors[0] < 0.07 and errors[0] < 0.7 * errors[1]
    np.testing.assert_array_equal(filling.weather.where(filling.residual.notnull()), filling.residual)


def test_filling_copes_with_more_series_than_days_in_a_season():
    daily = with_uneven_spans(network(stations=50, years=3))
    root = np.linalg.cholesky(truth := weather_covariance(daily.lat.values, daily.lon.values))
    whole = (root @ np.random.default_rng(0).normal(size=(100, 1095))).reshape(2, 50, -1)
    residual, slot = np.where(daily.tasmax.notnull(), whole, np.nan), np.arange(1095) % 365
    km = distances_km(daily.lat, daily.lon, daily.lat, daily.lon)
    filled = gaps.fill_gaps(residual, weather.seasonal_variance(residual, slot, 30), slot, km, 0).reshape(
        100, -1
    )
    assert np.sqrt(np.mean((np.corrcoef(filled) - correlation(truth)) ** 2)) < 0.08
    np.testing.assert_allclose(filled.std(axis=1), np.sqrt(truth.diagonal()), rtol=0.15)


@pytest.mark.parametrize("known", [1, 4])
def test_conditional_draws_have_the_conditional_distribution(known):
    joint = correlation(weather_covariance(**POINTS))
    given_values = np.linspace(1, 2, known)
    values = np.full((20_000, 6), np.nan)
    values[:, :known] = given_values
    draws = gaps.conditional_draws(values, joint, np.random.default_rng(0))[:, known:]
    gain = np.linalg.solve(joint[:known, :known], joint[:known, known:]).T
    np.testing.assert_allclose(draws.mean(axis=0), gain @ given_values, atol=0.03)
    np.testing.assert_allclose(
        np.cov(draws.T), joint[known:, known:] - gain @ joint[:known, known:], atol=0.03
    )


@given(st.integers(0, 2**32), st.floats(0.01, 1000), st.integers(1, 366))
def test_the_estimate_is_non_negative_definite_anywhere(skipping, seed, bandwidth, day):
    lat, lon = np.random.default_rng(seed).uniform([[30], [-120]], [[50], [-90]], (2, 5))
    bare = skipping.assign(space_bandwidth=bandwidth, nugget=0 * skipping.nugget)
    assert np.linalg.eigvalsh(matrix(bare, day, {"lat": lat, "lon": lon}))[0] > -1e-5


def test_the_space_bandwidth_puts_five_percent_at_the_five_percent_quantile(fit):
    km = distances_km(fit.lat, fit.lon, fit.lat, fit.lon)[np.triu_indices(fit.sizes["station"], 1)]
    assert np.exp(-np.quantile(km, 0.05) / float(fit.space_bandwidth)) == pytest.approx(0.05)


def test_the_time_bandwidth_minimises_the_leave_one_out_error():
    slot = np.tile(np.arange(365), 20)
    noise = np.random.default_rng(0).normal(size=(2, 3, len(slot)))
    residual = noise * 1.6 ** np.cos(6 * np.pi * slot / 365)
    local = (residual**2).reshape(6, 20, 365).mean(axis=1)
    local /= local.mean(axis=1, keepdims=True)

    def error(bandwidth):
        shifts = np.arange(1, 365)
        weights = np.exp(-np.minimum(shifts, 365 - shifts) / bandwidth)
        others = np.average([np.roll(local, shift, axis=1) for shift in shifts], axis=0, weights=weights)
        return ((local - others) ** 2).sum()

    found = weather.time_bandwidth(residual, slot)
    assert error(found) < min(error(0.9 * found), error(1.1 * found))
    assert weather.time_bandwidth(noise, slot) > 5 * found
