"""What results say about a day, and about a station."""

from enum import IntEnum, IntFlag

import numpy as np


class Flag(IntFlag):
    """The bits of ``tasmax_flag`` and ``tasmin_flag``."""

    NO_READING = 1
    FILLED = 2
    WRONG_VALUE = 4
    UNKNOWN_HOUR = 8
    NO_NEIGHBOUR = 16
    NEIGHBOUR_SCREENED = 32
    PARTLY_UNOBSERVED = 64
    NOT_COMPUTED = 128
    WRONG_VALUE_AT_OBS = 256
    LONG_WINDOW = 512
    NOT_CORRECTED = 1024
    HOUR_CONTRADICTED = 2048
    REPEATED = 4096
    DOUBTFUL_YEAR = 8192
    HOUR_UNCERTAIN = 16384


class HourSource(IntEnum):
    """``hour_source(station, time)``: where the hour of a day's reading came from."""

    NONE = 0
    GIVEN = 1
    ON_FILE = 2
    INFERRED = 3


class Basis(IntEnum):
    """``basis(station, time)``: the best evidence, besides the record, on which a day rests."""

    NONE = 0
    HOURLY_STATIONS = 1
    SPARSE_STATIONS = 2
    GRID = 3
    DAILY_NEIGHBOURS = 4
    RECORD_ALONE = 5


class Status(IntEnum):
    """``status(station)``: the gravest of the station's years. From NO_DATA on, a window was skipped."""

    OK = 0
    POOR_CONVERGENCE = 1
    HOUR_UNCERTAIN = 2
    POOR_FIT = 3
    INCOMPLETE = 4
    NO_DATA = 5
    NO_NEIGHBOUR = 6
    BAD_INPUT = 7
    FAILED = 8


# The statuses under which values may be wrong, and the flags that narrow such a doubt to some days.
DOUBTS = (Status.POOR_CONVERGENCE, Status.HOUR_UNCERTAIN, Status.POOR_FIT)
MISFITS = Flag.NOT_CORRECTED | Flag.HOUR_CONTRADICTED | Flag.REPEATED | Flag.HOUR_UNCERTAIN
# Values that may be wrong matter more than values that are missing, whatever the order of the codes.
GRAVITY = np.array([0, 2, 3, 4, 1, 5, 6, 7, 8])


class Skipped(Exception):
    """A station's window cannot be computed, for a reason that lies in its data."""

    def __init__(self, status: Status, reason: str) -> None:
        super().__init__(status, reason)
        self.status, self.reason = status, reason
