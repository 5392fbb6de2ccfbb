"""The command line, ``xr-tobs``."""

from xr_tobs.cli.entry import main

__all__ = ["main"]
