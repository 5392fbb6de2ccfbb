"""Lazy draws at any points or grid."""

import warnings
from collections.abc import Mapping
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from xr_tobs.blend import layout
from xr_tobs.blend.posterior import RESIDUALS, Places, Posterior
from xr_tobs.blend.reanalysis import Reanalysis, Search, open_reanalysis
from xr_tobs.blend.targets import Destination, targets_of
from xr_tobs.conventions.arguments import one_of, whole_number
from xr_tobs.conventions.seeds import short_seed
from xr_tobs.days.dates import day_numbers
from xr_tobs.errors import DataWarning, InputError
from xr_tobs.io.cf import finish
from xr_tobs.normalise import hour_table

ASSUMPTIONS = {
    "conditioned": "Residuals are correlated in space and conditioned on the stations' values of the day.",
    "correlated": "Residuals are correlated in space.",
    "independent": "Residuals are independent from place to place, so means over areas are too certain.",
    "none": "Draws are of the mean given the reanalysis, without residuals.",
}
_BLOCK_VALUES = 2**22
_BLOCK_SAMPLES, _BLOCK_PLACES = 25, 2048
_WORK_ROWS = 32  # what a block holds for each sample and day, beside its places and stations


def sound_residuals(fit: xr.Dataset) -> xr.DataArray:
    residuals = fit[fit.attrs["blend_variable"]] - fit["fitted_mean"]
    return residuals.where(fit["outlier_probability"] <= 0.5)


def _draw_block(
    samples: np.ndarray,
    table: np.ndarray,
    reanalysis: np.ndarray,
    station_residuals: np.ndarray,
    days: np.ndarray,
    posterior: Posterior,
    **options: Any,
) -> np.ndarray:
    """`table` has a row for each place: latitude, longitude and the covariates."""
    result = np.full((len(samples), *reanalysis.shape), np.nan, np.float32)
    usable = np.isfinite(table).all(axis=1) & np.isfinite(reanalysis).any(axis=1)
    if usable.any():
        places = Places(table[usable, 0], table[usable, 1], table[usable, 2:])
        result[:, usable] = posterior.at_places(
            places, reanalysis[usable], station_residuals, days, samples, **options
        )
    return result


def _block_sizes(
    chunks: Mapping[str, int] | None, samples: int, targets: Destination, stations: int
) -> list[int]:
    """Samples, places and days in a block. A grid is cut between its rows."""
    chunks = dict(chunks or {})
    (first, rows), *rest = targets.sizes.items()
    if unknown := set(chunks) - {"sample", "time", first}:
        raise InputError(f"chunks may name 'sample', 'time' and {first!r}, not {unknown.pop()!r}.")
    chunks = {
        dim: 2**40 if size == -1 else whole_number(f"chunks[{dim!r}]", size) for dim, size in chunks.items()
    }
    row = rest[0][1] if rest else 1
    per_block = min(chunks.get("sample", _BLOCK_SAMPLES), samples)
    places = min(chunks.get(first, max(_BLOCK_PLACES // row, 1)), rows) * row
    days = max(_BLOCK_VALUES // (per_block * (places + stations + _WORK_ROWS)), 1)
    return [per_block, places, chunks.get("time", days)]


def _check_cover(source: Reanalysis, targets: Destination, search: Search) -> None:
    lat, lon = targets.places["lat"].values, targets.places["lon"].values
    covered = np.isfinite(lat + lon)
    if source.gridded:
        covered[covered] = source.within_reach(lat[covered], lon[covered], search.reach_km)
    elif len(targets.sizes) > 1:
        raise InputError(
            "The reanalysis is series at stations, which cannot fill a grid. Pass a gridded one."
        )
    else:
        covered &= source.series_index(targets.places["station"].values) >= 0
    if not covered.any():
        raise InputError(
            "All the places lie outside the reanalysis. Check lat and lon, or raise max_distance_km."
        )
    if not covered.all():
        message = f"{(~covered).sum()} of {len(covered)} places lie outside the reanalysis, and are NaN."
        warnings.warn(message, DataWarning, stacklevel=4)


def downscale(
    ds: xr.Dataset,
    reanalysis: xr.Dataset | xr.DataArray,
    at: Any,
    samples: int,
    seed: int | None,
    residuals: str,
    station_terms: bool,
    hour: float | None,
    max_distance_km: float | None,
    chunks: Mapping[str, int] | None,
) -> xr.Dataset:
    fit = layout.checked_fit(ds, "downscale")
    samples, seed, variable = whole_number("samples", samples), short_seed(seed), fit.attrs["blend_variable"]
    one_of("residuals", residuals, RESIDUALS)
    source = open_reanalysis(reanalysis, variable)
    targets, dates = targets_of(at, fit, source), source.dates
    reach_km = fit.attrs.get("blend_max_distance_km") if max_distance_km is None else max_distance_km
    search = Search(
        int(fit.attrs["blend_cells"]), reach_km, fit.attrs["extremes"] == "continuous", targets.land_only
    )
    _check_cover(source, targets, search)
    frame = targets.places.assign_coords(time=dates)
    hours = hour_table(float(fit.attrs["blend_hour"]) if hour is None else hour, frame).variable
    hours = hours.set_dims(("station", "time")).values

    per_block, width, length = _block_sizes(chunks, samples, targets, fit.sizes["station"])
    parts = [slice(start, start + width) for start in range(0, frame.sizes["station"], width)]
    field = da.concatenate(
        [
            source.at(frame.isel(station=p), dates, hours[p] if len(hours) > 1 else hours, search, length)
            for p in parts
        ]
    )
    table = np.column_stack([frame["lat"].values, frame["lon"].values, targets.covariates])
    seen = da.asarray(sound_residuals(fit).reindex(time=dates).data).rechunk((-1, field.chunks[1]))
    options = {"seed": seed, "residuals": residuals, "station_terms": station_terms}
    values = da.blockwise(
        _draw_block,
        "kpt",
        *(da.arange(samples, chunks=per_block), "k"),
        *(da.from_array(table, (field.chunks[0], -1)), "pc"),
        *(field, "pt"),
        *(seen, "st"),
        *(da.from_array(day_numbers(dates), field.chunks[1:]), "t"),
        *(layout.delayed_posterior(fit), None),
        concatenate=True,
        meta=np.empty((0, 0, 0), np.float32),
        **options,
    )
    dims: tuple[str, ...] = ("sample", "station", "time")
    if len(targets.sizes) > 1:
        dims = ("sample", "time", *targets.sizes)
        values = values.transpose(0, 2, 1).reshape(samples, len(dates), *targets.sizes.values())
    coords = targets.coords | {"time": dates, "sample": np.arange(samples, dtype=np.int32)}
    attrs = {"comment": ASSUMPTIONS[residuals]}
    result = xr.Dataset({variable: (dims, values, attrs)}, coords, layout.result_attributes(fit))
    return finish(result, "downscale", samples=samples, **options, hour=hour)
