"""Dates as numbers and as words."""

import numpy as np


def day_numbers(dates: np.ndarray) -> np.ndarray:
    """Days since 1 January 1970."""
    return dates.astype("datetime64[D]").astype(np.int64)


def span_of(times: np.ndarray) -> str:
    return " to ".join(dict.fromkeys(np.datetime_as_string(times[[0, -1]], "D")))
