"""Let users say what cannot be found out: names, units, clocks and the zone of local times."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_tobs.conventions.names import TEMPERATURES, stated_in
from xr_tobs.conventions.zones import OWN_CLOCKS, Zone, known_fields, own_zone, to_utc, zone_named
from xr_tobs.errors import InputError
from xr_tobs.normalise import names, times
from xr_tobs.normalise.arrays import warn
from xr_tobs.normalise.forecasts import on_valid_times
from xr_tobs.normalise.layout import layout_of, main_layout, require, temperature_name
from xr_tobs.normalise.screening import CHECKS_ATTRIBUTE
from xr_tobs.normalise.stations import CLOCK_HISTORY, station_coords
from xr_tobs.normalise.units import parse_units


def _rename(ds: xr.Dataset, told: dict[str, str]) -> xr.Dataset:
    for role, name in told.items():
        if name not in ds.variables and name not in ds.dims:
            raise InputError(
                f"{role}={name!r} is not in the Dataset, which has {names.listing(ds.variables, 20)}."
            )
    if len(set(told.values())) < len(told):
        raise InputError(f"One variable cannot play two roles, but was given for several in {told}.")
    if displaced := [role for role in told if role in ds.variables and role not in told.values()]:
        ds = ds.drop_vars(displaced)
    for role in {"time", "station"} & set(told):
        name = told[role]
        if name not in ds.dims and ds.variables[name].ndim == 1:
            ds = ds.set_coords(name).swap_dims({ds.variables[name].dims[0]: name})
        if role in ds.dims and role != name:
            raise InputError(f"{role}={name!r}, but another dimension is called {role!r}. Rename that first.")
    for role, name in told.items():  # a unit that only the name states would be lost
        if role in TEMPERATURES and (unit := stated_in(name, role)):
            ds = ds.assign({name: ds[name].assign_attrs({"units": unit} | ds[name].attrs)})
    return ds.rename({name: role for role, name in told.items() if name != role})


def _on_stations(ds: xr.Dataset, role: str, value: Any) -> Any:
    if isinstance(value, xr.DataArray) or np.ndim(value) == 0:
        return value
    layout = main_layout(ds)
    if layout is None or np.shape(value) != tuple(ds.sizes[dim] for dim in layout.space):
        raise InputError(f"{role} must be a name, one value, or one value for each station.")
    return layout.space, np.asarray(value)


def _with_clock(ds: xr.Dataset, clock: Any) -> xr.Dataset:
    named = np.asarray(clock).dtype.kind in "OUT"
    ds = ds.drop_vars([name for role in ("utc_offset", "timezone") for name in names.candidates(ds, role)])
    ds = ds.drop_vars(CLOCK_HISTORY, errors="ignore")
    ds.attrs = {key: value for key, value in ds.attrs.items() if key not in ("utc_offset", "timezone")}
    return ds.assign_coords({"timezone" if named else "utc_offset": _on_stations(ds, "clock", clock)})


def _in_utc(ds: xr.Dataset, time_zone: Zone, daylight: bool = True) -> xr.Dataset:
    layout = layout_of(ds, require(ds, "tas"))
    local = times.as_index(ds.variables[layout.time])
    if local.tz is not None:
        raise InputError(f"The times already carry the zone {local.tz}. Leave time_zone out.")
    if times.is_daily_or_slower(local.to_numpy()):
        raise InputError("time_zone is for hourly times. Give the clock of daily readings with `clock=`.")
    utc = local.to_numpy("M8[s]")
    utc[local.notna()] = to_utc(utc[local.notna()], time_zone, daylight=daylight)
    known = ~np.isnat(utc)
    if lost := np.count_nonzero(~known & local.notna()):
        warn(
            f"{lost} times are skipped or repeated by daylight time in {time_zone} and are left out. "
            "If the clock keeps standard time all year, give its zone as hours east of UTC."
        )
    ds = ds.assign_coords({layout.time: (layout.time_dim, utc.astype("M8[ns]"))})
    if layout.time != layout.time_dim:
        ds = ds.swap_dims({layout.time_dim: layout.time})
    return ds if known.all() else ds.isel({layout.time: known})


def _each_in_utc(ds: xr.Dataset, daylight: bool) -> xr.Dataset:
    """Move every station from its own clock to UTC, on the union of the times."""
    layout = layout_of(ds, require(ds, "tas"))
    coords = station_coords(ds, layout)
    fields = {name: coords[name].values for name in ("lat", "lon", "utc_offset", "timezone")}
    places = pd.DataFrame(fields).to_dict("records")
    clocks = pd.Series([own_zone(known_fields(place)) for place in places], dtype=object)
    if clocks.hasnans:
        raise InputError(
            "Local times need each station's clock or position. Use `ds.tobs.standardise(clock=...)`."
        )
    if clocks.nunique() == 1:
        return _in_utc(ds, clocks[0], daylight)
    if len(layout.space) != 1:
        raise InputError("`time_zone='local'` is for stations; give a grid's one zone instead.")
    dim, groups = layout.space[0], clocks.groupby(clocks, sort=False).indices
    parts = [_in_utc(ds.isel({dim: members}), clock, daylight) for clock, members in groups.items()]
    if any(part.indexes[layout.time].has_duplicates for part in parts):
        raise InputError("Some local times are repeated. Drop the repeats with ds.drop_duplicates('time').")
    joined = xr.concat(parts, dim, data_vars="minimal", coords="minimal", compat="override", join="outer")
    return joined.isel({dim: np.argsort(np.concatenate(list(groups.values())))})


def standardise(
    ds: xr.Dataset,
    *,
    tas: str | None = None,
    tasmax: str | None = None,
    tasmin: str | None = None,
    tas_at_obs: str | None = None,
    obs_hour: str | None = None,
    time: str | None = None,
    station: str | None = None,
    lat: Any = None,
    lon: Any = None,
    elevation: Any = None,
    units: str | dict[str, str] | None = None,
    time_zone: str | float | None = None,
    clock: Any = None,
    check: bool | None = None,
) -> xr.Dataset:
    """A copy of `ds` that says what the arguments say; its values and layout are otherwise untouched.

    Parameters
    ----------
    tas, tasmax, tasmin, tas_at_obs, obs_hour, time, station
        The name that each has in `ds`.
    lat, lon, elevation
        A name in `ds`, or the values themselves.
    units
        The true units of every temperature ("degC", "degF", "K", "tenths"), or a dict by standard name.
    time_zone
        The zone that the hourly times are in, an IANA name or hours east of UTC, or "local" or "standard"
        for each station's own clock with or without daylight time. They are moved to UTC.
    clock
        The stations' clock, an IANA name or hours east of UTC, for all stations or for each.
    check
        False turns off the checks for wrong units, swapped extremes and local times; True turns them on.
    """
    places = {"lat": lat, "lon": lon, "elevation": elevation}
    told = {"tas": tas, "tasmax": tasmax, "tasmin": tasmin, "tas_at_obs": tas_at_obs, "obs_hour": obs_hour}
    told |= {"time": time, "station": station} | {k: v for k, v in places.items() if isinstance(v, str)}
    ds = _rename(on_valid_times(ds), {role: name for role, name in told.items() if name is not None}).copy()
    for role, value in places.items():
        if value is not None and not isinstance(value, str):
            ds = ds.assign_coords({role: _on_stations(ds, role, value)})
    if clock is not None:
        ds = _with_clock(ds, clock)
    if time_zone is not None:
        zone = zone_named(
            time_zone, "Give time_zone as an IANA name, hours east of UTC, 'local' or 'standard'."
        )
        ds = _each_in_utc(ds, zone == "local") if zone in OWN_CLOCKS else _in_utc(ds, zone)
    if units is None and check is None:
        return ds
    found = {role: name for role in TEMPERATURES if (name := temperature_name(ds, role))}
    by_role = units if isinstance(units, dict) else {} if units is None else dict.fromkeys(found, units)
    if not found or set(by_role) - set(found):
        raise InputError(
            f"Found no {names.listing(set(by_role) - set(found) or ['temperature'])} among "
            f"{names.listing(ds.data_vars)}. Name it too, with tas=, tasmax= or tasmin=."
        )
    for role, unit in by_role.items():
        tenths = parse_units(unit, found[role]) == "tenths"
        ds.variables[found[role]].attrs["units"] = "0.1 degC" if tenths else unit
    if check is not None:
        ds.attrs.pop(CHECKS_ATTRIBUTE, None)
        for name in found.values():
            ds.variables[name].attrs[CHECKS_ATTRIBUTE] = "on" if check else "off"
    return ds
