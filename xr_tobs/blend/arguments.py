"""Checks of the plain arguments that several calls share."""

from collections.abc import Sequence
from numbers import Real

import numpy as np

from xr_tobs.correction.calls.arguments import whole_number
from xr_tobs.errors import InputError


def positive(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not float(value) > 0:
        raise InputError(f"{name} must be a number above zero, not {value!r}.")
    return float(value)


def probability(name: str, value: object) -> float:
    if not isinstance(value, Real) or not 0 <= float(value) <= 1:
        raise InputError(f"{name} must be a probability between 0 and 1, not {value!r}.")
    return float(value)


def one_of(name: str, value: object, choices: Sequence[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")


def chosen_seed(seed: int | None) -> int:
    """The seed, or a fresh one that the result's history will record."""
    if seed is None:
        return int(np.random.default_rng().integers(2**31))
    return whole_number("seed", seed, 0) % 2**64
