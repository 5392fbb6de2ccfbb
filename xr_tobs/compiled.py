"""The one way in which this package compiles a function with numba.

A new user waits for every function on the way to a first result. Plain loops over arrays that the caller has
allocated compile in 0.1-0.3 s. Each NumPy call, array expression or use of a Generator adds as much again,
and assigning an array to a slice adds 2 s.

Test for a gap with ``isnan``. For ``isfinite`` numba works out x - x, which fast math can fold away.
"""

import gc
import os
import pickle
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from filelock import FileLock
from numba.core import event
from numba.extending import register_jitable

from xr_tobs.progress import note_compiling

Function = TypeVar("Function", bound=Callable[..., Any])

# Every fast-math licence except those that assume away NaN and infinity, which mark missing data.
_FAST_MATH = {"contract", "reassoc", "arcp", "nsz", "afn"}
# A callee that is not inlined exists twice: by itself, and optimised again inside its caller, where fast math
# may order its sums otherwise. The process that compiles would run the first copy, and one that loads the
# cache the second, so that a seed would not fix the draws.
_OPTIONS = {"fastmath": _FAST_MATH, "error_model": "numpy", "forceinline": True, "no_cfunc_wrapper": True}
_OBJECTS_A_COLLECTION = 100_000
_LOCK_SECONDS = 60
_DAMAGED = (EOFError, pickle.UnpicklingError)
_UNUSABLE = (OSError, NotImplementedError)  # a full disk, a file system without locks, a lock never freed


class _SharedCacheFiles:
    """One function's files in numba's cache, made safe for many processes; trouble with them means compiling.

    numba numbers its files by reading and rewriting an index, so two processes that save different
    signatures at once can leave one signature's machine code under the other's name.
    """

    def __init__(self, files: Any, lock_path: str) -> None:
        self._files, self._lock_path = files, lock_path

    def load(self, key: Any) -> Any:
        with suppress(*_UNUSABLE, *_DAMAGED), FileLock(self._lock_path, _LOCK_SECONDS):
            return self._files.load(key)
        return None

    def save(self, key: Any, data: Any) -> None:
        with suppress(*_UNUSABLE), FileLock(self._lock_path, _LOCK_SECONDS):
            try:
                self._files.save(key, data)
            except _DAMAGED:
                self._files.flush()
                self._files.save(key, data)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._files, name)


def _is_ours(compiling: event.Event) -> bool:
    return str(compiling.data["dispatcher"].py_func.__module__).startswith("xr_tobs.")


class _Notice(event.Listener):
    """numba sends these events only when it compiles, and not when it loads from its cache."""

    def on_start(self, started: event.Event) -> None:
        if _is_ours(started):
            note_compiling()

    on_end = on_start


class _FewerCollections(event.Listener):
    """Compiling makes millions of objects, and collecting garbage at Python's pace takes a tenth of its time.

    numba compiles under one lock, so the events nest.
    """

    def __init__(self) -> None:
        self._before: list[tuple[int, int, int]] = []

    def on_start(self, started: event.Event) -> None:
        self._before.append(before := gc.get_threshold())
        if before[0] and _is_ours(started):
            gc.set_threshold(max(before[0], _OBJECTS_A_COLLECTION))

    def on_end(self, _: event.Event) -> None:
        if self._before:
            gc.set_threshold(*self._before.pop())


event.register("numba:compile", _FewerCollections())
event.register("numba:compile", _Notice())


def _compile(function: Function, **options: Any) -> Function:
    options.update(_OPTIONS, nogil=True)
    try:
        dispatcher = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the install nor the home folder can be written to
        return cast(Function, numba.njit(**options)(function))
    with suppress(AttributeError):  # compilation is turned off, or numba keeps its cache another way
        cache = dispatcher._cache
        lock_path = os.path.join(cache.cache_path, f"{function.__module__}.{function.__name__}.lock")
        cache._cache_file = _SharedCacheFiles(cache._cache_file, lock_path)
    return cast(Function, dispatcher)


def compiled(function: Function) -> Function:
    """Compile on first call, with the GIL released and the machine code cached on disk."""
    return _compile(function)


def inner_loop(function: Function) -> Function:
    """As ``compiled``, for a function that allocates nothing: its arrays are not reference-counted."""
    return _compile(function, _nrt=False)


def inlined(function: Function) -> Function:
    """As ``inner_loop``, for what only compiled code calls. Python would run it uncompiled."""
    return cast(Function, register_jitable(_nrt=False, **_OPTIONS)(function))
