"""Stations without a position: a rough one from the id where that will do, and otherwise a word."""

import re

import numpy as np
import xarray as xr

from xr_tobs.errors import InputError
from xr_tobs.normalise.arrays import warn
from xr_tobs.normalise.names import listing
from xr_tobs.normalise.stations import with_zones

_COOPERATIVE = re.compile(r"(?:GHCND:)?USC00(\d\d)\d{4}")
# Roughly the middle of each state, by the number with which its cooperative stations' ids begin.
# Alaska (50) is too wide for one position to give the sun's time.
# fmt: off
STATES = {
    1: (32.8, -86.8), 2: (34.3, -111.7), 3: (34.9, -92.4), 4: (37.2, -119.5),  # AL AZ AR CA
    5: (39.0, -105.5), 6: (41.6, -72.7), 7: (39.0, -75.5), 8: (28.6, -82.0),  # CO CT DE FL
    9: (32.6, -83.4), 10: (44.0, -114.6), 11: (40.0, -89.2), 12: (39.9, -86.3),  # GA ID IL IN
    13: (42.1, -93.5), 14: (38.5, -98.4), 15: (37.7, -85.0), 16: (31.0, -92.0),  # IA KS KY LA
    17: (45.3, -69.2), 18: (39.1, -76.8), 19: (42.3, -71.8), 20: (44.3, -85.4),  # ME MD MA MI
    21: (46.3, -94.3), 22: (32.7, -89.7), 23: (38.4, -92.5), 24: (47.0, -109.6),  # MN MS MO MT
    25: (41.5, -99.8), 26: (39.3, -116.6), 27: (43.7, -71.6), 28: (40.2, -74.7),  # NE NV NH NJ
    29: (34.4, -106.1), 30: (42.9, -75.5), 31: (35.6, -79.4), 32: (47.4, -100.5),  # NM NY NC ND
    33: (40.3, -82.8), 34: (35.6, -97.5), 35: (43.9, -120.6), 36: (40.9, -77.8),  # OH OK OR PA
    37: (41.7, -71.6), 38: (33.9, -80.9), 39: (44.4, -99.9), 40: (35.9, -86.4),  # RI SC SD TN
    41: (31.5, -99.3), 42: (39.3, -111.7), 43: (44.1, -72.7), 44: (37.5, -78.9),  # TX UT VT VA
    45: (47.4, -120.4), 46: (38.6, -80.6), 47: (44.6, -90.0), 48: (43.0, -107.5),  # WA WV WI WY
    51: (20.8, -156.3),  # HI
}
# fmt: on
_ADVICE = {
    "daily": "Give `lat=` and `lon=`, or a station list with `read_daily(stations=...)`.",
    "hourly": "Give a station list with `read_hourly(stations=...)`.",
    "neighbouring daily": "Give a station list with `read_daily(stations=...)`.",
}


def _unplaced(ds: xr.Dataset) -> np.ndarray:
    return ~np.isfinite(ds["lat"].values + ds["lon"].values)


def placed_by_state(daily: xr.Dataset) -> xr.Dataset:
    """Good enough for the sun and the clock, but not for choosing neighbours."""
    ids = daily["station"].values
    found = {
        row: STATES[int(match[1])]
        for row in np.flatnonzero(_unplaced(daily)).tolist()
        if (match := _COOPERATIVE.fullmatch(ids[row])) and int(match[1]) in STATES
    }
    if not found:
        return daily
    warn(
        f"These stations have no position, and are put at the middle of the US state that their id names: "
        f"{listing(ids[list(found)])}. Their clock may then be an hour off. {_ADVICE['daily']}"
    )
    names = "station", "lat", "lon", "utc_offset", "timezone"
    coords = {name: daily.variables[name].copy() for name in names}
    coords["lat"][list(found)], coords["lon"][list(found)] = np.transpose(list(found.values()))
    about = {"long_name": "whether the position is only the middle of the station's state"}
    guessed = "station", np.isin(np.arange(len(ids)), list(found)), about
    return daily.assign_coords(with_zones(coords, daily["time"].values[0]) | {"position_guessed": guessed})


def check_positions(ds: xr.Dataset, kind: str, consequence: str) -> None:
    lost, advice = ds["station"].values[_unplaced(ds)], _ADVICE[kind]
    if len(lost) == ds.sizes["station"]:
        raise InputError(f"No {kind} station has a position. {advice}")
    if len(lost):
        warn(f"These {kind} stations have no position and {consequence}: {listing(lost)}. {advice}")
