"""Leave-one-station-out validation, as in the paper's Table 2."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_tobs.blend import layout
from xr_tobs.blend.downscaling import sound_residuals
from xr_tobs.blend.fitting import FitOptions, fit_pairs
from xr_tobs.blend.posterior import RESIDUALS, Places
from xr_tobs.conventions.arguments import one_of, whole_number
from xr_tobs.conventions.cf import DIFFERENCE, NUMBER, ON_SCALE
from xr_tobs.days.dates import day_numbers
from xr_tobs.errors import DataWarning, InputError

_TAILS = (0.025, 0.975)
_DAYS_AT_ONCE = 1000


def _predict(
    pairs: xr.Dataset, station: int, settings: FitOptions, samples: int, residuals: str
) -> np.ndarray:
    """The mean and the 95% interval (3, days) at one station, from a fit that never saw it."""
    others = pairs.drop_isel(station=station)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # the fit of all stations has said it
        fit = fit_pairs(others, settings)
    posterior, seen = layout.posterior_of(fit), sound_residuals(fit).values
    stations = layout.station_places(pairs)
    place = Places(stations.lat[[station]], stations.lon[[station]], stations.covariates[[station]])
    reanalysis, days = pairs["reanalysis"].values[[station]], day_numbers(pairs["time"].values)
    wanted = np.flatnonzero(np.isfinite(reanalysis[0] + pairs[pairs.attrs["blend_variable"]].values[station]))
    result = np.full((3, len(days)), np.nan)
    for part in np.split(wanted, range(_DAYS_AT_ONCE, len(wanted), _DAYS_AT_ONCE)):
        inputs = reanalysis[:, part], seen[:, part], days[part]
        draws = posterior.at_places(place, *inputs, np.arange(samples), settings.seed, residuals)[:, 0]
        result[:, part] = draws.mean(axis=0), *np.quantile(draws, _TAILS, axis=0, method="weibull")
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


def cross_validate(pairs: xr.Dataset, settings: FitOptions, samples: int, residuals: str) -> xr.Dataset:
    whole_number("samples", samples, 40)
    one_of("residuals", residuals, RESIDUALS)
    fitted = np.flatnonzero(pairs["blend_status"].values == 0)
    if len(fitted) < 2:
        raise InputError("Leaving a station out needs at least two stations that can be fitted.")
    whole = fit_pairs(pairs, replace(settings, chains=1))
    variable = pairs.attrs["blend_variable"]
    predictions = np.full((3, *pairs[variable].shape), np.nan)
    for station in fitted.tolist():
        try:
            predictions[:, station] = _predict(pairs, station, settings, samples, residuals)
        except InputError as error:
            name = pairs["station"].values[station]
            warnings.warn(f"{name} cannot be left out, and is NaN. {error}", DataWarning, stacklevel=3)
    result = whole[[variable, "outlier_probability", "blend_status"]]
    result.attrs = layout.result_attributes(whole)
    long_names = {"predicted": "mean", "lower": "2.5% quantile", "upper": "97.5% quantile"}
    for (name, long_name), values in zip(long_names.items(), predictions, strict=True):
        attrs = {"long_name": f"{long_name} of the draws with the station left out"} | ON_SCALE
        result[name] = ("station", "time"), values, attrs
    scored = (whole["outlier_probability"] <= 0.5) & result["predicted"].notnull()
    return _scores(result, whole[variable].where(scored), whole["reanalysis"])
