import numpy as np
import pytest
from scipy.linalg import cho_solve_banded, toeplitz

from xr_tobs.sampling import SAMPLERS, banded, get_sampler
from xr_tobs.sampling.problem import Problem, Thermometer, Tuning


@pytest.fixture(params=SAMPLERS)
def sampler(request):
    if request.param == "stan":
        request.getfixturevalue("needs_cmdstan")
    return request.param


@pytest.fixture(scope="session")
def run():
    def run(name, problem, *, chains=4, draws=500, seed=0, **tuning):
        batches = get_sampler(name)(
            problem, chains=chains, draws=draws, seed=np.random.SeedSequence(seed), tuning=Tuning(**tuning)
        )
        result = np.concatenate(list(batches), axis=1)
        assert result.shape == (chains, draws, len(problem.mean))
        assert result.dtype == np.float32
        return result

    return run


@pytest.fixture(scope="session")
def weather():
    return simulate_weather


def simulate_weather(days, *, per_day=24, thermometer=False, seed=0):
    """A diurnal cycle with AR(2) noise of variance about 1.4, and the extremes of one draw of it."""
    size = days * per_day + 1
    whitening = toeplitz(np.r_[1, -0.95, 0.15, np.zeros(size)][:size], np.zeros(size)) / 0.65
    precision = whitening.T @ whitening
    band = np.column_stack([np.pad(precision.diagonal(k), (0, k)) for k in range(min(3, size))])
    mean = 10 + 4 * np.cos(2 * np.pi * np.arange(size) / per_day + 0.4)
    truth = mean + np.linalg.solve(whitening, np.random.default_rng(seed).normal(size=size))
    stop = per_day * np.arange(1, days + 1) + 1
    start = stop - per_day - thermometer
    instrument = Thermometer(np.full(size, 0.4), np.full(size, 0.2), 0.1) if thermometer else None
    maxima = np.array([truth[a:b].max() for a, b in zip(start, stop, strict=True)]) + 0.4 * thermometer
    minima = np.array([truth[a:b].min() for a, b in zip(start, stop, strict=True)]) - 0.2 * thermometer
    return Problem(mean, band, start, stop, maxima, minima, instrument)


@pytest.fixture(scope="session")
def covariance_of():
    return lambda problem: cho_solve_banded(
        (banded.cholesky(problem.precision_band), True), np.eye(len(problem.mean))
    )
