"""How a fit is laid out as a Dataset, and the way back to arrays."""

from typing import Any

import dask
import numpy as np
import xarray as xr

from xr_tobs.blend.correlation import Decay
from xr_tobs.blend.gibbs import PENALTIES
from xr_tobs.blend.pairing import STATUSES
from xr_tobs.blend.posterior import Places, Posterior
from xr_tobs.blend.problem import SLOPE_UNIT
from xr_tobs.conventions.cf import DIFFERENCE, NUMBER, ON_SCALE, SQUARED, flag_attributes
from xr_tobs.errors import InputError
from xr_tobs.io.cf import check_format

DIAGNOSED = ("station_mean", "slope", "variance", "outlier_share", "penalty")
_DRAWS = ("chain", "draw")
_DESCRIPTIONS: dict[str, tuple[str, dict[str, Any]]] = {
    "reanalysis": ("reanalysis at the station", ON_SCALE),
    "fitted_mean": ("posterior mean of a sound value, given the reanalysis alone", ON_SCALE),
    "outlier_probability": ("probability that the value is an error", NUMBER),
    "blend_status": ("whether the station took part in the fit", flag_attributes(STATUSES)),
    "reanalysis_centre": ("mean of the paired reanalysis values", ON_SCALE),
    "station_mean": ("the station's line where the reanalysis equals reanalysis_centre", ON_SCALE),
    "slope": ("slope of the station's line", NUMBER),
    "curve": ("coefficients of the station's non-linear term", DIFFERENCE),
    "curve_knot": ("reanalysis value at the knot", ON_SCALE),
    "curve_basis": ("basis of the non-linear term at the knots", NUMBER),
    "variance": ("residual variance of sound values", SQUARED),
    "variance_scale": ("scale of the inverse gamma distribution of the variances", SQUARED),
    "outlier_share": ("share of the station's values that are errors", NUMBER),
    "network_intercept": ("the network's line where the reanalysis is 0 degC", ON_SCALE),
    "network_slope": ("slope of the network's line", NUMBER),
    "intercept_spline": ("spatial spline in station_mean", DIFFERENCE),
    "slope_spline": ("spatial spline in slope", NUMBER),
    "covariate_effect": ("effect in degC of one unit of the covariate", {}),
    "penalty": ("penalty parameter", NUMBER),
    "residual_correlation": ("correlation between two stations' residuals on one day", NUMBER),
    "residual_share": ("share of the residual variance that is correlated in space", NUMBER),
    "residual_range": ("distance over which the residuals' correlation falls by a factor e", {"units": "km"}),
    "rhat": ("larger R-hat of station_mean and variance", NUMBER),
    "ess": ("smaller effective sample size of station_mean and variance", NUMBER),
}
for _name in DIAGNOSED:
    _DESCRIPTIONS[f"rhat_{_name}"] = (f"R-hat of {_name}", NUMBER)
    _DESCRIPTIONS[f"ess_{_name}"] = (f"effective sample size of {_name}", NUMBER)


def described(fit: xr.Dataset) -> xr.Dataset:
    for name in set(_DESCRIPTIONS) & set(fit.variables):
        long_name, attrs = _DESCRIPTIONS[name]
        fit.variables[name].attrs = {"long_name": long_name} | attrs
    return fit


def checked_fit(ds: xr.Dataset, call: str) -> xr.Dataset:
    """The fit with its dimensions in order."""
    if "blend_variable" not in ds.attrs or "station_mean" not in ds:
        raise InputError(f"{call} needs the result of daily.tobs.fit_blend(reanalysis). Call that first.")
    check_format(ds)
    if lost := {*_DRAWS, "station", "time"} - set(ds.dims):
        raise InputError(f"{call} needs the fit's {lost.pop()} dimension. Select with a list or a slice.")
    if not np.array_equal(ds["station"].values.astype(str), ds["other_station"].values.astype(str)):
        raise InputError(
            f"{call} needs all the stations of the fit, in their order. Select stations from its result."
        )
    return ds.transpose(*_DRAWS, "station", ..., "time")


def station_places(fit: xr.Dataset) -> Places:
    values = fit["covariate_value"].values if "covariate" in fit.dims else np.zeros((fit.sizes["station"], 0))
    return Places(fit["lat"].values, fit["lon"].values, values)


def with_posterior(
    pairs: xr.Dataset, posterior: Posterior, outlier_share: np.ndarray, chains: int
) -> xr.Dataset:
    """The draws in units that can be read: °C, and slopes about 1."""

    def drawn(values: np.ndarray, *dims: str) -> tuple[tuple[str, ...], np.ndarray]:
        return (*_DRAWS, *dims), values.reshape(chains, -1, *values.shape[1:])

    coefficients, fixed = posterior.coefficients, posterior.fixed
    variables = {
        "station_mean": drawn(posterior.centre + coefficients[..., 0], "station"),
        "slope": drawn(1 + coefficients[..., 1] / SLOPE_UNIT, "station"),
        "curve": drawn(coefficients[..., 2:], "station", "term"),
        "variance": drawn(posterior.variance, "station"),
        "outlier_share": drawn(outlier_share, "station"),
        "variance_scale": drawn(posterior.variance_scale),
        "network_intercept": drawn(fixed[:, 0]),
        "network_slope": drawn(1 + fixed[:, 1]),
        "intercept_spline": drawn(posterior.splines[..., 0], "station"),
        "slope_spline": drawn(posterior.splines[..., 1] / SLOPE_UNIT, "station"),
        "penalty": drawn(posterior.penalty, "penalised"),
        "reanalysis_centre": ((), posterior.centre),
        "curve_knot": ("knot", posterior.knots),
        "curve_basis": (("knot", "term"), posterior.curve_basis),
        "residual_correlation": (("station", "other_station"), posterior.correlation),
        "residual_share": ((), posterior.decay.share),
        "residual_range": ((), posterior.decay.range_km),
    }
    if "covariate" in pairs.dims:
        variables["covariate_effect"] = drawn(fixed[:, 2:], "covariate")
        variables["covariate_centre"] = ("covariate", posterior.covariate_centre)
    fit = pairs.assign(variables).assign_coords(
        penalised=list(PENALTIES), other_station=pairs["station"].values
    )
    return fit.assign_attrs(
        blend_model="spline" if posterior.spatial else "pooled",
        blend_station_terms=int(posterior.own_lines),
        blend_variance_shape=posterior.variance_shape,
    )


def posterior_of(fit: xr.Dataset) -> Posterior:
    """The inverse of `with_posterior`."""

    def drawn(name: str) -> np.ndarray:
        values = fit[name].values
        return values.reshape(-1, *values.shape[2:])

    centre = float(fit["reanalysis_centre"])
    line = np.stack([drawn("station_mean") - centre, (drawn("slope") - 1) * SLOPE_UNIT], axis=-1)
    fixed = [drawn("network_intercept"), drawn("network_slope") - 1]
    if "covariate" in fit.dims:
        fixed.append(drawn("covariate_effect"))
    return Posterior(
        stations=station_places(fit),
        fitted=fit["blend_status"].values == 0,
        spatial=fit.attrs["blend_model"] == "spline",
        own_lines=bool(fit.attrs["blend_station_terms"]),
        centre=centre,
        knots=fit["curve_knot"].values,
        curve_basis=fit["curve_basis"].transpose("knot", "term").values,
        coefficients=np.concatenate([line, drawn("curve")], axis=-1),
        variance=drawn("variance"),
        fixed=np.column_stack(fixed),
        covariate_centre=fit["covariate_centre"].values if "covariate" in fit.dims else np.zeros(0),
        splines=np.stack([drawn("intercept_spline"), drawn("slope_spline") * SLOPE_UNIT], axis=-1),
        penalty=drawn("penalty"),
        variance_shape=float(fit.attrs["blend_variance_shape"]),
        variance_scale=drawn("variance_scale"),
        correlation=fit["residual_correlation"].values,
        decay=Decay(float(fit["residual_share"]), float(fit["residual_range"])),
    )


def delayed_posterior(fit: xr.Dataset) -> Any:
    """`posterior_of` as one task, which every block of a graph shares."""
    return dask.delayed(posterior_of, pure=False)(fit.drop_dims("time"))


def result_attributes(fit: xr.Dataset) -> dict[str, Any]:
    """The fit's global attributes that also hold for what is drawn from it."""
    return {key: value for key, value in fit.attrs.items() if not key.startswith("blend_")}
