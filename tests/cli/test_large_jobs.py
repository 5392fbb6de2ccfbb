"""A job that cannot fit is refused before any work, and a large one says its size."""

from types import SimpleNamespace

import pytest

from xr_tobs.conventions import capacity

GENERATE = "generate daily.csv --stations stations.csv --years 2031-2200 --samples 100000 -o weather.nc"


@pytest.fixture
def room(monkeypatch):
    def set_to(disk, memory):
        monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(total=disk, free=disk))
        monkeypatch.setattr(capacity, "shared_memory", lambda: capacity.Allowance(memory, "the memory"))
        monkeypatch.setattr(capacity, "_text", lambda _: "")

    return set_to


@pytest.mark.parametrize(
    ("disk", "memory", "message"),
    [(1e11, 1e12, "would take about 149 GB"), (1e12, 1e9, "Planning 100,000 samples of 62,091 days")],
)
def test_a_simulation_that_cannot_fit_is_refused_before_the_fit(disk, memory, message, room, here, cli):
    room(disk, memory)
    ended = cli(GENERATE)
    assert ended.status == 1 and message in ended.err and "fitted" not in ended.out


def test_a_large_simulation_says_its_size_first(room, here, cli):
    room(1e12, 1e12)
    assert "3 places) will take about 149 GB" in cli(GENERATE).err  # the fit then finds the record too short


def test_a_run_that_the_disk_cannot_hold_is_refused(room, here, cli):
    room(1000, 1e12)
    ended = cli("correct daily.csv --stations stations.csv --hour 7 --run-folder run")
    assert ended.status == 1 and "The run would take" in ended.err and not list(here.glob("run/part*"))
