"""A table of hours by station and period, as ``segments()`` makes it and ``hour=`` takes it."""

import csv
import os
import re
from collections.abc import Iterable, Iterator
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from xr_tobs.conventions.national_days import ENDS, LATEST_END
from xr_tobs.conventions.table_files import TABLE_ENDINGS
from xr_tobs.correction.model.habit import Dating
from xr_tobs.errors import InputError
from xr_tobs.io.sources import Source
from xr_tobs.io.spreadsheet import unmarked
from xr_tobs.io.text import Text, error_at
from xr_tobs.normalise.arrays import warn
from xr_tobs.normalise.hour_argument import checked_hours, hour_as_number
from xr_tobs.normalise.names import listing

_ALIASES = {"hour": "obs_hour", "id": "station", "station_id": "station"}
_BLANKS = ("", "nan", "nat", "na", "n/a", "none", "<na>", "auto")
_COLUMNS = "station, start, end and obs_hour"
_EARLIEST, _LATEST = np.datetime64("0001-01-01"), np.datetime64("9999-12-31")


def is_table(hour: object) -> bool:
    """Whether ``hour=`` is a DataFrame, or the path of a text file that holds one."""
    named = isinstance(hour, str) and hour.lower().endswith(TABLE_ENDINGS)
    return named or isinstance(hour, pd.DataFrame | os.PathLike)


def _title(name: object) -> str:
    title = re.sub(r"\s+", "_", str(name).strip().lower())
    return _ALIASES.get(title, title)


def _rows_under(header: list[str], lines: list[str], top: int, separator: str, path: str) -> pd.DataFrame:
    """The cells below the header on line ``top``, as text and indexed by line."""
    reader, rows = csv.reader(lines[top:], delimiter=separator), {}
    for cells in reader:
        line = top + reader.line_num
        if not "".join(cells).strip() or cells[0].startswith("#") or list(map(_title, cells)) == header:
            continue
        if "".join(cells[len(header) :]).strip():
            problem = "there are more cells than the header has names. Write hours as 7.5 or 07:30."
            raise error_at(path, line, problem)
        rows[line] = [*cells, *[""] * len(header)][: len(header)]
    return pd.DataFrame(list(rows.values()), list(rows), header)


def _read(path: str) -> pd.DataFrame:
    """The table starts at the first line that names its hours."""
    if not os.path.isfile(path := os.path.expanduser(path)):
        raise InputError(f"The table of hours {path} does not exist. Check the path.", "hour")
    lines = b"".join(block for _, block in Text(Source(path)).blocks()).decode().split("\n")
    for top, line in enumerate(lines, 1):
        for separator in ",;\t|":
            header = [_title(cell) for cell in next(csv.reader([line], delimiter=separator), [])]
            if {"obs_hour", *ENDS.values()} & set(header):
                return _rows_under(header, lines, top, separator, path)
    raise InputError(f"{path} is not a table of hours, which needs a header with {_COLUMNS}.", "hour")


def _is_blank(cell: Any) -> bool:
    return cell is None or str(cell).strip().lower() in _BLANKS


def _date(cell: Any, last: bool) -> np.datetime64:
    """A year or a month stands for its first day, or its ``last``. NaT if the cell is blank."""
    if _is_blank(cell):
        return np.datetime64("NaT", "D")
    if isinstance(cell, date | np.datetime64):
        return np.datetime64(pd.Timestamp(cell).date())
    text = str(cell).strip()
    found = re.fullmatch(
        r"(\d{4})(?:\.0|[-/.](\d\d?)(?:[-/.](\d\d?)(?:[ T][\d:.]+Z?)?)?|(\d\d)(\d\d))?", text
    )
    try:
        given = np.datetime64("-".join(part.zfill(2) for part in found.groups() if part) if found else "?")
    except ValueError:
        raise InputError(f"{text!r:.40} is not a date. Write dates as 1988-05-31, or give a year.") from None
    return (given + last).astype("M8[D]") - last  # type: ignore[operator]


def _hour(cell: Any, latest: float) -> float:
    if _is_blank(cell):
        return np.nan
    cell = cell.strip() if isinstance(cell, str) else cell
    if isinstance(cell, str) and re.fullmatch(r"(2[4-9]|[34]\d)(\.\d+)?|\d\d?\.(0|\d{3,})", cell):
        cell = float(cell)
    return float(checked_hours(np.array(hour_as_number(cell)), latest))


def _dating(cell: Any) -> str:
    names = [dating.name.lower() for dating in Dating]
    name = "as_written" if _is_blank(cell) else _title(cell)
    if name.isdigit() and int(name) < len(names):
        return names[int(name)]
    if name not in names:
        raise InputError(
            f"the dating {cell!r:.40} is unknown. Use one of {', '.join(names)}, or leave it blank."
        )
    return name


def _row(cells: dict[str, Any]) -> dict[str, Any]:
    """``obs_hour`` and its dating hold if there is one, and otherwise each extreme's own hour."""
    row = {name: _date(cells.get(name), name == "end") for name in ("start", "end")}
    if row["end"] < row["start"]:
        raise InputError(
            f"the period ends on {row['end']}, before it starts on {row['start']}. Swap the two."
        )
    hours: dict[str, Any] = {
        "obs_hour": _hour(cells.get("obs_hour"), 24),
        "dating": _dating(cells.get("dating")),
    }
    if np.isnan(hours["obs_hour"]):
        own = {name: _hour(cells.get(name), LATEST_END) for name in ENDS.values()}
        if np.isnan(list(own.values())).sum() == 1:
            raise InputError(f"give both {' and '.join(own)}, or obs_hour.")
        hours |= {"dating": "as_written"} | own
    return row | hours


def _closed(station: str, rows: list[dict[str, Any]], name: str) -> Iterator[dict[str, Any]]:
    """A station's periods in order. One without an end lasts until the next starts."""
    rows = [row | {"start": _EARLIEST if np.isnat(row["start"]) else row["start"]} for row in rows]
    rows.sort(key=lambda row: row["start"])
    for row, following in zip(rows, [*(row["start"] for row in rows[1:]), _LATEST + 1], strict=True):
        end = following - 1 if np.isnat(row["end"]) else row["end"]
        if end >= following or following == row["start"]:
            raise InputError(
                f"{name} has two periods for {station} that both hold {following}. "
                "End one before the next starts.",
                "hour",
            )
        yield {"station": station} | row | {"end": end}


def checked_periods(hour: Any, stations: Iterable[Any]) -> pd.DataFrame:
    """The table for these stations, with ``station``, ``start``, ``end``, ``obs_hour`` and ``dating``.

    It has each extreme's own hours too if the given table uses them, or is the checked table of one that did.
    """
    from_file, ids = not isinstance(hour, pd.DataFrame), [str(each) for each in stations]
    table = _read(os.fspath(hour)) if from_file else hour
    name, place = (os.fspath(hour), "line") if from_file else ("The table of hours", "row")
    table = (table.reset_index() if any(table.index.names) else table).rename(columns=_title)
    if not {"obs_hour", *ENDS.values()} & set(table) or not {"station", "start", "end"} & set(table):
        raise InputError(f"{name} needs the columns {_COLUMNS}, and has {listing(table.columns)}.", "hour")
    unread = [title for title in table if re.search("date|year|from|begin|until", title)]
    if unread and not {"start", "end"} <= set(table):
        raise InputError(f"{name} has the column {unread[0]}. Name its dates start and end.", "hour")
    unread = [title for title in table if re.search("site|st(atio)?n|name|code|ghcn|coop|id$", title)]
    if unread and "station" not in table:
        raise InputError(f"{name} has the column {unread[0]}. Name its column of ids station.", "hour")
    by_station: dict[str, list[dict[str, Any]]] = {}
    for label, cells in zip(table.index, table.to_dict("records"), strict=True):
        try:
            if "station" in cells and _is_blank(cells["station"]):
                raise InputError("the station is missing. Give its id in every row.")
            row = _row(cells)
        except InputError as error:
            raise InputError(f"{name}, {place} {label}: {error}", "hour") from None
        for station in [unmarked(str(cells["station"]).strip())] if "station" in cells else ids:
            by_station.setdefault(station, []).append(row)
    if strangers := sorted(by_station.keys() - set(ids)):
        if len(strangers) == len(by_station):
            raise InputError(
                f"{name} shares no station with the data: it has {listing(strangers)}, and the data have "
                f"{listing(ids)}. Check its ids.",
                "hour",
            )
        warn(f"{name} has stations that are not in the data, whose rows go unused: {listing(strangers)}.")
    rows = [
        row for each in ids for row in (_closed(each, by_station[each], name) if each in by_station else ())
    ]
    columns = ["station", "start", "end", "obs_hour", "dating"]
    checked = list(table.columns) == [*columns, *ENDS.values()]
    apart = checked or any(np.isfinite(row.get(ENDS["tasmax"], np.nan)) for row in rows)
    result = pd.DataFrame(rows, columns=columns + list(ENDS.values()) * apart)
    return result.astype({"station": object, "start": "M8[s]", "end": "M8[s]", "obs_hour": float})


def of_station(
    periods: pd.DataFrame, station: str, dates: np.ndarray
) -> Iterator[tuple[slice, list[float], int]]:
    """Of a checked table, each period that has an hour: its dates, its two windows' ends, and its dating."""
    for row in periods[periods["station"] == station].to_dict("records"):
        shared = row["obs_hour"]
        ends = [row.get(name, np.nan) if np.isnan(shared) else shared for name in ENDS.values()]
        first, last = (row[name].to_datetime64().astype("M8[D]") for name in ("start", "end"))
        if np.isfinite(ends).all():
            yield slice(*np.searchsorted(dates, [first, last + 1])), ends, Dating[row["dating"].upper()]
