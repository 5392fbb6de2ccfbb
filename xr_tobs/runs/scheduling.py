"""Handing dask a stream of small graphs, with just enough of them in flight to keep every worker busy."""

import threading
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from concurrent import futures
from contextlib import closing, suppress
from dataclasses import dataclass
from typing import Any

import dask
import dask.threaded
from dask.callbacks import Callback
from dask.system import CPU_COUNT

from xr_tobs.correction.graph.sources import Graph
from xr_tobs.progress import Bar, progress_bar

__all__ = ["Work", "compute_all", "current_client", "progress_bar"]

_TASKS_A_THREAD = 3  # of the heavy kind, in flight
_MOST_FAILURES = 3


@dataclass(frozen=True)
class Work:
    graph: Graph
    key: Any  # of the result, which should be small
    width: int  # how many threads it can keep busy
    amount: int  # its share of the progress bar
    costly: Collection[Any] = ()  # the keys of the tasks that take its time, if not all do


class _OnCluster:
    def __init__(self, client: Any, bar: Bar) -> None:
        self.client, self.bar = client, bar
        self.watched: dict[Any, list[Any]] = {}  # for each work, its costly tasks that are not yet counted

    def threads(self) -> int:
        return sum(self.client.nthreads().values())

    def submit(self, work: Work) -> Any:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # data in memory must get there somehow
            keys = [work.key, *(() if self.bar.disable else work.costly)]
            future, *watched = self.client.get(work.graph, keys, sync=False, fifo_timeout=0)
        self.watched[future] = watched
        return future

    def _count(self, future: Any, work: Work, ended: bool) -> None:
        """Move the bar for each costly task that has ended, and let the cluster drop its result."""
        waiting = []
        for task in self.watched[future]:
            task.release() if ended or task.done() else waiting.append(task)
        steps = len(self.watched[future]) - len(waiting) + ended
        self.bar.update(steps * work.amount / (len(work.costly) + 1))
        self.watched[future] = waiting

    def finished(self, flying: Mapping[Any, Work]) -> list[Any]:
        """Returns now and then with nothing, so that workers that have joined are given work."""
        from distributed import wait

        with suppress(TimeoutError, futures.CancelledError):  # a cancelled future's result will say why
            wait(list(flying), timeout=0.5, return_when="FIRST_COMPLETED")
        done = [future for future in flying if future.done() and future.status != "lost"]
        for future, work in flying.items():
            self._count(future, work, future in done)
        return done

    def release(self, future: Any) -> None:
        for each in future, *self.watched.pop(future):
            each.release()  # or the loss of its worker would have it computed again

    def stop(self, flying: Iterable[Any]) -> None:
        for future in flying:
            self.release(future)


class _InProcess:
    """Each graph has its own call of the local scheduler, and all calls share one pool of threads."""

    def __init__(self, get: Callable[..., Any], bar: Bar) -> None:
        self.get, self.bar = get, bar
        threaded = get is dask.threaded.get
        self.count = (dask.config.get("num_workers", None) or CPU_COUNT) if threaded else 0
        self.options = {"pool": futures.ThreadPoolExecutor(self.count)} if threaded else {}
        self.callers = futures.ThreadPoolExecutor(_TASKS_A_THREAD * self.count + 1)
        self.stopped = threading.Event()

    def threads(self) -> int:
        return self.count

    def _compute(self, work: Work) -> Any:
        counted, left = set(work.costly or work.graph), float(work.amount)
        share = work.amount / (len(counted) + 1)

        def before(*_: object) -> None:
            if self.stopped.is_set():
                raise futures.CancelledError

        def after(key: Any, *_: object) -> None:
            nonlocal left
            if key in counted:
                left -= share
                self.bar.update(share)

        callbacks = [*Callback.active, (None, None, before, after, None)]  # pretask and posttask
        result = self.get(work.graph, work.key, callbacks=callbacks, **self.options)
        self.bar.update(left)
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


def current_client() -> Any:
    """The ``distributed.Client`` that dask would use, or None."""
    client = getattr(dask.base.get_scheduler(), "__self__", None)
    return client if hasattr(client, "nthreads") else None


def _results(works: Iterator[Work], bar: Bar) -> Iterator[Any]:
    get, client = dask.base.get_scheduler() or dask.threaded.get, current_client()
    engine = _InProcess(get, bar) if client is None else _OnCluster(client, bar)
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


def compute_all(works: Iterable[Work], bar: Bar) -> list[Any]:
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
