"""From what was noted in each year to a station's status, and a short summary of its reasons."""

import re
import textwrap
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from xr_tobs.correction.model.flags import DOUBTS, GRAVITY, Status

DAYS = "{days}"  # in a reason, the place of the dates that it is about
LONGEST_REASON = 600  # characters
# Doubtful days fail a record if they are over this share of its days, or over so many in a calendar year.
FAILING_SHARE, FAILING_DAYS_A_YEAR = 0.05, 180
_MORE = "and {} more; `corrected.tobs.problems()` lists every flagged spell"


def gravest(statuses: Iterable[Status]) -> Status:
    return max(statuses, key=GRAVITY.__getitem__, default=Status.OK)


class Note(NamedTuple):
    status: Status
    text: str
    days: int = 0  # to which it applies, or 0 if it applies to the whole window
    first: str = ""
    last: str = ""

    @property
    def doubted(self) -> int:
        return self.days if self.status in (Status.POOR_FIT, Status.INCOMPLETE) else 0

    @property
    def kind(self) -> str:
        """What the notes of different years share if they report the same thing."""
        return self.text.partition(DAYS)[0] if self.days else re.sub(r"[\d.]+", "", self.text)


@dataclass(frozen=True)
class Notes:
    """Those of one station in one window."""

    notes: tuple[Note, ...]
    year: str = ""  # empty for a whole record
    recorded_days: int | None = None  # None for a result without flags
    doubtful_days: int = 0
    uncertain_days: int = 0  # further days, whose hour is unclear; their standard deviations allow for that

    @property
    def status(self) -> Status:
        return gravest(note.status for note in self.notes)

    def at_most(self, status: Status) -> "Notes":
        lowered = (n._replace(status=min(n.status, status, key=GRAVITY.__getitem__)) for n in self.notes)
        return replace(self, notes=tuple(lowered))

    def excused(self) -> "Notes":
        """With its doubts as mere remarks. The flags still mark their days."""
        notes = (n._replace(status=Status.OK) if n.days or n.status in DOUBTS else n for n in self.notes)
        return self if self.recorded_days is None else replace(self, notes=tuple(notes))


def _few_doubtful_days(windows: Sequence[Notes]) -> bool:
    by_year = Counter[str]()
    for each in windows:
        by_year[each.year] += each.doubtful_days
    count = by_year.total() + sum(each.uncertain_days for each in windows)
    share = count / max(sum(each.recorded_days or 0 for each in windows), 1)
    return share <= FAILING_SHARE and max(by_year.values(), default=0) <= FAILING_DAYS_A_YEAR


def _clause(notes: list[tuple[Note, str]]) -> str:
    """One reason for some notes of a kind, each with its year, in the words of the one with the most days."""
    text = max((note for note, _ in notes), key=lambda note: note.days).text
    if days := sum(note.days for note, _ in notes):
        first, last = min(note.first for note, _ in notes), max(note.last for note, _ in notes)
        return text.replace(DAYS, first if days == 1 else f"{days:,} days from {first} to {last}")
    if len({note.text for note, _ in notes}) > 1:
        text += ", and the like"
    years = sorted({year for _, year in notes if year})
    if len(years) > 3:
        return f"{text} ({len(years)} years from {years[0]} to {years[-1]})"
    return f"{text} ({', '.join(years)})" if years else text


def _summary(windows: Sequence[Notes], ranks: dict[str, int]) -> str:
    """A clause for each kind of note, the gravest first, and as many as there is room for."""
    kinds: dict[str, list[tuple[Note, str]]] = {}
    for each in windows:
        for note in each.notes:
            kinds.setdefault(note.kind, []).append((note, each.year))
    order = sorted(
        filter(None, kinds), key=lambda k: (-GRAVITY[gravest(n.status for n, _ in kinds[k])], -ranks[k])
    )
    clauses = [_clause(kinds[kind]) for kind in order]
    for count in range(len(clauses), 0, -1):
        rest = [_MORE.format(len(clauses) - count)] if count < len(clauses) else []
        if len(text := "; ".join(clauses[:count] + rest)) <= LONGEST_REASON:
            return text
    return textwrap.shorten("; ".join(clauses), LONGEST_REASON, placeholder=" ...")


def of_station(windows: Sequence[Notes], every_year: bool = False) -> tuple[Status, str]:
    """The status and its reason. With ``every_year``, a year without values leaves a station incomplete."""
    ranks = {note.kind: GRAVITY[note.status] for each in windows for note in each.notes}
    if any(
        each.status < Status.NO_DATA for each in windows
    ):  # then the years that were skipped only leave gaps
        skipped = Status.NO_NEIGHBOUR, Status.BAD_INPUT
        windows = [each.at_most(Status.INCOMPLETE) if each.status in skipped else each for each in windows]
    if any(each.status != Status.NO_DATA for each in windows):
        windows = [
            each.at_most(Status.INCOMPLETE) if each.status == Status.NO_DATA else each
            for each in windows
            if each.status != Status.NO_DATA or (every_year and each.recorded_days is not None)
        ]
    if _few_doubtful_days(windows):
        windows = [each.excused() for each in windows]
    return gravest(each.status for each in windows), _summary(windows, ranks)
