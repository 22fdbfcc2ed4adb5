from scripts.benchmarks.neglect import soak
from tests.helpers.ffmpeg import needs_ffmpeg
from tests.helpers.mediamtx import needs_mediamtx


@needs_ffmpeg
@needs_mediamtx
def test_healthy_cameras_lose_nothing_while_all_else_fails_and_nothing_piles_up(tmp_path):
    assert soak(tmp_path, rounds=2, pause=1, size=(160, 96), disk=None) == []
