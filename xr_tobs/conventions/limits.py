"""What input may be: its size and span, believable values, codes for gaps, and repeats."""

import numpy as np

from xr_tobs.conventions.capacity import check_memory
from xr_tobs.errors import InputError

FIRST_YEAR, LAST_YEAR = 1680, 2260
MAX_FILE_BYTES = 8 * 2**30  # of one text file or archive member, unpacked
MAX_LINE_BYTES = 4 * 2**20
MAX_FILES = 2_000_000
MAX_CELLS = 500_000_000  # stations times time steps, held in memory
MAX_TIMES_A_YEAR = 5_000_000  # at which temperatures are drawn: about ten a minute
COLDEST, HOTTEST = -95.0, 65.0  # degrees Celsius; the world records are -89.2 and 56.7
OUT_OF_RANGE = f"lie outside {COLDEST:g} to {HOTTEST:g} degC"
# Two values for one station and time are the same reading if they differ by no more than rounding does.
SAME_DAILY, SAME_HOURLY = 0.6, 1.5
UNKNOWN_HOURS = (9999, -9999, -999, 99, -99)
_STRETCH = 31 * 24  # time steps; a bound, so that a part of a lazy record does not need all the rest
_SMALL_CODES = {"degC": (-99.0, 99.9, 99.99), "degF": (-99.0,), "K": (-99.0, 99.9, 0.0)}


def check_cells(stations: int, steps: int, span: str) -> None:
    """Refuse to allocate an array that is too large."""
    what = f"{stations:,} stations by {steps:,} times ({span})"
    advice = (
        "Look for a mistyped year, narrow the request with `start=`, `end=` or `select=`, "
        "or pass `lazy=True`."
    )
    if stations * steps > MAX_CELLS:
        raise InputError(f"{what} is above the limit of {MAX_CELLS:,} values in memory. {advice}")
    check_memory(16 * stations * steps, what, advice)  # at least two arrays of float64


def check_times(instants: np.ndarray, samples: int) -> None:
    """Refuse to draw more temperatures than one task can hold. `instants` are in hours, and ascend.

    A task draws a year of one station. For each time it holds a row of the banded precision matrix and of
    its factor, and at least two copies of the draws.
    """
    starts = np.searchsorted(instants, np.arange(instants[0], instants[-1] + 1, 24))
    ends = np.searchsorted(instants, instants[starts.clip(max=len(instants) - 1)] + 366 * 24)
    if (count := int((ends - starts).max())) > MAX_TIMES_A_YEAR:
        raise InputError(
            f"times has {count:,} values within one year, and the limit is {MAX_TIMES_A_YEAR:,}. Ask for a "
            "shorter period or a longer step, such as every ten minutes."
        )
    check_memory(
        count * (500.0 + 8 * samples),
        f"{samples:,} samples at {count:,} times in one year",
        "Ask for fewer samples or times. A year is drawn at once, so smaller chunks do not help.",
    )


def is_code(values: np.ndarray, unit: str | None = None) -> np.ndarray:
    """Which temperatures are codes for a gap, in that unit or in any.

    Other impossible values are not, since they are the evidence of a wrong unit.
    """
    coded = (values <= -999) | (values >= 7777)
    if unit != "0.1 degF":
        coded |= (values >= 999) & (values < 1000)
    for code in (-99.9, -99.99, *_SMALL_CODES.get(str(unit), ())):
        coded |= (values == code) | (values == float(np.float32(code)))
    return coded


def known_places(values: np.ndarray) -> np.ndarray:
    """Degrees or elevations, with NaN for the codes that stand for an unknown one."""
    coded = (values <= -999) | np.isin(np.floor(values), (9999, 99999, np.inf))
    return np.where(coded, np.nan, values)


def impossible(celsius: np.ndarray) -> np.ndarray:
    return (celsius < COLDEST) | (celsius > HOTTEST)


def too_many(wrong: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Whether so many impossible values among so many mean a wrong unit, and not slips."""
    return wrong > np.maximum(2, present / 5)


def stretch_starts(steps: int) -> np.ndarray:
    """Where the stretches of a series begin that `slips` judges apart. The last takes the remainder too."""
    return _STRETCH * np.arange(max(steps // _STRETCH, 1))


def slips(celsius: np.ndarray, axis: int) -> np.ndarray:
    """The impossible values of those stretches along `axis` that are otherwise weather.

    A stretch in a wrong unit has many of them, or many that lead up to the limits, and keeps them all.
    """
    if not (wrong := impossible(celsius)).any():
        return wrong
    marks = wrong, (celsius > 50) | (celsius < -80), ~np.isnan(celsius)
    starts = stretch_starts(wrong.shape[axis])
    count, extreme, present = (np.add.reduceat(mark, starts, axis, int) for mark in marks)
    leading_up = (extreme > count) & (extreme > present / 20)
    kept = too_many(count, present) | (count > present / 2) | leading_up
    return wrong & ~np.repeat(kept, np.diff(starts, append=wrong.shape[axis]), axis)


def first_of_repeats(values: np.ndarray, starts: np.ndarray, tolerance: float) -> np.ndarray:
    """The first value of each run along the last axis; NaN if another differs by more than `tolerance`."""
    last = values.shape[-1] - 1
    position = np.minimum.reduceat(np.where(np.isnan(values), last, np.arange(last + 1)), starts, axis=-1)
    first = np.take_along_axis(values, position, -1)
    high, low = np.fmax.reduceat(values, starts, axis=-1), np.fmin.reduceat(values, starts, axis=-1)
    return np.where(np.maximum(high - first, first - low) <= tolerance, first, np.nan)
