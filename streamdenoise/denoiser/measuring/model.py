"""The noise of one plane: a level by brightness, colour and place, times a share by frequency.

The level, in octaves of variance, is a weighted sum of `TERMS` simple functions of a block.
"""

from dataclasses import dataclass

import numpy as np

from streamdenoise.denoiser.measuring.tones import LUMA, NOISELESS, U, V
from streamdenoise.frame import Array, PlaneNoise
from streamdenoise.kernels.jit import brief_kernel, inline, kernel
from streamdenoise.kernels.pool import Pool, Scratch
from streamdenoise.kernels.simd.lanewise import cast, fast_exp2, higher, lower, where
from streamdenoise.kernels.simd.memory import store, store_edge
from streamdenoise.kernels.simd.vector import Lanes
from streamdenoise.kernels.simd.widest import FLOATS, load_floats, load_floats_edge, splat_floats

SCALES = 3
WHITE = np.repeat(0.25 ** np.arange(SCALES, dtype=np.float32)[:, None], 64, axis=1)

# Close together near the black of either range, where cameras crush the noise.
_KNOTS = np.array([0, 8, 16, 22, 30, 42, 60, 84, 112, 144, 180, 215, 240, 255], np.float32)
_SLOPES = 1 / np.diff(_KNOTS)
_COLOUR, _PLACE = len(_KNOTS), len(_KNOTS) + 8
TERMS = _PLACE + 4
_BULGE = 0.057  # octaves by which `fast_exp2` passes the power of two, on average
_LANE_NUMBERS = np.arange(FLOATS, dtype=np.float32)
_LINES = Scratch((TERMS, FLOATS), np.float32)


@dataclass(frozen=True)
class NoiseModel:
    factors: Array  # one for each term
    bounds: Array  # of the level: tones that were never measured stay within them
    typical: float  # the variance where it was measured
    spectra: Array  # as in PlaneNoise
    correlation: float
    doubt: float

    def in_plane(self, variance: Array) -> PlaneNoise:
        return PlaneNoise(variance, self.spectra, self.correlation, self.doubt)

    def fill(self, pool: Pool, tones: Array, variance: Array) -> None:
        work = (len(variance), 4 * variance.shape[1])
        pool.run(_levels, work, tones, self.factors, self.bounds, variance, _LINES)


NO_NOISE = NoiseModel(np.zeros(TERMS, np.float32), np.full(2, -100.0), 0.0, WHITE, 0.0, 0.1)


@inline
def _put_terms(
    luma: Lanes, u: Lanes, v: Lanes, down: Lanes, across: Lanes, out: Array, x: int
) -> None:
    """`down` and `across` run from -1 to 1 over the plane."""
    store(out, (0, x), splat_floats(1, out))
    for knot in range(len(_SLOPES)):
        store(out, (1 + knot, x), lower(higher((luma - _KNOTS[knot]) * _SLOPES[knot], 0), 1))
    # A vivid colour has a dark channel, the more so the darker it is itself.
    darkness = 2 / (luma + 16)
    for hue, tint in enumerate((u - 128, 128 - u, v - 128, 128 - v)):
        store(out, (_COLOUR + hue, x), higher(tint, 0) * (1 / 64))
        store(out, (_COLOUR + 4 + hue, x), lower(higher(tint, 0) * darkness, 1))
    store(out, (_PLACE, x), down)
    store(out, (_PLACE + 1, x), across)
    store(out, (_PLACE + 2, x), down * down)
    store(out, (_PLACE + 3, x), across * across)


@brief_kernel
def terms_at(spots: Array, out: Array) -> None:
    """The rows of `spots` are luma, U, V, down and across."""
    for x in range(0, spots.shape[1], FLOATS):
        _put_terms(
            load_floats(spots, (0, x)), load_floats(spots, (1, x)), load_floats(spots, (2, x)),
            load_floats(spots, (3, x)), load_floats(spots, (4, x)), out, x,
        )  # fmt: skip


@inline
def _tone(tones: Array, part: int, y: int, x: int) -> Lanes:
    return cast(load_floats_edge(tones, (part, y, x)), np.float32)


@kernel
def _levels(
    tones: Array, factors: Array, bounds: Array, out: Array, terms: Array, start: int,
    stop: int,
) -> None:  # fmt: skip
    (height, width), least, most = out.shape, bounds[0], bounds[1]
    for y in range(start, stop):
        down = splat_floats((2 * y + 1) / height - 1, out)
        for x in range(0, width, FLOATS):
            across = (load_floats(_LANE_NUMBERS, 0) + (x + 0.5)) * (2 / width) - 1
            luma, u, v = _tone(tones, LUMA, y, x), _tone(tones, U, y, x), _tone(tones, V, y, x)
            _put_terms(luma, u, v, down, across, terms, 0)
            even = odd = splat_floats(0, out)
            for term in range(0, TERMS, 2):
                even += load_floats(terms, (term, 0)) * factors[term]
                odd += load_floats(terms, (term + 1, 0)) * factors[term + 1]
            variance = fast_exp2(lower(higher(even + odd, least), most) - _BULGE)
            store_edge(out, (y, x), where(_tone(tones, NOISELESS, y, x) > 0, 0, variance))
