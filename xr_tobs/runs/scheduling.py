"""Handing dask a stream of small graphs, with just enough of them in flight to keep every worker busy."""

import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent import futures
from contextlib import closing, suppress
from dataclasses import dataclass
from typing import Any

import dask
import dask.threaded
from dask.callbacks import Callback
from dask.system import CPU_COUNT
from tqdm import tqdm

from xr_tobs.correction.graph.sources import Graph

_TASKS_A_THREAD = 3  # of the heavy kind, in flight
_MOST_FAILURES = 3
_LOG_SECONDS = 30.0  # between updates of a bar that goes to a file


@dataclass(frozen=True)
class Work:
    graph: Graph
    key: Any  # of the result, which should be small
    width: int  # how many threads it can keep busy
    amount: int  # its share of the progress bar


def progress_bar(label: str, total: int, unit: str, shown: bool, done: int = 0) -> tqdm:
    layout = "{desc}: {percentage:3.0f}%|{bar}| {n:.0f}/{total} {unit} [{elapsed}<{remaining}]"
    pause = 0.2 if sys.stderr and sys.stderr.isatty() else _LOG_SECONDS
    options = {"bar_format": layout, "mininterval": pause, "smoothing": 0, "miniters": 0}
    return tqdm(desc=label, total=total, initial=done, unit=unit, disable=not shown, **options)


class _OnCluster:
    def __init__(self, client: Any, bar: tqdm) -> None:
        self.client, self.bar = client, bar

    def threads(self) -> int:
        return sum(self.client.nthreads().values())

    def submit(self, work: Work) -> Any:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # data in memory must get there somehow
            return self.client.get(work.graph, [work.key], sync=False, fifo_timeout=0)[0]

    def finished(self, flying: Mapping[Any, Work]) -> list[Any]:
        """Returns now and then with nothing, so that workers that have joined are given work."""
        from distributed import wait

        with suppress(TimeoutError, futures.CancelledError):  # a cancelled future's result will say why
            wait(list(flying), timeout=2, return_when="FIRST_COMPLETED")
        done = [future for future in flying if future.done() and future.status != "lost"]
        self.bar.update(sum(flying[future].amount for future in done))
        return done

    def release(self, future: Any) -> None:
        future.release()  # or the loss of its worker would have it computed again

    def stop(self, flying: Iterable[Any]) -> None:
        for future in flying:
            self.release(future)


class _InProcess:
    """Each graph has its own call of the local scheduler, and all calls share one pool of threads."""

    def __init__(self, get: Callable[..., Any], bar: tqdm) -> None:
        self.get, self.bar = get, bar
        threaded = get is dask.threaded.get
        self.count = (dask.config.get("num_workers", None) or CPU_COUNT) if threaded else 0
        self.options = {"pool": futures.ThreadPoolExecutor(self.count)} if threaded else {}
        self.callers = futures.ThreadPoolExecutor(_TASKS_A_THREAD * self.count + 1)
        self.stopped, self.counting = threading.Event(), threading.Lock()

    def threads(self) -> int:
        return self.count

    def _advance(self, amount: float) -> None:
        with self.counting:
            left = self.bar.total - self.bar.n
            self.bar.update(amount if amount < left - 1e-6 else left)

    def _compute(self, work: Work) -> Any:
        left = float(work.amount)

        def before(*_: object) -> None:
            if self.stopped.is_set():
                raise futures.CancelledError

        def after(*_: object) -> None:
            nonlocal left
            left -= work.amount / (len(work.graph) + 1)
            self._advance(work.amount / (len(work.graph) + 1))

        callbacks = [*Callback.active, (None, None, before, after, None)]  # pretask and posttask
        result = self.get(work.graph, work.key, callbacks=callbacks, **self.options)
        self._advance(left)
        return result

    def submit(self, work: Work) -> Any:
        return self.callers.submit(self._compute, work)

    def finished(self, flying: Mapping[Any, Work]) -> list[Any]:
        return list(futures.wait(flying, return_when=futures.FIRST_COMPLETED).done)

    def release(self, future: Any) -> None:
        """Nothing outlives a local future."""

    def stop(self, flying: Iterable[Any]) -> None:
        self.stopped.set()
        self.callers.shutdown()
        for pool in self.options.values():
            pool.shutdown()


def _results(works: Iterator[Work], bar: tqdm) -> Iterator[Any]:
    get = dask.base.get_scheduler() or dask.threaded.get
    client = getattr(get, "__self__", None)
    engine = _OnCluster(client, bar) if hasattr(client, "nthreads") else _InProcess(get, bar)
    flying: dict[Any, Work] = {}
    try:
        while True:
            # The oldest may be down to its last task, so it does not count.
            room = _TASKS_A_THREAD * engine.threads()
            while not flying or sum(work.width for work in list(flying.values())[1:]) < room:
                if (work := next(works, None)) is None:
                    break
                flying[engine.submit(work)] = work
            if not flying:
                return
            for future in engine.finished(flying):
                del flying[future]
                yield future
                engine.release(future)
    finally:
        engine.stop(flying)


def compute_all(works: Iterable[Work], bar: tqdm) -> list[Any]:
    """The results, in no order, from the current scheduler. A failure is raised once the rest are done."""
    results, failures = [], []
    with bar, closing(_results(iter(works), bar)) as finished:  # type: ignore[type-var]
        for future in finished:
            try:
                results.append(future.result())
            except Exception as error:
                failures.append(error)
            if len(failures) >= _MOST_FAILURES:
                break
    if failures:
        raise failures[0]
    return results
