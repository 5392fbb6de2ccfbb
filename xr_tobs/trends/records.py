"""The result of ``correct``, however it was stored or cut, as one corrected record for each place."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xr_tobs.conventions.units import unit_named
from xr_tobs.correction.model.error_budget import Errors
from xr_tobs.correction.model.flags import DOUBTS, GRAVITY, MISFITS, Flag, Status
from xr_tobs.errors import InputError
from xr_tobs.internals import in_memory
from xr_tobs.io.cf import check_format
from xr_tobs.normalise.names import find

EXTREMES = ("tasmax", "tasmin")
DOUBTFUL = MISFITS | Flag.WRONG_VALUE | Flag.DOUBTFUL_YEAR
OWN = ("", "_sd", "_flag", "_recorded", "_lasting_sd", "_recorded_hour", "_obs_hour_on_file")
SHARED = ("basis", "recorded_hour", "inferred_hour", "obs_hour_on_file", "obs_hour", "status", "hour_source")
_VALUES_A_TASK = 2**20
_AVERAGED = (
    "This result has been averaged by hand. That also averages its flags and uncertainties, and the mean "
    "jumps whenever a station opens or closes. For a mean over stations, call `corrected.tobs.regional()` on "
    "the result of `correct` or of `counts`; `trend` takes its result. For a mean over time, use `means`."
)


@dataclass(frozen=True)
class Extreme:
    """One place's maxima or minima. Arrays run over the days."""

    corrected: np.ndarray
    recorded: np.ndarray
    flags: np.ndarray
    doubtful: np.ndarray
    errors: Errors
    on_file: np.ndarray | None  # the hour

    def usable(self, omit_doubtful: bool = False) -> np.ndarray:
        """The days that have both values. One that was kept as recorded has no corrected value."""
        both = np.isfinite(self.corrected + self.recorded) & (self.flags & Flag.NOT_CORRECTED == 0)
        return both & ~self.doubtful if omit_doubtful else both


@dataclass(frozen=True)
class Place:
    dates: np.ndarray
    extremes: dict[str, Extreme]
    days: dict[str, np.ndarray]  # the result's variables, by name


def refuse_averaged(ds: xr.Dataset, whole: str) -> None:
    """Refuse a mean over places, in which the whole numbers of the variable `whole` have become floats.

    ``where`` makes floats too, but it keeps the labels of places and the texts, and a mean drops both.
    """
    if (
        whole not in ds
        or ds[whole].dtype.kind != "f"
        or {"station", "status_reason", "left_out"} & set(ds.variables)
    ):
        return
    if not (find(ds, "lat") and find(ds, "lon")):
        raise InputError(_AVERAGED)


def _extreme(name: str, dates: np.ndarray, days: dict[str, np.ndarray]) -> Extreme:
    if (np.nan_to_num(days[f"{name}_flag"]) > np.trunc(days[f"{name}_flag"])).any():
        raise InputError(_AVERAGED)
    flags, recorded = np.nan_to_num(days[f"{name}_flag"]).astype(int), days.get(f"{name}_recorded")
    hour = days.get(f"{name}_recorded_hour", days.get("recorded_hour", days.get("inferred_hour")))
    status, doubtful = days.get("status", np.zeros(len(dates))), flags & DOUBTFUL > 0
    if recorded is None:  # the first release did not flag the days that a status is about
        recorded = days[name] - days[f"{name}_adjustment"]
        doubtful |= np.isin(status, DOUBTS)
    elif hour is not None:
        doubtful |= (status == Status.HOUR_UNCERTAIN) & np.isnan(hour)
    basis = np.nan_to_num(days["basis"]).astype(np.int8) if "basis" in days else None
    errors = Errors(dates, days[f"{name}_sd"], days.get(f"{name}_lasting_sd"), basis, hour)
    on_file = days.get("obs_hour_on_file")
    if (own := days.get(f"{name}_obs_hour_on_file")) is not None:
        on_file = own if on_file is None else np.where(np.isnan(own), on_file, own)
    return Extreme(days[name], recorded, flags, doubtful & np.isfinite(recorded), errors, on_file)


def _each_place(
    *arrays: np.ndarray,
    function: Callable[[Place], Any],
    names: list[str],
    others: list[str],
    dates: np.ndarray,
    shape: tuple[int, ...],
    dtype: Any,
) -> np.ndarray:
    places = np.broadcast_shapes(*(array.shape[:-1] for array in arrays))
    spread = {
        name: np.broadcast_to(array, (*places, array.shape[-1] if name in others else len(dates)))
        for name, array in zip(names + others, arrays, strict=True)
    }
    found = np.empty(places + shape, dtype)
    for index in np.ndindex(places):
        days = {name: array[index].astype(float) for name, array in spread.items()}
        extremes = {name: _extreme(name, dates, days) for name in EXTREMES if name in days}
        found[index] = function(Place(dates, extremes, days))
    return found


def _gravest(status: np.ndarray) -> np.ndarray:
    codes = np.nan_to_num(status).astype(np.int8)
    return np.take_along_axis(codes, GRAVITY[codes].argmax(axis=-1)[..., None], axis=-1)[..., 0]


def _joined(reasons: np.ndarray) -> np.ndarray:
    joined = np.empty(reasons.shape[:-1], object)
    for index in np.ndindex(joined.shape):
        distinct = dict.fromkeys(reasons[index].tolist())
        joined[index] = "; ".join(text for text in distinct if isinstance(text, str) and text)
    return joined


def about_places(ds: xr.Dataset, space: list[str]) -> xr.Dataset:
    """The coordinates, attributes and status. ``where`` and ``concat`` spread the status over time."""
    about = ds.drop_dims(set(ds.dims) - set(space))
    for name, reduce, dtype in (("status", _gravest, np.int8), ("status_reason", _joined, object)):
        if name in ds and "time" in (spread := ds.variables[name]).dims:
            about[name] = xr.apply_ufunc(
                reduce,
                spread if spread.chunks is None else spread.chunk({"time": -1}),
                input_core_dims=[["time"]],
                dask="parallelized",
                output_dtypes=[dtype],
                keep_attrs=True,
            )
    return about


class Corrected:
    """A result of ``correct`` that `call` can work on. Nothing is computed here."""

    def __init__(self, ds: xr.Dataset, call: str) -> None:
        check_format(ds)
        self.extremes = [name for name in EXTREMES if name in ds.data_vars]
        for whole in (f"{name}_{end}" for name in EXTREMES for end in ("flag", "days")):
            refuse_averaged(ds, whole)
        wanted = [
            name + end
            for name in self.extremes or EXTREMES
            for end in ("", "_sd", "_flag", "_recorded" if f"{name}_recorded" in ds else "_adjustment")
        ]
        if missing := [name for name in wanted if name not in ds.data_vars]:
            raise InputError(
                f"{call}() works on the daily result of `fit.tobs.correct()`, and this Dataset has no "
                f"{missing[0]}. Correct the record first, and keep the result's variables together."
            )
        for name in self.extremes:
            if unit_named(units := ds[name].attrs.get("units", "degC")) != "degC":
                raise InputError(f"{name} is in {units}. Call {call}() on the result in °C, then convert.")
        main = ds[self.extremes[0]]
        if "time" not in main.dims or ds["time"].dtype.kind != "M" or not main.size:
            raise InputError(f"{call}() needs a range of dates at a place or more. Select more of them.")
        self.ds = ds if ds.indexes["time"].is_monotonic_increasing else ds.sortby("time")
        self.dates = self.ds["time"].values.astype("datetime64[D]")
        if (twice := self.dates[1:][self.dates[1:] == self.dates[:-1]]).size:
            raise InputError(f"The date {twice[0]} stands twice. Keep one, as drop_duplicates('time') does.")
        self.space = [str(dim) for dim in main.dims if dim != "time"]
        offered = [*wanted, *(name + end for name in self.extremes for end in OWN), *SHARED]
        self._names = [name for name in dict.fromkeys(offered) if name in ds.variables]
        self.lazy = any(ds.variables[name].chunks is not None for name in self._names)

    def _chunks(self) -> dict[str, int]:
        """Whole records of a few places, and never more places than the result's own chunks hold."""
        main, room, chunks = self.ds[self.extremes[0]], _VALUES_A_TASK // len(self.dates), {"time": -1}
        for dim in reversed(self.space):
            chunks[dim] = max(min(room, max(main.chunksizes.get(dim, [main.sizes[dim]]))), 1)
            room //= chunks[dim]
        return chunks

    def apply(
        self,
        function: Callable[[Place], Any],
        sizes: dict[str, int],
        dtype: Any,
        others: Mapping[str, xr.Variable] | None = None,
    ) -> xr.Variable:
        """The function's array for each place, on the places' dimensions and then those of `sizes`.

        A result that lies in a file is read a few places at a time. Each of `others` has one dimension
        besides any of the places', and the function finds its values for the place in ``place.days``.
        """
        others = others or {}
        arrays = [*(self.ds.variables[name] for name in self._names), *others.values()]
        if self.lazy or not all(map(in_memory, arrays)):
            chunks = self._chunks()
            arrays = [each.chunk({dim: chunks.get(str(dim), -1) for dim in each.dims}) for each in arrays]
        arrays = [
            each if set(each.dims) - set(self.space) else each.set_dims([*each.dims, "any"])
            for each in arrays
        ]
        about = {"names": self._names, "others": list(others), "dates": self.dates, "dtype": dtype}
        found = xr.apply_ufunc(
            partial(_each_place, function=function, shape=tuple(sizes.values()), **about),  # type: ignore[arg-type]
            *arrays,
            input_core_dims=[[dim for dim in each.dims if dim not in self.space] for each in arrays],
            output_core_dims=[list(sizes)],
            dask="parallelized",
            output_dtypes=[dtype],
            dask_gufunc_kwargs={"output_sizes": sizes},
            keep_attrs=False,
        )
        return found if self.lazy else found.compute()

    def about_places(self) -> xr.Dataset:
        return about_places(self.ds, self.space)
