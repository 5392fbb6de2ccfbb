"""Computing a lazy result in memory."""

from collections.abc import Mapping
from typing import Any

import dask
import xarray as xr
from dask.callbacks import Callback
from dask.task_spec import Task

from xr_tobs.conventions.capacity import check_memory, size_in_words
from xr_tobs.correction.graph.block import Shared
from xr_tobs.progress import progress_bar, task_counter


def job_tasks(graph: Mapping[Any, Any]) -> list[Any]:
    """The keys of the tasks that work on stations' years. The others only slice and join."""
    return [
        key
        for key, task in graph.items()
        if isinstance(task, Task) and task.args and isinstance(task.args[0], Shared)
    ]


def computed(lazy: xr.Dataset) -> xr.Dataset:
    """Compute on the current scheduler, with a progress bar if a local one takes more than a moment."""
    check_memory(
        2 * lazy.nbytes,  # its chunks are joined by copying
        f"The result would take {size_in_words(lazy.nbytes)}. Computing it",
        "Ask for fewer samples, stations or years, or call .chunk() first for a lazy result.",
    )
    if not dask.base.get_scheduler(collections=[lazy]).__module__.startswith("dask."):  # type: ignore[union-attr]
        return lazy.compute()
    layers = getattr(lazy.__dask_graph__(), "layers", {}).values()
    costly = [key for layer in layers if layer.is_materialized() for key in job_tasks(layer)]
    with progress_bar(lazy.attrs.get("title", "xr_tobs"), 0) as bar:
        # Passed as callbacks, not entered as a context, which would watch every thread's computations.
        return lazy.compute(callbacks=[*Callback.active, task_counter(bar, costly)])
