"""Fit the model to paired values, and label the draws."""

import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from dask.system import CPU_COUNT
from threadpoolctl import threadpool_limits

from xr_tobs.blend import layout
from xr_tobs.blend.descriptions import DIAGNOSED, described
from xr_tobs.blend.gibbs import run_chain
from xr_tobs.blend.joint import joined
from xr_tobs.blend.neighbours import regress_on_neighbours
from xr_tobs.blend.noise import seed_for
from xr_tobs.blend.persistence import TIMESCALES, fit_persistence
from xr_tobs.blend.pilot import pilot_fit, with_effects
from xr_tobs.blend.posterior import Posterior
from xr_tobs.blend.predictors import fit_baseline, scale_of
from xr_tobs.blend.priors import Priors
from xr_tobs.blend.problem import Design, Problem
from xr_tobs.blend.splines import MIN_SPLINE_PLACES, Surface, curve_basis
from xr_tobs.conventions.arguments import whole_number
from xr_tobs.conventions.capacity import check_memory
from xr_tobs.days.dates import day_numbers
from xr_tobs.errors import ConvergenceWarning, DataWarning, InputError
from xr_tobs.geometry import distances_km
from xr_tobs.normalise.names import listing
from xr_tobs.progress import progress_bar
from xr_tobs.sampling.diagnostics import MIN_DRAWS, ess, rhat

RHAT_LIMIT = 1.05
_NUMBERS_A_STATION = 20  # that a draw holds at the least, with the copies made to label it
_THREADED_VALUES = 50_000  # with fewer, a sweep is mostly Python and threads only get in each other's way


@dataclass(frozen=True)
class FitOptions:
    priors: Priors
    same_day: bool
    spatial: bool
    chains: int
    draws: int
    warmup: int
    seed: int

    def __post_init__(self) -> None:
        whole_number("chains", self.chains)
        whole_number("draws", self.draws, MIN_DRAWS)
        whole_number("warmup", self.warmup, 0)


def _covariate_scales(pairs: xr.Dataset, fitted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and standard deviation of each covariate over the fitted stations."""
    if "covariate" not in pairs.dims:
        return np.zeros(0), np.zeros(0)
    values = pairs["covariate_value"].isel(station=fitted)
    if (flat := ~(values.max("station") > values.min("station"))).any():
        raise InputError(
            f"The covariate {listing(pairs['covariate'].values[flat.values])} does not differ between the "
            "stations that can be fitted. Leave it out."
        )
    if (lacking := values.isnull().any("covariate")).any():
        ids = listing(values["station"].values[lacking.values])
        warnings.warn(f"{ids} lack a covariate, and get the network's mean.", DataWarning, stacklevel=5)
    return values.mean("station").values, values.std("station").values


def _problem(pairs: xr.Dataset, fitted: np.ndarray, covariates: np.ndarray, settings: FitOptions) -> Problem:
    network, days = layout.station_places(pairs)[fitted], day_numbers(pairs["time"].values)
    lat, lon = network.lat, network.lon
    observed = pairs[pairs.attrs["blend_variable"]].values[fitted].astype(float)
    layers = layout.layers_of(pairs)[:, fitted]
    paired = np.isfinite(observed + layers[0])
    surface = Surface(lat, lon, settings.spatial)
    if settings.spatial and not surface.basis.size:
        warnings.warn(
            f"A spatial spline needs at least {MIN_SPLINE_PLACES} stations at different places, not all in a "
            f"line. These {len(lat)} share one intercept and slope instead, each with its own departure from "
            "them. Pass spatial=False to choose that model.",
            DataWarning,
            stacklevel=5,
        )
    if not surface.basis.size and not settings.priors.station_term_scale and len(lat) > 1:
        raise InputError("Without a spatial spline stations need their own terms: raise station_term_scale.")
    used = layers[:, paired]
    centre = float(used[0].mean())
    baseline = fit_baseline(used, np.broadcast_to(days, paired.shape)[paired], centre)
    problem = Problem(
        observed=observed,
        layers=layers,
        days=days,
        weather_days=layout.weather_days(pairs.isel(station=fitted)),
        covariates=covariates,
        distance_km=distances_km(lat, lon, lat, lon),
        surface=surface,
        design=Design(centre, *curve_basis(used[0], settings.priors.curve_terms), baseline),
        priors=settings.priors,
        elevation=network.heights(network),
    )
    return with_effects(problem) if settings.priors.station_term_scale else problem


def _with_unfitted(posterior: Posterior, seed: int) -> Posterior:
    """Give stations that have a position but took no part the terms of a new place."""
    stations = posterior.stations
    new = ~posterior.fitted & np.isfinite(stations.lat + stations.lon)
    if not new.any():
        return posterior
    coefficients, variance = posterior.coefficients.copy(), posterior.variance.copy()
    coefficients[:, new], variance[:, new] = posterior.new_terms(
        stations[new], np.arange(len(variance)), seed
    )
    return replace(posterior, coefficients=coefficients, variance=variance)


def _full_correlation(posterior: Posterior) -> np.ndarray:
    """The fitted stations' correlations, extended to the others by kriging so that they stay valid."""
    fitted, stations = posterior.fitted, posterior.stations
    distance = distances_km(stations.lat, stations.lon, stations.lat, stations.lon)
    heights = stations.heights(posterior.network)
    smooth = posterior.decay.among(
        np.nan_to_num(posterior.decay.apart(distance, heights, heights), nan=np.inf)
    )
    np.fill_diagonal(smooth, 1.0)
    among = smooth[np.ix_(fitted, fitted)]
    weights = np.linalg.solve(among, smooth[fitted]).T
    matrix = smooth + weights @ (posterior.correlation - among) @ weights.T
    return matrix / np.sqrt(np.outer(np.diag(matrix), np.diag(matrix)))


def _diagnose(fit: xr.Dataset, fitted: np.ndarray) -> xr.Dataset:
    for name in DIAGNOSED:
        dims, draws = fit[name].dims[2:], fit[name].values
        for label, value in (("rhat", rhat(draws)), ("ess", ess(draws))):
            fit[f"{label}_{name}"] = dims, np.where(fitted, value, np.nan) if "station" in dims else value
    fit["rhat"] = np.fmax(fit["rhat_station_mean"], fit["rhat_variance"])
    fit["ess"] = np.fmin(fit["ess_station_mean"], fit["ess_variance"])
    return fit


def warn_unless_converged(fit: xr.Dataset) -> None:
    poor = (fit["rhat"] > RHAT_LIMIT).values.reshape(-1, fit.sizes["station"]).any(axis=0)
    if poor.any():
        warnings.warn(
            f"R-hat is above {RHAT_LIMIT}, up to {float(fit['rhat'].max()):.2f}, at "
            f"{listing(fit['station'].values[poor])}. Raise draws and warmup.",
            ConvergenceWarning,
            stacklevel=3,
        )


def _mean_and_sd(posterior: Posterior, pairs: xr.Dataset) -> np.ndarray:
    """Of a sound value given the reanalysis alone, on (2, stations, days)."""
    layers, days = layout.layers_of(pairs), day_numbers(pairs["time"].values)
    result, coefficients = np.empty((2, *layers.shape[1:])), posterior.coefficients.mean(axis=0)
    for station, variance in enumerate(posterior.variance.mean(axis=0)):
        regressors = posterior.design.at(layers[:, station], days)
        result[0, station] = layers[0, station] + regressors @ coefficients[station]
        result[1, station] = np.sqrt(variance) * scale_of(regressors, posterior.spread[station])
    return result


def _with_persistence(fit: xr.Dataset, posterior: Posterior) -> xr.Dataset:
    weather = layout.weather_days(fit)
    residuals, local = (weather.table(layout.sound_residuals(fit, local)) for local in (False, True))
    stations, network = fit_persistence(regress_on_neighbours(local, posterior.correlation).surprise)
    return fit.assign_coords(timescale=TIMESCALES).assign(
        persistence=("timescale", fit_persistence(residuals)[1]),
        own_persistence=("timescale", network),
        station_persistence=(("station", "timescale"), stations),
    )


def _fit_extreme(pairs: xr.Dataset, settings: FitOptions) -> xr.Dataset:
    fitted = pairs["blend_status"].values == 0
    stations, (centre, scale) = layout.station_places(pairs), _covariate_scales(pairs, fitted)
    problem = _problem(pairs, fitted, np.nan_to_num((stations.covariates[fitted] - centre) / scale), settings)
    threads = min(settings.chains, CPU_COUNT) if problem.counts.sum() >= _THREADED_VALUES else 1
    kept = 8 * settings.chains * settings.draws * len(fitted) * _NUMBERS_A_STATION
    check_memory(kept, f"{settings.chains:,} chains of {settings.draws:,} draws", "Lower `draws=`.")
    label, sweeps = f"Fitting {pairs.attrs['blend_variable']}", settings.draws + settings.warmup
    with progress_bar(label, settings.chains * sweeps, "sweeps") as bar, ThreadPoolExecutor(threads) as pool:
        pilot = pilot_fit(problem, settings.same_day)
        seeds = np.random.SeedSequence(settings.seed).spawn(settings.chains)
        chains = list(
            pool.map(
                lambda s: run_chain(problem, pilot, settings.draws, settings.warmup, s, bar.update), seeds
            )
        )
    draws = {name: np.concatenate([chain[name] for chain, _ in chains]) for name in chains[0][0]}
    absent = np.cumsum(fitted)[~fitted]  # where the other stations belong among the fitted ones
    for name in ("coefficients", "variance", "splines", "outlier_share"):
        draws[name] = np.insert(draws[name], absent, np.nan, axis=1)
    outlier_share = draws.pop("outlier_share")
    draws["fixed"][:, 2:] /= scale
    posterior = Posterior(
        variable=pairs.attrs["blend_variable"],
        stations=stations,
        covariate_centre=centre,
        fitted=fitted,
        spatial=bool(problem.surface.basis.size),
        own_lines=settings.priors.station_term_scale > 0,
        design=problem.design,
        spread=np.insert(pilot.spread, absent, pilot.spread.mean(axis=0), axis=0),
        variance_shape=settings.priors.variance_shape,
        correlation=pilot.correlation,
        decay=pilot.decay,
        **draws,
    )
    if posterior.own_lines:
        posterior = replace(posterior, term_variances=posterior.fit_term_variances())
    seed = seed_for(settings.seed, posterior.variable)
    posterior = replace(_with_unfitted(posterior, seed), correlation=_full_correlation(posterior))
    probability = problem.table(np.mean([probability for _, probability in chains], axis=0))
    fit = layout.with_posterior(pairs, posterior, outlier_share, settings.chains)
    fit["outlier_probability"] = ("station", "time"), np.insert(probability, absent, np.nan, axis=0)
    for name, values in zip(("fitted_mean", "fitted_sd"), _mean_and_sd(posterior, pairs), strict=True):
        fit[name] = ("station", "time"), values
    fit["nearby_effect"] = ("station", "time"), np.insert(pilot.nearby_effect, absent, 0, axis=0)
    fit["nearby_share"] = "station", np.insert(pilot.nearby_share, absent, 0)
    fit.attrs["blend_same_day"] = int(settings.same_day)
    return described(_diagnose(_with_persistence(fit, posterior), fitted))


def fit_pairs(pairs: list[xr.Dataset], settings: FitOptions) -> xr.Dataset:
    """The results of `pairing.pair`, for one extreme or both, with the draws, outliers and diagnostics."""
    fits = []
    with threadpool_limits(1):
        for each in pairs:
            fits.append(_fit_extreme(each, settings))
        return joined(*fits) if len(fits) > 1 else fits[0]
