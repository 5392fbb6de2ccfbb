"""GHCN-hourly, as pipe-separated text or Parquet. Times are UTC and temperatures degC."""

import numpy as np

from xr_tobs.io.columns import Column, is_missing
from xr_tobs.io.places import FIELDS
from xr_tobs.io.records import Records, Rows, without
from xr_tobs.io.tables import Table
from xr_tobs.io.times import PARTS, parse_times, times_from_parts

# Sources keep their own quality codes (Table 3 of the GHCNh documentation). Any other letter names one
# of GHCNh's checks that the value failed.
_PASSED = frozenset("01459")
_NCEI_SOURCES = ("313", "314", "315", "322", "335", "343", "344", "346")
_ACCEPTED_BY_NCEI = frozenset("ACIMPRU")
# Source 345's own codes, in which 1 is an overflow, are for relative humidity and wind speed only.
_FAILED_IN_SOURCE = dict.fromkeys(("220", "221", "222", "223", "347", "348"), "5")


def is_ghcnh(table: Table) -> bool:
    marks = ("temperaturequalitycode", "temperaturesourcecode", "temperaturereporttype")
    return table.has("temperature") and any(map(table.has, marks))


def _has_failed(quality: str, source: str) -> bool:
    if is_missing(quality) and quality.lower() not in ("m", "mm"):  # which are codes here
        return False
    if quality in _PASSED:
        return _FAILED_IN_SOURCE.get(source) == quality
    return not (source in _NCEI_SOURCES and quality in _ACCEPTED_BY_NCEI)


def _flags(quality: Column, source: Column | None) -> np.ndarray:
    sources = [text.removesuffix(".0") for text in source.texts] if source else [""]
    codes = [text.removesuffix(".0") for text in quality.texts]
    verdicts = np.array([[code * _has_failed(code, origin) for origin in sources] for code in codes], str)
    return verdicts.reshape(len(codes), len(sources))[quality.codes, source.codes if source else 0]


def read_ghcnh(table: Table, records: Records) -> None:
    options = records.options
    wanted = table.roles(["station", *FIELDS], options.columns)
    if table.has("year", "month", "day", "hour", "minute"):
        wanted |= {part: table.find(part) for part in PARTS}
    elif table.has("date"):
        wanted["time"] = table.find("date")
    else:
        raise table.error("a GHCNh table needs DATE, or Year, Month, Day, Hour and Minute.")
    wanted |= {name: table.find(f"temperature{name}") for name in ("", "qualitycode", "sourcecode")}
    columns = table.read(wanted)
    station = records.stations_of(columns, table.stem)
    time = (
        parse_times(columns["time"], options.dayfirst) if "time" in columns else times_from_parts(columns)
    )[0]
    flags = _flags(columns["qualitycode"], columns.get("sourcecode")) if "qualitycode" in columns else None
    values = without(columns[""].numbers(options.missing), -9999, 9999, -999, 999.9, -999.9)
    records.add_temperatures("tas", Rows(station, time), values, "degC", flags)
