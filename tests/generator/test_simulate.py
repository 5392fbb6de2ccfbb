import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from tests.generator.networks import grid, true_mean
from xr_tobs.generator import noise
from xr_tobs.generator import simulate as simulation

POINTS = {"lat": [38.0, 38.3, 40.5], "lon": [-107.0, -106.2, -103.0]}


def weather_only(fit):
    """The fit without its autoregression, so that a day's departure is that day's weather."""
    return fit.assign(coefficient=fit.coefficient.where(~fit.term.str.startswith("lag"), 0.0))


def assert_same(left, right):
    xr.testing.assert_allclose(left[["tasmax", "tasmin"]], right[["tasmax", "tasmin"]], atol=2e-4)


@pytest.mark.parametrize(
    ("name", "terms", "samples"),
    [("fit", 128, 40), ("skipping", 128, 40), ("baseline", 128, 40), ("skipping", None, 4)],
)
def test_draws_are_normal_with_the_estimated_covariance(request, name, terms, samples):
    fit = weather_only(request.getfixturevalue(name))
    days = np.datetime64("2020-04-10") + np.rint(np.arange(100) * 365.2425).astype(int)
    simulated = fit.tobs.simulate(days, at=POINTS, samples=samples, seed=0, terms=terms)
    draws = (
        simulated[["tasmin", "tasmax"]].to_array().stack(row=["variable", "station"], draw=["sample", "time"])
    )
    expected = fit.tobs.generator_covariance(101, POINTS).covariance.values.reshape(6, 6)
    white = np.linalg.solve(np.linalg.cholesky(expected), (draws - draws.mean("draw")).values)
    error = 1 / np.sqrt(white.shape[1])
    np.testing.assert_allclose(np.cov(white), np.eye(6), atol=5 * error)
    assert abs(stats.kurtosis(white.ravel())) < 8 * error


def test_hashed_noise_is_standard_normal_and_independent():
    normals = noise.normal_pairs(np.uint64(1), np.arange(-5000, 5000), np.arange(10))
    assert stats.kstest(normals.ravel(), "norm").pvalue > 0.01
    series = np.hstack([normals[1:].reshape(-1, 20), normals[:-1].reshape(-1, 20)])
    np.testing.assert_allclose(np.corrcoef(series.T), np.eye(40), atol=0.045)


def test_fitting_a_simulation_returns_the_model(fit):
    again = fit.tobs.simulate(seed=0).isel(sample=0, drop=True).compute().tobs.fit_generator(harmonics=2)
    assert (
        float((abs(again.coefficient - fit.coefficient) / np.sqrt(fit.coefficient_error_variance)).max()) < 4
    )
    np.testing.assert_allclose(again.residual.std("time"), fit.residual.std("time"), rtol=0.06)


def test_layouts(fit):
    def dims(at):
        return dict(fit.tobs.simulate("2004-02", at=at, samples=2).tasmax.sizes)

    assert list(dims(None).items()) == [("sample", 2), ("station", 10), ("time", 29)]
    assert list(dims(grid()).items()) == [("sample", 2), ("time", 29), ("lat", 4), ("lon", 5)]
    assert dims(POINTS)["station"] == dims(pd.DataFrame(POINTS))["station"] == 3
    assert dims(xr.Dataset({name: ("site", values) for name, values in POINTS.items()}))["site"] == 3
    assert dims(fit.isel(station=0))["station"] == dims({"lat": 39, "lon": -105})["station"] == 1


def test_a_place_has_one_series_however_it_is_asked_for(fit):
    def run(at):
        return fit.tobs.simulate("2004-02", at=at, seed=3).tasmax.values.squeeze()

    whole, cell = run(grid()), grid().isel(lat=2, lon=1)
    turned = grid().assign_coords(lon=grid().lon % 360).rename(lat="latitude", lon="longitude").transpose()
    lat, lon = xr.broadcast(grid().lat, grid().lon)
    curvilinear = xr.Dataset(
        coords={
            "lat": (("y", "x"), lat.values),
            "lon": (("y", "x"), lon.values),
            "orog": (("y", "x"), grid().elevation.values),
        }
    )
    for at in (turned, curvilinear, grid().elevation, grid().chunk(lat=1)):
        np.testing.assert_allclose(run(at), whole, atol=2e-4)
    np.testing.assert_allclose(run(cell), whole[:, 2, 1], atol=2e-4)
    np.testing.assert_allclose(run(fit.isel(station=[4, 1])), run(None)[[4, 1]], atol=2e-4)


@settings(max_examples=5)
@given(st.integers(1, 25), st.integers(8_000, 100_000), st.sampled_from(["fit", "skipping"]))
def test_the_size_of_blocks_changes_nothing(fit, skipping, places, values, name):
    def run():
        return {"fit": fit, "skipping": skipping}[name].tobs.simulate(
            slice("2003-11", "2004-03"), at=grid(2), samples=2, seed=1
        )

    expected = run()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(simulation, "BLOCK_PLACES", places)
        patch.setattr(simulation, "BLOCK_VALUES", values)
        assert_same(run(), expected)


def test_the_seed_alone_decides_whatever_the_scheduler_or_chunking(fit):
    def run(fit, seed=5, scheduler="synchronous"):
        return fit.tobs.simulate("2030", at=grid(), samples=2, seed=seed).compute(scheduler=scheduler)

    expected = run(fit)
    assert run(fit, scheduler="threads").equals(expected)
    assert run(fit.chunk(station=3, time=500)).equals(expected)
    assert not (run(fit, seed=6).tasmax == expected.tasmax).any()
    assert not (expected.tasmax[0] == expected.tasmax[1]).any()
    unseeded = run(fit, seed=None)
    assert run(fit, seed=int(unseeded.history.rsplit("seed=")[-1].split(",")[0])).equals(unseeded)


def test_a_cluster_gives_the_same_draws(small):
    distributed = pytest.importorskip("distributed")
    expected = small.tobs.fit_generator().tobs.simulate("2030", at=grid(), seed=5).compute()
    with distributed.Client(processes=False, n_workers=1, dashboard_address=None):
        found = small.chunk(station=1).tobs.fit_generator().tobs.simulate("2030", at=grid(), seed=5).compute()
    assert found.equals(expected)


def test_chunked_input_stays_lazy_through_fit_and_simulation(small, no_compute):
    gappy = small.where(small.time.dt.day != small.lat.astype(int) - 20)
    with no_compute():
        lazy = gappy.chunk(station=2, time=400).tobs.fit_generator()
        simulated = lazy.tobs.simulate(seed=0, copy_gaps=True)
    assert dask.is_dask_collection(lazy.coefficient) and dask.is_dask_collection(simulated.tasmax)
    eager = gappy.tobs.fit_generator()
    xr.testing.assert_equal(lazy.compute(), eager)
    xr.testing.assert_equal(simulated.compute(), eager.tobs.simulate(seed=0, copy_gaps=True).compute())


def test_any_dates_are_a_selection_from_one_endless_series(fit):
    whole = fit.tobs.simulate(slice("1959", "1972"), samples=2, seed=2)
    dates = pd.to_datetime(["1972-02-29", "1960-02-29", "1960-03-01", "1969-12-31", "1960-01-05"])
    assert_same(fit.tobs.simulate(dates, seed=2), whole.sel(time=dates, sample=[0]))


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day"])
def test_the_seasons_keep_their_place_in_any_calendar_and_century(fit, calendar):
    dates = xr.date_range("2700-01-01", periods=720, calendar=calendar, use_cftime=True)
    found = fit.tobs.simulate(dates, samples=20, seed=0).tasmax.compute().mean(["sample", "station"])
    expected = true_mean(fit, fit.time).tasmax.mean("station") + 0.6
    np.testing.assert_allclose(
        found.groupby("time.month").mean(), expected.groupby("time.month").mean(), atol=1.2
    )
    assert fit.tobs.simulate("2700", seed=0).tasmax.notnull().all()


def test_the_drift_is_held_beyond_the_record(fit):
    def mean(year, **options):
        return float(fit.tobs.simulate(year, seed=0, **options).tasmax.mean())

    drift = float(fit.coefficient.sel(extreme="tasmax", term="drift").mean())
    assert mean("2100") == pytest.approx(mean("2100", drift_year=2011), abs=1e-3)
    assert mean("2100") - mean("2100", drift_year=2006) == pytest.approx(drift, abs=0.01)
    assert mean("1900") - mean("1900", drift_year=2006) == pytest.approx(-drift, abs=0.01)


def test_a_maximum_is_never_below_its_minimum(fit):
    narrow = fit.copy(deep=True)
    narrow.coefficient.loc[{"extreme": "tasmax", "term": "mean"}] -= 14
    found, wide = (each.tobs.simulate("2004", seed=0).compute() for each in (narrow, fit))
    assert (found.tasmax >= found.tasmin).all()
    assert 0.1 < float(found.swapped.mean()) < 0.5
    np.testing.assert_allclose(found.tasmax + found.tasmin, wide.tasmax + wide.tasmin - 14, atol=1e-3)


def test_gaps_are_copied_for_each_extreme_and_only_within_the_record(skipping):
    fit = skipping.assign(tasmin=skipping.tasmin.where(skipping.time.dt.day != 3))
    found = (
        fit.tobs.simulate(slice("2005", "2011"), seed=0, copy_gaps=True).isel(sample=0, drop=True).compute()
    )
    for name in ("tasmax", "tasmin"):
        np.testing.assert_array_equal(
            found[name].sel(time=slice("2010")).isnull(), fit[name].sel(time=slice("2005", None)).isnull()
        )
        assert found[name].sel(time="2011").notnull().all()


def test_places_far_from_every_station_or_of_unknown_position(skipping):
    found = skipping.tobs.simulate("2004", at={"lat": [-39, np.nan, 39], "lon": [75, 0, -105]}, seed=0)
    assert found.tasmax.notnull().mean(["sample", "time"]).values.tolist() == [1, 0, 1]
