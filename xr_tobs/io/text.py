"""The one place where bytes become text: encodings, line ends and line numbers."""

import codecs
import io
import re
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from xr_tobs.conventions import limits
from xr_tobs.errors import InputError
from xr_tobs.io.sources import DAMAGE, Source, check_size, unreadable
from xr_tobs.normalise.arrays import warn

BLOCK_BYTES = 2**21
HEAD_LINES = 100
LONGEST_HEAD = 3000  # lines, where the first hundred do not reach the data
NEWLINE, SPACE = ord("\n"), ord(" ")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# Bytes that are not UTF-8 arrive as lone surrogates, and are read as Windows' superset of Latin-1.
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_UNDECODED = re.compile("[\udc80-\udcff]")
_NOT_WESTERN = re.compile("[\udc80-\udcff][^\x00-\x7f]{2}|[\udc81\udc8d\udc8f\udc90\udc9d]")
_INVISIBLE = "\ufeff\u200b\x00\x1a"


def error_at(name: str, line: int, problem: str, *, place: str = "line") -> InputError:
    return InputError(f"{name}, {place} {line}: {problem}")


def excerpt(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")


class Text:
    """A text file as blocks of whole lines in UTF-8 with Unix line ends."""

    def __init__(self, source: Source, encoding: str | None = None) -> None:
        self.source, self.name, self.encoding = source, source.name, encoding
        self.garbled = False  # whether what has been read is plainly in another encoding

    @cached_property
    def head(self) -> list[str]:
        """The first lines, from which the format is recognised: enough of them to show some data."""
        lines: list[str] = []
        length = HEAD_LINES
        for _, block in self.blocks(2**14):
            lines += block.decode().removesuffix("\n").split("\n")
            while length <= len(lines) and sum(map(is_like_data, lines[length - 20 : length])) < 8:
                length += HEAD_LINES
            if len(lines) >= min(length, LONGEST_HEAD):
                break
        if not any(line.strip() for line in lines):
            raise InputError(f"{self.name}, line 1: the file is empty.")
        return lines[: min(length, LONGEST_HEAD)]

    def blocks(self, size: int | None = None) -> Iterator[tuple[int, bytes]]:
        """Each block with the number of its first line. Only the file's last line can lack a line end."""
        line, total, rest = 1, 0, ""
        with self.source.open() as stream:
            start = stream.read(1024)
            stream.seek(0)
            encoding = self._encoding(start)
            guessed = encoding == "utf-8" and self.encoding is None
            decoder = io.IncrementalNewlineDecoder(
                codecs.getincrementaldecoder(encoding)("surrogateescape" if guessed else "strict"), True
            )
            while True:
                try:
                    raw = stream.read(size or BLOCK_BYTES)
                    at_end = len(raw) < (size or BLOCK_BYTES)
                    text = rest + decoder.decode(raw, final=at_end)
                except DAMAGE as error:
                    raise unreadable(f"{self.name}, line {self._last_whole_line()}", error) from None
                except UnicodeError:
                    raise error_at(
                        self.name,
                        line,
                        f"the text from here on is cut short or is not {encoding}. Pass its `encoding=`.",
                    ) from None
                total += len(raw)
                check_size(self.name, total)
                cut = text.rfind("\n") + 1
                if len(text) - cut > limits.MAX_LINE_BYTES:
                    raise error_at(
                        self.name,
                        line + text.count("\n"),
                        f"the line is longer than the limit of {limits.MAX_LINE_BYTES:,} bytes, "
                        "so this is not a table of temperatures.",
                    )
                text, rest = (text, "") if at_end else (text[:cut], text[cut:])
                if text:
                    yield line, self._tidy(text, line, whole_file=size is None)
                    line += text.count("\n")
                if at_end:
                    return

    def _encoding(self, start: bytes) -> str:
        for mark, encoding in _MARKS.items():
            if start.startswith(mark):
                return encoding
        if self.encoding:
            return self.encoding
        for encoding, zeros, others in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
            if start[zeros::2].count(0) > len(start) / 3 > 10 * start[others::2].count(0):
                return encoding
        if len(re.findall(rb"[\x00-\x08\x0e-\x19]", start)) > max(len(start) / 25, 2):
            raise error_at(self.name, 1, "the file is neither text nor NetCDF, Parquet or an archive.")
        return "utf-8"

    def _tidy(self, text: str, line: int, *, whole_file: bool) -> bytes:
        if not text.isascii():
            self.garbled |= bool(foreign := _NOT_WESTERN.search(text))
            if whole_file and foreign:
                line += text.count("\n", 0, foreign.start())
                warn(
                    f"{self.name}, line {line}: the text is neither UTF-8 nor Western European, so names "
                    "may be garbled. Pass `encoding=`, such as 'cp1251' or 'gbk'."
                )
            if _UNDECODED.search(text):
                text = text.translate(_WESTERN)
            text = text.replace("\xa0", " ").replace("\u2212", "-")
        for character in _INVISIBLE:
            text = text.replace(character, "")
        return text.encode()

    def _last_whole_line(self) -> int:
        """How far a damaged compressed file can be read."""
        line = 1
        with self.source.open() as stream:
            try:
                while piece := stream.read1(4096):  # type: ignore[attr-defined]
                    line += piece.count(b"\n")
            except DAMAGE:
                pass
        return line


def line_bounds(characters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each line of a block starts, and where it ends without its line end."""
    ends = np.flatnonzero(characters == NEWLINE)
    if characters[-1] != NEWLINE:
        ends = np.append(ends, len(characters))
    return np.concatenate([[0], ends[:-1] + 1]), ends


def is_like_data(line: str) -> bool:
    """Whether a line holds a year and more figures, with few words for them."""
    start = line[:120]
    digits, letters = sum(map(str.isdigit, start)), sum(map(str.isalpha, start))
    return digits > max(5, letters / 3) and bool(re.search(r"\d{4}|\d[-/.]\w+[-/.]\d", start))


def is_remark(line: str) -> bool:
    """Whether a line is blank, bare separators, a comment or a code fence."""
    return not line.strip(' \t,;|"') or line.lstrip(' "').startswith(("#", "```"))
