"""``counts`` as a labelled Dataset, and its thresholds."""

import re
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_tobs.conventions.arguments import finite_number
from xr_tobs.conventions.cf import NUMBER
from xr_tobs.conventions.limits import COLDEST, HOTTEST
from xr_tobs.conventions.units import to_celsius, unit_named
from xr_tobs.errors import InputError
from xr_tobs.io.cf import finish
from xr_tobs.trends import calls
from xr_tobs.trends.by_period import stored
from xr_tobs.trends.estimates import STATION_ROWS, Weighted
from xr_tobs.trends.exceedance import exceedances
from xr_tobs.trends.periods import Periods
from xr_tobs.trends.records import Corrected, Extreme, Place
from xr_tobs.trends.regions import aligned
from xr_tobs.trends.statistics import Rules

_SIDES = {"above": ("tasmax", 1), "below": ("tasmin", -1)}
_STEPS = ("time", "dayofyear", "month")


@dataclass(frozen=True)
class Threshold:
    """In °C, on any of the places' dimensions and one more, along which `of_day` finds each day's value."""

    values: xr.Variable
    of_day: np.ndarray
    words: str


def _in_celsius(side: str, values: Any, units: Any) -> Any:
    if (unit := unit_named(units)) is None:
        raise InputError(f"{side} is in {units!r}, which is no unit of temperature. Give it in degC.", side)
    return to_celsius(values, unit)


def _number(side: str, given: Any) -> float:
    if isinstance(given, str) and (match := re.fullmatch(r"\s*([-+]?\d+\.?\d*)\s*(.*?)\s*", given)):
        given = _in_celsius(side, float(match[1]), match[2] or "degC")
    if not COLDEST <= (celsius := finite_number(side, given)) <= HOTTEST:
        raise InputError(
            f"{side} is in °C, and no air reaches {celsius:g} °C. Name another unit as in '90 degF'.",
            side,
        )
    return celsius


def _steps_of_days(side: str, given: xr.DataArray, step: str, dates: pd.DatetimeIndex) -> np.ndarray:
    """Each day's place along the threshold's dimension `step`."""
    if step == "time" and not isinstance(given.indexes.get(step), pd.DatetimeIndex):
        raise InputError(f"{side} runs over time, so it needs dates as that coordinate.", side)
    labels = given.indexes.get(step, pd.RangeIndex(1, given.sizes[step] + 1))
    labels = labels.normalize() if step == "time" else labels
    wanted = {"time": dates, "month": dates.month, "dayofyear": dates.day_of_year}[step]
    if step == "dayofyear" and 366 not in labels:
        wanted = np.minimum(wanted, 365)
    if not labels.is_unique:
        raise InputError(f"{side} has a {step} twice. Keep one value for each.", side)
    if ((found := labels.get_indexer(wanted)) < 0).any():
        raise InputError(
            f"{side} has no value for {dates[found < 0][0]:%Y-%m-%d}. Give one for each day.",
            side,
        )
    return found


def _threshold(side: str, given: Any, corrected: Corrected) -> Threshold:
    always = np.zeros(len(corrected.dates), int)
    if not isinstance(given, xr.DataArray):
        celsius = _number(side, given)
        return Threshold(xr.Variable(side, [celsius]), always, f"{celsius:.4g} degC")
    given = aligned(side, given, corrected.ds, corrected.space, complete=True)
    others = [dim for dim in given.dims if dim not in corrected.space]
    given = given.squeeze([dim for dim in others if dim not in _STEPS and given.sizes[dim] == 1])
    steps = [str(dim) for dim in given.dims if dim not in corrected.space]
    if len(steps) > 1 or not set(steps) <= set(_STEPS) or given.dtype.kind not in "iuf":
        raise InputError(
            f"{side} must hold numbers by place, and by at most one of time, dayofyear and month. It has "
            f"{given.dtype} values on {given.dims}.",
            side,
        )
    values = _in_celsius(side, given.variable.astype(float), given.attrs.get("units", "degC"))
    if values.chunks is None and ((values < COLDEST) | (values > HOTTEST)).any():
        raise InputError(f"{side} has values that no air reaches in °C. Give it the attribute 'units'.", side)
    if not steps:
        return Threshold(values.set_dims([*values.dims, side]), always, "its threshold")
    of_day = _steps_of_days(side, given, steps[0], pd.DatetimeIndex(corrected.dates))
    return Threshold(
        xr.Variable([side if dim in steps else dim for dim in values.dims], values.data),
        of_day,
        "its threshold",
    )


def counted(extreme: Extreme, threshold: np.ndarray, sign: int, periods: Periods, rules: Rules) -> np.ndarray:
    """One place's series of counts, and as two more rows its usable days and its doubtful ones."""
    days = exceedances(extreme, periods.year_of_day, threshold, sign)
    usable = days.usable(rules.omit_doubtful)
    series = Weighted(days, 1.0 * (periods.weights(usable, rules.gaps) > 0), periods).series()
    return np.vstack([series, periods.total(usable), periods.total(extreme.doubtful)])


def _counts_at(
    place: Place, steps: dict[str, np.ndarray], periods: Periods, rules: Rules
) -> list[np.ndarray]:
    return [
        counted(place.extremes[_SIDES[side][0]], place.days[side][of_day], _SIDES[side][1], periods, rules)
        for side, of_day in steps.items()
    ]


def counts(corrected: Corrected, freq: Any, above: Any, below: Any, rules: Rules) -> xr.Dataset:
    given = {side: value for side, value in (("above", above), ("below", below)) if value is not None}
    if not given:
        raise InputError("Say what to count: `above=30` for hot days, `below=0` for frost days, or both.")
    for side in given:
        if _SIDES[side][0] not in corrected.extremes:
            raise InputError(f"{side} is a threshold for {_SIDES[side][0]}, which this result lacks.", side)
    periods = Periods.of(corrected.dates, freq)
    if periods.months is not None and periods.months.max() > 12:  # in which whole months may be missing
        raise InputError(
            "Days are counted by year or by a shorter period. Choose a `freq=` such as 'YS' or 'MS'."
        )
    thresholds = {side: _threshold(side, value, corrected) for side, value in given.items()}
    steps = {side: each.of_day for side, each in thresholds.items()}
    found = corrected.apply(
        partial(_counts_at, steps=steps, periods=periods, rules=rules),
        {"side": len(given), "row": STATION_ROWS + 2, "period": len(periods)},
        float,
        {side: each.values for side, each in thresholds.items()},
    )
    variables: dict[str, Any] = {}
    for k, (side, threshold) in enumerate(thresholds.items()):
        own, name = found.isel(side=k), _SIDES[side][0]
        what = f"number of days with a {calls.WORDS[name]} at or {side} {threshold.words}"
        variables |= stored(f"days_{side}", own.isel(row=slice(STATION_ROWS)), what, NUMBER)
        for row, (ending, kind) in enumerate(
            (("_days", "usable"), ("_doubtful_days", "doubtful")), STATION_ROWS
        ):
            attrs = {"long_name": f"number of days with a {kind} {calls.WORDS[name]}"} | NUMBER
            variables[name + ending] = (
                (*corrected.space, "time"),
                own.isel(row=row).data.astype(np.int32),
                attrs,
            )
    about = corrected.about_places()
    result = xr.Dataset(variables | dict(about.data_vars.variables), about.coords, about.attrs)
    return finish(calls.with_periods(result, periods), "counts", freq=freq, **given, **calls.described(rules))
