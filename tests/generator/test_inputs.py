import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.generator.networks import grid, network
from tests.output.checkers import assert_cf
from xr_tobs.errors import DataWarning, InputError


def test_bad_stations_are_reported_and_simulated_from_their_neighbours():
    daily = network(stations=8, years=3)
    for name in ("tasmin", "tasmax"):
        daily[name][0] = np.nan
        daily[name][1, 60:] = np.nan
        daily[name][2] = daily[name][2].where(daily.time.dt.season == "JJA")
    daily.tasmin[3] = -20.0
    daily.tasmax[5, 7] = np.inf
    daily.lat[4] = np.nan
    with pytest.warns(DataWarning, match="5 of 8 stations are left out"):
        fit = daily.tobs.fit_generator()
    assert fit.status.values.tolist() == [1] * 5 + [0] * 3
    for reason, words in zip(
        fit.status_reason.values,
        ["0 days", "59 days", "never observed", "constant", "position"],
        strict=False,
    ):
        assert words in reason
    xr.testing.assert_allclose(
        fit.coefficient[:, 5:], daily.isel(station=slice(5, None)).tobs.fit_generator().coefficient
    )
    simulated = fit.tobs.simulate("2002", seed=0).tasmax
    assert simulated.notnull().all(["sample", "time"]).values.tolist() == [True] * 4 + [False] + [True] * 3
    assert float(fit.tobs.generator_pairs().rmse.max()) < 0.1
    assert fit.tobs.generator_held_out().station.values.tolist() == ["S5", "S6", "S7"]
    for name in ("monthly", "extremes", "exceedances", "autocorrelation", "parameters"):
        assert all(values.notnull().any() for values in getattr(fit.tobs, f"generator_{name}")().values())


def test_a_station_in_the_wrong_units_is_left_out(small):
    small = small.copy(deep=True)
    small.tasmax[1] += 273.15
    with pytest.warns(DataWarning) as caught:
        assert small.tobs.fit_generator().status.values.tolist() == [0, 1, 0, 0]
    assert "kelvin" in str(caught[-1].message)


@pytest.mark.parametrize("weather", ["kernel", "stationary"])
@pytest.mark.parametrize("stations", [1, 2])
def test_the_smallest_networks_and_records(small, stations, weather):
    daily = small.isel(station=slice(stations)).sel(time="2002")
    fit = daily.tobs.fit_generator(weather=weather)
    simulated = fit.tobs.simulate(slice("2030", "2039"), seed=0)
    np.testing.assert_allclose(simulated.tasmax.mean(["sample", "time"]), daily.tasmax.mean("time"), atol=0.7)
    np.testing.assert_allclose(simulated.tasmax.std(["sample", "time"]), daily.tasmax.std("time"), rtol=0.1)
    assert fit.tobs.simulate("2030", at=grid()).tasmax.notnull().all()


def test_stations_that_share_a_position_keep_their_own_climates():
    daily = network(stations=6, years=3)
    for name in ("lat", "lon"):
        daily[name][1] = daily[name][0]
    simulated = (
        daily.assign_coords(elevation=daily.elevation * np.nan)
        .tobs.fit_generator()
        .tobs.simulate(samples=5, seed=0)
    )
    np.testing.assert_allclose(simulated.tasmax.mean(["sample", "time"]), daily.tasmax.mean("time"), atol=0.5)


def test_a_corrected_record_in_other_units_and_order_gives_the_same_fit(small):
    corrected = small.transpose("time", "station") * 1.8 + 32
    for name in corrected:
        corrected[name].attrs = {"units": "degF"}
    corrected["tasmax_sd"] = xr.full_like(small.tasmax, 0.4)
    corrected["tasmax_flag"] = xr.zeros_like(small.tasmax, "int8").drop_attrs(deep=False)
    corrected["obs_hour"] = xr.full_like(small.tasmax, 7).assign_attrs(units="hour")
    corrected["tasmax_samples"] = small.tasmax.expand_dims(sample=2)
    corrected["status"] = "station", np.ones(4, "int8")
    np.testing.assert_allclose(
        corrected.tobs.fit_generator().coefficient, small.tobs.fit_generator().coefficient, atol=1e-6
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"harmonics": -1}, "harmonics must be"),
        ({"harmonics": 1.5}, "harmonics must be"),
        ({"weather": "matern"}, "'kernel', 'stationary'"),
        ({"gaps": None}, "'fill', 'skip'"),
        ({"space_bandwidth": 0}, "space_bandwidth"),
        ({"time_bandwidth": np.nan}, "time_bandwidth"),
        ({"covariates": "enso"}, "names among"),
        ({"covariates": {"enso": [1, 2]}}, "DataArray with a time"),
        ({"covariates": {"drift": None}}, "Rename"),
    ],
)
def test_bad_options_of_the_fit(small, options, message):
    with pytest.raises(InputError, match=message):
        small.tobs.fit_generator(**options)


def test_records_that_cannot_be_fitted(small):
    with pytest.raises(InputError, match="No station can be fitted"):
        small.isel(time=slice(90)).tobs.fit_generator()
    with pytest.raises(InputError, match="tasmin"):
        small.drop_vars("tasmin").tobs.fit_generator()
    with pytest.raises(InputError, match=r"isel\(sample=0\)"):
        small.expand_dims(sample=2).tobs.fit_generator()
    with pytest.raises(InputError, match="different elevations"):
        small.drop_vars("elevation").tobs.fit_generator(elevation=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": []}, "there are none"),
        ({"time": 2030}, "int64 values"),
        ({"time": "soon"}, "cannot be read"),
        ({"time": slice("2030", None)}, "a start and a stop"),
        ({"time": ["2030-01-01", None]}, "missing"),
        ({"time": pd.date_range("2030", periods=30, freq="h")}, "each date once"),
        ({"at": [39, -105]}, "must be a Dataset"),
        ({"at": {"lat": [39]}}, "needs lat and lon"),
        ({"at": {"lat": [38, 39], "lon": [1, 2, 3]}}, "For a grid"),
        ({"at": {"lat": -105, "lon": 39}}, "swapped"),
        ({"at": grid(), "copy_gaps": True}, "Only the stations"),
        ({"time": "2030", "copy_gaps": True}, "dates of the record"),
        ({"samples": 0}, "samples must be"),
        ({"seed": -1}, "seed must be"),
        ({"covariates": {"enso": None}}, "not fitted with"),
    ],
)
def test_bad_options_of_a_simulation(fit, options, message):
    with pytest.raises(InputError, match=message):
        fit.tobs.simulate(**options)


def test_only_a_whole_fit_simulates(daily, fit, baseline):
    for ds, message in [
        (daily, "fit_generator"),
        (fit.isel(station=0), "lost a dimension"),
        (fit.sel(time="2003"), "was cut"),
        (fit.assign_attrs(xr_tobs_format=99), "format"),
    ]:
        with pytest.raises(InputError, match=message):
            ds.tobs.simulate("2030")
    with pytest.raises(InputError, match="at most 2000"):
        baseline.tobs.simulate("2030", at=grid(50, 50))


@pytest.mark.parametrize("name", ["skipping", "baseline"])
def test_a_saved_fit_gives_the_same_draws(request, name, tmp_path):
    fit = request.getfixturevalue(name)
    fit.to_netcdf(tmp_path / "fit.nc")
    with xr.open_dataset(tmp_path / "fit.nc") as read:
        for at in (None, grid()):
            assert read.tobs.simulate("2004", at, seed=0).equals(fit.tobs.simulate("2004", at, seed=0))


OUTPUTS = {
    "fit": lambda fit: fit,
    "stations": lambda fit: fit.tobs.simulate("2004", samples=2, copy_gaps=True),
    "points": lambda fit: fit.tobs.simulate("2004", {"lat": [38, 39], "lon": [-104, -105]}),
    "grid": lambda fit: fit.tobs.simulate("2004", grid()),
    "noleap": lambda fit: fit.tobs.simulate(xr.date_range("2300", periods=9, calendar="noleap"), grid()),
    "parameters": lambda fit: fit.tobs.generator_parameters(grid()),
    "covariance": lambda fit: fit.tobs.generator_covariance(1),
    "correlation_map": lambda fit: fit.tobs.generator_correlation_map(39, -105, 1, grid()),
    "held_out": lambda fit: fit.tobs.generator_held_out("S1"),
    "autocorrelation": lambda fit: fit.tobs.generator_autocorrelation(),
    "monthly": lambda fit: fit.tobs.generator_monthly(),
    "pairs": lambda fit: fit.tobs.generator_pairs(),
    "extremes": lambda fit: fit.tobs.generator_extremes(),
    "exceedances": lambda fit: fit.tobs.generator_exceedances(),
}


@pytest.mark.parametrize("name", OUTPUTS)
def test_outputs_survive_netcdf_and_follow_cf(skipping, name, tmp_path):
    result = OUTPUTS[name](skipping)
    result.to_netcdf(tmp_path / "result.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "result.nc"), result)
    assert_cf(tmp_path / "result.nc")
