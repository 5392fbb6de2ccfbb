"""Small steps that treat NumPy and dask arrays alike."""

import warnings
from collections.abc import Callable
from typing import Any

import dask
import dask.array
import numpy as np
import xarray as xr

from xr_tobs.conventions.limits import first_of_repeats
from xr_tobs.errors import DataWarning


def is_lazy(data: object) -> bool:
    return isinstance(data, dask.array.Array)


def warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=3)


def labels(variable: xr.Variable) -> np.ndarray:
    """The values of a coordinate, which ``Dataset.chunk`` makes lazy along with the data.

    They are needed to plan any work, and are small, so they are read in this thread.
    """
    if variable.chunks is None:
        return np.asarray(variable.values)
    on_cluster = dask.config.get("scheduler", None) in ("dask.distributed", "distributed")
    return np.asarray(variable.data.compute(scheduler=None if on_cluster else "synchronous"))


def float_type(dtype: Any) -> np.dtype:
    return np.dtype(np.float32 if dtype.kind == "f" and dtype.itemsize <= 4 else np.float64)


def elementwise(function: Callable[..., np.ndarray], data: Any, *arguments: Any) -> Any:
    """Apply a function that returns floats of `float_type`; lazy data gain one graph layer."""
    if not is_lazy(data):
        return function(np.asarray(data), *arguments)
    meta = np.empty((0,) * data.ndim, float_type(data.dtype))
    return data.map_blocks(function, *arguments, dtype=meta.dtype, meta=meta)


def broadcast(data: Any, shape: tuple[int, ...], chunks: Any = None) -> Any:
    """Repeat the axes of length 1. With `chunks` the result is lazy, and never one large block."""
    if chunks is None:
        return np.broadcast_to(data, shape).copy()
    own = tuple(
        chunk if size == wanted else -1 for chunk, size, wanted in zip(chunks, data.shape, shape, strict=True)
    )
    return dask.array.broadcast_to(dask.array.asarray(data).rechunk(own), shape, chunks)


def _place(values: np.ndarray, slots: np.ndarray, size: int, tolerance: float) -> np.ndarray:
    placed = np.full((*values.shape[:-1], size), np.nan, float_type(values.dtype))
    starts = np.flatnonzero(np.diff(slots, prepend=-1))
    if len(starts) < len(slots):
        values = first_of_repeats(values, starts, tolerance)
    placed[..., slots[starts]] = values
    return placed


def _place_block(
    values: np.ndarray, *, parts: list[tuple[np.ndarray, int]], tolerance: float, block_id: tuple[int, ...]
) -> np.ndarray:
    return _place(values, *parts[block_id[-1]], tolerance)


def place(data: Any, slots: np.ndarray, size: int, tolerance: float = 0.0) -> Any:
    """Move element i of the last axis to position ``slots[i]`` of a new axis of that size.

    A negative slot drops the element and empty positions are NaN. Elements that share a slot give the
    first of them if they agree within `tolerance`, and otherwise NaN.
    """
    if len(slots) == size and np.array_equal(slots, np.arange(size)):
        return data
    order = np.argsort(slots, kind="stable")[np.count_nonzero(slots < 0) :]
    if not len(order):
        return np.full((*data.shape[:-1], size), np.nan, float_type(data.dtype))
    if not np.array_equal(order, np.arange(len(slots))):
        data, slots = data[..., order], slots[order]
    if not is_lazy(data):
        return _place(data, slots, size, tolerance)
    # Each chunk fills its own stretch of the new axis, so elements that share a slot must share a chunk.
    starts = np.unique(
        np.searchsorted(slots, slots[np.cumsum((0, *data.chunks[-1][:-1])).clip(max=len(slots) - 1)])
    )
    data = data.rechunk({data.ndim - 1: tuple(np.diff([*starts, len(slots)]).tolist())})
    edges = np.array([0, *slots[starts[1:]], size])
    sizes = np.diff(edges).tolist()
    parts = [(part - edges[i], sizes[i]) for i, part in enumerate(np.split(slots, starts[1:]))]
    meta = np.empty((0,) * data.ndim, float_type(data.dtype))
    chunks = (*data.chunks[:-1], tuple(sizes))
    return data.map_blocks(
        _place_block, parts=parts, tolerance=tolerance, chunks=chunks, dtype=meta.dtype, meta=meta
    )
