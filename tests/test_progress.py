"""The time left is right when it is shown, and compiling is announced once."""

import numpy as np
import pytest

from xr_tobs import progress
from xr_tobs.compiled import compiled


def estimates(durations, since=-np.inf):
    """After each step, the estimate of the time left (NaN for none), and the truth."""
    pace, ends, found = progress.Pace(), np.cumsum(durations), []
    for done, now in enumerate(ends, 1):
        pace.add(now, done)
        found.append(pace.seconds_left(len(ends), since if now >= since else -np.inf))
    return np.array(found, float), ends[-1] - ends


def test_a_slow_start_does_not_enter_the_estimate():
    shown, truth = estimates([30.0, *[1.5] * 99])
    assert np.isfinite(shown[5:]).all()
    np.testing.assert_allclose(shown[5:], truth[5:], atol=1e-9)


def test_compiling_in_the_middle_does_not_enter_the_estimate():
    shown, truth = estimates([1.0] * 3 + [30.0] + [1.0] * 96, since=32.9)
    known = np.isfinite(shown)
    assert known.sum() > 90
    np.testing.assert_allclose(shown[known], truth[known], atol=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_unequal_steps_give_an_estimate_of_the_right_size(seed):
    shown, truth = estimates(np.random.default_rng(seed).exponential(0.5, 400))
    ratio = shown[:-20] / truth[:-20]
    assert np.isfinite(ratio).mean() > 0.7 and np.nanmin(ratio) > 1 / 3 and np.nanmax(ratio) < 3


def test_a_bar_counts_only_the_costly_tasks():
    with progress.progress_bar("work", 0, shown=True) as bar:
        _, start, _, after, _ = progress.task_counter(bar, costly=["year 1", "year 2", "culled"])
        start(None, {"ready": ["slice"], "waiting": {"year 1": (), "year 2": (), "join": ()}})
        after("slice"), after("year 1")
        assert (bar.n, bar.total) == (1, 2) and "left" not in str(bar)


def test_compiling_is_announced_once_and_only_if_it_happens(capsys, monkeypatch, tmp_path):
    def double(x):
        return 2 * x

    double.__module__ = "xr_tobs.progress"
    monkeypatch.delenv("TQDM_DISABLE", raising=False)
    monkeypatch.setattr("numba.core.config.CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(progress, "notices", progress._Notices())
    with progress.quietly():
        compiled(double)(1)
    compiled(double)(1)  # from the cache
    assert capsys.readouterr().err == ""
    compiled(double)(1.0), compiled(double)(1j)
    assert capsys.readouterr().err.count("compiling") == 1


def test_no_time_left_is_given_from_the_first_few_steps_of_a_long_job():
    pace = progress.Pace()
    for step in range(1, 12):
        pace.add(10.0 * step, step)
        assert (pace.seconds_left(1000) is None) == (step < 10)
