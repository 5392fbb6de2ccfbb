import numpy as np
import pytest

import xr_tobs
from tests.generator.networks import grid, network
from xr_tobs.errors import InputError


def test_autocorrelation_shows_memory_that_the_model_lacks(fit):
    assert float(abs(fit.tobs.generator_autocorrelation().autocorrelation).max()) < 0.08
    echoing = fit.assign(residual=fit.residual + fit.residual.shift(time=3))
    found = echoing.tobs.generator_autocorrelation(4).autocorrelation.mean(["extreme", "station"])
    np.testing.assert_allclose(found, [0, 0, 0.5, 0], atol=0.04)


def test_monthly_statistics(gappy, skipping):
    found = skipping.tobs.generator_monthly(samples=5).sel(extreme="tasmax")
    by_month = gappy.tasmax.groupby("time.month")
    np.testing.assert_allclose(found.observed_mean, by_month.mean().transpose("station", ...))
    np.testing.assert_allclose(found.observed_sd, by_month.std().transpose("station", ...))
    assert 0 < float(abs(found.simulated_mean - found.observed_mean).mean()) < 0.6


def test_pair_correlations_beat_the_stationary_baseline(fit, baseline):
    found = fit.tobs.generator_pairs([6, 7, 8], samples=4)
    summer = fit.residual.sel(time=fit.time.dt.season == "JJA")
    expected = np.corrcoef(
        summer.sel(extreme="tasmin", station="S1"), summer.sel(extreme="tasmax", station="S4")
    )
    assert float(
        found.observed_correlation.sel(kind="cross", station="S1", other_station="S4")
    ) == pytest.approx(expected[0, 1], abs=0.005)
    assert (found.rmse < 0.05).all()
    assert (found.rmse < baseline.tobs.generator_pairs([6, 7, 8], samples=4).rmse).all()


def test_domain_wide_extremes(daily, fit):
    found = fit.tobs.generator_extremes(samples=3).sel(extreme="tasmax", across_stations="highest")
    np.testing.assert_allclose(
        found.observed_quantile, daily.tasmax.max("station").quantile(found.probability.values)
    )
    bulk = found.sel(probability=slice(0.01, 0.99))
    np.testing.assert_allclose(bulk.simulated_quantile, bulk.observed_quantile, atol=1)


def test_simultaneous_exceedances(fit):
    found = fit.tobs.generator_exceedances(samples=3)
    cold = fit.residual.sel(extreme="tasmin").dropna("time")
    expected = np.bincount((cold < cold.quantile(0.1, "time")).sum("station"), minlength=11)
    np.testing.assert_array_equal(found.observed_days.sel(extreme="tasmin"), expected)
    widespread = found.sel(exceeding=slice(5, None)).sum("exceeding")
    np.testing.assert_allclose(widespread.simulated_days, widespread.observed_days, rtol=0.2)


def test_a_held_out_station_is_predicted_as_if_it_had_never_been_there(daily, fit):
    found = fit.tobs.generator_held_out("S3")
    bandwidths = {name: float(fit[name]) for name in ("space_bandwidth", "time_bandwidth")}
    rest, place = (
        daily.drop_sel(station="S3").tobs.fit_generator(harmonics=2, **bandwidths),
        daily.sel(station=["S3"]),
    )
    np.testing.assert_allclose(
        found.kriged_coefficient, rest.tobs.generator_parameters(place).coefficient, atol=1e-6
    )
    variance = rest.tobs.generator_covariance(40, place).covariance.values.reshape(2, 2).diagonal()
    np.testing.assert_allclose(found.predicted_sd.sel(day_of_year=40).squeeze() ** 2, variance, rtol=1e-3)


def test_held_out_intervals_cover():
    result = network(stations=7, years=4, seed=4).tobs.fit_generator(harmonics=1).tobs.generator_held_out()
    assert float(result.coverage.mean()) >= 0.88
    assert float(result.kriged_coefficient_sd.sel(term="mean").median()) < 2


@pytest.mark.parametrize("name", ["skipping", "baseline"])
def test_the_correlation_map_is_a_row_of_the_covariance(request, name):
    fit = request.getfixturevalue(name)
    found = fit.tobs.generator_correlation_map(39.2, -104.1, 30, grid()).correlation.isel(lat=1, lon=3)
    points = {"lat": [39.2, float(found.lat)], "lon": [-104.1, float(found.lon)]}
    matrix = fit.tobs.generator_covariance(30, points).covariance.values
    expected = matrix[0, 0, 1, 1] / np.sqrt(matrix[0, 0, 0, 0] * matrix[1, 1, 1, 1])
    assert float(found.sel(origin_extreme="tasmin", extreme="tasmax")) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda tobs: tobs.generator_pairs(months=13), "month"),
        (lambda tobs: tobs.generator_pairs(fewest_days=10**6), "No pair"),
        (lambda tobs: tobs.generator_exceedances(90), "quantile"),
        (lambda tobs: tobs.generator_held_out("nowhere"), "among the fitted"),
        (lambda tobs: tobs.generator_covariance(1, grid()), "correlation_map"),
        (lambda tobs: tobs.generator_correlation_map(39, -105, 0), "day_of_year"),
    ],
)
def test_bad_options(fit, call, message):
    with pytest.raises(InputError, match=message):
        call(fit.tobs)


@pytest.fixture
def plt():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    yield pyplot
    pyplot.close("all")


@pytest.mark.parametrize(
    ("name", "options", "panels"),
    [
        ("autocorrelation", {}, 2),
        ("monthly", {}, 2),
        ("pairs", {"months": [6, 7, 8]}, 3),
        ("extremes", {}, 4),
        ("exceedances", {}, 2),
        ("held_out", {"stations": ["S2"]}, 4),
        ("correlation_map", {}, 3),
        ("correlation_map", {"at": {"lat": [38, 39], "lon": [-104, -105]}}, 3),
        ("nugget", {}, 2),
    ],
)
def test_plots_draw_on_the_axes_given(fit, plt, name, options, panels):
    figure, axes = plt.subplots(1, panels)
    assert getattr(fit.tobs.plot, f"generator_{name}")(ax=axes, **options) is figure
    assert all(panel.has_data() and panel.get_xlabel() + panel.get_ylabel() for panel in axes)


def test_a_diagnostic_plots_its_own_numbers(fit, baseline, plt):
    result = fit.tobs.generator_pairs()
    points = result.tobs.plot.generator_pairs(baseline).axes[1].collections[1].get_offsets()
    np.testing.assert_allclose(points[:, 1].filled(np.nan), result.simulated_correlation[1].values.ravel())
    with pytest.raises(InputError, match="needs 3 Axes"):
        result.tobs.plot.generator_pairs(ax=plt.subplots()[1])


def test_real_stations_in_california(data_folder):
    folder = data_folder / "ghcnd" / "california"
    daily = xr_tobs.read_daily(
        sorted(folder.glob("USR0000C[LMST]*.csv.gz")), stations=folder / "stations.csv"
    )
    fit = daily.tobs.fit_generator()
    monthly = fit.tobs.generator_monthly(samples=4)
    assert float(((monthly.simulated_mean - monthly.observed_mean) ** 2).mean()) < 0.5**2
    assert float(((monthly.simulated_sd / monthly.observed_sd - 1) ** 2).mean()) < 0.15**2
    assert (fit.tobs.generator_pairs().rmse < 0.1).all()
