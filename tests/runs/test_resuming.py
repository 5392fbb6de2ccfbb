"""What a folder accepts and refuses when a run is started again."""

import json
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.runs.samples import assert_same, network, stamps
from xr_tobs import InputError
from xr_tobs.correction.calls.fits import hourly_of, sites_of
from xr_tobs.correction.graph.regions import region_centres
from xr_tobs.gp import fitting
from xr_tobs.runs import merge_run, open_run, run
from xr_tobs.runs.folder import claimed
from xr_tobs.runs.survey import row_digests

SETTINGS = {"hour": 7, "samples": 8, "stations_per_part": 2}
DAILY, HOURLY = network()


def fitted(daily=DAILY, hourly=HOURLY, **options):
    return daily.tobs.fit_gp(hourly, **{"params": {}} | options)


def nudged(ds, name, station):
    ds = ds.copy(deep=True)
    ds[name].loc[station, ds.time[5]] += 0.01
    return ds


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    return folder, run(fitted(), folder, **SETTINGS).compute()


@pytest.fixture
def folder(finished, tmp_path):
    """A run whose second part is missing."""
    copy = shutil.copytree(finished[0], tmp_path / "run")
    (copy / "part-000001.nc").unlink()
    return copy


def test_only_missing_and_damaged_parts_are_done(folder, finished):
    (folder / "part-000002.nc").write_bytes((folder / "part-000002.nc").read_bytes()[:3000])
    (folder / ".part-000001.nc.0.partial").write_text("cut short")
    before = stamps(folder)
    assert_same(run(fitted(), folder, **SETTINGS), finished[1])
    assert [name for name in before if stamps(folder)[name] != before[name]] == ["part-000002.nc"]
    assert not list(folder.glob(".*"))


def test_other_chunks_and_spellings_are_the_same_run(folder, finished):
    fit = fitted(DAILY.chunk(station=2, time=7).transpose(), HOURLY.chunk(station=1, time=100))
    assert_same(
        run(fit, folder, hour="07:00", samples=8, seed=0, to="midnight", extremes="sampled"), finished[1]
    )


def test_a_part_of_another_run_is_not_taken(folder, finished, tmp_path):
    run(fitted(), tmp_path / "other", **SETTINGS | {"seed": 1})
    shutil.copy(tmp_path / "other" / "part-000001.nc", folder)
    assert_same(run(fitted(), folder, **SETTINGS), finished[1])


@pytest.mark.parametrize(
    ("inputs", "settings", "cause"),
    [
        ({}, {"hour": 8}, r"hour \(7, now 8\)"),
        ({}, {"seed": 1}, "seed"),
        ({}, {"thin": 3}, "thin"),
        ({}, {"operation": "impute"}, "operation"),
        ({"daily": nudged(DAILY, "tasmin", "S4")}, {}, "daily values differ at S4"),
        ({"hourly": nudged(HOURLY, "tas", "S6").chunk()}, {}, "hourly values differ at S6"),
        ({"daily": DAILY.isel(station=slice(4))}, {}, "daily stations"),
        ({"daily": DAILY.assign_coords(utc_offset=DAILY.utc_offset + 1)}, {}, "clocks"),
        ({"hourly": HOURLY.assign_coords(lat=HOURLY.lat + 0.01)}, {}, "hourly stations"),
        ({"neighbours": 2}, {}, "neighbours"),
        ({"params": {"noise": 0.77}}, {}, "parameters"),
        ({"params": {"noise": 0.77}, "daily": DAILY.chunk()}, {}, "parameters"),
    ],
)
def test_other_inputs_or_settings_are_refused(folder, inputs, settings, cause):
    before = stamps(folder)
    with pytest.raises(InputError, match=cause):
        run(fitted(**inputs), folder, **SETTINGS | settings)
    assert stamps(folder) == before


def test_lazy_parameters_are_fitted_once(tmp_path, monkeypatch):
    calls = []

    def fit(kernel, *arguments):
        calls.append(kernel)
        return fitting.Fitted(kernel.start() | {"noise": 0.3 * len(calls)}, -1.0, 100)

    monkeypatch.setattr(fitting, "fit", fit)
    first = run(fitted(DAILY.chunk(), params=None), tmp_path, **SETTINGS).compute()
    (tmp_path / "part-000000.nc").unlink()
    assert_same(run(fitted(DAILY.chunk(), params=None), tmp_path, **SETTINGS), first)
    assert len(calls) == 1
    monkeypatch.undo()
    assert_same(first, fitted(params={"noise": 0.3}).tobs.correct(7, samples=8, seed=0))


def test_the_history_does_not_decide_what_is_fitted_again(tmp_path, monkeypatch):
    calls = []
    monkeypatch.setattr(fitting, "fit", lambda k, *_: calls.append(k) or fitting.Fitted(k.start(), -1.0, 100))
    for _ in range(2):
        run(fitted(DAILY.chunk(), params=None).assign_attrs(history=""), tmp_path, **SETTINGS)
    assert len(calls) == 1
    monkeypatch.undo()
    given = fitted(DAILY.chunk(), params={"noise": 0.7}).assign_attrs(history=": fit_gp(params=None)")
    with pytest.raises(InputError, match="the kernel's parameters"):
        run(given, tmp_path, **SETTINGS)


def test_a_run_with_the_first_release_s_one_region_resumes(tmp_path, monkeypatch):
    monkeypatch.setattr(fitting, "fit", lambda kernel, *_: fitting.Fitted(kernel.start(), -1.0, 100))
    fit = fitted(DAILY.chunk(), params=None)
    middle = region_centres(sites_of(hourly_of(fit)), own=True)
    earlier = fit.isel(region=[0]).assign(
        region_lat=("region", middle[:, 0]), region_lon=("region", middle[:, 1])
    )
    first = run(earlier, tmp_path, **SETTINGS).compute()
    (tmp_path / "part-000000.nc").unlink()
    assert_same(run(fit, tmp_path, **SETTINGS), first)


def test_an_unfinished_run_opens_only_on_request(folder, finished, tmp_path):
    for call in (lambda: open_run(folder), lambda: merge_run(folder, tmp_path / "all.nc")):
        with pytest.raises(InputError, match="unfinished: 2 of 3 parts"):
            call()
    some = open_run(folder, partial=True)
    assert some.sizes["station"] == 3
    assert_same(some, finished[1].sel(station=some.station.values))


def test_two_runs_cannot_share_a_folder(folder):
    with claimed(folder), pytest.raises(InputError, match="Another run"):
        run(fitted(), folder, **SETTINGS)


def test_folders_that_are_not_runs(folder, tmp_path):
    with pytest.raises(InputError, match="other files"):
        run(fitted(), tmp_path, **SETTINGS)
    with pytest.raises(InputError, match="no such folder"):
        open_run(tmp_path / "absent")
    manifest = folder / "manifest.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"xr_tobs_run_format": 99}))
    with pytest.raises(InputError, match="format 99"):
        open_run(folder)
    manifest.write_text("{")
    with pytest.raises(InputError, match="damaged"):
        run(fitted(), folder, **SETTINGS)


@pytest.mark.parametrize("settings", [{"hour": 25}, {"operation": "predict"}, {"stations_per_part": 0}])
def test_a_bad_argument_leaves_nothing_behind(tmp_path, settings):
    with pytest.raises(InputError):
        run(fitted(), tmp_path / "run", **settings)
    assert not list(tmp_path.iterdir())


@given(st.integers(0, 2**16), st.integers(1, 19))
def test_digests_ignore_chunks_but_not_order(seed, cut):
    values = np.random.default_rng(seed).normal(size=(2, 20))
    values[0, cut] = np.nan
    whole = row_digests(values)
    assert (row_digests(values[:, :cut]) + row_digests(values[:, cut:], cut) == whole).all()
    values[:, [0, cut]] = values[:, [cut, 0]]
    assert (row_digests(values) != whole).all()
