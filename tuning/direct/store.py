"""Where the trained weights are kept: the shipped ones, and those that left out each fold."""

from pathlib import Path

import numpy as np

from tuning.continent import FOLD_COUNT
from xr_tobs.correction.model.direct.weights import SHIPPED, Weights, read_weights

FOLDS = (*range(FOLD_COUNT), None)  # None leaves nothing out


def _path(fold: int | None) -> Path:
    return SHIPPED if fold is None else Path(__file__).with_name("left_out") / f"fold_{fold}.npz"


def stored(fold: int | None) -> Weights:
    """The weights that never saw the stations of a fold, as ``tuning.continent.fold_of`` numbers them."""
    return read_weights(_path(fold))


def update(fold: int | None, changes: Weights) -> None:
    """Replace some of the weights, in half precision."""
    path = _path(fold)
    weights = (stored(fold) if path.exists() else {}) | changes
    path.parent.mkdir(exist_ok=True)
    np.savez_compressed(path, **{name: each.astype(np.float16) for name, each in weights.items()})
    read_weights.cache_clear()
