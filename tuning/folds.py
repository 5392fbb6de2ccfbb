"""Clusters of stations that share their weather, and the shipped model as fitted without each."""

import json
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
import pandas as pd

from benchmarks.networks import data_folder
from tuning.continent import fold_of
from tuning.years import Year, cluster
from xr_tobs import constants
from xr_tobs.correction.model import instrument, systematic, typical
from xr_tobs.correction.model.hour import signature
from xr_tobs.geometry import distances_km

FOLDS = (
    {"tennessee", "724340", "723120", "minas2020", "netherlands1996_2024"},
    {"michigan", "724880", "iowa2015", "brasilia2021_2024", "ireland2017"},
    {"722950", "nyc2013", "rio_grande2020", "tyrol2006_2018", "us_deserts"},
)
_SAME_SITE_KM = 40.0


def _without(shipped: Path, fold: int) -> Path:
    return Path(__file__).parent / "left_out" / f"{shipped.stem}_{fold}{shipped.suffix}"


def versions(shipped: Path) -> list[tuple[int | None, Path]]:
    """The file that the package ships, which leaves out no fold, and its copy without each."""
    return [(None, shipped), *((fold, _without(shipped, fold)) for fold in range(len(FOLDS)))]


@cache
def _positions(fold: int) -> np.ndarray:
    """Shape (2, station): the latitudes and longitudes of the fold's clusters."""
    found = []
    for path in (data_folder() / "hourly").glob("*/stations.csv"):
        stations = pd.read_csv(path, dtype={"station": str})
        own = [cluster(path.parent.name, station) in FOLDS[fold] for station in stations.station]
        found.append(stations.loc[own, ["lat", "lon"]].to_numpy())
    return np.vstack(found).T


def is_left_out(lat: float, lon: float, fold: int | None) -> bool:
    """A fold holds its geographic blocks, its clusters, and every station close to one of those clusters'."""
    if fold is None:
        return False
    return fold_of(lat, lon) == fold or bool(distances_km(lat, lon, *_positions(fold)).min() < _SAME_SITE_KM)


def write(path: Path, table: dict[str, Any]) -> None:
    """A table of arrays, or of such tables."""
    text = json.dumps(
        table, separators=(",", ":"), default=lambda array: array.astype(float).round(4).tolist()
    )
    path.write_text(text.replace("]],", "]],\n") + "\n")


def outside(years: list[Year], fold: int | None) -> np.ndarray:
    """Which years a fit without that fold may use. The small networks' are left out by their clusters."""
    clusters = set().union(*FOLDS)
    return np.array(
        [
            fold is None
            or not (
                year.cluster in FOLDS[fold]
                if year.cluster in clusters
                else is_left_out(year.lat, year.lon, fold)
            )
            for year in years
        ]
    )


class Constant(NamedTuple):
    value: Any  # a number, or an array of them
    unit: str  # "1" for none
    source: str  # what it is and how it was fitted, in a sentence


def write_constants(stage: str, fit: Callable[[set[str]], dict[str, Constant]]) -> None:
    """Replace a stage's rows in the table and in each fold's copy. ``fit`` gets the clusters to omit."""
    paths = [constants.TABLE, *(_without(constants.TABLE, fold) for fold in range(len(FOLDS)))]
    for path, omitted in zip(paths, [set(), *FOLDS], strict=True):
        table = json.loads(path.read_text(encoding="utf-8"))
        table = {name: row for name, row in table.items() if row["stage"] != stage}
        for name, (value, unit, source) in fit(omitted).items():
            rounded = np.vectorize(lambda number: float(f"{number:.3g}"))(value).tolist()
            table[name] = {"value": rounded, "unit": unit, "stage": stage, "source": source}
        names = sorted(table, key=lambda name: (table[name]["stage"], name))
        rows = (f'"{name}": {json.dumps(table[name], ensure_ascii=False)}' for name in names)
        path.write_text("{\n" + ",\n".join(rows) + "\n}\n", encoding="utf-8")
    constants._read.cache_clear()


def left_out(network: str, station: str) -> AbstractContextManager[None]:
    """Within it, this process uses coefficients that never saw the station's cluster."""
    (fold,) = (k for k, clusters in enumerate(FOLDS) if cluster(network, station) in clusters)
    return without(fold)


@contextmanager
def without(fold: int) -> Iterator[None]:
    """Within it, this process uses coefficients that never saw the fold's clusters or geographic blocks."""
    with (
        patch.object(constants, "TABLE", _without(constants.TABLE, fold)),
        patch.object(instrument, "WEIGHTS", _without(instrument.WEIGHTS, fold)),
        patch.object(typical, "COEFFICIENTS", _without(typical.COEFFICIENTS, fold)),
        patch.object(systematic, "COEFFICIENTS", _without(systematic.COEFFICIENTS, fold)),
        patch.object(signature, "WEIGHTS", _without(signature.WEIGHTS, fold)),
    ):
        yield
