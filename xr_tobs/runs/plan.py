"""A call on a whole fit, as calls on groups of stations that together give the same result."""

import inspect
from collections.abc import Mapping
from functools import cached_property
from numbers import Real
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from xr_tobs.conventions.arguments import kind_of_extremes, one_of
from xr_tobs.conventions.capacity import usable_memory
from xr_tobs.conventions.clock import distinct_clocks, reading_times
from xr_tobs.conventions.national_days import LENGTHS
from xr_tobs.correction.calls.arguments import dated_hours
from xr_tobs.correction.calls.daily_neighbours import (
    PLACES,
    as_daily_neighbours,
    daily_neighbours_of,
    serving,
)
from xr_tobs.correction.calls.fits import (
    Parameters,
    as_neighbours,
    check_requirement,
    hourly_or_empty,
    network_of,
)
from xr_tobs.correction.calls.hour_periods import checked_periods, is_table
from xr_tobs.correction.calls.records import EXCESS, REGION_DIMS, daily_of, excess_attribute
from xr_tobs.correction.graph.inputs import NeighbourIndex
from xr_tobs.correction.graph.regions import reach_km, region_centres
from xr_tobs.correction.graph.sources import unique_name
from xr_tobs.errors import InputError
from xr_tobs.geometry import unit_vectors
from xr_tobs.internals import in_memory
from xr_tobs.io.cf import with_time_bounds
from xr_tobs.normalise import checks_enabled, day_windows
from xr_tobs.normalise.hour_argument import is_national
from xr_tobs.normalise.layout import main_layout
from xr_tobs.normalise.screening import CHECKS_ATTRIBUTE
from xr_tobs.runs.digests import digest, fingerprint
from xr_tobs.runs.folder import Manifest
from xr_tobs.version import __version__

# The variable that holds each operation's main result.
OPERATIONS = {
    "correct": "tasmax_sd",
    "impute": "tas",
    "infer_hour": "best_hour",
    "detect_changes": "obs_hour",
}
SEED = 0
OPEN_PERIODS = ("first_time", "last_time")
BY_STATION_AND_DATE = "by station and date"
BY_PERIOD = "by station and period"
_SAMPLER_OPTIONS = ("chains", "warmup", "thin", "k", "epsilon")  # which are settings only where given
_FIT_SETTINGS = ("kernel", "adaptive", "neighbours", "max_distance_km")
_STATION_YEARS_A_PART = 256
_QUICK_STATION_YEARS_A_PART = 1024
_MOST_STATIONS_A_PART = 64
_BYTES_A_PART = 128e6
_PARTS_IN_MEMORY = 8  # a few are in progress at once, and each is copied when it is joined


def _plain(value: Any) -> Any:
    """An argument as JSON can hold it."""
    if isinstance(value, Mapping):  # its tables by station and date are compared like the record
        parts = {key: BY_STATION_AND_DATE if np.ndim(v) == 2 else _plain(v) for key, v in value.items()}
        return ", ".join(f"{key}={part}" for key, part in parts.items())
    if isinstance(value, pd.DataFrame):
        return f"{BY_PERIOD}, digest {digest(value.to_csv(index=False, lineterminator=' '))}"
    if isinstance(value, xr.DataArray):
        return "digest " + digest(value, *(value[dim] for dim in value.dims))
    if isinstance(value, np.generic) and value.dtype.kind in "biufU":
        value = value.item()
    return value if value is None or isinstance(value, str | Real) else "digest " + digest(value)


def compact_groups(lat: np.ndarray, lon: np.ndarray, size: int) -> list[list[int]]:
    """Groups of `size` places that lie together and so share neighbours, found by repeated halving."""
    points = np.nan_to_num(unit_vectors(lat, lon))

    def split(members: np.ndarray) -> list[list[int]]:
        if len(members) <= size:
            return [sorted(members.tolist())]
        own = points[members]
        members = members[np.argsort(own[:, np.ptp(own, axis=0).argmax()], kind="stable")]
        middle = -(-len(members) // size) // 2 * size
        return split(members[:middle]) + split(members[middle:])

    return split(np.arange(len(points)))


def _by_row(variable: xr.Variable) -> xr.Variable:
    """Chunked without copying, so that a graph carries only the stations that it uses."""
    if variable.chunks is not None:
        return variable
    name, (rows, columns) = unique_name("rows"), variable.shape
    graph = {(name, k, 0): variable.data[k : k + 1] for k in range(rows)}
    chunked: Any = da.Array(graph, name, ((1,) * rows, (columns,)), dtype=variable.dtype)
    return variable.copy(False, chunked)


def _in_rows(ds: xr.Dataset) -> xr.Dataset:
    return ds.assign({name: _by_row(v) for name, v in ds.data_vars.variables.items()})


def _unloaded_in_chunks(fit: xr.Dataset) -> xr.Dataset:
    """A fit opened from a file without chunks would otherwise be read whole."""
    return fit.assign(
        {
            name: v.chunk(
                {dim: 4 if dim in ("station", "neighbour", "daily_neighbour") else "auto" for dim in v.dims}
            )
            for name, v in fit.data_vars.variables.items()
            if not in_memory(v) and v.chunks is None and v.ndim > 1 and name != "parameters"
        }
    )


def _with_coords_loaded(ds: xr.Dataset) -> xr.Dataset:
    return ds.assign_coords({name: v.compute() for name, v in ds.coords.variables.items() if v.chunks})


def _hours_of(hour: Any, chosen: dict[str, list[int]], ids: list[str]) -> Any:
    """The ``hour=`` or ``to=`` of some stations."""
    if isinstance(hour, pd.DataFrame):
        return hour[hour["station"].isin([ids[row] for row in chosen["station"]])]
    if isinstance(hour, Mapping):
        return {key: _hours_of(each, chosen, ids) for key, each in hour.items()}
    if isinstance(hour, xr.DataArray) and "station" in hour.dims:
        hour = hour.isel(chosen)
        return hour.copy(data=da.asarray(hour.data))
    return hour


def _defaults(method: Any) -> dict[str, Any]:
    parameters = inspect.signature(method).parameters.values()
    return {each.name: each.default for each in parameters if each.default is not each.empty}


class Plan:
    """The fit as stations, even if it is a grid or a combined Dataset, and the arguments aligned to them."""

    def __init__(self, fit: xr.Dataset, operation: str, arguments: dict[str, Any]) -> None:
        one_of("operation", operation, list(OPERATIONS))
        if not isinstance(fit, xr.Dataset):
            raise InputError(f"A run needs the result of fit_gp, not {type(fit).__name__}.")
        self.fit, self.operation = _unloaded_in_chunks(fit), operation
        self.parameters = Parameters.of(fit)
        self.daily = _with_coords_loaded(daily_of(self.fit))
        hourly = _with_coords_loaded(hourly_or_empty(self.fit))
        placed = np.isfinite(hourly["lat"].values + hourly["lon"].values)
        self.hourly = hourly if placed.all() else hourly.isel(station=placed)
        self.max_km = float(fit["parameters"].attrs["max_distance_km"])
        self.daily_neighbours = serving(daily_neighbours_of(self.fit), self.daily, self.max_km)
        self._first_release = False
        self.ids: list[str] = self.daily["station"].values.astype(str).tolist()
        self.variables: set[str] | None = None  # those that a part may hold, if not all
        self.station_bytes: dict[str, int] = {}  # of each variable of one station's result
        self.draws: frozenset[str] = frozenset()  # those of them that hold draws
        self._defaults, seed = _defaults(getattr(fit.tobs, operation)), arguments.get("seed")
        self.arguments: dict[str, Any] = self._defaults | arguments | {"seed": SEED if seed is None else seed}
        self.given = {name for name, value in arguments.items() if name != "hour" or value is not None}
        if one_of("require", self.arguments["require"], [None, "hourly"]):
            check_requirement(fit, self.daily, network_of(self.hourly), whole=True)
        self._align_arguments()
        self.years = len(np.unique(self.daily["time"].dt.year))
        self._latest: tuple[str, xr.Dataset] | None = None
        table = self.parameters.table  # the real one if it is at hand, so that a trial can serve as a part
        self._share(np.ones(table.shape) if isinstance(table, da.Array) else table, self.open_periods())

    def _align_arguments(self) -> None:
        for name in {"hour", "to"} & set(self.arguments):
            value = self.arguments[name]
            if value is None and name == "hour":
                self.arguments[name] = self._defaults[name]
            elif name == "hour" and is_table(value):
                self.arguments[name] = checked_periods(value, self.ids)
            elif isinstance(value, Mapping):
                day = day_windows(value, self.daily)
                tables = day.ends | {LENGTHS[extreme]: table for extreme, table in day.lengths.items()}
                self.arguments[name] = {
                    key: own.transpose("station", "time", missing_dims="ignore") if own.ndim else float(own)
                    for key, own in tables.items()
                }
            elif value is not None and not (isinstance(value, str) and value.isalpha()):
                table = dated_hours(value, self.daily)
                if "dating" in table.coords:  # in full, so that both are compared like the record
                    sizes = {dim: self.daily.sizes[dim] for dim in ("station", "time")}
                    coords = {dim: self.daily[dim].variable for dim in sizes}
                    dating = table["dating"].variable.set_dims(sizes)
                    table = xr.DataArray(table.variable.set_dims(sizes), coords | {"dating": dating})
                self.arguments[name] = table.transpose("station", "time", missing_dims="ignore")
                if not table.ndim:
                    self.arguments[name] = value if isinstance(value, Real) and value else float(table)
        prior, stations = self.arguments.get("prior"), self.daily["station"].values
        if not isinstance(prior, xr.DataArray) and np.shape(prior) == (len(stations), 24):  # type: ignore[arg-type]
            self.arguments["prior"] = xr.DataArray(prior, {"station": stations}, ("station", "hour"))

    def adopt_defaults(self, manifest: Manifest) -> None:
        """What the call leaves out stays as the run began, where another release had other defaults."""
        settings, self._latest = manifest.current_settings, None
        if settings["operation"] != self.operation:
            return
        if manifest.from_first_release:
            self._first_release, self.arguments["require"] = True, "hourly"
        if "to" not in self.given and settings.get("to") == 24 and "check_hour" not in settings:
            self.arguments["to"] = 24
        for name, former in manifest.former_defaults.items():
            if name not in self.given:
                self.arguments[name] = former
        for name in self._defaults.keys() - settings.keys() - {"require"}:  # which that release lacked
            if _plain(self.arguments[name]) == _plain(self._defaults[name]):
                del self.arguments[name]
        if settings.get("regions") != _plain(self.parameters.centres.round(6)) and self.hourly["tas"].size:
            # The first release gave a small network one region, at the middle of its hourly stations.
            sites = network_of(self.hourly).sites
            middle = region_centres(sites[~sites.gridded], own=True)
            if len(middle) == 1 and settings.get("regions") == _plain(middle.round(6)):
                kernel, values, lags = (
                    self.parameters.kernel,
                    self.parameters.values,
                    self.parameters.cycle_lags,
                )
                self.parameters = Parameters(kernel, values[:1], middle, lags[:1])
                vars(self).pop("neighbours_used", None)
        if self._first_release:
            self.neighbours_used = self._digested_by_first_release()

    def is_default(self, name: str) -> bool:
        return name in self._defaults and _plain(self.arguments[name]) == _plain(self._defaults[name])

    def _digested_by_first_release(self) -> np.ndarray:
        """The targets' nearest hourly stations in range, and the regions' nearest at any distance."""
        network, wanted = network_of(self.hourly), int(self.fit["parameters"].attrs["neighbours"])
        lat, lon, centres = self.daily["lat"].values, self.daily["lon"].values, self.parameters.centres
        near = NeighbourIndex(network, lat, lon, self.max_km, wanted).ranked
        fitting = NeighbourIndex(network, centres[:, 0], centres[:, 1], np.inf, 0)
        rows = [each.ravel() for each in (*near, fitting.open_during(network.time[0], network.time[-1]))]
        return np.isin(np.arange(len(network.sites)), np.concatenate(rows))

    def settle(self, manifest: Manifest) -> None:
        """Take the run's parameters, and the neighbours' periods as the run first saw them."""
        self._share(manifest.table, manifest.open_periods)

    def settled_parameters(self) -> xr.Dataset:
        """As much of a fit as ``params=`` needs."""
        return xr.Dataset({name: v for name, v in self._shared.items() if set(v.dims) <= set(REGION_DIMS)})

    def _share(self, table: np.ndarray, open_periods: dict[str, dict[str, int]]) -> None:
        self._settled = fingerprint(np.asarray(table, float), open_periods)
        hourly = self.hourly.drop_vars(OPEN_PERIODS, errors="ignore")
        for name, known in open_periods.items():
            times = [known.get(label, "NaT") for label in hourly["station"].values.tolist()]
            hourly = hourly.assign_coords({name: ("station", np.array(times, "M8[ns]"))})
        attrs = self.fit["parameters"].attrs | ({} if checks_enabled(self.fit) else {CHECKS_ATTRIBUTE: "off"})
        self._shared = (
            dict(as_neighbours(_in_rows(hourly)).variables) if hourly.sizes["station"] else {}
        ) | {
            "parameters": xr.Variable(("region", "parameter"), table[:, :-1], attrs),
            "region_cycle_lag": xr.Variable("region", table[:, -1]),
            "parameter": xr.Variable("parameter", list(self.parameters.kernel.parameters)),
            "region_lat": xr.Variable("region", self.parameters.centres[:, 0]),
            "region_lon": xr.Variable("region", self.parameters.centres[:, 1]),
        }

    def open_periods(self) -> dict[str, dict[str, int]]:
        ids = self.hourly["station"].values.tolist()
        return {
            name: dict(
                zip(ids, self.hourly[name].values.astype("M8[ns]").view(np.int64).tolist(), strict=True)
            )
            for name in OPEN_PERIODS
            if name in self.hourly.variables
        }

    def daily_arrays(self) -> dict[str, Any]:
        """Everything on (station, time) that the result depends on."""
        hours = {name: self.arguments.get(name) for name in ("hour", "to")}
        tables = {name: v for name, v in hours.items() if isinstance(v, xr.DataArray) and v.ndim == 2}
        if "hour" in tables and "dating" in tables["hour"].coords:
            tables["dating"] = tables["hour"]["dating"]
        for name in ("hour", "to"):
            if isinstance(own := self.arguments.get(name), Mapping):
                tables |= {f"{name} of {key}": v for key, v in own.items() if np.ndim(v) == 2}
        return {str(name): array.data for name, array in (dict(self.daily.data_vars) | tables).items()}

    @cached_property
    def neighbours_used(self) -> np.ndarray:
        """Which hourly stations could serve a target, or the fit of a region."""
        network, max_km, centres = network_of(self.hourly), self.max_km, self.parameters.centres
        lat, lon = self.daily["lat"].values, self.daily["lon"].values
        used = network.within(lat, lon, max_km)
        used |= network.within(centres[:, 0], centres[:, 1], reach_km(max_km))
        cells = NeighbourIndex(network, lat, lon, max_km, 0).ranked[1]
        used[cells[cells >= 0]] = True
        return used

    def _about_daily_neighbours(self) -> dict[str, str]:
        if (others := self.daily_neighbours) is None:
            return {}
        about = [others.attrs[name] for name in ("extremes", EXCESS, CHECKS_ATTRIBUTE)]
        axes = (others[name] for name in ("station", "time", *PLACES))
        return {"daily neighbours": "digest " + digest(*axes, sorted(map(str, others.data_vars)), *about)}

    @property
    def choices(self) -> set[str]:
        """The settings that the user chooses. The others describe the inputs."""
        return {"operation", "checks", *_FIT_SETTINGS, *self.arguments, *_SAMPLER_OPTIONS}

    def settings(self) -> dict[str, Any]:
        """All that decides the result, apart from the temperatures and the fitted parameters."""
        attrs, daily, large = self.fit["parameters"].attrs, self.daily, self.daily_arrays()
        hourly = self.hourly.coords.to_dataset().isel(station=self.neighbours_used)
        places = [name for name in ("station", "lat", "lon", "elevation") if name in hourly.variables]
        return (
            {"version": __version__, "operation": self.operation}
            | {
                name: BY_STATION_AND_DATE if name in large else _plain(v)
                for name, v in self.arguments.items()
                if name != "require" or not self._first_release
            }
            | excess_attribute(daily)
            | self._about_daily_neighbours()
            | {name: _plain(attrs[name]) for name in _FIT_SETTINGS}
            | {
                "extremes": kind_of_extremes(self.arguments["extremes"], daily.attrs),
                "checks": checks_enabled(self.fit),
                "daily variables": ", ".join(
                    f"{name} {array.dtype}" for name, array in sorted(large.items())
                ),
                "daily stations": _plain(daily["station"].values),
                "daily positions": "digest " + digest(daily["lat"], daily["lon"], daily["elevation"]),
                "clocks": "digest " + digest(daily["utc_offset"], daily["timezone"]),
                "dates": " to ".join(np.datetime_as_string(daily["time"].values[[0, -1]], "D")),
                "hourly stations": "digest " + digest(*(hourly[name] for name in places)),
                "hourly times": _plain(hourly["time"].values),
                "regions": _plain(self.parameters.centres.round(6)),
            }
        )

    def grid(self) -> dict[str, Any] | None:
        """The coordinates of a fit that is a grid, as JSON can hold them."""
        layout = main_layout(self.fit)
        if layout is None or len(layout.space) != 2:
            return None
        names = sorted({layout.lat, layout.lon, *layout.space} & set(self.fit.variables))  # type: ignore[type-var]
        coords = {name: self.fit.variables[name].compute() for name in names}
        return {
            "sizes": {dim: self.fit.sizes[dim] for dim in layout.space},
            "coords": {name: v.to_dict() | {"dtype": v.dtype.str} for name, v in coords.items()},
        }

    @property
    def is_quick(self) -> bool:
        """Whether most years take only milliseconds, as no hourly curve is drawn for them."""
        return self.arguments.get("sampler") in ("auto", "direct") and not self.hourly["tas"].size

    @cached_property
    def input_layers(self) -> set[str]:
        """The names of the dask layers that make the inputs."""
        inputs = self.fit, self.daily, self.hourly, self.daily_neighbours
        graphs = (ds.__dask_graph__() for ds in inputs if ds is not None)
        return {name for graph in graphs for name in getattr(graph, "layers", ())}

    def measure(self, one_station: xr.Dataset) -> None:
        """Note the sizes of a station's result."""
        self.station_bytes = {str(name): v.nbytes for name, v in one_station.data_vars.items()}
        self.draws = frozenset(str(name) for name, v in one_station.items() if v.dims[:1] == ("sample",))

    def part_size(self) -> int:
        room = min(_BYTES_A_PART, usable_memory().size / _PARTS_IN_MEMORY) // sum(self.station_bytes.values())
        years = _QUICK_STATION_YEARS_A_PART if self.is_quick else _STATION_YEARS_A_PART
        limits = years // self.years, _MOST_STATIONS_A_PART, room
        return max(int(min(limits)), 1)

    def parts(self, size: int) -> list[list[int]]:
        return compact_groups(self.daily["lat"].values, self.daily["lon"].values, size)

    @cached_property
    def _outermost_clocks(self) -> set[int]:
        """The stations whose readings begin first and end last: they set the time axis of the draws."""
        clocks = distinct_clocks(self.daily["utc_offset"], self.daily["timezone"]) or {(0.0, ""): 0}
        first, last = self.daily["time"].values[[0, -1]].astype("datetime64[D]")
        hours = np.linspace(1e-3, 24, 97)
        starts, ends = (
            np.array([reading_times(np.full(len(hours), date), hours, *clock) for clock in clocks])
            for date in (first - np.timedelta64(1, "D"), last)
        )
        return set(np.array(list(clocks.values()))[[*starts.argmin(axis=0), *ends.argmax(axis=0)]].tolist())

    @cached_property
    def _dates_with_bounds(self) -> xr.Dataset:
        day = day_windows(self.arguments["to"], self.daily)
        return with_time_bounds(xr.Dataset(coords={"time": self.daily["time"].values}), day)

    def result(self, rows: list[int]) -> xr.Dataset:
        """These stations' lazy result. It takes a while to plan, so the latest is kept."""
        key = fingerprint(rows, self._settled, sorted(self.variables or ()))
        if self._latest is None or self._latest[0] != key:
            self._latest = key, self._result(rows)
        return self._latest[1]

    def _result(self, rows: list[int]) -> xr.Dataset:
        """The tasks of others that only shape its axes are never run."""
        others = self._outermost_clocks - set(rows) if self.operation == "impute" else set()
        chosen = {"station": [*rows, *sorted(others)]}
        daily = self.daily.isel(chosen)
        # Chunked values are checked in the tasks, so a part with only bad stations is no error.
        near = serving(self.daily_neighbours, daily, self.max_km)
        piece = _in_rows(daily).assign(self._shared | as_daily_neighbours(near))
        arguments = dict(self.arguments)
        arguments |= {
            name: _hours_of(arguments[name], chosen, self.ids) for name in {"hour", "to"} & set(arguments)
        }
        result = getattr(piece.tobs, self.operation)(**arguments)
        if isinstance(to := self.arguments.get("to"), xr.DataArray | Mapping) or is_national(to):
            result["time_bnds"].data = self._dates_with_bounds["time_bnds"].data
            result["time"].attrs["comment"] = self._dates_with_bounds["time"].attrs["comment"]
        if self.variables is not None:
            result = result.drop_vars(set(result.variables) - self.variables)
        return result.isel(station=slice(len(rows))) if others else result
