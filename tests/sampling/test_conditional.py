import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm, truncnorm

from xr_tobs.errors import ConvergenceWarning, InputError
from xr_tobs.sampling.conditional import sample_given_extremes

pytestmark = pytest.mark.filterwarnings("error::xr_tobs.errors.ConvergenceWarning")


def test_a_correlated_pair_given_its_minimum(sampler):
    mean, correlation, low = np.array([0.0, 0.5]), 0.7, -0.4
    other = mean[::-1] + correlation * (low - mean)  # the other's mean, when each is the minimum
    spread = np.sqrt(1 - correlation**2)
    is_min = norm.pdf(low, mean) * norm.sf(low, other, spread)
    is_min /= is_min.sum()
    above = truncnorm.mean((low - other) / spread, np.inf, other, spread)
    covariance = [[1, correlation], [correlation, 1]]
    draws = sample_given_extremes(
        mean, covariance, minimum=low, samples=6000, sampler=sampler, seed=0, k=30, epsilon=0.05
    )
    assert np.mean(draws.argmin(axis=1) == 0) == pytest.approx(is_min[0], abs=0.04)
    np.testing.assert_allclose(draws.mean(axis=0), is_min * low + (is_min * above)[::-1], atol=0.04)


def test_one_element(sampler):
    draws = sample_given_extremes([0], [1], maximum=2, sampler=sampler, seed=0)
    assert draws.mean() == pytest.approx(2, abs=0.04)


def test_equal_extremes_leave_no_freedom():
    assert (sample_given_extremes([0, 1, 2], [1, 1, 1], minimum=1.3, maximum=1.3, seed=0) == 1.3).all()


@given(st.integers(2, 12), st.integers(1, 50), st.floats(-1e6, 1e6), st.integers(-5, 5), st.integers(0, 99))
def test_gibbs_attains_the_extremes_in_any_units(size, samples, centre, exponent, seed):
    rng, scale = np.random.default_rng(seed), 10.0**exponent
    root = rng.normal(size=(size, 3 * size)) * scale / np.sqrt(3 * size)
    low, high = centre - scale, centre + 0.7 * scale
    draws = sample_given_extremes(
        np.full(size, centre), root @ root.T, minimum=low, maximum=high, samples=samples, seed=seed
    )
    assert draws.shape == (samples, size)
    assert (draws.min(axis=1) == low).all()
    assert (draws.max(axis=1) == high).all()


def test_variances_mean_a_diagonal_matrix():
    vector, matrix = (
        sample_given_extremes([0, 1, 2], covariance, maximum=2, seed=3)
        for covariance in ([1, 2, 3], np.diag([1, 2, 3]))
    )
    np.testing.assert_array_equal(vector, matrix)


def test_chains_stuck_in_different_modes_warn():
    with pytest.warns(ConvergenceWarning, match="R-hat"):
        sample_given_extremes([0, 0], [1, 1], maximum=9, sampler="smoothhmc", chains=8, seed=0)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"mean": [[0, 0]]}, "mean must be a vector"),
        ({"mean": [0, np.nan]}, "mean must be finite"),
        ({"mean": ["warm", "cold"]}, "mean must be numeric"),
        ({"covariance": np.eye(3)}, r"shape \(2, 2\)"),
        ({"covariance": [1, 0]}, "element 1"),
        ({"covariance": [[1, 0], [0.5, 1]]}, "not symmetric"),
        ({"covariance": np.ones((2, 2))}, "not positive definite"),
        ({"maximum": None}, "nothing to condition on"),
        ({"maximum": [1, 2]}, "maximum must be a finite number"),
        ({"minimum": 2}, "swapped"),
        ({"mean": [0], "covariance": [1], "minimum": 0}, "one element"),
        ({"samples": 0}, "samples must"),
        ({"chains": 1.5}, "chains must"),
        ({"thin": 0}, "thin must"),
        ({"epsilon": 0}, "epsilon must be a positive"),
        ({"seed": -1}, "seed must"),
        ({"sampler": "hmc"}, "Unknown sampler"),
    ],
)
def test_bad_input_is_explained(change, message):
    with pytest.raises(InputError, match=message):
        sample_given_extremes(**{"mean": [0, 0], "covariance": [1, 1], "maximum": 1} | change)
