"""The spellings of time zones, and from the local times of readings to UTC."""

import re
from collections.abc import Mapping
from datetime import tzinfo
from typing import Any

import numpy as np
import pandas as pd

from xr_tobs.conventions.clock import clock_to_utc, from_hours, standard_offset, to_hours
from xr_tobs.conventions.clock import zone as iana_zone
from xr_tobs.conventions.zone_history import full_name, split_name

# Hours east of Greenwich, an IANA name, or "local" or "standard" for each station's own clock.
Zone = float | str
OWN_CLOCKS = ("local", "standard")
MOST_OFFSET = 15
ASK_FOR_ZONE = (
    "Pass `timezone='UTC'`, an offset in hours such as -6, a name such as 'America/Chicago', "
    "or 'local' or 'standard' for each station's own clock with or without daylight time."
)
_OFFSET = re.compile(r"(?:UTC|GMT)?\s*([+-]?)(\d\d?(?:\.\d+)?)(?::?(\d\d))?", re.IGNORECASE)


def offset_hours(text: str) -> float | None:
    """Hours east of Greenwich from 'Z', 'UTC', '-6', '+05:30' or 'UTC-0600'."""
    if text.upper() in ("Z", "UTC", "GMT", "ETC/UTC"):
        return 0.0
    match = _OFFSET.fullmatch(text)
    if not match:
        return None
    hours = float(match[2]) + float(match[3] or 0) / 60
    return None if hours > MOST_OFFSET else -hours if match[1] == "-" else hours


def _checked(name: str, *advice: str) -> str:
    return full_name(iana_zone(name, *advice).key, split_name(name)[1])


def zone_named(value: Any, advice: str = ASK_FOR_ZONE) -> Zone:
    text = str(value).strip()
    if (hours := offset_hours(text)) is not None:
        return hours
    if text.lower() in OWN_CLOCKS:
        return text.lower()
    return _checked(text, advice)


def clock_named(value: Any) -> tuple[float, str]:
    """A station's `utc_offset` and `timezone` from any spelling of either; NaN and '' for a blank."""
    if not (text := str(value).strip()):
        return np.nan, ""
    return (np.nan, _checked(text)) if (hours := offset_hours(text)) is None else (hours, "")


def zone_at(lat: float, lon: float) -> str:
    from tzfpy import get_tz  # loading its map takes a moment

    # Off the map, the nautical zone; the sign in these names is the reverse of the offset's.
    return get_tz(float(lon), float(lat)) or f"Etc/GMT{-round(lon / 15):+d}"


def standard_offset_at(lat: float, lon: float) -> float:
    """Hours east of UTC of the standard time at a position; NaN if that is unknown."""
    return standard_offset(np.nan, zone_at(lat, lon)) if np.isfinite(lat + lon) else np.nan


def known_fields(place: Mapping[Any, Any]) -> dict[str, Any]:
    """A station's description without its blanks."""
    return {field: value for field, value in place.items() if not pd.isna(value) and value != ""}


def own_zone(place: dict[str, Any]) -> Zone | None:
    """A station's clock as its description gives it, or else the zone at its position."""
    if "utc_offset" in place:
        return float(place["utc_offset"])
    if "timezone" in place:
        return str(place["timezone"])
    return zone_at(place["lat"], place["lon"]) if "lat" in place and "lon" in place else None


def to_utc(wall: np.ndarray, zone: Zone, *, daylight: bool = True) -> np.ndarray:
    """UTC for one station's clock times in file order; NaT where the clock never showed that time or
    showed it twice and the order does not tell which is meant."""
    if not isinstance(zone, str):
        return wall - np.timedelta64(round(zone * 3600), "s")
    clock = iana_zone(zone)
    if daylight and split_name(zone)[1] is not None:  # a repeated time is then its first occurrence
        return from_hours(clock_to_utc(to_hours(wall), np.nan, zone)).astype(wall.dtype)
    if not daylight:
        days, day_of = np.unique(wall.astype("M8[D]"), return_inverse=True)
        seconds = np.array([_standard_seconds(day, clock) for day in days], "m8[s]")
        return wall - seconds[day_of]
    if len(wall) > 1 and wall[0] > wall[-1]:
        return to_utc(wall[::-1], zone)[::-1]
    index = pd.DatetimeIndex(wall)
    early, late = (
        index.tz_localize(clock, ambiguous=np.full(len(wall), summer), nonexistent="NaT")
        .tz_convert(None)
        .to_numpy("M8[s]")
        for summer in (True, False)
    )
    utc, late = np.minimum(early, late), np.maximum(early, late)
    twice = np.flatnonzero(utc < late)
    for day in np.unique(wall[twice].astype("M8[D]")):
        rows = twice[wall[twice].astype("M8[D]") == day]
        steps_back = np.flatnonzero(np.diff(wall[rows]) <= np.timedelta64(0, "s"))
        if len(steps_back) == 1:
            second_pass = rows[steps_back[0] + 1 :]
            utc[second_pass] = late[second_pass]
        else:
            utc[rows] = np.datetime64("NaT", "s")
    return utc


def _standard_seconds(day: np.datetime64, clock: tzinfo) -> int:
    noon = (day.astype("M8[s]") + np.timedelta64(12, "h")).item().replace(tzinfo=clock)
    saving = noon.dst().total_seconds()
    if saving < 0:  # Ireland's rules call winter a negative saving
        return int(noon.utcoffset().total_seconds())
    winter = noon.replace(month=1, day=15)
    return int(noon.utcoffset().total_seconds() - saving + min(winter.dst().total_seconds(), 0))
