"""Daily records made from a year of hourly readings, by a faultless observer or by a simulated volunteer."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from tuning.continent import StationYear
from xr_tobs.correction.model.hour.states import RULES, hours_of
from xr_tobs.geometry import sun_sine

DAYS = 365
WHOLE_FAHRENHEIT = 5 / 9
_MARGIN = 72  # hours of missing values around the year
_SIGNS = np.array([[1], [-1]], np.float32)
_TOLERANCE = 1.0  # °C, of GHCN-Daily's check of internal consistency


@dataclass(frozen=True)
class Practice:
    """How a record departs from the extremes of the hourly readings. The defaults are faultless."""

    step: float = WHOLE_FAHRENHEIT  # of the rounding, °C
    at_obs: bool = False
    closed: bool = True  # whether the temperature at the reset counts in the next day too
    turbulence: float = 0.0  # °C in an hour, between the readings of a station without its own extremes
    irregularity: float = 0.0  # standard deviation of the time of reading, hours
    seasonal_drift: float = 0.0  # hours by which the reading is later in July than on average
    reset_error: float = 0.0  # standard deviations, °C
    reading_error: float = 0.0
    at_obs_error: float = 0.0
    at_obs_delay: float = 0.0  # hours
    edited: float = 0.0  # shares of days: with the carry-over left out by the observer,
    misdated: float = 0.0  # with a morning's maximum on the other of its two dates,
    late: float = 0.0  # with a value entered a day late,
    blunders: float = 0.0  # with an error of 10 °F,
    missing: float = 0.0  # and with a value missing
    reconciled: bool = False  # whether the extremes were widened to include `tas_at_obs` at both ends
    screened: bool = False  # whether inconsistent values were removed, as in GHCN-Daily

    @classmethod
    def of_a_volunteer(cls, rng: np.random.Generator) -> "Practice":
        """Most faults are slight or absent at most stations. Their sizes are assumed, not fitted."""

        def sometimes(chance: float, size: float) -> float:
            return size if rng.random() < chance else 0.0

        return cls(
            step=rng.choice([WHOLE_FAHRENHEIT, 0.1, 0.5, 1.0], p=[0.75, 0.17, 0.04, 0.04]),
            at_obs=rng.random() < 0.55,
            turbulence=rng.uniform(0.1, 1.0),
            irregularity=sometimes(0.7, rng.exponential(0.3)),
            seasonal_drift=sometimes(0.15, rng.normal(0, 0.5)),
            reset_error=sometimes(0.5, rng.exponential(0.25)),
            reading_error=sometimes(0.5, rng.exponential(0.2)),
            at_obs_error=sometimes(0.5, rng.exponential(0.35)),
            at_obs_delay=sometimes(0.2, rng.normal(0, 0.5)) + sometimes(0.03, rng.uniform(-12, 12)),
            edited=sometimes(0.3, rng.uniform(0, 0.4)),
            misdated=sometimes(0.15, rng.uniform(0, 0.15)),
            late=sometimes(0.12, rng.uniform(0, 0.12)),
            blunders=rng.exponential(0.003),
            missing=rng.exponential(0.015),
            reconciled=rng.random() < 0.5,
            screened=rng.random() < 0.7,
        )


def daylight(lat: float) -> np.ndarray:
    """Each day's share of it from 1 January, as ``typical.sun_shapes`` counts it."""
    sine = sun_sine(np.arange(24.0 * DAYS), lat, 0.0)
    return np.asarray((1 / (1 + np.exp((0.05 - sine) / 0.06))).reshape(DAYS, 24).mean(axis=1))


def solar_hours(year: StationYear) -> np.ndarray:
    """The mean solar times of the hours 0 to 23 of local standard time."""
    return np.arange(24) + year.lon / 15 - year.utc_offset


def in_another_climate(year: StationYear, sun: float, weather: float) -> StationYear:
    """The readings with their diurnal cycle and their weather each multiplied by a factor."""
    by_hour = year.tas[:-1].reshape(DAYS, 24)
    total, count = uniform_filter1d(np.nan_to_num([by_hour, 0 * by_hour + 1]), 41, axis=1)
    usual = total / np.where(count > 0.01, count, np.nan)
    level = usual.mean(axis=1, keepdims=True)
    tas = np.append(level + sun * (usual - level) + weather * (by_hour - usual), np.nan)
    extremes = None if year.hourly_extremes is None else year.hourly_extremes + tas - year.tas
    return replace(year, tas=tas, hourly_extremes=extremes)


def _hourly_peaks(year: StationYear, practice: Practice, rng: np.random.Generator) -> np.ndarray:
    """The maximum and the negated minimum of the hour before each reading.

    Without a logger's own, they are those of a Brownian bridge, which is rougher where the readings are.
    """
    if year.hourly_extremes is not None:
        return _SIGNS * year.hourly_extremes
    if not practice.closed:
        return _SIGNS * year.tas
    change = np.diff(year.tas, prepend=year.tas[0])
    spread = change**2
    if practice.turbulence:
        bends = uniform_filter1d(np.nan_to_num(np.abs(np.diff(change, prepend=0)), nan=0.7), 5)
        size = practice.turbulence * (0.5 + 0.5 * bends / bends.mean())
        spread = spread + 2 * size**2 * rng.standard_exponential((2, len(change)), np.float32)
    return np.asarray(_SIGNS * (year.tas - change / 2) + np.sqrt(spread) / 2)


def _without_inconsistencies(values: np.ndarray) -> np.ndarray:
    """Both values go where a maximum is below another value of its own or an adjacent day, and so on."""
    wrong = np.zeros(values.shape, bool)
    pairs = [(0, 1, 0), (0, 2, 0), (2, 1, 0), (0, 1, 1), (0, 1, -1), (0, 2, -1), (2, 1, 1)]
    for upper, lower, later in pairs:
        found = values[:, upper] < np.roll(values[:, lower], -later) - _TOLERANCE
        wrong[:, upper] |= found
        wrong[:, lower] |= np.roll(found, later)
    return np.where(wrong, np.nan, values)


def record(year: StationYear, state: int, practice: Practice, rng: np.random.Generator) -> np.ndarray:
    """Shape (DAYS, 3): the maximum, the minimum and ``tas_at_obs`` under a state of ``hour.states``."""
    rule, hour, days = RULES[state // 24], float(hours_of(np.array(state))), np.arange(-1, DAYS + 1)
    tas = np.pad(year.tas, _MARGIN, constant_values=np.nan)
    peaks = np.pad(_hourly_peaks(year, practice, rng), ((0, 0), (_MARGIN, _MARGIN)), constant_values=np.nan)
    lateness = np.clip(practice.irregularity * rng.laplace(0, 0.7, len(days)), -4, 4)
    readings = (
        _MARGIN + 24 * days + hour + lateness - practice.seasonal_drift * np.cos(days * 2 * np.pi / DAYS)
    )

    def at(times: np.ndarray, error: float = 0.0) -> np.ndarray:
        before = np.floor(times).astype(int)
        share, after = times - before, np.ceil(times).astype(int)
        return np.asarray(
            (1 - share) * tas[before] + share * tas[after] + error * rng.normal(size=len(times))
        )

    def extreme(side: int, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        bounds = np.column_stack([np.ceil(start), np.floor(end)]).astype(int).ravel() + 1
        sign = 1 - 2 * side
        peak = np.maximum(np.maximum.reduceat(peaks[side], bounds)[::2], sign * at(end))
        reset = sign * at(start, practice.reset_error) + practice.reset_error * rng.random()
        return np.asarray(sign * (np.maximum(peak, reset) if practice.closed else peak))

    columns = []
    for side, carries_over in enumerate([13 <= hour <= 21, 4 <= hour <= 10]):
        times = readings + rule.ends[side] % 24
        start = times[:-1] + 24 - rule.lengths[side]
        start += 8 * (carries_over and not rule.gap) * (rng.random(len(start)) < practice.edited)
        other_date = (side == 0 and 4 <= hour <= 10 and not rule.gap) * (rng.random(DAYS) < practice.misdated)
        columns.append(
            extreme(side, start, times[1:])[np.arange(DAYS) + (rule.ends[side] // 24 ^ other_date)]
        )
    read = at(readings[1:-1] + practice.at_obs_delay, practice.at_obs_error)
    read += practice.at_obs_error * rng.normal() / 2 if practice.at_obs else np.nan
    values = np.column_stack([*columns, read])
    values[:, :2] += practice.reading_error * rng.normal(size=(DAYS, 2))
    if practice.reconciled and state < 24 and abs(practice.at_obs_delay) < 1:
        ends = np.array([read, np.append(np.nan, read[:-1])])
        values[:, 0] = np.maximum(values[:, 0], np.fmax.reduce([values[:, 0], *ends]))
        values[:, 1] = np.minimum(values[:, 1], np.fmin.reduce([values[:, 1], *ends]))
    values[1:, :2] = np.where(rng.random((DAYS - 1, 2)) < practice.late, values[:-1, :2], values[1:, :2])
    values += (rng.random(values.shape) < practice.blunders) * rng.choice([-50 / 9, 50 / 9], values.shape)
    values[rng.random(values.shape) < practice.missing * np.array([1, 1, 3])] = np.nan
    values = (np.round(values / practice.step) * practice.step).round(1)
    return _without_inconsistencies(values) if practice.screened else values
