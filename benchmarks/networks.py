"""The real hourly networks under XR_TOBS_DATA, as Datasets."""

import os
from functools import cache
from pathlib import Path

import pandas as pd
import xarray as xr

# The networks of a few years, whose every station the longer benchmarks withhold in turn.
SHORT = ["brasilia2021_2024", "iowa2015", "ireland2017", "nyc2013", "pampas2023"]


def data_folder() -> Path:
    if not os.environ.get("XR_TOBS_DATA"):
        raise SystemExit("Set XR_TOBS_DATA to the folder of real observations; see docs/contributing.md.")
    return Path(os.environ["XR_TOBS_DATA"])


def network_names() -> list[str]:
    return sorted(path.parent.name for path in (data_folder() / "hourly").glob("*/tidy.csv.gz"))


def _table(path: Path, column: str, whole_hours: bool = False) -> xr.DataArray:
    rows = pd.read_csv(path, dtype={"station": str})
    rows["time"] = pd.to_datetime(rows["time_utc"]).dt.tz_localize(None).astype("datetime64[ns]")
    if whole_hours:
        hour = rows["time"].dt.round("h")
        rows = rows.assign(time=hour, away=(rows["time"] - hour).abs()).dropna(subset=column)
        rows = rows.sort_values("away", kind="stable").drop_duplicates(["station", "time"])
    wide = rows.groupby(["station", "time"])[column].mean().unstack()
    coords = {"station": wide.index.to_numpy(str), "time": wide.columns.to_numpy()}
    return xr.DataArray(wide.to_numpy(), coords, ("station", "time"), attrs={"units": "degC"})


def _placed(hourly: xr.Dataset, path: Path) -> xr.Dataset:
    places = pd.read_csv(path, dtype={"station": str}).set_index("station").loc[hourly.station.values]
    columns = {"lat": "lat", "lon": "lon", "elevation": "elevation_m", "utc_offset": "utc_offset_hours"}
    return hourly.assign_coords(
        {new: ("station", places[old].to_numpy(float)) for new, old in columns.items()}
    )


@cache
def load_network(name: str, whole_hours: bool = False) -> xr.Dataset:
    """``tas(station, time)``, with the logger's ``hour_max`` and ``hour_min`` where it kept them.

    ``whole_hours`` moves the reading nearest each hour onto it, and drops the others.
    """
    folder = data_folder() / "hourly" / name
    if not folder.exists():
        folder = data_folder() / "reanalysis" / name  # the stations beside a reanalysis's points
    hourly = _table(folder / "tidy.csv.gz", "temp_c", whole_hours).to_dataset(name="tas")
    if (extremes := folder / "hour_extremes.csv.gz").exists():
        hourly = hourly.assign(hour_max=_table(extremes, "tmax_c"), hour_min=_table(extremes, "tmin_c"))
    return _placed(hourly, folder / "stations.csv")


@cache
def load_reanalysis(name: str) -> xr.Dataset:
    """``tas(station, time)`` at a reanalysis's points, marked ``gridded``."""
    folder = data_folder() / "reanalysis" / name
    points = _table(folder / "reanalysis.csv.gz", "temp_c").to_dataset(name="tas")
    return _placed(points, folder / "points.csv").assign_coords(gridded=xr.ones_like(points.station, bool))


def load_year(name: str, whole_hours: bool = False) -> xr.Dataset:
    """The latest year in which the most stations were open for over half of the time, and those stations."""
    network = load_network(name, whole_hours)
    is_open = network.tas.notnull().groupby("time.year").sum() > 4400
    year = is_open.sum("station")[::-1].idxmax().item()
    return network.sel(time=str(year)).isel(station=is_open.sel(year=year).values)
