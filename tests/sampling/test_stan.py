import logging
import subprocess
import sys
import tempfile

import cmdstanpy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from xr_tobs.errors import InputError
from xr_tobs.sampling import banded, cmdstan, require, stan

# Three threads ask for the program; each real compilation prints a line.
WORKER = """
from concurrent.futures import ThreadPoolExecutor
from xr_tobs.sampling import cmdstan
from xr_tobs.sampling.conditional import sample_given_extremes

compile_program = cmdstan._compile
cmdstan._compile = lambda *arguments: (print("compiled"), compile_program(*arguments))

def job(_):
    return sample_given_extremes([0, 0], [1, 1], maximum=1, sampler="stan", chains=1, seed=0).sum()

with ThreadPoolExecutor(3) as pool:
    print(*pool.map(job, range(3)))
"""


@pytest.fixture
def fake_cmdstan(tmp_path, monkeypatch):
    def install(version):
        (tmp_path / "bin").mkdir()
        (tmp_path / "bin" / "stanc").touch()
        (tmp_path / "makefile").write_text(f"CMDSTAN_VERSION := {version}\n")
        monkeypatch.setenv("CMDSTAN", str(tmp_path))

    return install


def test_the_papers_windows():
    assert list(stan.windows(9)) == [(range(9), range(9))]
    assert list(stan.windows(15)) == [
        (range(9), range(6)),
        (range(3, 12), range(6, 9)),
        (range(6, 15), range(9, 15)),
    ]


@given(st.integers(0, 400))
def test_every_day_is_kept_once_and_away_from_its_windows_ends(days):
    assert [day for _, kept in stan.windows(days) for day in kept] == list(range(days))
    for sampled, kept in stan.windows(days):
        assert len(sampled) == min(days, 9)
        assert max(kept[0] - 3, 0) in sampled
        assert min(kept[-1] + 3, days - 1) in sampled


def test_a_windows_prior_is_the_marginal(weather, covariance_of):
    problem, elements = weather(3), np.r_[10:30, 40:50]
    factor = stan._marginal_factor(banded.cholesky(problem.precision_band), elements)
    np.testing.assert_allclose(factor @ factor.T, covariance_of(problem)[np.ix_(elements, elements)])


def test_gaps_follow_the_gaussian_conditional(weather, covariance_of):
    problem = weather(1, per_day=9)
    free, covariance = np.isin(np.arange(10), [0, 3, 4, 6, 9]), covariance_of(problem)
    x = np.tile(problem.mean + 2, (1, 20000, 1))
    stan._fill_gaps(problem, x, free, np.random.default_rng(0))
    gain = covariance[free][:, ~free] @ np.linalg.inv(covariance[~free][:, ~free])
    np.testing.assert_allclose(
        x[0][:, free].mean(axis=0), problem.mean[free] + 2 * gain.sum(axis=1), atol=0.02
    )
    left = covariance[free][:, free] - gain @ covariance[~free][:, free]
    np.testing.assert_allclose(np.cov(x[0][:, free].T), left, atol=0.02)


def test_without_cmdstan_the_error_says_how_to_install_it(tmp_path, monkeypatch):
    monkeypatch.setenv("CMDSTAN", str(tmp_path / "absent"))
    require("gibbs")
    with pytest.raises(InputError, match="install_cmdstan"):
        require("stan")


@pytest.mark.parametrize(
    ("driver", "version", "advice"),
    [("1.3.0", "2.20.0", "2.27 or later"), ("2.0.0", "2.30.1", "cmdstanpy<2")],
)
def test_a_cmdstan_that_is_too_old_is_refused(fake_cmdstan, monkeypatch, driver, version, advice):
    fake_cmdstan(version)
    monkeypatch.setattr(cmdstanpy, "__version__", driver)
    with pytest.raises(InputError, match=advice):
        require("stan")


def test_an_unusable_cache_names_the_override(fake_cmdstan, tmp_path, monkeypatch):
    fake_cmdstan("2.37.0")
    monkeypatch.setenv("XR_TOBS_CACHE", str(tmp_path / "makefile"))
    with pytest.raises(InputError, match="XR_TOBS_CACHE"):
        cmdstan.executable()


def test_a_run_is_quiet_and_leaves_no_files(
    needs_cmdstan, run, weather, tmp_path, monkeypatch, caplog, capfd
):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with caplog.at_level(logging.INFO, logger="cmdstanpy"):
        run("stan", weather(1, per_day=4), chains=2, draws=5)
    assert not caplog.records
    assert capfd.readouterr() == ("", "")
    assert not list(tmp_path.iterdir())
    assert not logging.getLogger("cmdstanpy").filters


def test_workers_that_start_together_compile_once(needs_cmdstan, tmp_path, monkeypatch):
    monkeypatch.setenv("XR_TOBS_CACHE", str(tmp_path / "a cache"))
    workers = [
        subprocess.Popen([sys.executable, "-c", WORKER], stdout=subprocess.PIPE, text=True) for _ in range(2)
    ]
    words = " ".join(worker.communicate()[0] for worker in workers).split()
    assert [worker.returncode for worker in workers] == [0, 0]
    sums = [word for word in words if word != "compiled"]
    assert words.count("compiled") == 1
    assert sums == sums[:1] * 6
    assert len(list(tmp_path.glob("a cache/stan/*/smoothmax*"))) == 1
