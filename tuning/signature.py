"""Fit the network that reads the hour from a record alone, on every network and without each fold.

python -m tuning signature

Records are made from the hourly readings at random hours and under random rules, half of them with a
volunteer's faults. The loss is the cross-entropy of the days' evidence, summed over spells of 20, 60 and 240
days and discounted for their length as ``hour.evidence`` does. The prior of the examples' hours is added
before the loss is taken, so that the network learns a likelihood.

Real volunteers have faults that no simulation foresees. So a first fit reads the hours of some USHCN records
with their ``tas_at_obs``, which makes the hour plain, and the final fit also learns to find those hours
without it.
"""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
import xarray as xr

from benchmarks.networks import data_folder
from tuning.continent import RESERVED_STATES, chances, every_year
from tuning.folds import is_left_out, versions
from tuning.volunteers import (
    DAYS,
    WHOLE_FAHRENHEIT,
    Practice,
    daylight,
    in_another_climate,
    record,
    solar_hours,
)
from xr_tobs.correction.model.hour import signature
from xr_tobs.correction.model.hour.signature import HARMONICS, MARKED, predictors
from xr_tobs.correction.model.hour.states import HOURS, USUAL_HOURS
from xr_tobs.gp.climate import daily_harmonics

_RECORDS, _YEARS_A_STATION = 30_000, 8  # simulated, and real
_UNITS, _BATCH, _REAL_BATCH, _FIRST_STEPS, _STEPS, _RATE = (96, 64), 28, 6, 1200, 4500, 0.015
_SPELLS = {20: 0.5, 60: 0.5, 240: 1.0}  # days, and their weight in the loss
_DAYS, _HORIZON = max(_SPELLS), 400.0
_RULE_SHARES = (0.76, 0.14, 0.05, 0.05)
_VARIETY = 0.2  # standard deviation of the logarithms of the factors that make another climate
_SCALE = 0.05  # of a day's evidence, so that the weights are about one while they are fitted


class Examples(NamedTuple):
    """Tensors along records. A state is an index of (MARKED, hour)."""

    predictors: torch.Tensor  # (record, day, predictor)
    informed: torch.Tensor  # (record, day)
    clock: torch.Tensor  # (record, harmonic, hour)
    place: torch.Tensor  # (record, 2): latitude and longitude
    truth: torch.Tensor  # (record, state): probabilities
    prior: torch.Tensor  # (record, state): the logarithm of each state's share among such records

    def only(self, rows: np.ndarray) -> "Examples":
        return Examples(*(each[rows] for each in self))

    def outside(self, fold: int | None) -> np.ndarray:
        places, index = np.unique(self.place.numpy(), axis=0, return_inverse=True)
        return np.flatnonzero(~np.array([is_left_out(lat, lon, fold) for lat, lon in places])[index])


class _Record(NamedTuple):
    values: np.ndarray
    daylight: np.ndarray
    solar_hours: np.ndarray
    place: tuple[float, float]
    state: int = 0


def _simulated_shares() -> np.ndarray:
    """Of the states. The commonest hours are drawn more often, and other rules only near their usual ones."""
    common = ((HOURS >= 6) & (HOURS <= 9)) | ((HOURS >= 16) & (HOURS <= 19)) | (HOURS == 24)
    usual = [(first - 1 <= HOURS) & (last + 1 >= HOURS) for first, last in USUAL_HOURS.values()]
    shares = np.array([1 + 1.5 * common, *usual])
    return np.ravel(np.c_[list(_RULE_SHARES)] * shares / shares.sum(axis=1, keepdims=True))


def _practice(rng: np.random.Generator) -> Practice:
    if rng.random() < 0.55:
        return Practice.of_a_volunteer(rng)
    step = rng.choice([WHOLE_FAHRENHEIT, 0.1], p=[0.6, 0.4])
    if rng.random() < 0.3:
        return Practice(step, at_obs=rng.random() < 0.3, turbulence=rng.uniform(0.3, 1.1))
    return Practice(step, closed=rng.random() < 0.85)


def _simulated_records() -> Iterator[_Record]:
    rng, shares, years = np.random.default_rng(0), _simulated_shares(), every_year()
    light = {year.lat: daylight(year.lat) for year in years}
    for own in rng.choice(len(years), _RECORDS, p=chances(years)):
        year, state = years[own], rng.choice(len(shares), p=shares)
        if rng.random() < 0.4:
            year = in_another_climate(year, *np.exp(rng.normal(0, _VARIETY, 2)).tolist())
        values = record(year, 24 * MARKED[state // 24] + state % 24, _practice(rng), rng)
        yield _Record(values, light[year.lat], solar_hours(year), (year.lat, year.lon), state)


def _real_records() -> Iterator[_Record]:
    """Random years of USHCN volunteers that have all three values on most days. Their hours are solar."""
    rng = np.random.default_rng(0)
    for path in sorted((data_folder() / "ghcnd" / "ushcn").glob("*.nc")):
        if path.stem in RESERVED_STATES:
            continue
        data = xr.load_dataset(path)
        table = data[["tasmax", "tasmin", "tas_at_obs"]].to_array().transpose("station", "time", ...).values
        firsts = np.flatnonzero(data.time.dt.dayofyear.values[:-DAYS] == 1)
        for k in np.flatnonzero(np.char.startswith(data.station.values, "USC")):
            years = table[k][firsts[:, None] + np.arange(DAYS)]
            lat, lon = float(data.lat[k]), float(data.lon[k])
            full, light = years[np.isfinite(years).all(axis=2).sum(axis=1) > _DAYS], daylight(lat)
            for values in rng.permutation(full)[:_YEARS_A_STATION]:
                yield _Record(((values - 32) / 1.8).round(1), light, np.arange(24.0), (lat, lon))


def _examples(records: Iterable[_Record]) -> Examples:
    rng, shares, rows = np.random.default_rng(0), _simulated_shares(), []
    for each in records:
        table, known = predictors(each.values, each.daylight)
        days = np.roll(np.arange(DAYS), rng.integers(DAYS))
        days = days[np.argsort(~known[days], kind="stable")[:_DAYS]]
        clock = daily_harmonics(each.solar_hours, HARMONICS).T
        others = (known[days], clock, each.place, np.arange(len(shares)) == each.state)
        rows.append([torch.tensor(table[days]).bfloat16(), *(torch.tensor(own).float() for own in others)])
    # A state that is never simulated has a rare one's prior, so that the network learns to rule it out.
    prior = torch.tensor(np.log(np.maximum(shares, shares[shares > 0].min()))).float()
    return Examples(*map(torch.stack, zip(*rows, strict=True)), prior.expand(len(rows), -1))  # type: ignore[call-arg]


def examples() -> tuple[Examples, Examples, Examples]:
    """Simulated records, real ones, and the same real ones without ``tas_at_obs``."""
    real = list(_real_records())
    unread = (each._replace(values=each.values * [1, 1, np.nan]) for each in real)
    return _examples(_simulated_records()), _examples(real), _examples(unread)


def _log_posteriors(layers: torch.nn.ModuleList, data: Examples) -> dict[int, torch.Tensor]:
    """For each length of spell, shape (record, spell, state)."""
    units, count, shortest = data.predictors, len(data.truth), min(_SPELLS)
    informed = data.informed.reshape(count, -1, shortest, 1)
    with torch.autocast("cpu", torch.bfloat16):
        for layer in layers[:-1]:
            units = layer(units).relu_()
    totals = (units.reshape(*informed.shape[:3], -1) * informed.bfloat16()).sum(dim=2).float()
    days = informed.sum(dim=2)
    terms = _SCALE * (totals @ layers[-1].weight.T + days * layers[-1].bias)
    evidence = terms.reshape(count, -1, data.clock.shape[1]) @ data.clock
    found = {}
    for length in _SPELLS:
        total, size = (
            each.reshape(count, _DAYS // length, length // shortest, -1) for each in (evidence, days)
        )
        found[length] = (total.sum(2) / (1 + size.sum(2) / _HORIZON) + data.prior[:, None]).log_softmax(dim=2)
    return found


def _descend(
    layers: torch.nn.ModuleList, sources: list[tuple[Examples, np.ndarray, int]], steps: int
) -> None:
    """Each source is some examples, the rows of them that may be used, and how many go into a batch."""
    rng = np.random.default_rng(0)
    optimisers = [
        torch.optim.Muon([layer.weight for layer in layers], _RATE, weight_decay=0.02, momentum=0.9),
        torch.optim.Adam([layer.bias for layer in layers], _RATE / 4),
    ]
    schedules = [torch.optim.lr_scheduler.LinearLR(each, 1, 0, steps) for each in optimisers]
    for _ in range(steps):
        parts = (data.only(rng.choice(rows, count)) for data, rows, count in sources)
        batch = Examples(*map(torch.cat, zip(*parts, strict=True)))
        spells = _log_posteriors(layers, batch).items()
        scores = [_SPELLS[days] * (batch.truth[:, None] * each).sum(dim=2).mean() for days, each in spells]
        layers.zero_grad()
        torch.stack(scores).sum().neg().backward()
        for each in (*optimisers, *schedules):
            each.step()


def fit(simulated: Examples, real: Examples, unread: Examples, fold: int | None, path: Path) -> None:
    torch.manual_seed(0)
    sizes = simulated.predictors.shape[-1], *_UNITS, len(MARKED) * simulated.clock.shape[1]
    layers = torch.nn.ModuleList(map(torch.nn.Linear, sizes[:-1], sizes[1:]))
    sources, rows = [(simulated, simulated.outside(fold), _BATCH)], real.outside(fold)
    _descend(layers, sources, _FIRST_STEPS)
    with torch.no_grad():
        parts = np.array_split(np.arange(len(real.truth)), 50)
        truth = torch.cat([_log_posteriors(layers, real.only(part))[_DAYS][:, 0] for part in parts]).exp()
    prior = (0.8 * truth[rows].mean(dim=0) + 0.2 * simulated.prior[0].exp()).log()
    unread = unread._replace(truth=truth, prior=prior.expand_as(truth))
    _descend(layers, [*sources, (unread, rows, _REAL_BATCH)], _STEPS)
    arrays = [torch.vstack([layer.bias, layer.weight.T]).detach().numpy() for layer in layers]
    arrays[-1] *= _SCALE
    np.savez_compressed(path, *(array.astype(np.float16) for array in arrays))


def main() -> None:
    data = examples()
    for fold, path in versions(signature.WEIGHTS):
        fit(*data, fold, path)
    print(f"Fitted on {len(data[0].truth)} simulated records and {len(data[1].truth)} real ones.")
