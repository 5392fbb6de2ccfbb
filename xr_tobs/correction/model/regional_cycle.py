"""What a region's hourly stations say of its daily cycle, for the years that they do not cover."""

import numpy as np

from xr_tobs.gp.sites import Sites


def cycle_lag(sites: Sites, time: np.ndarray, values: np.ndarray, starts: np.ndarray) -> float:
    """Hours by which the cycle runs behind the shipped model's. The arguments are those of ``fitting.fit``."""
    return 0.0
