from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from tests.normalise.samples import daily
from xr_tobs.conventions.clock import from_hours, reading_times, to_hours
from xr_tobs.errors import DataWarning, InputError
from xr_tobs.normalise import as_daily, hour_table

RECORD = as_daily(daily())
ZONES = [
    "America/Chicago",
    "America/Sao_Paulo",
    "America/Havana",
    "Australia/Lord_Howe",
    "Asia/Kathmandu",
    "Europe/Dublin",
    "Pacific/Apia",
]


@pytest.mark.parametrize("zone", ZONES)
@given(st.sampled_from([1900, 1944, 1974, 1985, 2011, 2018, 2050]), st.integers(1, 48))
def test_reading_times_agree_with_the_standard_library(zone, year, half_hours):
    dates = np.arange(f"{year}", f"{year + 1}", dtype="datetime64[D]")
    clocks = [
        datetime.combine(date, time(), ZoneInfo(zone)) + timedelta(hours=half_hours / 2)
        for date in dates.tolist()
    ]
    expected = np.array([clock.astimezone(UTC).replace(tzinfo=None) for clock in clocks], "datetime64[ns]")
    np.testing.assert_array_equal(from_hours(reading_times(dates, half_hours / 2, np.nan, zone)), expected)


def test_a_year_of_daylight_time_has_one_short_and_one_long_day():
    lengths = np.diff(
        reading_times(np.arange("2015", "2016", dtype="datetime64[D]"), 7, np.nan, "America/Chicago")
    )
    assert list(lengths[lengths != 24]) == [23, 25]


def test_fixed_clocks_midnight_and_unknown_hours():
    dates = np.full(4, "1970-01-02", "datetime64[ns]")
    np.testing.assert_array_equal(
        reading_times(dates, [0, 24, 7.25, np.nan], 5.5, ""), [42.5, 42.5, 25.75, np.nan]
    )
    assert np.isnan(reading_times(dates, np.nan, np.nan, "Europe/Dublin")).all()


@given(st.lists(st.integers(-9 * 10**9, 9 * 10**9)))
def test_hours_round_trip_to_the_second(seconds):
    times = np.array([*seconds, "NaT"], "datetime64[s]")
    np.testing.assert_array_equal(from_hours(to_hours(times)), times)


@pytest.mark.parametrize(
    ("hour", "value"),
    [(7, 7), (0, 24), (np.float32(8.5), 8.5), ("08:30", 8.5), (time(17), 17), (xr.DataArray(0), 24)],
)
def test_one_hour_has_no_dimensions(hour, value):
    assert hour_table(hour, RECORD).values.tolist() == value


def test_hours_are_aligned_by_label():
    by_station = xr.DataArray([9, 0, 5], {"site": ["S2", "S0", "other"]})
    with pytest.warns(DataWarning, match="S1"):
        np.testing.assert_array_equal(hour_table(by_station, RECORD), [24, np.nan, 9])
    by_date = xr.where(RECORD.time.dt.month == 6, 17, 7).drop_vars("month", errors="ignore")
    table = hour_table(by_date[::-1].rename(time="date"), RECORD)
    assert table.dims == ("time",) and list(table.values[[29, 30]]) == [17, 7]
    assert hour_table(by_date + xr.DataArray([0, 1, 2], dims="station"), RECORD).dims == ("station", "time")


def test_obs_hour_stays_lazy(no_compute):
    hours = np.resize([7, 0, 9999, np.nan], (3, 40))
    with no_compute():
        table = hour_table(
            None, as_daily(daily().assign(obs_hour=(("station", "time"), hours)).chunk(station=1))
        )
    np.testing.assert_array_equal(table[0, :4], [7, 24, np.nan, np.nan])


@pytest.mark.parametrize(
    ("hour", "message"),
    [
        (700, "For 07:00, give 7"),
        (xr.DataArray([7, 875, 7], dims="station"), "between 0 and 24, not 875"),
        (-1, "between 0 and 24"),
        (np.inf, "between 0 and 24"),
        (np.nan, "must be a number"),
        (True, "must be a number"),
        ([7, 7, 7], "DataArray"),
        (None, "no obs_hour"),
        (xr.DataArray([np.nan] * 3, dims="station"), "missing everywhere"),
        (xr.DataArray([7, 7], dims="station"), "2 values along station"),
        (xr.DataArray([7], {"station": ["X"]}), "shares no station"),
        (xr.DataArray([7, 7, 7], dims="sample"), "station and time only"),
    ],
)
def test_bad_hours(hour, message):
    with pytest.raises(InputError, match=message):
        hour_table(hour, RECORD)
