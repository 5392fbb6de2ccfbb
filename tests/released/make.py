"""Writes RELEASE.tar.xz and RELEASE.toml with the code of a release, from simulated data.

    cd CHECKOUT_OF_RELEASE && PYTHONPATH=$PWD python PATH/TO/tests/released/make.py

They stand for what users already have, so never write them again with later code to make a test pass.
"""

import inspect
import json
import re
import subprocess
import tarfile
import tempfile
from contextlib import chdir
from pathlib import Path
from pkgutil import resolve_name

import calls
import numpy as np
import xarray as xr

import xr_tobs
from benchmarks.simulated import simulate_network
from tests.blend import simulation
from tests.generator import networks
from xr_tobs.cli.parser import build_parser

HERE, CHECKOUT = Path(__file__).resolve().parent, Path(xr_tobs.__file__).resolve().parent.parent
RELEASE = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=CHECKOUT, text=True)[:7]
FILES = Path()  # the work is done in an empty folder, so that no file records a path
# What the pages and examples name outside the top of the package.
DEEPER = {
    "cli": ["main"],
    "demo": ["load_airports"],
    "gp": ["dense"],
    "io": ["fetch", "read_daily", "read_hourly", "read_stations"],
    "io.cf": ["write_netcdf"],
    "normalise": ["standardise"],
    "runs": ["merge_run", "open_run", "run"],
    "sampling.diagnostics": ["ess", "rhat"],
}
if RELEASE != calls.FIRST:
    DEEPER |= {
        "blend.example": ["made_up_network"],
        "demo": ["load_airports", "simulate_airports"],
        "plot": ["Plots"],
        "plot.style": ["BLUE", "GREEN", "RED"],
        "version": ["__version__"],
    }


def old(name):
    return xr.load_dataset(FILES / f"{name}.nc")


def save(**datasets):
    for name, ds in datasets.items():
        ds.to_netcdf(FILES / f"{name}.nc")


def write_files_of_the_second():
    """Fits without hourly data, means, and runs that rely on the defaults or have been updated."""
    patchy = old("daily")
    patchy["obs_hour"] = (0 * patchy.tasmax + 7).drop_attrs().where(patchy.time > patchy.time[6])
    save(patchy=patchy)
    save(
        fit_alone=old("patchy").tobs.fit_gp(),
        fit_daily=calls.ADDED_BY_SECOND["fit_gp, daily neighbours"](old),
    )
    save(corrected_alone=old("fit_alone").tobs.correct(seed=0, samples=8, keep_samples=True))
    save(means=calls.ADDED_BY_SECOND["means"](old), trend=calls.ADDED_BY_SECOND["trend"](old))
    save(filled=calls.RESULTS["fill"](old))

    calls.run_with_no_options(FILES, FILES / "unfinished_defaults")
    calls.run_of_draws(FILES, FILES / "unfinished_draws")
    calls.command_with_no_options(FILES, FILES / "unfinished_defaults_command")
    xr_tobs.run(old("patchy").isel(station=[0]).tobs.fit_gp(), FILES / "updated", stations_per_part=1)
    xr_tobs.run(old("fit_alone"), FILES / "updated", stations_per_part=1, update=True)


def write_files():
    hourly = simulate_network(5, 24, spread_km=40).round(1)
    daily = hourly.isel(station=[0, 1]).tobs.to_daily(7).drop_attrs(deep=False)
    save(daily=daily, hourly=hourly.isel(station=[2, 3, 4]))
    fit = old("daily").tobs.fit_gp(old("hourly"))
    save(fit=fit, draws=fit.isel(station=[0]).tobs.impute(hour=7, samples=8, seed=0))
    far = old("hourly").assign_coords(lat=lambda ds: ds.lat + [0, 0, 7])
    save(fit_far=old("daily").tobs.fit_gp(far, params={}))
    save(hours=fit.tobs.infer_hour(), changes=fit.tobs.detect_changes())
    xr_tobs.write_netcdf(fit.tobs.correct(hour=7, seed=0), FILES / "corrected.nc")

    stations, _ = simulation.network(stations=6, days=60)
    stations.tasmax[0, 20:25] = np.nan
    stations.tasmax[0, 5] += 25
    save(stations=stations, reanalysis=simulation.grid(60).isel(lat=[0, 4, 8], lon=[0, 4, 8]))
    save(blend=calls.RESULTS["fit_blend"](old))

    save(generator=networks.network(stations=4, years=2).round(1).tobs.fit_generator(harmonics=1))
    save(simulated=calls.RESULTS["simulate"](old), simulated_points=calls.RESULTS["simulate, at points"](old))

    calls.run_from_fit(FILES, FILES / "finished")
    calls.run_from_fit(FILES, FILES / "unfinished")
    calls.run_with_a_far_station(FILES, FILES / "unfinished_far")
    calls.run_from_command(FILES, FILES / "unfinished_command")
    if RELEASE != calls.FIRST:
        write_files_of_the_second()
    for path in [*FILES.glob("unfinished*/part-000001.*"), *FILES.glob("*/run.lock")]:
        path.unlink()


def pack(path):
    """Small NetCDF files are mostly padding."""
    with tarfile.open(path, "w:xz") as archive:
        for file in sorted(FILES.rglob("*.*")):
            entry = tarfile.TarInfo(file.as_posix())
            entry.size = file.stat().st_size
            with file.open("rb") as content:
                archive.addfile(entry, content)


def surface():
    pages = [CHECKOUT / "README.md", *CHECKOUT.glob("docs/*.md"), *CHECKOUT.glob("examples/*.py")]
    words = set(re.findall(r"\w+", " ".join(page.read_text() for page in pages)))
    paths = [f"xr_tobs.{name}" for name in xr_tobs.__all__]
    paths += [f"xr_tobs.{module}.{name}" for module, names in DEEPER.items() for name in names]
    ds = xr.Dataset()
    methods = {
        f"{prefix}.{name}": method
        for prefix, owner in {"tobs": ds.tobs, "tobs.plot": ds.tobs.plot}.items()
        for name, method in inspect.getmembers(owner, inspect.ismethod)
        if not name.startswith("_")
    }
    functions = {path: each for path in paths if inspect.isfunction(each := resolve_name(path))}
    results = {name: call(old) for name, call in calls.OFFERED[RELEASE].items()}
    return {
        "imports": {"paths": " ".join(paths)},
        "signatures": {name: calls.signature(each) for name, each in (functions | methods).items()},
        "flags": {
            command: " ".join(f"{flag}={','.join(takes)}" for flag, takes in flags.items())
            for command, flags in calls.flags(build_parser()).items()
        },
        "variables": {
            call: " ".join(
                f"{name}({','.join(v.dims)})"
                for name, v in result.variables.items()
                if name in result.data_vars or name in words
            )
            for call, result in results.items()
        },
        "codes": {
            f"{call}.{name}": " ".join(f"{meaning}={number}" for meaning, number in codes.items())
            for call in ("correct", "impute", "infer_hour", "detect_changes", "fit_blend", "fill")
            for name, variable in results[call].variables.items()
            if (codes := calls.codes(variable))
        },
    }


if __name__ == "__main__":
    if RELEASE not in calls.RELEASES:
        raise SystemExit(f"xr_tobs was imported from {CHECKOUT}, which is not a checkout of a release.")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        write_files()
        pack(HERE / f"{RELEASE}.tar.xz")
        tables = surface()
    lines = [f"# What {RELEASE} offers. Written by make.py."]
    for title, table in tables.items():
        lines += ["", f"[{title}]", *(f"{json.dumps(key)} = {json.dumps(v)}" for key, v in table.items())]
    (HERE / f"{RELEASE}.toml").write_text("\n".join(lines) + "\n")
