"""The public readers."""

from xr_tobs.io.assemble import daily_dataset
from xr_tobs.io.formats import parse
from xr_tobs.io.options import Options, checked_options
from xr_tobs.io.sources import find_sources
from xr_tobs.io.stations import is_station_list, station_table


def read_daily(paths, stations=None, **keywords):
    """Read GHCN-Daily files into a daily Dataset."""
    options = checked_options(**keywords)
    table = None if stations is None else station_table(stations, Options())
    sources = [source for source in find_sources(paths) if not is_station_list(source, options)]
    return daily_dataset([parse(source, options) for source in sources], table)
