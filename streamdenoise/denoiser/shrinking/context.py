"""What a network is told about a whole picture."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamdenoise.denoiser.shrinking.design import INPUT_BITS, LEVELS, NORMS
from streamdenoise.frame import Array, PlaneNoise

_OF_NOISE = 4 * LEVELS + 2  # for luma, and for chroma
ALIGNMENT_FACTS = 16
CONTEXT = 2 * _OF_NOISE + ALIGNMENT_FACTS
_OF_WHITE = 8 * np.log2(NORMS / 16) - 16 * np.arange(LEVELS)[:, None]


class Alignment(NamedTuple):
    """How the second picture of a fusion was brought onto the first."""

    facts: Array  # about the whole picture
    motion: Array  # a quad for each 8x8 block of the luma


def context_of(
    offsets: Sequence[Array], noises: Sequence[PlaneNoise], alignment: Alignment | None
) -> Array:
    """Whole numbers, on the scale of the network's inputs."""
    context = np.zeros(CONTEXT)
    for plane, (own, noise) in enumerate(zip(offsets, noises, strict=True)):
        facts = context[_OF_NOISE * (plane > 0) :][:_OF_NOISE]
        share, over_white = 0.5 if plane else 1, own - _OF_WHITE[: len(own)]
        facts[-4 * len(own) :] += (
            over_white.reshape(-1, 2, 2, 2, 2).sum((2, 4)).ravel() * share / 128
        )
        facts[:2] += 2 * noise.correlation * share, np.log2(noise.doubt) / 2 * share
    if alignment:
        context[-ALIGNMENT_FACTS:] = alignment.facts
    return np.rint(context.clip(-3, 3) * 2**INPUT_BITS).astype(np.int32)
