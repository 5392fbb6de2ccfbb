"""``regional`` as a labelled Dataset, and what a user must hear about it."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xr_tobs.conventions.cf import DIFFERENCE, NUMBER
from xr_tobs.correction.model.flags import DOUBTS
from xr_tobs.errors import InputError
from xr_tobs.io.cf import finish
from xr_tobs.normalise.arrays import warn
from xr_tobs.normalise.names import listing
from xr_tobs.trends import calls
from xr_tobs.trends.anomalies import COMPONENTS, Baseline, Stations, average
from xr_tobs.trends.by_period import COUNTED, ByPeriod, refuse_rules, stored
from xr_tobs.trends.estimates import STATION_ROWS, SYSTEMATIC, midpoint
from xr_tobs.trends.periods import Periods
from xr_tobs.trends.records import Corrected, Place
from xr_tobs.trends.regions import Places, ids_by_position
from xr_tobs.trends.statistics import MIDRANGE, Rules, series_names, weighted

_ROWS = SYSTEMATIC.start + COMPONENTS


def station_means(place: Place, periods: Periods, rules: Rules) -> list[np.ndarray]:
    """A series for each extreme."""
    return [each.series() for each in weighted(place, periods, rules).values()]


def _averages(
    networks: np.ndarray,
    status: np.ndarray,
    lat: np.ndarray,
    lon: np.ndarray,
    *,
    names: list[str],
    members: list[np.ndarray],
    weighting: Callable[[np.ndarray, np.ndarray], Stations],
    baseline: Baseline,
    ids: np.ndarray | None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each region's series, with its counts of stations used and left out as more rows; and two lists of ids.

    `networks` is on (station, quantity, row, period), and lacks the midpoint of the extremes.
    """
    stations, ids = weighting(lat, lon), ids_by_position(lat, lon) if ids is None else ids
    series = np.empty((len(members), len(names), _ROWS + 2, networks.shape[-1]))
    left_out, doubtful = np.empty(len(members), object), np.empty(len(members), object)
    for region, own in enumerate(members):
        used = np.zeros(len(own), bool)
        for k, name in enumerate(names):
            network = midpoint(networks[own, 0], networks[own, 1]) if name == MIDRANGE else networks[own, k]
            found = average(network, stations[own], baseline)
            series[region, k] = np.vstack([found.series, found.stations, found.left_out])
            used |= found.used
        left_out[region] = ", ".join(ids[own][~used])
        doubtful[region] = ", ".join(ids[own][used & np.isin(status[own], DOUBTS)])
    return series, left_out, doubtful


def _station_series(
    source: Corrected | ByPeriod, freq: Any, rules: Rules
) -> tuple[Periods, Any, dict[str, str]]:
    """The periods; a function that gives the stations' series; and each quantity in words."""
    if isinstance(source, Corrected):
        periods = Periods.of(source.dates, freq)
        sizes = {"quantity": len(source.extremes), "row": STATION_ROWS, "period": len(periods)}
        series = partial(source.apply, partial(station_means, periods=periods, rules=rules), sizes, float)
        return periods, series, {name: f"mean {calls.WORDS[name]}" for name in series_names(source.extremes)}
    if source.regional:
        raise InputError(
            "This result is a regional mean already. Call regional() on the result for the stations."
        )
    refuse_rules(rules, "regional")
    kept = source.periods.yearly and isinstance(freq, str) and freq == "YS"
    periods = source.periods if kept else Periods.of(source.periods.dates, freq)
    rows = xr.Variable.concat([source.series(name, periods) for name in source.names], "quantity")
    words = {
        name: source.ds[name].attrs.get("long_name", name).removesuffix(", corrected")
        for name in source.names
    }
    return periods, partial(rows.transpose, ..., "quantity", "row", "period"), words


def regional(
    source: Corrected | ByPeriod, freq: Any, years: Any, weights: Any, regions: Any, rules: Rules
) -> xr.Dataset:
    periods, station_series, words = _station_series(source, freq, rules)
    baseline, about = Baseline.of(periods, years), source.about_places()
    places = Places(about, {dim: source.ds.sizes[dim] for dim in source.space})
    members = {"all": np.arange(places.count)} if regions is None else places.grouped(regions)
    known = {"members": list(members.values()), "weighting": places.weighting(weights), "baseline": baseline}

    networks = xr.Variable(("place", "quantity", "row", "period"), places.in_a_row(station_series()))
    arrays = [networks, places.variable("status", 0), *places.position]
    sizes = {"region": len(members), "series": len(words), "found": _ROWS + 2}
    series, left_out, doubtful = xr.apply_ufunc(
        partial(_averages, names=list(words), ids=places.ids if places.named else None, **known),  # type: ignore[arg-type]
        *(each.chunk(-1) if source.lazy else each.compute() for each in arrays),
        input_core_dims=[each.dims for each in arrays],
        output_core_dims=[[*sizes, "period"], ["region"], ["region"]],
        dask="parallelized",
        output_dtypes=[float, object, object],
        dask_gufunc_kwargs={"output_sizes": sizes},
    )

    variables: dict[str, Any] = {}
    for k, (name, what) in enumerate(words.items()):
        own = series.data[:, k]
        rows = xr.Variable(("region", "row", "period"), own[:, :_ROWS])
        variables |= stored(
            name, rows, f"regional anomaly of the {what}", NUMBER if name in COUNTED else DIFFERENCE
        )
        for row, (ending, which) in enumerate(
            (
                ("_stations", "in the mean"),
                ("_stations_left_out", "with a value, but no anomaly or no weight"),
            ),
            _ROWS,
        ):
            attrs = {"long_name": f"number of stations {which}"} | NUMBER
            variables[name + ending] = ("region", "time"), own[:, row].astype(np.int32), attrs
    variables["left_out"] = "region", left_out.data, {"long_name": "stations that are in no period's mean"}
    variables["doubtful"] = (
        "region",
        doubtful.data,
        {"long_name": "stations in the mean whose status is doubtful"},
    )
    attrs = about.attrs | {"baseline": f"{baseline.first}-{baseline.last}"}
    result = calls.with_periods(xr.Dataset(variables, {"region": list(members)}, attrs), periods)
    result = result.isel(region=0, drop=True) if regions is None else result
    arguments = {"freq": freq, "baseline": years, "weights": weights, "regions": regions}
    return finish(result, "regional", **arguments, **calls.described(rules))


def _named(lists: xr.DataArray) -> list[str]:
    return list(dict.fromkeys(name for text in np.ravel(lists.values) if text for name in text.split(", ")))


def warn_of_stations(result: xr.Dataset, rules: Rules) -> None:
    if left_out := _named(result["left_out"]):
        warn(
            f"Left out of the regional mean: {listing(left_out)}; the variable left_out names them all. A "
            "station needs a weight, which by area takes a position. It also needs complete periods in half "
            f"of the baseline ({result.attrs['baseline']}), or in five years that it shares with stations "
            "that have those. Another `baseline=`, or a larger `max_missing_days=` and `max_gap_days=`, may "
            "bring it in."
        )
    if not rules.omit_doubtful and (doubtful := _named(result["doubtful"])):
        warn(
            f"The regional mean includes {listing(doubtful)}, whose status is doubtful; see status_reason. "
            "`doubtful='omit'` treats their doubtful days as missing."
        )
