import os
import re
import signal
import subprocess
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil
import pytest

from streamdenoise import ConfigError
from streamdenoise.jobs.batch_plan import plan
from tests.helpers import ffmpeg as clips
from tests.helpers.dask import dask_cluster
from tests.helpers.environment import command, run_cli
from tests.helpers.ffmpeg import H264, make, names_in, pattern
from tests.helpers.servers import wait_until

pytestmark = clips.needs_ffmpeg
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals")

LONG_FRAMES = 750


def touch(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()


def planned(folder, *inputs, out="out"):
    items = plan([folder / name for name in inputs], folder / out)
    return [item.target.relative_to(folder / out).as_posix() for item in items]


def outputs_in(folder):
    return [name for name in names_in(folder) if not name.startswith(".streamdenoise/")]


def long_clips(folder, count):
    folder.mkdir()
    for number in range(count):
        make(folder / f"{number}.mkv", pattern("32x32", LONG_FRAMES // 25), H264)


def are_whole(folder, count):
    names = [f"{number}.mkv" for number in range(count)]
    assert sorted(os.listdir(folder)) == [".streamdenoise", *names]
    return all(len(clips.read_all(folder / name)) == LONG_FRAMES for name in names)


@contextmanager
def started(arguments, **options):
    with subprocess.Popen(arguments, text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def caught_writing(processes):
    """The first of `processes()` that is seen with a half-written output open, stopped."""
    deadline = time.monotonic() + 120
    while time.monotonic() < deadline:
        for process in processes():
            process.suspend()
            if any(file.path.endswith(".part") for file in process.open_files()):
                return process
            process.resume()
        time.sleep(0.02)
    raise AssertionError("no job began")


def test_folders_keep_their_tree(tmp_path):
    touch(
        tmp_path,
        "in/a.MP4",
        "in/x/b.3gp",
        "in/x/c.jpg",
        "in/notes.txt",
        "in/._a.mp4",
        "in/out/a.MP4",
    )
    assert planned(tmp_path, "in", "in/a.MP4", out="in/out") == ["a.MP4", "x/b.3gp.mkv", "x/c.jpg"]


def test_two_inputs_never_share_an_output(tmp_path):
    touch(tmp_path, "may/v.mp4", "june/V.mp4", "june/w.3gp", "june/w.3gp.mkv")
    expected = ["may/v.mp4", "june/V.mp4", "w.3gp.mkv", "w.3gp (2).mkv"]
    assert planned(tmp_path, "may", "june") == expected


def test_inputs_are_never_outputs(tmp_path):
    touch(tmp_path, "in/a.mp4", "bare/notes.txt")
    with pytest.raises(ConfigError, match="is an input"):
        planned(tmp_path, "in", out="in")
    with pytest.raises(ConfigError, match="no videos or images"):
        planned(tmp_path, "bare")


def test_it_goes_on_past_a_bad_file_and_a_second_run_skips_the_finished(tmp_path):
    touch(tmp_path, "in/bad [x].mp4", "in/sub/notes.txt")
    make(tmp_path / "in/sub/good 100%d.mp4")
    make(tmp_path / "photo.png", pattern(), "-frames:v 1").rename(tmp_path / "in/photo%d.png")
    arguments = ("batch", "in", "gone.mp4", "--out-dir", "out", "-c", "none")
    first = run_cli(*arguments, "--jobs", "2", cwd=tmp_path)
    assert first.returncode == 1
    assert first.stderr.splitlines()[-3:] == [
        "2 done, 0 already there, 2 failed",
        "error: cannot read gone.mp4: no such file",
        f"error: {Path('in/bad [x].mp4')} is empty",
    ]
    assert outputs_in(tmp_path / "out") == ["photo%d.png", "sub/good 100%d.mp4"]
    finished = (tmp_path / "out/sub/good 100%d.mp4").stat()
    make(tmp_path / "gone.mp4")
    make(tmp_path / "in/bad [x].mp4")
    second = run_cli(*arguments, cwd=tmp_path)
    assert second.returncode == 0 and "2 done, 2 already there, 0 failed" in second.stderr
    assert (tmp_path / "out/sub/good 100%d.mp4").stat().st_ino == finished.st_ino


def test_only_what_was_made_of_this_input_in_this_way_is_skipped(tmp_path):
    def tally(*more):
        done = run_cli("batch", "in", "--out-dir", "out", "-c", "none", *more, cwd=tmp_path)
        return done.returncode, [int(word) for word in re.findall(r"(\d) \w", done.stderr)[-3:]]

    touch(tmp_path, "out/foreign.mp4")
    (tmp_path / "in").mkdir()
    for name in ("changing", "foreign", "same"):
        make(tmp_path / f"in/{name}.mp4")
    assert tally()[0] == 1 and not (tmp_path / "out/foreign.mp4").read_bytes()
    (tmp_path / "out/foreign.mp4").unlink()
    make(tmp_path / "other.mp4", pattern(seconds=2), H264).replace(tmp_path / "in/changing.mp4")
    assert tally() == (0, [2, 1, 0])
    assert len(clips.frames(tmp_path / "out/changing.mp4")) == 50
    assert tally("--quality", "30") == (0, [3, 0, 0])


@posix_only
def test_a_lost_scheduler_gets_one_line(tmp_path):
    long_clips(tmp_path / "in", 2)
    with dask_cluster(0) as (scheduler, _):
        words = ("--out-dir", "out", "--scheduler", scheduler.address)
        with started(command("batch", "in", *words), cwd=tmp_path, stderr=subprocess.PIPE) as batch:
            assert "no workers yet" in batch.stderr.readline()
            time.sleep(0.5)
            scheduler.kill()
            (said,) = batch.stderr.read().splitlines()
            assert batch.wait(60) == 1 and "has gone" in said


def test_a_workers_warnings_name_the_real_files(tmp_path):
    data = make(tmp_path / "cut.y4m", pattern(), "-pix_fmt yuv420p").read_bytes()
    (tmp_path / "cut.y4m").write_bytes(data[:-9])
    result = run_cli("batch", "cut.y4m", "--out-dir", "out", "-c", "none", cwd=tmp_path)
    assert result.returncode == 0 and "warning: cut.y4m is cut off" in result.stderr


@posix_only
def test_a_crash_costs_one_file(tmp_path):
    long_clips(tmp_path / "in", 2)
    arguments = command("batch", "in", "--out-dir", "out", "-c", "none", "--jobs", "1")
    with started(arguments, cwd=tmp_path, stderr=subprocess.PIPE) as batch:
        caught_writing(psutil.Process(batch.pid).children).kill()
        said = batch.communicate(timeout=200)[1]
    assert batch.returncode == 1 and "its process crashed" in said
    assert len(os.listdir(tmp_path / "out")) == 2 and len(outputs_in(tmp_path / "out")) == 1


@posix_only
def test_ctrl_c_leaves_nothing_that_looks_finished(tmp_path):
    long_clips(tmp_path / "in", 2)
    arguments = command("batch", "in", "--out-dir", "out", "-c", "none", "--jobs", "1")
    with started(arguments, cwd=tmp_path, stderr=subprocess.PIPE) as batch:
        worker = caught_writing(psutil.Process(batch.pid).children)
        for process in (worker, batch):
            process.send_signal(signal.SIGINT)
        wait_until(lambda: not os.listdir(tmp_path / "out") or batch.poll() is not None)
        with suppress(psutil.NoSuchProcess):  # the batch may have ended it already
            worker.resume()
        said = batch.communicate(timeout=200)[1]
    assert batch.returncode == 130 and "Traceback" not in said
    assert os.listdir(tmp_path / "out") == []


@posix_only
def test_a_dask_worker_killed_in_mid_job_leaves_every_output_whole(tmp_path):
    long_clips(tmp_path / "in", 3)
    with dask_cluster(2) as (scheduler, nodes), ExitStack() as running:
        address, workers = scheduler.address, [psutil.Process(node.pid) for node in nodes]
        arguments = command(
            "batch", "in", "--out-dir", "out", "-c", "classic", "--scheduler", address
        )
        batch = running.enter_context(started(arguments, cwd=tmp_path, stderr=subprocess.PIPE))
        caught_writing(lambda: workers).kill()
        said = batch.communicate(timeout=280)[1]
    assert batch.returncode == 0 and "3 done" in said
    assert are_whole(tmp_path / "out", 3)
