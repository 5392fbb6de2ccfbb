"""The hour from a record alone, at stations whose geographic blocks were left out of the fit."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.hours.reliability import reliability_table, shares
from benchmarks.report import show
from tuning.folds import without
from tuning.hour_alone import Observed, observed, stations
from tuning.volunteers import Practice
from xr_tobs.correction.model.flags import Basis
from xr_tobs.correction.model.habit import OWN_WINDOWS, Dating
from xr_tobs.correction.model.hour import check
from xr_tobs.correction.model.hour.course import best_states, joint, likeliest
from xr_tobs.correction.model.hour.evidence import Evidence, Scores, weighed
from xr_tobs.correction.model.hour.states import RULES, hours_apart, window_ends

_SHIFTED = 24 * Dating.MAXIMUM_A_DAY_EARLY + 7
_NAMES = {7: "07:00", 17: "17:00", 0: "24:00", _SHIFTED: "07:00, maximum a day early"}
_RIVALS = {7: 17, 17: 0, 0: 7, _SHIFTED: 0}
_SPANS = (15, 30, 90, 365)  # days
_FAULTLESS, _VOLUNTEER, _WITH_READING = "faultless", "volunteer", "volunteer with tas_at_obs"
_VERDICTS = ["exact", "within 1 h", "in the 90% set", "contradicted", "false change"]
_BRAZIL_STEP = 3  # every third of its many stations is used


def as_evidence(table: np.ndarray, at_obs: bool, lat: float) -> Evidence:
    """From ``signature.daily_evidence``, weighted as the package weighs it."""
    basis, read = np.full(len(table), Basis.RECORD_ALONE), np.full(len(table), at_obs)
    return weighed(Scores(0 * table, table, basis, read, np.inf, lat, RULES))


def _scored(each: Observed) -> dict[str, Any]:
    state, evidence = each.state, as_evidence(each.table, each.at_obs, each.site.lat)
    probability = joint(evidence.of_periods(np.array([0])), np.ones((1, 24)))
    best, hours = best_states(probability)[0], probability[0].sum(axis=0)
    spells = check.spells(evidence, window_ends()[[state] * len(each.table)], RULES[0].lengths)
    by_state = evidence.by_state[each.informed]
    odds = by_state[:, state] - by_state[:, _RIVALS[state]]
    return {
        "probability": hours,
        "exact": best % 24 == state % 24,
        "within 1 h": hours_apart(best, np.array(state)) <= 1,
        "error": (best - state + 12) % 24 - 12,
        "in the 90% set": hours[hours > hours[state % 24]].sum() < 0.9,
        "maximum a day early": best // 24 == Dating.MAXIMUM_A_DAY_EARLY,
        "separate windows": best // 24 in OWN_WINDOWS,
        "contradicted": any(against >= np.log(check.DECISIVE_ODDS) for against, _ in spells),
        "false change": np.ptp(likeliest(evidence)) > 0,
    } | {f"{days} days": np.mean([part.sum() > 0 for part in _whole_spans(odds, days)]) for days in _SPANS}


def _whole_spans(odds: np.ndarray, days: int) -> list[np.ndarray]:
    return np.split(odds, np.arange(days, len(odds), days))[: max(len(odds) // days, 1)]


def _rows() -> Iterator[dict[str, Any]]:
    rng = np.random.default_rng(2)
    for turn, years in enumerate(stations(years_each=1)):
        if years[0].network == "brazil" and turn % _BRAZIL_STEP:
            continue
        cases = [(state, Practice()) for state in (7, 17, 0)]
        cases += [(state, Practice.of_a_volunteer(rng)) for state in list(_NAMES)[turn % 2 :: 2]]
        for state, practice in cases:
            kind = _FAULTLESS if practice == Practice() else _WITH_READING if practice.at_obs else _VOLUNTEER
            about = {"region": years[0].region, "observer": kind, "hour": _NAMES[state], "state": state}
            each = observed(years, state, practice, rng)
            with without(each.site.fold):
                yield about | _scored(each)


def _accuracy(rows: pd.DataFrame, by: list[str], columns: list[str]) -> pd.DataFrame:
    table = shares(rows, by, columns, "years").round().astype(int)
    return table.assign(**{"mean error, h": rows.groupby(by)["error"].mean()})


def report(rows: pd.DataFrame) -> None:
    american = rows[rows["region"].str.startswith("US") | (rows["region"] == "Alaska")]
    rules = ["maximum a day early", "separate windows"]
    show("A year alone in the United States, %", _accuracy(american, ["observer", "hour"], _VERDICTS + rules))
    faultless = rows[rows["observer"] == _FAULTLESS]
    by_day = faultless[faultless["state"] > 0]
    show("Faultless observers at 07:00 and 17:00, %", _accuracy(by_day, ["region"], _VERDICTS))
    show("Faultless observers at midnight, %", _accuracy(faultless.drop(by_day.index), ["region"], _VERDICTS))
    show("Reliability from a year alone, everywhere", reliability_table(rows), 1)
    rivals = american.assign(against=american["state"].map(_RIVALS).map(_NAMES))
    spans = [f"{days} days" for days in _SPANS]
    show(
        "Spells that favour the true hour, %",
        shares(rivals, ["observer", "hour", "against"], spans, "years"),
        1,
    )


def main() -> None:
    report(pd.DataFrame(_rows()))
