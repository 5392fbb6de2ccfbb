"""Thin-plate splines in space and in temperature.

Each basis is scaled so that its penalty (equation 7) is the identity, and so that a penalty parameter of 1
gives the function a variance of 1 °C² over the data.
"""

import numpy as np
import scipy
from scipy.spatial.distance import cdist
from scipy.special import xlogy

from xr_tobs.geometry import unit_vectors

MIN_SPLINE_PLACES = 5
_THINNEST_NETWORK = 0.02  # width over length; any thinner and the trend across the network is unknown
_NEGLIGIBLE = 1e-9


def _thin_plate(here: np.ndarray, there: np.ndarray) -> np.ndarray:
    squared = cdist(here, there, "sqeuclidean")
    return 0.5 * xlogy(squared, squared)


class Surface:
    """The full-rank thin-plate spline through a set of stations, centred on zero.

    ``basis`` has shape (stations, terms) and orthogonal columns: two of trend, then those marked ``wiggly``.
    It has no columns if the stations cannot carry a spline or `spatial` is false.
    """

    def __init__(self, lat: np.ndarray, lon: np.ndarray, spatial: bool = True) -> None:
        vectors = unit_vectors(lat, lon)
        middle = vectors.mean(axis=0)
        self._frame = np.linalg.svd(middle[None])[2]
        self._frame[0] *= np.sign(self._frame[0] @ middle) or 1.0
        self._knots = self._project(lat, lon)
        self._origin = self._knots.mean(axis=0)
        self._knots -= self._origin
        self.basis, self.wiggly = np.zeros((len(lat), 0)), np.zeros(0, bool)
        if spatial and len(np.unique(vectors.round(5), axis=0)) >= MIN_SPLINE_PLACES:
            directions, extent, _ = np.linalg.svd(self._knots, full_matrices=False)
            if extent[1] > _THINNEST_NETWORK * extent[0]:
                self._build(directions * extent * np.sqrt(len(lat) / (extent @ extent)))

    def _project(self, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        """Azimuthal equidistant coordinates about the network's middle, which know no date line or pole."""
        rotated = unit_vectors(lat, lon) @ self._frame.T
        across = np.linalg.norm(rotated[:, 1:], axis=1)
        return rotated[:, 1:] * (np.arctan2(across, rotated[:, 0]) / np.maximum(across, 1e-15))[:, None]

    def _build(self, trend: np.ndarray) -> None:
        count = len(trend)
        plane = np.column_stack([np.ones(count), self._knots])
        self._plane_inverse = np.linalg.pinv(plane)
        self._kernel = _thin_plate(self._knots, self._knots)
        off_plane = np.eye(count) - plane @ self._plane_inverse
        variances, shapes = np.linalg.eigh(off_plane @ self._kernel @ off_plane)
        kept = variances > _NEGLIGIBLE * variances[-1]
        self._variances, self._shapes = variances[kept], shapes[:, kept]
        self._unit = self._variances.sum() / count
        self.basis = np.column_stack([trend, self._shapes * np.sqrt(self._variances / self._unit)])
        self.wiggly = np.arange(self.basis.shape[1]) >= 2

    def interpolation(self, lat: np.ndarray, lon: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Weights (points, stations) that carry the spline's values at the stations to other points.

        Also the variance (points,) that those values leave open, for a penalty parameter of 1.
        """
        if not self.basis.size:
            return np.zeros((len(lat), len(self.basis))), np.zeros(len(lat))
        points = self._project(lat, lon) - self._origin
        on_plane = np.column_stack([np.ones(len(points)), points]) @ self._plane_inverse
        kernel = _thin_plate(points, self._knots)
        carried = on_plane @ self._kernel
        loadings = (kernel - carried) @ self._shapes
        weights = on_plane + (loadings / self._variances) @ self._shapes.T
        variance = (on_plane * (carried - 2 * kernel)).sum(axis=1) - loadings**2 @ (1 / self._variances)
        return weights, np.maximum(variance, 0.0) / self._unit


def curve_at(knots: np.ndarray, basis: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The functions whose values at the knots are `basis` (knots, terms), at `x`, on a new last axis.

    In one dimension a thin-plate spline is the natural cubic spline, a straight line beyond its knots.
    """
    spline = scipy.interpolate.CubicSpline(knots, basis, bc_type="natural")
    inside = np.clip(x, knots[0], knots[-1])
    values = spline(inside)
    beyond = (x < knots[0]) | (x > knots[-1])
    values[beyond] += spline(inside[beyond], 1) * (x - inside)[beyond][:, None]
    return values


def curve_basis(x: np.ndarray, terms: int) -> tuple[np.ndarray, np.ndarray]:
    """Knots, and a basis (knots, terms) for the non-linear term of equation 17: no line is left in it."""
    typical = np.quantile(x, np.linspace(0.0005, 0.9995, 1000))
    knots = np.linspace(typical[0], typical[-1], terms + 2)
    curvature = scipy.interpolate.CubicSpline(knots, np.eye(terms + 2), bc_type="natural")(knots, 2)
    # The integral of the squared second derivative, which is linear between knots and zero at both ends.
    overlap = 4 * np.eye(terms + 2) + np.eye(terms + 2, k=1) + np.eye(terms + 2, k=-1)
    roughness, shapes = np.linalg.eigh(curvature.T @ overlap @ curvature)
    basis = shapes[:, 2:] / np.sqrt(roughness[2:])
    slope, level = np.polyfit(typical, curve_at(knots, basis, typical), 1)
    basis -= level + slope * knots[:, None]
    return knots, basis / np.sqrt((curve_at(knots, basis, typical) ** 2).sum(axis=1).mean())
