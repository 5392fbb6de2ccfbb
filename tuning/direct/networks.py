"""Examples for the training with daily neighbours: whole networks of simulated observers."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import xarray as xr

from benchmarks.networks import data_folder
from tuning.direct import observers
from tuning.direct.examples import random_observer, targets
from tuning.direct.observers import DAYS, Hourly, Instrument
from xr_tobs.correction.model.direct import neighbours
from xr_tobs.correction.model.direct.neighbours import FARTHEST_KM, MOST_NEIGHBOURS, TEMPERATURES
from xr_tobs.correction.model.direct.overlap import overlap
from xr_tobs.correction.model.direct.single import predict
from xr_tobs.correction.model.direct.weights import Weights
from xr_tobs.correction.model.record import Record
from xr_tobs.gp.sites import Sites

# How many years of each network are drawn in one round.
_YEARS = {"tmy3": 1, "brazil": 1, "finland2023_2024": 3, "ireland2017": 2, "netherlands1996_2024": 8}
_YEARS |= {"us_airports": 16, "minas2020": 1, "rio_grande2020": 1}
_AT_MIDNIGHT, _UNRELIABLE = 0.07, 0.1  # shares of the observers


@cache
def _source_years() -> xr.DataArray:
    return xr.load_dataset(data_folder() / "hourly" / "tmy3" / "tmy3.nc").source_year


def same_weather(group: Sequence[Hourly]) -> np.ndarray:
    """Shape (station, station, month): the possible neighbours. TMY3 takes each month from any year."""
    clock = np.array([each.year.utc_offset for each in group])
    years = np.zeros((len(group), 12))
    if group[0].year.network == "tmy3":
        years = _source_years().sel(station=[each.year.station for each in group]).values
    return (years[:, None] == years) & ((clock[:, None] == clock) & ~np.eye(len(group), dtype=bool))[
        ..., None
    ]


def sites_of(group: Sequence[Hourly]) -> Sites:
    places = np.array([(each.year.lat, each.year.lon, each.year.elevation) for each in group])
    return Sites(*places.T, np.zeros(len(group), bool))


def by_year(network: str) -> list[list[Hourly]]:
    groups = defaultdict(list)
    for each in observers.load(network):
        groups[each.year.year].append(each)
    return [group for group in groups.values() if len(group) > 2]


def _unreliable(instrument: Instrument, record: Record, rng: np.random.Generator) -> Record:
    """With a wrong hour, wrong dates or careless values."""
    fault = rng.integers(4)
    if fault < 2:
        hour = (record.habit.hour + (rng.integers(24) if fault else rng.choice([-2, -1, 1, 2])) - 1) % 24 + 1
        return replace(record, habit=instrument.habit(hour))
    values = record.values.copy()
    if fault == 2:
        moved = slice(rng.integers(1, 3))
        values[:, moved] = np.roll(values[:, moved], rng.choice([-1, -1, 1]), axis=0)
    else:
        values[:, :2] += np.round(rng.standard_t(4, (DAYS, 2)) * 1.5) / 1.8
    return replace(record, values=values)


def _examples(
    group: Sequence[Hourly], left_out: Sequence[Weights], rng: np.random.Generator
) -> Iterator[tuple[int, dict[str, np.ndarray]]]:
    """Each station's first estimate comes from the weights that did not see it, as a user's would."""
    new_hour = 24 if len(group) > 100 or rng.random() < 0.7 else observers.random_hour(rng)
    summaries, subjects = [], []
    for row, hourly in enumerate(group):
        year, chance = hourly.year, rng.random()
        observer = random_observer(hourly, new_hour, rng, 24 if chance > 1 - _AT_MIDNIGHT else None)
        record, days = observer.record, observer.days
        if chance < _UNRELIABLE:
            record = _unreliable(observer.instrument, record, rng)
            days = overlap(
                record, record.values, np.zeros((DAYS, 2), bool), observer.instrument.spans(new_hour)
            )
        own = predict(left_out[year.fold], days, record, year.lat, year.lon)
        summaries.append(neighbours.summary(own))
        if chance >= _UNRELIABLE:
            subjects.append((row, own, targets(observer, own.allowed, own.described.step, rng)))
    table, sites, day = np.stack(summaries), sites_of(group), np.arange(DAYS)
    usable = same_weather(group) & (sites.separation_km < FARTHEST_KM)[..., None]
    month = group[0].dates.astype("M8[M]").astype(int) % 12
    for row, own, wanted in subjects:
        kept = usable[row] & (rng.random((len(group), 1)) < rng.choice([1, 1, 0.6]))
        km = np.where(kept, sites.separation_km[row, :, None], np.inf)
        count = rng.choice([1, 2, 3, MOST_NEIGHBOURS], p=[0.07, 0.08, 0.1, 0.75])
        nearest = np.argsort(km, axis=0)[np.arange(MOST_NEIGHBOURS) % len(group)]
        valid = (
            np.take_along_axis(kept, nearest, 0)
            & (np.arange(MOST_NEIGHBOURS) < min(count, len(group)))[:, None]
        )
        others = np.moveaxis(table[nearest[:, month], :, :, day], 1, -1)
        others = np.where(valid[:, None, None, month], others, np.nan)
        if np.ptp(nearest, axis=1).any():  # neighbours that change by the month are joined up without steps
            difference, of_month = others[:, 0] - table[row, 0], month[:, None] == np.arange(12)
            offsets = (
                np.nan_to_num(difference)
                @ of_month
                / np.maximum(np.isfinite(difference) @ (1.0 * of_month), 1)
            )
            others[:, TEMPERATURES] -= offsets[:, None, :, month]
        placed = neighbours.placement(sites[np.append(row, nearest)]).reshape(MOST_NEIGHBOURS, 12, -1)
        pairs, present = neighbours.comparisons(own, others, placed[:, month].swapaxes(1, 2))
        wanted[-1] *= present.any(axis=0)
        tables = {"context": neighbours.context(own), "pair": pairs, "present": present}
        yield group[row].year.fold, tables | {"outputs": own.outputs, "targets": wanted}


def network_years(
    left_out: Sequence[Weights], rng: np.random.Generator
) -> Iterator[tuple[int, dict[str, np.ndarray]]]:
    """Without end: a random observer's fold, comparisons with neighbours, and targets."""
    groups = {name: by_year(name) for name in _YEARS}
    while True:
        for name, count in _YEARS.items():
            for chosen in rng.integers(len(groups[name]), size=count):
                yield from _examples(groups[name][chosen], left_out, rng)
