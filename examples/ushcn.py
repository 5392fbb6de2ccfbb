"""Correct the US Historical Climatology Network for the time of observation, and make its national series.

    python examples/ushcn.py ghcnd_hcn/ ghcnd-stations.txt [--start YEAR] [--end YEAR] [--report]

Download ghcnd_hcn.tar.gz and ghcnd-stations.txt from https://www.ncei.noaa.gov/pub/data/ghcn/daily/, and
unpack the first. Its files have no hours of observation, so those are inferred. Writes ushcn_run/, ushcn.nc
and ushcn.png into the current folder. If the run is stopped, the same command resumes it.
"""

import argparse
from datetime import date
from pathlib import Path

import xr_tobs

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("folder", type=Path, help="of the stations' files")
parser.add_argument("stations", type=Path, help="NOAA's list of stations")
parser.add_argument("--start", type=int, default=1895)
parser.add_argument("--end", type=int, default=date.today().year - 1)
parser.add_argument("--report", action="store_true", help="also write ushcn.html")
args = parser.parse_args()
for path in (args.folder, args.stations):
    if not path.exists():
        parser.error(f"{path} does not exist. --help says where to get it.")

daily = xr_tobs.read_daily(args.folder, args.stations, lazy=True, start=args.start, end=args.end)
xr_tobs.run(daily.tobs.fit_gp(), "ushcn_run", seed=0)
corrected = xr_tobs.open_run("ushcn_run")
print(f"Status ok at {(corrected.status == 0).sum().values} of {corrected.sizes['station']} stations")

baseline = (1961, 1990) if args.start <= 1961 and args.end >= 1990 else None
temperatures = corrected.tobs.regional(baseline=baseline).compute()
counts = corrected.tobs.counts(above="90 degF", below="32 degF").tobs.regional(baseline=baseline).compute()
xr_tobs.write_netcdf(temperatures, "ushcn.nc", overwrite=True)
temperatures.tobs.plot.regional().savefig("ushcn.png", dpi=150)
print(f"Left out for too few complete years: {temperatures.left_out.item() or 'none'}")

for series, name, title in (
    (temperatures, "tasmax", "Maximum, °C"),
    (temperatures, "tasmin", "Minimum, °C"),
    (counts, "days_above", "Days of 90 °F or more"),
    (counts, "days_below", "Nights of 32 °F or less"),
):
    trend = series.tobs.trend()
    before, after, margin = (trend[f"{name}_trend{end}"].item() for end in ("_recorded", "", "_margin"))
    print(f"{title}: {before:+.3f} a decade as recorded, {after:+.3f} corrected, give or take {margin:.3f}")

if args.report:
    corrected.tobs.report("ushcn.html", overwrite=True)
