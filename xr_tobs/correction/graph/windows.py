"""Cutting a record into windows that do not depend on how it is chunked."""

import numpy as np

from xr_tobs.correction.model.scene import Window

CONTEXT_DAYS = 10  # on either side of a year
_LEAD_DAYS = 2  # a window's results start this long before its first date, ahead of any clock's reading
_OVERLAP_DAYS = 3  # and run this far into the next window's, past any clock's reading
_MARGIN_DAYS = 4


def _runs(dates: np.ndarray, unit: str) -> np.ndarray:
    """The edges of the runs of dates that share a year or a month."""
    labels = dates.astype(f"datetime64[{unit}]")
    return np.concatenate([[0], np.flatnonzero(labels[1:] != labels[:-1]) + 1, [len(dates)]])


def plan_windows(
    dates: np.ndarray, monthly: bool = False, instants: np.ndarray | None = None
) -> list[Window]:
    """A window for each calendar year, or for each month with its year as context.

    ``instants`` are the rising times, in hours since 1970, at which results are wanted.
    """
    dates, instants = dates.astype("datetime64[D]"), np.empty(0) if instants is None else instants
    years, edges = _runs(dates, "Y"), _runs(dates, "M" if monthly else "Y")
    seams = (dates[edges[1:-1]].astype(np.int64) - _LEAD_DAYS) * 24.0
    seams = np.concatenate([[-np.inf], seams, [np.inf]])
    windows = []
    for k, (start, stop) in enumerate(zip(edges[:-1], edges[1:], strict=True)):
        year = np.searchsorted(years, start, side="right") - 1
        origin = int(years[year]) - CONTEXT_DAYS
        days = np.arange(origin, years[year + 1] + CONTEXT_DAYS).astype("timedelta64[D]")
        offsets = np.array([-_MARGIN_DAYS, 0, 0, _OVERLAP_DAYS, _OVERLAP_DAYS + _MARGIN_DAYS]) * 24
        low, begin, seam, end, high = map(
            int, np.searchsorted(instants, seams[[k, k, k + 1, k + 1, k + 1]] + offsets)
        )
        core, written = slice(int(start) - origin, int(stop) - origin), slice(begin - low, end - low)
        first, last = k == 0, k == len(edges) - 2
        windows.append(Window(dates[0] + days, core, first, last, instants[low:high], written, end - seam))
    return windows
