"""From the paths on the command line to a fit."""

import io
import os
import warnings
from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xr_tobs.cli.wording import about_hourly_files
from xr_tobs.conventions.capacity import usable_memory
from xr_tobs.conventions.zones import clock_named
from xr_tobs.correction.calls.fit_gp import fit_gp
from xr_tobs.errors import DataWarning, InputError
from xr_tobs.io import read_daily, read_hourly
from xr_tobs.io.datasets import open_store
from xr_tobs.io.formats import holds_cells
from xr_tobs.io.options import Options, checked_options
from xr_tobs.io.sources import Source, find_sources
from xr_tobs.io.stations import is_station_list
from xr_tobs.normalise import holds_hourly, is_grid, standardise
from xr_tobs.normalise.arrays import warn
from xr_tobs.normalise.forecasts import on_valid_times
from xr_tobs.normalise.points import are_cells

LAZY_BYTES = 200e6
_MEMORY_FOR_EACH_BYTE = 10  # a margin for unpacking and merging files that are read whole
_HOURLY_MARGIN = np.timedelta64(3, "D")  # read beyond --start and --end, for the days at either end
_SLACK = np.timedelta64(2, "D")  # by which local dates may stick out of the hourly data's UTC times


def given(args: Namespace, *names: str) -> dict[str, Any]:
    """Those of the options that the command has and the user gave."""
    return {name: value for name in names if (value := getattr(args, name, None)) is not None}


@dataclass(frozen=True)
class Files:
    data: list[Source]
    lists: list[str]  # the station lists that lay among them

    @classmethod
    def find(cls, paths: list[str] | None, encoding: str | None) -> "Files":
        if not paths:
            return cls([], [])
        sources, options = find_sources(paths), checked_options(encoding=encoding)
        lists = [source.name for source in sources if is_station_list(source, options)]
        if len(lists) == len(sources):
            raise InputError(f"{lists[0]} is a station list, and there are no data files beside it.")
        return cls([source for source in sources if source.name not in lists], lists)

    def lists_beside(self, encoding: str | None) -> list[str]:
        """The station lists in the folders that hold the files."""
        folders = {Path(source.name).parent for source in self.data if os.path.isfile(source.name)}
        paths = sorted(str(path) for folder in folders for path in folder.glob("[!.]*"))
        options = checked_options(encoding=encoding)
        return [path for path in paths if is_station_list(Source(path, listed=True), options)]

    @property
    def names(self) -> list[str]:
        return [*(source.name for source in self.data), *self.lists]


@dataclass(frozen=True)
class Reading:
    fit: xr.Dataset
    notes: list[str]  # for the closing summary


def _for_reader(source: Source) -> Any:
    if source.content is None:
        return source.name
    piped = io.BytesIO(source.content)
    piped.name = source.name
    return piped


def _size(source: Source) -> float:
    """Bytes on disk, or unpacked for NetCDF, which compresses well. A folder is a Zarr store."""
    if not os.path.isfile(source.name):
        return LAZY_BYTES if os.path.isdir(source.name) else 0
    with suppress(InputError):  # the reader will say what is wrong with the file
        if source.kind() == "netcdf":
            with open_store(source) as store:
                return store.nbytes
    return os.path.getsize(source.name)


def _is_large(sources: list[Source]) -> bool:
    most = min(LAZY_BYTES, usable_memory().size / _MEMORY_FOR_EACH_BYTE)
    return any(total >= most for total in accumulate(map(_size, sources)))


def _store_is(test: Callable[[xr.Dataset], bool], source: Source) -> bool:
    try:
        for member in source.members():
            if member.kind() not in ("netcdf", "zarr"):
                return False
            with open_store(member) as store:
                if test(store):
                    return True
    except InputError:
        pass  # the reader will say what is wrong with the file
    return False


def _holds_cells(store: xr.Dataset) -> bool:
    return holds_hourly(store) and are_cells(on_valid_times(store))


def _read(
    reader: Callable[..., xr.Dataset], sources: list[Source], args: Namespace, **options: Any
) -> xr.Dataset:
    options |= given(args, "dayfirst", "missing", "encoding", "keep_flagged")

    def read(**how: Any) -> xr.Dataset:
        ds = reader([_for_reader(source) for source in sources], **options, **how)
        return standardise(ds, check=False) if args.no_checks else ds

    if args.lazy or (args.lazy is None and _is_large(sources)):
        try:
            return read(lazy=True, stations_per_chunk=1)
        except InputError as error:
            if args.lazy:
                raise
            warn(f"The input is large, but is read whole: {error}")
    return read(errors="skip" if args.skip_bad_files else "raise")


def _has_positions(daily: xr.Dataset) -> bool:
    return "station" not in daily.dims or bool(np.isfinite(daily["lat"].values).any())


def _read_daily(
    files: Files, lists: list[str], args: Namespace, placed: bool, **options: Any
) -> tuple[xr.Dataset, list[str]]:
    """The records, and a note if their positions had to come from a list beside the files."""
    options |= given(args, "units", "variable") | {"columns": _pairs(args.columns)}
    daily = _read(read_daily, files.data, args, stations=lists or None, **options)
    if not placed and not _has_positions(daily) and (beside := files.lists_beside(args.encoding)):
        with warnings.catch_warnings(action="ignore", category=DataWarning):  # they have just been given
            listed = _read(read_daily, files.data, args, stations=[*lists, *beside], **options)
        if _has_positions(listed):
            return listed, [f"  Positions are from {', '.join(beside)}."]
    return daily, []


def _placed(daily: xr.Dataset, args: Namespace) -> xr.Dataset:
    told: dict[str, Any] = {name: [value] for name, value in given(args, "lat", "lon", "elevation").items()}
    if told and (count := daily.sizes.get("station")) != 1:
        held = f"{count} stations. Use --select, or a station list with --stations" if count else "a grid"
        raise InputError(f"--lat, --lon and --elevation are for one station, but the daily data are {held}.")
    return standardise(daily, **told, clock=args.clock or None) if told or args.clock else daily


def check_options(args: Namespace) -> Options:
    """Refuse what is wrong without a look at the files."""
    if (args.lat is None) != (args.lon is None):
        raise InputError("Give both --lat and --lon.")
    try:
        clock_named(args.clock or "")
    except InputError as error:
        raise InputError(f"--clock {error}") from None
    with about_hourly_files():
        checked_options(
            units=args.hourly_units, timezone=args.hourly_timezone, columns=_pairs(args.hourly_columns)
        )
    return checked_options(**given(args, "start", "end", "units", "encoding"), columns=_pairs(args.columns))


def _pairs(columns: list[tuple[str, str]] | None) -> dict[str, str]:
    return dict(columns or ())


def _read_around(sources: list[Source], args: Namespace, span: dict[str, Any], options: Any) -> xr.Dataset:
    """Hourly data of the span; failing that all of them, since other years still tell of the daily cycle."""
    try:
        return _read(read_hourly, sources, args, **span, **options)
    except InputError as error:
        if not any(span.values()) or not str(error).startswith("No temperatures were found"):
            raise
    return _read(read_hourly, sources, args, **options)


def _read_hourly(files: Files, args: Namespace, period: Options) -> list[xr.Dataset]:
    """The stations, points of a grid, and the grid. Units, zone and columns apply to the first there is."""
    span = {
        "start": None if period.start is None else str(period.start - _HOURLY_MARGIN),
        "end": None if period.stop is None else str(period.stop + _HOURLY_MARGIN),
    }
    told = {
        "units": args.hourly_units,
        "timezone": args.hourly_timezone,
        "columns": _pairs(args.hourly_columns),
    }
    grids = [source for source in files.data if _store_is(is_grid, source)]
    others = [source for source in files.data if source not in grids]
    points = [source for source in others if holds_cells(source, period) or _store_is(_holds_cells, source)]
    stations, found = [source for source in others if source not in points], list[xr.Dataset]()
    lists = args.hourly_stations or [*files.lists, *(args.stations or ())] or None
    with about_hourly_files():
        for sources, listed in ((stations, lists), (points, lists), (grids, None)):
            if sources:
                options = {"stations": listed} | ({} if found else told)
                found.append(_read_around(sources, args, span, options))
    return found


def _span_text(first: np.datetime64, last: np.datetime64) -> str:
    return " to ".join(np.datetime_as_string([first, last], "D"))


def _covered(daily: xr.Dataset, hourly: list[xr.Dataset]) -> tuple[xr.Dataset, list[str]]:
    """The record without its dates before and after the hourly data, and a note of those."""
    dates = daily["time"].values
    first = min(ds["time"].values[0] for ds in hourly).astype("M8[D]")
    last = max(ds["time"].values[-1] for ds in hourly).astype("M8[D]")
    start = int(np.searchsorted(dates, first)) if dates[0] < first - _SLACK else 0
    stop = int(np.searchsorted(dates, last, "right")) if dates[-1] > last + _SLACK else len(dates)
    lost = [_span_text(part[0], part[-1]) for part in (dates[:start], dates[stop:]) if len(part)]
    if not lost or start >= stop:  # the run explains records that share no dates
        return daily, []
    note = f"Not covered by the hourly data, and left out: {' and '.join(lost)}."
    return daily.isel(time=slice(start, stop)), [note]


def _account(kind: str, ds: xr.Dataset) -> list[str]:
    count = ds.sizes.get("station")
    noun = "grid cell" if "gridded" in ds.coords and ds["gridded"].values.all() else "station"
    what = f"{count} {noun}{'s' * (count != 1)}" if count else "a grid"
    lines = [f"Read {kind} data: {what}, {_span_text(*ds['time'].values[[0, -1]])}."]
    counts = {key.removeprefix("masked_"): n for key, n in ds.attrs.items() if key.startswith("masked_")}
    masked = [f"{int(n):,} {why.replace('_', ' ')}" for why, n in counts.items() if n]
    if counts:
        flags = f" (flags {ds.attrs['quality_flags']})" if "quality_flags" in ds.attrs else ""
        lines.append(f"  Masked: {', '.join(masked) or 'nothing'}{flags}.")
    elif count and ds.chunks:
        lines.append("  Masked values are not counted when files are read lazily.")
    return lines + [f"  Skipped: {line}" for line in ds.attrs.get("skipped_files", "").splitlines()]


def read_records(files: Files, args: Namespace) -> tuple[xr.Dataset, list[str]]:
    """The daily records alone, and what to say of them."""
    options = given(args, "start", "end", "select", "station")
    lists = [*(args.stations or ()), *files.lists]
    daily, found = _read_daily(files, lists, args, args.lat is not None, **options)
    daily = _placed(daily, args)
    return daily, _account("daily", daily) + found


def hourly_files(daily: Files, args: Namespace) -> Files:
    if args.hourly:
        return Files.find(args.hourly, args.encoding)
    return daily if all(_store_is(holds_hourly, source) for source in daily.data) else Files([], [])


def _earlier_fit(path: str | None) -> xr.Dataset | None:
    if path is None:
        return None
    source = Source(os.path.expanduser(path))
    if source.kind() in ("netcdf", "zarr"):
        with open_store(source) as fit:
            if {"parameters", "region_lat", "region_lon"} <= set(fit.variables):
                return fit[
                    [name for name in fit.variables if str(name).startswith(("parameters", "region_"))]
                ].load()
    raise InputError(f"--params takes a result of fit_gp saved as NetCDF, which {path} is not.")


def read(
    daily_files: Files, hourly_files: Files, neighbour_files: Files, args: Namespace, period: Options
) -> Reading:
    """The fit's parameters are left lazy, so that a run that is resumed need not fit them again."""
    params = _earlier_fit(args.params)
    options = given(args, "start", "end", "select", "station")
    lists = [*(args.stations or ()), *daily_files.lists, *neighbour_files.lists]
    daily, found = _read_daily(daily_files, lists, args, args.lat is not None, **options)
    daily, hourly = _placed(daily, args), _read_hourly(hourly_files, args, period)
    notes = _account("daily", daily) + found + [line for ds in hourly for line in _account("hourly", ds)]
    settings = given(args, "kernel", "neighbours", "max_distance_km")
    if neighbour_files.data:
        others, found = _read_daily(neighbour_files, lists, args, False)
        settings["daily_neighbours"] = standardise(others, clock=args.clock) if args.clock else others
        notes += _account("neighbouring daily", others) + found
    if args.command == "impute" and args.require and hourly:  # decades of missing draws would fill a disk
        daily, uncovered = _covered(daily, hourly)
        notes += uncovered
    return Reading(fit_gp(daily, hourly or None, params=params, **settings), notes)
