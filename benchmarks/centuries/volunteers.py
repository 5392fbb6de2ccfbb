"""The hours chosen for real volunteers, beside the temperature that they noted at the time of observation."""

import numpy as np
import pandas as pd
import xarray as xr

import xr_tobs
from benchmarks.networks import data_folder
from tuning.continent import RESERVED_STATES
from xr_tobs.correction.model.flags import HourSource
from xr_tobs.correction.model.habit import Dating

_EVERY = 5  # one station in so many is taken
_FEWEST_DAYS = 150  # of a year, with that temperature


def _years(record: xr.Dataset) -> pd.DataFrame:
    """The hour chosen without ``tas_at_obs``, and where between the extremes that lies, by year."""
    result = record.drop_vars("tas_at_obs").chunk().tobs.fit_gp().tobs.correct()
    days = result[["recorded_hour", "recorded_dating", "hour_source"]].compute()
    days["place"] = (record.tas_at_obs - record.tasmin) / (record.tasmax - record.tasmin)
    days["filed"] = record.obs_hour if "obs_hour" in record else np.nan
    table = days.reset_coords(drop=True).to_dataframe().query("0 <= place <= 1")
    by_year = table.groupby(
        [table.index.get_level_values("station"), table.index.get_level_values("time").year]
    )
    return by_year.median()[by_year.size() >= _FEWEST_DAYS]


def volunteers() -> pd.DataFrame:
    """A morning reading lies near the minimum, and an afternoon reading near the maximum."""
    folder = data_folder() / "ghcnd"
    states = (xr_tobs.read_daily(folder / "ushcn" / f"{state}.nc") for state in RESERVED_STATES)
    ushcn = pd.concat(_years(state.isel(station=slice(None, None, _EVERY))) for state in states)
    texas = _years(xr_tobs.read_daily(folder / "texas"))
    overruled = (texas.hour_source == HourSource.INFERRED) & texas.filed.notna()
    groups = {
        "USHCN, inferred": ushcn,
        "USHCN, inferred with the maximum a day early": ushcn[
            ushcn.recorded_dating == Dating.MAXIMUM_A_DAY_EARLY
        ],
        "Texas, kept as on file": texas[texas.hour_source == HourSource.ON_FILE],
        "Texas, file overruled": texas[overruled],
    }
    rows = {}
    for name, years in groups.items():
        for part, first, last in (("morning", 4, 10), ("afternoon", 15, 19)):
            if len(own := years[years.recorded_hour.between(first, last)]):
                agrees = (own.place < 0.45) == (part == "morning")
                rows[f"{name}: {part}"] = {"station-years": len(own), "borne out, %": 100 * agrees.mean()}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("hours")
