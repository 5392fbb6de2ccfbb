import numpy as np
import pytest
import xarray as xr

from tests.blend.simulation import QUICK, RANGE_KM, SHARE, grid, network, offset, plant, slope
from xr_tobs.errors import ConvergenceWarning, DataWarning, InputError

pytestmark = pytest.mark.filterwarnings("ignore::xr_tobs.errors.ConvergenceWarning")
DRAWS = ("chain", "draw")


def flags(daily, reanalysis, **options):
    return daily.tobs.fit_blend(reanalysis, **QUICK | options).outlier_probability.values > 0.5


@pytest.mark.parametrize("options", [{}, {"same_day": False, "priors": {"station_term_scale": 0}}])
def test_known_parameters_are_recovered(options):
    sd = np.linspace(0.8, 1.8, 12)
    daily, reanalysis = network(12, 1500, sd, share=0)
    daily.tasmax[3, ::10] = np.random.default_rng(0).uniform(-80, 80, 150)
    fit = daily.tobs.fit_blend(reanalysis, chains=2, draws=200, warmup=100, seed=1, **options)
    truth = {
        "station_mean": 15 + offset(fit.lat, fit.lon) + slope(fit.lat) * (fit.reanalysis_centre - 15),
        "slope": slope(fit.lat),
        "variance": sd**2,
        "outlier_share": np.where(np.arange(12) == 3, 0.1, 0),
    }
    for name, value in truth.items():
        assert abs((fit[name].mean(DRAWS) - value) / fit[name].std(DRAWS)).max() < 3.5, name
    assert fit.station_mean.std(DRAWS).max() < 0.07
    assert fit.rhat.max() < 1.05 and fit.ess.min() > 100


def test_a_covariate_a_curve_and_the_correlation_are_recovered():
    daily, reanalysis = network(16, 1000)
    elevation = xr.DataArray(np.random.default_rng(5).uniform(0, 1500, 16), dims="station")
    daily["tasmax"] = (daily.tasmax - 0.0065 * elevation).assign_attrs(units="degC")
    bend = 1.5 * np.cos((reanalysis.tasmax[0] - 15) / 6)
    straight = daily.tasmax[0].copy()
    daily.tasmax[0] += bend
    fit = daily.assign_coords(elevation=elevation).tobs.fit_blend(reanalysis, covariates="elevation", **QUICK)
    assert fit.covariate_effect.mean() == pytest.approx(-0.0065, abs=0.0007)
    line = np.polyval(np.polyfit(reanalysis.tasmax[0], straight, 1), reanalysis.tasmax[0])
    assert abs(fit.fitted_mean[0] - line - bend).mean() < 0.15
    assert fit.residual_share == pytest.approx(SHARE, abs=0.1)
    assert fit.residual_range == pytest.approx(RANGE_KM, rel=0.3)
    at = {"lat": 43, "lon": 1, "elevation": [0, 1000]}
    low, high = fit.tobs.downscale(grid(3), at, seed=0).tasmax.mean(["sample", "time"]).values
    assert high - low == pytest.approx(-6.5, abs=0.7)
    with pytest.raises(InputError, match="covariate 'elevation'"):
        fit.tobs.downscale(grid(3))
    assert fit.tobs.downscale(reanalysis.isel(time=[0]), samples=2).tasmax.notnull().all()


@pytest.mark.parametrize(("stations", "sd"), [(3, 1.5), (10, 1.2), (6, 2.0)])
def test_errors_are_found_even_when_they_fall_on_one_day(stations, sd):
    daily, reanalysis = network(stations, 1000, sd)
    for low, high, share in ((20, 30, 1), (10, 15, 0.9)):
        spoilt, planted = plant(daily, 30 * stations, low, high)
        flagged = flags(spoilt, reanalysis, spatial=False)
        assert flagged[planted].mean() >= share
        assert flagged[~planted].mean() < 0.003


@pytest.mark.parametrize(("stations", "share"), [(3, 0.0), (10, 0.7)])
def test_a_heat_wave_survives_unless_only_one_station_saw_it(stations, share):
    daily, reanalysis = network(stations, share=share)
    daily.tasmax[:, 200:205] += 11
    daily.tasmax[0, 300] += 11
    daily.tasmax[1, 202] -= 25
    assert np.argwhere(flags(daily, reanalysis, spatial=False)).tolist() == [[0, 300], [1, 202]]
    assert flags(daily, reanalysis, spatial=False, same_day=False)[:, 200:205].all()


def test_a_heat_wave_over_part_of_the_network_survives():
    daily, reanalysis = network(12)
    west = (daily.lon < 0.8).values
    daily.tasmax[west, 200:205] += 9
    assert flags(daily, reanalysis)[:, 200:205].mean() < 0.05


def test_an_absurd_value_is_an_error_even_at_every_station():
    daily, reanalysis = network(5, 100)
    daily.tasmax[:, 50] -= 35
    assert np.argwhere(flags(daily, reanalysis))[:, 1].tolist() == [50] * 5


def test_values_beyond_the_uniform_bounds_are_outliers():
    daily, reanalysis = network(5, 100)
    daily.tasmax[0, :2] = [500, -200]
    assert np.argwhere(flags(daily, reanalysis)).tolist() == [[0, 0], [0, 1]]


@pytest.mark.parametrize("layout", ["one", "four", "in a line", "in one place"])
def test_too_few_places_get_the_pooled_model(layout):
    daily, reanalysis = network({"one": 1, "four": 4}.get(layout, 6), 100)
    if layout.startswith("in"):
        daily = daily.assign_coords(lon=daily.lon * 0 + 1, lat=daily.lat * (layout == "in a line"))
    with pytest.warns(DataWarning, match="share one intercept and slope"):
        fit = daily.tobs.fit_blend(reanalysis, **QUICK)
    assert fit.attrs["blend_model"] == "pooled"
    assert abs(fit.fitted_mean - daily.tasmax).mean() < 1.1
    assert fit.tobs.downscale(grid(2), {"lat": 43, "lon": 1}, 5).tasmax.notnull().all()


def test_bad_stations_are_named_and_do_not_stop_the_fit():
    daily, _ = network(11, 200)
    daily = daily.assign_coords(lat=daily.lat.where(daily.station != "S0").where(daily.station != "S1", 60))
    daily.tasmax[2, 3:] = np.nan
    daily.tasmax[3] = 7.0
    daily.tasmax[4] = daily.tasmax[4] * 1.8 + 32
    with pytest.warns(DataWarning, match="S0 have no position.*S1 have no rean.*S2 have few.*S3.*S4.*units"):
        fit = daily.tobs.fit_blend(grid(200), **QUICK)
    assert fit.blend_status.values.tolist() == [1, 2, 3, 4, 5] + [0] * 6
    filled = fit.tobs.fill(50, seed=0)
    np.testing.assert_array_equal(filled.tasmax[0, :2], daily.tasmax[:2])
    assert filled.tasmax_flag[2].values.tolist() == [4] * 3 + [1] * 197
    assert abs(filled.tasmax[:, 2].mean("sample") - network(11, 200)[0].tasmax[2]).mean() < 1.5
    assert fit.tobs.downscale(grid(2), {"lat": 43, "lon": 1}, 5).tasmax.notnull().all()


def test_a_record_that_copies_the_reanalysis_is_harmless():
    daily, reanalysis = network(6, 200)
    daily.tasmax[0] = reanalysis.tasmax[0]
    fit = daily.tobs.fit_blend(reanalysis, **QUICK)
    assert (fit.outlier_probability < 0.5).all()
    np.testing.assert_allclose(fit.variance.mean(DRAWS)[1:], 1.44, rtol=0.35)


def test_a_corrected_minimum_in_other_units_gives_the_same_fit():
    daily, reanalysis = network(5, 100)
    expected = daily.tobs.fit_blend(reanalysis, **QUICK)
    corrected = xr.Dataset(
        {
            "tasmin": (daily.tasmax * 1.8 + 32).assign_attrs(units="degF"),
            "tasmax": daily.tasmax.copy(data=daily.tasmax.values + 5),
            "tasmin_sd": xr.full_like(daily.tasmax, 0.3),
            "tasmin_flag": xr.zeros_like(daily.tasmax, np.int8).drop_attrs(),
            "tasmin_samples": daily.tasmax.expand_dims(sample=2),
            "obs_hour": xr.full_like(daily.tasmax, 24).drop_attrs(),
        }
    )
    series = (reanalysis.tasmax + 273.15).assign_attrs(units="K").rename("tasmin")[::-1]
    fit = corrected.chunk(time=30).tobs.fit_blend(series.chunk(station=2), "tasmin", **QUICK)
    np.testing.assert_allclose(fit.station_mean, expected.station_mean, atol=1e-5)


def test_short_chains_are_reported():
    daily, reanalysis = network(5, 100)
    with pytest.warns(ConvergenceWarning, match="Raise draws"):
        daily.tobs.fit_blend(reanalysis, draws=4, warmup=0, seed=0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variable": "tas"}, "variable must be one of"),
        ({"variable": "tasmin"}, "tasmin"),
        ({"covariates": ["slope"]}, "not a variable"),
        ({"covariates": "elevation"}, "holds no numbers"),
        ({"covariates": "utc_offset"}, "does not differ"),
        ({"priors": {"alpha": 1}}, "no prior called"),
        ({"priors": {"sound_beta": 0}}, "above zero"),
        ({"chains": 0}, "chains must be"),
        ({"cells": 0}, "cells must be"),
        ({"seed": -1}, "seed must be"),
        ({"reanalysis": "era5.nc"}, "open_dataset"),
        ({"reanalysis": grid(50).rename(tasmax="wind")}, "neither a daily tasmax"),
        ({"reanalysis": grid(400).isel(time=slice(300, None))}, "do not overlap in time"),
        ({"reanalysis": grid(400).isel(time=slice(45, None))}, "too little overlap"),
        ({"reanalysis": grid(50).assign_coords(lon=np.arange(9.0) + 50)}, "no reanalysis values"),
        ({"reanalysis": grid(50).expand_dims(member=2)}, "varies over member"),
        ({"reanalysis": network(5, 50)[1].assign_coords(station=list("abcde"))}, "same station names"),
    ],
)
def test_bad_input_is_explained(options, message):
    daily, reanalysis = network(5, 50)
    with pytest.raises(InputError, match=message):
        daily.tobs.fit_blend(**{"reanalysis": reanalysis} | options)


def test_cross_validation_scores_a_station_that_the_fit_never_saw():
    daily, reanalysis = network(7, 200)
    daily.tasmax[0] += 4
    daily.tasmax[1, 7] += 30
    scores = daily.tobs.cross_validate_blend(reanalysis, samples=80, **QUICK)
    assert scores.bias[0] < -3 and scores.days.values.tolist() == [200, 199, *[200] * 5]
    assert scores.coverage[1:].mean() > 0.9
    assert scores.rmse[2] == pytest.approx(np.sqrt(((scores.predicted - daily.tasmax)[2] ** 2).mean()))
    np.testing.assert_allclose(scores.difference.sel(statistic="mean"), -scores.bias)
    assert scores.observed_statistic.sel(statistic="97.5%")[0] == pytest.approx(
        daily.tasmax[0].quantile(0.975)
    )
    assert "S0 left out" in scores.tobs.plot.blend_validation().get_title()
    with pytest.raises(InputError, match="at least two"):
        daily.isel(station=[0]).tobs.cross_validate_blend(reanalysis)
