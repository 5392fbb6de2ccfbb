"""The one way in which this package compiles a function with numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Every fast-math licence except those that assume away NaN and infinity, which mark missing data.
_FAST_MATH = {"contract", "reassoc", "arcp", "nsz", "afn"}


def _compile(function: Function, **options: Any) -> Function:
    options.update(nogil=True, fastmath=_FAST_MATH, error_model="numpy")
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the install nor the home folder can be written to
        return cast(Function, numba.njit(**options)(function))


def compiled(function: Function) -> Function:
    """Compile on first call, with the GIL released and the machine code cached on disk."""
    return _compile(function)


def inner_loop(function: Function) -> Function:
    """As ``compiled``, for a function that allocates nothing: its arrays are not reference-counted."""
    return _compile(function, _nrt=False, forceinline=True)
