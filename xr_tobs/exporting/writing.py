"""``export``: from a corrected Dataset to a folder, a few stations at a time."""

import os
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from xr_tobs.conventions.arguments import one_of
from xr_tobs.correction.model.flags import DOUBTS
from xr_tobs.errors import InputError
from xr_tobs.exporting.formats import FORMATS, Format, Station
from xr_tobs.io.disk import raise_if_full, refuse_to_replace
from xr_tobs.normalise.arrays import warn
from xr_tobs.normalise.names import find, listing
from xr_tobs.normalise.stations import as_text, wrap_longitude
from xr_tobs.trends.calls import checked_rules
from xr_tobs.trends.periods import MAX_GAP_DAYS, MAX_MISSING_DAYS, Periods
from xr_tobs.trends.records import Corrected, Place
from xr_tobs.trends.regions import Places
from xr_tobs.trends.statistics import Rules

_ELEMENTS = {"tasmax": "tmax", "tasmin": "tmin"}
_VALUES_AT_ONCE = 2**22


@dataclass(frozen=True)
class Values:
    """One station's, by element."""

    daily: dict[str, np.ndarray]
    monthly: dict[str, np.ndarray]
    doubted: bool


def _values(place: Place, months: Periods, rules: Rules) -> Values:
    """`months` lies over all the days of whole years."""
    daily, monthly = {}, {}
    for name, extreme in place.extremes.items():
        values, usable = np.full(len(months.dates), np.nan), extreme.usable(rules.omit_doubtful)
        values[(place.dates[usable] - months.dates[0]).astype(int)] = extreme.corrected[usable]
        weights = months.weights(np.isfinite(values), rules.gaps)
        means = np.where(months.total(weights) > 0, months.total(weights * np.nan_to_num(values)), np.nan)
        daily[_ELEMENTS[name]], monthly[_ELEMENTS[name]] = values, means
    if len(monthly) == len(_ELEMENTS):
        monthly["tavg"] = np.mean(list(monthly.values()), axis=0)
    return Values(daily, monthly, bool(np.isin(place.days.get("status", 0), DOUBTS).any()))


def _each_station(
    corrected: Corrected, places: Places, days: pd.DatetimeIndex, rules: Rules
) -> Iterator[Values]:
    """In the order of `places`, holding only some at a time."""
    function = partial(_values, months=Periods.of(days.to_numpy("M8[D]"), "MS"), rules=rules)
    parts = [corrected]
    if corrected.space:
        dim = corrected.space[0]
        step = max(_VALUES_AT_ONCE * places.sizes[dim] // (places.count * len(days)), 1)
        cuts = [slice(start, start + step) for start in range(0, places.sizes[dim], step)]
        parts = [Corrected(corrected.ds.isel({dim: cut}), "export") for cut in cuts]
    for part in parts:
        yield from part.apply(function, {}, object).transpose(*part.space).values.ravel()


def _codes(ids: np.ndarray, writer: Format) -> list[str]:
    """Distinct even where file names ignore case. An id that the tool accepts stays as it is, if it can."""
    codes, taken = [writer.code(each) for each in ids], set()
    spare = (f"XRT{number:08d}" for number in count(1))
    for k in np.argsort(np.array(codes) != ids, kind="stable"):
        while not codes[k].strip("_") or codes[k].lower() in taken:
            codes[k] = next(spare)
        taken.add(codes[k].lower())
    return codes


def _write(corrected: Corrected, writer: Format, rules: Rules) -> pd.DataFrame:
    """Returns the table of the stations."""
    about = corrected.about_places()
    places = Places(about, {dim: corrected.ds.sizes[dim] for dim in corrected.space})
    lat, lon = (each.values for each in places.position)
    table = pd.DataFrame({"station": places.ids, "code": _codes(places.ids, writer)}).assign(
        name=as_text(places.variable("name", "").values),
        lat=lat,
        lon=wrap_longitude(lon),
        elevation=places.variable(find(about, "elevation"), np.nan).values.astype(float),
    )
    placed = np.isfinite(lat + lon) | (not writer.needs_positions)
    if not placed.any():
        raise InputError(
            "This tool needs the stations' positions. Give the result the coordinates lat and lon."
        )
    written, doubted = np.zeros((2, len(table)), bool)
    for k, values in enumerate(_each_station(corrected, places, writer.days, rules)):
        station = Station(*table.iloc[k, 1:], values.daily, values.monthly)  # type: ignore[call-arg]
        written[k], doubted[k] = placed[k] and writer.add(station), values.doubted and not rules.omit_doubtful
    if not written.any():
        raise InputError("No station has corrected values enough to export. See status and status_reason.")
    guessed = places.variable("position_guessed", False).values.astype(bool) & writer.needs_positions
    for marked, message in (
        (~placed, "Not exported, for want of a position: {}."),
        (placed & ~written, "Not exported, for want of corrected values: {}."),
        (
            written & guessed,
            "The position of {} is a guess, by which the tool will choose neighbours. Give it.",
        ),
        (written & doubted, "The status of {} is doubtful. `doubtful='omit'` leaves out the doubtful days."),
    ):
        if marked.any():
            warn(message.format(listing(places.ids[marked])))
    writer.close()
    return table.assign(exported=written)


def export(
    corrected: xr.Dataset,
    folder: str | os.PathLike[str],
    format: str,
    *,
    overwrite: bool = False,
    doubtful: str = "keep",
    max_missing_days: int = MAX_MISSING_DAYS,
    max_gap_days: int = MAX_GAP_DAYS,
) -> list[Path]:
    """Write the result of `correct` as the input of a homogenisation tool.

    Only days with both a recorded and a corrected value are written, and the monthly means are those of
    `means`. A lazy result is read a few stations at a time. No file appears until all are complete.

    Parameters
    ----------
    corrected : xarray.Dataset
        The result of `correct`.
    folder : str or path-like
        Where the files go. It is made if it does not exist.
    format : {"climatol", "rhtests", "pha"}
        The tool: the R packages climatol and RHtests get daily and monthly values, and NOAA's pairwise
        homogenisation algorithm gets monthly ones.
    overwrite : bool
        Replace files that exist.
    doubtful : {"keep", "omit"}
        Whether to write the days that a flag or the status calls into doubt, or to treat them as missing.
    max_missing_days, max_gap_days : int
        A month has no mean if more days than this are missing, in all or in a row.

    Returns
    -------
    list of pathlib.Path
        The files. Among them ``FORMAT_stations.csv`` gives the code under which the tool knows each station.

    Examples
    --------
    >>> import xr_tobs
    >>> from xr_tobs.demo import load_airports
    >>> record = load_airports().sel(station=["LGA"]).tobs.to_daily(17)
    >>> corrected = record.tobs.fit_gp().tobs.correct(seed=0)
    >>> [path.name for path in xr_tobs.export(corrected, "homogenise", "rhtests")][:3]
    ['LGA_tavgMLY.txt', 'LGA_tmaxDLY.txt', 'LGA_tmaxMLY.txt']
    """
    if not isinstance(corrected, xr.Dataset):
        raise InputError(
            f"export() takes the Dataset that `correct` returns, not a {type(corrected).__name__}."
        )
    if not isinstance(folder, str | os.PathLike):
        raise InputError(f"folder must be the name of a folder, not {folder!r}.", "folder")
    source, kind = Corrected(corrected, "export"), FORMATS[one_of("format", format, list(FORMATS))]
    rules, folder = checked_rules(doubtful, max_missing_days, max_gap_days), Path(folder).expanduser()
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give the name of a folder.")
    folder.mkdir(parents=True, exist_ok=True)
    refuse_to_replace(folder / (listed := f"{format}_stations.csv"), overwrite)
    first, last = source.dates[[0, -1]].astype("M8[Y]")
    days = pd.date_range(f"{first}-01-01", f"{last}-12-31")
    try:
        with tempfile.TemporaryDirectory(prefix=".xr-tobs-export-", dir=folder) as passing:
            _write(source, kind(Path(passing), days), rules).to_csv(Path(passing, listed), index=False)
            names = sorted(path.relative_to(passing) for path in Path(passing).rglob("*") if path.is_file())
            for name in names:
                (folder / name).parent.mkdir(exist_ok=True)
                refuse_to_replace(folder / name, overwrite)
            return [Path(passing, name).replace(folder / name) for name in names]
    except OSError as error:
        raise_if_full(error, folder)
        raise
