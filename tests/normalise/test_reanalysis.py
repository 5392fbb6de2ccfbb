"""Reanalyses as their providers lay them out: levels, coasts, long stores and forecast steps."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from xarray.backends.netCDF4_ import NetCDF4ArrayWrapper

from tests.normalise.samples import cell_value, daily, era5
from xr_tobs import read_hourly
from xr_tobs.errors import DataWarning, InputError
from xr_tobs.geometry import distances_km
from xr_tobs.normalise import as_daily, as_grid, grid_neighbours, standardise


def record(start="2020-06-02", days=10):
    return daily(1, days, start)


def cells_of(fit):
    return fit.neighbour_tas.assign_coords(lat=fit.neighbour_lat, lon=fit.neighbour_lon)


def assert_at_surface(cells):
    np.testing.assert_allclose(cells - cell_value(cells), 0, atol=1e-4)


def arco():
    surface = era5().rename(valid_time="time").t2m
    upper = (surface - 20).expand_dims(level=[850, 1000], axis=1)
    described = {"long_name": "Temperature", "short_name": "t", "standard_name": "air_temperature"}
    return xr.Dataset(
        {
            "temperature": upper.assign_attrs(units="K", **described),
            "2m_temperature": surface.assign_attrs(long_name="2 metre temperature", short_name="t2m"),
        }
    )


SELECTIONS = [
    lambda ds: ds,
    lambda ds: ds.sel(level=850),
    lambda ds: ds.sel(level=[1000]),
    lambda ds: ds.sel(level=850, drop=True),
]


@pytest.mark.parametrize("select", SELECTIONS)
def test_the_temperature_at_two_metres_is_used(select):
    store = select(arco())
    assert_at_surface(cells_of(record().tobs.fit_gp(store, params={})))
    assert_at_surface(read_hourly(store).tas)
    assert_at_surface(read_hourly(store, columns={"tas": "2m_temperature"}).tas)


def test_a_standard_name_does_not_outrank_two_metres():
    store = arco().sel(level=850, drop=True)
    del store.temperature.attrs["short_name"]
    assert_at_surface(as_grid(store, "tas"))


@pytest.mark.parametrize("select", SELECTIONS)
def test_upper_air_alone_is_refused(select):
    store = select(arco()[["temperature"]])
    for given in (store, store.isel(latitude=0, longitude=0)):
        with pytest.raises(InputError, match=r"upper air.*2m_temperature"):
            record().tobs.fit_gp(given)
        with pytest.raises(InputError, match="upper air"):
            read_hourly(given)


@pytest.mark.parametrize("name", ["t", "air", "ta", "tas"])
@pytest.mark.parametrize(
    ("level", "attrs"),
    [
        ("pressure_level", {}),
        ("isobaricInhPa", {}),
        ("hybrid", {}),
        ("plev", {}),
        ("z", {"units": "Pa"}),
        ("k", {"standard_name": "model_level_number"}),
    ],
)
def test_any_name_on_any_level_is_refused(name, level, attrs):
    store = era5().rename(t2m=name).expand_dims({level: [85]})
    store[level].attrs = attrs
    for given in (store, store.squeeze(level), standardise(store.squeeze(level), tas=name)):
        with pytest.raises(InputError, match=f"upper air.*{level}"):
            as_grid(given, "tas")


def test_daily_extremes_aloft_are_refused():
    with pytest.raises(InputError, match="upper air"):
        as_daily(daily().assign_coords(plev=85000))


def test_a_height_is_no_level_and_a_level_can_be_vouched_for():
    screen = era5().rename(t2m="air").expand_dims(level=[2.0])
    screen.level.attrs["units"] = "m"
    assert_at_surface(as_grid(screen, "tas"))
    lowest = standardise(arco()[["temperature"]].sel(level=1000, drop=True), tas="temperature")
    assert_at_surface(as_grid(lowest, "tas") + 20)


def coast(shore):
    """Land lies east of `shore`. No cell has data for the first day, as in a GRIB order of ERA5-Land."""
    grid = era5(lat=np.arange(440, 400, -1) / 10, lon=np.arange(2650, 2710) / 10, steps=24 * 12)
    return grid.where((grid.longitude > shore) & (grid.valid_time >= np.datetime64("2020-06-02")))


@pytest.mark.parametrize("shore", [260, 267.05, 267.25, 269.05])
def test_the_nearest_cells_with_data_are_taken(shore, no_compute):
    grid, target = coast(shore), record().assign_coords(lat=("station", [42.02]), lon=("station", [-93.03]))
    land = grid.t2m[-1].to_series().dropna().index.to_frame().to_numpy()
    wanted = land[np.argsort(distances_km(42.02, -93.03, *land.T)[0])[:4]] - [0, 360]
    eager = target.tobs.fit_gp(grid, params={})
    found = zip(eager.neighbour_lat.values, eager.neighbour_lon.values, strict=True)
    np.testing.assert_allclose(sorted(found), sorted(map(tuple, wanted)))
    with no_compute():
        lazy = target.tobs.fit_gp(grid.chunk(valid_time=50, longitude=7), params={})
    assert lazy.neighbour_tas.chunks
    xr.testing.assert_equal(lazy.neighbour_tas.compute(), eager.neighbour_tas)


def test_each_target_gets_its_own_cells_and_a_sea_of_nothing_is_named():
    cells = grid_neighbours(coast(268), [41, 43], [-93, -90], count=1)
    assert list(cells.station.values) == ["43.0000N_90.0000W", "41.0000N_91.9000W"]
    with pytest.raises(InputError, match="every value is missing"):
        record().tobs.fit_gp(coast(300), params={})


def test_on_land_planning_reads_one_chunk_of_time():
    grid, read = era5(), []

    def note(block, block_id):
        read.append(block_id)
        return block

    chunks = da.from_array(grid.t2m.values, (6, -1, -1)).map_blocks(note, meta=np.empty((0, 0, 0)))
    cells = grid_neighbours(grid.assign(t2m=grid.t2m.copy(data=chunks)), [42], [-93], count=4)
    assert len(read) == 1 and cells.tas.chunks


def test_a_damaged_chunk_fails_only_when_computed():
    def damaged(block):
        raise OSError("damaged")

    grid = era5().chunk()
    broken = grid.t2m.copy(data=grid.t2m.data.map_blocks(damaged, meta=np.empty((0, 0, 0))))
    cells = grid_neighbours(grid.assign(t2m=broken), [42], [-93], count=1)
    assert cells.station.item() == "42.0000N_93.0000W"
    with pytest.raises(OSError, match="damaged"):
        cells.compute()


def in_steps(grid):
    """As cfgrib opens ERA5-Land: a start each midnight, with steps of 1 to 24 hours."""
    valid = grid.valid_time.values.reshape(-1, 24) + np.timedelta64(0, "ns")
    values = grid.t2m.values.reshape(*valid.shape, *grid.t2m.shape[1:])
    step = pd.to_timedelta(np.arange(1, 25), "h")
    coords = {"time": valid[:, 0] - step[0], "step": step, "valid_time": (("time", "step"), valid)}
    field = ("time", "step", "latitude", "longitude"), values, grid.t2m.attrs
    return xr.Dataset({"t2m": field}, coords | {"latitude": grid.latitude, "longitude": grid.longitude})


def varying(days):
    grid = era5(steps=24 * days)
    grid["valid_time"] = grid.valid_time + np.timedelta64(1, "h")
    grid.t2m.values += np.random.default_rng(0).normal(size=(24 * days, 1, 1))
    return grid


@pytest.mark.parametrize(
    "change",
    [
        lambda ds: ds,
        lambda ds: ds.chunk(time=2, step=5),
        lambda ds: ds.transpose(),
        lambda ds: ds.drop_vars("valid_time"),
        lambda ds: standardise(ds, units="K"),
    ],
)
def test_forecast_steps_become_valid_times(change):
    grid = varying(12)
    steps, expected = change(in_steps(grid)), record().tobs.fit_gp(grid, params={})
    xr.testing.assert_equal(record().tobs.fit_gp(steps, params={}).neighbour_tas, expected.neighbour_tas)
    xr.testing.assert_equal(read_hourly(steps).tas, read_hourly(grid).tas)
    point = record().tobs.fit_gp(steps.sel(latitude=42, longitude=267), params={})
    xr.testing.assert_equal(point.neighbour_tas, expected.neighbour_tas.sel(neighbour=["42.0000N_93.0000W"]))


def test_one_forecast_has_its_times_on_the_steps():
    grid = varying(1)
    xr.testing.assert_equal(as_grid(in_steps(grid).isel(time=0), "tas"), as_grid(grid, "tas"))


@pytest.mark.parametrize(
    ("lay_out", "opened", "most_days"),
    [
        (lambda ds: ds, xr.open_dataset, 40),
        (lambda ds: ds.isel(latitude=2, longitude=2), xr.open_dataset, 40),
        (in_steps, xr.open_dataset, 125),
        (lambda ds: ds, read_hourly, 125),
        (in_steps, read_hourly, 125),
        (lambda ds: ds, lambda path: read_hourly(path, start="2021-05-30", end="2021-06-13"), 15),
    ],
)
def test_a_long_store_is_read_only_around_the_record(lay_out, opened, most_days, tmp_path, monkeypatch):
    grid, short = varying(1000), record("2021-06-01")
    lay_out(grid).to_netcdf(tmp_path / "long.nc")
    hours, read = set(), NetCDF4ArrayWrapper._getitem

    def counted(self, key):
        if self.variable_name == "t2m":
            shape = self.shape[: 2 if len(self.shape) == 4 else 1]
            hours.update(np.ravel(np.arange(24_000).reshape(shape)[key[: len(shape)]]).tolist())
        return read(self, key)

    monkeypatch.setattr(NetCDF4ArrayWrapper, "_getitem", counted)
    with opened(tmp_path / "long.nc") as store:
        cell = short.tobs.fit_gp(store, params={}).neighbour_tas.sel(neighbour="42.0000N_93.0000W").compute()
    assert 24 * 12 < len(hours) <= 24 * most_days
    np.testing.assert_allclose(cell + 273.15, grid.t2m[:, 2, 2].sel(valid_time=cell.neighbour_time.values))


@pytest.mark.filterwarnings("ignore::xr_tobs.errors.DataWarning")
def test_the_margin_changes_no_number():
    grid, short = varying(90), record("2020-07-10")
    whole = grid_neighbours(grid, short.lat, short.lon, 4)
    uncut = short.tobs.fit_gp(grid, params={}).drop_dims("neighbour_time")
    uncut["neighbour_tas"] = (("neighbour", "neighbour_time"), whole.tas.values, whole.tas.attrs)
    fits = uncut.assign_coords(neighbour_time=whole.time.values), short.tobs.fit_gp(grid, params={})
    first, second = (fit.tobs.infer_hour().probability for fit in fits)
    assert first.notnull().all()
    xr.testing.assert_allclose(first, second)


def test_a_store_of_other_years_is_named_by_its_whole_span():
    with pytest.warns(DataWarning, match=r"\(2020-06-01 to 2020-06-03\) share no dates"):
        record("1999-06-01").tobs.fit_gp(era5())
