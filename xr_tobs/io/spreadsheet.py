"""The apostrophe that keeps a spreadsheet from changing text: putting it on, and taking it off."""

import re

_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_FORMULA = r"""[\s"]*[=+\-@＝＋－＠]"""
_CONVERTED = re.compile(
    rf"""{_FORMULA} | '
    | (?! [1-9]\d{{0,10}}$ | 0$ )  # such numbers are shown as they were written
      (?: [($€£.]*\d [\d\s.,:/%()+-]* (?:e[+-]?\d+ | [ap]m?)? | true | false
        | [\d\s./-]* {_MONTH} [\s.,/-]* \d [\d\s.,/-]* | \d+ [\s./-]* {_MONTH} ) $""",
    re.IGNORECASE | re.VERBOSE,
)


def as_text(cell: str) -> str:
    """With an apostrophe before what a spreadsheet would take for a formula, a number or a date."""
    cell = re.sub(r"[\x00-\x1f]", " ", cell)
    cell = re.sub(rf";(?='*{_FORMULA})", ";'", cell)  # some locales split cells at semicolons
    return f"'{cell}" if _CONVERTED.match(cell) else cell


def unmarked(cell: str) -> str:
    """Undo `as_text`. An apostrophe that it would not have added, as in 's-Hertogenbosch, stays."""
    if cell.startswith("'") and _CONVERTED.match(cell[1:]):
        cell = cell[1:]
    return re.sub(rf";'(?='*{_FORMULA})", ";", cell)
