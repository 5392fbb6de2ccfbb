import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.blend.simulation import grid
from xr_tobs.errors import DataWarning, InputError


def draws(west=0.0):
    """One-degree cells over 40-70°N and ten degrees of longitude, one of them missing."""
    coords = {
        "sample": [0, 1],
        "time": grid(3).time,
        "lat": np.arange(40.5, 70),
        "lon": west + np.arange(0.5, 10),
    }
    values = np.random.default_rng(0).normal(15, 5, (2, 3, 30, 10))
    values[..., 2, 2] = np.nan
    return xr.DataArray(values, coords, attrs={"units": "degC"}).to_dataset(name="tasmax")


def mean(ds, share):
    return ds.tasmax.weighted(np.cos(np.radians(ds.lat)) * share).mean(["lat", "lon"])


@settings(max_examples=8)
@given(st.integers(4, 30), st.integers(3, 10))
def test_a_mask_gives_the_area_weighted_mean_in_any_blocks(rows, columns):
    ds = draws()
    mask = (ds.lat > 41) & (ds.lon < 7)
    result = ds.chunk(lat=rows, lon=columns).tobs.aggregate(mask.sortby("lat", ascending=False))
    np.testing.assert_allclose(result.tasmax[:, 0], mean(ds, mask))


def test_labels_and_layers_give_one_region_each():
    ds = draws()
    labels = (ds.lat // 20 + 0 * ds.lon).where(ds.lon > 1)
    result = ds.tobs.aggregate(labels)
    assert result.region.values.tolist() == [2, 3]
    np.testing.assert_allclose(result.tasmax.sel(region=3), mean(ds, labels == 3))
    layers = labels == xr.DataArray([2, 3], {"zone": ["south", "north"]})
    np.testing.assert_allclose(ds.tobs.aggregate(layers).tasmax.sel(region="north"), mean(ds, labels == 3))


@pytest.mark.parametrize("west", [0.0, 175.0, 350.0])
def test_a_coarser_grid_takes_its_share_of_each_cell(west):
    ds = draws(west)
    coarse = xr.Dataset(
        coords={"latitude": [62.5, 47.5], "longitude": (west + np.array([1.25, 3.75]) + 180) % 360 - 180}
    )
    result = ds.tobs.aggregate(coarse)
    share = (ds.lat < 55) * (2.5 - (ds.lon - west - 0.5)).clip(0, 1)
    np.testing.assert_allclose(result.tasmax[..., 1, 0], mean(ds, share))
    expected = 6371.0088**2 * np.radians(2.5) * np.diff(np.sin(np.radians([40, 55])))[0]
    assert result.area[1, 0] == pytest.approx(expected)


@pytest.mark.parametrize("form", ["dict", "table", "file", "regions"])
def test_polygons_count_parts_of_cells(form, tmp_path):
    regionmask = pytest.importorskip("regionmask")
    import geopandas
    from shapely import box

    ds, shapes = (
        draws(350.0),
        {"wide": box(-10, 40, -6.5, 60), "small": box(-9.9, 50.1, -9.6, 50.4), "far": box(50, 0, 51, 1)},
    )
    table = geopandas.GeoDataFrame({"NAME": list(shapes)}, geometry=list(shapes.values()), crs=4326)
    table.to_file(tmp_path / "regions.geojson")
    forms = {"dict": shapes, "table": table.to_crs(3857), "file": tmp_path / "regions.geojson"}
    with pytest.warns(DataWarning, match="NaN: far"):
        result = ds.tobs.aggregate(
            forms.get(form, regionmask.Regions(list(shapes.values()), names=list(shapes), overlap=True))
        )
    share = (ds.lat < 60) * (354 - ds.lon).clip(0, 1)
    np.testing.assert_allclose(result.tasmax.sel(region="wide"), mean(ds, share), atol=1e-4)
    np.testing.assert_allclose(result.tasmax.sel(region="small"), ds.tasmax.sel(lat=50.5, lon=350.5))
    assert result.tasmax.sel(region="far").isnull().all()


def test_points_count_equally(blend_fit):
    pytest.importorskip("regionmask")
    from shapely import box

    points = blend_fit.tobs.downscale(grid(2), {"lat": [42.2, 42.8, 43.9], "lon": 1}, 3, seed=0)
    result = points.tobs.aggregate(box(0, 42, 2, 43))
    np.testing.assert_allclose(result.tasmax[:, 0], points.tasmax[:, :2].mean("station"), rtol=1e-6)


def test_correlated_residuals_keep_a_region_s_uncertainty_as_cells_shrink(blend_fit):
    def spread(step, residuals):
        options = {"at": step, "samples": 100, "seed": 0, "residuals": residuals}
        return float(blend_fit.tobs.aggregate(3.0, grid(2), **options).tasmax.std("sample").mean())

    assert spread(0.1, "correlated") == pytest.approx(spread(0.25, "correlated"), rel=0.15)
    assert spread(0.1, "correlated") > 2 * spread(0.1, "independent")


@pytest.mark.parametrize(
    ("regions", "message"),
    [
        (-1.0, "positive number"),
        ([1, 2], "must be polygons"),
        ("no_such_file.shp", "no file"),
        (xr.ones_like(draws(0.3).tasmax[0, 0], bool), "does not cover"),
        (xr.zeros_like(draws().tasmax[0, 0], bool), "No region holds"),
    ],
)
def test_bad_regions_are_explained(regions, message):
    pytest.importorskip("regionmask")
    with pytest.raises(InputError, match=message):
        draws().tobs.aggregate(regions)
