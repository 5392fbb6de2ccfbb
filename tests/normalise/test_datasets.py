import warnings

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from tests.normalise.samples import CELSIUS, daily, hourly, places
from xr_tobs.errors import DataWarning, InputError
from xr_tobs.normalise import as_daily, as_hourly, holds_daily, holds_hourly, is_grid, standardise

pytestmark = pytest.mark.filterwarnings("error::xr_tobs.errors.DataWarning")


def converted(ds, function, units):
    return ds.assign({name: function(ds[name]).assign_attrs(units=units) for name in ds.data_vars})


def by_cf_attributes(ds):
    ds = ds.rename(tasmax="a", tasmin="b", lat="y", lon="x", time="t", station="n").copy()
    ds.a.attrs.update(standard_name="air_temperature", cell_methods="t: maximum")
    ds.b.attrs.update(standard_name="air_temperature", cell_methods="t: minimum")
    ds.y.attrs["standard_name"], ds.x.attrs["units"] = "latitude", "degrees_east"
    return ds


def with_time(ds, change):
    return ds.assign_coords(time=change(ds.indexes["time"]))


SAME_EITHER_WAY = {
    "transposed": lambda ds: ds.transpose(),
    "reversed": lambda ds: ds.isel(time=slice(None, None, -1)),
    "shuffled": lambda ds: ds.isel(time=np.random.default_rng(0).permutation(ds.sizes["time"])),
    "other names": lambda ds: ds.rename(lat="Latitude", lon="LONGITUDE", time="valid_time", station="site"),
    "positions as data": lambda ds: ds.reset_coords(),
    "positions repeated": lambda ds: ds.assign_coords(lat=ds.lat.broadcast_like(ds.time).variable),
    "0-360": lambda ds: ds.assign_coords(lon=ds.lon % 360),
    "feet": lambda ds: ds.assign_coords(elevation=(ds.elevation / 0.3048).assign_attrs(units="ft")),
    "seconds": lambda ds: with_time(ds, lambda time: time.as_unit("s")),
    "rounding noise": lambda ds: with_time(ds, lambda time: time - pd.Timedelta(128, "ns")),
    "text times": lambda ds: with_time(ds, lambda time: time.strftime("%Y-%m-%d %H:%M")),
    "python times": lambda ds: with_time(ds, lambda time: pd.Index(time.to_pydatetime(), dtype=object)),
    "noleap": lambda ds: ds.convert_calendar("noleap"),
    "cftime": lambda ds: ds.convert_calendar("standard", use_cftime=True),
    "undecoded times": lambda ds: ds.assign_coords(time=xr.coders.CFDatetimeCoder().encode(ds.time.variable)),
    "times beside a count": lambda ds: ds.assign_coords(n=("time", range(ds.sizes["time"]))).swap_dims(
        time="n"
    ),
    "byte ids": lambda ds: ds.assign_coords(station=ds.station.values.astype("S")),
    "cf_role": lambda ds: ds.drop_vars("station").assign(
        code=("station", ds.station.values, {"cf_role": "timeseries_id"})
    ),
    "one height": lambda ds: ds.expand_dims(height=[2.0]),
    "°F": lambda ds: converted(ds, lambda t: t * 1.8 + 32, "°F"),
    "K": lambda ds: converted(ds, lambda t: t + 273.15, "kelvin"),
    "tenths": lambda ds: converted(ds, lambda t: (t * 10).round().astype("int16"), "0.1 degC"),
    "still packed": lambda ds: converted(
        ds, lambda t: (t * 10).round().astype("int16").assign_attrs(scale_factor=0.1), "degC"
    ),
    "unrelated variables": lambda ds: ds.assign(pr=("time", np.zeros(ds.sizes["time"]))),
}


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("change", SAME_EITHER_WAY)
@pytest.mark.parametrize(("make", "normalise"), [(daily, as_daily), (hourly, as_hourly)])
def test_other_forms_give_the_clean_result(make, normalise, change, lazy, no_compute):
    held = SAME_EITHER_WAY[change](make())
    with no_compute():
        result = normalise(held.chunk(17) if lazy else held)
    assert bool(result.chunks) == lazy
    assert result.time.dtype == "datetime64[ns]"
    xr.testing.assert_allclose(result.drop_vars("timezone").compute(), make())


@pytest.mark.parametrize(
    "change",
    [
        lambda ds: ds.rename(tasmax="TMAX", tasmin="t_min", time="date"),
        by_cf_attributes,
        lambda ds: with_time(ds, lambda time: time + pd.Timedelta("12h")),
        lambda ds: with_time(ds, lambda time: time.tz_localize("Asia/Tokyo")),
        lambda ds: with_time(ds, lambda time: time.to_period("D")),
        lambda ds: with_time(ds, lambda time: time.date),
    ],
)
def test_other_daily_forms(change):
    xr.testing.assert_equal(as_daily(change(daily())), as_daily(daily()))


def test_a_stamp_at_the_end_of_its_bounds_is_the_day_before():
    ds = with_time(daily(), lambda time: time + pd.Timedelta("1D"))
    ds["edges"] = ("time", "two"), np.stack([daily().time, ds.time], axis=1)
    ds.time.attrs["bounds"] = "edges"
    xr.testing.assert_equal(as_daily(ds), as_daily(daily()))


def test_zone_aware_readings_move_to_utc():
    aware = with_time(hourly(), lambda time: time.tz_localize("UTC").tz_convert("America/Chicago"))
    xr.testing.assert_equal(as_hourly(aware), as_hourly(hourly()))


@pytest.mark.parametrize(
    ("make", "normalise", "name"), [(daily, as_daily, "tasmax"), (hourly, as_hourly, "tas")]
)
def test_clean_input_is_kept_and_not_copied(make, normalise, name):
    ds = (
        make().astype("float32").assign_coords(name=("station", list("abc"))).assign_attrs(extremes="sampled")
    )
    ds[name].encoding = {"dtype": "int16", "scale_factor": 0.1}
    once = normalise(ds)
    xr.testing.assert_identical(normalise(once), once)
    assert np.shares_memory(once[name].values, ds[name].values) and once[name].dtype == "float32"
    assert once.attrs == ds.attrs and list(once["name"].values) == list("abc") and not once[name].encoding
    lazy = normalise(ds.chunk(station=1))
    assert normalise(lazy)[name].data.name == lazy[name].data.name


@given(st.lists(st.integers(0, 14), min_size=2, max_size=30, unique=False), st.integers(1, 9))
def test_gaps_repeats_and_disorder_agree_with_pandas_for_any_chunking(picks, chunk):
    ds = daily(days=15).isel(time=picks)
    with warnings.catch_warnings(action="ignore"):
        eager, lazy = as_daily(ds), as_daily(ds.chunk(time=chunk, station=2))
    expected = ds.tasmax.to_pandas().T.groupby(level=0).first().asfreq("D").T
    np.testing.assert_array_equal(eager.tasmax, expected)
    xr.testing.assert_identical(lazy.compute(), eager)


def test_repeats_fill_each_other_and_conflicts_are_masked():
    ds = daily(1, 3).isel(time=[0, 0, 1, 1, 2])
    ds.tasmax[0] = [np.nan, 30, 25, 28, 27]
    with pytest.warns(DataWarning, match="2 times are repeated"):
        np.testing.assert_array_equal(as_daily(ds).tasmax, [[30, np.nan, 27]])


@pytest.mark.parametrize("code", [-9999, -999.9, -99.9, 9999.9, 1e20, np.inf])
@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_missing_codes_are_masked(code, dtype):
    ds = daily().astype(dtype)
    ds.tasmax[0, 5:] = code
    with pytest.warns(DataWarning, match="35 values of 'tasmax'"):
        eager = as_daily(ds)
    assert eager.tasmax.count() == 85 and ds.tasmax[0, 5] == np.array(code, dtype)
    xr.testing.assert_identical(as_daily(ds.chunk(time=7)).compute(), eager)


def test_a_single_station_gains_its_dimension():
    xr.testing.assert_identical(as_daily(daily().isel(station=1)), as_daily(daily().isel(station=[1])))
    bare = as_hourly(hourly().isel(station=0).reset_coords(drop=True))
    assert bare.tas.dims == ("station", "time") and bare.lat.isnull().all()


def test_ids_become_text():
    assert list(as_daily(daily().assign_coords(station=[7, 70, 7000])).station.values) == ["7", "70", "7000"]
    assert list(as_daily(daily().assign_coords(station=[7.0, 8.0, 9.0])).station.values) == ["7", "8", "9"]


def test_zones_are_looked_up_only_where_there_is_no_clock():
    ds = daily().assign_coords(
        utc_offset=("station", [-6, np.nan, np.nan]), lat=("station", [42, 42, np.nan])
    )
    result = as_daily(ds)
    assert list(result.timezone.values) == ["", "America/Chicago", ""]
    np.testing.assert_array_equal(result.utc_offset, [-6, np.nan, np.nan])
    no_clock = hourly().drop_vars("utc_offset")
    assert (as_hourly(no_clock).timezone == "").all()
    assert (as_hourly(no_clock, clock=True).timezone == "America/Chicago").all()


def test_a_zone_replaces_an_offset_that_it_uses():
    assert as_daily(daily().assign_coords(timezone="America/Chicago")).utc_offset.isnull().all()


def test_combined_dataset():
    both = xr.merge([hourly(2), daily().rename(time="date")], join="outer", compat="no_conflicts")
    assert holds_daily(both) and holds_hourly(both) and not is_grid(both)
    xr.testing.assert_equal(as_daily(both), as_daily(daily()))
    xr.testing.assert_equal(as_hourly(both).isel(station=[0, 1]), as_hourly(hourly(2)))


def test_fits_results_and_daily_means_are_not_mistaken_for_data():
    air = {"standard_name": "air_temperature", **CELSIUS}
    fit = daily().assign(
        neighbour_tas=(("neighbour", "neighbour_time"), np.zeros((2, 48)), air),
        neighbour_lat=("neighbour", [1.0, 2.0], {"standard_name": "latitude"}),
        tasmax_sd=daily().tasmax.assign_attrs(air, cell_methods="time: maximum"),
        tas=daily().tasmax,
    )
    assert holds_daily(fit) and not holds_hourly(fit)
    xr.testing.assert_identical(as_daily(fit), as_daily(daily()))
    assert not holds_daily(hourly().assign(mx2t=hourly().tas))


def test_companions_and_leading_dimensions_are_kept(tmp_path):
    ds = hourly().assign(time_offset=xr.full_like(hourly().tas, -6).astype("timedelta64[m]").drop_attrs())
    ds = ds.assign_coords(gridded=("station", [1, np.nan, 0]), first_time=("station", ds.time.values[:3]))
    ds["tas"] = ds.tas.expand_dims(sample=[4, 5]).transpose()
    result = as_hourly(ds)
    assert result.tas.dims == ("sample", "station", "time") and list(result["sample"].values) == [4, 5]
    assert (result.time_offset == -6).all() and list(result.gridded.values) == [True, False, False]
    result.to_netcdf(tmp_path / "hourly.nc")
    xr.testing.assert_equal(as_hourly(xr.load_dataset(tmp_path / "hourly.nc")), result)
    record = as_daily(
        daily().assign_coords(obs_hour=("station", [7, 8, 9])).assign(tas_at_obs=daily().tasmin)
    )
    assert record.obs_hour.dims == ("station", "time") and record.tas_at_obs.equals(record.tasmin)


def test_one_extreme_is_enough_when_only_one_is_needed():
    assert list(as_daily(daily()[["tasmin"]], need=("tasmin",))) == ["tasmin"]
    with pytest.raises(InputError, match="daily maximum"):
        as_daily(daily()[["tasmin"]])


def test_a_large_lazy_network_gains_few_layers(no_compute):
    time = pd.date_range("1991", "2020-12-31").delete([5, 900])
    values = da.zeros((10_000, len(time)), chunks=(100, -1), dtype="float32")
    coords = places(10_000) | {"time": time, "lat": ("station", np.full(10_000, 42.0)), "lon": -93.0}
    ds = xr.Dataset(dict.fromkeys(("tmax", "tmin"), (("station", "time"), values, {"units": "degF"})), coords)
    with no_compute():
        result = as_daily(ds.assign_coords(obs_hour=("station", np.full(10_000, 7))))
    assert result.obs_hour.chunks == result.tasmax.chunks
    assert len(result.tasmax.data.dask.layers) <= 4 and result.tasmax.dtype == "float32"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda ds: ds.drop_attrs(), "no units"),
        (lambda ds: converted(ds, abs, "mm"), "not a temperature"),
        (lambda ds: ds.rename(tasmax="hot"), "standardise\\(tasmax="),
        (lambda ds: ds.rename(tasmax="tmax").assign(TX=ds.tasmax), "could each be tasmax"),
        (lambda ds: ds.assign_coords(station=["a", "b", "a"]), "more than once: a"),
        (lambda ds: ds.rename(lat="lon", lon="lat"), "swapped"),
        (lambda ds: ds.assign_coords(utc_offset=-360), "hours east"),
        (lambda ds: ds.assign_coords(timezone="Mars/Olympus"), "not a time zone"),
        (lambda ds: ds.assign_coords(timezone="Asia/Tokyo"), "disagree"),
        (lambda ds: ds.assign_coords(time=range(40)), "plain numbers"),
        (lambda ds: ds.drop_vars("time"), "no time axis"),
        (lambda ds: ds.isel(time=0), "no time axis"),
        (lambda ds: ds.isel(time=[]), "empty"),
        (lambda ds: ds.isel(station=[]), "no stations"),
        (lambda ds: ds.convert_calendar("360_day", align_on="date"), "convert_calendar"),
        (lambda ds: with_time(ds, lambda time: time.strftime("%d/%m/%Y")), "without guessing"),
        (
            lambda ds: with_time(ds, lambda time: time.tz_localize("Asia/Tokyo").tz_convert("UTC")),
            "ambiguous",
        ),
        (lambda ds: ds.assign_coords(time=pd.date_range("2000", periods=40, freq="MS")), "month or more"),
        (
            lambda ds: ds.assign_coords(time=pd.date_range("2000", periods=40, freq="h")),
            "several times a day",
        ),
        (
            lambda ds: ds.isel(time=[0, 1]).assign_coords(time=np.array(["2015", "9015"], "M8[s]")),
            "mistyped year",
        ),
        (lambda ds: ds.stack(row=["station", "time"]).reset_index("row").drop_vars("lat"), "long table"),
        (lambda ds: hourly(), "to_daily"),
        (lambda ds: ds.tasmax, "to_dataset"),
    ],
)
def test_errors_name_the_cause(change, message):
    with pytest.raises(InputError, match=message):
        as_daily(change(daily()))


def test_standardise_is_told_names_places_units_and_clocks():
    clean = daily()
    held = converted(clean, lambda t: t * 1.8 + 32, "degC").reset_coords(["lon", "utc_offset"], drop=True)
    held = held.rename(tasmax="tasmin", tasmin="tasmax", lat="north", time="when", station="who")
    names = {"tasmax": "tasmin", "tasmin": "tasmax", "lat": "north", "time": "when", "station": "who"}
    told = standardise(held, **names, lon=clean.lon.values, units="degF", clock=-6)
    xr.testing.assert_allclose(as_daily(told), as_daily(clean))
    assert held.tasmax.units == "degC"
    assert as_daily(standardise(clean, clock="Asia/Tokyo")).utc_offset.isnull().all()
    with pytest.raises(InputError, match="'nope' is not in the Dataset"):
        standardise(clean, tasmax="nope")


@pytest.mark.parametrize("start", ["2015-03-01", "2015-10-25"])
@pytest.mark.parametrize(("told", "zone"), [("America/Chicago", "America/Chicago"), (-6, "Etc/GMT+6")])
def test_standardise_moves_local_times_to_utc(start, told, zone):
    clean = hourly(start=start)
    local = with_time(clean, lambda time: time.tz_localize("UTC").tz_convert(zone).tz_localize(None))
    xr.testing.assert_equal(as_hourly(standardise(local, time_zone=told)), as_hourly(clean))


def test_a_repeated_hour_that_is_there_once_is_not_guessed():
    with pytest.warns(DataWarning, match="1 times are skipped or repeated"):
        result = standardise(hourly(start="2015-10-25"), time_zone="America/Chicago")
    assert result.sizes["time"] == 479


def test_each_station_can_be_on_its_own_local_clock():
    local = hourly(lon=0)
    result = standardise(local, clock=[-6, 5.5, -6], time_zone="local")
    for index, minutes in enumerate([-360, 330, -360]):
        series = result.tas[index].dropna("time")
        np.testing.assert_array_equal(series, local.tas[index])
        np.testing.assert_array_equal(series.time, local.time - np.timedelta64(minutes, "m"))
    with pytest.raises(InputError, match="clock="):
        standardise(local.drop_vars(["utc_offset", "lat", "lon"]), time_zone="local")
