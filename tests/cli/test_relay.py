"""From a camera's server, through the command, to files and receivers."""

import signal
from contextlib import contextmanager

import numpy as np
import psutil
import pytest

from streamdenoise import denoise_file
from tests.helpers import clapper
from tests.helpers import ffmpeg as clips
from tests.helpers.environment import run_cli, started
from tests.helpers.relay import KEY, FfmpegReceiver, HttpCamera
from tests.helpers.servers import free_port, silent_server, wait_until
from tests.helpers.web import status_of

pytestmark = clips.needs_ffmpeg


@contextmanager
def running(folder, *words):
    """The process, and a function that gives what it has said."""
    log = folder / "log"
    with log.open("w") as file, started("run", *words, cwd=folder, stdout=file, stderr=file) as run:
        yield run, log.read_text
    assert "Traceback" not in log.read_text() and KEY not in log.read_text()


def test_no_audio_leaves_it_out_without_a_word(tmp_path):
    clip = clapper.clip(tmp_path / "in.mp4", 0.4)
    outputs = ["-o", "o.mkv", "-o", "o.y4m", "--no-audio", "-c", "none"]
    with HttpCamera(tmp_path) as camera:
        for given in ([camera.url, "--duration", 0.4], [clip, "--realtime"], [clip]):
            done = run_cli("run", *given, *outputs, cwd=tmp_path)
            assert (done.returncode, done.stderr) == (0, "")
            assert not clips.tracks(tmp_path / "o.mkv", "audio")
            for output in tmp_path.glob("o.*"):
                output.unlink()
    denoise_file(clip, tmp_path / "pieces.mkv", "none", no_audio=True, resume=True)
    assert not clips.tracks(tmp_path / "pieces.mkv", "audio")


def test_an_output_with_no_room_for_a_streams_sound_says_so(tmp_path):
    with HttpCamera(tmp_path) as camera:
        outputs = ["-o", "o.y4m", "-o", "o.gif", "-o", "o.mkv", "--duration", 0.3, "-c", "none"]
        said = run_cli("run", camera.url, *outputs, cwd=tmp_path).stderr
    assert said.splitlines() == [f"warning: o.{kind} cannot keep: sound" for kind in ("y4m", "gif")]


def test_wait_outlasts_a_source_that_is_down_and_is_unhealthy_meanwhile(tmp_path):
    camera, port = HttpCamera(tmp_path), free_port()
    words = ["--wait", "--serve", port, "-c", "none", "-o", "take.mkv"]
    with running(tmp_path, camera.url, *words) as (run, said):
        wait_until(lambda: "connection refused; trying again" in said())
        assert (status_of(port, "/healthz"), status_of(port, "/metrics")) == (503, 200)
        with camera:
            wait_until(lambda: status_of(port, "/healthz") == 200)
        wait_until(lambda: status_of(port, "/healthz") == 503)
        assert status_of(port, "/snapshot.jpg") == 503
        run.terminate()
        assert run.wait(60) == 130
    assert clips.frames(tmp_path / "take.mkv")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("source", ["camera:9999", "rtsp://127.0.0.1:{}/feed"])
def test_waiting_can_be_interrupted(tmp_path, source, number):
    with running(tmp_path, source.format(free_port()), "--wait", "-o", "take.mkv") as (run, said):
        wait_until(lambda: "trying again" in said())
        run.send_signal(number)
        assert run.wait(60) == 130
    assert clips.names_in(tmp_path) == ["log"]


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        ("-o absent/take.mkv", 1, "there is no folder"),
        ("-o take.xyz", 2, "must end in"),
        ("-o earlier.mkv", 2, "exists"),
        ("-o take.mkv --segment 60", 2, "a counter or a date"),
        ("-o %d.mkv --segment 0", 2, "at least 0.1 s"),
        ("-o null --segment 60", 2, "needs an output such as"),
        ("-o srt://127.0.0.1:9000", 2, "has no SRT"),
        (
            f"-o rtmp://127.0.0.1/a/{KEY} -o RTMP://127.0.0.1/a/{KEY}",
            2,
            "*** is given as an output twice",
        ),
        ("-o take.mkv --codec nope", 2, "no video encoder"),
        ("-o %d.webm --segment 5 --codec h264", 2, "cannot hold libx264"),
        ("-o udp://127.0.0.1:{busy} --encoder-option nope=1", 2, "has no option"),
        ("--serve 80x", 2, "takes [HOST:]PORT"),
        ("--serve 127.0.0.1:{busy}", 1, "address already in use"),
    ],
)
def test_a_mistake_shows_before_any_waiting(tmp_path, words, status, cause):
    (tmp_path / "earlier.mkv").write_text("earlier")
    with silent_server() as busy:
        words = words.format(busy=busy.getsockname()[1]).split()
        done = run_cli(
            "run", f"rtsp://127.0.0.1:{free_port()}/", "--wait", *words, cwd=tmp_path, timeout=60
        )
    assert done.returncode == status and len(done.stderr.splitlines()) == 1 and cause in done.stderr


@pytest.mark.parametrize(
    ("words", "warning"),
    [
        ("-o %H%M.mkv --realtime", "add --segment"),
        ("-o %y%m%d.mkv --segment 5", "%y stays as it is"),
    ],
)
def test_a_name_that_is_probably_not_meant(tmp_path, words, warning):
    done = run_cli(
        "run", clips.make(tmp_path / "in.mp4"), "-c", "none", *words.split(), cwd=tmp_path
    )
    assert done.returncode == 0 and warning in done.stderr


def test_a_kill_costs_only_the_last_moments_and_leaves_no_process(tmp_path):
    clip = clapper.clip(tmp_path / "in.mov", 120, "-c:a pcm_alaw", 8000)
    with FfmpegReceiver(tmp_path, "udp") as receiver:
        outputs = ["-o", "a%d.mp4", "-o", "a%d.mkv", "-o", "%04d.png", "-o", receiver.url]
        with running(tmp_path, clip, "--realtime", "-c", "none", "--segment", 3, *outputs) as (
            run,
            _,
        ):
            wait_until((tmp_path / "0135.png").exists)
            children = psutil.Process(run.pid).children()
            run.kill()
    wait_until(lambda: not any(c.is_running() and c.status() != "zombie" for c in children))
    written = len(list(tmp_path.glob("*.png")))
    for suffix in ("mp4", "mkv"):
        first, second = (tmp_path / f"a{number}.{suffix}" for number in (1, 2))
        assert children and len(clips.frames(first)) + len(clips.frames(second)) > written - 30
        assert np.abs(clips.sound(second)).max() > 5000
