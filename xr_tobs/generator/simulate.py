"""Lazy simulations from a fitted generator."""

from typing import Any

import dask
import dask.array
import numpy as np
import pandas as pd
import xarray as xr

from xr_tobs.conventions.arguments import number_or_none, whole_number
from xr_tobs.conventions.capacity import check_memory
from xr_tobs.conventions.cf import flag_attributes
from xr_tobs.conventions.seeds import checked_seed
from xr_tobs.errors import InputError
from xr_tobs.generator import climate, draws, misfit, noise, stationary, storage
from xr_tobs.generator.arguments import LabelledPlaces, as_covariates, as_dates, as_targets, covariate_table
from xr_tobs.generator.days import GREGORIAN_YEAR, Days
from xr_tobs.generator.fields import Places
from xr_tobs.generator.fit import station_targets
from xr_tobs.generator.model import Local, Model
from xr_tobs.io.cf import finish
from xr_tobs.normalise.names import listing

BLOCK_PLACES = 1024
BLOCK_VALUES = 2**22
_TYPICAL_SPIN_UP = 60
_GRAPH_BYTES_A_BLOCK = 30_000  # as measured, for the tasks that draw, slice and write it
_SWAPPED = {
    "long_name": "whether the drawn maximum was below the minimum, so that the two were exchanged",
} | flag_attributes(("as_drawn", "swapped"))


def targets_for(fit: xr.Dataset, at: Any) -> LabelledPlaces:
    """The places that `at` names, or else the stations."""
    if at is None:
        return station_targets(fit)
    targets = as_targets(at)
    if storage.settings_of(fit).elevation and np.isnan(targets.places.elevation).all():
        raise InputError("The generator was fitted with elevation=True. Give `at` an 'elevation' in metres.")
    return targets


def localise(model: Model, places: Places, station: np.ndarray | None = None) -> tuple[Local, np.ndarray]:
    """The parameters at the places, and which of them have no position and got a stand-in's."""
    unknown = np.isnan(places.lat + places.lon)
    lat, lon = (
        np.where(unknown, stand_in[0], own) for own, stand_in in zip(places[:2], model.stations, strict=False)
    )
    return model.at(Places(lat, lon, places.elevation), station), unknown


def _localise_block(model: Model, table: np.ndarray, station: np.ndarray | None) -> tuple[Local, np.ndarray]:
    return localise(model, Places(*table.T), station)


def _lazy_model(fit: xr.Dataset) -> Any:
    settings = storage.settings_of(fit)
    arrays = {name: storage.stored(fit, name) for name in ("status", *storage.model_arrays(settings))}
    rest = storage.places_of(fit), storage.record_of(fit), settings
    return dask.delayed(storage.model_from_arrays, pure=True)(arrays, *rest)


def _block_sizes(
    sizes: dict[str, int], days: np.ndarray, samples: int, whole: bool
) -> tuple[int, tuple[int, ...], int]:
    """Samples, days and places in a block. Scattered dates count with the spin-up that each needs."""
    count = int(np.prod(list(sizes.values())))
    row = count // next(iter(sizes.values()))
    places = count if whole else min(max(BLOCK_PLACES // row, 1) * row, count)
    # The picks of a day take as much room as this many places.
    room = max(BLOCK_VALUES // max(places, 128), 1)
    cost = np.cumsum(np.diff(days, prepend=days[0] - _TYPICAL_SPIN_UP).clip(max=_TYPICAL_SPIN_UP))
    lengths = np.unique((cost - 1) // room, return_counts=True)[1]
    return int(np.clip(room // cost[-1], 1, samples)), tuple(lengths.tolist()), places


def check_blocks(sizes: dict[str, int], days: np.ndarray, samples: int, whole: bool = False) -> None:
    """Refuse a simulation whose list of tasks alone would not fit in memory. `days` ascend."""
    together, lengths, places = _block_sizes(sizes, days, samples, whole)
    count = int(np.prod(list(sizes.values())))
    blocks = -(-samples // together) * len(lengths) * -(-count // places)
    what = f"Planning {samples:,} samples of {len(days):,} days at {count:,} places"
    check_memory(blocks * _GRAPH_BYTES_A_BLOCK, what, "Ask for fewer samples, years or places at a time.")


def _covariates(fit: xr.Dataset, covariates: Any, at_stations: bool) -> dict[str, Any]:
    """The covariates in the order of the terms: those given, or else those of the record."""
    needed, given = storage.covariate_names(fit), as_covariates(covariates, fit)
    if unknown := set(given) - set(needed):
        raise InputError(f"The generator was not fitted with the covariates {listing(sorted(unknown))}.")
    for name in set(needed) - set(given):
        given[name] = fit[f"covariate_{name}"]
        if "station" in given[name].dims and not at_stations:
            raise InputError(
                f"The covariate {name!r} varies in space. Give it at the places with covariates=."
            )
    return {name: given[name] for name in needed}


def _forcing(
    fit: xr.Dataset,
    given: dict[str, Any],
    targets: LabelledPlaces,
    days: Days,
    time_chunks: tuple[int, ...],
    places: int,
) -> tuple[Any, ...]:
    """The covariates and their days as arguments to `blockwise`, each block with the days of its spin-up."""
    if not given:
        return ()
    known = [
        as_dates(values.indexes["time"])[1].number
        for values in given.values()
        if "time" in getattr(values, "indexes", ())
    ]
    available = np.unique(np.concatenate([days.number, *known]))
    ends = np.cumsum(time_chunks)
    spans = zip(days.number[ends - time_chunks] - draws.LONGEST_SPIN_UP, days.number[ends - 1], strict=True)
    parts = [available[(available >= first) & (available <= last)] for first, last in spans]
    used, chunks = Days(np.concatenate(parts), days.year_length), tuple(map(len, parts))
    tables = [covariate_table(values, name, targets, used) for name, values in given.items()]
    for name, dates in zip(given, known, strict=True):
        if lacking := np.count_nonzero(~np.isin(days.number, dates)):
            raise InputError(
                f"The covariate {name!r} lacks {lacking} of the dates. Give it with covariates=."
            )
    means = storage.stored(fit, "covariate_mean")[climate.covariate_terms(storage.settings_of(fit).harmonics)]
    stacked = dask.array.stack(dask.array.broadcast_arrays(*tables)) - means[:, None, None]
    return stacked.rechunk((-1, places, chunks)), "cpt", dask.array.from_array(used.number, (chunks,)), "t"


def _draw(
    fit: xr.Dataset,
    targets: LabelledPlaces,
    at_stations: bool,
    days: Days,
    samples: int,
    request: draws.Request,
    covariates: Any,
) -> dask.array.Array:
    """The minimum, the maximum and the swaps as (3, samples, days, places), for ascending days."""
    is_stationary, count = storage.settings_of(fit).weather == "stationary", len(targets.places.lat)
    if is_stationary and count > stationary.MOST_PLACES:
        raise InputError(
            f"The stationary baseline factorises a matrix over all places, and takes at most "
            f"{stationary.MOST_PLACES}, not {count}. Use fewer, or fit with weather='kernel'."
        )
    check_blocks(targets.sizes, days.number, samples, is_stationary)
    sample_chunk, time_chunks, place_chunk = _block_sizes(targets.sizes, days.number, samples, is_stationary)
    model = _lazy_model(fit)
    station: tuple[Any, Any] = None, None
    if at_stations:  # by number, since two stations can share a position
        fitted = dask.array.asarray(storage.stored(fit, "status")).rechunk(-1) == 0
        station = dask.array.where(fitted, fitted.cumsum(0) - 1, -1).rechunk(place_chunk), "p"
    table = dask.array.from_array(np.column_stack(targets.places), (place_chunk, -1))
    localised = dask.array.blockwise(
        _localise_block, "p", model, None, table, "pc", *station, concatenate=True, meta=np.empty(0, object)
    )
    return dask.array.blockwise(
        draws.simulate_block,
        "estp",
        *(model, None, localised, "p"),
        *(dask.array.from_array(noise.place_keys(targets.places), place_chunk), "p"),
        *(dask.array.from_array(days.number, (time_chunks,)), "t"),
        *(dask.array.arange(samples, chunks=sample_chunk), "s"),
        *(request, None),
        *_forcing(fit, _covariates(fit, covariates, at_stations), targets, days, time_chunks, place_chunk),
        new_axes={"e": 3},
        adjust_chunks={"t": time_chunks, "p": localised.chunks[0]},
        align_arrays=False,
        concatenate=True,
        meta=np.empty((0, 0, 0, 0), np.float32),
    )


def _with_gaps(result: xr.Dataset, fit: xr.Dataset, days: Days) -> xr.Dataset:
    found = pd.Index(storage.record_of(fit).number).get_indexer(pd.Index(days.number))
    if days.year_length != GREGORIAN_YEAR or (found < 0).all():
        raise InputError("copy_gaps=True needs dates of the record, but none was given. Leave `time` out.")
    for name in storage.EXTREMES:
        observed = fit.variables[name].notnull().isel(time=np.maximum(found, 0)) | xr.Variable(
            "time", found < 0
        )
        result[name] = result.variables[name].where(
            observed.chunk({dim: result.chunks[dim] for dim in observed.dims})
        )
    return result


def simulate(
    fit: xr.Dataset,
    time: Any,
    at: Any,
    samples: int,
    seed: int | None,
    covariates: Any,
    copy_gaps: bool,
    drift_year: float | None,
    terms: int | None,
) -> xr.Dataset:
    """See `GeneratorMethods.simulate`."""
    storage.settings_of(fit)
    if copy_gaps and at is not None:
        raise InputError("Only the stations have gaps to copy. Leave out `at`, or copy_gaps.")
    samples, seed = whole_number("samples", samples), checked_seed(seed)
    terms = None if terms is None else whole_number("terms", terms, 1, 1024)
    index, days = as_dates(fit.indexes["time"] if time is None else time)
    request = draws.Request(seed, days.year_length, terms, number_or_none("drift_year", drift_year))
    misfit.check_first_release(fit)
    targets, order = targets_for(fit, at), np.argsort(days.number)
    drawn = _draw(
        fit, targets, at is None, days._replace(number=days.number[order]), samples, request, covariates
    )
    if (np.diff(order) < 0).any():
        drawn = drawn[:, :, np.argsort(order)]
    drawn = drawn.reshape(*drawn.shape[:3], *targets.sizes.values())

    dims = ("sample", "time", *targets.sizes)
    result = xr.Dataset(
        {
            "tasmax": (dims, drawn[1]),
            "tasmin": (dims, drawn[0]),
            "swapped": (dims, drawn[2].astype(np.int8), _SWAPPED),
        },
        targets.coords | {"time": index.rename("time"), "sample": np.arange(samples, dtype=np.int32)},
        {"history": fit.attrs.get("history")},
    )
    if len(targets.sizes) == 1:
        result = result.transpose("sample", *targets.sizes, "time")
    if copy_gaps:
        result = _with_gaps(result, fit, days)
    options = {
        "samples": samples,
        "seed": seed,
        "copy_gaps": copy_gaps,
        "drift_year": drift_year,
        "terms": terms,
    }
    result = finish(
        result, "simulate", time=result["time"], at=None if at is None else targets.sizes, **options
    )
    if isinstance(index, xr.CFTimeIndex):
        result["time"].encoding = {"units": "days since 1970-01-01", "dtype": "float64", "_FillValue": None}
    return result
