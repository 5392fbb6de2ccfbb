"""Train the direct estimator: once without each fold of geographic blocks, and once on all of them.

python -m tuning.direct [STAGE ...]

It needs XR_TOBS_DATA, PyTorch (the `tuning` extra), 4 GB of memory and about 15 minutes of one core.
"""

import argparse

import numpy as np

from tuning.continent import FOLD_COUNT
from tuning.direct import examples, lasting, networks, training
from tuning.direct.store import FOLDS, stored, update

_YEARS_ALONE, _YEARS_WITH_NEIGHBOURS = 12_000, 5_400  # of simulated observers
_STEPS_ALONE, _STEPS_WITH_NEIGHBOURS = 4_500, 1_800  # on all folds; fewer in proportion without one


def _steps(steps: int, fold: int | None) -> int:
    return steps if fold is None else steps * (FOLD_COUNT - 1) // FOLD_COUNT


def alone() -> None:
    tables = examples.gathered(examples.single_years(np.random.default_rng(0)), _YEARS_ALONE)
    scales = training.standardise(tables, "input")
    for fold in FOLDS:
        update(fold, scales | training.fit_alone(tables, fold, _steps(_STEPS_ALONE, fold)))


def neighbours() -> None:
    years = networks.network_years([stored(fold) for fold in range(FOLD_COUNT)], np.random.default_rng(1))
    tables = examples.gathered(years, _YEARS_WITH_NEIGHBOURS)
    scales = training.standardise(tables, "pair")
    for fold in FOLDS:
        update(
            fold, scales | training.fit_with_neighbours(tables, fold, _steps(_STEPS_WITH_NEIGHBOURS, fold))
        )


def systematic() -> None:
    means = lasting.left_out_means([stored(fold) for fold in range(FOLD_COUNT)], np.random.default_rng(2))
    for fold in FOLDS:
        size = lasting.lasting_size(means[means.fold != fold])
        print(f"  without fold {fold}: {size:.3f}")
        update(fold, {"lasting_size": np.array(size)})


STAGES = {stage.__name__: stage for stage in (alone, neighbours, systematic)}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tuning.direct", description=__doc__.splitlines()[0])
    parser.add_argument("stages", nargs="*", metavar="STAGE", help=f"of {', '.join(STAGES)}; default all")
    chosen = parser.parse_args().stages or list(STAGES)
    if unknown := set(chosen) - set(STAGES):
        parser.error(f"no stage {', '.join(sorted(unknown))}; choose from {', '.join(STAGES)}")
    for name in chosen:
        print(name, flush=True)
        STAGES[name]()


if __name__ == "__main__":
    main()
