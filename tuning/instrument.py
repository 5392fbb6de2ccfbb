"""Fit the network that tells a record's thermometer, on every network and without each fold.

python -m tuning instrument

Records are made at random hours. Where a logger kept each hour's extremes, a share of its excess is taken.
Elsewhere the minutes between readings are a Brownian bridge, about as rough as the loggers'.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import softmax

from benchmarks.loggers import bridged_excess
from tuning.descent import descend
from tuning.folds import Constant, left_out, outside, versions, write, write_constants
from tuning.years import Year, chances, continental_years, station_years
from xr_tobs.correction.model import instrument
from xr_tobs.correction.model.instrument import FEWEST_DAYS, KINDS, tallies
from xr_tobs.correction.model.network import Network

_RECORDS, _UNITS, _BATCH, _STEPS, _DECAY = 20_000, 24, 128, 5000, 2e-3
_DAYS = 363
_HOURS = (6, 7, 7, 8, 9, 16, 17, 17, 18, 19, 24, 24)


def record(year: Year, hour: int, kind: float, rng: np.random.Generator) -> np.ndarray:
    """Shape (days, 3), unrounded, of an observer at that solar hour."""
    tas = year.level + year.departure
    ends, signs = np.stack([np.append(np.nan, tas[:-1]), tas]), np.array([[1], [-1]])
    outermost = np.stack([ends.max(axis=0), ends.min(axis=0)])
    if year.hourly_extremes is None:
        beyond = bridged_excess(tas, np.clip(year.sun[:, 1] / 1.5, 0, 1), kind * rng.lognormal(0, 0.2), rng)
    else:
        beyond = kind * np.maximum(signs * (year.hourly_extremes - outermost), 0)
    first = round(hour - year.solar_hour) % 24 + 1
    days = sliding_window_view(signs * outermost + beyond, 24, axis=1)[:, first::24][:, :_DAYS]
    return np.column_stack([*(signs * days.max(axis=2)), tas[first + 23 :: 24][:_DAYS]])


def _as_written(values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """In a warmer or wilder climate, with an observer's rounding, dating and care."""
    values = values * rng.lognormal(0, 0.12) + rng.uniform(0, 5)
    values[:, 2] += (
        rng.choice([0, 0.5 * rng.random()]) * rng.normal(size=_DAYS) if rng.random() < 0.4 else np.nan
    )
    if rng.random() < 0.08:
        values[:, 0] = np.append(values[1:, 0], np.nan)
    step = rng.choice([0.1, 0.1, 5 / 9, 5 / 9, 5 / 9, 0.5, 1.0])
    first = rng.integers(_DAYS - 90) * (rng.random() < 0.2)
    return np.round(np.round(values / step) * step, 1)[first:]


def _example(years: list[Year], odds: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, int, int]:
    """A record's tallies, its kind of thermometer, and which of the years it was made from."""
    while True:
        kind, hour = rng.integers(len(KINDS)), rng.choice(_HOURS) if rng.random() < 0.9 else rng.integers(24)
        chosen = rng.choice(len(years), p=odds)
        values = _as_written(record(years[chosen], hour, KINDS[kind], rng), rng)
        if np.isfinite(np.diff(values[:, 0])).sum() >= FEWEST_DAYS:
            return tallies(values), int(kind), int(chosen)


def fit(table: np.ndarray, kinds: np.ndarray, path: Path) -> None:
    rng = np.random.default_rng(0)
    network = Network(rng.normal(0, 0.1, (table.shape[1], _UNITS)), rng.normal(0, 0.1, (_UNITS, len(KINDS))))

    def slopes(rng: np.random.Generator) -> Network:
        chosen = rng.integers(len(table), size=_BATCH)
        hidden = network.hidden(table[chosen])
        wrong = (softmax(hidden @ network.outer, axis=1) - np.eye(len(KINDS))[kinds[chosen]]) / _BATCH
        inner = table[chosen].T @ ((hidden > 0) * (wrong @ network.outer.T))
        return Network(inner + _DECAY * network.inner, hidden.T @ wrong + _DECAY * network.outer)

    descend(network, slopes, _STEPS, (0.01, 0.01))
    write(path, network._asdict())


def _verdicts() -> pd.DataFrame:
    """Each year's log odds of a logger against hourly readings, from a network that never saw it."""
    rng, rows = np.random.default_rng(0), []
    for year in station_years():
        with left_out(year.network, year.station):
            for hour in (7, 17):
                for kind in (0.0, 1.0):
                    values = np.round(np.round(record(year, hour, kind, rng) * 1.8) / 1.8, 1) * [1, 1, np.nan]
                    odds = instrument.yearly_evidence(values) @ [-1, 0, 1]
                    rows += [(year.cluster, year.station, hour, kind, each) for each in odds]
    return pd.DataFrame(rows, columns=["cluster", "station", "hour", "kind", "odds"])


def main() -> None:
    years = [*station_years(), *continental_years()]
    rng, odds = np.random.default_rng(0), chances(years)
    examples = (_example(years, odds, rng) for _ in range(_RECORDS))
    table, kinds, made_from = map(np.array, zip(*examples, strict=True))
    for fold, path in versions(instrument.WEIGHTS):
        kept = outside(years, fold)[made_from]
        fit(table[kept], kinds[kept], path)
    verdicts = _verdicts()

    def constants(without: set[str]) -> dict[str, Constant]:
        rows = verdicts[~verdicts.cluster.isin(without)]
        rows = rows[rows.groupby(["station", "hour", "kind"]).odds.transform("size") > 1]
        within, total = (rows.groupby([*by, "hour", "kind"]).odds.var().mean() for by in (["station"], []))
        source = "Correlation between a station's years of the evidence for its thermometer."
        return {"instrument_likeness": Constant(1 - within / total, "1", source)}

    write_constants("instrument", constants)
