"""Checks of the plain arguments of every call. Each takes the argument's name, and returns its value."""

from collections.abc import Hashable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from xr_tobs.errors import InputError

# Far beyond any need, so that a slip of the finger is refused and does not run for weeks.
MOST = {"samples": 1_000_000, "draws": 1_000_000, "warmup": 10_000_000, "thin": 10_000, "chains": 1_000}


def _plain(value: Any) -> Any:
    """The one value of an array without dimensions, such as a DataArray's mean."""
    return np.asarray(value).item() if getattr(value, "ndim", None) == 0 else value


def _real(value: Any) -> float:
    """NaN, which meets no condition, for anything but a number."""
    return float(plain) if isinstance(plain := _plain(value), Real) else np.nan


def whole_number(name: str, value: Any, least: int = 1, most: float = np.inf) -> int:
    value, most = _plain(value), MOST.get(name, most)
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.", name)
    if int(value) > most:
        raise InputError(f"{name} may be at most {most:,}, not {int(value):,}.", name)
    return int(value)


def finite_number(name: str, value: Any, least: float = -np.inf) -> float:
    if not (np.isfinite(number := _real(value)) and number >= least):
        limit = f" of at least {least:g}" if np.isfinite(least) else ""
        raise InputError(f"{name} must be a finite number{limit}, not {value!r}.", name)
    return number


def number_or_none(name: str, value: Any, least: float = -np.inf) -> float | None:
    return None if value is None else finite_number(name, value, least)


def positive_number(name: str, value: Any) -> float:
    """Infinity is one: it lifts a limit."""
    if not (number := _real(value)) > 0:
        raise InputError(f"{name} must be a positive number, not {value!r}.", name)
    return number


def probability(name: str, value: Any) -> float:
    if not 0 <= (number := _real(value)) <= 1:
        raise InputError(f"{name} must be a probability between 0 and 1, not {value!r}.", name)
    return number


def one_of(name: str, value: Any, choices: Sequence[Any]) -> Any:
    if not isinstance(value := _plain(value), Hashable) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.", name)
    return choices[choices.index(value)]


def kind_of_extremes(extremes: str | None, attrs: Mapping[Any, Any]) -> str:
    """As the call says, or else as the record's attributes do."""
    kind = extremes or attrs.get("extremes", "continuous")
    if kind not in ("continuous", "sampled"):
        raise InputError(
            f"extremes must be 'continuous' (a max/min thermometer) or 'sampled' (hourly readings), "
            f"not {kind!r}."
        )
    return kind
