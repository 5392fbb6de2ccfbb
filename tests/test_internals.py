"""The package outlives the loss of each private name that it uses."""

import builtins
import re
import sys
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback

import xr_tobs
from tests.runs.samples import assert_same, network
from xr_tobs import internals
from xr_tobs.correction.graph.sources import needed_tasks

PACKAGE = Path(xr_tobs.__file__).parent
PRIVATE = re.compile(r"dask\._|\._(meta|in_memory|callback)\b|netCDF4_\b")


class Hidden:
    """An attribute that its own library still finds, as after a rename, and this package does not."""

    def __init__(self, name, original):
        self.name, self.original = name, original

    def __get__(self, instance, owner):
        if sys._getframe(1).f_globals["__name__"].startswith("xr_tobs"):
            raise AttributeError(self.name)
        return self.original.__get__(instance, owner)

    def __set__(self, instance, value):
        self.original.__set__(instance, value)


@pytest.fixture
def without_private_names(monkeypatch):
    def refusing(name, scope=None, *rest, plain=builtins.__import__, **options):
        if PRIVATE.search(name) and (scope or {}).get("__name__", "").startswith("xr_tobs"):
            raise ImportError(name)
        return plain(name, scope, *rest, **options)

    def take_away():
        for owner, name in ((xr.Variable, "_in_memory"), (da.Array, "_meta"), (Callback, "_callback")):
            monkeypatch.setattr(owner, name, Hidden(name, getattr(owner, name)))
        monkeypatch.setattr(builtins, "__import__", refusing)
        internals.netcdf_lock.cache_clear()

    yield take_away
    internals.netcdf_lock.cache_clear()


def test_no_other_module_names_anything_private():
    naming = {path.name for path in PACKAGE.rglob("*.py") if PRIVATE.search(path.read_text())}
    assert naming == {"internals.py"}


def test_the_module_imports_without_them(without_private_names):
    without_private_names()
    exec(Path(internals.__file__).read_text(), {"__name__": "xr_tobs.internals"})


def test_a_correction_and_a_run_are_the_same_without_them(without_private_names, tmp_path):
    daily, hourly = network(2)
    fit = daily.tobs.fit_gp(hourly, params={})
    expected = fit.tobs.correct(samples=8, seed=0)
    fit.to_netcdf(tmp_path / "fit.nc")
    without_private_names()
    assert_same(fit.tobs.correct(samples=8, seed=0), expected)
    lazy = daily.chunk(station=1).tobs.fit_gp(hourly.chunk(time=100), params={})
    assert_same(xr_tobs.run(lazy, tmp_path / "lazy", samples=8), expected)
    with xr.open_dataset(tmp_path / "fit.nc") as stored:
        assert not internals.in_memory(stored["tasmax"].variable)
        assert internals.in_memory(daily["tasmax"].variable)
        assert_same(xr_tobs.run(stored, tmp_path / "stored", samples=8), expected)


def test_the_lock_is_still_xarray_s(without_private_names):
    own = internals.netcdf_lock()
    without_private_names()
    with internals.netcdf_lock():
        assert all(lock.locked() for lock in own.locks)


def test_tuples_lists_and_keys_become_tasks(without_private_names):
    without_private_names()
    graph = {"a": np.ones(2), ("b", 0): (np.add, "a", (sum, [1, 2])), "c": (np.stack, ["a", ("b", 0)])}
    tasks = internals.as_tasks(graph | {"d": "c"})
    assert tasks["c"].dependencies == {"a", ("b", 0)}
    assert dask.get(tasks, "d").tolist() == [[1, 1], [4, 4]]


def test_what_a_cluster_holds_gets_no_task(without_private_names):
    distributed = pytest.importorskip("distributed")
    with distributed.Client(processes=False, n_workers=1, dashboard_address=None, protocol="inproc://"):
        held = da.ones(2).persist()
        without_private_names()
        (task,) = needed_tasks([held + 1], {}).values()
        assert task.dependencies == {(held.name, 0)}
