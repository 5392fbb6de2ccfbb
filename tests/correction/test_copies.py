"""Copied runs are found, and summers whose nights are all alike are not taken for them."""

import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

from xr_tobs.correction.calls import whole_records
from xr_tobs.correction.model import coincidence, copies

DATES = np.arange("1900", "2000", dtype="M8[D]")


def celsius(fahrenheit):
    return ((np.asarray(fahrenheit) - 32) / 1.8).round(1)


def gulf_coast(seed, dates=DATES):
    """Whole °F, with changeable winters and summers that vary by little more than the rounding."""
    rng = np.random.default_rng(seed)
    winter = (1 + np.cos(2 * np.pi * (dates.astype(int) - 20) / 365.2425)) / 2
    noise = rng.normal(size=(2, len(dates))) + 0.6 * rng.normal(size=len(dates))
    weather = lfilter([1], [1, -0.65], noise * (0.7 + 6 * winter**1.5))
    return celsius(np.rint(np.array([[93], [76]]) - 30 * winter**1.5 + weather))


def days(first, count):
    return int((np.datetime64(first) - DATES[0]).astype(int)) + np.arange(count)


def search(values, dates=DATES):
    return copies.repeated(values[:1], values[1:], dates)[:, 0]


@pytest.mark.parametrize("seed", range(8))
def test_a_century_of_gulf_summers_has_no_copy(seed):
    values = gulf_coast(seed)
    runs = np.lib.stride_tricks.sliding_window_view(values[1], 9)
    assert len({run.tobytes() for run in runs}) < len(runs)  # though nine minima in a row do recur
    assert not search(values).any()


def test_ten_summer_nights_may_recur_but_not_ten_winter_nights():
    values = gulf_coast(0)
    values[1, days("1988-08-13", 10)] = values[1, days("1946-08-07", 10)]
    assert not search(values).any()
    values[1, days("1988-01-13", 10)] = values[1, days("1946-01-07", 10)]
    found = search(values)
    assert not found[0].any()
    np.testing.assert_array_equal(
        np.flatnonzero(found[1]), np.r_[days("1946-01-07", 10), days("1988-01-13", 10)]
    )


def test_the_same_days_of_another_month_need_less_evidence():
    found = {}
    for first in ("1950-04-10", "1961-04-03"):
        found[first] = 0
        for seed in range(8):
            values = gulf_coast(seed)
            values[0, days(first, 8)] = values[0, days("1950-03-10", 8)]
            found[first] += search(values)[0, days(first, 8)].all()
    assert found["1950-04-10"] >= 6 and found["1961-04-03"] <= 3


@pytest.mark.parametrize(
    ("original", "copy", "count", "sides"),
    [
        ("1950-03-01", "1950-04-01", 7, [0, 1]),
        ("1950-07-01", "1950-08-01", 14, [0, 1]),
        ("1950-07-01", "1951-07-01", 31, [1]),
        ("1900-01-01", "1999-12-01", 31, [0]),
        ("1950-01-01", "1973-01-01", 365, [0, 1]),
    ],
)
def test_a_copy_and_its_original_are_flagged_and_little_else(original, copy, count, sides):
    values, expected = gulf_coast(1), np.zeros((2, len(DATES)), bool)
    for side in sides:
        values[side, days(copy, count)] = values[side, days(original, count)]
        expected[side, np.r_[days(copy, count), days(original, count)]] = True
    found = search(values)
    assert found[expected].all() and found[~expected].sum() <= 4


def test_a_copy_is_followed_over_gaps_and_changed_values():
    values, original, copy = gulf_coast(2), days("1930-10-01", 30), days("1931-10-01", 30)
    values[:, copy] = values[:, original]
    values[:, copy[5::7]] = values[:, original[6::7]] = np.nan
    values[:, copy[[9, 16]]] += 5
    np.testing.assert_array_equal(search(values)[:, copy], values[:, copy] == values[:, original])


def test_a_year_that_is_repeated_throughout_is_flagged_throughout():
    assert search(np.resize(gulf_coast(3)[:, :365].T, (3650, 2)).T, DATES[:3650]).all()


@pytest.mark.parametrize("fault", ["stuck", "fives", "whole degrees C", "placeholder"])
def test_coarse_or_stuck_readings_are_no_copies(fault):
    values = gulf_coast(4)
    if fault == "fives":
        values[:, :7300] = celsius(5 * np.rint((1.8 * values[:, :7300] + 32) / 5))
    elif fault == "whole degrees C":
        values[:, 20_000:] = np.rint(values[:, 20_000:])
    else:
        for first in ("1920-01-01", "1921-01-01"):
            values[:, days(first, 31)] = [[20], [10]] if fault == "stuck" else -9999
    assert not search(values).any()


@pytest.mark.parametrize("size", [0, 1, 9, 10, 40])
def test_short_and_empty_records(size):
    values = gulf_coast(5, DATES[:size]) if size else np.empty((2, 0))
    for record in (values, values * np.nan, values * [[1], [np.nan]], values * 0):
        assert search(record, DATES[:size]).shape == (2, size) and not search(record, DATES[:size]).any()


@pytest.mark.parametrize(("sd", "step"), [(3.0, 5 / 9), (1.0, 5 / 9), (3.0, 1.0), (3.0, 0.1)])
def test_the_evidence_is_a_little_under_the_entropy_of_a_known_process(sd, step):
    series = lfilter([1], [1, -0.6], np.random.default_rng(0).normal(0, sd, 7300))
    entropy = np.log(2 * np.pi * np.e * (sd**2 + step**2 / 12) / step**2) / 2
    assert -0.6 < coincidence.evidence(step * np.rint(series / step)).mean() - entropy < 0


def test_each_station_is_searched_with_its_dates_whatever_the_chunks():
    values = np.stack([gulf_coast(seed, DATES[:2000]) for seed in range(3)], axis=1)
    values[:, 1, days("1901-04-01", 7)] = values[:, 1, days("1901-03-01", 7)]
    extremes = {
        name: (("station", "time"), each) for name, each in zip(("tasmax", "tasmin"), values, strict=True)
    }
    daily = xr.Dataset(extremes, {"time": DATES[:2000].astype("M8[ns]")})
    found = whole_records.repeated(daily.chunk(station=2, time=300)).compute()
    assert found.any(axis=(0, 2)).tolist() == [False, True, False]
    np.testing.assert_array_equal(found, copies.repeated(*values, DATES[:2000]))
