import pytest

import xr_tobs  # noqa: F401
from tests.generator.networks import network, with_uneven_spans


@pytest.fixture(scope="package")
def daily():
    return network(years=10, trend=0.1, winter_gain=1.3)


@pytest.fixture(scope="package")
def fit(daily):
    return daily.tobs.fit_generator(harmonics=2)


@pytest.fixture(scope="package")
def gappy(daily):
    return with_uneven_spans(daily)


@pytest.fixture(scope="package")
def skipping(gappy):
    return gappy.tobs.fit_generator(harmonics=2, gaps="skip")


@pytest.fixture(scope="package")
def baseline(daily):
    return daily.tobs.fit_generator(harmonics=2, weather="stationary")


@pytest.fixture(scope="package")
def small():
    """Too few stations for a spatial likelihood, and so quick to fit."""
    return network(stations=4, years=4)
