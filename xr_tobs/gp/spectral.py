"""A Whittle likelihood of tapered stretches of the hourly lattice, for kernels with many parameters.

Each periodogram is compared with its exact expectation under the taper, which removes the usual bias.
"""

import numpy as np
from scipy.fft import rfft

from xr_tobs.gp.kernels import Kernel, Values
from xr_tobs.gp.scoring import Score, derivatives
from xr_tobs.gp.sites import Sites

STRETCH_HOURS = 120
_MOST_MISSING = 0.1
_LONGEST_GAP_HOURS = 4
_BAND = slice(2, -1)  # the two lowest frequencies hold the station means
_OVERLAP_WEIGHT = 0.6  # stretches overlap, and a taper ties adjacent frequencies together


def _completed(series: np.ndarray) -> np.ndarray | None:
    """The stretch with short gaps bridged, or None where too much is missing."""
    known = np.flatnonzero(np.isfinite(series))
    if len(known) < (1 - _MOST_MISSING) * len(series):
        return None
    if np.diff(known, prepend=-1, append=len(series)).max() > _LONGEST_GAP_HOURS + 1:
        return None
    return np.interp(np.arange(len(series)), known, series[known])


class SpectralLikelihood:
    def __init__(self, kernel: Kernel, sites: Sites, lattices: list[np.ndarray]) -> None:
        """``lattices`` are (site, hour) arrays, NaN where there is no reading."""
        taper = np.sin(np.pi * (np.arange(STRETCH_HOURS) + 0.5) / STRETCH_HOURS) ** 2
        taper /= np.linalg.norm(taper)
        transforms: dict[tuple[int, ...], list[np.ndarray]] = {}
        for lattice in lattices:
            for start in range(0, lattice.shape[1] - STRETCH_HOURS + 1, STRETCH_HOURS // 3):
                rows = [_completed(row) for row in lattice[:, start : start + STRETCH_HOURS]]
                whole = {site: row - row.mean() for site, row in enumerate(rows) if row is not None}
                if whole:
                    transform = rfft(np.array(list(whole.values())) * taper)[:, _BAND]
                    transforms.setdefault(tuple(whole), []).append(transform)
        used = sorted({site for present in transforms for site in present})
        self.kernel, self.sites = kernel, sites[used]
        self.lag_window = np.correlate(taper, taper, "full")
        # For each set of sites present: their indices, the number of stretches, and the summed periodogram.
        self.groups = [
            (np.searchsorted(used, present), len(each), np.einsum("kaf,kbf->fab", each, np.conj(each)))
            for present, each in transforms.items()
        ]

    def _spectrum(self, values: Values) -> np.ndarray:
        """The expected periodogram, shape (frequency, site, site)."""
        ahead = self.kernel.covariance(values, self.sites, np.arange(float(STRETCH_HOURS)))
        ahead = ahead * self.lag_window[STRETCH_HOURS - 1 :]
        ahead[:, :, 0] = (ahead[:, :, 0] + values["noise"] ** 2 * np.eye(len(self.sites))) / 2
        half = rfft(ahead)[:, :, _BAND].transpose(2, 0, 1)
        return half + half.conj().transpose(0, 2, 1)

    def score(self, values: Values) -> Score:
        spectrum, slopes = derivatives(self.kernel, values, self._spectrum, complex)
        total, adjoint, typical = 0.0, np.zeros_like(spectrum), np.zeros_like(spectrum)
        stretches = sum(count for _, count, _ in self.groups)
        for present, count, periodogram in self.groups:
            block = (slice(None), present[:, None], present)
            diagonal = np.diagonal(np.linalg.cholesky(spectrum[block]), axis1=1, axis2=2).real
            inverse = np.linalg.inv(spectrum[block])
            scaled = inverse @ periodogram
            total -= 2 * count * np.log(diagonal).sum() + np.trace(scaled, axis1=1, axis2=2).real.sum()
            adjoint[block] += scaled @ inverse - count * inverse
            typical[block] += count / stretches * inverse
        gradient = np.tensordot(adjoint.conj(), slopes, 3).real
        # The information of the average inverse: near enough to steer by, and far cheaper than the sum.
        relative = typical @ slopes.transpose(3, 0, 1, 2)
        flat, turned = relative.reshape(len(values), -1), relative.swapaxes(2, 3).reshape(len(values), -1)
        information = stretches * (flat @ turned.T).real
        return Score(_OVERLAP_WEIGHT * total, _OVERLAP_WEIGHT * gradient, _OVERLAP_WEIGHT * information)
