import io
import subprocess
import sys

import numpy as np
import pytest

from streamdenoise.media.reading.source import Excerpt
from streamdenoise.media.reading.y4m_source import Y4mSource
from tests.helpers import ffmpeg as clips
from tests.helpers.environment import run_cli

HEADER = b"YUV4MPEG2 W321 H241 F30:1 Ip A1:1 C420jpeg\n"
SAMPLES = 321 * 241 + 2 * 161 * 121
FRAMES = [b"FRAME\n" + np.random.default_rng(n).bytes(SAMPLES) for n in range(12)]


@pytest.fixture
def clip(tmp_path):
    (tmp_path / "in.y4m").write_bytes(HEADER + b"".join(FRAMES))
    return tmp_path / "in.y4m"


def test_a_pipe_comes_back_byte_for_byte(clip):
    result = run_cli("run", "-", "-o", "-", "-c", "none", input=clip.read_bytes(), text=False)
    assert (result.returncode, result.stdout) == (0, clip.read_bytes())


def test_y4m_needs_no_other_media_library(clip):
    script = (
        "import sys; sys.modules.update(av=None, cv2=None, PIL=None); import streamdenoise; "
        "streamdenoise.denoise_file('in.y4m', 'out.y4m', 'none')"
    )
    subprocess.run([sys.executable, "-c", script], cwd=clip.parent, check=True)
    assert clip.with_name("out.y4m").read_bytes() == clip.read_bytes()


def test_each_frame_is_one_read_into_recycled_memory(clip):
    reads = []

    class Watched(io.FileIO):
        def readinto(self, memory):
            reads.append((len(memory), np.frombuffer(memory, np.uint8).ctypes.data))
            return super().readinto(memory)

    source = Y4mSource(Watched(clip), "in.y4m", Excerpt())
    while source.read():
        pass
    source.close()
    large = [read for read in reads if read[0] > 9]
    assert large == [(SAMPLES, large[0][1])] * 12


def test_an_excerpt(clip, tmp_path):
    result = clips.copy(clip, tmp_path / "out.y4m", start=0.1, duration=0.2)
    assert result.read_bytes() == HEADER + b"".join(FRAMES[3:9])


def test_frame_parameters_are_skipped_and_spare_bits_cleared(tmp_path):
    (tmp_path / "in.y4m").write_bytes(b"YUV4MPEG2 W2 H1 Cmono10\nFRAME Ip Xnote\n\x05\0\xff\xff")
    assert clips.read_all(tmp_path / "in.y4m")[0].planes[0].tolist() == [[5, 1023]]


@pytest.mark.parametrize(("data", "message"), [(b"", "is empty"), (b"RIFF" * 9, "is not Y4M")])
def test_other_data_on_standard_input_is_named(data, message):
    result = run_cli("run", "-", "-o", "null", "-c", "none", input=data, text=False)
    assert result.returncode == 1 and f"standard input {message}".encode() in result.stderr
