"""The cost of the command line, from NOAA's kinds of file to NetCDF."""

import contextlib
import io
import os
import resource
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.networks import load_network
from benchmarks.observers import interpolated_grid, observe
from benchmarks.report import show
from benchmarks.speed.calls import HOUR, timed
from xr_tobs.cli import main
from xr_tobs.correction.model.flags import Basis

TARGET, NEIGHBOURS, YEARS = "725375", ["726375", "725390", "725330"], range(2016, 2021)
# For each basis: its flags, and the share of the archive's station-years that is assumed to rest on it.
BASES = {
    "hourly stations": (Basis.HOURLY_STATIONS, "--hourly hourly", 0.4),
    "three-hourly stations": (Basis.SPARSE_STATIONS, "--hourly thinned", 0.1),
    "a grid": (Basis.GRID, "--hourly grid.nc", 0.0),
    "daily neighbours": (Basis.DAILY_NEIGHBOURS, "--daily-neighbours others", 0.45),
    "the record alone": (Basis.RECORD_ALONE, "", 0.05),
}
ARCHIVE_STATION_YEARS = 1e6
_OTHER_COLUMNS = 230  # of a GHCNh file


def _write_daily(path: Path, station: xr.Dataset, hour: int) -> None:
    """GHCN-Daily's by-station file, in whole °F and with no time of observation."""
    record = observe(station, hour, closed=True).isel(station=0)
    rows = [
        f"{path.stem},{date:%Y%m%d},{element},{(round(value * 1.8 + 32) - 32) / 0.18:.0f},,,7,\n"
        for name, element in (("tasmax", "TMAX"), ("tasmin", "TMIN"))
        for date, value in record[name].to_series().dropna().items()
    ]
    path.write_text("".join(sorted(rows)))


def _write_hourly(path: Path, tas: xr.DataArray) -> None:
    header = "STATION|DATE|temperature|temperature_Quality_Code" + "".join(
        f"|x{n}" for n in range(_OTHER_COLUMNS)
    )
    rest = "|" * _OTHER_COLUMNS
    rows = (
        f"{path.stem}|{time.isoformat()}|{value:.1f}|1{rest}"
        for time, value in tas.to_series().dropna().items()
    )
    path.write_text("\n".join([header, *rows, ""]))


def write_files(folder: Path, years: range) -> None:
    """An airport's record as an observer would have kept it, and three others as each kind of neighbour."""
    network = load_network("us_airports", whole_hours=True).sel(station=[TARGET, *NEIGHBOURS])
    network = network.sel(time=slice(str(years[0]), str(years[-1])))
    places = ["station,lat,lon,elevation_m"]
    for name in ("target", "others", "hourly", "thinned"):
        (folder / name).mkdir()
    for k, name in enumerate(network.station.values):
        station, daily, hourly = network.sel(station=[name]), f"USC00{name}", f"USW00{name}"
        place = ",".join(str(station[key].item()) for key in ("lat", "lon", "elevation"))
        places += [f"{daily},{place}", f"{hourly},{place}"]
        _write_daily(folder / ("others" if k else "target") / f"{daily}.csv", station, 7 if k % 2 else HOUR)
        if k:
            tas = station.tas.isel(station=0)
            _write_hourly(folder / "hourly" / f"{hourly}.psv", tas)
            _write_hourly(folder / "thinned" / f"{hourly}.psv", tas[tas.time.dt.hour % 3 == 0])
    (folder / "stations.csv").write_text("\n".join(places))
    with np.errstate(invalid="ignore"):
        grid = interpolated_grid(network.sel(station=NEIGHBOURS), 0.5)
    grid.astype(np.float32).to_netcdf(folder / "grid.nc")


def _words(flags: str, hour: object = "auto") -> list[str]:
    rest = "--stations stations.csv --workers 1 --quiet --overwrite -o out.nc"
    return f"correct target {flags} --hour {hour} {rest}".split()


def script_seconds(words: list[str], folder: str) -> float:
    """CPU seconds of the installed script, with numba's cache in the folder."""
    paths = [str(Path(__file__).parents[2]), *filter(None, [os.environ.get("PYTHONPATH")])]
    environment = os.environ | {"NUMBA_CACHE_DIR": f"{folder}/numba", "PYTHONPATH": os.pathsep.join(paths)}
    command = [sys.executable, "-c", "import sys, xr_tobs_script; sys.exit(xr_tobs_script.main())", *words]
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    ended = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    if ended.returncode:
        raise RuntimeError(ended.stderr)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def start() -> None:
    with tempfile.TemporaryDirectory() as folder:
        write_files(Path(folder), YEARS[-1:])
        year = _words("--hourly hourly", HOUR)
        commands = {"xr-tobs --help": ["--help"], "the first xr-tobs correct": year, "the same again": year}
        seconds = {name: script_seconds(words, folder) for name, words in commands.items()}
    show(
        "One station-year with hourly neighbours",
        pd.Series(seconds, name="seconds").rename_axis("command").to_frame(),
    )


def _run(words: list[str]) -> None:
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()) as said:
        if main(words):
            raise RuntimeError(said.getvalue())


def whole() -> None:
    rows = {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_files(Path(folder), YEARS)
        for flags in ("--hourly hourly", "--daily-neighbours others"):  # loads the machine code
            _run(_words(f"{flags} --start {YEARS[0]} --end {YEARS[0]}"))
        for name, (basis, flags, share) in BASES.items():
            seconds = timed(partial(_run, _words(flags)))[0] / len(YEARS)
            result = xr.load_dataset("out.nc")
            if (met := float(((result.basis == basis) & result.tasmax.notnull()).mean())) < 0.9:
                raise RuntimeError(f"Only {met:.0%} of the days were corrected from {name}.")
            rows[name] = {"seconds a station-year": seconds, "share": share}
    table = pd.DataFrame(rows).T.rename_axis("basis")
    table.loc["the archive"] = table.iloc[:, 0] @ table["share"], table["share"].sum()
    hours = table.iloc[:, 0] * ARCHIVE_STATION_YEARS / 3600
    table["core-hours for a million station-years"] = hours.round().astype(int)
    table["share of the archive, %"] = (100 * table.pop("share")).round().astype(int)
    show("Reading, fitting, inferring the hour, correcting and writing", table)
