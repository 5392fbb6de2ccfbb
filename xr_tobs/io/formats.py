"""Recognising a file's format from its content."""

from xr_tobs.io import ghcnd
from xr_tobs.io.fixed import first_match
from xr_tobs.io.records import Records
from xr_tobs.io.tables import find_table
from xr_tobs.io.text import Text, error_at


def parse(source, options):
    text, records = Text(source, options.encoding), Records(source.name, options)
    records.format = "GHCN-Daily"
    if first_match(text, ghcnd.DLY_LINE):
        ghcnd.read_dly(text, records)
    elif (table := ghcnd.headerless_table(text) or find_table(text, options.columns)) is None:
        raise error_at(text.name, 1, "the format is not recognised.")
    else:
        (ghcnd.read_long if ghcnd.is_long(table) else ghcnd.read_wide)(table, records)
    return records
