"""What the text above a table, or a companion file, says: positions, ids, units, clocks and windows."""

import html
import re
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from xr_tobs.conventions.clock import hour_of_day
from xr_tobs.conventions.limits import known_places
from xr_tobs.conventions.names import key
from xr_tobs.conventions.units import to_metres, unit_named
from xr_tobs.conventions.zones import known_fields, offset_hours, zone_named
from xr_tobs.errors import InputError
from xr_tobs.io.columns import number
from xr_tobs.io.places import degrees_in
from xr_tobs.io.tables import Table, split
from xr_tobs.normalise.stations import wrap_longitude

Row = dict[str, str]  # a row of a small table, by its columns' keys

_COLUMNS = {
    "station": "stn|staid|stations?(id|abbr|number|nummer|code)?|klimatnummer|locationid|siteid|srcid",
    "name": "name|staname|stations?nam[en]",
    "lat": "(geo(gr)?|station(coordinateswgs84)?)?(lat|latitude?|breite)(north|decimalgrader|deg)?",
    "lon": "(geo(gr)?|station(coordinateswgs84)?)?(lon|longitude?|laenge)(east|decimalgrader|deg)?",
    "elevation": "(elev|elevation|alt|altitude)(m|ft)?|hght|stationshoehe"
    "|stationheightmasl|stationelevation|hojdmeteroverhavet",
    "utc_offset": "utcoffsetseconds",
    "clock": "timezone|tz|utcoffset(hours)?",
}
_THEN = r"\.?(?: *[(\[](?P<aside>[^)\]\n]*)[)\]])?[\"':=,;\t ]+"
_ANGLE = (
    r"(?P<value>[-+]?\d+(?:[.,]\d+)?(?:[°:](?: ?\d+(?:\.\d+)?(?:['′:](?: ?[\d.]+[\"″']*)?)?)?)?"
    r"(?: ?[NSEW]\b)?)(?![\d.]| (?:deg|north|south|east|west|\d))"
)
_WORDS = r"[\"' ]*[:=,;\t][\"':=,;\t ]*(?P<value>[^\"\n,;\t]+)"
_PHRASES = {
    "station": rf"^\W*(?:station|site)[ _](?:id|identifier|number|code|no\.?)(?={_WORDS})\W+[\w-]+\W*$",
    "name": rf"^\W*(?:(?:station|site)[ _]name|nom de la station){_WORDS}",
    "lat": rf"\blat(?:itude)?{_THEN}{_ANGLE}",
    "lon": rf"\blon(?:g|gitude)?{_THEN}{_ANGLE}",
    "elevation": rf"\b(?:elev(?:ation)?|altitude|station height|height of station[a-z ]*?){_THEN}"
    r"(?P<value>-?\d+(?:[.,]\d+)? ?(?:ft|feet)?)",
    "clock": r"\b(?:time ?zone|times(?: are)?(?: given)?(?: in)?)\W+?"
    r"(?P<value>(?:UTC|GMT)(?: ?[+-][\d:.]+)?|(?<=[:=,;\t ])[+-]\d[\d:.]*|[a-z]+/[\w/-]+)[^\w\n+-]*$",
    "obs_hour": rf"^\W*(?:(?:time|hour) of observation|observation (?:time|hour)){_WORDS}",
}
_UNIT = re.compile(
    r"(?P<precision>(?:nearest|resolution|precision|accuracy|±)\D{0,8})?"
    r"(?:(?P<tenths>(?<![\d.])0[.,]1|1/10|\btenths?(?: of)?(?: an?)?)"
    r"|(?P<finer>0[.,]0+1|hundredths(?: of)?(?: an?)?))?"
    r"\s*(?:(?:[°º]\s?|(?<![a-z])(?:deg(?:rees?)?|graden|grad)[ ._]?)(?P<a>[CF]|celsius|fahrenheit)\b"
    r"|\b(?P<b>celsius|fahrenheit|kelvin)\b|(?P<c>(?<=\()[CFK](?=\))|(?<=1 )C\b)|(?P<bare>degrees?\b))",
    re.IGNORECASE,
)
_SPAN = re.compile(
    r"(?P<about>about )?(?<![\d:,])(?P<h0>\d\d?)(?::(?P<m0>\d\d))? *(?:VT\.?)? *(?:-|to|bis) *"
    r"(?P<h1>\d\d?)(?::(?P<m1>\d\d))? *(?P<next>FT\.?|next day)? *(?P<clock>UTC?|GMT|MEZ|CET|MOZ|LT)\b"
    r"(?:.*bis (?P<solar_until>\d{4}) MOZ)?",
    re.IGNORECASE,
)
_CLOCKS = {"UT": 0.0, "UTC": 0.0, "GMT": 0.0, "MEZ": 1.0, "CET": 1.0}


class Span(NamedTuple):
    """A window in words. It ends `end` hours after 00:00 on the row's date, on a clock `offset` hours east.

    An offset of NaN is the place's standard time. Up to the year `solar_until`, the clock is mean solar time.
    """

    end: float
    hours: float
    offset: float
    solar_until: int
    rough: bool


def span_in(words: str) -> Span | None:
    """The window in such words as '18-18 UT', '09 to 09 utc' or '21:30 VT. - 21:30 MEZ (bis 1986 MOZ)'."""
    found = list(_SPAN.finditer(words))
    if len(found) != 1 or re.search(r"\bor\b", words):
        return None
    match = found[0]
    start, end = (int(match[f"h{at}"]) + int(match[f"m{at}"] or 0) / 60 for at in "01")
    if max(start, end) > 24:
        return None
    clock = match["clock"].upper()
    until = 9999 if clock == "MOZ" else int(match["solar_until"] or 0)
    end = end + 24 if match["next"] else end or 24
    return Span(end, round(end - start) % 24 or 24, _CLOCKS.get(clock, np.nan), until, bool(match["about"]))


def offset_in(words: str) -> float:
    """Hours east of UTC of the one clock that the words name; NaN if there is none."""
    named = {_CLOCKS[word] for word in re.findall(r"\w+", words) if word in _CLOCKS}
    return named.pop() if len(named) == 1 else np.nan


def units_in(words: str, *, of_temperature: bool = False) -> set[str | None]:
    """The units that a text names, with None for a scale that is not offered.

    If it is known to be `of_temperature`, '(C)' is enough, and so is '0.1 degrees'.
    """
    units: set[str | None] = set()
    for match in _UNIT.finditer(html.unescape(words)):
        scale, tenths = match["a"] or match["b"] or match["c"], match["tenths"] and not match["precision"]
        if not (match["a"] or match["b"] or (of_temperature and (scale or tenths))):
            continue
        finer = match["finer"] and not match["precision"]
        units.add(None if finer else unit_named(f"{'0.1' if tenths else ''} {scale or 'C'}"))
    return units


def unit_above(table: Table, position: int) -> str | None:
    """The unit that a table in the head gives under a name such as 'Temperature Units'."""
    names = [table.keys[position] + end for end in ("units", "unit")]
    return next((unit_named(row[n]) for row in small_tables(table.preamble) for n in names if n in row), None)


def legend(table: Table, position: int) -> str:
    """What the head says after the column's name. Columns of one name have their lines in their order."""
    title = table.header[position]
    start = re.compile(
        rf"\W*(?:\d+-\d+ +|long_name\W+)?{re.escape(title)}(?:\"? *[:=,;\t-]| {{2}})(.*)", re.I
    )
    lines = [match[1] for line in table.preamble if title and (match := start.match(line))]
    return "".join(lines[table.header[:position].count(title) :][:1])


@lru_cache(maxsize=1024)
def _field_of(name: str) -> str | None:
    return next((field for field, pattern in _COLUMNS.items() if re.fullmatch(pattern, name)), None)


def _as_header(line: str) -> tuple[str, list[str]] | None:
    for separator in ";,\t| ":
        cells = split(line.rstrip(separator), separator) if separator in line else []
        fields = {_field_of(key(cell)) for cell in cells}
        if {"lat", "lon"} <= fields or (separator != " " and {"station", "name"} <= fields):
            return None if any(re.match(r"-?\d", cell) for cell in cells) else (separator, [*map(key, cells)])
    return None


def _between_blanks(line: str, keys: list[str]) -> list[str]:
    """The cells of a row that blanks separate, though its station's name may hold blanks too."""
    fields, cells = [*map(_field_of, keys)], line.split()
    at = fields.index("name") if "name" in fields else len(keys) - 1
    after = len(keys) - 1 - at
    if after and not any(fields[at + 1 :]):  # more words follow, and where the name ends is not known
        return cells[:at]
    end = max(len(cells) - after, at + 1)
    return [*cells[:at], " ".join(cells[at:end]), *cells[end:]]


def small_tables(lines: Sequence[str]) -> Iterator[Row]:
    """The rows of those tables among the lines that describe stations."""
    header = None
    for line in (line.lstrip("# ").rstrip(",") for line in lines if re.search(r"[^\W_]", line)):
        if header:
            separator, keys = header
            cells = _between_blanks(line, keys) if separator == " " else split(line, separator)
            if 2 * len(cells) > len(keys) and any(re.match(r"[-+]?\d", cell) for cell in cells):
                yield dict(zip(keys, map(str.strip, cells), strict=False))
                continue
        header = _as_header(line)


def _place(words: Mapping[str, str], in_feet: bool = False) -> dict[str, Any]:
    """Fields from their texts, without those that are blank or cannot be."""
    place: dict[str, Any] = {field: " ".join(text.split()).strip(":") for field, text in words.items()}
    lat, lon = (degrees_in(place.pop(field, ""), ends) for field, ends in (("lat", "NS"), ("lon", "EW")))
    if lat is not None and lon is not None and abs(lat) <= 90 and abs(lon) <= 360 and (lat or lon):
        place |= {"lat": lat, "lon": float(wrap_longitude(np.array(lon)))}
    height = place.pop("elevation", "")
    if (value := number(height.rstrip("fetFET "))) is not None:
        place["elevation"] = float(to_metres(known_places(np.array(value)), "ft" if in_feet else height))
    if (seconds := number(place.pop("utc_offset", ""))) is not None and seconds % 60 == 0:
        place["utc_offset"] = seconds / 3600
    return known_fields(place)


def id_in_row(row: Row) -> str:
    return next((text for name, text in row.items() if _field_of(name) == "station"), "")


def place_in_row(row: Row) -> dict[str, Any]:
    words = {field: text for name, text in row.items() if (field := _field_of(name))}
    place = _place(words, any(_field_of(name) == "elevation" and name.endswith("ft") for name in row))
    clock = place.pop(
        "clock", ""
    )  # the offset in seconds wins: Open-Meteo names a zone that it does not keep
    return place if "utc_offset" in place else place | _clock_in(clock)


def _clock_in(words: str) -> dict[str, Any]:
    """Hours east of UTC, or the name of a zone, from a head's words for its time zone."""
    if (offset := offset_hours(words.replace(" ", ""))) is not None:
        return {"utc_offset": offset}
    try:
        return {"zone": zone_named(words)} if "/" in words else {}
    except InputError:
        return {}


def phrases_in(lines: Sequence[str], patterns: Mapping[str, str], clock: str = "") -> dict[str, Any]:
    """What lines such as 'Latitude: 52.1' state.

    `patterns` has a provider's own ways of saying things, and `clock` holds if the lines name none.
    """
    text, words, in_feet = "\n".join(lines).replace('"', ""), {}, False
    for field, pattern in _PHRASES.items():
        found = list(re.finditer(pattern, text, re.IGNORECASE | re.MULTILINE))
        if len({match["value"] for match in found}) != 1:
            continue
        words[field], aside = found[0]["value"].strip(), found[0].groupdict().get("aside") or ""
        if field in ("lat", "lon") and re.search(r"(?i)\b(west|south|[WS])\b(?!.*(neg|-))", aside):
            words[field] = "-" + words[field].lstrip("+-")
        in_feet |= field == "elevation" and key(aside) in ("ft", "feet")
    for field, pattern in patterns.items():
        if match := re.search(pattern, text, re.IGNORECASE | re.MULTILINE):
            words[field] = match[1]
    stated = _place(words, in_feet)
    if (clock := stated.pop("clock", clock)).upper() == "LST" and "lon" in stated:
        return stated | {"utc_offset": float(round(stated["lon"] / 15))}  # solar time, in belts of 15 degrees
    return stated | _clock_in(clock)


def speaks_of_position(lines: Sequence[str]) -> bool:
    text = "\n".join(lines)
    words = (r"\blat(itude?)?\b", r"\blon(g|gitude?)?\b", r"\d[.,°]\d")
    return all(re.search(word, text, re.IGNORECASE) for word in words)


def hour_in(words: str) -> tuple[float, bool]:
    """The hour of observation that a head states, NaN if it is none, and whether it is in UTC."""
    plain = re.sub(r"(?i)\s*\(?\b(UTC|GMT|local( time)?)\)?$", "", words)
    try:
        return hour_of_day(plain), bool(re.search("(?i)UTC|GMT", words))
    except InputError:
        return np.nan, False
