"""False alarms, recall and speed of the search for copied runs: ``python -m benchmarks.copies``."""

import argparse
import time
from collections.abc import Iterator
from itertools import islice, product

import numpy as np
import pandas as pd
import xarray as xr

import xr_tobs
from benchmarks.networks import data_folder
from benchmarks.report import show
from xr_tobs.correction.model import copies

Record = tuple[str, np.ndarray, np.ndarray]  # the id, both extremes in °C with shape (2, days), and the dates
_TUNING = 4  # every fourth USHCN station was looked at while the method was designed
_LENGTHS = {"a week": 7, "ten days": 10, "a month": 30, "a year": 365}


def _records(daily: xr.Dataset) -> Iterator[Record]:
    extremes = np.stack([daily[name].transpose("station", "time").values for name in ("tasmax", "tasmin")], 1)
    dates = daily["time"].values.astype("M8[D]")
    for station, values in zip(daily["station"].values, extremes, strict=True):
        if len(days := np.flatnonzero(np.isfinite(values).any(axis=0))) > 300:
            yield str(station), values[:, days[0] : days[-1] + 1], dates[days[0] : days[-1] + 1]


def ushcn(tuning: bool = False) -> Iterator[Record]:
    """The stations that were left out of the design, or else those that were used in it."""
    for path in sorted((data_folder() / "ghcnd" / "ushcn").glob("*.nc")):
        with xr.open_dataset(path) as state:
            used = np.arange(state.sizes["station"]) % _TUNING == 0
            yield from _records((state[["tasmax", "tasmin"]].isel(station=used == tuning) - 32) / 1.8)


def by_station_files(folder: str) -> Iterator[Record]:
    for path in sorted((data_folder() / "ghcnd" / folder).glob("US*.csv.gz")):
        if {"tasmax", "tasmin"} <= set(daily := xr_tobs.read_daily(path)):
            yield from _records(daily)


def tropical(step: float) -> Iterator[Record]:
    """Brazil north of 15° S, rounded to `step` °C.

    No long tropical record is at hand, so years of neighbouring stations are joined into records of 20 years.
    Neighbours share their weather, which may pass for a copy: only the control counts false alarms here.
    """
    years = []
    for path in sorted((data_folder() / "hourly" / "brazil").glob("*.nc")):
        with xr.open_dataset(path) as hourly:
            north = hourly.isel(time=slice(3, 3 + 364 * 24)).load().where(hourly.lat > -15, drop=True)
        high, low = (north[name].values.reshape(-1, 364, 24) for name in ("hour_max", "hour_min"))
        days = np.pad([high.max(-1), low.min(-1)], ((0, 0), (0, 0), (0, 1)), constant_values=np.nan)
        years += zip(north.lat.values // 5, north.lon.values, days.swapaxes(0, 1), strict=True)
    years.sort(key=lambda year: year[:2])
    for first in range(0, len(years) - 19, 20):
        values = np.concatenate([year[2] for year in years[first : first + 20]], axis=1)
        yield str(first), step * np.rint(values / step), np.datetime64("2001-01-01") + np.arange(20 * 365)


def _days_recorded(values: np.ndarray) -> int:
    return int(np.isfinite(values).any(axis=0).sum())


def matches_time_reversed(values: np.ndarray, dates: np.ndarray) -> np.ndarray:
    """The log odds of matches between a record and itself with each year reversed, none of which is a copy.

    Years are reversed about 21 July, which keeps the seasons in place. Only pairs whose reversed run is the
    later count, so that there are as many pairs of days as within the record.
    """
    size = len(dates)
    year = (dates - 19).astype("M8[Y]")
    mirror = np.searchsorted(year, year) + np.searchsorted(year, year, "right") - 1 - np.arange(size)
    found = copies.matches(np.c_[values, values[:, mirror]], np.r_[dates, dates], _days_recorded(values))
    false = []
    for first, second, same, odds in zip(*found[:2], found.same.any(axis=0), found.log_odds, strict=True):
        forward, backward = first[same], second[same] - size
        # A run that reads the same in both directions matches itself.
        if forward[0] + 7 <= backward[0] and forward[-1] < size and not set(forward) & set(mirror[backward]):
            false.append(odds)
    return np.array(false)


def alarms(records: Iterator[Record]) -> dict[str, float]:
    rows = []
    for _, values, dates in records:
        began = time.process_time()
        found = copies.repeated(values[:1], values[1:], dates)
        seconds = time.process_time() - began
        false = len(matches_time_reversed(values, dates)) > 0
        rows.append((len(dates), _days_recorded(values), false, found.any(), found.any(0).sum(), seconds))
    span, days, false, real, flagged, seconds = np.sum(rows, axis=0)
    return {
        "Stations": len(rows),
        "Years": round(days / 365.25),
        "With a match in reversed time": int(false),
        "With a copy": int(real),
        "Days flagged in 10,000": 1e4 * flagged / days,
        "ms a century": 1e3 * seconds * 36_525 / span,
    }


def _plant(
    values: np.ndarray,
    dates: np.ndarray,
    free: np.ndarray,
    days: int,
    aligned: bool,
    rng: np.random.Generator,
) -> tuple[slice, slice] | None:
    """Places for an original and its copy, a month or a year apart or else anywhere, that are still free."""
    for _ in range(100):
        source = rng.integers(len(dates))
        month = dates[source].astype("M8[M]")
        other = month + rng.choice([-12, 12] if days > 30 else [-12, -1, 1, 12])
        lag = (other.astype("M8[D]") - month).astype(int) if aligned else rng.integers(len(dates)) - source
        runs = slice(source, source + days), slice(source + lag, source + lag + days)
        if abs(lag) < days or source + lag < 0 or max(run.stop for run in runs) > len(dates):
            continue
        if all(free[run].all() and np.isfinite(values[:, run]).mean() > 0.95 for run in runs):
            free[runs[0]] = free[runs[1]] = False
            return runs
    return None


def recall(records: Iterator[Record]) -> pd.DataFrame:
    """The percentage of planted copies of which most values are flagged."""
    rng, rows = np.random.default_rng(0), []
    for (_, record, dates), damage in product(records, ("exact", "gaps", "a changed value", "any lag")):
        values, planted = record.copy(), []
        free = ~copies.repeated(values[:1], values[1:], dates).any(axis=(0, 1))
        for (length, days), both in product(reversed(_LENGTHS.items()), (True, False)):
            if not (runs := _plant(values, dates, free, days, damage != "any lag", rng)):
                continue
            sides = [0, 1] if both else [rng.integers(2)]
            copy = values[sides, runs[0]]
            if damage == "gaps":
                copy[:, rng.choice(days, days // 7, replace=False)] = np.nan
            if damage == "a changed value":
                copy[0, rng.integers(days)] += 5
            values[sides, runs[1]] = copy
            planted.append((length, "both" if both else "one", sides, runs[1], np.isfinite(copy)))
        found = copies.repeated(values[:1], values[1:], dates)[:, 0]
        rows += [
            (*kind, damage, found[sides, run][known].mean() > 0.5) for *kind, sides, run, known in planted
        ]
    table = pd.DataFrame(rows, columns=["Length", "Extremes", "damage", "found"])
    return 100 * table.pivot_table("found", ["Length", "Extremes"], "damage", sort=False).iloc[::-1]


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    networks = {
        "USHCN": ushcn(),
        "Texas": by_station_files("texas"),
        "California": by_station_files("california"),
        "Tropical Brazil, 0.1 °C": tropical(0.1),
        "Tropical Brazil, 1 °C": tropical(1.0),
    }
    rows = [{"Records": name} | alarms(records) for name, records in networks.items()]
    show("Alarms", pd.DataFrame(rows), 1, index=False)
    show("Planted copies found at USHCN stations, %", recall(islice(ushcn(), 0, None, 6)), 0)
    show("Planted copies found in tropical Brazil, in whole °C, %", recall(tropical(1.0)), 0)


if __name__ == "__main__":
    main()
