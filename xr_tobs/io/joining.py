"""Several Datasets in the readers' form as one. Values that disagree at one place and time are masked."""

from collections import defaultdict
from typing import Any

import numpy as np
import xarray as xr

from xr_tobs.conventions import limits
from xr_tobs.conventions.names import TEMPERATURES
from xr_tobs.errors import InputError
from xr_tobs.normalise.arrays import float_type, place, warn

_TOLERANCE = {"daily": limits.SAME_DAILY, "hourly": limits.SAME_HOURLY}


def _every_date(times: np.ndarray) -> np.ndarray:
    return np.arange(times.min().astype("M8[D]"), times.max().astype("M8[D]") + 1).astype("M8[ns]")


def are_different_stations(parts: list[xr.Dataset]) -> bool:
    """Whether no two Datasets share a station, and all hold the same variables on (station, time)."""
    ids = [label for part in parts for label in part["station"].values.tolist()]
    plain = all(variable.dims == ("station", "time") for part in parts for variable in part.values())
    return plain and len(set(ids)) == len(ids) and len({frozenset(part.data_vars) for part in parts}) == 1


def _shared_attributes(parts: list[xr.Dataset]) -> dict[Any, Any]:
    return {
        name: value
        for name, value in parts[0].attrs.items()
        if all(name in part.attrs and np.array_equal(part.attrs[name], value) for part in parts)
    }


def side_by_side(parts: list[xr.Dataset]) -> xr.Dataset:
    """Daily records of different stations, in memory, sorted by id. Each value is copied only once."""
    places = [part.drop_dims("time") for part in parts]
    shared = set.intersection(*(set(each.coords) for each in places))
    texts = {name: each[name].dtype.kind in "OUT" for each in places for name in set(each.coords) - shared}
    for k, each in enumerate(places):
        absent = {name: "" if text else np.nan for name, text in texts.items() if name not in each.coords}
        places[k] = each.assign_coords(
            {n: ("station", [v] * len(each["station"])) for n, v in absent.items()}
        )
    result = xr.concat(places, "station", coords="minimal", compat="override").sortby("station")
    days = _every_date(np.concatenate([part["time"].values[[0, -1]] for part in parts]))
    limits.check_cells(
        result.sizes["station"], len(days), " to ".join(map(str, days[[0, -1]].astype("M8[D]")))
    )
    for name, first in parts[0].items():
        dtype = float_type(np.result_type(*(part[name].dtype for part in parts)))
        values = np.full((result.sizes["station"], len(days)), np.nan, dtype)
        for part in parts:
            rows = result.indexes["station"].get_indexer(part["station"].values)
            start = int(np.searchsorted(days, part["time"].values[0]))
            values[rows, start : start + part.sizes["time"]] = part[name].values
        result[name] = ("station", "time"), values, first.attrs
    result.attrs = _shared_attributes(parts)
    return result.assign_coords(time=days)


def joined(parts: list[xr.Dataset], kind: str) -> xr.Dataset:
    """Lazy Datasets that hold other variables, times or stations, as one."""
    if len(parts) == 1:
        return parts[0]
    gridded = "station" not in parts[0].dims
    by_place: dict[Any, list[xr.Dataset]] = defaultdict(list)
    for part in parts:
        where = (part["lat"].values.tobytes(), part["lon"].values.tobytes()) if gridded else None
        by_place[where or tuple(part["station"].values)].append(part)
    if gridded and len(by_place) > 1:
        raise InputError("The files hold different grids. Read one grid at a time.")
    places = [_of_one_place(pieces, kind) for pieces in by_place.values()]
    if len(places) > 1:
        ids = np.concatenate([each["station"].values for each in places])
        if len(set(ids)) < len(ids):
            raise InputError(
                "The files share some stations but not all, so they cannot be joined lazily. Read them "
                "without `lazy=True`, and save the result as one Zarr store."
            )
        shared = set.intersection(*(set(each.coords) for each in places))
        places = [each.drop_vars(set(each.coords) - shared) for each in places]
        places = [xr.concat(places, "station", data_vars="all", coords="minimal", join="outer")]
    result = places[0]
    return result.reindex(time=_every_date(result["time"].values)) if kind == "daily" else result


def _of_one_place(pieces: list[xr.Dataset], kind: str) -> xr.Dataset:
    """Files of one grid, or of the same stations, on the union of their times."""
    if len(pieces) == 1:
        return pieces[0]
    pieces = sorted(pieces, key=lambda piece: piece["time"].values[0])
    times = np.unique(np.concatenate([piece["time"].values for piece in pieces]))
    result = pieces[0].drop_dims("time").drop_vars(["first_time", "last_time"], errors="ignore")
    result = result.assign_coords(time=("time", times, pieces[0]["time"].attrs))
    for name in dict.fromkeys(name for piece in pieces for name in piece.data_vars):
        holding = [piece for piece in pieces if name in piece]
        slots = np.searchsorted(times, np.concatenate([piece["time"].values for piece in holding]))
        tolerance = _TOLERANCE[kind] if name in TEMPERATURES else np.inf
        if name in TEMPERATURES and (repeats := len(slots) - len(np.unique(slots))):
            advice = " If some files hold maxima and others minima, put tmax and tmin in their names."
            warn(
                f"The files overlap: {repeats} time(s) of {name} are given more than once. The first value "
                f"is kept where the others agree within {tolerance:g} °C, and masked where they do not."
                + advice
                * (kind == "daily")
            )
        whole = xr.Variable.concat([piece.variables[name] for piece in holding], "time")
        last = whole.transpose(..., "time")
        placed = xr.Variable(last.dims, place(last.data, slots, len(times), tolerance), whole.attrs)
        result[name] = placed.transpose(*whole.dims)
    return result
