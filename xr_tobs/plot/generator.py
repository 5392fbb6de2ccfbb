"""Figures of the weather generator's diagnostics."""

import xarray as xr


class GeneratorPlots:
    _ds: xr.Dataset
