"""Fit the error budget of days that are read from hourly draws.

python -m tuning budget
python -m tuning.budget [FILE]  # which keeps the draws in FILE, for the benchmark and for another fit
"""

from pathlib import Path


def main(kept: Path | None = None) -> None:
    from tuning.budget.cases import cases
    from tuning.budget.fitting import write_every_fold

    write_every_fold(cases(kept))
