"""Fit the shipped model on every hourly network, and again without each fold of them.

python -m tuning typical

The seasonal coefficients maximise the likelihood of stretches of hourly readings. The local ones start so,
and then maximise it given the daily record, which is the question that they will be asked: the gradient
of that is the readings' own, less that of draws which honour the record. Last, the cycle's delay is set
so that the corrected means are unbiased.
"""

from collections.abc import Callable
from functools import partial
from itertools import compress
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tuning.descent import descend
from tuning.folds import outside, versions, write
from tuning.years import Year, chances, station_years
from xr_tobs.correction.model.traits import LOCAL, SEASONAL
from xr_tobs.correction.model.typical import COEFFICIENTS, NOISE, SHAPING, SMOOTH, Coefficients
from xr_tobs.gp.modulated import modulated
from xr_tobs.sampling import gibbs
from xr_tobs.sampling.problem import Problem, Thermometer, Tuning

_LENGTH = 48  # hours in a stretch
_DRAWN_HOURS, _DRAWS = 16 * 24 + 1, 4
_SIGNS = np.append(1, np.full(_DRAWS, -1 / _DRAWS))  # the readings less the mean of the draws
_DELAY_TRAITS = 3  # from the first, on which the cycle's delay depends


def _start(traits: int) -> Coefficients:
    """A cycle and cloud that grow with the range, and weather that grows with the daily change."""
    size, shape = np.zeros((traits, 8)), np.zeros((7, SHAPING, 8))
    size[0], size[1, [0, 5, 6, 7]], size[2, 1:4] = np.log([3, 1.5, 2, 0.8, 0.5, 1, 0.5, 0.4]), 1, 1
    shape[0, 0, 1:5] = shape[2, 0, [0, 5]] = shape[[1, 4], 0, [6, 7]] = 1
    shape[[3, 6], 0, [6, 7]] = -1
    return Coefficients(size, shape, np.log([120, 14, 3, 1, 30, 8, 6]), np.zeros(_DELAY_TRAITS))


def gradient(
    model: Coefficients, curves: np.ndarray, sun: np.ndarray, traits: np.ndarray, signs: np.ndarray, nu: float
) -> Coefficients:
    """Of minus the Student-t log-likelihoods of (stretch, curve, hour) departures, with these signs."""
    size, shape = model.factors(sun, traits)
    g, length = (size * shape).astype(np.float32), curves.shape[-1]
    ages = np.abs(np.subtract.outer(range(length), range(length))) / np.exp(model.log_hours)[:, None, None]
    tables = ((1 + SMOOTH[:, None, None] * ages) * np.exp(-ages)).astype(np.float32)
    slopes = (ages ** (1 + SMOOTH[:, None, None]) * np.exp(-ages)).astype(np.float32)
    terms = g.transpose(2, 0, 1)[1:, :, :, None]
    covariance = sum(own * own.swapaxes(1, 2) * table for own, table in zip(terms, tables, strict=True))
    inverse, errors = np.linalg.inv(covariance + NOISE**2 * np.eye(length)), curves - g[:, None, :, 0]
    solved = errors @ inverse
    weighted = solved * (signs * (nu + length) / (nu - 2 + (solved * errors).sum(axis=-1)))[..., None]
    core = (signs.sum() * inverse - weighted.swapaxes(1, 2) @ solved).astype(np.float32)
    by_g = np.concatenate(
        [
            -weighted.sum(axis=1)[..., None],
            *((core * table) @ own for own, table in zip(terms, tables, strict=True)),
        ],
        -1,
    )
    pairs = (sun[..., None] * traits[..., None, :SHAPING]).reshape(-1, sun.shape[-1] * SHAPING)
    return Coefficients(
        np.tensordot(traits[..., : len(model.size)], by_g * g, ((0, 1), (0, 1))),
        (pairs.T @ (by_g * size).reshape(len(pairs), -1)).reshape(model.shape.shape),
        np.array(
            [(own * ((core * slope) @ own)).sum() / 2 for own, slope in zip(terms, slopes, strict=True)]
        ),
        0 * model.delay,
    )


def _spell(years: list[Year], hours: int, step: int, rng: np.random.Generator) -> tuple[Year, slice]:
    """Some hours without a gap, from a multiple of ``step``."""
    odds = chances(years)
    while True:
        year = years[rng.choice(len(years), p=odds)]
        for start in step * rng.integers((len(year.level) - hours) // step, size=5):
            if np.isfinite(year.departure[start : start + hours]).all():
                return year, slice(start, start + hours)


def _marginal(years: list[Year], model: Coefficients, rng: np.random.Generator) -> Coefficients:
    spells = [_spell(years, _LENGTH + 12, 1, rng) for _ in range(80)]
    curves, sun, traits = (
        np.array([getattr(year, name)[part] for year, part in spells])
        for name in ("departure", "sun", "traits")
    )
    return gradient(model, curves[:, None], sun, traits, np.ones(1), nu=8)


def _drawn(year: Year, part: slice, model: Coefficients, rng: np.random.Generator) -> np.ndarray:
    """The readings' departures, then those of some draws that honour their record."""
    level, hours = year.level[part], part.stop - part.start
    cycle, envelopes = model.curves(year.sun[part], year.traits[part])
    process = modulated(np.arange(hours), envelopes, np.exp(model.log_hours), SMOOTH, NOISE)
    days, start = sliding_window_view(level + year.departure[part], 25)[::24], np.arange(0, hours - 1, 24)
    exact = Thermometer(np.full(hours, 0.02), np.full(hours, 0.02), 0.3)
    problem = Problem(
        level + cycle, process.precision_band(), start, start + 25, days.max(1), days.min(1), exact
    )
    seed = np.random.SeedSequence(int(rng.integers(2**32)))
    (draws,) = gibbs.sample(problem, chains=_DRAWS, draws=1, seed=seed, tuning=Tuning(warmup=50))
    return np.vstack([year.departure[part], draws.reshape(_DRAWS, -1) - level])


def _conditional(years: list[Year], model: Coefficients, rng: np.random.Generator) -> Coefficients:
    parts = []
    for year, part in (_spell(years, _DRAWN_HOURS, 24, rng) for _ in range(6)):
        index = rng.integers(24) + np.arange(0, _DRAWN_HOURS - _LENGTH - 24, 36)[:, None] + np.arange(_LENGTH)
        curves = _drawn(year, part, model, rng)[:, index].swapaxes(0, 1)
        parts.append((curves, year.sun[part][index], year.traits[part][index]))
    return gradient(model, *map(np.concatenate, zip(*parts, strict=True)), _SIGNS, nu=30)


def _bias_left(years: list[Year], model: Coefficients, rng: np.random.Generator) -> list[np.ndarray]:
    """The slope for the delay of the daily cycle.

    Real weather is not Gaussian, so the likeliest coefficients leave part of the hour's bias in place. A
    later cycle makes the draws find more of what is counted twice.
    """
    slope = np.zeros(len(model.delay))
    for year, part in (_spell(years, _DRAWN_HOURS, 24, rng) for _ in range(8)):
        if 3 < year.solar_hour < 21:
            curves = (_drawn(year, part, model, rng) + year.level[part])[:, round(24 - year.solar_hour) :]
            days = sliding_window_view(curves, 25, axis=1)[:, ::24]
            shortfall = _SIGNS @ (days.max(axis=2) + days.min(axis=2)).mean(axis=1)
            slope += year.traits[part, : len(slope)].mean(axis=0) * shortfall * np.sign(year.solar_hour - 12)
    return [slope]


def _improve(model: Coefficients, slope: Callable[..., Coefficients], steps: int, rate: float) -> None:
    """In place, with a slight pull to zero on all but the main coefficients."""

    def slopes(rng: np.random.Generator) -> Coefficients:
        own = slope(model, rng)
        own.size[3:] += 1.5 * model.size[3:]
        own.shape[:, 1:] += 1.5 * model.shape[:, 1:]
        return own

    descend(model, slopes, steps, (rate, rate / 2, rate, 0))


def fit(years: list[Year], path: Path) -> None:
    seasonal = _start(len(SEASONAL) + 1)
    _improve(seasonal, partial(_marginal, years), 700, 0.03)
    local = Coefficients(np.pad(seasonal.size, ((0, len(LOCAL)), (0, 0))), *map(np.copy, seasonal[1:]))
    _improve(local, partial(_marginal, years), 300, 0.03)
    _improve(local, partial(_conditional, years), 600, 0.02)
    descend([local.delay], partial(_bias_left, years, local), 400, [0.01])
    write(path, {"seasonal": seasonal._asdict(), "local": local._asdict()})


def main() -> None:
    years = list(station_years())
    for fold, path in versions(COEFFICIENTS):
        fit(list(compress(years, outside(years, fold))), path)
