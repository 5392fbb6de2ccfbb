"""The public readers: find the files, parse each, and merge them."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import pandas as pd
import xarray as xr

from xr_tobs.conventions.arguments import one_of, whole_number
from xr_tobs.conventions.cf import TIME_ENCODING
from xr_tobs.conventions.names import loose_id
from xr_tobs.errors import DataWarning, InputError
from xr_tobs.io import assemble, companions, datasets, empty, formats, joining, namesakes
from xr_tobs.io.extremes import extremes_in
from xr_tobs.io.lazy import ReadWhole, lazy_dataset
from xr_tobs.io.options import Options, checked_options
from xr_tobs.io.records import Records
from xr_tobs.io.sources import Source, find_sources
from xr_tobs.io.stations import is_station_list, station_table
from xr_tobs.io.tables import FrameTable
from xr_tobs.normalise.names import listing
from xr_tobs.normalise.points import told_apart

Errors = Literal["raise", "skip"]


def read_daily(
    paths: Any,
    stations: Any = None,
    *,
    start: Any = None,
    end: Any = None,
    select: Any = None,
    units: str | None = None,
    dayfirst: bool | None = None,
    columns: Mapping[str, str | int] | None = None,
    variable: str | None = None,
    station: str | None = None,
    missing: Any = None,
    encoding: str | None = None,
    keep_flagged: bool = False,
    errors: Errors = "raise",
    lazy: bool = False,
    stations_per_chunk: int = 4,
) -> xr.Dataset:
    """Read daily extremes into ``tasmax`` and ``tasmin`` on (station, time), in degC.

    The format is recognised from the content: GHCN-Daily (.dly, by station, by year, NCEI access,
    Climate Data Online), GSOD, the files of national services (see docs/providers.md), NetCDF, Zarr, or a
    table or workbook of your own. A grid comes back as a lazy grid.

    Parameters
    ----------
    paths
        A path, glob, folder, open file or DataFrame, or a list of them. Files may be compressed or archived.
    stations
        A station list, as `read_stations` takes or returns. It supplies positions, names and clocks.
    start, end
        The first and the last year, month or date to keep.
    select
        The ids of the stations to keep.
    units
        "degC", "degF", "K" or "tenths" (of a degC), for formats that do not fix the unit.
    dayfirst
        Whether 01/02/2015 is in February. Needed only if no date in the file settles it.
    columns
        Names that are not recognised, by role, as in ``{"time": "Tag", "tasmax": "Hoechstwert"}``, or
        positions from 0 for a table without a header.
    variable
        "tasmax" or "tasmin": what a table with a column for each station holds, or that the files hold only
        this extreme.
    station
        The id for a file that states none. By default it is the file's name.
    missing
        Further words or numbers that mark a gap.
    encoding
        The text encoding, if it is not UTF-8, UTF-16 or Western European.
    keep_flagged
        Keep values that failed the provider's quality checks.
    errors
        "skip" leaves a bad file out, with a warning and a line in the attribute ``skipped_files``.
    lazy, stations_per_chunk
        Return dask arrays, in chunks of so many stations, and read no temperatures yet. Text files must
        hold one station each and need `start` and `end`; a bad one gives NaN and a warning.

    Returns
    -------
    xarray.Dataset
        ``tasmax`` and ``tasmin``, with ``obs_hour`` and ``tas_at_obs`` where the files have them. Extremes
        that are not read together on their date have ``tasmax_obs_hour`` and ``tasmin_obs_hour``, and those
        of other than a day ``tasmax_window_hours`` and ``tasmin_window_hours``. The attributes ``masked_*``
        count the values that were left out, by reason.

    Examples
    --------
    >>> import io, xr_tobs
    >>> text = "NUM_POSTE;AAAAMMJJ;TN;TX\\n1001001;20220713;15.1;27.6\\n"
    >>> day = xr_tobs.read_daily(io.StringIO(text)).squeeze()
    >>> str(day.station.values), float(day.tasmax), float(day.tasmax_obs_hour), float(day.tasmin_obs_hour)
    ('01001001', 27.6, 30.0, 18.0)
    """
    one_of("variable", variable, (None, "tasmax", "tasmin"))
    options = checked_options(
        start=start,
        end=end,
        select=select,
        units=units,
        dayfirst=dayfirst,
        columns=columns,
        variable=variable,
        station=station,
        missing=missing,
        encoding=encoding,
        keep_flagged=keep_flagged,
    )
    return _Reading("daily", options, errors, lazy, stations_per_chunk).read(paths, stations)


def read_hourly(
    paths: Any,
    stations: Any = None,
    *,
    start: Any = None,
    end: Any = None,
    select: Any = None,
    units: str | None = None,
    timezone: str | float | None = None,
    dayfirst: bool | None = None,
    columns: Mapping[str, str | int] | None = None,
    station: str | None = None,
    missing: Any = None,
    encoding: str | None = None,
    keep_flagged: bool = False,
    layout: Literal["auto", "raw", "hourly"] = "auto",
    errors: Errors = "raise",
    lazy: bool = False,
    stations_per_chunk: int = 4,
) -> xr.Dataset:
    """Read temperature readings into ``tas`` on (station, time), in degC and UTC.

    The format is recognised from the content: GHCNh, ISD (fixed-width, global-hourly CSV, ISD-Lite), LCD,
    IEM ASOS, USCRN, the files of national services (see docs/providers.md), NetCDF, Zarr, or a table or
    workbook of your own. A grid such as ERA5 comes back as a lazy grid, and the series at points of
    Open-Meteo, NASA POWER and the Climate Data Store as stations marked ``gridded``.

    Parameters
    ----------
    paths
        A path, glob, folder, open file or DataFrame, or a list of them. Files may be compressed or archived.
    stations
        A station list, as `read_stations` takes or returns. It supplies positions, names and clocks.
    start, end
        The first and the last year, month or date to keep, in UTC.
    select
        The ids of the stations to keep.
    units
        "degC", "degF", "K" or "tenths" (of a degC), for formats that do not fix the unit.
    timezone
        The clock of times that do not state theirs: "UTC", hours east of UTC, an IANA name, or "local" or
        "standard" for each station's own clock with or without daylight time.
    dayfirst
        Whether 01/02/2015 is in February. Needed only if no date in the file settles it.
    columns
        Names that are not recognised, by role, as in ``{"time": "Zeit", "tas": "Luft"}``, or positions
        from 0 for a table without a header.
    station
        The id for a file that states none. By default it is the file's name.
    missing
        Further words or numbers that mark a gap.
    encoding
        The text encoding, if it is not UTF-8, UTF-16 or Western European.
    keep_flagged
        Keep readings that failed the provider's quality checks.
    layout
        "raw" keeps every reading at its own time. "hourly" keeps the reading nearest each hour, which was
        taken ``time_offset`` minutes after it. "auto" is "raw" unless that leaves the array mostly empty.
    errors
        "skip" leaves a bad file out, with a warning and a line in the attribute ``skipped_files``.
    lazy, stations_per_chunk
        Return dask arrays, in chunks of so many stations, and read no temperatures yet. Text files must
        hold one station each and need `start` and `end`; a bad one gives NaN and a warning.

    Returns
    -------
    xarray.Dataset
        ``tas``, with ``time_offset`` in the hourly layout, and the stations' positions where they are
        known. The attributes ``masked_*`` count the readings that were left out, by reason.

    Examples
    --------
    >>> import io, xr_tobs
    >>> text = "time,temp_f\\n2015-06-01 12:00,68\\n2015-06-01 13:00,77\\n"
    >>> hourly = xr_tobs.read_hourly(io.StringIO(text), station="farm", timezone=-6)
    >>> hourly.time.dt.hour.values.tolist(), hourly.tas.round(1).values.tolist()
    ([18, 19], [[20.0, 25.0]])
    """
    one_of("layout", layout, ("auto", "hourly") if lazy else ("auto", "raw", "hourly"))
    options = checked_options(
        start=start,
        end=end,
        select=select,
        units=units,
        timezone=timezone,
        dayfirst=dayfirst,
        columns=columns,
        station=station,
        missing=missing,
        encoding=encoding,
        keep_flagged=keep_flagged,
    )
    return _Reading("hourly", options, errors, lazy, stations_per_chunk, layout).read(paths, stations)


@dataclass
class _Reading:
    """One call of a reader, and what it has gathered so far."""

    kind: str
    options: Options
    errors: str
    lazy: bool
    stations_per_chunk: int
    layout: str = "auto"
    several: bool = False
    files: list[Records] = field(default_factory=list)
    stores: list[tuple[str, xr.Dataset]] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)

    def read(self, paths: Any, stations: Any) -> xr.Dataset:
        one_of("errors", self.errors, ("raise", "skip"))
        one_of("dayfirst", self.options.dayfirst, (None, True, False))
        self.stations_per_chunk = whole_number("stations_per_chunk", self.stations_per_chunk)
        held, sources = self._inputs(paths, stations)
        self.several = len(sources) + len(held) > 1
        if self.lazy and sources and not held and not self._are_stores(sources):
            try:
                result, self.skipped = lazy_dataset(sources, self.kind, self.options, self.stations_per_chunk)
                return self._noted(result)
            except ReadWhole:
                self.layout = "hourly"
        for item in held:
            self._take_held(item, f"the {type(item).__name__}")
        for source in sources:
            self._take_file(source)
        self._settle_ids()
        result = self._merged()
        self._warn_of_empty(result)
        return self._noted(
            result.chunk(station=self.stations_per_chunk) if self.lazy and self.files else result
        )

    def _inputs(self, paths: Any, stations: Any) -> tuple[list[Any], list[Source]]:
        """What is in memory and what is on disk. A station list among the files serves if none is given."""
        several = isinstance(paths, list | tuple | Iterator) and not hasattr(paths, "read")
        items = list(paths) if several else [paths]
        in_memory = pd.DataFrame | pd.Series | xr.Dataset
        held = [item for item in items if isinstance(item, in_memory)]
        named = [item for item in items if not isinstance(item, in_memory)]
        sources = find_sources(named if len(items) != 1 else named[0]) if named or not held else []
        described = [source for source in sources if not companions.is_companion(source)]
        if sources and not described and not held:
            raise InputError(
                f"{sources[0].name} describes a provider's data, and holds none. Give the data file."
            )
        sources = described
        lists = [source for source in sources if is_station_list(source, self.options)]
        if stations is not None or lists:
            table = station_table(
                lists if stations is None else stations, Options(encoding=self.options.encoding)
            )
            self.options = replace(self.options, places=table)
        return held, [source for source in sources if source not in lists]

    @staticmethod
    def _are_stores(sources: list[Source]) -> bool:
        """Judged by the first file that opens, so that thousands need not be opened."""
        for source in sources:
            try:
                return next(source.members(), source).kind() in ("netcdf", "zarr")
            except InputError:
                continue
        return False

    def _take_file(self, source: Source) -> None:
        for member in self._members(source):
            try:
                if not companions.is_companion(member):
                    self._take_member(member)
            except InputError as error:
                if companions.is_note(member):
                    self.skipped.append(str(error))
                else:
                    self.several |= member is not source
                    self._failed(error)

    def _members(self, source: Source) -> Iterator[Source]:
        try:
            yield from source.members()
        except InputError as error:
            self._failed(error)

    def _failed(self, error: InputError) -> None:
        if self.errors == "raise" and not self.lazy:
            raise InputError(
                f"{error} To leave the file out, pass errors='skip' (--skip-bad-files)."
                if self.several
                else str(error)
            ) from None
        self.skipped.append(str(error))

    def _take_member(self, source: Source) -> None:
        if source.kind() in ("netcdf", "zarr"):
            ds = datasets.open_store(source)
            self.several |= source.archive is not None
            if source.content is not None and not datasets.holds(ds, self.kind, self._told(ds, source.name)):
                self.skipped.append(f"{source.name} holds no {self.kind} temperatures.")
            else:
                self._take_held(ds, source.name)
        elif source.content is not None and is_station_list(source, self.options):
            if self.options.places is None:
                self.options = replace(self.options, places=station_table(source, Options()))
        else:
            self._keep(formats.read(source, self.kind, self.options))

    def _take_held(self, item: pd.DataFrame | pd.Series | xr.Dataset, name: str) -> None:
        frame = datasets.ragged_frame(item) if isinstance(item, xr.Dataset) else pd.DataFrame(item)
        if frame is not None:
            self._keep(formats.read(FrameTable(frame, name), self.kind, self.options))
            return
        assert isinstance(item, xr.Dataset)
        per_chunk = self.stations_per_chunk if self.lazy else -1
        ds = datasets.normalised(item, name, self.kind, self._told(item, name), per_chunk)
        if 0 not in ds.sizes.values():
            self.stores.append(
                (name, ds if self.lazy or "station" not in ds.dims else datasets.loaded(ds, name))
            )
        item.close()  # a lazy result opens the file again when it is needed

    def _told(self, ds: xr.Dataset, name: str) -> Options:
        if self.kind == "hourly":
            return self.options
        return replace(self.options, columns=extremes_in(ds, name, self.options, self.several))

    def _keep(self, records: Records) -> None:
        if records.offered or any(records.parts.get(name) for name in datasets.ROLES[self.kind]):
            self.files.append(records)
        else:
            self.skipped.append(f"{records.name} holds no {self.kind} temperatures.")

    def _settle_ids(self) -> None:
        """Tell apart the stations that are named after their files, and only then apply `select=` to them."""
        named = [records for records in self.files if records.named_after_file]
        files = [
            namesakes.Named(records.name, label, namesakes.position_in(records.places[label]))
            for records in named
            for label in records.ids
        ]
        chosen = None if self.options.select is None else set(map(loose_id, self.options.select))
        for records, label in zip(named, namesakes.ids_of(files), strict=True):
            records.rename(label)
            if chosen is not None and loose_id(label) not in chosen:
                self.files.remove(records)

    def _merged(self) -> xr.Dataset:
        places, parts = self.options.places, told_apart([ds for _, ds in self.stores])
        grids = [name for name, ds in self.stores if "station" not in ds.dims]
        if grids and (self.files or len(grids) < len(parts)):
            raise InputError(f"{grids[0]} is a grid, and other files hold stations. Read the two apart.")
        if grids:
            return joining.joined(parts, self.kind)
        if parts and not self.files and (self.lazy or (len(parts) == 1 and self.layout == "auto")):
            namesakes.warn_of_shared_ids(datasets.positions_in(parts))
            return datasets.with_places(joining.joined(parts, self.kind), places)
        if self.kind == "daily" and not self.files and joining.are_different_stations(parts):
            result = datasets.with_places(joining.side_by_side(parts), places)
            return result.assign_attrs(source=datasets.FORMAT)
        for (name, _), ds in zip(self.stores, parts, strict=True):
            self.files.append(datasets.as_records(ds, name, self.options))
        if not assemble.station_ids(self.files):
            if self.skipped and not self.files:
                others = len(self.skipped) - 1
                raise InputError(
                    self.skipped[0] + f" Nor could {others} more file(s) be used." * bool(others)
                )
            raise InputError(
                "No temperatures were found; check the files, and `start=`, `end=` and `select=`."
            )
        if self.kind == "daily":
            result = assemble.daily_dataset(self.files, places)
        else:
            result = assemble.hourly_dataset(self.files, places, self.layout)
        for mark in ("extremes", "thermometer_excess"):
            if len(stated := {ds.attrs.get(mark) for ds in parts}) == 1 and None not in stated:
                result.attrs[mark] = stated.pop()
        return result

    def _warn_of_empty(self, result: xr.Dataset) -> None:
        names = datasets.ROLES[self.kind]
        held = {name: result.variables[name] for name in names if name in result}
        if all(each.chunks is None and each.dims == ("station", "time") for each in held.values()):
            arrays = {name: each.values for name, each in held.items()}
            empty.warn_of_empty(result["station"].values.tolist(), arrays, self.files, self.options)
        for name in set(names) - set(held):
            empty.warn_of_absent(name, self.options)

    def _noted(self, result: xr.Dataset) -> xr.Dataset:
        """Warn of what is not in the result, record the skipped files, and fix how times are stored."""
        for name, variable in result.coords.variables.items():
            if variable.dtype.kind == "M":  # or xarray picks a unit that times appended later may not fit
                variable.encoding = TIME_ENCODING | ({"_FillValue": None} if name == "time" else {})
        if self.options.select is not None and "station" in result.dims:
            present = set(map(loose_id, result["station"].values.tolist()))
            if absent := [label for label in self.options.select if loose_id(label) not in present]:
                message = f"No temperatures were found for {len(absent)} station(s): {listing(absent)}."
                warnings.warn(message, DataWarning, stacklevel=4)
        if self.skipped:
            message = f"Skipped {len(self.skipped)} file(s), listed in the attribute 'skipped_files'. "
            warnings.warn(message + " ".join(self.skipped[:3]), DataWarning, stacklevel=4)
            result.attrs["skipped_files"] = "\n".join(self.skipped)
        return result
