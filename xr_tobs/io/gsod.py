"""Global Surface Summary of the Day, as CSV or in the older .op layout."""

import re

import numpy as np

from xr_tobs.io.places import FIELDS
from xr_tobs.io.records import FROM_HOURLY, Records, Rows, without
from xr_tobs.io.tables import Table
from xr_tobs.io.times import parse_times

ID_DIGITS = 11
CLOCK = {"utc_offset": 0.0, "fixed_clock": True}
OP_ROW = re.compile(r"\w{4,6} \d{1,5} \d{8}( -?[\d.,]+[*A-I]?){19}")
OP_HEADER = ["usaf", "wban", "date", *["other"] * 14, "max", "min", "prcp", "sndp", "frshtt"]


def is_gsod(table: Table) -> bool:
    return table.has("max", "min") and any(map(table.has, ("frshtt", "maxattributes", "mxspd")))


def read_gsod(table: Table, records: Records) -> None:
    """Extremes in degF for the UTC day; a star marks one taken from the hourly reports."""
    options = records.options
    wanted = table.roles(["station", "time", *FIELDS], options.columns)
    wanted |= {name: table.find(name) for name in ("wban", "max", "min", "maxattributes", "minattributes")}
    wanted["usaf"] = table.find("usaf", "stn") if table.has("wban") else None
    if wanted["time"] is None or (wanted["station"] is None and wanted["usaf"] is None):
        raise table.error("a GSOD table needs the columns STATION and DATE.")
    columns = table.read(wanted)
    station = records.stations_of(columns, table.stem, ID_DIGITS)
    rows = Rows(station, parse_times(columns["time"], options.dayfirst)[0])
    for label in records.ids:
        records.places[label].update(CLOCK)
    for name, variable in (("max", "tasmax"), ("min", "tasmin")):
        column = columns[name]
        starred = column.per_row([text.endswith("*") for text in column.texts], bool)
        if f"{name}attributes" in columns:
            starred |= columns[f"{name}attributes"].among("*")
        numbers = column.with_texts([text.rstrip("*") for text in column.texts]).numbers(options.missing)
        values = without(numbers, 9999.9)
        records.add_temperatures(variable, rows, values, "degF")
        records.add_detail("obs_hour", rows, np.where(np.isnan(values), np.nan, 24.0))
        records.add_detail(f"{variable}_remark", rows, np.where(starred, FROM_HOURLY, np.nan))
