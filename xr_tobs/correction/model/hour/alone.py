"""The evidence for the hour that a record holds by itself, which needs no model of the hourly weather."""

from functools import lru_cache

import numpy as np
from scipy.special import expit

from xr_tobs.correction.model import long_windows
from xr_tobs.correction.model.habit import Dating
from xr_tobs.correction.model.hour import signature
from xr_tobs.correction.model.hour.evidence import KINDS, Evidence, Trust
from xr_tobs.correction.model.hour.states import RULES
from xr_tobs.correction.model.record import AT_OBS, MAX, MIN, Record
from xr_tobs.geometry import sun_sine

WHOLE_DAYS, HALF_DAYS = RULES[Dating.AS_WRITTEN].lengths, RULES[Dating.TWELVE_HOUR_WINDOWS].lengths
_YEAR_DAYS = 365.2425


def usual_lengths(record: Record) -> tuple[int, int]:
    """The hours that most maxima and most minima are stated to cover, up to a day."""
    if record.habit.window_hours is None:
        return WHOLE_DAYS
    lengths = np.where(record.irregular, np.clip(np.ceil(record.lengths), 1, 24), 24).astype(int)
    high, low = (lengths[np.isfinite(record.values[:, side]), side] for side in (MAX, MIN))
    return int(np.bincount(np.append(high, 24)).argmax()), int(np.bincount(np.append(low, 24)).argmax())


def ordinary_values(record: Record, usable: np.ndarray, lengths: tuple[int, int]) -> np.ndarray:
    """The ``usable`` days' values, without those that may not be one day's own, unless most are such."""
    present = np.isfinite(record.values[:, :AT_OBS])
    read = usable & present.any(axis=1)
    doubtful = (long_windows.days_unread(record) > 0) | record.repeated.any(axis=1)
    if 2 * (doubtful & read).sum() > read.sum():
        doubtful = np.zeros_like(read)
    unusual = present & (np.where(record.irregular, np.ceil(record.lengths), 24) != lengths)
    return np.where((usable & ~doubtful & ~unusual.any(axis=1))[:, None], record.values, np.nan)


@lru_cache(maxsize=64)
def _daylight_through_a_year(lat: float) -> np.ndarray:
    """The share of daylight, as ``typical.Sky`` has it, on each day from 1 January 1970."""
    sine = sun_sine(np.arange(367 * 48) / 2, lat, 0.0)
    return np.asarray(expit((sine - 0.05) / 0.06).reshape(-1, 48).mean(axis=1))


def log_likelihoods(
    record: Record, values: np.ndarray, lat: float, lon: float, half_days: bool
) -> np.ndarray:
    """Shape (day, rule, hour), not yet weighted. With ``half_days``, the windows are known to last 12 h."""
    daylight = _daylight_through_a_year(float(lat))[(record.dates.astype(np.int64) % _YEAR_DAYS).astype(int)]
    solar = record.readings(12.0)[:, None] + np.arange(-12, 12) + lon / 15
    table = signature.daily_evidence(
        np.where([True, True, record.continuous], values, np.nan), daylight, solar
    )
    if half_days:  # which only one rule has
        table[:, [rule.lengths != HALF_DAYS for rule in RULES]] = table.min(axis=(1, 2), keepdims=True)
    return table


def evidence(record: Record, lat: float, lon: float, trust_lengths: bool = True) -> Evidence:
    """``lon`` is that at which the sun stands as the site's air follows it."""
    days, lengths = len(record.dates), usual_lengths(record)
    values, table = (
        ordinary_values(record, np.ones(days, bool), lengths),
        np.zeros((days, len(RULES), 24), "f4"),
    )
    if lengths in (WHOLE_DAYS, HALF_DAYS):
        table = log_likelihoods(record, values, lat, lon, trust_lengths and lengths == HALF_DAYS)
    read = record.continuous & np.isfinite(values[:, AT_OBS])
    trust = Trust.of("alone", lat, np.nan, read)
    return Evidence(trust.marks * table, np.full(days, KINDS.index("alone"), np.int8), trust.lag)
