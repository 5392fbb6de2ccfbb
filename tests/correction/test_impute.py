import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.correction.helpers import fitted, network, rmse, thermometer
from tests.output.checkers import assert_cf
from xr_tobs import DataWarning, InputError

EXTREMES = ["tasmax", "tasmin"]


@pytest.fixture(scope="module")
def new_year():
    """Two targets on different clocks, across the join of two windows."""
    hourly = network(5, 24, start="2014-12-20")
    hourly["utc_offset"] = "station", [-6, 5.5, -6, -6, -6]
    daily = hourly.isel(station=[0, 1]).tobs.to_daily(11)
    return hourly, daily, fitted(daily, hourly)


def assert_extremes_hold(draws, daily, hour, tolerance):
    again = draws.tobs.to_daily(hour).reindex(time=daily.time)
    for name in EXTREMES:
        known = daily[name].notnull()
        assert known.any() and (abs(again[name] - daily[name]).fillna(99).where(known, 0) < tolerance).all()


def test_every_days_extremes_hold_across_windows(new_year):
    _, daily, fit = new_year
    draws = fit.tobs.impute(11, samples=10, seed=0)
    assert draws.tas.dims == ("sample", "station", "time") and draws.sizes["sample"] == 10
    assert draws.tas.notnull().all() and (np.diff(draws.time) == np.timedelta64(1, "h")).all()
    assert_extremes_hold(draws, daily, 11, 1e-4)


@pytest.mark.parametrize("sampler", ["smoothhmc", "stan"])
def test_the_papers_samplers_run_through_the_same_call(new_year, sampler, request):
    if sampler == "stan":
        request.getfixturevalue("needs_cmdstan")
    fit = new_year[2].isel(station=[0]).sel(time=slice("2014-12-30", "2015-01-02"))
    draws = fit.tobs.impute(11, 40, seed=0, sampler=sampler, chains=2, warmup=100)
    assert_extremes_hold(draws, fit, 11, 0.7)
    assert rmse(draws.tas.mean("sample"), fit.tobs.impute(11, 200, seed=0).tas.mean("sample")) < 0.35


@settings(max_examples=5)
@given(st.integers(1, 2), st.integers(3, 30), st.integers(1, 3), st.sampled_from(["synchronous", "threads"]))
def test_chunking_and_scheduler_change_nothing(new_year, stations, days, neighbours, scheduler):
    fit = new_year[2]
    lazy = fit.chunk(station=stations, time=days, neighbour=neighbours, neighbour_time=17 * days)
    with dask.config.set(scheduler=scheduler):
        xr.testing.assert_equal(
            lazy.tobs.impute(samples=4, seed=3).compute(), fit.tobs.impute(samples=4, seed=3)
        )


def test_a_stations_draws_depend_on_the_seed_and_not_on_the_other_stations(new_year):
    hourly, daily, fit = new_year
    together = fit.tobs.impute(11, 4, seed=1).tas
    alone = daily.isel(station=[1]).tobs.fit_gp(hourly.isel(station=[2, 3, 4]), params={})
    own = alone.tobs.impute(11, 4, seed=1).tas
    xr.testing.assert_equal(own, together.sel(station=own.station, time=own.time))
    assert rmse(own, alone.tobs.impute(11, 4, seed=2).tas) > 0.3


def test_chunked_input_stays_lazy_through_every_call(new_year, no_compute):
    hourly, daily, _ = new_year
    with no_compute():
        fit = daily.chunk(station=1).tobs.fit_gp(hourly.isel(station=[2, 3, 4]).chunk(time=100))
        draws = fit.tobs.impute(samples=4)
        results = [fit.parameters, draws.tas, draws.tobs.summaries().mean_tasmax, fit.tobs.predict().tas]
        results += [fit.tobs.correct("infer").tasmax, fit.tobs.infer_hour().best_hour]
        results += [fit.tobs.detect_changes().obs_hour, fit.tobs.variogram().fitted]
        results.append(hourly.chunk().tobs.cross_validate().mse)
    assert all(result.chunks is not None for result in results)
    eager = daily.tobs.fit_gp(hourly.isel(station=[2, 3, 4]))
    np.testing.assert_array_equal(fit.parameters, eager.parameters)


def test_the_record_improves_on_the_neighbours_and_a_missing_day_is_free():
    hourly = network()
    daily = hourly.isel(station=[0]).tobs.to_daily(7)
    for name in EXTREMES:
        daily[name][0, 20] = np.nan
    fit = fitted(daily, hourly)
    draws = fit.tobs.impute(7, 100, seed=0)
    assert rmse(draws.tas.mean("sample"), hourly.tas) < 0.95 * float(
        (fit.tobs.predict().tas - hourly.tas).std()
    )
    spread = draws.tobs.to_daily(7).tasmax.std("sample").sel(time=daily.time).values[0]
    assert spread[20] > 0.3 and np.delete(spread, 20).max() < 1e-4
    assert draws.tasmax_flag.values[0].nonzero()[0].tolist() == [20]
    assert draws.rhat.median() < 1.05 and draws.ess.median() > 40


def test_times_may_be_the_readings_or_sparse():
    hourly = network(days=20)
    own = hourly.isel(station=[0])
    own["time"] = own.time + pd.to_timedelta(
        np.random.default_rng(0).integers(0, 50, own.sizes["time"]), "min"
    )
    daily = own.tobs.to_daily(7)
    fit = fitted(daily, hourly)
    assert_extremes_hold(fit.tobs.impute(7, 4, seed=0, times=own.time), daily, 7, 1e-4)
    dusk = pd.date_range("2015-05-03T20:00", periods=10, tz="Etc/GMT+6")
    sparse = fit.tobs.impute(7, 100, seed=0, times=dusk).tas.mean("sample")
    assert sparse.time[0] == np.datetime64("2015-05-04T02:00")
    assert rmse(sparse, fit.tobs.impute(7, 100, seed=0).tas.mean("sample")) < 0.3
    with pytest.warns(DataWarning, match="1 of the times"):
        assert fit.tobs.predict(["2015-05-05", "2019-01-01"]).sizes["time"] == 1


def test_a_real_thermometer_bounds_the_hours_and_its_reading_pins_the_curve():
    hourly = network()
    daily = thermometer(hourly, 8, at_obs=True)
    draws = fitted(daily, hourly).tobs.impute(8, 60, seed=0)
    hours_alone = draws.assign(tas=draws.tas.assign_attrs(extremes="sampled"))
    again = hours_alone.tobs.to_daily(8, closed=True).isel(time=slice(1, None))
    assert (again.tasmax < daily.tasmax + 0.06).all() and (again.tasmin > daily.tasmin - 0.06).all()
    assert 0.1 < (daily.tasmax - again.tasmax).mean() < 0.6
    at_reading = draws.tas.sel(time=daily.time.values + np.timedelta64(14, "h"))
    assert rmse(at_reading.mean("sample").values, daily.tas_at_obs.values) < 0.2


def test_fits_and_draws_survive_netcdf(new_year, tmp_path):
    fit = new_year[2]
    draws = fit.tobs.impute(11, 4, seed=0)
    for name, ds in (
        ("fit", fit),
        ("draws", draws),
        ("hour", fit.tobs.infer_hour()),
        ("prior", fit.tobs.predict()),
    ):
        ds.to_netcdf(tmp_path / f"{name}.nc")
        assert_cf(tmp_path / f"{name}.nc")
    with xr.open_dataset(tmp_path / "fit.nc") as again, xr.open_dataset(tmp_path / "draws.nc") as stored:
        np.testing.assert_array_equal(again.tobs.impute(11, 4, seed=0).tas, stored.tas)
        assert stored.tas.encoding["zlib"] and stored.tas.dtype == draws.tas.dtype
        assert stored.xr_tobs_format == again.xr_tobs_format == 1 and "seed=0" in stored.history
    with pytest.raises(InputError, match="Upgrade"):
        fit.assign_attrs(xr_tobs_format=2).tobs.impute(11)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"hour": 700}, "give 7"),
        ({"samples": 0}, "samples must be"),
        ({"seed": -1}, "seed must be"),
        ({"sampler": "nuts"}, "Unknown sampler"),
        ({"extremes": "hourly"}, "extremes must be"),
        ({"times": [1, 2]}, "times must be"),
        ({"epsilon": 0}, "epsilon must be"),
        ({"sample": 3}, "Unknown argument"),
    ],
)
def test_bad_arguments_are_named(new_year, arguments, message):
    with pytest.raises(InputError, match=message):
        new_year[2].tobs.impute(**arguments)


def test_lazy_results_over_uneven_years_go_to_zarr(tmp_path):
    pytest.importorskip("zarr")
    hourly = network(3, 400, start="2015-12-20")
    fit = fitted(hourly.isel(station=[0]).tobs.to_daily(7), hourly).chunk()
    for name, lazy in (
        ("draws", fit.tobs.impute(7, 2, seed=0)),
        ("daily", fit.tobs.correct(7, samples=2, seed=0)),
    ):
        lazy.to_zarr(tmp_path / name)
        stored = xr.open_zarr(tmp_path / name)
        assert stored["tas" if name == "draws" else "tasmax"].notnull().all()
    assert_extremes_hold(xr.open_zarr(tmp_path / "draws").load(), fit.compute(), 7, 1e-4)
