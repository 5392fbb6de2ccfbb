import tarfile
from pathlib import Path

import pytest
import xarray as xr


@pytest.fixture
def files(tmp_path):
    """What the first release wrote, unpacked for each test, since a run changes its folder."""
    with tarfile.open(Path(__file__).with_name("files.tar.xz")) as archive:
        for entry in archive:
            (path := tmp_path / "files" / entry.name).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(archive.extractfile(entry).read())
    return tmp_path / "files"


@pytest.fixture
def old(files):
    return lambda name: xr.load_dataset(files / f"{name}.nc")
