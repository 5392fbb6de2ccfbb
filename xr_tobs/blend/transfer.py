"""From the stations' terms (level, slope, ..., log variance) to those of a new place, by kriging.

Each term is a constant, plus effects of the covariates, plus a regional and a local field, plus the place's
own part. How much of each there is, is fitted to the stations, term by term.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from scipy.linalg import cho_factor, cho_solve

from xr_tobs.blend import noise
from xr_tobs.blend.noise import Stream
from xr_tobs.geometry import EARTH_RADIUS_KM, distances_km, unit_vectors

PARTS = ("regional", "local", "own", "constant")
_PRIOR_SHARES = (0.2, 0.2, 0.5)  # of the variance between stations, for the first three parts
_COVARIATE_SHARE = 0.1
_PRIOR_LOG_SD = 1.5
_PRIOR_STATIONS = 2
_WAVES = 32

Normals = Callable[..., np.ndarray]  # as `noise.normal` without its seed; the last key numbers the terms


@dataclass(frozen=True)
class Sites:
    lat: np.ndarray
    lon: np.ndarray
    features: np.ndarray  # (sites, features): the covariates, centred and scaled

    def vectors_km(self) -> np.ndarray:
        return unit_vectors(self.lat, self.lon) * EARTH_RADIUS_KM


def reaches_km(lat: np.ndarray, lon: np.ndarray) -> tuple[float, float]:
    """Of the regional field, the usual distance between stations; of the local one, twice their spacing."""
    distance = distances_km(lat, lon, lat, lon)
    distance[distance < 1.0] = np.inf
    if np.isinf(distance).all():
        return 1.0, 1.0
    return float(np.sqrt(np.mean(distance[distance < np.inf] ** 2))), 2 * float(
        np.median(distance.min(axis=1))
    )


def _fields(here: Sites, there: Sites, reach_km: tuple[float, float]) -> np.ndarray:
    """The correlations (2, here, there) of the regional and the local field."""
    distance = distances_km(here.lat, here.lon, there.lat, there.lon)
    return np.stack([np.exp(-0.5 * (distance / reach_km[0]) ** 2), np.exp(-distance / reach_km[1])])


def _covariance(
    fields: np.ndarray, features: np.ndarray, variances: np.ndarray, error: np.ndarray
) -> np.ndarray:
    shared = np.tensordot(variances[:2], fields, 1) + variances[3] + (features * variances[4:]) @ features.T
    return shared + np.diag(variances[2] + error)


def _most_probable(
    values: np.ndarray, error: np.ndarray, fields: np.ndarray, features: np.ndarray, prior: np.ndarray
) -> np.ndarray:
    """The variances, under log-normal priors with the medians `prior`. Zeros stay zero."""

    def cost(steps: np.ndarray) -> tuple[float, np.ndarray]:
        variances = prior * np.exp(_PRIOR_LOG_SD * steps)
        factor = cho_factor(_covariance(fields, features, variances, error), check_finite=False)
        inverse = cho_solve(factor, np.eye(len(values)), check_finite=False)
        pull = inverse @ values
        excess = inverse - np.outer(pull, pull)
        slopes = [
            *np.tensordot(fields, excess),
            np.trace(excess),
            0,
            *((excess @ features) * features).sum(0),
        ]
        value = 0.5 * (values @ pull + steps @ steps) + np.log(np.diag(factor[0])).sum()
        return value, 0.5 * _PRIOR_LOG_SD * variances * slopes + steps

    bounds = [(0, 0) if part == PARTS.index("constant") else (-5, 5) for part in range(len(prior))]
    best = scipy.optimize.minimize(
        cost, np.zeros(len(prior)), jac=True, bounds=bounds, options={"ftol": 1e-5}
    )
    return prior * np.exp(_PRIOR_LOG_SD * best.x)


def fit_variances(
    stations: Sites,
    values: np.ndarray,
    error: np.ndarray,
    reach_km: tuple[float, float] | None,
    usual_sd: np.ndarray,
    effect_sd: np.ndarray,
) -> np.ndarray:
    """(terms, parts and features), from the stations' `values` (terms, stations) and their `error` variances.

    Without `reach_km` there are no fields. `usual_sd` (terms,) is the spread between stations that is assumed
    of a small network. `effect_sd` (terms, features) is what is known of an effect's size, or else NaN.
    """
    fields = _fields(stations, stations, reach_km or (1.0, 1.0))
    result = np.zeros((len(values), len(PARTS) + stations.features.shape[1]))
    shares = np.array(_PRIOR_SHARES if reach_km else (0, 0, 1))
    for term in np.flatnonzero(usual_sd > 0):
        squares = ((values[term] - values[term].mean()) ** 2).sum() + _PRIOR_STATIONS * usual_sd[term] ** 2
        between = squares / (values.shape[1] - 1 + _PRIOR_STATIONS)
        effects = np.where(np.isnan(effect_sd[term]), _COVARIATE_SHARE * between, effect_sd[term] ** 2)
        prior = np.array([*between * shares, 100 * (between + values[term].mean() ** 2), *effects])
        result[term] = _most_probable(values[term], error[term], fields, stations.features, prior)
    return result


@dataclass(frozen=True)
class Transfer:
    stations: Sites
    values: np.ndarray  # (terms, stations)
    error: np.ndarray  # (terms, stations)
    reach_km: tuple[float, float]
    variances: np.ndarray  # (terms, parts and features)

    @cached_property
    def _inverses(self) -> dict[int, np.ndarray]:
        fields, features = _fields(self.stations, self.stations, self.reach_km), self.stations.features
        return {
            term: np.linalg.inv(_covariance(fields, features, self.variances[term], self.error[term]))
            for term in np.flatnonzero(self.variances.any(axis=1)).tolist()
        }

    def surprises(self) -> np.ndarray:
        """(terms, stations): each station's standardised departure from what the others say of it."""
        result = np.zeros(self.values.shape)
        for term, inverse in self._inverses.items():
            result[term] = inverse @ self.values[term] / np.sqrt(np.diag(inverse))
        return result

    def _free_fields(
        self, vectors: np.ndarray, samples: np.ndarray, seed: int, normals: Normals
    ) -> np.ndarray:
        """Both fields' sum (samples, sites, terms), from random waves as for the residuals."""
        gaussians = noise.normal(seed, Stream.TERM_FREQUENCY, samples, np.arange(4), np.arange(2 * _WAVES))
        numbers = gaussians[:, :3] / np.repeat(self.reach_km, _WAVES)
        numbers[..., _WAVES:] /= np.abs(gaussians[:, 3:, _WAVES:])
        sd = np.tile(np.repeat(np.sqrt(self.variances[:, :2] / _WAVES), _WAVES, axis=1), 2).T
        amplitudes = sd * normals(
            Stream.TERM_AMPLITUDE, samples, np.arange(len(sd)), np.arange(len(self.values))
        )
        field = np.empty((len(samples), len(vectors), len(self.values)))
        for sample, phase in enumerate(vectors @ each for each in numbers):
            field[sample] = np.hstack([np.cos(phase), np.sin(phase)]) @ amplitudes[sample]
        return field

    def draw(
        self, places: Sites, own_variance: np.ndarray, samples: np.ndarray, seed: int, normals: Normals
    ) -> np.ndarray:
        """Terms (samples, places, terms): a free draw, plus the kriged difference from it at the stations.

        `own_variance` (places, terms) is that of each place's own part.
        """
        stations, terms, count = self.stations, np.arange(len(self.values)), len(places.lat)
        free = self._free_fields(
            np.vstack([places.vectors_km(), stations.vectors_km()]), samples, seed, normals
        )
        linear = np.pad(np.vstack([places.features, stations.features]), ((0, 0), (1, 0)), constant_values=1)
        effects = normals(Stream.TERM_EFFECT, samples, np.arange(linear.shape[1]), terms)
        free += linear @ (np.sqrt(self.variances[:, 3:].T) * effects)
        unshared = normals(Stream.TERM_STATION, samples, np.arange(len(stations.lat)), terms)
        missed = self.values.T - free[:, count:] - np.sqrt(self.variances[:, 2] + self.error.T) * unshared
        keys = noise.place_keys(places.lat, places.lon)
        result = free[:, :count] + np.sqrt(own_variance) * normals(Stream.OWN_TERMS, samples, keys, terms)
        fields = _fields(stations, places, self.reach_km)
        for term, inverse in self._inverses.items():
            pull, variances = missed[..., term] @ inverse, self.variances[term]
            result[..., term] += pull @ np.tensordot(variances[:2], fields, 1)
            result[..., term] += (pull @ linear[count:] * variances[3:]) @ linear[:count].T
        return result
