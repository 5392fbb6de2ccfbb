"""What the user is told while waiting: progress bars, and a notice that code is being compiled."""

import os
import sys
import threading
import time
from bisect import bisect_left
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from typing import Any

from tqdm.auto import tqdm

from xr_tobs.conventions.capacity import size_in_words

QUIET_SECONDS = 3.0  # before a bar appears that nobody asked for
_LOG_SECONDS = 30.0  # between updates of a bar that goes to a file
_LARGE_BYTES = 1e9
_LAYOUT = "{desc}: {percentage:3.0f}%|{bar}| {count}[{elapsed}{left}]"
_FEWEST_STEPS, _FEWEST_SECONDS = 4, 2.0  # from which a pace is judged
_EARLY_SHARE, _EARLY_SECONDS = 0.05, 90.0  # until one is reached, the first tasks may be unlike the rest
_STEADY = 2.0  # the largest ratio of two successive paces from which the time left is estimated
_COMPILING = "xr_tobs is compiling its numerical code, which can take a minute. Later calls reuse it."


class _Notices:
    """What has been said in this process, and whether anything may be."""

    def __init__(self) -> None:
        self.quiet = self.announced = False
        self.compiled_at = -float("inf")
        self.relay: Callable[[], None] | None = None  # on a worker, tells the process that the user watches


notices = _Notices()


def _silenced() -> bool:
    return notices.quiet or bool(os.environ.get("TQDM_DISABLE")) or sys.stderr is None


@contextmanager
def quietly(quiet: bool = True) -> Iterator[None]:
    """If `quiet`, show no bars and no notices meanwhile."""
    before, notices.quiet = notices.quiet, notices.quiet or quiet
    try:
        yield
    finally:
        notices.quiet = before


def tell(text: str) -> None:
    """Print a notice to standard error, around any bar."""
    if not _silenced():
        tqdm.write(text, sys.stderr)


def announce_size(size: float, what: str) -> None:
    """Say how many bytes `what`, which begins the sentence, will take, if it is large."""
    if size >= _LARGE_BYTES:
        tell(f"{what} will take about {size_in_words(size)}.")


def note_compiling(*_: object) -> None:
    """Say, once in a process, that code is being compiled, and keep that time out of every estimate."""
    notices.compiled_at = time.monotonic()
    if not notices.announced and not _silenced():
        notices.announced = True
        notices.relay() if notices.relay else tell(_COMPILING)


class Pace:
    """Estimates the time left from the later half of the steps, and only while their pace is steady."""

    def __init__(self) -> None:
        self.steps: list[tuple[float, float]] = []

    def add(self, now: float, done: float) -> None:
        self.steps.append((now, done))

    def seconds_left(self, total: float, since: float = -float("inf")) -> float | None:
        """Steps before the time `since` do not count, and nor does the wait for the first step."""
        steps, last = self.steps, len(self.steps) - 1
        first = bisect_left(steps, (since,))
        if last - first < _FEWEST_STEPS:
            return None
        now, done = steps[last]
        if done < _EARLY_SHARE * total and now - steps[first][0] < _EARLY_SECONDS:
            return None
        first = min(bisect_left(steps, ((steps[first][0] + now) / 2,)), last - _FEWEST_STEPS)
        (start, at_start), (middle, at_middle) = steps[first], steps[(first + last) // 2]
        earlier, later = (at_middle - at_start) * (now - middle), (done - at_middle) * (middle - start)
        if now - start < _FEWEST_SECONDS or max(earlier, later) >= _STEADY * min(earlier, later):
            return None
        return (total - done) * (now - start) / (done - at_start)


class Bar(tqdm):
    """A progress bar that gives the time left only when that can be known. Any thread may update it."""

    def __init__(self, **options: Any) -> None:
        self._pace, self._updating = Pace(), threading.Lock()
        super().__init__(bar_format=_LAYOUT, miniters=0, **options)

    def update(self, n: float | None = 1) -> None:
        if not self.disable and n:
            with self._updating:
                left = self.total - self.n
                n = n if n < left - 1e-6 else left  # fractions may not add up exactly
                self._pace.add(time.monotonic(), self.n + n)
                super().update(n)

    @property
    def format_dict(self) -> dict[str, Any]:  # type: ignore[override]
        seconds = self._pace.seconds_left(self.total, notices.compiled_at) if self.total else None
        left = f", about {self.format_interval(seconds)} left" if seconds else ""
        count = f"{int(self.n)}/{self.total} {self.unit} " if self.unit else ""
        return {**super().format_dict, "left": left, "count": count}


def progress_bar(label: str, total: int, unit: str = "", shown: bool | None = None, done: int = 0) -> Bar:
    """A bar for `total` steps of about equal cost, which are counted aloud if they have a `unit`.

    Unless it is `shown` or hidden outright, it appears after a few seconds and is cleared at the end.
    """
    return Bar(
        desc=label,
        total=total,
        initial=done,
        unit=unit,
        disable=shown is False or _silenced(),
        delay=0 if shown else QUIET_SECONDS,
        leave=bool(shown),
        mininterval=0.2 if not shown or (sys.stderr and sys.stderr.isatty()) else _LOG_SECONDS,
    )


def task_counter(bar: Bar, costly: Collection[Any] = ()) -> tuple[Any, ...]:
    """Callbacks for dask's local schedulers that move the bar by the `costly` tasks, or else by all."""
    counted: set[Any] = set()

    def start(_: object, state: dict[str, Any]) -> None:
        keys = {*state["ready"], *state["waiting"]}
        counted.update(keys.intersection(costly) or keys)
        bar.total = len(counted)

    def after(key: Any, *_: object) -> None:
        bar.update(key in counted)

    return None, start, None, after, None


@contextmanager
def watching(label: str, shown: bool = True) -> Iterator[None]:
    """Show a bar for what dask's local schedulers compute meanwhile, if that takes more than a moment."""
    from dask.callbacks import Callback  # slow to import, and `xr-tobs --help` loads this module

    with progress_bar(label, 0, shown=None if shown else False) as bar, Callback(*task_counter(bar)):
        yield
