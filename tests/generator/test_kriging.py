import numpy as np
import pytest
from scipy import optimize, stats
from scipy.special import gamma

from xr_tobs.generator import stationary
from xr_tobs.generator.kriging import Kriging, Process, Separations, deviance, fit_process, matern
from xr_tobs.geometry import distances_km


def scatter(count, seed=0):
    lat, lon = np.random.default_rng(seed).uniform([[37], [-108]], [[41], [-102]], (2, count))
    return distances_km(lat, lon, lat, lon)


def three_halves(km, range_km):
    return (1 + km / range_km) * np.exp(-km / range_km)


@pytest.mark.parametrize("count", [4, 60])
def test_matern_matches_its_closed_forms(count):
    between = Separations(scatter(count))
    np.testing.assert_allclose(between.correlation(80, 0.5), np.exp(-between.km / 80), atol=2e-5)
    np.testing.assert_allclose(between.correlation(80, 1.5), three_halves(between.km, 80), atol=3e-5)


def test_kriging_matches_a_gaussian_process_with_a_vague_prior_on_the_mean():
    km, rng = scatter(15), np.random.default_rng(1)
    design = np.column_stack([np.ones(15), rng.normal(size=15)])
    values, errors = rng.normal(size=12), rng.uniform(0, 0.2, 12)
    joint = 2 * three_halves(Separations(km).km, 90) + 0.3 * np.eye(15) + 1e6 * design @ design.T
    gain = np.linalg.solve(joint[:12, :12] + np.diag(errors), joint[:12, 12:]).T
    kriging = Kriging(Separations(km[:12, :12]), Process(2, 90, 1.5, 0.3), errors, design[:12])
    where = Separations(km[12:, :12]), design[12:]
    np.testing.assert_allclose(kriging.mean(*where, values), gain @ values, atol=1e-4)
    plug_in = (joint[12:, 12:] - gain @ joint[:12, 12:]).diagonal()
    np.testing.assert_allclose(kriging.variance(*where), plug_in * (12 + 6) / (12 - 6), rtol=1e-3)


def test_the_fit_maximises_the_likelihood():
    between, design = Separations(scatter(60)), np.ones((60, 1))
    truth = 4 * matern(between.km, 100, 1.0) + 0.5 * np.eye(60)
    values = 7 + np.linalg.cholesky(truth) @ np.random.default_rng(2).normal(size=60)
    found = fit_process(between, values, np.zeros(60), design)

    def twice_negative(free):
        variance, range_km, smoothness, nugget = np.exp(free[:4])
        covariance = variance * matern(between.km, range_km, smoothness) + nugget * np.eye(60)
        return -2 * stats.multivariate_normal(np.full(60, free[4]), covariance).logpdf(values)

    bounds = [(-3, 4), (2, 8), (np.log(0.2), np.log(2.5)), (-3, 2), (0, 14)]
    best = optimize.minimize(twice_negative, [*np.log([4, 100, 1, 0.5]), 7], bounds=bounds, tol=1e-6)
    assert deviance(between, found, values, np.zeros(60), design) + 60 * np.log(2 * np.pi) == pytest.approx(
        best.fun, abs=0.1
    )


def test_largest_cross_correlation_has_its_closed_form_for_a_common_range():
    expected = np.sqrt(gamma(2) / gamma(0.5) * gamma(3) / gamma(1.5)) * gamma(1) / gamma(2.5)
    assert stationary.largest_correlation(Process(1, 70, 0.5, 0), Process(1, 70, 1.5, 0)) == pytest.approx(
        expected
    )


def test_the_bivariate_matern_is_definite_up_to_that_bound():
    low, high, between = Process(2, 30, 0.4, 0), Process(5, 300, 1.4, 0), Separations(scatter(80))
    bound = stationary.largest_correlation(low, high)
    assert np.linalg.eigvalsh(stationary.matrix(between, np.array([*low, *high, bound])))[0] > -1e-3
    assert np.linalg.eigvalsh(stationary.matrix(between, np.array([*low, *high, 0.99])))[0] < -0.1


def test_the_baseline_recovers_a_stationary_covariance_through_gaps():
    between, rng = Separations(scatter(12)), np.random.default_rng(3)
    truth = np.kron([[3, 1.5], [1.5, 5]], np.exp(-between.km / 250)) + np.diag(np.repeat([0.5, 1.0], 12))
    residual = (np.linalg.cholesky(truth) @ rng.normal(size=(24, 4000))).reshape(2, 12, -1)
    residual[:, :4, :1500], residual[0, 7, 1000:] = np.nan, np.nan
    np.testing.assert_allclose(stationary.matrix(between, stationary.fit(residual, between)), truth, atol=0.3)
