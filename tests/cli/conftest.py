import shlex
from typing import NamedTuple

import pytest

from tests.runs.samples import network
from xr_tobs.cli import main


class Ended(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture(scope="session")
def data():
    daily, hourly = network(targets=3)
    daily, hourly = daily.round(1), hourly.round(1)
    return daily, hourly, daily.tobs.fit_gp(hourly, params={})


@pytest.fixture
def here(data, tmp_path, monkeypatch):
    """A folder with a user's files: daily.csv, hourly.csv, stations.csv, and fit.nc to spare the fitting."""
    daily, hourly, fit = data
    monkeypatch.chdir(tmp_path)
    table = daily[["tasmax", "tasmin", "obs_hour"]].reset_coords(drop=True).to_dataframe()
    table.dropna().rename(columns={"tasmax": "tmax_c", "tasmin": "tmin_c"}).to_csv("daily.csv")
    hourly.tas.to_series().rename("temp_c").rename_axis(["station", "time_utc"]).to_csv("hourly.csv")
    rows = ["station,lat,lon,elevation_m,utc_offset_hours"]
    for ds in (daily, hourly):
        places = zip(ds.station.values, ds.lat.values, ds.lon.values, strict=True)
        rows += [f"{station},{lat},{lon},200,-6" for station, lat, lon in places]
    (tmp_path / "stations.csv").write_text("\n".join(rows))
    fit.to_netcdf("fit.nc")
    return tmp_path


@pytest.fixture
def cli(capsys):
    def call(line):
        ended = Ended(main(shlex.split(line)), *capsys.readouterr())
        assert "Traceback" not in ended.err and "not expected" not in ended.err, ended.err
        return ended

    return call
