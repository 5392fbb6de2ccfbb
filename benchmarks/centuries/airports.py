"""Observers' records made from ten airports' hourly readings, for which the truth is known."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from unittest.mock import patch

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.networks import data_folder
from benchmarks.observers import observe, whole_fahrenheit
from tuning.continent import fold_of
from tuning.direct.store import stored
from tuning.folds import without
from xr_tobs.correction.model.direct import estimate
from xr_tobs.correction.model.flags import Flag, HourSource
from xr_tobs.correction.tasks import direct

EXTREMES = ["tasmax", "tasmin"]
_FULL_YEAR = 8000  # hours with a reading


@cache
def _airports() -> list[xr.Dataset]:
    """Each with only its years of hourly reports."""
    network, found = xr.load_dataset(data_folder() / "hourly" / "us_long" / "us_long.nc"), []
    for station in network.station.values:
        own = network.sel(station=[station])
        hours = own.tas.notnull().groupby("time.year").sum().squeeze("station")
        years = hours.year[hours > _FULL_YEAR].values
        found.append(own.where(own.time.dt.year.isin(years)).sel(time=slice(str(years[0]), str(years[-1]))))
    return found


@cache
def _record(airport: int, hour: int) -> xr.Dataset:
    """In whole °F, with no word of its hour or its thermometer."""
    record = observe(_airports()[airport], hour, closed=True)[EXTREMES].drop_attrs()
    record = record.assign({name: whole_fahrenheit(record[name]) for name in EXTREMES})
    return record.reindex(time=np.unique(_airports()[airport].time.dt.floor("D")))


@contextmanager
def _unseen(record: xr.Dataset) -> Iterator[None]:
    fold = fold_of(record.lat.item(), record.lon.item())
    with without(fold), patch.object(direct, "estimate", partial(estimate, weights=stored(fold))):
        yield


def _changed(airport: int, mornings: xr.DataArray) -> xr.Dataset:
    record = _record(airport, 7).where(mornings, _record(airport, 17))
    return record.assign({name: record[name].assign_attrs(units="degC") for name in EXTREMES})


def _trend_of_errors(record: xr.Dataset, truth: xr.Dataset) -> float:
    """Of the annual means of (max + min) / 2, in °C a decade."""
    errors = (record[EXTREMES] - truth).to_array().mean("variable", skipna=False).isel(station=0)
    annual = errors.groupby("time.year").mean().where(errors.groupby("time.year").count() > 300, drop=True)
    return 10 * float(np.polyfit(annual.year, annual, 1)[0])


def false_trend() -> pd.DataFrame:
    rows = {}
    for k, airport in enumerate(_airports()):
        truth = _record(k, 24)
        change = truth.time[truth.tasmax[0].notnull()].quantile(0.5).values
        record = _changed(k, truth.time >= change)
        fit, before = record.tobs.fit_gp(), _trend_of_errors(record, truth)
        with _unseen(record):
            results = {
                "inferred": fit.tobs.correct(),
                "given": fit.tobs.correct(xr.where(truth.time < change, 17, 7)),
            }
        used = results["inferred"].tobs.segments()
        row = {"hours found": ", ".join(f"{hour:g}" for hour in used.obs_hour), "false trend": before}
        for name, result in results.items():
            row[f"left, hours {name}"] = left = _trend_of_errors(result, truth)
            row[f"removed, hours {name}"] = 1 - abs(left / before)
        rows[airport.name.item().title()] = row
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("airport")
    table.loc["mean"] = table.mean(numeric_only=True)
    return table


def hours_on_file() -> pd.DataFrame:
    """A steady observer with the true hour on file, and a 17:00 observer filed as 07:00 for a while."""
    cases = {f"{hour:02}:00, rightly on file": (hour, None) for hour in (7, 17, 24)}
    cases |= {f"17:00 for {days} days, amid 07:00 on file": (7, days) for days in (30, 180, 365, 1825)}
    rows = {}
    for name, (hour, days) in cases.items():
        counts = np.zeros(4)
        for k in range(len(_airports())):
            record = _record(k, hour)
            read = record.tasmax[0].notnull()
            wrong = abs(read.cumsum() - read.sum() // 2 + 0.5) < (days or 0) / 2
            record = _changed(k, ~wrong) if days else record
            with _unseen(record):
                lazy = record.assign(obs_hour=xr.full_like(record.tasmax, hour).drop_attrs()).chunk()
                result = (
                    lazy.tobs.fit_gp()
                    .tobs.correct()[["hour_source", "tasmax_flag"]]
                    .isel(station=0)
                    .compute()
                )
            doubted = (result.hour_source == HourSource.INFERRED) | (
                result.tasmax_flag & Flag.HOUR_CONTRADICTED > 0
            )
            counts += [(read & each).sum() for each in (wrong, wrong & doubted, ~wrong, ~wrong & doubted)]
        rows[name] = {
            "wrong days caught, %": 100 * counts[1] / counts[0] if days else np.nan,
            "right days doubted, %": 100 * counts[3] / counts[2],
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("observer")
