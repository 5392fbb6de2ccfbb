"""The record re-read at another hour."""

from dataclasses import replace
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from xr_tobs.conventions.arguments import positive_number
from xr_tobs.conventions.national_days import ENDS, LATEST_END, NATIONAL_DAYS
from xr_tobs.conventions.zone_history import split_name
from xr_tobs.correction.calls.arguments import filled, in_chunks_of, with_windows
from xr_tobs.correction.calls.fits import habit_of, unpack
from xr_tobs.correction.calls.hours import hours_for_sampling
from xr_tobs.correction.calls.records import excess_attribute
from xr_tobs.correction.calls.results import (
    basis_variable,
    delivered,
    flag_variables,
    labelled,
    station_notes,
)
from xr_tobs.correction.calls.whole_records import excess_coordinate
from xr_tobs.correction.graph.mapping import map_job
from xr_tobs.correction.graph.windows import plan_windows
from xr_tobs.correction.tasks.correction import EXTREMES, Correction
from xr_tobs.correction.tasks.drawing import Sampling
from xr_tobs.errors import InputError
from xr_tobs.io.cf import with_time_bounds
from xr_tobs.normalise import day_windows
from xr_tobs.normalise.arrays import elementwise
from xr_tobs.normalise.hour_argument import is_national, possible_hours
from xr_tobs.normalise.stations import in_local_standard_time

TOLERANCE = "auto"


def _checked_tolerance(tolerance: Any) -> float | None:
    """In the terms of ``Sampled``."""
    if isinstance(tolerance, str):
        if tolerance != "auto":
            raise InputError(f"tolerance must be 'auto', None or a positive number of °C, not {tolerance!r}.")
        return None
    return 0.0 if tolerance is None else positive_number("tolerance", tolerance)


def _as_recorded(daily: xr.Dataset, result: da.Array) -> dict[str, Any]:
    """The record and its hours, so that a result alone tells the before as well as the after."""
    tables = {f"{name}_recorded": in_chunks_of(daily[name].data, result, result.dtype) for name in EXTREMES}
    for name, latest in ({"obs_hour": 24} | dict.fromkeys(ENDS.values(), LATEST_END)).items():
        if name in daily:
            on_file = in_chunks_of(daily[name].data, result, np.float32)
            tables[f"{name}_on_file"] = elementwise(possible_hours, on_file, latest)
    return {name: (("station", "time"), table) for name, table in tables.items()}


def _beside_observers_clock(moved: xr.Dataset, daily: xr.Dataset) -> xr.Dataset:
    """The record on the new day's clock, with the name of the clock that the observer kept."""
    zone = np.array([split_name(name)[0] for name in daily["timezone"].values.astype(str)], str)
    left_utc = (zone == "") & (daily["utc_offset"].values == 0) & (moved["utc_offset"].values != 0)
    about = {"long_name": "IANA name of the clock on which the record was read, unless that is utc_offset"}
    return moved.assign_coords(observer_timezone=("station", np.where(left_utc, "UTC", zone), about))


def correct(
    fit: xr.Dataset,
    hour: Any,
    to: Any,
    sampling: Sampling,
    *,
    extremes: str | None = None,
    fill: bool = False,
    keep_samples: bool = False,
    tolerance: float | str | None = TOLERANCE,
    check_hour: bool = True,
    require: str | None = None,
) -> xr.Dataset:
    daily, inputs = unpack(fit, extremes, require)
    if sampling.sampler == "direct" and inputs.hourly_only:
        raise InputError("`sampler='direct'` makes no use of hourly neighbours. Leave it or `require=` out.")
    if sampling.sampler == "direct":
        inputs = replace(inputs, network=inputs.network.emptied())
    day = to if isinstance(to, str) and to.isalpha() and not is_national(to) else "hour"
    if to is None or day not in ("hour", "midnight", "diurnal"):
        raise InputError(
            "to must be an hour from 0 to 24, a DataArray of hours, 'midnight' or 'diurnal', a dict of each "
            f"extreme's hour, or a national day ({', '.join(NATIONAL_DAYS)}), not {to!r}."
        )
    try:
        new_day = None if day == "diurnal" else day_windows(24 if day == "midnight" else to, daily)
    except InputError as error:
        raise InputError(f"`to=` is not a usable hour. {error}") from None
    hours = hours_for_sampling(hour, daily, inputs, sampling, bool(check_hour))
    if day == "midnight":
        daily = _beside_observers_clock(in_local_standard_time(daily), daily)
    elif new_day and new_day.clock:
        daily = _beside_observers_clock(new_day.on_clock(daily), daily)
    new_habit = None
    if new_day is not None:
        new_habit = with_windows(replace(habit_of(daily), window_hours=None), new_day, daily)
    precision = _checked_tolerance(tolerance)
    dtype = np.result_type(*(daily[name].dtype for name in EXTREMES))
    job = Correction(sampling, dtype, bool(fill), bool(keep_samples), precision, bool(check_hour))
    windows = plan_windows(inputs.dates, monthly=sampling.monthly)
    arrays = map_job(replace(inputs, habit=hours.habit, new_habit=new_habit), job, windows)

    dims, coords = ("station", "time"), {"time": inputs.dates}
    coords |= excess_coordinate(daily, inputs.continuous, inputs.excess)
    variables: dict[str, Any] = {name: (dims, arrays[name]) for name in EXTREMES}
    for name in EXTREMES:
        for part in ("sd", "lasting_sd", "adjustment"):
            variables[f"{name}_{part}"] = dims, arrays[f"{name}_{part}"]
        if keep_samples:
            variables[f"{name}_samples"] = ("sample", *dims), arrays[f"{name}_samples"]
            coords["sample"] = np.arange(sampling.samples, dtype=np.int32)
    for name, table in new_day.variables.items() if new_day else ():
        variables[name] = dims, filled(table, daily, arrays["tasmax_sd"])
    variables |= (
        flag_variables(arrays, "time")
        | hours.variables(daily, "time", arrays["basis"])
        | station_notes(arrays, *hours.stages, every_year=bool(fill))
    )
    variables |= basis_variable(arrays["basis"], "time") | _as_recorded(daily, arrays["tasmax"])
    kind = "continuous" if inputs.continuous else "sampled"
    result = labelled(variables, coords, daily).assign_attrs(excess_attribute(daily), extremes=kind)
    result = with_time_bounds(result, new_day)
    arguments = {"hour": hours.argument, "to": to, "extremes": kind, "fill": fill, "tolerance": tolerance}
    return delivered(result, fit, "correct", **arguments, require=require, **sampling.described())
