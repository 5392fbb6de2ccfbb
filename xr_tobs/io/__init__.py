"""Reading providers' and users' files, downloading NOAA's, and writing CF output."""

from xr_tobs.io.readers import read_daily
from xr_tobs.io.stations import read_stations

__all__ = ["read_daily", "read_stations"]
