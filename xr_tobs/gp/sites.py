"""Places, and the readings taken at them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xr_tobs.geometry import EARTH_RADIUS_KM, distances_km

# A grid cell tells about as much of a station's weather as another station this far away.
GRID_SEPARATION_KM = 60.0


@dataclass(frozen=True)
class Sites:
    lat: np.ndarray
    lon: np.ndarray
    elevation: np.ndarray  # metres; NaN where unknown
    gridded: np.ndarray  # true for a cell of a grid

    def __len__(self) -> int:
        return len(self.lat)

    def __getitem__(self, index: np.ndarray | list[int] | slice) -> "Sites":
        return Sites(self.lat[index], self.lon[index], self.elevation[index], self.gridded[index])

    def __add__(self, other: "Sites") -> "Sites":
        names = ("lat", "lon", "elevation", "gridded")
        return Sites(*(np.concatenate([getattr(self, name), getattr(other, name)]) for name in names))

    @cached_property
    def separation_km(self) -> np.ndarray:
        """Great-circle distances between all pairs, with grid cells set apart from stations."""
        distance = distances_km(self.lat, self.lon, self.lat, self.lon)
        return np.hypot(distance, GRID_SEPARATION_KM * (self.gridded[:, None] != self.gridded))

    @cached_property
    def rise_m(self) -> np.ndarray:
        """Differences of elevation between all pairs; a site of unknown height is put at the mean."""
        known = np.isfinite(self.elevation)
        height = np.where(known, self.elevation, self.elevation[known].mean() if known.any() else 0.0)
        return height[:, None] - height

    @cached_property
    def degrees_east(self) -> np.ndarray:
        """How far each site lies east of each other one, across the date line too."""
        east = (self.lon - self.lon[0] + 180) % 360 - 180
        return east[:, None] - east

    @cached_property
    def displacement_km(self) -> tuple[np.ndarray, np.ndarray]:
        """Eastward and northward differences between all pairs, on a local flat map."""
        degree = np.radians(EARTH_RADIUS_KM)
        east = self.degrees_east * degree * np.cos(np.radians(self.lat.mean()))
        return east, (self.lat[:, None] - self.lat) * degree


@dataclass(frozen=True)
class Readings:
    """Temperatures at their raw times, in order of time."""

    site: np.ndarray  # index into a Sites
    time: np.ndarray  # hours since 1970, UTC
    value: np.ndarray

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, index: np.ndarray | slice) -> "Readings":
        return Readings(self.site[index], self.time[index], self.value[index])

    @classmethod
    def from_table(cls, time: np.ndarray, values: np.ndarray) -> "Readings":
        """From values of shape (site, n), NaN where there is none, and times of shape (n,) or (site, n)."""
        site, column = np.nonzero(np.isfinite(values))
        times = np.broadcast_to(time, values.shape)[site, column]
        return cls(site, times, values[site, column].astype(float))[np.argsort(times, kind="stable")]
