"""A run gives what the direct call gives."""

import tracemalloc

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from tests.output.checkers import assert_cdo_reads, assert_cf
from tests.runs.samples import as_grid, assert_same, network, small_fit
from xr_tobs import DataWarning, InputError, read_daily
from xr_tobs.correction.model.flags import Status
from xr_tobs.runs import merge_run, open_run, reading, run
from xr_tobs.runs.plan import compact_groups


@pytest.fixture(scope="module")
def fit():
    return small_fit()


def direct(fit, operation="correct", **arguments):
    return getattr(fit.tobs, operation)(**{"seed": 0} | arguments)


@pytest.mark.parametrize(
    ("operation", "arguments"),
    [
        ("correct", {"hour": "07:00", "keep_samples": True, "samples": 8}),
        ("correct", {"hour": "infer", "to": "diurnal", "samples": 8, "seed": 3}),
        ("impute", {"samples": 4, "times": ["2015-05-05 12:30", "2015-05-06 01:00"]}),
        ("infer_hour", {"freq": "10D", "prior": np.arange(1, 121).reshape(5, 24)}),
        ("detect_changes", {}),
    ],
)
def test_each_operation(fit, tmp_path, no_compute, operation, arguments):
    expected = direct(fit, operation, **arguments)
    assert_same(run(fit, tmp_path / "run", operation, stations_per_part=2, **arguments), expected)
    assert len(list(tmp_path.glob("run/part-*.nc"))) == 3
    with no_compute():
        assert all(variable.chunks for variable in open_run(tmp_path / "run").data_vars.values())
    merge_run(tmp_path / "run", tmp_path / "all.nc")
    merged = xr.load_dataset(tmp_path / "all.nc")
    xr.testing.assert_equal(merged.transpose(*expected.dims), expected.transpose(*expected.dims))
    assert_cf(tmp_path / "all.nc")
    assert_cf(tmp_path / "run" / "part-000001.nc")


def test_an_inferred_hour_keeps_its_dating(fit, tmp_path):
    hour = xr.DataArray(
        np.full(5, 7.0),
        {"station": fit.station.values, "best_dating": ("station", [0, 1, 0, 0, 2])},
        "station",
    )
    expected = direct(fit, hour=hour, samples=4)
    assert_same(run(fit, tmp_path / "run", hour=hour, samples=4, stations_per_part=2), expected)
    assert not expected.tasmax.equals(direct(fit, hour=7, samples=4).tasmax)
    with pytest.raises(InputError):
        run(fit, tmp_path / "run", hour=hour.assign_coords(best_dating=hour.best_dating * 0), samples=4)


def test_draws_on_different_clocks_share_one_time_axis(fit, tmp_path, monkeypatch):
    monkeypatch.setattr(reading, "_VALUES_A_CHUNK", 500)
    fit = fit.assign_coords(utc_offset=("station", [-6, -4, -6, -8, -5.5]))
    result = run(fit, tmp_path, "impute", stations_per_part=1, hour=7, samples=4)
    assert len(result.tas.chunksizes["time"]) > 1
    assert_same(result, direct(fit, "impute", hour=7, samples=4))


def test_hours_by_station_and_date(fit, tmp_path):
    hour = fit.obs_hour.where(fit.station != "S3").isel(station=slice(None, None, -1)).T
    to = xr.DataArray([24, 17, 24, 9, 9], {"station": fit.station.values})
    with pytest.warns(DataWarning, match="bad_input"):
        result = run(fit, tmp_path, stations_per_part=1, hour=hour, to=to, samples=8)
        assert_same(result, direct(fit, hour=hour, to=to, samples=8))


def test_a_grid_comes_back_as_a_grid(tmp_path):
    daily, hourly = network(6)
    fit = as_grid(daily).tobs.fit_gp(hourly, params={})
    assert_same(
        run(fit, tmp_path / "run", stations_per_part=4, hour=7, samples=8), direct(fit, hour=7, samples=8)
    )
    merge_run(tmp_path / "run", tmp_path / "grid.nc")
    assert_cf(tmp_path / "grid.nc")
    assert_cdo_reads(tmp_path / "grid.nc", "tasmax")


def test_a_combined_dataset_keeps_its_neighbours(tmp_path):
    daily, hourly = network(2)
    both = xr.merge([daily.rename(time="date"), hourly], join="outer", compat="no_conflicts")
    with pytest.warns(DataWarning):
        fit = both.tobs.fit_gp(params={})
        result = run(fit, tmp_path, stations_per_part=1, hour=7, samples=8)
        assert_same(result, direct(fit, hour=7, samples=8))
    assert list(result.status.values[:2]) == [Status.OK] * 2


def test_a_fit_opened_from_a_file(fit, tmp_path):
    fit.to_netcdf(tmp_path / "fit.nc")
    with xr.open_dataset(tmp_path / "fit.nc") as opened:
        assert_same(run(opened, tmp_path / "run", samples=8), direct(fit, samples=8))
        assert not opened.neighbour_tas.variable._in_memory


def test_a_station_whose_file_is_bad(tmp_path):
    daily, hourly = network(3)
    (tmp_path / "daily").mkdir()
    for station in daily.station.values:
        table = daily[["tasmax", "tasmin"]].sel(station=station).to_dataframe()[["tasmax", "tasmin"]]
        table.to_csv(tmp_path / "daily" / f"{station}.csv")
    listed = daily[["lat", "lon", "utc_offset"]].to_dataframe()
    lazy = read_daily(tmp_path / "daily", listed, lazy=True, start="2015-05", end="2015-05", units="degC")
    (tmp_path / "daily" / "S1.csv").unlink()
    with pytest.warns(DataWarning):
        result = run(lazy.tobs.fit_gp(hourly, params={}), tmp_path / "run", hour=7, samples=8).compute()
    assert list(result.status.values) == [Status.OK, Status.BAD_INPUT, Status.OK]
    assert "S1.csv" in result.status_reason.values[1]
    assert list(result.tasmax.notnull().any("time")) == [True, False, True]

    (tmp_path / "daily").rename(tmp_path / "away")
    with pytest.raises(InputError, match="None of the daily data can be read"):
        run(lazy.tobs.fit_gp(hourly, params={}), tmp_path / "other", hour=7)
    assert not (tmp_path / "other" / "manifest.json").exists()


def test_nothing_computed_is_an_error(fit, tmp_path):
    with pytest.raises(InputError, match="Nothing could be computed"):
        run(fit.assign(tasmax=fit.tasmax.where(False), tasmin=fit.tasmin.where(False)), tmp_path)


def test_merging_holds_a_chunk_at_a_time(tmp_path, monkeypatch):
    monkeypatch.setattr(reading, "_VALUES_A_CHUNK", 2**17)
    result = run(small_fit(12, 30), tmp_path / "run", "impute", samples=200, warmup=0, thin=1, chains=40)
    tracemalloc.start()
    merge_run(tmp_path / "run", tmp_path / "all.nc")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < result.tas.nbytes / 2


@given(st.integers(1, 60), st.integers(1, 9))
def test_groups_are_full_and_hold_every_station_once(count, size):
    lat, lon = np.random.default_rng(count).uniform(-90, 90, (2, count))
    lat[0] = np.nan
    groups = compact_groups(lat, lon, size)
    assert sorted(sum(groups, [])) == list(range(count))
    assert len(groups) == -(-count // size) and max(map(len, groups)) <= size


def test_groups_lie_together_even_across_the_date_line():
    assert sorted(compact_groups(np.zeros(4), np.array([179, 1, -179, -1]), 2)) == [[0, 2], [1, 3]]
