"""The values of flags, as people type them."""

import re
from argparse import ArgumentTypeError
from collections.abc import Callable

from xr_tobs.conventions.national_days import ENDS, LENGTHS, NATIONAL_DAYS
from xr_tobs.conventions.table_files import TABLE_ENDINGS
from xr_tobs.errors import InputError


def _hour(text: str) -> float:
    from xr_tobs.conventions.clock import hour_of_day  # here, so that --help does not wait for NumPy

    return hour_of_day(text)


def _own_windows(text: str) -> dict[str, float]:
    """tasmax=END,tasmin=END, where an end may be up to 48, and END/LENGTH states a window's length too."""
    found: dict[str, float] = {}
    if sorted(name for name, _ in roles(text)) != sorted(ENDS):
        raise InputError(f"{text!r} must name tasmax and tasmin once each.")
    for name, window in roles(text):
        end, _, length = window.strip().partition("/")
        next_day = re.fullmatch(r"(2[4-9]|3\d|4[0-8])([:.]\d+)?", end)
        found[name] = 24 + _hour(f"{int(end[:2]) - 24}{end[2:]}") if next_day else _hour(end)
        if length:
            found[LENGTHS[name]] = number(float, 0.01, 24)(length)
    return found


def hour_or(word: str, *others: str) -> Callable[[str], float | str | dict[str, float]]:
    """An hour, one of these words, a national day, or each extreme's window."""

    def convert(text: str) -> float | str | dict[str, float]:
        if text.lower() in (word, *others, *NATIONAL_DAYS):
            return text.lower()
        if word == "auto" and text.lower().endswith(TABLE_ENDINGS):
            return text
        try:
            return _own_windows(text) if "=" in text else _hour(text) or 24.0
        except InputError as error:
            forms = [*map(repr, (word, *others)), *["a .csv table"] * (word == "auto")]
            raise ArgumentTypeError(
                f"{error} It may also be {', '.join(forms)}, a national day ({', '.join(NATIONAL_DAYS)}), "
                "or each extreme's own, as in tasmax=33,tasmin=9."
            ) from None

    return convert


def number(kind: type, least: float, most: float = 1e18) -> Callable[[str], float]:
    def convert(text: str) -> float:
        try:
            if least <= (value := kind(text)) <= most:
                return value
        except ValueError:
            pass
        limits = f"from {least:g} to {most:g}" if most < 1e18 else f"of at least {least:g}"
        raise ArgumentTypeError(f"{text!r} is not a {'whole ' * (kind is int)}number {limits}")

    return convert


def listed(text: str) -> list[str]:
    return [item.strip() for item in text.split(",") if item.strip()]


def roles(text: str) -> list[tuple[str, str]]:
    """ROLE=NAME,ROLE=NAME; a name may itself hold commas."""
    pairs = [pair.partition("=") for pair in re.split(r",\s*(?=\w+=)", text)]
    if not all(role and name for role, _, name in pairs):
        raise ArgumentTypeError(f"{text!r} is not of the form ROLE=NAME, as in time=Tag,tasmax=TXK")
    return [(role.strip(), name) for role, _, name in pairs]


def years(text: str) -> list[int] | str:
    if text.lower() == "all":
        return "all"
    found: list[int] = []
    for item in listed(text) or [""]:
        span = re.fullmatch(r"(\d{4})(?:[-:](\d{4}))?", item)
        if not span or (span[2] or span[1]) < span[1]:
            raise ArgumentTypeError(f"{text!r} is not a year, a span such as 2015-2020, or all")
        found += range(int(span[1]), int(span[2] or span[1]) + 1)
    return found
