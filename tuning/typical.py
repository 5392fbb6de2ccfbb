"""Fit the shipped model on every hourly network, and again without each fold of them.

python -m tuning.typical

The seasonal coefficients maximise the likelihood of stretches of hourly readings. The local ones start so,
and then maximise it given the daily record, which is the question that they will be asked: the gradient
of that is the readings' own, less that of draws which honour the record.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tuning.descent import descend
from tuning.folds import fit_every_fold, write
from tuning.years import Year, chances
from xr_tobs.correction.model.traits import LOCAL, SEASONAL
from xr_tobs.correction.model.typical import COEFFICIENTS, NOISE, SHAPING, SMOOTH, Coefficients
from xr_tobs.gp.modulated import modulated
from xr_tobs.sampling import gibbs
from xr_tobs.sampling.problem import Problem, Thermometer, Tuning

_LENGTH = 48  # hours in a stretch
_DRAWN_DAYS, _DRAWS = 16, 4


def _start(traits: int) -> Coefficients:
    """A cycle and cloud that grow with the range, and weather that grows with the daily change."""
    size, shape = np.zeros((traits, 8)), np.zeros((7, SHAPING, 8))
    size[0], size[1, [0, 5, 6, 7]], size[2, 1:4] = np.log([3, 1.5, 2, 0.8, 0.5, 1, 0.5, 0.4]), 1, 1
    shape[0, 0, 1:5] = shape[2, 0, [0, 5]] = shape[[1, 4], 0, [6, 7]] = 1
    shape[[3, 6], 0, [6, 7]] = -1
    return Coefficients(size, shape, np.log([120, 14, 3, 1, 30, 8, 6]))


def gradient(
    model: Coefficients, curves: np.ndarray, sun: np.ndarray, traits: np.ndarray, signs: np.ndarray, nu: float
) -> Coefficients:
    """Of minus the Student-t log-likelihoods of (stretch, curve, hour) departures, summed with these signs."""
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


def _conditional(years: list[Year], model: Coefficients, rng: np.random.Generator) -> Coefficients:
    parts, hours = [], 24 * _DRAWN_DAYS + 1
    for year, part in (_spell(years, hours, 24, rng) for _ in range(6)):
        sun, traits, level = year.sun[part], year.traits[part], year.level[part]
        cycle, *envelopes = np.multiply(*model.factors(sun, traits)).T
        process = modulated(np.arange(hours), np.array(envelopes), np.exp(model.log_hours), SMOOTH, NOISE)
        days, start = sliding_window_view(level + year.departure[part], 25)[::24], np.arange(0, hours - 1, 24)
        exact = Thermometer(np.full(hours, 0.02), np.full(hours, 0.02), 0.3)
        problem = Problem(
            level + cycle, process.precision_band(), start, start + 25, days.max(1), days.min(1), exact
        )
        seed = np.random.SeedSequence(int(rng.integers(2**32)))
        (draws,) = gibbs.sample(problem, chains=2, draws=_DRAWS // 2, seed=seed, tuning=Tuning(thin=10))
        curves = np.vstack([year.departure[part], draws.reshape(_DRAWS, -1) - level])
        index = rng.integers(24) + np.arange(0, hours - _LENGTH - 24, 36)[:, None] + np.arange(_LENGTH)
        parts.append((curves[:, index].swapaxes(0, 1), sun[index], traits[index]))
    signs = np.append(1, np.full(_DRAWS, -1 / _DRAWS))
    return gradient(model, *map(np.concatenate, zip(*parts, strict=True)), signs, nu=30)


def _improve(model: Coefficients, slope: Callable[..., Coefficients], steps: int, rate: float) -> None:
    """In place, with a slight pull to zero on all but the main coefficients."""

    def slopes(rng: np.random.Generator) -> Coefficients:
        own = slope(model, rng)
        own.size[3:] += 1.5 * model.size[3:]
        own.shape[:, 1:] += 1.5 * model.shape[:, 1:]
        return own

    descend(model, slopes, steps, (rate, rate / 2, rate))


def fit(years: list[Year], path: Path) -> None:
    seasonal = _start(len(SEASONAL) + 1)
    _improve(seasonal, partial(_marginal, years), 700, 0.03)
    local = Coefficients(np.pad(seasonal.size, ((0, len(LOCAL)), (0, 0))), *map(np.copy, seasonal[1:]))
    _improve(local, partial(_marginal, years), 300, 0.03)
    _improve(local, partial(_conditional, years), 600, 0.02)
    write(path, {"seasonal": seasonal._asdict(), "local": local._asdict()})


if __name__ == "__main__":
    fit_every_fold(fit, COEFFICIENTS)
