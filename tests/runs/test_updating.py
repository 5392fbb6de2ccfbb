"""An update equals a fresh run with the same parameters, and computes only what the change reaches."""

import json
import shutil
import warnings

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.simulated import simulate_network
from tests.runs.samples import as_grid, assert_same, network, stamps
from xr_tobs import DataWarning, InputError, merge_run, open_run, read_daily, run
from xr_tobs.correction.tasks import base
from xr_tobs.correction.tasks.direct import Direct
from xr_tobs.gp import fitting
from xr_tobs.runs import folder as folders
from xr_tobs.runs import running
from xr_tobs.runs.digests import fingerprint

pytestmark = pytest.mark.filterwarnings("ignore::xr_tobs.DataWarning", "ignore::xr_tobs.ConvergenceWarning")

SETTINGS = {"hour": 7, "samples": 8, "tolerance": None}
# Twenty days on either side of New Year, so that each year has days beyond the other's context.
NETWORK = simulate_network(6, 42, start="2014-12-11").round(1)
DAILY = NETWORK.isel(station=slice(3)).tobs.to_daily(7).sel(time=slice("2014-12-12", "2015-01-20"))
HOURLY = NETWORK.isel(station=slice(3, None))
TWO = DAILY.isel(station=[0, 2])
BOTH = [2014, 2015]


@pytest.fixture(scope="module")
def earlier():
    return DAILY.tobs.fit_gp(HOURLY, params={})


@pytest.fixture(scope="module")
def begun(earlier, tmp_path_factory):
    folder = tmp_path_factory.mktemp("begun")
    return folder, run(fitted(earlier), folder, stations_per_part=1, **SETTINGS).compute()


@pytest.fixture
def folder(begun, tmp_path):
    return shutil.copytree(begun[0], tmp_path / "run")


@pytest.fixture
def modelled(monkeypatch):
    """The station and year of every task that gets as far as the model."""
    seen, direct = [], Direct.of

    def noting(model):
        def noted(scene, *arguments):
            if not (model == direct and scene.has_hourly):  # which the error budget asks as well
                seen.append((scene.station, scene.window.dates[scene.window.core.start].item().year))
            return model(scene, *arguments)

        return noted

    monkeypatch.setattr(base, "build_prior", noting(base.build_prior))
    monkeypatch.setattr(Direct, "of", noting(direct))
    return seen


def fitted(params, daily=TWO, hourly=HOURLY, **options):
    return daily.tobs.fit_gp(hourly, params=params, **options)


def nudged(ds, name, station, time):
    ds = ds.copy(deep=True)
    ds[name].loc[station, np.datetime64(time, "ns")] += 0.3
    return ds


def assert_updated(fit, folder, modelled, expected, operation="correct", **arguments):
    """`expected` has the years that must be computed again, and no others may be."""
    modelled.clear()
    result = run(fit, folder, operation, update=True, **arguments)
    if expected is not None:
        assert set(modelled) == {(station, year) for station, years in expected.items() for year in years}
        assert json.loads((folder / "manifest.json").read_text())["redone"] == expected
    assert_same(result, getattr(fit.tobs, operation)(seed=0, **arguments))
    assert len(stamps(folder)) == len(list(folder.glob("*.zip"))) == len(folders.Manifest.read(folder).parts)
    return result


@pytest.mark.parametrize(
    ("inputs", "expected"),
    [
        ({"daily": DAILY}, {"S1": BOTH}),
        ({"daily": TWO.isel(station=[1])}, {}),
        ({"daily": TWO.isel(station=[1, 0]).chunk(time=9)}, {}),
        ({"daily": TWO.assign_coords(name=("station", ["a", "b"])).assign_attrs(source="new")}, {}),
        ({"daily": TWO.assign(tasmax_window_hours=TWO.tasmax.drop_attrs() * np.nan)}, {}),
        ({"daily": TWO.isel(time=slice(-3))}, {"S0": [2015], "S2": [2015]}),
        ({"daily": TWO.isel(time=slice(3, None))}, {"S0": [2014], "S2": [2014]}),
        ({"daily": nudged(TWO, "tasmin", "S2", "2015-01-16")}, {"S2": [2015]}),
        ({"daily": nudged(TWO, "tasmin", "S2", "2015-01-03")}, {"S2": BOTH}),
        ({"daily": TWO.assign_coords(utc_offset=("station", [-5.0, -6.0]))}, {"S0": BOTH}),
        ({"hourly": nudged(HOURLY, "tas", "S4", "2014-12-13T06")}, {"S0": [2014], "S2": [2014]}),
        ({"hourly": HOURLY.isel(station=[0, 1])}, {"S0": BOTH, "S2": BOTH}),
    ],
)
def test_only_what_a_change_reaches_is_computed(earlier, folder, modelled, inputs, expected):
    assert_updated(fitted(earlier, **inputs), folder, modelled, expected, **SETTINGS)


def test_added_stations_leave_the_other_parts_alone_and_are_told(earlier, folder, capsys):
    before = stamps(folder)
    with pytest.raises(InputError, match="daily stations.*update=True"):
        run(fitted(earlier, DAILY), folder, **SETTINGS)
    result = run(fitted(earlier, DAILY), folder, update=True, **SETTINGS)
    assert before.items() < stamps(folder).items()
    for text in (capsys.readouterr().err, result.history):
        assert "daily stations added (S1)" in text and "Computed 2 station-years: S1 in 2014-2015" in text
    after = stamps(folder)
    for update in (True, False):
        assert run(fitted(earlier, DAILY), folder, update=update, **SETTINGS).history == result.history
    assert "up to date" in capsys.readouterr().err and stamps(folder) == after


def test_a_station_out_of_range_or_with_other_times_touches_nothing(earlier, folder, modelled):
    far = HOURLY.isel(station=[0]).assign_coords(station=["far"], lat=("station", [46.3]))
    far = far.assign_coords(time=far.time + np.timedelta64(20, "m"))
    assert_updated(fitted(earlier, hourly=[HOURLY, far]), folder, modelled, {}, **SETTINGS)


@pytest.mark.parametrize(
    ("operation", "arguments"),
    [
        ("correct", SETTINGS | {"keep_samples": True}),
        ("impute", {"hour": 7, "samples": 4}),
        ("infer_hour", {"freq": "10D"}),
        ("detect_changes", {}),
    ],
)
def test_added_days_in_each_operation(earlier, tmp_path, modelled, operation, arguments):
    one = DAILY.isel(station=[0])
    run(fitted(earlier, one.isel(time=slice(-4))), tmp_path, operation, **arguments)
    assert_updated(fitted(earlier, one), tmp_path, modelled, {"S0": [2015]}, operation, **arguments)


def test_draws_are_not_kept_twice(earlier, tmp_path):
    run(fitted(earlier, DAILY.isel(station=[0])), tmp_path, "impute", hour=7, samples=32)
    assert (tmp_path / "part-000000.zip").stat().st_size < (tmp_path / "part-000000.nc").stat().st_size / 5


def test_an_inferred_hour_carries_a_change_into_other_years(earlier, tmp_path, modelled):
    one, arguments = DAILY.isel(station=[0]), SETTINGS | {"hour": "infer"}
    short = one.where(one.time < np.datetime64("2014-12-16"))
    before = run(fitted(earlier, short), tmp_path, **arguments).compute()
    grown = short.fillna(one.where(one.time > np.datetime64("2015-01-11")))
    modelled.clear()
    after = run(fitted(earlier, grown), tmp_path, update=True, **arguments)
    assert modelled.count(("S0", 2014)) == 1  # the correction, but not the evidence for the hour
    assert not after.tasmax.sel(time="2014").equals(before.tasmax.sel(time="2014"))
    assert_same(after, fitted(earlier, grown).tobs.correct(seed=0, **arguments))


def test_a_copy_in_a_new_year_reaches_the_year_that_it_repeats(earlier, tmp_path, modelled):
    one = DAILY.isel(station=[0]).copy(deep=True)
    run(fitted(earlier, one), tmp_path, **SETTINGS)
    for name in ("tasmax", "tasmin"):
        one[name][0, -9:] = one[name][0, :9].values
    assert_updated(fitted(earlier, one), tmp_path, modelled, {"S0": BOTH}, **SETTINGS)


def test_changed_daily_neighbours(tmp_path, modelled):
    first = fitted(None, DAILY.isel(station=[0]), None, daily_neighbours=DAILY)
    run(first, tmp_path, **SETTINGS)
    for others, years in ((nudged(DAILY, "tasmax", "S1", "2014-12-14"), [2014]), (None, BOTH)):
        fit = fitted(first, DAILY.isel(station=[0]), None, daily_neighbours=others)
        assert_updated(fit, tmp_path, modelled, {"S0": years}, **SETTINGS)


def test_daily_neighbours_have_no_say_where_there_are_hourly_ones(earlier, folder, modelled):
    assert_updated(fitted(earlier, daily_neighbours=DAILY), folder, modelled, {}, **SETTINGS)


def test_a_file_that_could_not_be_read_is_mended(earlier, tmp_path, modelled):
    def fit():
        listed = TWO[["lat", "lon", "utc_offset"]].to_dataframe()
        span = {"start": "2014-12-12", "end": "2015-01-20", "units": "degC"}
        return fitted(earlier, read_daily(sorted(tmp_path.glob("*.csv")), listed, lazy=True, **span))

    tables = {name: TWO[["tasmax", "tasmin"]].sel(station=name).to_dataframe() for name in ("S0", "S2")}
    tables["S0"][["tasmax", "tasmin"]].to_csv(tmp_path / "S0.csv")
    (tmp_path / "S2.csv").write_text("<html>Not found</html>")
    assert "cannot be read" in run(fit(), tmp_path / "run", **SETTINGS).status_reason.values[1]
    tables["S2"][["tasmax", "tasmin"]].to_csv(tmp_path / "S2.csv")
    assert_updated(fit(), tmp_path / "run", modelled, {"S2": BOTH}, **SETTINGS)


def test_a_grid_gains_cells(earlier, tmp_path, modelled):
    daily, hourly = network(6, 8)
    grid = as_grid(daily).isel(lat=[0])
    run(fitted(earlier, grid.isel(lon=[0, 1]), hourly), tmp_path, **SETTINGS)
    result = assert_updated(fitted(earlier, grid, hourly), tmp_path, modelled, None, **SETTINGS)
    assert "Computed 1 station-year" in result.history


def test_a_table_of_hours_grows_with_the_stations(earlier, tmp_path, modelled):
    hours = xr.DataArray([7.0, 7.0, 8.0], {"station": DAILY.station.values})
    run(fitted(earlier), tmp_path, stations_per_part=1, **SETTINGS | {"hour": hours[[0, 2]]})
    arguments = SETTINGS | {"hour": hours.clip(max=7)}
    assert_updated(fitted(earlier, DAILY), tmp_path, modelled, {"S1": BOTH, "S2": BOTH}, **arguments)


def test_fitted_parameters_are_kept_and_only_new_regions_are_fitted(tmp_path, monkeypatch, modelled):
    calls = []

    def fit(kernel, *_, **__):
        calls.append(kernel)
        return fitting.Fitted(kernel.start() | {"noise": 0.3 * len(calls)}, -1.0, 100)

    monkeypatch.setattr(fitting, "fit", fit)
    one = DAILY.isel(station=[0]).chunk()
    run(fitted(None, one.isel(time=slice(-4))), tmp_path, **SETTINGS)
    modelled.clear()
    run(fitted(None, one), tmp_path, update=True, **SETTINGS)
    assert len(calls) == 1 and modelled == [("S0", 2015)]
    moved = xr.concat([one, DAILY.isel(station=[1]).assign_coords(lat=("station", [44.5]))], "station")
    eager = fitted(None, moved.compute())
    result = run(eager, tmp_path, update=True, **SETTINGS)
    assert_same(run(eager, tmp_path, **SETTINGS), result)
    monkeypatch.undo()
    kept = xr.load_dataset(tmp_path / "parameters.nc")
    assert kept.parameters.sel(parameter="noise").values.tolist() == [0.3, 0.6]
    assert_same(result, fitted(kept, moved).tobs.correct(seed=0, **SETTINGS))


def test_given_parameters_replace_the_run_s(folder, modelled):
    fit = fitted({"noise": 0.77})
    result = assert_updated(fit, folder, modelled, {"S0": BOTH, "S2": BOTH}, **SETTINGS)
    assert "the parameters differ" in result.history


@pytest.mark.parametrize("step", ["part", "commit", "clearing"])
def test_a_kill_in_the_middle_loses_nothing(earlier, begun, folder, modelled, monkeypatch, step):
    fit, make, unlink = fitted(earlier, DAILY.isel(time=slice(-3))), running._part_work, folders.Path.unlink

    def die(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        if step == "part":
            patch.setattr("xr_tobs.runs.scheduling._TASKS_A_THREAD", 0)
            patch.setattr(running, "_part_work", lambda *given: die() if given[3] == 2 else make(*given))
        elif step == "commit":
            patch.setattr(folders.Manifest, "commit", die)
        else:
            patch.setattr(
                folders.Path, "unlink", lambda p, **k: die() if p.suffix == ".zip" else unlink(p, **k)
            )
        run(fit, folder, update=True, **SETTINGS)
    if step != "clearing":
        with pytest.warns(DataWarning, match="update .* is unfinished"):
            assert_same(open_run(folder), begun[1])
    modelled.clear()
    result = run(fit, folder, update=True, **SETTINGS)
    assert sorted(modelled) == ([("S1", 2014), ("S1", 2015)] if step == "part" else [])
    assert "Computed 4 station-years" in result.history and len(stamps(folder)) == 3
    assert_same(result, fit.tobs.correct(seed=0, **SETTINGS))


def test_a_damaged_or_deleted_memory_only_costs_time(earlier, folder, modelled):
    (folder / "part-000000.zip").unlink()
    path = folder / "part-000001.zip"
    path.write_bytes(path.read_bytes()[:200] + bytes(3000) + path.read_bytes()[3200:])
    assert_updated(fitted(earlier, TWO.isel(time=slice(-3))), folder, modelled, None, **SETTINGS)


def test_a_result_opened_before_an_update_is_never_mixed_with_the_new(earlier, folder):
    opened = open_run(folder)
    run(fitted(earlier, nudged(TWO, "tasmin", "S2", "2015-01-16")), folder, update=True, **SETTINGS)
    with pytest.raises(InputError, match="Open it again"):
        opened.compute()


@pytest.mark.parametrize(
    ("inputs", "settings", "cause"),
    [
        ({}, {"hour": 8}, r"hour \(7, now 8\)"),
        ({}, {"thin": 2}, "thin"),
        ({"neighbours": 2}, {}, "neighbours"),
        ({"daily": DAILY.isel(station=[1])}, {}, "none of these stations"),
    ],
)
def test_an_update_refuses_another_task(earlier, folder, inputs, settings, cause):
    before = stamps(folder)
    with pytest.raises(InputError, match=cause):
        run(fitted(earlier, **inputs), folder, update=True, **SETTINGS | settings)
    assert stamps(folder) == before and not (folder / "update.json").exists()


def test_another_version_finishes_a_run_openly_and_an_update_makes_it_one(
    earlier, folder, modelled, monkeypatch, tmp_path
):
    first = folders.__version__
    for module in ("folder", "memory", "plan", "running"):
        monkeypatch.setattr(f"xr_tobs.runs.{module}.__version__", "10.0")
    (lost,) = xr.load_dataset(folder / "part-000001.nc").station.values.tolist()
    (folder / "part-000001.nc").unlink()
    with pytest.warns(DataWarning, match=f"partly by xr_tobs {first} and partly by 10.0"):
        run(fitted(earlier), folder, **SETTINGS)
        merge_run(folder, tmp_path / "mixed.nc")
    versions = xr.load_dataset(tmp_path / "mixed.nc").computed_by.to_series()
    assert versions.pop(lost) == "10.0" and versions.tolist() == [first]
    assert_updated(fitted(earlier), folder, modelled, {versions.index[0]: BOTH}, **SETTINGS)
    with warnings.catch_warnings(action="error"):
        assert "computed_by" not in open_run(folder).coords


@given(st.integers(0, 2**16), st.integers(0, 11))
def test_fingerprints_tell_values_and_shapes_but_not_layout(seed, at):
    values = np.random.default_rng(seed).normal(size=(3, 4))
    values[0, 0] = np.nan
    other = np.asfortranarray(values)
    other[0, 0] = -np.nan
    assert fingerprint({"a": values, "b": 1}) == fingerprint({"b": 1, "a": other})
    other.flat[at] = 9
    found = [values, other, values.reshape(4, 3), values.astype("f4"), [values[:1], values[1:]]]
    assert len(set(map(fingerprint, found))) == len(found)
