import cv2
import numpy as np
import pytest

from streamdenoise import Denoiser
from streamdenoise.denoiser.repeated_chroma import RepeatFinder
from streamdenoise.frame import Format, Frame
from streamdenoise.kernels.pool import Pool
from streamdenoise.stages.base import Context
from streamdenoise.stages.colour import to_luma_chroma, to_rgb
from tests.denoiser.scenes import frame_of, noisy, pan

AXES = np.array([[1 / 3] * 3, [0.5, 0, -0.5], [-0.25, 0.5, -0.25]])


def as_frame(rgb):
    planes = tuple(np.ascontiguousarray(each) for each in np.moveaxis(rgb, 2, 0))
    return Frame(planes, Format(rgb.shape[1], rgb.shape[0], "rgb"))


def as_opencv_gives(planes):
    samples = np.concatenate([each.ravel() for each in frame_of(planes).planes])
    return cv2.cvtColor(samples.reshape(-1, planes[0].shape[1]), cv2.COLOR_YUV2BGR_I420)


@pytest.mark.parametrize("shape", [(1, 1), (7, 33), (20, 70)])
@pytest.mark.parametrize("down", [0, 1])
def test_the_way_there_and_back(shape, down):
    random, context = np.random.default_rng(0), Context(Pool(1))
    rgb = random.integers(0, 256, (*shape, 3), np.uint8)
    rgb[:2, :2], rgb[2:4, :2] = (255, 0, 0), (0, 255, 0)
    given = as_frame(rgb)
    split = to_luma_chroma(given, context, (1, down))
    exact = np.pad(
        rgb @ AXES.T * 257, [(0, shape[0] % 2 * down), (0, shape[1] % 2), (0, 0)], "edge"
    )
    means = exact.reshape(-1, 1 + down, exact.shape[1] // 2, 2, 3).mean((1, 3)) + 2**15
    wanted = (exact[: shape[0], : shape[1], 0], means[..., 1], means[..., 2])
    assert all(np.abs(a - b).max() <= 1 for a, b in zip(split.planes, wanted, strict=True))
    assert np.array_equal(to_rgb(split, given, split, context).planes, given.planes)
    moved = [(p + random.integers(-9000, 9000, p.shape)).clip(0, 65535) for p in split.planes]
    luma, *chroma = ((new - old) / 257 for new, old in zip(moved, split.planes, strict=True))

    def wide(squares):
        return squares.repeat(1 + down, 0).repeat(2, 1)[: shape[0], : shape[1]]

    def greatest(samples):
        whole = np.pad(samples, [(0, shape[0] % 2 * down), (0, shape[1] % 2)], "edge")
        return wide(whole.reshape(-1, 1 + down, whole.shape[1] // 2, 2).max((1, 3)))

    most = (greatest(abs(luma)) * greatest((rgb % 255 == 0).any(2)))[..., None]
    own = (rgb @ AXES.T - wide(means - 2**15) / 257)[..., 1:]
    own = np.sign(own) * np.minimum(abs(own), 2 * most - abs(own)).clip(0)
    changes = np.dstack([luma, wide(np.dstack(chroma)) - own])
    expected = (rgb + changes @ np.linalg.inv(AXES).T).clip(0, 255)
    result = to_rgb(split.with_planes([p.astype(np.uint16) for p in moved]), given, split, context)
    assert np.abs(np.dstack(result.planes) - expected).max() < 0.7


def test_what_counts_as_repeated():
    decoded, random = as_opencv_gives(noisy(pan(1, 1))[0]), np.random.default_rng(0)
    pairs = random.integers(90, 170, (144, 192, 2), np.uint8)
    own = (decoded + random.normal(0, 2, decoded.shape)).clip(0, 255).astype(np.uint8)
    kinds = (decoded, cv2.cvtColor(pairs, cv2.COLOR_YUV2BGR_YUYV), decoded[:, 1:], own)
    assert [RepeatFinder().follow(as_frame(k)) for k in kinds] == [(1, 1), (1, 0), (0, 0), (0, 0)]
    finder = RepeatFinder()
    shifts = [finder.follow(as_frame(each)) for each in [0 * own, *[own] * 9, *[decoded] * 9]]
    assert shifts[0] == (1, 1) and set(shifts[9:]) == {(0, 0)}


@pytest.mark.parametrize(("dimmed", "most"), [(1, 1), (6, 1.1)])  # the second is clipped throughout
def test_it_is_cleaned_as_at_full_size_and_what_is_drawn_on_it_stays(dimmed, most, monkeypatch):
    clean = [[luma / dimmed, *chroma] for luma, *chroma in pan(1, 8)]
    truth, pictures = as_opencv_gives(clean[-1]), [*map(as_opencv_gives, noisy(clean, 6))]
    for picture in (truth, *pictures):
        picture[41, 20:60] = (30, 30, 220)

    def errors():
        with Denoiser("balanced") as denoiser:
            error = [*map(denoiser.process, pictures)][-1] - truth.astype(float)
        return np.square(error).mean(), np.abs(error[41, 20:60]).mean()

    assert RepeatFinder().follow(as_frame(pictures[0])) == (1, 1)
    whole, of_line = errors()
    monkeypatch.setattr(RepeatFinder, "follow", lambda *_: (0, 0))
    assert whole < most * errors()[0]
    assert of_line < 10  # a tenth of its contrast
