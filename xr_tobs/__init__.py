"""Correct daily temperature extremes for the hour of observation."""

from xr_tobs.version import __version__

__all__ = ["__version__"]
