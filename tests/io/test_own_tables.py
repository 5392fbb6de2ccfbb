import bz2
import gzip
import io
import lzma
import tarfile
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from xr_tobs.conventions import limits
from xr_tobs.errors import DataWarning, InputError
from xr_tobs.io import read_daily, read_hourly, text

FRAME = pd.DataFrame(
    {
        "station": ["007"] * 3 + ["Zürich"] * 3,
        "date": list(pd.date_range("2015-01-12", periods=3)) * 2,
        "tmax (°C)": [1.5, 2.5, np.nan, 4.5, 5.5, 6.5],
        "tmin (°C)": [-1.5, -2.5, -3.5, 0.5, 1.0, 2.0],
    }
)
CLEAN = FRAME.to_csv(index=False)
HEADER, BODY = CLEAN.split("\n", 1)


def check(ds):
    assert list(ds.station) == ["007", "Zürich"]
    assert_array_equal(ds.time, pd.date_range("2015-01-12", periods=3))
    assert_array_equal(ds.tasmax, [[1.5, 2.5, np.nan], [4.5, 5.5, 6.5]])
    assert_array_equal(ds.tasmin, [[-1.5, -2.5, -3.5], [0.5, 1, 2]])


def zipped(content):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("in/data.csv", content)
        archive.writestr("__MACOSX/._data.csv", b"\0\5")
    return buffer.getvalue()


def tarred(content):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w:gz") as archive:
        entry = tarfile.TarInfo("./data.csv")
        entry.size = len(content)
        archive.addfile(entry, io.BytesIO(content))
    return buffer.getvalue()


SAVED = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32", "latin-1")},
    **{
        f"{pack.__module__} {pack.__name__}": pack(CLEAN.encode())
        for pack in (gzip.compress, bz2.compress, lzma.compress, zipped, tarred)
    },
    **{
        spelling: FRAME.to_csv(index=False, date_format=spelling)
        for spelling in (
            "%d/%m/%Y",
            "%m/%d/%Y",
            "%d.%m.%Y",
            "%Y%m%d",
            "%d-%b-%Y",
            "%B %d, %Y",
            "%Y/%m/%d 00:00",
        )
    },
    "serial dates": FRAME.assign(date=[42016, 42017, 42018] * 2).to_csv(index=False),
    "decimal commas": "sep=;\n" + FRAME.to_csv(index=False, sep=";", decimal=","),
    "tabs and an index": FRAME.to_csv(sep="\t"),
    "blanks": FRAME.to_csv(index=False, sep=" ", na_rep="NA").replace(
        '"tmax (°C)" "tmin (°C)"', " tmax_c  tmin_c"
    ),
    "upper case": HEADER.upper() + "\n" + BODY,
    "title": "Our garden, 2015\nDate,2016-01-01\n\n" + CLEAN,
    "unit in the title": "Temperatures in °C\nstation,date,tmax,tmin\n" + BODY,
    "unit row": "station,date,tmax,tmin\n,,°C,°C\n" + BODY,
    "windows": CLEAN.replace("\n", "\r\n\r\n") + ",,,\r\n",
    "old mac": CLEAN.replace("\n", "\r").rstrip(),
    "joined files": CLEAN + CLEAN,
    "notes": FRAME.assign(note=['5" of snow', "two\nlines", "a, b", "", "", ""]).to_csv(index=False),
    "missing codes": CLEAN.replace(",,", ",-9999,").replace("-1.5", "−1.5"),
    "parquet": FRAME.to_parquet(),
}


@pytest.mark.parametrize("block", [2**21, 37])
@pytest.mark.parametrize("way", SAVED)
def test_a_file_as_people_save_it(write, monkeypatch, way, block):
    monkeypatch.setattr(text, "BLOCK_BYTES", block)
    with warnings.catch_warnings(action="error"):
        check(read_daily(write(SAVED[way])))


def test_other_shapes(write):
    long = FRAME.melt(["station", "date"], var_name="element")
    wide = FRAME.pivot(index="date", columns="station")
    parts = FRAME.drop(columns="date").assign(Year=2015, Month="Jan", Day=FRAME.date.dt.day)
    for frame in (
        FRAME.set_index(["station", "date"]),
        FRAME[::-1].set_index("date"),
        long.set_index("date"),
        wide,
        parts,
    ):
        check(read_daily(frame))
        check(read_daily(write(frame.to_csv())))
    check(read_daily([write(wide[f"{v} (°C)"].to_csv(), f"{v}.csv") for v in ("tmax", "tmin")], units="C"))
    assert read_daily(wide["tmin (°C)"], variable="tasmin", units="C").tasmin[1, 2] == 2
    with pytest.raises(InputError, match="variable="):
        read_daily(wide["tmin (°C)"], units="C")


def test_columns_and_gaps_can_be_named(write):
    path = write("Kennung;Tag;TXK;TNK\n" + BODY.replace(",,", ",x,").replace(",", ";"))
    names = {"station": "Kennung", "time": "Tag", "tasmax": "TXK", "tasmin": "TNK"}
    check(read_daily(path, columns=names, units="degC", missing="x"))
    with pytest.raises(InputError, match="line 4: 'x' in column 'TXK'.*missing="):
        read_daily(path, columns=names, units="degC")


@pytest.mark.parametrize("hours", [["7", "17.5", ""], ["0700", "1730", "9999"], ["7:00 AM", "5:30 PM", "NA"]])
def test_observation_hours(write, hours):
    rows = "".join(f"2015-01-0{day},50,{hour}\n" for day, hour in enumerate(hours, 1))
    ds = read_daily(write("date,tmax_f,obs_time\n" + rows, "home.csv")).sel(station="home")
    assert_allclose([ds.tasmax, ds.obs_hour], [[10, 10, 10], [7, 17.5, np.nan]])


def test_ambiguous_dates_need_dayfirst(write):
    path = write("date,tmax_c\n01/02/2015,1\n02/02/2015,2\n")
    with pytest.raises(InputError, match="line 2.*dayfirst="):
        read_daily(path)
    assert [read_daily(path, dayfirst=order).sizes["time"] for order in (True, False)] == [2, 32]


def test_units_are_inferred_aloud_and_only_where_one_fits():
    dates = pd.date_range("2015-01-01", "2015-12-31")
    celsius = np.round(12 - 15 * np.cos(np.arange(365) / 58), 1)
    for values in (celsius, celsius * 1.8 + 32, celsius + 273.15, np.round(celsius * 10)):
        with pytest.warns(DataWarning, match="states no unit"):
            assert_allclose(read_daily(pd.DataFrame({"tmax": values}, dates)).tasmax[0], celsius, atol=1e-9)
    with pytest.raises(InputError, match="units="):
        read_daily(pd.DataFrame({"tmax": celsius * 1.8 + 32}, dates)[:31])
    with pytest.raises(InputError, match="not air temperatures in degC"):
        read_daily(pd.DataFrame({"tmax_c": celsius * 10}, dates))


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("time,temp_c\n2015-07-01T12:30:00-05:00,1\n", {}),
        ("time,temp_c\n1435771800,1\n", {"timezone": "UTC"}),
        ("Date,Time (UTC),temp_c\n2015-07-01,5:30 PM,1\n", {}),
        ("time_local,time_utc,temp_c\n2015-07-01 12:30,2015-07-01 17:30,1\n", {}),
        ("year,month,day,hour,min,temp_c\n2015,7,1,11,30,1\n", {"timezone": -6}),
        ("time,temp_c\n201507011230,1\n", {"timezone": "America/Chicago"}),
        ("time,temp_c,lat,lon\n2015-07-01 11:30,1,42,-93\n", {"timezone": "standard"}),
        ("time,temp_c,lat,lon\n2015-07-01 12:30,1,42,-93\n", {"timezone": "local"}),
        ("time,temp_c\n2015-07-01 23:00,1\n", {"timezone": "+05:30"}),
    ],
)
def test_times_become_utc(write, content, options):
    assert read_hourly(write(content), **options).time[0] == np.datetime64("2015-07-01T17:30")


def test_a_time_zone_is_never_assumed(write):
    path = write("time,temp_c\n2015-03-08 01:30,1\n2015-03-08 02:30,2\n2015-11-01 01:30,3\n")
    with pytest.raises(InputError, match="line 2.*timezone="):
        read_hourly(path)
    with pytest.warns(DataWarning, match="daylight"):
        ds = read_hourly(path, timezone="America/Chicago")
    assert ds.tas.values.tolist() == [[1]] and ds.masked_unclear_local_time == 2


def test_a_wide_frame_with_a_zone():
    times = pd.date_range("2015-10-31 22:00", periods=8, freq="h", tz="America/Chicago")
    ds = read_hourly(pd.DataFrame({72530: np.arange(8.0), 72531: 1.0}, times), units="degC")
    assert_array_equal(ds.time, times.tz_convert(None))
    assert_array_equal(ds.tas.sel(station="72530"), np.arange(8))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN[:-9], "line 7.*truncated"),
        (CLEAN[:-3], "line 7.*truncated inside"),
        (CLEAN.replace("2.5,", "2,5,"), "line 3.*decimal comma"),
        (CLEAN.replace("2015-01-13", "9015-01-13"), "line 3.*1680 to 2260"),
        (CLEAN.replace("2015-01-13", "2015-02-30"), "line 3.*no such date"),
        (CLEAN + '"007,2015', "line 8.*not closed"),
        (gzip.compress(CLEAN.encode())[:-20], "truncated"),
        ("<!DOCTYPE html>\n<p>Not found</p>", "line 1.*web page"),
        ("Dear reader\nthere is nothing here\n", "line 1.*known format"),
        (bytes(range(256)), "line 1.*neither text"),
        ("", "line 1.*empty"),
        (HEADER, "no daily temperatures"),
    ],
)
def test_a_bad_file_is_named(write, content, message):
    with pytest.raises(InputError, match=f"bad.csv.*{message}"):
        read_daily(write(content, "bad.csv"))


def test_a_bad_file_among_many(write, tmp_path):
    write(CLEAN, "a [1]/good.csv")
    write(CLEAN[:-9], "a [1]/bad.csv")
    write("station,lat,lon\n7,47,8\nZürich,47.4,8.5\n", "a [1]/stations.csv")
    with pytest.raises(InputError, match="bad.csv, line 7"):
        read_daily(tmp_path / "a [1]")
    with pytest.warns(DataWarning, match="Skipped 1"):
        ds = read_daily(f"{tmp_path}/*/*.csv", errors="skip")
    check(ds)
    assert "bad.csv, line 7" in ds.skipped_files and list(ds.lat) == [47, 47.4]


@pytest.mark.parametrize(("limit", "size"), [("MAX_CELLS", 5), ("MAX_FILE_BYTES", 50), ("MAX_LINE_BYTES", 5)])
def test_limits(write, monkeypatch, limit, size):
    monkeypatch.setattr(limits, limit, size)
    with pytest.raises(InputError, match="limit"):
        read_daily(write(CLEAN.rstrip()))


@pytest.mark.parametrize(
    "options",
    [
        {"units": "mm"},
        {"start": "soon"},
        {"end": 9015},
        {"errors": "x"},
        {"columns": {"a": "b"}},
        {"encoding": "x"},
    ],
)
def test_a_bad_argument_is_named(write, options):
    with pytest.raises(InputError, match=next(iter(options))):
        read_daily(write(CLEAN), **options)


@pytest.mark.filterwarnings("ignore::xr_tobs.errors.DataWarning")
@given(
    st.lists(st.integers(-600, 500), min_size=1, max_size=30), st.sampled_from(",;\t|"), st.sampled_from(".,")
)
def test_any_table_comes_back(tenths, separator, decimal):
    frame = pd.DataFrame({"tmin_c": np.array(tenths) / 10}, pd.date_range("1899-12-20", periods=len(tenths)))
    ds = read_daily(io.StringIO(frame.to_csv(sep=separator, decimal=decimal)), station="a")
    assert_array_equal(ds.tasmin[0], frame.tmin_c)
    xr.testing.assert_equal(ds, read_daily(frame, station="a"))


def test_ids_spelt_two_ways_are_one_station(write):
    with pytest.warns(DataWarning, match="ZÜRICH"):
        check(read_daily(write(CLEAN.replace("Zürich", "ZÜRICH", 1))))


def test_a_users_table_may_have_ghcn_ids_and_end_its_days_at_24(write):
    ds = read_daily(write("station,date,tmax,obs_hour\nUSC00000001,2015-01-01 24:00,5,24\n"), units="C")
    assert ds.time[0] == np.datetime64("2015-01-01") and ds.obs_hour == 24


def test_a_stray_year_within_the_limits_is_pointed_out(write):
    with pytest.warns(DataWarning, match="2105-01-12.*mistyped"):
        read_daily(write(CLEAN.replace("2015-01-12", "2105-01-12", 1)))


def test_another_code_page_is_pointed_out(write):
    path = write(CLEAN.replace("Zürich", "Москва").encode("cp1251"))
    with pytest.warns(DataWarning, match="encoding="):
        read_daily(path)
    assert read_daily(path, encoding="cp1251").station[1] == "Москва"


def test_a_wide_table_drops_notes_but_not_damaged_numbers(write):
    content = "time_utc,A (°C),B (°C),Remarks\n2015-01-01 01:00,1.5,-2.5,checked\n"
    with pytest.warns(DataWarning, match="Remarks"):
        assert read_hourly(write(content)).tas.values.tolist() == [[1.5], [-2.5]]
        with pytest.raises(InputError, match="line 2.*not a number"):
            read_hourly(write(content.replace("-2.5", "2.5-")))
