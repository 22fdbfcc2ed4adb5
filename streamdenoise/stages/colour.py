"""RGB frames as luma and chroma at full resolution, for the stages that tell them apart."""

from dataclasses import replace

from streamdenoise.frame import Format, Frame
from streamdenoise.kernels.colour import join_colours, split_colours
from streamdenoise.stages.base import Context


def to_luma_chroma(frame: Frame, context: Context) -> Frame:
    """At 16 bits, so that the way back loses nothing of up to 14."""
    deep = replace(frame.format, family="yuv", depth=16)
    planes = tuple(context.buffers.take(shape, deep.dtype) for shape in deep.shapes)
    context.pool.run(split_colours, planes[0].shape, frame.planes, planes, frame.format.peak)
    return replace(frame, planes=planes, format=deep, noise=None)


def to_rgb(frame: Frame, rgb: Format, context: Context) -> Frame:
    planes = tuple(context.buffers.take(shape, rgb.dtype) for shape in rgb.shapes)
    dither = float(rgb.depth == 8 and frame.noise is not None)  # noise no longer hides the steps
    context.pool.run(join_colours, planes[0].shape, frame.planes, planes, rgb.peak, dither)
    return replace(frame, planes=planes, format=rgb, noise=None)
