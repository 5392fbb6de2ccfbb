"""Draws for a record's gaps and outliers."""

from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from xr_tobs.blend import layout
from xr_tobs.blend.posterior import Posterior
from xr_tobs.conventions.arguments import probability, whole_number
from xr_tobs.conventions.cf import flag_attributes
from xr_tobs.conventions.seeds import short_seed
from xr_tobs.days.dates import day_numbers
from xr_tobs.io.cf import finish

FLAGS = ("observed", "gap_filled", "outlier_replaced", "missing", "observed_unchecked")
_BLOCK_VALUES = 2**21


def _fill_block(
    reanalysis: np.ndarray,
    kept: np.ndarray,
    days: np.ndarray,
    posterior: Posterior,
    samples: int,
    seed: int,
    same_day: bool,
) -> np.ndarray:
    result = np.repeat(kept[None].astype(float), samples, axis=0)
    wanted = np.flatnonzero((np.isnan(kept) & np.isfinite(reanalysis)).any(axis=0))
    length = max(_BLOCK_VALUES // (samples * len(kept)), 1)
    for part in np.split(wanted, range(length, len(wanted), length)) if len(wanted) else ():
        values = kept[:, part]
        known = values if same_day else np.full(values.shape, np.nan)
        draws = posterior.at_stations(reanalysis[:, part], known, days[part], np.arange(samples), seed)
        result[:, :, part] = np.where(np.isnan(values), draws, values)
    return result


def fill(
    ds: xr.Dataset, samples: int, seed: int | None, threshold: float, same_day: bool, keep_observed: bool
) -> xr.Dataset:
    fit = layout.checked_fit(ds, "fill")
    samples, seed, variable = whole_number("samples", samples), short_seed(seed), fit.attrs["blend_variable"]
    observed, outlier = fit[variable], fit["outlier_probability"] > probability("threshold", threshold)
    kept = observed.where(~outlier & keep_observed)
    days = day_numbers(fit["time"].values)
    options: dict[str, Any] = {"samples": samples, "seed": seed, "same_day": same_day}
    if kept.chunks is None and fit["reanalysis"].chunks is None:
        values = _fill_block(fit["reanalysis"].values, kept.values, days, layout.posterior_of(fit), **options)
    else:
        chunks = (-1, (kept.chunks or fit["reanalysis"].chunks or ())[1])
        values = da.blockwise(
            _fill_block,
            "kst",
            *(da.asarray(fit["reanalysis"].data).rechunk(chunks), "st"),
            *(da.asarray(kept.data).rechunk(chunks), "st"),
            *(da.from_array(days, chunks[1:]), "t"),
            *(layout.delayed_posterior(fit), None),
            new_axes={"k": samples},
            meta=np.empty((0, 0, 0)),
            **options,
        )
    seen = xr.where(outlier, 2, xr.where(fit["outlier_probability"].isnull(), 4, 0))
    flag = xr.where(observed.notnull(), seen, xr.where(fit["fitted_mean"].notnull(), 1, 3)).astype(np.int8)
    result = xr.Dataset(
        {
            variable: (("sample", "station", "time"), values),
            f"{variable}_flag": (flag.dims, flag.data, flag_attributes(FLAGS)),
            "outlier_probability": fit["outlier_probability"],
        },
        {"sample": np.arange(samples, dtype=np.int32)},
        layout.result_attributes(fit),
    )
    if "obs_hour" in fit:
        result["obs_hour"] = fit["obs_hour"]
    return finish(result, "fill", **options, threshold=threshold, keep_observed=keep_observed)
