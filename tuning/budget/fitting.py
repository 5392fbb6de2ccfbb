"""The regressions of the error budget.

The shift is a ridge regression of the annual errors with Student-t weights, and then a regression of the
days' and months' errors about them. The size maximises a Student-t likelihood of the annual errors that are
left, and is then scaled so that the intervals hold nine of them in ten.
"""

import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import brentq, minimize
from scipy.stats import norm

from tuning.budget.cases import Case
from tuning.budget.sample import ALONE
from tuning.folds import is_left_out, versions
from xr_tobs.correction.model.budgeted import leeways
from xr_tobs.correction.model.error_budget import Errors
from xr_tobs.correction.model.systematic import (
    COEFFICIENTS,
    OUTWARD,
    WITHIN_A_YEAR,
    Circumstances,
    predictors,
    read_coefficients,
)

_EVERY = 3  # one case in so many is enough for the fits that have one coefficient
_COVERAGE = 0.91  # a little over the stated 90%, so that the hardest terrain is not far under it
FEWEST_DAYS = 150  # of a year that is scored
_DEGREES_OF_FREEDOM = 5
_CASES_A_SITE = 5  # which share its systematic error, and so count as one against the priors
_SHIFT_SD, _SITE_SHIFT_SD, _SIZE_SD = 0.5, 0.15, 0.7  # of the coefficients' normal priors
_USUAL_SIZE = 0.3  # the share of the leeway by which a mean is expected to err, for the first weights
_LEAST_SD = (0.15, 0.03, 0.012)  # °C, of the error of a day, a month and a year
_SOURCES = {
    "shift": "Outward shift over leeway for each predictor: a robust ridge regression of withheld errors.",
    "size": "Log systematic variance over squared leeway: a Student-t likelihood, scaled to 91% coverage.",
    "scatter": "Daily variance over squared leeway that typical weather lacks, from the record alone.",
}


@dataclass(frozen=True)
class Series:
    """One extreme of one case, on its scored days. Errors and shifts are outward."""

    case: Case
    checked: bool  # whether the direct estimate was allowed
    normal: list[tuple[np.ndarray, np.ndarray, np.ndarray]]  # design, error and sd of days, months and year
    size: np.ndarray  # the mean of each predictor
    passing: float  # the variance of the annual mean from the draws
    lasting: float  # and from a systematic error as large as the leeway


def _levels(table: np.ndarray, month: np.ndarray) -> list[np.ndarray]:
    """A (day, column) table as days about their month, months about their year, and the year."""
    months = np.array([table[month == each].mean(axis=0) for each in range(month.max() + 1)])
    return [table - months[month], months - table.mean(axis=0), table.mean(axis=0, keepdims=True)]


def _series(case: Case, known: Circumstances, room: np.ndarray) -> tuple[list[Series], list[list[str]]]:
    mean, sd = np.where(case.needed, case.draws.mean(axis=0), np.nan), case.draws.std(axis=0)
    tables, found, dates = predictors(known, mean, sd, room), [], known.record.dates
    for side, days in enumerate(case.scored.T):
        if (count := days.sum()) < FEWEST_DAYS:
            continue
        shift, size = (np.column_stack([each[days, side] for each in table.values()]) for table in tables)
        free, variance = room[days, side], sd[days, side] ** 2
        month = np.unique(dates[days].astype("M8[M]"), return_inverse=True)[1]
        error = OUTWARD[side] * (mean - case.truth)[days, side]
        levels = _levels(np.column_stack([shift * free[:, None], error]), month)
        usual, spread = _USUAL_SIZE * free.mean(), variance.mean()
        sds = (
            np.sqrt(variance),
            np.sqrt(spread / np.bincount(month) + usual**2),
            np.sqrt([spread / count + usual**2]),
        )
        normal = [
            (rows[:, :-1].astype(np.float32), rows[:, -1], np.hypot(each, least))
            for rows, each, least in zip(levels, sds, _LEAST_SD, strict=True)
        ]
        errors = Errors(dates[days], free, free, known.basis[days], known.record.habit.hour[days])
        lasting = errors.variance_of_sums(np.full(count, 1 / count), np.zeros(count, int))[0]
        mean_size = np.average(size, axis=0, weights=free + 1e-9)
        found.append(Series(case, known is case.known, normal, mean_size, spread / count, lasting))
    return found, [list(table) for table in tables]


def _shift(series: list[Series], names: list[str]) -> np.ndarray:
    """The annual terms first, robustly. The others follow by least squares, since the RMSE judges them."""
    days, months, (design, error, sd) = (
        [np.concatenate(part) for part in zip(*(each.normal[level] for each in series), strict=True)]
        for level in range(3)
    )
    sds = [_SITE_SHIFT_SD if "imum" in name.split(",")[0] else _SHIFT_SD for name in names[WITHIN_A_YEAR:]]
    design, annual = design[:, WITHIN_A_YEAR:], np.zeros(len(sds))
    for _ in range(8):
        scores = (error + design @ annual) / sd
        weighted = design.T * (_DEGREES_OF_FREEDOM + 1) / (_DEGREES_OF_FREEDOM + scores**2) / sd**2
        annual = -np.linalg.solve(
            weighted @ design + np.diag(_CASES_A_SITE / np.square(sds)), weighted @ error
        )
    tables, errors = (np.concatenate([days[k] / days[1].std(), months[k] / months[1].std()]) for k in (0, 1))
    left = errors + tables[:, WITHIN_A_YEAR:] @ annual.astype(np.float32)
    return np.append(-np.linalg.lstsq(tables[:, :WITHIN_A_YEAR], left)[0], annual)


def _size(series: list[Series], shift: np.ndarray) -> np.ndarray:
    error = np.array([(each.normal[2][1] + each.normal[2][0] @ shift)[0] for each in series])
    design, passing, lasting, checked = (
        np.array([getattr(each, name) for each in series])
        for name in ("size", "passing", "lasting", "checked")
    )

    def sd(coefficients: np.ndarray) -> np.ndarray:
        return np.sqrt(passing + np.exp(design @ coefficients) * lasting + 1e-6)

    def loss(coefficients: np.ndarray) -> float:
        scale, nu = sd(coefficients), _DEGREES_OF_FREEDOM
        terms = np.log(scale) + (nu + 1) / 2 * np.log1p((error / scale) ** 2 / nu)
        return float(terms.sum() / _CASES_A_SITE + np.sum((coefficients[1:] / _SIZE_SD) ** 2) / 2)

    best, constant = minimize(loss, np.zeros(design.shape[1])).x, np.eye(design.shape[1])[0]

    def missed(gain: float) -> float:
        return float(
            np.quantile((np.abs(error) / sd(best + gain * constant))[checked], _COVERAGE) - norm.ppf(0.95)
        )

    return best + brentq(missed, -5, 5) * constant


def _scatter(chosen: list[Case], fitted: dict[str, Any]) -> float:
    """That at which the draws' variance is the mean square of the daily errors."""
    drawn, rng = [case.budgeted(fitted | {"scatter": 0}) for case in chosen], np.random.default_rng(0)
    squares = sum(
        ((own.centred().mean(axis=0) - case.truth)[case.scored] ** 2).sum()
        for own, case in zip(drawn, chosen, strict=True)
    )
    scatters, totals = np.array([0, 0.5, 1, 2, 4.0]), np.zeros(5)
    for own, case in zip(drawn, chosen, strict=True):
        shared = rng.standard_normal(own.draws.shape, np.float32)
        for k, scatter in enumerate(scatters):
            wider = replace(own, budget=replace(own.budget, scatter=np.float32(scatter**0.5)))
            totals[k] += wider.spread(shared, rng).var(axis=0, ddof=1)[case.scored].sum()
    return float(np.interp(squares, totals, scatters))


def _write(path: Path, parts: dict[str, Any]) -> None:
    rows = {name: {"value": value, "unit": "1", "source": _SOURCES[name]} for name, value in parts.items()}
    path.write_text(json.dumps(rows, indent=1) + "\n", encoding="utf-8")
    read_coefficients.cache_clear()


def write_every_fold(cases: list[Case]) -> None:
    """Every third case counts a second time without its direct estimate, as where that cannot be made."""
    series, names = list[Series](), list[list[str]]()
    for k, case in enumerate(cases):
        room = leeways(case.draws, case.known.record.values, case.needed).mean(axis=0)
        for known in [case.known, replace(case.known, direct=case.known.direct * np.nan)][
            : 1 + (k % _EVERY == 0)
        ]:
            own, names = _series(case, known, room)
            series += own
    for fold, path in versions(COEFFICIENTS):
        kept = {id(case): case for case in cases if not is_left_out(case.site.lat[0], case.site.lon[0], fold)}
        own = [each for each in series if id(each.case) in kept]
        shift = _shift([each for each in own if each.checked], names[0])
        size = _size(own, shift)
        fitted: dict[str, Any] = {
            part: dict(zip(terms, values.round(3).tolist(), strict=True))
            for part, terms, values in (("shift", names[0], shift), ("size", names[1], size))
        }
        alone = [case for case in kept.values() if case.basis == ALONE]
        _write(path, fitted | {"scatter": round(_scatter(alone[::_EVERY], fitted), 2)})
