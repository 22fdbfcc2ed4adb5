"""A quantile that is one of the values, in a fraction of the time of NumPy's."""

import numpy as np

from streamdenoise.frame import Array


def quantile(values: Array, share: float) -> float:
    place = int(len(values) * share)
    return float(np.partition(values, place)[place])
