"""How far the days' scores are believed, and what many days say together.

Summed scores would grow ever surer, but part of their error belongs to the site and is the same every year.
Two terms stand for that part:

    the sum of n days is divided by 1 + n / horizon,    and    hour = apparent hour + lean + lag,

where the lean is common to all sites, and a site's lag is logistic about zero. They depend on the kind of
evidence, and ``python -m tuning`` fits them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from xr_tobs.constants import fitted
from xr_tobs.correction.model.flags import Basis
from xr_tobs.correction.model.hour.states import RULES, Rule
from xr_tobs.correction.model.hour.travel import extratropical
from xr_tobs.gp.lattice import from_lattice

KINDS = ("hourly", "coarse", "daily", "alone")  # of evidence
KIND_OF_BASIS = {
    Basis.HOURLY_STATIONS: "hourly",
    Basis.SPARSE_STATIONS: "coarse",
    Basis.GRID: "coarse",
    Basis.DAILY_NEIGHBOURS: "daily",
    Basis.RECORD_ALONE: "alone",
}
_STEPS, _REACH = 4, 5  # the lag is integrated at so many steps an hour, over so many hours on either side
Lookup = Callable[[str], float]  # of a constant by its name


class Scores(NamedTuple):
    """Log-likelihoods as they come, and what they rest on."""

    weather: np.ndarray  # (day, rule, hour)
    marks: np.ndarray
    basis: np.ndarray  # (day,)
    at_obs: np.ndarray  # (day,): whether it has tas_at_obs
    km: float  # to the nearest neighbour
    lat: float
    rules: tuple[Rule, ...]


class Trust(NamedTuple):
    """In one kind of evidence. Each field may be an array."""

    weather: Any  # the weights of the two scores
    marks: Any
    lag: Any  # hours, a standard deviation

    @classmethod
    def of(cls, kind: str, lat: Any, km: Any, at_obs: Any, value: Lookup = fitted) -> "Trust":
        weather, marks, lag = 0.0, 0.0, value(f"hour_{kind}_lag")
        if kind != "alone":
            weather = value(f"hour_{kind}_weather")
            lag = np.hypot(lag, value("hour_lag_by_distance") * km / 100)
        if kind != "hourly":
            marks = value(f"hour_{kind}_marks") * value("hour_tropical_marks") ** (1 - extratropical(lat))
        return cls(weather, marks, lag * value("hour_lag_with_reading") ** at_obs)


def horizon_and_lean(kind: str, value: Lookup = fitted) -> tuple[float, float]:
    """In days and in hours. The marks have no lean, since they are learnt from true hours."""
    if kind == "alone":
        return value("hour_alone_horizon"), 0.0
    return value("hour_horizon"), value("hour_lean")


def saturated(total: np.ndarray, days: np.ndarray, horizon: Any) -> np.ndarray:
    """``total`` is (period, rule, hour), summed over so many ``days``."""
    return total / (1 + days / horizon)[:, None, None]


@cache
def _beyond_the_day(rules: tuple[Rule, ...]) -> np.ndarray:
    """For each rule, the states of the hours from 1 - _REACH to 24 + _REACH.

    An hour past midnight is the first of the rule that is a day later, if there is one.
    """
    states = np.empty((len(rules), 24 + 2 * _REACH), int)
    for k, rule in enumerate(rules):
        for place, hour in enumerate(range(1 - _REACH, 25 + _REACH)):
            days = (hour - 1) // 24
            other = rule._replace(ends=(rule.ends[0] + 24 * days, rule.ends[1] + 24 * days))
            crosses = days and other in rules
            states[k, place] = (
                24 * rules.index(other) + hour % 24 if crosses else 24 * k + np.clip(hour, 1, 24) % 24
            )
    return states


@cache
def _interpolation(hours: int) -> np.ndarray:
    return from_lattice(np.eye(hours), np.arange((hours - 1) * _STEPS + 1) / _STEPS)


def lagged(totals: np.ndarray, leans: Any, lags: np.ndarray, rules: tuple[Rule, ...] = RULES) -> np.ndarray:
    """Log-likelihoods (period, rule, hour) of the true hour from those of the apparent one, up to a constant.

    Each period has its lean, and the standard deviation of its lag. The apparent hour need not be whole.
    """
    lines = totals.reshape(len(totals), -1)[:, _beyond_the_day(rules)]
    fine = lines @ _interpolation(lines.shape[-1])
    likelihood = np.exp(fine - fine.max(axis=(1, 2), keepdims=True))
    shifts = np.arange(-_REACH * _STEPS, _REACH * _STEPS + 1) / _STEPS
    density = (
        np.cosh(np.minimum(np.abs(shifts + np.c_[leans]) * np.pi / np.sqrt(12) / lags[:, None], 100)) ** -2.0
    )
    around = sliding_window_view(likelihood, len(shifts), axis=-1)[:, :, ::_STEPS]
    return np.log(np.roll(np.einsum("prhs,ps->prh", around, density), 1, axis=-1) + 1e-300)


@dataclass(frozen=True)
class Evidence:
    table: np.ndarray  # (day, rule, hour): weighted log-likelihoods; all zero on a day that says nothing
    kind: np.ndarray  # (day,), an index of KINDS
    lag: np.ndarray  # (day,)
    rules: tuple[Rule, ...] = RULES

    @cached_property
    def informed(self) -> np.ndarray:
        return np.asarray(self.table.any(axis=(1, 2)))

    @property
    def by_state(self) -> np.ndarray:
        """Shape (day, STATES), for the known rules."""
        return self.table[:, : len(RULES)].reshape(len(self.table), -1)

    @cached_property
    def _kinds(self) -> dict[int, np.ndarray]:
        """For each kind of evidence that there is, the days that have it."""
        return {kind: self.informed & (self.kind == kind) for kind in np.unique(self.kind[self.informed])}

    def summed(self, step: int) -> np.ndarray:
        """Shape (step, state): the plain sums over so many days at a time."""
        table, whole = self.by_state, len(self.table) - len(self.table) % step
        parts = table[:whole].reshape(-1, step, table.shape[1]).sum(axis=1), table[whole:].sum(axis=0)[None]
        return np.concatenate(parts[: 1 + (whole < len(table))], dtype=float)

    def of_periods(self, firsts: np.ndarray) -> np.ndarray:
        """As ``between``, from each of these days to the next."""
        return self.between(firsts, np.append(firsts[1:], len(self.table)))

    def between(self, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
        """Log-likelihoods (period, rule, hour) of one habit from each start to the day before its stop.

        Each kind of evidence saturates by itself, so that weak years do not drown a few strong ones. The lean
        and the lag are means over the kinds, by how much each says.
        """
        totals, periods = np.zeros((len(starts), *self.table.shape[1:])), list(map(slice, starts, stops))
        leans, lags, says = np.full((3, len(starts)), 1e-30)
        rows = self.table.reshape(len(self.table), -1)
        for kind, own in self._kinds.items():
            (horizon, lean), weights = horizon_and_lean(KINDS[kind]), own.astype(rows.dtype)
            days = np.array([np.count_nonzero(own[each]) for each in periods])
            sums = np.array([weights[each] @ rows[each] for each in periods], float)
            total = saturated(sums.reshape(totals.shape), days, horizon)
            contrast = np.ptp(total, axis=(1, 2))
            lags += contrast * [self.lag[each][own[each]].sum() for each in periods] / np.maximum(days, 1)
            totals, leans, says = totals + total, leans + contrast * lean, says + contrast
        return lagged(totals, leans / says, lags / says, self.rules) * totals.any(axis=(1, 2), keepdims=True)


def weighed(scores: Scores) -> Evidence:
    days = len(scores.basis)
    table, kinds, lag = np.zeros_like(scores.weather), np.zeros(days, np.int8), np.ones(days)
    for basis, kind in KIND_OF_BASIS.items():
        if (own := scores.basis == basis).any():
            trust = Trust.of(kind, scores.lat, scores.km, scores.at_obs[own])
            table[own] = trust.weather * scores.weather[own] + trust.marks * scores.marks[own]
            kinds[own], lag[own] = KINDS.index(kind), trust.lag
    return Evidence(table, kinds, lag, scores.rules)
