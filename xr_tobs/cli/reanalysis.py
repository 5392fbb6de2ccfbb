"""Reading the files that ``--reanalysis`` names, with the flags that say what they do not."""

import re
import warnings
from argparse import Namespace
from typing import Any, cast

import xarray as xr

from xr_tobs.cli.inputs import Files, given
from xr_tobs.cli.wording import in_flags
from xr_tobs.conventions.names import TEMPERATURES
from xr_tobs.errors import InputError
from xr_tobs.io import read_daily, read_hourly
from xr_tobs.io.datasets import as_told, open_store
from xr_tobs.io.options import checked_options


def stored(files: Files) -> xr.Dataset | None:
    """The files as one lazy Dataset, if all are NetCDF or Zarr."""
    if not all(source.kind() in ("netcdf", "zarr") for source in files.data):
        return None
    stores = [open_store(source) for source in files.data]
    if len(stores) == 1:
        return stores[0]
    try:
        lazy = [store.chunk(store.chunksizes) for store in stores]
        joining: dict[str, Any] = {"data_vars": "minimal", "coords": "minimal", "compat": "override"}
        return cast(xr.Dataset, xr.combine_by_coords(lazy, **joining, join="exact", combine_attrs="override"))
    except ValueError:  # such as a file for each station, which the readers can join
        return None


def _in_own_flags(message: object) -> str:
    text = in_flags(message, hourly=True).replace("--hourly-stations", "--stations")
    return text.replace("--hourly-", "--reanalysis-")


def _read(files: Files, args: Namespace, beside_records: bool) -> xr.Dataset:
    columns = dict(args.reanalysis_columns or ())
    told = {"columns": columns, "units": args.reanalysis_units}
    options = checked_options(**told, timezone=args.reanalysis_timezone)
    # Among several files, the readers tell which has which variable.
    if (len(files.data) == 1 or not columns) and (store := stored(files)) is not None:
        return as_told(store, "hourly", options)
    if beside_records:  # their times and ids are the reanalysis's too
        shared = {role: name for role, name in args.columns or () if role not in TEMPERATURES}
        told |= {"columns": shared | columns} | given(args, "station")
    told |= given(args, "dayfirst", "missing", "encoding")
    paths, lists = [source.name for source in files.data], files.lists or None
    failure = None  # of files that may be daily, whose error is then the one to give
    if "tas" not in columns and args.reanalysis_timezone is None:
        try:
            return read_daily(paths, lists, **told)
        except InputError as error:
            if not re.search("read_hourly|hourly readings|holds no daily", str(error)):
                failure = error
    try:
        return read_hourly(paths, lists or args.stations, timezone=args.reanalysis_timezone, **told)
    except InputError as error:
        raise error if failure is None or "--hourly-timezone" in in_flags(error) else failure from None


def read_reanalysis(files: Files, records: Files, args: Namespace) -> xr.Dataset:
    if not files.data:
        raise InputError("Give the reanalysis with --reanalysis PATH.")
    try:
        with warnings.catch_warnings(record=True) as caught:
            reanalysis = _read(files, args, files.data == records.data)
    except InputError as error:
        raise InputError(_in_own_flags(error), error.argument) from None
    for each in caught:
        warnings.warn(f"In the reanalysis: {_in_own_flags(each.message)}", each.category, stacklevel=1)
    return reanalysis
