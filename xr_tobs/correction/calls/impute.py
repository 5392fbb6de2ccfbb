"""Hourly temperatures at the targets: ``predict`` and ``impute``."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from xr_tobs.conventions.clock import distinct_clocks, from_hours, reading_times, to_hours
from xr_tobs.conventions.limits import check_times
from xr_tobs.correction.calls.fits import require_hourly, unpack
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
from xr_tobs.correction.graph.inputs import Inputs
from xr_tobs.correction.graph.mapping import map_job
from xr_tobs.correction.graph.windows import plan_windows
from xr_tobs.correction.tasks.drawing import Sampling
from xr_tobs.correction.tasks.imputation import Imputation, Prediction
from xr_tobs.errors import DataWarning, InputError

MOST_YEARS = 290  # about the longest span that a difference of two times can hold


def _span(inputs: Inputs, hours: tuple[float, float]) -> tuple[float, float]:
    """From the earliest reading on the day before the record to the latest on its last day."""
    dates = inputs.dates[[0, -1]].astype("datetime64[D]") - np.array([1, 0], "timedelta64[D]")
    clocks = distinct_clocks(inputs.habit.utc_offset, inputs.habit.timezone) or [(0.0, "")]
    ends = np.array([reading_times(dates, hours, *clock) for clock in clocks])
    return ends[:, 0].min(), ends[:, 1].max()


def _instants(
    inputs: Inputs, times: ArrayLike | None, hours: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray]:
    """The result's time axis, and the same in hours since 1970."""
    years = np.ptp(inputs.dates[[0, -1]].astype("datetime64[Y]").astype(int)) + 1
    if times is None and years > MOST_YEARS:
        raise InputError(
            f"The record spans {years} years, and hourly values are given for at most {MOST_YEARS} at once. "
            "Check its dates, or select fewer years."
        )
    if times is None:
        start, end = _span(inputs, hours)
        instants = np.arange(np.floor(start) + 1, np.floor(end) + 1)
        return from_hours(instants), instants
    given = times if isinstance(times, pd.Index) else np.atleast_1d(np.asarray(times))
    try:
        if given.size and given.dtype.kind in "iufb":
            raise ValueError("numbers are not times")
        axis = np.unique(pd.to_datetime(given, utc=True).tz_localize(None).to_numpy("datetime64[ns]"))
    except (ValueError, TypeError) as error:
        raise InputError(f"times must be a sequence of dates and times in UTC ({error}).") from None
    instants = np.round(to_hours(axis) * 3600) / 3600
    first, last = to_hours(inputs.dates[[0, -1]]) + [-48, 72]
    inside = (instants >= first) & (instants <= last)
    if not inside.any():
        raise InputError("None of the times lies within the dates of the daily record. Give times that do.")
    if not inside.all():
        message = f"{np.count_nonzero(~inside)} of the times lie outside the daily record and are left out."
        warnings.warn(message, DataWarning, stacklevel=4)
    return axis[inside], instants[inside]


def predict(fit: xr.Dataset, times: ArrayLike | None = None) -> xr.Dataset:
    daily, inputs = unpack(fit)
    require_hourly(fit, "predict")
    axis, instants = _instants(inputs, times, (1e-3, 24))
    arrays = map_job(inputs, Prediction(), plan_windows(inputs.dates, instants=instants))
    variables = {name: (("station", "time"), arrays[name]) for name in ("tas", "tas_sd")}
    return delivered(labelled(variables | station_notes(arrays), {"time": axis}, daily), fit, "predict")


def impute(
    fit: xr.Dataset,
    hour: Any,
    sampling: Sampling,
    times: ArrayLike | None = None,
    extremes: str | None = None,
    check_hour: bool = True,
    require: str | None = None,
) -> xr.Dataset:
    daily, inputs = unpack(fit, extremes, require)
    hours = hours_for_sampling(hour, daily, inputs, sampling, bool(check_hour))
    axis, instants = _instants(inputs, times, hours.outermost)
    check_times(instants, sampling.samples)
    inputs = replace(inputs, habit=hours.habit)
    windows = plan_windows(inputs.dates, monthly=sampling.monthly, instants=instants)
    # Only where the extremes are those of hourly readings does a draw hold a recorded value.
    dtype = np.result_type(
        np.float32, *(() if inputs.continuous else (each.dtype for each in inputs.record[:2]))
    )
    arrays = map_job(inputs, Imputation(sampling, times is None, bool(check_hour), dtype), windows)
    kind = "continuous" if inputs.continuous else "sampled"
    about = {"extremes": kind} | excess_attribute(daily)
    variables: dict[str, Any] = {"tas": (("sample", "station", "time"), arrays["tas"], about)}
    variables |= {name: (("station", "time"), arrays[name]) for name in ("rhat", "ess")}
    variables |= (
        flag_variables(arrays, "date")
        | basis_variable(arrays["basis"], "date")
        | hours.variables(daily, "date", arrays["basis"])
        | station_notes(arrays, *hours.stages, every_year=True)
    )
    date = xr.Variable("date", inputs.dates, {"long_name": "date in the daily record"})
    coords = {"sample": np.arange(sampling.samples, dtype=np.int32), "time": axis, "date": date}
    coords |= excess_coordinate(daily, inputs.continuous, inputs.excess)
    return delivered(
        labelled(variables, coords, daily),
        fit,
        "impute",
        hour=hours.argument,
        extremes=kind,
        require=require,
        **sampling.described(),
    )
