"""A cache of downloads in which every file is whole."""

import gzip
import http.client
import io
import json
import shutil
import tempfile
import threading
import time
import urllib.error
import urllib.request
from contextlib import suppress
from dataclasses import dataclass
from email.message import Message
from email.utils import mktime_tz, parsedate_tz
from pathlib import Path
from typing import Any

from xr_tobs.errors import InputError
from xr_tobs.io.disk import raise_if_full
from xr_tobs.io.sources import DAMAGE, save_whole
from xr_tobs.version import __version__

FIRST_PAUSE, LONGEST_PAUSE = 1.0, 60.0  # seconds; the pause doubles with each retry
DAY = 86400.0  # seconds; also how long a file's absence is remembered
_PARQUET = b"PAR1"  # with which such a file begins and ends
_PASSING = (408, 425, 429)  # like every 5xx status, these are worth another try


class DownloadError(InputError):
    """A file could not be downloaded; the message names its address and the cause."""


@dataclass
class Cache:
    """Files under `folder`, downloaded from `base_url` when they are absent or may have grown.

    Several threads may ask for different files at once. When the server asks one of them to wait, all wait.
    """

    folder: Path
    base_url: str
    retries: int
    timeout: float
    refresh: bool

    def __post_init__(self) -> None:
        self._absent_path = self.folder / "absent.json"
        self._lock, self.stopped, self._quiet_until = threading.Lock(), threading.Event(), 0.0
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"The cache folder {self.folder} cannot be made: {error.strerror}. Pass cache=."
            ) from None
        try:
            noted = dict(json.loads(self._absent_path.read_text())).items()
            self._absent = {url: when for url, when in noted if 0 <= time.time() - when < DAY}
        except (OSError, ValueError, TypeError):
            self._absent = {}

    def is_current(self, path: Path, settled: float, lifetime: float) -> bool:
        """A copy serves for `lifetime` seconds, or for good if it was made after the time `settled`."""
        if self.refresh or not path.exists():
            return False
        return (made := path.stat().st_mtime) > settled or time.time() - made < lifetime

    def get(self, address: str, path: Path, remember: bool) -> bool:
        """Download a file. False if the server has none; with `remember` it is not asked again for a day."""
        url = f"{self.base_url}/{address}"
        if remember and url in self._absent and not self.refresh:
            return False
        cause, pause = "", 0.0
        for attempt in range(self.retries + 1):
            if self.stopped.wait(min(max(pause, self._quiet_until - time.monotonic()), LONGEST_PAUSE)):
                raise DownloadError(f"{url} was not asked for, since the download has been stopped.")
            pause = FIRST_PAUSE * 2**attempt
            try:
                self._download(url, path)
                return True
            except urllib.error.HTTPError as error:
                error.close()
                if error.code in (404, 410):
                    if remember:
                        self._note_absent(url)
                    return False
                cause = f"HTTP {error.code} {error.reason}"
                if error.code < 500 and error.code not in _PASSING:
                    break
                quiet = time.monotonic() + min(_pause_asked(error.headers), LONGEST_PAUSE)
                self._quiet_until = max(self._quiet_until, quiet)
            except (*DAMAGE, http.client.HTTPException) as error:
                raise_if_full(error, self.folder)
                cause = str(getattr(error, "reason", error)) or type(error).__name__
        raise DownloadError(f"{url} could not be downloaded in {attempt + 1} attempt(s): {cause}.")

    def _download(self, url: str, path: Path) -> None:
        """The bytes arrive in a file without a name, which not even a kill can leave behind."""
        request = urllib.request.Request(url, headers={"User-Agent": f"xr_tobs/{__version__}"})
        with tempfile.TemporaryFile(dir=self.folder) as arriving:
            with urllib.request.urlopen(request, timeout=self.timeout) as reply:
                shutil.copyfileobj(reply, arriving)
                promised = reply.headers.get("Content-Length", "")
            if promised.isdigit() and arriving.tell() != int(promised):
                raise EOFError(f"only {arriving.tell()} of {promised} bytes came")
            arriving.seek(0)
            packed = path.suffix == ".gz"
            _check_whole(
                gzip.GzipFile(fileobj=arriving, mode="rb") if packed else arriving,
                packed or promised.isdigit(),
            )
            arriving.seek(0)
            save_whole(arriving, path)

    def _note_absent(self, url: str) -> None:
        with self._lock, suppress(OSError):  # the note only saves asking again
            self._absent[url] = time.time()
            save_whole(io.BytesIO(json.dumps(self._absent).encode()), self._absent_path)


def _instant(text: str) -> float | None:
    parts = parsedate_tz(text)
    try:
        return None if parts is None else mktime_tz(parts)
    except (ValueError, OverflowError):
        return None


def _pause_asked(headers: Message) -> float:
    """The seconds in Retry-After. If that is a date, they are counted on the server's own clock."""
    asked = headers.get("Retry-After", "").strip()
    if asked.isdecimal():
        return float(asked)
    until = _instant(asked)
    return 0.0 if until is None else until - (_instant(headers.get("Date", "")) or time.time())


def _check_whole(stream: Any, length_is_known: bool) -> None:
    first = last = stream.read(2**20)
    while piece := stream.read(2**20):
        last = last[-len(_PARQUET) :] + piece
    if not first or first.lstrip().startswith(b"<"):
        raise EOFError("the server sent a web page or nothing in place of data")
    if not (length_is_known or last.endswith(_PARQUET if first.startswith(_PARQUET) else b"\n")):
        raise EOFError("its end is cut short")
