"""From any form of ``hour=`` to the hours under which a record is corrected or imputed."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from xr_tobs.conventions.cf import flag_attributes
from xr_tobs.conventions.national_days import ENDS, LATEST_END
from xr_tobs.correction.calls import hour_periods
from xr_tobs.correction.calls.arguments import (
    by_station_and_date,
    filled,
    given_habit,
    in_chunks_of,
    wants_inference,
)
from xr_tobs.correction.calls.infer_hour import evidence_arrays, evidence_of, follow
from xr_tobs.correction.graph.inputs import Inputs
from xr_tobs.correction.graph.mapping import map_job
from xr_tobs.correction.graph.stations import map_stations
from xr_tobs.correction.graph.windows import plan_windows
from xr_tobs.correction.model.flags import HourSource, Status
from xr_tobs.correction.model.habit import Dating, Habit
from xr_tobs.correction.model.hour import automatic
from xr_tobs.correction.model.hour.chain import CHANGES_A_YEAR
from xr_tobs.correction.model.hour.networks import is_first_order
from xr_tobs.correction.model.hour.states import dating_of, hours_apart, hours_of
from xr_tobs.correction.model.record import MAX, MIN
from xr_tobs.correction.tasks.drawing import Sampling
from xr_tobs.correction.tasks.inference import HourLikelihood
from xr_tobs.correction.tasks.notes import Note, Notes
from xr_tobs.normalise.hour_argument import DayWindows, possible_hours

_FAR_FROM_THE_SUN = 3.0  # hours, beyond which a station's clock is not local time


@dataclass(frozen=True)
class Hours:
    """The hours under which a record is read. Tables are on (station, date), or are DataArrays on fewer."""

    argument: Any  # as a result's history shows it
    habit: Habit
    recorded: dict[str, Any]  # the tables that a result reports, by name
    source: Any  # a table of HourSource, or one for all days
    outermost: tuple[float, float] = (1e-3, 24)  # the earliest and latest at which a day may end
    stages: list[dict[str, da.Array]] = field(default_factory=list)

    def variables(self, daily: xr.Dataset, dim: str, like: da.Array) -> dict[str, Any]:
        """The hours that were used and where they came from, in the chunks of a result."""
        tables = {
            name: filled(table, daily, like)
            if isinstance(table, xr.DataArray)
            else in_chunks_of(table, like, np.int8 if name == "recorded_dating" else np.float32)
            for name, table in self.recorded.items()
        }
        if isinstance(self.source, HourSource):
            values = (in_chunks_of(daily[name].data, like, daily[name].dtype) for name in ENDS)
            stated = self.recorded["recorded_hour"]
            # dask can lose a constant array that is both an output and the input of another.
            hour = tables["recorded_hour"] if stated.ndim else float(stated)
            tables["hour_source"] = da.map_blocks(
                _where_read, *values, hour, int(self.source), meta=np.empty((0, 0), "i1")
            )
        else:
            tables["hour_source"] = in_chunks_of(self.source, like, np.int8)
        return {name: (("station", dim), table, _ATTRIBUTES.get(name, {})) for name, table in tables.items()}


_ATTRIBUTES: dict[str, dict[str, Any]] = {
    "inferred_hour": {"long_name": "most probable hour at which the record was read", "units": "hour"},
    "recorded_dating": {"long_name": "how the recorded values are dated"} | flag_attributes(Dating),
    "hour_source": {"long_name": "where the hour of observation came from"} | flag_attributes(HourSource),
}


def _where_read(high: np.ndarray, low: np.ndarray, hour: np.ndarray | float, source: int) -> np.ndarray:
    known = np.isfinite(hour) | (source == HourSource.INFERRED)
    return ((np.isfinite(high) | np.isfinite(low)) & known) * np.int8(source)


def _outermost(day: DayWindows) -> tuple[float, float]:
    """Tables are not read, since a run sees them in parts."""
    if any(table.ndim for table in day.ends.values()):
        return 1e-3, 24 if day.plain else LATEST_END
    ends = [float(table) for table in day.ends.values()]
    return min(ends), max(ends)


def _stated(hour: Any, daily: xr.Dataset, inputs: Inputs) -> Hours:
    on_file = isinstance(hour, str) and hour == "file"
    habit, day = given_habit(None if on_file else hour, inputs.habit, daily)
    recorded: dict[str, Any] = {"recorded_hour": day.ends["tasmin"]}
    if not day.plain:
        recorded["tasmax_recorded_hour"] = day.ends["tasmax"]
    if habit.dating is not None:
        recorded["recorded_dating"] = np.nan_to_num(habit.dating)
    return Hours(hour, habit, recorded, HourSource.ON_FILE if on_file else HourSource.GIVEN, _outermost(day))


def _inferred(daily: xr.Dataset, inputs: Inputs, sampling: Sampling) -> Hours:
    arrays, found = follow(daily, inputs, None, CHANGES_A_YEAR, sampling.chains, sampling.seed)
    states = found["states"].transpose(1, 0, 2)
    hour, dating = hours_of(states).astype(np.int8), dating_of(states).astype(np.int8)
    recorded = dict.fromkeys(("inferred_hour", "recorded_hour"), found["obs_hour"])
    habit = replace(inputs.habit, hour=hour, dating=dating, inferred=True)
    recorded["recorded_dating"] = found["dating"]
    return Hours("infer", habit, recorded, HourSource.INFERRED, stages=[arrays, found])


def _described(ids: np.ndarray, inputs: Inputs) -> np.ndarray:
    """Shape (station, 1), of ``automatic.Station``."""
    clocks = np.array(
        [inputs.habit.of(k).readings(inputs.dates[-1:].astype("M8[D]"), 12.0)[0] for k in range(len(ids))]
    )
    local = ~(hours_apart(clocks + inputs.sites.lon / 15, np.array(12.0)) > _FAR_FROM_THE_SUN)
    stations = [automatic.Station(own, is_first_order(name)) for own, name in zip(local, ids, strict=True)]
    return np.array(stations, object)[:, None]


def _choose_station(
    table: np.ndarray,
    kind: np.ndarray,
    lag: np.ndarray,
    notes: np.ndarray,
    name: np.ndarray,
    station: np.ndarray,
    high: np.ndarray,
    low: np.ndarray,
    *on_file: np.ndarray,
    names: list[str],
    dates: np.ndarray,
    periods: pd.DataFrame | None,
    draws: int,
    test_file: bool,
) -> dict[str, np.ndarray]:
    """``on_file`` are the record's variables of these ``names``. An impossible hour there counts as none."""
    filed, ends = dict(zip(names, on_file, strict=True)), np.full((2, len(dates)), np.nan)
    for side, own in enumerate(ENDS.values()):
        for key, latest in (("obs_hour", 24), (own, LATEST_END)):
            if key in filed:
                stated = possible_hours(filed[key], latest)
                np.copyto(ends[side], stated, where=np.isfinite(stated))
    dating, source = np.zeros(len(dates), np.int8), np.full(len(dates), HourSource.ON_FILE, np.int8)
    for days, given, rule in () if periods is None else hour_periods.of_station(periods, name[0], dates):
        ends[:, days], dating[days], source[days] = np.c_[given], rule, HourSource.GIVEN
    read = np.isfinite(high) | np.isfinite(low)
    chosen = automatic.choose(
        evidence_of(table, kind, lag), read, ends, dating, source, station[0], draws, test_file
    )
    failures = tuple(note for each in notes for note in each.notes if note.status == Status.FAILED)
    return {
        "hour": chosen.ends[MIN, 1:],
        "maximum_hour": chosen.ends[MAX, 1:],
        "dating": chosen.dating[1:],
        "recorded_hour": chosen.ends[MIN, 0],
        "tasmax_recorded_hour": chosen.ends[MAX, 0],
        "recorded_dating": chosen.dating[0],
        "source": chosen.source,
        "verdict": chosen.verdict,
        "notes": np.array([Notes(failures or (Note(Status.NO_DATA, ""),))], object),
    }


def _automatic(
    periods: pd.DataFrame | None, daily: xr.Dataset, inputs: Inputs, sampling: Sampling, test_file: bool
) -> Hours:
    # Daily neighbours would have to be imputed to speak of the hour, which takes a hundred times as long.
    seen = replace(inputs, daily_network=None)
    if "obs_hour" in daily and len(inputs.network.sites):  # which may spare the neighbours' second pass
        seen = replace(seen, habit=replace(seen.habit, hour=by_station_and_date(daily["obs_hour"], daily)))
    arrays = map_job(seen, HourLikelihood(sampling.seed), plan_windows(inputs.dates))
    names, days = [name for name in ("obs_hour", *ENDS.values()) if name in daily], len(inputs.dates)
    by_chain, by_day = (sampling.chains, days), (days,)
    outputs: dict[str, Any] = {
        "hour": (float, by_chain),
        "dating": (np.int8, by_chain),
        "notes": (object, (1,)),
    }
    outputs |= {"recorded_hour": (np.float32, by_day)}
    outputs |= dict.fromkeys(("recorded_dating", "source", "verdict"), (np.int8, by_day))
    apart = any(name in names or (periods is not None and name in periods) for name in ENDS.values())
    if apart:
        outputs |= {"maximum_hour": (float, by_chain), "tasmax_recorded_hour": (np.float32, by_day)}
    function = partial(
        _choose_station,
        names=names,
        dates=inputs.dates.astype("M8[D]"),
        periods=periods,
        draws=sampling.chains,
        test_file=test_file,
    )
    about = inputs.ids[:, None], _described(inputs.ids, inputs)
    series = (by_station_and_date(daily[name], daily) for name in (*ENDS, *names))
    found = map_stations(function, [*evidence_arrays(arrays), arrays["notes"], *about, *series], outputs)
    drawn = {
        name: found[name].transpose(1, 0, 2) for name in ("hour", "dating", "maximum_hour") if name in found
    }
    return Hours(
        "auto" if periods is None else "table",
        replace(inputs.habit, inferred=True, verdict=found["verdict"], **drawn),
        {name: table for name, table in found.items() if "recorded" in name},
        found["source"],
        (1e-3, LATEST_END if apart else 24),
        [{"notes": found["notes"]}],
    )


def hours_for_sampling(
    hour: Any, daily: xr.Dataset, inputs: Inputs, sampling: Sampling, check: bool
) -> Hours:
    """Without ``check``, the data never overrule the time on file."""
    if hour is None or (isinstance(hour, str) and hour == "auto"):
        return _automatic(None, daily, inputs, sampling, check)
    if hour_periods.is_table(hour):
        return _automatic(hour_periods.checked_periods(hour, inputs.ids), daily, inputs, sampling, check)
    return _inferred(daily, inputs, sampling) if wants_inference(hour) else _stated(hour, daily, inputs)
