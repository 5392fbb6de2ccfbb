"""GHCN-Daily's MDTX and MDTN, with their numbers of days DATX and DATN."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from xr_tobs.errors import DataWarning
from xr_tobs.io import read_daily

NAN, ID = np.nan, "USC00000001"
# By day of January 2015 and element: a value, or a value and its quality flag.
WEEKEND = {
    2: {"TMAX": 50, "TMIN": -50},
    4: {"TMIN": -100},
    5: {"MDTX": 150, "DATX": 3, "TMIN": 0},
    7: {"TMAX": 100, "MDTN": -150, "DATN": 2},
}


def cells(days):
    for day, row in days.items():
        for element, cell in row.items():
            yield day, element, *(cell if isinstance(cell, tuple) else (cell, ""))


def by_station(days):
    return "".join(f"{ID},201501{day:02},{name},{v},,{flag},7,0700\n" for day, name, v, flag in cells(days))


def dly(days):
    lines = {}
    for day, name, value, flag in cells(days):
        lines.setdefault(name, ["-9999   "] * 31)[day - 1] = f"{value:5} {flag:1}7"
    return "".join(f"{ID}201501{name}{''.join(lines[name])}\n" for name in sorted(lines))


def wide(days, written=lambda name, value: f"{value:5}"):
    table = {(day, name): f'"{written(name, v)}",",{flag},7"' for day, name, v, flag in cells(days)}
    names = sorted({name for _, name in table})
    rows = [["STATION", "DATE", *(f"{name},{name}_ATTRIBUTES" for name in names)]]
    rows += [[ID, f"2015-01-{day:02}", *(table.get((day, name), ",") for name in names)] for day in days]
    return "".join(",".join(row) + "\n" for row in rows)


def in_fahrenheit(days):
    return wide(days, lambda name, value: value if name.startswith("DAT") else round(value * 0.18 + 32))


@pytest.fixture(params=[by_station, dly, wide, in_fahrenheit])
def layout(request):
    return request.param


@pytest.fixture(params=[False, True], ids=["eager", "lazy"])
def read(request, write, layout):
    def read(days, **options):
        options |= {"units": "degF"} if layout is in_fahrenheit else {}
        ds = read_daily(write(layout(days)), lazy=request.param, start=2015, end=2015, **options).compute()
        return ds.isel(station=0).reindex(
            time=np.arange("2015-01-02", "2015-01-08", dtype="M8[D]").astype("M8[ns]")
        )

    return read


def test_values_stand_on_their_dates_with_their_windows(read):
    ds = read(WEEKEND)
    assert_allclose(ds.tasmax, [5, NAN, NAN, 15, NAN, 10])
    assert_allclose(ds.tasmin, [-5, NAN, -10, 0, NAN, -15])
    assert_array_equal(ds.tasmax_window_hours, [NAN, NAN, NAN, 72, NAN, NAN])
    assert_array_equal(ds.tasmin_window_hours, [NAN, NAN, NAN, NAN, NAN, 48])
    assert ds.tasmin_window_hours.dtype == np.float32 and ds.tasmax_window_hours.units == "hour"


def test_a_file_of_multi_day_values_alone(read):
    ds = read({5: {"MDTX": 150, "DATX": 3}})
    assert ds.tasmax[3] == 15 and ds.tasmax_window_hours[3] == 72


@pytest.mark.parametrize(
    "count", [{}, {"DATX": 0}, {"DATX": 99}, {"DATX": (3, "X")}, {"DATX": 4}, {"DATN": 3}]
)
def test_a_value_without_a_usable_count_is_masked_with_a_warning(read, count):
    with pytest.warns(DataWarning, match="Masked 1 value.*several days"):
        ds = read({2: {"TMAX": 50}, 5: {"MDTX": 150} | count})
    assert np.isnan(ds.tasmax[3]) and ds.tasmax_window_hours.isnull().all()


def test_quality_flags(read):
    days = {2: {"TMAX": 50}, 5: {"MDTX": (150, "I"), "DATX": (3, "I")}}
    ds, kept = read(days), read(days, keep_flagged=True)
    assert np.isnan(ds.tasmax[3]) and np.isnan(ds.tasmax_window_hours[3])
    assert kept.tasmax[3] == 15 and kept.tasmax_window_hours[3] == 72


@pytest.mark.parametrize(("own", "value", "hours"), [(100, 10, NAN), (150, 15, 72), ((100, "I"), 15, 72)])
def test_a_date_with_both(read, own, value, hours):
    ds = read({5: {"TMAX": own, "MDTX": 150, "DATX": 3}})
    assert_allclose([ds.tasmax[3], ds.tasmax_window_hours[3]], [value, hours])


def test_the_hour_the_counts_and_files_that_overlap(write):
    path = write(by_station(WEEKEND | {9: {"MDTX": 20, "DATX": 2}, 11: {"MDTN": 20}}))
    with pytest.warns(DataWarning, match="several days"):
        ds = read_daily([path, write(dly(WEEKEND), "again.dly")]).isel(station=0)
    assert ds.masked_multi_day == 1 and ds.obs_hour.sel(time="2015-01-09") == 7
    assert ds.tasmax_window_hours.sum() == 72 + 48
    assert "tasmax_window_hours" not in read_daily(write(by_station({2: WEEKEND[2]})))


def test_australian_stations(data_folder):
    ds = read_daily(data_folder / "formats/ghcnd_by_year/1750.csv.gz").isel(time=0)
    high, low = ds.sel(station="ASN00009592"), ds.sel(station="ASN00048079")
    assert (high.tasmax, high.tasmax_window_hours, low.tasmin, low.tasmin_window_hours) == (27.8, 96, 22, 48)
