"""Fetching GHCN-Daily stations and their nearest neighbours from NOAA."""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from tqdm.auto import tqdm

from xr_tobs.conventions import limits
from xr_tobs.conventions.arguments import positive_number, whole_number
from xr_tobs.errors import InputError
from xr_tobs.geometry import distances_km
from xr_tobs.io.hourly_choice import HourlyChoice
from xr_tobs.io.inventories import HourlyInventory, years_with_maxima
from xr_tobs.io.noaa import Archive, years_recorded
from xr_tobs.io.options import Options, as_texts
from xr_tobs.io.sources import cache_folder
from xr_tobs.io.stations import station_table
from xr_tobs.io.transfer import Cache, DownloadError
from xr_tobs.normalise.arrays import warn
from xr_tobs.normalise.names import year_spans

BASE_URL = "https://www.ncei.noaa.gov"
_ID = re.compile(r"[\w-]{11}", re.ASCII)
_AT_ONCE = 4  # requests
_DAILY_NEIGHBOURS = 8  # where they are asked for without a number


class _Paths(NamedTuple):
    daily: list[Path]
    hourly: list[Path]
    daily_stations: Path
    hourly_stations: Path | None
    problems: list[str]


class Fetched(_Paths):
    """Paths for `read_daily(daily, daily_stations)` and `read_hourly(hourly, hourly_stations)`."""

    daily_neighbours: Sequence[Path] = ()  # outside the tuple, which programs unpack into five names


class Years(NamedTuple):
    numbers: list[int]
    recorded_only: bool = False  # whether a station wants neighbours only in years in which it has values


def fetch(
    stations: str | Iterable[str] | None = None,
    years: int | str | Iterable[int] | Years | None = None,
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
    daily_neighbours: int | bool = 0,
) -> Fetched:
    """Download GHCN-Daily stations, and the nearest GHCNh stations that have temperatures, into a cache.

    Parameters
    ----------
    stations
        GHCN-Daily ids. Give these or `bbox`.
    years
        Those for which neighbours are wanted: one year, a tuple (first, last), a list or a range; or "all"
        for the years in which each station has temperatures. Daily files always hold whole records.
    bbox
        (west, south, east, north) in degrees; west lies above east for a box across the date line.
    neighbours, max_distance_km
        How many hourly stations to get for each daily station and month, and from how far. 0 gets none.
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
    daily_neighbours
        How many other GHCN-Daily stations with temperatures to get for each station and year; True gets 8.

    Returns
    -------
    Fetched
        ``daily``, ``hourly`` and ``daily_neighbours`` are lists of files, and ``daily_stations`` and
        ``hourly_stations`` the station lists with their positions. ``problems`` has a sentence for each
        thing that could not be had; if there are any, there is also a warning.

    Examples
    --------
    A mirror on this machine stands in for NOAA here. Leave `base_url` and `cache` out to use NOAA's server.

    >>> import functools, gzip, http.server, pathlib, tempfile, threading, xr_tobs
    >>> scratch = tempfile.TemporaryDirectory()
    >>> daily = pathlib.Path(scratch.name, "pub/data/ghcn/daily")
    >>> (daily / "by_station").mkdir(parents=True)
    >>> _ = (daily / "ghcnd-stations.txt").write_text("USC00000001  44.3272  -91.9194  204.2    DAM\\n")
    >>> record = gzip.compress(b"USC00000001,20150701,TMAX,256,,,7,0700\\n")
    >>> _ = (daily / "by_station/USC00000001.csv.gz").write_bytes(record)
    >>> files = functools.partial(http.server.SimpleHTTPRequestHandler, directory=scratch.name)
    >>> with scratch, http.server.HTTPServer(("127.0.0.1", 0), files) as mirror:
    ...     threading.Thread(target=mirror.serve_forever, daemon=True).start()
    ...     where = {"base_url": f"http://127.0.0.1:{mirror.server_port}", "cache": f"{scratch.name}/cache"}
    ...     got = xr_tobs.fetch("USC00000001", 2015, neighbours=0, **where)
    ...     mirror.shutdown()
    ...     xr_tobs.read_daily(got.daily, got.daily_stations)["tasmax"].item()
    25.6
    """
    wanted_years = _years(years)
    if (stations is None) == (bbox is None):
        raise InputError("Give either GHCN-Daily ids or `bbox=` (west, south, east, north).")
    box = None if bbox is None else _box(bbox)
    others = _DAILY_NEIGHBOURS * daily_neighbours if isinstance(daily_neighbours, bool) else daily_neighbours
    others, neighbours = (
        whole_number("daily_neighbours", others, 0),
        whole_number("neighbours", neighbours, 0),
    )
    retries, timeout = whole_number("retries", retries, 0), positive_number("timeout", timeout)
    reach = positive_number("max_distance_km", max_distance_km)
    base_url = base_url or os.environ.get("XR_TOBS_BASE_URL") or BASE_URL
    if not re.match(r"https?://[^/\s]+(/\S*)?$", base_url):
        raise InputError(f"The base URL {base_url!r} must begin with https:// or http://.")
    folder = cache_folder() if cache is None else Path(cache).expanduser()
    archive = Archive(Cache(folder, base_url.rstrip("/"), retries, timeout, refresh))
    run = _Run(archive, wanted_years, reach, progress)
    daily_list = archive.daily_list(run.last_year)
    table = station_table(daily_list, Options())
    ids = run.listed(as_texts(stations), table) if box is None else run.in_box(box, table, max_stations)
    if not (daily := run.daily_files(ids, "daily")):
        raise DownloadError(f"No daily file could be fetched. {' '.join(archive.problems[:3])}")
    targets = run.targets(table, daily) if neighbours or others else {}
    hourly_list, hourly = None, []
    if neighbours:
        hourly_list = archive.hourly_list(run.last_year)
        hourly = run.hourly_files(targets, station_table(hourly_list, Options()), neighbours)
    got = Fetched(list(daily.values()), hourly, daily_list, hourly_list, archive.problems)
    got.daily_neighbours = run.daily_neighbours(targets, table, others, daily) if others else []
    if archive.problems:
        warn(f"{len(archive.problems)} thing(s) could not be fetched. {' '.join(archive.problems[:3])}")
    return got


def _years(years: Any) -> Years:
    this_year = date.today().year
    if isinstance(years, Years):
        return years
    if isinstance(years, str) and years == "all":
        return Years(list(range(limits.FIRST_YEAR, this_year + 1)), recorded_only=True)
    given = years if isinstance(years, range) and len(years) < 1000 else None
    texts = as_texts(given or ((years[0], years[-1]) if isinstance(years, range) and years else years))
    if not texts or not all(text.isdigit() and limits.FIRST_YEAR <= int(text) <= this_year for text in texts):
        raise InputError(
            f"years must be 'all', a year, (first, last) or a list, from {limits.FIRST_YEAR} to {this_year}, "
            f"not {years!r:.60}.",
            "years",
        )
    numbers = sorted({int(text) for text in texts})
    return Years(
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


class _Target(NamedTuple):
    lat: float
    lon: float
    years: list[int]


class _Run:
    """The steps of one call."""

    def __init__(self, archive: Archive, years: Years, reach: float, progress: bool) -> None:
        self.archive, self.problems, self.reach, self.progress = archive, archive.problems, reach, progress
        self.years, self.last_year = years, years.numbers[-1]

    def _each(self, get: Callable[..., Any], *arguments: Sequence[Any]) -> Iterator[Any]:
        """As ``map``, a few at a time. After a failure or an interruption no further request is made."""
        known = len(self.problems)
        with ThreadPoolExecutor(_AT_ONCE) as pool:
            try:
                yield from pool.map(get, *arguments)
            except BaseException:
                self.archive.cache.stopped.set()
                raise
        self.problems[known:] = sorted(self.problems[known:])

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
        if len(ids) and (inventory := self.archive.daily_inventory(self.last_year)):
            spans, wanted = years_with_maxima(inventory), set(self.years.numbers)
            ids = ids[[not wanted.isdisjoint(spans.get(label, ())) for label in ids]]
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

    def daily_files(self, ids: Iterable[str], title: str) -> dict[str, Path]:
        ids = list(filter(_ID.fullmatch, ids))
        paths = self._each(self.archive.daily_file, ids, [self.last_year] * len(ids))
        shown = tqdm(paths, title, len(ids), unit="file", disable=not self.progress)
        return {label: path for label, path in zip(ids, list(shown), strict=True) if path}

    def _years_of(self, path: Path) -> list[int]:
        if not self.years.recorded_only:
            return self.years.numbers
        try:
            return sorted(years_recorded(path).intersection(self.years.numbers))
        except InputError as error:
            self.problems.append(str(error))
            return []

    def targets(self, table: pd.DataFrame, daily: dict[str, Path]) -> dict[str, _Target]:
        """The daily stations for which neighbours can be found."""
        lat, lon = table["lat"], table["lon"]
        self.problems += [f"{label} has no position." for label in daily if np.isnan(lat[label])]
        placed = (label for label in daily if not np.isnan(lat[label]))
        return {label: _Target(lat[label], lon[label], self._years_of(daily[label])) for label in placed}

    def _in_reach(self, targets: dict[str, _Target], table: pd.DataFrame) -> dict[str, list[str]]:
        """Nearest first."""
        table, nearby = table[table["lat"].notna() & table.index.map(_ID.fullmatch).notna()], {}
        for label, target in targets.items():
            km = distances_km(target.lat, target.lon, table["lat"], table["lon"])[0]
            order = np.argsort(km, kind="stable")[: np.count_nonzero(km <= self.reach)]
            nearby[label] = table.index[order].tolist()
        return nearby

    def _note_lack(self, kind: str, label: str, years: list[int]) -> None:
        self.problems.append(
            f"No {kind} station within {self.reach:g} km of {label} has temperatures in {year_spans(years)}."
        )

    def _hourly_inventory(self, stations: set[str]) -> HourlyInventory | None:
        path = self.archive.hourly_inventory(self.last_year) if stations else None
        inventory = None if path is None else HourlyInventory.read(path, stations)
        if path and inventory is None:
            self.problems.append(f"{path} is not laid out as an inventory, so every file in range is tried.")
        return inventory

    def hourly_files(self, targets: dict[str, _Target], table: pd.DataFrame, count: int) -> list[Path]:
        nearby = self._in_reach(targets, table)
        inventory = self._hourly_inventory({label for own in nearby.values() for label in own})
        choice = HourlyChoice(
            nearby, {label: each.years for label, each in targets.items()}, count, inventory
        )
        self.archive.warn_of_size(choice.expected_reports())

        def get(label: str, year: int) -> Any:
            return self.archive.hourly_file(
                label, year, bool(inventory and (label, year) in inventory.counts)
            )

        with tqdm(desc="hourly", unit="file", disable=not self.progress) as bar:
            while asked := choice.next_files():
                bar.total, outcomes = choice.expected(), []
                for outcome in self._each(get, *zip(*asked, strict=True)):
                    outcomes.append(outcome)
                    bar.update(isinstance(outcome, Path))
                choice.take(dict(zip(asked, outcomes, strict=True)))
        for label, years in choice.years_without().items():
            self._note_lack("GHCNh", label, years)
        return choice.files()

    def daily_neighbours(
        self, targets: dict[str, _Target], table: pd.DataFrame, count: int, had: dict[str, Path]
    ) -> list[Path]:
        """The nearest whose span of maxima holds the year; the next nearest stands in for one that fails."""
        if (inventory := self.archive.daily_inventory(self.last_year)) is None:
            self.problems.append(
                "Daily neighbours are chosen by ghcnd-inventory.txt, which could not be had."
            )
            return []
        spans, files = years_with_maxima(inventory), dict[str, Path | None](had)
        nearby = self._in_reach(targets, table[table.index.isin(spans)])

        def chosen(target: str, year: int) -> list[str]:
            others = (each for each in nearby[target] if each != target and year in spans[each])
            return list(islice((each for each in others if files.get(each, True)), count))

        while True:
            choice = {
                label: {year: chosen(label, year) for year in each.years} for label, each in targets.items()
            }
            wanted = sorted({label for years in choice.values() for own in years.values() for label in own})
            if not (new := [label for label in wanted if label not in files]):
                break
            files |= dict.fromkeys(new) | self.daily_files(new, "daily neighbours")
        for label, years in choice.items():
            if lacking := [year for year, own in years.items() if not own]:
                self._note_lack("other GHCN-Daily", label, lacking)
        return list(filter(None, map(files.get, wanted)))
