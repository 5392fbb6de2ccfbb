"""The terms in which a provider's tables are described.

Columns are given as regular expressions on their names as `names.key` writes them: in lower case, without
accents or punctuation. Where several stand in one string, blanks separate them and the earlier wins.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from xr_tobs.conventions.names import meanings
from xr_tobs.conventions.zones import Zone

ALWAYS = "1680"


class Flags(NamedTuple):
    """A temperature's column of flags, in which {} stands for its own name, and the codes that condemn it."""

    column: str
    failed: str = "(?!)"
    several_days: str = "(?!)"


class Day(NamedTuple):
    """When each extreme is read, in hours after 00:00 on the row's date, from the date `since` on."""

    tasmax: float
    tasmin: float
    utc: bool = True  # or else on the station's own clock
    since: str = ALWAYS


class Register(NamedTuple):
    """A companion table whose column `words` states the clock or the window, by period or by source.

    A row speaks of the temperature whose name begins its `element`. Words that are codes are looked up
    in `codes`, and failing that in the companion `glossary`.
    """

    file: str
    words: str
    element: str
    period: tuple[str, str] | None = None
    source: str | None = None
    codes: Mapping[str, str] = {}
    glossary: str | None = None


@dataclass(frozen=True)
class Provider:
    """A provider's tables. What the file itself states, or else the user, wins over what is stated here."""

    name: str
    needs: str = ""  # columns that must all be there
    mark: str = ""  # what the text above the table must hold
    without: tuple[str, ...] = ()  # roles that no further column may have
    unused: str = ""  # columns that do not count as further ones
    hourly: str = ""  # a column that tells hourly tables from daily ones, if the temperatures do not
    # By role. Besides the roles of `columns=`: start, end, hours (of a row's window) and version.
    columns: Mapping[str, str] = field(default_factory=dict)
    unit: str | None = None
    dayfirst: bool | None = None
    flags: tuple[Flags, ...] = ()
    short_rows: bool = False  # rows leave out their last empty cells
    stacked: bool = False  # several tables follow one another
    titles_in_head: bool = False  # a column's name is completed by its line in the head

    id_digits: int = 0
    head: Mapping[str, str] = field(default_factory=dict)  # patterns for what the head says in its own way
    id_in_name: str = ""
    clock_in_name: str = ""  # serves if the head gives none
    places: str = ""  # the companion that gives positions; {} stands for the station's id
    gridded: bool = False
    many_stations: bool = False

    clock: Mapping[str, Zone] = field(default_factory=dict)  # of hourly times, from each date on
    centre: Mapping[str, float] = field(default_factory=dict)  # of hourly means, in minutes after the stamp
    day: Day | None = None
    solar: bool = False  # whether a grid's day is in solar time if the head gives no clock
    max_dated_back: bool = False  # if the head gives a window that ends in the morning
    register: Register | None = None
    abroad: str = ""  # ids that keep local standard time, and whose window is not known
    doubt: tuple[str, str] | None = None  # a date before which `clock` or `day` is unsure, and why
    day_doubt: tuple[str, str] | None = None  # the same for `day` alone, where that stays unsure for longer

    def matches(self, keys: Sequence[str], above: Sequence[str]) -> bool:
        """Whether these are the names of its columns, under these lines."""
        if not all(positions(pattern, keys) for pattern in self.needs.split()):
            return False
        own = {at for patterns in (*self.columns.values(), self.unused) for at in positions(patterns, keys)}
        others = (name for at, name in enumerate(keys) if at not in own)
        if self.without and any(set(self.without) & set(meanings(name)) for name in others):
            return False
        return bool(re.search(self.mark, "\n".join(above), re.IGNORECASE))


def positions(patterns: str, keys: Sequence[str]) -> list[int]:
    """The columns that fit the first of the patterns that any fits."""
    for pattern in map(re.compile, patterns.split()):
        if found := [at for at, name in enumerate(keys) if pattern.fullmatch(name)]:
            return found
    return []


UNKNOWN = Provider("table")
