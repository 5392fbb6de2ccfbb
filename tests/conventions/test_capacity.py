"""Limits on memory and disk space are found, and work that cannot fit is refused."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest

from xr_tobs import InputError
from xr_tobs.conventions import capacity, limits

GB = 10**9


@pytest.fixture
def system(tmp_path, monkeypatch):
    """Writes the files by which Linux describes a process and its control groups."""

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    monkeypatch.setattr(capacity, "_PROCESS", tmp_path / "self")
    monkeypatch.setattr(capacity, "_CONTROL_GROUPS", tmp_path)
    return write


@pytest.mark.parametrize(
    "files",
    [
        {"self/cgroup": "0::/", "memory.max": GB},
        {"self/cgroup": "0::/job/step", "job/step/memory.max": "max", "job/memory.max": GB},
        {"self/cgroup": "0::/job", "job/memory.max": 2 * GB, "job/memory.high": GB},
        {"self/cgroup": "5:cpu:/other\n4:memory:/docker/unseen", "memory/memory.limit_in_bytes": GB},
        {"self/cgroup": "4:cpu,memory:/job\n0::/", "memory/job/memory.limit_in_bytes": GB},
    ],
)
def test_the_limit_of_a_control_group_is_found(files, system):
    system(files | {"self/status": "VmSize:\t 900000 kB\nRssAnon:\t 1000 kB"})
    assert capacity.usable_memory() == (GB - 1_024_000, "the memory of the container or batch job")


@pytest.mark.skipif(sys.platform == "win32", reason="there is no ulimit")
@pytest.mark.parametrize(("name", "flag", "held"), [("RLIMIT_AS", "-v", 500), ("RLIMIT_DATA", "-d", 200)])
def test_ulimit_counts_what_the_process_already_holds(name, flag, held, system, monkeypatch):
    import resource

    system({"self/status": "VmSize:\t 500 kB\nVmData:\t 200 kB"})
    none = (resource.RLIM_INFINITY,) * 2
    monkeypatch.setattr(
        resource, "getrlimit", lambda kind: (GB, GB) if kind == getattr(resource, name) else none
    )
    capacity.check_memory(GB - 1024 * held, "This", "")
    with pytest.raises(InputError, match=f"This would need .* ulimit {flag}. Ask for less."):
        capacity.check_memory(GB - 1024 * held + 1, "This", "Ask for less.")


def test_a_full_disk_refuses_and_one_of_unknown_size_does_not(tmp_path, monkeypatch):
    monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(total=100 * GB, free=20 * GB))
    capacity.check_disk(19 * GB, tmp_path, "It", "")
    with pytest.raises(InputError, match="about 550 GB, .* has 20 GB free"):
        capacity.check_disk(550 * GB, tmp_path, "It", "")
    monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(total=0, free=0))
    capacity.check_disk(550 * GB, tmp_path, "It", "")


def test_times_are_judged_by_their_densest_year(system):
    system({"self/cgroup": "0::/", "memory.max": GB})
    limits.check_times(np.arange(0, 24 * 365 * 30, 1 / 6), 100)
    limits.check_times(np.arange(0, 48, 1 / 3600), 100)
    limits.check_times(np.array([5.0]), 100)
    with pytest.raises(InputError, match="1,000 samples at 172,800 times"):
        limits.check_times(np.arange(0, 48, 1 / 3600), 1000)
    with pytest.raises(InputError, match="times has 5,184,000 values within one year"):
        limits.check_times(np.append(-1e5, np.arange(0, 24 * 60, 1 / 3600)), 1)
