"""Independent elements, for which the answer is known (Rischard et al. 2018, section 4.1 and appendix A)."""

import numpy as np
import pytest
from scipy.stats import norm

from xr_tobs.sampling.conditional import sample_given_extremes

PHASE = 2 * np.pi * np.arange(1, 101) / 50
MEAN, SD = 10 + np.sin(PHASE), 0.1 + np.cos(PHASE) ** 2
LOW, HIGH = 8.8, 12.5
PRIOR = norm(MEAN, SD)
LEVELS = np.linspace(LOW + 0.4, HIGH - 0.4, 30)[:, None]


def holders(low, high):
    """The probabilities that each element is the minimum, and the maximum (equation 31)."""
    between = PRIOR.cdf(high) - PRIOR.cdf(low)
    at_low, at_high = PRIOR.pdf(low) / between, PRIOR.pdf(high) / between
    if np.isinf([low, high]).any():
        total = at_low.sum() + at_high.sum()
        return at_low / total, at_high / total
    pairs = np.outer(at_low, at_high) * (1 - np.eye(MEAN.size))
    return pairs.sum(axis=1) / pairs.sum(), pairs.sum(axis=0) / pairs.sum()


def marginal_error(draws, low=LOW, high=HIGH):
    """For each element, the largest distance from the distribution function of equation 30."""
    is_min, is_max = holders(low, high)
    truncated = (PRIOR.cdf(LEVELS) - PRIOR.cdf(low)) / (PRIOR.cdf(high) - PRIOR.cdf(low))
    exact = is_min + (1 - is_min - is_max) * truncated
    return np.abs((draws[:, None] <= LEVELS).mean(axis=0) - exact).max(axis=0)


def holder_error(chosen, probability):
    """Total variation distance."""
    return np.abs(np.bincount(chosen, minlength=MEAN.size) / chosen.size - probability).sum() / 2


def test_the_papers_example(sampler):
    draws = sample_given_extremes(
        MEAN, SD**2, minimum=LOW, maximum=HIGH, samples=6000, sampler=sampler, seed=0
    )
    is_min, is_max = holders(LOW, HIGH)
    errors = (
        marginal_error(draws).max(),
        holder_error(draws.argmax(axis=1), is_max),
        holder_error(draws.argmin(axis=1), is_min),
    )
    if sampler == "gibbs":
        np.testing.assert_array_less(errors, [0.03, 0.05, 0.05])
        assert (draws.min(axis=1) == LOW).all()
        assert (draws.max(axis=1) == HIGH).all()
    else:  # the prior expects a far lower minimum, and a record with an error gives way a little
        np.testing.assert_array_less(errors, [0.05, 0.09, 0.22])
        assert draws.max(axis=1).mean() == pytest.approx(HIGH, abs=0.1)
        assert draws.min(axis=1).mean() == pytest.approx(LOW, abs=0.2)


def test_smoothhmc_nears_the_exact_answer_as_it_sharpens():
    draws = sample_given_extremes(
        MEAN, SD**2, minimum=LOW, maximum=HIGH, samples=4000, sampler="smoothhmc", seed=0, k=100, epsilon=0.01
    )
    assert marginal_error(draws).max() < 0.05
    assert holder_error(draws.argmin(axis=1), holders(LOW, HIGH)[0]) < 0.1


def test_a_maximum_alone(sampler):
    draws = sample_given_extremes(MEAN, SD**2, maximum=HIGH, samples=4000, sampler=sampler, seed=0)
    assert marginal_error(draws, low=-np.inf).max() < 0.05
    assert holder_error(draws.argmax(axis=1), holders(-np.inf, HIGH)[1]) < 0.15
