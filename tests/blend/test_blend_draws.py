import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.blend.simulation import QUICK, grid, network, offset, slope
from tests.output.checkers import assert_cf
from xr_tobs.errors import DataWarning, InputError
from xr_tobs.geometry import distances_km


def test_fill_keeps_sound_values_and_covers_the_truth_elsewhere(blend_fit):
    truth, filled = network()[0].tasmax, blend_fit.tobs.fill(300, seed=0)
    flag = filled.tasmax_flag.values
    assert np.argwhere(flag == 2).tolist() == [[0, 5]] and (flag == 1).sum() == 100
    assert (filled.tasmax == truth).values[:, flag == 0].all()
    error = (filled.tasmax.mean("sample") - truth).values[flag > 0]
    assert (error / filled.tasmax.std("sample").values[flag > 0]).std() == pytest.approx(1, abs=0.2)
    alone = blend_fit.tobs.fill(300, seed=0, same_day=False).tasmax.mean("sample") - truth
    assert error.std() < 0.9 * alone.values[flag > 0].std()
    assert (blend_fit.tobs.fill(2, threshold=1).tasmax[:, 0, 5] == blend_fit.tasmax[0, 5]).all()


def test_a_chunked_fit_gives_the_same_draws_lazily(blend_fit, no_compute):
    chunked = blend_fit.assign(blend_fit.chunk(time=130, station=4).data_vars.variables)
    chunked = chunked.assign_coords(blend_fit.coords)
    with no_compute():
        filled = chunked.tobs.fill(5, seed=1)
        means = chunked.tobs.downscale(grid(4).chunk(time=1), samples=5, seed=1).tobs.aggregate(1.0)
    xr.testing.assert_allclose(filled, blend_fit.tobs.fill(5, seed=1))
    xr.testing.assert_allclose(means, blend_fit.tobs.aggregate(1.0, grid(4), samples=5, seed=1))


@settings(max_examples=6)
@given(st.integers(2, 6), st.integers(2, 5), st.integers(3, 9), st.sampled_from(["synchronous", "threads"]))
def test_blocks_and_schedulers_change_no_draw(blend_fit, samples, days, rows, scheduler):
    expected = blend_fit.tobs.downscale(grid(5), samples=6, seed=3)
    chunks = {"sample": samples, "time": days, "lat": rows}
    with dask.config.set(scheduler=scheduler):
        draws = blend_fit.tobs.downscale(grid(5).chunk(lon=rows), samples=6, seed=3, chunks=chunks).compute()
    xr.testing.assert_allclose(draws, expected, rtol=1e-6)


def test_a_place_has_the_same_draws_alone_as_in_a_grid(blend_fit):
    whole = blend_fit.tobs.downscale(grid(5), samples=6, seed=3).tasmax
    at = pd.DataFrame({"station": ["town"], "latitude": [43.0], "longitude": [1.0]})
    point = blend_fit.tobs.downscale(grid(5).isel(time=[3]), at, 4, seed=3).tasmax.sel(station="town")
    np.testing.assert_allclose(point, whole.sel(lat=43, lon=1)[:4, [3]], rtol=1e-6)
    assert (blend_fit.tobs.downscale(grid(5), samples=6, seed=4).tasmax != whole).all()
    assert np.argwhere(whole.isnull().any(["sample", "time"]).values).tolist() == [[8, 0]]
    lat, lon = (values.values for values in xr.broadcast(whole.lat, whole.lon))
    curved = xr.Dataset(coords={"lat": (("y", "x"), lat), "lon": (("y", "x"), lon)})
    np.testing.assert_allclose(
        blend_fit.tobs.downscale(grid(5), curved, 6, seed=3).tasmax[..., 1:], whole[..., 1:]
    )


def test_downscaling_follows_the_true_surfaces(blend_fit):
    at = xr.Dataset(coords={"lat": [42.6, 43.0, 43.4], "lon": [0.6, 1.0, 1.4]})
    draws = blend_fit.tobs.downscale(grid(40), at, 200, seed=0, residuals="none").tasmax.compute()
    error = draws.mean("sample") - (
        15
        + offset(at.lat, at.lon)
        + slope(at.lat) * (grid(40).tasmax[:, 0, 0].drop_vars(["lat", "lon"]) - 15)
    )
    assert abs(error).mean() < 0.3 and abs(error / draws.std("sample")).max() < 3
    linear = blend_fit.tobs.downscale(grid(40), at, 200, seed=0, residuals="none", station_terms=False)
    assert (linear.tasmax.std("sample") < draws.std("sample")).all()


def test_residuals_have_the_stated_variance_and_correlation(blend_fit):
    at = {"lat": [43.0, 43.1, 43.9], "lon": 1.0}
    draws = {
        kind: blend_fit.tobs.downscale(grid(100), at, 600, seed=0, residuals=kind).tasmax.values
        for kind in ("none", "independent", "correlated")
    }
    distance = distances_km(43, 1, at["lat"][1:], [1, 1])[0]
    decay = float(blend_fit.residual_share) * np.exp(-distance / float(blend_fit.residual_range))
    for kind, expected in (("independent", 0), ("correlated", decay)):
        residuals = draws[kind] - draws["none"]
        sd = residuals.std(axis=2, keepdims=True)
        np.testing.assert_allclose(
            (residuals / sd * (residuals / sd)[:, :1]).mean((0, 2))[1:], expected, atol=0.03
        )
        # The precision of equation 21 is gamma with shape 2.
        assert (1 / sd**2).mean() == pytest.approx(float((2 / blend_fit.variance_scale).mean()), rel=0.1)


@pytest.mark.filterwarnings("ignore::xr_tobs.errors.ConvergenceWarning")
def test_withheld_stations_are_predicted_better_from_the_same_day():
    daily, reanalysis = network(16, 200)
    fit, truth = daily.isel(station=slice(12)).tobs.fit_blend(reanalysis, **QUICK), daily.tasmax[12:]
    errors = {}
    for kind in ("conditioned", "correlated"):
        draws = fit.tobs.downscale(reanalysis, truth, 150, seed=0, residuals=kind).tasmax.compute()
        errors[kind] = (draws.mean("sample") - truth).std("time").mean()
        assert 0.92 < (abs((draws < truth).mean("sample") - 0.5) < 0.475).mean() < 0.999
    assert errors["conditioned"] < 0.85 * errors["correlated"]


def test_places_outside_the_reanalysis_are_reported(blend_fit):
    with pytest.warns(DataWarning, match="1 of 2 places"):
        draws = blend_fit.tobs.downscale(grid(2), {"lat": [43, 60], "lon": 1}, 2)
    assert draws.tasmax.isnull().all(["sample", "time"]).values.tolist() == [False, True]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: network()[0].tobs.fill(), "fit_blend"),
        (lambda fit: fit.isel(station=[0, 1]).tobs.fill(), "all the stations"),
        (lambda fit: fit.tobs.fill(0), "samples must be"),
        (lambda fit: fit.tobs.fill(threshold=50), "probability"),
        (lambda fit: fit.tobs.downscale(grid(2), {"lat": 0, "lon": 0}), "outside the reanalysis"),
        (lambda fit: fit.tobs.downscale(grid(2), {"lat": [1, 2], "lon": [1, 2, 3]}), "For a grid"),
        (lambda fit: fit.tobs.downscale(grid(2), "Bilbao"), "need lat and lon"),
        (lambda fit: fit.tobs.downscale(network()[1], grid(2)), "cannot fill a grid"),
        (lambda fit: fit.tobs.downscale(grid(2), residuals="white"), "residuals must be"),
        (lambda fit: fit.tobs.downscale(grid(2), chunks={"lon": 2}), "chunks may name"),
        (lambda fit: fit.tobs.aggregate(1.0), "downscale"),
    ],
)
def test_bad_calls_are_explained(blend_fit, call, message):
    with pytest.raises(InputError, match=message):
        call(blend_fit)


def on_grid(fit):
    return fit.tobs.downscale(grid(3), 0.2, 3, seed=0)


def with_covariate(fit):
    daily, reanalysis = network(5, 50)
    daily = daily.assign_coords(elevation=daily.lat * 100 - 4200).assign(obs_hour=7.0)
    return daily.tobs.fit_blend(reanalysis, covariates="elevation", **QUICK)


RESULTS = {
    "fit": with_covariate,
    "fill": lambda fit: fit.tobs.fill(3, seed=0),
    "grid": on_grid,
    "points": lambda fit: fit.tobs.downscale(grid(3), {"lat": [43, 42.5], "lon": 1}, 3, seed=0),
    "coarse": lambda fit: on_grid(fit).tobs.aggregate(1.0),
    "regions": lambda fit: on_grid(fit).tobs.aggregate(on_grid(fit).lat > on_grid(fit).lon + 42),
    "scores": lambda fit: network(3, 50)[0].tobs.cross_validate_blend(grid(50), spatial=False, **QUICK),
}


@pytest.mark.filterwarnings("ignore::xr_tobs.errors.ConvergenceWarning")
@pytest.mark.parametrize("name", RESULTS)
def test_results_survive_netcdf_and_follow_cf(blend_fit, name, tmp_path):
    result = RESULTS[name](blend_fit).compute()
    result.to_netcdf(tmp_path / "result.nc")
    xr.testing.assert_allclose(xr.load_dataset(tmp_path / "result.nc"), result, rtol=1e-6)
    assert_cf(tmp_path / "result.nc")


@pytest.mark.parametrize("chunks", [None, {}])
def test_a_saved_fit_gives_the_same_draws(blend_fit, tmp_path, chunks):
    blend_fit.to_netcdf(tmp_path / "fit.nc")
    with xr.open_dataset(tmp_path / "fit.nc", chunks=chunks) as saved:
        for name in ("fill", "grid"):
            xr.testing.assert_allclose(RESULTS[name](saved), RESULTS[name](blend_fit))
