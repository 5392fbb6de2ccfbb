"""Samplers for a Gaussian vector given its extremes, on plain arrays: no xarray, no dask."""

from importlib import import_module

from xr_tobs.errors import InputError
from xr_tobs.sampling.problem import Sampler

SAMPLERS = ("gibbs", "smoothhmc", "stan")


def get_sampler(name: str) -> Sampler:
    """The sampler of that name, imported on first use."""
    _check_name(name)
    return import_module(f"{__name__}.{name}").sample


def require(name: str) -> None:
    """Fail now, and not in the middle of a run, if the sampler is unknown or cannot run here."""
    _check_name(name)
    if name == "stan":
        from xr_tobs.sampling.cmdstan import find_cmdstan

        find_cmdstan()


def _check_name(name: str) -> None:
    if name not in SAMPLERS:
        raise InputError(f"Unknown sampler {name!r}; choose one of {', '.join(map(repr, SAMPLERS))}.")
