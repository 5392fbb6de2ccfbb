"""``means`` and ``trend`` as labelled Datasets, and what a user must hear about them."""

import warnings
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xr_tobs.conventions.arguments import one_of, probability, whole_number
from xr_tobs.conventions.cf import DIFFERENCE, NUMBER, ON_SCALE
from xr_tobs.errors import DataWarning, InputError
from xr_tobs.io.cf import finish
from xr_tobs.normalise.names import listing
from xr_tobs.trends.periods import Gaps, Periods, Season
from xr_tobs.trends.records import Corrected, Place
from xr_tobs.trends.slopes import FEWEST_YEARS
from xr_tobs.trends.statistics import MIDRANGE, Means, Rules, Trend, field_names, series_names, series_of

WORDS = {"tasmax": "daily maximum", "tasmin": "daily minimum", MIDRANGE: "daily (maximum + minimum) / 2"}
PER_DECADE = "dekayear-1"  # the one spelling of a decade that both UDUNITS and xclim know
_RATE = DIFFERENCE | {"units": f"K {PER_DECADE}"}
WHOLE_NUMBERS = ("days", "doubtful_days", "years", "years_left_out")
# For each field: the ending of its variable's name, its long name, and its other attributes.
_MEANS = {
    "corrected": ("", "mean {}, corrected", ON_SCALE | {"standard_name": "air_temperature"}),
    "recorded": ("_recorded", "mean {}, as recorded on the same days", ON_SCALE),
    "adjustment": ("_adjustment", "corrected minus recorded mean {}", DIFFERENCE),
    "sd": ("_sd", "standard deviation of the correction's error in the mean {}", DIFFERENCE),
    "days": ("_days", "number of days that can serve the mean {}", NUMBER),
    "doubtful_days": ("_doubtful_days", "number of days with a doubtful {}", NUMBER),
}
TREND = {
    "corrected": ("_trend", "trend of the {} in degC a decade, corrected", _RATE),
    "recorded": ("_trend_recorded", "trend of the {} in degC a decade, as recorded", _RATE),
    "adjustment": ("_trend_adjustment", "corrected minus recorded trend of the {}", _RATE),
    "correction_sd": ("_trend_correction_sd", "error of the trend of the {} from the correction", _RATE),
    "weather_sd": ("_trend_weather_sd", "error of the trend of the {} from the weather", _RATE),
    "margin": ("_trend_margin", "half-width of the interval of the trend of the {}, from both errors", _RATE),
    "first_year": ("_first_year", "first year in the trend of the {}", NUMBER),
    "last_year": ("_last_year", "last year in the trend of the {}", NUMBER),
    "years": ("_years", "number of years in the trend of the {}", NUMBER),
    "years_left_out": ("_years_left_out", "number of years too incomplete for the trend of the {}", NUMBER),
    "doubtful_days": ("_doubtful_days", "number of days with a doubtful {} in the trend's years", NUMBER),
}


def checked_rules(doubtful: str, max_missing_days: int, max_gap_days: int) -> Rules:
    gaps = Gaps(
        whole_number("max_missing_days", max_missing_days, 0), whole_number("max_gap_days", max_gap_days, 0)
    )
    return Rules(gaps, one_of("doubtful", doubtful, ["keep", "omit"]) == "omit")


def described(rules: Rules) -> dict[str, Any]:
    return {
        "doubtful": "omit" if rules.omit_doubtful else "keep",
        "max_missing_days": rules.gaps.most_missing,
        "max_gap_days": rules.gaps.longest,
    }


def _means_at(place: Place, periods: Periods, rules: Rules) -> list[list[np.ndarray]]:
    return [list(vars(each.means()).values()) for each in series_of(place, periods, rules).values()]


def _trends_at(place: Place, periods: Periods, rules: Rules, level: float) -> list[list[float]]:
    return [list(vars(each.trend(level)).values()) for each in series_of(place, periods, rules).values()]


def _labelled(
    corrected: Corrected, function: Any, kind: type, table: dict[str, Any], **sizes: int
) -> xr.Dataset:
    """The function gives a place's (series, field of `kind`, ...) array, and each becomes a variable."""
    names, fields = series_names(corrected.extremes), field_names(kind)
    found = corrected.apply(function, {"series": len(names), "field": len(fields)} | sizes, float)
    variables = {}
    for row, name in enumerate(names):
        for field, (ending, long_name, attrs) in table.items():
            own = found.isel(series=row, field=fields.index(field))
            data = own.data.astype(np.int32) if field in WHOLE_NUMBERS else own.data
            dims = ["time" if dim == "period" else dim for dim in own.dims]
            variables[name + ending] = dims, data, {"long_name": long_name.format(WORDS[name])} | attrs
    about = corrected.about_places()
    return xr.Dataset(variables | dict(about.data_vars.variables), about.coords, about.attrs)


def means(corrected: Corrected, freq: Any, rules: Rules) -> xr.Dataset:
    periods = Periods.of(corrected.dates, freq)
    function = partial(_means_at, periods=periods, rules=rules)
    result = _labelled(corrected, function, Means, _MEANS, period=len(periods))
    for name in series_names(corrected.extremes):
        result[name].attrs["cell_methods"] = "time: mean (interval: 1 day)"
        result[name].attrs["ancillary_variables"] = f"{name}_days {name}_doubtful_days"
    return finish(with_periods(result, periods), "means", freq=freq, **described(rules))


def with_periods(result: xr.Dataset, periods: Periods) -> xr.Dataset:
    bounds = np.column_stack([periods.starts, periods.stops]).astype("M8[ns]")
    return result.assign_coords(
        time=("time", periods.labels, {"bounds": "time_bnds"}), time_bnds=(("time", "bnds"), bounds)
    )


def checked_season(season: Any) -> Season:
    if (months := Season() if season is None else Season.named(season)) is None:
        raise InputError(
            "season must be the initials of three months or more, such as 'DJF', or a month's name or "
            f"number, not {season!r}. Leave it out for whole years.",
            "season",
        )
    return months


def trend(corrected: Corrected, season: Any, rules: Rules, level: float) -> xr.Dataset:
    months = checked_season(season)
    periods, level = Periods.of_season(corrected.dates, months), probability("level", level)
    function = partial(_trends_at, periods=periods, rules=rules, level=level)
    result = _labelled(corrected, function, Trend, TREND).assign_attrs(season=str(months), level=level)
    return finish(result, "trend", season=season, level=level, **described(rules))


def _anywhere(result: xr.Dataset, ending: str) -> xr.Variable:
    """The larger of the extremes' values."""
    found = [result[name + ending].variable for name in ("tasmax", "tasmin") if name + ending in result]
    return xr.Variable.concat(found, "extreme").max("extreme")


def warn_of_places(result: xr.Dataset, marked: xr.Variable, message: str) -> None:
    """Of the places that are marked at any time; the message has {} where they are to be named."""
    marked = marked.any([dim for dim in marked.dims if dim == "time"])
    if not marked.any():
        return
    where = f"{int(marked.sum())} of {marked.size} places"
    for label in ("station", "region"):
        if label in result.coords and result[label].dims == marked.dims:
            where = listing(np.atleast_1d(result[label].values)[np.atleast_1d(marked.values)])
            break
    warnings.warn(message.format(where), DataWarning, stacklevel=4)


def doubts_in(what: str) -> str:
    return (
        f"Doubtful days are in the {what} of {{}}; see tasmax_doubtful_days, tasmin_doubtful_days and "
        "status_reason. `doubtful='omit'` treats them as missing."
    )


def warn_of_periods(result: xr.Dataset, rules: Rules, what: str = "mean") -> None:
    """For means, or for counts."""
    values = [
        result[name].variable for name in ("tasmax", "tasmin", "days_above", "days_below") if name in result
    ]
    given = xr.Variable.concat(values, "extreme").notnull().any("extreme")
    if not rules.omit_doubtful:
        warn_of_places(result, given & (_anywhere(result, "_doubtful_days") > 0), doubts_in(f"{what}s"))
    warn_of_places(
        result,
        ~given.any("time") & (_anywhere(result, "_days") > 0).any("time"),
        "No period is complete enough for a mean" + " or a count" * (what == "count") + " at {}. Choose a "
        "shorter `freq=`, or allow more with "
        "`max_missing_days=` and `max_gap_days=`.",
    )


def warn_of_trends(result: xr.Dataset, rules: Rules) -> None:
    given, left_out = _anywhere(result, "_trend").notnull(), _anywhere(result, "_years_left_out") > 0
    if not rules.omit_doubtful:
        warn_of_places(result, given & (_anywhere(result, "_doubtful_days") > 0), doubts_in("trends"))
    warn_of_places(
        result,
        given & left_out,
        "Incomplete years were left out of the trends of {}; see tasmax_years_left_out and "
        "tasmin_years_left_out.",
    )
    warn_of_places(
        result,
        ~given & (left_out | (_anywhere(result, "_years") > 0)),
        f"There is no trend at {{}}, with fewer than {FEWEST_YEARS} complete years.",
    )
