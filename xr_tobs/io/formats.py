"""Recognising a file's format from its content, and handing it to that format's parser."""

import io
import re
from collections.abc import Callable
from typing import Any, NamedTuple

from xr_tobs.conventions.names import meanings
from xr_tobs.errors import InputError
from xr_tobs.io import airports, ghcnd, ghcnh, gsod, isd, uscrn
from xr_tobs.io.fixed import first_match
from xr_tobs.io.options import Options
from xr_tobs.io.own import read_own
from xr_tobs.io.records import Records
from xr_tobs.io.sources import Source, check_size, unreadable
from xr_tobs.io.tables import FrameTable, Table, find_table, headerless_table
from xr_tobs.io.text import Text, error_at, excerpt


class Format(NamedTuple):
    name: str
    kind: str
    read: Callable[[Any, Records], None]
    id_digits: int = 0


DLY = Format("GHCN-Daily .dly", "daily", ghcnd.read_dly)
ISD = Format("ISD", "hourly", isd.read_fixed)
GSOD = Format("GSOD", "daily", gsod.read_gsod, gsod.ID_DIGITS)
_GHCND_LONG = Format("GHCN-Daily by station or year", "daily", ghcnd.read_long)
_FIXED = ((ghcnd.DLY_LINE, DLY), (isd.LINE, ISD))
_HEADERLESS = (
    (ghcnd.LONG_ROW, ghcnd.LONG_HEADER, _GHCND_LONG),
    (gsod.OP_ROW, gsod.OP_HEADER, GSOD),
    (uscrn.ROW, uscrn.HEADER, Format("USCRN hourly02", "hourly", uscrn.read_uscrn, uscrn.ID_DIGITS)),
    (isd.LITE_ROW, isd.LITE_HEADER, Format("ISD-Lite", "hourly", isd.read_lite)),
)
_BY_HEADER: tuple[tuple[Callable[[Table], bool], Format], ...] = (
    (gsod.is_gsod, GSOD),
    (ghcnh.is_ghcnh, Format("GHCNh", "hourly", ghcnh.read_ghcnh)),
    (isd.is_csv, Format("ISD global-hourly", "hourly", isd.read_csv, isd.ID_DIGITS)),
    (airports.is_lcd, Format("LCD", "hourly", airports.read_lcd, isd.ID_DIGITS)),
    (airports.is_iem, Format("IEM ASOS", "hourly", airports.read_iem)),
    (ghcnd.is_long, _GHCND_LONG),
    (ghcnd.is_wide, Format("GHCN-Daily from NCEI", "daily", ghcnd.read_wide)),
)


def _format_of(table: Table, kind: str, options: Options) -> Format:
    """A provider's format if the header is one of theirs, unless the user says where the values are."""
    if not {"tas", "tasmax", "tasmin"} & set(options.columns):
        for matches, found in _BY_HEADER:
            if matches(table):
                return found
    return Format("table", kind, lambda table, records: read_own(table, records, kind))


def _format_of_text(text: Text, kind: str, options: Options) -> tuple[Format, Text | Table]:
    for pattern, found in _FIXED:
        if first_match(text, pattern):
            return found, text
    for pattern, header, found in _HEADERLESS:
        if table := headerless_table(text, pattern, header):
            # Twelve whole numbers may as well be a user's, if they stand under a header of twelve names.
            titled = find_table(text, options.columns) if pattern is isd.LITE_ROW and table.preamble else None
            if titled is None or len(titled.header) != len(header):
                return found, table
    line, first = next((at, line) for at, line in enumerate(text.head, 1) if line.strip())
    if re.match(r"\s*<(!doctype|html|\?xml)", first, re.IGNORECASE):
        raise error_at(text.name, line, "this is a web page, not data. Did the download fail?")
    if (table := find_table(text, options.columns)) is None:
        problem = (
            f"{excerpt(first)} does not begin any known format. A table of your own needs a header with "
            "names such as date, tmax and tmin, or `columns=` to say which is which."
        )
        raise error_at(text.name, line, problem)
    return _format_of(table, kind, options), table


def recognise(source: Source | Table, kind: str, options: Options) -> tuple[Format, Text | Table]:
    """The format, which must be of that kind, and what its parser takes. Of text, only the head is read."""
    content: Text | Table
    if isinstance(source, Source) and source.kind() != "parquet":
        found, content = _format_of_text(Text(source, options.encoding), kind, options)
    else:
        content = _parquet_table(source) if isinstance(source, Source) else source
        found = _format_of(content, kind, options)
    if found.kind != kind:
        raise InputError(f"{content.name} holds {found.kind} data ({found.name}). Use `read_{found.kind}`.")
    return found, content


def read(source: Source | Table, kind: str, options: Options) -> Records:
    found, content = recognise(source, kind, options)
    records = Records(content.name, options)
    records.format = found.name
    found.read(content, records)
    return records


def _parquet_table(source: Source) -> FrameTable:
    try:
        import pyarrow
        from pyarrow.parquet import ParquetFile
    except ImportError:
        raise InputError(f"{source.name} is Parquet, which needs: pip install 'xr_tobs[parquet]'.") from None
    with source.open() as stream:
        try:
            parquet = ParquetFile(
                stream if isinstance(stream, io.BufferedReader) else io.BytesIO(stream.read())
            )
            names = parquet.schema_arrow.names
            if "temperature_quality_code" in map(str.lower, names):  # GHCNh has hundreds of other columns
                names = [name for name in names if meanings(name) or name.lower().startswith("temperature")]
            check_size(source.name, 8 * parquet.metadata.num_rows * len(names))
            frame = parquet.read(names, use_threads=False, use_pandas_metadata=True).to_pandas()
        except pyarrow.ArrowException as error:
            raise unreadable(source.name, error) from None
    return FrameTable(frame, source.name, source.stem)
