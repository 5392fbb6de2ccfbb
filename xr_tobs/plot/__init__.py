"""Figures, reached through ``ds.tobs.plot``."""

import xarray as xr

from xr_tobs.plot.blend import BlendPlots
from xr_tobs.plot.correction import CorrectionPlots
from xr_tobs.plot.generator import GeneratorPlots
from xr_tobs.plot.imputations import ImputationPlots
from xr_tobs.plot.inferred_hours import HourPlots
from xr_tobs.plot.regional import RegionalPlots
from xr_tobs.plot.summaries import SummaryPlots
from xr_tobs.plot.variogram import VariogramPlots


class Plots(
    ImputationPlots,
    SummaryPlots,
    VariogramPlots,
    HourPlots,
    CorrectionPlots,
    RegionalPlots,
    BlendPlots,
    GeneratorPlots,
):
    """Figures of a result. Each shows one `station`, the first unless it is named."""

    def __init__(self, ds: xr.Dataset) -> None:
        self._ds = ds
