"""Speed, memory and their growth, from one core to a cluster. Run it alone on the machine.

python -m benchmarks.scaling [samplers] [graph] [growth] [streaming] [archive]
"""

import sys
import tempfile
import time
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from distributed import Client, LocalCluster

import xr_tobs
from benchmarks import samplers
from benchmarks.continent import TARGETS, open_continent, write_continent
from benchmarks.report import in_a_fresh_process, peak_memory_mb, show
from xr_tobs.cli.cluster import WORKER_SETTINGS

ARCHIVE_STATION_YEARS = 1e6


def _unreadable(shape: tuple[int, int], chunks: tuple[int, int]) -> xr.Variable:
    def refuse(block: np.ndarray) -> np.ndarray:
        raise AssertionError("a temperature was read")

    data = da.zeros(shape, chunks=chunks, dtype=np.float32).map_blocks(
        refuse, meta=np.empty((0, 0), np.float32)
    )
    return xr.Variable(("station", "time"), data, {"units": "degC"})


def _build_graph() -> dict[str, float]:
    """Stations in no spatial order, which is the worst case."""
    rng, datasets = np.random.default_rng(0), []
    for count, freq, names in ((10_000, "D", ["tasmax", "tasmin"]), (2_000, "h", ["tas"])):
        times = pd.date_range("1991", "2021", freq=freq, inclusive="left")
        coords = {
            "lat": ("station", rng.uniform(28, 49, count)),
            "lon": ("station", rng.uniform(-122, -72, count)),
        }
        variables = {name: _unreadable((count, len(times)), (4, len(times))) for name in names}
        datasets.append(xr.Dataset(variables, coords | {"station": np.arange(count), "time": times}))
    start = time.perf_counter()
    result = datasets[0].tobs.fit_gp(datasets[1]).tobs.correct(7, seed=0)
    built = time.perf_counter() - start
    tasks = len(dict(result.__dask_graph__()))
    row = {"seconds": built, "seconds with every task spelled out": time.perf_counter() - start}
    return row | {"tasks": float(tasks), "peak memory, MB": peak_memory_mb()}


def graph() -> None:
    row = in_a_fresh_process(_build_graph)
    show(
        "The graph for 10,000 stations by 30 years, with 2,000 hourly stations",
        pd.DataFrame([row]),
        0,
        index=False,
    )


def _warm_up(folder: Path) -> None:
    daily, hourly = open_continent(folder, 1, 1)
    with dask.config.set(scheduler="synchronous"):
        daily.isel(station=[0], time=slice(20)).load().tobs.fit_gp(
            hourly.isel(time=slice(500)).load()
        ).tobs.correct(7)


def _run(folder: Path, districts: int, years: int, workers: int, fitting: bool = False) -> dict[str, float]:
    """A run on fresh workers that have loaded their machine code. The fit is timed only if ``fitting``."""
    daily, hourly = open_continent(folder, districts, years)
    dask.config.set(WORKER_SETTINGS)  # as xr-tobs --workers does
    cluster = LocalCluster(n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster) as client, tempfile.TemporaryDirectory() as output:
        client.run(_warm_up, folder)
        fit = daily.tobs.fit_gp(hourly, max_distance_km=250)
        if not fitting:
            fit = fit.assign(fit[["parameters", "log_likelihood", "region_readings"]].compute().data_vars)
        start = time.perf_counter()
        result = xr_tobs.run(fit, output, hour=7)
        seconds = time.perf_counter() - start
        memory = max(client.run(peak_memory_mb).values())
        if not result.tasmax.notnull().all():
            raise RuntimeError(f"The run left gaps: {set(result.status_reason.values)}")
        disk = sum(path.stat().st_size for path in Path(output).iterdir()) / 1e6
    sizes = {"stations": float(districts * TARGETS), "years": float(years), "workers": float(workers)}
    return sizes | {"seconds": seconds, "worker's peak MB": memory, "disk MB": disk}


def growth() -> None:
    with tempfile.TemporaryDirectory() as name:
        write_continent(folder := Path(name), 10, 30)
        cases = {"base": (1, 3, 2), "ten times the stations": (10, 3, 2), "ten times the years": (1, 30, 2)}
        cases |= {"ten times the stations, one worker": (10, 3, 1)}
        table = pd.DataFrame({label: _run(folder, *case) for label, case in cases.items()}).T.rename_axis(
            "run"
        )
    reference = table.loc[
        ["base"] * 3 + ["ten times the stations"], ["seconds", "worker's peak MB"]
    ].to_numpy()
    table[["time ratio", "memory ratio"]] = table[["seconds", "worker's peak MB"]] / reference
    show("Runs of correct() on a LocalCluster, the fit aside", table.drop(columns="disk MB"))


def _stream(folder: Path, stations: int, years: int, how: str) -> float:
    daily, hourly = open_continent(folder, 2, years)
    draws = (
        daily.isel(station=slice(stations)).tobs.fit_gp(hourly, params={}).tobs.impute(7, 200, seed=0, thin=1)
    )
    with tempfile.TemporaryDirectory() as output:
        if how == "summaries":
            draws.tobs.summaries().compute()
        else:
            getattr(draws, how)(Path(output) / "draws")
    return peak_memory_mb()


def streaming() -> None:
    cases = {"2 stations, 3 years": (2, 3), "20 stations, 3 years": (20, 3), "2 stations, 30 years": (2, 30)}
    with tempfile.TemporaryDirectory() as name:
        write_continent(Path(name), 2, 30)
        table = {
            how: {label: in_a_fresh_process(_stream, Path(name), *case, how) for label, case in cases.items()}
            for how in ("summaries", "to_netcdf", "to_zarr")
        }
    show(
        "Peak memory in MB with 200 lazy draws, 7 MB a station-year",
        pd.DataFrame(table).rename_axis("draws"),
        0,
    )


def archive() -> None:
    with tempfile.TemporaryDirectory() as name:
        write_continent(Path(name), 10, 20)
        row = _run(Path(name), 10, 20, 2, fitting=True)
    times = ARCHIVE_STATION_YEARS / (row["stations"] * row["years"])
    row["core-hours for a million station-years"] = times * row["seconds"] * row["workers"] / 3600
    row["their disk, GB"] = times * row["disk MB"] / 1000
    show("A run of simulated stations, the fit included", pd.DataFrame([row]), 0, index=False)


if __name__ == "__main__":
    parts = {"samplers": samplers.main, "graph": graph, "growth": growth}
    parts |= {"streaming": streaming, "archive": archive}
    for part in sys.argv[1:] or parts:
        parts[part]()
