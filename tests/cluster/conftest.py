import pytest

from tests.runs.samples import small_fit

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="session")
def fit():
    return small_fit(targets=6)


@pytest.fixture(scope="session")
def expected(fit):
    """The direct result, from this process; computing it first also fills numba's cache for the workers."""
    return fit.tobs.correct(hour=7, samples=8, seed=0)


@pytest.fixture(scope="package")
def cluster(expected):
    options = {"threads_per_worker": 1, "processes": True, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=2, **options) as local:
        yield local


@pytest.fixture
def client(cluster):
    with distributed.Client(cluster) as connected:
        connected.wait_for_workers(2, timeout=120)
        yield connected
