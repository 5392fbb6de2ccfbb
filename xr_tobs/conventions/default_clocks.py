"""The clock of a station that states none. The years come from ``python -m benchmarks.daylight_time``."""

import re
from functools import lru_cache

import numpy as np

from xr_tobs.conventions.clock import offset_changes, standard_offset, to_hours
from xr_tobs.conventions.zone_history import ONWARDS, Years, full_name
from xr_tobs.conventions.zones import zone_at

WARS = (1918, 1919), (1942, 1945)
UNIFORM_TIME_ACT = 1967
_CONTIGUOUS_US = re.compile(
    "America/(New_York|Detroit|Chicago|Menominee|Denver|Boise|Phoenix|Los_Angeles"
    "|(Indiana|Kentucky|North_Dakota)/.+)"
)
# States whose observers kept daylight time before 1967: the first year, and a rough outline as latitudes and
# longitudes, which may take in sea, other countries and the states of earlier rows.
# fmt: off
EARLY_STATES: list[tuple[str, int, list[tuple[float, float]]]] = [
    ("ME", 1920, [(43.05, -70.68), (43.3, -70.96), (45.3, -71.08), (48, -71), (48, -66), (43, -66)]),
    ("CT MA RI", 1920, [(42.87, -70.8), (42.7, -71.3), (42.75, -73.26), (42.05, -73.5), (41.2, -73.5),
                        (41.0, -73.66), (41.25, -72), (41, -71.6), (41, -69), (42.87, -69)]),
    ("NJ", 1920, [(41.36, -74.7), (41, -73.9), (40.5, -74.25), (40.5, -73.8), (38.85, -74.5), (38.85, -75),
                  (39.5, -75.55), (39.8, -75.42), (39.95, -75.1), (40.16, -74.73), (40.6, -75.2),
                  (40.97, -75.13)]),
    ("PA", 1920, [(42.3, -79.76), (42, -79.76), (42, -75.35), (41.36, -74.7), (39.9, -74.7), (39.84, -75.6),
                  (39.72, -75.79), (39.72, -80.52), (42.3, -80.52)]),
    ("DE MD NH NY VT", 1937, [(46, -80), (39.72, -80), (39.72, -79.48), (39.2, -79.48), (39.62, -78.7),
                              (39.68, -78.15), (39.32, -77.72), (38.93, -77.1), (38.4, -77.25), (38, -76.3),
                              (38, -70), (46, -70)]),
    ("IN", 1946, [(41.76, -87.53), (41.76, -84.8), (39.1, -84.8), (38.7, -85.4), (38, -86), (37.8, -88.05),
                  (38.7, -87.53)]),
    ("IL", 1959, [(42.5, -90.64), (42.5, -87.5), (37.8, -87.9), (37, -88.5), (37, -89.4), (37.7, -89.55),
                  (38.2, -90.35), (38.85, -90.12), (38.9, -90.65), (39.8, -91.45), (40.4, -91.45),
                  (41.4, -91.05), (41.8, -90.2)]),
    ("CO", 1965, [(41, -109.05), (41, -102.05), (37, -102.05), (37, -109.05)]),
    ("CA NV", 1948, [(42, -125), (42, -114.04), (36.1, -114.04), (36.1, -114.7), (35, -114.6),
                     (34.3, -114.13), (33.6, -114.52), (32.75, -114.52), (32.7, -114.75), (32, -125)]),
    ("OR WA", 1961, [(49.1, -125), (49.1, -117.04), (42, -117.02), (42, -125)]),
]
# fmt: on


def _inside(lat: float, lon: float, outline: list[tuple[float, float]]) -> bool:
    """Whether a line due east from the position crosses the outline an odd number of times."""
    edges = zip(outline, outline[1:] + outline[:1], strict=True)
    crossed = (
        (y0 > lat) != (y1 > lat) and lon < x0 + (x1 - x0) * (lat - y0) / (y1 - y0)
        for (y0, x0), (y1, x1) in edges
    )
    return sum(crossed) % 2 == 1


def daylight_years(zone: str, lat: float, lon: float) -> Years:
    """The years in which observers at a position are taken to have kept the daylight time of its zone."""
    if not _CONTIGUOUS_US.fullmatch(zone):
        return ((1970, ONWARDS),)
    first = next((year for _, year, outline in EARLY_STATES if _inside(lat, lon, outline)), UNIFORM_TIME_ACT)
    return (*(war for war in WARS if war[0] < first), (first, ONWARDS))


@lru_cache(maxsize=4096)
def _simplest_clock(zone: str, years: Years, start: float) -> tuple[float, str]:
    """The years are only named if a fixed offset, or the zone with that offset before 1970, will not do."""
    standard, name = standard_offset(np.nan, zone), full_name(zone, years)
    if years and start >= 0:
        return standard, zone
    times, offsets = offset_changes(None, name)
    plain_times, plain = offset_changes(standard, zone) if years else (np.empty(0), np.array([standard]))
    checks = np.maximum(np.r_[start, times, plain_times], start)
    if (
        offsets[times.searchsorted(checks, "right")] == plain[plain_times.searchsorted(checks, "right")]
    ).all():
        return standard, zone if years else ""
    return standard, name


def default_clock(lat: float, lon: float, start: np.datetime64, airport: bool = False) -> tuple[float, str]:
    """The `utc_offset` and `timezone` of a record that begins at `start`. A US airport keeps standard time.

    The offset is the standard time of today, in which "midnight" is counted on all dates.
    """
    zone, hours = zone_at(lat, lon), float(to_hours(start))
    return _simplest_clock(zone, () if airport else daylight_years(zone, float(lat), float(lon)), hours)
