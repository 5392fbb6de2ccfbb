"""numba's cache, on workers that start together or can write nowhere. A small function stands for all."""

import importlib.util
import os
import sys

import pytest

MODULE = """
from xr_tobs.compiled import compiled

@compiled
def triple(x):
    return 3 * x
"""


@pytest.fixture
def on_workers(client, tmp_path):
    """Import the module afresh and call it, in four threads of each worker at the same moment."""
    (tmp_path / "install").mkdir()
    (tmp_path / "install" / "small.py").write_text(MODULE)

    def call(environment, after_import):
        from concurrent.futures import ThreadPoolExecutor
        from unittest.mock import patch

        import numba

        spec = importlib.util.spec_from_file_location("small", tmp_path / "install" / "small.py")
        module = sys.modules["small"] = importlib.util.module_from_spec(spec)
        with patch.dict(os.environ, environment), patch.object(numba.config, "CACHE_DIR", ""):
            spec.loader.exec_module(module)
        after_import()
        with ThreadPoolExecutor(4) as pool:
            values = list(pool.map(module.triple, range(4)))
        return values, sum(module.triple.stats.cache_hits.values())

    def everywhere(home, after_import=lambda: None):
        environment = {"HOME": str(home), "XDG_CACHE_HOME": str(home / ".cache")}
        results = list(client.run(call, environment, after_import).values())
        assert [values for values, _ in results] == [[0, 3, 6, 9]] * 2
        return [hits for _, hits in results]

    return everywhere


def blocked(path):
    """A file where a folder is needed stops even root."""
    path.write_text("")
    return path


def test_workers_starting_together_leave_a_cache_that_all_can_use(on_workers, tmp_path):
    on_workers(tmp_path)
    assert on_workers(tmp_path) == [1, 1]
    assert list(tmp_path.glob("install/__pycache__/*.nbi"))


def test_a_read_only_install_caches_in_the_home_folder(on_workers, tmp_path):
    blocked(tmp_path / "install" / "__pycache__")
    on_workers(tmp_path / "home")
    assert on_workers(tmp_path / "home") == [1, 1]
    assert list(tmp_path.glob("home/**/*.nbi"))


def test_a_read_only_install_and_home(on_workers, tmp_path):
    blocked(tmp_path / "install" / "__pycache__")
    assert on_workers(blocked(tmp_path / "home")) == [0, 0]


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_a_damaged_cache_is_compiled_again(on_workers, tmp_path, ending):
    on_workers(tmp_path)
    for path in tmp_path.glob(f"install/__pycache__/*.{ending}"):
        path.write_bytes(path.read_bytes()[:40])
    on_workers(tmp_path)
    assert on_workers(tmp_path) == [1, 1]


def test_a_cache_that_stops_taking_files(on_workers, tmp_path):
    def fill_up():
        import errno

        from numba.core.caching import IndexDataCacheFile

        def refuse(*_):
            IndexDataCacheFile._save_index = original
            raise OSError(errno.EDQUOT, "Disk quota exceeded")

        original, IndexDataCacheFile._save_index = IndexDataCacheFile._save_index, refuse

    assert on_workers(tmp_path, fill_up) == [0, 0]


def test_workers_saving_different_signatures_at_once(client, tmp_path):
    (tmp_path / "small.py").write_text(MODULE)

    def call(values, dask_worker):
        import time
        from unittest.mock import patch

        from numba.core.caching import IndexDataCacheFile

        def slowly(self, overloads, save=IndexDataCacheFile._save_index):
            time.sleep(1)  # without a lock, the other worker now reads the same old index
            save(self, overloads)

        spec = importlib.util.spec_from_file_location("small", tmp_path / "small.py")
        module = sys.modules["small"] = importlib.util.module_from_spec(spec)
        with patch.object(IndexDataCacheFile, "_save_index", slowly):
            spec.loader.exec_module(module)
            return module.triple(values[dask_worker.address]), sum(module.triple.stats.cache_hits.values())

    values = dict(zip(client.nthreads(), (2, 0.5), strict=True))
    client.run(call, values)
    assert sorted(client.run(call, values).values()) == [(1.5, 1), (6, 1)]
