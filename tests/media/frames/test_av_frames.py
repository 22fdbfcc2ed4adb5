from fractions import Fraction

import av
import numpy as np
import pytest

from streamdenoise.frame import Format, Frame, Tags
from streamdenoise.media.frames.av_frames import from_av, to_av, to_rgb8

EXACT = """yuv420p yuvj422p yuv411p yuv440p yuva420p yuv420p10le yuv444p16be gray gray12le ya8
ya16be gbrp gbrap12le rgb24 bgr24 bgr0 argb rgba rgb48be bgra64le nv12 nv21 yuyv422
uyvy422 p010le"""


def picture(pixel_format, width=38, height=22):
    pixels = np.random.default_rng(0).integers(0, 256, (height, width, 4), np.uint8)
    return av.VideoFrame.from_ndarray(pixels, "rgba").reformat(format=pixel_format)


def seen(frame):
    return frame.reformat(format="rgba64le").to_ndarray()


@pytest.mark.parametrize("pixel_format", EXACT.split())
def test_a_round_trip_changes_nothing(pixel_format):
    given = picture(pixel_format)
    given.pts, given.time_base, given.color_trc = 7, Fraction(1, 90000), 16
    frame = from_av(given)
    result = to_av(frame, like=given)
    assert [plane.shape for plane in frame.planes] == list(frame.format.shapes)
    assert all(plane.flags.carray and plane.dtype == frame.format.dtype for plane in frame.planes)
    assert (result.format.name, result.pts, result.color_trc) == (pixel_format, 7, 16)
    assert result.time_base == Fraction(1, 90000)
    assert np.array_equal(seen(result), seen(given))


@pytest.mark.parametrize("pixel_format", ["bgra", "argb", "gbrap"])
def test_planes_are_red_green_blue_whatever_the_order_in_memory(pixel_format):
    pixels = np.full((2, 2, 4), (10, 20, 30, 40), np.uint8)
    frame = from_av(av.VideoFrame.from_ndarray(pixels, "rgba").reformat(format=pixel_format))
    assert [plane[0, 0] for plane in (*frame.planes, frame.alpha)] == [10, 20, 30, 40]


@pytest.mark.parametrize(
    ("pixel_format", "family", "depth"),
    [
        ("rgb565le", "rgb", 8),
        ("monob", "grey", 8),
        ("grayf32le", "grey", 16),
        ("x2rgb10le", "rgb", 10),
    ],
)
def test_unusual_formats_are_unpacked(pixel_format, family, depth):
    given = picture(pixel_format)
    frame = from_av(given)
    assert frame.format == Format(38, 22, family, depth)
    assert to_av(frame, like=given).format.name == pixel_format


def test_samples_past_the_depth_are_clipped():
    given = av.VideoFrame.from_ndarray(np.full((4, 4), 60000, np.uint16), "gray10le")
    assert from_av(given).planes[0].max() == 1023


@pytest.mark.parametrize(
    ("tags", "yuv"),
    [(Tags(2, 1), (84, 106, 201)), (Tags(1, 1), (88, 109, 192)), (Tags(1, 6), (99, 103, 194))],
)
def test_showing_honours_range_and_matrix(tags, yuv):
    frame_format = Format(16, 16, "yuv", 8, (1, 1))
    planes = tuple(np.full(s, v, np.uint8) for s, v in zip(frame_format.shapes, yuv, strict=True))
    assert to_rgb8(Frame(planes, frame_format, tags=tags))[8, 8].tolist() == pytest.approx(
        (200, 54, 44), abs=4
    )
