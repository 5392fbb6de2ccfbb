"""Computing a lazy result in memory."""

import os
from typing import Any

import dask
import xarray as xr
from dask.callbacks import Callback
from tqdm.auto import tqdm

from xr_tobs.errors import InputError

_QUIET_SECONDS = 3.0


def _check_fits_in_memory(lazy: xr.Dataset) -> None:
    if not hasattr(os, "sysconf"):  # Windows
        return
    limit = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2  # its chunks are joined by copying
    if lazy.nbytes > limit:
        raise InputError(
            f"The result would take {lazy.nbytes / 1e9:,.0f} GB, and the limit is {limit / 1e9:,.0f} GB, "
            "half of this machine's memory. Ask for fewer samples, stations or years, or call .chunk() first "
            "for a lazy result."
        )


def computed(lazy: xr.Dataset) -> xr.Dataset:
    """Compute on the current scheduler, with a progress bar if a local one takes more than a moment."""
    _check_fits_in_memory(lazy)
    if not dask.base.get_scheduler(collections=[lazy]).__module__.startswith("dask."):  # type: ignore[union-attr]
        return lazy.compute()
    with tqdm(desc=lazy.attrs.get("title"), delay=_QUIET_SECONDS, leave=False, unit="task") as bar:

        def count(_: object, state: dict[str, Any]) -> None:
            bar.total = len(state["ready"]) + len(state["waiting"])

        # Passed as callbacks, not entered as a context, which would watch every thread's computations.
        return lazy.compute(callbacks=[*Callback.active, (None, count, None, lambda *_: bar.update(), None)])
