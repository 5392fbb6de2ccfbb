"""Whether the columns of a table without ids are stations, or the things that one station measures."""

import re
import unicodedata

import numpy as np

from xr_tobs.io.options import Options
from xr_tobs.io.own_layout import ask_for_temperatures
from xr_tobs.io.places import look_up
from xr_tobs.io.tables import Table
from xr_tobs.normalise.arrays import warn
from xr_tobs.normalise.names import listing

# Parts of words that name what is measured, in the languages of the larger archives, and whole words.
_PARTS = (
    r"temp\b|temperat|lampotila|teplota|humid|humed|umidad|umidit|feucht|vochtig|fuktig|kosteus|wilgot|vlhkost|taupunkt"
    "|dauwpunt|daggpunkt|duggpunkt|orvalho|rugiada|dewp|luftdruck|luchtdruk|lufttryck|pressur|pression|pressao"
    "|presion|precip|niederschlag|neerslag|nederbord|radiat|radiac|strahlung|windsp|winddir|windges|windri"
    "|windchill|rainfall|snowfall|velocid|direction|visibil|sunshine|voltage|battery|wetbulb|drybulb|evapor"
    "|температур|влажност|давлени|温度|湿度|気温|气温"
)
_WORDS = (
    "temp|wind|vind|vent|vento|viento|gust|dew|rosee|rocio|rain|pluie|chuva|lluvia|pioggia|snow|sun|solar|cloud"
    "|soil|boden|ground|grass|water|wet|dry|bulb|indoor|outdoor|inside|outside|innen|aussen|apparent|feels|heat"
    "|hum|pres|baro|druck|speed|dir|batt|volt|flag|quality|qc|mean|avg|average|max|min|index|count|status"
    "|rh|rf|hr|td|tw|ff|dd|pp|rr|ws|wd|uv|slp|mslp?|qnh|qff|dpt|wdsp|wspd|wdir|rhum|relh|prcp|tavg|tmean"
)
_MEASURED = re.compile(rf"{_PARTS}|%|\b(?:hpa|mbar|kpa|mm|m/s|km/h|mph|knots|w/m2?)\b")
_ID = re.compile(
    r"[A-Z]{0,4}[-_]?\d+[A-Z]?|[A-Z]|[A-Z0-9]{3,5}|[A-Z]{2}[A-Z0-9-]{9}|[\d-]+|[\d.]+[NS]_[\d.]+[EW]"
)
_VAGUE = re.compile(r"(?i)(?<![a-z])(max|min|high|low)")  # of anything, where tmax is of a temperature
_APART = 25  # between the medians of two stations; more than Fahrenheit shows within any one region


def _is_measured(label: str) -> bool:
    plain = unicodedata.normalize("NFKD", label).casefold()
    plain = re.sub(r"[_.-]", " ", "".join(char for char in plain if not unicodedata.combining(char)))
    return bool(_MEASURED.search(plain) or _is_qualified(plain))


def _is_qualified(plain: str) -> bool:
    """Whether every word is of measuring, as in 'wind speed 10 m', but not in 'Wind River'."""
    words = re.findall(r"[^\W\d]+", plain)
    known = [word for word in words if re.fullmatch(f"{_WORDS}|air|point|rel|in|out|c?m", word)]
    return len(known) == len(words) and any(re.fullmatch(_WORDS, word) for word in known)


def _are_unlike(values: list[np.ndarray]) -> bool:
    """Whether some column cannot be the air temperature of a place near the others."""
    known = [column[np.isfinite(column)] for column in values if np.isfinite(column).any()]
    if len(known) < 2:
        return False
    mostly_zero = any(len(column) > 10 and np.mean(column == 0) > 0.4 for column in known)
    return mostly_zero or bool(np.ptp([np.median(column) for column in known]) > _APART)


def check_stations(
    table: Table, labels: list[str], values: list[list[np.ndarray]], options: Options, role: str
) -> None:
    """Ask unless the columns are clearly stations. `values` has the columns of each variable."""
    listed = look_up(options.places, labels)
    unnamed = [label for label in dict.fromkeys(labels) if label not in listed]
    measured = list(filter(_is_measured, unnamed))
    vague = role == "tas" or any(
        _VAGUE.search(title) and "temp" not in title.lower() for title in table.header
    )
    unclear = vague and not options.variable and len(unnamed) == len(set(labels))
    if options.select is not None or not (measured or unclear):
        return
    like_ids, unlike = all(map(_ID.fullmatch, unnamed)), any(map(_are_unlike, values))
    advice = f"name the temperatures: {ask_for_temperatures('hourly' if role == 'tas' else 'daily')}"
    if measured or (unlike and not like_ids):
        raise table.error(
            f"{listing(measured or unnamed)} may not be stations. If the table is of one station, {advice}. "
            "If they are stations, name them in `select=` or in a station list."
        )
    if unlike or not like_ids:
        warn(
            f"{table.name}: the columns {listing(unnamed)} were taken for stations. "
            f"If they are not, {advice}."
        )
