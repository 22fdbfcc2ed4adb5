"""What a network is told about a whole picture."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamdenoise.denoiser.shrinking.design import INPUT_BITS, LEVELS, NORMS
from streamdenoise.frame import Array, PlaneNoise

_OF_NOISE = 4 * LEVELS + 2  # for luma, and for chroma
ALIGNMENT_FACTS = 16
NO_FACTS = (0.0,) * ALIGNMENT_FACTS
CONTEXT = 2 * _OF_NOISE + ALIGNMENT_FACTS
_OF_WHITE = 8 * np.log2(NORMS / 16) - 16 * np.arange(LEVELS)[:, None]


class Alignment(NamedTuple):
    """How the second picture of a fusion was brought onto the first."""

    facts: Sequence[float]  # about the whole picture
    changes: Sequence[Array]  # by plane, what the change test says of each 8x8 block


def noise_context(offsets: Array, noise: PlaneNoise) -> Array:
    """Of one plane, from the offsets of its coefficients."""
    quarters = (offsets - _OF_WHITE[: len(offsets)]).reshape(-1, 2, 2, 2, 2).sum((2, 4)) / 128
    known = [2 * noise.correlation, np.log2(noise.doubt) / 2]
    return np.concatenate([known, np.zeros(4 * (LEVELS - len(offsets))), quarters.ravel()])


def context_of(planes: Sequence[Array], facts: Sequence[float]) -> Array:
    """Whole numbers, on the scale of the network's inputs."""
    chroma = (planes[1] + planes[2]) / 2 if len(planes) > 1 else planes[0] * 0
    return np.array(as_inputs([*planes[0].tolist(), *chroma.tolist(), *facts]), np.int32)


def as_inputs(facts: Sequence[float]) -> list[int]:
    return [round((-3 if fact < -3 else 3 if fact > 3 else fact) * 2**INPUT_BITS) for fact in facts]
