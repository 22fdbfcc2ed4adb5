"""A strength below 1 for a size, a tone or a region gives back part of what the chain took out.

One above 1 is for the stages, which then assume more noise there.
"""

import numpy as np

from streamdenoise.frame import Array, Frame
from streamdenoise.kernels.scales import add_enlarged, halve_difference, take_weighed
from streamdenoise.stages.base import Context
from streamdenoise.tuning import Region

_NOTHING = np.empty((0, 0), np.float32)


def weaken(result: Frame, given: Frame, context: Context) -> Frame:
    tuning, planes = context.tuning, result.planes
    if not tuning.gives_back or result.format != given.format:
        return result
    if min(*tuning.by_size, *tuning.by_tone) < 1:
        planes = tuple(_by_size_and_tone(result, given, i, context) for i in range(len(planes)))
    if any(region.strength < 1 for region in tuning.regions):
        pairs = zip(planes, given.planes, strict=True)
        planes = tuple(_by_region(*pair, tuning.regions, context) for pair in pairs)
    return result.with_planes(planes)


def _by_size_and_tone(result: Frame, given: Frame, index: int, context: Context) -> Array:
    pool, buffers, layout = context.pool, context.buffers, result.format
    filtered, original = result.planes[index], given.planes[index]
    fine, middle, coarse = (min(each, 1.0) for each in context.tuning.by_size)
    half, quarter = (
        buffers.take((-(-len(filtered) >> n), -(-filtered.shape[1] >> n)), np.float32)
        for n in (1, 2)
    )
    pool.run(halve_difference, half.shape, original, filtered, half)
    pool.run(halve_difference, quarter.shape, half, _NOTHING, quarter)
    pool.run(add_enlarged, half.shape, half, middle - fine, quarter, coarse - middle)
    across, down = layout.chroma_shift if index else (0, 0)
    tones = np.ascontiguousarray(
        result.planes[layout.family == "rgb"][:: 1 << down, :: 1 << across]
    )
    out, by_tone = buffers.like(filtered), (min(each, 1.0) for each in context.tuning.by_tone)
    pool.run(
        take_weighed, out.shape, original, filtered, fine, half, tones, *by_tone, layout.peak, out
    )
    return out


def _by_region(
    filtered: Array, original: Array, regions: tuple[Region, ...], context: Context
) -> Array:
    out = context.buffers.like(filtered)
    np.copyto(out, filtered)
    for region in regions:
        part, share = region.within(out.shape), np.float32(min(region.strength, 1))
        if share:
            change = np.subtract(filtered[part], original[part], dtype=np.float32)
            out[part] = np.rint(change * share + original[part])
        else:
            out[part] = original[part]
    return out
