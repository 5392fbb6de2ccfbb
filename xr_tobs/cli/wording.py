"""The library's messages, reworded for someone who has flags and no Python."""

import re
import shlex
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TextIO

from tqdm import tqdm

from xr_tobs.conventions.names import ROLES
from xr_tobs.errors import InputError, respelt

_HOURLY_TOO = ("columns", "stations", "timezone", "units")  # each also has a --hourly- form
_CALLS = {
    "fit.tobs.infer_hour": "--hour infer",
    "ds.tobs.to_daily": "--hourly",
    "corrected.tobs.problems": "--problems FILE",
    "read_hourly": "--hourly",
    "read_daily": "the DAILY argument",
    "xr_tobs.io.fetch": "xr-tobs fetch",
}
_SWITCHES = {
    ("check", False): "--no-checks",
    ("dayfirst", True): "--day-first",
    ("dayfirst", False): "--month-first",
}


def quoted(word: object) -> str:
    """In double quotes if need be, which Windows' shells take as well as the others."""
    text, windows = str(word), sys.platform == "win32"
    if re.fullmatch(r"[\w.:/\\-]+" if windows else r"[\w.:/,=+@%-]+", text, re.ASCII):
        return text
    return f'"{text}"' if windows or not re.search(r"[\"$`\\!]", text) else shlex.quote(text)


def command_line(words: Iterable[object]) -> str:
    return " ".join(map(quoted, words))


def _flag(name: str, value: Any, hourly: bool) -> str:
    name = "timezone" if name == "time_zone" else name
    prefix = "hourly-" if name == "timezone" or (hourly and name in _HOURLY_TOO) else ""
    flag = f"--{prefix}{name.replace('_', '-')}"
    if isinstance(value, bool):
        return _SWITCHES.get((name, value), flag)
    if isinstance(value, dict):
        value = ",".join(f"{role}={'NAME' if title is ... else title}" for role, title in value.items())
    return flag if value is ... else f"{flag} {shlex.quote(str(value))}"


def in_flags(message: object, hourly: bool = False) -> str:
    """`hourly` says that the message is about the hourly files, which have flags of their own."""

    def spell(call: str, arguments: dict[str, Any]) -> str | None:
        if call == "ds.tobs.standardise" and set(arguments) <= set(ROLES) - {"units"}:
            arguments = {"columns": arguments}
        flags = (_flag(name, value, hourly or call == "read_hourly") for name, value in arguments.items())
        return " ".join(flags) or _CALLS.get(call)

    text = str(message)
    if isinstance(message, InputError) and text.startswith(f"{message.argument} "):
        text = text.replace(str(message.argument), f"`{message.argument}=`", 1)
    return respelt(text, spell)


@contextmanager
def about_hourly_files() -> Iterator[None]:
    """Errors and warnings from within name the hourly files' flags."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            yield
    except InputError as error:
        raise InputError(in_flags(error, hourly=True), error.argument) from None
    for each in caught:
        warnings.warn(in_flags(each.message, hourly=True), each.category, stacklevel=1)


def say(text: str, stream: TextIO | None = None) -> None:
    """Print around any progress bar. Text from files can neither steer a terminal nor fail to encode."""
    stream = stream or sys.stdout
    encoding = getattr(stream, "encoding", None) or "utf-8"
    text = re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)
    tqdm.write(text.encode(encoding, "replace").decode(encoding), stream)
