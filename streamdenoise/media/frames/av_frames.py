"""Between PyAV's frames and ours."""

from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from typing import Any

import av
import numpy as np
from av.video.reformatter import Colorspace, Interpolation

from streamdenoise.buffers import Buffers
from streamdenoise.errors import ConfigError
from streamdenoise.frame import Array, Format, Frame, Tags, as_plane
from streamdenoise.media.frames.pixel_formats import Layout, Storage, storage_of

LIMITED, FULL = 1, 2
MATRIX_RGB, MATRIX_709, MATRIX_601 = 0, 1, 6

_CHANNELS = {"grey": "y", "yuv": "yuv", "rgb": "rgb"}
_MATRICES = {
    MATRIX_709: Colorspace.ITU709,
    4: Colorspace.FCC,
    5: Colorspace.ITU601,
    MATRIX_601: Colorspace.ITU601,
    7: Colorspace.SMPTE240M,
    9: Colorspace.BT2020,
    10: Colorspace.BT2020,
}
_CAREFUL = (
    Interpolation.BICUBIC
    | Interpolation.ACCURATE_RND
    | Interpolation.FULL_CHR_H_INT
    | Interpolation.FULL_CHR_H_INP
)
_WIDEST_SD, _TALLEST_SD = 1279, 576
_fraction, _tags = lru_cache(Fraction), lru_cache(Tags)  # each frame would make the same again


def fraction(rational: Any) -> Fraction | None:
    """One of PyAV's rationals, whose type depends on its version; None if it is unset."""
    return _fraction(rational.numerator, rational.denominator) if rational else None


def from_av(frame: av.VideoFrame, buffers: Buffers | None = None) -> Frame:
    """The frame in its own planes and depth. Planes without padding are shared, not copied."""
    given = frame
    if storage_of(frame.format.name) is None:
        frame = frame.reformat(format=_nearest_layout(frame).name, interpolation=_CAREFUL)
    storage = _storage(frame.format.name)
    frame_format = storage.layout.sized(frame.width, frame.height)
    views = _views(frame, storage)
    views.pop("0", None)
    planes = {name: _own(view, frame_format.depth, buffers) for name, view in views.items()}
    return Frame(
        tuple(planes[name] for name in _CHANNELS[frame_format.family]),
        frame_format,
        alpha=planes.get("a"),
        pts=given.pts,
        duration=given.duration or None,
        time_base=fraction(given.time_base),
        tags=_tags(
            FULL if given.format.name.startswith("yuvj") else int(given.color_range),
            int(given.colorspace),
            int(given.color_primaries),
            int(given.color_trc),
            bool(given.interlaced_frame),
        ),
    )


def to_av(frame: Frame, like: av.VideoFrame | None = None) -> av.VideoFrame:
    """A new PyAV frame; with `like`, in that one's pixel format and with its time and tags."""
    if like is None:
        return _stamp(_pack(frame), frame)
    result = _stamp(_pack(frame, like.format.name), frame)
    if like.format.has_palette:  # the filtered colours are no longer those of the palette
        result = result.reformat(format="rgba" if frame.alpha is not None else "rgb24")
    elif result.format.name != like.format.name:
        result = result.reformat(format=like.format.name, interpolation=_CAREFUL)
    result.pts, result.dts, result.duration = like.pts, like.dts, like.duration
    if like.time_base:
        result.time_base = like.time_base
    result.color_range, result.colorspace = like.color_range, like.colorspace
    result.color_primaries, result.color_trc = like.color_primaries, like.color_trc
    return result


def to_rgb8(frame: Frame) -> Array:
    """Rows, columns and R G B, for showing."""
    picture = convert(replace(frame, alpha=None), "rgb24", quick=True)
    return as_plane(picture.to_ndarray())


def convert(
    frame: Frame,
    pixel_format: str,
    size: tuple[int, int] | None = None,
    tags: Tags | None = None,
    *,
    quick: bool = False,
) -> av.VideoFrame:
    """The same colours in another format, size, range or matrix. Exact if none of them differs."""
    width, height = size or (frame.format.width, frame.format.height)
    target = storage_of(pixel_format)
    family = target.layout.family if target else "yuv"
    tags = tags or tags_in(family, frame.format.family, frame.tags)
    if frame.format.family == "grey" and family == "yuv":
        frame = _with_neutral_chroma(frame, target.layout.chroma_shift if target else (0, 0))
    picture = _stamp(_pack(frame, pixel_format), frame)
    have = _meaning(frame.format.family, frame.tags, picture.width, picture.height)
    want = _meaning(family, tags, width, height)
    if family == frame.format.family and tags.matrix == frame.tags.matrix:
        want = (want[0], have[1])
    if (picture.format.name, picture.width, picture.height, have) != (
        (pixel_format, width, height, want)
    ):
        picture = picture.reformat(
            width,
            height,
            pixel_format,
            src_color_range=have[0],
            src_colorspace=have[1],
            dst_color_range=want[0],
            dst_colorspace=want[1],
            interpolation=Interpolation.BILINEAR if quick else _CAREFUL,
            threads=1,
        )
    picture.color_range, picture.colorspace = tags.color_range, tags.matrix
    return picture


def tags_in(family: str, given_family: str, tags: Tags) -> Tags:
    """The tags that a picture gets when it is converted to another family."""
    if family == given_family:
        return tags
    if (given_family, family) == ("grey", "yuv"):
        return replace(tags, color_range=tags.color_range or FULL, matrix=MATRIX_709)
    if family == "yuv":
        return replace(tags, color_range=LIMITED, matrix=MATRIX_709)
    return replace(tags, color_range=FULL, matrix=MATRIX_RGB if family == "rgb" else Tags().matrix)


def _with_neutral_chroma(grey: Frame, chroma_shift: tuple[int, int]) -> Frame:
    """FFmpeg's own conversion would squeeze the levels, whatever the range."""
    yuv = replace(grey.format, family="yuv", chroma_shift=chroma_shift)
    neutral = np.full(yuv.shapes[1], 1 << (yuv.depth - 1), yuv.dtype)
    tags = tags_in("yuv", "grey", grey.tags)
    return replace(grey, planes=(grey.planes[0], neutral, neutral), format=yuv, tags=tags)


def _meaning(family: str, tags: Tags, width: int, height: int) -> tuple[int, Colorspace]:
    """Range and matrix, with what players assume where a tag is missing."""
    if family != "yuv":
        return FULL, Colorspace.ITU601
    high_definition = width > _WIDEST_SD or height > _TALLEST_SD
    assumed = Colorspace.ITU709 if high_definition else Colorspace.ITU601
    return tags.color_range or LIMITED, _MATRICES.get(tags.matrix, assumed)


def _storage(name: str) -> Storage:
    storage = storage_of(name)
    if storage is None:
        raise ConfigError(f"the pixel format {name} is not supported")
    return storage


def _nearest_layout(frame: av.VideoFrame) -> Layout:
    given = frame.format
    if given.has_palette:
        opacities = np.frombuffer(memoryview(frame.planes[1]), np.uint32) >> 24
        used = np.unique(_rows(frame.planes[0], "u1", 1))
        return Layout("rgb", alpha=bool((opacities[used] < 255).any()))
    if not given.components:
        raise ConfigError(f"a {given.name} frame is on the graphics card; download it first")
    bits = max(component.bits for component in given.components)
    alpha = any(component.is_alpha for component in given.components)
    depth = next((depth for depth in (8, 10, 12) if bits <= depth), 16)
    if given.is_rgb or given.name.startswith("xyz"):
        return Layout("rgb", 16 if given.is_bayer and bits > 4 else depth, alpha=alpha)
    if len(given.components) < 3:
        return Layout("grey", depth, alpha=alpha)
    across, down = ((4 // side).bit_length() - 1 for side in _chroma_of_four(given))
    return Layout("yuv", depth, (across, down), alpha)


def _chroma_of_four(pixel_format: av.VideoFormat) -> tuple[int, int]:
    return pixel_format.chroma_width(4), pixel_format.chroma_height(4)


def _rows(plane: Any, dtype: str, channels: int) -> Array:
    """A view of a PyAV plane as rows, columns and channels, without its padding."""
    size, step = np.dtype(dtype).itemsize, plane.line_size
    offset = (plane.height - 1) * -step if step < 0 else 0  # stored bottom up
    shape = (plane.height, plane.width, channels)
    return np.ndarray(shape, dtype, plane, offset, (step, size * channels, size))


def _views(frame: av.VideoFrame, storage: Storage) -> dict[str, Array]:
    if storage.packed:
        pixels = _rows(frame.planes[0], storage.dtype, len(storage.channels))
        return {name: pixels[..., i] for i, name in enumerate(storage.channels)}
    planes = zip(storage.channels, frame.planes, strict=False)
    return {name: _rows(plane, storage.dtype, 1)[..., 0] for name, plane in planes}


def _own(view: Array, depth: int, buffers: Buffers | None) -> Array:
    dtype, peak = np.dtype(np.uint8 if depth == 8 else np.uint16), (1 << depth) - 1
    if 8 < depth < 16 and view.max() > peak:  # raw video can hold anything; kernels index by value
        return np.minimum(view, peak, dtype=dtype, order="C")
    if view.flags.carray and view.dtype == dtype:
        return view
    plane = buffers.take(view.shape, dtype) if buffers else np.empty(view.shape, dtype)
    plane[...] = view
    return plane


@lru_cache
def _name_for(frame_format: Format, alpha: bool, preferred: str) -> str:
    """The `preferred` pixel format if it holds the samples as they are, else a planar one."""
    layout, wanted = Layout.of(frame_format, alpha), storage_of(preferred)
    return preferred if wanted and replace(wanted.layout, alpha=alpha) == layout else layout.name


def _pack(frame: Frame, preferred: str = "") -> av.VideoFrame:
    name = _name_for(frame.format, frame.alpha is not None, preferred)
    picture = av.VideoFrame(frame.format.width, frame.format.height, name)
    samples: dict[str, Array | int] = {"0": frame.format.peak, "a": frame.format.peak}
    samples.update(zip(_CHANNELS[frame.format.family], frame.planes, strict=True))
    if frame.alpha is not None:
        samples["a"] = frame.alpha
    for channel, view in _views(picture, _storage(name)).items():
        view[...] = samples[channel]
    return picture


def _stamp(picture: av.VideoFrame, frame: Frame) -> av.VideoFrame:
    picture.pts, picture.duration = frame.pts, frame.duration or 0
    if frame.time_base:
        picture.time_base = frame.time_base
    picture.color_range, picture.colorspace = frame.tags.color_range, frame.tags.matrix
    picture.color_primaries, picture.color_trc = frame.tags.primaries, frame.tags.transfer
    return picture
