"""Measure the correction of whole records with no options, and rewrite the tables of docs/centuries.md.

python -m benchmarks.centuries [TABLE ...]
"""

import argparse
import warnings
from pathlib import Path

import dask

from benchmarks.centuries.airports import false_trend, hours_on_file
from benchmarks.centuries.speed import speed
from benchmarks.centuries.volunteers import volunteers
from benchmarks.report import publish

PAGE = Path(__file__).parents[2] / "docs" / "centuries.md"
TABLES = {each.__name__: each for each in (false_trend, hours_on_file, volunteers, speed)}


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.centuries", description=__doc__.splitlines()[0]
    )
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"of {', '.join(TABLES)}; default all")
    args = parser.parse_args()
    if unknown := set(args.tables) - set(TABLES):
        parser.error(f"no table {', '.join(sorted(unknown))}; choose from {', '.join(TABLES)}")
    with dask.config.set(scheduler="synchronous"), warnings.catch_warnings(action="ignore"):
        for name in args.tables or TABLES:
            publish(PAGE, name, TABLES[name](), 3 if name == "false_trend" else 1)


if __name__ == "__main__":
    main()
