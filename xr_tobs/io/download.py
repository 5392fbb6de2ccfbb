"""Fetching GHCN-Daily stations and their nearest GHCNh neighbours from NOAA."""

import os
import re
from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from tqdm.auto import tqdm

from xr_tobs.conventions import limits
from xr_tobs.errors import InputError
from xr_tobs.geometry import distances_km
from xr_tobs.io import formats
from xr_tobs.io.fixed import read_lines
from xr_tobs.io.options import Options, as_texts
from xr_tobs.io.sources import Source, cache_folder
from xr_tobs.io.stations import station_table
from xr_tobs.io.text import Text
from xr_tobs.io.transfer import Cache, DownloadError
from xr_tobs.normalise.arrays import warn

BASE_URL = "https://www.ncei.noaa.gov"
DAILY = "pub/data/ghcn/daily"
HOURLY = "oa/global-historical-climatology-network/hourly"
_ID = re.compile(r"[\w-]{11}", re.ASCII)
_INVENTORY_LINE = re.compile(r"[\w-]{11} .{18} \w{4} \d{4} \d{4}")
_HOURLY_FOLDER, _EMPTY_FOLDER = "hourly", "no-temperatures"
_FAILURES_IN_A_ROW = 5


class Fetched(NamedTuple):
    """Paths for `read_daily(daily, daily_stations)` and `read_hourly(hourly, hourly_stations)`."""

    daily: list[Path]
    hourly: list[Path]
    daily_stations: Path
    hourly_stations: Path | None
    problems: list[str]


def fetch(
    stations: str | Iterable[str] | None = None,
    years: int | Iterable[int] | None = None,
    *,
    bbox: Sequence[float] | None = None,
    neighbours: int = 4,
    max_distance_km: float = 200.0,
    max_stations: int = 500,
    cache: str | os.PathLike[str] | None = None,
    base_url: str | None = None,
    retries: int = 3,
    timeout: float = 60.0,
    refresh: bool = False,
    progress: bool = False,
) -> Fetched:
    """Download GHCN-Daily stations, and the nearest GHCNh stations that have temperatures, into a cache.

    Parameters
    ----------
    stations
        GHCN-Daily ids. Give these or `bbox`.
    years
        One year, a tuple (first, last), or a list or range of years. Daily files hold whole records.
    bbox
        (west, south, east, north) in degrees; west lies above east for a box across the date line.
    neighbours, max_distance_km
        How many hourly stations to get for each daily station and year, and from how far. 0 gets none.
    max_stations
        Refuse a box that holds more daily stations than this.
    cache
        The folder; by default XR_TOBS_CACHE, or else the user's cache folder.
    base_url
        A mirror with NOAA's paths; by default XR_TOBS_BASE_URL, or else NOAA's NCEI.
    retries, timeout
        Further attempts after a failure, and the seconds to wait for the server.
    refresh
        Download again what is in the cache.
    progress
        Show progress bars.

    Returns
    -------
    The paths, and a sentence in `problems` for each thing that could not be had, which also gives a warning.
    """
    wanted_years = _years(years)
    if (stations is None) == (bbox is None):
        raise InputError("Give either GHCN-Daily ids or `bbox=` (west, south, east, north).")
    box = None if bbox is None else _box(bbox)
    if min(neighbours, retries) < 0 or min(max_distance_km, timeout) <= 0:
        raise InputError(
            "neighbours and retries cannot be negative; max_distance_km and timeout must be positive."
        )
    base_url = base_url or os.environ.get("XR_TOBS_BASE_URL") or BASE_URL
    if not re.match(r"https?://[^/\s]+(/\S*)?$", base_url):
        raise InputError(f"The base URL {base_url!r} must begin with https:// or http://.")
    folder = cache_folder() if cache is None else Path(cache).expanduser()
    run = _Run(Cache(folder, base_url.rstrip("/"), retries, timeout, refresh), wanted_years, progress)
    daily_list = run.station_list(f"{DAILY}/ghcnd-stations.txt")
    table = station_table(daily_list, Options())
    ids = run.listed(as_texts(stations), table) if box is None else run.in_box(box, table, max_stations)
    daily = run.daily_files(ids)
    hourly_list, hourly = None, []
    if neighbours:
        hourly_list = run.station_list(f"{HOURLY}/doc/ghcnh-station-list.csv")
        targets = table.loc[list(daily)]
        hourly = run.hourly_files(targets, station_table(hourly_list, Options()), neighbours, max_distance_km)
    if run.problems:
        warn(f"{len(run.problems)} thing(s) could not be fetched. {' '.join(run.problems[:3])}")
    return Fetched(list(daily.values()), hourly, daily_list, hourly_list, run.problems)


def _years(years: Any) -> list[int]:
    this_year = date.today().year
    given = years if isinstance(years, range) and len(years) < 1000 else None
    texts = as_texts(given or ((years[0], years[-1]) if isinstance(years, range) and years else years))
    if not texts or not all(text.isdigit() and limits.FIRST_YEAR <= int(text) <= this_year for text in texts):
        raise InputError(
            f"years must be a year, (first, last) or a list, from {limits.FIRST_YEAR} to {this_year}, "
            f"not {years!r:.60}.",
            "years",
        )
    numbers = sorted({int(text) for text in texts})
    return (
        list(range(numbers[0], numbers[-1] + 1)) if isinstance(years, tuple) and len(years) == 2 else numbers
    )


def _box(bbox: Sequence[float]) -> tuple[float, ...]:
    try:
        west, south, east, north = map(float, bbox)
        if -90 <= south <= north <= 90 and abs(west) <= 360 and abs(east) <= 360:
            return west, south, east, north
    except (TypeError, ValueError):
        pass
    raise InputError(f"bbox must be (west, south, east, north) in degrees, not {bbox!r}.", "bbox")


def _settled(year: int) -> float:
    """When a year's late reports have come in."""
    return datetime(year + 1, 3, 1, tzinfo=UTC).timestamp()


class _Run:
    """The steps of one call, and the problems met on the way."""

    def __init__(self, cache: Cache, years: list[int], progress: bool) -> None:
        self.cache, self.years, self.progress = cache, years, progress
        self.problems: list[str] = []
        self._failures = 0

    def station_list(self, address: str) -> Path:
        path = self.cache.get(address, address.rsplit("/", 1)[1], _settled(self.years[-1]))
        if path is None:
            raise DownloadError(f"{self.cache.base_url}/{address} does not exist. Is the base URL right?")
        return path

    def _data(self, address: str, local: str, year: int) -> Path | None:
        """One file that fails is noted; several in a row mean that the server or the network is down."""
        try:
            path = self.cache.get(address, local, _settled(year))
        except DownloadError as error:
            self._failures += 1
            if self._failures >= _FAILURES_IN_A_ROW:
                raise DownloadError(
                    f"{error} Try again later; what has come so far stays in the cache."
                ) from None
            self.problems.append(str(error))
            return None
        self._failures = 0
        return path

    def listed(self, ids: Sequence[str], table: pd.DataFrame) -> list[str]:
        plain = [label.removeprefix("GHCND:") for label in ids]
        plain = list(dict.fromkeys(label if label in table.index else label.upper() for label in plain))
        unknown = [label for label in plain if label not in table.index]
        if len(unknown) == len(plain):
            raise InputError(
                f"{', '.join(unknown[:8]) or 'Nothing'} is not a GHCN-Daily id such as USC00217184."
            )
        self.problems += [f"{label} is not in the GHCN-Daily station list." for label in unknown]
        return [label for label in plain if label not in unknown]

    def in_box(self, box: tuple[float, ...], table: pd.DataFrame, most: int) -> list[str]:
        west, south, east, north = box
        width = 360 if east - west >= 360 else (east - west) % 360
        ids = table.index[table["lat"].between(south, north) & ((table["lon"] - west) % 360 <= width)]
        inventory = None
        if len(ids):
            inventory = self._data(f"{DAILY}/ghcnd-inventory.txt", "ghcnd-inventory.txt", self.years[-1])
        if inventory is not None:
            ids = ids[ids.isin(self._with_maxima(inventory))]
        if not len(ids):
            raise InputError(
                f"No GHCN-Daily station in the box {box} has temperatures in those years. "
                "The order is (west, south, east, north)."
            )
        if len(ids) > most:
            raise InputError(
                f"The box holds {len(ids):,} stations. Make it smaller, or raise `max_stations=`."
            )
        return list(ids)

    def _with_maxima(self, inventory: Path) -> list[str]:
        ids = []
        for lines in read_lines(Text(Source(str(inventory))), _INVENTORY_LINE, width=45, shortest=45):
            lines = lines.take(lines.words(31, 35) == b"TMAX")
            overlap = (lines.integers(36, 40) <= self.years[-1]) & (lines.integers(41, 45) >= self.years[0])
            ids += lines.words(0, 11)[overlap].astype(str).tolist()
        return ids

    def daily_files(self, ids: list[str]) -> dict[str, Path]:
        files = {}
        for label in tqdm(list(filter(_ID.fullmatch, ids)), "daily", unit="file", disable=not self.progress):
            known = len(self.problems)
            if path := self._data(
                f"{DAILY}/by_station/{label}.csv.gz", f"daily/{label}.csv.gz", self.years[-1]
            ):
                files[label] = path
            elif len(self.problems) == known:
                self.problems.append(f"The server has no daily file for {label}.")
        if not files:
            raise DownloadError(f"No daily file could be fetched. {' '.join(self.problems[:3])}")
        return files

    def hourly_files(
        self, targets: pd.DataFrame, table: pd.DataFrame, count: int, reach: float
    ) -> list[Path]:
        """Year by year, since stations open and close."""
        table = table[table["lat"].notna() & table.index.map(lambda label: bool(_ID.fullmatch(label)))]
        self.problems += [f"{label} has no position." for label in targets.index[targets["lat"].isna()]]
        targets = targets[targets["lat"].notna()]
        if targets.empty or table.empty:
            return []
        tried: dict[tuple[str, int], Path | None] = {}
        for target in tqdm(targets.index, "hourly", unit="station", disable=not self.progress):
            km = distances_km(targets["lat"][target], targets["lon"][target], table["lat"], table["lon"])[0]
            in_reach = table.index[np.argsort(km, kind="stable")[: np.count_nonzero(km <= reach)]]
            empty_years = []
            for year in self.years:
                found = 0
                for label in in_reach:
                    if (label, year) not in tried:
                        tried[label, year] = self._hourly_file(label, year)
                    found += tried[label, year] is not None
                    if found == count:
                        break
                empty_years += [str(year)] * (not found)
            if empty_years:
                self.problems.append(
                    f"No GHCNh station within {reach:g} km of {target} has temperatures in "
                    f"{', '.join(empty_years)}."
                )
        return sorted(path for path in tried.values() if path)

    def _hourly_file(self, label: str, year: int) -> Path | None:
        """A file without temperatures is kept apart, so that it is neither read nor fetched again."""
        name = f"GHCNh_{label}_{year}.psv"
        folder = _EMPTY_FOLDER if (self.cache.folder / _EMPTY_FOLDER / name).exists() else _HOURLY_FOLDER
        path = self._data(f"{HOURLY}/access/by-year/{year}/psv/{name}", f"{folder}/{name}", year)
        if path is None:
            return None
        try:
            parts = formats.read(Source(str(path)), "hourly", Options()).parts["tas"]
        except InputError as error:
            path.unlink()
            self.problems.append(str(error))
            return None
        useful = any(np.isfinite(values).any() for _, values in parts)
        home = self.cache.folder / (_HOURLY_FOLDER if useful else _EMPTY_FOLDER) / name
        if home != path:
            home.parent.mkdir(exist_ok=True)
            path.replace(home)
        return home if useful else None
