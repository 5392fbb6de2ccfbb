"""``xr-tobs generate``: fit the weather generator or take a saved fit, then score and simulate."""

import math
from argparse import Namespace
from collections.abc import Iterator
from itertools import chain, pairwise, product
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from xr_tobs.accessor import TobsAccessor
from xr_tobs.cli import inputs
from xr_tobs.cli.inputs import Files, given
from xr_tobs.cli.output import Output, result_and_fit
from xr_tobs.cli.tables import write_tables
from xr_tobs.cli.wording import say
from xr_tobs.conventions.arguments import whole_number
from xr_tobs.conventions.capacity import check_disk
from xr_tobs.days.dates import day_numbers
from xr_tobs.errors import InputError
from xr_tobs.generator.arguments import as_targets
from xr_tobs.generator.fit import one_record
from xr_tobs.generator.simulate import check_blocks
from xr_tobs.io import read_daily, read_stations
from xr_tobs.io.cf import write_netcdf
from xr_tobs.io.datasets import open_store
from xr_tobs.io.disk import whole_file
from xr_tobs.io.sources import Source, find_sources
from xr_tobs.progress import announce_size, progress_bar, watching

_FITTING = ("model", "harmonics", "drift", "regressors")
_SIMULATING = ("years", "at", "samples", "drift_year")
# For one sample, date and place: both extremes, compressed, and a flag; or a row of text.
_NETCDF_BYTES, _CSV_BYTES = 8, 60


def _is_store(sources: list[Source]) -> bool:
    return len(sources) == 1 and sources[0].kind() in ("netcdf", "zarr")


def _flag(name: str) -> str:
    return "--no-drift" if name == "drift" else f"--{name.replace('_', '-')}"


def _outputs(args: Namespace, read: list[str]) -> tuple[Output | None, Output | None]:
    """For the simulation and for the fit."""
    if args.output is None and (idle := given(args, *_SIMULATING)):
        raise InputError(f"{_flag(next(iter(idle)))} is for a simulation. Say where it goes: -o FILE.")
    if args.output is None and args.save_fit is None and not args.score:
        raise InputError("Say what is wanted: -o FILE for a simulation, --save-fit FILE, or --score.")
    return result_and_fit(args, read)


def _places(path: str | None, output: Output | None) -> xr.Dataset | None:
    if path is None:
        return None
    sources = find_sources([path])
    places = open_store(sources[0]) if _is_store(sources) else read_stations(path)
    if len(as_targets(places).sizes) > 1 and output and output.path.suffix.lower() == ".csv":
        raise InputError("A grid is written as NetCDF. Give --output a name that ends in .nc.")
    return places


def _read(files: Files, args: Namespace) -> xr.Dataset:
    """The fit that the one file holds, or else the records."""
    store = open_store(files.data[0]) if _is_store(files.data) else xr.Dataset()
    if "generator_weather" in store.attrs:
        if idle := given(args, *_FITTING, "select", "start", "end"):
            raise InputError(
                f"{files.data[0].name} is a finished fit, so {_flag(next(iter(idle)))} does not apply. "
                "Give the records."
            )
        return store.load()
    if (first := one_record(store)) is not store:
        daily = read_daily(first, **given(args, "select", "start", "end"))
        notes = ["Read the first draw of a filled record."]
    else:
        daily, notes = inputs.read_records(files, args)
    say("\n".join(notes))
    return daily


def _fit(daily: xr.Dataset, args: Namespace) -> xr.Dataset:
    fit = TobsAccessor(daily).fit_generator(**given(args, *_FITTING)).compute()
    fitted = fit["status"].values == 0
    skipped = fit.isel(station=~fitted)
    say(f"Stations: {fitted.sum()} fitted, {(~fitted).sum()} left out.")
    for station, reason in zip(skipped["station"].values, skipped["status_reason"].values, strict=True):
        say(f"  Left out {station}: {reason}")
    return fit


def _dates(years: list[list[int]]) -> np.ndarray:
    starts = (np.datetime64(f"{year:04}", "Y") for year in sorted(set(chain(*years))))
    return np.concatenate([np.arange(start, start + 1, dtype="datetime64[D]") for start in starts])


def _check_size(record: xr.Dataset, at: xr.Dataset | None, output: Output, args: Namespace) -> None:
    """Refuse a simulation that cannot fit, and announce a large one, before anything is fitted or drawn."""
    samples = whole_number("samples", 1 if args.samples is None else args.samples)
    days = day_numbers(_dates(args.years) if args.years else record["time"].values)
    sizes = {"station": record.sizes["station"]} if at is None else as_targets(at).sizes
    places = math.prod(sizes.values())
    size = (
        samples * len(days) * places * (_CSV_BYTES if output.path.suffix.lower() == ".csv" else _NETCDF_BYTES)
    )
    what = f"The simulation ({samples:,} samples, {len(days):,} days, {places:,} places)"
    check_disk(size, output.path.parent, what, "Ask for fewer samples, years or places, or write elsewhere.")
    check_blocks(sizes, days, samples)
    announce_size(size, what)


def _write_csv(weather: xr.Dataset, path: Path, shown: bool) -> None:
    """A row for each sample, date and place, computed a block of days at a time."""
    (place,) = set(weather["tasmax"].dims) - {"sample", "time"}
    clocks = [name for name in weather.coords if str(name).endswith(("utc_offset", "timezone"))]
    weather = weather.drop_vars(clocks).rename(time="date")
    edges = np.cumsum([0, *weather.chunksizes["date"]])
    bar = progress_bar("Simulating", weather.sizes["sample"] * int(edges[-1]), shown=None if shown else False)

    def tables() -> Iterator[pd.DataFrame]:
        for sample, (first, last) in product(range(weather.sizes["sample"]), pairwise(edges.tolist())):
            block = weather.isel(sample=[sample], date=slice(first, last)).compute()
            yield block.to_dataframe(["sample", "date", place]).reset_index().assign(units="degC")
            bar.update(last - first)

    with bar, whole_file(path) as partial:
        write_tables(tables(), partial, weather.drop_dims(["sample", "date"]), "%Y-%m-%d")


def generate(args: Namespace) -> None:
    inputs.check_options(args)
    files = Files.find(args.daily, args.encoding)
    output, fit_output = _outputs(args, [*files.names, *(args.stations or ()), args.at or ""])
    at, record = _places(args.at, output), _read(files, args)
    if output:
        _check_size(record, at, output, args)
    fit = record if "generator_weather" in record.attrs else _fit(record, args)
    if fit_output:
        write_netcdf(fit, fit_output.path, fit_output.overwrite)
        say(f"Wrote {fit_output.path}")
    if args.score:
        scores = TobsAccessor(fit).generator_temperatures(seed=args.seed)[["observed", "simulated", "error"]]
        say(scores.to_dataframe().rename_axis(None).to_string(float_format="{:.2f}".format, na_rep=""))
    if output:
        time = _dates(args.years) if args.years else None
        weather = TobsAccessor(fit).simulate(time, at, **given(args, "samples", "seed", "drift_year"))
        if output.path.suffix.lower() == ".csv":
            _write_csv(weather, output.path, not args.quiet)
        else:
            with watching("Simulating", not args.quiet):
                write_netcdf(weather, output.path, output.overwrite)
        say(f"Wrote {output.path}")
