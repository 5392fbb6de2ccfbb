"""The values of flags, as people type them."""

import re
from argparse import ArgumentTypeError
from collections.abc import Callable

_NAMED_HOURS = {"midnight": 24.0, "noon": 12.0}


def hour_of_day(text: str) -> float | None:
    """7, 7.5, 7,5, 07:30, 0730, 5pm or midnight as hours; None for anything else."""
    text = text.strip().lower()
    if text in _NAMED_HOURS:
        return _NAMED_HOURS[text]
    if re.fullmatch(r"\d\d?[.,]\d+", text):
        hours = float(text.replace(",", "."))
    elif found := re.fullmatch(r"(\d\d?)(?:[:h]?([0-5]\d)(?::00)?)? ?([ap]m)?", text):
        hours = int(found[1]) + int(found[2] or 0) / 60
        if found[3] and not 1 <= hours < 13:
            return None
        if found[3]:
            hours = hours % 12 + 12 * (found[3] == "pm")
    else:
        return None
    return (hours or 24.0) if hours <= 24 else None


def hour_or(word: str, *others: str) -> Callable[[str], float | str]:
    def convert(text: str) -> float | str:
        if text.lower() in (word, *others):
            return text.lower()
        if found := re.fullmatch(r"(\d\d?)[.,](30|15|45)", text):
            whole, minutes = found.groups()
            raise ArgumentTypeError(
                f"{text} could be minutes or a fraction; write {whole}:{minutes} or {text}0"
            )
        if (hours := hour_of_day(text)) is None:
            raise ArgumentTypeError(f"{text!r} is not an hour from 0 to 24 (7, 7.5, 07:30, 0700) or {word!r}")
        return hours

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


def years(text: str) -> list[int]:
    found: list[int] = []
    for item in listed(text) or [""]:
        span = re.fullmatch(r"(\d{4})(?:[-:](\d{4}))?", item)
        if not span or (span[2] or span[1]) < span[1]:
            raise ArgumentTypeError(f"{text!r} is not a year or a span such as 2015-2020")
        found += range(int(span[1]), int(span[2] or span[1]) + 1)
    return found
