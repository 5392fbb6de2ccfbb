"""Labelling what the tasks return, and saying what was skipped."""

import warnings
from collections.abc import Iterable
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from xr_tobs.conventions.cf import flag_attributes
from xr_tobs.correction.calls.records import EXCESS
from xr_tobs.correction.graph.block import REASON_DTYPE
from xr_tobs.correction.model.flags import Basis, Flag, Status
from xr_tobs.correction.tasks.notes import of_station
from xr_tobs.errors import ConvergenceWarning, DataWarning, InputError
from xr_tobs.io.cf import finish
from xr_tobs.normalise import restore
from xr_tobs.normalise.names import listing


def flag_variables(arrays: dict[str, da.Array], dim: str) -> dict[str, tuple[Any, ...]]:
    attrs = flag_attributes(Flag, "flag_masks")
    return {name: (("station", dim), arrays[name], attrs) for name in ("tasmax_flag", "tasmin_flag")}


def basis_variable(basis: da.Array, dim: str) -> dict[str, tuple[Any, ...]]:
    return {"basis": (("station", dim), basis, flag_attributes(Basis))}


def commonest_basis(basis: np.ndarray) -> int:
    """Of the days that have one; the better of two that are as common."""
    return int(np.bincount(basis[basis > 0], minlength=1).argmax())


def _each_station(notes: np.ndarray, every_year: bool) -> np.ndarray:
    return np.array([[*of_station(row, every_year)] for row in notes], object)


def _column(table: np.ndarray, column: int, kind: Any) -> np.ndarray:
    return table[:, column].astype(kind)


def station_notes(*stages: dict[str, da.Array], every_year: bool = False) -> dict[str, tuple[Any, ...]]:
    """``status``, ``status_reason`` and ``nearest_neighbour_km``, from the notes of each stage's windows.

    ``every_year`` is for a call that fills gaps: it must report a year that has no values to go by.
    """
    notes, km = (
        da.concatenate([stage[key] for stage in stages if key in stage], axis=1).rechunk({1: -1})
        for key in ("notes", "nearest_km")
    )
    chunks = notes.chunks[0], 2
    table = da.map_blocks(_each_station, notes, every_year, chunks=chunks, meta=np.empty((0, 0), object))

    def reduce(function: Any, dtype: Any, *arguments: Any) -> da.Array:
        return da.map_blocks(function, *arguments, drop_axis=1, meta=np.empty(0, dtype))

    return {
        "status": ("station", reduce(_column, np.int8, table, 0, "i1"), flag_attributes(Status)),
        "status_reason": ("station", reduce(_column, REASON_DTYPE, table, 1, REASON_DTYPE.str)),
        "nearest_neighbour_km": ("station", reduce(_least, np.float32, km)),
    }


def _least(values: np.ndarray) -> np.ndarray:
    return np.fmin.reduce(values, axis=1)


def labelled(
    variables: dict[str, Any], coords: dict[str, Any], daily: xr.Dataset, dropped: Iterable[str] = ()
) -> xr.Dataset:
    """A Dataset on the record's stations, with its attributes."""
    unwanted = {"first_time", "last_time", EXCESS, *variables, *dropped}
    stations = {
        key: v for key, v in daily.coords.variables.items() if v.dims == ("station",) and key not in unwanted
    }
    attrs = {key: value for key, value in daily.attrs.items() if key not in ("extremes", EXCESS)}
    return xr.Dataset(variables, stations | coords, attrs)


def delivered(result: xr.Dataset, fit: xr.Dataset, call: str, **arguments: Any) -> xr.Dataset:
    """In the user's layout, with CF attributes and history."""
    if arguments.get("require") is None:
        arguments.pop("require", None)
    return finish(restore(result, fit), call, **arguments)


def report(result: xr.Dataset, main: str) -> None:
    """Warn of every station that was skipped or is doubtful; raise if there is no result at all."""
    status, reasons = result["status"].values.ravel(), result["status_reason"].values.ravel()
    names = result["station"].values if "station" in result.dims else np.arange(len(status))
    kind = "stations" if "station" in result.dims else "cells"
    if (status >= Status.NO_DATA).all() and not np.isfinite(result[main].values).any():
        error = RuntimeError if (status == Status.FAILED).all() else InputError
        raise error(
            f"Nothing could be computed. {names[status.argmax()]}: {reasons[status.argmax()].rstrip('.')}."
        )
    for code in np.unique(status[reasons != ""]):
        which = (status == code) & (reasons != "")
        if code == Status.NO_DATA and kind == "cells":  # the sea
            continue
        verdict = "a note" if code == Status.OK else f"status {Status(code).name.lower()}"
        warnings.warn(
            f"{which.sum()} of {len(status)} {kind} have {verdict} "
            f"({listing(names[which])}). {names[which][0]}: {reasons[which][0]}. See status_reason for each.",
            ConvergenceWarning if code == Status.POOR_CONVERGENCE else DataWarning,
            stacklevel=4,
        )
    flags = [result[name].values for name in ("tasmax_flag", "tasmin_flag") if name in result]
    if wrong := sum(np.count_nonzero(each & Flag.WRONG_VALUE) for each in flags):
        message = f"{wrong} daily values look wrong; see tasmax_flag and tasmin_flag."
        warnings.warn(message, DataWarning, stacklevel=4)
