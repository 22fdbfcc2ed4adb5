"""Deep samples that use a small part of their range."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from streamdenoise.buffers import Buffers
from streamdenoise.denoiser.sample_range import RangeFinder, SampleRange, range_of
from streamdenoise.denoiser.stretch import stretch, unstretch
from streamdenoise.frame import Format, Frame
from streamdenoise.kernels.pool import Pool
from tests.denoiser.scenes import SHAPE, frame_of, landscape, noisy, pan, psnr
from tests.helpers.reference import chain_of, grey_frame

TOOLS = (Pool(1), Buffers())
CLEAN = pan(1, 8)
NOISY = noisy(CLEAN, 6)
NARROW = {"10 bits": (4, 0), "12 bits": (16, 0), "14 bits": (64, 0), "thermal": (2, 7200)}


def deep(planes, gain, low, family="grey"):
    planes = {"grey": planes[:1], "yuv": planes, "rgb": [planes[0], planes[0][::-1], planes[0]]}
    samples = (np.rint(p * gain + low).clip(0, 65535).astype(np.uint16) for p in planes[family])
    shift = (1, 1) if family == "yuv" else (0, 0)
    return Frame(tuple(map(np.ascontiguousarray, samples)), Format(*SHAPE[::-1], family, 16, shift))


def filtered(config, frames, **context):
    chain = chain_of(config, **context)
    return [chain.process(frame) for frame in frames]


def in_levels(frames, gain, low):
    return [[(plane - float(low)) / gain for plane in frame.planes] for frame in frames]


def bands(frames):
    finder = RangeFinder()
    return [finder.follow(frame) for frame in frames]


@pytest.mark.parametrize(
    ("depth", "low", "span"), [(16, 0, 1023), (16, 7001, 333), (16, 39321, 26214), (10, 64, 255)]
)
@pytest.mark.parametrize("width", [1, 37, 64])
def test_the_kernels_and_that_every_value_comes_back(depth, low, span, width):
    peak = 2**depth - 1
    plane = np.resize(np.arange(peak + 1, dtype=np.uint16), (peak // width + 1, width))[-16000:]
    frame, used = grey_frame(plane, depth), SampleRange((low,), span, peak, "grey")
    within = np.clip(plane.astype(int) - low, 0, span)
    stretched = stretch(frame, used, *TOOLS)
    assert np.abs(stretched.planes[0] - within * 65535 / span).max() < 0.51
    assert_array_equal(unstretch(stretched, frame, used, *TOOLS).planes[0], plane)
    other = np.random.default_rng(0).integers(0, 65536, plane.shape, np.uint16)
    expected = np.minimum(other * (span / 65535) + plane - within, peak)
    result = unstretch(grey_frame(other), frame, used, *TOOLS)
    assert np.abs(result.planes[0] - expected).max() < 0.51
    assert result.format == frame.format


@pytest.mark.parametrize("family", ["grey", "yuv", "rgb"])
@pytest.mark.parametrize("kind", NARROW)
def test_a_narrow_band_is_filtered_as_well_as_the_whole_range(kind, family):
    def errors(*scale):
        result = in_levels(filtered("balanced", [deep(p, *scale, family) for p in NOISY]), *scale)
        clean = in_levels([deep(p, 257, 0, family) for p in CLEAN], 257, 0)
        return np.array([psnr([r[i:] for r in result], [c[i:] for c in clean]) for i in (0, -1)])

    assert (errors(*NARROW[kind]) > errors(257, 0) - 0.5).all()


@pytest.mark.parametrize("hot", [8200, 16383, 65535])
def test_hot_pixels_do_not_defeat_it_and_only_impulse_takes_them(hot):
    frames = [deep(planes, 2, 7200) for planes in NOISY]
    plain = psnr(in_levels(filtered("balanced", frames), 2, 7200), CLEAN)
    hit = np.random.default_rng(0).random(SHAPE) < 0.004
    for frame in frames:
        frame.planes[0][hit] = hot
    assert psnr(in_levels(filtered("balanced", frames), 2, 7200), CLEAN) > plain - 0.5
    kept = filtered(["temporal", "dct"], frames)[-1].planes[0]
    assert np.abs(kept[hit].astype(int) - hot).max() < 100


def test_the_band_is_steady_widens_at_once_and_narrows_late():
    frames = [deep(planes, 2, 7200) for planes in noisy(CLEAN * 12, 6)]
    frames[20].planes[0][:20, :20] = 9000
    found = bands(frames)
    assert len(set(found[:20])) == len(set(found[20:50])) == 1
    assert found[19].lows[0] + found[19].span < 9000 < found[20].lows[0] + found[20].span
    assert found[-1].span < 1.2 * found[0].span


@pytest.mark.parametrize("depth", [8, 10, 16])
def test_ordinary_video_is_left_as_it_is_even_when_it_goes_dark(depth):
    dark = [[plane / 4 for plane in planes] for planes in NOISY]
    frames = [frame_of(planes, depth) for planes in NOISY + dark * 9]
    assert set(bands(frames)) == {None} == {range_of(frames)}


def test_a_blank_lead_in_decides_nothing():
    frames = [deep(planes, 4, 0) for planes in [[np.zeros(SHAPE)]] * 3 + NOISY]
    assert bands(frames)[3:] == bands(frames[3:])
    assert range_of(frames) == range_of(frames[3:]) is not None


def test_samples_that_fill_fewer_bits_get_exactly_their_range():
    frame = deep([landscape(1, contrast=1.5)], 4, 0)
    frame.planes[0].clip(0, 1023, out=frame.planes[0])
    assert bands([frame]) == [SampleRange((0,), 1023, 65535, "grey")]


@pytest.mark.parametrize("depth", [10, 16])
@pytest.mark.parametrize("sigma", [0.5, 2])
@pytest.mark.parametrize("scene", ["dark", "faint", "lead-in", "fade in", "fade out"])
def test_honest_video_is_not_harmed(scene, sigma, depth, monkeypatch):
    ramp = np.linspace(0, 1, 24)
    black, lights = {
        "dark": (16, [0.1] * 24),
        "faint": (120, [0.05] * 24),
        "lead-in": (16, ramp > 0.3),
        "fade in": (16, ramp),
        "fade out": (16, ramp[::-1]),
    }[scene]
    clean = [[black + 0.9 * light * p[0]] for p, light in zip(pan(1, 24), lights, strict=True)]
    frames = [frame_of(planes, depth) for planes in noisy(clean, sigma)]

    def score():
        return psnr(in_levels(filtered("balanced", frames), (2**depth - 1) / 255, 0), clean)

    stretched = score()
    monkeypatch.setattr(RangeFinder, "follow", lambda *_: None)
    assert stretched > score() - 0.3


def test_fixed_thresholds_and_given_levels_stay_on_the_scale_of_the_format():
    frames = [deep(planes, 2, 7200) for planes in NOISY[:2]]
    fixed, idle = {"sigma": {"threshold": 1}}, {"temporal": {"planes": "chroma"}}
    alone, among = (filtered(stages, frames)[-1] for stages in ([fixed], [idle, fixed, idle]))
    assert_array_equal(alone.planes[0], among.planes[0])
    right, too_low = (
        psnr(in_levels(filtered([{"noise": {"level": level}}, "dct"], frames), 2, 7200), CLEAN[:2])
        for level in (12 / 257, 1 / 257)
    )
    assert right > too_low + 2


def test_planes_that_are_not_chosen_and_threads_change_nothing(monkeypatch):
    monkeypatch.setattr("streamdenoise.kernels.pool._LEAST_WORK", 1)
    frames = [deep(planes, 4, 0, "yuv") for planes in NOISY[:3]]
    one, many = (filtered([{"dct": {"planes": "luma"}}], frames, threads=n)[-1] for n in (1, 5))
    assert_array_equal(one.planes[0], many.planes[0])
    assert_array_equal(one.planes[1:], frames[-1].planes[1:])


def test_stretched_levels_convert_back():
    frame = deep([landscape(1)], 2, 7200)
    used = range_of([frame])
    given, stretched = (f.planes[0] / 257 for f in (frame, stretch(frame, used, *TOOLS)))
    assert stretched.std() / used.gain == pytest.approx(given.std(), rel=1e-3)
    assert used.level_as_given(stretched.mean()) == pytest.approx(given.mean())
