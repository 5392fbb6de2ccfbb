"""One table gives one Dataset, whether it comes as CSV, as NetCDF or from memory."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xr_tobs.conventions.names import ROLES, VAGUE
from xr_tobs.errors import DataWarning, InputError
from xr_tobs.io import read_daily, read_hourly
from xr_tobs.normalise import as_daily, as_hourly, hour_table

pytestmark = pytest.mark.filterwarnings("ignore::xr_tobs.errors.DataWarning")

FROM_CELSIUS = {
    "degC": lambda c: c,
    "℃": lambda c: c,
    "celcius": lambda c: c,
    "degrees_Fahrenheit": lambda c: 1.8 * c + 32,
    "kelvins": lambda c: c + 273.15,
    "tenths": lambda c: 10 * c,
    "0.1 degF": lambda c: 18 * c + 320,
}
DAYS = pd.date_range("2015-06-01", periods=40)


def one_station(times, time="time", **columns):
    variables = {name: (("station", time), [values]) for name, values in columns.items()}
    place = {"station": ["A"], "lat": ("station", [42.0]), "lon": ("station", [-93.0])}
    return xr.Dataset(variables, place | {time: times})


def record(**others):
    high = 20 + np.arange(40.0) % 9
    return one_station(DAYS, tmax=high, tmin=high - 9).tobs.standardise(units="degC").assign(others)


def by_every_door(ds, folder, reader, **told):
    """The results of a reader for the files and objects, and of the accessor's own normalisation."""
    frame = ds.to_dataframe().reset_index()
    frame.to_csv(folder / "table.csv", index=False)
    ds.to_netcdf(folder / "table.nc")
    results = [reader(given, **told) for given in (folder / "table.csv", frame, folder / "table.nc", ds)]
    results.append(reader(folder / "table.nc", lazy=True, **told).compute())
    stated = ds.tobs.standardise(units=told.get("units"), time_zone=told.get("timezone"))
    return [*results, (as_daily if reader is read_daily else as_hourly)(stated)]


def untidy(rng, truth, unit, apart):
    """Rows with a code, an impossible value and three repeats; their places in `truth`; what is right."""
    coded, hot, close, far, mended = rng.choice(np.arange(1, len(truth) - 1), 5, replace=False)
    celsius = np.concatenate([truth, truth[[close, far, mended]] + [apart - 0.1, apart + 0.1, 0]])
    celsius[[hot, mended]] = 80
    values = FROM_CELSIUS[unit](celsius)
    values[coded] = rng.choice([-9999, -999, 9999, -99.9, -8888, 1e20])
    right = truth.copy()
    right[[coded, hot, far]] = np.nan
    return values, np.r_[: len(truth), close, far, mended], right


def spelling(rng, role):
    return str(
        rng.choice([str.upper, str.lower])(str(rng.choice([s for s in ROLES[role] if s not in VAGUE])))
    )


@pytest.mark.parametrize("seed", range(21))
def test_one_daily_table_gives_one_dataset(tmp_path, seed):
    rng, unit = np.random.default_rng(seed), list(FROM_CELSIUS)[seed % 7]
    truth = rng.normal(26, 3, 40).round(1)
    high, rows, right = untidy(rng, truth, unit, 0.6)
    written, hour = [(730, 7.5), ("07:30", 7.5), ("0700", 7), ("5pm", 17), (2400, 24), (8.5, 8.5)][seed % 6]
    columns = {
        "tasmax": high,
        "tasmin": FROM_CELSIUS[unit](truth - 10)[rows],
        "tas_at_obs": FROM_CELSIUS[unit](truth - 5)[rows],
        "obs_hour": np.full(len(rows), written),
    }
    time = str(rng.choice(["time", "DATE", "fecha"]))
    ds = one_station(DAYS[rows], time, **{spelling(rng, role): values for role, values in columns.items()})
    ds = ds.assign_coords(elevation_ft=("station", [1000.0]), tz=("station", ["-06:00"]))
    expected = {"tasmax": right, "tasmin": truth - 10, "tas_at_obs": truth - 5, "obs_hour": hour}
    expected |= {"lat": 42, "lon": -93, "elevation": 304.8, "utc_offset": -6}
    for result in by_every_door(ds, tmp_path, read_daily, units=unit):
        assert result.indexes["time"].equals(DAYS) and list(result["station"].values) == ["A"]
        for name, values in expected.items():
            np.testing.assert_allclose(result[name].values[0], values, atol=1e-9, err_msg=name)


@pytest.mark.parametrize("seed", range(14))
def test_one_hourly_table_gives_one_dataset(tmp_path, seed):
    rng, unit = np.random.default_rng(seed), list(FROM_CELSIUS)[seed % 7]
    zones = {"-06:00": -6, "UTC-0600": -6, -6: -6, "America/Chicago": -5, "local": -5, "standard": -6}
    zone, offset = list(zones.items())[seed % 6]
    local = pd.date_range("2015-06-01", periods=72, freq="h")
    values, rows, right = untidy(rng, rng.normal(20, 3, 72).round(1), unit, 1.5)
    ds = one_station(local[rows], **{spelling(rng, "tas"): values})
    for result in by_every_door(ds, tmp_path, read_hourly, units=unit, timezone=zone):
        assert result.indexes["time"].equals(local - pd.Timedelta(hours=offset))
        np.testing.assert_allclose(result["tas"].values[0], right, atol=1e-9)


@pytest.mark.parametrize("name", ["tmmx_F", "max_air_temp_f", "Max Temp (°F)", "High (degF)"])
def test_a_name_may_state_the_unit(tmp_path, name):
    for result in by_every_door(
        one_station(DAYS, **{name: [68.0] * 40, "tmin_c": [9.0] * 40}), tmp_path, read_daily
    ):
        np.testing.assert_allclose(result["tasmax"], 20)


def test_a_station_list_gives_the_clock_of_local_times_in_a_dataset():
    ds = one_station(pd.date_range("2015-06-01", periods=9, freq="h"), temp_c=np.arange(9.0))
    listed = pd.DataFrame({"station": ["A"], "lat": 42, "lon": -93, "utc_offset": -7})
    assert read_hourly(ds, listed, timezone="local").indexes["time"][0].hour == 7


@pytest.mark.parametrize(
    ("text", "hour"), [("0700", 7), ("7h30", 7.5), ("5 PM", 17), ("noon", 12), ("0000", 24)]
)
def test_the_hour_argument_takes_the_spellings_of_the_command_line(text, hour):
    assert hour_table(text, as_daily(record())) == hour


def test_lesser_names_do_not_disturb_a_dataset():
    along, plain = ("station", "time"), as_daily(record())
    ds = record(
        max_air_temp=(along, np.zeros((1, 40)), {"units": "degC"}),
        code=("time", np.arange(40)),
        obs_time=("time", DAYS),
        height=((), 2.0),
    )
    xr.testing.assert_identical(as_daily(ds), plain)
    described = {"standard_name": "air_temperature", "cell_methods": "time: maximum"}
    ds = ds.rename(tmax="hot").assign(hot=lambda d: d["hot"].assign_attrs(described))
    xr.testing.assert_equal(as_daily(ds), plain)
    cloud = record(low=(along, np.zeros((1, 40)), {"units": "%"})).drop_vars("tmin")
    assert "tasmin" not in as_daily(cloud, ["tasmax"])


@pytest.mark.parametrize("lazy", [False, True])
def test_an_hour_called_tobs_is_not_taken_for_a_temperature(lazy):
    ds = record(TOBS=(("station", "time"), np.full((1, 40), 7.0)))
    with pytest.warns(DataWarning, match="obs_hour='TOBS'"):
        assert "tas_at_obs" not in as_daily(ds.chunk() if lazy else ds)


def test_sensors_called_t1_and_t2_are_stations():
    frame = pd.DataFrame({"time_utc": pd.date_range("2015", periods=9, freq="h"), "T1": 1.0, "T2": 2.0})
    assert list(read_hourly(frame, units="degC")["station"].values) == ["T1", "T2"]


@pytest.mark.parametrize(
    "high", [np.linspace(30, 68, 40), np.linspace(285, 300, 40), np.linspace(2850, 3000, 40)]
)
def test_a_record_in_wrong_units_is_refused_and_not_masked(high):
    ds = one_station(DAYS, tmax_c=high, tmin_c=np.full(40, 5.0))
    for given in (ds, read_daily(ds)):
        with pytest.raises(InputError, match="look like") as caught:
            as_daily(given)
        assert caught.value.argument == "units"


def test_an_impossible_value_is_masked_with_a_warning_unless_vouched_for():
    ds = record()
    ds["tmax"][0, 3] = 80
    with pytest.warns(DataWarning, match="Masked 1 value"):
        assert as_daily(ds)["tasmax"].count() == 39
    assert as_daily(ds.tobs.standardise(check=False))["tasmax"].max() == 80


@pytest.mark.parametrize(
    "first",
    [
        "USC00000001,about 20150102,TMAX,50,,,7,0700",
        ",20150102,TMAX,50,,,7,0700",
        "USC00000001,,TMAX,50,,,7,",
    ],
)
def test_a_damaged_first_row_is_not_taken_for_a_title(tmp_path, first):
    rows = "".join(f"USC00000001,2015010{day},TMAX,50,,,7,0700\n" for day in (3, 4))
    (path := tmp_path / "a.csv").write_text(f"{first}\n{rows}")
    with pytest.raises(InputError, match=r"line 1.*damaged"):
        read_daily(path)
    path.write_text(f"Export of USC00000001, 2015\n{rows}")
    assert read_daily(path)["tasmax"].count() == 2
