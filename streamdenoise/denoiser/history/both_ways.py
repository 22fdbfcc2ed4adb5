"""One estimate of a frame, from that of the frames before it and that of the frames after it.

Each counts by its certainty: one over the share of the noise that it holds. Both hold the frame
itself, which would so count twice; in flat areas most of the excess is taken out. In texture, both
sides have lost the same fine detail, so there the frame counts for more.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from streamdenoise.denoiser.canvas import MARGIN
from streamdenoise.denoiser.fine import DITHER, dithered, from_fine, in_range
from streamdenoise.denoiser.history.blend import between, rows_around
from streamdenoise.denoiser.history.trust import LEAST_LEFT, LEAST_NOISE, MASKED
from streamdenoise.frame import Array, PlaneNoise
from streamdenoise.kernels.borders import line_length
from streamdenoise.kernels.jit import kernel
from streamdenoise.kernels.pool import Pool, Scratch
from streamdenoise.kernels.simd.blocks import BLOCK
from streamdenoise.kernels.simd.fixed import ONE, scaled
from streamdenoise.kernels.simd.memory import LANES, load, load_edge, store_edge

_OF_FLAT, _OF_TEXTURE = 0.8, -1.6  # how many times the frame is taken out


class Estimate(NamedTuple):
    """Of one plane, from one side."""

    canvas: Array
    left: PlaneNoise


def join(
    pool: Pool, past: Estimate, future: Estimate, current: Array, given: Array, peak: int,
    out: Array,
) -> PlaneNoise:  # fmt: skip
    """Fills `out`, and returns the noise left in it. `current` is `given` on a canvas."""
    sides = (past.left, future.left)
    shares = [np.ones_like(side.variance) if side.share is None else side.share for side in sides]
    first, second = 1 / shares[0], 1 / shares[1]
    whole = first + second - _OF_FLAT + (_OF_FLAT - _OF_TEXTURE) * _busyness(future.left)
    lines = Scratch((4, line_length(out.shape[1])), np.int16)
    weighed = (past.canvas, first / whole, future.canvas, second / whole)
    pool.run(_join, out.shape, current, *weighed, given, peak, out, lines)
    # What is left lies between the better side's and what two independent ones would leave.
    share = np.maximum(np.sqrt(np.minimum(*shares) / (first + second - 1)), LEAST_LEFT)
    noise = (sides[0].variance * first**2 + sides[1].variance * second**2) / (first + second)
    surer = sides[int(shares[1].mean() < shares[0].mean())]
    return replace(surer, variance=noise * share, share=share)


def _busyness(left: PlaneNoise) -> Array:
    """From 0 to 1. `weigh` has passed on so much less of the noise as the texture hides."""
    assert left.as_given is not None and left.share is not None
    return np.clip((1 - left.variance / (left.as_given * left.share + LEAST_NOISE)) / MASKED, 0, 1)


@kernel
def _join(
    current: Array, past: Array, of_past: Array, future: Array, of_future: Array, given: Array,
    peak: int, out: Array, lines: Array, start: int, stop: int,
) -> None:  # fmt: skip
    ready = (start - BLOCK // 2) // BLOCK - 1
    for y in range(start, stop):
        ready, above, below, lean = rows_around(y, ready, of_past, of_future, ONE - 1, lines)
        for x in range(0, out.shape[1], LANES):
            at = (MARGIN + y, MARGIN + x)
            now, samples = load(current, at), load_edge(given, (y, x))
            earlier = scaled(load(past, at) - now, between(lines, above, below, x, lean))
            later = scaled(load(future, at) - now, between(lines, 2 + above, 2 + below, x, lean))
            result = dithered(in_range(now + earlier + later), load(DITHER, (y & 3, 0)), samples)
            store_edge(out, (y, x), from_fine(result, samples, peak))
