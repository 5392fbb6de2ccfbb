"""The arguments that the correction's calls share: the sampler's and the hours."""

from dataclasses import replace
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from xr_tobs import sampling
from xr_tobs.conventions.arguments import kind_of_extremes, positive_number, whole_number
from xr_tobs.conventions.seeds import checked_seed
from xr_tobs.correction.model.habit import Habit
from xr_tobs.correction.tasks.drawing import WITH_DIRECT, Sampling
from xr_tobs.errors import InputError
from xr_tobs.normalise import day_windows, hour_table
from xr_tobs.normalise.hour_argument import DayWindows
from xr_tobs.sampling.problem import Tuning

CHAINS = 4
CHAINS_WHEN_INFERRING = 8  # each follows its own draw of the hours


def is_continuous(extremes: str | None, daily: xr.Dataset) -> bool:
    return kind_of_extremes(extremes, daily.attrs) == "continuous"


def wants_inference(hour: object) -> bool:
    return isinstance(hour, str) and hour == "infer"


def require_sampler(name: str) -> None:
    """Fail now, and not in the middle of a run, if the sampler is unknown or cannot run here."""
    if name not in (names := (*WITH_DIRECT, *sampling.SAMPLERS)):
        raise InputError(f"Unknown sampler {name!r}; choose one of {', '.join(map(repr, names))}.")
    if name in sampling.SAMPLERS:
        sampling.require(name)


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
    daily_only: bool = False,
    **unknown: object,
) -> Sampling:
    """``daily_only`` says that the call needs no hourly temperatures, so the direct estimator can serve."""
    if unknown:
        raise InputError(
            f"Unknown argument {', '.join(unknown)}. Samplers take chains, warmup, thin, k and epsilon."
        )
    if sampler == "direct" and not daily_only:
        raise InputError(
            "`sampler='direct'` gives daily extremes and no hourly temperatures, so only correct() takes it. "
            "Leave `sampler=` out."
        )
    require_sampler(sampler)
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
    table, dating = hour_table(hour, daily), _dating(hour, daily)
    return table if dating is None else table.assign_coords(dating=dating.variable)


def _dating(hour: Any, daily: xr.Dataset) -> xr.DataArray | None:
    for name in {"dating", "best_dating"} & set(getattr(hour, "coords", ())):
        return hour_table(hour[name].reset_coords(name, drop=True) + 1.0, daily) - 1  # a 0 would become 24
    return None


def with_windows(habit: Habit, day: DayWindows, daily: xr.Dataset) -> Habit:
    """The habit with these windows. Lengths in the argument hold where the record states none."""
    high, low = (by_station_and_date(table, daily) for table in day.ends.values())
    lengths = habit.window_hours
    if day.lengths:
        given = np.array([float(day.lengths.get(name, np.nan)) for name in day.ends])[:, None, None]
        if lengths is None:
            lengths = np.broadcast_to(given, (2, *low.shape))
        else:
            lengths = np.where(np.isnan(lengths), given, lengths)
    if day.clock:
        clocks = day.on_clock(daily)
        habit = replace(habit, utc_offset=clocks["utc_offset"].values, timezone=clocks["timezone"].values)
    return replace(habit, hour=low, maximum_hour=None if day.plain else high, window_hours=lengths)


def given_habit(hour: Any, habit: Habit, daily: xr.Dataset) -> tuple[Habit, DayWindows]:
    """How the record was kept, by a form of ``hour=`` that leaves nothing to infer. None is the file's."""
    day, dating = day_windows(hour, daily), _dating(hour, daily)
    habit = replace(habit, dating=None if dating is None else by_station_and_date(dating, daily))
    return with_windows(habit, day, daily), day


def by_station_and_date(table: xr.DataArray, daily: xr.Dataset) -> np.ndarray:
    """A table on some of (station, time), broadcast to both without being copied."""
    sizes = {dim: daily.sizes[dim] for dim in ("station", "time")}
    if table.chunks is not None and table.ndim < 2:
        table = table.compute()  # one row or column of hours: small, and not a temperature
    return table.variable.set_dims(sizes).data


def in_chunks_of(values: Any, result: da.Array, dtype: Any) -> da.Array:
    """A table on (station, time), in the chunks of a result."""
    if not isinstance(values, da.Array):
        values = da.from_array(values, result.chunks, name=False)
    return values.rechunk(result.chunks).astype(dtype)


def filled(hours: xr.DataArray, daily: xr.Dataset, result: da.Array) -> da.Array:
    """Hours on some of (station, time), on both and in the chunks of a result."""
    if hours.ndim == 0:
        return da.full_like(result, float(hours), dtype=np.float32)
    return in_chunks_of(by_station_and_date(hours, daily), result, np.float32)
