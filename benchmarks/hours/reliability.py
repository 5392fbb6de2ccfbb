"""Whether the probabilities of the hour mean what they say, on every basis."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.bases.evidence import unseen
from benchmarks.report import show
from tuning.hour_cases import BLOCKS_A_YEAR, Case, cases
from xr_tobs.correction.model.habit import OWN_WINDOWS, Dating
from xr_tobs.correction.model.hour import check, posterior
from xr_tobs.correction.model.hour.course import likeliest, segment_numbers
from xr_tobs.correction.model.hour.evidence import Evidence, weighed
from xr_tobs.correction.model.hour.states import RULES, hours_apart, window_ends
from xr_tobs.correction.model.hour.travel import extratropical

_SPANS = {"30 days": (3, 24), "a year": (BLOCKS_A_YEAR, 180), "four years": (4 * BLOCKS_A_YEAR, 1000)}
_BINS = (0, 0.01, 0.1, 0.3, 0.5, 0.6, 0.7, 0.8, 0.9, 1)
_ASIDE_KM = 50  # east or west of the neighbours' centre
_WRONG_HOURS = {7: 17, 17: 0, 0: 7}


def _contradicted(evidence: Evidence, days: slice, state: int) -> bool:
    """Whether `correct` would doubt that habit on any of the days."""
    part = Evidence(evidence.table[days], evidence.kind[days], evidence.lag[days])
    found = check.spells(part, window_ends()[[state] * len(part.kind)], RULES[state // 24].lengths)
    return any(odds >= np.log(check.DECISIVE_ODDS) for odds, _ in found)


def _periods(case: Case, evidence: Evidence) -> Iterator[dict[str, Any]]:
    state, starts = case.observer.state, np.append(0, np.cumsum(case.days))
    zone = "" if extratropical(case.scores.lat) > 0.5 else ", tropics"
    about = {"evidence": case.kind + zone, "kind": case.kind, "east": case.east_km, "state": state}
    for span, (blocks, fewest) in _SPANS.items():
        firsts = np.unique(starts[:-1:blocks][starts[:-1:blocks] < starts[-1]])
        totals = posterior.one_habit_a_period(evidence, firsts)
        found = posterior.by_period(totals, np.ones((len(firsts), 24)))
        edges = np.append(firsts, starts[-1])
        for k in np.flatnonzero(np.diff(edges) >= fewest):
            probability, best = found["probability"][k], found["best_hour"][k]
            yield (
                about
                | {
                    "span": span,
                    "at_obs": case.observer.at_obs,
                    "probability": probability,
                    "error": (best - state + 12) % 24 - 12,
                    "dating": found["best_dating"][k],
                    "exact": best == state % 24,
                    "within 1 h": hours_apart(best, np.array(state)) <= 1,
                    "in the 90% set": probability[probability > probability[state % 24]].sum() < 0.9,
                    "cannot tell": np.isnan(best),
                }
                | {
                    f"{name} hour contradicted": span == "a year"
                    and _contradicted(evidence, slice(*edges[k : k + 2]), given)
                    for name, given in (("true", state), ("wrong", _WRONG_HOURS.get(state, 7)))
                }
            )


def reliability_table(rows: pd.DataFrame) -> pd.DataFrame:
    """Every hour of every period, by the probability that was stated for it."""
    stated, true = np.concatenate(rows["probability"].tolist()), np.eye(24)[rows["state"] % 24].ravel()
    groups = pd.DataFrame({"stated": 100 * stated, "observed": 100 * true}).groupby(
        pd.cut(100 * stated, [round(100 * edge) for edge in _BINS]).rename_categories(str), observed=True
    )
    return groups.mean().assign(count=groups.size()).rename_axis("probability, %")


def shares(rows: pd.DataFrame, by: list[str], columns: list[str], unit: str) -> pd.DataFrame:
    groups = rows.groupby(by)
    return (100 * groups[columns].mean()).assign(**{unit: groups.size()})


def report(measured: list[Case]) -> None:
    rows, steady = [], []
    for case in measured:
        with unseen(case.setting.target):
            evidence = weighed(case.by_day())
            rows += _periods(case, evidence)
            changes = segment_numbers(likeliest(evidence))[-1]
        steady.append((case.setting.target.network, changes, case.days.sum() / 365.25))
    every = pd.DataFrame(rows)
    plain, years = every[every["state"] < 24], every[every["span"] == "a year"]
    plain_years = years[years["state"] < 24]
    tables = {span: reliability_table(own) for span, own in plain.groupby("span")}
    show(
        "Reliability",
        pd.concat(tables, axis=1).pipe(lambda t: t.set_axis(t.columns.map(": ".join), axis=1)),
        1,
    )
    for by in ("kind", "span"):
        groups = (plain_years if by == "kind" else plain).assign(
            stated=plain["probability"].map(np.max),
            observed=plain["probability"].map(np.argmax) == plain["state"],
        )
        show(f"The likeliest hour, by {by}", shares(groups, [by], ["stated", "observed"], "periods"), 1)
    verdicts = ["exact", "within 1 h", "in the 90% set", "cannot tell"]
    show("Accuracy, % of periods", shares(plain, ["span", "evidence"], verdicts, "periods"), 0)

    aside = plain_years[
        (plain_years["east"].abs() > _ASIDE_KM) & ~plain_years["evidence"].str.contains("tropics")
    ]
    aside = aside.assign(side=np.where(aside["east"] > 0, "downwind", "upwind"))
    table = pd.concat([aside, aside.assign(kind="all")]).groupby(["kind", "side"])["error"]
    show("The error of best_hour from a year, in hours", table.agg(["mean", "sem", "count"]))

    ruled = years.assign(rule=[Dating(state // 24).name.lower() for state in years["state"]])
    ruled["recognised"] = (ruled["dating"] == ruled["state"] // 24) & ruled["within 1 h"]
    ruled["taken for separate"] = ruled["dating"].isin(list(OWN_WINDOWS))
    ruled["evidence"] = np.where(ruled["kind"] == "alone", "alone", "neighbours") + np.where(
        ruled["evidence"].str.contains("tropics"), ", tropics", ""
    )
    show(
        "Rules, % of years",
        shares(ruled, ["rule", "evidence"], ["recognised", "taken for separate"], "years"),
        0,
    )
    checked = ["true hour contradicted", "wrong hour contradicted"]
    usual = years[years["state"].isin(list(_WRONG_HOURS)) | (years["state"] >= 24)]
    show("The check of a given hour, % of years", shares(usual, ["evidence"], checked, "years"), 1)
    table = pd.DataFrame(steady, columns=["network", "false changes", "years"])
    show("Steady observers", table.groupby("network").sum(), 0)


def main() -> None:
    report(cases())
