"""Fixed-point samples: 16-bit integers in 64ths of a level of the 0-255 scale.

They take half the memory of floats and half the time, and have room for a filter's overshoot.
"""

import numpy as np

from streamdenoise.kernels.dither import BLUE_NOISE, RAMP, ROUGH
from streamdenoise.kernels.jit import inline
from streamdenoise.kernels.simd.across import swap_pairs, total
from streamdenoise.kernels.simd.fixed import ONE, high_product, pair_products, scaled
from streamdenoise.kernels.simd.lanewise import (
    add_saturated,
    bits_of,
    cast,
    higher,
    lower,
    sub_saturated,
    where,
)
from streamdenoise.kernels.simd.vector import Lanes

FIXED_ONE = 64
TOP = 255 * FIXED_ONE  # the peak of a plane of fixed-point samples
MEAN_OF_PRODUCTS = np.float32(1 / (64 * FIXED_ONE))  # from their sum over an 8x8 block
DITHER = np.rint(BLUE_NOISE * FIXED_ONE - 0.5).clip(-31, 31).astype(np.int16)
_ROUGH, _RAMP = round(ROUGH * FIXED_ONE), round(RAMP * FIXED_ONE)


@inline
def to_fixed(samples: Lanes, peak: int) -> Lanes:
    if bits_of(samples) == 8:
        return cast(samples, np.int16) * FIXED_ONE
    if peak == TOP:
        return cast(samples, np.int16)
    # Samples that fill 16 bits are a little more than four times fixed-point ones.
    gain = int(2**16 / (peak + 1))
    filling = lower(cast(samples, np.uint16), peak) * gain
    excess = high_product(filling, int(2**24 * (1 - 4 * TOP / (peak * gain)))) + 255 >> 8
    return cast(filling - excess + 2 >> 2, np.int16)


@inline
def from_fixed(values: Lanes, given: Lanes, peak: int) -> Lanes:
    """As samples like `given`, from which the values came. What was finer still in those stays."""
    if bits_of(given) == 8:
        return cast(lower(higher(scaled(values, ONE // FIXED_ONE), 0), 255), given)
    change, whole = values - to_fixed(given, peak), int(peak / TOP)
    size = lower(higher(change, 0 - change), TOP)
    step = cast(size * whole + scaled(size, int((peak / TOP - whole) * ONE)), np.uint16)
    old = cast(given, step)
    moved = where(change < 0, sub_saturated(old, step), add_saturated(old, step))
    return cast(lower(moved, peak), given)


@inline
def dithered(values: Lanes, noise: Lanes, given: Lanes) -> Lanes:
    """For 8-bit samples, with `noise` from `DITHER` added where they are smooth."""
    if bits_of(given) != 8:
        return values
    step = values - swap_pairs(values)
    smooth = lower(sub_saturated(_ROUGH, higher(step, 0 - step)), _RAMP - 1)
    return values + scaled(noise, smooth * (ONE // _RAMP))


@inline
def in_range(values: Lanes) -> Lanes:
    return lower(higher(values, 0), TOP)


@inline
def in_levels(values: Lanes) -> Lanes:
    return cast(values, np.float32) * (1 / FIXED_ONE)


@inline
def halved(upper: Lanes, under: Lanes) -> Lanes:
    """The means of 2x2 samples that are in range."""
    return cast(pair_products(upper + under, 1) + 2 >> 2, np.int16)


@inline
def products(left: Lanes, right: Lanes) -> Lanes:
    """Summed in pairs, and in 64ths of a squared level: 256 of them still fit 32 bits."""
    return pair_products(scaled(left, ONE // 8), scaled(right, ONE // 8))


@inline
def mean_product(left: Lanes, right: Lanes) -> np.float32:
    """Of two 8x8 blocks, in squared levels."""
    return np.float32(total(products(left, right))) * MEAN_OF_PRODUCTS
