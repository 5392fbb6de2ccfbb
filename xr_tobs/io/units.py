"""Temperature units: their names, their conversion, and what a table's numbers alone can prove."""

import numpy as np

from xr_tobs.io.limits import COLDEST, HOTTEST
from xr_tobs.io.names import UNITS, key

HOTTEST_FAHRENHEIT = 135
ASK_FOR_UNITS = "Pass units='degC', 'degF', 'K' or 'tenths' (of a degC)."


def unit_named(text: str) -> str | None:
    """'degC', 'degF', 'K' or 'tenths' for any usual spelling of them."""
    return UNITS.get(key(str(text)))


def to_celsius(values: np.ndarray, unit: str) -> np.ndarray:
    if unit == "tenths":
        return values / 10
    if unit == "degF":
        return (values - 32) / 1.8
    return values - 273.15 if unit == "K" else values


def plausible(celsius: np.ndarray) -> np.ndarray:
    return (celsius >= COLDEST) & (celsius <= HOTTEST)


def all_whole(values: np.ndarray) -> bool:
    return bool(np.all((values == np.round(values)) | np.isnan(values)))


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
