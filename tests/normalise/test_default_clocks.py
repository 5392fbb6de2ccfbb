"""The clock of a station that states none, by place and era, and clocks that list their daylight time."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xr_tobs.conventions.clock import clock_to_utc, reading_times, standard_offset, to_hours, utc_to_clock
from xr_tobs.conventions.default_clocks import default_clock
from xr_tobs.conventions.zones import clock_named, to_utc
from xr_tobs.errors import InputError
from xr_tobs.normalise import as_daily
from xr_tobs.normalise.stations import with_plain_zones

PLACES = {
    "Lubbock": (33.6, -101.9),
    "Fresno": (36.7, -119.8),
    "Reno": (39.5, -119.8),
    "Spokane": (47.7, -117.4),
    "Yuma": (32.69, -114.6),
    "Peoria": (40.7, -89.6),
    "Des Moines": (41.6, -93.6),
    "Hartford": (41.8, -72.7),
    "Albany": (42.7, -73.8),
    "Richmond": (37.5, -77.4),
    "Columbus": (40.0, -83.0),
    "Nome": (64.5, -165.4),
    "Juneau": (58.3, -134.4),
    "Honolulu": (21.3, -157.85),
    "Kingston, Ontario": (44.25, -76.55),
    "Madrid": (40.4, -3.7),
    "Dublin": (53.35, -6.3),
}


def offset_on(date, utc_offset, timezone):
    day = np.datetime64(date, "D")
    return to_hours(day) + 12 - reading_times(day, 12, utc_offset, timezone)


@pytest.mark.parametrize(
    ("place", "offsets"),
    [
        (
            "Lubbock",
            {1870: -6, 1917: -6, 1918: -5, 1920: -6, 1936: -6, 1943: -5, 1946: -6, 1966: -6, 1967: -5},
        ),
        ("Fresno", {1947: -8, 1949: -8, 1950: -7, "1955-01": -8, 1969: -7, 1970: -7, "1943-01": -7}),
        ("Reno", {1955: -7}),
        ("Spokane", {1955: -8, 1961: -7}),
        ("Yuma", {1955: -7, 1968: -7, 1990: -7}),
        ("Peoria", {1936: -6, 1955: -6, 1960: -5}),
        ("Des Moines", {1960: -6}),
        ("Hartford", {1917: -5, 1930: -4}),
        ("Albany", {1930: -5, 1940: -4}),
        ("Richmond", {1960: -5, 1968: -4}),
        ("Columbus", {1960: -5}),
        ("Nome", {1860: -11, 1943: -11, 1960: -11, "1970-01": -11, 1975: -10, "1984-01": -9, 1990: -8}),
        ("Juneau", {1960: -8}),
        ("Honolulu", {1940: -10.5, 1950: -10}),
        ("Kingston, Ontario", {1960: -5, 1975: -4}),
        ("Madrid", {1890: 0, 1926: 0, 1950: 1, 1990: 2}),
        ("Dublin", {1950: 0, "1969-01": 1, "1975-01": 0, 1975: 1}),
    ],
)
def test_the_offset_in_july_or_january_whenever_the_record_starts(place, offsets):
    for when, expected in offsets.items():
        date = np.datetime64(f"{when}-07-01" if isinstance(when, int) else f"{when}-15")
        for start in (np.datetime64("1850-01-01"), date):
            assert offset_on(date, *default_clock(*PLACES[place], start)) == expected, (when, start)


def test_an_airport_keeps_the_standard_time_of_each_era():
    clock = default_clock(*PLACES["Nome"], np.datetime64("1930"), airport=True)
    assert [offset_on(f"{year}-07-01", *clock) for year in (1943, 1975, 1983, 1984)] == [-11, -11, -11, -9]
    assert default_clock(*PLACES["Nome"], np.datetime64("1990"), airport=True) == (-9, "")
    assert default_clock(*PLACES["Peoria"], np.datetime64("1870"), airport=True) == (-6, "")


def test_a_plain_zone_is_named_where_it_will_do():
    assert default_clock(*PLACES["Lubbock"], np.datetime64("1970")) == (-6, "America/Chicago")
    assert default_clock(*PLACES["Kingston, Ontario"], np.datetime64("1900")) == (-5, "America/Toronto")


def day_ends(hour, station="X", **coords):
    """The UTC hours at which days end in July 1955 and July 1990, from a temperature that keeps rising."""
    first, second = (pd.date_range(f"{year}-07-02", periods=40, freq="h") for year in (1955, 1990))
    time, tas = (
        first.union(second),
        (("station", "time"), np.tile(np.arange(40), 2)[None] / 4, {"units": "degC"}),
    )
    coords = {name: ("station", [value]) for name, value in coords.items()}
    daily = xr.Dataset({"tas": tas}, {"station": [station], "time": time} | coords).tobs.to_daily(hour)
    return (4 * daily.tasmax.sel(time=["1955-07-02", "1990-07-02"]).values.ravel() % 24).tolist()


@pytest.mark.parametrize(("station", "own"), [("USC00506496", [11, 8]), ("USW00026617", [11, 9])])
def test_midnight_has_no_step_where_the_zone_moved(station, own):
    nome = dict(zip(("lat", "lon"), PLACES["Nome"], strict=True))
    assert day_ends(24, station, **nome) == own and day_ends("midnight", station, **nome) == [9, 9]


def test_a_stated_clock_wins():
    fresno = dict(zip(("lat", "lon"), PLACES["Fresno"], strict=True))
    assert day_ends(24, **fresno) == [7, 7]
    assert day_ends(24, **fresno, utc_offset=-8) == [8, 8]
    assert day_ends(24, **fresno, utc_offset=-8, timezone="America/Los_Angeles") == [8, 7]
    assert day_ends(24, **fresno, timezone="America/Los_Angeles (daylight time 1950-1960)") == [7, 8]


@pytest.mark.parametrize("name", ["America/Chicago (daylight time)", "Nowhere/Land (standard time)"])
def test_a_misspelt_clock_is_refused(name):
    with pytest.raises(InputError, match="is not a time zone"):
        clock_named(name)


@pytest.mark.parametrize(
    "zone", ["America/Nome", "Europe/Dublin", "Australia/Lord_Howe", "Africa/Casablanca"]
)
def test_clock_times_agree_with_the_standard_library_in_both_directions(zone):
    hours = np.random.default_rng(0).integers(-100 * 8766, 150 * 8766, 2000).astype(float)
    hours = np.r_[hours, to_hours(np.datetime64("2021-03-10")) + np.arange(0, 6000, 1.5)]
    epoch = datetime(1970, 1, 1, tzinfo=ZoneInfo("UTC"))
    times = [(epoch + timedelta(hours=hour)).astimezone(ZoneInfo(zone)) for hour in hours]
    local = hours + [time.utcoffset() / timedelta(hours=1) for time in times]
    np.testing.assert_allclose(utc_to_clock(hours, np.nan, zone), local, rtol=0, atol=1e-6)
    once = np.array([time.fold == 0 for time in times])
    np.testing.assert_allclose(clock_to_utc(local, np.nan, zone)[once], hours[once], rtol=0, atol=1e-6)


def test_local_times_on_a_clock_that_lists_its_daylight_time():
    name = "America/Chicago (daylight time 1967-)"
    wall = np.array(["1955-07-01T12", "1968-07-01T12"], "M8[s]")
    assert (to_utc(wall, name) - wall).astype("m8[h]").astype(int).tolist() == [6, 5]
    assert clock_named(name)[1] == name and standard_offset(np.nan, name) == -6
    assert np.isnan(reading_times(np.array(["NaT"], "M8[ns]"), 7, np.nan, name)).all()


@pytest.mark.parametrize(("station", "zone"), [("USC00040001", "America/Los_Angeles"), ("USW00026617", "")])
def test_a_results_timezone_is_a_plain_name_and_its_clock_survives(station, zone):
    lat, lon = (36.8, -119.7) if zone else (64.5, -165.4)
    values = ("station", "time"), [[20.0, 21.0]], {"units": "degC"}
    places = {"station": [station], "lat": ("station", [lat]), "lon": ("station", [lon])}
    record = xr.Dataset(
        {"tasmax": values}, places | {"time": np.array(["1955-07-01", "1955-07-02"], "M8[ns]")}
    )
    full = as_daily(record, need=())
    plain = with_plain_zones(full)
    assert plain.timezone.item() == zone != full.timezone.item()
    assert as_daily(plain, need=()).timezone.item() == full.timezone.item()
    assert as_daily(plain.tobs.standardise(clock=-5), need=()).timezone.item() == ""
    assert record.tobs.fit_gp().timezone.item() == zone
