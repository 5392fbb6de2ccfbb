"""A neural network with one hidden layer, such as that which tells the kind of thermometer."""

import json
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np


class Network(NamedTuple):
    inner: np.ndarray  # (input, unit)
    outer: np.ndarray  # (unit, output)

    def hidden(self, inputs: np.ndarray) -> np.ndarray:
        return np.maximum(inputs @ self.inner, 0)


@cache
def read_network(path: Path) -> Network:
    return Network(**{name: np.array(values) for name, values in json.loads(path.read_text()).items()})
