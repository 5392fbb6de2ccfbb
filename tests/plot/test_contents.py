"""Each figure shows the numbers that its labels claim."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.correction.helpers import quietly
from tests.trends.results import made, without
from xr_tobs import InputError
from xr_tobs.correction.model.flags import Flag

dates = pytest.importorskip("matplotlib.dates")
pytestmark = pytest.mark.filterwarnings("ignore:.*look wrong")


def limits_at(band, time):
    """The lower and upper edge of a filled band."""
    points = np.concatenate([path.vertices for path in band.get_paths()])
    heights = points[np.abs(points[:, 0] - dates.date2num(time)) < 1e-6, 1]
    return heights.min(), heights.max()


def windows(lines):
    """For each height, the UTC times between which it is drawn."""
    segments = [segment for segment in lines.get_segments() if len(segment)]
    return {round(s[0, 1], 4): [f"{t:%m-%d %H:%M}" for t in dates.num2date(s[:, 0])] for s in segments}


def test_imputations(results, fit, hourly, drawn):
    draws = results["imputations"]
    ax = draws.tobs.plot.imputations(time=("2015-05-10", "2015-05-13"), record=fit, truth=hourly, level=0.5)
    utc = {"station": "S0", "time": slice("2015-05-10T06", "2015-05-14T05")}
    tas = draws.tas.sel(utc)
    np.testing.assert_allclose(drawn(ax, "Mean")[0].get_ydata(), tas.mean("sample"), atol=1e-4)
    np.testing.assert_allclose(drawn(ax, "Truth")[0].get_ydata(), hourly.tas.sel(utc))
    band = limits_at(drawn(ax, "50% band")[0], tas.time.values[5])
    np.testing.assert_allclose(band, tas.isel(time=5).quantile([0.25, 0.75]), atol=1e-4)
    highs = fit.tasmax.sel(station="S0")
    spans = windows(drawn(ax, "Recorded maximum")[0])
    assert spans[round(highs.sel(time="2015-05-11").item(), 4)] == ["05-10 23:00", "05-11 23:00"]
    assert highs.sel(time="2015-05-12").item() in drawn(ax, "Not trusted")[0].get_ydata()


def test_windows_follow_the_hour_of_the_draws_and_daylight_time(hourly, drawn):
    autumn = hourly.assign_coords(time=hourly.time + np.timedelta64(170, "D")).drop_vars("utc_offset")
    autumn = autumn.assign_coords(timezone=("station", ["America/Chicago"] * 5))
    record = autumn.sel(station=["S0"]).tobs.to_daily(7)
    record["obs_hour"] = xr.full_like(record.obs_hour, 17)
    fit = record.tobs.fit_gp(autumn.drop_sel(station="S0"), params={})
    low = round(record.tasmin.sel(time="2015-11-01").item(), 4)

    def window(draws, **options):
        ax = draws.tobs.plot.imputations(time="2015-11", record=record, **options)
        return windows(drawn(ax, "Recorded minimum")[0])[low]

    draws = fit.tobs.impute(hour=7, samples=4, seed=0)
    assert window(draws) == ["10-31 12:00", "11-01 13:00"]
    assert window(draws, hour=8.5) == ["10-31 13:30", "11-01 14:30"]
    inferred = fit.tobs.impute(hour="infer", samples=8, seed=0)
    inferred["inferred_hour"] = xr.full_like(inferred.inferred_hour, 9)
    assert window(inferred) == ["10-31 14:00", "11-01 15:00"]


def test_a_lazy_prediction_has_a_normal_band(fit, drawn):
    prediction = fit.chunk(station=1).tobs.predict()
    ax = prediction.tobs.plot.imputations("S1", record=fit, level=0.95)
    at = prediction.sel(station="S1").isel(time=50).compute()
    expected = at.tas.item() + np.array([-1.96, 1.96]) * at.tas_sd.item()
    np.testing.assert_allclose(limits_at(drawn(ax, "95% band")[0], at.time.values), expected, atol=1e-3)
    assert len(drawn(ax, "Mean")[0].get_xdata()) == 7 * 24
    assert not drawn(ax, "Draws")


def test_another_stations_truth_is_refused(results, hourly):
    with pytest.raises(InputError, match="'S0' is not in truth=, which has S3"):
        results["imputations"].tobs.plot.imputations(truth=hourly.sel(station=["S3"]))


def test_readings_are_refused_in_place_of_a_record(results, hourly):
    with pytest.raises(InputError, match="truth= must be a daily record"):
        results["correction"].tobs.plot.correction(truth=hourly)


def test_summaries_of_draws_and_truth_cover_the_same_times(results, hourly, drawn):
    draws, utc = results["imputations"], {"station": ["S1"], "time": slice("2015-05-10T06", "2015-05-21T05")}
    figure = draws.tobs.plot.summaries("S1", time=slice("2015-05-10", "2015-05-20"), truth=hourly)
    for label, source in (("Imputed", draws), ("Truth", hourly)):
        expected = source.sel(utc).tobs.summaries(range(1, 25)).mean_tasmin
        line = drawn(figure.axes[1], label)[0]
        np.testing.assert_array_equal(line.get_xdata(), range(1, 25))
        np.testing.assert_allclose(line.get_ydata(), expected.mean(set(expected.dims) - {"hour"}), atol=1e-4)
    with pytest.raises(InputError, match="do not say which times"):
        results["summaries"].tobs.plot.summaries(truth=hourly)


def test_summaries_by_period_pool_to_the_whole(hourly, drawn):
    monthly, whole = hourly.tobs.summaries([7, 17], "MS"), hourly.tobs.summaries([7, 17])
    (ax,) = monthly.tobs.plot.summaries(variables="mean_midrange", truth=monthly).axes
    for label in ("Observed", "Truth"):
        np.testing.assert_allclose(drawn(ax, label)[0].get_ydata(), whole.mean_midrange.sel(station="S0"))
    with pytest.raises(InputError, match="same freq="):
        monthly.tobs.plot.summaries(truth=whole)
    with pytest.raises(InputError, match="no variable or dimension 'mean_tasmin'"):
        whole.tobs.plot.summaries(truth=whole.drop_vars("mean_tasmin"))


def test_variogram(results, drawn):
    pair = results["variogram"].sel(station="S1", other="S3")
    ax = results["variogram"].tobs.plot.variogram("S1", others="S3")
    dots, line = ax.lines
    np.testing.assert_array_equal(dots.get_ydata(), pair.empirical)
    np.testing.assert_array_equal(line.get_ydata(), pair.fitted)
    assert line.get_label() == f"S3, {pair.distance_km.item():.0f} km"
    with pytest.raises(InputError, match="others must name"):
        results["variogram"].tobs.plot.variogram(others=["S9"])


def test_hour_shows_midnight_last_and_admits_doubt(results):
    weights = np.arange(1, 25) / 300
    result = results["hour"].isel(station=0).assign(probability=("hour", weights), best_hour=np.nan)
    ax = result.tobs.plot.hour(truth=0)
    heights = {round(bar.get_center()[0]): bar.get_height() for bar in ax.patches}
    assert heights == {hour or 24: weights[hour] for hour in range(24)}
    assert list(ax.lines[0].get_xdata()) == [24, 24]
    assert "cannot tell" in ax.get_title("left")
    with pytest.raises(InputError, match="variable must be 'probability' here"):
        result.tobs.plot.hour(variable="concordance")


def test_hour_by_period_and_by_concordance(fit):
    short = fit.sel(station=["S1"], time=slice("2015-05-25", "2015-06-06"))
    result = short.tobs.infer_hour("concordance", freq="MS", samples=4)
    ax = result.tobs.plot.hour(variable="probability")
    expected = result.probability.isel(station=0).roll(hour=-1).transpose("hour", "time")
    np.testing.assert_allclose(ax.collections[0].get_array(), expected)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["2015-05", "2015-06"]
    score = result.concordance.isel(station=0, time=1).roll(hour=-1)
    np.testing.assert_allclose(
        result.tobs.plot.hour(time="2015-06").lines[0].get_ydata(), score - score.max()
    )


def test_changes(drawn):
    days = pd.date_range("2015", periods=6)
    columns = {
        "obs_hour": [17, 17, 0, 0, np.nan, np.nan],
        "obs_hour_on_file": [17.0] * 6,
        "change_probability": [0, 0, 0.9, 0, 0, 0],
        "disagrees_with_file": [False, False, True, True, False, False],
        "dating": [1, 1, 0, 0, 0, 0],
    }
    changes = xr.Dataset({name: ("time", values) for name, values in columns.items()}, {"time": days})
    above, below = changes.tobs.plot.changes().axes
    np.testing.assert_array_equal(
        drawn(above, "From the data")[0].get_ydata()[::2], [17, 17, 24, 24, np.nan, np.nan]
    )
    assert set(drawn(above, "On file")[0].get_ydata()) == {17}
    for label, first in (
        ("Maximum a day early", 0),
        ("Time on file ruled out", 2),
        ("The data cannot tell", 4),
    ):
        x = drawn(above, label)[0].get_paths()[0].vertices[:, 0] - dates.date2num(days[0])
        assert (x.min(), x.max()) == (first - 0.5, first + 1.5)
    assert below.collections[0].get_paths()[0].vertices[:, 1].max() == 0.9


def test_correction(results, fit, hourly, drawn):
    days = {"station": "S0", "time": slice("2015-05-05", "2015-05-20")}
    after, truth = results["correction"].sel(days), hourly.tobs.to_daily(24)
    above, below = (
        results["correction"].tobs.plot.correction(time=days["time"], variables="tasmax", truth=truth).axes
    )
    before = fit.tasmax.sel(days)
    for label, expected in (
        ("As recorded", before),
        ("Corrected maximum", after.tasmax),
        ("Truth", truth.tasmax.sel(days)),
    ):
        np.testing.assert_allclose(drawn(above, label)[0].get_ydata(), expected, atol=1e-4)
    widest = after.isel(time=after.tasmax_sd.argmax("time"))
    low, high = limits_at(drawn(above, "90% band")[0], widest.time.values)
    assert high - low == pytest.approx(2 * 1.645 * widest.tasmax_sd.item(), rel=1e-3)
    assert np.datetime64("2015-05-12") in drawn(above, "Not trusted")[0].get_xdata()
    assert list(drawn(above, "No result")[0].get_xdata()) == [np.datetime64("2015-05-15")]
    bars = np.array([bar.get_height() for bar in below.patches])
    assert np.isnan(bars[7])  # the wrong value
    np.testing.assert_allclose(bars[:7], after.tasmax_adjustment[:7])


def test_correction_marks_filled_days_and_uses_kept_draws(fit, drawn):
    result = fit.sel(station=["S0"]).tobs.correct(fill=True, keep_samples=True, samples=24, seed=0)
    above, day = result.tobs.plot.correction(variables="tasmin").axes[0], np.datetime64("2015-05-15")
    assert day in drawn(above, "Filled")[0].get_xdata()
    assert not drawn(above, "No result")
    expected = result.tasmin_samples.sel(time=day).quantile([0.05, 0.95])
    np.testing.assert_allclose(limits_at(drawn(above, "90% band")[0], day), expected, atol=1e-4)


def test_a_long_correction_shows_smoothed_adjustments(results):
    year = (
        results["correction"]
        .isel(time=np.arange(365) % 30)
        .assign_coords(time=pd.date_range("2015", periods=365))
    )
    year["tasmax_adjustment"] = xr.full_like(year.tasmax, -0.5)
    below = year.tobs.plot.correction(variables="tasmax").axes[1]
    np.testing.assert_allclose(below.lines[0].get_ydata()[20:-20], -0.5)
    assert not below.patches


def test_many_years_are_drawn_as_annual_means(drawn):
    result = without(made(), "1995-03-01", "1995-03-31")
    result.tasmax_flag.loc["S1", "1999"] = Flag.HOUR_CONTRADICTED
    means = result.chunk().tobs.means().sel(station="S1")
    truth = (result[["tasmax", "tasmin"]] + 1).where(result.time.dt.day > 1)
    truth = truth.map(lambda each: each.assign_attrs(units="degC"))
    above, below = result.tobs.plot.correction("S1", variables="tasmax", truth=truth).axes
    assert "annual means" in above.get_title("left")
    for ax, label, expected in (
        (above, "As recorded", means.tasmax_recorded),
        (above, "Corrected maximum", means.tasmax),
        (above, "Doubtful", means.tasmax.sel(time="1999")),
        (above, "Truth", means.tasmax + 1),
        (below, "Maximum", means.tasmax_adjustment),
    ):
        np.testing.assert_allclose(drawn(ax, label)[0].get_ydata(), expected)
    for freq, points in (("D", result.sizes["time"]), ("JJA", 20)):
        assert (
            len(drawn(result.tobs.plot.correction(freq=freq).axes[0], "As recorded")[0].get_xdata()) == points
        )


@pytest.mark.parametrize(("alone", "marks"), [(slice(None), 0), (slice(100), 0), (slice(50, 53), 3)])
def test_only_an_outage_of_the_neighbours_is_marked(alone, marks):
    result = made(2001, 2001, 1)
    result.tasmax_flag[0, alone] = Flag.NO_NEIGHBOUR
    lines = result.tobs.plot.correction().axes[0].lines
    assert sum(len(line.get_xdata()) for line in lines if line.get_label() == "No neighbour") == marks


def test_the_windows_are_those_of_a_table_of_hours(fit):
    table = pd.DataFrame(
        {"station": ["S1"], "start": ["2015-01-01"], "end": ["2015-12-31"], "obs_hour": [15]}
    )
    own = fit.sel(station=["S1"])
    draws = quietly(own.tobs.impute, hour=table, samples=8, seed=0)
    found, told = (draws.tobs.plot.imputations(record=own, hour=hour).collections[1] for hour in (None, 15))
    np.testing.assert_array_equal(found.get_segments(), told.get_segments())
