import numpy as np
from scipy.stats import multivariate_t

from tuning.folds import FOLDS, left_out
from tuning.typical import _start, gradient
from xr_tobs.correction.model import typical


def test_the_gradient_is_that_of_a_dense_likelihood():
    rng, model, lags = np.random.default_rng(0), _start(7), np.abs(np.subtract.outer(range(12), range(12)))
    curve, sun, traits = rng.normal(0, 2, 12), rng.normal(0, 0.5, (12, 7)), rng.normal(0, 0.3, (12, 7))
    sun[:, 0] = traits[:, 0] = 1

    def loss():
        mean, *envelopes = np.multiply(*model.factors(sun, traits)).T
        ages = lags / np.exp(model.log_hours)[:, None, None]
        terms = zip(envelopes, typical.SMOOTH, ages, strict=True)
        covariance = sum(
            np.outer(g, g) * (1 + m * a) * np.exp(-a) for g, m, a in terms
        ) + typical.NOISE**2 * np.eye(12)
        return -multivariate_t(mean, covariance * 6 / 8, df=8).logpdf(curve)

    found = gradient(model, curve[None, None], sun[None], traits[None], np.ones(1), nu=8)
    for values, slopes, index in zip(model[:3], found[:3], [(1, 2), (2, 1, 5), 3], strict=True):
        before = loss()
        values[index] += 1e-5
        np.testing.assert_allclose(slopes[index], (loss() - before) / 1e-5, rtol=0.01)


def test_each_cluster_has_coefficients_that_never_saw_it():
    shipped = typical.COEFFICIENTS.read_text()
    with left_out("us_airports", "723270"):
        assert typical.COEFFICIENTS.read_text() != shipped
    assert typical.COEFFICIENTS.read_text() == shipped and not FOLDS[0] & FOLDS[1] | FOLDS[1] & FOLDS[2]
