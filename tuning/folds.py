"""Clusters of stations that share their weather, and the shipped model as fitted without each."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

from xr_tobs.correction.model import typical

_AIRPORTS = dict.fromkeys(["725375", "726375", "725390", "725330"], "michigan")
_AIRPORTS |= dict.fromkeys(["723270", "723273", "746716", "724220"], "tennessee")
FOLDS = (
    {"tennessee", "724340", "723120", "minas2020", "netherlands1996_2024"},
    {"michigan", "724880", "iowa2015", "brasilia2021_2024", "ireland2017"},
    {"722950", "nyc2013", "rio_grande2020", "tyrol2006_2018", "us_deserts"},
)


def cluster(network: str, station: str) -> str:
    if network == "us_airports":
        return _AIRPORTS.get(station, station)
    return "rio_grande2020" if network == "pampas2023" else network  # they share seven sites


def path_without(fold: int) -> Path:
    return Path(__file__).parent / "left_out" / f"typical_{fold}.json"


@contextmanager
def left_out(network: str, station: str) -> Iterator[None]:
    """Within it, this process uses coefficients that never saw the station's cluster."""
    (fold,) = (k for k, clusters in enumerate(FOLDS) if cluster(network, station) in clusters)
    with patch.object(typical, "COEFFICIENTS", path_without(fold)):
        yield
