"""The hour of observation inferred on each basis, and a change of hour dated from the record alone."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.bases.evidence import ALONE, BASES, REANALYSIS, fit_on, fit_parameters, in_parallel
from benchmarks.bases.sample import Sample, Target, show_sample
from benchmarks.hours import HOURS, changed_record, judge_hours
from benchmarks.report import show

_FEWEST_DAYS = 180
_FOUND_WITHIN_DAYS = 180  # a change further than this from the true one is false


def infer(target: Target, basis: str) -> pd.DataFrame:
    """A row for each observer and year."""
    tables = []
    for hour in HOURS:
        fit = fit_on(target, basis, hour)
        days = fit.tasmax.isel(station=0).notnull().resample(time="YS").sum()
        tables.append(judge_hours(fit.tobs.infer_hour(freq="YS"), days, _FEWEST_DAYS, hour).assign(hour=hour))
    return pd.concat(tables).assign(zone=target.zone, basis=basis)


def date_change(target: Target, place: float) -> dict[str, Any]:
    """Plant the change at ``place``, from 0 to 1, in the middle half of the record."""
    own = target.own()
    start, end = own.dropna("time", subset=["tas"]).indexes["time"][[0, -1]]
    date = (start + (end - start) * (0.25 + place / 2)).floor("D")
    record = changed_record(own, date.to_datetime64(), closed=True)
    starts = record.tobs.fit_gp().tobs.detect_changes().tobs.segments()["start"].iloc[1:]
    days_off = min((abs((found - date).days) for found in starts), default=np.inf)
    found = days_off <= _FOUND_WITHIN_DAYS
    years = float(record.tasmax.count()) / 365.25
    return {
        "zone": target.zone,
        "days off": days_off,
        "found": found,
        "false": len(starts) - found,
        "years": years,
    }


def _report_hours(title: str, targets: list[Target], bases: Sequence[str]) -> None:
    show_sample(title, targets)
    fit_parameters(targets, bases)
    rows = pd.concat(in_parallel(infer, [(target, basis) for target in targets for basis in bases]))
    rows = pd.concat([rows.assign(hour=rows["hour"].astype(str)), rows.assign(hour="all")])
    tables = {}
    for verdict in ("right class", "in the 90% set", "cannot tell"):
        tables[verdict] = 100 * rows.pivot_table(verdict, ["zone", "hour"], "basis")[list(bases)]
        tables[verdict]["years"] = rows[rows["basis"] == bases[0]].groupby(["zone", "hour"]).size()
    show(f"{title}: % of years", pd.concat(tables, names=["verdict"]), 1)


def _report_changes(targets: list[Target]) -> None:
    targets = [replace(target, first=max(target.first, target.last - 1)) for target in targets]
    places = np.arange(len(targets)) * (np.sqrt(5) - 1) / 2 % 1  # spreads each network's over the seasons
    zones = pd.DataFrame(in_parallel(date_change, list(zip(targets, places, strict=True)))).groupby("zone")
    table = {"records": zones.size(), f"found within {_FOUND_WITHIN_DAYS} days": zones["found"].sum()}
    table |= {"median days off": zones["days off"].median(), "false changes": zones["false"].sum()}
    table["station-years"] = zones["years"].sum()
    show("The record alone, its last two years at most: a change from 17:00 to 07:00", pd.DataFrame(table), 0)


def main(sample: Sample) -> None:
    _report_hours("The record alone", sample.alone(), [ALONE])
    _report_changes(sample.alone())
    _report_hours("Every basis", [target.last_year() for target in sample.with_neighbours()], BASES)
    _report_hours("A reanalysis", sample.beside_reanalysis(), [REANALYSIS])
