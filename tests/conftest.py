import os
from pathlib import Path

import dask
import pytest
from hypothesis import settings

from xr_tobs.errors import InputError
from xr_tobs.sampling import require

os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data_folder():
    """The real observations. Once XR_TOBS_DATA is set, whatever is missing there is a failure."""
    folder = os.environ.get("XR_TOBS_DATA")
    if not folder:
        pytest.skip("XR_TOBS_DATA does not name the folder of real observations")
    if not Path(folder).is_dir():
        pytest.fail(f"XR_TOBS_DATA names {folder}, which is not a folder", pytrace=False)
    return Path(folder)


@pytest.fixture
def no_compute():
    """A context in which any dask computation fails the test."""

    def refuse(*args, **kwargs):
        raise AssertionError("something was computed")

    return lambda: dask.config.set(scheduler=refuse)


@pytest.fixture(scope="session")
def needs_cmdstan():
    try:
        require("stan")
    except InputError as error:
        if os.environ.get("CI", "").lower() == "true":
            raise
        pytest.skip(str(error))
