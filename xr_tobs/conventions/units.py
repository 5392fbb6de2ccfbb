"""Units: their spellings, their conversion, and what numbers alone can prove."""

import re
import unicodedata
from functools import lru_cache

import numpy as np

from xr_tobs.conventions.limits import HOTTEST

HOTTEST_FAHRENHEIT = 135
ASK_FOR_UNITS = "Pass `units='degC'`, 'degF', 'K' or 'tenths' (of a degC)."
_SPELLING = re.compile(
    r"(?P<tenths>01|tenths?(?:of)?a?)?(?:degrees?|deg|o(?=[cf]$))?"
    r"(?:(?P<degC>c|cel[sc]ius|centigrade)|(?P<degF>f|fahrenheit)|(?P<K>k|kelvins?))"
)
_METRES = {"ft": 0.3048, "feet": 0.3048, "foot": 0.3048, "km": 1000.0}


@lru_cache(maxsize=4096)
def key(name: str) -> str:
    """A name without case, accents, spaces or punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))


def unit_named(text: object) -> str | None:
    """'degC', 'degF', 'K', 'tenths' (of a degC), '0.1 degF' or '0.1 K' for any usual spelling of them."""
    if not (match := _SPELLING.fullmatch(re.sub(r"^tenths$", "01c", key(str(text))))):
        return None
    unit = f"0.1 {match.lastgroup}" if match["tenths"] else match.lastgroup
    return "tenths" if unit == "0.1 degC" else unit


def to_celsius(values: np.ndarray, unit: str) -> np.ndarray:
    if unit.startswith(("tenths", "0.1")):
        values = values / 10
    if unit.endswith("degF"):
        return (values - 32) / 1.8
    return values - 273.15 if unit.endswith("K") else values


def to_metres(heights: np.ndarray, name: str, units: object = None) -> np.ndarray:
    """Elevations in the stated units, or else in feet if the name ends so."""
    in_feet = units is None and key(name).endswith(("ft", "feet"))
    return heights * _METRES.get("ft" if in_feet else str(units).lower(), 1.0)


def all_whole(values: np.ndarray) -> bool:
    return bool(np.all((values == np.round(values)) | np.isnan(values)))


def hardly_varies(values: np.ndarray) -> bool:
    """Whether a series called TOBS is the time of observation, rather than the temperature then."""
    known = values[np.isfinite(values)]
    return len(known) > 20 and len(np.unique(known)) <= 3


def only_possible_unit(values: np.ndarray, months: np.ndarray, lat: float) -> str | None:
    """The one unit in which these finite values are weather, or None if there are several or none.

    A record that stays below 50 is in Celsius if it holds a summer, and one that passes 60 without
    passing 135 is in Fahrenheit if it holds a summer or has fractions. Ice caps are the exception.
    """
    low, high = np.quantile(values, [0.005, 0.995], method="nearest")
    whole = all_whole(values)
    july, january = (months == 7).any(), (months == 1).any()
    summer = (july and january) or abs(lat) < 20 or (july and 0 < lat < 60) or (january and -50 < lat < 0)
    if high > HOTTEST_FAHRENHEIT:
        if low > 180 and high < 335:
            return None if whole else "K"
        return "tenths" if whole and high < 10 * HOTTEST else None
    if high > 60:
        return "degF" if summer or not whole else None
    return "degC" if summer and high < 50 else None
