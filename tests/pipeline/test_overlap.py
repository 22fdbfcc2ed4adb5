"""A file run overlaps its frames, and nobody can tell from the result."""

import subprocess

import numpy as np
import pytest

from streamdenoise import denoise_file
from streamdenoise.pipeline.chain import Chain
from tests.helpers.environment import started

HEADER = b"YUV4MPEG2 W96 H64 F25:1 C420jpeg\n"
SIZE = 96 * 64 * 3 // 2


def noisy_frames(count):
    random = np.random.default_rng(0)
    scene = random.integers(60, 190, SIZE // 8).repeat(8)
    noisy = (np.roll(scene, t) + random.normal(0, 6, SIZE) for t in range(count))
    return [b"FRAME\n" + each.astype(np.uint8).tobytes() for each in noisy]


@pytest.mark.parametrize(
    ("config", "overlapped"),
    [("balanced", 12), ("fast", 12), ({"stages": ["median", "dct"]}, 0), ("classic", 0)],
)
def test_the_result_and_the_counts_are_those_of_one_thread(
    tmp_path, monkeypatch, config, overlapped
):
    taken, take_over = [], Chain.take_over
    monkeypatch.setattr(Chain, "take_over", lambda *given: taken.append(1) or take_over(*given))
    (tmp_path / "in.y4m").write_bytes(HEADER + b"".join(noisy_frames(12)))
    for threads in (1, 3):
        target = tmp_path / f"{threads}.y4m"
        report = denoise_file(
            tmp_path / "in.y4m", target, config, threads=threads, chroma_strength=0.5
        )
        assert {stage["frames"] for stage in report["stages"]} == {12}
    assert len(taken) == overlapped
    assert (tmp_path / "1.y4m").read_bytes() == (tmp_path / "3.y4m").read_bytes()


def test_a_pipe_gets_each_frame_back_before_it_sends_the_next():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with started("run", "-", "-o", "-", "--threads", "2", **pipes) as run:
        for number, frame in enumerate(noisy_frames(4)):
            run.stdin.write(HEADER * (number == 0) + frame)
            run.stdin.flush()
            if number == 0:
                run.stdout.readline()
            assert len(run.stdout.read(len(frame))) == len(frame)
