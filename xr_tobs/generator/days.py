"""Dates as day numbers, and the position of a day in its year."""

from typing import NamedTuple

import numpy as np

DAYS_OF_YEAR = 365
GREGORIAN_YEAR = 365.2425


class Days(NamedTuple):
    """Days counted from 1 January 1970 in a calendar whose years average `year_length` days."""

    number: np.ndarray
    year_length: float = GREGORIAN_YEAR

    @property
    def year(self) -> np.ndarray:
        """Noon of each day as a fractional year."""
        return 1970 + (self.number + 0.5) / self.year_length

    @property
    def slot(self) -> np.ndarray:
        """Which of 365 equal parts of the mean year each day lies in, so leap days are like any other."""
        return (self.year % 1 * DAYS_OF_YEAR).astype(np.intp)


def sum_by_slot(values: np.ndarray, slot: np.ndarray) -> np.ndarray:
    """Sums of (..., time) over the days of each slot, as (..., 365)."""
    rows = values.reshape(-1, values.shape[-1])
    sums = np.array([np.bincount(slot, row, DAYS_OF_YEAR) for row in rows])
    return sums.reshape(*values.shape[:-1], DAYS_OF_YEAR)


def season_of(slot: np.ndarray, seasons: int = 4) -> np.ndarray:
    """Equal seasons counted from 1 December; four of them are DJF, MAM, JJA and SON to within two days."""
    return (slot + 31) % DAYS_OF_YEAR * seasons // DAYS_OF_YEAR
