"""Station coordinates: ids as text, positions, elevations and clocks."""

import re
from collections import Counter
from datetime import datetime
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_tobs.conventions.clock import ZONES_SINCE, standard_offset, zone
from xr_tobs.conventions.default_clocks import default_clock
from xr_tobs.conventions.limits import known_places
from xr_tobs.conventions.units import to_metres
from xr_tobs.conventions.zone_history import split_name
from xr_tobs.conventions.zones import MOST_OFFSET, clock_named, offset_hours, zone_at
from xr_tobs.errors import InputError
from xr_tobs.normalise import names
from xr_tobs.normalise.arrays import labels
from xr_tobs.normalise.layout import Layout

CLOCK_HISTORY = "clock_history"
_PLANNING_COORDS = ("first_time", "last_time", "gridded")


def _text(value: Any) -> str:
    if isinstance(value, tuple):
        return "_".join(map(_text, value))
    if isinstance(value, bytes):
        return value.decode(errors="replace").strip()
    if pd.isna(value):
        return ""
    return str(int(value) if isinstance(value, float) and value.is_integer() else value).strip()


def as_text(values: np.ndarray) -> np.ndarray:
    return np.array([_text(value) for value in np.ravel(values).tolist()], dtype=str)


def wrap_longitude(lon: np.ndarray) -> np.ndarray:
    """Longitudes in [-180, 180); those already there keep every digit."""
    return np.where(lon >= 180, lon - 360, np.where(lon < -180, lon + 360, lon))


def cell_ids(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Ids such as ``52.6000N_13.1000E``, so that a cell keeps its id whatever is selected with it."""
    seen: Counter[str] = Counter()
    ids = []
    for y, x in zip(lat.round(4).tolist(), lon.round(4).tolist(), strict=True):
        text = f"{abs(y):.4f}{'S' if y < 0 else 'N'}_{abs(x):.4f}{'W' if x < 0 else 'E'}"
        seen[text] += 1
        ids.append(text if seen[text] == 1 else f"{text}_{seen[text]}")
    return np.array(ids, dtype=str)


def per_station(ds: xr.Dataset, layout: Layout, name: str) -> np.ndarray:
    """One value of a variable for each station or grid cell."""
    variable = ds.variables[name]
    dims, values = variable.dims, labels(variable)
    if layout.time_dim in dims:  # concatenation along time repeats what does not change
        series = np.moveaxis(values, dims.index(layout.time_dim), -1)
        table = pd.DataFrame(series.reshape(-1, series.shape[-1]).T)
        if (table.nunique() > 1).any():
            raise InputError(f"{name!r} changes over time. Give each station one value, or split its record.")
        values = table.bfill().iloc[0].to_numpy().reshape(series.shape[:-1])
        dims = tuple(dim for dim in dims if dim != layout.time_dim)
    sizes = {dim: ds.sizes[dim] for dim in layout.space}
    return xr.Variable(dims, values).set_dims(sizes).values.ravel()


def _numbers(values: np.ndarray, name: str) -> np.ndarray:
    try:
        return values.astype(float)
    except (ValueError, TypeError):
        raise InputError(f"{name!r} must be numbers, but holds values such as {values[0]!r}.") from None


def positions(ds: xr.Dataset, layout: Layout) -> tuple[np.ndarray, np.ndarray]:
    """Latitudes and longitudes of the stations or cells; NaN where unknown."""
    count = int(np.prod([ds.sizes[dim] for dim in layout.space]))
    found = []
    for role, name, limit in (("lat", layout.lat, 90), ("lon", layout.lon, 360)):
        stated = [value for key, value in ds.attrs.items() if names.is_called(key, role)]
        if name is None:
            values = np.full(count, stated[0] if stated and count == 1 else np.nan)
        else:
            values = per_station(ds, layout, name)
        values = known_places(_numbers(values, role))
        if (wrong := np.abs(values) > limit).any():
            raise InputError(
                f"{name or role!r} holds {values[wrong][0]:g}, which is not a {role} in degrees. Are lat and "
                "lon swapped, or projected? Name the right ones with `ds.tobs.standardise(lat=..., lon=...)`."
            )
        found.append(values)
    return found[0], wrap_longitude(found[1])


def _ids(ds: xr.Dataset, layout: Layout) -> tuple[np.ndarray, str | None]:
    along = [key for key, variable in ds.variables.items() if variable.dims == layout.space]
    marked = [str(key) for key in along if ds.variables[key].attrs.get("cf_role") == "timeseries_id"]
    indexed = [dim for dim in layout.space if dim in along]
    if indexed and marked and ds.variables[indexed[0]].dtype.kind in "iu":
        indexed = []  # a mere count beside the real ids
    name = next(iter([*indexed, *marked, *names.candidates(ds, "station", along)]), None)
    if name is None:
        return (np.arange(ds.sizes[layout.space[0]]).astype(str) if layout.space else np.array(["0"])), None
    ids = as_text(labels(ds.variables[name]))
    if repeated := [text for text, count in Counter(ids.tolist()).items() if count > 1]:
        raise InputError(
            f"These station ids occur more than once: {names.listing(repeated)}. Merge their records or "
            "rename them; ds.drop_duplicates('station') keeps the first of each."
        )
    return ids, name


@cache
def _offsets_used(name: str) -> set[float]:
    shifts = (
        datetime(year, month, 15, tzinfo=zone(name)).utcoffset()
        for year in range(1950, 2040, 5)
        for month in (1, 7)
    )
    return {shift.total_seconds() / 3600 for shift in shifts if shift is not None}


def _clocks(offset: np.ndarray, timezone: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Hours and IANA names, though either may have been written as '-06:00'."""
    if offset.dtype.kind not in "iuf":
        texts = as_text(offset).tolist()
        offset = np.array(
            [text or "nan" if (h := offset_hours(text)) is None else h for text in texts], object
        )
    offset = _numbers(offset, "utc_offset")
    zones, position = np.unique(as_text(timezone), return_inverse=True)
    fixed, named = (np.array(part)[position] for part in zip(*map(clock_named, zones), strict=True))
    return np.where(np.isnan(offset), fixed, offset), named


def _check_clocks(offset: np.ndarray, timezone: np.ndarray, ids: np.ndarray) -> None:
    if (wrong := np.abs(offset) > MOST_OFFSET).any():
        raise InputError(f"utc_offset is in hours east of UTC, but {ids[wrong][0]} has {offset[wrong][0]:g}.")
    for name in set(timezone.tolist()) - {""}:
        both = (timezone == name) & np.isfinite(offset)
        if both.any() and (wrong := both & ~np.isin(offset, list(_offsets_used(name)))).any():
            raise InputError(
                f"{ids[wrong][0]} has both timezone {name!r} and utc_offset {offset[wrong][0]:g}, which "
                "disagree. Drop one of them, or set the clock with `ds.tobs.standardise(clock=...)`."
            )


def with_zones(coords: dict[str, xr.Variable], start: np.datetime64 = ZONES_SINCE) -> dict[str, xr.Variable]:
    """The station coordinates, with a clock for each station that has a position but none.

    That is the `default_clock` of the position, for a record that begins at `start`.
    """
    ids, lat, lon = (coords[key].values for key in ("station", "lat", "lon"))
    offset, timezone = coords["utc_offset"].values.copy(), coords["timezone"].values.astype(object)
    for row in np.flatnonzero((timezone == "") & np.isnan(offset) & np.isfinite(lat + lon)):
        airport = bool(re.fullmatch(r"(GHCND:)?USW\d{8}", ids[row]))
        offset[row], timezone[row] = default_clock(lat[row], lon[row], start, airport)
    if start >= ZONES_SINCE:
        offset[timezone != ""] = np.nan
    clocks = {"utc_offset": offset, "timezone": timezone.astype(str)}
    return coords | {name: xr.Variable("station", values) for name, values in clocks.items()}


def with_plain_zones(ds: xr.Dataset) -> xr.Dataset:
    """For a result: ``timezone`` is an IANA name or empty, and `CLOCK_HISTORY` has any fuller name."""
    if "timezone" not in ds.coords or (zones := ds.variables["timezone"]).chunks is not None:
        return ds
    given = zones.values.astype(str)
    plain = np.vectorize(_plain_zone, otypes=[object])(given).astype(str)
    if (plain == given).all():
        return ds
    about = {"long_name": "zone of the station's clock, with the years in which its daylight time was kept"}
    history = xr.Variable(zones.dims, np.where(plain == given, "", given), about)
    return ds.assign_coords({"timezone": xr.Variable(zones.dims, plain, zones.attrs), CLOCK_HISTORY: history})


def _plain_zone(name: str) -> str:
    zone_name, years = split_name(name)
    return "" if years == () else zone_name


def full_zone(offset: float, timezone: str, history: str) -> str:
    """Undo `with_plain_zones` for one station, unless its clock has been changed since."""
    if split_name(history)[1] is None or _plain_zone(history) != timezone:
        return timezone
    return history if offset == standard_offset(np.nan, history) else timezone


def in_standard_time(ds: xr.Dataset) -> xr.Dataset:
    """A normalised Dataset with each station's clock set to its standard time."""
    clocks = zip(ds["utc_offset"].values, ds["timezone"].values, strict=True)
    offset = np.array([standard_offset(*clock) for clock in clocks])
    return ds.assign_coords(utc_offset=("station", offset), timezone=("station", np.full(len(offset), "")))


def in_local_time(ds: xr.Dataset) -> xr.Dataset:
    """A normalised Dataset in which stations that are kept on UTC have the zone of their position instead.

    UTC is the clock of many providers' files, and says nothing of when a place's day ends. Where it is the
    place's standard time, or the position is unknown, it stays.
    """
    offset, timezone = ds["utc_offset"].values.astype(float), ds["timezone"].values.astype(object)
    lat, lon = ds["lat"].values, ds["lon"].values
    for row in np.flatnonzero((offset == 0) & (timezone == "") & np.isfinite(lat + lon)):
        if hours := standard_offset(np.nan, name := zone_at(lat[row], lon[row])):
            offset[row], timezone[row] = hours, name
    return ds.assign_coords(utc_offset=("station", offset), timezone=("station", timezone.astype(str)))


def in_local_standard_time(ds: xr.Dataset) -> xr.Dataset:
    """A normalised Dataset on the clock on which "midnight" is counted."""
    return in_standard_time(in_local_time(ds))


def _refuse_long_table(ds: xr.Dataset, layout: Layout) -> None:
    along_time = [key for key, variable in ds.variables.items() if variable.dims == (layout.time_dim,)]
    for name in [] if layout.space else names.candidates(ds, "station", along_time):
        if len(pd.unique(as_text(labels(ds.variables[name])))) > 1:
            raise InputError(
                f"The Dataset is a long table, with rows for several values of {name!r}. Give the stations a "
                f"dimension: ds.set_index(row=[{name!r}, {layout.time!r}]).unstack(), where row is "
                f"{layout.time_dim!r}."
            )


def station_coords(ds: xr.Dataset, layout: Layout) -> dict[str, xr.Variable]:
    """Every coordinate on `station`, the standard ones in memory."""
    _refuse_long_table(ds, layout)
    lat, lon = positions(ds, layout)
    if not len(lat):
        raise InputError("There are no stations. Check the selection that was made.")
    ids, id_name = (cell_ids(lat, lon), None) if len(layout.space) == 2 else _ids(ds, layout)
    beside = [key for key, v in ds.variables.items() if set(v.dims) <= {*layout.space, layout.time_dim}]
    source = {role: names.find(ds, role, beside) for role in ("elevation", "utc_offset", "timezone")}

    def column(role: str, default: object) -> np.ndarray:
        name = source[role]
        values = (
            np.full(len(ids), ds.attrs.get(role, default)) if name is None else per_station(ds, layout, name)
        )
        return values / np.timedelta64(1, "h") if values.dtype.kind == "m" else values

    elevation = known_places(_numbers(column("elevation", np.nan), "elevation"))
    if height := source["elevation"]:
        elevation = to_metres(elevation, height, ds.variables[height].attrs.get("units"))
    offset, timezone = _clocks(column("utc_offset", np.nan), column("timezone", ""))
    _check_clocks(offset, timezone, ids)
    if CLOCK_HISTORY in beside:
        history = as_text(per_station(ds, layout, CLOCK_HISTORY))
        timezone = np.array(list(map(full_zone, offset, timezone.tolist(), history.tolist())), str)
    coords = {
        "station": xr.Variable("station", ids),
        "lat": xr.Variable("station", lat, {"units": "degrees_north"}),
        "lon": xr.Variable("station", lon, {"units": "degrees_east"}),
        "elevation": xr.Variable("station", elevation, {"units": "m"}),
        "utc_offset": xr.Variable("station", offset),
        "timezone": xr.Variable("station", timezone),
    }
    used = {*coords, *source.values(), *layout.space, id_name, layout.lat, layout.lon, "obs_hour", "time"}
    used.add(CLOCK_HISTORY)
    for key in {*ds.coords, *_PLANNING_COORDS} & set(beside) - used:
        variable = ds.variables[key]
        if layout.time_dim in variable.dims or (layout.space and not variable.dims and key != "gridded"):
            continue
        attrs = {name: value for name, value in variable.attrs.items() if name != "cf_role"}
        stays_lazy = variable.chunks is not None and variable.ndim == len(layout.space) == 1
        values = (
            variable.data if stays_lazy and key not in _PLANNING_COORDS else per_station(ds, layout, str(key))
        )
        if key == "gridded":  # NaN where stations without the mark were joined on
            values = np.nan_to_num(values.astype(float)) != 0
        coords[str(key)] = xr.Variable("station", values, attrs)
    return coords
