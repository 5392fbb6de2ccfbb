"""Tables of examples for the training, each row a new day at a simulated observer's station."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from tuning.direct import observers
from tuning.direct.observers import PADDING, Hourly, Instrument
from xr_tobs.correction.model.direct.distribution import (
    ABOVE,
    BELOW,
    BETWEEN,
    HIGHER,
    LOWER,
    Support,
    support,
)
from xr_tobs.correction.model.direct.features import features
from xr_tobs.correction.model.direct.overlap import Overlap, overlap
from xr_tobs.correction.model.direct.series import SIGN
from xr_tobs.correction.model.record import Record

# Each network's share of the examples.
SHARES = {
    "tmy3": 0.5, "brazil": 0.21, "us_long": 0.08, "us_airports": 0.04, "finland2023_2024": 0.05,
    "ireland2017": 0.03, "netherlands1996_2024": 0.03, "us_deserts": 0.015, "tyrol2006_2018": 0.01,
    "minas2020": 0.01, "rio_grande2020": 0.015, "brasilia2021_2024": 0.01,
}  # fmt: skip
RUN = 73  # consecutive days in an example: a fifth of a year
_FEWEST_SCORED = 4  # days of a run
# The rows of the table of targets, for each extreme.
ROWS = {"start": 5, "width": 3, "possible": 5, "highest": 2, "shared": 1}
ROWS |= dict.fromkeys(["truth", "outcome", "place", "unread", "weight"], 1)


@dataclass(frozen=True)
class Observer:
    instrument: Instrument
    record: Record
    days: Overlap


def random_observer(
    hourly: Hourly, new_hour: float, rng: np.random.Generator, hour: int | None = None
) -> Observer:
    instrument = Instrument(hourly, observers.random_thermometer(hourly, rng), rng)
    record = instrument.record(hour or observers.random_hours(rng), at_obs=rng.random() < 0.4)
    record, long = observers.with_lapses(record, rng)
    return Observer(instrument, record, overlap(record, record.values, long, instrument.spans(new_hour)))


def targets(observer: Observer, allowed: Support, step: float, rng: np.random.Generator) -> np.ndarray:
    """Shape (row, 2, days), as ``ROWS`` lists them. Temperatures count from the higher recorded value."""
    days, high, low = observer.days, allowed.start[HIGHER], allowed.start[LOWER]
    truth = SIGN * observer.instrument.truth(days.spans).T
    scored = np.isfinite(truth) & days.covered & (days.offsets.min(axis=0) >= 1) & (days.second > days.first)
    truth = np.where(scored, truth, high)
    likeliest = [truth > high + 0.01, truth > high - 0.01, truth > low + 0.01, truth > low - 0.01]
    outcome = np.select(likeliest, [ABOVE, HIGHER, BETWEEN, LOWER], BELOW)
    outcome = np.where((outcome == HIGHER) & ~allowed.possible[HIGHER], ABOVE, outcome)
    outcome = np.where(
        np.take_along_axis(allowed.possible, outcome[None], 0)[0] | (outcome == ABOVE),
        outcome,
        np.where(allowed.possible[LOWER], LOWER, HIGHER),
    )
    scored &= np.take_along_axis(allowed.possible, outcome[None], 0)[0]
    start = np.take_along_axis(allowed.start, outcome[None], 0)[0]
    width = np.take_along_axis(allowed.width, np.maximum(outcome - BETWEEN, 0)[None], 0)[0]
    ranged = (outcome >= BETWEEN) & (abs(width) > step / 2)
    place = abs((truth + step * rng.uniform(-0.5, 0.5, truth.shape) - start) / np.where(ranged, width, 1))
    place = np.where(ranged, np.clip(1 - abs(1 - place), 0.002, 0.998), -1)

    reading, missing = days.ends[days.first], np.isnan(days.pair)
    earlier = SIGN * observer.instrument.extremes(np.column_stack([days.spans[:, 0], reading])).T
    unread = np.where(missing[0], earlier > truth - 0.01, earlier < truth - 0.01)
    unread = np.where((outcome == BELOW) & (missing[0] != missing[1]), unread, -1)
    weight = scored * np.array([0.1, 0.5, 1])[days.binding.sum(axis=0)]
    singles = [allowed.shared & scored, truth - high, outcome, place, unread, weight]
    return np.concatenate([allowed.start - high, allowed.width, allowed.possible, allowed.highest, singles])


def runs(tables: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Tables that end with a year's days, as (run, ..., day) in half precision, without the emptiest runs."""
    cut = {
        name: np.moveaxis(table[..., PADDING:-PADDING].reshape(*table.shape[:-1], -1, RUN), -2, 0)
        for name, table in tables.items()
    }
    kept = (cut["targets"][:, -1] > 0).any(axis=1).sum(axis=-1) >= _FEWEST_SCORED
    return {name: table[kept].astype(np.float16) for name, table in cut.items()}


def gathered(parts: Iterable[tuple[int, dict[str, np.ndarray]]], most_years: int) -> dict[str, np.ndarray]:
    """The runs of many years in one set of tables, with the fold of each."""
    found: dict[str, np.ndarray] = {}
    count, room = 0, most_years * (365 // RUN)
    for fold, tables in parts:
        tables = runs(tables)
        tables["fold"] = np.full(size := len(tables["targets"]), fold)
        if count + size > room:
            break
        for name, table in tables.items():
            if name not in found:
                found[name] = np.empty((room, *table.shape[1:]), table.dtype)
            found[name][count : count + size] = table
        count += size
    return {name: table[:count] for name, table in found.items()}


def single_years(rng: np.random.Generator) -> Iterator[tuple[int, dict[str, np.ndarray]]]:
    """Without end: a random observer's fold, features and targets."""
    networks = [observers.load(name) for name in SHARES]
    while True:
        network = networks[rng.choice(len(networks), p=list(SHARES.values()))]
        hourly = network[rng.integers(len(network))]
        observer = random_observer(hourly, 24 if rng.random() < 0.8 else observers.random_hour(rng), rng)
        described = features(observer.days, observer.record, hourly.year.lat, hourly.year.lon)
        wanted = targets(observer, support(observer.days, described), described.step, rng)
        yield hourly.year.fold, {"input": described.table, "targets": wanted}
