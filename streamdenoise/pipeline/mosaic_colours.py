"""A Bayer mosaic as four pictures of half the size, so that no filter mixes two colours."""

from dataclasses import replace

from streamdenoise.buffers import Buffers
from streamdenoise.frame import Array, Frame
from streamdenoise.kernels.jit import kernel
from streamdenoise.kernels.pool import Pool
from streamdenoise.kernels.simd.across import deal, interleave
from streamdenoise.kernels.simd.memory import LANES, load_edge, store_edge

Quarters = tuple[Array, Array, Array, Array]


def split_mosaic(frame: Frame, pool: Pool, buffers: Buffers) -> list[Frame]:
    """The four places of each 2×2 square, in reading order."""
    (plane,) = frame.planes
    parts = tuple(buffers.like(plane[y::2, x::2]) for y in (0, 1) for x in (0, 1))
    pool.run(_split, plane.shape, plane, parts)
    return [
        Frame(
            (part,), replace(frame.format, width=part.shape[1], height=len(part)), tags=frame.tags
        )
        for part in parts
    ]


def weave_mosaic(frame: Frame, parts: list[Frame], pool: Pool, buffers: Buffers) -> Frame:
    """`frame` with the samples of the four parts."""
    plane = buffers.like(frame.planes[0])
    pool.run(_weave, plane.shape, tuple(part.planes[0] for part in parts), plane)
    return replace(frame, planes=(plane,), noise=None)


@kernel
def _split(plane: Array, parts: Quarters, start: int, stop: int) -> None:
    for y in range(start, stop):
        even, odd = parts[y % 2 * 2], parts[y % 2 * 2 + 1]
        for x in range(0, even.shape[1], LANES):
            dealt = deal((load_edge(plane, (y, 2 * x)), load_edge(plane, (y, 2 * x + LANES))))
            store_edge(even, (y // 2, x), dealt[0])
            store_edge(odd, (y // 2, x), dealt[1])


@kernel
def _weave(parts: Quarters, plane: Array, start: int, stop: int) -> None:
    for y in range(start, stop):
        even, odd = parts[y % 2 * 2], parts[y % 2 * 2 + 1]
        for x in range(0, even.shape[1], LANES):
            runs = interleave((load_edge(even, (y // 2, x)), load_edge(odd, (y // 2, x))))
            store_edge(plane, (y, 2 * x), runs[0])
            store_edge(plane, (y, 2 * x + LANES), runs[1])
