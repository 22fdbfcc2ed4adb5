"""RGB frames as luma and chroma, for the stages that tell them apart."""

from dataclasses import replace

from streamdenoise.denoiser.repeated_chroma import join_repeated, split_repeated
from streamdenoise.frame import Frame
from streamdenoise.kernels.colour import join_colours, split_colours
from streamdenoise.stages.base import Context


def to_luma_chroma(frame: Frame, context: Context, shift: tuple[int, int] = (0, 0)) -> Frame:
    """At 16 bits, so that the way back loses nothing of up to 14."""
    deep = replace(frame.format, family="yuv", depth=16, chroma_shift=shift)
    planes = tuple(context.buffers.take(shape, deep.dtype) for shape in deep.shapes)
    work = (len(planes[1]), deep.width << shift[1])
    if any(shift):
        context.pool.run(split_repeated, work, frame.planes, planes, shift[1])
    else:
        context.pool.run(split_colours, work, frame.planes, planes, frame.format.peak)
    return replace(frame, planes=planes, format=deep, noise=None)


def to_rgb(frame: Frame, given: Frame, split: Frame, context: Context) -> Frame:
    """`split` is what `to_luma_chroma` made of the frame that was `given`."""
    rgb, (across, down) = given.format, frame.format.chroma_shift
    planes = tuple(context.buffers.take(shape, rgb.dtype) for shape in rgb.shapes)
    dither = rgb.depth == 8 and frame.noise is not None  # noise no longer hides the steps
    work = (len(frame.planes[1]), rgb.width << down)
    if across:
        sources = (given.planes, split.planes, frame.planes)
        context.pool.run(join_repeated, work, *sources, down, dither, planes)
    else:
        context.pool.run(join_colours, work, frame.planes, planes, rgb.peak, float(dither))
    return replace(frame, planes=planes, format=rgb, noise=None)
