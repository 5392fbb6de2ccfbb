"""Annual means with hourly, sparse and reanalysis neighbours, by terrain, in regions left out of the fit.

python -m benchmarks.intervals.budget [FILE]

It rewrites its tables in docs/benchmarks.md. FILE keeps the draws, as for ``python -m tuning.budget``.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import norm

from benchmarks.report import publish
from tuning.budget.cases import Case, cases
from tuning.budget.fitting import FEWEST_DAYS
from tuning.budget.sample import ALONE, HOURLY, REANALYSIS, THREE_A_DAY, THREE_HOURLY
from tuning.folds import without
from xr_tobs.correction.model.error_budget import Errors

_PAGE = Path(__file__).parents[2] / "docs" / "benchmarks.md"
_BASES = [HOURLY, THREE_HOURLY, THREE_A_DAY, REANALYSIS, ALONE]
_Z = norm.ppf(0.95)


def _rows(case: Case) -> Iterator[dict[str, Any]]:
    """The draws are summarised as `correct` does it, and the intervals are those of `means`."""
    with without(case.fold):
        budgeted, known, rng = case.budgeted(), case.known, np.random.default_rng(0)
        sd = budgeted.spread(rng.standard_normal(case.draws.shape, np.float32), rng).std(axis=0, ddof=1)
        lasting = np.minimum(budgeted.lasting_sd(), sd)
        means = {"before": case.draws.mean(axis=0), "after": budgeted.centred().mean(axis=0)}
        for side, days in enumerate(case.scored.T):
            if days.sum() < FEWEST_DAYS:
                continue
            errors = {
                n: (m - case.truth)[days, side] for n, m in (means | {"alone": known.direct[0]}).items()
            }
            dates, hours = known.record.dates[days], known.record.habit.hour[days]
            stated = Errors(dates, sd[days, side], lasting[days, side], known.basis[days], hours)
            month = np.unique(dates.astype("M8[M]"), return_inverse=True)[1]
            row = {"station": case.station, "basis": case.basis, "terrain": case.terrain, "side": side}
            for name, periods in (("years", 0 * month), ("months", month)):
                limit = _Z * np.sqrt(stated.variance_of_sums(np.ones(len(dates)), periods))
                row[name] = 100 * np.mean(np.abs(np.bincount(periods, errors["after"])) <= limit + 1e-3)
            for name, error in errors.items():
                row |= {
                    name: abs(error.mean()),
                    f"signed {name}": error.mean(),
                    f"daily {name}": np.mean(error**2),
                }
            yield row | {"hour": case.observer.hour, "daily variance": np.mean(sd[days, side] ** 2)}


def _summary(rows: pd.DataFrame) -> pd.Series:
    means = rows.mean(numeric_only=True)
    return pd.Series(
        {
            "stations": str(rows.station.nunique()),
            "annual: draws": means.before,
            "annual: ours": means.after,
            "annual: record alone": means.alone,
            "years within, %": f"{means.years:.0f}",
            "months within, %": f"{means.months:.0f}",
            "daily: draws": means["daily before"] ** 0.5,
            "daily: ours": means["daily after"] ** 0.5,
            "daily: stated sd": means["daily variance"] ** 0.5,
        }
    )


def report(rows: pd.DataFrame) -> None:
    rows = rows.assign(basis=pd.Categorical(rows.basis, _BASES))
    near = rows[rows.basis != ALONE]
    publish(_PAGE, "budget by basis", rows.groupby("basis", observed=True).apply(_summary), 3)
    kinds = near.assign(neighbours=np.where(near.basis == HOURLY, "hourly", "sparse"))[
        near.basis != REANALYSIS
    ]
    table = kinds.groupby(["neighbours", "terrain"]).apply(_summary).iloc[:, :6]
    publish(_PAGE, "budget by terrain", table, 3)
    usual = rows[rows.hour.isin([7, 17])]
    usual = usual.assign(
        series=usual.hour.map("{:02}:00 ".format) + usual.side.map({0: "tasmax", 1: "tasmin"})
    )
    signed = usual.pivot_table("signed after", "basis", "series", observed=True)
    alone = usual[usual.basis == HOURLY].groupby("series")["signed alone"].mean()
    signed = signed.rename(index=str)
    signed.loc["direct estimator"] = alone
    publish(_PAGE, "budget signed", signed, 3)


def main(kept: Path | None = None) -> None:
    report(pd.DataFrame([row for case in cases(kept) for row in _rows(case)]))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:2]))
