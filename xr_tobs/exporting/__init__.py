"""A corrected record as the input of a homogenisation tool."""

from xr_tobs.exporting.writing import export

__all__ = ["export"]
