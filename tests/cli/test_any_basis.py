"""Records with few neighbours or none, from the files to the result."""

import os

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xr_tobs
from xr_tobs.correction.model.flags import Basis

pytestmark = pytest.mark.filterwarnings("ignore::xr_tobs.ConvergenceWarning", "default::xr_tobs.DataWarning")
HOURLY = "--hourly hourly.csv --stations stations.csv --params fit.nc"


def commonest(result):
    return np.bincount(result.basis.values.ravel()).argmax()


@pytest.mark.parametrize(
    ("flags", "basis"), [("", Basis.RECORD_ALONE), ("--daily-neighbours daily.csv", Basis.DAILY_NEIGHBOURS)]
)
def test_the_command_equals_python_without_hourly_data(flags, basis, here, cli):
    ended = cli(f"correct daily.csv --select S1 {flags} --samples 16 -o out.nc")
    assert "Positions are from stations.csv" in ended.out, ended.err
    assert "Days by basis: " in ended.out and basis.name.lower().replace("_", " ") in ended.out
    daily = xr_tobs.read_daily("daily.csv", stations="stations.csv")
    fit = daily.tobs.fit_gp(daily_neighbours=daily if flags else None)
    expected, result = fit.tobs.correct(samples=16, seed=0).sel(station=["S1"]), xr.load_dataset("out.nc")
    assert commonest(result) == basis and result.tasmax.notnull().mean() > 0.8
    for name in ("tasmax", "tasmin_sd", "basis"):
        np.testing.assert_array_equal(result[name].T, expected[name])
    figure = expected.tobs.plot.correction().figure
    plt.close(figure)
    assert figure.axes[0].has_data()


@pytest.mark.parametrize(
    "command", ["correct --samples 8", "impute --samples 8", "infer-hour", "infer-hour --changes"]
)
def test_tables_name_the_basis(command, here, cli):
    assert cli(f"{command} daily.csv --select S0 -o out.csv").status == 0
    assert pd.read_csv("out.csv").basis.mode().item() == "record_alone"


def test_days_beyond_the_hourly_data_are_missing_only_on_request(here, cli):
    hourly = pd.read_csv("hourly.csv")
    hourly[hourly.time_utc < "2015-05-07"].to_csv("hourly.csv", index=False)
    for command in ("correct", "impute"):
        line = f"{command} daily.csv {HOURLY} --select S0 --samples 8"
        assert cli(f"{line} -o {command}.nc").status == 0
        assert cli(f"{line} --require hourly -o {command}_strict.nc").status == 0
    whole, strict = (xr.load_dataset(name).isel(station=0) for name in ("correct.nc", "correct_strict.nc"))
    assert whole.basis[2] == strict.basis[2] == Basis.HOURLY_STATIONS
    assert whole.basis[-3] == Basis.RECORD_ALONE and whole.tasmax[-3].notnull()
    assert strict.basis[-3] == Basis.NONE and strict.tasmax[-3].isnull()
    assert xr.load_dataset("impute_strict.nc").sizes["date"] < xr.load_dataset("impute.nc").sizes["date"]


def test_hourly_files_of_other_dates_are_a_warning(here, cli):
    hourly = pd.read_csv("hourly.csv")
    hourly.assign(time_utc=hourly.time_utc.str.replace("2015", "2016")).to_csv("hourly.csv", index=False)
    line = f"correct daily.csv {HOURLY} --select S0 --end 2015 --samples 8 -o out.nc"
    refused, ended = cli(f"{line} --require hourly"), cli(line)
    assert refused.status == 1 and "--require hourly cannot be met" in refused.err
    assert "share no dates" in ended.err and ended.status == 0


def test_a_file_without_a_position_needs_a_list_or_a_state(here, cli):
    os.remove("stations.csv")
    assert "--lat and --lon, or a station list with --stations" in cli("correct daily.csv -o out.nc").err
    pd.read_csv("daily.csv").query("station == 'S0'").assign(station="USC00139999").to_csv(
        "iowa.csv", index=False
    )
    ended = cli("correct iowa.csv --samples 8 -o out.nc")
    assert "middle of the US state" in ended.err and ended.status == 0


def test_a_stored_excess_reaches_the_result(here, cli, data):
    data[0].assign_attrs(thermometer_excess=0.5).to_netcdf("daily.nc")
    assert cli(f"correct daily.nc {HOURLY} --select S0 --samples 8 -o out.nc").status == 0
    assert xr.load_dataset("out.nc").thermometer_excess == 0.5
