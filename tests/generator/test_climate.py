import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from tests.generator.networks import LAGS, grid, network, true_mean
from xr_tobs import errors
from xr_tobs.generator import climate

LAG_TERMS = ["lag_tasmin", "lag_tasmax"]


def test_regression_is_ordinary_least_squares(gappy, skipping):
    one = gappy.isel(station=3)
    angle = 2 * np.pi * (one.time.values.astype("datetime64[D]").astype(int) + 0.5) / 365.2425
    waves = [wave(order * angle) for order in (1, 2) for wave in (np.cos, np.sin)]
    yesterday = [one[name].shift(time=1) for name in ("tasmin", "tasmax")]
    design = np.column_stack([np.ones_like(angle), np.linspace(-1, 1, len(angle)), *waves, *yesterday])
    for name in ("tasmin", "tasmax"):
        usable = np.isfinite(design.sum(axis=1) + one[name].values)
        expected = np.linalg.lstsq(design[usable], one[name].values[usable], rcond=None)[0]
        found = skipping.sel(extreme=name).isel(station=3)
        np.testing.assert_allclose(found.regression, expected, atol=1e-7)
        np.testing.assert_allclose(found.residual, one[name] - design @ expected, atol=1e-4)


def test_mean_form_is_the_same_model_as_the_regression(fit):
    one = fit.isel(station=2)
    shared = climate.shared_terms(climate.Days(fit.time.values.astype("datetime64[D]").astype(int)), 2)
    centred = shared - np.eye(6)[climate.DRIFT] * float(one.drift_span.sel(span="centre"))
    departure = np.array([one.tasmin, one.tasmax]) - one.coefficient.values[:, :-2] @ centred.T
    residual = departure[:, 1:] - one.coefficient.values[:, -2:] @ departure[:, :-1]
    np.testing.assert_allclose(residual, one.residual[:, 1:], atol=1e-4)


def test_known_coefficients_are_recovered_with_honest_errors(fit):
    truth = xr.DataArray([[0.5, -8, 0, 0, 1, *row] for row in LAGS], dims=("extreme", "term"))
    found = fit.drop_sel(term="mean")
    error = (found.coefficient - truth) / np.sqrt(found.coefficient_error_variance)
    assert 0.6 < float(error.std()) < 1.5
    assert float(abs(error).max()) < 4


def test_elevation_carries_the_mean_to_new_places(fit):
    def error(at):
        mean = fit.tobs.generator_parameters(at).coefficient.sel(extreme="tasmax", term="mean")
        return float(abs(mean - true_mean(grid(), fit.time, 0.1).tasmax.mean("time")).mean())

    assert error(grid()) < 0.3
    assert error(grid().drop_vars("elevation")) > 2


def test_elevation_can_be_forced_or_refused(small):
    def lapse(choice):
        at = {"lat": 39.0, "lon": -105.0, "elevation": [500.0, 1500.0]}
        kriged = small.tobs.fit_generator(elevation=choice).tobs.generator_parameters(at).coefficient
        return float(kriged.sel(extreme="tasmin", term="mean").diff("station")[0])

    assert lapse(True) == pytest.approx(-6.5, abs=1.5)
    assert lapse(False) == 0


def test_a_flat_network_does_not_extrapolate_its_slope_to_a_mountain(small):
    fit = small.assign_coords(elevation=small.elevation / 100).tobs.fit_generator(elevation=True)
    summit = fit.tobs.simulate("2002", at={"lat": 39, "lon": -105, "elevation": 2000}, seed=0)
    assert float(summit.tasmin.mean()) > -25


def test_a_short_record_with_a_jump_does_not_spoil_its_surroundings():
    daily = network(stations=6, years=30)
    late = (daily.station != "S0") | (daily.time.dt.year > 2026)
    daily = daily.where(late) + 1.5 * ((daily.station == "S0") & (daily.time.dt.year > 2028))
    for name in daily:
        daily[name].attrs["units"] = "degC"
    fit = daily.tobs.fit_generator(harmonics=2, elevation=True)
    assert float(fit.coefficient.sel(station="S0", term="drift").min()) > 4
    own = daily.isel(station=[0]).drop_dims("time")
    for at in (own, own.assign_coords(lat=own.lat + 0.01)):
        early = fit.tobs.simulate("2001", at=at, samples=30, seed=0)
        assert abs(float((early.tasmax - true_mean(at, early.time).tasmax).mean())) < 1.2


def test_terms_that_a_record_cannot_support_are_left_out(small):
    short = (small.station == "S0") & (small.time.dt.year > 2001)
    snowed_in = (small.station == "S1") & (small.time.dt.month < 4)
    fit = small.where(~short & ~snowed_in).tobs.fit_generator()
    missing = fit.coefficient.isel(extreme=0).isnull()
    assert fit.term[missing.sel(station="S0")].values.tolist() == ["drift"]
    assert fit.term[missing.sel(station="S1")].values.tolist() == ["cos3", "sin3", "cos4", "sin4"]
    simulated = fit.tobs.simulate("2003-02", samples=30, seed=0)
    assert (
        float(abs((simulated - true_mean(small, simulated.time)).tasmin.mean(["sample", "time"])).max()) < 2
    )


@given(arrays(float, (5, 2, 2), elements=st.floats(-3, 3)))
def test_stabilising_caps_the_radius_and_leaves_stable_matrices_alone(lags):
    stable = np.abs(np.linalg.eigvals(lags)).max(axis=1) <= 0.98
    assert np.abs(np.linalg.eigvals(climate.stabilised(lags))).max() <= 0.98 + 1e-6
    np.testing.assert_array_equal(climate.stabilised(lags)[stable], lags[stable])


def test_autoregressions_stay_stable_when_kriging_extrapolates(small):
    steep = small.tobs.fit_generator(elevation=True)
    steep.coefficient.loc[{"extreme": "tasmax", "term": "lag_tasmax"}] = 0.5 + steep.elevation / 5000
    summit = {"lat": 39.0, "lon": -105.0, "elevation": 6000.0}
    lags = steep.tobs.generator_parameters(summit).coefficient.sel(term=LAG_TERMS).squeeze()
    assert np.abs(np.linalg.eigvals(lags)).max() == pytest.approx(0.98)
    assert float(steep.tobs.simulate(slice("2001", "2020"), at=summit, seed=0).tasmax.std()) < 30


def test_a_station_near_a_unit_root_is_held_stable():
    daily = network(stations=2, years=8, lags=np.diag([0.995, 0.995]))
    daily.attrs["xr_tobs_checks"] = "off"
    fit = daily.tobs.fit_generator(harmonics=1)
    lags = fit.coefficient.sel(term=LAG_TERMS).transpose("station", ...)
    np.testing.assert_allclose(np.abs(np.linalg.eigvals(lags)).max(axis=1), 0.98)
    np.testing.assert_allclose(fit.residual.mean("time"), 0, atol=1e-3)


def test_covariates_are_fitted_and_drive_the_simulation(small):
    rng = np.random.default_rng(1)
    index = xr.DataArray(rng.normal(300, 1, small.sizes["time"]), {"time": small.time})
    local = small.tasmax.copy(data=rng.normal(size=small.tasmax.shape))
    forcing = (2 * (index - 300) - local).transpose("station", "time").values
    response = np.zeros((2, *forcing.shape))
    for day in range(1, forcing.shape[1]):
        response[..., day] = LAGS @ response[..., day - 1] + [0 * forcing[:, day], forcing[:, day]]
    daily = small.assign(
        tasmin=small.tasmin.copy(data=small.tasmin + response[0]),
        tasmax=small.tasmax.copy(data=small.tasmax + response[1]),
    )
    fit = daily.tobs.fit_generator(covariates={"index": index, "local": local.isel(station=[2, 0, 3, 1])})
    slopes = fit.coefficient.sel(term=["index", "local"]).mean("station")
    np.testing.assert_allclose(slopes, [[0, 0], [2, -1]], atol=0.15)

    replay = fit.tobs.simulate(samples=20, seed=0).tasmax.mean("sample") - true_mean(small, small.time).tasmax
    assert np.corrcoef(replay.values.ravel(), response[1].ravel())[0, 1] > 0.9
    assert float(fit.tobs.generator_pairs().rmse.max()) < 0.1

    field = xr.zeros_like(grid().elevation * index).chunk(time=100)
    field[1, 2] = 1

    def run(field):
        return fit.tobs.simulate("2003-06", at=grid(), seed=0, covariates={"local": field}).tasmax.squeeze()

    change = (run(field) - run(0 * field)).median("time").values
    assert change[1, 2] == pytest.approx(-np.linalg.inv(np.eye(2) - LAGS)[1, 1], abs=0.5)
    assert np.count_nonzero(change) == 1
    with pytest.raises(errors.InputError, match="lacks 365 of the dates"):
        fit.tobs.simulate("2030")
    with pytest.raises(errors.InputError, match="varies in space"):
        fit.tobs.simulate("2003", at=grid())


def test_a_missing_covariate_masks_its_day_only(small):
    index = xr.DataArray(np.random.default_rng(0).normal(size=small.sizes["time"]), {"time": small.time})
    fit = small.assign(index=index.where(index.time != index.time[40])).tobs.fit_generator(covariates="index")
    assert np.flatnonzero(fit.tobs.simulate(seed=0).tasmin.isnull().any(["sample", "station"])).tolist() == [
        40
    ]
