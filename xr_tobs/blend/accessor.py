"""The blending methods of ``ds.tobs``."""

import xarray as xr


class BlendMethods:
    _ds: xr.Dataset
