"""The same argument means the same to every call."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from benchmarks.simulated import simulate_network
from tests.blend.simulation import QUICK, grid, network
from xr_tobs import DataWarning, InputError, sample_given_extremes
from xr_tobs.conventions.arguments import MOST

LAT, LON = [42.5, 43.0], [0.5, 1.0]
X, Y = xr.DataArray(LON, dims="x"), xr.DataArray(LAT, dims="y")


def blend(**options):
    daily, reanalysis = network(5, 50)
    return daily.tobs.fit_blend(reanalysis, **QUICK | {"draws": 300} | options)


def conditional(**options):
    return sample_given_extremes([0, 0], [1, 1], maximum=1, **options)


@pytest.fixture(scope="module")
def calls():
    fit, generator = blend(), simulate_network(4, 800).tobs.to_daily(24).tobs.fit_generator()
    return {
        "conditional": conditional,
        "fit_blend": blend,
        "fill": fit.tobs.fill,
        "downscale": lambda **options: fit.tobs.downscale(grid(2), **options),
        "simulate": lambda **options: generator.tobs.simulate("2030-01-01", **options),
    }


@pytest.mark.parametrize(
    ("call", "name"),
    [
        *(("conditional", name) for name in ("samples", "warmup", "thin", "chains")),
        *(("fit_blend", name) for name in ("draws", "warmup", "chains")),
        *((call, "samples") for call in ("fill", "downscale", "simulate")),
    ],
)
def test_the_size_limits_hold_for_every_call(calls, call, name):
    with pytest.raises(InputError, match=f"{name} may be at most {MOST[name]:,}"):
        calls[call](**{name: MOST[name] + 1})


@pytest.mark.parametrize("call", ["fill", "downscale", "simulate"])
def test_a_fresh_seed_is_recorded_and_repeats_the_draws(calls, call):
    first = calls[call](samples=2)
    seed = int(first.history.rsplit("seed=", 1)[1].split(",")[0])
    xr.testing.assert_equal(calls[call](samples=np.array(2), seed=np.int64(seed)), first)


@pytest.mark.parametrize("seed", [7, 2**70, [1, 2]])
def test_a_seed_is_numpy_s_seed_sequence(seed):
    np.testing.assert_array_equal(conditional(seed=seed), conditional(seed=np.random.SeedSequence(seed)))


@pytest.mark.parametrize("call", ["downscale", "simulate"])
@pytest.mark.parametrize(
    ("at", "shape"),
    [
        ({"lat": LAT, "lon": LON}, [2]),
        ({"lat": LAT, "lon": [1.0]}, [2]),
        ({"lat": np.full((2, 2), 43.0), "lon": 1}, [4]),
        (pd.DataFrame({"station": ["a", "b"], "lat": LAT, "lon": LON}), [2]),
        ({"lat": Y, "lon": X.rename(x="y")}, [2]),
        ({"lat": Y, "lon": X.pad(x=(0, 1), constant_values=1.5)}, [2, 3]),
        (xr.Dataset(coords={"lat": LAT, "lon": LON}), [2, 2]),
        (xr.DataArray(np.zeros((2, 2)), {"lat": LAT, "lon": LON}), [2, 2]),
    ],
)
def test_at_names_the_same_places(calls, call, at, shape):
    assert list(calls[call](at=at, samples=1).tasmax.isel(sample=0, time=0).shape) == shape


def test_two_dataarrays_of_one_length_keep_both_their_meanings(calls):
    assert calls["simulate"](at={"lat": Y, "lon": X}).tasmax.dims[2:] == ("y", "x")
    with pytest.warns(DataWarning, match="paired into points"):
        points = calls["downscale"](at={"lat": Y, "lon": X})
    assert [points[name].values.tolist() for name in ("station", "lat", "lon")] == [["0", "1"], LAT, LON]
