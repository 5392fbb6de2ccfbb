"""The faults that providers' files have, in tables of no known provider."""

import datetime
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from xr_tobs.errors import DataWarning, InputError
from xr_tobs.io import read_daily, read_hourly
from xr_tobs.io.heads import span_in
from xr_tobs.io.places import degrees_in

pytestmark = pytest.mark.filterwarnings(
    "error::xr_tobs.errors.DataWarning", "ignore:No tasm.. was found, only"
)
ROWS = "2015-01-13,4.2,1.1\n2015-01-14,5,-2\n"
TABLE = "date,tmax_c,tmin_c\n" + ROWS


def check(ds):
    assert_array_equal(ds.time, pd.date_range("2015-01-13", periods=2))
    assert_allclose([ds.tasmax, ds.tasmin], [[[4.2, 5]], [[1.1, -2]]])


@pytest.mark.parametrize(
    "head",
    [
        "tmax = highest (in 0.1 degrees)\ntmin = lowest (in 0.1 degrees)\nwind = direction in degrees\n",
        "All temperatures in tenths of a degree Celsius\n",
        "Temperatur in 0,1 °C\n",
        "# 10-14 tmax : 1/10 &deg;C\n# soil : °F\n",
    ],
)
def test_tenths_in_a_legend(write, head):
    check(read_daily(write(head + "date,tmax,tmin\n2015-01-13,42,11\n2015-01-14,50,-20\n")))


def test_a_precision_is_not_a_scale_and_other_scales_are_asked_for(write):
    check(read_daily(write("In 0.1 °C\ndate,tmax,tmin\n" + ROWS)))
    assert read_daily(write("To the nearest 0.1 °C\ndate,tmax\n2015-01-13,4\n")).tasmax == 4
    with pytest.raises(InputError, match="units="):
        read_daily(write("In 0.01 °C\ndate,tmax\n2015-01-13,42\n"))


@pytest.mark.parametrize(
    "content",
    [
        "a remark on the record\n" * 700 + TABLE,
        TABLE + "END OF FILE",
        TABLE + "-----\nend data,,\n",
        "lat,lon,elevation\n50,8,100\n\n" + TABLE,
        "station,lat,lon,date\nA,50,8,2001-01-01\n\n" + TABLE,
        "year,doy,tmax_c,tmin_c\n2015,13,4.2,1.1\n2015,14,5,-2\n2015,366,-99.9,NA\n",
        "date,tmax_c,tmin_c\n2015013,4.2,1.1\n2015014,5,-2\n",
        "date,tmax_c,tmin_c\n2015-013,4.2,1.1\n2015-014,5,-2\n",
        TABLE + "2015-02-30,-99.9,\n",
        'note,date,tmax_c,tmin_c\n"two\nlines",' + ROWS.replace("\n2", "\n,2"),
        "name      date       tmax_c tmin_c\n--------- ---------- ------ ------\n"
        "Old  Mill 2015-01-13    4.2    1.1\nOld  Mill 2015-01-14      5     -2\n",
    ],
)
def test_untidy_layouts(write, content):
    check(read_daily(write(content)))


def test_a_footer_is_named_and_a_cut_row_is_still_refused(write):
    with pytest.warns(DataWarning, match="Source: the town"):
        check(read_daily(write(TABLE + "\nSource: the town archive, box 12\n")))
    with pytest.raises(InputError, match="truncated"):
        read_daily(write("station,date,tmax_c\nOld Mill,2015-01-13,4\nOld M"))
    with pytest.raises(InputError, match="no such day"):
        read_daily(write("year,doy,tmax_c\n2015,366,4\n"))


def test_names_between_blanks_are_a_header_if_the_user_gives_them(write):
    path = write("Tag Hoch Tief\n" + ROWS.replace(",", " "))
    check(read_daily(path, columns={"time": "Tag", "tasmax": "Hoch", "tasmin": "Tief"}, units="degC"))


def test_columns_by_position(write):
    columns = {"time": 0, "tasmax": 1, "tasmin": 2}
    for head in ("", "My garden\n", "wann,oben,unten\n"):
        check(read_daily(write(head + ROWS), columns=columns, units="degC"))
    ds = read_hourly(
        write("2015 13 6 4.2\n"), columns={"year": 0, "day_of_year": 1, "hour": 2, "tas": 3}, **UTC
    )
    assert ds.time == np.datetime64("2015-01-13T06")


UTC = {"timezone": "UTC", "units": "degC"}


@pytest.mark.parametrize("lazy", [{}, {"lazy": True, "start": "2015-01-13", "end": "2015-01-14"}])
def test_what_a_head_states(write, lazy):
    head = "Station ID: X17\nStation name: Old Mill\nLatitude: 42°30'N\nLongitude (W): 93.5\n"
    head += "Elevation (ft): 1000\nSensor height: 2 m\nObservation time: 07:30\n"
    ds = read_daily(write(head + TABLE), **lazy).compute()
    check(ds)
    found = ds.isel(station=0, time=0)
    assert (found.station, found["name"], found.lat, found.lon) == ("X17", "Old Mill", 42.5, -93.5)
    assert (found.elevation, found.obs_hour) == (304.8, 7.5)


def test_a_heads_clock_and_a_position_that_is_nobodys(write):
    path = write(
        "Time zone: UTC+2\nLat: 50\nLon: 8\ntime,station,temp_c\n2015-01-13 12:00,A,1\n2015-01-13 12:00,B,2\n"
    )
    ds = read_hourly(path)
    assert ds.time.dt.hour == 10 and ds.lat.isnull().all()
    with pytest.warns(DataWarning, match=r"states the time zone UTC\+2"):
        assert read_hourly(path, timezone=1).time.dt.hour == 11


def test_windows_in_columns(write):
    ds = read_daily(write("date,tmax_c,tmin_c,tasmax_obs_hour,tasmin_obs_hour\n2015-01-13,4,1,33,9\n"))
    assert (ds.tasmax_obs_hour, ds.tasmin_obs_hour) == (33, 9)


def test_flags(write):
    content = "date,tmax_c,tmax_flag\n2015-01-13,4,{}\n2015-01-14,40,{}\n"
    for text in (content.format("ok", "Suspect"), "tmax_flag: 0=good, 7=bad\n" + content.format(0, 7)):
        assert_array_equal(read_daily(write(text)).tasmax, [[4, np.nan]])
    with pytest.warns(DataWarning, match="flags X in column 'tmax_flag'"):
        assert read_daily(write(content.format("", "X"))).tasmax.count() == 2


@pytest.mark.parametrize(
    "titles",
    [
        "Lufttemp,Taupunkt,Feuchte",
        "TT1,RF,FF",
        "Outdoor temp,Soil temp,Indoor temp",
        "a (°C),b (%),c (km/h)",
        "ulko,sisa,kost",
    ],
)
def test_what_a_logger_measures_is_not_stations(write, titles):
    with pytest.raises(InputError, match="columns="):
        read_hourly(write(f"time,{titles}\n2015-01-13 12:00,4.2,1.1,85\n"), **UTC)


def test_columns_that_are_stations(write):
    content = "time,{}\n2015-01-13 12:00,4.2,1.1\n"
    assert read_hourly(write(content.format("KALO,72530")), **UTC).sizes["station"] == 2
    with pytest.warns(DataWarning, match="Ames, Sun Valley were taken for stations"):
        assert read_hourly(write(content.format("Ames,Sun Valley")), **UTC).sizes["station"] == 2
    assert (
        read_hourly(write(content.format("Ames,Grass")), select=["Ames", "Grass"], **UTC).sizes["station"]
        == 2
    )


def test_one_stations_two_files(write):
    rows = {"max": "2015-01-13,4.2\n2015-01-14,5\n", "min": "2015-01-13,1.1\n2015-01-14,-2\n"}
    check(
        read_daily([write(f"date,t{end}_c\n{text}", f"mill_t{end}_2015.csv") for end, text in rows.items()])
    )
    apart = [write(f"date,t{end}_c\n{text}", f"{at}.csv") for at, (end, text) in enumerate(rows.items())]
    with pytest.warns(DataWarning, match="only maxima.*station="):
        read_daily(apart)
    check(read_daily(apart, station="mill"))


def test_notes_do_not_stop_an_archive_but_damaged_data_do(write):
    def zipped(other):
        with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
            for name, text in {"about.txt": other, "map.pdf": "%PDF-1.4", "mill.csv": TABLE}.items():
                archive.writestr(name, text)
        return write(buffer.getvalue(), "order.zip")

    with pytest.warns(DataWarning, match="Skipped 2"):
        check(read_daily(zipped("The columns are\n1 Year\n2 Month and day\n")))
    with pytest.raises(InputError, match="about.txt, line 3"):
        read_daily(zipped(TABLE[:-4]))


def workbook(write, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return write(buffer.getvalue(), "mill.xlsx")


SHEET = [
    [None, "Readings in °C"],
    [],
    [None, "Date", "Tmax", "Tmin"],
    [None, datetime.date(2015, 1, 13), 4.2, "1.1"],
    [None, datetime.datetime(2015, 1, 14), 5, -2],
]


def test_workbooks(write):
    check(ds := read_daily(workbook(write, Sheet1=SHEET)))
    assert ds.station == "mill"
    check(read_daily(workbook(write, **{"2014": SHEET[:4], "2015": SHEET[:3] + SHEET[4:]})))
    places = [["station", "lat", "lon"], ["Ames", 42, -93.5], ["Boone", 42.1, -93.9]]
    path = workbook(write, Notes=[["Typed on 2018-07-21"]], Ames=SHEET, Boone=SHEET, stations=places)
    for options in ({}, {"lazy": True}):
        with pytest.warns(DataWarning, match="Notes"):
            assert read_daily(path, **options).lat.sel(station="Boone") == 42.1
    hours = [["date", "time (UTC)", "temp_c"], [datetime.date(2015, 1, 13), datetime.time(6, 30), 4.2]]
    assert read_hourly(workbook(write, log=hours)).time == np.datetime64("2015-01-13T06:30")


def test_a_workbooks_errors_name_the_sheet_and_row(write):
    with pytest.raises(InputError, match="mill.xlsx/Sheet1, line 6: 'warm'"):
        read_daily(workbook(write, Sheet1=[*SHEET, [None, "2015-01-15", "warm", 1]]))
    with pytest.raises(InputError, match="cannot be read as a workbook"):
        read_daily(write(b"\xd0\xcf\x11\xe0" + bytes(600), "old.xls"))


@given(st.integers(0, 89), st.integers(0, 59), st.integers(0, 59), st.sampled_from([-1, 1]))
def test_angles(degrees, minutes, seconds, sign):
    for text in (
        f"{' +-'[sign]}{degrees:03}:{minutes:02}:{seconds:02}",
        f"{degrees}°{minutes}'{seconds}\"{' NS'[sign]}",
    ):
        assert degrees_in(text, "NS") == pytest.approx(sign * (degrees + minutes / 60 + seconds / 3600))


@pytest.mark.parametrize(
    ("words", "window"),
    [
        ("0-0 UT", (24, 24, 0)),
        ("06:00 - 06:00 FT. UTC", (30, 24, 0)),
        ("18-06 CET", (6, 12, 1)),
        ("22-22 or 23-23 UT", None),
        ("unknown interval", None),
    ],
)
def test_windows_in_words(words, window):
    assert ((span := span_in(words)) and span[:3]) == window
