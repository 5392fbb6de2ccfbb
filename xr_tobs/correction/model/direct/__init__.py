"""The learnt estimator behind ``sampler="direct"``: each new day's extremes, with no hourly curve drawn."""

from xr_tobs.correction.model.direct.estimator import Estimate, estimate

__all__ = ["Estimate", "estimate"]
