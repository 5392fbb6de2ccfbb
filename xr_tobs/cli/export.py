"""``xr-tobs export``."""

from argparse import Namespace
from pathlib import Path

import xarray as xr

from xr_tobs import exporting
from xr_tobs.cli.inputs import given
from xr_tobs.cli.wording import say
from xr_tobs.errors import InputError
from xr_tobs.runs import open_run


def _opened(path: Path) -> xr.Dataset:
    if path.is_dir():
        return open_run(path)
    try:
        return xr.open_dataset(path, engine="netcdf4")
    except FileNotFoundError:
        raise
    except (OSError, ValueError):
        raise InputError(
            f"{path} is no NetCDF file. Give the .nc file or the run folder of xr-tobs correct."
        ) from None


def export(args: Namespace) -> None:
    with _opened(Path(args.result).expanduser()) as result:
        if "time" in result.indexes and result["time"].dtype.kind == "M":
            years = result.indexes["time"].year
            if not (
                kept := (years >= (args.start or years.min())) & (years <= (args.end or years.max()))
            ).any():
                raise InputError(
                    f"--start and --end select nothing. The result runs from {years[0]} to {years[-1]}."
                )
            result = result.isel(time=slice(*kept.nonzero()[0][[0, -1]] + [0, 1]))
        options = given(args, "doubtful", "max_missing_days", "max_gap_days")
        files = exporting.export(result, args.output, args.format, overwrite=args.overwrite, **options)
    say(f"Wrote {len(files):,} files in {args.output}. {args.format}_stations.csv lists the stations.")
