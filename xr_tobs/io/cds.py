"""The Climate Data Store's tables of ERA5 at points, which state no id, no unit and no zone."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from xr_tobs.conventions.names import TEMPERATURES, meanings
from xr_tobs.conventions.zones import Zone
from xr_tobs.errors import InputError
from xr_tobs.io.columns import Column
from xr_tobs.io.options import Options
from xr_tobs.io.places import described
from xr_tobs.io.records import Records
from xr_tobs.io.sources import Source
from xr_tobs.io.tables import Table, find_table
from xr_tobs.io.text import Text
from xr_tobs.normalise.arrays import warn
from xr_tobs.normalise.stations import cell_ids, wrap_longitude

_LEAST_KELVIN = 150


def is_cds(table: Table) -> bool:
    """An order's ZIP has a table for each group of variables, so `t2m` may be absent."""
    others = [title for title, key in zip(table.header, table.keys, strict=True) if key != "t2m"]
    foreign = {"station", "name", "value", *TEMPERATURES}
    return table.has("validtime", "latitude", "longitude") and not any(
        foreign & set(meanings(t)) for t in others
    )


def holds_cds(source: Source, options: Options) -> bool:
    """Whether a file, or the first in an archive, is such a table."""
    try:
        member = next(source.members(), source)
        text = Text(member, options.encoding) if member.kind() == "text" else None
        likely = text is not None and any("valid" in line.lower() for line in text.head[:10])
        table = find_table(text, {}) if text and likely else None
    except InputError:
        return False  # the reader will say what is wrong with the file
    return table is not None and is_cds(table)


def cells_of(columns: Mapping[str, Column], records: Records) -> np.ndarray:
    """Each row's cell, registered as a station that is named by its position and marked ``gridded``."""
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
        records.places[label].update(lat=place.real, lon=place.imag, gridded=True)
    station = records.stations(codes, labels)
    records.keep_last(station, stated)
    return station


def is_untouched(values: np.ndarray) -> bool:
    """Whether the values are still in K. If they were converted, the times may have been too."""
    return not (values < _LEAST_KELVIN).sum() > (values >= _LEAST_KELVIN).sum()


def zone_of(table: Table, given: Zone | None) -> Zone:
    if given not in (None, 0.0):
        warn(f"{table.name} looks like ERA5, which is in UTC, but `timezone={given!r}` was applied.")
    return 0.0 if given is None else given
