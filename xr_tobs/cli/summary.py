"""What a command says at its end: the stations done and skipped, and why."""

from collections import defaultdict
from typing import Any

import dask.local
import numpy as np
import pandas as pd
import xarray as xr

from xr_tobs.cli.tables import tables
from xr_tobs.cli.wording import in_flags
from xr_tobs.correction.calls.segments import segments
from xr_tobs.correction.calls.station_tables import clock_time
from xr_tobs.correction.model.flags import Basis, Flag, HourSource, Status
from xr_tobs.errors import InputError
from xr_tobs.normalise.names import listing
from xr_tobs.runs.plan import OPERATIONS
from xr_tobs.runs.reading import Parts

_MOST_REASONS = 20
MOST_ROWS = 40
_MOST_STATIONS, _MOST_PERIODS, _SHORTEST_SHOWN_DAYS = 20, 10, 60  # in the account of the hours used
_REMARKS = {
    Flag.WRONG_VALUE: "look wrong and were not trusted",
    Flag.UNKNOWN_HOUR: "have no known hour of observation",
    Flag.LONG_WINDOW: "cover several days",
    Flag.NOT_CORRECTED: "do not fit the days around, and were kept as recorded",
    Flag.HOUR_CONTRADICTED: "do not fit the hour that was used",
    Flag.HOUR_UNCERTAIN: "have an hour that the data cannot tell",
    Flag.REPEATED: "stand twice in the record",
    Flag.NOT_COMPUTED: "could not be used",
}


def _tally(parts: Parts) -> xr.Dataset:
    """For each station, what came of it; one pass over the chunks."""
    result = parts.stations
    main = result[OPERATIONS[parts.operation]].variable
    main = main.isel(sample=0, missing_dims="ignore")
    found = {"values": main.notnull().sum([dim for dim in main.dims if dim != "station"])}
    flags = [result[name].variable for name in ("tasmax_flag", "tasmin_flag") if name in result]
    for flag in _REMARKS if flags else ():
        apart = Flag.NO_READING | (Flag.UNKNOWN_HOUR if flag == Flag.NOT_COMPUTED else 0)
        marked = (each & int(flag | apart) == int(flag) for each in flags)
        found[str(flag.name)] = sum(each.sum() for each in marked)
    for basis in Basis if "basis" in result else ():
        found[f"on {basis.name}"] = (result["basis"].variable == int(basis)).sum()
    if parts.operation == "correct":
        for name in ("tasmax", "tasmin"):
            found[name] = result[f"{name}_adjustment"].variable.mean()
    return result[["status", "status_reason"]].assign(found).compute(scheduler=dask.local.get_sync)


def _by_reason(outcomes: np.ndarray, ids: np.ndarray, reasons: np.ndarray) -> list[str]:
    groups = defaultdict(list)
    for outcome, station, reason in zip(outcomes, ids, reasons, strict=True):
        if reason:
            groups[outcome, reason].append(station)
    ranked = sorted(groups.items(), key=lambda group: (group[0][0] == "Note on", -len(group[1])))
    lines = [f"  {outcome} {listing(own)}: {in_flags(reason)}." for (outcome, reason), own in ranked]
    if len(lines) > _MOST_REASONS:
        lines[_MOST_REASONS:] = [f"  There are {len(lines) - _MOST_REASONS} more reasons; see status_reason."]
    return lines


def outcome_lines(parts: Parts) -> list[str]:
    """Raises InputError if there is no result at all."""
    tally = _tally(parts)
    ids, reasons = tally["station"].values, tally["status_reason"].values
    status, empty = tally["status"].values, tally["values"].values == 0
    wanting = (status >= Status.NO_DATA) | ((status == Status.INCOMPLETE) & ~empty)
    doubtful = ~wanting & (status != Status.OK)
    skipped, partly = wanting & empty, wanting & ~empty
    outcomes = np.select([skipped, partly, doubtful], ["Skipped", "Partly done", "Doubtful"], "Note on")
    if skipped.all():
        raise InputError("\n".join(["Nothing could be computed.", *_by_reason(outcomes, ids, reasons)]))
    counts = f"{np.count_nonzero(~wanting)} done, " + f"{partly.sum()} partly done, " * bool(partly.any())
    lines = [f"{'Cells' if parts.manifest.grid else 'Stations'}: {counts}{skipped.sum()} skipped."]
    if doubtful.any():
        lines[0] += f" The result is doubtful at {doubtful.sum()} of those done."
    lines += _by_reason(outcomes, ids, reasons)
    if unfinished := sum(map(len, parts.manifest.parts)) - len(ids):
        lines.append(f"  The run is unfinished: {unfinished} more are still to be done.")
    bases = ((int(tally.get(f"on {basis.name}", 0)), basis) for basis in Basis if basis)
    if rests := [f"{count:,} {basis.name.lower().replace('_', ' ')}" for count, basis in bases if count]:
        lines.append(
            f"{'Periods' if parts.operation == 'infer_hour' else 'Days'} by basis: {'; '.join(rests)}."
        )
    counted = ((int(tally.get(flag.name, 0)), remark) for flag, remark in _REMARKS.items())
    if remarks := [f"{count:,} {remark}" for count, remark in counted if count]:
        where = (
            "--problems FILE lists them"
            if parts.operation == "correct"
            else "See tasmax_flag and tasmin_flag"
        )
        lines.append(f"Of the daily values, {'; '.join(remarks)}. {where}.")
    if "tasmax" in tally:
        high, low = float(tally["tasmax"]), float(tally["tasmin"])
        lines.append(f"Mean adjustment: {high:+.2f} °C to the maxima, {low:+.2f} °C to the minima.")
    return lines


def _period_text(row: dict[str, Any]) -> str:
    if np.isnan(row["obs_hour"]) and np.isfinite(row.get("tasmin_obs_hour", np.nan)):
        hour = f"tasmax={row['tasmax_obs_hour']:g},tasmin={row['tasmin_obs_hour']:g}"
    else:
        hour = clock_time(row["obs_hour"])
    remarks = [row["hour_source"].replace("_", " ")]
    filed = row.get("obs_hour_on_file", np.nan)
    if row["hour_source"] == "inferred" and np.isfinite(filed) and filed != row["obs_hour"]:
        remarks.append(f"the file says {clock_time(filed)}")
    if row["dating"] != "as_written":
        remarks.append(row["dating"].replace("_", " "))
    return f"{hour} from {row['start']:%Y-%m-%d} ({'; '.join(remarks)})"


def _station_line(station: object, periods: pd.DataFrame) -> str:
    """Short spells, such as a gap in the hours on file, are only counted."""
    lengths = (periods["end"] - periods["start"]).dt.days
    main = periods[lengths >= min(_SHORTEST_SHOWN_DAYS, lengths.max() / 2)]
    habits = main[["obs_hour", "dating", "hour_source"]].map(str).agg(" ".join, axis=1)
    texts = [_period_text(row) for row in main[habits != habits.shift()].to_dict("records")]
    if others := len(periods) - len(main) + max(len(texts) - _MOST_PERIODS, 0):
        texts[_MOST_PERIODS:] = [f"and {others} other period{'s' * (others > 1)}"]
    return f"  {station}: {', '.join(texts)}."


def hours_used_lines(parts: Parts) -> list[str]:
    """Where the hours came from, and for the first stations, which they were and when they changed."""
    result = parts.stations
    if "hour_source" not in result:
        return []
    with dask.config.set(scheduler=dask.local.get_sync):
        (counts,) = dask.compute(
            [(result["hour_source"].data == int(each)).sum() for each in HourSource if each]
        )
        periods = segments(result.isel(station=slice(_MOST_STATIONS)))
    words = (each.name.lower().replace("_", " ") for each in HourSource if each)
    if not (sources := [f"{count:,} {word}" for count, word in zip(counts, words, strict=True) if count]):
        return []
    lines = [f"Days by hour of observation: {'; '.join(sources)}."]
    lines += [_station_line(station, own) for station, own in periods.groupby("station", sort=False)]
    if (others := result.sizes["station"] - _MOST_STATIONS) > 0:
        where = "--hours-used FILE lists them all" if parts.operation == "correct" else "see recorded_hour"
        lines.append(f"  There are {others:,} more stations; {where}.")
    return lines


def _hours_shown(table: pd.DataFrame) -> pd.DataFrame:
    shown = table.filter(["station", "start", "end"])
    if "best_hour" in table:
        chances, best = table.filter(regex=r"^probability_\d").to_numpy(), table["best_hour"].to_numpy()
        near = np.abs((np.arange(24) - best[:, None] + 12) % 24 - 12) <= 1
        datings = table.filter(like="dating_probability_").fillna(0).idxmax(axis=1)
        hours, within, dating = (
            best,
            (chances * near).sum(axis=1),
            datings.str.removeprefix("dating_probability_"),
        )
    else:
        hours, within, dating = table["obs_hour"].to_numpy(), table["hour_probability"], table["dating"]
    shown["hour"] = [clock_time(hour) for hour in hours]
    shown["P(within 1 h)"] = np.where(np.isnan(hours), "", [f"{chance:.2f}" for chance in within])
    shown["dating"] = np.where(np.isnan(hours), "", dating.str.replace("_", " "))
    if "obs_hour_on_file" in table:
        shown["on file"] = [clock_time(hour).replace("unclear", "") for hour in table["obs_hour_on_file"]]
    return shown


def hour_lines(parts: Parts, most_rows: int | None) -> list[str]:
    """The inferred hours as a table, of at most so many rows."""
    found: list[pd.DataFrame] = []
    for table in tables(parts):
        found.append(_hours_shown(table))
        if most_rows and sum(map(len, found)) > most_rows:
            return [pd.concat(found)[:most_rows].to_string(index=False), "The output has the other rows."]
    return [pd.concat(found).to_string(index=False)]
