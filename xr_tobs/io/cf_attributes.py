"""Where `default_attributes` used to be."""

from xr_tobs.conventions.cf import default_attributes

__all__ = ["default_attributes"]
