"""The local dates of daily rows that are marked by instants, such as 2021-03-09 21:00+00:00."""

import re
from typing import Any

import numpy as np
import pandas as pd

from xr_tobs.conventions.clock import zone as iana_zone
from xr_tobs.conventions.zones import Zone, own_zone, to_utc
from xr_tobs.io.columns import Column
from xr_tobs.io.places import combined, look_up
from xr_tobs.io.records import Records, Rows, groups

_HOUR, _DAY = 3600, 86400
_FIRST_EASTERN_MIDNIGHT = 10 * _HOUR  # in UTC; the midnights before it are western, and keep their date
_MOST = 0.95  # of the rows; whoever wrote the file may have had other rules for daylight time in some weeks
_AMBIGUOUS = (
    "the days are marked by instants, so their local dates are ambiguous. Write plain dates, or give the "
    "station's clock in a column called timezone, in this table or in a station list (`stations=`)."
)


def _time_of_day(times: np.ndarray) -> np.ndarray:
    return times.astype(np.int64) % _DAY


def _on_clock(utc: np.ndarray, zone: Zone, *, daylight: bool = True) -> np.ndarray:
    if isinstance(zone, str) and daylight:
        return pd.DatetimeIndex(utc, tz="UTC").tz_convert(iana_zone(zone)).tz_localize(None).to_numpy("M8[s]")
    return utc + (utc - to_utc(utc, zone, daylight=False))


def _midnights(utc: np.ndarray, zone: Zone) -> np.ndarray | None:
    """The dates that the instants begin, if they are midnights in that zone."""
    for daylight in (True, False):
        local = _on_clock(utc, zone, daylight=daylight)
        if np.mean(_time_of_day(local) == 0) >= _MOST:
            return (local + _DAY // 2).astype("M8[D]")
    return None


def _dates(wall: np.ndarray, offsets: np.ndarray, place: dict[str, Any]) -> np.ndarray | None:
    """One station's dates, or None if they cannot be told."""
    clock, written = _time_of_day(wall), wall.astype("M8[D]")
    stamps, naive = set(np.unique(clock).tolist()), np.isnan(offsets).any()
    # A time without an offset is local, unless it moves with daylight time as midnight in UTC does.
    if stamps == {0} or (naive and len(stamps) != 2):
        return written
    utc = wall - np.round(_HOUR * np.nan_to_num(offsets)).astype("m8[s]")
    zone, stated = own_zone(place), bool({"utc_offset", "timezone"} & set(place))
    if zone is not None and (dates := _midnights(utc, zone)) is not None:
        either = stamps == {_DAY // 2} and (dates != written).any()  # noon in UTC is midnight in New Zealand
        return dates if stated or not either else None
    if stamps == {0, _DAY - _HOUR} and zone is None:
        return None
    if naive or offsets.any() or stamps <= {0, _DAY // 2}:  # local times, or noon as a mark of the date
        return written
    if zone is None:
        return written if max(stamps) < _FIRST_EASTERN_MIDNIGHT and not (clock % 60).any() else None
    local = _on_clock(utc, zone).astype("M8[D]")
    return local if stated or (local == written).all() else None


def on_local_dates(rows: Rows, offsets: np.ndarray, column: Column, records: Records, in_utc: bool) -> Rows:
    """`offsets` stood beside the times of `column`, and `in_utc` says that its name puts them all in UTC."""
    if not _time_of_day(rows.time).any() or re.search("[T ]24:00", column.texts[0]):
        return rows
    if in_utc or _are_unix_seconds(rows, column):
        offsets = np.nan_to_num(offsets)
    labels, times = list(records.ids), rows.time.copy()
    listed = look_up(records.options.places, labels)
    for group in groups(rows.station):
        label = labels[rows.station[group[0]]]
        place = combined(records.places[label], listed.get(label, {}))
        dates = _dates(rows.time[group], offsets[group], place)
        if dates is None:
            column.take(group).refuse_rows(_time_of_day(rows.time[group]) > 0, _AMBIGUOUS)
        else:
            times[group] = dates
    return Rows(rows.station, times)


def _are_unix_seconds(rows: Rows, column: Column) -> bool:
    return column.texts[column.codes[0]] == str(rows.time[0].astype(np.int64))
