"""One pass over a corrected network, which keeps each station's years and months."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import dask
import numpy as np
import xarray as xr

import xr_tobs
from xr_tobs.correction.model.flags import HourSource
from xr_tobs.trends.counts import counted
from xr_tobs.trends.estimates import STATION_ROWS, TIMES_OF_DAY, Weighted, midpoint, time_of_day
from xr_tobs.trends.periods import Periods
from xr_tobs.trends.records import Corrected, Place
from xr_tobs.trends.statistics import Rules, weighted

# 90 °F or more, and 32 °F or less, as NOAA counts them.
THRESHOLDS = {"hot": ("tasmax", (90 - 32) / 1.8, 1), "frost": ("tasmin", 0.0, -1)}
UNREAD, MIXED = -1, len(TIMES_OF_DAY)  # beside the times of day, for a month


@dataclass(frozen=True)
class Network:
    """Arrays have the stations on their first axis."""

    about: xr.Dataset  # the coordinates and statuses
    years: Periods
    months: Periods
    annual: dict[str, np.ndarray]  # series, as xr_tobs.trends.estimates lays them out
    monthly: np.ndarray  # means on (station, [recorded, corrected], [maximum, minimum], month)
    time_of_day: np.ndarray  # of each month's readings
    hour: np.ndarray  # each month's mean
    days: np.ndarray  # (station, [recorded, corrected, with an inferred hour])


def _kept(place: Place, years: Periods, months: Periods) -> dict[str, np.ndarray]:
    kept = {name: each.series() for name, each in weighted(place, years, Rules()).items()}
    for kind, (name, threshold, sign) in THRESHOLDS.items():
        limit = np.full(len(place.dates), threshold)
        kept[kind] = counted(place.extremes[name], limit, sign, years, Rules())[:STATION_ROWS]
    parts: list[Weighted] = list(weighted(place, months, Rules()).values())
    read = np.any([np.isfinite(part.extreme.recorded) for part in parts], axis=0)
    hours = np.where(read, place.extremes["tasmin"].errors.hour, np.nan)
    when, total = time_of_day(hours), months.total(read)
    days = np.array([months.total(when == k) for k in range(len(TIMES_OF_DAY))])
    done = np.any([part.extreme.usable() for part in parts], axis=0)
    return kept | {
        "monthly": np.float32([part.levels[::-1] for part in parts]).swapaxes(0, 1),
        "time_of_day": np.select(
            [total == 0, days.max(axis=0) < total], [UNREAD, MIXED], days.argmax(axis=0)
        ),
        "hour": months.total(np.nan_to_num((hours - 3) % 24 + 3)) / np.where(total > 0, total, np.nan),
        "days": np.array(
            [read.sum(), done.sum(), np.sum(place.days.get("hour_source") == HourSource.INFERRED)]
        ),
    }


def summarise(result: xr.Dataset) -> Network:
    corrected = Corrected(result.drop_vars("obs_hour", errors="ignore"), "benchmarks.ushcn")
    years, months = (Periods.of(corrected.dates, freq) for freq in ("YS", "MS"))
    with dask.config.set(scheduler="synchronous"):  # one chunk at a time
        kept = corrected.apply(partial(_kept, years=years, months=months), {}, object).values
        about = corrected.about_places().compute()
    arrays = {name: np.stack([each[name] for each in kept]) for name in kept[0]}
    annual = {name: arrays.pop(name) for name in ("tasmax", "tasmin", *THRESHOLDS)}
    annual["tasmean"] = midpoint(annual["tasmax"], annual["tasmin"])
    return Network(about, years, months, annual, **arrays)


def opened(path: Path) -> xr.Dataset:
    """A run's folder, or a NetCDF file."""
    return (
        xr_tobs.open_run(path) if path.is_dir() else xr.open_dataset(path, chunks={"station": 16, "time": -1})
    )
