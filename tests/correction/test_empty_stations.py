"""Stations without temperatures, however many and however near, change no number."""

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import xr_tobs
from tests.correction.helpers import network, thermometer
from xr_tobs.cli.entry import main
from xr_tobs.errors import DataWarning
from xr_tobs.geometry import distances_km

pytestmark = pytest.mark.filterwarnings("ignore::xr_tobs.errors.ConvergenceWarning")
DRAWS = {"samples": 8, "seed": 0}


def crowd(hourly, count, values=np.nan):
    """So many stations within 3 km of S0, which is nearer than any other of the network."""
    made = hourly.isel(station=[0] * count).assign_coords(station=[f"E{k:03}" for k in range(count)])
    made = made.assign_coords(lat=made.lat + np.linspace(0.001, 0.025, count))
    return made.assign(tas=made.tas.copy(data=np.broadcast_to(values, made.tas.shape).copy()))


def joined(*parts):
    return xr.concat(parts, "station", join="outer", coords="all")


def assert_same(result, expected):
    assert np.isfinite(expected.tasmax_sd).all()
    for name in ("tasmax", "tasmin", "tasmax_sd", "nearest_neighbour_km", "status"):
        assert_array_equal(result[name], expected[name])


@pytest.fixture(scope="module")
def case():
    """Two records in different tiles, their three neighbours, and the fit and result from those alone."""
    hourly = network(5, 20)
    hourly["tas"] = hourly.tas.round(1).assign_attrs(units="degC")
    hourly = hourly.assign_coords(
        lat=("station", [42, 41.75, 42.25, 41.875, 42.375]), lon=hourly.lon.round(2)
    )
    daily = joined(*(thermometer(hourly, 17, station=name) for name in ("S0", "S1")))
    good = hourly.drop_sel(station=["S0", "S1"])
    fit = daily.tobs.fit_gp(good)
    return hourly, daily, good, fit, fit.tobs.correct(17, **DRAWS)


@pytest.mark.parametrize(
    ("count", "chunks"),
    [(40, None), (40, {"station": 1}), (40, {"time": 100}), (300, None), (300, {"station": 7})],
)
def test_the_fit_and_the_result_are_those_without_them(case, no_compute, count, chunks):
    hourly, daily, good, fit, expected = case
    crowded = joined(crowd(hourly, count), good)
    if chunks:
        with no_compute():
            found = daily.tobs.fit_gp(crowded.chunk(chunks))
            result = found.tobs.correct(17, **DRAWS)
    else:
        found = daily.tobs.fit_gp(crowded)
        result = found.tobs.correct(17, **DRAWS)
    found, result = dask.compute(found, result)
    assert fit.sizes["region"] == 2 and (fit.region_readings == 3 * 480).all()
    for name in ("parameters", "log_likelihood", "region_readings", "region_lat"):
        assert_array_equal(found[name], fit[name])
    assert_same(result, expected)


def test_a_few_stations_are_fitted_alike_for_every_region_and_count_once(case):
    _, _, good, fit, _ = case
    alone = good.tobs.fit_gp()
    assert alone.sizes["region"] == 1 and alone.log_likelihood == fit.log_likelihood
    assert_array_equal(fit.parameters, np.tile(alone.parameters, (2, 1)))


def test_a_zarr_store_through_a_run(case, tmp_path):
    pytest.importorskip("zarr")
    hourly, daily, good, _, expected = case
    joined(crowd(hourly, 120), good).chunk(station=8).to_zarr(tmp_path / "hourly.zarr", zarr_format=2)
    fit = daily.tobs.fit_gp(xr.open_zarr(tmp_path / "hourly.zarr"))
    assert_same(xr_tobs.run(fit, tmp_path / "run", hour=17, stations_per_part=1, **DRAWS), expected)


def test_chunks_that_a_cluster_holds_or_makes(case):
    distributed = pytest.importorskip("distributed")
    hourly, daily, good, _, expected = case
    crowded = joined(crowd(hourly, 40), good)
    crowded["tas"] = crowded.tas.variable.chunk({"station": 5})
    with distributed.Client(processes=False, n_workers=2, threads_per_worker=1, dashboard_address=None):
        for data in (crowded, crowded.persist()):
            assert_same(daily.tobs.fit_gp(data).tobs.correct(17, **DRAWS).compute(), expected)


def test_rain_only_files_lazily_and_on_the_command_line(case, tmp_path):
    hourly, daily, good, fit, expected = case
    folder, crowded = tmp_path / "hourly", joined(crowd(hourly, 40), good)
    folder.mkdir()
    for k in range(crowded.sizes["station"]):
        own, label = crowded.isel(station=k), f"USC{k:08}"
        columns = {"STATION": label, "DATE": own.time.dt.strftime("%Y-%m-%dT%H:%M:%S").values}
        columns |= {
            name.upper(): own[key].item() for name, key in (("latitude", "lat"), ("longitude", "lon"))
        }
        columns |= {"Elevation": 200, "temperature": own.tas.values, "temperature_Quality_Code": ""}
        pd.DataFrame(columns).to_csv(folder / f"GHCNh_{label}_2015.psv", sep="|", index=False)
    lazy = daily.tobs.fit_gp(xr_tobs.read_hourly(folder, lazy=True))
    assert_array_equal(lazy.parameters, fit.parameters)
    assert_same(lazy.tobs.correct(17, **DRAWS).compute(), expected)

    daily.to_netcdf(tmp_path / "daily.nc")
    words = f"correct {tmp_path}/daily.nc --hourly {folder} --hour 17 --samples 8 --to 24 --workers 1".split()
    results = []
    for name, more in (("eager", []), ("lazy", ["--lazy"])):
        assert not main([*words, *more, "-o", str(tmp_path / f"{name}.nc")])
        results.append(xr.load_dataset(tmp_path / f"{name}.nc"))
    assert_same(*results)


@pytest.mark.parametrize("chunked", [False, True])
def test_stations_that_are_empty_in_one_year_only(chunked):
    """They report up to its start and again from its end, so their spans say nothing."""
    hourly = network(4, 400, start="2014-12-10")
    daily = thermometer(hourly, 17).sel(time=slice("2015-01-01", "2015-01-25"))
    good = hourly.drop_sel(station="S0")
    crowded = joined(crowd(hourly, 40, np.where(hourly.time.dt.year == 2015, np.nan, hourly.tas[1])), good)
    results = [
        daily.tobs.fit_gp(data, params={}).tobs.correct(17, **DRAWS).compute()
        for data in (crowded.chunk(station=3) if chunked else crowded, good)
    ]
    assert_same(*results)


def test_stations_that_stop_early_do_not_hide_those_that_go_on(case):
    hourly, daily, good, *_ = case
    early = np.where(np.arange(480) < 72, hourly.tas[0], np.nan)
    fit = daily.tobs.fit_gp(joined(crowd(hourly, 40, early), good).chunk(station=4), params={})
    result = fit.tobs.correct(17, **DRAWS).compute()
    assert np.isfinite(result.tasmax).all() and not (result.tasmax_flag & 16).any()


def test_stations_with_faulty_values_count_as_empty(case):
    hourly, daily, good, _, expected = case
    crowded = joined(crowd(hourly, 40, hourly.tas[0].values + 273.15), good).chunk(station=4)
    result = daily.tobs.fit_gp(crowded).tobs.correct(17, **DRAWS).compute()
    assert_same(result, expected)
    assert "a neighbour was left out" in result.status_reason.values[0]


@pytest.mark.parametrize("chunked", [False, True])
def test_cross_validation(case, no_compute, chunked):
    hourly = case[0]
    crowded, options = joined(hourly, crowd(hourly, 120)), {"stations": "S0", "samples": 8}
    if chunked:
        with no_compute():
            result = crowded.chunk(station=9).tobs.cross_validate(**options)
    else:
        result = crowded.tobs.cross_validate(**options)
    expected = hourly.tobs.cross_validate(**options)
    assert np.isfinite(expected.mse).all()
    assert_allclose(result.mse.values, expected.mse, rtol=1e-9)


def watched(hourly, action):
    """In chunks of one station, with a call of ``action(row)`` for each that is read."""

    def read(block, block_id):
        action(block_id[0])
        return block

    data = hourly.tas.variable.chunk({"station": 1}).data.map_blocks(read, meta=np.empty((0, 0)))
    return hourly.assign(tas=hourly.tas.copy(data=data))


READ = []


def test_the_search_stops_once_it_has_enough():
    hourly = network(60, 12)
    daily, good = thermometer(hourly, 17), hourly.drop_sel(station="S0")
    good = good.isel(station=np.argsort(distances_km(42, -92, good.lat, good.lon)[0]))
    crowded = joined(crowd(hourly, 3), good)
    fit = daily.tobs.fit_gp(crowded, params={})
    READ.clear()
    fit["neighbour_tas"].data = watched(crowded, lambda row: READ.append(row)).tas.data
    fit.tobs.correct(17, **DRAWS).compute(scheduler="synchronous")
    assert sorted(READ) == list(range(3 + 16))


def test_a_chunk_beyond_the_empty_ones_that_cannot_be_read_is_reported(case):
    hourly, daily, good, *_ = case

    def fail(row):
        if row == 40:
            raise OSError("a bad sector")

    fit = daily.isel(station=[0]).tobs.fit_gp(joined(crowd(hourly, 40), good), params={})
    fit["neighbour_tas"].data = watched(joined(crowd(hourly, 40), good), fail).tas.data
    fit = fit.drop_vars(["neighbour_first_time", "neighbour_last_time"])
    with pytest.warns(DataWarning, match="cannot be read.*a bad sector"):
        assert np.isfinite(fit.tobs.correct(17, **DRAWS).compute().tasmax).all()
