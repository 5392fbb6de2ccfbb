import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import toeplitz

from benchmarks.simulated import simulate_network
from xr_tobs.conventions.clock import from_hours, to_hours
from xr_tobs.correction.calls.fits import sites_of
from xr_tobs.gp import dense
from xr_tobs.gp.autoregression import ORDER, Autoregression
from xr_tobs.gp.kernels import KERNELS
from xr_tobs.gp.lattice import from_lattice, to_lattice
from xr_tobs.gp.screening import wrong_values
from xr_tobs.gp.sites import Readings


def full(band):
    upper = sum(np.diag(band[: len(band) - k, k], k) for k in range(min(band.shape[1], len(band))))
    return upper + np.triu(upper, 1).T


def predictions(network, name):
    """The fast path's mean and sd at S0, and the dense ones, away from the ends."""
    others, kernel = network.drop_sel(station="S0"), KERNELS[name]
    hours = np.round(to_hours(network.time.values[0])) + np.arange(60, 300)
    daily = simulate_network(4, 15).isel(station=[0]).tobs.to_daily(24)
    fast = (
        daily.tobs.fit_gp(others, name, params={}, adaptive=False)
        .tobs.predict(from_hours(hours))
        .isel(station=0)
    )
    readings = Readings.from_table(
        to_hours(network.time.values), network.tas.where(network.station != "S0").values
    )
    mean, covariance = dense.predict(kernel, kernel.start(), sites_of(network), readings, 0, hours)
    return fast.tas.values, fast.tas_sd.values, mean, covariance


@pytest.mark.parametrize("name", KERNELS)
@pytest.mark.parametrize("minutes", [0, -6])
def test_the_fast_prediction_is_close_to_the_dense_one(name, minutes):
    network = simulate_network(4, 15, kernel=name, spread_km=90)
    network.tas.values[np.random.default_rng(0).random(network.tas.shape) < 0.03] = np.nan
    network.tas.values[1, 100:200] = np.nan
    network["time"] = network.time + np.timedelta64(minutes, "m")
    mean, sd, exact_mean, covariance = predictions(network, name)
    # The target's level is free, so both are compared about their own means.
    centring = np.eye(len(mean)) - 1 / len(mean)
    exact_sd = np.sqrt(np.diag(centring @ covariance @ centring))
    assert np.std(mean - exact_mean) < 0.25 * exact_sd.mean()
    assert 0.95 < np.mean(sd / exact_sd) < 1.4


@pytest.mark.parametrize("name", ["sumprod", "weather"])
def test_a_gap_widens_the_uncertainty(name):
    network = simulate_network(4, 15, kernel=name)
    network.tas.values[:, 150:200] = np.nan
    _, sd, _, covariance = predictions(network, name)
    assert sd[115] > 2 * np.median(sd[:80])
    assert sd[115] == pytest.approx(np.sqrt(covariance[115, 115]), rel=0.35)


def test_six_hourly_neighbours_give_one_peak_a_day():
    network = simulate_network(4, 60)
    sparse = network.isel(station=[1, 2, 3], time=slice(0, None, 6))
    fit = network.isel(station=[0]).tobs.to_daily(7).tobs.fit_gp(sparse, params={})
    errors = fit.tobs.predict().tas - network.tas
    assert errors.groupby("time.hour").mean().std() < 0.7


def test_a_neighbour_at_the_targets_own_position_is_followed():
    network = simulate_network(3, 30)
    twin = network.assign_coords(station=["twin", "S1", "S2"])
    draws = network.isel(station=[0]).tobs.to_daily(7).tobs.fit_gp(twin).tobs.impute(7, 40, seed=0)
    assert ((draws.tas.mean("sample") - network.tas) ** 2).mean() < 0.03


@given(st.integers(0, 1000))
def test_a_markov_process_at_irregular_times_is_exact(seed):
    rng = np.random.default_rng(seed)
    steps, scale = np.cumsum(rng.integers(1, 15, 70)), rng.uniform(0.5, 2, 70)
    table = 2 * np.exp(-np.arange(1200) / 30)[None]
    process = Autoregression.from_autocovariance(steps, np.zeros(70), table, 0.0).scaled(scale)
    expected = np.outer(scale, scale) * table[0, np.abs(steps[:, None] - steps)]
    np.testing.assert_allclose(np.linalg.inv(full(process.precision_band())), expected, atol=1e-6)
    np.testing.assert_allclose(process.variance(), np.diag(expected))


def test_any_covariance_is_kept_within_the_band_and_in_draws():
    lags = np.arange(200.0)
    table = np.exp(-lags / 40) * (1 + np.cos(2 * np.pi * lags / 24))
    process = Autoregression.from_autocovariance(lags[:80], np.zeros(80), table[None], 0.3)
    expected, near = toeplitz(table[:80]) + 0.09 * np.eye(80), toeplitz(lags[:80]) <= ORDER
    np.testing.assert_allclose(np.linalg.inv(full(process.precision_band()))[near], expected[near], atol=1e-6)
    np.testing.assert_allclose(
        np.cov(process.simulate(20000, np.random.default_rng(0)))[near], expected[near], atol=0.15
    )


@given(st.floats(-0.49, 0.49))
def test_a_smooth_curve_survives_the_lattice_and_gaps_stay_gaps(shift):
    def curve(t):
        return 5 * np.sin(2 * np.pi * t / 24)

    time = np.arange(60) + shift
    lattice = to_lattice(time, np.where(abs(time - 30) < 2.5, np.nan, curve(time))[None], 0, 60)[0]
    assert np.flatnonzero(np.isnan(lattice)).tolist() == [28, 29, 30, 31, 32]
    np.testing.assert_allclose(lattice[1:27], curve(np.arange(1, 27)), atol=0.06)
    np.testing.assert_allclose(from_lattice(curve(np.arange(60.0)), time[2:-3]), curve(time[2:-3]), atol=0.01)


@pytest.mark.parametrize("stations", [1, 2, 4])
def test_wrong_hourly_values_are_found_and_a_front_is_not(stations):
    lattice = simulate_network(stations, 30).tas.values
    for k in range(stations):
        lattice[k, 500 + k :] -= 11
    assert not wrong_values(lattice).any()
    lattice[0, 100] *= -1
    lattice[0, 200:224] += 20
    wrong = wrong_values(lattice)
    assert wrong[0, 100] and wrong[0, 200:224].all() and wrong.sum() <= 29


def test_a_stuck_sensor_and_a_long_slip_are_found():
    lattice = simulate_network(4, 30).tas.values
    lattice[0, 50:120] = lattice[0, 50]
    lattice[2, 500:] += 25
    wrong = wrong_values(lattice)
    assert wrong[0, 50:120].all() and wrong[2, 500:].all() and not wrong[[1, 3]].any()
