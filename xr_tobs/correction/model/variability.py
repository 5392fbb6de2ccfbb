"""How large the target's residual is from hour to hour, judged by the neighbours' own.

Each neighbour is predicted from the others. Where those errors are rough, by the time of day, the season
or the weather, the target's are too. The exponents are rounded from a Gamma regression of withheld
stations' squared errors on these quantities; they were alike in five networks on three continents.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from xr_tobs.gp.climate import SeasonalCycle, running_mean
from xr_tobs.gp.conditioning import Conditional
from xr_tobs.gp.sites import Sites

_FLOOR = 0.3  # keeps a logarithm of squares finite, and one calm hour from counting for much
_DOUBT = (0.84, 0.7)  # variance is a + b / neighbours: the fewer they are, the less they show of the errors
_GRID_WORTH = 3  # neighbours, in that formula
_NIGHT = ((0, 100), (0.02, 0.19))  # more variance at night, when sites part ways: by km to the nearest
# The exponent of roughness that scales the residual at once, and not as it builds up.
_CARRIED_BY_VALUES = 0.6


def _energy(errors: np.ndarray, sites: Sites) -> tuple[np.ndarray, np.ndarray]:
    """The usual mean square of (neighbour, hour) errors at each hour, and the present one relative to it."""
    seen, squares = np.isfinite(errors), np.nan_to_num(errors) ** 2
    level = squares.sum(axis=1) / np.maximum(seen.sum(axis=1), 1) + 1e-9
    squares /= np.where(sites.gridded[1:], level, 1)[:, None]  # a grid's smoothness says nothing of a station
    nearness = seen / (sites.separation_km[0, 1:, None] + 20)
    known = seen.any(axis=0)

    def pooled(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return (values * weights).sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-30) + 1e-6

    typical = pooled(np.minimum(squares, 25), nearness)
    cycle = SeasonalCycle(known.astype(float), spacing_days=60, harmonics=3, stiffness=20)
    usual = np.maximum(np.exp(cycle(np.log(typical / typical[known].mean() + _FLOOR))) - _FLOOR, 0.05)
    usual *= (typical / usual)[known].mean()
    return np.maximum(usual, 0.02), np.where(known, pooled(squares, nearness**2) / usual, 1)


def _around(series: np.ndarray, hours: float, floor: float = _FLOOR) -> np.ndarray:
    return (gaussian_filter1d(series, hours, truncate=3) + floor) / (1 + floor)


def scales(conditional: Conditional, sites: Sites) -> tuple[np.ndarray, np.ndarray]:
    """Factors for the residual's values and for its innovations, at each hour of the lattice."""
    usual_roughness, roughness = _energy(conditional.innovations, sites)
    swing = conditional.mean - running_mean(conditional.mean, 24)
    usual_swing = conditional.usual_swing
    clearness = _around(swing**2, 12) / _around(usual_swing**2, 12)
    daytime = usual_swing / np.sqrt(2 * _around(usual_swing**2, 24, 0.03))
    known = conditional.present.any(axis=0)
    change = np.gradient(conditional.mean - conditional.climate) ** 2

    weather = _around(roughness, 1) ** 0.42 * _around(roughness, 4, 0.1) ** 0.48
    weather *= (
        clearness ** (0.13 - 0.2 * daytime) * _around(change / (change[known].mean() + 1e-9), 1) ** 0.06
    )
    weather = np.where(known, weather / weather[known].mean(), 1)
    values = (usual_roughness * _around(roughness, 3)) ** _CARRIED_BY_VALUES
    stations = (~sites.gridded[1:]).sum() + _GRID_WORTH * sites.gridded.any()
    night = np.interp(sites.separation_km[0, 1:].min(), *_NIGHT)
    doubt = (_DOUBT[0] + _DOUBT[1] / stations) * (1 + night * np.clip(-daytime, 0, 1))
    return np.sqrt(values * doubt), np.sqrt(usual_roughness * weather / values)
