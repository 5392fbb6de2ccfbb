"""Distances and nearest-neighbour searches on the sphere, and the sun above it."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

EARTH_RADIUS_KM = 6371.0088


def unit_vectors(lat: ArrayLike, lon: ArrayLike) -> np.ndarray:
    """Positions in degrees as points on the unit sphere, on a new last axis."""
    phi, lam = np.radians(np.asarray(lat, float)), np.radians(np.asarray(lon, float))
    return np.stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)], axis=-1)


def _arc_km(chord: np.ndarray) -> np.ndarray:
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chord / 2, 1.0))


def distances_km(lat: ArrayLike, lon: ArrayLike, other_lat: ArrayLike, other_lon: ArrayLike) -> np.ndarray:
    """Great-circle distances from n points to m others, shape (n, m)."""
    here = np.atleast_2d(unit_vectors(lat, lon))
    there = np.atleast_2d(unit_vectors(other_lat, other_lon))
    return _arc_km(np.linalg.norm(here[:, None] - there[None], axis=-1))


def nearest(
    lat: ArrayLike, lon: ArrayLike, other_lat: ArrayLike, other_lon: ArrayLike, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Distances in km and indices of each point's nearest others, both of shape (n, min(count, m))."""
    there = np.atleast_2d(unit_vectors(other_lat, other_lon))
    ranks = list(range(1, min(count, len(there)) + 1))
    chord, index = KDTree(there).query(np.atleast_2d(unit_vectors(lat, lon)), k=ranks)
    return _arc_km(chord), index


def sun_sine(times: np.ndarray, lat: float, lon: float) -> np.ndarray:
    """The sine of the sun's elevation at hours since 1970; good to about a degree."""
    since_solstice = 2 * np.pi * (times / 24 + 10) / 365.2425
    declination, spring = np.radians(-23.44) * np.cos(since_solstice), since_solstice - np.pi / 2
    equation_of_time = (9.87 * np.sin(2 * spring) - 7.53 * np.cos(spring) - 1.5 * np.sin(spring)) / 60
    angle, phi = np.radians((times + equation_of_time) % 24 * 15 + lon - 180), np.radians(lat)
    return np.sin(phi) * np.sin(declination) + np.cos(phi) * np.cos(declination) * np.cos(angle)


def sun_height(times: np.ndarray, lat: float, lon: float) -> np.ndarray:
    """The same, but zero at night."""
    return np.maximum(sun_sine(times, lat, lon), 0)
