"""Figures, reached through ``ds.tobs.plot``."""

import xarray as xr

from xr_tobs.plot.blend import BlendPlots
from xr_tobs.plot.generator import GeneratorPlots


class Plots(BlendPlots, GeneratorPlots):
    def __init__(self, ds: xr.Dataset) -> None:
        self._ds = ds
