"""The Integrated Surface Database: fixed-width, global-hourly CSV and ISD-Lite. Times are UTC."""

import re

import numpy as np

from xr_tobs.io.fixed import read_lines
from xr_tobs.io.places import FIELDS
from xr_tobs.io.records import Records, Rows, without
from xr_tobs.io.tables import Table
from xr_tobs.io.text import Text
from xr_tobs.io.times import checked_times, parse_times, times_from_parts

ID_DIGITS = 11
LINE = re.compile(r"\d{4}\w{6}\d{17}.[+-]\d{5}[+-]\d{6}")
LITE_ROW = re.compile(r"[12]\d{3}( \d\d?){3}( -?\d+){8}")
LITE_HEADER = ["year", "month", "day", "hour", "temperature", *["other"] * 7]
FAILED = ("2", "3", "6", "7")  # suspect or erroneous; every letter marks an accepted value
SUMMARIES = ("SOD", "SOM")
_MANDATORY = 105  # characters in every record; its first four give the number that follow
_NAMED = re.compile(r"(?<![A-Za-z\d])([A-Z\d]\d{5})(?:-(\d{5}))?-\d{4}(?!\d)")


def id_in_name(stem: str) -> str | None:
    """The id in a file name such as 725300-94846-2018."""
    match = _NAMED.search(stem)
    return match and match[1] + (match[2] or "")


def _failed(codes: np.ndarray) -> np.ndarray:
    return np.where(np.isin(codes, FAILED), codes, "")


def read_fixed(text: Text, records: Records) -> None:
    lines = None
    for lines in read_lines(text, LINE, width=_MANDATORY, shortest=_MANDATORY):
        year, month, day = (lines.integers(*span) for span in ((15, 19), (19, 21), (21, 23)))
        seconds = 3600 * lines.integers(23, 25) + 60 * lines.integers(25, 27)
        time = checked_times(year, month, day, seconds, lines.refuse)
        station = records.stations(*lines.labels(4, 15))
        lat, lon = without(lines.integers(28, 34), 99999), without(lines.integers(34, 41), 999999)
        placed = ~np.isnan(lat + lon) & ((lat != 0) | (lon != 0))
        records.keep_last(station[placed], {"lat": lat[placed] / 1000, "lon": lon[placed] / 1000})
        records.keep_last(station, {"elevation": without(lines.integers(46, 51), 9999, -999)})
        summary = np.isin(lines.words(41, 44), [kind.encode() for kind in SUMMARIES])
        values = np.where(summary, np.nan, without(lines.integers(87, 92), 9999))
        quality = lines.characters[:, 92].astype(np.uint32).view("U1")
        records.add_temperatures("tas", Rows(station, time), values, "tenths", _failed(quality))
    if lines is not None and lines.unterminated:
        last = lines.take(np.array([-1]))
        last.refuse(last.lengths < _MANDATORY + last.integers(0, 4) - 1, "the last record is truncated.")


def is_csv(table: Table) -> bool:
    position = table.find("tmp")
    if position is None or not table.has("date"):
        return False
    coded = re.fullmatch(r"[+-]\d{4},\w", "".join(table.first_row[position : position + 1]))
    return bool(coded) or table.has("reporttype", "qualitycontrol")


def read_csv(table: Table, records: Records) -> None:
    options = records.options
    wanted = table.roles(["station", "time", *FIELDS], options.columns)
    columns = table.read(wanted | {"tmp": table.find("tmp"), "kind": table.find("reporttype")})
    coded = columns["tmp"]
    coded.refuse(
        [text and not re.fullmatch(r"[+-]\d{4},\w", text) for text in coded.texts],
        "expected tenths of a degC and a quality code, as in +0123,1. If a spreadsheet has changed the "
        "column, use the original file.",
    )
    station = records.stations_of(columns, table.stem, ID_DIGITS)
    values, quality = without(coded.part(0).numbers(), 9999), coded.part(1)
    if "kind" in columns:
        values[columns["kind"].among(*SUMMARIES)] = np.nan
    rows = Rows(station, parse_times(columns["time"], options.dayfirst)[0])
    records.add_temperatures("tas", rows, values, "tenths", _failed(quality.per_row(quality.texts, "U1")))


def read_lite(table: Table, records: Records) -> None:
    columns = table.read({name: table.find(name) for name in LITE_HEADER[:5]})
    time = times_from_parts(columns)[0]
    station = records.one_station(id_in_name(table.stem) or table.stem, len(time))
    values = without(columns["temperature"].numbers(records.options.missing), -9999)
    records.add_temperatures("tas", Rows(station, time), values, "tenths")


def place_in(line: str) -> dict[str, float]:
    """The position that one fixed-width record states."""
    lat, lon, height = int(line[28:34]) / 1000, int(line[34:41]) / 1000, line[46:51]
    place = {"lat": lat, "lon": lon} if abs(lat) <= 90 and abs(lon) <= 180 and (lat or lon) else {}
    return place | (
        {"elevation": float(height)} if re.fullmatch(r"[+-](?!9999|0999)\d{4}|\+0999", height) else {}
    )
