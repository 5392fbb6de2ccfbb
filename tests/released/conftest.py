import tarfile
from pathlib import Path

import pytest
import xarray as xr

from tests.released import calls


@pytest.fixture
def release():
    """A test of another release, or of each, overrides this."""
    return calls.FIRST


@pytest.fixture
def files(release, tmp_path):
    """What the release wrote, unpacked for each test, since a run changes its folder."""
    with tarfile.open(Path(__file__).with_name(f"{release}.tar.xz")) as archive:
        for entry in archive:
            (path := tmp_path / "files" / entry.name).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(archive.extractfile(entry).read())
    return tmp_path / "files"


@pytest.fixture
def old(files):
    return lambda name: xr.load_dataset(files / f"{name}.nc")
