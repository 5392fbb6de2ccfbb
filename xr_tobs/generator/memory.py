"""Noise that is as persistent as a given series, from one day to several years."""

import numpy as np
import scipy
from scipy import fft

# An autocorrelation is taken to be a mixture of white noise and of decays with these times, in days.
_DECAY = np.append(0, np.exp(-1 / 4.0 ** np.arange(6)))
_LONGEST_LAG = 1024
_LAG_BINS = np.append(0, 2 ** np.arange(10))  # the first lag of each, less one
_BAND_DAYS = (2.5, 5, 12, 30, 100, 400)  # the periods at which the bands of a spectrum peak
_LARGEST_GAIN = 2.0
_PRIOR_VALUES = 10


def _lagged_products(series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sums of products of a series with gaps, and their numbers, at lags from 0 to the longest."""
    size = fft.next_fast_len(len(series) + _LONGEST_LAG, real=True)
    both = np.array([np.nan_to_num(series), np.isfinite(series)], float)
    products, pairs = fft.irfft(np.abs(fft.rfft(both, size)) ** 2, size)[:, : _LONGEST_LAG + 1]
    return products, np.rint(pairs)


def variance_shares(series: np.ndarray) -> np.ndarray:
    """The share of each decay in the variance of a daily series with gaps, by non-negative least squares.

    Lags are pooled in bins that double in width, and a bin counts by the root of its number of pairs.
    """
    products, pairs = _lagged_products(series)
    if products[0] <= 0:
        return np.eye(len(_DECAY))[0]
    expected = pairs[1:] * _DECAY[1:, None] ** np.arange(1, _LONGEST_LAG + 1)
    found = products[1:] * pairs[0] / products[0]
    weight = np.maximum(np.add.reduceat(pairs[1:], _LAG_BINS), 1) ** -0.75
    design = np.add.reduceat(expected, _LAG_BINS, axis=1) * weight
    shares = scipy.optimize.nnls(design.T, np.add.reduceat(found, _LAG_BINS) * weight)[0]
    shares /= max(shares.sum(), 1)
    return np.append(max(1 - shares.sum(), 0), shares)


def noise_like(series: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Standard normal noise without gaps, with the length and the autocorrelation of `series`."""
    noise = np.zeros(len(series), np.float32)
    for share, decay in zip(variance_shares(series), _DECAY, strict=True):
        if share > 0:
            shocks = rng.standard_normal(len(series))
            shocks[1:] *= np.sqrt(1 - decay**2)
            noise += np.sqrt(share) * scipy.signal.lfilter([1], [1, -decay], shocks)
    return noise


def _bands(frequency: np.ndarray) -> np.ndarray:
    """Weights (bands, frequencies) that sum to 1, and are triangles in the logarithm of the frequency."""
    position = -np.log(np.maximum(frequency, 1e-9))
    return np.array([np.interp(position, np.log(_BAND_DAYS), peak) for peak in np.eye(len(_BAND_DAYS))])


def _band_shares(series: np.ndarray) -> np.ndarray:
    """The share of each band in the variance of a daily series with gaps."""
    products, pairs = _lagged_products(series)
    taper = np.cos(np.pi / 2 * np.arange(_LONGEST_LAG + 1) / _LONGEST_LAG) ** 2
    spectrum = fft.dct(taper * products / np.maximum(pairs, pairs[0] / 10), type=1)
    spectrum[[0, -1]] /= 2
    return _SPECTRUM_BANDS @ spectrum / max(spectrum.sum(), 1e-300)


def with_own_spectrum(filled: np.ndarray, observed: np.ndarray) -> None:
    """Filter the filled-in days of each of (series, time), to give it the spectrum of its `observed` days.

    A band's gain counts for less the fewer independent values of that band were observed.
    """
    size = fft.next_fast_len(filled.shape[1] + _LONGEST_LAG, real=True)
    bands = _bands(fft.rfftfreq(size))
    for series, known in zip(filled, observed, strict=True):
        if known.all():
            continue
        own, whole = _band_shares(np.where(known, series, np.nan)), _band_shares(series)
        drawn = (whole - known.mean() * own) / (1 - known.mean())
        excess = np.log(np.clip(drawn / np.maximum(own, 1e-9), 1 / _LARGEST_GAIN**2, _LARGEST_GAIN**2))
        values = min(known.sum(), (~known).sum()) * _SPECTRUM_BANDS.mean(axis=1)
        gain = np.exp(-excess / 2 * values / (values + _PRIOR_VALUES)) @ bands
        series[~known] = fft.irfft(fft.rfft(series, size) * gain, size)[: len(series)][~known]


_SPECTRUM_BANDS = _bands(fft.rfftfreq(2 * _LONGEST_LAG))
