"""Tables and grids that could be misread in silence. Each piece of advice is tested by following it."""

import ast
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from xr_tobs import DataWarning, InputError, read_daily, read_hourly

pytestmark = pytest.mark.filterwarnings("error::xr_tobs.errors.DataWarning")
NAN = np.nan
LAZY = {"lazy": True, "start": "2010-02-01", "end": "2010-02-06"}


def table(header, *columns):
    """Text from columns, each a list or one value for every row."""
    length = max(len(each) for each in columns if not isinstance(each, str))
    rows = zip(*([each] * length if isinstance(each, str) else each for each in columns), strict=True)
    return "\n".join([header, *(",".join(map(str, row)) for row in rows), ""])


DAYS = [f"2010-02-0{day}" for day in range(1, 7)]
HIGH, LOW = np.arange(6) + 20.5, np.arange(6) + 10.5


def advised(message, **blanks):
    """The first `columns=` in a message, with its blanks filled in."""
    advice = ast.literal_eval(re.search(r"`columns=(\{.*?\})`", str(message))[1])
    return {role: blanks[role] if name is ... else name for role, name in advice.items()}


def assert_is_the_record(ds):
    assert ds.sizes["station"] == 1 and ds.time[0] == np.datetime64(DAYS[0])
    assert_allclose(ds.tasmax[0], HIGH)
    assert_allclose(ds.tasmin[0], LOW)


# Dates


PLACES = {
    "Africa/Nairobi": (-1.3, 36.8),
    "Europe/Dublin": (53.3, -7.5),
    "Europe/Berlin": (52.5, 13.4),
    "Asia/Kolkata": (22.6, 88.4),
    "Australia/Sydney": (-33.9, 151.2),
    "Pacific/Auckland": (-41.3, 174.8),
    "America/Chicago": (41.9, -87.7),
}


@pytest.mark.parametrize("zone", PLACES)
@pytest.mark.parametrize("form", ["text", "frame", "seconds", "named"])
def test_local_midnights_in_utc_keep_their_dates(write, zone, form):
    dates = pd.date_range("2021-03-01", "2021-04-30")
    utc = dates.tz_localize(zone).tz_convert("UTC")
    stamps = {"seconds": utc.as_unit("s").asi8, "named": utc.tz_localize(None)}.get(form, utc)
    frame = pd.DataFrame({"time_utc" if form == "named" else "date": stamps, "tmax_c": dates.day})
    frame = frame.assign(tmin_c=dates.month, lat=PLACES[zone][0], lon=PLACES[zone][1])
    ds = read_daily(frame if form == "frame" else write(frame.to_csv(index=False)))
    assert_array_equal(ds.time, dates)
    assert_array_equal(ds.tasmax[0], dates.day)


def test_midnights_that_lost_their_offset_show_by_daylight_time(write):
    stamps = ["2021-03-27 23:00", "2021-03-28 22:00", "2021-03-29 22:00"]
    ds = read_daily(write(table("date,lat,lon,tmax_c,tmin_c", stamps, "52.5", "13.4", HIGH[:3], LOW[:3])))
    assert ds.time.dt.day.values.tolist() == [28, 29, 30]


@pytest.mark.parametrize(
    ("stamp", "place", "zone"),
    [("21:00Z", ",", "+3"), ("22:00Z", "-33.9,151.2", "Australia/Sydney"), ("12:00Z", "-41.3,174.8", "+12")],
)
def test_instants_whose_date_is_unclear_need_the_clock(write, stamp, place, zone):
    stamps = [f"{day} {stamp}" for day in ["2010-01-31", *DAYS[:-1]]]
    path = write(table("date,lat,lon,tmax_c,tmin_c", stamps, place, HIGH, LOW))
    with pytest.raises(InputError, match="line 2.*local dates are ambiguous.*column called timezone"):
        read_daily(path)
    assert_is_the_record(
        read_daily(path, pd.DataFrame({"station": ["data"], "timezone": zone}).assign(lat=1, lon=1))
    )
    assert_is_the_record(read_daily(write(table("date,timezone,tmax_c,tmin_c", stamps, zone, HIGH, LOW))))


@pytest.mark.parametrize("stamp", ["00:00Z", "12:00Z", "13:00Z", "21:00", "19:00-06:00", "24:00Z"])
def test_stamps_that_leave_no_doubt_keep_their_date(write, stamp):
    stamps = [f"{day} {stamp}" for day in DAYS]
    assert_is_the_record(read_daily(write(table("date,lat,lon,tmax_c,tmin_c", stamps, "42,-92", HIGH, LOW))))


# Stations


@pytest.mark.parametrize("how", [{}, LAZY])
@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("code", [3, 3, 61, 3, 0, 0]),
        ("Code", ["RA", "SN", "RA", "FG", "FG", "RA"]),
        ("id", range(6)),
        ("code", ["", "", "", "RA", "RA", "RA"]),
    ],
)
def test_a_column_of_other_codes_does_not_split_a_record(write, name, cells, how):
    ds = read_daily(write(table(f"date,tmax_c,tmin_c,{name}", DAYS, HIGH, LOW, cells)), **how)
    assert_is_the_record(ds)


def test_codes_in_succession(write):
    text = table("date,tmax_c,tmin_c,code", DAYS, HIGH, LOW, [7, 7, 7, 9, 9, 9])
    with pytest.warns(DataWarning, match="'code' was taken for station ids.*`station=`"):
        assert read_daily(write(text)).sizes["station"] == 2
    assert_is_the_record(read_daily(write(text), station="farm"))
    titled = read_daily(write("Latitude: -30.25\nLongitude: 145.5\n" + text))
    assert_is_the_record(titled)
    assert titled.lat == -30.25


def test_codes_that_share_their_dates_are_stations_unless_names_do_better(write):
    text = table("code,date,tmax_c,tmin_c", [7, 9] * 3, np.repeat(DAYS[:3], 2), HIGH, LOW)
    assert_allclose(read_daily(write(text)).tasmax.sel(station="9"), HIGH[1::2])
    codes = [0, 3, 3, 0, 61, 0]
    text = table("city,code,date,tmax_c,tmin_c", ["Ely", "Ayr"] * 3, codes, np.repeat(DAYS[:3], 2), HIGH, LOW)
    assert_allclose(read_daily(write(text)).tasmax.sel(station="Ayr"), HIGH[1::2])


@pytest.mark.parametrize(
    "name", ["Observation station", "Havaintoasema", "City", "WeatherStationName", "Ort"]
)
def test_a_column_named_like_a_place_holds_ids(write, name):
    ds = read_daily(write(table(f"date,tmax_c,tmin_c,{name}", DAYS, HIGH, LOW, ["Ayr"] * 3 + ["Ely"] * 3)))
    assert_allclose(ds.tasmax.sel(station="Ely"), [NAN, NAN, NAN, *HIGH[3:]])


def test_an_unknown_column_that_may_hold_ids_is_named(write):
    path = write(table("Gauge,date,tmax_c,tmin_c", ["Ayr"] * 3 + ["Ely"] * 3, DAYS, HIGH, LOW))
    with pytest.warns(DataWarning, match="'Gauge' tells stations apart") as said:
        read_daily(path)
    assert read_daily(path, columns=advised(said[0].message)).station.values.tolist() == ["Ayr", "Ely"]
    assert_is_the_record(read_daily(path, station="farm"))
    path = write(table("Gauge,date,tmax_c,tmin_c", ["Ayr"] * 3 + ["Ely"] * 3, DAYS[:3] * 2, HIGH, LOW))
    with pytest.raises(InputError, match="times repeat") as error:
        read_daily(path)
    assert_allclose(read_daily(path, columns=advised(error.value)).tasmax, HIGH.reshape(2, 3))


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("Observer", ["Ann", "Bob"]),
        ("Mes", ["Jan", "Feb"]),
        ("Station pressure", [1001, 1002]),
        ("k", [1, 2]),
    ],
)
def test_other_columns_in_blocks_raise_no_alarm(write, name, cells):
    ds = read_daily(write(table(f"{name},date,tmax_c,tmin_c", np.repeat(cells, 3), DAYS, HIGH, LOW)))
    assert_is_the_record(ds)


@pytest.mark.parametrize("days", [DAYS, DAYS[:3] * 2])
def test_positions_tell_stations_apart_where_there_are_no_ids(write, days):
    ds = read_daily(write(table("date,lat,lon,tmax_c,tmin_c", days, np.repeat([40, 50], 3), "9", HIGH, LOW)))
    assert ds.lat.values.tolist() == [40, 50] and ds.tasmax[1].min() == HIGH[3]


def test_one_id_in_distant_places_is_warned_of_but_a_move_is_not(write):
    def part(rows, lat):
        return table("station,date,lat,lon,tmax_c,tmin_c", "A", DAYS[rows], lat, "9", HIGH[rows], LOW[rows])

    assert_is_the_record(read_daily(write(part(slice(6), np.repeat([50, 50.1], 3)))))
    files = [write(part(slice(3), "40"), "a.csv"), write(part(slice(3, 6), "50"), "b.csv")]
    stores = [path.with_suffix(".nc") for path in files]
    for path, store in zip(files, stores, strict=True):
        read_daily(path).to_netcdf(store)
    for paths in (write(part(slice(6), np.repeat([40, 50], 3))), files, stores):
        for how in ({}, LAZY):
            with pytest.warns(DataWarning, match="1,112 km apart.*: A"):
                read_daily(paths, **how).compute()


def halves(write, folders, lats=("", "")):
    for folder, lat, rows in zip(folders, lats, (slice(3), slice(3, 6)), strict=True):
        head = f"Latitude: {lat}\nLongitude: 10.5\n" * bool(lat)
        yield write(
            head + table("date,tmax_c,tmin_c", DAYS[rows], HIGH[rows], LOW[rows]), f"{folder}/daily.csv"
        )


@pytest.mark.parametrize("how", [{}, LAZY])
def test_files_of_one_name_in_different_places_are_different_stations(write, how):
    paths = list(halves(write, ["north/2010", "south/2010"], ["60.5", "60.4"]))
    ds = read_daily(paths, **how)
    assert ds.station.values.tolist() == ["north_daily", "south_daily"] and ds.lat[1] == 60.4
    assert_allclose(ds.tasmax[1, 3:], HIGH[3:])
    assert read_daily(paths, select="south_daily", **how).lat.values.tolist() == [60.4]
    assert_is_the_record(read_daily(list(halves(write, ["2009", "2010"], ["60.5", "60.4"])), **how))


def test_files_of_one_name_without_positions(write):
    assert_is_the_record(read_daily(list(halves(write, ["part_2009", "part_2010"]))))
    paths = list(halves(write, ["north", "south"]))
    with pytest.warns(DataWarning, match="share a name.*its own name.*`station=`"):
        read_daily(paths)
    assert_is_the_record(read_daily(paths, station="farm"))
    assert read_daily([paths[0], paths[1].rename(paths[1].with_name("other.csv"))]).sizes["station"] == 2


# Extremes that are empty, constant or masked


@pytest.mark.parametrize("header", ["date,Hoch,Tief,rain", "date,Hoch,Tief,station", "date,Hoch,Tief,temp"])
def test_the_advice_names_both_extremes(write, header):
    path = write(table(header, DAYS, HIGH, LOW, "1"))
    with pytest.raises(InputError) as error:
        read_daily(path, units="degC")
    columns = advised(error.value, tasmax="Hoch", tasmin="Tief")
    assert_is_the_record(read_daily(path, columns=columns, units="degC"))


def test_an_extreme_that_was_not_found_is_said(write):
    path = write(table("date,tmax,Tief", DAYS, HIGH, LOW))
    with pytest.warns(DataWarning, match="No tasmin was found") as said:
        read_daily(path, units="degC")
    columns = advised(said[0].message, tasmax="tmax", tasmin="Tief")
    assert_is_the_record(read_daily(path, columns=columns, units="degC"))
    assert read_daily(path, variable="tasmax", units="degC").tasmin.isnull().all()


def test_the_advice_for_a_store_names_both_extremes():
    values = {"hoch": ("time", HIGH, {"units": "degC"}), "tief": ("time", LOW, {"units": "degC"})}
    ds = xr.Dataset(values, {"time": pd.to_datetime(DAYS)})
    with pytest.raises(InputError) as error:
        read_daily(ds)
    columns = advised(error.value, tasmax="hoch", tasmin="tief")
    assert_is_the_record(read_daily(ds, columns=columns))
    assert_allclose(read_daily([ds[["hoch"]], ds[["tief"]]], columns=columns).tasmin[0], LOW)
    with pytest.warns(DataWarning, match="No tasmin was found"):
        read_daily(ds, columns={"tasmax": "hoch"}, lazy=True)


@pytest.mark.parametrize("how", [{}, LAZY])
def test_an_empty_or_constant_extreme_at_one_station_is_said(write, how):
    lows = {"good": LOW, "blank": "NA", "stuck": "0"}
    paths = [write(table("date,tmax_c,tmin_c", DAYS, HIGH, low), f"{name}.csv") for name, low in lows.items()]
    with pytest.warns(DataWarning) as said:
        read_daily(paths, **how).compute()
    constant, empty = (str(each.message) for each in said)
    assert "tasmin never changes at stuck" in constant and "`missing=`" in constant
    assert re.match("tasmin is empty at 1 .*: blank", empty)
    with pytest.warns(DataWarning, match="tasmin is empty at 2"):
        assert read_daily(paths, missing=0, **how).compute().tasmin.count() == 6


def test_a_station_that_is_wholly_masked_or_blank_is_said(write):
    times = [f"2010-02-01 0{hour}:00" for hour in range(3)] * 2
    path = write(table("station,time_utc,temp_c,quality", [*"AAABBB"], times, HIGH, ["bad"] * 4 + ["ok"] * 2))
    with pytest.warns(DataWarning, match="tas at A failed .* all 3 were masked. Pass `keep_flagged=True`"):
        read_hourly(path)
    assert_allclose(read_hourly(path, keep_flagged=True).tas, HIGH.reshape(2, 3))
    with pytest.warns(DataWarning, match="no usable temperatures at 1 station.*: B"):
        read_hourly(write(table("station,time_utc,temp_c", [*"AAABBB"], times, [*HIGH[:3], "", "", ""])))


def test_a_header_that_is_a_name_short_is_refused(write):
    packed = [day.replace("-", "") for day in DAYS]
    path = write(table("StationDate,Tmax(C),n,Tmin(C),m,Kind", "9901", packed, HIGH, "24", LOW, "24"))
    with pytest.raises(InputError, match=r"'Tmax\(C\)' holds dates") as error:
        read_daily(path)
    assert_is_the_record(read_daily(path, columns=advised(error.value, tasmax=2, tasmin=4), units="degC"))


# Headers


def test_digits_in_a_name_do_not_hide_the_header(write):
    head = (
        "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n48,9,4,0,GMT,GMT\n\n"
    )
    header = "time,temperature_2m_max (°C),temperature_2m_min (°C),sunrise (iso8601),sunset (iso8601)"
    sun = [f"{day}T07:00" for day in DAYS]
    ds = read_daily(write(head + table(header, DAYS, HIGH, LOW, sun, sun)))
    assert_is_the_record(ds)
    assert ds.gridded.all() and ds.lat == 48


@pytest.mark.parametrize("names", [("年月日", "最高気温(℃)", "最低気温(℃)"), ("Giorno", "Alta", "Bassa")])
def test_a_header_of_several_rows_that_marks_flags_and_times(write, names):
    date, high, low = names
    header = f"取得：2020/01/01 00:00:00\n\n,甲,甲,甲,甲,甲\n{date},{high},{high},{high},{low},{low}"
    header += "\n,,,時分,,\n,,品質情報,,,品質情報"
    path = write(table(header, DAYS, HIGH, "8", [f"{day} 14:10" for day in DAYS], LOW, "8").encode("cp932"))
    options = {"encoding": "cp932", "units": "degC"}
    for columns in (names, (0, 1, 4)):
        told = dict(zip(("time", "tasmax", "tasmin"), columns, strict=True))
        assert_is_the_record(read_daily(path, columns=told, **options))
    if not date.isascii():
        with pytest.raises(InputError, match="`encoding=`, such as 'cp932'"):
            read_daily(path)
        assert_is_the_record(read_daily(path, encoding="cp932"))


def test_a_name_that_stands_twice_is_chosen_by_position(write):
    path = write(table("date,tmax_c,tmax_c,tmin_c", DAYS, HIGH + 5, HIGH, LOW))
    with pytest.raises(InputError, match="appears twice.*one of 1, 2") as error:
        read_daily(path)
    assert_is_the_record(read_daily(path, columns=advised(error.value, tasmax=2, tasmin=3)))


def test_days_without_months_count_through_the_year_only_if_they_pass_31(write):
    assert_is_the_record(read_daily(write(table("year,day,maxt_c,mint_c", "2010", range(32, 38), HIGH, LOW))))
    path = write(table("year,Monat,day,maxt_c,mint_c", "2010", "2", range(1, 7), HIGH, LOW))
    with pytest.raises(InputError, match="no column of months.*'day_of_year': 'day'") as error:
        read_daily(path)
    assert_is_the_record(read_daily(path, columns=advised(error.value, month="Monat")))
    assert read_daily(path, columns={"day_of_year": "day"}).time[0] == np.datetime64("2010-01-01")


@pytest.mark.parametrize(
    ("head", "hour"),
    [
        ("Source,Location ID,Latitude,Longitude,Time Zone,Elevation,Local Time Zone,Temperature Units\n"
         f"NSRDB,123,39.7,-105.2,{zone},1820,-7,c", 12 - zone)
        for zone in (-7, 0)
    ]
    + [("Time zone: -7\nUnits: degC", 19), ("Time zone: America/Denver\nUnits: degC", 18)],
)  # fmt: skip
def test_the_time_zone_above_a_table_is_used(write, head, hour):
    text = table(
        f"{head}\nYear,Month,Day,Hour,Minute,GHI,Temperature", "2010,7,1", [12, 13], "30,900", [21, 22]
    )
    ds = read_hourly(write(text))
    assert ds.time[0] == np.datetime64(f"2010-07-01T{hour}:30") and ds.tas[0, 0] == 21


def test_the_way_to_skip_a_file_is_said_once_and_works(write):
    paths = [write("words\n", "bad.csv"), write(table("date,tmax_c,tmin_c", DAYS, HIGH, LOW))]
    with pytest.raises(InputError) as error:
        read_daily(paths)
    assert str(error.value).count("errors='skip'") == 1
    with pytest.warns(DataWarning, match="Skipped 1"):
        assert_is_the_record(read_daily(paths, errors="skip"))


# Grids and stores


def grid(path, values, days=DAYS, **attrs):
    field = np.broadcast_to(np.reshape(values, (-1, 1, 1)), (len(days), 2, 2))
    variable = ("day", "lat", "lon"), field, {"units": "degC"} | attrs
    coords = {"day": pd.to_datetime(days), "lat": [31.0, 32.0], "lon": [-99.0, -98.0]}
    xr.Dataset({"air_temperature": variable}, coords).to_netcdf(path)
    return path


@pytest.mark.parametrize("columns", [None, dict.fromkeys(("tasmax", "tasmin"), "air_temperature")])
@pytest.mark.parametrize(
    ("names", "key", "words"),
    [
        ("ab", "long_name", ("tmmx", "tmmn")),
        ("ab", "description", ("Daily Maximum Temperature", "Daily Minimum Temperature")),
        (("x_tmax", "x_daily-minimum"), "comment", "--"),
    ],
)
def test_grids_of_one_name_are_told_apart(tmp_path, names, key, words, columns):
    for name, values, word in zip(names, (HIGH, LOW), words, strict=True):
        grid(tmp_path / f"{name}.nc", values, **{key: word})
    cell = read_daily(tmp_path, columns=columns).isel(lat=0, lon=0)
    assert_allclose([cell.tasmax, cell.tasmin], [HIGH, LOW])
    with pytest.warns(DataWarning, match="is tasmin, and was read so"):
        cell = read_daily(tmp_path, columns={"tasmax": "air_temperature"}).isel(lat=0, lon=0)
    assert_allclose([cell.tasmax, cell.tasmin], [HIGH, LOW])


def test_a_daily_mean_is_no_extreme_whatever_its_file_is_called(tmp_path):
    with pytest.raises(InputError, match="Found no daily maximum"):
        read_daily(grid(tmp_path / "high_resolution.nc", HIGH))


def test_grids_that_disagree_are_masked_with_a_warning(tmp_path):
    paths = [
        grid(tmp_path / "a.nc", HIGH[:4], DAYS[:4]),
        grid(tmp_path / "b.nc", [HIGH[2], *LOW[3:]], DAYS[2:]),
    ]
    with pytest.warns(DataWarning, match="overlap: 2 time.* put tmax and tmin in their names"):
        ds = read_daily(paths, variable="tasmax")
    assert_allclose(ds.tasmax[:, 0, 0], [*HIGH[:3], NAN, *LOW[4:]])


def test_stores_of_different_stations_stand_side_by_side(tmp_path):
    for name, rows, lat in (("B", slice(2, 6), 41.0), ("A", slice(3), 42.0)):
        values = {"tmax": HIGH, "tmin": LOW, "tas_at_obs": LOW + 1}
        ds = xr.Dataset(
            {key: (("station", "time"), each[None, rows], {"units": "degC"}) for key, each in values.items()},
            {"station": [name], "time": pd.date_range("1930-02-01", periods=6)[rows]},
        )
        ds = ds.assign_coords(lat=("station", [lat]), lon=("station", [-92.0]))
        (ds.assign_coords(name=("station", ["Bee"])) if name == "B" else ds).to_netcdf(tmp_path / f"{lat}.nc")
    eager, lazy = read_daily(tmp_path), read_daily(tmp_path, lazy=True).sortby("station")
    assert eager.name.values.tolist() == ["", "Bee"]
    for ds in (eager, lazy):
        assert ds.lat.values.tolist() == [42, 41] and "utc_offset" not in ds.coords  # none was stated
        assert_allclose(ds.tas_at_obs - 1, [[*LOW[:3], NAN, NAN, NAN], [NAN, NAN, *LOW[2:]]])


@pytest.mark.filterwarnings("ignore:.*(Zarr format 3|Zarr V3)")
def test_readings_appended_to_a_store_keep_their_times(tmp_path):
    pytest.importorskip("zarr")
    times = pd.to_datetime(["2020-01-01 00:00", "2020-01-01 01:00", "2020-01-01 01:53", "2020-01-01 02:53"])
    for part, how in ((times[:2], {}), (times[2:], {"append_dim": "time"})):
        read_hourly(pd.DataFrame({"time_utc": part, "temp_c": [1, 2]})).to_zarr(tmp_path / "h.zarr", **how)
    assert_array_equal(xr.open_zarr(tmp_path / "h.zarr").time, times)


# Providers' codes


def test_values_from_ssod_are_remarked_on_like_those_from_gsod(write):
    rows = (
        f"INM00000001,2026010{k},{e},200,,,{s}," for k, s in enumerate("S2a", 1) for e in ("TMAX", "TMIN")
    )
    with pytest.warns(DataWarning, match="4 value.* SSOD"):
        assert read_daily(write("\n".join([*rows, ""]))).tasmax_remark.values.tolist() == [[3, 3, 0]]


def test_the_ghcnh_code_m_is_a_failed_check(write):
    times = [f"2020-01-01T0{hour}:00:00" for hour in range(3)]
    text = table(
        "STATION,DATE,temperature,temperature_Quality_Code", "USW00000001", times, HIGH[:3], ["m", "", 1]
    )
    ds = read_hourly(write(text.replace(",", "|")))
    assert_allclose(ds.tas[0], [NAN, *HIGH[1:3]])
    assert ds.quality_flags == "m: 1"


def test_dwd_days_until_2007_are_in_doubt_without_the_metadata(write):
    text = "STATIONS_ID;MESS_DATUM;TXK;TNK;eor\n410;{};5.5;1.5;eor\n"
    assert read_daily(write(text.format(20080101))).obs_hour == 24
    with pytest.warns(DataWarning, match="21:30 until 2007"):
        read_daily(write(text.format(20071231)))
