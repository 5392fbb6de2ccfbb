"""How hourly values are read as days: as plain readings, or as by the thermometer behind some draws."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xr_tobs import day_blocks
from xr_tobs.day_kernels import DayRule
from xr_tobs.errors import InputError
from xr_tobs.gp.sites import Sites
from xr_tobs.model.thermometer import thermometer_at


def day_rule(hourly: xr.Dataset, closed: bool | None, max_gap: float | None) -> DayRule:
    """Draws behind a real thermometer's record are read as by it, unless `closed` is false."""
    drawn = day_blocks.from_thermometer(hourly)
    rule = day_blocks.day_rule(drawn if closed is None else closed, max_gap)
    if drawn and rule.closed and np.isnan(hourly["lat"].values + hourly["lon"].values).all():
        raise InputError(
            "These draws have no position, on which the thermometer's excess depends. Keep their lat and "
            "lon, or pass closed=False for the extremes of the hourly values."
        )
    return replace(rule, thermometer=drawn and rule.closed)


def thermometer_excess(seconds: np.ndarray, station: Any, rule: DayRule) -> np.ndarray | None:
    """What the rule adds to a maximum and to a minimum at each of these times; shape (2, time)."""
    if not rule.thermometer or len(seconds) < 2:
        return None
    site = Sites(np.array([station["lat"]]), np.array([station["lon"]]), np.zeros(1), np.zeros(1, bool))
    thermometer = thermometer_at(seconds / 3600, site, 0.0)
    return np.stack([thermometer.excess_above, -thermometer.excess_below])
