"""A cache of downloads in which every file is whole."""

import gzip
import http.client
import io
import json
import shutil
import tempfile
import time
import urllib.error
import urllib.request
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from xr_tobs.errors import InputError
from xr_tobs.io.disk import raise_if_full
from xr_tobs.io.sources import DAMAGE, save_whole
from xr_tobs.version import __version__

FIRST_PAUSE, LONGEST_PAUSE = 1.0, 60.0  # seconds; the pause doubles with each retry
_DAY = 86400.0
_PASSING = (408, 425, 429)  # like every 5xx status, these are worth another try


class DownloadError(InputError):
    """A file could not be downloaded; the message names its address and the cause."""


@dataclass
class Cache:
    """Files under `folder`, downloaded from `base_url` when they are absent or may have grown."""

    folder: Path
    base_url: str
    retries: int
    timeout: float
    refresh: bool

    def __post_init__(self) -> None:
        self._absent_path = self.folder / "absent.json"
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"The cache folder {self.folder} cannot be made: {error.strerror}. Pass cache=."
            ) from None
        try:
            self._absent: dict[str, float] = dict(json.loads(self._absent_path.read_text()))
        except (OSError, ValueError, TypeError):
            self._absent = {}

    def get(self, address: str, local: str, settled: float) -> Path | None:
        """The file, or None if the server has none. A copy made after the time `settled` is final."""
        path, url = self.folder / local, f"{self.base_url}/{address}"
        if path.exists() and self._is_current(path.stat().st_mtime, settled):
            return path
        if url in self._absent and self._is_current(self._absent[url], settled):
            return None
        cause, pause = "", 0.0
        for attempt in range(self.retries + 1):
            time.sleep(min(pause, LONGEST_PAUSE))
            pause = FIRST_PAUSE * 2**attempt
            try:
                self._download(url, path)
                return path
            except urllib.error.HTTPError as error:
                error.close()
                if error.code in (404, 410):
                    self._note_absent(url)
                    return None
                cause = f"HTTP {error.code} {error.reason}"
                if error.code < 500 and error.code not in _PASSING:
                    break
                if (asked := error.headers.get("Retry-After", "")).isdigit():
                    pause = max(pause, float(asked))
            except (*DAMAGE, http.client.HTTPException) as error:
                raise_if_full(error, self.folder)
                cause = str(getattr(error, "reason", error)) or type(error).__name__
        raise DownloadError(f"{url} could not be downloaded in {attempt + 1} attempt(s): {cause}.")

    def _is_current(self, made: float, settled: float) -> bool:
        return not self.refresh and (made > settled or time.time() - made < _DAY)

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
        self._absent[url] = time.time()
        with suppress(OSError):  # the note only saves asking again
            save_whole(io.BytesIO(json.dumps(self._absent).encode()), self._absent_path)


def _check_whole(stream: Any, length_is_known: bool) -> None:
    first = last = stream.read(2**20)
    while piece := stream.read(2**20):
        last = piece
    if not first or first.lstrip().startswith(b"<"):
        raise EOFError("the server sent a web page or nothing in place of data")
    if not (length_is_known or last.endswith(b"\n")):
        raise EOFError("the last line is cut short")
