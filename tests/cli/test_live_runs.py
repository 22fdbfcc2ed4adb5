"""Live runs as a user starts and ends them."""

import json
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import av
import numpy as np
import pytest

from tests.helpers.desktop import needs_desktop, virtual_desktop
from tests.helpers.environment import command, run_cli
from tests.helpers.pictures import is_near
from tests.helpers.servers import KINDS, Server, needs_rtsp, silent_server, wait_until
from tests.helpers.y4m import write_y4m

CTRL_C_S = 2  # far below every network time-out, so waiting for one of those fails the test


@contextmanager
def running(folder, url, *words, **options):
    url = url.replace("://", "://me:hunter2@")
    with (folder / "log").open("w") as log:
        arguments = command("run", url, "-c", "none", *words)
        run = subprocess.Popen(arguments, cwd=folder, stdout=log, stderr=log, **options)
    try:
        yield run
    finally:
        run.kill()
        run.wait()
    assert "Traceback" not in (folder / "log").read_text()
    assert not any(b"hunter2" in file.read_bytes() for file in folder.iterdir())


def press_ctrl_c(run):
    run.send_signal(signal.SIGINT)
    assert run.wait(CTRL_C_S) == 130


@pytest.mark.parametrize("kind", KINDS)
def test_ctrl_c_during_a_stall_that_follows_a_restart(kind, tmp_path):
    def has_pictures(count):
        return len(list(tmp_path.glob("*.png"))) >= count

    outputs = ["-o", "take.mkv", "-o", "%04d.png", "--report", "take.json"]
    with Server(kind) as server, running(tmp_path, server.url, *outputs) as run:
        wait_until(lambda: has_pictures(3))
        server.kill()
        server.start("96x64")
        wait_until(lambda: "is now 96x64" in (tmp_path / "log").read_text())
        so_far = len(list(tmp_path.glob("*.png")))
        wait_until(lambda: has_pictures(so_far + 3))
        server.stall()
        with pytest.raises(subprocess.TimeoutExpired):
            run.wait(0.3)
        press_ctrl_c(run)
    report = json.loads((tmp_path / "take.json").read_text())
    with av.open(tmp_path / "take.mkv") as recording:
        times = [frame.time for frame in recording.decode(video=0)]
    assert len(times) == report["frames"]["written"] and np.diff(times).min() > 0
    assert "me:***@" in report["source"]["name"]


@pytest.mark.parametrize("scheme", ["http", "rtsp"])
def test_ctrl_c_while_a_server_sends_nothing(scheme, tmp_path):
    with silent_server() as listener:
        url = f"{scheme}://127.0.0.1:{listener.getsockname()[1]}/feed"
        with running(tmp_path, url, "-o", "null") as run, listener.accept()[0]:
            press_ctrl_c(run)


@needs_rtsp
def test_ctrl_c_while_the_server_is_away(tmp_path):
    with Server("rtsp") as server, running(tmp_path, server.url, "-o", "%04d.png") as run:
        wait_until(lambda: any(tmp_path.glob("*.png")))
        server.kill()
        wait_until(lambda: "connection refused" in (tmp_path / "log").read_text())
        press_ctrl_c(run)


@needs_rtsp
@needs_desktop
def test_a_stream_with_no_output_opens_the_window(tmp_path_factory, tmp_path):
    with (
        virtual_desktop(tmp_path_factory.mktemp("desktop")) as desktop,
        Server("rtsp") as server,
        running(tmp_path, server.url, env=desktop.environment) as run,
    ):
        white_and_green_bars = [(255, 255, 255), (0, 255, 0)]
        wait_until(lambda: is_near(desktop.screenshot()[100, [30, 320]], white_and_green_bars, 40))
        desktop.press("q")
        assert run.wait(60) == 0


@needs_desktop
def test_space_pauses_a_file_job_and_q_interrupts_it(tmp_path_factory, tmp_path):
    def written():
        return sum(file.stat().st_size for file in tmp_path.glob("out.*"))

    def stands_still():
        before = written()
        time.sleep(0.5)
        return written() == before

    write_y4m(tmp_path / "in.y4m", frames=6000)
    words = ("-o", "out.y4m", "--show", "-c", "best", "--report", "r.json")
    with (
        virtual_desktop(tmp_path_factory.mktemp("desktop")) as desktop,
        running(tmp_path, "in.y4m", *words, env=desktop.environment) as run,
    ):
        wait_until(written, 200)
        desktop.press("space")
        wait_until(stands_still)
        desktop.press("q")
        assert run.wait(60) == 130
    assert json.loads((tmp_path / "r.json").read_text())["outcome"] == "interrupted"
    assert written() and not (tmp_path / "out.y4m").exists()


@pytest.mark.skipif(sys.platform != "linux", reason="other systems may ask for consent")
def test_a_missing_camera_gets_one_line():
    done = run_cli("run", "camera:9999", "-o", "null", "-c", "none")
    assert done.returncode == 1
    assert len(done.stderr.splitlines()) == 1 and "there is no camera:9999" in done.stderr
