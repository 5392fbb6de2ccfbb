import pickle
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from xr_tobs.errors import DataWarning, InputError
from xr_tobs.io import read_daily, read_hourly
from xr_tobs.io.sources import Source

IDS = [f"USC0000000{n}" for n in range(5)]
LIST = pd.DataFrame({"station": IDS, "lat": np.arange(40.0, 45), "lon": -90.0})
SPAN = {"start": "2015-01-01", "end": "2015-01-09"}


@pytest.fixture
def folder(write, tmp_path):
    for n, station in enumerate(IDS):
        rows = (
            f"{station},2015010{d},{e},{10 * n + d},,,7,0700\n"
            for d in range(1, 10)
            for e in ("TMAX", "TMIN", "TOBS")
        )
        write("".join(rows), f"daily/{station}.csv")
    return tmp_path / "daily"


def era5(start="2020-01-01"):
    kelvin = 280 + np.arange(48 * 6, dtype="f4").reshape(48, 2, 3) / 100
    coords = {
        "valid_time": pd.date_range(start, periods=48, freq="h"),
        "latitude": [51.0, 50],
        "longitude": [350.0, 351, 352],
    }
    return xr.Dataset({"t2m": (tuple(coords), kelvin, {"units": "K"})}, coords)


def test_lazy_equals_eager_and_opens_no_file(folder, monkeypatch, no_compute):
    opened, real = [], Source.open
    monkeypatch.setattr(Source, "open", lambda source: opened.append(source.name) or real(source))
    with no_compute():
        ds = read_daily(folder, LIST, lazy=True, stations_per_chunk=2, **SPAN)
    assert len(set(opened)) == 1  # to tell text from NetCDF
    assert ds.tasmax.chunks == ((2, 2, 1), (9,))
    opened.clear()
    ds.isel(station=4).compute()
    assert {name[-15:-4] for name in opened} == {IDS[4]}
    read, windows = pickle.loads(pickle.dumps(ds)).compute(), ["tasmax_window_hours", "tasmin_window_hours"]
    assert read[windows].to_dataarray().isnull().all()
    xr.testing.assert_equal(read.drop_vars(windows), read_daily(folder, LIST))


def test_a_bad_file_gives_nan_and_a_changed_file_a_new_name(folder):
    before = [read_daily(folder, LIST, lazy=True, **SPAN).tasmax.data.name for _ in range(2)]
    (folder / f"{IDS[1]}.csv").write_text("nonsense")
    ds = read_daily(folder, lazy=True, **SPAN)
    assert before[0] == before[1] != read_daily(folder, LIST, lazy=True, **SPAN).tasmax.data.name
    with pytest.warns(DataWarning, match=f"{IDS[1]} is NaN"):
        assert list(ds.tasmax.count("time").compute()) == [9, 0, 9, 9, 9]


def test_lazy_reads_ids_and_positions_from_headers(write, tmp_path):
    for name in "ab":
        write(f"station,date,lat,lon,tmax_c\nS{name},2015-01-02,10,20,5\n", f"own/{name}.csv")
    ds = read_daily(tmp_path / "own", lazy=True, **SPAN)
    assert list(ds.station) == ["Sa", "Sb"] and list(ds.lon) == [20, 20] and ds.tasmax.sum() == 10


def test_what_lazy_needs(folder, write):
    with pytest.raises(InputError, match="`start=` and `end=`"):
        read_daily(folder, lazy=True)
    by_year = write("".join(path.read_text() for path in folder.iterdir()), "2015.csv")
    with pytest.raises(InputError, match="several stations"):
        read_daily(by_year, lazy=True, **SPAN)


def test_yearly_hourly_files_are_chunked_in_time_without_losing_the_edges(write, tmp_path):
    for year in (2000, 2009, 2010):
        rows = f"{IDS[0]}|{year}-01-01T00:53:00|1.5|1\n{IDS[0]}|{year}-12-31T23:53:00|2.5|1\n"
        write("STATION|DATE|temperature|temperature_Quality_Code\n" + rows, f"h/GHCNh_{IDS[0]}_{year}.psv")
    ds = read_hourly(tmp_path / "h", LIST, lazy=True)
    assert len(ds.tas.chunks[1]) == 2 and ds.first_time == np.datetime64("2000-01-01")
    eager = read_hourly(tmp_path / "h", layout="hourly").reindex(time=ds.time)
    assert_array_equal([ds.tas, ds.time_offset], [eager.tas, eager.time_offset])
    assert ds.tas.sel(time="2010-01-01T00") == 2.5


@pytest.mark.filterwarnings("ignore:.*Zarr")
def test_netcdf_and_zarr(folder, tmp_path, no_compute):
    ds = read_daily(folder, LIST)
    ds.to_netcdf(tmp_path / "all.nc")
    ds.to_zarr(tmp_path / "all.zarr", consolidated=False)
    for name in ("all.nc", "all.zarr"):
        xr.testing.assert_equal(read_daily(tmp_path / name), ds)
        with no_compute():
            lazy = read_daily(tmp_path / name, lazy=True, stations_per_chunk=3)
        assert lazy.tasmax.chunks[0] == (3, 2)
        xr.testing.assert_equal(lazy.compute(), ds)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("dim", ["station", "time"])
def test_several_netcdf_files(folder, tmp_path, dim, lazy):
    ds = read_daily(folder, LIST)
    ds.isel({dim: slice(2)}).to_netcdf(tmp_path / "a.nc")
    ds.isel({dim: slice(2, None)}).to_netcdf(tmp_path / "b.nc")
    xr.testing.assert_equal(read_daily(f"{tmp_path}/*.nc", lazy=lazy).compute(), ds)


def test_foreign_netcdf_merges_with_text(folder, tmp_path):
    foreign = xr.Dataset(
        {"TMAX": ("date", [50.0, 59], {"units": "F"})},
        {"date": pd.date_range("2015-01-01", periods=2), "station": "X"},
    )
    foreign.to_netcdf(tmp_path / "x.nc")
    assert_allclose(
        read_daily([tmp_path / "x.nc", folder]).tasmax.sel(station=["X", IDS[1]])[:, :2],
        [[10, 15], [1.1, 1.2]],
    )


def test_ragged_netcdf(tmp_path):
    variables = {
        "row_size": ("site", [2, 1], {"sample_dimension": "obs"}),
        "code": ("site", ["a", "b"], {"cf_role": "timeseries_id"}),
        "time": ("obs", pd.date_range("2015-01-01", periods=3, freq="h")),
        "t2m": ("obs", [273.15, 274.15, 275.15], {"units": "K"}),
    }
    xr.Dataset(variables).to_netcdf(tmp_path / "ragged.nc")
    assert_allclose(
        read_hourly(tmp_path / "ragged.nc").tas.sel(station=["a", "b"]), [[0, 1, np.nan], [np.nan, np.nan, 2]]
    )


@pytest.mark.filterwarnings("ignore:Skipped 1")
def test_grids_stay_lazy_even_in_a_zip_named_nc(tmp_path, no_compute):
    era5().to_netcdf(tmp_path / "first.nc")
    era5("2020-01-03").to_netcdf(tmp_path / "instant.nc")
    era5().rename(t2m="tp").to_netcdf(tmp_path / "accum.nc")
    with zipfile.ZipFile(tmp_path / "download.nc", "w") as archive:
        for name in ("accum.nc", "instant.nc"):
            archive.write(tmp_path / name, name)
    with no_compute():
        ds = read_hourly([tmp_path / "download.nc", tmp_path / "first.nc"])
    assert ds.tas.chunks and ds.tas.dims == ("time", "lat", "lon") and ds.sizes["time"] == 96
    assert ds.tas.sel(lat=51, lon=-9)[48] == pytest.approx(6.86, abs=1e-3)


@pytest.mark.parametrize("layout", ["NETCDF4", "NETCDF3_64BIT"])
def test_truncated_netcdf(tmp_path, write, layout):
    era5().to_netcdf(tmp_path / "whole.nc", format=layout)
    content = (tmp_path / "whole.nc").read_bytes()
    with pytest.raises(InputError, match="cut.nc.*truncated"):
        read_hourly(write(content[: len(content) // 2], "cut.nc"))
