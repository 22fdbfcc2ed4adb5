"""Gives back to a region its share of what the whole chain has taken out."""

import numpy as np

from streamdenoise.buffers import Buffers
from streamdenoise.frame import Frame
from streamdenoise.tuning import Region


def weaken(result: Frame, given: Frame, regions: tuple[Region, ...], buffers: Buffers) -> Frame:
    """A strength above 1 is for the stages, which assume more noise there."""
    if all(region.strength >= 1 for region in regions) or result.format != given.format:
        return result
    planes = []
    for filtered, original in zip(result.planes, given.planes, strict=True):
        planes.append(out := buffers.like(filtered))
        np.copyto(out, filtered)
        for region in regions:
            part, share = region.within(out.shape), np.float32(min(region.strength, 1))
            if share:
                change = np.subtract(filtered[part], original[part], dtype=np.float32)
                out[part] = np.rint(change * share + original[part])
            else:
                out[part] = original[part]
    return result.with_planes(planes)
