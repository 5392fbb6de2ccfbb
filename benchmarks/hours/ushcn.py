"""Verdicts from real American records alone, beside evidence that they did not use.

The volunteers are in the states that were left out of the fit. Their ``tas_at_obs`` is hidden, and then says
whether the reading was nearer the minimum or the maximum. Neighbours that were read in the afternoon say
whether a maximum is dated on the day of its occurrence or on the next.
"""

from itertools import pairwise

import numpy as np
import pandas as pd
import xarray as xr

import xr_tobs
from benchmarks.networks import data_folder
from benchmarks.report import show
from tuning.continent import RESERVED_STATES
from xr_tobs.conventions.zones import standard_offset_at, zone_at
from xr_tobs.correction.model.habit import OWN_WINDOWS, Dating, Habit
from xr_tobs.correction.model.hour import alone
from xr_tobs.correction.model.hour.course import best_states, joint
from xr_tobs.correction.model.hour.evidence import Evidence
from xr_tobs.correction.model.hour.periods import History
from xr_tobs.correction.model.hour.states import DATING_PRIOR
from xr_tobs.correction.model.record import Record
from xr_tobs.geometry import distances_km

_NAMES = ["tasmax", "tasmin", "tas_at_obs"]
_EVERY, _FEWEST_DAYS, _NEIGHBOURS, _REACH_KM = 4, 250, 5, 300
_MIDWAY, _CLEAR_SHIFT = 0.45, 0.15  # of `tas_at_obs`, as shares of the way from the minimum to the maximum


def _values(daily: xr.Dataset) -> np.ndarray:
    return daily[_NAMES].to_array().transpose(..., "time", "variable").values.astype(float)


def _evidence(station: xr.Dataset, at_obs: bool, daylight_time: bool = True) -> Evidence:
    lat, lon, values = station.lat.item(), station.lon.item(), _values(station)
    habit = Habit(standard_offset_at(lat, lon), zone_at(lat, lon) if daylight_time else "")
    values[:, 2] *= 1 if at_obs else np.nan
    dates = station.time.values.astype("datetime64[D]")
    return alone.evidence(Record(dates, values, habit, True, np.zeros((len(dates), 2), bool)), lat, lon)


def _yearly_states(station: xr.Dataset, evidence: Evidence) -> pd.Series:
    """The most probable state of each year by itself, with no prior knowledge of the hour."""
    years, firsts = np.unique(station.time.dt.year, return_index=True)
    states = best_states(joint(evidence.of_periods(firsts), np.ones((len(firsts), 24))))
    return pd.Series(states, years)[np.add.reduceat(evidence.informed, firsts, dtype=int) >= _FEWEST_DAYS]


def _verdict(state: int) -> str:
    rule, hour = divmod(state, 24)
    if rule in OWN_WINDOWS:
        return "separate windows"
    if rule == Dating.MAXIMUM_A_DAY_EARLY:
        return "morning, maximum a day early"
    return "morning" if 4 <= hour <= 11 else "afternoon" if 12 <= hour <= 20 else "night"


def _place(values: np.ndarray) -> np.ndarray:
    """How far ``tas_at_obs`` lies from the minimum to the maximum, on average over (..., day, 3) values."""
    whole = np.isfinite(values).all(axis=-1)
    high, low, at_obs = np.moveaxis(np.where(whole[..., None], values, 0).sum(axis=-2), -1, 0)
    return np.where(whole.mean(axis=-1) > 0.5, (at_obs - low) / (high - low + 1e-9), np.nan)


def _maximum_is_late(own: np.ndarray, others: np.ndarray, km: np.ndarray) -> float:
    """Whether the maximum follows the afternoon neighbours' of the day before more than that of its date."""
    near = [k for k in np.argsort(km)[1:30] if km[k] < _REACH_KM and _place(others[k]) > 0.55][:_NEIGHBOURS]
    if not near:
        return np.nan
    mine, theirs = pd.Series(own[:, 0]).diff(), pd.DataFrame(others[near, :, 0].T).diff().mean(axis=1)
    return float(mine.corr(theirs.shift(1)) > mine.corr(theirs))


def volunteers(daily: xr.Dataset, every: int = _EVERY) -> None:
    """Whole records are divided into periods as ``hour="auto"`` does, but with no prior for the hour."""
    table, rows, changes, years = _values(daily), [], [], 0.0
    apart = distances_km(daily.lat.values, daily.lon.values, daily.lat.values, daily.lon.values)
    for k in np.flatnonzero(np.char.startswith(daily.station.values.astype(str), "USC"))[::every]:
        evidence = _evidence(daily.isel(station=k), at_obs=False)
        periods = History(evidence, DATING_PRIOR / 24).periods()
        years += evidence.informed.sum() / 365.25
        for period in periods:
            for first in range(period.start, period.stop - 364, 365):
                days = slice(first, first + 365)
                if evidence.informed[days].sum() >= _FEWEST_DAYS:
                    late = _maximum_is_late(table[k, days], table[:, days], apart[k])
                    rows.append((_verdict(period.best), _place(table[k, days]), late))
        for before, after in pairwise(periods):
            pair = sorted((before, after), key=lambda period: _verdict(period.best))
            shift = np.subtract(*(_place(table[k, each.start : each.stop]) for each in pair))
            kind = " and ".join(_verdict(each.best).partition(",")[0] for each in pair)
            changes.append((kind, min(before.days, after.days) < 365, float(shift)))
    found = pd.DataFrame(rows, columns=["verdict", "place", "late"])
    found["near the minimum"] = (found["place"] < _MIDWAY).astype(float).where(found["place"].notna())
    groups = found.rename(columns={"late": "maximum a day late"}).groupby("verdict")
    shares = 100 * groups[["near the minimum", "maximum a day late"]].mean()
    show("Volunteers' years: % with that tas_at_obs, and that lag", shares.assign(years=groups.size()), 0)
    steps = pd.DataFrame(changes, columns=["between", "one side under a year", "shift"])
    steps["with tas_at_obs"], steps["borne out"] = steps["shift"].notna(), steps["shift"].abs() > _CLEAR_SHIFT
    groups = steps.groupby(["between", "one side under a year"])
    counts = groups[["with tas_at_obs", "borne out"]].sum().assign(changes=groups.size())
    show(f"Changes in {years:,.0f} years", counts, 0)


def hours_on_file() -> None:
    daily, rows = xr_tobs.read_daily(data_folder() / "ghcnd" / "texas"), []
    for name in daily.station.values:
        station = daily.sel(station=name)
        by_year = station.obs_hour.to_series().groupby(station.time.dt.year.values)
        filed = by_year.median()[(by_year.nunique() == 1) & (by_year.count() >= _FEWEST_DAYS)].round()
        for at_obs in (True, False):
            errors = ((_yearly_states(station, _evidence(station, at_obs)) - filed + 12) % 24 - 12).dropna()
            rows += [(at_obs, _verdict(int(filed[year]) % 24), error) for year, error in errors.items()]
    found = pd.DataFrame(rows, columns=["with tas_at_obs", "on file", "error"])
    size = found["error"].abs()
    found = found.assign(**{"exact": size == 0, "within 1 h": size <= 1, "over 3 h off": size > 3})
    groups = found.assign(error=found["error"].where(size <= 3)).groupby(["with tas_at_obs", "on file"])
    table = (100 * groups[["exact", "within 1 h", "over 3 h off"]].mean()).round().astype(int)
    table = table.assign(**{"mean of the others, h": groups["error"].mean(), "years": groups.size()})
    show("Texas: the hour from one year against that on file, %", table)


def airports() -> None:
    """First-order stations since 1997, when automatic ones ended their day at midnight standard time.

    Those that report ``tas_at_obs`` are kept by volunteers, and are left out.
    """
    hours = []
    for path in sorted((data_folder() / "ghcnd" / "ushcn").glob("*.nc")):
        with xr.open_dataset(path) as state:
            chosen = state.isel(station=np.char.startswith(state.station.values.astype(str), "USW"))
            daily = ((chosen.sel(time=slice("1997", None)).load() - 32) / 1.8).round(1)
        for name in daily.station.values[daily.tas_at_obs.count("time").values < _FEWEST_DAYS]:
            station = daily.sel(station=name)
            hours += list(_yearly_states(station, _evidence(station, False, daylight_time=False)) % 24)
    counts = pd.Series(hours).replace(0, 24).value_counts().sort_index().rename_axis("hour")
    show("USHCN airports: years by their most probable hour", counts.to_frame("years"), 0)


def main() -> None:
    folder = data_folder() / "ghcnd" / "ushcn"
    volunteers(xr_tobs.read_daily([folder / f"{state}.nc" for state in RESERVED_STATES]))
    hours_on_file()
    airports()
