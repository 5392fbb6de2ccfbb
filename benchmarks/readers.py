"""CPU time and peak memory of the readers on simulated files, and how both grow with size."""

import argparse
import calendar
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from xr_tobs.io import read_daily, read_hourly

ELEMENTS = ("TMAX", "TMIN", "TOBS", "PRCP", "SNOW", "SNWD")


def station_id(number: int) -> str:
    return f"USC{number:08}"


def dly_century(rng: np.random.Generator) -> str:
    """One hundred years of six elements, with {0} for the station."""
    lines = []
    for year in range(1920, 2020):
        for month in range(1, 13):
            days = calendar.monthrange(year, month)[1]
            for element in ELEMENTS:
                cells = "".join(f"{value:5d}  7" for value in rng.integers(-200, 350, days))
                lines.append(f"{{0}}{year}{month:02}{element}{cells}{'-9999   ' * (31 - days)}\n")
    return "".join(lines)


def by_station_century(rng: np.random.Generator) -> str:
    dates = pd.date_range("1920", "2019-12-31").strftime("%Y%m%d")
    rows = ((date, element) for date in dates for element in ELEMENTS)
    values = rng.integers(-200, 350, len(dates) * len(ELEMENTS))
    return "".join(f"{{0}},{d},{e},{v},,,7,0700\n" for (d, e), v in zip(rows, values, strict=True))


def ghcnh_year(rng: np.random.Generator, number: int) -> str:
    """A station that reports at its own minute, with as many columns as a real file."""
    times = pd.date_range("2015", periods=8760, freq="h") + pd.Timedelta(minutes=number % 60)
    header = "STATION|DATE|temperature|temperature_Quality_Code" + "".join(f"|x{n}" for n in range(230))
    rows = zip(times.strftime("%Y-%m-%dT%H:%M:%S"), rng.normal(10, 8, 8760), strict=True)
    return header + "\n" + "".join(f"{station_id(number)}|{t}|{v:.1f}|1{'|' * 230}\n" for t, v in rows)


def measure(call: Callable[[], object], repeats: int = 3) -> tuple[float, float]:
    """The least CPU seconds of a few runs, and the peak megabytes that one allocates."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        call()
        seconds.append(time.process_time() - start)
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return min(seconds), peak


def compare(label: str, small: Callable[[], object], large: Callable[[], object]) -> None:
    (seconds, peak), (more_seconds, more_peak) = measure(small), measure(large)
    print(
        f"{label:44} {seconds:6.3f} s {peak:5.0f} MB | ten times: {more_seconds:6.3f} s {more_peak:5.0f} MB"
        f" | ratios {more_seconds / seconds:4.1f} {more_peak / peak:4.1f}"
    )


def lazy_plan(folder: Path, count: int) -> None:
    """The files are empty, since planning reads no values."""
    ids = [station_id(number) for number in range(count)]
    folder.mkdir()
    for label in ids:
        (folder / f"{label}.csv").touch()
    stations = pd.DataFrame({"station": ids, "lat": np.linspace(30, 50, count), "lon": -90.0})
    for reader in (read_daily, read_hourly):
        seconds, peak = measure(partial(reader, folder, stations, lazy=True, start=1991, end=2020), 1)
        print(
            f"{f'lazy {reader.__name__}, {count:,} stations by 30 years':44} {seconds:6.3f} s {peak:5.0f} MB"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", type=int, default=10_000, help="files in the lazy folder")
    count = parser.parse_args().stations
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for label, century in ((".dly", dly_century(rng)), ("by-station CSV", by_station_century(rng))):
            texts = [century.replace("{0}", station_id(number)) for number in range(10)]
            (folder / "one").write_text(texts[0])
            (folder / "ten").write_text("".join(texts))
            compare(f"{label}, 100 years", *(partial(read_daily, folder / name) for name in ("one", "ten")))
        paths = [folder / f"{number}.psv" for number in range(60)]
        for number, path in enumerate(paths):
            path.write_text(ghcnh_year(rng, number))
        compare("GHCNh, 6 station-years", partial(read_hourly, paths[:6]), partial(read_hourly, paths))
        lazy_plan(folder / "many", count)


if __name__ == "__main__":
    main()
