"""The learnt estimator behind ``sampler="direct"``: each new day's extremes, with no hourly curve drawn."""

from xr_tobs.correction.model.direct.estimator import Estimate, estimate
from xr_tobs.correction.model.direct.neighbours import Neighbourhood

__all__ = ["Estimate", "Neighbourhood", "estimate"]
