"""Stations' names, positions and clocks: reading them from columns, finding them, attaching them."""

import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from xr_tobs.errors import InputError
from xr_tobs.io.names import key, loose_id
from xr_tobs.io.zones import OWN_CLOCKS, offset_hours, zone_named

if TYPE_CHECKING:
    from xr_tobs.io.columns import Column

FIELDS = ("name", "lat", "lon", "elevation", "utc_offset", "timezone")
ATTRIBUTES: dict[str, dict[str, str]] = {
    "station": {"long_name": "station id", "cf_role": "timeseries_id"},
    "name": {"long_name": "station name"},
    "lat": {"standard_name": "latitude", "units": "degrees_north"},
    "lon": {"standard_name": "longitude", "units": "degrees_east"},
    "elevation": {"standard_name": "surface_altitude", "units": "m"},
    "utc_offset": {"long_name": "hours by which the station's fixed clock is ahead of UTC"},
    "timezone": {"long_name": "IANA name of the station's clock"},
    "gridded": {"long_name": "whether the station is a grid cell"},
    "icao": {"long_name": "ICAO airport code"},
    "first_time": {"long_name": "start of the station's record"},
    "last_time": {"long_name": "end of the station's record"},
}
_NO_NUMBER = (-999, -999.9, -999.99, -9999, -9999.9, 9999, 9999.9, 99999)
_FOOT = 0.3048


def described(columns: Mapping[str, "Column"]) -> dict[str, np.ndarray]:
    """Each row's values of those `FIELDS` that are among the columns; NaN or '' where unknown."""
    found = {}
    if "name" in columns:
        names = [" ".join(text.split()) for text in columns["name"].texts]
        found["name"] = columns["name"].per_row(names, object)
    if "lat" in columns and "lon" in columns:
        lat, lon = _degrees(columns["lat"], "NS", 90), _degrees(columns["lon"], "EW", 360)
        nowhere = ((lat == 0) & (lon == 0)) | np.isnan(lat + lon)
        found["lat"] = np.where(nowhere, np.nan, lat)
        found["lon"] = np.where(nowhere, np.nan, np.where(lon > 180, lon - 360, lon))
    if "elevation" in columns:
        found["elevation"] = _metres(columns["elevation"], columns.get("lat"))
    if "utc_offset" in columns:
        column = columns["utc_offset"]
        hours = [offset_hours(text) if ":" in text or text[:1].isalpha() else None for text in column.texts]
        plain = [text if hour is None else str(hour) for text, hour in zip(column.texts, hours, strict=True)]
        found["utc_offset"] = column.with_texts(plain).numbers()
        column.refuse_rows(np.abs(found["utc_offset"]) > 14, "an offset from UTC is in hours, at most 14.")
    if "timezone" in columns:
        column = columns["timezone"]
        zones = [_zone(text) for text in column.texts]
        column.refuse([zone is None for zone in zones], "this is not a time zone such as America/Chicago.")
        found["timezone"] = column.per_row([zone if isinstance(zone, str) else "" for zone in zones], object)
        fixed = column.per_row([np.nan if isinstance(zone, str) else zone for zone in zones], float)
        stated = found.get("utc_offset", fixed)
        found["utc_offset"] = np.where(
            found["timezone"] != "", np.nan, np.where(np.isnan(stated), fixed, stated)
        )
    return found


def _zone(text: str) -> float | str | None:
    try:
        return "" if not text else None if text.lower() in OWN_CLOCKS else zone_named(text)
    except InputError:
        return None


def _degrees(column: "Column", hemispheres: str, limit: float) -> np.ndarray:
    pattern = re.compile(rf"([\d.,]+)\s*°?\s*([{hemispheres}])", re.IGNORECASE)
    signed = []
    for text in column.texts:
        match = pattern.fullmatch(text)
        signed.append("+-"[hemispheres.index(match[2].upper())] + match[1] if match else text.rstrip("°"))
    degrees = column.with_texts(signed).numbers(("unknown",))
    degrees = np.where(np.isin(degrees, _NO_NUMBER), np.nan, degrees)
    beyond = np.abs(degrees) > limit
    if beyond.sum() > len(beyond) / 100:
        column.refuse_rows(beyond, f"this is beyond {limit}°. Are latitude and longitude swapped?")
    return np.where(beyond, np.nan, degrees)  # NOAA's own lists have a few


def _metres(column: "Column", lat: "Column | None") -> np.ndarray:
    """A mark before three digits groups thousands if the latitudes use the other mark for decimals."""
    marks = {mark for text in (lat.texts if lat else ()) for mark in ".," if mark in text}
    grouping = " " + ("," if marks == {"."} else "." if marks == {","} else "")
    pattern = re.compile(rf"(?<=\d)[{grouping}](?=\d{{3}}\b)| ?m$")
    heights = column.with_texts([pattern.sub("", text) for text in column.texts]).numbers(("unknown",))
    heights = np.where(np.isin(heights, _NO_NUMBER) | np.isinf(heights), np.nan, heights)
    return heights * _FOOT if key(column.name).endswith(("ft", "feet")) else heights


def look_up(table: pd.DataFrame | None, ids: Sequence[str]) -> dict[str, dict[str, Any]]:
    """What a station list knows of each id, matched exactly, then loosely, then by ICAO or USAF code."""
    if table is None:
        return {}
    rows = table.index.get_indexer(pd.Index(ids))
    if (rows < 0).any():
        listed = table.index.tolist()
        order = np.argsort(table["last_time"].to_numpy().astype(np.int64)) if "last_time" in table else None
        aliases: dict[str, int] = {}
        codes = table["icao"].tolist() if "icao" in table else [""] * len(table)
        for row in range(len(table)) if order is None else order:  # the latest record wins a shared code
            if len(listed[row]) == 11 and listed[row][1:].isdigit():
                aliases[loose_id(listed[row][:6])] = row
            if code := codes[row].lower():
                aliases[code] = aliases[code.removeprefix("k")] = row
        aliases.update({loose_id(label): row for row, label in enumerate(listed)})
        rows = np.array(
            [aliases.get(loose_id(i), -1) if r < 0 else r for i, r in zip(ids, rows, strict=True)]
        )
    found = table.iloc[rows[rows >= 0]].to_dict("records")
    return {
        label: {field: value for field, value in place.items() if not pd.isna(value) and value != ""}
        for label, place in zip(np.array(ids, object)[rows >= 0], found, strict=True)
    }


def combined(in_file: Mapping[str, Any], listed: Mapping[str, Any]) -> dict[str, Any]:
    """The station list wins over the file, unless the file's format fixes the clock."""
    place = {**in_file, **listed}
    clock = in_file if in_file.get("fixed_clock") or not {"utc_offset", "timezone"} & set(listed) else listed
    for field in ("utc_offset", "timezone"):
        if field in clock:
            place[field] = clock[field]
        else:
            place.pop(field, None)
    return place


def station_coordinates(
    ids: Sequence[str], places: Sequence[Mapping[str, Any]], extra: Sequence[str] = ()
) -> dict[str, Any]:
    """Coordinates along `station`: always a position, and the other fields where any station has them."""
    coordinates: dict[str, Any] = {"station": ("station", np.array(ids, str), ATTRIBUTES["station"])}
    for field in (*FIELDS, *extra):
        if field in ("lat", "lon", "elevation") or any(field in place for place in places):
            values = [place.get(field) for place in places]
            if field in ("name", "timezone", "icao"):
                array = np.array([value or "" for value in values], str)
            elif field.endswith("_time"):
                array = pd.DatetimeIndex(values).to_numpy("M8[ns]")
            else:
                array = np.array(values, float)
            coordinates[field] = ("station", array, ATTRIBUTES[field])
    if any(gridded := [bool(place.get("gridded")) for place in places]):
        coordinates["gridded"] = ("station", np.array(gridded), ATTRIBUTES["gridded"])
    return coordinates
