"""The library's messages, reworded for someone who has flags and no Python."""

import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

from tqdm import tqdm

from xr_tobs.errors import InputError

_ARGUMENTS = (
    "base_url|bbox|cache|chains|clock|columns|encoding|end|extremes|freq|hour|kernel|max_distance_km|"
    "max_stations|missing|neighbours|params|prior|sampler|samples|select|start|station|stations|"
    "stations_per_part|thin|timezone|to|tolerance|units|variable|warmup|years"
)
_HOURLY_TOO = ("columns", "stations", "timezone", "units")  # each also has a --hourly- form
_STANDARDISE = r"ds\.tobs\.standardise"
_VALUE = r"""(?:'([^']*)'|"([^"]*)"|(\.\.\.|-?\d+(?:\.\d+)?|\([a-z, ]*\)))?"""

_PHRASES = {
    r" A reader takes these as columns=, units= and timezone=\.": "",
    r"Pass hour=, or estimate it with fit\.tobs\.infer_hour\(\)": "Give --hour 7, say, or --hour infer",
    r"lat and lon, or pass (a station list) to the reader": r"--lat and --lon, or \1",
    r"give it lat and lon": "give a station list with stations=",
    r"give it utc_offset or timezone": "give --clock",
    r"Pass dayfirst=True or False": "Pass --day-first or --month-first",
    r"raise max_distance_km\b(?!=)": "raise max_distance_km=",
    r"Give either stations= \(GHCN-Daily ids\)": "Give either GHCN-Daily ids",
    r"Set its 'units' attribute, or call": "Set its 'units' attribute, or pass",
    r"To make daily extremes from hourly readings, use \S+": "Hourly files go after --hourly.",
    r"Use read_hourly": "Give it after --hourly",
    r"Use read_daily": "Give it before --hourly, as a daily file",
    r"xr_tobs\.io\.fetch": "xr-tobs fetch",
    r"ask to overwrite it": "pass --overwrite",
    r"\b(lazy|partial)=True": r"--\1",
    r"'0\.1 degC'": "'tenths'",
    rf" in {_STANDARDISE}\b(?!\()": "",
    rf"{_STANDARDISE}\(check=False\)": "--no-checks",
    rf"{_STANDARDISE}\(time_zone=\.\.\.\)": "timezone=",
    rf"{_STANDARDISE}\((units|clock)=\.\.\.\)": r"\1=",
    rf"{_STANDARDISE}\(([^)]*)\)": lambda found: (
        "columns= " + found[1].replace("...", "NAME").replace(", ", ",")
    ),
    r"columns=\{([^}]*)\}": lambda found: "columns= " + _as_pairs(found[1]),
    r"\b(samples|chains|thin|warmup|neighbours|tolerance|max_distance_km|years|bbox) (must|may)\b": r"\1= \2",
}


def _as_pairs(literal: str) -> str:
    pairs = re.findall(r"'(\w+)': (\.\.\.|'[^']*')", literal)
    return ",".join(f"{role}={'NAME' if name == '...' else name}" for role, name in pairs)


def in_flags(message: str, hourly: bool = False) -> str:
    """`hourly` says that the message is about the hourly files, which have flags of their own."""
    hourly = hourly or bool(re.search(r"hourly stations? ha\w+ \w+ position", message))
    for pattern, wording in _PHRASES.items():
        message = re.sub(pattern, wording, message)  # type: ignore[call-overload]
    if hourly:
        message = message.replace("--lat and --lon, or ", "")

    def flag(found: re.Match[str]) -> str:
        name, value = found[1], next(filter(None, found.groups()[1:]), "")
        prefix = "hourly-" if name == "timezone" or (hourly and name in _HOURLY_TOO) else ""
        value = value.strip("()").replace(",", "").upper() if value.startswith("(") else value
        return f"--{prefix}{name.replace('_', '-')} {value.replace('...', '')}".rstrip()

    return re.sub(rf"(?<![\w/.,-])({_ARGUMENTS})=(?!NAME\b){_VALUE}(?![\w=])", flag, message)


@contextmanager
def about_hourly_files() -> Iterator[None]:
    """Errors and warnings from within name the hourly files' flags."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            yield
    except InputError as error:
        raise InputError(in_flags(str(error), hourly=True)) from None
    for each in caught:
        warnings.warn(in_flags(str(each.message), hourly=True), each.category, stacklevel=1)


def say(text: str, stream: TextIO | None = None) -> None:
    """Print around any progress bar. Text from files can neither steer a terminal nor fail to encode."""
    stream = stream or sys.stdout
    encoding = getattr(stream, "encoding", None) or "utf-8"
    text = re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)
    tqdm.write(text.encode(encoding, "replace").decode(encoding), stream)
