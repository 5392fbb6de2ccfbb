import numpy as np
import pytest
import xarray as xr

import xr_tobs
from tests.output.checkers import assert_cf
from tests.trends.results import BIAS, WARMING, made, without
from xr_tobs import DataWarning, InputError
from xr_tobs.constants import fitted
from xr_tobs.correction.model.error_budget import groups
from xr_tobs.correction.model.flags import Status
from xr_tobs.trends.anomalies import SHARED_VARIANCE

pytestmark = pytest.mark.filterwarnings("error::xr_tobs.DataWarning", "error::RuntimeWarning")
BASE = {"baseline": (2001, 2004)}


@pytest.fixture(scope="module")
def result():
    return made(2001, 2012, 4)


def closed(result, station, first, last):
    lost = without(result.isel(station=[station]), first, last)
    return xr.concat([lost, result.drop_isel(station=station)], "station").sortby("station")


def copies(result, count):
    one = result.isel(station=[0] * count)
    return one.assign_coords(station=[f"C{k}" for k in range(count)])


@pytest.mark.parametrize("freq", ["YS", "MS", "JJA"])
def test_equal_weights_give_the_plain_mean_of_the_anomalies(result, freq):
    regional, means = result.tobs.regional(freq, weights="equal", **BASE), result.tobs.means(freq)
    for name in ("tasmax", "tasmin_recorded", "tasmean", "tasmean_adjustment"):
        normals = means[name].sel(time=slice("2001", "2004")).groupby("time.month").mean()
        expected = (means[name].groupby("time.month") - normals).mean("station")
        np.testing.assert_allclose(regional[name], expected, atol=1e-10)
    assert (regional.tasmax_stations == 4).all() and regional.left_out == ""


def test_a_box_counts_by_its_area_however_many_stations_it_has(result):
    placed = result.assign_coords(lat=("station", [30.1, 31, 32.4, 61]), lon=("station", [1, 2, 3, 1.0]))
    means = placed.tobs.means().tasmax
    anomalies, (south, north) = (means - means[:, :4].mean("time")).values, np.cos(np.radians([31.25, 61.25]))
    expected = (south * anomalies[:3].mean(axis=0) + north * anomalies[3]) / (south + north)
    np.testing.assert_allclose(placed.tobs.regional(**BASE).tasmax, expected, atol=1e-10)
    weights = xr.DataArray([0.0, 0, 3, 1], {"station": ["S3", "S2", "S1", "S0"]})
    with pytest.warns(DataWarning, match="Left out of the regional mean: S2, S3;"):
        own = placed.tobs.regional(weights=weights, **BASE)
    np.testing.assert_allclose(own.tasmax, (anomalies[0] + 3 * anomalies[1]) / 4, atol=1e-10)


@pytest.mark.parametrize(("first", "last"), [("2007", "2012"), ("2001", "2005")], ids=["closes", "opens"])
def test_a_mountain_station_that_comes_or_goes_makes_no_trend(first, last):
    result = made(2001, 2012, 4, noise=0)
    for name in ("tasmax", "tasmin", "tasmax_recorded", "tasmin_recorded"):
        result[name][3] -= 12
    regional = closed(result, 3, first, last).tobs.regional(**BASE)
    assert set(regional.tasmean_stations.values) == {3, 4} and not regional.tasmean_stations_left_out.any()
    xr.testing.assert_allclose(regional.tasmean, result.tobs.regional(**BASE).tasmean, atol=1e-6)
    trend = regional.tobs.trend()
    assert trend.tasmax_trend == pytest.approx(WARMING, abs=0.02)
    assert trend.tasmax_trend_adjustment == pytest.approx(BIAS["tasmax"] * 10 * 18 / 143, abs=0.01)


def test_what_is_left_out_or_in_doubt_is_named(result):
    short = closed(result, 1, "2001", "2011")
    short.status[2] = Status.POOR_FIT
    with pytest.warns(DataWarning) as caught:
        regional = short.tobs.regional(**BASE)
    assert "mean: S1;" in str(caught[0].message) and "includes S2," in str(caught[1].message)
    assert regional.left_out == "S1" and regional.tasmax_stations_left_out.values.tolist() == [0] * 11 + [1]


def test_the_error_is_that_of_a_dense_covariance_of_all_days():
    result = made(2001, 2004, 1)
    result["tasmax_lasting_sd"] = 0.4 * result.tasmax_sd
    own, years = result.isel(station=0), result.time.dt.year.values
    labels = groups(own.time.values.astype("M8[D]"), own.basis.values, own.recorded_hour.values)
    alike = sum(fitted(f"lasting_by_{term}") * (each[:, None] == each) for term, each in labels.items())
    lasting = own.tasmax_lasting_sd.values
    covariance = alike * np.outer(lasting, lasting) + np.diag(own.tasmax_sd.values**2 - lasting**2)
    slope = 10 * (years - 2002.5) / 5 / np.bincount(years)[years]
    for count in (1, 5):
        trend = copies(result, count).tobs.regional(**BASE).tobs.trend()
        expected = slope @ covariance @ slope * (SHARED_VARIANCE + (1 - SHARED_VARIANCE) / count)
        assert trend.tasmax_trend_correction_sd == pytest.approx(np.sqrt(expected), rel=0.01)


def test_shared_error_does_not_shrink_and_a_steady_one_cancels(result):
    one, many = (copies(result, count).tobs.regional(**BASE).tasmean_sd for count in (1, 60))
    assert (many > np.sqrt(SHARED_VARIANCE) * one).all() and (many < 0.9 * one).all()
    errors = result.tobs.regional(**BASE).tasmax_systematic_error
    assert abs(errors.sel(time="2003")).max() < 0.01 * abs(errors.sel(time="2010")).max()


def test_regions_are_each_their_own_mean(result):
    labels = xr.DataArray(["west", "east", "west", "east"], {"station": result.station})
    listed, labelled = {"east": ["S1", "S3"], "west": ["S2", "S0"]}, result.assign_coords(side=labels)
    expected = result.isel(station=[0, 2]).tobs.regional(**BASE)
    for regions in (labels[::-1], "side", listed, labels.to_series(), labels.to_series().to_dict()):
        regional = labelled.tobs.regional(regions=regions, **BASE)
        xr.testing.assert_allclose(regional.sel(region="west", drop=True), expected)
    assert regional.tobs.trend().tasmax_trend.dims == ("region",)
    with pytest.warns(DataWarning, match="no region: S3"):
        result.tobs.regional(regions=labels[:3], **BASE)


def test_lazy_stored_and_gridded_results_give_the_same(result, no_compute, tmp_path):
    options = BASE | {"regions": {"a": ["S0", "S1"], "b": ["S1", "S2", "S3"]}}
    whole = result.tobs.regional(**options)
    with no_compute():
        lazy = result.chunk(station=1, time=2000).tobs.regional(**options)
        trend = lazy.tobs.trend()
    xr.testing.assert_allclose(lazy.compute(), whole)
    xr.testing.assert_allclose(trend.compute(), whole.tobs.trend())
    xr_tobs.write_netcdf(whole, tmp_path / "regional.nc")
    assert_cf(tmp_path / "regional.nc")
    with xr.open_dataset(tmp_path / "regional.nc") as stored:
        years = {"time": slice("2003", "2010")}
        xr.testing.assert_allclose(stored.sel(years).tobs.trend(), whole.sel(years).tobs.trend())
    grid = result.drop_vars(["lat", "lon", "station"]).rename(station="lon").assign_coords(lon=[1.0, 2, 3, 9])
    equal = result.tobs.regional(weights="equal", **BASE).tasmax
    xr.testing.assert_allclose(grid.expand_dims(lat=[40.0, 50]).tobs.regional(**BASE).tasmax, equal)


def test_the_trend_of_monthly_anomalies_is_that_of_their_years_or_seasons(result):
    monthly = result.tobs.regional("MS", **BASE)
    for season in (None, "DJF"):
        expected = result.tobs.regional(season or "YS", **BASE).tobs.trend()
        assert monthly.tobs.trend(season).tasmin_trend == pytest.approx(
            float(expected.tasmin_trend),
            abs=0.015,  # leap years
        )
        assert monthly.tobs.trend(season).season == expected.season


def test_counts_are_averaged_too(result):
    counts = result.tobs.counts(above=28, below=-5)
    regional = counts.tobs.regional(weights="equal", **BASE)
    expected = (counts.days_below - counts.days_below[:, :4].mean("time")).mean("station")
    np.testing.assert_allclose(regional.days_below, expected, atol=1e-10)
    monthly = result.tobs.counts("MS", above=28).tobs.regional(weights="equal", **BASE)
    np.testing.assert_allclose(monthly.days_above, regional.days_above, atol=1e-10)
    trend = regional.tobs.trend()
    assert trend.days_above_trend == pytest.approx(10 * np.polyfit(range(12), regional.days_above, 1)[0])
    assert 0 < trend.days_above_trend_correction_sd < trend.days_above_trend_adjustment


@pytest.mark.parametrize(
    "averaged",
    [
        lambda ds: ds.mean("station"),
        lambda ds: ds.chunk().mean("station", keep_attrs=True),
        lambda ds: ds.median("station"),
        lambda ds: ds.assign_coords(side=("station", list("abab"))).groupby("side").mean(),
        lambda ds: ds.assign_coords(region=("station", list("abab"))).groupby("region").mean(),
    ],
)
def test_a_mean_over_stations_by_hand_is_refused(result, averaged, tmp_path):
    calls = (
        lambda ds: ds.tobs.trend(),
        lambda ds: ds.tobs.means(),
        lambda ds: ds.tobs.counts(above=30),
        lambda ds: ds.tobs.regional(**BASE),
        lambda ds: ds.tobs.report(tmp_path / "report.html"),
        lambda ds: xr_tobs.export(ds, tmp_path, "rhtests"),
    )
    for call in calls:
        with pytest.raises(InputError, match=r"averaged by hand.*tobs.regional\(\)"):
            call(averaged(result))
    for summary in (result.tobs.means(), result.tobs.counts(above=30)):
        with pytest.raises(InputError, match="averaged by hand"):
            averaged(summary).tobs.trend()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"baseline": (1961, 1990)}, r"less than half of the baseline.*`baseline=\(2001, 2012\)`"),
        ({"baseline": 2001}, "baseline must be"),
        ({"baseline": (2004, 2001)}, "baseline must be"),
        ({"freq": "W"}, "come back every year"),
        ({"freq": "5YS"}, "come back every year"),
        ({"weights": "size"}, "weights must be"),
        ({"weights": xr.DataArray([1.0], {"station": ["S0"]})}, "no value for the station S1, S2, S3"),
        ({"regions": "state"}, "names no coordinate"),
        ({"regions": {"a": ["S9"]}}, "no station S9"),
        ({"regions": 3}, "regions must be"),
    ],
)
def test_bad_arguments_are_refused(result, options, message):
    with pytest.raises(InputError, match=message):
        result.tobs.regional(**BASE | options)


def test_the_plot_draws_both_series_and_their_trends(result):
    plt = pytest.importorskip("matplotlib.pyplot")
    regional = result.tobs.regional(regions={"a": ["S0"], "b": ["S1", "S2"]}, **BASE)
    above, _, foot = regional.tobs.plot.regional("b").axes
    own = regional.sel(region="b")
    np.testing.assert_allclose(
        [line.get_ydata() for line in above.lines], [own.tasmean_recorded, own.tasmean]
    )
    assert f"{own.tobs.trend().tasmean_trend:+.3f}" in above.lines[1].get_label()
    assert set(foot.lines[0].get_ydata()) == {2}
    plt.close("all")
    with pytest.raises(InputError, match="draws the result of corrected.tobs.regional"):
        result.tobs.plot.regional()


def test_xclim_and_udunits_read_a_trend_as_degrees_a_decade(result):
    units, cf_units = pytest.importorskip("xclim.core.units"), pytest.importorskip("cf_units")
    trend = result.tobs.trend().tasmax_trend
    np.testing.assert_allclose(units.convert_units_to(trend, "K/year"), trend / 10)
    assert cf_units.Unit(trend.units).convert(1, "K/year") == pytest.approx(0.1)
    assert "within" not in result.tobs.means().tasmax.cell_methods  # which CF keeps for climatologies
