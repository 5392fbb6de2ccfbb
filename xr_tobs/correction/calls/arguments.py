"""Checks of the arguments that several operations share."""

import secrets
from numbers import Integral, Real
from typing import Any

import numpy as np
import xarray as xr

from xr_tobs import sampling
from xr_tobs.correction.tasks.drawing import Sampling
from xr_tobs.errors import InputError
from xr_tobs.normalise import hour_table
from xr_tobs.sampling.problem import Tuning

CHAINS = 4
CHAINS_WHEN_INFERRING = 8  # each follows its own draw of the hours
# Far beyond any need, so that a slip of the finger is refused and does not run for weeks.
MOST = {"samples": 1_000_000, "warmup": 10_000_000, "thin": 10_000, "chains": 1_000}


def whole_number(name: str, value: object, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    if int(value) > MOST.get(name, np.inf):
        raise InputError(f"{name} may be at most {MOST[name]:,}, not {int(value):,}.")
    return int(value)


def positive_number(name: str, value: object) -> float:
    if not isinstance(value, Real) or not float(value) > 0:
        raise InputError(f"{name} must be a positive number, not {value!r}.")
    return float(value)


def checked_seed(seed: int | None) -> int:
    """The seed, or a fresh one, which the result's history then records."""
    return secrets.randbits(32) if seed is None else whole_number("seed", seed, 0)


def is_continuous(extremes: str | None, daily: xr.Dataset) -> bool:
    kind = extremes or daily.attrs.get("extremes", "continuous")
    if kind not in ("continuous", "sampled"):
        raise InputError(
            f"extremes must be 'continuous' (a max/min thermometer) or 'sampled' (hourly readings), "
            f"not {kind!r}."
        )
    return kind == "continuous"


def wants_inference(hour: object) -> bool:
    return isinstance(hour, str) and hour == "infer"


def checked_sampling(
    sampler: str,
    samples: int,
    seed: int | None,
    *,
    chains: int | None = None,
    warmup: int | None = None,
    thin: int | None = None,
    k: float = 10.0,
    epsilon: float = 0.1,
    inferring: bool = False,
    **unknown: object,
) -> Sampling:
    if unknown:
        raise InputError(
            f"Unknown argument {', '.join(unknown)}. Samplers take chains, warmup, thin, k and epsilon."
        )
    sampling.require(sampler)
    samples = whole_number("samples", samples)
    if chains is None:
        chains = CHAINS_WHEN_INFERRING if inferring else CHAINS
    tuning = Tuning(
        None if warmup is None else whole_number("warmup", warmup, 0),
        None if thin is None else whole_number("thin", thin),
        positive_number("k", k),
        positive_number("epsilon", epsilon),
    )
    return Sampling(
        sampler, samples, min(whole_number("chains", chains), samples), checked_seed(seed), tuning
    )


def dated_hours(hour: Any, daily: xr.Dataset) -> xr.DataArray:
    """As ``hour_table``, keeping as the coordinate ``dating`` the one that an inferred hour comes with."""
    table = hour_table(hour, daily)
    for name in {"dating", "best_dating"} & set(getattr(hour, "coords", ())):
        code = hour_table(hour[name].reset_coords(name, drop=True) + 1.0, daily)  # a 0 would become 24
        table = table.assign_coords(dating=code.variable - 1)
    return table


def by_station_and_date(table: xr.DataArray, daily: xr.Dataset) -> np.ndarray:
    """A table on some of (station, time), broadcast to both without being copied."""
    sizes = {dim: daily.sizes[dim] for dim in ("station", "time")}
    if table.chunks is not None and table.ndim < 2:
        table = table.compute()  # one row or column of hours: small, and not a temperature
    return table.variable.set_dims(sizes).data
