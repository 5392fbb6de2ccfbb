"""The hour of observation: ``infer_hour`` and ``detect_changes``."""

from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from xr_tobs.conventions.arguments import positive_number
from xr_tobs.conventions.cf import flag_attributes
from xr_tobs.conventions.national_days import ENDS, LATEST_END, LENGTHS
from xr_tobs.conventions.seeds import station_seed
from xr_tobs.correction.calls.arguments import by_station_and_date
from xr_tobs.correction.calls.fits import unpack
from xr_tobs.correction.calls.results import (
    basis_variable,
    commonest_basis,
    delivered,
    labelled,
    station_notes,
)
from xr_tobs.correction.graph.inputs import Inputs
from xr_tobs.correction.graph.mapping import map_job
from xr_tobs.correction.graph.stations import map_stations
from xr_tobs.correction.graph.windows import plan_windows
from xr_tobs.correction.model.flags import Status
from xr_tobs.correction.model.habit import OWN_WINDOWS, Dating
from xr_tobs.correction.model.hour import posterior
from xr_tobs.correction.model.hour.course import Course
from xr_tobs.correction.model.hour.evidence import Evidence
from xr_tobs.correction.model.hour.states import hours_of
from xr_tobs.correction.model.record import MIN
from xr_tobs.correction.tasks.drawing import Sampling
from xr_tobs.correction.tasks.inference import Concordance, HourLikelihood
from xr_tobs.correction.tasks.notes import Note, Notes
from xr_tobs.days.summaries import periods
from xr_tobs.errors import InputError
from xr_tobs.normalise.arrays import elementwise
from xr_tobs.normalise.hour_argument import checked_hours, states_hours

_UNCLEAR = "the data cannot tell the hour of observation"
_MISDATED = "some values seem to be dated a day off, which correct and impute allow for"
_SEPARATE = (
    "the maximum and the minimum seem to have windows of their own, which correct and impute allow for"
)
_WINDOWS = (*ENDS.values(), *LENGTHS.values())
_NOTES: dict[str, tuple[Any, tuple[int, ...]]] = {"notes": (object, (1,))}
_BY_DAY: dict[str, tuple[Any, dict[str, Any]]] = {
    "obs_hour": (np.float32, {}),
    "hour_probability": (
        np.float32,
        {"long_name": "probability that obs_hour is right to 1 h", "units": "1"},
    ),
    "change_probability": (np.float32, {}),
    "dating": (np.int8, {"long_name": "how the values are dated"} | flag_attributes(Dating)),
    "segment": (np.int16, {"long_name": "number of the period with one habit", "units": "1"}),
    "disagrees_with_file": (bool, {"long_name": "whether the data rule out the time on file"}),
} | dict.fromkeys(_WINDOWS, (np.float32, {}))


def _notes(evidence: np.ndarray, hours: np.ndarray, dating: np.ndarray) -> dict[str, np.ndarray]:
    """Where there was no evidence at all, the windows have said why."""
    unclear = bool(evidence.any() and np.isnan(hours).mean() > 0.5)
    status = Status.HOUR_UNCERTAIN if unclear else Status.OK if evidence.any() else Status.NO_DATA
    rule = _SEPARATE if np.isin(dating, list(OWN_WINDOWS)).any() else _MISDATED if dating.any() else ""
    reason = _UNCLEAR if unclear else rule
    return {"notes": np.array([Notes((Note(status, reason),))], object)}


def _daily_prior(weights: np.ndarray, on_file: np.ndarray) -> np.ndarray:
    """Shape (days, 24); weights of NaN ask for the time on file."""
    if np.isnan(weights).any():
        return posterior.prior_from_file(on_file[MIN])
    return np.broadcast_to(weights / weights.sum(), (on_file.shape[1], 24))


def evidence_arrays(arrays: dict[str, da.Array]) -> list[da.Array]:
    """The concordance score has only the first."""
    return [arrays[name] for name in ("evidence", "kind", "lag") if name in arrays]


def evidence_of(table: np.ndarray, kind: np.ndarray, lag: np.ndarray) -> Evidence:
    return Evidence(table.T.reshape(-1, len(Dating), 24), kind, lag)


def _infer_station(
    basis: np.ndarray,
    weights: np.ndarray,
    on_file: np.ndarray,
    table: np.ndarray,
    *doubts: np.ndarray,
    firsts: np.ndarray,
) -> dict[str, np.ndarray]:
    if doubts:
        totals = posterior.one_habit_a_period(evidence_of(table, *doubts), firsts)
    else:
        totals = np.add.reduceat(table.T, firsts)[:, None]
    result = posterior.by_period(totals, np.add.reduceat(_daily_prior(weights, on_file), firsts))
    result["basis"] = np.array([commonest_basis(days) for days in np.split(basis, firsts[1:])])
    informed = np.add.reduceat(table.any(axis=0), firsts) > 0
    return result | _notes(table, result["best_hour"][informed], result["best_dating"])


def _follow_station(
    table: np.ndarray,
    kind: np.ndarray,
    lag: np.ndarray,
    weights: np.ndarray,
    on_file: np.ndarray,
    name: np.ndarray,
    rate: float,
    draws: int,
    seed: int,
) -> dict[str, np.ndarray]:
    course = Course(evidence_of(table, kind, lag), _daily_prior(weights, on_file), rate)
    result = posterior.by_day(course, on_file, trust_file=bool(np.isnan(weights).any()))
    result["states"] = course.draws(draws, np.random.default_rng(station_seed(seed, str(name[0]), 3)))
    informed = course.evidence.informed
    return result | _notes(table, result["obs_hour"][informed], result["dating"][informed])


def _ends_on_file(daily: xr.Dataset) -> Any:
    """The ends on file of the two extremes' windows, on (2, station, time); NaN where there are none."""

    def stated(name: str, latest: float) -> Any:
        return elementwise(checked_hours, by_station_and_date(daily[name], daily), latest)

    shape = daily.sizes["station"], daily.sizes["time"]
    shared = stated("obs_hour", 24) if "obs_hour" in daily else np.float32(np.nan)
    if not any(name in daily for name in ENDS.values()):
        return np.broadcast_to(shared, (2, *shape))
    ends = np.stack(
        [stated(name, LATEST_END) if name in daily else np.full(shape, np.nan) for name in ENDS.values()]
    )
    return np.where(np.isnan(ends), shared, ends)


def _prior_arrays(prior: Any, daily: xr.Dataset) -> list[Any]:
    """Each station's weights for the 24 hours, and its times on file."""
    stations, on_file = daily.sizes["station"], _ends_on_file(daily)
    if isinstance(prior, str) and prior in ("file", "obs_hour"):
        if not states_hours(daily):
            raise InputError("`prior='file'` needs obs_hour, which this record lacks. Leave `prior=` out.")
        return [np.full((stations, 24), np.nan), on_file]
    advice = (
        "prior must be 'file', or 24 weights for the hours 0-23, none negative, or such a DataArray on hour"
    )
    try:
        if isinstance(prior, xr.DataArray):
            if "hour" in prior.coords:
                prior = prior.assign_coords(hour=prior["hour"] % 24).reindex(hour=range(24), fill_value=0)
            if "station" in prior.dims:
                prior = prior.assign_coords(station=prior["station"].astype(str)).sel(
                    station=daily["station"].values
                )
            prior = prior.transpose(..., "hour").values
        weights = np.broadcast_to(np.ones(24) if prior is None else np.asarray(prior, float), (stations, 24))
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{advice} and perhaps station.") from None
    if not (np.isfinite(weights).all() and (weights >= 0).all() and weights.any(axis=1).all()):
        raise InputError(f"{advice}; some must be positive.")
    return [weights, on_file]


def infer_hour(
    fit: xr.Dataset,
    method: str,
    freq: str | None,
    prior: Any,
    extremes: str | None,
    sampling: Sampling,
    require: str | None,
) -> xr.Dataset:
    if method not in ("likelihood", "concordance"):
        raise InputError(f"method must be 'likelihood' or 'concordance', not {method!r}.")
    daily, inputs = unpack(fit, extremes, require)
    priors, dates = _prior_arrays(prior, daily), inputs.dates.astype("datetime64[D]")
    labels, first_dates = periods(dates, freq)
    firsts, count = np.searchsorted(dates, first_dates), len(labels)
    job = HourLikelihood(sampling.seed) if method == "likelihood" else Concordance(first_dates, sampling)
    windows = plan_windows(dates, monthly=sampling.monthly and method == "concordance")
    arrays = map_job(inputs, job, windows)
    outputs: dict[str, Any] = {
        "probability": (float, (count, 24)),
        "best_hour": (float, (count,)),
        "score": (float, (count, 24)),
        "dating": (float, (count, len(Dating))),
        "best_dating": (np.int8, (count,)),
        "basis": (np.int8, (count,)),
    } | dict.fromkeys(_WINDOWS, (np.float32, (count,)))
    found = map_stations(
        partial(_infer_station, firsts=firsts),
        [arrays["basis"], *priors, *evidence_arrays(arrays)],
        outputs | _NOTES,
    )

    by_hour = "station", "time", "hour"
    coords: dict[str, Any] = {"time": labels, "hour": np.arange(24, dtype=np.int32)}
    variables: dict[str, Any] = {"probability": (by_hour, found["probability"])}
    variables["best_hour"] = by_hour[:2], found["best_hour"]
    variables |= basis_variable(found["basis"], "time")
    if method == "concordance":
        variables["concordance"] = by_hour, found["score"], {"long_name": "concordance score", "units": "1"}
    else:
        about = {"long_name": "probability of each way of dating the values", "units": "1"}
        variables["dating_probability"] = ("station", "time", "dating"), found["dating"], about
        variables |= {name: (by_hour[:2], found[name]) for name in _WINDOWS}
        coords["best_dating"] = by_hour[:2], found["best_dating"], _BY_DAY["dating"][1]
        coords["dating"] = np.array([dating.name.lower() for dating in Dating])
    result = labelled(variables | station_notes(arrays, found), coords, daily)
    result = (
        result.isel(time=0, drop=True) if freq is None else result.transpose(..., "time")
    )  # as CF orders them
    return delivered(
        result, fit, "infer_hour", method=method, freq=freq, prior=prior, require=require, seed=sampling.seed
    )


def follow(
    daily: xr.Dataset, inputs: Inputs, prior: Any, rate: float, draws: int, seed: int
) -> tuple[dict[str, da.Array], dict[str, da.Array]]:
    """The windows' results, and each station's hidden Markov model with ``draws`` of its states."""
    priors, days = _prior_arrays(prior, daily), len(inputs.dates)
    arrays = map_job(inputs, HourLikelihood(seed), plan_windows(inputs.dates))
    outputs = {name: (dtype, (days,)) for name, (dtype, _) in _BY_DAY.items()} | {
        "states": (np.int16, (draws, days))
    }
    function = partial(_follow_station, rate=rate, draws=draws, seed=seed)
    return arrays, map_stations(
        function, [*evidence_arrays(arrays), *priors, inputs.ids[:, None]], outputs | _NOTES
    )


def detect_changes(
    fit: xr.Dataset, prior: Any, changes_a_year: float, extremes: str | None, seed: int, require: str | None
) -> xr.Dataset:
    daily, inputs = unpack(fit, extremes, require)
    arrays, found = follow(daily, inputs, prior, positive_number("changes_a_year", changes_a_year), 0, seed)
    variables: dict[str, Any] = {
        name: (("station", "time"), found[name], attrs) for name, (_, attrs) in _BY_DAY.items()
    }
    variables |= basis_variable(arrays["basis"], "time")
    if states_hours(daily):
        variables["obs_hour_on_file"] = ("station", "time"), hours_of(_ends_on_file(daily)[MIN])
    result = labelled(variables | station_notes(arrays, found), {"time": inputs.dates}, daily).set_coords(
        "dating"
    )
    return delivered(
        result, fit, "detect_changes", prior=prior, changes_a_year=changes_a_year, require=require, seed=seed
    )
