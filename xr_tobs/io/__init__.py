"""Reading providers' and users' files, downloading NOAA's, and writing CF output."""

from xr_tobs.io.download import Fetched, fetch
from xr_tobs.io.readers import read_daily, read_hourly
from xr_tobs.io.stations import read_stations
from xr_tobs.io.transfer import DownloadError

__all__ = ["DownloadError", "Fetched", "fetch", "read_daily", "read_hourly", "read_stations"]
