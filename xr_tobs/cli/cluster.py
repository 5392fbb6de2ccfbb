"""Where the work runs: threads, local processes, or a cluster that is already there."""

import logging
import math
import os
import signal
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import dask

from xr_tobs import progress
from xr_tobs.conventions.capacity import shared_memory
from xr_tobs.errors import DataWarning, InputError

CONNECT_SECONDS = 20
_COMPILING = "xr_tobs-compiling"  # the topic under which workers tell the command

# By default dask has glibc return freed memory at once, and tasks then pay to fault in every temporary array.
WORKER_SETTINGS = {
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 2**28,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 2**25,
}


def _distributed() -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError("--workers and --scheduler need: pip install 'xr_tobs[cluster]'.") from None
    return distributed


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """Processes started here inherit the block, so that Ctrl-C reaches only this one, which stops them."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # starting it later would lift the block
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _prepare_worker(dask_worker: Any) -> None:
    progress.notices.relay = partial(dask_worker.log_event, _COMPILING, True)
    warnings.simplefilter("ignore", DataWarning)  # the check of the inputs has reported them once


def _connected(address: str) -> Any:
    is_file = address.endswith(".json") or os.path.isfile(address)
    if is_file and not os.path.isfile(address):
        raise InputError(f"The scheduler file {address} does not exist. Start the scheduler first.")
    distributed = _distributed()
    try:
        return distributed.Client(
            **{"scheduler_file" if is_file else "address": address}, timeout=CONNECT_SECONDS
        )
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"No dask scheduler answers at {address} ({error}). Check --scheduler.") from None


@contextmanager
def computing(workers: int | None, scheduler: str | None) -> Iterator[None]:
    with ExitStack() as stack:
        if scheduler is not None:
            if not stack.enter_context(_connected(scheduler)).nthreads():
                warnings.warn("The cluster has no workers yet; waiting for them.", DataWarning, stacklevel=1)
        elif workers == 1:
            stack.enter_context(dask.config.set(scheduler="threads", num_workers=1))
        elif workers is not None:
            distributed = _distributed()
            stack.enter_context(dask.config.set(WORKER_SETTINGS))
            local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
            # dask sees the limit of a container, but not that of a batch job's own control group.
            if math.isfinite(memory := shared_memory().size):
                local["memory_limit"] = int(memory / workers)
            with _deaf_to_ctrl_c():
                cluster = stack.enter_context(
                    distributed.LocalCluster(n_workers=workers, threads_per_worker=1, processes=True, **local)
                )
            client = stack.enter_context(distributed.Client(cluster))
            client.subscribe_topic(_COMPILING, progress.note_compiling)
            client.register_worker_callbacks(_prepare_worker)
        yield
