import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from benchmarks.networks import load_network, network_names
from tests.normalise.samples import daily, era5, hourly
from xr_tobs.errors import DataWarning, InputError
from xr_tobs.io import read_daily
from xr_tobs.normalise import (
    as_daily,
    as_grid,
    as_hourly,
    checks_enabled,
    daily_problem,
    hourly_problem,
    standardise,
)
from xr_tobs.normalise.units import celsius

pytestmark = pytest.mark.filterwarnings("error::xr_tobs.errors.DataWarning")
DATES = pd.date_range("2015", periods=730).to_numpy()


def climate(lat, winter, summer, daily_range, spread):
    rng = np.random.default_rng(0)
    season = -np.sign(lat) * np.cos((np.arange(730) - 15) * 2 * np.pi / 365)
    high = (winter + summer) / 2 + season * (summer - winter) / 2 + rng.normal(0, spread, 730)
    return high, high - daily_range


@pytest.mark.parametrize(
    ("lat", "elevation", "shape"),
    [
        (-78.5, 3488, (-65, -27, 10, 6)),  # the Antarctic plateau
        (67.5, 137, (-43, 24, 12, 6)),  # eastern Siberia
        (36.5, -59, (19, 48, 14, 3)),  # a desert below sea level
        (14.2, -130, (36, 47, 12, 1)),  # the hottest lowland
        (28.0, 7900, (-33, -12, 8, 3)),  # a Himalayan col
        (-54.4, 40, (-2, 3, 3, 1)),  # a subantarctic island
        (1.3, 5, (31, 32, 6, 1)),  # the equator
        (40.1, 10, (17, 31, 9, 3)),  # a mild coast
    ],
)
def test_extreme_climates_pass_whole_and_in_pieces(lat, elevation, shape):
    high, low = climate(lat, *shape)
    for length in (1, 3, 14, 60, 730):
        for start in range(0, 730, max(length, 20)):
            part = slice(start, start + length)
            assert daily_problem(high[part], low[part], DATES[part], lat, elevation) is None


@pytest.mark.parametrize(
    ("mistake", "days", "hint"),
    [
        (lambda t: t * 1.8 + 32, 730, "degF"),
        (lambda t: t * 1.8 + 32, 45, "degF"),  # a winter, when no single value is impossible
        (lambda t: (t * 10).round(), 730, "units='tenths'"),
        (lambda t: t + 273.15, 730, "units='K'"),
        (lambda t: t - 273.15, 730, "labelled as K"),
        (lambda t: (t - 32) / 1.8, 730, "labelled as °F"),
    ],
)
def test_wrong_units_are_named(mistake, days, hint):
    high, low = climate(42, 0, 29, 10, 4)
    assert hint in daily_problem(mistake(high)[:days], mistake(low)[:days], DATES[:days], 42, 300)


def test_isolated_wrong_days_are_left_for_the_model():
    ds = daily()
    ds.tasmax[0, 3], ds.tasmin[1, 4] = 60, 45
    xr.testing.assert_equal(as_daily(ds).drop_vars("timezone"), ds)


def test_all_stations_failing_is_an_error_that_can_be_overridden():
    swapped = daily().rename(tasmax="tasmin", tasmin="tasmax")
    with pytest.raises(InputError, match="minimum is above the maximum on 40 of 40.*check=False"):
        as_daily(swapped)
    vouched = as_daily(standardise(swapped, check=False))
    assert not checks_enabled(vouched[["tasmax"]].drop_attrs(deep=False))
    assert checks_enabled(standardise(vouched, check=True))


def test_some_stations_failing_is_a_warning():
    record, readings = daily(), hourly()
    record.tasmax[1] *= 10
    readings.tas[1] *= 10
    with pytest.warns(DataWarning, match="1 of 3 stations cannot be used: S1"):
        assert as_daily(record).tasmax.notnull().all()
    with pytest.warns(DataWarning, match="1 of 3 stations are masked: S1"):
        assert list(as_hourly(readings).tas.count("time").values) == [480, 0, 480]
    assert readings.tas.notnull().all()


@pytest.mark.parametrize("lon", [-170, -120, -93, -74, 77, 140, 175])
def test_local_times_are_noticed(lon):
    ds = hourly(lon=lon)
    as_hourly(ds)
    with pytest.raises(InputError, match="time_zone"):
        as_hourly(ds.assign_coords(time=ds.time + np.timedelta64(round(lon / 15), "h")))


def test_a_station_too_short_to_judge_does_not_save_a_local_time_axis():
    ds = hourly()
    ds.tas[0, 30:] = np.nan
    with pytest.raises(InputError, match="most stations"):
        as_hourly(ds.assign_coords(time=ds.time - np.timedelta64(6, "h")))


@pytest.mark.parametrize("name", ["pampas2023", "brasilia2021_2024"])
def test_real_local_times_three_hours_from_utc_get_a_warning(data_folder, name):
    ds = load_network(name)
    with pytest.warns(DataWarning, match="look local"):
        as_hourly(ds.assign_coords(time=ds.time - np.timedelta64(3, "h")))


def test_weather_without_a_daily_cycle_is_never_called_local():
    times = hourly(days=12).time.values
    walks = np.random.default_rng(0).normal(0, 0.8, (500, len(times))).cumsum(axis=1) - 30
    assert not any("local" in (hourly_problem(walk, times, 75, -95) or "") for walk in walks)


def test_real_networks_pass_whole_and_in_pieces(data_folder):
    for name in network_names():
        ds = as_hourly(load_network(name))
        hours = ds.time.values
        for tas, *place in zip(ds.tas.values, ds.lat.values, ds.lon.values, ds.elevation.values, strict=True):
            for length in (150, 400, 1500):
                for start in range(0, len(tas), length):
                    part = slice(start, start + length)
                    assert hourly_problem(tas[part], hours[part], *place) is None


@pytest.mark.parametrize(("name", "offset"), [("iowa2015", -6), ("nyc2013", -5)])
def test_real_local_times_are_refused(data_folder, name, offset):
    ds = load_network(name)
    with pytest.raises(InputError, match="look local"):
        as_hourly(ds.assign_coords(time=ds.time + np.timedelta64(offset, "h")))


@pytest.mark.filterwarnings("ignore::xr_tobs.errors.DataWarning")
def test_real_daily_records_pass(data_folder):
    folder = data_folder / "ghcnd" / "california"
    ds = as_daily(read_daily(sorted(folder.glob("US*"))[::4], stations=next(folder.glob("*stations*"))))
    assert ds.lat.notnull().all()
    for high, low, *place in zip(
        ds.tasmax.values, ds.tasmin.values, ds.lat.values, ds.elevation.values, strict=True
    ):
        for part in [slice(None), *(slice(start, start + 365) for start in range(0, len(high), 365))]:
            assert daily_problem(high[part], low[part], ds.time.values[part], *place) is None


@pytest.mark.parametrize("length", [5, 743, 744, 1000, 2399])
def test_impossible_values_are_masked_whatever_the_chunks(length):
    ds = daily(2, 2400)[["tasmax"]]
    ds["tasmax"][0, [0, 1, 2, 743, 744, 2399]] = 80
    ds["tasmax"][1, 1500:] = 1.8 * ds["tasmax"][1, 1500:].clip(min=20) + 32
    lazy = as_daily(ds.chunk(time=length), need=["tasmax"])["tasmax"]
    assert lazy.chunks == ds["tasmax"].chunk(time=length).chunks
    with pytest.warns(DataWarning):
        xr.testing.assert_identical(lazy.load(), as_daily(ds, need=["tasmax"])["tasmax"])
    assert lazy.isnull().sum("time").values.tolist() == [6, 0]


def test_an_impossible_value_in_a_grid_is_masked_in_a_chunk_of_its_own():
    ds = era5(steps=30)
    ds["t2m"][7, 1, 1] = 273.15 + 80
    with pytest.warns(DataWarning, match="Masked 1 value"):
        assert as_grid(ds.chunk(1), "tas").isnull().sum().compute() == 1


@pytest.mark.parametrize(("scale", "shift", "unit"), [(1.8, 32, "degF"), (1, 273.15, "K"), (10, 0, "tenths")])
def test_a_long_chunked_record_in_wrong_units_is_still_named(scale, shift, unit):
    ds = daily(1, 2190)[["tasmax"]]
    ds["tasmax"][0] = np.tile(climate(42, 0, 28, 10, 4)[0], 3) * scale + shift
    values = as_daily(ds.chunk(time=30), need=["tasmax"])["tasmax"].values[0]
    assert f"units='{unit}'" in daily_problem(values, None)


def test_a_step_of_a_long_lazy_grid_needs_only_its_own_stretch():
    whole = da.zeros((7440, 400, 400), chunks=(24, -1, -1), name="source")
    lazy = celsius(xr.Variable(("time", "y", "x"), whole, {"units": "degC"}), "tas", "time").data
    needed = dict(lazy.dask.cull({(lazy.name, 100, 0, 0)}))
    assert sum(key[0] == "source" for key in needed) == 31
