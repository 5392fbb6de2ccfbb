"""Delimited text and DataFrames behind one interface: find the header, then read columns by name."""

import csv
import io
import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import chain, pairwise
from typing import Any

import numpy as np
import pandas as pd

from xr_tobs.conventions.names import TEMPERATURES, key, meanings
from xr_tobs.errors import InputError
from xr_tobs.io.columns import Column, clean, is_one_of, number
from xr_tobs.io.sources import Source
from xr_tobs.io.text import Text, error_at, excerpt, is_like_data, is_remark, line_bounds
from xr_tobs.io.times import looks_like_date
from xr_tobs.normalise.arrays import warn

SEPARATORS = ",;\t| "
_TOTAL = re.compile(r'[\s,;|"]*(grand )?(totals?|sum|mean|average)\b', re.IGNORECASE)
_END = re.compile(r"\W*((end|eof)\b[a-z _]{0,15}|(</\w+>\s*)+)?\W*", re.IGNORECASE)
_QUOTE = ord('"')
_LABEL_ROWS = 4  # the most that may stand between the names of the columns and the data

Only = tuple[int, Sequence[str]]  # keep the rows whose cell in this column is one of these words


class Table(ABC):
    """Named columns. `label_rows` holds the cells of any further rows of the header, such as one of units."""

    def __init__(self, name: str, stem: str, header: list[str]) -> None:
        self.name, self.stem = name, stem
        self.rename(header)
        self.source: Source | None = None
        self.short_rows = False  # whether the writer is known to leave out a row's last empty cells
        self.first_row: list[str] = []
        self.label_rows: list[list[str]] = []
        self.preamble: list[str] = []

    @property
    def unit_row(self) -> list[str]:
        return self.label_rows[0] if self.label_rows else []

    def rename(self, header: list[str]) -> None:
        self.header, self.keys = header, [key(title) for title in header]

    def has(self, *keys: str) -> bool:
        return all(wanted in self.keys for wanted in keys)

    def find(self, *keys: str) -> int | None:
        """The position of the first of these names that the table has."""
        return next((self.keys.index(wanted) for wanted in keys if wanted in self.keys), None)

    def role(self, role: str, named: Mapping[str, str]) -> int | None:
        """The position of the column that the user names for a role, or else of its likeliest name."""
        if role in named:
            if (position := self._named(str(named[role]))) is None:
                raise self.error(f"`columns=` names {named[role]!r}, which is not there.")
            return position
        taken = {self._named(str(title)) for title in named.values()}
        ranked = [
            (meanings(title)[role][0], meanings(title)[role][1] not in ("UTC", "degC"), position)
            for position, title in enumerate(self.header)
            if role in meanings(title) and position not in taken
        ]
        return min(ranked)[-1] if ranked else None

    def _named(self, title: str) -> int | None:
        """The column of that name, or else at that position, counted from 0."""
        if title in self.header:
            return self.header.index(title)
        found = self.find(key(title))
        return int(title) if found is None and is_position(title) and int(title) < len(self.header) else found

    def roles(self, roles: Sequence[str], named: Mapping[str, str]) -> dict[str, int | None]:
        return {role: self.role(role, named) for role in roles}

    def error(self, problem: str) -> InputError:
        shown = ", ".join(self.header)
        shown = shown if len(shown) <= 600 else f"{shown[:600]}... ({len(self.header)} in all)"
        return InputError(f"{self.where}: {problem} The columns are {shown}.")

    @property
    def where(self) -> str:
        return self.name

    def read(self, wanted: Mapping[str, int | None], only: Only | None = None) -> dict[str, Column]:
        """The columns at these positions, under the caller's labels; a position of None is left out."""
        present = {label: position for label, position in wanted.items() if position is not None}
        columns = self._columns(sorted(set(present.values())), only)
        return {label: columns[position] for label, position in present.items()}

    def first_rows(self, wanted: Mapping[str, int | None]) -> dict[str, Column]:
        """As `read`, but of a text only some rows of the head are read. Nothing if there are no rows."""
        return self.read(wanted) if self.first_row else {}

    @abstractmethod
    def _columns(self, positions: list[int], only: Only | None) -> dict[int, Column]: ...


class FrameTable(Table):
    """A DataFrame, its index counting as columns."""

    def __init__(self, frame: pd.DataFrame, name: str = "the DataFrame", stem: str = "station") -> None:
        self.series: list[Any] = [frame.iloc[:, position] for position in range(frame.shape[1])]
        header = [" ".join(map(clean, t)) if isinstance(t, tuple) else clean(t) for t in frame.columns]
        for level in reversed(range(frame.index.nlevels)):
            index = frame.index.get_level_values(level)
            if index.name is not None or index.dtype.kind not in "iu":
                self.series.insert(0, index)
                header.insert(0, clean(index.name))
        super().__init__(name, stem, header)
        self.first_row = [clean(next(iter(series), "")) for series in self.series]
        self.length = len(frame)

    def _columns(self, positions: list[int], only: Only | None) -> dict[int, Column]:
        columns, filled = {}, np.zeros(self.length, bool)
        for position in positions:
            series = self.series[position]
            if isinstance(series.dtype, pd.PeriodDtype | pd.CategoricalDtype):
                series = series.astype(object)
            codes, cells = pd.factorize(series, use_na_sentinel=False)
            rows = np.arange(self.length)
            columns[position] = Column(self.name, self.header[position], pd.Index(cells), codes, rows, "row")
            filled |= np.asarray(pd.notna(series))
        if only:
            filled &= columns[only[0]].among(*only[1])
        return columns if filled.all() else {at: column.take(filled) for at, column in columns.items()}


class TextTable(Table):
    """Delimited text whose data begin at `first_line`. A separator of ' ' is any run of blanks."""

    def __init__(
        self, text: Text, separator: str, header: list[str], first_line: int, *, titled: bool = True
    ) -> None:
        super().__init__(text.name, text.source.stem, header)
        self.text, self.separator, self.first_line = text, separator, first_line
        self.source, self.header_line = text.source, first_line - titled
        self.preamble = text.head[: self.header_line - 1]
        above = text.head[first_line - 2] if first_line > 1 else ""  # comes again where files were joined
        self.repeated_header = (" ".join(above.split()) if separator == " " else above).encode()
        below = [
            (at, line) for at, line in enumerate(text.head, 1) if at >= first_line and not is_remark(line)
        ]
        below = _rejoined(below[:30])
        rows = [(at, split(line, separator)) for at, line in below[: _LABEL_ROWS + 1]]
        grouped = len(set(header)) < len(header)  # as when a second row names the stations
        while titled and len(rows) > 1 and _is_label_row(rows[0][1], rows[-1][1] if grouped else []):
            self.label_rows.append(rows[0][1])
            self.first_line = rows.pop(0)[0] + 1
        self.first_row = rows[0][1] if rows else []

    @property
    def where(self) -> str:
        return f"{self.name}, line {self.header_line}"

    def error(self, problem: str) -> InputError:
        garbled = (
            " The text is neither UTF-8 nor Western European: pass `encoding=`, such as 'cp932' or 'gbk'."
        )
        return super().error(problem + garbled * self.text.garbled)

    def first_rows(self, wanted: Mapping[str, int | None]) -> dict[str, Column]:
        lines = [line for line in self.text.head[self.first_line :][:24] if is_like_data(line)]
        rows = [self.first_row, *(split(line, self.separator) for line in lines if not is_remark(line))]
        rows = [row for row in rows if len(row) == len(self.first_row)]
        columns = {}
        for label, at in wanted.items():
            if at is not None and at < len(self.first_row):
                codes, cells = pd.factorize(np.array([row[at] for row in rows], object))
                numbers = np.arange(len(rows)) + 1
                columns[label] = Column(
                    self.name, self.header[at], pd.Index(cells), codes, numbers, "data row"
                )
        return columns

    def _columns(self, positions: list[int], only: Only | None) -> dict[int, Column]:
        pieces: dict[int, list[tuple[np.ndarray, np.ndarray]]] = {position: [] for position in positions}
        numbers = [np.array([], np.int64)]
        for (line, block), (_, following) in pairwise(chain(self._whole_rows(), [(0, b"")])):
            frame, lines = self._parse(block, line, positions, final=not following)
            if only and len(frame):
                codes, cells = pd.factorize(frame[only[0]].to_numpy())
                keep = np.array([is_one_of(clean(cell), only[1]) for cell in cells], bool)[codes]
                frame, lines = frame[keep], lines[keep]
            numbers.append(lines)
            for position in positions if len(frame) else ():
                codes, cells = pd.factorize(frame[position].to_numpy())
                pieces[position].append((codes.astype(np.int32), cells))
        lines = np.concatenate(numbers)
        return {at: Column(self.name, self.header[at], *_joined(pieces[at]), lines) for at in positions}

    def _whole_rows(self) -> Iterator[tuple[int, bytes]]:
        """Blocks from the first data line on, not cut inside a quoted cell."""
        held: tuple[int, bytes] | None = None
        for line, block in self.text.blocks():
            if line < self.first_line:
                *skipped, block = block.split(b"\n", self.first_line - line)
                line += len(skipped)
            if held:
                line, block, held = held[0], held[1] + block, None
            if block.count(b'"') % 2 and (cut := block.rfind(b"\n", 0, block.rfind(b'"')) + 1):
                held = line + block.count(b"\n", 0, cut), block[cut:]
                block = block[:cut]
            if block and line >= self.first_line:
                yield line, block
        if held:
            yield held

    def _parse(
        self, block: bytes, line: int, positions: list[int], *, final: bool
    ) -> tuple[pd.DataFrame, np.ndarray]:
        """The wanted cells of a block's data rows, and their line numbers."""
        if self.separator == " ":
            block = re.sub(rb"(?m)^ | $", b"", re.sub(rb"[ \t]+", b" ", block)) or b"\n"
        block = self._one_row_a_line(block, line)
        characters = np.frombuffer(block, np.uint8)
        starts, ends = line_bounds(characters)
        separators = np.flatnonzero(characters == ord(self.separator))
        if b'"' in block:
            separators = separators[
                np.searchsorted(np.flatnonzero(characters == _QUOTE), separators) % 2 == 0
            ]
        widths = np.diff(np.searchsorted(separators, ends), prepend=0) + 1
        keep = self._data_rows(block, line, starts, ends, widths)
        if final:
            self._drop_closing_lines(block, line, starts, ends, keep)
        self._check_widths(block, line, starts, ends, np.where(keep, widths, 0), positions)
        if not keep.any():
            return pd.DataFrame(), np.array([], np.int64)
        if not keep.all():
            block = characters[np.repeat(keep, ends - starts + 1)[: len(characters)]].tobytes()
        titles = self.separator.join(map(str, range(max(widths.max(), len(self.header))))) + "\n"
        frame = pd.read_csv(
            io.BytesIO(titles.encode() + block),
            sep=self.separator,
            usecols=positions,
            dtype=object,
            na_filter=False,
            skipinitialspace=self.separator != " " and f'{self.separator} "'.encode() in block,
            skip_blank_lines=False,
            low_memory=False,
        )
        if len(frame) != keep.sum():
            raise error_at(self.name, line, "quotation marks from here on do not pair up.")
        frame, lines = frame.set_axis(positions, axis=1), line + np.flatnonzero(keep)
        if not block.endswith(b"\n") and positions[-1] == len(self.header) - 1:
            self._check_last_cell(frame[positions[-1]].iloc[-50:].tolist(), lines[-1])
        return frame, lines

    def _check_last_cell(self, cells: list[str], line: int) -> None:
        """A file that stops without a line end may have been cut inside its last number."""
        *others, last = (cell.strip() for cell in cells)
        others = [cell for cell in others if cell]
        for shape in (r"-?\d+[.,]\d+", r"\d{4}"):
            usual = len(others) >= 4 and all(re.fullmatch(shape, cell) for cell in others)
            if usual and re.fullmatch(r"-?\d+[.,]?|-", last) and not re.fullmatch(shape + r"|-?9{3,}", last):
                problem = f"the file looks truncated inside {last!r}. If it is whole, end the line."
                raise error_at(self.name, line, problem)

    def _one_row_a_line(self, block: bytes, line: int) -> bytes:
        """Rewrite cells that hold line breaks or lone quotation marks; lines keep their numbers."""
        if b'"' not in block:
            return block
        characters = np.frombuffer(block, np.uint8)
        quotes = np.searchsorted(np.flatnonzero(characters == _QUOTE), line_bounds(characters)[1])
        if not (quotes % 2).any():
            return block
        lines = [*io.StringIO(block.decode()), "\n", "end"]
        rows = csv.reader(lines, delimiter=self.separator, skipinitialspace=True)
        written, done = io.StringIO(), 0
        writer = csv.writer(written, delimiter=self.separator, lineterminator="\n")
        try:
            for row in rows:
                if rows.line_num > min(len(lines) - 2, done + 10):
                    break
                writer.writerow([cell.replace("\n", " ") for cell in row])
                written.write("\n" * (rows.line_num - done - 1))
                done = rows.line_num
        except csv.Error:
            pass
        if done < len(lines) - 2:
            raise error_at(self.name, line + done, "a quotation mark is not closed. Is the file truncated?")
        return written.getvalue().encode()

    def _data_rows(
        self, block: bytes, line: int, starts: np.ndarray, ends: np.ndarray, widths: np.ndarray
    ) -> np.ndarray:
        """Which lines are not blank, comments, repeats of the header or totals at the foot."""
        characters = np.frombuffer(block + b"\n\n", np.uint8)
        lead = characters[starts + (characters[starts] == _QUOTE)]
        doubtful = (lead < ord("0")) | np.isin(lead, list(b";|`"))
        if self.repeated_header:
            doubtful |= ends - starts == len(self.repeated_header)
        keep = np.ones(len(starts), bool)
        for row in np.flatnonzero(doubtful):
            content = block[starts[row] : ends[row]]
            numbered = content.startswith(b"#") and widths[row] == len(self.header)  # an id such as #12
            keep[row] = content != self.repeated_header and (numbered or not is_remark(content.decode()))
        for row in np.flatnonzero(keep)[:-4:-1]:
            foot = block[starts[row] : ends[row]].decode()
            if not _TOTAL.match(foot) or any(map(looks_like_date, split(foot, self.separator))):
                break
            keep[row] = False
            warn(f"{self.name}, line {line + row}: the summary row {excerpt(foot)} was left out.")
        return keep

    def _drop_closing_lines(
        self, block: bytes, line: int, starts: np.ndarray, ends: np.ndarray, keep: np.ndarray
    ) -> None:
        """Take lines of words below the table out of `keep`. One that begins as the rows do is a cut row."""
        rows = np.flatnonzero(keep)[-12:]
        texts = [block[starts[row] : ends[row]].decode() for row in rows]
        for at in reversed(range(len(rows))):
            cells = [cell for cell in split(texts[at], self.separator) if cell]
            if not _END.fullmatch(texts[at]):
                above = (split(texts[at - 1], self.separator) if at else self.first_row) or [""]
                figures = sum(number(cell) is not None for cell in cells)
                if (
                    not cells
                    or texts[at].startswith(self.separator * 2)
                    or cells[0][0].isdigit()
                    or above[0].startswith(cells[0])
                    or any(map(looks_like_date, cells[:1] if self.separator == " " else cells))
                    or 3 * figures > len(cells)
                    or (self.separator != " " and len(cells) >= max(len(self.header), 2))
                ):
                    return
                warn(f"{self.name}, line {line + rows[at]}: the footer {excerpt(texts[at])} was left out.")
            keep[rows[at]] = False

    def _check_widths(
        self,
        block: bytes,
        line: int,
        starts: np.ndarray,
        ends: np.ndarray,
        widths: np.ndarray,
        positions: list[int],
    ) -> None:
        """Refuse rows with extra cells, and short rows unless the writer habitually drops empty cells."""
        expected, rows = len(self.header), np.flatnonzero(widths)

        def refuse(row: Any, cause: str) -> None:
            shown = excerpt(block[starts[row] : ends[row]].decode())
            problem = f"found {widths[row]} fields where {expected} belong. {cause} The line reads {shown}."
            raise error_at(self.name, line + row, problem)

        for row in np.flatnonzero(widths > expected):
            if any(split(block[starts[row] : ends[row]].decode(), self.separator)[expected:]):
                refuse(row, "Is there a decimal comma or a separator in a cell without quotation marks?")
        short = rows[widths[rows] < expected]
        if not len(short) or (self.short_rows and block.endswith(b"\n")):
            return
        last = rows[-1]
        if last == short[-1] and widths[last] < widths[rows[:-1]].min(initial=expected):
            refuse(last, "The line is truncated or is not part of the table.")
        incomplete = short[widths[short] <= max(positions)]
        if (
            len(incomplete)
            and not self.short_rows
            and (self.separator == " " or len(short) < min(3, len(rows)))
        ):
            refuse(incomplete[0], "The line is truncated or is not part of the table.")


def _joined(pieces: list[tuple[np.ndarray, np.ndarray]]) -> tuple[pd.Index, np.ndarray]:
    """One set of distinct cells and codes from those of each block."""
    if not pieces:
        return pd.Index([], dtype=object), np.array([], np.int32)
    recoded, cells = pd.factorize(np.concatenate([cells for _, cells in pieces]))
    offsets = np.cumsum([0] + [len(cells) for _, cells in pieces[:-1]])
    codes = [
        recoded[codes + offset].astype(np.int32) for (codes, _), offset in zip(pieces, offsets, strict=True)
    ]
    return pd.Index(cells, dtype=object), np.concatenate(codes)


def _rejoined(lines: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """Numbered lines, those that a quoted cell runs on into joined to the one where it opens."""
    rows: list[tuple[int, str]] = []
    for at, line in lines:
        if rows and rows[-1][1].count('"') % 2 and re.search(r'(^|[,;\t|]) ?"[^"]*$', rows[-1][1]):
            rows[-1] = rows[-1][0], f"{rows[-1][1]} {line}"
        else:
            rows.append((at, line))
    return rows


def is_position(title: object) -> bool:
    return bool(re.fullmatch(r"\d{1,3}", str(title), re.ASCII))


def split(line: str, separator: str) -> list[str]:
    if separator == " " and '"' not in line:
        return line.split()
    try:
        return [clean(cell) for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except (csv.Error, StopIteration):
        return []


def _is_label_row(cells: list[str], later: list[str]) -> bool:
    """Whether a row holds no number, or begins with a word where a later row has its date."""
    if later and cells and looks_like_date(later[0]) and not re.search(r"\d", cells[0]):
        return True
    return not any(re.search(r"\d\d", cell) or re.fullmatch(r"[-+.,\d]*\d", cell) for cell in cells)


def find_table(
    text: Text, named: Mapping[str, str], is_known: Callable[[list[str], list[str]], object] | None = None
) -> TextTable | None:
    """The table under the line of the file's head that has the most known column names.

    With `is_known`, a table of data is sought, which outranks one that describes stations. The first line
    whose keys it accepts, given the lines above, is the header.
    """
    wanted = (
        {key(str(title)) for title in named.values()} if not all(map(is_position, named.values())) else set()
    )
    filled = [(at, line) for at, line in enumerate(text.head, 1) if line.strip(' \t,;|"')]
    best: tuple[tuple[bool, bool, bool, int, int], int, str, list[str]] | None = None
    data_lines = 0
    for index, (at, line) in enumerate(filled):
        following = [later for _, later in filled[index + 1 : index + 8] if not is_remark(later)]
        for separator in SEPARATORS:
            cells = split(line.lstrip("# "), separator) if separator in line else []
            if len(cells) < 2:
                continue
            if any(map(looks_like_date, cells)):
                if best is not None and all(best[0][:2]) and separator == best[2]:
                    data_lines += any({"time", "year"} & set(meanings(cell)) for cell in best[3][:9])
                break
            below = [split(later, separator) for later in following[:5]]
            fits = not below or sum(len(row) == len(cells) for row in below) > len(below) / 2
            if is_known and (fits or separator != " ") and is_known([*map(key, cells)], text.head[: at - 1]):
                return TextTable(text, separator, cells, at + 1)
            names = [cell for cell in {*cells[:400], *cells[-400:]} if len(cell) < 80]
            known = sum(bool(meanings(cell)) or key(cell) in wanted for cell in names)
            over_dates = any(looks_like_date(row[0]) for row in below[:2] if row)
            if not known and not (over_dates and not cells[0] and number(cells[1]) != 0):
                continue
            of_data = not is_known or bool(wanted & {*map(key, names)}) or _heads_data(names, below)
            score = (fits or known > 2, of_data, separator != " ", known, -at)
            if best is None or score > best[0]:
                best = score, at, separator, cells
        if data_lines > 5 or (best and all(best[0][:3]) and best[0][3] > 2):
            break
    if best is None:
        return None
    score, at, separator, cells = best
    if not score[3] and (first := _first_row_of_names(text.head, at, separator)) != at:
        at, cells = first, split(text.head[first - 1], separator)
    return TextTable(text, separator, cells, at + 1)


def _is_value(cell: str) -> bool:
    """As the name 'sunrise (iso8601)' is not, for all its digits."""
    return bool(re.search(r"(?<![^\W_])\d{4}", cell))


def _first_row_of_names(head: list[str], at: int, separator: str) -> int:
    """Above a row of names without one over the dates, the row that has it, if the header has several."""
    width = len(split(head[at - 1], separator))
    for line in range(at, max(at - _LABEL_ROWS - 1, 0), -1):
        cells = split(head[line - 1], separator)
        if len(cells) != width or not _is_label_row(cells, []):
            break
        if cells[0] and all(cells):
            return line
    return at


def _heads_data(names: list[str], below: list[list[str]]) -> bool:
    """Whether a header is over times, and is not that of a block above the data."""

    def has(cells: list[str], *roles: str) -> bool:
        return any(role in meanings(cell) for cell in cells[:400] if len(cell) < 80 for role in roles)

    timed = has(names, "time", "year") or any(looks_like_date(cell) for row in below for cell in row[:9])
    another = any(has(row, "time", "year") and not any(map(_is_value, row[:400])) for row in below[1:])
    return timed and (has(names, *TEMPERATURES, "value") or not (another and has(names, "lat")))


def headerless_table(text: Text, row: re.Pattern[str], header: list[str]) -> TextTable | None:
    """The table of a format without a header, if a line's cells, joined by blanks, match `row`."""
    for at, line in enumerate(text.head[:12], 1):
        for separator in SEPARATORS:
            if separator in line and row.fullmatch(" ".join(split(line, separator)).strip()):
                refuse_damaged_start(text, at, separator)
                return TextTable(text, separator, header, at, titled=False)
    return None


def refuse_damaged_start(text: Text, first_line: int, separator: str) -> None:
    """Where there is no header, a line above the first sound row that is shaped like it is no title."""
    for at, above in enumerate(text.head[: first_line - 1], 1):
        if _is_like_row(above, text.head[first_line - 1], separator):
            raise error_at(text.name, at, f"the line is damaged. It reads {excerpt(above)}.")


def _is_like_row(line: str, sound: str, separator: str) -> bool:
    """Whether a line begins as data do, or has a number and half its cells shaped like a sound row's."""
    own, usual = (
        Counter(re.sub(r"-?\d+", "0", cell) for cell in split(each, separator) if cell)
        for each in (line, sound)
    )
    alike = "0" in own and (own & usual).total() >= max(own.total(), usual.total()) / 2
    return (alike and not is_remark(line)) or bool(re.match(r'"?\w*\d{4}"?[,;\t ]+"?\d', line))
