"""Leave-one-station-out validation, as in the paper's Table 2."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_tobs.blend import layout
from xr_tobs.blend.fitting import FitOptions, fit_pairs
from xr_tobs.blend.model import RESIDUALS
from xr_tobs.conventions.arguments import one_of, whole_number
from xr_tobs.conventions.cf import DIFFERENCE, NUMBER, ON_SCALE
from xr_tobs.days.dates import day_numbers
from xr_tobs.errors import DataWarning, InputError
from xr_tobs.progress import progress_bar

_TAILS = (0.025, 0.975)
_DAYS_AT_ONCE = 1000


def _predict(
    pairs: list[xr.Dataset], station: int, settings: FitOptions, samples: int, residuals: str
) -> np.ndarray:
    """The mean and the 95% interval at one station, from a fit that never saw it.

    The result is (3, quantities, days): each extreme, and with both their difference.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # the fit of all stations has said it
        model = layout.model_of(fit_pairs([each.drop_isel(station=station) for each in pairs], settings))
    left_out = [each.isel(station=[station]) for each in pairs]
    place, days = [layout.station_places(each) for each in left_out], day_numbers(pairs[0]["time"].values)
    layers, shifts = (
        np.stack([of(each) for each in left_out]) for of in (layout.layers_of, layout.shifts_of)
    )
    observed = np.stack([each[each.attrs["blend_variable"]].values for each in left_out])
    paired = np.isfinite(layers[:, 0] + observed)[:, 0]
    wanted, result = np.flatnonzero(paired.any(axis=0)), np.full((3, 2 * len(pairs) - 1, len(days)), np.nan)
    for part in np.split(wanted, range(_DAYS_AT_ONCE, len(wanted), _DAYS_AT_ONCE)):
        inputs = layers[..., part], days[part], shifts[..., part]
        draws = model.at_places(place, *inputs, np.arange(samples), settings.seed, residuals)[:, :, 0]
        draws = np.concatenate([draws, draws[:-1] - draws[1:]])
        result[..., part] = draws.mean(axis=1), *np.quantile(draws, _TAILS, axis=1, method="weibull")
    result[:, : len(pairs)][:, ~paired] = np.nan
    return result


def _scores(result: xr.Dataset, observed: xr.DataArray, reanalysis: xr.DataArray) -> xr.Dataset:
    predicted = result["predicted"].where(observed.notnull())
    inside = (observed >= result["lower"]) & (observed <= result["upper"])
    result = result.assign_coords(statistic=["mean", "2.5%", "97.5%"])

    def add(name: str, values: Any, attrs: dict[str, str]) -> None:
        result[name] = ("station", "statistic")[: np.ndim(values)], np.asarray(values), attrs

    add("rmse", ((predicted - observed) ** 2).mean("time") ** 0.5, DIFFERENCE)
    add("reanalysis_rmse", ((reanalysis - observed) ** 2).mean("time") ** 0.5, DIFFERENCE)
    add("bias", (predicted - observed).mean("time"), DIFFERENCE)
    add("coverage", inside.where(observed.notnull()).mean("time"), NUMBER)
    add("days", observed.count("time").astype(np.int32), NUMBER | {"long_name": "number of days scored"})
    for label, values in (("observed", observed), ("predicted", predicted)):
        table = pd.DataFrame(values.values)
        columns = [table.mean(axis=1), *(table.quantile(tail, axis=1) for tail in _TAILS)]
        add(f"{label}_statistic", np.transpose(columns), ON_SCALE)
    difference = result["observed_statistic"] - result["predicted_statistic"]
    add("difference", difference, DIFFERENCE | {"long_name": "observed minus predicted statistic"})
    return result


def _scored(whole: xr.Dataset, predictions: np.ndarray) -> xr.Dataset:
    """One extreme's scores, from the fit of all stations and `_predict`'s results (3, stations, days)."""
    variable = whole.attrs["blend_variable"]
    result = whole[[variable, "outlier_probability", "blend_status"]]
    result.attrs = layout.result_attributes(whole)
    long_names = {"predicted": "mean", "lower": "2.5% quantile", "upper": "97.5% quantile"}
    for (name, long_name), values in zip(long_names.items(), predictions, strict=True):
        attrs = {"long_name": f"{long_name} of the draws with the station left out"} | ON_SCALE
        result[name] = ("station", "time"), values, attrs
    scored = (whole["outlier_probability"] <= 0.5) & result["predicted"].notnull()
    return _scores(result, whole[variable].where(scored), whole["reanalysis"])


def _with_range(result: xr.Dataset, predictions: np.ndarray) -> xr.Dataset:
    observed = (result["tasmax"] - result["tasmin"]).where(
        (result["outlier_probability"] <= 0.5).all("extreme")
    )
    mean, lower, upper = (observed.copy(data=values) for values in predictions)
    inside = ((observed >= lower) & (observed <= upper)).where((observed + mean).notnull())
    return result.assign(
        range_rmse=("station", (((mean - observed) ** 2).mean("time") ** 0.5).values, DIFFERENCE),
        range_coverage=("station", inside.mean("time").values, NUMBER),
    )


def cross_validate(pairs: list[xr.Dataset], settings: FitOptions, samples: int, residuals: str) -> xr.Dataset:
    whole_number("samples", samples, 40)
    one_of("residuals", residuals, RESIDUALS)
    fitted = np.array([each["blend_status"].values == 0 for each in pairs])
    if fitted.sum(axis=1).min() < 2:
        raise InputError("Leaving a station out needs at least two stations that can be fitted.")
    parts = layout.parts_of(fit_pairs(pairs, replace(settings, chains=1)))
    predictions = np.full((3, 2 * len(pairs) - 1, *pairs[0]["reanalysis"].shape), np.nan)
    stations = np.flatnonzero(fitted.any(axis=0)).tolist()
    with progress_bar("Leaving each out", len(stations), "stations") as bar:
        for station in stations:
            try:
                predictions[:, :, station] = _predict(pairs, station, settings, samples, residuals)
            except InputError as error:
                name = pairs[0]["station"].values[station]
                warnings.warn(f"{name} cannot be left out, and is NaN. {error}", DataWarning, stacklevel=3)
            bar.update()
    scores = [_scored(part, predictions[:, index]) for index, part in enumerate(parts)]
    return _with_range(layout.stacked(scores), predictions[:, 2]) if len(scores) > 1 else scores[0]
