"""The weather generator's methods on ``ds.tobs``."""

import xarray as xr


class GeneratorMethods:
    _ds: xr.Dataset
