"""The Climate Data Store's time series, one point a file."""

import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.runs.samples import network
from xr_tobs import read_hourly
from xr_tobs.cli import main
from xr_tobs.errors import DataWarning, InputError

IDS = ["42.0000N_92.0000W", "42.0000N_92.2500W", "42.2500N_92.0000W"]
PLACES = [(42.0, -92.0), (42.00000000000112, -92.24999999998877), (42.25, -92.0)]


@pytest.fixture(scope="module")
def data():
    daily, hourly = network(targets=1)
    daily = daily.assign_coords(lat=("station", [42.1]), lon=("station", [-92.1]))
    points = [
        xr.Dataset(
            {"t2m": ("valid_time", tas.round(2) + 273.15, {"units": "K"})},
            {"valid_time": hourly.time.values, "latitude": lat, "longitude": lon},
        )
        for tas, (lat, lon) in zip(hourly.tas.values, PLACES, strict=True)
    ]
    return daily, points


def write(point, path, form):
    name = path.with_suffix(".nc" if "nc" in form else ".csv")
    if "nc" in form:
        point.to_netcdf(name)
    else:
        point.assign(d2m=point.t2m - 3).to_dataframe()[["d2m", "t2m", "latitude", "longitude"]].to_csv(name)
    if "zip" not in form:
        return name
    with zipfile.ZipFile(path.with_suffix(".zip"), "w") as archive:
        archive.write(name, f"reanalysis-era5-land-timeseries{name.suffix}")
    name.unlink()
    return path.with_suffix(".zip")


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XR_TOBS_CACHE", str(tmp_path / "cache"))


def assert_cells(ids, gridded, tas, points):
    assert sorted(ids) == IDS[: len(points)] and gridded.all()
    np.testing.assert_allclose(tas[np.argsort(ids)] + 273.15, [point.t2m for point in points], atol=1e-4)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("form", ["nc", "csv", "nc zip", "csv zip"])
def test_points_are_distinct_cells(data, tmp_path, form, count, lazy):
    points = data[1][:count]
    read = read_hourly([write(point, tmp_path / f"p{k}", form) for k, point in enumerate(points)], lazy=lazy)
    assert_cells(read.station.values, read.gridded.values, read.tas.values, points)
    assert bool(read.chunks) == lazy


@pytest.mark.parametrize("form", ["nc", "csv"])
def test_one_point_in_two_periods_is_one_cell(data, tmp_path, form):
    daily, (point, *_) = data
    halves = [point.isel(valid_time=slice(200, None)), point.isel(valid_time=slice(200))]
    read = read_hourly([write(half, tmp_path / f"p{k}", form) for k, half in enumerate(halves)])
    assert_cells(read.station.values, read.gridded.values, read.tas.values, [point])
    fit = daily.tobs.fit_gp(halves, params={})
    assert_cells(fit.neighbour.values, fit.neighbour_gridded.values, fit.neighbour_tas.values, [point])


@pytest.mark.parametrize("count", [1, 3])
def test_opened_points_go_straight_to_the_fit(data, count, no_compute):
    daily, points = data[0], data[1][:count]
    with no_compute():
        lazy = daily.tobs.fit_gp([point.chunk() for point in points], params={})
    for fit in (lazy, daily.tobs.fit_gp(points if count > 1 else points[0], params={})):
        assert_cells(fit.neighbour.values, fit.neighbour_gridded.values, fit.neighbour_tas.values, points)


def test_points_at_sea_do_not_hide_those_on_land(data):
    daily, points = data
    sea = [points[0].where(False).assign_coords(latitude=42.1 + k / 100) for k in range(5)]
    fit = daily.tobs.fit_gp(sea + points, params={})
    assert_cells(fit.neighbour.values, fit.neighbour_gridded.values, fit.neighbour_tas.values, points)


def test_thermometers_are_not_cells_but_are_told_apart(data, tmp_path):
    daily, points = data
    loggers = [(point - 273.15).rename(t2m="temp", valid_time="time") for point in points]
    for logger in loggers:
        logger.temp.attrs["units"] = "degC"
    assert read_hourly(loggers[0]).station.item() == "0"
    read = read_hourly(loggers)
    assert list(read.station.values) == IDS and "gridded" not in read.coords
    fit = daily.tobs.fit_gp(loggers, params={})
    assert list(fit.neighbour.values) == IDS and not fit.neighbour_gridded.any()
    assert "gridded" not in read_hourly(points[0].assign_coords(station="KALO")).coords
    assert not read_hourly(points[0].assign_coords(gridded=False)).get("gridded", False)
    mixed = read_hourly([loggers[0].assign_coords(station="KALO"), write(points[1], tmp_path / "p", "csv")])
    assert mixed.gridded.to_series().to_dict() == {IDS[1]: True, "KALO": False}


def test_a_table_of_several_points_beside_one_without_temperature(data, tmp_path):
    table = pd.concat(point.to_dataframe() for point in data[1])
    with zipfile.ZipFile(tmp_path / "order.zip", "w") as archive:
        archive.writestr("rain.csv", table.rename(columns={"t2m": "tp"}).to_csv())
        archive.writestr("temperature.csv", table.to_csv())
    with pytest.warns(DataWarning, match="rain.csv holds no hourly temperatures"):
        read = read_hourly(tmp_path / "order.zip")
    assert_cells(read.station.values, read.gridded.values, read.tas.values, data[1])


def test_what_the_user_changed_or_states_counts(data, tmp_path):
    point = data[1][0]
    converted = write(point - 273.15, tmp_path / "converted", "csv")
    with pytest.raises(InputError, match="time zone is not stated"):
        read_hourly(converted, units="degC")
    read = read_hourly(converted, units="degC", timezone="UTC")
    assert_cells(read.station.values, read.gridded.values, read.tas.values, [point])
    with pytest.warns(DataWarning, match="in UTC, but `timezone"):
        shifted = read_hourly(write(point, tmp_path / "p", "csv"), timezone=-6, station="farm")
    assert shifted.time[0] - read.time[0] == np.timedelta64(6, "h") and shifted.station.item() == "farm"


def test_a_cell_needs_a_position_which_may_be_zero(data, tmp_path):
    point = data[1][0]
    origin = read_hourly(write(point.assign_coords(latitude=0.0, longitude=0.0), tmp_path / "p", "csv"))
    assert origin.station.item() == "0.0000N_0.0000E" and origin.lat == 0
    for name in ("latitude", "longitude"):
        with pytest.raises(InputError, match=f"line 2.*{name}.*needs its position"):
            read_hourly(write(point.assign_coords({name: np.nan}), tmp_path / "p", "csv"))


def test_a_table_on_a_pressure_level_is_refused(data):
    table = data[1][0].rename(t2m="t").assign_coords(pressure_level=850).to_dataframe()
    with pytest.raises(InputError, match="upper air"):
        read_hourly(table, units="K", timezone="UTC")


def test_the_command_line_agrees_with_python(data, tmp_path, capsys):
    daily, points = data
    forms = ["nc", "csv zip", "nc zip"]
    files = [str(write(point, tmp_path / f"p{k}", forms[k])) for k, point in enumerate(points)]
    daily.to_netcdf(tmp_path / "daily.nc")
    out = tmp_path / "out.nc"
    assert main(["correct", str(tmp_path / "daily.nc"), "--hourly", *files, "-o", str(out)]) == 0
    assert "3 grid cells" in capsys.readouterr().out
    expected = daily.tobs.fit_gp(points).tobs.correct(seed=0)
    with xr.open_dataset(out) as result:
        for name in ("tasmax", "tasmax_sd"):
            np.testing.assert_allclose(result[name].T, expected[name], atol=1e-3)


def test_a_zone_on_the_command_line_is_for_the_stations(data, tmp_path, capsys):
    daily, points = data
    daily.to_netcdf(tmp_path / "daily.nc")
    local = (points[0] - 273.15).to_dataframe().rename(columns={"t2m": "temp_c"}).rename_axis("time")
    local.shift(-6, "h").to_csv(tmp_path / "logger.csv")
    files = [str(tmp_path / "logger.csv"), str(write(points[1], tmp_path / "p", "csv"))]
    assert main(["infer-hour", str(tmp_path / "daily.nc"), "--hourly", *files, "--timezone=-6"]) == 0
    said = capsys.readouterr()
    assert "1 station" in said.out and "1 grid cell" in said.out and "was applied" not in said.err
