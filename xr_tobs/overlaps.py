"""What series with gaps have in common."""

from collections.abc import Iterator

import numpy as np


def pair_correlations(series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Correlations about zero of (series, time) over the days that each pair shares, and their number."""
    observed = np.isfinite(series).astype(float)
    values = np.nan_to_num(series).astype(float)
    squares = values**2 @ observed.T
    return values @ values.T / np.sqrt(np.maximum(squares * squares.T, 1e-300)), observed @ observed.T


def alike_columns(mask: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each distinct column of `mask`: the rows that it marks, and the columns that equal it."""
    columns: dict[bytes, list[int]] = {}
    for index, column in enumerate(np.packbits(mask, axis=0).T):
        columns.setdefault(column.tobytes(), []).append(index)
    for indices in columns.values():
        yield np.flatnonzero(mask[:, indices[0]]), np.array(indices)
