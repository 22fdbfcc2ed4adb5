"""What holds for every stage."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from streamdenoise import Denoiser
from streamdenoise.frame import Format, Frame, Tags
from streamdenoise.stages.registry import BUILT_IN
from tests.helpers.reference import apply, chain_of

WIDE = [
    {"sigma": {"radius": 9, "threshold": 20, "method": "histogram"}},
    {"gaussian": {"sigma": 4, "method": "box"}},
    {"gaussian": {"sigma": 1.5, "method": "repeated"}},
    {"median": {"radius": 2}},
    {"rank": {"radius": 2, "rank": 3}},
    {"median": {"radius": 9}},
    {"minimum": {"radius": 7}},
    {"mean": {"radius": 7}},
]


def frames(depth=8, height=61, **more):
    layout, random = Format(83, height, "yuv", depth, (1, 1)), np.random.default_rng(0)
    for _ in range(3):
        planes = (random.normal(0.5, 0.05, shape) * layout.peak for shape in layout.shapes)
        yield Frame(tuple(plane.astype(layout.dtype) for plane in planes), layout, **more)


@pytest.mark.parametrize("depth", [8, 16])
@pytest.mark.parametrize("stage", [*BUILT_IN, *WIDE], ids=str)
def test_threads_change_nothing_and_the_input_is_untouched(stage, depth, monkeypatch):
    monkeypatch.setattr("streamdenoise.kernels.pool._LEAST_WORK", 1)
    one, many = chain_of([stage]), chain_of([stage], threads=5)
    for frame, spare in zip(frames(depth), frames(depth), strict=True):
        results = one.process(frame).planes, many.process(frame).planes
        for alone, together, given, copy in zip(*results, frame.planes, spare.planes, strict=True):
            assert_array_equal(alone, together)
            assert_array_equal(given, copy)


@pytest.mark.parametrize("stage", BUILT_IN)
@pytest.mark.parametrize(("planes", "untouched"), [("luma", (1, 2)), ("chroma", (0,))])
def test_other_planes_are_left_alone(stage, planes, untouched):
    chain = chain_of([{stage: {"planes": planes}}])
    for frame in frames():
        result = chain.process(frame)
        assert all(result.planes[i] is frame.planes[i] for i in untouched)


@pytest.mark.parametrize(
    "stage", ["sigma", "median", "mean", "minimum", "rank", "gaussian", "sharpen"]
)
def test_a_size_of_zero_returns_the_input(stage):
    plane = next(frames()).planes[0]
    size = "sigma" if stage in ("gaussian", "sharpen") else "radius"
    assert_array_equal(apply(stage, plane, **{size: 0}), plane)


@pytest.mark.parametrize("height", [2, 3, 6, 61, 62])
def test_fields_are_filtered_apart(height):
    frame = next(frames(height=height, tags=Tags(interlaced=height > 2)))
    result = chain_of(["mean"]).process(frame).planes[0]
    for field in (np.s_[::2], np.s_[1::2]) if height > 2 else (np.s_[:],):
        assert_array_equal(result[field], apply("mean", frame.planes[0][field].copy()))


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_channels_of_an_array_are_filtered_alike(dtype):
    picture = np.random.default_rng(0).integers(0, np.iinfo(dtype).max, (9, 47, 3), dtype)
    result = Denoiser({"stages": ["median"]}).process(picture)
    for channel in range(3):
        assert_array_equal(result[..., channel], apply("median", picture[..., channel].copy()))


def test_rgb_comes_back_whole_from_luma_and_chroma():
    picture = np.random.default_rng(0).choice(np.array([0, 1, 77, 254, 255], np.uint8), (30, 47, 3))
    denoiser = Denoiser({"stages": [{"mean": {"radius": 0, "planes": "luma"}}]})
    assert_array_equal(denoiser.process(picture), picture)
