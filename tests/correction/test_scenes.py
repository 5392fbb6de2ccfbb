"""What reaches the tasks from a fit: daily neighbours, the requirement, the cycle's lag and the excess."""

import json

import numpy as np
import pytest
import xarray as xr

import xr_tobs
from tests.correction.helpers import quietly
from tests.runs.samples import network
from xr_tobs import DataWarning, InputError
from xr_tobs.correction.model import regional_cycle
from xr_tobs.correction.model.flags import Basis
from xr_tobs.correction.tasks.base import Job, Outcome

CALLS = ["correct", "impute", "infer_hour", "detect_changes"]


@pytest.fixture
def scenes(monkeypatch):
    """The latest Scene of each station. In place of the model, a window's first 3 days rest on a grid."""
    seen = {}

    def spy(job, scene, check):
        seen[scene.station] = scene
        arrays = job.start(scene)
        arrays["basis"][:3], arrays["basis"][3:5] = Basis.GRID, Basis.HOURLY_STATIONS
        return Outcome(arrays)

    monkeypatch.setattr(Job, "__call__", spy)
    return seen


def in_a_row(count=4, step=0.1):
    """Records on one meridian, each a little warmer than the last."""
    one = network(1)[0].round(1).isel(station=[0] * count)
    one = one.assign_coords(station=[f"S{k}" for k in range(count)])
    warmer = xr.DataArray(np.arange(count) / 10, dims="station")
    one["tasmax"] = (one.tasmax + warmer).assign_attrs(one.tasmax.attrs)
    return one.assign_coords(lat=("station", 42 + step * np.arange(count) ** 1.01))


def offered(scene):
    return [
        (*each.site.lat, each.record.values.tobytes(), each.record.habit.hour.tobytes(), each.record.excess)
        for each in scene.daily_neighbours
    ]


def look(fit, call="correct", **arguments):
    return quietly(lambda: getattr(fit.tobs, call)(**arguments).compute())


def test_a_record_alone_has_no_candidates_and_the_starting_values(scenes):
    fit = in_a_row(step=3).tobs.fit_gp()
    look(fit)
    scene = scenes["S3"]
    assert fit.sizes["region"] == 1 and not scene.candidates.values.size and not scene.daily_neighbours
    assert scene.parameters == scene.kernel.start()
    assert (scene.hourly_only, scene.cycle_lag, scene.record.excess) == (False, 0, 1)
    look(in_a_row().tobs.fit_gp(params={"noise": 0.7}))
    assert scenes["S0"].parameters["noise"] == 0.7
    for call in (fit.tobs.predict, fit.tobs.variogram, lambda: fit.tobs.correct(require="hourly")):
        with pytest.raises(InputError, match="needs hourly data"):
            call()


def test_each_station_borrows_the_parameters_of_its_own_region(scenes):
    daily = in_a_row(2, step=5)
    earlier = daily.tobs.fit_gp(network()[1], params={})
    earlier["region_cycle_lag"].values[:] = [0.25, 0.5]
    look(daily.tobs.fit_gp(params=earlier))
    assert [scenes[name].cycle_lag for name in ("S0", "S1")] == [0.25, 0.5]


@pytest.mark.parametrize("problem", ["within 400 km", "share no dates"])
def test_hourly_data_that_cannot_serve_are_an_error_only_if_required(problem, tmp_path):
    daily, hourly = network(1)
    moved = {"lat": hourly.lat + 20} if "km" in problem else {"time": hourly.time + np.timedelta64(365, "D")}
    with pytest.warns(DataWarning) as caught:
        fit = daily.tobs.fit_gp(hourly.assign_coords(moved), params={})
    assert problem in str(caught[0].message)
    with pytest.raises(InputError, match=problem):
        fit.tobs.correct(require="hourly")
    with pytest.raises(InputError, match=problem):
        xr_tobs.run(fit.chunk(), tmp_path, require="hourly")


@pytest.mark.parametrize("call", CALLS)
def test_the_requirement_goes_in_and_the_basis_comes_out(call, scenes):
    daily, hourly = network(2)
    fit = daily.tobs.fit_gp(hourly, params={})
    basis = look(fit, call, require="hourly").basis
    assert scenes["S0"].hourly_only and "record_alone" in basis.flag_meanings and basis.dtype == np.int8
    assert basis.dims == {"impute": ("station", "date"), "infer_hour": ("station",)}.get(
        call, daily.tasmax.dims
    )
    assert basis[0].values.ravel()[:6].tolist() == ([3] if call == "infer_hour" else [3, 3, 3, 1, 1, 0])
    with pytest.raises(InputError, match="require must be one of"):
        look(fit, call, require="daily")


def test_a_period_has_its_commonest_basis(scenes):
    assert look(in_a_row().tobs.fit_gp(), "infer_hour", freq="3D").basis[0, :3].values.tolist() == [3, 1, 0]


def test_neighbours_are_the_nearest_others_with_values(scenes):
    daily = in_a_row(40, step=0.01)
    daily.tasmax[2], daily.tasmin[2] = np.nan, np.nan
    look(
        quietly(
            daily.isel(station=[0]).tobs.fit_gp, daily_neighbours=daily.isel(station=slice(None, None, -1))
        )
    )
    assert [each[0] for each in offered(scenes["S0"])] == daily.lat.values[[1, *range(3, 33)]].tolist()
    daily = in_a_row(step=1)
    for max_km, count in ((400, 2), (150, 1)):
        look(daily.tobs.fit_gp(daily_neighbours=daily, max_distance_km=max_km))
        assert len(scenes["S0"].daily_neighbours) == count


def test_a_neighbour_keeps_its_own_dates_and_habit(scenes):
    daily = in_a_row(2)
    other = daily.isel(station=[1], time=slice(4, 12)).assign_coords(utc_offset=("station", [-5.0]))
    other = other.assign_attrs(extremes="continuous", thermometer_excess=0.5)
    other["obs_hour"] = ("station", "time"), [[17, 17, np.nan, 0, 7, 7, 7, 7]]
    other["tas_at_obs"] = (
        other.tasmin.copy(data=other.tasmin.values + 1).drop_attrs().assign_attrs(units="degC")
    )
    other["tasmin_window_hours"] = ("station", "time"), np.full((1, 8), 12.0)
    look(daily.isel(station=[0]).tobs.fit_gp(daily_neighbours=other), extremes="sampled")
    own, ((_, record),) = scenes["S0"].record, scenes["S0"].daily_neighbours
    days = np.isin(record.dates, other.time.values.astype("M8[D]"))
    np.testing.assert_array_equal(record.dates, own.dates)
    np.testing.assert_allclose(
        record.values[days].T, other[["tasmax", "tasmin", "tas_at_obs"]].to_array()[:, 0]
    )
    np.testing.assert_array_equal(record.habit.hour[days], [17, 17, np.nan, 24, 7, 7, 7, 7])
    np.testing.assert_array_equal(record.lengths[days], [[np.nan, 12]] * 8)
    assert np.isnan(record.values[~days]).all() and not record.repeated.any()
    assert (record.habit.utc_offset, record.continuous, record.excess) == (-5, True, 0.5)
    assert (own.continuous, own.excess) == (False, 1)


@pytest.mark.parametrize("way", ["alone", "sel", "lazy", "chunked", "file", "refitted", "run", "lazy run"])
def test_neighbours_do_not_depend_on_the_way_there(way, scenes, tmp_path):
    daily = in_a_row().assign_attrs(thermometer_excess=2.0)
    daily.tasmax[3] += 100  # wrong units, which only a task can see in lazy data
    fit = quietly(daily.tobs.fit_gp, daily_neighbours=daily)
    look(fit)
    expected, lazy = offered(scenes.pop("S1")), daily.chunk(station=1, time=7)
    xr_tobs.write_netcdf(fit, tmp_path / "fit.nc")
    with xr.open_dataset(tmp_path / "fit.nc") as stored:
        ways = {
            "alone": lambda: look(daily.sel(station=["S1"]).tobs.fit_gp(daily_neighbours=daily)),
            "sel": lambda: look(fit.sel(station="S1")),
            "lazy": lambda: look(daily.tobs.fit_gp(daily_neighbours=lazy)),
            "chunked": lambda: look(fit.chunk(2)),
            "file": lambda: look(stored),
            "refitted": lambda: look(fit.tobs.fit_gp(network()[1], params={})),
            "run": lambda: xr_tobs.run(stored, tmp_path / "run", stations_per_part=1),
            "lazy run": lambda: xr_tobs.run(lazy.tobs.fit_gp(daily_neighbours=lazy), tmp_path / "run"),
        }
        quietly(ways[way])
    assert offered(scenes["S1"]) == expected and len(expected) >= 2
    assert scenes["S1"].record.excess == expected[0][-1] == 2


def test_neighbours_that_cannot_serve_say_why():
    daily = in_a_row(2)
    later = daily.assign_coords(time=daily.time + np.timedelta64(365, "D"))
    for message, others in {"share no dates": later, "other than itself": daily.isel(station=[0])}.items():
        with pytest.warns(DataWarning, match=message):
            assert "daily_neighbour" not in daily.isel(station=[0]).tobs.fit_gp(daily_neighbours=others).dims
    cases = {
        "takes one xarray.Dataset": "others.csv",
        "cannot be used": network()[1],
        "between 0 and 24": daily.assign(obs_hour=daily.obs_hour * 0 + 31),
        "neighbouring daily station has a position": daily.assign_coords(lat=daily.lat * np.nan),
    }
    for message, others in cases.items():
        with pytest.raises(InputError, match=message):
            daily.tobs.fit_gp(daily_neighbours=others)


def test_a_run_refuses_other_neighbours_or_another_excess(scenes, tmp_path):
    daily = in_a_row()

    def run(targets=daily, others=daily):
        quietly(xr_tobs.run, targets.tobs.fit_gp(daily_neighbours=others), tmp_path, stations_per_part=2)

    run()
    scenes.clear()
    (tmp_path / "part-000001.nc").unlink()
    run()
    assert len(scenes) == 2
    cases = {
        "neighbouring daily values differ": {"others": daily.assign(obs_hour=daily.obs_hour + 1)},
        "daily neighbours": {"others": None},
        "thermometer_excess": {"targets": daily.assign_attrs(thermometer_excess=0)},
    }
    for message, arguments in cases.items():
        with pytest.raises(InputError, match=message):
            run(**arguments)


def test_the_cycle_lag_is_found_lent_and_kept(scenes, monkeypatch, tmp_path):
    daily, hourly = network(1)
    monkeypatch.setattr(regional_cycle, "cycle_lag", lambda sites, time, values, starts: len(sites) / 4)
    fit = daily.tobs.fit_gp(hourly, params={})
    quietly(xr_tobs.run, daily.chunk().tobs.fit_gp(hourly, params={}), tmp_path)
    assert scenes["S0"].cycle_lag == fit.region_cycle_lag.item() == 0.75
    assert json.loads((tmp_path / "manifest.json").read_text())["cycle_lags"] == [0.75]
    older = fit.drop_vars("region_cycle_lag")
    for params, lag in ((fit, 0.75), (older, 0)):
        assert daily.tobs.fit_gp(hourly.isel(station=[0, 1]), params=params).region_cycle_lag.item() == lag
    with pytest.raises(InputError, match="parameters"):
        xr_tobs.run(older, tmp_path)


def test_the_excess_is_checked_and_handed_on(scenes):
    daily = in_a_row(1).drop_attrs(deep=False)
    for name in ("tasmax", "tasmin"):
        daily[name].attrs.pop("thermometer_excess", None)
    assert "thermometer_excess" not in look(daily.tobs.fit_gp()).attrs
    daily.tasmax.attrs["thermometer_excess"] = 0.0
    fit = daily.tobs.fit_gp()
    assert look(fit).thermometer_excess == look(fit, "impute").tas.thermometer_excess == 0
    assert scenes["S0"].record.excess == 0
    for wrong in (-1, 3.5, "much", np.nan, [1, 2]):
        with pytest.raises(InputError, match="thermometer_excess"):
            daily.assign_attrs(thermometer_excess=wrong).tobs.fit_gp()
    daily.tasmin.attrs["thermometer_excess"] = 2
    with pytest.raises(InputError, match="not 0 and 2"):
        daily.tobs.fit_gp()


def test_only_a_lone_record_is_placed_by_its_state():
    daily = in_a_row(1).reset_coords(drop=True).assign_coords(station=["USC00479999"])
    with pytest.warns(DataWarning, match="middle of the US state"):
        fit = daily.tobs.fit_gp()
    assert fit.timezone.item() == "America/Chicago" and 43 < fit.lat.item() < 46
    for call in (
        lambda: daily.tobs.fit_gp(network()[1]),
        lambda: daily.tobs.fit_gp(daily_neighbours=in_a_row()),
        daily.assign_coords(station=["USC00509999"]).tobs.fit_gp,
    ):
        with pytest.raises(InputError, match="No daily station has a position"):
            call()
