"""Fit how far each kind of evidence about the hour is believed, and the size of a site's lasting error.

python -m tuning hour_trust

The constants make the true hour as probable as they can, over months, years and several years of withheld
stations. That score is proper: it is best where the probabilities mean what they say. The record alone is
judged across the continents, and the other kinds of evidence in the networks of close neighbours.
"""

from collections import defaultdict
from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from tuning.folds import FOLDS, Constant, is_left_out, write_constants
from tuning.hour_alone import Observed, observers
from tuning.hour_cases import BLOCKS_A_YEAR, Case, cases
from xr_tobs.correction.model.habit import Dating
from xr_tobs.correction.model.hour.chain import CHANGES_A_YEAR, SMALL_CHANGE_HOURS
from xr_tobs.correction.model.hour.course import joint
from xr_tobs.correction.model.hour.evidence import Trust, horizon_and_lean, lagged, saturated
from xr_tobs.correction.model.hour.states import HOURS

_MONTH, _MONTHS_A_YEAR = 3, 3  # blocks in a month, and how many of a year's months are used
_FALSE_CHANGES = 0.002  # the share of steady years with neighbours that may show a small change
_METHOD = "Log score of the true hour at withheld stations."
_EVIDENCE = {
    "hourly": "hourly stations",
    "alone": "the record alone",
    "coarse": "sparse stations or a grid",
    "daily": "daily neighbours",
}
# For each constant of a kind: where the search starts, its unit, and what it is.
_OWN = {
    "weather": (0.6, "1", "The weight of the likelihood given the neighbours' weather"),
    "marks": (1.0, "1", "The weight of the record's own marks"),
    "lag": (0.4, "h", "The standard deviation of a site's lag"),
}
# Constants that the kinds share are fitted with the first that uses them.
_SHARED = {
    "hour_horizon": (
        300.0,
        "days",
        "The length of record at which a day's weight has halved, with neighbours",
    ),
    "hour_alone_horizon": (300.0, "days", "The length at which a day's weight has halved in a record alone"),
    "hour_lean": (0.2, "h", "How early the hour looks against the neighbours' weather, at the average site"),
    "hour_lag_by_distance": (
        0.2,
        "h per 100 km",
        "Adds to a site's lag in quadrature, by the nearest neighbour",
    ),
    "hour_lag_with_reading": (1.0, "1", "Multiplies the lag where there is tas_at_obs"),
    "hour_tropical_marks": (0.5, "1", "Multiplies the weight of a record's own marks in the tropics"),
}


class _Periods(NamedTuple):
    """Arrays along periods, each of one observer."""

    weather: np.ndarray
    marks: np.ndarray
    days: np.ndarray
    lat: np.ndarray
    km: np.ndarray
    at_obs: np.ndarray
    hour: np.ndarray

    @classmethod
    def of(cls, chosen: list[Case]) -> "_Periods":
        rng, rows = np.random.default_rng(0), []
        for case in chosen:
            blocks, scores = len(case.days), case.scores
            months = rng.choice(blocks // _MONTH, _MONTHS_A_YEAR, replace=False) * _MONTH
            parts = [slice(first, first + _MONTH) for first in months]
            parts += [slice(first, first + BLOCKS_A_YEAR) for first in range(0, blocks, BLOCKS_A_YEAR)]
            for part in parts + [slice(None)] * (blocks > BLOCKS_A_YEAR):
                sums = (each[part].sum(axis=0, dtype=float) for each in (*scores[:2], case.days))
                rows.append((*sums, scores.lat, scores.km, scores.at_obs[0], case.observer.state))
        return cls(*map(np.array, zip(*rows, strict=True)))

    @classmethod
    def alone(cls, chosen: Iterable[Observed]) -> tuple["_Periods", np.ndarray]:
        """A month, a season, a year and the whole of each record; and the (period, 2) positions."""
        rng, rows, places = np.random.default_rng(0), [], []
        for each in chosen:
            table = each.table[each.informed]
            parts = [np.roll(table, rng.integers(len(table)), axis=0)[:days] for days in (30, 90, 365)]
            for part in parts + [table] * (len(table) > 2 * 365):
                total = part.sum(axis=0)
                rows.append((0 * total, total, len(part), each.site.lat, 0.0, each.at_obs, each.state))
                places.append((each.site.lat, each.site.lon))
        return cls(*map(np.array, zip(*rows, strict=True))), np.array(places)

    def loss(self, kind: str, values: dict[str, float]) -> float:
        trust = Trust.of(kind, self.lat, self.km, self.at_obs, values.__getitem__)
        total = trust.weather * self.weather + np.reshape(trust.marks, (-1, 1, 1)) * self.marks
        horizon, lean = horizon_and_lean(kind, values.__getitem__)
        totals = lagged(saturated(total, self.days, horizon), lean, trust.lag)
        probability = joint(totals, np.ones((len(totals), 24)))[np.arange(len(totals)), 0, self.hour]
        return -float(np.log(probability + 1e-12).mean())


def _needed(kind: str) -> dict[str, tuple[float, str, str]]:
    """The constants that this kind of evidence uses."""
    names: defaultdict[str, float] = defaultdict(lambda: 1.0)
    Trust.of(kind, 0.0, 0.0, False, names.__getitem__)
    horizon_and_lean(kind, names.__getitem__)
    own = {
        f"hour_{kind}_{name}": (*row, f"{about}, with {_EVIDENCE[kind]}")
        for name, (*row, about) in _OWN.items()
    }
    return {name: (own | _SHARED)[name] for name in names}


def _apparent_change(case: Case, values: dict[str, float]) -> np.ndarray:
    """For each year of a steady observer, the log-likelihood gained by the best small change of hour."""
    scores = case.scores
    trust = Trust.of(case.kind, scores.lat, scores.km, False, values.__getitem__)
    table = (trust.weather * scores.weather + trust.marks * scores.marks)[:, Dating.AS_WRITTEN].astype(float)
    before = table.reshape(-1, BLOCKS_A_YEAR, 24).cumsum(axis=1)
    split = before[..., None] + (before[:, -1:] - before)[:, :, None]
    small = np.abs(HOURS[:, None] - HOURS) <= SMALL_CHANGE_HOURS
    return split[..., small].max(axis=(1, 2)) - before[:, -1].max(axis=1)


def _best(periods: _Periods, kind: str, known: dict[str, float]) -> dict[str, Constant]:
    free = {name: row for name, row in _needed(kind).items() if name not in known}
    start = np.log([row[0] for row in free.values()])
    found = minimize(
        lambda logs: periods.loss(kind, known | dict(zip(free, np.exp(logs), strict=True))),
        start,
        method="L-BFGS-B",
        bounds=list(zip(start - 3, start + 3, strict=True)),
        options={"ftol": 1e-6, "eps": 1e-5},
    )
    rows = zip(free.items(), np.exp(found.x).tolist(), strict=True)
    return {name: Constant(value, unit, f"{about}. {_METHOD}") for (name, (_, unit, about)), value in rows}


def _fit(measured: list[Case], alone: _Periods, places: np.ndarray, without: set[str]) -> dict[str, Constant]:
    kept = [case for case in measured if case.setting.cluster not in without and case.observer.state < 24]
    table: dict[str, Constant] = {}
    values: dict[str, float] = {}
    fold = FOLDS.index(without) if without else None
    outside = np.array([not is_left_out(lat, lon, fold) for lat, lon in places])
    for kind in _EVIDENCE:
        if kind == "alone":
            periods = _Periods(*(each[outside] for each in alone))
        else:
            periods = _Periods.of([case for case in kept if case.kind == kind])
        table |= _best(periods, kind, values)
        values = {name: constant.value for name, constant in table.items()}
    gains = [_apparent_change(case, values) for case in kept if case.kind != "alone"]
    gain = np.quantile(np.concatenate(gains), 1 - _FALSE_CHANGES)
    about = (
        f"The prior of a change of hour by {SMALL_CHANGE_HOURS} h or less, over that of a larger one. "
        f"The largest at which {_FALSE_CHANGES:.1%} of withheld stations' steady years with neighbours "
        "show one."
    )
    rate = CHANGES_A_YEAR / 365.25  # below it, two large changes would serve in place of a small one
    weight = np.clip(np.exp(-gain) * 24 / rate, rate, 1)
    return table | {"hour_small_change_weight": Constant(weight, "1", about)}


def main() -> None:
    measured = cases()
    write_constants("hour_trust", partial(_fit, measured, *_Periods.alone(observers())))
    print(f"Fitted on {sum(case.days.sum() for case in measured) / 365.25:.0f} observer-years.")
