"""Correct a folder of stations on a SLURM cluster, as a run that can be started again after any interruption.

    python examples/slurm.py ghcnd/ ghcnh/ --stations ghcnd-stations.txt --queue normal --jobs 100
    python examples/slurm.py --local      # simulated stations, on two processes of this machine

SLURM needs `pip install dask-jobqueue`. The inputs and --folder must be on a disk that all nodes share.
"""

import argparse
import shlex
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr
from distributed import Client, LocalCluster

import xr_tobs
from xr_tobs.runs import merge_run, run


def slurm_cluster(args):
    from dask_jobqueue import SLURMCluster

    cluster = SLURMCluster(
        queue=args.queue,
        account=args.account,
        cores=1,  # one worker a job: dask-jobqueue may not replace jobs that hold several
        memory="3GB",
        walltime="04:00:00",
        # Workers retire before their job is killed, and the cluster asks for new jobs in their place.
        worker_extra_args=["--lifetime", "225m", "--lifetime-stagger", "5m"],
        job_script_prologue=[f"export NUMBA_CACHE_DIR={shlex.quote(str(args.folder.absolute() / 'numba'))}"],
    )
    cluster.adapt(minimum_jobs=args.jobs, maximum_jobs=args.jobs)
    return cluster


def archive(args):
    """No temperature is read here; the workers read each station's files when they need them."""
    reading = {"start": args.start, "end": args.end, "lazy": True, "stations_per_chunk": 1}
    daily = xr_tobs.read_daily(args.daily, args.stations, **reading)
    return daily, xr_tobs.read_hourly(args.hourly, args.hourly_stations, **reading)


def simulated(stations=7, days=30):
    """Four observers at 07:00 and three airports, under one daily cycle and much the same weather."""
    rng, hours = np.random.default_rng(0), np.arange(days * 24)

    def weather(memory):
        return np.convolve(rng.normal(size=hours.size), np.hanning(memory), "same") / np.sqrt(memory)

    shared = 15 + 5 * np.cos(2 * np.pi * (hours - 21) / 24) + 6 * weather(72)
    tas = [shared + weather(12) + rng.normal(0, 0.2, hours.size) for _ in range(stations)]
    coords = {
        "station": [f"S{k}" for k in range(stations)],
        "time": np.datetime64("2015-05-01", "ns") + hours.astype("timedelta64[h]"),
        "lat": ("station", rng.uniform(41.6, 42.4, stations)),
        "lon": ("station", rng.uniform(-92.5, -91.5, stations)),
    }
    hourly = xr.Dataset({"tas": (("station", "time"), tas, {"units": "degC"})}, coords).chunk(station=1)
    return hourly.isel(station=slice(3, None)).tobs.to_daily(7), hourly.isel(station=slice(3))


def correct(args):
    daily, hourly = simulated() if args.local else archive(args)
    fit = daily.tobs.fit_gp(hourly)
    args.folder.mkdir(parents=True, exist_ok=True)
    local = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**local) if args.local else slurm_cluster(args) as cluster, Client(cluster):
        result = run(fit, args.folder / "run", hour="infer" if args.infer else None, to=24, progress=True)
    merge_run(args.folder / "run", args.folder / "midnight.nc", overwrite=True)
    done = int(result["tasmax"].notnull().any("time").sum())
    print(f"Corrected {done} of {result.sizes['station']} stations into {args.folder / 'midnight.nc'}")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("daily", nargs="?", help="a folder with a file for each daily station")
    parser.add_argument("hourly", nargs="?", help="a folder of hourly stations' files")
    parser.add_argument("--stations", help="the daily stations' list")
    parser.add_argument("--hourly-stations", help="the hourly stations' list")
    parser.add_argument("--start", default="1991")
    parser.add_argument("--end", default="2020")
    parser.add_argument("--infer", action="store_true", help="infer the hours, in place of those on file")
    parser.add_argument("--folder", type=Path, help="for the results (default: corrected)")
    parser.add_argument("--queue")
    parser.add_argument("--account")
    parser.add_argument("--jobs", type=int, default=32)
    parser.add_argument("--local", action="store_true", help="simulated data on a LocalCluster")
    args = parser.parse_args()
    if not args.local and not args.hourly:
        parser.error("give the daily and the hourly folder, or --local")
    with tempfile.TemporaryDirectory() as scratch:
        args.folder = args.folder or Path(scratch if args.local else "corrected")
        correct(args)


if __name__ == "__main__":
    main()
