"""Whose rows a table holds, and where those stations are: from its columns, head, companions or name."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from xr_tobs.conventions.names import loose_id
from xr_tobs.io import companions, heads
from xr_tobs.io.columns import Column
from xr_tobs.io.options import Options
from xr_tobs.io.own_layout import plain_stem
from xr_tobs.io.places import described, look_up
from xr_tobs.io.providers.description import UNKNOWN, Provider
from xr_tobs.io.records import Records, tidy_id
from xr_tobs.io.tables import Table
from xr_tobs.normalise.stations import cell_ids, wrap_longitude

_PLACE = ("name", "lat", "lon", "elevation")


class Head:
    """What the text above a table says of the whole file, and of each station that it lists."""

    def __init__(self, table: Table, provider: Provider) -> None:
        self.listed: dict[str, dict[str, Any]] = {}
        whole: dict[str, Any] = {}
        for row in heads.small_tables(table.preamble):
            place = heads.place_in_row(row)
            if "station" in place:
                self.listed[loose_id(place["station"])] = place
            whole |= place
        clock = re.search(provider.clock_in_name, table.stem) if provider.clock_in_name else None
        phrases = heads.phrases_in(table.preamble, provider.head, clock[1] if clock else "")
        self.whole = (whole if len(self.listed) < 2 else {}) | phrases
        register, source = provider.register, self.whole.pop("source", "")
        if source and register and register.source and (file := companions.find(table.source, register.file)):
            self.whole.setdefault("station", companions.station_with(file, register.source, source))

    def of(self, label: str, alone: bool) -> dict[str, Any]:
        """A position that the head gives no id for is a station's only if that is `alone` in the file."""
        shared = {field: value for field, value in self.whole.items() if alone or field not in _PLACE}
        return shared | self.listed.get(loose_id(label), {})


def _is_asked_for(label: str, options: Options) -> bool:
    return loose_id(label) in map(loose_id, options.select or ()) or bool(look_up(options.places, [label]))


def _cell_id(place: Mapping[str, Any]) -> str:
    return str(cell_ids(np.array([place["lat"]]), np.array([place["lon"]]))[0])


def sole_id(table: Table, head: Head, provider: Provider, options: Options) -> str:
    """The id of a file without a column of ids. Its name stays the id where the caller uses it as one."""
    stem = plain_stem(table.stem)
    in_name = re.search(provider.id_in_name, table.stem) if provider.id_in_name else None
    if provider.gridded and "lat" in head.whole:
        stated = _cell_id(head.whole)
    else:
        stated = tidy_id(head.whole.get("station") or (in_name[1] if in_name else ""), provider.id_digits)
    return (
        stem
        if not stated or (_is_asked_for(stem, options) and not _is_asked_for(stated, options))
        else stated
    )


def stations_of(
    table: Table, columns: Mapping[str, Column], records: Records, provider: Provider
) -> tuple[np.ndarray, list[dict[str, Any]]]:
    """Each row's station, registered with its place, and what the head says of each station.

    That includes ``id``, by which the provider knows it, whatever it is called in the result.
    """
    head, options = Head(table, provider), records.options
    if provider.gridded and "station" not in columns and "lat" in columns and "lon" in columns:
        station = _cells_of(columns, records)
    else:
        if "station" in columns:
            columns = {**columns, "station": _renamed(columns["station"], table, head, provider, options)}
        sole = sole_id(table, head, provider, options)
        station = records.stations_of(columns, sole, provider.id_digits)
        records.named_after_file = not ("station" in columns or options.station) and sole == plain_stem(
            table.stem
        )
    said = [head.of(label, len(records.ids) == 1) for label in records.ids]
    for label, stated in zip(records.ids, said, strict=True):
        known_as = stated.setdefault(
            "id", label if "station" in columns else sole_id(table, head, provider, Options())
        )
        note = companions.find(table.source, provider.places, known_as)
        place = (companions.place_of(note, known_as) if note else {}) | stated
        own = records.places[label]
        own.update({field: place[field] for field in _PLACE if field in place} | own)
        if provider.gridded:
            own["gridded"] = True
    if heads.speaks_of_position(table.preamble) and np.isnan(positions_of(records)[0]).all():
        records.doubts.add("the text above the table gives no position that could be read. Pass `stations=`")
    return station, said


def positions_of(records: Records) -> np.ndarray:
    """The stations' latitudes and longitudes, by the station list or else the file; NaN where unknown."""
    listed = look_up(records.options.places, list(records.ids))
    places = [records.places[label] | listed.get(label, {}) for label in records.ids]
    return np.array([[place.get(field, np.nan) for place in places] for field in ("lat", "lon")])


def said_of_columns(table: Table, records: Records) -> list[dict[str, Any]]:
    """As `stations_of`, for the stations of a table with a column each, which `records` has already."""
    head = Head(table, UNKNOWN)
    said = [head.of(label, len(records.ids) == 1) for label in records.ids]
    for label, stated in zip(records.ids, said, strict=True):
        records.places[label].update({field: stated[field] for field in _PLACE if field in stated})
    return said


def _renamed(column: Column, table: Table, head: Head, provider: Provider, options: Options) -> Column:
    """Numbered points get the ids of cells, and `station=` names the one station of a provider's file."""
    if table.role("station", options.columns) is not None or not provider.needs:
        return column
    labels = [tidy_id(text, provider.id_digits) for text in column.texts]
    places = [head.of(label, len(labels) == 1) | {"id": label} for label in labels]
    if options.station and len(set(labels)) == 1:
        labels = [options.station] * len(labels)
    elif provider.gridded and all("lat" in place for place in places):
        labels = cell_ids(
            *np.array([[place["lat"], place["lon"]] for place in places]).reshape(-1, 2).T
        ).tolist()
    head.listed |= {loose_id(label): place for label, place in zip(labels, places, strict=True)}
    return column.with_texts(labels)


def _cells_of(columns: Mapping[str, Column], records: Records) -> np.ndarray:
    """Each row's cell, registered as a station that is named by its position."""
    lat, lon = columns["lat"].numbers(strict=False), columns["lon"].numbers(strict=False)
    stated = described(columns)  # which takes 0, 0 for a gap, though it is a cell here
    lat, lon = np.where(np.isnan(stated["lat"]), [lat, lon], [stated["lat"], stated["lon"]])
    for role, degrees, limit in (("lat", lat, 90), ("lon", lon, 360)):
        columns[role].refuse_rows(~(np.abs(degrees) <= limit), "a grid cell needs its position. Fill it in.")
    codes, places = pd.factorize(lat.round(4) + 1j * wrap_longitude(lon).round(4))
    labels = cell_ids(places.real, places.imag).tolist()
    if records.options.station and len(labels) == 1:
        labels = [records.options.station]
    for label, place in zip(labels, places, strict=True):
        records.places[label].update(lat=place.real, lon=place.imag)
    station = records.stations(codes, labels)
    records.keep_last(station, stated)
    return station
