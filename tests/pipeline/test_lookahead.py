import weakref
from dataclasses import replace

import av
import numpy as np
import pytest

from streamdenoise import ConfigError, Denoiser, PlaneStage, denoise_file, register_stage
from streamdenoise.frame import Tags
from tests.denoiser.scenes import frame_of, noisy, pan, psnr
from tests.helpers.environment import run_cli
from tests.helpers.y4m import read_luma, write_y4m

SHORT = {"stages": [{"temporal": {"lookahead": 4}}, "dct"]}


def streamed(config, clip, **options):
    results = Denoiser(config, **options).stream(map(frame_of, clip))
    return [[plane.astype(float) for plane in frame.planes] for frame in results]


def by_frame(results, clean):
    return np.array([psnr([a], [b]) for a, b in zip(results, clean, strict=True)])


def test_master_beats_best_and_starts_as_clean_as_it_goes_on():
    clean = pan(0, 40)
    best, master = (by_frame(streamed(name, noisy(clean)), clean) for name in ("best", "master"))
    assert master.mean() > best.mean() + 0.7 and (master > best - 0.15).all()
    assert master[0] > best[0] + 3 and master[0] > best[-1] - 0.7
    assert np.abs(np.diff(master[5:-5])).max() < 0.7  # no pulse where the frames are let go


def test_nothing_crosses_a_cut():
    first, second, other = (noisy(pan(seed, 9), seed=seed) for seed in (0, 5, 10))
    a, b = streamed("master", first + second), streamed("master", first + other)
    clean = pan(0, 9)
    assert abs(psnr(a[8:9], clean[8:]) - psnr(streamed("master", first)[8:], clean[8:])) < 0.2
    leak = (a[8][0] - b[8][0]).ravel()
    assert not leak.any() or abs(np.corrcoef(leak, (a[9][0] - b[9][0]).ravel())[0, 1]) < 0.05


@pytest.mark.parametrize("count", [0, 1, 4, 6, 7, 8, 23])
def test_every_frame_comes_back_in_order_with_bounded_memory(count):
    alive, most = weakref.WeakSet(), 0

    def frames():
        for t, planes in enumerate(noisy(pan(0, count, shape=(32, 48)))):
            alive.add(frame := replace(frame_of(planes), pts=t))
            yield frame

    denoiser, stamps = Denoiser(SHORT), []
    for result in denoiser.stream(frames()):
        stamps.append(result.pts)
        most = max(most, len(alive))
    assert stamps == [*range(count)] and most <= 8
    report = denoiser.stats()
    assert [report["frames"]["written"], *(s["frames"] for s in report["stages"])] == [count] * 3


def test_threads_change_nothing(monkeypatch):
    monkeypatch.setattr("streamdenoise.kernels.pool._LEAST_WORK", 1)
    clip = noisy(pan(0, 9))
    one, many = (streamed(SHORT, clip, threads=threads) for threads in (1, 3))
    assert all((a[i] == b[i]).all() for a, b in zip(one, many, strict=True) for i in range(3))


KINDS = {
    "colour": lambda y: np.dstack([y] * 3).astype(np.uint8),
    "floats": lambda y: (y / 255).astype(np.float32),
    "10 bits in 16": lambda y: (y * 4).astype(np.uint16),
    "PyAV": lambda y: av.VideoFrame.from_ndarray(y.astype(np.uint8), "gray"),
    "fields": lambda y: replace(frame_of([y]), tags=Tags(interlaced=True)),
}


@pytest.mark.parametrize("kind", KINDS)
def test_any_kind_of_frame_gains_from_the_future(kind):
    def values(picture):
        picture = picture.to_ndarray() if kind == "PyAV" else picture
        return (picture.planes[0] if kind == "fields" else picture).astype(float)

    clean = [planes[:1] for planes in pan(0, 8, (0, 0.5))]
    given = [KINDS[kind](y.clip(0, 255)) for (y,) in noisy(clean)]
    firsts = [next(Denoiser(config).stream(given)) for config in (SHORT, "balanced")]
    assert type(firsts[0]) is type(given[0])
    ahead, plain = ((values(a) - values(KINDS[kind](clean[0][0]))).std() for a in firsts)
    assert ahead < 0.85 * plain


def test_the_caller_may_fill_one_array_again_and_again():
    clip, array = [y.astype(np.uint8) for y, *_ in noisy(pan(0, 9))], np.empty((144, 192), np.uint8)
    refilled = (np.copyto(array, each) or array for each in clip)
    np.testing.assert_array_equal(
        [*Denoiser(SHORT).stream(refilled)], [*Denoiser(SHORT).stream(clip)]
    )


def test_a_reset_parts_the_frames_and_no_strength_changes_nothing():
    clip, denoiser = [y.astype(np.uint8) for y, *_ in noisy(pan(0, 9))], Denoiser(SHORT)

    def with_a_seek():
        yield from clip[:5]
        denoiser.reset()
        yield from clip[5:]

    apart = [*Denoiser(SHORT).stream(clip[:5]), *Denoiser(SHORT).stream(clip[5:])]
    np.testing.assert_array_equal([*denoiser.stream(with_a_seek())], apart)
    np.testing.assert_array_equal([*Denoiser(SHORT, strength=0).stream(clip)], clip)


def test_other_stages_see_each_frame_once_and_in_order():
    seen = []

    @register_stage
    class Witness(PlaneStage):
        name = "witness"

        def filter(self, source, out, index):
            seen.append((id(self), int(source[0, 0])))
            out[:] = source

    config = {"stages": ["witness", {"noise": {"level": 0}}, SHORT["stages"][0], "witness"]}
    [*Denoiser(config).stream(np.full((16, 16), 20 * t, np.uint8) for t in range(11))]
    for witness in dict(seen):
        assert [level for who, level in seen if who == witness] == [*range(0, 220, 20)]
    assert len(dict(seen)) == 2


def test_files_and_batches_take_it_and_what_cannot_wait_says_why(tmp_path):
    clip = write_y4m(tmp_path / "in.y4m", 30)
    assert denoise_file(clip, tmp_path / "a.y4m", "master")["frames"]["written"] == 30
    assert run_cli("batch", clip, "--out-dir", tmp_path / "b", "-c", "master").returncode == 0
    assert (read_luma(tmp_path / "a.y4m") == read_luma(tmp_path / "b" / "in.y4m")).all()
    done = run_cli("run", clip, "--realtime", "-o", "null", "-c", "master")
    assert done.returncode == 2 and "16 frames ahead, but a live run cannot wait" in done.stderr
    with pytest.raises(ConfigError, match=r"looks 16 frames ahead.*use stream"):
        Denoiser("master").process(np.zeros((8, 8), np.uint8))
    with pytest.raises(ConfigError, match="only one stage of a chain can look ahead"):
        Denoiser({"stages": SHORT["stages"] * 2})
