import numpy as np
import pytest

from tests.blend.simulation import grid
from xr_tobs.errors import InputError

plt = pytest.importorskip("matplotlib.pyplot")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def lines(ax):
    return {line.get_label(): line for line in ax.lines}


def test_the_series_marks_outliers_and_fills(blend_fit):
    _, ax = plt.subplots()
    assert blend_fit.tobs.plot.blend_series("S0", "2001", samples=20, ax=ax) is ax
    assert list(lines(ax)["Outlier"].get_ydata()) == [blend_fit.tasmax[0, 5]]
    assert len(lines(ax)["Filled"].get_ydata()) == 101
    assert not len(lines(blend_fit.tobs.plot.blend_series("S1", samples=20))["Filled"].get_ydata())


def test_a_true_model_lies_on_the_diagonal(blend_fit):
    observed, predicted = lines(blend_fit.tobs.plot.blend_qq("S0", samples=20))["Mean"].get_data()
    assert len(observed) == 299 and np.abs(observed - predicted).mean() < 0.3
    relation = lines(blend_fit.tobs.plot.blend_relation("S1"))
    np.testing.assert_allclose(relation["Mean"].get_ydata(), relation["Linear part"].get_ydata(), atol=0.6)


def test_maps_show_the_draws_of_the_day(blend_fit):
    draws = blend_fit.tobs.downscale(grid(3), samples=5, seed=0)
    axes, day = draws.tobs.plot.blend_maps("2001-01-02").axes, draws.tasmax[:, 1].values
    for ax, expected in zip(axes, (day.mean(0), day.std(0)), strict=False):
        np.testing.assert_allclose(ax.collections[0].get_array().filled(np.nan), expected, rtol=1e-4)
    points = blend_fit.tobs.downscale(grid(3), {"lat": [42.5, 43], "lon": 1}, 5)
    assert points.tobs.plot.blend_map("sd").collections[0].get_offsets().tolist() == [[1, 42.5], [1, 43]]


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("series", ["X"], "no station"),
        ("series", ["S0", "1990"], "selects no day"),
        ("map", [], "needs draws"),
        ("validation", [], "cross_validate_blend"),
    ],
)
def test_bad_requests_are_explained(blend_fit, name, arguments, message):
    with pytest.raises(InputError, match=message):
        getattr(blend_fit.tobs.plot, f"blend_{name}")(*arguments)
