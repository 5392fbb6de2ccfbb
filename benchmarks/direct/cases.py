"""Observers whose true extremes from midnight to midnight are known, and the estimates for them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
import pandas as pd

from benchmarks.networks import data_folder
from tuning import folds
from tuning.continent import fold_of
from tuning.direct import observers
from tuning.direct.observers import DAYS, PADDING, Hourly, Instrument, Thermometer
from tuning.direct.store import stored
from xr_tobs.correction.model.direct import Estimate, estimate
from xr_tobs.correction.model.habit import Dating, Habit
from xr_tobs.correction.model.instrument import learnt_excess
from xr_tobs.correction.model.record import Record
from xr_tobs.correction.model.scene import DailyNeighbour
from xr_tobs.gp.sites import Sites

HOURS = (7, 17)
HOURLY_READINGS, REAL_THERMOMETER = Thermometer(), Thermometer(1.0, 5 / 9)
_MEASURED = 0.9  # of a year's hours, for it to be scored
_IRISH_PAIRS = {
    "3402": "775",
    "3606": "575",
    "3731": "1375",
}  # a climate station, and the synoptic one on its site


@dataclass(frozen=True)
class Case:
    station: str
    region: str
    site: Sites
    hour: int
    record: Record
    truth: np.ndarray  # (days, 2); NaN on the days that are not scored
    neighbours: Sequence[DailyNeighbour] = ()

    @property
    def midnight(self) -> np.ndarray:
        return replace(self.record.habit, hour=np.full(DAYS, 24.0)).own_spans(self.record.dates)

    @cached_property
    def direct(self) -> Estimate:
        """From weights that never saw the station's geographic block."""
        weights = stored(fold_of(self.site.lat[0], self.site.lon[0]))
        return estimate(self.record, self.site, self.midnight, self.neighbours, weights)


def _unstated(record: Record, site: Sites) -> Record:
    """With the kind of thermometer learnt from the record, as `correct` does when it is not told."""
    with folds.without(fold_of(site.lat[0], site.lon[0])):
        return replace(record, excess=learnt_excess(record.values))


def simulated(hourly: Hourly, hour: int, kind: Thermometer, at_obs: bool = False) -> Case:
    """Days are scored if both windows that they overlap were read."""
    instrument = Instrument(hourly, kind, np.random.default_rng(int(abs(1000 * hourly.year.lon))))
    record, truth = instrument.record(hour, at_obs), instrument.truth(instrument.spans(24)[0])
    truth[np.isnan(record.values[:, :2] + np.roll(record.values[:, :2], -1, axis=0))] = np.nan
    return Case(
        hourly.year.station, hourly.year.region, hourly.site, hour, _unstated(record, hourly.site), truth
    )


def measured(network: str) -> list[Hourly]:
    """A network's nearly complete years. Of a station with many, three."""
    years = pd.Series([each for each in observers.load(network) if each.trusted.mean() >= _MEASURED])
    return list(years.groupby([each.year.station for each in years]).tail(3))


@cache
def cases(network: str, kind: Thermometer, hours: tuple[int, ...] = HOURS, every: int = 1) -> list[Case]:
    return [simulated(each, hour, kind) for each in measured(network)[::every] for hour in hours]


def irish_observers() -> list[Case]:
    """Real observers at 09 UTC. The truth is another instrument's, so its mean differs too."""
    folder, found = data_folder() / "daily" / "ireland", []
    places = pd.read_csv(folder / "stations.csv", dtype={"station": str}, index_col="station")
    daily = pd.read_csv(folder / "daily.csv.gz", dtype={"station": str}, parse_dates=["date"])
    habit = Habit(0.0, "", np.full(DAYS, 9.0), np.full(DAYS, Dating.MAXIMUM_A_DAY_EARLY))
    for pair in _IRISH_PAIRS.items():
        tables = [daily[daily.station == name].set_index("date")[["tmax_c", "tmin_c"]] for name in pair]
        site = Sites(
            *places.loc[[pair[0]], ["lat", "lon", "elevation_m"]].to_numpy(float).T, np.array([False])
        )
        for year in tables[0].index.year.unique():
            dates = np.datetime64(f"{year}-01-01") + np.arange(-PADDING, DAYS - PADDING)
            values, truth = (table.reindex(dates).to_numpy(copy=True) for table in tables)
            truth[:PADDING] = truth[-PADDING:] = np.nan
            truth[np.isnan(values + np.roll(values, 1, axis=0) + np.roll(values, -1, axis=0))] = np.nan
            if np.isfinite(truth).sum(axis=0).min() >= 250:
                values = np.column_stack([values, np.full(DAYS, np.nan)])
                record = Record(dates, values, habit, True, np.zeros((DAYS, 2), bool)).under(habit)
                found.append(Case(pair[0], "Ireland", site, 9, _unstated(record, site), truth))
    return found
