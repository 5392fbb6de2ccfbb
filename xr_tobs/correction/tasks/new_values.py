"""The corrected extremes of a window, as either method gives them."""

from typing import NamedTuple

import numpy as np


class NewValues(NamedTuple):
    """Arrays are (days, 2), for the maximum and the minimum."""

    mean: np.ndarray
    sd: np.ndarray
    lasting_sd: np.ndarray  # of the systematic part of the error
    unrecorded: np.ndarray  # the probability that a day without a reading set the extreme
    samples: np.ndarray | None  # (sample, days, 2), if they are to be kept
