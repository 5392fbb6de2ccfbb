"""What the network is told of each new day: the values around it, the record's climate, and the sun."""

from dataclasses import dataclass

import numpy as np

from xr_tobs.correction.model.direct.overlap import Overlap
from xr_tobs.correction.model.direct.series import SIGN, running_means, shifted
from xr_tobs.correction.model.record import MAX, MIN, Record
from xr_tobs.geometry import sun_sine

CLIMATE = slice(112, 167)  # the rows of the table that hold running statistics
_MONTH, _SEASON = 15, 50  # half-widths in days
_USUAL_CHANGE, _USUAL_RANGE = 2.5, 10.0  # °C, assumed of a record that is too short to tell
_LARGEST_CHANGE = 12.0  # °C; a larger one from day to day counts as this in the climate
_LARGEST_EXCESS = 1.25  # of a thermometer; the training reaches 1
_MONTHLY = 9  # so many of the climate's statistics are also taken over a month


@dataclass(frozen=True)
class Features:
    table: np.ndarray  # (feature, new day), float32
    normal: np.ndarray  # (2, new day): each extreme's running mean, with the minimum negated
    scale: np.ndarray  # (new day,): the usual change from day to day, °C
    step: float  # to which the record is rounded, °C


def rounding_unit(record: Record) -> float:
    """The record's unit in °C. ``Record.rounding`` widens whole °F by the tenth in which they are stored."""
    rounding = record.rounding
    return 5 / 9 if 0.5 < rounding < 1 else rounding


def _closeness(difference: np.ndarray, width: float) -> np.ndarray:
    return np.exp(abs(difference) * (-1 / width))


def _known(table: np.ndarray) -> np.ndarray:
    """With zero for NaN, in place."""
    table[np.isnan(table)] = 0
    return table


def _sun(days: Overlap, lat: float, lon: float) -> np.ndarray:
    """Where the reading, and the new day's start, stand in the diurnal cycle."""
    start, before = days.spans[:, 0], days.hours_before_reading
    times = np.stack([start + before, start])
    from_noon = (times + lon / 15) % 24 - 12
    # The seasons change slowly, so every eighth day's sun is enough.
    noons = times[0, 0] - from_noon[0, 0] + 24 * np.arange(0, len(start) + 8, 8)
    heights = sun_sine(noons + np.array([[0], [12], [720]]), lat, lon)
    highest, lowest, later = (np.interp(times[0] - from_noon[0], noons, each) for each in heights)
    cosine = np.clip((highest + lowest) / np.minimum(lowest - highest, -1e-3), -1, 1)
    half_day, angle = np.arccos(cosine) * 12 / np.pi, (from_noon * (np.pi / 12)).astype(np.float32)
    heights = (highest + lowest + (highest - lowest) * np.cos(angle)) / 2
    since = np.vstack([from_noon + half_day, from_noon - half_day]).astype(np.float32)  # sunrise, and sunset
    since -= 24 * np.rint(since / 24)
    return np.vstack(
        [
            np.cos(angle), np.sin(angle), np.cos(2 * angle), np.sin(2 * angle), np.cos(3 * angle[0]),
            np.sin(3 * angle[0]), since * _closeness(since, 2), _closeness(since, 2), *heights, highest,
            later - highest, half_day, before, 1 / before, 1 / (24 - before),
        ],
        dtype=np.float32,
    )  # fmt: skip


def features(days: Overlap, record: Record, lat: float, lon: float) -> Features:
    """Minima are negated throughout, so that one expression serves both extremes."""
    extremes, step = days.extremes.astype(np.float32), rounding_unit(record)
    at_obs = (SIGN * days.at_obs).astype(np.float32)
    following = shifted(extremes, 1)
    change, span = following - extremes, extremes[MAX] + extremes[MIN]
    clearance = extremes + following[::-1]  # of a maximum over the next minimum, and the reverse
    margins = np.concatenate([extremes - at_obs, following - at_obs])  # of both windows over the reading
    position = margins[::2] / (margins[::2] + margins[1::2]).clip(0.5)
    repeat, near_reading, touch = _closeness(change, 0.7), _closeness(margins, 0.7), _closeness(clearance, 2)
    tie = _closeness(change, 0.05)

    trend = np.tanh(change / 3)
    next_trend = shifted(trend, 1)
    statistics = np.vstack(
        [
            np.minimum(abs(change), _LARGEST_CHANGE) - _USUAL_CHANGE, span - _USUAL_RANGE, repeat - 0.2,
            touch, position[0] - 0.5, 0 * at_obs[0] + 1, near_reading, tie - 0.1, trend,
            trend[MAX] * trend[MIN], trend * next_trend, trend * next_trend[::-1],
            abs(change[MAX] + change[MIN]) - 3,
        ]
    )  # fmt: skip
    statistics[:, days.limit_only.any(axis=0)] = np.nan
    year, season, month = running_means(statistics, 0.0, 4, _SEASON, _MONTH)
    scale = 0.3 + _USUAL_CHANGE + (season[:2] + month[:2]).sum(axis=0) / 4
    normal = running_means(extremes, 0.0, 1e-3, _SEASON, _MONTH)[-1]

    anomaly, relative = np.arcsinh((extremes - normal) / scale), change / scale
    of_windows = _known(
        np.vstack([anomaly, np.isnan(extremes), np.arcsinh((span - _USUAL_RANGE - month[2]) / scale)])
    )
    of_readings = _known(
        np.vstack(
            [
                np.arcsinh(relative), np.tanh(change), repeat, tie, touch, days.limit_only.any(axis=0),
                np.isfinite(at_obs[0]), position - 0.5, near_reading, np.arcsinh(margins / scale),
            ]
        )
    )  # fmt: skip
    first = days.first
    climate = np.vstack([month[:_MONTHLY], season, year, np.log(scale), np.tanh(normal * 0.05), step / scale])
    thermometer = [
        step,
        step < 0.2,
        min(record.excess, _LARGEST_EXCESS) * record.continuous,
        record.continuous,
    ]
    table = np.vstack(
        [
            *(of_windows.take(first + lag, axis=1) for lag in range(-2, 4)),
            *(of_readings.take(first + lag, axis=1) for lag in range(-1, 2)),
            *(of_readings[:6].take(first + lag, axis=1) for lag in (-2, 2)),
            _known(relative.take(first, axis=1)),
            days.limit_only.take(days.second, axis=1),
            climate.take(first, axis=1),
            _sun(days, lat, lon),
            np.broadcast_to(np.array(thermometer)[:, None], (len(thermometer), len(first))),
        ],
        dtype=np.float32,
    )
    return Features(table, normal[:, first].astype(float), scale[first].astype(float), step)
