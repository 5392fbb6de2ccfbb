"""Simpler ways to re-read a record at midnight, and to fill in its hours."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from xr_tobs.conventions.clock import reading_times, to_hours
from xr_tobs.geometry import distances_km

_LONGEST_GAP_HOURS = 3


@dataclass(frozen=True)
class Case:
    """One withheld station. ``record`` is (dates, 2), and curves are given at ``times``."""

    station: xr.Dataset
    others: xr.Dataset
    dates: np.ndarray
    record: np.ndarray
    hour: int
    times: np.ndarray  # hours since 1970

    def windows(self, hour: int) -> list[slice]:
        offset, day = float(self.station.utc_offset[0]), np.timedelta64(1, "D")
        ends = reading_times(np.append(self.dates[0] - day, self.dates), hour, offset, "")
        edges = np.searchsorted(self.times, ends + 1e-4)
        return [slice(start, stop) for start, stop in zip(edges[:-1], edges[1:], strict=True)]

    def read(self, curve: np.ndarray, hour: int) -> np.ndarray:
        parts = (curve[window] for window in self.windows(hour))
        return np.array([(part.max(), part.min()) if len(part) else (np.nan, np.nan) for part in parts])

    def neighbours(self) -> list[np.ndarray]:
        """Each other station's curve, the nearest first; NaN in its gaps."""
        km = distances_km(self.station.lat, self.station.lon, self.others.lat, self.others.lon)[0]
        hours, curves = to_hours(self.others.time.values), []
        for values in self.others.tas.values[np.argsort(km)[:4]]:
            time, values = hours[np.isfinite(values)], values[np.isfinite(values)]
            after = np.clip(np.searchsorted(time, self.times), 1, len(time) - 1)
            bridged = (time[after] - time[after - 1] <= _LONGEST_GAP_HOURS) | (time[after] == self.times)
            curves.append(np.where(bridged, np.interp(self.times, time, values), np.nan))
        return curves


def maximum_moved_back(case: Case) -> np.ndarray:
    """The usual practice for morning observers; others' records are left as they are."""
    moved = case.record.copy()
    if case.hour < 12:
        moved[:, 0] = np.append(moved[1:, 0], np.nan)
    return moved


def neighbours_difference(case: Case) -> np.ndarray:
    result = np.full(case.record.shape, np.nan)
    for curve in case.neighbours():
        result = np.where(
            np.isnan(result), case.record + case.read(curve, 24) - case.read(curve, case.hour), result
        )
    return result


def stretched_neighbour(case: Case) -> np.ndarray:
    """The nearest station with a whole window of data, mapped linearly onto that day's extremes."""
    result, curves = np.full(len(case.times), np.nan), case.neighbours()
    for window, (high, low) in zip(case.windows(case.hour), case.record, strict=True):
        for part in (curve[window] for curve in curves):
            if len(part) and np.ptp(part) > 0:
                result[window] = low + (part - part.min()) / np.ptp(part) * (high - low)
                break
    return result


def melodist_curve(case: Case) -> np.ndarray:
    """MELODIST's sine curve through the record, taken as calendar days once the maximum is moved back."""
    import melodist  # GPL, so a dependency of this benchmark alone

    lon, lat, offset = (float(case.station[name][0]) for name in ("lon", "lat", "utc_offset"))
    daily = pd.DataFrame(maximum_moved_back(case) + 273.15, pd.DatetimeIndex(case.dates), ["tmax", "tmin"])
    daily["temp"] = daily.mean(axis=1)
    sun = melodist.util.get_sun_times(daily.index, lon, lat, offset)
    hourly = melodist.disaggregate_temperature(daily, "sine_min_max", min_max_time="sun_loc", sun_times=sun)
    return np.interp(case.times, to_hours(hourly.index.values) - offset, hourly.to_numpy(float) - 273.15)
