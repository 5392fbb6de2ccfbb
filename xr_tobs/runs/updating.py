"""Which parts a change of the inputs can reach, and the account of an update."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_tobs.correction.calls.daily_neighbours import PLACES
from xr_tobs.correction.calls.fits import network_of
from xr_tobs.correction.calls.records import EXCESS, sites_of
from xr_tobs.correction.graph.daily_network import distinct, nearest_others
from xr_tobs.correction.graph.inputs import NeighbourIndex
from xr_tobs.normalise.names import listing, year_spans
from xr_tobs.normalise.screening import CHECKS_ATTRIBUTE
from xr_tobs.runs.digests import fingerprint
from xr_tobs.runs.folder import Label, Manifest, part_name
from xr_tobs.runs.plan import Plan, compact_groups

_MOST_SHOWN = 8
_OUTGROWN = 2  # times the size of a new part, beyond which an old one is split


def _of_rows(value: Any, rows: list[int], ids: list[str]) -> Any:
    """What an argument says of these stations. Tables by station and date are among the inputs' digests."""
    if isinstance(value, Mapping):
        return {key: _of_rows(each, rows, ids) for key, each in value.items()}
    if isinstance(value, pd.DataFrame):
        own = value[value["station"].isin(ids)]
        return own.to_csv(index=False, lineterminator=" ") if len(own) else "auto"
    if not isinstance(value, xr.DataArray) or "station" not in value.dims:
        return value
    if "time" in value.dims:
        return None
    if "station" not in value.coords:
        return value.isel(station=rows)
    return value.assign_coords(station=value["station"].astype(str)).sel(station=ids)


def _common(plan: Plan, trial: xr.Dataset) -> str:
    """All that bears on every part: the settings, and the axes and variables of inputs and result."""
    settings, others = plan.settings(), plan.daily_neighbours
    names = (plan.choices - set(plan.arguments)) | {"version", "extremes", "daily variables", "dates", EXCESS}
    layout = {
        name: (v.dims, v.attrs, v if v.chunks is None and "station" not in v.dims else None)
        for name, v in trial.variables.items()
    }
    inputs = [
        (ds["time"].values, {name: v.dtype for name, v in ds.data_vars.items()})
        for ds in (plan.hourly, others)
        if ds is not None
    ]
    about = others and [others.attrs[name] for name in ("extremes", EXCESS, CHECKS_ATTRIBUTE)]
    return fingerprint({name: settings.get(name) for name in names}, layout, inputs, about)


def marks(plan: Plan, manifest: Manifest, trial: xr.Dataset) -> list[str]:
    """For each part, a fingerprint of all that it can depend on. A part that bears its mark is current."""
    daily, others, sites = plan.daily, plan.daily_neighbours, sites_of(plan.daily)
    network, hourly_ids = network_of(plan.hourly), plan.hourly["station"].values.astype(str)
    cells = NeighbourIndex(network, sites.lat, sites.lon, plan.max_km, 0).ranked[1]
    table = manifest.table[plan.parameters.region_of(sites.lat, sites.lon)]
    own = {name: v.values for name, v in daily.coords.variables.items() if v.dims == ("station",)}
    common, found = _common(plan, trial), []
    if others is not None:
        other_ids = others["station"].values.astype(str)
        chosen = nearest_others(np.array(plan.ids), sites, other_ids, sites_of(others), plan.max_km)
    for rows in manifest.parts:
        ids = [plan.ids[row] for row in rows]
        near = network.within(sites.lat[rows], sites.lon[rows], plan.max_km)
        near[distinct(cells[rows])] = True
        content = [
            {name: values[rows] for name, values in own.items()},
            [(manifest.digests["daily"][station], manifest.unreadable.get(station)) for station in ids],
            table[rows],
            _of_rows(plan.arguments, rows, ids),
            network.sites[near],
            [manifest.digests["hourly"].get(station) for station in hourly_ids[near].tolist()],
        ]
        if others is not None:
            serving = distinct(chosen[rows])
            content += [others[name].values[serving] for name in ("station", *PLACES)]
            content += [manifest.digests["neighbouring daily"][key] for key in other_ids[serving].tolist()]
        found.append(fingerprint(common, content))
    return found


def regrouped(plan: Plan, earlier: Manifest, size: int) -> list[list[int]]:
    """The earlier parts without the stations that are gone, then new parts for those that have come."""
    row_of, before = {station: row for row, station in enumerate(plan.ids)}, list(earlier.digests["daily"])
    groups = [sorted(row_of.pop(before[k]) for k in part if before[k] in row_of) for part in earlier.parts]
    lat, lon = plan.daily["lat"].values, plan.daily["lon"].values

    def split(rows: list[int]) -> list[list[int]]:
        return [[rows[k] for k in group] for group in compact_groups(lat[rows], lon[rows], size)]

    parts = [part for rows in groups for part in (split(rows) if len(rows) > _OUTGROWN * size else [rows])]
    return [rows for rows in parts + split(list(row_of.values())) if rows]


def with_files(manifest: Manifest, earlier: Manifest, present: Mapping[str, Label]) -> Manifest:
    """A part that changes gets a new name, so that the earlier result stays whole until the update is."""
    known = {earlier.mark(k): earlier.file(k) for k in range(len(earlier.parts))}
    known = {present[name].mark: name for name in sorted(present.keys() - known.values())} | known
    marked = map(manifest.mark, range(len(manifest.parts)))
    return replace(manifest, files=[known.get(mark) or part_name(k, mark) for k, mark in enumerate(marked)])


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _changes(earlier: Manifest, manifest: Manifest) -> list[str]:
    kept, now, found = earlier.current_settings, manifest.settings, []
    if earlier.from_another_version:
        changed = [name for name in earlier.former_defaults if now[name] != kept[name]]
        return [
            f"xr_tobs {kept['version']} began the run, and this is {now['version']}",
            *(f"the {name} is now {now[name]!r}, in place of {kept[name]!r}" for name in changed),
        ]
    if kept.get("hour") != now.get("hour"):
        found.append("the given hours differ")
    if kept["dates"] != now["dates"]:
        found.append(f"the dates are now {now['dates']}")
    for kind in earlier.digests | manifest.digests:
        before, after = earlier.digests.get(kind, {}), manifest.digests.get(kind, {})
        groups = {
            "stations added": [key for key in after if key not in before],
            "stations removed": [key for key in before if key not in after],
            "values differ": [key for key in after if before.get(key, after[key]) != after[key]],
        }
        found += [f"{kind} {what} ({listing(ids, _MOST_SHOWN)})" for what, ids in groups.items() if ids]
    rows = {tuple(centre): row for centre, row in zip(earlier.regions or (), earlier.table, strict=True)}
    pairs = zip(map(tuple, manifest.regions or ()), manifest.table, strict=True)
    if any(not np.array_equal(rows.get(centre, row), row, equal_nan=True) for centre, row in pairs):
        found.append("the parameters differ")
    return found or ["positions, clocks, hours or other facts about the stations differ"]


def account(earlier: Manifest, manifest: Manifest, rewritten: int) -> list[str]:
    """What had changed, and what was done about it, in a few sentences."""
    redone = manifest.redone or {}
    if earlier.marks == manifest.marks and not rewritten:
        return ["The run is up to date: nothing was computed again."]
    by_years: dict[str, list[str]] = {}
    for station, years in redone.items():
        by_years.setdefault(year_spans(years), []).append(station)
    ranked = sorted(by_years.items(), key=lambda group: -len(group[1]))
    shown = [f"{listing(ids, _MOST_SHOWN)} in {years}" for years, ids in ranked[:_MOST_SHOWN]]
    which = f": {'; '.join(shown)}{'; and more' * (len(ranked) > _MOST_SHOWN)}" if shown else ""
    cause = (
        "the run was unfinished"
        if earlier.marks == manifest.marks
        else "; ".join(_changes(earlier, manifest))
    )
    return [
        f"Updated the run: {cause}.",
        f"Computed {_counted(sum(map(len, redone.values())), 'station-year')}{which}.",
        f"Wrote {rewritten:,} of {_counted(len(manifest.parts), 'part')}"
        + (", with the parameters that the run had fitted." if manifest.kept_parameters else "."),
    ]
