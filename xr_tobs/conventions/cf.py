"""The CF attributes of the variables that this package makes, by name."""

from collections.abc import Sequence
from enum import EnumMeta
from typing import Any

ON_SCALE = {"units": "degC", "units_metadata": "temperature: on_scale"}
DIFFERENCE = {"units": "degC", "units_metadata": "temperature: difference"}
SQUARED = DIFFERENCE | {"units": "K2"}
AIR = {"standard_name": "air_temperature"} | ON_SCALE
_SPREAD = {"standard_name": "air_temperature standard_error"} | DIFFERENCE
NUMBER = {"units": "1"}
LATITUDE = {"standard_name": "latitude", "units": "degrees_north"}
LONGITUDE = {"standard_name": "longitude", "units": "degrees_east"}
# The singular keeps xarray from decoding the numbers into timedeltas when a file is read.
_HOUR = {"units": "hour"}

# Whole seconds are exact in float64, which every reader accepts.
TIME_ENCODING = {"units": "seconds since 1970-01-01", "calendar": "standard", "dtype": "float64"}

_TABLE: dict[str, tuple[str, dict[str, Any]]] = {
    "time": ("time", {"standard_name": "time", "axis": "T"}),
    "station": ("station identifier", {}),
    "sample": ("number of the draw", {"standard_name": "realization"} | NUMBER),
    "hour": ("hour of observation on the station's clock", _HOUR),
    "lat": ("latitude", LATITUDE),
    "lon": ("longitude", LONGITUDE),
    "elevation": ("height above sea level", {"standard_name": "surface_altitude", "units": "m"}),
    "utc_offset": ("hours by which the station's fixed clock is ahead of UTC", _HOUR),
    "timezone": ("IANA time zone of the station's clock", {}),
    "gridded": ("whether the station is a grid cell", {}),
    "time_offset": ("minutes from the time coordinate to the reading", {"units": "minute"}),
    "tas": ("air temperature", AIR),
    "tas_sd": ("standard deviation of the air temperature", _SPREAD),
    "tas_at_obs": ("air temperature at the time of observation", AIR),
    "mean_tas": ("time-weighted mean air temperature", ON_SCALE),
    "mean_midrange": ("mean of (daily maximum + daily minimum) / 2", ON_SCALE),
    "days": ("number of days in the means", NUMBER),
    "rhat": ("potential scale reduction across chains (R-hat)", NUMBER),
    "ess": ("effective sample size", NUMBER),
    "obs_hour": ("hour of observation on the station's clock", _HOUR),
    "tasmax_recorded_hour": ("end of the maximum's recorded window; recorded_hour is the minimum's", _HOUR),
    "recorded_hour": ("hour of observation from which the day was corrected", _HOUR),
    "obs_hour_on_file": ("hour of observation on file", _HOUR),
    "best_hour": ("most probable hour of observation", _HOUR),
    "probability": ("probability of the hour of observation", NUMBER),
    "change_probability": ("probability that the hour of observation changed on this day", NUMBER),
    "status": ("outcome for the station", {}),
    "status_reason": ("why the station was skipped", {}),
    "nearest_neighbour_km": ("distance to the nearest hourly neighbour", {"units": "km"}),
    "neighbour": ("identifier of the hourly neighbour", {}),
    "neighbour_time": ("time of the neighbours' readings", {"standard_name": "time"}),
    "neighbour_tas": ("air temperature at the hourly neighbours", ON_SCALE),
    "neighbour_lat": ("latitude of the neighbour", LATITUDE),
    "neighbour_lon": ("longitude of the neighbour", LONGITUDE),
    "neighbour_elevation": ("height of the neighbour above sea level", {"units": "m"}),
    "neighbour_time_offset": ("minutes from neighbour_time to the reading", {"units": "minute"}),
    "daily_neighbour": ("identifier of the daily neighbour", {}),
    "daily_neighbour_time": ("date of the daily neighbours' readings", {"standard_name": "time"}),
    "daily_neighbour_lat": ("latitude of the daily neighbour", LATITUDE),
    "daily_neighbour_lon": ("longitude of the daily neighbour", LONGITUDE),
    "daily_neighbour_elevation": ("height of the daily neighbour above sea level", {"units": "m"}),
    "daily_neighbour_utc_offset": ("hours by which the daily neighbour's fixed clock is ahead of UTC", _HOUR),
    "daily_neighbour_obs_hour": ("hour of observation on the daily neighbour's clock", _HOUR),
    "daily_neighbour_tas_at_obs": ("air temperature at the daily neighbour's reading", ON_SCALE),
    "basis": ("best evidence, besides the record, on which the result rests", {}),
    "thermometer_excess": (
        "learnt excess of the extremes over hourly values, as a share of a logger's",
        NUMBER,
    ),
    "region_cycle_lag": ("hours by which the region's daily cycle runs behind the shipped model's", _HOUR),
    "parameter": ("name of the parameter", {}),
    "parameters": ("fitted parameters, each in its own units", {}),
    "log_likelihood": ("log marginal likelihood of the fit", NUMBER),
}
for _name, _word in (("tasmax", "maximum"), ("tasmin", "minimum")):
    _daily, _extreme = f"daily {_word} air temperature", AIR | {"cell_methods": f"time: {_word}"}
    _TABLE |= {
        _name: (_daily, _extreme),
        f"{_name}_samples": (f"draws of the {_daily}", _extreme),
        f"{_name}_sd": (f"standard deviation of the {_daily}", _SPREAD),
        f"{_name}_lasting_sd": (f"standard deviation of the lasting error of the {_daily}", DIFFERENCE),
        f"{_name}_recorded": (f"{_daily} as recorded", _extreme),
        f"{_name}_adjustment": (f"corrected minus observed {_daily}", DIFFERENCE),
        f"{_name}_obs_hour": (f"end of the window of the {_word}, after 00:00 on the date", _HOUR),
        f"{_name}_obs_hour_on_file": (f"end of the window of the {_word} on file", _HOUR),
        f"daily_neighbour_{_name}_obs_hour": (f"end of the window of the daily neighbour's {_word}", _HOUR),
        f"{_name}_window_hours": (
            f"length of the window of the {_word}, where it is not the usual one",
            _HOUR,
        ),
        f"{_name}_flag": (f"flag of the {_daily}", {"standard_name": "status_flag"}),
        f"daily_neighbour_{_name}": (f"{_daily} at the daily neighbours", ON_SCALE),
        f"mean_{_name}": (f"mean {_daily}", ON_SCALE),
        f"mean_abs_change_{_name}": (f"mean absolute day-to-day change of the {_daily}", DIFFERENCE),
    }


def flag_attributes(members: EnumMeta | Sequence[str], key: str = "flag_values") -> dict[str, Any]:
    """For an enumeration, or for meanings that are numbered from 0."""
    named: Any = (
        members.__members__ if isinstance(members, EnumMeta) else {m: k for k, m in enumerate(members)}
    )
    return {key: [int(code) for code in named.values()], "flag_meanings": " ".join(named).lower()}


def default_attributes(name: str, present: dict[Any, Any]) -> dict[str, Any]:
    """What a variable of that name, which has the attributes `present`, should have at least."""
    long_name, attrs = _TABLE.get(name, (name.replace("_", " "), {}))
    if not attrs and present.get("units") == "degC":
        spread = name.endswith(("_sd", "_adjustment", "_bias", "_error", "rmse"))
        attrs = DIFFERENCE if spread else {"units_metadata": "temperature: unknown"}
    return {"long_name": long_name} | attrs
