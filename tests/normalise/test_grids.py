import numpy as np
import pytest
import xarray as xr
from xarray.backends.netCDF4_ import NetCDF4ArrayWrapper

from tests.normalise.samples import cell_value, daily, era5
from xr_tobs.errors import InputError
from xr_tobs.normalise import as_daily, as_grid, grid_neighbours, hour_table, is_grid, restore


def old_layout(ds):
    early = xr.DataArray(np.arange(ds.sizes["valid_time"]) < 30, dims="valid_time")
    layers = xr.concat([ds.where(early), ds.where(~early)], "expver").assign_coords(expver=[1, 5])
    return layers.rename(valid_time="time").transpose("time", "expver", ...)


def curvilinear(ds):
    lat, lon = xr.broadcast(ds.latitude, ds.longitude)
    ds = ds.drop_vars(["latitude", "longitude"]).rename(latitude="y", longitude="x")
    return ds.assign_coords(XLAT=(("y", "x"), lat.values), XLONG=(("y", "x"), lon.values))


LAYOUTS = [lambda ds: ds, old_layout, curvilinear, lambda ds: ds.transpose(), lambda ds: ds.chunk(2)]


def daily_grid():
    ds = era5(steps=10, freq="D").rename(t2m="tx", valid_time="time")
    return ds.assign(tn=ds.tx.copy(data=ds.tx.values - 8))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_neighbours_are_the_nearest_cells(layout, no_compute):
    grid = layout(era5())
    with no_compute():
        cells = grid_neighbours(grid, [42.1, 42.1, 43.9, np.nan], [-93.2, -93.3, -91.1, 0], count=2)
    assert set(cells.station.values) == {
        f"{y}.0000N_{x}.0000W" for y, x in [(42, 93), (42, 94), (44, 91), (44, 92)]
    }
    assert cells.gridded.all() and cells.tas.shape == (4, 72) and bool(cells.chunks) == bool(grid.chunks)
    np.testing.assert_allclose(cells.tas - cell_value(cells), 0, atol=1e-9)


def test_neighbours_lie_on_both_sides_of_the_date_line():
    cells = grid_neighbours(era5(lon=np.arange(360.0)), [42], [179.6], count=2)
    assert set(cells.lon.values) == {179, -180}


def test_only_the_chosen_cells_are_read(tmp_path, monkeypatch):
    era5(lat=np.arange(60.0, 20, -1), lon=np.arange(230.0, 290)).to_netcdf(tmp_path / "grid.nc")
    sizes, read = [], NetCDF4ArrayWrapper._getitem

    def counted(self, key):
        values = read(self, key)
        sizes.append(values.size * (self.variable_name == "t2m"))
        return values

    monkeypatch.setattr(NetCDF4ArrayWrapper, "_getitem", counted)
    with xr.open_dataset(tmp_path / "grid.nc") as grid:
        assert is_grid(grid) and as_grid(grid, "tas").chunks and sum(sizes) == 0
        cells = grid_neighbours(grid, [25.2, 55.2], [-120.1, -80.1])
    assert (
        cells.tas.size == 18 * 72 and sum(sizes) == 18 * 73
    )  # one time is read first, to tell land from sea


@pytest.mark.parametrize("layout", LAYOUTS)
def test_as_grid(layout):
    field = as_grid(layout(era5()), "tas")
    assert field.dims in [("time", "lat", "lon"), ("time", "y", "x")] and field.lon.max() == -91
    np.testing.assert_allclose(field - cell_value(field), 0, atol=1e-9)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ([178, 179, -180, -179], [178, 179, 180, 181]),
        ([0, 1, 358, 359], [-2, -1, 0, 1]),
        ([0, 90, 180, 270], [-180, -90, 0, 90]),
    ],
)
def test_longitudes_ascend_without_a_break(given, expected):
    field = as_grid(era5(lon=given), "tas")
    assert list(field.lon.values) == expected and list(field.lat.values) == [41, 42, 43, 44]
    np.testing.assert_allclose(field - cell_value(field), 0, atol=1e-9)


@pytest.mark.parametrize("layout", [LAYOUTS[0], *LAYOUTS[2:]])
def test_a_daily_grid_comes_back_as_it_was(layout, no_compute):
    grid = layout(daily_grid())
    with no_compute():
        cells = as_daily(grid)
        back = restore(cells.assign(score=1.5), grid)
    np.testing.assert_allclose(cells.tasmax - cell_value(cells), 0, atol=1e-9)
    assert back.tasmax.dims[0] == "time" and back.score == 1.5 and "station" not in back.dims
    xr.testing.assert_allclose(back.tasmax.transpose(*grid.tx.dims), grid.tx.drop_vars("number") - 273.15)


def test_cells_left_out_of_a_result_are_missing():
    back = restore(as_daily(daily_grid()).isel(station=[7, 2]), daily_grid())
    assert back.tasmax.count() == 20 and back.tasmax.sel(latitude=43, longitude=267).notnull().all()


def test_a_grid_in_kelvin_labelled_as_celsius_is_refused():
    grid = era5()
    with pytest.raises(InputError, match="units='K'"):
        as_grid(grid.assign(t2m=grid.t2m.assign_attrs(units="degC")), "tas")


def test_stations_pass_through():
    result = as_daily(daily().isel(station=0))
    assert restore(result, daily().isel(station=0)) is result
    with pytest.raises(InputError, match="not on a grid"):
        as_grid(daily(), "tasmax")


def test_hours_may_be_a_map():
    grid = daily_grid()
    cells = as_daily(grid)
    np.testing.assert_allclose(hour_table((grid.latitude - 30 + 0 * grid.longitude).T, cells), cells.lat - 30)


def test_real_era5_files(data_folder):
    folder = data_folder / "reanalysis"
    with xr.open_dataset(folder / "era5_old_cds_hourly.nc") as old:
        cell = grid_neighbours(old, [52.36], [13.58], count=1)
        np.testing.assert_allclose(cell.tas[0], old.t2m[:, 1, 2] - 273.15)
        assert not cell.tas.encoding
    with xr.open_dataset(folder / "era5land_new_cds_one_step.nc") as land:
        assert land.t2m.sel(latitude=13.2, longitude=-89.9, method="nearest").isnull().all()
        assert grid_neighbours(land, [13.2], [-89.9], count=4).tas.count() == 4
    with (
        xr.open_dataset(folder / "era5_new_cds_without_temperature.nc") as other,
        pytest.raises(InputError, match="tcw"),
    ):
        grid_neighbours(other, [33], [79])
