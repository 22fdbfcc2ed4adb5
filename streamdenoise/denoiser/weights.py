"""Every learned number. `scripts/training` makes them."""

import functools
from pathlib import Path

import numpy as np

from streamdenoise.frame import Array

WEIGHTS = Path(__file__).with_name("weights.npz")


@functools.cache
def weights() -> dict[str, Array]:
    with np.load(WEIGHTS) as stored:
        return dict(stored)
