"""The periods of each hour of observation, as a table."""

import numpy as np
import pandas as pd
import xarray as xr

from xr_tobs.conventions.national_days import ENDS
from xr_tobs.correction.calls.results import commonest_basis
from xr_tobs.correction.calls.station_tables import by_station, spells
from xr_tobs.correction.model.flags import Basis, HourSource
from xr_tobs.correction.model.habit import Dating
from xr_tobs.errors import InputError

_CHANGE_DAYS = 15  # on either side of a segment's start


_USED = ("hour_source", "recorded_hour", "tasmax_recorded_hour", "recorded_dating", "obs_hour_on_file")


def _hours_used(result: xr.Dataset) -> pd.DataFrame:
    """Of a result of ``correct`` or ``impute``: its runs of readings with one hour, dating and source."""
    rows = []
    for station, dates, own in by_station(result, _USED, "segments"):
        source, low = np.nan_to_num(own["hour_source"]).astype(int), own["recorded_hour"]
        high, dating = own.get("tasmax_recorded_hour", low), own.get("recorded_dating", np.zeros(len(low)))
        for days in spells(source > 0, source > 0, source, low, high, dating):
            first = days[0]
            apart = high[first] != low[first] and np.isfinite(high[first])
            row = {"station": station, "start": dates[first], "end": dates[days[-1]]}
            row["obs_hour"] = np.nan if apart else float(low[first])
            row["dating"] = Dating(dating[first]).name.lower()
            row["hour_source"] = HourSource(source[first]).name.lower()
            if "obs_hour_on_file" in own:
                on_file = pd.Series(own["obs_hour_on_file"][days])
                row["obs_hour_on_file"] = float(on_file.mode(dropna=False).max())
            if "tasmax_recorded_hour" in own:
                row |= dict(zip(ENDS.values(), (float(high[first]), float(low[first])), strict=True))
            rows.append(row)
    return pd.DataFrame(
        rows, columns=None if rows else ["station", "start", "end", "obs_hour", "dating", "hour_source"]
    )


def segments(changes: xr.Dataset) -> pd.DataFrame:
    if {"hour_source", "recorded_hour"} <= set(changes.data_vars):
        return _hours_used(changes)
    if not {"segment", "change_probability"} <= set(changes.data_vars):
        raise InputError(
            "segments() tabulates the result of detect_changes(), correct() or impute(). Call one first."
        )
    if "station" not in changes.dims:
        if "station" not in changes.coords:
            raise InputError(
                "segments() needs stations. For a grid, stack its cells into a station dimension."
            )
        changes = changes.expand_dims("station")
    changes, rows = changes.compute(), []
    for k, station in enumerate(changes["station"].values):
        own = {name: v.values for name, v in changes.isel(station=k).variables.items() if "time" in v.dims}
        edges = np.flatnonzero(np.diff(own["segment"], prepend=-1, append=-1))
        for start, stop in zip(edges[:-1], edges[1:], strict=True):
            nearby = own["change_probability"][max(start - _CHANGE_DAYS, 0) : start + _CHANGE_DAYS + 1]
            on_file = pd.Series(
                own["obs_hour_on_file"][start:stop] if "obs_hour_on_file" in own else [np.nan]
            )
            named = np.isfinite(own["obs_hour"][start:stop])
            days = start + np.flatnonzero(named | ~named.any())
            surest = days[own["hour_probability"][days].argmax()]
            rows.append(
                {
                    "station": station,
                    "start": changes["time"].values[start],
                    "end": changes["time"].values[stop - 1],
                    "obs_hour": float(own["obs_hour"][surest]),
                    "dating": Dating(own["dating"][surest]).name.lower(),
                    "hour_probability": float(own["hour_probability"][days].mean()),
                    "change_probability": min(float(nearby.sum()), 1.0) if start else np.nan,
                    "obs_hour_on_file": float(on_file.mode().max()),
                    "days_disagreeing": int(own["disagrees_with_file"][start:stop].sum()),
                }
            )
            if "basis" in own:
                rows[-1]["basis"] = Basis(commonest_basis(own["basis"][start:stop])).name.lower()
            rows[-1] |= {name: float(own[name][surest]) for name in ENDS.values() if name in own}
    return pd.DataFrame(rows)
