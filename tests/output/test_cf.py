import dask.array as da
import numpy as np
import pytest
import xarray as xr

from tests.normalise.samples import era5, hourly
from tests.output import results
from tests.output.checkers import assert_cdo_reads, assert_cf, cf_findings
from xr_tobs import __version__
from xr_tobs.days.summaries import summaries
from xr_tobs.days.to_daily import to_daily
from xr_tobs.errors import InputError
from xr_tobs.io.cf import check_format, finish, time_first, with_time_bounds, write_netcdf
from xr_tobs.normalise import as_daily
from xr_tobs.normalise.layout import temperature_name

KINDS = {
    "corrected": lambda: finish(results.corrected(), "correct"),
    "draws": lambda: finish(results.draws(), "impute"),
    "hours": lambda: finish(results.hours(), "infer_hour"),
    "fit": lambda: finish(results.fit(), "fit_gp"),
    "daily": lambda: to_daily(hourly(), 7),
    "grid": lambda: to_daily(era5(), 24),
    "summaries": lambda: summaries(hourly().expand_dims(sample=2)),
    "monthly summaries": lambda: summaries(hourly(), freq="MS"),
}


@pytest.mark.parametrize("kind", KINDS)
def test_plain_to_netcdf_follows_cf_and_round_trips(kind, tmp_path):
    result = KINDS[kind]()
    result.to_netcdf(tmp_path / "result.nc")
    again = xr.load_dataset(tmp_path / "result.nc")
    xr.testing.assert_allclose(again, result)
    assert again.attrs == result.attrs
    again.to_netcdf(tmp_path / "again.nc")
    assert_cf(tmp_path / "result.nc")


@pytest.mark.filterwarnings("ignore:Variable time has datetime type")
def test_the_checker_can_fail(tmp_path):
    results.corrected().to_netcdf(tmp_path / "raw.nc")
    assert cf_findings(tmp_path / "raw.nc")


@pytest.mark.parametrize("kind", ["corrected", "daily", "grid", "fit"])
def test_written_daily_files_open_in_cdo(kind, tmp_path):
    result = KINDS[kind]()
    write_netcdf(result.chunk(), tmp_path / "daily.nc")
    xr.testing.assert_allclose(as_daily(xr.load_dataset(tmp_path / "daily.nc")), as_daily(result))
    assert_cf(tmp_path / "daily.nc")
    assert_cdo_reads(tmp_path / "daily.nc", "tasmax")


def test_time_first_then_to_netcdf_opens_in_cdo(tmp_path):
    time_first(KINDS["daily"]().isel(station=[0])).to_netcdf(tmp_path / "daily.nc")
    assert_cdo_reads(tmp_path / "daily.nc", "tasmin")


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_draws_are_compressed_and_exact_also_after_selection(tmp_path, dtype):
    draws = KINDS["draws"]()
    draws = finish(draws.assign(tas=draws.tas.astype(dtype)), "impute")
    for name, part in {"all": draws, "one": draws.isel(sample=0, time=slice(3))}.items():
        part.to_netcdf(tmp_path / f"{name}.nc")
        stored = xr.load_dataset(tmp_path / f"{name}.nc").tas
        assert stored.encoding["dtype"] == dtype and stored.encoding["zlib"]
        np.testing.assert_array_equal(stored, part.tas)


def test_finish_is_lazy_appends_history_and_keeps_what_is_set(no_compute, tmp_path):
    ds = (
        results.corrected()
        .chunk()
        .assign_attrs(history="made", fast=True, none=None, options={"k": 10}, seed=2**100)
    )
    ds.tasmax.attrs["long_name"] = "mine"
    with no_compute():
        done = finish(ds, "correct", hour=ds.obs_hour, to=np.int64(24), seed=3)
    first, second = done.history.split("\n")
    assert first == "made"
    assert second.endswith(
        f"xr_tobs {__version__}: correct(hour=<DataArray station: 3, time: 6>, to=24, seed=3)"
    )
    assert done.tasmax.long_name == "mine" and done.tasmax.cell_methods == "time: maximum"
    assert done.tasmax_sd.units_metadata == done.tasmin_adjustment.units_metadata == "temperature: difference"
    assert done.featureType == "timeSeries" and done.station.cf_role == "timeseries_id"
    assert "units" not in ds.tasmax.attrs and not ds.time.encoding
    done.to_netcdf(tmp_path / "done.nc")


def test_a_grid_is_no_set_of_time_series():
    assert "featureType" not in KINDS["grid"]().attrs


def test_a_newer_format_is_refused():
    check_format(KINDS["fit"]())
    check_format(xr.Dataset())
    with pytest.raises(InputError, match="Upgrade"):
        check_format(KINDS["fit"]().assign_attrs(xr_tobs_format=2))


@pytest.mark.parametrize(
    ("hour", "start"),
    [
        (7.5, "2014-12-31T07:30"),
        (0, "2015-01-01"),
        ("diurnal", "2015-01-01"),
        (xr.DataArray([7, 7, 7], dims="station"), "2014-12-31T07"),
        (xr.DataArray([7, 8, 7], dims="station"), "2015-01-01"),
    ],
)
def test_time_bounds(hour, start):
    bounds = with_time_bounds(results.fit(), hour).time_bnds.values
    assert bounds[0, 0] == np.datetime64(start) and (bounds[1:, 0] == bounds[:-1, 1]).all()


def test_writing_is_atomic_and_replaces_only_on_request(tmp_path):
    def fail(block):
        raise RuntimeError("midway")

    path, result = tmp_path / "out.nc", KINDS["daily"]()
    write_netcdf(result, path)
    before = path.read_bytes()
    with pytest.raises(InputError, match="exists"):
        write_netcdf(result, path)
    with pytest.raises(RuntimeError, match="midway"):
        write_netcdf(
            result.assign(broken=("n", da.zeros(3).map_blocks(fail, meta=np.empty(0)))), path, overwrite=True
        )
    assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == before
    write_netcdf(result.isel(station=[0]), path, overwrite=True)
    assert xr.load_dataset(path).sizes["station"] == 1
    with pytest.raises(InputError, match="does not exist"):
        write_netcdf(result, tmp_path / "absent" / "out.nc")


def test_the_recorded_extremes_are_described_for_xclim_and_one_sd_has_the_standard_name():
    names = ("tasmax", "tasmax_recorded", "tasmax_sd", "tasmax_lasting_sd")
    time = np.arange("2001-01", "2001-02", dtype="M8[D]").astype("M8[ns]")
    ds = finish(xr.Dataset({name: ("time", np.arange(31.0)) for name in names}, {"time": time}), "correct")
    assert list(ds.filter_by_attrs(standard_name="air_temperature standard_error")) == ["tasmax_sd"]
    for key in ("standard_name", "cell_methods", "units"):
        assert ds.tasmax_recorded.attrs[key] == ds.tasmax.attrs[key]
    assert temperature_name(ds.rename(tasmax="tmax"), "tasmax") == "tmax"
