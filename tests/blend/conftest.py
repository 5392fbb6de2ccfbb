import numpy as np
import pytest

import xr_tobs  # noqa: F401
from tests.blend.simulation import grid, network


@pytest.fixture(scope="package")
def blend_fit():
    """Ten stations. S0 has a gap on days 100-199 and an error on day 5."""
    daily, _ = network()
    daily.tasmax[0, 100:200] = np.nan
    daily.tasmax[0, 5] += 20
    return daily.tobs.fit_blend(grid(), chains=2, draws=150, warmup=100, seed=0)
