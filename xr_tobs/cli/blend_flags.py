"""The flags of ``xr-tobs blend``."""

from argparse import ArgumentParser

from xr_tobs.cli import values
from xr_tobs.cli.values import number

EXAMPLES = """
  xr-tobs blend midnight.nc --reanalysis era5.nc -o filled.nc
  xr-tobs blend daily/ --reanalysis era5.nc --hour 7 -o filled.csv --save-fit fit.nc
  xr-tobs blend fit.nc --reanalysis era5.nc --at towns.csv -o towns.nc
  xr-tobs blend daily/ --reanalysis era5.nc --cross-validate -o scores.csv
  xr-tobs blend both.csv --reanalysis both.csv --reanalysis-columns tasmax=era_tx,tasmin=era_tn -o out.nc"""


def add_blend_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("model").add_argument
    source = "a grid or series, daily or hourly; not needed to fill from a saved fit"
    add("--reanalysis", nargs="+", action="extend", metavar="PATH", help=source)
    named = "the reanalysis's columns or variables, as in tasmax=era_max,tasmin=era_min"
    add("--reanalysis-columns", type=values.roles, action="extend", metavar="ROLE=NAME", help=named)
    add("--reanalysis-units", metavar="UNIT", help="degC, degF, K or tenths, if its files do not say")
    add("--reanalysis-timezone", metavar="ZONE", help="of its hourly times, if its files do not say")
    add("--only", choices=("tasmax", "tasmin"), help="one extreme (default: all that both inputs have)")
    hours = "when the thermometer was read: 7, 07:30, ireland, tasmax=33,tasmin=9 (default: the time on file)"
    add("--hour", type=values.hour_or("midnight"), help=hours)
    add("--extremes", choices=("continuous", "sampled"), help="a max/min thermometer, or hourly readings")
    add("--covariates", type=values.listed, metavar="NAME,NAME", help="variables with one value a station")
    add("--max-distance-km", type=number(float, 0.001), metavar="KM", help="to the reanalysis's nearest cell")
    add("--chains", type=number(int, 1), metavar="N")
    add("--draws", type=number(int, 4), metavar="N", help="sweeps that each chain keeps")
    add("--warmup", type=number(int, 0), metavar="N", help="sweeps that each chain discards")
    group = parser.add_argument_group("what to write (default: the records, with gaps and errors filled)")
    either = group.add_mutually_exclusive_group().add_argument
    either(
        "--at", metavar="PLACES", help="draws at a table of points, a NetCDF grid, or a cell size in degrees"
    )
    either("--cross-validate", action="store_true", help="scores, with each station left out in turn")
    add = group.add_argument
    add("--save-fit", metavar="FILE", help="also the fit, as a .nc file that can be given in place of DAILY")
    add("--samples", type=number(int, 1, 100_000), metavar="N", help="the number of draws")
    add("--seed", type=number(int, 0), default=0, metavar="N", help="of the random numbers (default: 0)")
