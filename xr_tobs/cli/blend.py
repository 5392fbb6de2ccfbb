"""``xr-tobs blend``: fit, then fill, downscale or cross-validate."""

import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import pandas as pd
import xarray as xr

from xr_tobs.accessor import TobsAccessor
from xr_tobs.blend.pairing import OWN_RECORD
from xr_tobs.cli import inputs
from xr_tobs.cli.inputs import Files, given
from xr_tobs.cli.output import Output, result_and_fit
from xr_tobs.cli.reanalysis import read_reanalysis, stored
from xr_tobs.cli.wording import say
from xr_tobs.conventions.capacity import check_disk, check_memory
from xr_tobs.errors import DataWarning, InputError
from xr_tobs.io import read_stations
from xr_tobs.io.cf import write_netcdf
from xr_tobs.io.disk import whole_file
from xr_tobs.normalise import holds_hourly
from xr_tobs.normalise.layout import temperature_name
from xr_tobs.normalise.stations import CLOCK_HISTORY
from xr_tobs.progress import announce_size, quietly, watching

_BYTES_A_ROW = 150  # of a table in memory
_PACKED_SHARE = 0.75  # of their size that draws keep when they are compressed
_EXTREMES = ("tasmax", "tasmin")
_FITTING = ("hour", "extremes", "covariates", "max_distance_km", "chains", "draws", "warmup", "seed")
_FITTING_ONLY = ("only", "extremes", "covariates", "chains", "draws", "warmup", "save_fit", "select")


def _variables(daily: xr.Dataset, reanalysis: xr.Dataset, only: str | None) -> str | list[str]:
    held = [name for name in _EXTREMES if name in daily and daily[name].count()]
    both = [name for name in held if temperature_name(reanalysis, name) or holds_hourly(reanalysis)]
    return only or both or held[:1] or _EXTREMES[0]


def _places(at: str) -> Any:
    with suppress(ValueError):
        return float(at)
    store = stored(Files.find([at], None)) if at.lower().endswith((".nc", ".nc4", ".zarr")) else None
    return read_stations(at) if store is None else store


def _table(result: xr.Dataset) -> pd.DataFrame:
    """Draws as their mean and standard deviation; scores without their series."""
    if "rmse" in result:
        return result.drop_dims(["time", "statistic"]).to_dataframe().reset_index()
    columns: dict[Any, xr.DataArray] = {}
    for name in (name for name in _EXTREMES if name in result):
        columns[name], columns[f"{name}_sd"] = (
            getattr(result[name], of)("sample", skipna=False) for of in ("mean", "std")
        )
        if f"{name}_flag" in result:
            columns[f"{name}_flag"] = result[f"{name}_flag"]
    columns |= {
        name: table for name, table in result.items() if str(name).endswith(("obs_hour", "_window_hours"))
    }
    table = (
        xr.Dataset(columns).drop_vars(["utc_offset", "timezone", CLOCK_HISTORY], errors="ignore").compute()
    )
    return (
        table.to_dataframe(next(iter(columns.values())).dims).reset_index().rename(columns={"time": "date"})
    )


def _write(result: xr.Dataset, output: Output) -> str:
    with watching("Drawing"):
        if output.path.suffix.lower() == ".csv":
            rows = max(each.size // each.sizes.get("sample", 1) for each in result.values())
            check_memory(rows * _BYTES_A_ROW, f"A table of {rows:,} rows", "Write a .nc file instead.")
            with whole_file(output.path) as partial:
                _table(result).round(4).to_csv(partial, index=False)
        else:
            filled = "outlier_probability" in result  # whose draws mostly repeat the record, and pack well
            size = 0 if filled else result.nbytes * _PACKED_SHARE
            check_disk(size, output.path.parent, output.path.name, "Ask for fewer --samples or places.")
            announce_size(size, output.path.name)
            write_netcdf(result, output.path, output.overwrite)
    return f"Wrote {output.path}"


def _outcome(result: xr.Dataset) -> list[str]:
    lines = []
    for name in (name for name in _EXTREMES if name in result):
        if "rmse" in result:
            part = result.sel(extreme=name) if "extreme" in result.dims else result
            rmse, raw, cover = (float(part[key].mean()) for key in ("rmse", "reanalysis_rmse", "coverage"))
            lines.append(
                f"{name}: RMSE {rmse:.2f} °C (the reanalysis: {raw:.2f}); 95% intervals hold {cover:.0%}."
            )
        elif (flag := result.get(f"{name}_flag")) is not None:
            filled, replaced, missing = (int((flag == code).sum()) for code in (1, 2, 3))
            lines.append(
                f"{name}: {filled:,} gaps filled, {replaced:,} errors replaced, {missing:,} still missing."
            )
    return lines


def _outputs(args: Namespace, read: list[str]) -> tuple[Output | None, Output | None]:
    """For the result and for the fit."""
    if args.output is None and (args.save_fit is None or args.at) and not args.cross_validate:
        raise InputError("Say where the result goes: -o FILE.")
    if args.save_fit and args.cross_validate:
        raise InputError("--cross-validate makes no one fit to save. Leave out --save-fit.")
    return result_and_fit(args, read)


def _saved_fit(files: Files, args: Namespace) -> xr.Dataset | None:
    store = stored(files) if len(files.data) == 1 else None
    if store is None or "blend_variable" not in store.attrs:
        return None
    idle = given(args, *_FITTING_ONLY, "start", "end", *(() if args.at else ("hour", "max_distance_km")))
    if idle or args.cross_validate:
        flag = next(iter(idle), "cross_validate").replace("_", "-")
        raise InputError(
            f"{files.data[0].name} is a finished fit, so --{flag} does not apply. Give the records."
        )
    return store.load()


@contextmanager
def _refusing_the_record_as_reanalysis() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("error", OWN_RECORD, DataWarning)
            yield
    except DataWarning as warning:
        raise InputError(str(warning).replace("`columns=", "`reanalysis_columns=")) from None


def blend(args: Namespace) -> None:
    with quietly(args.quiet):
        _blend(args)


def _blend(args: Namespace) -> None:
    inputs.check_options(args)
    args.hour = 24.0 if args.hour == "midnight" else args.hour
    files, sources = Files.find(args.daily, args.encoding), Files.find(args.reanalysis, args.encoding)
    output, fit_output = _outputs(args, [*files.names, *sources.names, *(args.stations or ()), args.at or ""])
    at, fit = _places(args.at) if args.at else None, _saved_fit(files, args)
    drawing, result = given(args, "samples", "seed"), None
    reanalysis = read_reanalysis(sources, files, args) if fit is None or args.at else xr.Dataset()
    if fit is None:
        daily, notes = inputs.read_records(files, args)
        say("\n".join(notes))
        model: dict[str, Any] = {"variable": _variables(daily, reanalysis, args.only)} | given(
            args, *_FITTING
        )
        with _refusing_the_record_as_reanalysis():
            if args.cross_validate:
                result = TobsAccessor(daily).cross_validate_blend(reanalysis, **model | drawing)
            else:
                fit = TobsAccessor(daily).fit_blend(reanalysis, **model)
    if fit is not None and fit_output:
        say(_write(fit, fit_output))
    if fit is not None and output and args.at:
        hour = given(args, "hour", "max_distance_km")
        result = TobsAccessor(fit).downscale(reanalysis, at, **drawing, **hour)
    elif fit is not None and output:
        result = TobsAccessor(fit.chunk(time=-1)).fill(**drawing)
    if result is not None:
        say("\n".join([*_outcome(result), *([_write(result, output)] if output else [])]))
