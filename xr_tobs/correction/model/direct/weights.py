"""The trained networks, and the layers that they are made of."""

from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from xr_tobs.correction.model.direct.distribution import OUTPUTS

SHIPPED = Path(__file__).with_name("weights.npz")
_WILDEST_INPUT = 8.0  # standard deviations

Weights = dict[str, Any]


@cache
def read_weights(path: Path = SHIPPED) -> Weights:
    with np.load(path) as stored:
        return {name: stored[name].astype(np.float32) for name in stored.files}


def standardised(weights: Weights, name: str, table: np.ndarray) -> np.ndarray:
    """A table that ends with (feature, day), on the scale of the training."""
    scaled = (table - weights[f"{name}_mean"]) / weights[f"{name}_sd"]
    return np.clip(scaled, -_WILDEST_INPUT, _WILDEST_INPUT, out=scaled)


def linear(weights: Weights, name: str, inputs: Any) -> Any:
    return weights[name] @ inputs + weights[f"{name}_bias"]


def activation(values: Any, xp: ModuleType = np) -> Any:
    """The sigmoid-weighted linear unit."""
    if xp is not np:
        return xp.nn.functional.silu(values)
    half = values * 0.5
    return half + half * np.tanh(half)


def alone(weights: Weights, inputs: Any, xp: ModuleType = np) -> Any:
    """From a record's standardised (feature, day) table to the (OUTPUTS, 2, day) outputs."""
    hidden = activation(linear(weights, "input", inputs), xp)
    for name in ("second", "third"):
        hidden = hidden + activation(linear(weights, name, hidden), xp)
    return linear(weights, "output", hidden).reshape(OUTPUTS, 2, -1)
