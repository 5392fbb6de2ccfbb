"""The ``hour=`` argument, checked and aligned to a daily Dataset."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import time
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_tobs.conventions.clock import hour_of_day
from xr_tobs.conventions.limits import UNKNOWN_HOURS
from xr_tobs.conventions.national_days import ENDS, LATEST_END, LENGTHS, NATIONAL_DAYS
from xr_tobs.errors import InputError
from xr_tobs.normalise import names, times
from xr_tobs.normalise.arrays import elementwise, float_type, is_lazy, labels, place, warn
from xr_tobs.normalise.datasets import arrange
from xr_tobs.normalise.layout import Layout, time_name
from xr_tobs.normalise.stations import as_text, cell_ids, in_local_time, in_standard_time, positions
from xr_tobs.normalise.units import hours_of_day

_ADVICE = (
    "Give it with `hour=`, which is 24 for most airports, or let a correction infer it with `hour='auto'`."
)
_EXAMPLE = "{'tasmax': 33, 'tasmin': 9}"


def possible_hours(hours: np.ndarray, latest: float) -> np.ndarray:
    """Hours in (0, latest], NaN where impossible: for hours on file, which a call may replace."""
    return np.where((hours >= 0) & (hours <= latest), np.where(hours == 0, 24, hours), np.nan)


def checked_hours(hours: np.ndarray, latest: float = 24) -> np.ndarray:
    """Hours in (0, latest], NaN where unknown."""
    hours = np.where(np.isin(hours, UNKNOWN_HOURS), np.nan, hours.astype(float_type(hours.dtype)))
    if (wrong := (hours < 0) | (hours > latest)).any():
        value = float(hours[wrong].flat[0])
        whole, minutes = divmod(value, 100) if 100 <= value <= 2400 else (0, 60)
        hint = f" For {whole:02.0f}:{minutes:02.0f}, give {whole + minutes / 60:g}." if minutes < 60 else ""
        if latest < value <= LATEST_END:
            hint = f" For a reading on the next day, give each extreme's own, as in `hour={_EXAMPLE}`."
        raise InputError(f"An hour must lie between 0 and {latest:g}, not {value:g}.{hint}", "hour")
    return np.where(hours == 0, 24, hours)


def hour_as_number(hour: object) -> float:
    if isinstance(hour, time):
        return hour.hour + hour.minute / 60 + hour.second / 3600
    if isinstance(hour, str):
        try:
            return hour_of_day(hour)
        except InputError as error:
            raise InputError(
                f"hour must be a number or a time of day: {error} "
                f"The national days are {', '.join(NATIONAL_DAYS)}.",
                "hour",
            ) from None
    if isinstance(hour, np.ndarray) and hour.ndim == 0:
        hour = hour.item()
    if isinstance(hour, bool) or not isinstance(hour, Real) or np.isnan(float(hour)) or hour in UNKNOWN_HOURS:
        raise InputError(
            f"hour must be a number from 0 to 24, or a DataArray over station or time, not {hour!r:.60}.",
            "hour",
        )
    return float(hour)


def _align(table: xr.Variable, dim: str, given: np.ndarray | None, wanted: np.ndarray) -> xr.Variable:
    if given is None:
        if table.sizes[dim] != len(wanted):
            raise InputError(
                f"hour has {table.sizes[dim]} values along {dim} and the data have {len(wanted)}. Give it a "
                f"{dim} coordinate."
            )
        return table
    if np.array_equal(given, wanted):
        return table
    slots = pd.Index(wanted).get_indexer(pd.Index(given))
    absent = np.delete(wanted, slots[slots >= 0])
    shown = names.listing(absent, 4)
    if len(absent) == len(wanted):
        raise InputError(
            f"hour shares no {dim} with the data, which have {shown}. Check its {dim} coordinate."
        )
    if len(absent):
        warn(f"hour gives no value for {shown}, so it is unknown there.")
    last = table.transpose(..., dim)
    return xr.Variable(last.dims, place(last.data, slots, len(wanted))).transpose(*table.dims)


def _as_dataset(hour: xr.DataArray) -> xr.Dataset:
    return hour.drop_vars("obs_hour", errors="ignore").to_dataset(name="obs_hour")


def dates_of(hour: xr.DataArray) -> np.ndarray | None:
    """The dates for which hours are given, if they change over time."""
    holder = _as_dataset(hour)
    when = time_name(holder, "obs_hour")
    return None if when is None else times.dates(holder.variables[when])


def lists_changes(given: np.ndarray) -> bool:
    """Whether hours on these dates are by month or year, or a list of changes: each holds until the next."""
    return len(given) > 1 and bool((np.diff(given) > np.timedelta64(1, "D")).all())


def _aligned(hour: xr.DataArray, daily: xr.Dataset) -> xr.Variable:
    holder = _as_dataset(hour)
    when = time_name(holder, "obs_hour")
    time_dim = str(holder.variables[when].dims[0]) if when else "time"
    space = tuple(str(dim) for dim in hour.dims if dim != time_dim)
    layout = Layout(when or "time", time_dim, space, names.find(holder, "lat"), names.find(holder, "lon"))
    ids = None
    if len(space) == 2 and layout.lat and layout.lon and "station" not in space:
        ids = cell_ids(*positions(holder, layout))
    elif len(space) > 1 or "sample" in space:
        raise InputError(f"hour may vary over station and time only, not over {names.listing(hour.dims)}.")
    elif space and space[0] in hour.coords:
        ids = as_text(labels(holder.variables[space[0]]))
    table = arrange(hours_of_day(hour.variable), holder, layout, None)
    if space:
        table = _align(table, "station", ids, daily["station"].values)
    if "time" in table.dims:
        given, dates = dates_of(hour), daily["time"].values.astype("datetime64[D]")
        if given is not None and lists_changes(given):
            held = dates[dates >= given[0]]
            table, given = table.isel(time=np.searchsorted(given, held, side="right") - 1), held
        table = _align(table, "time", given, dates)
    return table


def _table(hour: Any, daily: xr.Dataset, latest: float) -> xr.DataArray:
    table = _aligned(hour, daily) if isinstance(hour, xr.DataArray) else xr.Variable((), hour_as_number(hour))
    coords = {dim: daily.variables[dim] for dim in table.dims}
    values = elementwise(checked_hours, table.data, latest)
    return xr.DataArray(values, coords, table.dims, "obs_hour", {"units": "hour"})


def _require_some(*tables: xr.DataArray) -> None:
    if all(not is_lazy(table.data) and table.isnull().all() for table in tables):
        raise InputError(f"The hour of observation is missing everywhere. {_ADVICE}")


def hour_table(hour: float | xr.DataArray | None, daily: xr.Dataset) -> xr.DataArray:
    """The hours of observation in (0, 24], NaN where unknown, on as few of (station, time) as they came.

    `daily` is the result of `as_daily`, and None stands for its ``obs_hour``. Lazy hours stay lazy, and are
    checked when they are computed.
    """
    if hour is None:
        if "obs_hour" not in daily:
            raise InputError(f"The data have no obs_hour, so the hour of observation is unknown. {_ADVICE}")
        hour = daily["obs_hour"]
    table = _table(hour, daily, 24)
    _require_some(table)
    return table


@dataclass(frozen=True)
class DayWindows:
    """The windows of "tasmax" and "tasmin". Tables are as those of `hour_table`."""

    ends: dict[str, xr.DataArray]  # hours after 00:00 on the row's date, in (0, 48]
    lengths: dict[str, xr.DataArray] = field(default_factory=dict)  # those that the argument gave
    plain: bool = False  # one hour of the row's own date serves both, and no length was given
    clock: Callable[[xr.Dataset], xr.Dataset] | None = None  # sets the ends' clock, if not the station's

    def on_clock(self, ds: xr.Dataset) -> xr.Dataset:
        """A normalised Dataset with the clock on which the ends are counted."""
        return self.clock(ds) if self.clock else ds

    @property
    def variables(self) -> dict[str, xr.DataArray]:
        """The tables by the names under which a Dataset states them."""
        if self.plain:
            return {"obs_hour": self.ends["tasmin"]}
        lengths = {LENGTHS[name]: table for name, table in self.lengths.items()}
        return {ENDS[name]: table for name, table in self.ends.items()} | lengths


def is_national(hour: object) -> bool:
    return isinstance(hour, str) and hour.lower() in NATIONAL_DAYS


def states_hours(daily: xr.Dataset) -> bool:
    """Whether a normalised Dataset has any variable that says when its windows end."""
    return any(name in daily for name in ("obs_hour", *ENDS.values()))


def _plain(table: xr.DataArray) -> DayWindows:
    return DayWindows(dict.fromkeys(ENDS, table), plain=True)


def _stated(daily: xr.Dataset) -> DayWindows:
    """Each extreme's own hours where the Dataset has them, and ``obs_hour`` elsewhere."""
    if not any(name in daily for name in ENDS.values()):
        return _plain(hour_table(None, daily))
    shared = _table(daily.get("obs_hour", xr.DataArray(np.nan)), daily, 24)
    ends = {name: _table(daily[own], daily, LATEST_END) for name, own in ENDS.items() if own in daily}
    ends = {name: ends[name].fillna(shared) if name in ends else shared for name in ENDS}
    _require_some(*ends.values())
    return DayWindows(ends)


def _national(name: str, daily: xr.Dataset) -> DayWindows:
    day = NATIONAL_DAYS[name.lower()]
    ends = {"tasmax": day.tasmax, "tasmin": day.tasmin}
    if not day.utc:
        return replace(_given(ends, daily, ()), clock=in_local_time)
    offset = in_standard_time(daily)["utc_offset"].reset_coords(drop=True)
    if (early := offset + min(ends.values()) <= 0).any():
        warn(
            f"The day of {name!r} is in UTC, and would end before the date begins at "
            f"{names.listing(daily['station'].values[early.values])}, so the hour is unknown there. "
            f"Give hours on the station's clock, as in `hour={_EXAMPLE}`."
        )
    tables = {key: _table((offset + end).where(~early), daily, LATEST_END) for key, end in ends.items()}
    _require_some(*tables.values())
    return DayWindows(tables, clock=in_standard_time)


def _length(key: str, value: object, daily: xr.Dataset) -> xr.DataArray:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) <= 24:
        raise InputError(
            f"{key} must be a number of hours, above 0 and at most 24, not {value!r:.60}. Lengths that vary "
            "or cover several days go in the record, as a variable of that name.",
            "hour",
        )
    return _table(value, daily, 24)


def _given(hour: Mapping[str, Any], daily: xr.Dataset, need: Sequence[str]) -> DayWindows:
    if set(hour) - {*ENDS, *LENGTHS.values()} or set(need) - set(hour) or not set(ENDS) & set(hour):
        raise InputError(
            f"A dict of hours needs the keys {' and '.join(need or ENDS)}, as in `hour={_EXAMPLE}`, and may "
            f"have {' and '.join(LENGTHS.values())}; this one has {names.listing(hour)}.",
            "hour",
        )
    ends = {name: _table(hour[name], daily, LATEST_END) for name in ENDS if name in hour}
    _require_some(*ends.values())
    high, low = (ends.get(name, next(iter(ends.values()))) for name in ENDS)
    lengths = {name: _length(key, hour[key], daily) for name, key in LENGTHS.items() if key in hour}
    numbers = not any(table.ndim or is_lazy(table.data) for table in (high, low))
    if numbers and not lengths and float(high) == float(low) <= 24:
        return _plain(low)
    return DayWindows({"tasmax": high, "tasmin": low}, lengths)


def day_windows(hour: Any, daily: xr.Dataset, need: Sequence[str] = tuple(ENDS)) -> DayWindows:
    """Each extreme's window, from any form of ``hour=``: those of `hour_table`, a dict, or a national day.

    None stands for what `daily` states. A dict must name the extremes in `need`, and one that it leaves out
    takes the other's end. Lengths that `daily` states are not looked at.
    """
    if hour is None:
        return _stated(daily)
    if is_national(hour):
        return _national(hour, daily)
    return _given(hour, daily, need) if isinstance(hour, Mapping) else _plain(hour_table(hour, daily))


def tables_in(hour: object) -> list[xr.DataArray]:
    """The DataArrays in any form of ``hour=``."""
    values = hour.values() if isinstance(hour, Mapping) else [hour]
    return [value for value in values if isinstance(value, xr.DataArray)]
