"""The network as a whole: its series and trends, its hours, its statuses, and NOAA's own adjustments."""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.ushcn.stations import Network
from xr_tobs.correction.model.flags import Status
from xr_tobs.trends.anomalies import USUAL_BASELINE, Average, Baseline, Stations, average
from xr_tobs.trends.estimates import TIMES_OF_DAY

LEAST_MONTHS = 9  # of a year, in the comparison with NOAA
ALIKE = 0.05  # °C


def averages(network: Network) -> dict[str, Average]:
    """What ``regional()`` gives with its defaults."""
    stations = Stations.by_area(network.about["lat"].values, network.about["lon"].values)
    baseline = Baseline.of(network.years, USUAL_BASELINE)
    return {name: average(series, stations, baseline) for name, series in network.annual.items()}


def observers(network: Network) -> pd.DataFrame:
    """For each month, the number of stations that were read at each time of day throughout."""
    counts = {name: (network.time_of_day == k).sum(axis=0) for k, name in enumerate(TIMES_OF_DAY)}
    return pd.DataFrame(counts, pd.DatetimeIndex(network.months.labels))


def shares_by_year(counts: pd.DataFrame) -> pd.DataFrame:
    yearly = counts.groupby(counts.index.year).sum()
    return 100 * yearly.div(yearly.sum(axis=1), axis=0).dropna()


def statuses(network: Network) -> pd.DataFrame:
    counts = network.about["status"].to_series().value_counts().sort_index()
    names = [f"`{Status(int(code)).name.lower()}`" for code in counts.index]
    return pd.DataFrame({"Status": names, "Stations": counts.values, "%": 100 * counts.values / counts.sum()})


def beside_noaa(network: Network, path: Path) -> pd.DataFrame:
    """Each station-year's median monthly adjustment of the mean temperature, ours and NOAA's, in °C.

    While the hour stays the same, NOAA adjusts a calendar month alike in every year. A year is `steady` if
    most of its months are adjusted as in the year before or after. In the others, NOAA's monthly means are
    probably not those of these daily values.
    """
    theirs = pd.read_csv(path).set_index(["station", "year", "month"])["noaa_adjustment_c"]
    months, ids = pd.DatetimeIndex(network.months.labels), network.about["station"].values
    shared = np.isin(ids, theirs.index.levels[0])
    recorded, corrected = network.monthly[shared].mean(axis=2).swapaxes(0, 1)
    index = pd.MultiIndex.from_arrays(
        [
            ids[shared].repeat(len(months)),
            *(np.tile(each, shared.sum()) for each in (months.year, months.month)),
        ],
        names=theirs.index.names,
    )
    both = pd.DataFrame({"ours": (corrected - recorded).ravel(), "noaa": theirs.reindex(index)}, index)
    same_month = both["noaa"].groupby(["station", "month"])
    both["steady"] = 1.0 * (np.fmin(same_month.diff().abs(), same_month.diff(-1).abs()) <= ALIKE)
    years = both.dropna().groupby(["station", "year"])
    return years.median()[years.size() >= LEAST_MONTHS].assign(steady=lambda each: each["steady"] > 0.5)
