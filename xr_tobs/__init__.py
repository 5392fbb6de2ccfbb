"""Correct daily temperature extremes for the hour of observation. Importing adds ``.tobs`` to Datasets."""

from xr_tobs.accessor import TobsAccessor
from xr_tobs.errors import ConvergenceWarning, DataWarning, InputError
from xr_tobs.exporting import export
from xr_tobs.io import fetch, read_daily, read_hourly, read_stations
from xr_tobs.io.cf import write_netcdf
from xr_tobs.runs import merge_run, open_run, run
from xr_tobs.sampling.conditional import sample_given_extremes
from xr_tobs.version import __version__

__all__ = [
    "ConvergenceWarning",
    "DataWarning",
    "InputError",
    "TobsAccessor",
    "__version__",
    "export",
    "fetch",
    "merge_run",
    "open_run",
    "read_daily",
    "read_hourly",
    "read_stations",
    "run",
    "sample_given_extremes",
    "write_netcdf",
]
