"""The step in a station's monthly means at a change of hour, against neighbours whose hour stays the same."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.ushcn.stations import MIXED, UNREAD, Network
from tuning.continent import region_of
from xr_tobs.geometry import distances_km
from xr_tobs.trends.estimates import TIMES_OF_DAY

WINDOW, LEAST_MONTHS, LONGEST_GAP = 36, 24, 12  # months
NEIGHBOURS, FEWEST_NEIGHBOURS, FARTHEST_KM = 8, 3, 400
STEADY_HOURS = 2.0  # by which a steady neighbour's hour may differ between the two windows
SEASONS = {"Year": range(12), "DJF": (11, 0, 1), "MAM": (2, 3, 4), "JJA": (5, 6, 7), "SON": (8, 9, 10)}
ERAS = {"Before 1940": 1940, "1940-1959": 1960, "1960-1983": 1984, "1984-1999": 2000, "From 2000": np.inf}
CONTROL = "No change (the nearest steady neighbour)"
COLUMNS = [
    f"{name} {state}" for state in ("recorded", "corrected") for name in ("tasmax", "tasmin", "tasmean")
]


def changes(time_of_day: np.ndarray) -> Iterator[np.ndarray]:
    """The months of the windows before and after each change between two steady times of day."""
    clear = np.flatnonzero((time_of_day != UNREAD) & (time_of_day != MIXED))
    for k in np.flatnonzero(np.diff(time_of_day[clear])):
        last, first = clear[k : k + 2]
        windows = np.array([[last - WINDOW + 1], [first]]) + np.arange(WINDOW)
        if first - last <= LONGEST_GAP + 1 and windows.min() >= 0 and windows.max() < len(time_of_day):
            found = time_of_day[windows]
            if ((found == time_of_day[[[last], [first]]]) | (found == UNREAD)).all():
                yield windows


def _mean(values: np.ndarray, axis: int) -> np.ndarray:
    counts = np.isfinite(values).sum(axis)
    return np.nansum(values, axis) / np.where(counts > 0, counts, np.nan)


def _steady(network: Network, others: np.ndarray, windows: np.ndarray) -> np.ndarray:
    found = network.time_of_day[others, windows.min() : windows.max() + 1]
    latest = found.max(axis=1, keepdims=True)
    alike = ((found == latest) | (found == UNREAD)).all(axis=1) & (latest[:, 0] != MIXED)
    before, after = _mean(network.hour[others[:, None, None], windows], -1).T
    return others[alike & (np.abs(after - before) <= STEADY_HOURS)]


def _steps(network: Network, station: int, others: np.ndarray, windows: np.ndarray) -> np.ndarray | None:
    """On (season, column), against the nearest of `others` that share enough months with the station."""
    monthly = network.monthly[np.append(station, others)][..., windows]
    monthly = np.concatenate([monthly, monthly.mean(axis=2, keepdims=True)], axis=2)
    differences = (monthly[0] - monthly[1:]).reshape(len(others), len(COLUMNS), 2, WINDOW)
    enough = (np.isfinite(differences[:, -1]).sum(axis=-1) >= LEAST_MONTHS).all(axis=-1)
    if enough.sum() < FEWEST_NEIGHBOURS:
        return None
    differences, first = differences[enough][:NEIGHBOURS], network.months.season.first - 1
    # Each calendar month is compared with itself, so that gaps in one season make no step.
    by_month = _mean(differences.reshape(*differences.shape[:-1], -1, 12), -2)
    before, after = (np.roll(by_month[:, :, side], first + windows[side, 0], axis=-1) for side in (0, 1))
    shifts = [_mean((after - before)[..., list(months)], -1) for months in SEASONS.values()]
    return np.ma.median(np.ma.masked_invalid(shifts), axis=1).filled(np.nan)


def all_steps(network: Network) -> pd.DataFrame:
    """A row for each change and season, and as a control the same for a station whose hour did not change."""
    lat, lon, elevation = (network.about[name].values for name in ("lat", "lon", "elevation"))
    rows = []
    for station, time_of_day in enumerate(network.time_of_day):
        km = distances_km(lat[station], lon[station], lat, lon)[0]
        near = np.argsort(km)[: (km <= FARTHEST_KM).sum()]
        for windows in changes(time_of_day):
            steady = _steady(network, near[near != station], windows)
            if (steps := _steps(network, station, steady, windows) if len(steady) else None) is None:
                continue
            before, after = (TIMES_OF_DAY[time_of_day[month]] for month in (windows[0, -1], windows[1, 0]))
            year = network.months.years[windows[1, 0]]
            about = {
                "station": network.about["station"].values[station],
                "year": year,
                "era": next(era for era, end in ERAS.items() if year < end),
                "region": region_of(lat[station], lon[station], elevation[station]),
            }
            found = {
                f"{before.capitalize()} to {after}": steps,
                CONTROL: _steps(network, steady[0], steady[1:], windows),
            }
            rows += [
                about | {"change": change, "season": season} | dict(zip(COLUMNS, values, strict=True))
                for change, each in found.items()
                if each is not None
                for season, values in zip(SEASONS, each, strict=True)
            ]
    return pd.DataFrame(rows, columns=["station", "year", "era", "region", "change", "season", *COLUMNS])
