"""The command line on real centuries, from the files to NetCDF."""

import tempfile

import pandas as pd

from benchmarks.networks import data_folder
from benchmarks.speed.job import script_seconds

_STATION = "USC00412266"  # 1896-2024
_RUNS = 3  # of which the quickest counts


def speed() -> pd.DataFrame:
    texas = data_folder().absolute() / "ghcnd" / "texas"
    one = [str(texas / f"{_STATION}.csv.gz"), "--stations", str(texas / "stations.csv")]
    count = len(list(texas.glob("US*")))
    commands = {
        "one century, first after an install": (one, 1, 1),
        "one century": (one, 1, _RUNS),
        f"{count} centuries": ([str(texas)], count, 1),
        f"{count} centuries, as each other's daily neighbours": (
            [str(texas), "--daily-neighbours", str(texas)],
            count,
            1,
        ),
    }
    rest, rows = ["--workers", "1", "--quiet", "--overwrite", "-o", "out.nc"], {}
    with tempfile.TemporaryDirectory() as folder:
        for name, (words, stations, runs) in commands.items():
            rows[name] = (
                min(script_seconds(["correct", *words, *rest], folder) for _ in range(runs)) / stations
            )
    return pd.Series(rows, name="seconds a station").rename_axis("xr-tobs correct").to_frame()
