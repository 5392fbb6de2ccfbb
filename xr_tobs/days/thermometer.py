"""How far a real thermometer's extremes lie beyond the temperatures at the imputed times."""

import numpy as np

from xr_tobs.geometry import sun_height
from xr_tobs.sampling.problem import Thermometer

# Mean excess in °C over hourly values: at night, and the gain with the sun overhead, stirring the air.
# Rounded from loggers that keep their true extremes for each hour.
ABOVE = (0.25, 0.5)
BELOW = (0.27, 0.15)
_LEAST_SCALE = 0.05  # with none at all, a sampler could not move an extreme


def thermometer_at(
    times: np.ndarray, lat: float, lon: float, rounding: float, scale: float = 1.0
) -> Thermometer:
    """The excess shrinks with the spacing of the times, as a Brownian bridge's does."""
    sun, spacing = (
        sun_height(times, lat, lon),
        max(scale, _LEAST_SCALE) * np.sqrt(np.minimum(np.gradient(times), 1)),
    )
    return Thermometer((ABOVE[0] + ABOVE[1] * sun) * spacing, (BELOW[0] + BELOW[1] * sun) * spacing, rounding)
