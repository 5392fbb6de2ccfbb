import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import xr_tobs
from tests.correction.helpers import network, quietly, thermometer
from tests.output.checkers import assert_cf
from tests.trends.results import made, without
from xr_tobs import InputError
from xr_tobs.trends.exceedance import chance_above

pytestmark = pytest.mark.filterwarnings("error::xr_tobs.DataWarning", "error::RuntimeWarning")


def fahrenheit(celsius):
    return np.round(1.8 * celsius + 32)


def certain(result, written=lambda values: values):
    """A result whose correction changed nothing."""
    result = result.copy(deep=True)
    for name in ("tasmax", "tasmin"):
        result[name][:] = result[f"{name}_recorded"][:] = written(result[name].values)
        result[f"{name}_sd"][:] = 0
    return result


def yearly(days):
    return days.resample(time="YS").sum()


@pytest.fixture(scope="module")
def result():
    return made(2001, 2004)


@pytest.mark.parametrize(("decimals", "dtype"), [(1, "f4"), (2, "f8"), (12, "f8")])
@pytest.mark.parametrize("above", [32.2, 32.22, (90 - 32) / 1.8, "90 degF", "90°F", 32.0])
def test_ninety_fahrenheit_counts_however_it_is_written(result, decimals, dtype, above):
    record = certain(result, lambda values: ((fahrenheit(values) - 32) / 1.8).round(decimals).astype(dtype))
    counts = record.tobs.counts(above=above, below="14 F")
    assert (fahrenheit(record.tasmax) == 90).sum() > 10
    for ending in ("", "_recorded"):
        np.testing.assert_array_equal(counts[f"days_above{ending}"], yearly(fahrenheit(record.tasmax) >= 90))
        np.testing.assert_array_equal(counts[f"days_below{ending}"], yearly(fahrenheit(record.tasmin) <= 14))
    assert (counts.days_above_sd == 0).all()


@pytest.mark.parametrize("decimals", [0, 1, 9])
@pytest.mark.parametrize("step", ["time", "dayofyear", "month", None])
def test_thresholds_by_station_and_day_count_as_a_plain_comparison(result, step, decimals):
    record = certain(result, lambda values: values.round(decimals))
    if step in ("dayofyear", "month"):
        above = record.tasmax.groupby(f"time.{step}").quantile(0.7)
        daily = above.sel({step: getattr(record.time.dt, step)})
    else:
        daily = above = record.tasmax.shift(time=1, fill_value=5) if step else record.tasmax.median("time")
    counts = record.tobs.counts(above=above.isel(station=[1, 0]))
    np.testing.assert_array_equal(counts.days_above_recorded, yearly(record.tasmax >= daily - 1e-4))
    kelvins = (above + 273.15).assign_attrs(units="K").expand_dims(percentiles=[70])
    xr.testing.assert_allclose(record.tobs.counts(above=kelvins), counts)


def test_a_period_has_a_count_only_if_it_has_a_mean(result):
    holed = without(without(result, "2001-07-03", "2001-07-06"), "2002-01-10", "2002-01-14")
    counts = holed.tobs.counts(above=25)
    np.testing.assert_array_equal(counts.days_above.isnull(), holed.tobs.means().tasmax.isnull())
    assert counts.days_above[:, 1].isnull().all() and (counts.tasmax_days[:, 0] == 361).all()
    np.testing.assert_array_equal(counts.days_above_recorded[:, 0], yearly(holed.tasmax_recorded >= 25)[:, 0])
    assert holed.tobs.counts(above=25, max_gap_days=5).days_above.notnull().all()


@given(st.floats(-3, 1.5), st.floats(0.05, 2), st.floats(0, 6))
def test_the_distribution_keeps_the_mean_and_never_rises(shift, sd, room):
    limits = np.arange(-60, 60, 0.002) + 0.001
    recorded = np.array([[-40.0], [0], [room + 12]]).repeat(len(limits), 1)
    chances = chance_above(np.full(len(limits), shift), np.full(len(limits), sd), recorded, limits)
    assert (np.diff(chances) < 1e-9).all() and not chances[limits > room + 12].any()
    assert 0.002 * chances.sum() - 60 == pytest.approx(shift, abs=0.02)


def test_a_day_that_mostly_holds_its_recorded_value_mostly_counts():
    """Nine draws in ten are the recorded 32.2, and the others 3 °C less: a normal would give it even odds."""
    chance = chance_above(
        np.array([31.9]), np.array([0.9]), np.array([[32.2], [32.2], [30]]), np.array([31.94])
    )
    assert chance == pytest.approx(0.9, abs=0.06)


def test_counts_agree_with_those_of_the_draws():
    record = thermometer(network(days=365, start="2015-01-01"), 17).sel(time="2015")
    result = quietly(record.tobs.fit_gp().tobs.correct, 17, keep_samples=True, samples=64, seed=0)
    above = float(result.tasmax_recorded.quantile(0.7))
    counts = quietly(result.drop_dims("sample").tobs.counts, above=above).squeeze()
    drawn = (result.tasmax_samples >= above).sum("time")
    assert abs(counts.days_above - drawn.mean()) < 0.5 * drawn.std() < abs(counts.days_above_adjustment)
    assert counts.days_above_sd == pytest.approx(float(drawn.std()), rel=0.5)


def test_lazy_stored_and_single_results_give_the_same(result, no_compute, tmp_path):
    options = {"above": result.tasmax.groupby("time.month").max() - 4, "below": 0}
    whole = result.tobs.counts("JJA", **options)
    with no_compute():
        lazy = result.chunk(station=1, time=500).tobs.counts("JJA", **options)
    xr.testing.assert_allclose(lazy.compute(), whole)
    xr.testing.assert_allclose(
        result.sel(station="S1").tobs.counts("JJA", **options), whole.sel(station="S1")
    )
    xr_tobs.write_netcdf(whole, tmp_path / "counts.nc")
    assert_cf(tmp_path / "counts.nc")
    trend = xr.load_dataset(tmp_path / "counts.nc").tobs.trend()
    np.testing.assert_allclose(trend.days_above_trend, 10 * np.polyfit(range(4), whole.days_above.T, 1)[0])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Say what to count"),
        ({"above": 90}, "no air reaches 90 °C"),
        ({"above": "30 mm"}, "no unit of temperature"),
        ({"below": np.nan}, "below must be a finite number"),
        ({"above": 30, "freq": None}, "by year or by a shorter period"),
        ({"above": xr.DataArray([30.0], {"station": ["S0"]})}, "no value for the station S1"),
        ({"above": xr.DataArray([30.0], {"month": [7]})}, "no value for 2001-01-01"),
        ({"above": xr.DataArray([30.0, 35], dims="level")}, "at most one of time"),
    ],
)
def test_bad_arguments_are_refused(result, options, message):
    with pytest.raises(InputError, match=message):
        result.tobs.counts(**options)
