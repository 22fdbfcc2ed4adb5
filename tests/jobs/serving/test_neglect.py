import pytest

from scripts.benchmarks.neglect import soak
from tests.helpers.ffmpeg import needs_ffmpeg
from tests.helpers.go2rtc import needs_go2rtc
from tests.helpers.mediamtx import needs_mediamtx


@needs_ffmpeg
@needs_mediamtx
@pytest.mark.parametrize("go2rtc", [False, pytest.param(True, marks=needs_go2rtc)])
def test_healthy_cameras_lose_nothing_while_all_else_fails_and_nothing_piles_up(tmp_path, go2rtc):
    assert soak(tmp_path, rounds=2, pause=1, size=(160, 96), disk=None, go2rtc=go2rtc) == []
