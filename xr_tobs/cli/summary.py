"""What a command says at its end: the stations done and skipped, and why."""

from collections import defaultdict

import dask.local
import numpy as np
import pandas as pd
import xarray as xr

from xr_tobs.cli.tables import tables
from xr_tobs.cli.wording import in_flags
from xr_tobs.correction.model.flags import Basis, Flag, Status
from xr_tobs.errors import InputError
from xr_tobs.normalise.names import listing
from xr_tobs.runs.plan import OPERATIONS
from xr_tobs.runs.reading import Parts

_MOST_REASONS = 12
MOST_ROWS = 40
_REMARKS = {
    Flag.WRONG_VALUE: "look wrong and were not trusted",
    Flag.UNKNOWN_HOUR: "have no known hour of observation",
    Flag.LONG_WINDOW: "cover several days",
    Flag.NOT_CORRECTED: "were kept as recorded because the model failed",
    Flag.HOUR_CONTRADICTED: "do not fit the given hour",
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
        marked = (each & int(flag | Flag.NO_READING) == int(flag) for each in flags)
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
    ranked = sorted(groups.items(), key=lambda group: -len(group[1]))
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
        lines.append(f"Of the daily values, {'; '.join(remarks)}. See tasmax_flag and tasmin_flag.")
    if "tasmax" in tally:
        high, low = float(tally["tasmax"]), float(tally["tasmin"])
        lines.append(f"Mean adjustment: {high:+.2f} °C to the maxima, {low:+.2f} °C to the minima.")
    return lines


def _clock_time(hour: float) -> str:
    return "unclear" if np.isnan(hour) else "{:02}:{:02}".format(*divmod(round((hour or 24) * 60), 60))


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
    shown["hour"] = [_clock_time(hour) for hour in hours]
    shown["P(within 1 h)"] = np.where(np.isnan(hours), "", [f"{chance:.2f}" for chance in within])
    shown["dating"] = np.where(np.isnan(hours), "", dating.str.replace("_", " "))
    if "obs_hour_on_file" in table:
        shown["on file"] = [_clock_time(hour).replace("unclear", "") for hour in table["obs_hour_on_file"]]
    return shown


def hour_lines(parts: Parts, most_rows: int | None) -> list[str]:
    """The inferred hours as a table, of at most so many rows."""
    found: list[pd.DataFrame] = []
    for table in tables(parts):
        found.append(_hours_shown(table))
        if most_rows and sum(map(len, found)) > most_rows:
            return [pd.concat(found)[:most_rows].to_string(index=False), "The output has the other rows."]
    return [pd.concat(found).to_string(index=False)]
