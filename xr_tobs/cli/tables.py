"""Results as tables, a few stations at a time, and as CSV in which text stays text."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import dask.local
import numpy as np
import pandas as pd
import xarray as xr

from xr_tobs.cli.wording import in_flags
from xr_tobs.conventions.clock import standard_offset, to_hours
from xr_tobs.correction.calls.segments import segments
from xr_tobs.correction.model.flags import Basis, Status
from xr_tobs.io.spreadsheet import as_text
from xr_tobs.progress import progress_bar
from xr_tobs.runs.reading import Parts

_VALUES_A_TABLE = 2**21
_DECIMALS = 4


def _long(ds: xr.Dataset) -> pd.DataFrame:
    """A row for each station and time; any further dimension is spread over columns."""
    rows = {dim: ds.sizes[dim] for dim in ("station", "time") if dim in ds.dims}
    places = [name for name in ("station", "name", "lat", "lon", "time") if name in ds.variables]
    by_size = sorted(
        ds.data_vars, key=lambda name: (bool(set(ds[name].dims) - set(rows)), ds[name].ndim == 1)
    )
    if "best_hour" in ds:
        by_size.insert(0, by_size.pop(by_size.index("best_hour")))
    columns = {}
    for name in (*places, *by_size):
        variable = ds.variables[name]
        if not (further := [dim for dim in variable.dims if dim not in rows]):
            columns[name] = variable.set_dims(rows).values.ravel()
            continue
        for k, label in enumerate(ds[further[0]].values.tolist()):
            title = f"{name}_{label:02}" if isinstance(label, int) else f"{name}_{label}"
            columns[title] = variable.isel({further[0]: k}).set_dims(rows).values.ravel()
    return pd.DataFrame(columns)


def _basis_by_time(draws: xr.Dataset) -> xr.Variable:
    """That of the date on which each time falls in the station's standard time."""
    clocks = zip(draws["utc_offset"].values, draws["timezone"].values, strict=True)
    offsets = np.nan_to_num([standard_offset(*clock) for clock in clocks])
    days = (to_hours(draws["time"].values) + offsets[:, None] - to_hours(draws["date"].values[:1])) // 24
    days = days.astype(int).clip(0, draws.sizes["date"] - 1)
    return xr.Variable(("station", "time"), np.take_along_axis(draws["basis"].values, days, axis=1))


def _in_words(codes: xr.Variable) -> xr.Variable:
    """A variable's codes as its ``flag_meanings``; blank where it holds none of them."""
    words = np.full(codes.shape, "", object)
    for code, word in zip(codes.attrs["flag_values"], codes.attrs["flag_meanings"].split(), strict=True):
        words[codes.values == code] = word
    return xr.Variable(codes.dims, words)


def _table(ds: xr.Dataset, operation: str) -> pd.DataFrame:
    names = np.array([status.name.lower() for status in Status], object)
    reasons = np.array([in_flags(reason) for reason in ds["status_reason"].values.tolist()], object)
    ds = ds.assign(status=("station", names[ds["status"].values]), status_reason=("station", reasons))
    if operation == "detect_changes":
        notes = ds[["status", "status_reason"]].reset_coords(drop=True).to_dataframe()
        return segments(ds).join(notes, on="station")
    if "basis" in ds:
        basis = _basis_by_time(ds) if operation == "impute" else ds["basis"].variable
        ds["basis"] = basis.dims, np.array([each.name.lower() for each in Basis], object)[basis.values]
    for name in {"hour_source", "recorded_dating"} & set(ds.data_vars):
        ds[name] = _in_words(ds.variables[name])
    if operation == "infer_hour":
        return _long(ds).rename(columns={"time": "start"})
    if operation == "impute":
        draws = ds["tas"]
        ds = xr.Dataset({"tas_mean": draws.mean("sample"), "tas_sd": draws.std("sample", ddof=1)}).assign(
            ds.drop_dims("date").data_vars
        )
    ds = ds.drop_dims("bnds", errors="ignore").assign(units=("station", ["degC"] * ds.sizes["station"]))
    return _long(ds).rename(columns={"time": "time_utc" if operation == "impute" else "date"})


def tables(parts: Parts, progress: bool = False) -> Iterator[pd.DataFrame]:
    result = parts.stations
    count = result.sizes["station"]
    step = max(_VALUES_A_TABLE * count // sum(v.size for v in result.data_vars.values()), 1)
    with progress_bar("Writing", count, "stations", progress and count > step) as bar:
        for start in range(0, count, step):
            some = result.isel(station=slice(start, start + step)).compute(scheduler=dask.local.get_sync)
            yield _table(some, parts.operation)
            bar.update(some.sizes["station"])


def _for_spreadsheet(column: pd.Series) -> pd.Series:
    if column.dtype.kind == "f":
        return column.astype(float).round(_DECIMALS) + 0.0
    if column.dtype.kind in "OUT":
        return column.map({text: as_text(str(text)) for text in column.unique()})
    return column


def write_tables(pieces: Iterable[pd.DataFrame], path: Path, labels: xr.Dataset, dates: str) -> None:
    """The pieces as one CSV file. `labels` holds all of their text, and `dates` is the format of times."""
    variables = labels.compute(scheduler=dask.local.get_sync).variables.values()
    plain = all("".join(each.values).isascii() for each in variables if each.dtype.kind in "OU")
    # Without the byte-order mark, Excel garbles all but ASCII.
    with open(path, "w", encoding="utf-8" if plain else "utf-8-sig", newline="") as file:
        for k, table in enumerate(pieces):
            cells = pd.DataFrame({name: _for_spreadsheet(column) for name, column in table.items()})
            cells.to_csv(file, header=not k, index=False, date_format=dates, lineterminator="\n")


def write_csv(parts: Parts, path: Path, progress: bool) -> None:
    labels = parts.stations.drop_dims(set(parts.stations.dims) - {"station"})
    dates = "%Y-%m-%d %H:%M:%S" if parts.operation == "impute" else "%Y-%m-%d"
    write_tables(tables(parts, progress), path, labels, dates)
