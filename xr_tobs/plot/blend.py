"""Figures of stations blended with a reanalysis."""

import xarray as xr


class BlendPlots:
    _ds: xr.Dataset
