"""The US Climate Reference Network's hourly02 product."""

import re

from xr_tobs.io.records import Records, Rows, without
from xr_tobs.io.tables import Table
from xr_tobs.io.times import times_from_columns

ID_DIGITS = 5
ROW = re.compile(r"\d{3,5}( \d{8} \d{1,4}){2} \S+( -?[\d.,]+){13} [A-Z]( -?[\d.,]+){18}")
HEADER = ["station", "date", "hhmm", *["other"] * 3, "lon", "lat", "t_calc", *["other"] * 29]


def read_uscrn(table: Table, records: Records) -> None:
    """T_CALC, the mean of the five minutes up to the stated time, is the nearest thing to a reading."""
    columns = table.read({"station": 0, "time": 1, "hour": 2, "lon": 6, "lat": 7, "tas": 8})
    station = records.stations_of(columns, table.stem, ID_DIGITS)
    if len(records.ids) == 1 and (match := re.fullmatch(r"CRNH\d+-\d{4}-(\w+)", table.stem)):
        records.places[next(iter(records.ids))]["name"] = match[1].replace("_", " ")
    columns["hour"] = columns["hour"].with_texts([text.zfill(4) for text in columns["hour"].texts])
    values = without(columns["tas"].numbers(records.options.missing), -9999)
    records.add_temperatures("tas", Rows(station, times_from_columns(columns, None)[0]), values, "degC")
