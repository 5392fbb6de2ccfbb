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
    scaled = table - weights[f"{name}_mean"]
    scaled /= weights[f"{name}_sd"]
    return np.clip(scaled, -_WILDEST_INPUT, _WILDEST_INPUT, out=scaled)


def linear(weights: Weights, name: str, inputs: Any) -> Any:
    outputs = weights[name] @ inputs
    outputs += weights[f"{name}_bias"]
    return outputs


def activation(values: Any, xp: ModuleType = np) -> Any:
    """The sigmoid-weighted linear unit. To save memory, it may overwrite ``values``."""
    if xp is not np:
        return xp.nn.functional.silu(values)
    values *= 0.5
    result = np.tanh(values)
    result += 1
    result *= values
    return result


def alone(weights: Weights, inputs: Any, xp: ModuleType = np) -> Any:
    """From a record's standardised (feature, day) table to the (OUTPUTS, 2, day) outputs."""
    hidden = activation(linear(weights, "input", inputs), xp)
    for name in ("second", "third"):
        hidden = hidden + activation(linear(weights, name, hidden), xp)
    return linear(weights, "output", hidden).reshape(OUTPUTS, 2, -1)


def with_neighbours(weights: Weights, context: Any, pairs: Any, present: Any, xp: ModuleType = np) -> Any:
    """What the (neighbour, feature, day) ``pairs`` add to the outputs: nothing where none is ``present``.

    Every neighbour goes through the same layers, which also give it a weight, so their order does not matter.
    """
    count, size, days = pairs.shape
    own = activation(linear(weights, "context", context), xp)
    each = linear(weights, "pair", pairs.swapaxes(0, 1).reshape(size, -1)).reshape(-1, count, days)
    each = activation(each + linear(weights, "context_to_pair", own)[:, None], xp)
    each = activation(linear(weights, "pair_second", each.reshape(len(each), -1)), xp)
    odds = xp.exp(6 * xp.tanh(linear(weights, "attention_output", each) / 6)).reshape(count, days) * present
    shares = odds / (1 + odds.sum(0))
    pooled = (each.reshape(-1, count, days) * shares).sum(1)
    hidden = activation(linear(weights, "joint", xp.concatenate([own, pooled])), xp)
    hidden = hidden + activation(linear(weights, "joint_second", hidden), xp)
    return (linear(weights, "joint_output", hidden) * shares.sum(0)).reshape(OUTPUTS, 2, -1)
