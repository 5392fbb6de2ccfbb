"""A folder of station files as dask arrays, planned from names and headers without reading values."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import dask.array
import numpy as np
import pandas as pd
import xarray as xr
from dask.base import tokenize

from xr_tobs.conventions.names import VAGUE, loose_id
from xr_tobs.conventions.zones import known_fields
from xr_tobs.errors import InputError
from xr_tobs.io import assemble, companions, empty, formats, ghcnd, gsod, isd, namesakes
from xr_tobs.io.columns import Column
from xr_tobs.io.fixed import first_match
from xr_tobs.io.options import Options
from xr_tobs.io.own import describe
from xr_tobs.io.own_layout import plain_stem
from xr_tobs.io.places import FIELDS, described, look_up, station_coordinates
from xr_tobs.io.providers.description import UNKNOWN
from xr_tobs.io.records import Records, tidy_id
from xr_tobs.io.sources import Source
from xr_tobs.io.stations import is_station_list
from xr_tobs.io.tables import Table, TextTable, split
from xr_tobs.io.text import Text, is_remark
from xr_tobs.normalise.arrays import warn

VARIABLES: dict[str, tuple[str, ...]] = {
    "daily": assemble.DAILY,
    "hourly": ("tas", "time_offset"),
}
YEARS_PER_CHUNK = 10  # where each file holds one year
_GHCN_NAME = re.compile(r"(?:GHCNh_|LCD_)?([A-Z]{2}[A-Z0-9][A-Za-z0-9-]{7}[A-Z0-9])(?:_(?:\d{4}|por))?")
_YEAR_IN_NAME = re.compile(r"(?:(?:GHCNh|LCD)_\w{11}_|\w{6}(?:-\d{5})?-|CRNH\d+-)(\d{4})(?:-[A-Z]{2}_\w+)?")
_MARGIN = np.timedelta64(1, "D")  # a year's file may be in local time, and readings move to the nearest hour


class ManyStations(InputError):
    def __init__(self, name: str) -> None:
        super().__init__(
            f"{name} holds several stations, but `lazy=True` needs files of one station each. Read it "
            "without `lazy=True`, and save the result as a Zarr store, which can be read lazily."
        )


class ReadWhole(Exception):
    """The files cannot be planned as one station each, so they are to be read at once and then chunked."""


@dataclass(frozen=True)
class Block:
    """The task that reads a few stations over a span of times."""

    kind: str
    places: dict[str, dict[str, Any]]
    files: list[tuple[str, Source]]
    start: np.datetime64
    stop: np.datetime64
    options: Options
    variables: tuple[str, ...]

    def __call__(self) -> np.ndarray:
        """Shape (variable, station, time)."""
        ids, times = list(self.places), _axis(self.kind, self.start, self.stop)
        margin = assemble.HOUR * (self.kind == "hourly")
        table = pd.DataFrame(list(self.places.values()), pd.Index(ids, dtype=object), FIELDS)
        options = replace(self.options, start=self.start - margin, stop=self.stop + margin, places=table)
        read = [records for label, source in self.files for records in self._read(label, source, options)]
        masked: Counter[str] = Counter()
        if self.kind == "daily":
            arrays = assemble.daily_arrays(read, self.variables, ids, times, masked)
        else:
            series = assemble.station_series(read, masked)
            arrays = assemble.hourly_arrays([series.get(label) for label in ids], times, masked)
        assemble.account(read, masked)
        assemble.check_positions(read)
        empty.warn_of_empty(ids, arrays, read, options, in_part=True)
        return np.stack(list(arrays.values()))

    def _read(self, label: str, source: Source, options: Options) -> list[Records]:
        try:
            found = [formats.read(member, self.kind, options) for member in _data_in(source, options)]
        except (ValueError, LookupError, ArithmeticError) as error:  # whatever one file does, the run goes on
            warn(f"Station {label} is NaN for want of {os.path.basename(source.name)}. {error}")
            return []
        for records in found:
            others = [other for other in records.ids if loose_id(other) != loose_id(label)]
            if others and others != [plain_stem(source.stem)]:
                warn(
                    f"{source.name} was planned as station {label}, so its values for "
                    f"{', '.join(others[:3])} were left out. `lazy=True` needs files of one station each."
                )
            elif len(records.ids) == 1:
                records.rename(label)
        return found


def _data_in(source: Source, options: Options) -> Iterator[Source]:
    """The file itself, or those members of an archive that do not just describe the others."""
    for member in source.members():
        if member is source or not (companions.is_companion(member) or is_station_list(member, options)):
            yield member


def _axis(kind: str, start: np.datetime64, stop: np.datetime64) -> np.ndarray:
    if kind == "daily":
        return np.arange(start.astype("M8[D]"), (stop - 1).astype("M8[D]") + 1)
    return np.arange(start.astype("M8[h]"), (stop - 1).astype("M8[h]") + 1).astype("M8[s]")


def _id_in_name(stem: str) -> str | None:
    match = _GHCN_NAME.fullmatch(stem)
    if match and re.search(r"\d{4}", match[1]):
        return match[1]
    return stem if re.fullmatch(r"\w\d{10}", stem) else isd.id_in_name(stem)


def _year_in_name(source: Source) -> int | None:
    if match := _YEAR_IN_NAME.fullmatch(source.stem):
        return int(match[1])
    folder = os.path.basename(os.path.dirname(source.name))  # as in NCEI's 2015/72643014920.csv
    return int(folder) if re.fullmatch(r"(19|20)\d\d/\w\d{10}", f"{folder}/{source.stem}") else None


def _describe(source: Source, kind: str, options: Options) -> tuple[str, dict[str, Any]]:
    """A file's station and what its head says of it. The field `windows` tells that it may state those."""
    found: dict[str, dict[str, Any]] = {}
    for member in _data_in(source, options):
        try:
            label, place = _describe_member(member, kind, options)
        except InputError:
            if member is source:
                raise
            raise ReadWhole from None  # which sorts an archive's notes from its data
        found[label] = place | found.get(label, {})
        if len(found) > 1:
            raise ReadWhole
    if not found:
        raise InputError(f"{source.name} holds no {kind} temperatures.")
    return found.popitem()


def _describe_member(member: Source, kind: str, options: Options) -> tuple[str, dict[str, Any]]:
    found, content = formats.recognise(member, kind, options)
    if isinstance(content, Text):
        pattern = ghcnd.DLY_LINE if found is formats.DLY else isd.LINE
        line = content.head[(first_match(content, pattern) or 1) - 1]
        return (line[:11], {}) if found is formats.DLY else (line[4:15], isd.place_in(line))
    if found.provider is not None:
        if found.provider.many_stations:
            raise ReadWhole
        if found.provider is UNKNOWN:
            _station_of(content, found, options)  # which refuses several stations
        places = describe(content, kind, found.provider, replace(options, station=None))
        if len(places) > 1:
            raise ManyStations(content.name)
        return places.popitem()
    return _station_of(content, found, options), _place_in(content, options) | (
        gsod.CLOCK if found is formats.GSOD else {}
    )


def _station_of(table: Table, found: formats.Format, options: Options) -> str:
    rows = [table.first_row]
    if isinstance(table, TextTable):
        rows += [
            split(line, table.separator)
            for line in table.text.head[table.first_line :: 8]
            if not is_remark(line)
        ]
    rows = [row for row in rows if len(row) == len(rows[0]) and row != table.header]
    position = table.role("station", options.columns)
    if position is not None and found.name == "table" and table.keys[position] in (*VAGUE, "id"):
        position = None  # `describe` tells whether that column holds ids
    if table.keys[:2] == ["usaf", "wban"]:
        ids = {row[0].zfill(6) + row[1].zfill(5) for row in rows if row[1].isdigit()}
    elif position is not None and position < len(table.first_row):
        ids = {tidy_id(row[position], found.id_digits) for row in rows}
    elif found.name == "table" and all(
        table.role(role, options.columns) is None for role in ("tas", "tasmax", "tasmin", "value")
    ):
        raise ManyStations(table.name)
    else:
        ids = {isd.id_in_name(table.stem) or plain_stem(table.stem)}
    if len(ids) > 1:
        raise ManyStations(table.name)
    return ids.pop()


def _place_in(table: Table, options: Options) -> dict[str, Any]:
    one, columns = np.zeros(1, int), {}
    for field, position in table.roles(FIELDS, options.columns).items():
        if position is not None and position < len(table.first_row):
            cell = pd.Index([table.first_row[position]], dtype=object)
            columns[field] = Column(table.name, table.header[position], cell, one, one + 1, "data row")
    return known_fields({field: values[0] for field, values in described(columns).items()})


def _plan(
    sources: Sequence[Source], kind: str, options: Options
) -> tuple[dict[str, list[Source]], dict[str, dict[str, Any]], list[str]]:
    """Each station's files and place, and why any file was skipped. Listed stations' files stay shut."""
    named = [_id_in_name(source.stem) or plain_stem(source.stem) for source in sources]
    listed = look_up(options.places, named)
    chosen = None if options.select is None else set(map(loose_id, options.select))
    files: dict[str, list[Source]] = defaultdict(list)
    places: dict[str, dict[str, Any]] = {}
    skipped, unnamed = [], {}
    for source, label in zip(sources, named, strict=True):
        certain = _id_in_name(source.stem) is not None
        may_be_gsod = kind == "daily" and label[1:].isdigit()
        wanted = chosen is None or loose_id(label) in chosen
        if not (certain and (label in places or not wanted or (label in listed and not may_be_gsod))):
            try:
                label, place = _describe(source, kind, options)
                if not certain and label == plain_stem(source.stem):
                    unnamed[source] = namesakes.Named(source.name, label, namesakes.position_in(place)), place
                    continue
                places[label] = place | places.get(label, {})
            except ManyStations:
                raise
            except InputError as error:
                if not certain and label not in listed:
                    skipped.append(str(error))
                    continue
        if chosen is None or loose_id(label) in chosen:
            files[label].append(source)
    labels = namesakes.ids_of([file for file, _ in unnamed.values()])
    for (source, (_, place)), label in zip(unnamed.items(), labels, strict=True):
        places[label] = place | places.get(label, {})
        if chosen is None or loose_id(label) in chosen:
            files[label].append(source)
    return files, places, skipped


def _span(options: Options, years: list[int | None]) -> tuple[np.datetime64, np.datetime64]:
    known = [year for year in years if year is not None]
    if (options.start is None or options.stop is None) and len(known) < len(years):
        raise InputError(
            "`lazy=True` needs `start=` and `end=`, since the files are not read to find their span."
        )
    start = np.datetime64(f"{min(known)}", "s") if options.start is None else options.start
    stop = np.datetime64(f"{max(known) + 1}", "s") if options.stop is None else options.stop
    if start >= stop:
        raise InputError(
            f"The files cover {min(known)} to {max(known)}, which `start=` and `end=` leave out."
        )
    return start, stop


def _stamp(source: Source) -> Any:
    """What makes the arrays' names change when a file does."""
    try:
        status = os.stat(source.name)
    except OSError:
        return source.name, source.content
    return source.name, status.st_size, status.st_mtime_ns


def lazy_dataset(
    sources: Sequence[Source], kind: str, options: Options, stations_per_chunk: int
) -> tuple[xr.Dataset, list[str]]:
    """The Dataset, and why any file is not part of it."""
    # Absolute paths, for workers that run in another folder.
    sources = [s if s.content is not None else replace(s, name=os.path.abspath(s.name)) for s in sources]
    files, in_files, skipped = _plan(sources, kind, options)
    if not files:
        raise InputError(skipped[0] if skipped else "None of the files is of a station in `select=`.")
    ids = sorted(files)
    places = dict(zip(ids, assemble.station_places(ids, in_files, options.places), strict=True))
    years = {source.name: _year_in_name(source) for label in ids for source in files[label]}
    start, stop = _span(options, list(years.values()))
    edges = [start, stop]
    if None not in years.values():
        inner = np.arange(start.astype("M8[Y]"), stop.astype("M8[Y]"), YEARS_PER_CHUNK)[1:]
        edges = [start, *inner.astype("M8[s]"), stop]
    plain = replace(options, places=None, select=None, station=None)
    stamps = [(label, *_stamp(source)) for label in ids for source in files[label]]
    variables = VARIABLES[kind]
    if any(place.get("windows") for place in in_files.values()):
        variables += assemble.OWN_HOURS
        notes = {note for label in ids for source in files[label] for note in companions.beside(source)}
        stamps += sorted(map(_stamp, notes))
    name = "read-" + tokenize(kind, repr((stamps, places, plain, edges, stations_per_chunk)))
    spans = list(zip(edges[:-1], edges[1:], strict=True))
    groups = [ids[at : at + stations_per_chunk] for at in range(0, len(ids), stations_per_chunk)]
    graph = {}
    for column, (first, after) in enumerate(spans):
        low, high = pd.DatetimeIndex([first - _MARGIN, after + _MARGIN]).year
        for row, group in enumerate(groups):
            needed = [(i, s) for i in group for s in files[i] if low <= (years[s.name] or low) <= high]
            own = {label: places[label] for label in group}
            graph[name, 0, row, column] = (Block(kind, own, needed, first, after, plain, variables),)
    chunks = (len(variables),), tuple(map(len, groups)), tuple(len(_axis(kind, *s)) for s in spans)
    stacked = dask.array.Array(graph, name, chunks, meta=np.empty((0, 0, 0)))
    extra = ("first_time", "last_time") if kind == "hourly" else ()
    spanned = [_with_span(places[i], [years[s.name] for s in files[i]]) for i in ids]
    coordinates = station_coordinates(ids, spanned, extra)
    arrays = {variable: stacked[index] for index, variable in enumerate(variables)}
    return assemble.labelled(arrays, _axis(kind, start, stop), coordinates), skipped


def _with_span(place: dict[str, Any], years: list[int | None]) -> dict[str, Any]:
    """The years in the files' names, or else the list's start; its end may predate the files."""
    known = [year for year in years if year is not None]
    if len(known) < len(years):
        return {field: value for field, value in place.items() if field != "last_time"}
    first, after = np.datetime64(f"{min(known)}", "s"), np.datetime64(f"{max(known) + 1}", "s")
    return place | {"first_time": first, "last_time": after}
