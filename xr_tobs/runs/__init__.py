"""Runs that survive: results written part by part into a folder, which can be resumed, opened and merged."""

from xr_tobs.runs.reading import merge_run, open_run
from xr_tobs.runs.running import run

__all__ = ["merge_run", "open_run", "run"]
