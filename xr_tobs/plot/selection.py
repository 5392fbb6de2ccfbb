"""The part of a result that a figure shows. Nothing is computed until the part is known."""

from collections.abc import Iterable
from datetime import UTC, timedelta, timezone, tzinfo
from numbers import Number, Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_tobs.conventions.clock import from_hours, to_hours, utc_to_clock, zone
from xr_tobs.correction.calls.fits import daily_of
from xr_tobs.errors import InputError
from xr_tobs.io.cf import check_format
from xr_tobs.normalise import holds_daily
from xr_tobs.normalise.names import listing
from xr_tobs.normalise.stations import as_text, full_zone

TimeRange = slice | tuple[Any, Any] | str | None


def require(ds: xr.Dataset, names: Iterable[str], figure: str, source: str) -> None:
    """Refuse a Dataset that lacks any of the variables or dimensions `names`."""
    check_format(ds)
    if missing := [name for name in names if name not in ds.data_vars and name not in ds.dims]:
        raise InputError(
            f"plot.{figure}() draws the result of {source}, but this Dataset has no variable or dimension "
            f"{missing[0]!r}. Plot the result of that call, and choose from it with station= and time=."
        )


def chosen_variables(variables: Iterable[str] | str, offered: Iterable[str]) -> list[str]:
    names = [variables] if isinstance(variables, str) else list(variables)
    if not names or not set(names) <= set(offered):
        raise InputError(f"variables must be among {listing(offered)}, not {variables!r}.")
    return names


def ids_of(labels: xr.DataArray) -> list[str]:
    return [str(label) for label in as_text(np.atleast_1d(labels.values))]


def name_of(ds: xr.Dataset) -> str | None:
    """The id of a Dataset's one station, if it has one."""
    return ids_of(ds["station"])[0] if "station" in ds.coords else None


def one_station(ds: xr.Dataset, station: Any, what: str = "this Dataset") -> xr.Dataset:
    """The named station, or the first. A Dataset without station ids is returned as it is."""
    if "station" not in ds.coords and "station" not in ds.dims:
        if station is not None:
            raise InputError(f"There are no station ids in {what}. For a grid, use .sel(lat=..., lon=...).")
        return ds
    ids = ids_of(ds["station"])
    if not ids or (station is not None and str(station) not in ids):
        raise InputError(f"Station {station!r} is not in {what}, which has {listing(ids)}. Name one of them.")
    return ds.isel(station=0 if station is None else ids.index(str(station)), missing_dims="ignore")


def one_place(ds: xr.Dataset, station: Any, main: str, dims: tuple[str, ...]) -> xr.Dataset:
    """As `one_station`, for a result whose variable `main` may then have no dimensions but `dims`."""
    ds = one_station(ds, station)
    extra = [dim for dim in ds[main].dims if dim not in dims]
    if many := [dim for dim in extra if ds.sizes[dim] != 1]:
        raise InputError(
            f"A figure shows one place, but {main} also runs over {listing(many)}. Choose one with .sel()."
        )
    return ds.squeeze(extra)


def companion(other: Any, own: xr.Dataset, argument: str) -> xr.Dataset:
    """A Dataset given beside a result, cut to the result's station where both name their stations."""
    if isinstance(other, xr.DataArray):
        other = other.to_dataset(name=other.name or "tas")
    if not isinstance(other, xr.Dataset):
        raise InputError(f"{argument}= must be an xarray.Dataset, not {type(other).__name__}.")
    named = "station" in other.coords and name_of(own) is not None
    return one_station(other, name_of(own), f"{argument}=") if named else other


def only_station(normalised: xr.Dataset, own: xr.Dataset, argument: str) -> xr.Dataset:
    """Finish `companion` once the Dataset is on (station, time), whatever its stations were called."""
    if any(size > 1 for dim, size in normalised.sizes.items() if dim not in ("station", "time", "hour")):
        raise InputError(f"{argument}= must hold one value for each time. Choose one with .isel().")
    if normalised.sizes["station"] == 1:
        return normalised
    if name_of(own) is None:
        raise InputError(f"{argument}= holds several places. Choose the result's own with .sel().")
    return one_station(normalised, name_of(own), f"{argument}=").expand_dims("station")


def daily_companion(other: Any, own: xr.Dataset, argument: str) -> xr.Dataset:
    """A daily record or a fit given beside a result, normalised and cut to the result's station."""
    other = companion(other, own, argument)
    if not holds_daily(other):
        raise InputError(f"{argument}= must be a daily record. Make one of readings with .tobs.to_daily().")
    return only_station(daily_of(other), own, argument)


def _clock(ds: xr.Dataset) -> tuple[float, str]:
    """One station's `utc_offset` and `timezone`; UTC if it has neither."""
    offset = float(ds["utc_offset"]) if "utc_offset" in ds else np.nan
    name = ids_of(ds["timezone"])[0] if "timezone" in ds else ""
    name = full_zone(offset, name, ids_of(ds["clock_history"])[0]) if "clock_history" in ds else name
    return (offset, name) if name not in ("", "nan") else (float(np.nan_to_num(offset)), "")


def clock_of(ds: xr.Dataset) -> tzinfo:
    """One station's zone if it follows that at all its times, and otherwise its offset at the first."""
    offset, name = _clock(ds)
    hours = to_hours(ds["time"].values).ravel() if "time" in ds else np.empty(0)
    local = utc_to_clock(hours, offset, name)
    if name and (local == utc_to_clock(hours, np.nan, zone(name).key)).all():
        return zone(name)
    return timezone(timedelta(seconds=round(3600 * (local[0] - hours[0] if name else offset))))


def local_times(ds: xr.Dataset) -> pd.DatetimeIndex:
    """Each time on the station's clock as it then was."""
    return pd.DatetimeIndex(from_hours(utc_to_clock(to_hours(ds["time"].values), *_clock(ds))))


def midnight_last(ds: xr.Dataset) -> xr.Dataset:
    """Hours in order, with 0 as 24: it closes the calendar day, so it follows 23 and is a day from 1."""
    hours = ds["hour"].values
    return ds.assign_coords(hour=np.where(hours == 0, 24, hours)).drop_duplicates("hour").sortby("hour")


def _bound(value: Any, last: bool, ds: xr.Dataset) -> pd.Timestamp:
    """As in ``.sel``, a text such as "2015-06" stands for the whole of its period."""
    if isinstance(value, Number) or pd.isna(stamp := pd.Timestamp(value)):
        raise ValueError("not a date")
    if stamp.tzinfo is not None:
        instant = [stamp.tz_convert(UTC).tz_localize(None)]
        return local_times(ds.drop_dims("time").assign_coords(time=instant))[0]
    return pd.Period(value).end_time if last and isinstance(value, str) else stamp


def within(ds: xr.Dataset, time: Any, on_clock: bool = False) -> xr.Dataset:
    """The part in a range of times, which with `on_clock` is read on the station's clock."""
    if "time" not in ds.dims or not ds.sizes["time"]:
        if time is None and "time" not in ds.dims:
            return ds
        raise InputError("This result has no times to choose from. Leave time= out, or select more of them.")
    if time is None:
        return ds
    local = local_times(own := ds if on_clock else xr.Dataset(coords={"time": ds["time"].values}))
    ends = (time.start, time.stop) if isinstance(time, slice) else time
    try:
        start, stop = ends if isinstance(ends, tuple | list) else (ends, ends)
        inside = local >= (local.min() if start is None else _bound(start, False, own))
        inside &= local <= (local.max() if stop is None else _bound(stop, True, own))
    except (TypeError, ValueError):
        raise InputError(
            f"time must be a period such as '2015-06', or slice('2015-06-01', '2015-06-07'), not {time!r}."
        ) from None
    if not inside.any():
        span = f"{local.min():%Y-%m-%d} to {local.max():%Y-%m-%d}"
        raise InputError(f"time={time!r} selects nothing. The data run from {span}.")
    kept = np.flatnonzero(inside)
    return ds.isel(time=slice(kept[0], kept[-1] + 1))


def loaded(ds: xr.Dataset, main: str, *others: str, any_of: Iterable[str] = ()) -> xr.Dataset:
    """The variables in memory, from one computation. Says why, if neither `main` nor `any_of` has values."""
    part = ds[[name for name in (main, *others) if name in ds]].compute()
    if not any(np.isfinite(part[name].values).any() for name in (main, *any_of)):
        reason = ids_of(ds["status_reason"])[0] if "status_reason" in ds else ""
        raise InputError(
            f"{place_of(part) or 'This place'} has no {main} to draw here{f' ({reason})' if reason else ''}. "
            "Choose another station= or time=."
        )
    return part


def place_of(ds: xr.Dataset) -> str:
    """A title: the station, or failing that the position."""
    if (name := name_of(ds)) is not None:
        return name
    if all(key in ds and ds[key].ndim == 0 for key in ("lat", "lon")):
        lat, lon = float(ds["lat"]), (float(ds["lon"]) + 180) % 360 - 180
        return f"{abs(lat):.2f}°{'NS'[lat < 0]} {abs(lon):.2f}°{'EW'[lon < 0]}"
    return ""


def checked_level(level: Any) -> float:
    if not isinstance(level, Real) or not 0 < float(level) < 1:
        raise InputError(f"level is the band's probability, between 0 and 1, such as 0.9, not {level!r}.")
    return float(level)
