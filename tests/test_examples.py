import subprocess
import sys

import pytest

from streamdenoise import denoise_file
from tests.helpers.environment import ROOT, needs_tools
from tests.helpers.y4m import read_luma, write_y4m


@pytest.mark.parametrize(
    ("example", "output", "extra"),
    [
        ("opencv_loop", "out.avi", []),
        ("pyav_transcode", "out.mp4", []),
        ("aiortc_track", "out.mkv", ["12"]),
        pytest.param("ffmpeg_pipe", "out.mp4", [], marks=needs_tools("ffmpeg")),
        ("custom_stage", "out.mp4", []),
    ],
)
def test_example_denoises_a_clip(tmp_path, example, output, extra):
    clip = tmp_path / "in.mp4"
    denoise_file(write_y4m(tmp_path / "in.y4m"), clip, "none", quality=5)
    python = [sys.executable, ROOT / "examples" / f"{example}.py", clip, tmp_path / output, *extra]
    done = subprocess.run(python, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    assert "Traceback" not in done.stderr
    result = read_luma(tmp_path / output)
    assert result.shape == read_luma(clip).shape
    assert result[-1].std() < read_luma(clip)[-1].std() / 2


@pytest.mark.parametrize("example", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_without_arguments_an_example_prints_its_usage(example):
    done = subprocess.run([sys.executable, example], capture_output=True, text=True)
    assert done.returncode == 1 and f"python {example.name}" in done.stderr
    assert "Traceback" not in done.stderr
