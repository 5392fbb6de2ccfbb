"""NetCDF files and Zarr stores, of stations or of a grid, brought to the readers' form."""

import hashlib
import io
import os
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_tobs import normalise
from xr_tobs.conventions import limits
from xr_tobs.conventions.names import TEMPERATURES, loose_id, meanings, stated_in
from xr_tobs.conventions.national_days import ENDS, LENGTHS
from xr_tobs.conventions.zones import OWN_CLOCKS, known_fields, own_zone
from xr_tobs.errors import InputError, respelt
from xr_tobs.io.assemble import station_places
from xr_tobs.io.disk import DiskFullError
from xr_tobs.io.joining import joined as joined
from xr_tobs.io.namesakes import Position, position_in
from xr_tobs.io.options import Options
from xr_tobs.io.places import FIELDS, station_coordinates
from xr_tobs.io.records import Records, Rows
from xr_tobs.io.sources import Source, cache_folder, check_size, save_whole, unreadable
from xr_tobs.normalise.cells import during
from xr_tobs.normalise.forecasts import in_pieces, on_valid_times
from xr_tobs.normalise.layout import layout_of, require, temperature_name
from xr_tobs.normalise.points import are_cells, as_cells
from xr_tobs.normalise.stations import station_coords

FORMAT = "NetCDF or Zarr"
ROLES = {"daily": ("tasmax", "tasmin"), "hourly": ("tas",)}
_TOLD = ("tas", "tasmax", "tasmin", "tas_at_obs", "obs_hour", "time", "station", "lat", "lon", "elevation")


def open_store(source: Source) -> xr.Dataset:
    """Open without reading any values."""
    try:
        if source.kind() == "zarr":
            return xr.open_dataset(source.name, engine="zarr", consolidated=False, decode_timedelta=False)
        path = _on_disk(source)
        ds = xr.open_dataset(path, engine="netcdf4", decode_timedelta=False)
    except (InputError, DiskFullError):
        raise
    except (OSError, RuntimeError, ValueError, KeyError, OverflowError) as error:
        if "unrecognized engine" in str(error):
            raise InputError(f"{source.name} is Zarr, which needs: pip install 'xr_tobs[cluster]'.") from None
        raise unreadable(source.name, ValueError(str(error))) from None
    with open(path, "rb") as stream:
        classic = stream.read(3) == b"CDF"
    # The library reads the lost end of a classic file as zeros.
    stored = sum(v.size * np.dtype(v.encoding.get("dtype", "S1")).itemsize for v in ds.variables.values())
    if classic and os.path.getsize(path) < stored:
        ds.close()
        raise unreadable(source.name, EOFError("it is shorter than its variables"))
    return ds


def _on_disk(source: Source) -> str:
    """A path that the NetCDF library can open. Packed files are unpacked into the cache, to stay lazy."""
    with source.open() as stream:
        if source.content is None and isinstance(stream, io.BufferedReader):
            return source.name
        content = stream.read(limits.MAX_FILE_BYTES + 1)
    check_size(source.name, len(content))
    name = f"{hashlib.sha256(content).hexdigest()[:32]}.nc"
    folder = cache_folder() / "unpacked"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        usable = os.access(folder, os.W_OK)
    except OSError:
        usable = False
    path = (folder if usable else Path(tempfile.mkdtemp(prefix="xr_tobs-"))) / name
    if not path.exists():
        save_whole(io.BytesIO(content), path)
    return str(path)


def ragged_frame(ds: xr.Dataset) -> pd.DataFrame | None:
    """A CF ragged array of time series as a long table, with units in its names; None for other layouts."""
    for name, variable in ds.variables.items():
        if "sample_dimension" in variable.attrs:
            stations, samples = variable.dims[0], variable.attrs["sample_dimension"]
            index = np.repeat(np.arange(variable.size), variable.values.astype(int))
        elif "instance_dimension" in variable.attrs:
            stations, samples = variable.attrs["instance_dimension"], variable.dims[0]
            index = variable.values.astype(int)
        else:
            continue
        flat = ds.drop_vars([name]).isel({stations: xr.Variable(samples, index)})
        titles = {
            found: f"{role} {flat[found].attrs.get('units', stated_in(found, role) or '')}"
            for role in TEMPERATURES
            if (found := temperature_name(flat, role))
        }
        columns = {}
        for key, column in flat.variables.items():
            if column.dims == (samples,):
                is_id = column.attrs.get("cf_role") == "timeseries_id"
                columns["station" if is_id else titles.get(str(key), str(key))] = column.values
        frame = pd.DataFrame({"station": index} | columns)
        for title in frame.select_dtypes("datetime"):
            frame[title] = frame[title].dt.tz_localize("UTC")
        return frame
    return None


def holds(ds: xr.Dataset, kind: str, options: Options) -> bool:
    return any(role in options.columns or temperature_name(ds, role) for role in ROLES[kind])


def normalised(ds: xr.Dataset, name: str, kind: str, options: Options, stations_per_chunk: int) -> xr.Dataset:
    """The selected stations and times, or a grid, in degC and backed by dask."""
    try:
        ds = as_told(on_valid_times(ds), kind, options)
        roles = [role for role in ROLES[kind] if temperature_name(ds, role)] or [ROLES[kind][0]]
        layout = layout_of(ds, require(ds, roles[0]))
        if len(layout.space) == 2:
            if kind == "hourly":
                tas, ds = require(ds, "tas"), during(ds, (options.start, options.stop))
                ds = ds.assign({tas: in_pieces(ds.variables[tas], layout.time_dim)})
            result = xr.Dataset({role: normalise.as_grid(ds, role) for role in roles}, attrs=ds.attrs)
            result = result.chunk() if not result.chunks else result
        else:
            chunks = dict.fromkeys(layout.space, stations_per_chunk)
            timed = {
                key: ds.variables[key].chunk({d: chunks.get(str(d), -1) for d in ds[key].dims})
                for key in ds.data_vars
                if layout.time_dim in ds[key].dims
                and (stations_per_chunk > 0 or "tas_at_obs" not in meanings(str(key)))  # checked if in memory
            }
            ds = ds.assign(timed)
            result = normalise.as_daily(ds, roles) if kind == "daily" else normalise.as_hourly(ds)
            stated = station_coords(ds, layout)  # a clock that was looked up must not pass for a stated one
            result = result.assign_coords({clock: stated[clock] for clock in ("utc_offset", "timezone")})
            if kind == "hourly" and are_cells(ds):
                result = as_cells(result, ds)
    except InputError as error:
        raise InputError(f"{name}: {respelt(str(error), _for_reader)}", error.argument) from None
    if options.select is not None and "station" in result.dims:
        chosen = set(map(loose_id, options.select))
        result = result.isel(station=[loose_id(label) in chosen for label in result["station"].values])
    times = result["time"].values
    first = 0 if options.start is None else np.searchsorted(times, options.start)
    stop = len(times) if options.stop is None else np.searchsorted(times, options.stop)
    return result.isel(time=slice(first, stop)).drop_encoding()


def _for_reader(call: str, arguments: dict[str, Any]) -> str | None:
    """Advice to call `standardise` as a reader's own arguments, where it has them."""
    if call == "ds.tobs.standardise" and set(arguments) <= set(_TOLD):
        return f"`columns={arguments}`".replace("Ellipsis", "...")
    if call == "ds.tobs.standardise" and set(arguments) <= {"units", "time_zone"}:
        return "`units=`" if "units" in arguments else "`timezone=`"
    return None


def as_told(ds: xr.Dataset, kind: str, options: Options) -> xr.Dataset:
    told: dict[str, Any] = {role: name for role, name in options.columns.items() if role in _TOLD}
    if options.units:
        told["units"] = options.units
    if kind == "hourly" and options.timezone not in (None, 0.0):
        told["time_zone"] = options.timezone
        if options.timezone in OWN_CLOCKS and options.places is not None:
            ds = normalise.standardise(ds, **(told | {"time_zone": None}))
            own = xr.Dataset(coords=station_coords(ds, layout_of(ds, require(ds, "tas"))))
            clocks = [own_zone(place) for place in _places(with_places(own, options.places)).values()]
            clock = ["" if clock is None else str(clock) for clock in clocks]
            told = {"time_zone": options.timezone, "clock": clock if len(clock) > 1 else clock[0]}
    return normalise.standardise(ds, **told) if told else ds


def _places(ds: xr.Dataset) -> dict[str, dict[str, Any]]:
    fields = {field: ds[field].values for field in (*FIELDS, "gridded") if field in ds.coords}
    return {
        str(label): known_fields({field: at[row] for field, at in fields.items()})
        for row, label in enumerate(ds["station"].values)
    }


def positions_in(parts: list[xr.Dataset]) -> list[tuple[str, Position | None]]:
    return [(label, position_in(place)) for part in parts for label, place in _places(part).items()]


def with_places(ds: xr.Dataset, table: pd.DataFrame | None) -> xr.Dataset:
    """Apply the station list, and leave out clocks that no station has."""
    places = _places(ds)
    coordinates = station_coordinates(list(places), station_places(list(places), places, table))
    return ds.drop_vars(FIELDS, errors="ignore").assign_coords(coordinates)


def loaded(ds: xr.Dataset, name: str) -> xr.Dataset:
    limits.check_cells(ds.sizes["station"], ds.sizes["time"], name)
    try:
        return ds.compute(scheduler="synchronous")
    except (OSError, RuntimeError) as error:
        raise unreadable(name, ValueError(str(error))) from None


def as_records(ds: xr.Dataset, name: str, options: Options) -> Records:
    """Stations held in memory, in the form that merges with other files."""
    if any(set(variable.dims) != {"station", "time"} for variable in ds.data_vars.values()):
        raise InputError(f"{name} has dimensions besides station and time, so it must be read on its own.")
    records = Records(name, replace(options, units=None))
    records.format = FORMAT
    records.places.update(_places(ds))
    station = records.stations(
        np.repeat(np.arange(ds.sizes["station"]), ds.sizes["time"]), list(records.places)
    )
    time = np.tile(ds["time"].values.astype("M8[s]"), ds.sizes["station"])
    if "time_offset" in ds:
        time = time + np.round(60 * np.nan_to_num(ds["time_offset"].values.ravel())).astype("m8[s]")
    rows = Rows(station, time)
    for variable in TEMPERATURES:
        if variable in ds:
            values = ds[variable].values.ravel().astype(float)
            records.add_temperatures(variable, rows, values, "degC", keep_gaps=variable != "tas")
    for detail in ("obs_hour", *ENDS.values(), *LENGTHS.values()):
        if detail in ds:
            records.add_detail(detail, rows, ds[detail].values.ravel().astype(float))
    return records
