"""The results of ``counts`` and ``regional``: how their series are stored, read again, and given a trend."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xr_tobs.conventions.arguments import probability
from xr_tobs.conventions.cf import NUMBER
from xr_tobs.errors import InputError
from xr_tobs.io.cf import check_format, finish
from xr_tobs.trends import calls, slopes
from xr_tobs.trends.estimates import CORRECTED, RECORDED, SD, SYSTEMATIC, combined
from xr_tobs.trends.periods import Periods
from xr_tobs.trends.records import about_places, refuse_averaged
from xr_tobs.trends.statistics import MIDRANGE, Rules, Trend, field_names, fitted_trend

COUNTED = {"days_above": "tasmax", "days_below": "tasmin"}
_NAMES = ("tasmax", "tasmin", MIDRANGE, *COUNTED)
_ENDINGS = ("", "_recorded", "_sd", "_systematic_error")
_DAY = np.timedelta64(1, "D")


def stored(name: str, series: xr.Variable, what: str, attrs: Mapping[str, Any]) -> dict[str, xr.Variable]:
    """The variables for a series on (..., row, period). `what` is its quantity, in words."""
    corrected, recorded = series.isel(row=CORRECTED), series.isel(row=RECORDED)
    described = {
        "": (corrected, f"{what}, corrected"),
        "_recorded": (recorded, f"{what}, as recorded"),
        "_adjustment": (corrected - recorded, f"corrected minus recorded {what}"),
        "_sd": (series.isel(row=SD), f"standard deviation of the correction's error in the {what}"),
        "_systematic_error": (
            series.isel(row=SYSTEMATIC),
            f"independent components of the correction's systematic error in the {what}",
        ),
    }
    renamed = {"period": "time", "row": "component"}
    return {
        name + ending: xr.Variable(
            [renamed.get(str(dim), dim) for dim in own.dims], own.data, {"long_name": words, **attrs}
        )
        for ending, (own, words) in described.items()
    }


def holds_periods(ds: xr.Dataset) -> bool:
    """Whether it is a result of ``counts`` or ``regional``, or a part of one."""
    own = (name + ending for name in _NAMES for ending in ("_systematic_error", "_stations"))
    return any(name in ds for name in (*COUNTED, *own))


class ByPeriod:
    """A result of ``counts`` or ``regional`` that `call` can work on. Nothing is computed but its bounds."""

    def __init__(self, ds: xr.Dataset, call: str) -> None:
        check_format(ds)
        self.names = [name for name in _NAMES if name in ds.data_vars]
        self.regional = any(f"{name}_stations" in ds for name in self.names)
        for name in self.names:
            refuse_averaged(ds, f"{name}_stations" if self.regional else f"{COUNTED.get(name)}_days")
        wanted = [name + end for name in self.names or _NAMES for end in _ENDINGS] + ["time_bnds"]
        if missing := [name for name in wanted if name not in ds.variables]:
            raise InputError(
                f"{call}() needs {missing[0]}, which this Dataset lacks. Keep the result's variables "
                "together, and take means over stations with `regional`."
            )
        main = ds[self.names[0]]
        if "time" not in main.dims or not main.size:
            raise InputError(f"{call}() needs a range of periods. Select more of them.")
        self.ds, self.space = ds.sortby("time"), [str(dim) for dim in main.dims if dim != "time"]
        self.lazy = any(ds[name].chunks is not None for name in self.names)
        starts, stops = self.ds["time_bnds"].transpose(..., "time").values.astype("M8[D]")
        if (starts[1:] < stops[:-1]).any():
            raise InputError("Some periods stand twice. Keep one of each, as drop_duplicates('time') does.")
        self.periods = Periods(np.arange(starts[0], stops[-1]), self.ds["time"].values, starts, stops)

    def about_places(self) -> xr.Dataset:
        return about_places(self.ds, self.space)

    def _factors(self, name: str, periods: Periods) -> np.ndarray:
        """What each of the result's periods weighs in each of `periods`; nothing, unless they fill it."""
        own, lengths = self.periods, (periods.stops - periods.starts)[:, None] / _DAY
        inside = (periods.starts[:, None] <= own.starts) & (own.stops <= periods.stops[:, None])
        days = inside * ((own.stops - own.starts) / _DAY)
        if not (filled := days.sum(axis=1, keepdims=True) == lengths).any():
            raise InputError(
                f"The periods of this result, such as {own.starts[0]} to {own.stops[0] - _DAY}, do not fill "
                "the years or seasons that were asked for. Make it again with those as `freq=`."
            )
        return filled * (inside if name in COUNTED else days / lengths)

    def series(self, name: str, periods: Periods) -> xr.Variable:
        """On the places, the rows and `periods`, over which counts are summed and temperatures averaged."""
        *values, components = (self.ds.variables[name + ending] for ending in _ENDINGS)
        rows = [each.set_dims([*self.space, "component", "time"]) for each in (*values, components)]
        series = xr.Variable.concat(rows, "component")
        series = xr.Variable((*self.space, "row", "period"), series.data)
        if periods is self.periods:
            return series
        return xr.apply_ufunc(
            partial(combined, factors=self._factors(name, periods)),
            series if series.chunks is None else series.chunk({"row": -1, "period": -1}),
            input_core_dims=[["row", "period"]],
            output_core_dims=[["row", "period"]],
            exclude_dims={"period"},
            dask="parallelized",
            output_dtypes=[float],
            dask_gufunc_kwargs={"output_sizes": {"period": len(periods)}},
        )


def refuse_rules(rules: Rules, call: str) -> None:
    if rules != Rules():
        raise InputError(
            f"`doubtful=`, `max_missing_days=` and `max_gap_days=` are about days, and {call}() has only "
            "this result's periods. Give them to the call that made it."
        )


def trend_of(series: np.ndarray, years: np.ndarray, level: float) -> Trend:
    """Of one series with a period a year."""
    known = np.isfinite(series[CORRECTED])
    series, years = series[:, known], years[known]
    left_out = int(years[-1] - years[0] + 1 - len(years)) if len(years) else 0
    if len(years) < slopes.FEWEST_YEARS:
        return Trend(len(years), left_out, 0)
    correction_sd = float(combined(series, slopes.slope_weights(years)[None])[SD, 0])
    return fitted_trend(years, series[CORRECTED], series[RECORDED], correction_sd, level, left_out, 0)


def _trends(series: np.ndarray, years: np.ndarray, level: float) -> np.ndarray:
    found = [
        list(vars(trend_of(each, years, level)).values()) for each in series.reshape(-1, *series.shape[-2:])
    ]
    return np.reshape(found, (*series.shape[:-2], -1))


def trend(result: ByPeriod, season: Any, rules: Rules, level: float) -> xr.Dataset:
    refuse_rules(rules, "trend")
    periods, level, fields = result.periods, probability("level", level), field_names(Trend)
    months = calls.checked_season(season)
    if season is not None or not periods.yearly:
        periods = Periods.of_season(periods.dates, months)
    variables = {}
    for name in result.names:
        series, attrs = result.series(name, periods), result.ds[name].attrs
        found = xr.apply_ufunc(
            partial(_trends, years=periods.years, level=level),
            series if series.chunks is None else series.chunk({"row": -1, "period": -1}),
            input_core_dims=[["row", "period"]],
            output_core_dims=[["field"]],
            dask="parallelized",
            output_dtypes=[float],
            dask_gufunc_kwargs={"output_sizes": {"field": len(fields)}},
        )
        what = attrs.get("long_name", name).removesuffix(", corrected")
        for field, (ending, words, units) in calls.TREND.items():
            if field == "doubtful_days":
                continue
            if name in COUNTED and units != NUMBER:
                words, units = words.replace("degC", "days"), {"units": calls.PER_DECADE}
            own = found.isel(field=fields.index(field))
            data = own.data.astype(np.int32) if field in calls.WHOLE_NUMBERS else own.data
            variables[name + ending] = own.dims, data, {"long_name": words.format(what)} | units
    about = result.about_places()
    trends = xr.Dataset(variables | dict(about.data_vars.variables), about.coords, about.attrs)
    if not result.lazy:
        _warn_of_few_years(trends)
    return finish(
        trends.assign_attrs(season=str(periods.season), level=level), "trend", season=season, level=level
    )


def _warn_of_few_years(result: xr.Dataset) -> None:
    years = [result[f"{name}_years"].variable for name in _NAMES if f"{name}_years" in result]
    few = xr.Variable.concat(years, "series").max("series") < slopes.FEWEST_YEARS
    calls.warn_of_places(
        result, few, f"There is no trend at {{}}, with fewer than {slopes.FEWEST_YEARS} complete years."
    )
