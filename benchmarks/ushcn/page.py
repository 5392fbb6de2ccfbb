"""docs/ushcn.md and its figures: the words are in page.md, and the numbers come from here."""

from dataclasses import asdict
from pathlib import Path

import jinja2
import numpy as np
import pandas as pd

from benchmarks.ushcn import figures, national, steps
from benchmarks.ushcn.stations import Network
from xr_tobs.report.wording import number, signed
from xr_tobs.trends.by_period import trend_of
from xr_tobs.trends.estimates import CORRECTED, RECORDED

FIRST_YEARS = 1895, 1950
FEWEST_CHANGES = 5  # in a row of a table


def _steps_by(found: pd.DataFrame, key: str, order: list[str] | None = None) -> dict[str, dict]:
    """For each group: its number of changes, and each column's mean and standard error."""
    groups = {label: own[steps.COLUMNS].astype(float) for label, own in found.groupby(key)}
    order = order or sorted(groups, key=lambda label: (label == steps.CONTROL, -len(groups[label])))
    return {
        label: {"count": len(own), "mean": own.mean(), "error": own.sem()}
        for label in order
        if len(own := groups.get(label, ())) >= FEWEST_CHANGES
    }


def _by_direction(annual: pd.DataFrame) -> dict[str, dict[str, float]]:
    """For each era, the part of the step left that reverses with the change's direction, and the rest."""
    parts = {}
    for era in (*steps.ERAS, "All"):
        own = annual if era == "All" else annual[annual["era"] == era]
        there, back = (
            own.loc[own["change"] == change, "tasmean corrected"].astype(float)
            for change in ("Afternoon to morning", "Morning to afternoon")
        )
        if min(len(there), len(back)) >= FEWEST_CHANGES:
            parts[era] = {
                "reversing": (there.mean() - back.mean()) / 2,
                "common": (there.mean() + back.mean()) / 2,
                "error": np.hypot(there.sem(), back.sem()) / 2,
            }
    return parts


def _agreement(both: pd.DataFrame) -> dict[str, float]:
    within = both - both.groupby("station").transform("mean")
    years = both.index.get_level_values("year").to_series(index=both.index)
    centred = years - years.groupby("station").transform("mean")
    difference = both["ours"] - both["noaa"]
    return {
        "stations": both.index.get_level_values("station").nunique(),
        "years": len(both),
        "correlation": both["ours"].corr(both["noaa"]),
        "mean": difference.mean(),
        "sd": difference.std(),
        **{f"trend_{name}": 10 * (within[name] @ centred) / (centred @ centred) for name in both},
    }


def write(network: Network, noaa: Path | None, folder: Path) -> tuple[str, pd.DataFrame]:
    """Returns the page's text, and the table of all the steps."""
    (pictures := folder / "figures").mkdir(parents=True, exist_ok=True)
    years, averages, found = network.years.years, national.averages(network), steps.all_steps(network)
    counts = national.observers(network)
    shares, annual = national.shares_by_year(counts), found[found["season"] == "Year"]
    usual = found[found["change"] == "Afternoon to morning"]
    yearly = usual[usual["season"] == "Year"]
    both = national.beside_noaa(network, noaa) if noaa else pd.DataFrame()
    figures.national(averages, years, pictures / "ushcn_series.png")
    figures.observers(shares, pictures / "ushcn_observers.png")
    figures.steps(yearly, pictures / "ushcn_steps.png")
    agreement = {}
    if len(both):
        alike = both.pop("steady")
        steady = both[alike]
        figures.beside_noaa(steady, pictures / "ushcn_noaa.png")
        late = steady.index.get_level_values("year") >= 1950
        eras = {
            "All": both,
            "Steady": steady,
            "Steady, before 1950": steady[~late],
            "Steady, from 1950": steady[late],
        }
        agreement = {era: _agreement(own) for era, own in eras.items() if len(own) > 2}

    mean = averages["tasmean"]
    adjustment = pd.Series(mean.series[CORRECTED] - mean.series[RECORDED], years)
    environment = jinja2.Environment(
        undefined=jinja2.StrictUndefined, trim_blocks=True, keep_trailing_newline=True
    )
    environment.filters.update(number=number, signed=signed, thousands="{:,.0f}".format)
    text = environment.from_string(Path(__file__).with_suffix(".md").read_text("utf-8")).render(
        stations=len(network.days),
        left_out=int((~mean.used).sum()),
        in_mean=pd.Series(mean.stations, years),
        days=dict(zip(("recorded", "corrected", "inferred"), network.days.sum(axis=0), strict=True)),
        span=network.years.dates[[0, -1]].astype("M8[Y]"),
        statuses=national.statuses(network).values.tolist(),
        trends={
            first: {
                name: asdict(trend_of(each.series[:, years >= first], years[years >= first], 0.9))
                for name, each in averages.items()
            }
            for first in FIRST_YEARS
        },
        rise=lambda early, late: adjustment.loc[slice(*late)].mean() - adjustment.loc[slice(*early)].mean(),
        shares=shares[shares.index % 20 == 0].combine_first(shares[-1:]).round().astype(int).to_dict("index"),
        july_1936=counts.reindex([np.datetime64("1936-07-01")], fill_value=0).iloc[0],
        by_change=_steps_by(annual, "change"),
        by_season=_steps_by(usual, "season", list(steps.SEASONS)[1:]),
        by_region=_steps_by(yearly, "region"),
        by_era=_steps_by(yearly, "era", list(steps.ERAS)),
        by_direction=_by_direction(annual),
        agreement=agreement,
        method=steps,
        alike=national.ALIKE,
        fewest_changes=FEWEST_CHANGES,
    )
    (folder / "ushcn.md").write_text(text, "utf-8")
    return text, found
