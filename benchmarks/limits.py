"""Where the correction stops helping: distance to the neighbours, coasts, height, and grids.

python -m benchmarks.limits
"""

import numpy as np
import pandas as pd

from benchmarks.correction import EXTREMES, SIMPLER, score_all
from benchmarks.networks import load_network
from benchmarks.observers import interpolated_grid, observe, withhold
from benchmarks.report import show

# The Irish stations that stand on the open shore.
COASTAL = {
    "BELMULLET",
    "FINNER",
    "MACE_HEAD",
    "MALIN_HEAD",
    "ROCHES_POINT",
    "SHERKINISLAND",
    "VALENTIA_OBSERVATORY",
}


def _table(rows: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """RMSE over both extremes and both observers, with the best simpler method for each of the four."""

    def pooled(group: pd.DataFrame) -> pd.Series:
        means = group.groupby("hour").mean(numeric_only=True)
        methods = {
            "without neighbours": ["none", "max moved back"],
            "best simpler": SIMPLER,
            "ours": ["ours"],
        }
        rmse = {
            label: np.sqrt(np.mean([means[[f"{name} {m}" for m in some]].min(axis=1) for name in EXTREMES]))
            for label, some in methods.items()
        }
        annual = np.mean([group[f"{name} after"] for name in EXTREMES])
        return pd.Series({"cases": str(len(group) // 2), **rmse, "error of annual mean": annual})

    return rows.groupby(by, observed=True).apply(pooled)


def grid_scores(name: str) -> dict[str, float]:
    """An Irish station imputed from a grid that was interpolated from the others."""
    station, others = withhold(load_network("ireland2017"), name)
    draws = observe(station, 7).tobs.fit_gp(interpolated_grid(others)).tobs.impute(7, seed=0).tas
    truth = station.tas.dropna("time")
    low, high = draws.quantile([0.05, 0.95], "sample", method="weibull")
    covered = (truth >= low - 1e-4) & (truth <= high + 1e-4)
    return {
        "hourly MSE, °C²": float(((draws.mean("sample") - truth) ** 2).mean()),
        "within the 90% interval, %": 100 * float(covered.mean()),
    }


def main() -> None:
    stations = [
        (network, name)
        for network in ("ireland2017", "pampas2023")
        for name in load_network(network).station.values
    ]
    near = score_all((*station, 0.0, False) for station in stations)
    some = [station for k, station in enumerate(stations) if station[0] != "ireland2017" or k % 2]
    far = score_all((*station, km, False) for station in some for km in (130.0, 260.0))
    rows = pd.concat([near, far]).drop_duplicates(["station", "hour", "km"])
    rows["nearest km"] = pd.cut(rows["km"], [0, 50, 125, 250, 450])
    show(
        "Daily RMSE by distance, with nearer neighbours removed, °C", _table(rows, ["network", "nearest km"])
    )
    ireland = near[near["network"] == "ireland2017"]
    site = np.where(ireland["station"].isin(COASTAL), "coast", "inland")
    show("Ireland by site", _table(ireland.assign(site=site), ["site"]))
    near["height difference, m"] = pd.cut(near["rise"], [-1, 100, 400], labels=["under 100", "100 to 400"])
    show("By height above or below the nearest neighbour", _table(near, ["network", "height difference, m"]))
    grid = pd.DataFrame(map(grid_scores, load_network("ireland2017").station.values))
    show("Ireland from an interpolated grid, over stations", grid.agg(["mean", "min", "max"]))


if __name__ == "__main__":
    main()
