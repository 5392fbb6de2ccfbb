"""Predictive draws from the posterior, at the stations and at new places (equation 36)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammainccinv

from xr_tobs.blend import noise
from xr_tobs.blend.correlation import Decay, kriging_coefficients
from xr_tobs.blend.noise import Stream
from xr_tobs.blend.problem import SLOPE_UNIT, regressors
from xr_tobs.blend.splines import Surface
from xr_tobs.geometry import EARTH_RADIUS_KM, distances_km, unit_vectors

RESIDUALS = ("conditioned", "correlated", "independent", "none")
_WAVES = 64


@dataclass(frozen=True)
class Places:
    lat: np.ndarray
    lon: np.ndarray
    covariates: np.ndarray  # (places, covariates), in their own units


@dataclass(frozen=True)
class Posterior:
    """Draws of all chains on one first axis, in the units of `Problem`."""

    stations: Places
    fitted: np.ndarray  # (stations,), whether the station took part
    spatial: bool
    own_lines: bool
    centre: float
    knots: np.ndarray
    curve_basis: np.ndarray
    coefficients: np.ndarray  # (draws, stations, regressors)
    variance: np.ndarray  # (draws, stations)
    fixed: np.ndarray  # (draws, 2 + covariates): intercept, slope - 1, effects of one unit of each covariate
    covariate_centre: np.ndarray
    splines: np.ndarray  # (draws, stations, 2)
    penalty: np.ndarray  # (draws, penalties)
    variance_shape: float
    variance_scale: np.ndarray  # (draws,)
    correlation: np.ndarray  # (stations, stations)
    decay: Decay

    @cached_property
    def _surface(self) -> Surface:
        return Surface(self.stations.lat[self.fitted], self.stations.lon[self.fitted], self.spatial)

    def pick(self, samples: np.ndarray, seed: int) -> np.ndarray:
        """The posterior draw behind each sample; none repeats until all have been used."""
        count = len(self.fixed)
        return np.argsort(noise.uniform(seed, Stream.POSTERIOR_DRAW, np.arange(count)))[samples % count]

    def mean(self, coefficients: np.ndarray, reanalysis: np.ndarray) -> np.ndarray:
        """Equation 4 on (samples, places, days), from coefficients on (samples, places, regressors)."""
        design = regressors(reanalysis, self.centre, self.knots, self.curve_basis)
        return reanalysis + (coefficients.transpose(1, 0, 2) @ design.transpose(0, 2, 1)).transpose(1, 0, 2)

    def new_terms(
        self, places: Places, samples: np.ndarray, draws: np.ndarray, seed: int, station_terms: bool = True
    ) -> tuple[np.ndarray, np.ndarray]:
        """Coefficients (samples, places, regressors) and variances where no station was fitted."""
        keys = noise.place_keys(places.lat, places.lon)
        weights, open_variance = self._surface.interpolation(places.lat, places.lon)
        coefficients = np.zeros((len(samples), len(keys), self.coefficients.shape[2]))
        if station_terms:
            spread = 1 / self.penalty[draws, None]
            variance = np.broadcast_to(spread[..., 6:], coefficients.shape).copy()
            variance[..., :2] = (
                spread[..., [1, 4]] * open_variance[:, None] + spread[..., [2, 5]] * self.own_lines
            )
            terms = np.arange(coefficients.shape[2])
            coefficients += np.sqrt(variance) * noise.normal(seed, Stream.OWN_TERMS, samples, keys, terms)
        fixed = self.fixed[draws]
        coefficients[..., :2] += weights @ self.splines[draws][:, self.fitted]
        coefficients[..., 0] += fixed[:, :1] + fixed[:, 1:2] * self.centre
        coefficients[..., 0] += fixed[:, 2:] @ np.nan_to_num(places.covariates - self.covariate_centre).T
        coefficients[..., 1] += fixed[:, 1:2] * SLOPE_UNIT
        gamma = gammainccinv(self.variance_shape, noise.uniform(seed, Stream.VARIANCE, samples, keys))
        return coefficients, self.variance_scale[draws, None] / gamma  # equation 21

    def at_stations(
        self, reanalysis: np.ndarray, known: np.ndarray, days: np.ndarray, samples: np.ndarray, seed: int
    ) -> np.ndarray:
        """Draws (samples, stations, days) given the `known` values (stations, days), NaN where none is."""
        draws = self.pick(samples, seed)
        mean, sd = self.mean(self.coefficients[draws], reanalysis), np.sqrt(self.variance[draws, :, None])
        white = noise.normal(seed, Stream.FILL_NOISE, samples, np.arange(len(known)), days)
        free = np.linalg.cholesky(self.correlation) @ white
        usable = np.isfinite(known + reanalysis) & self.fitted[:, None]
        pull = kriging_coefficients(self.correlation, (known - mean) / sd - free, usable)
        return mean + sd * (free + self.correlation @ pull)

    def _field(
        self, lat: np.ndarray, lon: np.ndarray, days: np.ndarray, samples: np.ndarray, seed: int
    ) -> np.ndarray:
        """The shared part of standardised residuals (samples, places, days), as a sum of random waves.

        Cauchy wave numbers give the exponential correlation. So many waves with random signs are as good
        as Normal, and a place's value does not depend on which others are drawn with it.
        """
        gaussians = noise.normal(seed, Stream.FREQUENCY, samples, np.arange(4), np.arange(_WAVES))
        positions = unit_vectors(lat, lon) * (EARTH_RADIUS_KM / self.decay.range_km)
        signs = noise.signs(seed, Stream.AMPLITUDE, 2 * _WAVES, samples, days)
        field = np.empty((len(samples), len(lat), len(days)))
        for sample, numbers in enumerate(gaussians[:, :3] / np.abs(gaussians[:, 3:])):
            phase = positions @ numbers
            field[sample] = np.hstack([np.cos(phase), np.sin(phase)]) @ signs[sample].astype(float).T
        return field * np.sqrt(self.decay.share / _WAVES)

    def _residuals(
        self, places: Places, anomalies: np.ndarray, days: np.ndarray, samples: np.ndarray, seed: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Standardised residuals given the stations' `anomalies`: their mean, and draws about it."""
        known, count = np.isfinite(anomalies[self.fitted]), len(places.lat)
        lat, lon = self.stations.lat[self.fitted], self.stations.lon[self.fitted]
        field = self._field(np.append(places.lat, lat), np.append(places.lon, lon), days, samples, seed)
        own_sd, keys = np.sqrt(1 - self.decay.share), noise.place_keys(places.lat, places.lon)
        free = field[:, :count] + own_sd * noise.normal(seed, Stream.PLACE_NOISE, samples, keys, days)
        if not known.any():
            return np.zeros(free.shape[1:]), free
        at_stations = own_sd * noise.normal(seed, Stream.STATION_NOISE, samples, np.arange(len(lat)), days)
        at_stations += field[:, count:]
        values = np.concatenate([anomalies[self.fitted][None], at_stations])
        pull = kriging_coefficients(self.decay.among(distances_km(lat, lon, lat, lon)), values, known)
        carried = self.decay.at(distances_km(places.lat, places.lon, lat, lon)) @ pull
        return carried[0], free - carried[1:]

    def at_places(
        self,
        places: Places,
        reanalysis: np.ndarray,
        station_residuals: np.ndarray,
        days: np.ndarray,
        samples: np.ndarray,
        seed: int,
        residuals: str = "conditioned",
        station_terms: bool = True,
    ) -> np.ndarray:
        """Draws (samples, places, days). `station_residuals` is (stations, days) in °C, NaN where unknown."""
        draws = self.pick(samples, seed)
        coefficients, variance = self.new_terms(places, samples, draws, seed, station_terms)
        mean, sd = self.mean(coefficients, reanalysis), np.sqrt(variance[:, :, None])
        if residuals == "none":
            return mean
        if residuals == "independent":
            keys = noise.place_keys(places.lat, places.lon)
            return mean + sd * noise.normal(seed, Stream.PLACE_NOISE, samples, keys, days)
        station_sd = np.sqrt(self.variance.mean(axis=0))
        anomalies = station_residuals / station_sd[:, None]
        if residuals == "correlated":
            anomalies = np.full(anomalies.shape, np.nan)
        expected, scatter = self._residuals(places, anomalies, days, samples, seed)
        # Equation 21 has a long tail, which may widen the draws but must not amplify what stations saw.
        return mean + np.median(station_sd[self.fitted]) * expected + sd * scatter
