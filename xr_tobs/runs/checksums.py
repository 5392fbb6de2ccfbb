"""A checksum at the end of a NetCDF file, by which damage is found before the file is opened.

HDF5 records where its file ends and ignores what follows, so the file stays ordinary NetCDF. The checksum
gets its name in the same step as the data, which one in a separate file could not.
"""

import zlib
from pathlib import Path
from typing import BinaryIO

KIND = "crc32"
_LABEL = f"\nxr_tobs {KIND} ".encode()
_LENGTH = len(_LABEL) + 9  # with eight digits and a line break
_BLOCK_BYTES = 2**22


def _last_line(file: BinaryIO, size: int) -> bytes:
    """The line that belongs after the file's first `size` bytes. Reads up to there."""
    checksum = 0
    file.seek(0)
    for start in range(0, size, _BLOCK_BYTES):
        checksum = zlib.crc32(file.read(min(_BLOCK_BYTES, size - start)), checksum)
    return _LABEL + f"{checksum:08x}\n".encode()


def append_checksum(path: Path) -> None:
    with open(path, "rb+") as file:
        file.write(_last_line(file, path.stat().st_size))


def matches_checksum(path: Path) -> bool | None:
    """Whether the file is as it was written, or None if it does not end in a checksum."""
    with open(path, "rb") as file:
        size = file.seek(max(path.stat().st_size - _LENGTH, 0))
        found = file.read()
        return found == _last_line(file, size) if found.startswith(_LABEL) else None
