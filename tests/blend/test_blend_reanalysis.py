import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.blend.simulation import QUICK, grid, network
from xr_tobs.blend.pairing import pair
from xr_tobs.errors import DataWarning
from xr_tobs.geometry import distances_km


def hourly_grid(days=30):
    time = pd.date_range("2000-12-30", periods=24 * (days + 4), freq="h")
    series = 285 + np.random.default_rng(0).normal(0, 4, len(time))
    coords = {"valid_time": time, "latitude": [44.0, 43, 42], "longitude": [0.0, 1, 2]}
    return xr.Dataset(
        {"t2m": xr.DataArray(series[:, None, None] * np.ones((3, 3)), coords, attrs={"units": "K"})}
    )


@pytest.mark.parametrize(("cells", "east"), [(10, 0), (3, 179), (1, -1)])
def test_a_grid_gives_the_distance_weighted_mean_of_the_nearest_valid_cells(cells, east):
    daily, field = network(4, 20)[0], grid(20)
    rng = np.random.default_rng(0)
    field["tasmax"] = field.tasmax.copy(data=field.tasmax.values + rng.normal(size=field.tasmax.shape))
    field.tasmax.values[rng.random(field.tasmax.shape) < 0.3] = np.nan
    lat, lon = (values.values.ravel() for values in xr.broadcast(field.lat, field.lon))
    distance, expected = distances_km(daily.lat, daily.lon, lat, lon), np.empty((4, 20))
    for station, day in np.ndindex(expected.shape):
        values = field.tasmax.values[day].ravel()
        chosen = [cell for cell in np.argsort(distance[station]) if np.isfinite(values[cell])][:cells]
        expected[station, day] = np.average(values[chosen], weights=1 / distance[station, chosen])
    field = field.assign_coords(lon=(field.lon + east) % 360).sortby("lon").chunk(time=7, lat=4)
    pairs = pair(daily.assign_coords(lon=daily.lon + east), field, "tasmax", cells=cells)
    np.testing.assert_allclose(pairs.reanalysis, expected, atol=1e-3)


@pytest.mark.parametrize("variable", ["tasmax", "tasmin"])
@pytest.mark.parametrize("extremes", ["continuous", "sampled"])
@pytest.mark.parametrize("gridded", [True, False])
def test_hourly_values_are_reduced_over_each_station_s_own_window(variable, extremes, gridded):
    daily = network(3, 30)[0].rename(tasmax=variable).assign_coords(utc_offset=("station", [0.0, -6, 9]))
    hours = np.repeat([[7.0], [17], [24]], 30, axis=1)
    hours[1, 15:] = 7
    daily["obs_hour"] = ("station", "time"), hours
    source = hourly_grid()
    series = source.t2m[:, 0, 0].to_pandas() - 273.15
    if not gridded:
        source = source.isel(latitude=0, longitude=0, drop=True).expand_dims(station=daily.station.values)
    found = pair(daily, source, variable, extremes=extremes).reanalysis.values
    for station, offset in enumerate(daily.utc_offset.values):
        ends = daily.time.values + pd.to_timedelta(hours[station] - offset, "h")
        for day in range(1, 30):
            window = series[ends[day - 1] : ends[day]].iloc[int(extremes == "sampled") :]
            assert found[station, day] == pytest.approx(
                window.max() if variable == "tasmax" else window.min()
            )


def test_a_window_with_many_hours_missing_is_missing():
    source = hourly_grid()
    source.t2m.loc["2001-01-05T06":"2001-01-05T15"] = np.nan
    assert np.flatnonzero(pair(network(1, 30)[0], source, "tasmax").reanalysis.isnull()).tolist() == [4]


@pytest.mark.parametrize("variable", ["tasmax", "tasmin"])
@pytest.mark.parametrize("closed", [True, False])
def test_gaps_cost_the_same_days_as_in_to_daily(variable, closed):
    daily = network(2, 30)[0].rename(tasmax=variable)
    series = hourly_grid().t2m[:, 0, 0].drop_vars(["latitude", "longitude"]).rename(valid_time="time")
    hourly = series.expand_dims(station=daily.station.values).copy().to_dataset()
    hourly = hourly.assign_coords({name: daily[name] for name in ("lat", "lon", "utc_offset")})
    hourly.t2m.values[np.random.default_rng(1).random(hourly.t2m.shape) < 0.25] = np.nan
    expected = hourly.tobs.to_daily(7, closed=closed)[variable].sel(time=daily.time)
    found = pair(daily, hourly, variable, hour=7, extremes="continuous" if closed else "sampled")
    assert 30 < expected.count() < 60
    np.testing.assert_allclose(found.reanalysis, expected)


def test_a_six_hourly_reanalysis_has_all_its_days():
    source = hourly_grid().isel(valid_time=slice(None, None, 6))
    assert pair(network(1, 30)[0], source, "tasmax", hour=7).reanalysis.notnull().all()


@pytest.mark.parametrize(("offset", "east"), [(np.nan, -6), (-5.0, -5)])
def test_before_1970_a_zone_holds_unless_there_is_an_offset(offset, east):
    back = np.timedelta64(14_610, "D")  # to 1961
    daily, source = network(1, 30)[0], hourly_grid()
    daily, source = daily.assign(time=daily.time - back), source.assign(valid_time=source.valid_time - back)
    zoned = daily.assign_coords(utc_offset=("station", [offset]), timezone=("station", ["America/Chicago"]))
    fixed = daily.assign_coords(utc_offset=("station", [float(east)]))
    np.testing.assert_array_equal(*(pair(ds, source, "tasmax").reanalysis for ds in (zoned, fixed)))


def test_downscaling_an_hourly_grid_uses_the_window_of_the_fit():
    source, daily = hourly_grid(), network(5, 30)[0]
    truth = pair(daily, source, "tasmax", hour=7).reanalysis
    daily["tasmax"] = daily.tasmax.copy(data=truth + np.random.default_rng(0).normal(0, 0.1, truth.shape))
    fit = daily.tobs.fit_blend(source, hour=7, **QUICK | {"draws": 300})
    draws = [fit.tobs.downscale(source, seed=0, chunks={"time": days}).tasmax for days in (4, 50)]
    xr.testing.assert_allclose(*draws)
    assert abs(draws[0].mean(["sample", "lat", "lon"]) - truth[0]).max() < 0.3


def test_the_reanalysis_is_recognised_under_the_names_it_comes_with():
    daily, hourly = network(1, 30)[0], hourly_grid()
    expected = pair(daily, hourly, "tasmax").reanalysis
    beside = hourly.assign(mx2t=hourly.t2m.copy(data=hourly.t2m + 1))
    for source in (hourly.t2m, hourly.t2m.rename(None), beside, hourly.rename(t2m="mx2t")):
        np.testing.assert_allclose(pair(daily, source, "tasmax").reanalysis, expected)
    expected = pair(daily, grid(30), "tasmax").reanalysis
    np.testing.assert_allclose(pair(daily, grid(30).tasmax.rename("x"), "tasmax").reanalysis, expected)
    with pytest.warns(DataWarning, match="'t2m' is taken to be tasmax"):
        np.testing.assert_allclose(pair(daily, grid(30).rename(tasmax="t2m"), "tasmax").reanalysis, expected)


def test_an_era5_file_is_read_as_delivered(data_folder):
    with xr.open_dataset(data_folder / "reanalysis" / "era5_old_cds_hourly.nc") as era5:
        expected = era5.t2m[:, 0, 1].resample(time="D", closed="right").max()[1:] - 273.15
        place = {"lat": 52.6, "lon": 13.35, "utc_offset": 0}
        daily = expected.reset_coords(drop=True).assign_attrs(units="degC").to_dataset(name="tasmax")
        pairs = pair(daily.assign_coords(place), era5, "tasmax", extremes="sampled")
    np.testing.assert_allclose(pairs.reanalysis[0], expected, atol=1e-3)
