"""Runs with the automatic hour, and with a table of hours."""

import json

import pandas as pd
import pytest

import xr_tobs
from benchmarks.simulated import simulate_network
from tests.runs.samples import assert_same, stamps


@pytest.fixture(scope="module")
def daily():
    """Two afternoon observers over three calendar years. The second has no hour on file."""
    record = simulate_network(2, 640).tobs.to_daily(17).round(1)
    return record.assign(obs_hour=record.obs_hour.where(record.station == "S0"))


def redone(folder):
    return json.loads((folder / "manifest.json").read_text())["redone"]


def test_an_update_with_the_automatic_hour_equals_a_fresh_call(daily, tmp_path):
    xr_tobs.run(daily.isel(time=slice(260)).tobs.fit_gp(), tmp_path)
    fit = daily.tobs.fit_gp()
    assert_same(xr_tobs.run(fit, tmp_path, hour=None, update=True), fit.tobs.correct(seed=0))


def test_a_run_gains_a_table_of_hours_and_computes_only_what_a_row_reaches(daily, tmp_path):
    fit, folder = daily.tobs.fit_gp(), tmp_path / "run"
    xr_tobs.run(fit, folder, stations_per_part=1)
    table = pd.DataFrame({"station": ["S0"], "start": ["2016-03-01"], "end": ["2016-09-30"], "obs_hour": [7]})
    with pytest.raises(xr_tobs.InputError, match="hour. Pass `update=True`"):
        xr_tobs.run(fit, folder, hour=table)
    before = stamps(folder)
    assert_same(xr_tobs.run(fit, folder, hour=table, update=True), fit.tobs.correct(hour=table, seed=0))
    assert redone(folder) == {"S0": [2016]} and len(before.items() & stamps(folder).items()) == 1

    before = stamps(folder)
    table.to_csv(tmp_path / "hours.csv", index=False)
    xr_tobs.run(fit, folder, hour=tmp_path / "hours.csv")
    assert stamps(folder) == before
    with pytest.raises(xr_tobs.InputError, match="other inputs or settings: hour"):
        xr_tobs.run(fit, folder, hour=table.assign(obs_hour=8))
