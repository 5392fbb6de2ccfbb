"""Score the direct estimator on geographic blocks that its training left out, and rewrite its tables.

python -m benchmarks.direct [--released CHECKOUT] [TABLE ...]
"""

import argparse
from pathlib import Path

from benchmarks.direct.accuracy import against_the_release, counts, other_hours, regions, united_states
from benchmarks.direct.checks import checks, speed
from benchmarks.direct.neighbours import neighbours
from benchmarks.report import publish

PAGE = Path(__file__).parents[2] / "docs" / "direct.md"
TABLES = {
    each.__name__: each
    for each in (united_states, other_hours, regions, against_the_release, neighbours, counts, checks, speed)
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.direct", description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"of {', '.join(TABLES)}; default all")
    parser.add_argument(
        "--released", type=Path, metavar="CHECKOUT", help="a checkout of release 0.2, to compare"
    )
    args = parser.parse_args()
    if unknown := set(args.tables) - set(TABLES):
        parser.error(f"no table {', '.join(sorted(unknown))}; choose from {', '.join(TABLES)}")
    for name in args.tables or TABLES:
        if (table := TABLES[name](args.released and args.released.resolve())) is not None:
            publish(PAGE, name, table, digits=3)


if __name__ == "__main__":
    main()
