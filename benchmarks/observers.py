"""What an observer at a withheld station would have written down."""

import numpy as np
import xarray as xr

import xr_tobs  # noqa: F401


def whole_fahrenheit(celsius: xr.DataArray) -> xr.DataArray:
    """As US records are kept: whole °F, stored in tenths of °C."""
    return ((np.round(celsius * 1.8 + 32) - 32) / 1.8).round(1).assign_attrs(units="degC")


def observe(station: xr.Dataset, hour: float | xr.DataArray) -> xr.Dataset:
    """The record at that hour: from the logger's true extremes where it kept them, else from its readings."""
    if "hour_max" not in station:
        return station[["tas"]].tobs.to_daily(hour).drop_vars("obs_hour")
    record = xr.Dataset(attrs={"extremes": "continuous"})
    for name, source in (("tasmax", "hour_max"), ("tasmin", "hour_min")):
        every_hour = station[[source]].rename({source: "tas"}).tobs.to_daily(hour, max_gap=1)
        record[name] = whole_fahrenheit(every_hour[name].drop_attrs(deep=False))
    return record


def withhold(network: xr.Dataset, station: str) -> tuple[xr.Dataset, xr.Dataset]:
    """One station, and the hourly readings of all the others."""
    return network.sel(station=[station]), network[["tas"]].drop_sel(station=station)
