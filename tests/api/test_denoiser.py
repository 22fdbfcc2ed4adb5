import json
import multiprocessing
import os
import pickle
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import av
import numpy as np
import pytest

from streamdenoise import ConfigError, Denoiser, MediaError, StreamDenoiseError, denoise_file
from tests.helpers.environment import ROOT
from tests.helpers.y4m import read_luma, write_y4m

MEDIAN = {"stages": ["median"]}


def noisy(shape=(48, 64, 3), dtype=np.uint8, seed=0):
    samples = np.random.default_rng(seed).normal(0.5, 0.04, shape)
    return (samples if np.dtype(dtype).kind == "f" else samples * np.iinfo(dtype).max).astype(dtype)


def video(seed, shape=(320, 400)):
    """Large enough for the pool to use its threads."""
    return [noisy(shape, seed=seed * 10 + i) for i in range(4)]


def denoise_all(denoiser, frames):
    return np.array(list(denoiser.stream(frames)))


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32, np.float64])
@pytest.mark.parametrize("shape", [(48, 64), (48, 64, 1), (48, 64, 3), (47, 63, 4)])
def test_gives_back_what_it_was_given_with_less_noise(shape, dtype):
    frame = noisy(shape, dtype)
    before = frame.copy()
    clean = Denoiser(MEDIAN).process(frame)
    assert (clean.shape, clean.dtype) == (shape, dtype)
    assert (frame == before).all()
    if shape[2:] == (4,):
        assert (clean[..., 3] == frame[..., 3]).all()
        clean, frame = clean[..., :3], frame[..., :3]
    assert clean.std() < frame.std() / 2


def test_strided_and_read_only_arrays_give_the_same():
    frame = noisy((96, 64, 3))[::2, ::-1]
    frame.flags.writeable = False
    assert (Denoiser(MEDIAN).process(frame) == Denoiser(MEDIAN).process(frame.copy())).all()


@pytest.mark.parametrize("config", ["none", MEDIAN])
def test_results_are_the_callers_to_keep(config):
    denoiser, frames = Denoiser(config), video(0, (20, 30))
    kept = [(clean, clean.copy()) for clean in denoiser.stream(frames)]
    assert all((clean == copy).all() for clean, copy in kept)
    assert not any(np.shares_memory(c, frame) for (c, _), frame in zip(kept, frames, strict=True))


@pytest.mark.parametrize("config", ["none", "fast"])
@pytest.mark.parametrize("shape", [(48, 64), (48, 64, 3)])
def test_out_may_be_the_frame_and_be_used_again(config, shape):
    frames = video(0, shape)
    denoiser, buffer = Denoiser(config), np.empty(shape, np.uint8)
    for frame, expected in zip(frames, denoise_all(Denoiser(config), frames), strict=True):
        buffer[:] = frame
        assert denoiser.process(buffer, out=buffer) is buffer
        assert (buffer == expected).all()


def test_rgb_on_request():
    frame = noisy()
    bgr = Denoiser("fast").process(frame)
    assert (Denoiser("fast", order="rgb").process(frame[..., ::-1]) == bgr[..., ::-1]).all()
    assert (Denoiser("fast", order="rgb").process(frame) != bgr).any()


def test_an_av_frame_keeps_its_format_time_and_tags():
    frame = av.VideoFrame.from_ndarray(noisy((72, 64)), "yuv420p")
    frame.pts, frame.time_base, frame.color_range, frame.colorspace = 7, Fraction(1, 25), 2, 1
    clean = Denoiser(MEDIAN).process(frame)
    assert (clean.format.name, clean.pts, clean.time_base) == ("yuv420p", 7, Fraction(1, 25))
    assert (clean.color_range, clean.colorspace) == (2, 1)
    assert clean.to_ndarray().std() < frame.to_ndarray().std() / 2


def test_reset_and_a_change_of_size_start_afresh_and_warm_up_leaves_no_trace():
    frames = video(0, (48, 64))
    expected = denoise_all(Denoiser("fast"), frames)
    denoiser = Denoiser("fast")
    for interlude in (denoiser.reset, lambda: denoiser.process(noisy((30, 40)))):
        denoiser.process(frames[2])
        interlude()
        first = denoiser.process(frames[0])
        denoiser.warm_up(frames[3])
        assert (np.array([first, *denoiser.stream(frames[1:])]) == expected).all()
    assert denoiser.stats()["frames"]["written"] == 11


def test_strength_changes_while_running_and_zero_is_exact():
    denoiser, frames = Denoiser("fast"), video(0, (48, 64))
    left = []
    for frame, denoiser.strength in zip(frames, (0.2, 0, 1), strict=False):
        left.append(denoiser.process(frame).std() / frame.std())
    assert left[1] == 1 > left[0] > left[2]
    beyond_range = noisy(dtype=np.float32) * 3
    assert (Denoiser("fast", strength=0).process(beyond_range) == beyond_range).all()


@pytest.mark.parametrize(("budget_ms", "climbs"), [(0.0001, False), (60_000, True)])
def test_a_budget_sets_the_levels_and_every_frame_comes_back(budget_ms, climbs):
    denoiser = Denoiser("balanced", budget_ms=budget_ms)
    assert len(denoise_all(denoiser, video(0, (48, 64)) * 6)) == 24
    stats = json.loads(json.dumps(denoiser.stats()))
    assert any(change["reason"] == "room" for change in stats["changes"]) == climbs
    assert stats["frames"]["over_budget"] == (0 if climbs else 24)


@pytest.mark.parametrize(
    "mistake",
    [
        lambda: Denoiser("blanced"),
        lambda: Denoiser("none", threads=1.5),
        lambda: Denoiser("none", order="yuv"),
        lambda: Denoiser("none", budget_ms=float("inf")),
        lambda: setattr(Denoiser("none"), "strength", "1"),
        lambda: Denoiser("none").process(None),
        lambda: Denoiser("none").process(noisy(dtype=np.int32)),
        lambda: Denoiser("none").process(noisy((0, 4))),
        lambda: Denoiser("none").process(noisy(), out=noisy((4, 4))),
        lambda: Denoiser("none").warm_up("frame"),
        lambda: denoise_file(None, "out.mp4"),
    ],
)
def test_mistakes_are_config_errors(mistake):
    with pytest.raises(ConfigError):
        mistake()


def test_closed_it_refuses_frames_and_keeps_its_stats():
    with Denoiser("none") as denoiser:
        denoiser.process(noisy())
    with pytest.raises(StreamDenoiseError, match="closed"):
        denoiser.process(noisy())
    assert denoiser.stats()["frames"]["read"] == 1


def test_denoise_file(tmp_path):
    source, target = write_y4m(tmp_path / "in.y4m"), tmp_path / "out.mkv"
    report = denoise_file(source, target, MEDIAN, lossless=True, start=0.1, duration=0.2)
    assert report["frames"]["written"] == len(read_luma(target)) == 6
    assert read_luma(target).std() < 4
    with pytest.raises(MediaError, match="no such file"):
        denoise_file(tmp_path / "missing.mp4", target, MEDIAN)


def test_four_on_four_threads_give_what_each_gives_alone():
    def work(seed):
        with Denoiser(threads=2) as denoiser:
            return denoise_all(denoiser, video(seed))

    with ThreadPoolExecutor(4) as threads:
        together = list(threads.map(work, range(4)))
    assert all((result == work(seed)).all() for seed, result in enumerate(together))


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.skipif(not hasattr(os, "fork"), reason="no fork")
def test_a_used_denoiser_goes_on_after_a_fork():
    denoiser, frames = Denoiser("fast", threads=2), video(0)
    denoiser.process(frames[0])
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()
    child = context.Process(target=lambda: theirs.send(denoise_all(denoiser, frames)), daemon=True)
    child.start()
    assert ours.poll(120)
    assert (ours.recv() == denoise_all(denoiser, frames)).all()
    child.join()


def test_it_can_be_sent_to_a_spawned_process():
    denoiser, frame = Denoiser("fast", threads=2, order="rgb"), noisy()
    denoiser.strength = 0.5
    assert pickle.loads(pickle.dumps(denoiser)).strength == 0.5
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        result = pool.apply_async(denoiser.process, [frame]).get(240)
    assert (result == denoiser.process(frame)).all()


GUEST = """
import gc, logging, os, signal, sys, threading, warnings
import numpy as np

def state():
    return ([signal.getsignal(s) for s in (signal.SIGINT, signal.SIGTERM)], dict(os.environ),
            np.geterr(), gc.isenabled(), gc.get_freeze_count(), sys.getswitchinterval(),
            logging.root.handlers[:], logging.root.level, threading.active_count(),
            np.random.get_state()[1].tobytes())

sys.modules["cv2"] = None
before = state()
import streamdenoise
assert streamdenoise.__file__.startswith(sys.argv[1])
with streamdenoise.Denoiser({"stages": ["median"]}, threads=2, strength=2) as denoiser:
    speck = np.zeros((400, 400), np.uint8)
    speck[5, 5] = 255
    assert not denoiser.process(speck).any()
assert "av" not in sys.modules
assert state() == before
"""


def test_a_silent_guest_in_a_read_only_install_with_no_home(tmp_path):
    package = tmp_path / "streamdenoise"
    shutil.copytree(ROOT / "streamdenoise", package, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copytree(ROOT / "configs", package / "configs")
    files = sorted(tmp_path.rglob("*"))
    nowhere = str(package / "py.typed" / "home")  # beneath a file, so not even root can make it
    environment = os.environ | dict.fromkeys(("HOME", "XDG_CACHE_HOME"), nowhere)
    environment.pop("STREAMDENOISE_CACHE_DIR", None)
    for path in files:
        path.chmod(0o555)
    try:
        python = [sys.executable, "-B", "-c", GUEST, str(package)]
        done = subprocess.run(python, cwd=tmp_path, env=environment, capture_output=True)
    finally:
        for path in files:
            path.chmod(0o755)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")
    assert sorted(tmp_path.rglob("*")) == files


NO_LATE_KERNEL = """
import av, numpy as np
from streamdenoise import Denoiser
from streamdenoise.kernels.cache import KernelCache

denoiser = Denoiser("best", budget_ms=60_000)
denoiser.warm_up(av.VideoFrame(64, 48, "yuv420p"))
late, load = [], KernelCache.load_overload
KernelCache.load_overload = lambda cache, *args: late.append(cache._name) or load(cache, *args)
random = np.random.default_rng(0)
for index in range(30):
    samples = random.normal(60 if index < 20 else 180, 8, (540, 640)).astype(np.uint8)
    if index > 24:
        samples[random.random(samples.shape) < 0.01] = 255
    denoiser.process(av.VideoFrame.from_ndarray(samples, "yuv420p"))
print(late, {stage["level"] for stage in denoiser.stats()["stages"]} - {"full"})
"""


def test_after_warm_up_no_level_cut_or_speck_needs_another_kernel():
    done = subprocess.run([sys.executable, "-c", NO_LATE_KERNEL], capture_output=True, text=True)
    assert done.stdout == "[] {'best'}\n", done.stderr
