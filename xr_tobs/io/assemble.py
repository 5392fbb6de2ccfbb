"""Merging the records of many files into one Dataset."""

import os
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_tobs.conventions import limits
from xr_tobs.conventions.cf import default_attributes
from xr_tobs.conventions.names import TEMPERATURES
from xr_tobs.conventions.national_days import ENDS, LENGTHS
from xr_tobs.io import multi_day, part_days
from xr_tobs.io.namesakes import position_in, warn_of_shared_ids
from xr_tobs.io.places import combined, look_up, station_coordinates
from xr_tobs.io.records import FROM_GSOD, Records, Rows, groups
from xr_tobs.normalise.arrays import warn
from xr_tobs.normalise.names import listing

HOUR = np.timedelta64(3600, "s")
LEAST_FILL = 0.2  # the share of a raw-time array that must hold readings
_LONELY = np.timedelta64(25 * 365, "D")

_TEMPERATURES = (*TEMPERATURES, *multi_day.VALUES.values(), *chain(*part_days.HALVES.values()))
_REMARK = {
    "flag_values": np.array([0, 1, 2, 3], np.int8),
    "flag_meanings": "none from_hourly_reports looks_lagged from_gsod",
}
_REMARKS = {
    "tasmax_remark": {"long_name": "provider's remark on the maximum", **_REMARK},
    "tasmin_remark": {"long_name": "provider's remark on the minimum", **_REMARK},
}
DAILY = ("tasmax", "tasmin", "tas_at_obs", "obs_hour", *LENGTHS.values())
OWN_HOURS = tuple(ENDS.values())
_WORRYING = {
    "out_of_range": limits.OUT_OF_RANGE,
    "conflicting": "disagree with another value for the same station and time",
    "multi_day": "are extremes of several days. In GHCN-Daily these are MDTX and MDTN whose number of days "
    f"(DATX, DATN) is missing, flagged, over {multi_day.MOST_DAYS} or reaches back over another value",
    "part_of_day": "are extremes of a part of a day, and have no value for the rest of it",
    "unclear_local_time": "stand at local times that daylight time skips or repeats; if the clock keeps "
    "standard time all year, give `timezone=` as an offset in hours",
}

Series = tuple[np.ndarray, np.ndarray]  # one station's times and values


def _temperature_rows(files: Sequence[Records]) -> Iterator[tuple[Records, Rows]]:
    for records in files:
        for variable in _TEMPERATURES:
            for rows, _ in records.parts.get(variable, ()):
                yield records, rows


def station_ids(files: Sequence[Records]) -> list[str]:
    """The stations that have temperatures, sorted."""
    ids: set[str] = set()
    for records, rows in _temperature_rows(files):
        labels = list(records.ids)
        ids.update(labels[code] for code in np.flatnonzero(np.bincount(rows.station)))
    return sorted(ids)


def station_places(
    ids: Sequence[str], in_files: dict[str, dict[str, Any]], table: pd.DataFrame | None
) -> list[dict[str, Any]]:
    listed = look_up(table, ids)
    places = [combined(in_files.get(label, {}), listed.get(label, {})) for label in ids]
    unplaced = [label for label, place in zip(ids, places, strict=True) if "lat" not in place]
    if table is not None and unplaced:
        warn(
            f"The station list gives no position for {len(unplaced)} of {len(ids)} stations: "
            f"{listing(unplaced, 5)}."
        )
    return places


def check_positions(files: Sequence[Records]) -> None:
    seen = [(label, position_in(place)) for records in files for label, place in records.places.items()]
    for records in files:
        labels = list(records.ids)
        seen += [(labels[code], (lat, lon)) for code, lat, lon in records.positions]
    warn_of_shared_ids(seen)


def _places_in(files: Sequence[Records]) -> dict[str, dict[str, Any]]:
    check_positions(files)
    places: dict[str, dict[str, Any]] = defaultdict(dict)
    for records in files:
        for label, place in records.places.items():
            places[label].update(place)
    return places


def daily_array(
    files: Sequence[Records], variable: str, ids: Sequence[str], days: np.ndarray, masked: Counter[str]
) -> np.ndarray:
    """One variable on (station, day). The first of two values counts, unless temperatures disagree."""
    array = np.full(len(ids) * len(days), np.nan)
    row_of = {label: row for row, label in enumerate(ids)}
    placed, disputed = 0, []
    for records in files:
        station_rows = np.array([row_of.get(label, -1) for label in records.ids], np.int64)
        for rows, values in records.parts.get(variable, ()):
            row, column = station_rows[rows.station], (rows.time.astype("M8[D]") - days[0]).astype(np.int64)
            keep = (row >= 0) & (column >= 0) & (column < len(days)) & ~np.isnan(values)
            cells, values = (row * len(days) + column)[keep], values[keep]
            empty = np.isnan(array[cells])
            array[cells[empty][::-1]] = values[empty][::-1]
            placed += len(cells)
            disputed.append(cells[np.abs(array[cells] - values) > limits.SAME_DAILY])
    if variable in _TEMPERATURES and disputed:
        conflicts = np.unique(np.concatenate(disputed))
        masked["repeated"] += placed - int(np.count_nonzero(~np.isnan(array)))
        masked["conflicting"] += len(conflicts)
        array[conflicts] = np.nan
    return array.reshape(len(ids), len(days))


def daily_arrays(
    files: Sequence[Records], names: Sequence[str], ids: Sequence[str], days: np.ndarray, masked: Counter[str]
) -> dict[str, np.ndarray]:
    """These variables, with multi-day values among the extremes; if there are any, name the windows too."""
    arrays = {name: daily_array(files, name, ids, days, masked) for name in names}
    for name, window in LENGTHS.items():
        parts = multi_day.VALUES[name], multi_day.COUNTS[name]
        if any(parts[0] in records.parts for records in files):
            several, counts = (daily_array(files, part, ids, days, masked) for part in parts)
            multi_day.merge(arrays[name], arrays[window], several, counts, masked)
        if any(half in records.parts for records in files for half in part_days.HALVES[name]):
            day, night = (daily_array(files, half, ids, days, masked) for half in part_days.HALVES[name])
            part_days.join(name, arrays[name], day, night, masked)
    if OWN_HOURS[0] in arrays:
        _share_hours(arrays)
    return arrays


def _share_hours(arrays: dict[str, np.ndarray]) -> None:
    """Fill ``obs_hour`` where both extremes are read together on their date, and their own hours from it."""
    shared, high, low = (arrays[name] for name in ("obs_hour", *OWN_HOURS))
    for own in (high, low):
        np.copyto(own, shared, where=np.isnan(own))
    for own, other, name in ((high, low, "tasmax"), (low, high, "tasmin")):
        np.copyto(own, other, where=np.isnan(own) & np.isnan(arrays[name]) & (other <= 24))
    np.copyto(shared, high, where=np.isnan(shared) & (high == low) & (high <= 24))


def _without_idle_hours(arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Each extreme keeps an hour of its own only if ``obs_hour`` does not say it all."""
    alike = all(np.array_equal(arrays[name], arrays["obs_hour"], equal_nan=True) for name in OWN_HOURS)
    idle = [*OWN_HOURS * alike, *["obs_hour"] * bool(np.isnan(arrays["obs_hour"]).all())]
    return {name: array for name, array in arrays.items() if name not in idle}


def _gsod_share(arrays: dict[str, np.ndarray]) -> dict[str, Any]:
    """A coordinate that results inherit, if any station has values from GSOD."""
    remarked, valued = (np.zeros(len(arrays["tasmax"])) for _ in range(2))
    for name in ("tasmax", "tasmin"):
        present = ~np.isnan(arrays[name])
        valued += present.sum(axis=1)
        remarked += (present & (arrays.get(f"{name}_remark", 0) == FROM_GSOD)).sum(axis=1)
    about = {"long_name": "share of the extremes that GHCN-Daily took from GSOD", "units": "1"}
    return {"gsod_share": ("station", remarked / np.maximum(valued, 1), about)} if remarked.any() else {}


def daily_dataset(files: Sequence[Records], table: pd.DataFrame | None) -> xr.Dataset:
    ids = station_ids(files)
    first = min(rows.time.min() for _, rows in _temperature_rows(files)).astype("M8[D]")
    last = max(rows.time.max() for _, rows in _temperature_rows(files)).astype("M8[D]")
    days = np.arange(first, last + 1)
    limits.check_cells(len(ids), len(days), f"{first} to {last}")
    masked: Counter[str] = Counter()
    present = {"tasmax", "tasmin"}.union(*(records.parts for records in files))
    if present & set(multi_day.VALUES.values()):
        present.update(LENGTHS.values())
    if present & set(OWN_HOURS):
        present.update(("obs_hour", *OWN_HOURS))
    names = [name for name in (*DAILY, *OWN_HOURS, *_REMARKS) if name in present]
    arrays = daily_arrays(files, names, ids, days, masked)
    arrays = _without_idle_hours(arrays) if OWN_HOURS[0] in arrays else arrays
    _warn_of_strays(days[~(np.isnan(arrays["tasmax"]) & np.isnan(arrays["tasmin"])).all(axis=0)])
    coordinates = station_coordinates(ids, station_places(ids, _places_in(files), table))
    return labelled(arrays, days, coordinates | _gsod_share(arrays)).assign_attrs(account(files, masked))


def station_series(files: Sequence[Records], masked: Counter[str]) -> dict[str, Series]:
    """Each station's readings in order of time, one for each time."""
    pieces: dict[str, list[Series]] = defaultdict(list)
    for records in files:
        labels = list(records.ids)
        for rows, values in records.parts.get("tas", ()):
            for group in groups(rows.station):
                pieces[labels[rows.station[group[0]]]].append((rows.time[group], values[group]))
    series = {}
    for label in sorted(pieces):
        time, values = (np.concatenate(arrays) for arrays in zip(*pieces.pop(label), strict=True))
        order = np.lexsort((np.isnan(values), time))
        time, values = time[order], values[order]
        starts = np.flatnonzero(np.concatenate([[True], time[1:] != time[:-1]]))
        kept = limits.first_of_repeats(values, starts, limits.SAME_HOURLY)
        masked["repeated"] += int((~np.isnan(values)).sum() - (~np.isnan(values[starts])).sum())
        masked["conflicting"] += int(np.isnan(kept).sum() - np.isnan(values[starts]).sum())
        series[label] = time[starts], kept
    return series


def nearest_hour(time: Any) -> Any:
    return (time + HOUR // 2).astype("M8[h]").astype("M8[s]")


def hourly_arrays(
    series: Sequence[Series | None], hours: np.ndarray, masked: Counter[str]
) -> dict[str, np.ndarray]:
    """The reading nearest each hour, the earlier of two as near, and its minutes from the hour."""
    tas = np.full((len(series), len(hours)), np.nan)
    offset = np.full(tas.shape, np.nan, np.float32)
    for row, readings in enumerate(series):
        if readings is None:
            continue
        time, values = readings
        column = (nearest_hour(time) - hours[0]) // HOUR
        keep = ~np.isnan(values) & (column >= 0) & (column < len(hours))
        column, values = column[keep], values[keep]
        minutes = (time[keep] - hours[column]).astype(float) / 60
        order = np.lexsort((np.abs(minutes), column))
        best = order[np.diff(column[order], prepend=-1) > 0]
        tas[row, column[best]], offset[row, column[best]] = values[best], minutes[best]
        masked["not_nearest_the_hour"] += len(values) - len(best)
    return {"tas": tas, "time_offset": offset}


def _shared_times(series: Sequence[Series], most: float) -> np.ndarray | None:
    """The union of the stations' times, or None as soon as it has more than `most`."""
    union = np.array([], "M8[s]")
    for start in range(0, len(series), 16):
        times = np.sort(
            np.concatenate([union, *(time for time, _ in series[start : start + 16])]), kind="stable"
        )
        union = times[np.concatenate([[True], times[1:] != times[:-1]])]
        if len(union) > most:
            return None
    return union


def hourly_dataset(files: Sequence[Records], table: pd.DataFrame | None, layout: str) -> xr.Dataset:
    masked: Counter[str] = Counter()
    by_station = station_series(files, masked)
    ids, series = list(by_station), list(by_station.values())
    first, last = min(time[0] for time, _ in series), max(time[-1] for time, _ in series)
    hour_count = int((nearest_hour(last) - nearest_hour(first)) // HOUR) + 1
    mean_length = sum(len(time) for time, _ in series) / len(series)
    if layout == "auto" and all(records.means for records in files):
        layout = "hourly"  # which keeps the provider's stamps, and says by how much the middles are off them
    most = {"raw": np.inf, "hourly": 0, "auto": max(mean_length / LEAST_FILL, hour_count)}[layout]
    axis = _shared_times(series, most)
    limits.check_cells(len(ids), hour_count if axis is None else len(axis), f"{first} to {last}")
    if axis is None:
        axis = nearest_hour(first) + np.arange(hour_count) * HOUR
        arrays = hourly_arrays(series, axis, masked)
    else:
        arrays = {"tas": np.full((len(ids), len(axis)), np.nan)}
        for row, (time, values) in enumerate(series):
            arrays["tas"][row, np.searchsorted(axis, time)] = values
    _warn_of_strays(axis[~np.isnan(arrays["tas"]).all(axis=0)])
    places = station_places(ids, _places_in(files), table)
    for place, (time, values) in zip(places, series, strict=True):
        measured = time[~np.isnan(values)]
        place["first_time"], place["last_time"] = measured[[0, -1]] if len(measured) else (None, None)
    coordinates = station_coordinates(ids, places, ("first_time", "last_time"))
    return labelled(arrays, axis, coordinates).assign_attrs(account(files, masked))


def _warn_of_strays(times: np.ndarray) -> None:
    """A year mistyped within the limits shows as a time or two far from all the others."""
    for gap in np.flatnonzero(np.diff(times) > _LONELY):
        before, after = gap + 1, len(times) - gap - 1
        if min(before, after) <= 2 < max(before, after):
            stray = times[gap if before < after else gap + 1]
            warn(f"The value at {stray} lies decades from the others. Is its year mistyped?")


def labelled(arrays: dict[str, Any], times: np.ndarray, coordinates: dict[str, Any]) -> xr.Dataset:
    meaning = "time in UTC" if "tas" in arrays else "local date of the reading"
    time = ("time", times.astype("M8[ns]"), {"standard_name": "time", "long_name": meaning})
    variables = {}
    for name, array in arrays.items():
        values = array.astype(np.float32) if name in LENGTHS.values() else array
        values = np.nan_to_num(values).astype(np.int8) if name in _REMARKS else values
        variables[name] = ("station", "time"), values, _REMARKS.get(name) or default_attributes(name, {})
    return xr.Dataset(variables, {**coordinates, "time": time}, {"featureType": "timeSeries"})


def account(files: Sequence[Records], masked: Counter[str]) -> dict[str, Any]:
    """Attributes that name the formats and count what was masked; a warning for what was not routine."""
    flags: Counter[str] = Counter()
    for records in files:
        masked.update(records.masked)
        flags.update(records.flags)
    attributes: dict[str, Any] = {"source": ", ".join(sorted({records.format for records in files}))}
    attributes |= {
        f"masked_{why}": count for why, count in sorted(masked.items()) if count or why == "quality_flag"
    }
    if flags:
        attributes["quality_flags"] = ", ".join(f"{flag}: {count}" for flag, count in sorted(flags.items()))
    for reason, meaning in _WORRYING.items():
        if masked[reason]:
            warn(f"Masked {masked[reason]} value(s) that {meaning}.")
    for doubt in sorted(set().union(*(records.doubts for records in files))):
        names = [os.path.basename(records.name) for records in files if doubt in records.doubts]
        warn(f"{listing(names, 3)}: {doubt}.")
    remarks = (part for records in files for name in _REMARKS for _, part in records.parts.get(name, ()))
    if count := sum(int((part == FROM_GSOD).sum()) for part in remarks):
        attributes["values_from_gsod"] = count
        warn(
            f"{count} value(s) came to GHCN-Daily from GSOD or its successor SSOD (source flags S and 2). "
            "They are summaries of reports "
            "over about the UTC day, whatever hour the station's observer keeps."
        )
    return attributes
