"""A seed gives the same draws in the process that compiles the code and in one that loads it."""

import hashlib
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numba.core.dispatcher import Dispatcher

from tests.blend import simulation
from tests.generator import networks
from xr_tobs.sampling import get_sampler
from xr_tobs.sampling.problem import Problem, Thermometer, Tuning


def draws():
    size, width = 200, 25
    inside = np.add.outer(np.arange(size), np.arange(width)) < size
    band = np.r_[3, -0.5 * 0.6 ** np.arange(width - 1)] * inside
    starts, thermometer = np.arange(0, size, 50), Thermometer(np.full(size, 0.4), np.full(size, 0.2), 0.1)
    for name, instrument in (("smoothhmc", None), ("gibbs", thermometer)):
        problem = Problem(
            np.zeros(size), band, starts, starts + 50, np.full(4, 2.0), np.full(4, -2.0), instrument
        )
        options = {"chains": 2, "draws": 10, "seed": np.random.SeedSequence(0), "tuning": Tuning()}
        yield name, np.concatenate(list(get_sampler(name)(problem, **options)), axis=1)
    daily = simulation.network(5, 100)[0]
    daily.tasmax[0, 20:30] = np.nan
    blend = daily.tobs.fit_blend(simulation.grid(100), chains=1, draws=10, warmup=10, seed=0)
    yield "blend", blend.tobs.fill(samples=2, seed=0).tasmax.values
    generator = networks.network(stations=4, years=4).tobs.fit_generator(harmonics=1)
    yield "generator", generator.tobs.simulate(samples=1, seed=0).tasmax.values


def report():
    """What was drawn, how much was loaded, and which compiled functions still call another."""
    digests = {name: hashlib.sha256(values.tobytes()).hexdigest() for name, values in draws()}
    modules = [module for name, module in sys.modules.items() if name.startswith("xr_tobs.")]
    functions = {each for module in modules for each in vars(module).values() if isinstance(each, Dispatcher)}
    loaded = sum(sum(each.stats.cache_hits.values()) for each in functions)
    callers = [
        each.__name__
        for each in functions
        if not loaded
        and re.search(r"define linkonce_odr .*@_ZN(7xr_tobs|5numba)", "".join(each.inspect_llvm().values()))
    ]
    return {"digests": digests, "loaded": loaded, "callers": callers}


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path_factory.mktemp("numba"))}
    command, root = [sys.executable, "-m", "tests.sampling.test_first_run"], Path(__file__).parents[2]
    return [json.loads(subprocess.check_output(command, env=environment, cwd=root)) for _ in range(2)]


def test_the_draws_are_the_same(reports):
    first, second = reports
    assert not first["loaded"] and second["loaded"]
    assert first["digests"] == second["digests"]


def test_no_compiled_function_exists_in_two_copies(reports):
    """Whether two copies round differently depends on the processor, so the draws alone may not show it."""
    assert not reports[0]["callers"]


if __name__ == "__main__":
    print(json.dumps(report()))
