"""A narrow range of samples as a picture that spans 16 bits, and the way back."""

from dataclasses import replace

import numpy as np

from streamdenoise.buffers import Buffers
from streamdenoise.denoiser.sample_range import SampleRange
from streamdenoise.frame import Array, Frame
from streamdenoise.kernels.colour import DEEP_PEAK
from streamdenoise.kernels.jit import kernel
from streamdenoise.kernels.pool import Pool
from streamdenoise.kernels.simd.lanewise import (
    add_saturated,
    cast,
    lower,
    sub_saturated,
    to_samples,
)
from streamdenoise.kernels.simd.memory import LANES, load_edge, store_edge


def stretch(frame: Frame, used: SampleRange, pool: Pool, buffers: Buffers) -> Frame:
    """Samples outside the range become black or white."""
    planes = tuple(map(buffers.like, frame.planes))
    with pool.together():
        for source, low, out in zip(frame.planes, used.lows, planes, strict=True):
            pool.run(_stretch, source.shape, source, low, used.span, out)
    return replace(frame, planes=planes, format=replace(frame.format, depth=16))


def unstretch(
    filtered: Frame, given: Frame, used: SampleRange, pool: Pool, buffers: Buffers
) -> Frame:
    """On the scale of `given`, whose samples get back what `stretch` cut off them."""
    planes = tuple(map(buffers.like, given.planes))
    with pool.together():
        for *sources, low, out in zip(
            filtered.planes, given.planes, used.lows, planes, strict=True
        ):
            pool.run(_unstretch, out.shape, *sources, low, used.span, used.peak, out)
    return replace(filtered, planes=planes, format=given.format)


@kernel
def _stretch(source: Array, low: int, span: int, out: Array, start: int, stop: int) -> None:
    gain = DEEP_PEAK / span
    for y in range(start, stop):
        for x in range(0, source.shape[1], LANES):
            within = lower(sub_saturated(load_edge(source, (y, x)), low), span)
            store_edge(out, (y, x), to_samples(cast(within, np.float32) * gain, out, DEEP_PEAK))


@kernel
def _unstretch(
    filtered: Array, given: Array, low: int, span: int, peak: int, out: Array, start: int, stop: int
) -> None:
    step = span / DEEP_PEAK
    for y in range(start, stop):
        for x in range(0, out.shape[1], LANES):
            within = to_samples(cast(load_edge(filtered, (y, x)), np.float32) * step, out, span)
            sample = load_edge(given, (y, x))
            base = add_saturated(lower(sample, low), sub_saturated(sample, low + span))
            store_edge(out, (y, x), lower(add_saturated(within, base), peak))
