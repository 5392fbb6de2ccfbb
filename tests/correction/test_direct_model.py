"""The direct estimator, against simulated hourly weather whose true extremes are known."""

import subprocess
import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.signal import lfilter

from xr_tobs.correction.model.direct import Neighbourhood, estimate
from xr_tobs.correction.model.direct.weights import SHIPPED
from xr_tobs.correction.model.error_budget import Errors, groups, shared_normals
from xr_tobs.correction.model.habit import Habit
from xr_tobs.correction.model.record import AT_OBS, MAX, MIN, Record
from xr_tobs.correction.model.scene import DailyNeighbour
from xr_tobs.gp.sites import Sites

DATES = np.arange("2014-12-22", "2016-01-11", dtype="datetime64[D]")
DAYS, OFFSET = len(DATES), -6.0
TIMES = 24.0 * DATES[0].astype(int) + np.arange(-72, 24 * DAYS + 72)
SIGN = np.array([1, -1])


def place(lat=42.0, lon=-92.0):
    return Sites(np.array([lat]), np.array([lon]), np.array([250.0]), np.array([False]))


def persistent(rng, hours, sd):
    keep = np.exp(-1 / hours)
    return lfilter([sd * np.sqrt(1 - keep**2)], [1, -keep], rng.normal(size=len(TIMES)))


@cache
def weather(station=0):
    """Seasons, a diurnal cycle, fronts that all stations share, and each station's own noise."""
    rng, solar = np.random.default_rng(5), (TIMES - 92 / 15) % 24
    fronts = lfilter([0.2], [1, -0.8], persistent(rng, 50, 5.0))
    cycle = np.cos(np.pi * (solar - 15) / 12) + 0.22 * np.cos(np.pi * (solar - 13) / 6)
    seasons = 9 - 14 * np.cos(2 * np.pi * (TIMES / 24 - 18) / 365.25)
    shared = seasons + fronts + cycle * 4.5 * np.exp(persistent(rng, 30, 0.3))
    return shared + persistent(np.random.default_rng(100 + station), 6, 0.6)


def habit(hour, zone=""):
    return Habit(OFFSET, zone, np.zeros(DAYS) + hour, np.zeros(DAYS, int))


def fahrenheit(values):
    return np.round(np.round(values * 1.8) / 1.8, 1)


def read(spans, station=0):
    """The maximum, the minimum and the last temperature of each closed window, in whole °F."""
    rows = []
    for start, end in spans:
        within = np.append(TIMES[(start < TIMES) & (end > TIMES)], [start, end])
        values = np.interp(within, TIMES, weather(station))
        rows.append([values.max(), values.min(), values[-1]])
    return fahrenheit(np.array(rows))


def observe(hour, zone="", at_obs=False, station=0):
    own = habit(hour, zone)
    values = read(own.spans(DATES), station)
    if not at_obs:
        values[:, AT_OBS] = np.nan
    return Record(DATES, values, own, True, np.zeros((DAYS, 2), bool), 0.0)


def changed(record, where, value):
    values = record.values.copy()
    values[where] = value
    return replace(record, values=values)


MIDNIGHT = habit(24).own_spans(DATES)
TRUTH = read(MIDNIGHT[0])[:, :AT_OBS]
INNER = slice(3, -3)


def rmse(found):
    return np.sqrt(np.mean((found.mean - TRUTH)[INNER] ** 2))


def shared(count):
    labels = groups(DATES, None, None)
    sides = [
        shared_normals(
            labels, count, lambda term, group, side=side: np.random.SeedSequence([side, term, group])
        )
        for side in (MAX, MIN)
    ]
    return np.stack(sides, axis=-1)


@pytest.mark.parametrize("hour", [7, 9, 17, 17.5, 19])
def test_the_bias_is_removed_and_the_error_is_of_the_stated_size(hour):
    record = observe(hour)
    found = estimate(record, place(), MIDNIGHT)
    assert found.covered.all() and not found.unfamiliar and not found.wrong.any() and not found.long.any()
    error = (found.mean - TRUTH)[INNER]
    assert abs(error.mean(axis=0)).max() < 0.2
    assert rmse(found) < 0.8 * np.sqrt(np.mean((record.values[:, :AT_OBS] - TRUTH) ** 2))
    assert 0.7 < rmse(found) / np.sqrt(np.mean(found.sd[INNER] ** 2)) < 1.3


def test_the_new_day_may_end_at_any_hour():
    morning = habit(7).own_spans(DATES)
    error = (estimate(observe(17), place(), morning).mean - read(morning[0])[:, :AT_OBS])[INNER]
    assert abs(error.mean(axis=0)).max() < 0.25 and error.std() < 1.6


def test_the_temperature_at_the_reading_helps():
    without, using = (rmse(estimate(observe(17, at_obs=each), place(), MIDNIGHT)) for each in (False, True))
    assert using < 0.95 * without


def test_a_window_that_does_not_change_keeps_its_float():
    record = observe(24, "America/Chicago")
    record = replace(record, values=record.values.astype(np.float32).astype(float))
    found = estimate(record, place(), MIDNIGHT)
    winter = (record.spans == MIDNIGHT).all(axis=(0, 2))
    assert 100 < winter.sum() < 200 and found.covered.all()
    assert (found.mean == record.values[:, :AT_OBS])[winter].all() and not found.sd[winter].any()
    assert (found.draws(5, np.random.default_rng(0)) == record.values[:, :AT_OBS])[:, winter].all()
    assert found.sd[~winter].mean() > 0.02


@pytest.mark.parametrize(("hours", "same_day"), [((23.99, 23.5, 23), 0), ((0.01, 0.5, 1), 1)])
def test_the_adjustment_fades_as_the_hour_nears_midnight(hours, same_day):
    record, sizes = observe(24 if not same_day else 0.01), []
    for hour in hours:
        found = estimate(replace(record, habit=habit(hour)), place(), MIDNIGHT)
        sizes.append(abs(found.mean - np.roll(record.values[:, :AT_OBS], -same_day, 0))[INNER].mean())
    assert sizes[0] < 0.003 < sizes[1] < sizes[2] < 0.3


def ragged(seed):
    """A record with random hours, changes of hour and gaps."""
    rng = np.random.default_rng(seed)
    hours = np.repeat(rng.choice([5, 7, 7.5, 12, 17, 18, 23.5, 24], 7), DAYS // 7)
    record = observe(hours, "America/Chicago" * (seed % 2), at_obs=seed % 3 == 0)
    return changed(record, rng.random((DAYS, 3)) < 0.04 * (seed % 4), np.nan)


@pytest.mark.parametrize("seed", range(8))
def test_draws_honour_the_record(seed):
    record = ragged(seed)
    found = estimate(record, place(), MIDNIGHT)
    draws = found.draws(60, np.random.default_rng(seed), shared(60) if seed > 3 else None)
    assert found.covered.all() and draws.shape == (60, DAYS, 2) and draws.dtype == np.float64
    assert (draws[..., MAX] >= draws[..., MIN]).all()
    old, new = record.spans[0], MIDNIGHT[0]
    meets = (old[:, None, 0] < new[:, 1]) & (old[:, None, 1] > new[:, 0])
    values, draws = SIGN * np.where(found.wrong, np.nan, record.values)[:, :AT_OBS], SIGN * draws
    for day in range(2, DAYS - 2):
        assert not (draws[:, meets[day]].max(axis=1) < values[day]).any()
        assert not (draws[:, day] > values[meets[:, day]].max(axis=0)).any()


@pytest.mark.parametrize(("seed", "lasting"), [(0, False), (3, False), (2, True)])
def test_draws_have_the_stated_mean_and_sd(seed, lasting):
    count, found = 1500, estimate(ragged(seed), place(), MIDNIGHT)
    draws = found.draws(count, np.random.default_rng(1), shared(count) if lasting else None)
    error = draws.mean(axis=0) - found.mean
    assert (abs(error) < 5 * found.sd / np.sqrt(count) + 0.04).all()
    assert abs(error.mean(axis=0)).max() < 0.006
    assert np.sqrt(draws.var(axis=0).mean() / np.mean(found.sd**2)) == pytest.approx(
        1, abs=0.06 if lasting else 0.02
    )


def test_draws_are_rounded_as_the_record_is_and_often_hold_its_values():
    record = observe(7)
    draws = estimate(record, place(), MIDNIGHT).draws(50, np.random.default_rng(0))[:, INNER]
    assert (draws == fahrenheit(draws)).all()
    pair = np.stack([record.values, np.roll(record.values, -1, 0)])[:, INNER, :AT_OBS]
    held, truly = (draws[:, None] == pair).any(axis=1).mean(), (TRUTH[INNER] == pair).any(axis=0).mean()
    assert held == pytest.approx(truly, abs=0.06)


def test_the_systematic_error_widens_the_annual_mean_as_the_budget_says():
    found = estimate(observe(17), place(), MIDNIGHT)
    plain, lasting = (
        found.draws(800, np.random.default_rng(0), z).mean(axis=1).std(axis=0) for z in (None, shared(800))
    )
    for side in (MAX, MIN):
        errors = Errors(DATES, found.sd[:, side], found.lasting_sd[:, side])
        stated = np.sqrt(errors.variance_of_sums(np.full(DAYS, 1 / DAYS), np.zeros(DAYS, int))[0])
        assert lasting[side] > 1.1 * plain[side]
        assert lasting[side] == pytest.approx(stated, rel=0.2)


def test_a_day_beside_a_gap_may_have_been_set_on_the_unread_day():
    found = estimate(changed(observe(17), np.s_[200, :], np.nan), place(), MIDNIGHT)
    assert found.unrecorded[200, MAX] > 0.7 > found.unrecorded[199, MAX] > 0
    assert not found.unrecorded[100:199].any() and found.sd[200, MAX] > 1.2


def test_days_far_from_any_value_or_hour_are_not_covered():
    hours = np.where(np.arange(DAYS) < 60, np.nan, 7)
    record = changed(replace(observe(7), habit=habit(hours)), np.s_[150:250], np.nan)
    found = estimate(record, place(), MIDNIGHT)
    assert not found.covered[:45].any() and not found.covered[165:235].any()
    assert found.covered[60:155].all() and found.covered[245:].all()
    assert (np.isfinite(found.mean) == found.covered).all()
    assert (np.isfinite(found.draws(2, np.random.default_rng(0))) == found.covered).all()


def test_other_windows_than_a_common_day_are_not_covered():
    record = observe(7)
    assert not estimate(record, place(), MIDNIGHT + [[[6]], [[0]]]).covered.any()
    assert not estimate(record, place(), MIDNIGHT + [12, 0]).covered.any()
    apart = replace(record.habit, maximum_hour=np.full(DAYS, 19.0))
    assert not estimate(replace(record, habit=apart), place(), MIDNIGHT).covered.any()
    lengths = np.where(np.arange(DAYS) == 100, 12.0, np.full((2, 1), np.nan))
    found = estimate(replace(record, habit=replace(record.habit, window_hours=lengths)), place(), MIDNIGHT)
    assert np.flatnonzero(~found.covered[:, MAX]).tolist() == [99, 100]


@pytest.mark.parametrize("kept", [np.s_[:0], np.s_[100:101], np.s_[100:104], np.s_[::2]])
def test_a_sparse_record_is_served(kept):
    whole = observe(17)
    found = estimate(changed(changed(whole, np.s_[:], np.nan), kept, whole.values[kept]), place(), MIDNIGHT)
    assert found.covered[kept].all() and not found.unfamiliar
    assert (abs(found.mean - TRUTH)[kept] < 15).all()


def test_a_record_of_maxima_alone_is_served():
    found = estimate(changed(observe(17), np.s_[:, MIN], np.nan), place(), MIDNIGHT)
    assert found.covered[:, MAX].all() and not found.covered[:, MIN].any()
    assert abs((found.mean - TRUTH)[INNER, MAX].mean()) < 0.4


def test_plain_mistakes_are_found_and_their_days_estimated_without_them():
    record = observe(17, at_obs=True)
    values, coldest = record.values.copy(), 20 + np.argmin(record.values[20:60, MAX])
    values[coldest, MIN] *= -1
    values[180, MAX] += 25
    values[220, MIN] -= 35
    values[250, :AT_OBS] = values[250, MIN], values[250, MAX]
    values[280, AT_OBS] = values[280, MAX] + 6
    values[300, MAX] = 999.9
    found = estimate(replace(record, values=values), place(), MIDNIGHT)
    assert np.argwhere(found.wrong).tolist() == np.argwhere(values != record.values).tolist()
    assert found.covered.all() and abs(found.mean - TRUTH).max() < 10


@pytest.mark.parametrize("ran_on", [False, True])
def test_mondays_that_cover_the_weekend_are_told_from_those_that_do_not(ran_on):
    values, mondays = observe(7).values, np.arange(7, DAYS, 7)
    if ran_on:
        three = np.stack([values[mondays - back] for back in range(3)])
        values[mondays, MAX], values[mondays, MIN] = three[..., MAX].max(axis=0), three[..., MIN].min(axis=0)
    values[mondays - 1] = values[mondays - 2] = np.nan
    found = estimate(replace(observe(7), values=values), place(), MIDNIGHT)
    assert found.long[mondays].mean() == pytest.approx(float(ran_on), abs=0.05)
    assert not np.delete(found.long, mondays, 0).any()
    assert abs((found.mean - TRUTH)[mondays].mean(axis=0)).max() < 0.6
    draws = found.draws(200, np.random.default_rng(0))
    highest = (SIGN * draws[:, mondays[:, None] - np.arange(4)]).max(axis=2)
    assert (highest >= SIGN * values[mondays, :AT_OBS]).all()
    excess, read = draws.mean(axis=0) - found.mean, np.isfinite(values[:, MAX])
    assert abs(excess[read].mean(axis=0)).max() < 0.02 and abs(excess[~read].mean(axis=0)).max() < 0.5


@pytest.mark.parametrize(
    ("spoil", "lat", "reason"),
    [
        (lambda values: values * 1.8 + 32, 42, "°F"),
        (lambda values: values + 273.15, 42, "above 57"),
        (lambda values: values / 20, 42, "diurnal range"),
        (lambda values: np.random.default_rng(0).permutation(values), 42, "contradict|changes by|order"),
        (lambda values: 0 * values + [20, 10, 15], 42, "hardly ever changes"),
        (lambda values: values[:, [1, 0, 2]], 42, "contradict"),
        (lambda values: values, -89, "pole"),
    ],
)
def test_nonsense_is_unfamiliar(spoil, lat, reason):
    record = observe(7)
    found = estimate(replace(record, values=spoil(record.values)), place(lat), MIDNIGHT)
    assert any(words in found.unfamiliar for words in reason.split("|")) and not found.covered.any()


def test_the_weights_are_small_and_need_no_training_library():
    assert SHIPPED.stat().st_size < 1e6
    code = "import sys, xr_tobs.correction.model.direct; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def neighbour(station, hour):
    return DailyNeighbour(
        place(42 + 0.2 * station, -92 + 0.2 * (-1) ** station), observe(hour, station=station)
    )


def test_neighbours_at_another_hour_help_in_any_order():
    record, near = observe(17), [neighbour(1, 7), neighbour(2, 17), neighbour(3, 24)]
    alone, helped, reordered = (estimate(record, place(), MIDNIGHT, each) for each in ([], near, near[::-1]))
    assert helped.assisted.all() and not alone.assisted.any()
    assert rmse(helped) < 0.8 * rmse(alone) and helped.sd.mean() < 0.9 * alone.sd.mean()
    np.testing.assert_allclose(reordered.mean, helped.mean, atol=1e-3)
    prepared = Neighbourhood.of(place(), MIDNIGHT, near)
    assert (estimate(record, place(), MIDNIGHT, prepared).mean == helped.mean).all()


def test_a_neighbour_without_values_or_hours_changes_nothing():
    record, (site, other) = observe(17), neighbour(1, 7)
    alone = estimate(record, place(), MIDNIGHT)
    useless = [
        DailyNeighbour(site, changed(other, np.s_[:], np.nan)),
        DailyNeighbour(site, replace(other, habit=habit(np.nan))),
        DailyNeighbour(place(50), other),
    ]
    found = estimate(record, place(), MIDNIGHT, useless)
    assert (found.mean == alone.mean).all() and not found.assisted.any()
    found = estimate(record, place(), MIDNIGHT, [DailyNeighbour(site, changed(other, np.s_[200:], np.nan))])
    assert found.assisted[:199].all() and not found.assisted[201:].any()
    assert (found.mean == alone.mean)[202:].all()


@pytest.mark.parametrize(
    "spoil",
    [
        lambda record: replace(record, habit=habit(17)),
        lambda record: replace(record, values=np.roll(record.values, 1, axis=0)),
        lambda record: replace(record, values=record.values * 1.8 + 32),
        lambda record: replace(record, values=np.random.default_rng(0).permutation(record.values)),
    ],
)
def test_a_faulty_neighbour_does_little_harm(spoil):
    record, (site, other) = observe(17), neighbour(1, 7)
    found = estimate(record, place(), MIDNIGHT, [DailyNeighbour(site, spoil(other))])
    assert rmse(found) < 1.1 * rmse(estimate(record, place(), MIDNIGHT))
