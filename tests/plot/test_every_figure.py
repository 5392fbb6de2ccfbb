"""What all six figures promise alike."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from xr_tobs import InputError
from xr_tobs.plot.selection import within

PANELS = {"imputations": 1, "summaries": 4, "variogram": 1, "hour": 1, "changes": 2, "correction": 2}
every_figure = pytest.mark.parametrize("kind", PANELS)


def plot(ds, kind, **options):
    return getattr(ds.tobs.plot, kind)(**options).figure


def numbers(figure):
    lines = [line.get_xydata().ravel() for ax in figure.axes for line in ax.lines]
    return np.concatenate([*lines, [bar.get_height() for ax in figure.axes for bar in ax.patches]])


@every_figure
def test_lazy_reopened_and_selected_results_give_the_same_figure(kind, results, reopened):
    result = results[kind]
    figure = plot(result, kind, station="S1")
    figure.canvas.draw()
    assert figure.axes[0].get_title("left").startswith("S1")
    assert np.isfinite(numbers(figure)).sum() >= 24
    for same in (result.chunk(station=1), reopened(result)):
        np.testing.assert_allclose(numbers(plot(same, kind, station="S1")), numbers(figure), atol=1e-4)
    np.testing.assert_array_equal(numbers(plot(result.sel(station="S1"), kind)), numbers(figure))


@every_figure
def test_draws_into_given_axes_and_opens_no_figure(kind, results):
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(PANELS[kind])
    returned = getattr(results[kind].tobs.plot, kind)(ax=axes)
    assert returned is (axes if PANELS[kind] == 1 else figure)
    assert all(ax.has_data() for ax in figure.axes)
    assert len(plt.get_fignums()) == 1
    with pytest.raises(InputError, match="Axes in ax="):
        plot(results[kind], kind, ax=[figure.axes[0]] * 3)


@every_figure
def test_the_wrong_dataset_or_station_is_named(kind, results, fit):
    others = [
        ds for name, ds in results.items() if name != kind and (kind, name) != ("summaries", "imputations")
    ]
    for wrong in (fit, xr.Dataset(), *others):
        with pytest.raises(InputError, match=rf"plot.{kind}\(\) draws the result of \w+.tobs"):
            plot(wrong, kind)
    with pytest.raises(InputError, match="'S9' is not in this Dataset, which has S0, S1"):
        plot(results[kind], kind, station="S9")


@pytest.mark.parametrize(
    "options, message",
    [
        ({"time": "1999"}, "selects nothing. The data run from 2015-0"),
        ({"time": "soon"}, "time must be"),
        ({"time": slice(0, 10)}, "time must be"),
        ({"level": 90}, "between 0 and 1"),
        ({"truth": 3}, "must be an xarray.Dataset"),
    ],
)
@pytest.mark.parametrize("kind", ["imputations", "correction"])
def test_bad_arguments(kind, options, message, results):
    with pytest.raises(InputError, match=message):
        plot(results[kind], kind, **options)


def test_only_what_is_shown_is_computed(results):
    def refuse_outside(block, block_id=None):
        assert block_id[1:] == (1, 0), "another station or a later time was computed"
        return block

    lazy = results["imputations"].chunk(station=1, time=240)
    lazy["tas"].data = lazy["tas"].data.map_blocks(refuse_outside, meta=np.empty((0, 0, 0), np.float32))
    assert lazy.tobs.plot.imputations("S1").has_data()


def test_a_skipped_station_says_why(results):
    skipped = results["correction"].assign(
        tasmax=lambda ds: ds.tasmax * np.nan, status_reason=("station", ["no neighbour", ""])
    )
    assert skipped.tobs.plot.correction().axes[0].has_data()  # the minimum is still there
    with pytest.raises(InputError, match=r"S0 has no tasmax to draw here \(no neighbour\)"):
        skipped.assign(tasmin=skipped.tasmax).tobs.plot.correction()


def test_a_grid_is_drawn_a_cell_at_a_time(hourly, fit):
    record = fit[["tasmax", "tasmin"]].sel(station="S1").reset_coords(drop=True)
    grid = record.expand_dims(lat=[42.0, 42.1], lon=[-92.0])
    corrected = grid.tobs.fit_gp(hourly.drop_sel(station="S1"), params={}).tobs.correct(17, seed=0)
    with pytest.raises(InputError, match="also runs over lat"):
        corrected.tobs.plot.correction()
    figure = corrected.sel(lat=42.1).tobs.plot.correction(truth=grid.sel(lat=[42.1]))
    assert figure.axes[0].get_title("left").startswith("42.10°N 92.00°W")


@given(st.integers(0, 99), st.integers(0, 99), st.sampled_from(["%Y-%m", "%Y-%m-%d", "%Y-%m-%d %H:%M"]))
def test_a_time_range_means_what_it_means_to_xarray(first, length, pattern):
    ds = xr.Dataset(coords={"time": pd.date_range("2015", periods=2400, freq="h")})
    ends = (f"{pd.Timestamp('2015') + pd.Timedelta(days=days):{pattern}}" for days in (first, first + length))
    time = slice(*ends)
    xr.testing.assert_identical(within(ds, time), ds.sel(time=time))


def test_importing_the_package_leaves_matplotlib_alone():
    code = "import sys, xr_tobs, xr_tobs.demo; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
