import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from xr_tobs.errors import InputError
from xr_tobs.sampling.diagnostics import ess, rhat

pytestmark = pytest.mark.filterwarnings("error")


def autoregression(correlation, shape, seed=0):
    noise = np.random.default_rng(seed).normal(size=(shape[0], shape[1] + 200, *shape[2:]))
    return lfilter([1], [1, -correlation], noise, axis=1)[:, 200:]


@pytest.mark.parametrize("correlation", [-0.3, 0.0, 0.5, 0.9])
def test_ess_of_an_autoregression(correlation):
    draws = autoregression(correlation, (4, 2000, 70))
    assert np.median(ess(draws)) == pytest.approx(8000 * (1 - correlation) / (1 + correlation), rel=0.06)
    assert rhat(draws).max() < 1.05


def test_short_independent_chains_count_nearly_in_full():
    assert 80 < np.median(ess(autoregression(0, (4, 25, 2000)))) <= 100


def test_rhat_of_shifted_and_of_drifting_chains():
    draws = autoregression(0, (2, 20000, 2))
    draws[1, :, 0] += 2
    draws[:, 10000:, 1] += 2
    np.testing.assert_allclose(rhat(draws), np.sqrt(1 + np.var([0, 0, 2, 2], ddof=1)), rtol=0.02)
    assert ess(draws).max() < 10


def test_constant_missing_and_stuck_elements():
    draws = autoregression(0, (2, 20, 4))
    draws[..., 0] = 0.1
    draws[1, 3, 1] = np.nan
    draws[..., 2] = [[1], [2]]
    np.testing.assert_array_equal(rhat(draws)[:3], [np.nan, np.nan, np.inf])
    np.testing.assert_array_equal(np.isnan(ess(draws)), [True, True, False, False])
    assert ess(draws)[2] < 4


@pytest.mark.parametrize("diagnostic", [rhat, ess])
def test_too_few_draws_or_dimensions(diagnostic):
    for length in range(4):
        np.testing.assert_array_equal(diagnostic(autoregression(0, (4, length, 2))), [np.nan, np.nan])
    assert np.isfinite(diagnostic(autoregression(0, (1, 4))))
    with pytest.raises(InputError, match="chains, draws"):
        diagnostic(np.zeros(10))


@given(st.integers(1, 4), st.integers(4, 30), st.integers(1, 70), st.floats(-300, 300))
def test_elements_are_judged_alone_and_without_units(chains, length, width, shift):
    draws = autoregression(0.5, (chains, length, 2, width))
    for diagnostic in (rhat, ess):
        assert diagnostic(draws)[1, -1] == pytest.approx(diagnostic(1.8 * draws[:, :, 1, -1] + shift))
