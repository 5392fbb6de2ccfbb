"""Bounds on the size and span of input, far above real use, past which reading stops at once."""

from xr_tobs.errors import InputError

FIRST_YEAR, LAST_YEAR = 1700, 2200
MAX_FILE_BYTES = 8 * 2**30  # of one text file or archive member, unpacked
MAX_LINE_BYTES = 4 * 2**20
MAX_FILES = 2_000_000
MAX_CELLS = 500_000_000  # stations times time steps, held in memory
COLDEST, HOTTEST = -95.0, 65.0  # degrees Celsius; the world records are -89.2 and 56.7


def check_cells(stations: int, steps: int, span: str) -> None:
    """Refuse to allocate an array that is too large."""
    if stations * steps > MAX_CELLS:
        raise InputError(
            f"{stations:,} stations by {steps:,} times ({span}) is above the limit of {MAX_CELLS:,} values "
            "in memory. Look for a mistyped year, narrow the request with start=, end= or select=, "
            "or pass lazy=True."
        )
