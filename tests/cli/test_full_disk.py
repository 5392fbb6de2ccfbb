"""A disk without room is reported as that, whatever the library that was writing makes of it."""

import errno
import os
import re
import shutil
import subprocess
import sys
import tempfile
import zipfile
from contextlib import contextmanager

import numpy as np
import pytest
import xarray as xr

from xr_tobs import read_daily, write_netcdf

resource = pytest.importorskip("resource")


@contextmanager
def room_for(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def no_space(*_, **__):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


@pytest.mark.parametrize("size", [0, 2000, 50_000])
def test_netcdf_leaves_the_old_file(size, tmp_path):
    (tmp_path / "out.nc").write_text("old")
    with pytest.raises(OSError, match="size limit") as caught, room_for(size):
        write_netcdf(xr.Dataset({"x": ("n", np.arange(1e5))}), tmp_path / "out.nc", overwrite=True)
    assert str(tmp_path) in str(caught.value)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_other_failures_are_not_blamed_on_the_disk(tmp_path, monkeypatch):
    def fail(*_, **__):
        raise RuntimeError("NetCDF: HDF error")

    monkeypatch.setattr(xr.Dataset, "to_netcdf", fail)
    with pytest.raises(RuntimeError, match="HDF error"):
        write_netcdf(xr.Dataset(), tmp_path / "out.nc")
    assert not os.listdir(tmp_path)


CORRECT = "correct daily.csv --hourly hourly.csv --stations stations.csv --params fit.nc -q"


def test_a_run_resumes_once_there_is_room(here, cli):
    assert cli(f"{CORRECT} -o expected.csv").status == 0
    with room_for(8000):
        ended = cli(f"{CORRECT} --run-folder run")
    assert ended.status == 1 and f"{here / 'run'} has reached the size limit" in ended.err
    assert set(os.listdir("run")) <= {"manifest.json", "run.lock"}
    assert cli(f"{CORRECT} --run-folder run").status == 0
    before = set(os.listdir())
    for name in ("out.csv", "out.nc"):
        with room_for(1000):
            ended = cli(f"merge run -o {name}")
        assert ended.status == 1 and f"{here} has reached the size limit" in ended.err
    assert set(os.listdir()) == before and cli("merge run -o out.csv").status == 0
    assert (here / "out.csv").read_text() == (here / "expected.csv").read_text()


@pytest.mark.parametrize(
    ("failing", "where"),
    [("tempfile.NamedTemporaryFile", "-o out.nc"), ("filelock.FileLock.acquire", "--run-folder run")],
)
def test_no_room_for_even_an_empty_file(failing, where, here, cli, monkeypatch):
    monkeypatch.setattr(failing, no_space)
    assert f"the disk that holds {here}" in cli(f"{CORRECT} {where}").err


def test_no_room_for_the_passing_folder(here, cli, monkeypatch):
    def refuse(suffix, prefix, folder):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), os.path.join(folder, prefix))

    monkeypatch.setattr(tempfile, "mkdtemp", refuse)
    assert f"the disk that holds {here} is full" in cli(f"{CORRECT} -o out.nc").err


def test_a_full_cache_is_not_a_damaged_archive(data, here, monkeypatch):
    data[0].to_netcdf("daily.nc")
    with zipfile.ZipFile("daily.zip", "w") as archive:
        archive.write("daily.nc")
    monkeypatch.setenv("XR_TOBS_CACHE", str(here / "cache"))
    monkeypatch.setattr(shutil, "copyfileobj", no_space)
    with pytest.raises(OSError, match=r"cache.unpacked is full"):
        read_daily("daily.zip")
    assert not os.listdir("cache/unpacked")


ON_A_SMALL_DISK = """
import os, numpy, xarray, xr_tobs
for filled in (0, 2**17):
    with open("other", "wb") as other:
        other.write(bytes(filled))
    try:
        values = xarray.Variable("n", numpy.random.default_rng(0).random(10**5), {}, {"zlib": not filled})
        xr_tobs.write_netcdf(xarray.Dataset({"x": values}), "out.nc")
    except OSError as error:
        print(error.strerror, os.listdir())
"""


def test_a_disk_that_is_truly_full(tmp_path):
    """The first file is compressed, so its size is not foreseen. The second round needs the disk back."""
    mount = [
        "unshare",
        "-rm",
        "sh",
        "-c",
        'mount -t tmpfs -o size=128k none "$0" && cd "$0" && "$@"',
        tmp_path,
    ]
    if not shutil.which("unshare") or subprocess.run([*mount, "true"], check=False).returncode:
        pytest.skip("a private tmpfs cannot be mounted here")
    ended = subprocess.run(
        [*mount, sys.executable, "-c", ON_A_SMALL_DISK], capture_output=True, text=True, check=True
    )
    said = rf"No space left: .*the disk that holds {tmp_path} .*or write somewhere else \['other'\]"
    assert [bool(re.fullmatch(said, line)) for line in ended.stdout.splitlines()] == [True, True]
