"""The exact Gaussian process on raw times: slow, plain, and the reference for the fast paths."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from xr_tobs.gp.kernels import STATION_MEAN_SD, Kernel, Values
from xr_tobs.gp.sites import Readings, Sites

CHUNK_HOURS = 240  # section 2.1


def chunks(readings: Readings) -> Iterator[Readings]:
    """The paper's ten-day chunks, counted from the midnight before the first reading."""
    number = (readings.time - readings.time[0] // 24 * 24) // CHUNK_HOURS
    for value in np.unique(number):
        yield readings[number == value]


def covariance(
    kernel: Kernel, values: Values, sites: Sites, rows: Readings, columns: Readings, mean_sd: float
) -> np.ndarray:
    """Between two sets of readings, with the station means and without the noise."""
    lags, which = np.unique(np.round(rows.time[:, None] - columns.time, 6), return_inverse=True)
    table = kernel.covariance(values, sites, lags) + mean_sd**2 * np.eye(len(sites))[:, :, None]
    return table[rows.site[:, None], columns.site, which.reshape(len(rows), len(columns))]


def noisy_covariance(
    kernel: Kernel, values: Values, sites: Sites, readings: Readings, mean_sd: float = STATION_MEAN_SD
) -> np.ndarray:
    noise = values["noise"] ** 2 * np.eye(len(readings))
    return covariance(kernel, values, sites, readings, readings, mean_sd) + noise


def log_likelihood(kernel: Kernel, values: Values, sites: Sites, readings: Readings) -> float:
    """The quantity that equation 8 maximises."""
    total = 0.0
    for chunk in chunks(readings):
        factor = cho_factor(noisy_covariance(kernel, values, sites, chunk))
        total -= 0.5 * chunk.value @ cho_solve(factor, chunk.value) + np.log(np.diag(factor[0])).sum()
    return float(total - 0.5 * len(readings) * np.log(2 * np.pi))


def predict(
    kernel: Kernel,
    values: Values,
    sites: Sites,
    readings: Readings,
    target: int,
    times: np.ndarray,
    mean_sd: float = STATION_MEAN_SD,
) -> tuple[np.ndarray, np.ndarray]:
    """Equation 9: the mean and covariance at site ``target``, up to that site's own constant."""
    wanted = Readings(np.full(len(times), target), times, np.zeros(len(times)))
    cross = covariance(kernel, values, sites, readings, wanted, 0.0)
    weights = cho_solve(cho_factor(noisy_covariance(kernel, values, sites, readings, mean_sd)), cross)
    return readings.value @ weights, noisy_covariance(kernel, values, sites, wanted, 0.0) - cross.T @ weights
