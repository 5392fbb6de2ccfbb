"""One column of a table, held as its distinct cells, so that each is cleaned and converted once."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from xr_tobs.conventions.clock import from_hhmm
from xr_tobs.conventions.names import key
from xr_tobs.io.spreadsheet import unmarked
from xr_tobs.io.text import error_at, excerpt

_MISSING_WORDS = "na n/a n.a. nan nat null none nil missing m mm - -- --- – — . ? * ** *** **** ***** <na>"
_MISSING = {"", *_MISSING_WORDS.split()}
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?|[+-]?inf(inity)?", re.IGNORECASE)
_UNCLEAN = re.compile(r"[^!#-&(-~]")  # blanks, quotation marks and all that is not ASCII
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]?|#+")


def clean(cell: Any) -> str:
    """A cell as text, without padding or a spreadsheet's marks for text."""
    if not isinstance(cell, str):
        if isinstance(cell, bytes):
            return clean(cell.decode(errors="replace"))
        if pd.isna(cell):
            return ""
        return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)
    cell = cell.strip()
    if cell.startswith('="') and cell.endswith('"'):
        cell = cell[2:-1]
    elif "'" in cell:
        cell = unmarked(cell)
    return cell if cell.isascii() else unicodedata.normalize("NFC", cell)


def is_missing(text: str) -> bool:
    return text.lower() in _MISSING or bool(_SPREADSHEET_ERROR.fullmatch(text))


def is_one_of(text: str, words: Sequence[str]) -> bool:
    """Whether a cell is one of these upper-case codes, whatever its case or punctuation."""
    return text in words or key(text).upper() in words


def number(text: str) -> float | None:
    """The value of a cell, with a decimal point or comma; NaN if it is missing, None if it is no number."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text)
    if _NUMBER.fullmatch(text):
        return float(text.replace(",", "."))
    return np.nan if is_missing(text) else None


@dataclass
class Column:
    """Row i holds `cells[codes[i]]` and came from line `lines[i]` of `origin`."""

    origin: str
    name: str
    cells: pd.Index
    codes: np.ndarray
    lines: np.ndarray
    place: str = "line"

    @cached_property
    def texts(self) -> list[str]:
        cells = self.cells.tolist()
        if all(type(cell) is str for cell in cells) and not _UNCLEAN.search("".join(cells)):
            return cells
        return [clean(cell) for cell in cells]

    def take(self, rows: np.ndarray) -> "Column":
        codes, used = pd.factorize(self.codes[rows])
        return replace(self, cells=self.cells[used], codes=codes, lines=self.lines[rows])

    def with_texts(self, texts: list[str]) -> "Column":
        """The same rows with each distinct cell rewritten."""
        return replace(self, cells=pd.Index(texts, dtype=object))

    def part(self, position: int) -> "Column":
        """One of the comma-separated parts of each cell, blank where there are too few."""
        return self.with_texts([(text.split(",") + [""] * position)[position] for text in self.texts])

    def per_row(self, values: Any, dtype: Any = None) -> np.ndarray:
        """Spread one value for each distinct cell over the rows."""
        return np.asarray(values, dtype)[self.codes]

    def among(self, *words: str) -> np.ndarray:
        return self.per_row([is_one_of(text, words) for text in self.texts], bool)

    def refuse(self, bad_cells: Any, problem: str) -> None:
        """Raise for the first row that holds one of the bad distinct cells."""
        if np.any(bad_cells):
            self.refuse_rows(self.per_row(bad_cells, bool), problem)

    def refuse_rows(self, bad: np.ndarray, problem: str) -> None:
        if bad.any():
            row = int(np.argmax(bad))
            cell = excerpt(self.texts[self.codes[row]])
            message = f"{cell} in column {self.name!r}: {problem}"
            raise error_at(self.origin, self.lines[row], message, place=self.place)

    def numbers(self, missing: tuple[str, ...] = (), *, strict: bool = True) -> np.ndarray:
        """The rows as floats. Unless `strict`, a cell that is no number gives NaN and not an error."""
        if self.cells.dtype.kind in "iuf":
            values = self.cells.to_numpy(float, na_value=np.nan)
        else:
            parsed = [np.nan if text in missing else number(text) for text in self.texts]
            if strict:
                self.refuse(
                    [value is None for value in parsed],
                    "this is not a number. Mend the cell, or name it in `missing=` if it marks a gap.",
                )
            values = np.array(parsed, float)
        if missing:
            values = np.where(np.isin(values, np.array([*map(number, missing)], float)), np.nan, values)
        return values[self.codes]

    def hours_hhmm(self) -> np.ndarray:
        """Hours from times of day such as 0700, 700.0 or 7:00; NaN where unknown, as 9999 is."""
        plain = [re.sub(r"^(\d\d?):(\d\d)(:00)?$", r"\1\2", text) for text in self.texts]
        return from_hhmm(self.with_texts(plain).numbers())
