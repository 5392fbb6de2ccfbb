"""Time coordinates of any kind, as sorted datetime64[ns] axes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from xr_tobs.conventions.limits import FIRST_YEAR, LAST_YEAR
from xr_tobs.errors import InputError
from xr_tobs.normalise.arrays import labels, warn

_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian", "noleap", "365_day")
_DAY = np.timedelta64(1, "D")


@dataclass(frozen=True)
class Axis:
    """A clean time axis, and the position on it of each original time (-1 for a missing time)."""

    values: np.ndarray
    slots: np.ndarray

    @property
    def repeats(self) -> int:
        kept = self.slots[self.slots >= 0]
        return len(kept) - int(np.count_nonzero(np.bincount(kept)))


def _from_objects(values: np.ndarray) -> pd.DatetimeIndex:
    first = values[0]
    if isinstance(first, pd.Period):
        return pd.PeriodIndex(values).to_timestamp()
    if hasattr(first, "calendar"):
        if first.calendar not in _REAL_CALENDARS:
            raise InputError(
                f"The {first.calendar} calendar's dates are not those of real clocks. Convert it first, for "
                "example with ds.convert_calendar('standard', align_on='date')."
            )
        return pd.DatetimeIndex(np.array([time.isoformat() for time in values], "datetime64[us]"))
    if isinstance(first, bytes):
        values = values.astype(str)
    try:
        zones = {str(getattr(time, "tzinfo", None)) for time in values}
        return pd.DatetimeIndex(pd.to_datetime(values, format="ISO8601", utc=len(zones - {"None"}) > 1))
    except (ValueError, TypeError) as error:
        raise InputError(
            f"Cannot read times such as {str(first)!r} without guessing. Convert them first, for example "
            "with pandas.to_datetime(..., format=...), adding utc=True if they carry several UTC offsets."
        ) from error


def as_index(variable: xr.Variable) -> pd.DatetimeIndex:
    """The times, to the second, with their zone if they have one."""
    if isinstance(variable.dtype, pd.DatetimeTZDtype):
        index = pd.DatetimeIndex(variable.to_index())
    elif variable.size == 0:
        raise InputError("The time axis is empty. Check the period that was selected.")
    elif variable.dtype.kind in "iuf":
        if " since " not in str(variable.attrs.get("units", "")):
            raise InputError(
                "The times are plain numbers. Convert them to dates, or give them CF units such as "
                "'days since 1900-01-01'."
            )
        numbers = xr.Variable("step", labels(variable), variable.attrs)
        return as_index(xr.decode_cf(xr.Dataset({"times": numbers}))["times"].variable)
    else:
        values = labels(variable)
        index = pd.DatetimeIndex(values) if values.dtype.kind == "M" else _from_objects(values)
    if index.isna().all():
        raise InputError("The time axis holds no valid time. Check how the times were parsed.")
    if index.min().year < FIRST_YEAR or index.max().year > LAST_YEAR:
        raise InputError(
            f"The times run from {index.min()} to {index.max()}, but only the years {FIRST_YEAR} to "
            f"{LAST_YEAR} are supported. Look for a mistyped year."
        )
    if index.tz is None:
        return index.as_unit("ns").round("s")
    return index.as_unit("ns").tz_convert("UTC").round("s").tz_convert(index.tz)


def instants(variable: xr.Variable) -> np.ndarray:
    """The times in UTC, which those without a zone are taken to be."""
    index = as_index(variable)
    return (index if index.tz is None else index.tz_convert(None)).to_numpy()


def _distinct(times: np.ndarray) -> np.ndarray:
    if (times[1:] > times[:-1]).all() and not np.isnat(times[0]):
        return times
    return np.unique(times[~np.isnat(times)])


def is_subdaily(times: np.ndarray) -> bool:
    steps = np.diff(_distinct(times))
    return len(steps) > 0 and bool(np.mean(steps <= np.timedelta64(12, "h")) >= 0.5)


def is_daily_or_slower(times: np.ndarray) -> bool:
    return len(_distinct(times)) > 1 and not is_subdaily(times)


def _known(times: np.ndarray) -> np.ndarray:
    known = ~np.isnat(times)
    if not known.all():
        warn(f"{np.count_nonzero(~known)} entries have no time (NaT) and are left out.")
    return known


def hourly_axis(variable: xr.Variable) -> Axis:
    """Sorted, distinct UTC times; they may be irregular."""
    times = instants(variable)
    known, values = _known(times), _distinct(times)
    return Axis(values, np.where(known, np.searchsorted(values, times), -1))


def dates(variable: xr.Variable) -> np.ndarray:
    """The date that each time stands for."""
    index = as_index(variable)
    if (
        str(index.tz).removeprefix("Etc/") in ("UTC", "GMT", "UTC+00:00", "tzutc()")
        and not index.dropna().hour.isin([0, 12]).all()
    ):
        raise InputError(
            "The days are marked by instants in UTC, so their local dates are ambiguous. Convert them to "
            "the stations' zone (tz_convert), or give plain dates."
        )
    return index.tz_localize(None).to_numpy().astype("datetime64[D]")


def daily_axis(variable: xr.Variable, bounds: xr.Variable | None = None) -> Axis:
    """Every date from the first to the last."""
    stamps = instants(variable)
    if is_subdaily(stamps):
        raise InputError(
            "The extremes come several times a day, but daily ones are needed. Reduce them to days first; "
            "`ds.tobs.to_daily(hour)` does so for hourly readings."
        )
    days = dates(variable)
    if bounds is not None and bounds.shape == (len(days), 2) and bounds.dtype.kind == "M":
        start, end = labels(bounds).T
        if ((end == days) & (end - start == _DAY)).all():  # stamped with the midnight that ends the day
            days = days - _DAY
    known, distinct = _known(days), _distinct(days)
    if len(distinct) > 2 and np.diff(distinct).min() >= 28 * _DAY:
        raise InputError("The times are a month or more apart, but daily extremes are needed.")
    values = np.arange(distinct[0], distinct[-1] + _DAY).astype("datetime64[ns]")
    return Axis(values, np.where(known, (days - distinct[0]).astype(np.int64), -1))
