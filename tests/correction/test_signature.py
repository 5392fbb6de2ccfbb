"""The evidence for the time of observation in a record alone."""

import numpy as np
import pytest

from tuning.continent import HOURS, StationYear, fold_of, load
from tuning.volunteers import DAYS, Practice, daylight, record, solar_hours
from xr_tobs.correction.model.habit import Dating
from xr_tobs.correction.model.hour.signature import daily_evidence

SHIFTED = 24 * Dating.MAXIMUM_A_DAY_EARLY + 7


@pytest.fixture(scope="module")
def year():
    """A continental climate: a diurnal cycle that peaks at 15:00, and weather that lasts for days."""
    rng, hours = np.random.default_rng(0), np.arange(HOURS)
    weather = np.convolve(rng.normal(size=HOURS + 200), np.exp(-np.arange(201) / 40), "valid")
    weather = np.convolve(weather, np.ones(5) / 5, "same")
    cycle = np.interp(hours % 24, [0, 6, 10, 15, 18, 21, 24], [-2.5, -5, 1.5, 5.5, 3, -0.5, -2.5])
    tas = 10 - 12 * np.cos(2 * np.pi * hours / HOURS) + cycle + 0.8 * weather
    return StationYear("made", "made", 2001, 42.0, -90.0, 200.0, -6.0, tas, None)


def evidence_of(values, year):
    return daily_evidence(values, daylight(year.lat), np.tile(solar_hours(year), (DAYS, 1)))


@pytest.mark.parametrize("hour", [7, 17, 24])
def test_a_faultless_record_holds_the_extremes_of_its_closed_windows(year, hour):
    values = record(year, hour % 24, Practice(step=0.1, at_obs=True), np.random.default_rng(0))
    for day in range(1, DAYS):
        window = year.tas[24 * (day - 1) + hour : 24 * day + hour + 1]
        np.testing.assert_allclose(values[day], [window.max(), window.min(), window[-1]], atol=0.051)


def verdict(year, state, at_obs):
    """The rule found for a careless volunteer, and by how many hours the reading is missed."""
    practice = Practice(at_obs=at_obs, turbulence=0.6, irregularity=0.4, missing=0.03, screened=True)
    total = evidence_of(record(year, state, practice, np.random.default_rng(1)), year).sum(axis=0)
    rule, hour = divmod(total.argmax(), 24)
    return rule, abs((hour - state + 12) % 24 - 12)


@pytest.mark.parametrize("at_obs", [False, True])
@pytest.mark.parametrize("hour", [7, 17, 0])
def test_a_careless_volunteers_part_of_the_day_is_found(year, hour, at_obs):
    assert verdict(year, hour, at_obs)[1] <= 2


@pytest.mark.usefixtures("data_folder")
@pytest.mark.parametrize("at_obs", [False, True])
def test_a_shifted_maximum_is_told_from_morning_afternoon_and_midnight_in_real_weather(at_obs):
    for year in load("iowa2015"):  # which is not among the networks of the fit
        for state in (7, 17, 0, SHIFTED):
            rule, miss = verdict(year, state, at_obs)
            assert rule == state // 24 and miss <= 2


def test_a_day_gives_evidence_only_with_both_extremes_of_it_and_the_day_before(year):
    values = record(year, 17, Practice(), np.random.default_rng(0))
    values[100, 0], values[200:260] = np.nan, np.nan
    evidence = evidence_of(values, year)
    assert np.isfinite(evidence).all()
    assert np.flatnonzero(~evidence.any(axis=(1, 2))).tolist() == [0, 1, 100, 101, *range(200, 261)]


@pytest.mark.parametrize("wrong", [-999.0, 60.0, 9999.0])
def test_one_wrong_value_counts_for_little(year, wrong):
    values = record(year, 7, Practice(), np.random.default_rng(0))
    before = evidence_of(values, year).sum(axis=0)[0]
    values[150, 0] = wrong
    after = evidence_of(values, year).sum(axis=0)[0]
    assert after.argmax() == before.argmax()
    assert after[7] - after[17] > 0.8 * (before[7] - before[17])


def test_blocks_with_a_common_side_are_in_different_folds():
    for lat, lon in np.random.default_rng(0).uniform(-60, 60, (50, 2)):
        assert fold_of(lat, lon) not in (fold_of(lat + 5, lon), fold_of(lat, lon + 5))
