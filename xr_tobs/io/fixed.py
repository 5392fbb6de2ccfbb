"""Fixed-width text as matrices of bytes, sliced and converted without a loop over lines."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from xr_tobs.io.text import SPACE, Text, error_at, excerpt, is_remark, line_bounds


@dataclass
class Lines:
    """The first characters of some lines, shape (lines, width), padded with spaces."""

    name: str
    characters: np.ndarray
    numbers: np.ndarray
    lengths: np.ndarray
    unterminated: bool = False  # whether the file ends here without a line end

    def take(self, rows: np.ndarray) -> "Lines":
        return Lines(
            self.name, self.characters[rows], self.numbers[rows], self.lengths[rows], self.unterminated
        )

    def refuse(self, bad: np.ndarray, problem: str) -> None:
        if bad.any():
            row = int(np.argmax(bad))
            shown = excerpt(self.characters[row].tobytes().decode(errors="replace").rstrip())
            raise error_at(self.name, self.numbers[row], f"{problem} The line reads {shown}.")

    def words(self, start: int, stop: int) -> np.ndarray:
        """A field as byte strings."""
        return np.ascontiguousarray(self.characters[:, start:stop]).view(f"S{stop - start}")[:, 0]

    def labels(self, start: int, stop: int) -> tuple[np.ndarray, list[str]]:
        """A field as an index into its distinct, stripped texts."""
        codes, words = pd.factorize(self.words(start, stop).astype(object))
        return codes, [word.decode(errors="replace").strip() for word in words]

    def integers(self, start: int, stop: int) -> np.ndarray:
        return self.parse_integers(self.characters[:, start:stop])

    def parse_integers(self, fields: np.ndarray) -> np.ndarray:
        """Right-aligned signed integers whose characters lie along the last axis."""
        value = np.zeros(fields.shape[:-1], np.int64)
        begun, negative, bad = (np.zeros(value.shape, bool) for _ in range(3))
        for position in range(fields.shape[-1]):
            character = fields[..., position]
            digit = (character >= ord("0")) & (character <= ord("9"))
            minus, blank = character == ord("-"), character == SPACE
            bad |= ~digit & (begun | ~(blank | minus | (character == ord("+"))))
            value = 10 * value + (character & 15) * digit
            negative |= minus
            begun |= ~blank
        bad |= ~digit
        self.refuse(
            np.asarray(bad.any(axis=tuple(range(1, bad.ndim)))), "a number is damaged or out of its columns."
        )
        return np.where(negative, -value, value)


def first_match(text: Text, pattern: re.Pattern[str]) -> int | None:
    """The number of the first line that starts as a format's lines do."""
    return next((number for number, line in enumerate(text.head, 1) if pattern.match(line)), None)


def first_data_line(text: Text, pattern: re.Pattern[str]) -> int:
    """As `first_match`, but a damaged line above it must not pass for a title."""
    first = first_match(text, pattern) or 1
    for number, line in enumerate(text.head[: first - 1], 1):
        if not is_remark(line) and sum(map(str.isdigit, line)) > max(20, sum(map(str.isalpha, line))):
            raise error_at(text.name, number, f"the line is damaged. It reads {excerpt(line)}.")
    return first


def read_lines(text: Text, pattern: re.Pattern[str], width: int, shortest: int) -> Iterator[Lines]:
    """The data lines of a file, block by block, without its title, blank lines and comments."""
    first = first_data_line(text, pattern)
    for line, block in text.blocks():
        characters = np.frombuffer(block, np.uint8)
        starts, ends = line_bounds(characters)
        padded = np.concatenate([characters, np.full(width + 1, SPACE, np.uint8)])
        matrix = np.lib.stride_tricks.sliding_window_view(padded, width)[starts]
        matrix[np.arange(width) >= (ends - starts)[:, None]] = SPACE
        numbers = line + np.arange(len(starts))
        keep = numbers >= first
        for row in np.flatnonzero(keep & ((matrix[:, 0] < ord("0")) | (ends - starts < shortest))):
            keep[row] = not is_remark(block[starts[row] : ends[row]].decode())
        lines = Lines(text.name, matrix, numbers, ends - starts, not block.endswith(b"\n")).take(keep)
        lines.refuse(lines.lengths < shortest, f"the line is truncated: it needs {shortest} characters.")
        if keep.any():
            yield lines
