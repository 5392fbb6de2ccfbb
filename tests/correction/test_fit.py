import numpy as np
import pytest
import xarray as xr

from benchmarks.simulated import simulate_network
from tests.correction.helpers import fitted, network, rmse, thermometer
from xr_tobs import DataWarning, InputError
from xr_tobs.conventions.clock import to_hours
from xr_tobs.correction.calls import validation
from xr_tobs.correction.calls.fits import sites_of
from xr_tobs.correction.model.flags import Status
from xr_tobs.correction.tasks import base
from xr_tobs.gp import dense
from xr_tobs.gp.kernels import KERNELS
from xr_tobs.gp.sites import Readings


def as_grid(variable):
    """Stations S0 to S3 laid out as the cells of a small grid."""
    coords = {"time": variable.time.values, "lat": [41.9, 42.1], "lon": [267.9, 268.1]}
    return xr.DataArray(variable.values[:4].T.reshape(-1, 2, 2), coords, attrs={"units": "degC"})


def test_the_reported_likelihood_is_the_dense_one_and_params_are_reused():
    hourly = network(3, 25)
    fit, kernel = hourly.tobs.fit_gp(kernel="se"), KERNELS["se"]
    readings = Readings.from_table(to_hours(hourly.time.values), hourly.tas.values)
    expected = dense.log_likelihood(
        kernel, kernel.named(fit.parameters.values[0]), sites_of(hourly), readings
    )
    assert float(fit.log_likelihood) == pytest.approx(expected)
    assert fit.log_likelihood > hourly.tobs.fit_gp(kernel="se", params={}).log_likelihood
    again = thermometer(hourly, 7).tobs.fit_gp(hourly.isel(station=[1]), params=fit)
    np.testing.assert_array_equal(again.parameters, fit.parameters)
    assert again.parameters.kernel == "se"


def test_one_dataset_may_hold_both_kinds():
    hourly = network(days=20)
    daily, others = hourly.isel(station=[0]).tobs.to_daily(7), hourly.isel(station=[1, 2, 3])
    both = xr.merge([daily.rename(time="date"), others], join="outer", compat="no_conflicts")
    with pytest.warns(DataWarning, match="no_data"):
        result = both.tobs.fit_gp().tobs.correct(7, seed=0)
    expected = daily.tobs.fit_gp(others).tobs.correct(7, seed=0)
    np.testing.assert_allclose(result.tasmin[:1], expected.tasmin, atol=1e-4)
    assert result.status.values.tolist() == [Status.OK] + [Status.NO_DATA] * 3


def test_a_large_network_is_fitted_by_region_whatever_the_other_targets():
    hourly = simulate_network(16, 12, spread_km=300)
    daily, others = hourly.isel(station=[0, 1, 2]).tobs.to_daily(7), hourly.isel(station=slice(3, None))
    fit = daily.tobs.fit_gp(others)
    assert fit.sizes["region"] > 1
    alone = daily.isel(station=[2]).tobs.fit_gp(others).tobs.correct(7, seed=0)
    xr.testing.assert_equal(alone, fit.tobs.correct(7, seed=0).isel(station=[2]))


def test_neighbours_change_as_stations_open_and_close():
    hourly = network(4, 60, start="2014-12-01")
    daily, truth = thermometer(hourly, 7), thermometer(hourly, 24)
    hourly.tas[1, 20 * 24 :] = hourly.tas[2, : 20 * 24] = hourly.tas[3] = np.nan
    result = fitted(daily, hourly, neighbours=1).tobs.correct(7, seed=0)
    assert rmse(result.tasmin, truth.tasmin) < 0.7 and not result.tasmin_flag[0, :-1].any()


def test_an_hourly_grid_serves_as_neighbours_without_narrow_error_bars():
    hourly = network(9, 90)
    smooth = hourly.tas[1:].mean("station").expand_dims(station=4)
    grid, daily = as_grid(smooth).to_dataset(name="t2m"), hourly.isel(station=[0]).tobs.to_daily(7)
    errors = []
    for neighbours in (grid, [grid, hourly.isel(station=[1, 2])]):
        draws = daily.tobs.fit_gp(neighbours).tobs.impute(7, 60, seed=0).tas
        errors.append(rmse(draws.mean("sample"), hourly.tas))
        assert 0.8 < np.sqrt(draws.var("sample").mean()) / errors[-1] < 1.8
    assert errors[1] < 1 and errors[0] < 1.3  # a grid's cycle is drawn towards a real one, which this is not


def test_a_daily_grid_comes_back_as_a_grid():
    hourly = network(7, 20)
    daily = hourly.isel(station=slice(4)).tobs.to_daily(7)
    grid = xr.Dataset({name: as_grid(daily[name]) for name in ("tasmax", "tasmin")})
    grid.tasmax[:, 0, 0] = grid.tasmin[:, 0, 0] = np.nan
    fit = grid.tobs.fit_gp(hourly.isel(station=slice(4, None)), params={})
    result = fit.tobs.correct(7, seed=0)
    assert result.tasmax.dims == ("time", "lat", "lon") and result.lon.values.tolist() == [267.9, 268.1]
    assert result.status.values.tolist() == [[Status.NO_DATA, 0], [0, 0]]
    assert rmse(result.tasmax, grid.tasmax.shift(time=-1)) < 0.7
    assert fit.tobs.infer_hour().best_hour.dims == ("lat", "lon")


def test_units_names_and_a_missing_station_dimension_change_nothing():
    hourly = network(days=20)
    daily = hourly.isel(station=[0]).tobs.to_daily(7)
    expected = fitted(daily, hourly).tobs.correct(7, seed=0)
    held = daily.isel(station=0).rename(tasmax="TMAX", tasmin="TMIN", lat="latitude")
    for name in ("TMAX", "TMIN"):
        held[name] = (held[name] * 1.8 + 32).assign_attrs(units="degF")
    kelvin = hourly.isel(station=[1, 2, 3]).transpose().rename(tas="t2m")
    kelvin["t2m"] = (kelvin.t2m + 273.15).assign_attrs(units="K")
    result = held.tobs.fit_gp(kelvin, params={}).tobs.correct(7, seed=0)
    assert result.tasmin.units == "degC" and rmse(result.tasmin, expected.tasmin) < 0.1


@pytest.mark.parametrize("lazy", [False, True])
def test_bad_stations_get_a_status_and_never_stop_the_rest(lazy, monkeypatch):
    hourly = network(8, 40)
    daily = hourly.isel(station=slice(5)).tobs.to_daily(7)
    daily["lat"] = "station", [42, 10, np.nan, 42, 42]
    daily.tasmax[3], daily.tasmin[3] = daily.tasmax[3] * 10, daily.tasmin[3] * 10
    build = base.build_prior
    monkeypatch.setattr(base, "build_prior", lambda scene: 1 / 0 if scene.station == "S4" else build(scene))
    with pytest.warns(DataWarning):
        result = (
            fitted(daily.chunk() if lazy else daily, hourly)
            .tobs.correct(7, seed=0, require="hourly")
            .compute()
        )
    expected = [Status.OK, Status.NO_NEIGHBOUR, Status.BAD_INPUT, Status.BAD_INPUT, Status.FAILED]
    assert result.status.values.tolist() == expected
    for reason, word in zip(
        result.status_reason.values[1:], ["neighbour", "position", "tenths", "Zero"], strict=True
    ):
        assert word in reason and "2015" in reason
    assert result.tasmax[0].notnull().all() and result.tasmax[1:].isnull().all()


def test_fits_that_cannot_work_say_why():
    hourly = network(days=20)
    daily, others = thermometer(hourly, 7), hourly.isel(station=[1, 2])
    cases = {
        "has a position": {"hourly": others.assign_coords(lat=others.lat * np.nan)},
        "every value is missing": {"hourly": others.where(False)},
        "must be an xarray.Dataset": {"hourly": "hourly.csv"},
        "Unknown kernel": {"hourly": others, "kernel": "matern"},
        "finite number": {"hourly": others, "params": {"noise": np.inf}},
        "besides station and time": {"hourly": others.expand_dims(sample=2)},
        "an earlier fit": {"hourly": others, "params": {"length": 3}},
    }
    for message, arguments in cases.items():
        with pytest.raises(InputError, match=message):
            daily.tobs.fit_gp(**arguments)
    with pytest.raises(InputError, match="changed as a whole"):
        fitted(daily, hourly).where(daily.tasmax < 20).tobs.correct(7)


def test_the_variogram_is_the_formula_and_the_fit_follows_it():
    hourly = network(3, 200)
    hourly.tas[0, 100:300] = np.nan
    found, anomaly = hourly.tobs.variogram(30), hourly.tas - hourly.tas.mean("time")
    expected = 0.5 * ((anomaly[0].shift(time=-5) - anomaly[1]) ** 2).mean()
    assert found.empirical.sel(station="S0", other="S1", lag=5) == pytest.approx(float(expected))
    np.testing.assert_allclose(found.fitted[..., 1:4], found.empirical[..., 1:4], rtol=0.3)


def test_cross_validation_is_calibrated_and_never_sees_the_withheld_hours(monkeypatch):
    seen, fit_gp = [], validation.fit_gp

    def spy(daily, others, **options):
        seen.append((daily.station.item(), others.station.values.tolist()))
        return fit_gp(daily, others, **options)

    monkeypatch.setattr(validation, "fit_gp", spy)
    scores = network(days=90).tobs.cross_validate(stations=["S0", "S2"], params={})
    assert sorted(seen) == [("S0", ["S1", "S2", "S3"]), ("S2", ["S0", "S1", "S3"])]
    assert (scores.mse < scores.error_variance).all() and (abs(scores.coverage_90 - 0.9) < 0.05).all()
    np.testing.assert_allclose(scores.expected_mse, scores.mse, rtol=0.25)
    np.testing.assert_allclose(scores.expected_error_variance, scores.error_variance, rtol=0.6)
