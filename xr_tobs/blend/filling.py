"""Draws for a record's gaps and outliers."""

from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr

from xr_tobs.blend import layout
from xr_tobs.blend.gaps import Gaps, gaps_of
from xr_tobs.conventions.arguments import probability, whole_number
from xr_tobs.conventions.capacity import check_memory
from xr_tobs.conventions.cf import flag_attributes
from xr_tobs.conventions.seeds import short_seed
from xr_tobs.io.cf import finish

FLAGS = ("observed", "gap_filled", "outlier_replaced", "missing", "observed_unchecked")
_BLOCK_VALUES = 2**22


def _fill_block(samples: np.ndarray, gaps: Gaps, seed: int) -> np.ndarray:
    return gaps.draw(samples, seed)


def _draws(fit: xr.Dataset, kept: Any, samples: int, seed: int, same_day: bool) -> Any:
    """(extremes, samples, stations, days). Each sample needs the whole record, so blocks are of samples."""
    if not isinstance(kept, da.Array) and fit["reanalysis"].chunks is None:
        advice = "Lower `samples=`, or chunk the fit so that the draws are made as they are needed."
        check_memory(8 * samples * kept.size, f"{samples:,} draws of the record", advice)
        return gaps_of(fit, kept, same_day).draw(np.arange(samples), seed)
    return da.blockwise(
        _fill_block,
        "ekst",
        *(da.arange(samples, chunks=max(_BLOCK_VALUES // kept.size, 1)), "k"),
        *(dask.delayed(gaps_of, pure=False)(fit, kept, same_day), None),
        new_axes=dict(zip("est", kept.shape, strict=True)),
        meta=np.empty((0, 0, 0, 0)),
        seed=seed,
    )


def fill(
    ds: xr.Dataset, samples: int, seed: int | None, threshold: float, same_day: bool, keep_observed: bool
) -> xr.Dataset:
    fit = layout.checked_fit(ds, "fill")
    samples, seed = whole_number("samples", samples), short_seed(seed)
    threshold, flags, kept = probability("threshold", threshold), {}, {}
    for part in layout.parts_of(fit):
        variable, doubt = part.attrs["blend_variable"], part["outlier_probability"]
        observed, outlier = part[variable], doubt > threshold
        kept[variable] = observed.where(~outlier & keep_observed).data
        drawn = xr.where(part["fitted_mean"].notnull(), xr.where(outlier, 2, 1), 3)
        flag = xr.where(observed.notnull() & ~outlier, xr.where(doubt.isnull(), 4, 0), drawn).astype(np.int8)
        flags[f"{variable}_flag"] = ("station", "time"), flag.data, flag_attributes(FLAGS)
    values = _draws(fit, np.stack(list(kept.values())), samples, seed, same_day)
    draws = {name: (("sample", "station", "time"), values[index]) for index, name in enumerate(kept)}
    carried = fit[["outlier_probability", *(name for name in layout.HOURS if name in fit)]]
    coords = {"sample": np.arange(samples, dtype=np.int32)}
    result = xr.Dataset({**draws, **flags, **carried}, coords, layout.result_attributes(fit))
    options = {"samples": samples, "seed": seed, "same_day": same_day}
    return finish(result, "fill", **options, threshold=threshold, keep_observed=keep_observed)
