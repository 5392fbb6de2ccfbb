"""NOAA's files: where each lies on the server and in the cache, and what it is found to hold."""

import threading
from collections import Counter
from collections.abc import Mapping
from datetime import UTC, date, datetime
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from xr_tobs.errors import InputError
from xr_tobs.io import formats
from xr_tobs.io.hourly_choice import Lack, StationYear
from xr_tobs.io.options import Options
from xr_tobs.io.sources import Source
from xr_tobs.io.transfer import DAY, Cache, DownloadError
from xr_tobs.normalise.arrays import warn

DAILY = "pub/data/ghcn/daily"
HOURLY = "oa/global-historical-climatology-network/hourly"
_HOURLY_FOLDER, _EMPTY_FOLDER = "hourly", "no-temperatures"
_FAILURES_IN_A_ROW = 5
_INVENTORY_DAYS = 30  # for which an inventory serves; it is large, and changes little
_FEWEST_HOURS = 24  # with a temperature, each within _NEXT_HOURS of another, for a file to be a neighbour
_NEXT_HOURS = 8
_TEXT_BYTES_A_REPORT = 1000  # in GHCNh's text files, which have over 200 columns
_MUCH_TEXT = 200e6  # bytes
_TRIES_OF_A_FORMAT = 3  # after which one that a server has never had is not asked for


def _settled(year: int) -> float:
    """When a year's late reports have come in."""
    return datetime(year + 1, 3, 1, tzinfo=UTC).timestamp()


def _times_with(path: Path, kind: str, *variables: str) -> np.ndarray:
    parts = formats.read(Source(str(path)), kind, Options()).parts
    times = [rows.time[np.isfinite(values)] for name in variables for rows, values in parts[name]]
    return np.concatenate([np.empty(0, "M8[s]"), *times])


def years_recorded(daily_file: Path) -> set[int]:
    times = _times_with(daily_file, "daily", "tasmax", "tasmin")
    return set((np.unique(times.astype("M8[Y]")).astype(int) + 1970).tolist())


def _shows_the_daily_cycle(hourly_file: Path) -> bool:
    hours = np.unique(_times_with(hourly_file, "hourly", "tas").astype("M8[h]")).astype(np.int64)
    return int(np.count_nonzero(np.diff(hours) <= _NEXT_HOURS)) + 1 >= _FEWEST_HOURS


class Archive:
    """Several threads may ask for files at once. What goes wrong with one is added to `problems`."""

    def __init__(self, cache: Cache) -> None:
        self.cache = cache
        self.problems: list[str] = []
        self._formats = ["parquet", "psv"] if find_spec("pyarrow") else ["psv"]
        self._had, self._failures, self._lock = Counter[str](), 0, threading.Lock()

    def _get(
        self, address: str, local: str, year: int, days: float = 1, remember: bool = False
    ) -> Path | None:
        """A copy that cannot be renewed still serves. Several failures in a row mean that all will fail."""
        path, url = self.cache.folder / local, f"{self.cache.base_url}/{address}"
        if self.cache.is_current(path, _settled(year), days * DAY):
            return path
        cause = f"{url} was not asked for, since the server does not answer."
        if self._failures < _FAILURES_IN_A_ROW or not path.exists():
            try:
                if self.cache.get(address, path, remember):
                    self._failures = 0
                    return path
                cause = f"{url} is no longer there."
            except DownloadError as error:
                with self._lock:
                    self._failures += 1
                if not path.exists():
                    raise
                cause = str(error)
        if not path.exists():
            return None
        self.problems.append(f"{cause} The copy of {date.fromtimestamp(path.stat().st_mtime)} is used.")
        return path

    def _note(self, error: InputError) -> None:
        if self._failures >= _FAILURES_IN_A_ROW:
            raise DownloadError(
                f"{error} Try again later; what has come so far stays in the cache."
            ) from None
        self.problems.append(str(error))

    def _list(self, address: str, year: int) -> Path:
        if (path := self._get(address, address.rsplit("/", 1)[1], year)) is None:
            raise DownloadError(f"{self.cache.base_url}/{address} does not exist. Is the base URL right?")
        return path

    def daily_list(self, year: int) -> Path:
        return self._list(f"{DAILY}/ghcnd-stations.txt", year)

    def hourly_list(self, year: int) -> Path:
        return self._list(f"{HOURLY}/doc/ghcnh-station-list.csv", year)

    def _inventory(self, address: str, year: int, days: float) -> Path | None:
        return self._get(address, address.rsplit("/", 1)[1], year, days, remember=True)

    def daily_inventory(self, year: int) -> Path | None:
        try:
            return self._inventory(f"{DAILY}/ghcnd-inventory.txt", year, 1)
        except DownloadError as error:
            self._note(error)
            return None

    def hourly_inventory(self, year: int) -> Path | None:
        """None if the server has none. One that only fails must not be asked for every file in range."""
        try:
            return self._inventory(f"{HOURLY}/doc/ghcnh-inventory.txt", year, _INVENTORY_DAYS)
        except DownloadError as error:
            raise DownloadError(
                f"{error} The hourly stations are chosen by this inventory. Try again later; what has come "
                "so far stays in the cache."
            ) from None

    def warn_of_size(self, reports: Mapping[StationYear, int]) -> None:
        """Before these files are fetched, say how large they are if they can only come as text."""
        new = [
            n for each, n in reports.items() if not (self.cache.folder / self._places(*each)[0][1]).exists()
        ]
        if "parquet" not in self._formats and (size := sum(new) * _TEXT_BYTES_A_REPORT) > _MUCH_TEXT:
            warn(
                f"About {len(new):,} hourly files will now be fetched as text, which is roughly "
                f"{size / 1e9:.1f} GB. As Parquet they are much smaller: to get that, stop and run "
                "pip install 'xr_tobs[parquet]'."
            )

    def daily_file(self, station: str, year: int) -> Path | None:
        """The whole record, at least up to that year."""
        try:
            if path := self._get(f"{DAILY}/by_station/{station}.csv.gz", f"daily/{station}.csv.gz", year):
                return path
            self.problems.append(f"The server has no daily file for {station}.")
        except DownloadError as error:
            self._note(error)
        return None

    def _places(self, station: str, year: int) -> list[tuple[str, str]]:
        """The formats to try and their places in the cache: a copy that is there, then the best format."""
        stem, usual = f"GHCNh_{station}_{year}", self._formats
        if len(usual) > 1 and self._had["psv"] >= _TRIES_OF_A_FORMAT and not self._had["parquet"]:
            usual = ["psv"]
        places = [
            (kind, f"{folder}/{stem}.{kind}")
            for folder in (_HOURLY_FOLDER, _EMPTY_FOLDER)
            for kind in self._formats
            if (self.cache.folder / folder / f"{stem}.{kind}").exists()
        ]
        return places[:1] or [(kind, f"{_HOURLY_FOLDER}/{stem}.{kind}") for kind in usual]

    def _sorted_away(self, path: Path) -> Path | Lack:
        """A file with too few temperatures is kept apart, so that it is neither read nor fetched again."""
        try:
            useful = _shows_the_daily_cycle(path)
        except InputError:
            path.unlink()
            raise
        home = self.cache.folder / (_HOURLY_FOLDER if useful else _EMPTY_FOLDER) / path.name
        if home != path:
            home.parent.mkdir(exist_ok=True)
            path.replace(home)
        return home if useful else Lack.TEMPERATURES

    def hourly_file(self, station: str, year: int, listed: bool) -> Path | Lack:
        """`listed` says that the inventory has it, so that its absence is worth a word."""
        failure = None
        for kind, local in self._places(station, year):
            address = f"{HOURLY}/access/by-year/{year}/{kind}/{local.split('/')[1]}"
            fresh = not (self.cache.folder / local).exists()
            try:
                if path := self._get(address, local, year, remember=True):
                    outcome = self._sorted_away(path)
                    with self._lock:
                        self._had[kind] += fresh
                    return outcome
            except InputError as error:
                failure = error
                if isinstance(error, DownloadError):  # the server is in trouble, not the format
                    break
        if failure:
            self._note(failure)
        elif listed:
            self.problems.append(f"The inventory lists {station} in {year}, but the server has no such file.")
        return Lack.FILE
