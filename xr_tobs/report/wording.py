"""Statuses, flags and bases in plain words, and numbers as a reader wants them."""

import numpy as np

from xr_tobs.correction.model.flags import Basis, Flag, HourSource, Status

SERIES = {"tasmax": "Maximum", "tasmin": "Minimum", "tasmean": "Mean"}
# A label for the table of stations, and a sentence.
STATUSES = {
    Status.OK: ("Corrected", "The record was corrected, and can be used as it stands."),
    Status.POOR_CONVERGENCE: ("Doubtful", "The computation did not settle, so some values may be wrong."),
    Status.HOUR_UNCERTAIN: ("Doubtful", "The data cannot tell when the thermometer was read."),
    Status.POOR_FIT: ("Doubtful", "Part of the record does not fit. Do not trust the doubtful days."),
    Status.INCOMPLETE: ("Partly corrected", "Some days or years could not be corrected."),
    Status.NO_DATA: ("Not corrected", "There are no daily values."),
    Status.NO_NEIGHBOUR: ("Not corrected", "Hourly neighbours were required, and there are none."),
    Status.BAD_INPUT: ("Not corrected", "The record cannot be used."),
    Status.FAILED: ("Failed", "An unexpected error stopped the correction of some years or of all."),
}
BASES = {
    Basis.HOURLY_STATIONS: "Hourly stations",
    Basis.SPARSE_STATIONS: "Stations that report a few times a day",
    Basis.GRID: "A reanalysis",
    Basis.DAILY_NEIGHBOURS: "Daily neighbours",
    Basis.RECORD_ALONE: "The record alone",
    Basis.NONE: "Not corrected",
}
HOUR_SOURCES = {
    HourSource.GIVEN: "Given",
    HourSource.ON_FILE: "On file",
    HourSource.INFERRED: "Inferred from the data",
}
TIMES_OF_DAY = {
    "afternoon": "Afternoon or evening (12:00 to 21:00)",
    "morning": "Morning (from 03:00)",
    "midnight": "Around midnight",
}
FLAGS = {
    Flag.HOUR_UNCERTAIN: "The data cannot tell the hour at which these days were read",
    Flag.HOUR_CONTRADICTED: "The data contradict the hour from which these days were corrected",
    Flag.DOUBTFUL_YEAR: "The whole year is in doubt, for the reason given above",
    Flag.REPEATED: "A run of values stands twice in the record, and one of the two is a copy",
    Flag.NOT_CORRECTED: "The model failed, so these days are left out of the means",
    Flag.WRONG_VALUE: "The recorded value looks wrong, and an estimate replaces it",
    Flag.UNKNOWN_HOUR: "The hour of the reading is unknown",
    Flag.NOT_COMPUTED: "The day could not be corrected",
    Flag.LONG_WINDOW: "The recorded value covers more or less than a day, and the day's own is estimated",
    Flag.PARTLY_UNOBSERVED: "The extreme probably fell in hours that no reading covers",
    Flag.WRONG_VALUE_AT_OBS: "The temperature at the time of reading looks wrong, and was not used",
    Flag.NEIGHBOUR_SCREENED: "A neighbour's reading looks wrong, and was not used",
    Flag.NO_NEIGHBOUR: "No hourly neighbour reported for part of the day or all of it",
    Flag.FILLED: "There is no reading, and the estimate is left out of the means",
}
NOTHING = "–"


def number(value: float, decimals: int = 2, signed: bool = False) -> str:
    if not np.isfinite(value):
        return NOTHING
    value = round(float(value), decimals) + 0.0
    return f"{value:{'+' if signed and value else ''}.{decimals}f}".replace("-", "−")


def signed(value: float, decimals: int = 2) -> str:
    return number(value, decimals, True)


def spans(years: np.ndarray) -> str:
    """Such as "1950, 1961–1964"."""
    runs = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)
    return ", ".join(f"{run[0]}–{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs if len(run))


def position(lat: float, lon: float) -> str:
    lon = (lon + 180) % 360 - 180
    return f"{abs(lat):.2f}° {'S' if lat < 0 else 'N'}, {abs(lon):.2f}° {'W' if lon < 0 else 'E'}"
