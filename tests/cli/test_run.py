import contextlib
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from PIL import Image

from streamdenoise.kernels import store
from streamdenoise.media.opening import Input, open_source
from streamdenoise.pipeline.compiling.warm_up import warm_up
from streamdenoise.pipeline.config.loading import load_config
from tests.helpers.environment import run_cli, started
from tests.helpers.servers import wait_until
from tests.helpers.y4m import read_luma, write_y4m

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals and terminals")


@pytest.fixture(autouse=True)
def clip(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_y4m(tmp_path / "in.y4m")


def test_several_outputs_a_table_and_a_report(tmp_path):
    outputs = ["-o", "a.y4m", "-o", "b.mkv", "-o", "null"]
    done = run_cli("run", "in.y4m", *outputs, "-c", "classic", "--lossless", "--report", "r.json")
    assert done.returncode == 0, done.stderr
    assert (read_luma("a.y4m") == read_luma("b.mkv")).all()
    assert read_luma("a.y4m").std() < 4
    assert re.search(r"^median( +[\d.]+){4}$", done.stdout, re.MULTILINE)
    report = json.loads((tmp_path / "r.json").read_text())
    assert (report["version"], report["outcome"]) == (1, "done")
    assert report["frames"] == {"read": 12, "written": 12, "dropped": 0, "over_budget": 0}
    assert [stage["name"] for stage in report["stages"]] == ["median", "sigma", "gaussian"]
    assert [sink["name"] for sink in report["sinks"]] == ["a.y4m", "b.mkv", "null"]
    for entry in (report["source"], *report["stages"], *report["sinks"]):
        assert entry["p50_ms"] <= entry["p95_ms"] <= entry["p99_ms"] <= entry["max_ms"]
    assert report["latency_ms"]["p50"] >= report["stages"][0]["p50_ms"] > 0


def test_standard_output_carries_only_the_video(clip):
    done = run_cli("run", "-", "-o", "-", "-c", "none", input=clip.read_bytes(), text=False)
    assert done.stdout.partition(b"\n")[2] == clip.read_bytes().partition(b"\n")[2]
    assert b"12 frames" in done.stderr


def test_a_file_never_degrades_and_a_report_can_be_written_again(tmp_path):
    (tmp_path / "c.yaml").write_text("on_overrun: degrade\nstages: [median: {optional: true}]")
    for _ in range(2):
        arguments = "run in.y4m -o null -c c.yaml --budget-ms 0.0001 --report r.json"
        assert run_cli(*arguments.split()).returncode == 0
    report = json.loads((tmp_path / "r.json").read_text())
    assert report["frames"] == {"read": 12, "written": 12, "dropped": 0, "over_budget": 12}
    assert (report["changes"], report["stages"][0]["frames"]) == ([], 12)


def test_fail_ends_with_status_1_a_report_and_no_output(tmp_path):
    (tmp_path / "c.yaml").write_text("{budget_ms: 0.0001, on_overrun: fail, stages: [median]}")
    done = run_cli("run", "in.y4m", "-o", "out.y4m", "-c", "c.yaml", "--report", "r.json")
    assert done.returncode == 1
    assert "on_overrun is fail" in done.stderr
    assert json.loads((tmp_path / "r.json").read_text())["outcome"] == "failed"
    assert not list(tmp_path.glob("out*"))


def test_a_live_source_gets_best_under_degrade_and_takes_its_time(tmp_path):
    write_y4m("long.y4m", frames=30)
    with contextlib.closing(open_source(Input("long.y4m"))) as source:
        warm_up(load_config("best"), source.info.format, every_level=True)
    done = run_cli("run", "long.y4m", "--realtime", "-o", "null", "--report", "r.json")
    assert done.returncode == 0, done.stderr
    report = json.loads((tmp_path / "r.json").read_text())
    assert (report["on_overrun"], report["budget_ms"]) == ("degrade", 33.333)
    assert report["frames"]["written"] + report["frames"]["dropped"] == 30
    assert report["seconds"] > 0.5
    assert "temporal" in [change["stage"] for change in report["changes"]]


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ("missing.mp4 -o null", 1, "no such file"),
        ("in.y4m", 2, "no output"),
        ("in.y4m -o in.y4m --overwrite", 2, "is the input"),
        ("in.y4m -o kept.y4m", 2, "--overwrite"),
        ("in.y4m -o a.y4m -o ./a.y4m", 2, "twice"),
        ("in.y4m -o a.y4m -o nowhere/b.y4m", 1, "nowhere"),
        ("in.y4m -o null --report in.y4m --overwrite", 2, "also the input"),
        ("in.y4m -o null --report kept.y4m", 2, "not a report"),
        ("in.y4m -o null --report nowhere/r.json", 1, "cannot write"),
        ("in.y4m -o null --strength nan", 2, "strength"),
        ("in.y4m -o null --threads 0", 2, "threads"),
        ("in.y4m -o null --budget-ms -1", 2, "budget"),
        ("in.y4m -o null --start 1,5", 2, "--start"),
        ("in.y4m -o null --size 640x480", 2, "cameras only"),
        ("in.y4m -o a.mp4 --encoder-option slow", 2, "KEY=VALUE"),
        ("in.y4m rtsp://me:hunter2@127.0.0.1/x", 2, "me:***@"),
    ],
)
def test_a_mistake_gets_one_line_and_touches_nothing(tmp_path, arguments, status, cause):
    (tmp_path / "kept.y4m").write_text("mine")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    done = run_cli("run", "-c", "none", *arguments.split())
    assert (done.returncode, done.stderr.count("\n")) == (status, 1), done.stderr
    assert cause in done.stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_strength_that_can_do_nothing_is_mentioned():
    done = run_cli("run", "in.y4m", "-o", "null", "-c", "none", "--strength", "2")
    assert done.stderr.count("has no effect") == 1


def test_a_closed_pipe_gets_one_line():
    write_y4m("long.y4m", frames=300)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with started("run", "long.y4m", "-o", "-", "-c", "none", **pipes) as process:
        process.stdout.read(10)
        process.stdout.close()
        assert process.wait(120) == 1
        assert process.stderr.read() == b"error: cannot write standard output: broken pipe\n"


@posix_only
@pytest.mark.parametrize("ending", ["SIGINT", "SIGTERM"])
def test_an_interrupted_run_leaves_a_playable_file_even_if_the_input_stalls(clip, tmp_path, ending):
    arguments = "run - -o out.mp4 -o - -c none --report r.json"
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with started(*arguments.split(), **pipes) as process:
        process.stdin.write(clip.read_bytes()[:30_000])
        process.stdin.flush()
        process.stdout.read(20_000)
        process.send_signal(getattr(signal, ending))
        assert process.wait(60) == 130
        assert b"Traceback" not in process.stderr.read()
    assert len(read_luma("out.mp4")) == 3
    assert json.loads((tmp_path / "r.json").read_text())["outcome"] == "interrupted"


@posix_only
def test_ctrl_c_ends_a_live_run_whose_reader_has_stopped_reading(tmp_path):
    write_y4m("long.y4m", frames=900)
    arguments = "run long.y4m --realtime -o out.mkv -o - -c none"
    with started(*arguments.split(), stdout=subprocess.PIPE) as process:
        process.stdout.read(20_000)
        time.sleep(1)  # for the pipe to fill
        process.send_signal(signal.SIGINT)
        assert process.wait(20) == 130
    assert len(read_luma("out.mkv")) >= 3


@posix_only
def test_a_terminal_gets_a_progress_bar_with_the_time_left():
    write_y4m("long.y4m", frames=300)
    ours, theirs = os.openpty()
    shown = bytearray()
    arguments = ["run", "long.y4m", "-o", "-", "-c", "none"]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    with started(*arguments, stdout=subprocess.PIPE, stderr=theirs, env=environment):
        os.close(theirs)
        bar = re.compile(rb"[1-9]\d*/300 frames .* \d+:\d\d:\d\d left")
        wait_until(lambda: shown.extend(os.read(ours, 4096)) or bar.search(shown))
    os.close(ours)


def test_compiling_is_announced_once_and_only_when_cold(tmp_path):
    (tmp_path / "c.yaml").write_text("stages: [median]")
    environment = os.environ | {"STREAMDENOISE_CACHE_DIR": str(tmp_path / "cache")}
    runs = [run_cli("run", "in.y4m", "-o", "null", "-c", "c.yaml", env=environment) for _ in "12"]
    assert [done.stderr.count("Compiling") for done in runs] == [1, 0]


@posix_only
def test_after_one_compile_no_usual_kind_of_run_compiles_again(tmp_path):
    """The cache starts as a copy of the tests' own, less one kernel, which keeps this quick."""
    cache = tmp_path / "cache"
    run_cli("run", "in.y4m", "-o", "null")
    shutil.copytree(store.writable_folder(), cache)
    for name in ("*.warp._warp-*", "*.split_colours-*", "*.rigid_warp.*", "*.mean_of_nine-*"):
        for file in cache.glob(name):
            file.unlink()
    environment = os.environ | {"STREAMDENOISE_CACHE_DIR": str(cache)}
    assert "Compiling" in run_cli("run", "in.y4m", "-o", "null", env=environment).stderr
    for process in psutil.process_iter(["environ"]):
        if (process.info["environ"] or {}).get("STREAMDENOISE_CACHE_DIR") == str(cache):
            wait_until(lambda: not _is_at_work(process), 300)  # noqa: B023
    Image.fromarray(np.random.default_rng(0).integers(90, 140, (64, 64, 3), np.uint8)).save("a.png")
    for words in (
        "run a.png -o b.png",
        "run in.y4m -o null --realtime --duration 0.3",
        "run in.y4m -o null -c fast",
        "compare in.y4m",
    ):
        done = run_cli(*words.split(), env=environment)
        assert done.returncode == 0 and "Compiling" not in done.stderr, words


def _is_at_work(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE


@contextlib.contextmanager
def cold_live_run(folder, preset):
    """Of noise, as Y4M on standard output."""
    given = np.random.default_rng(0).integers(100, 140, (48, 64), np.uint8)
    Path("noise.y4m").write_bytes(
        b"YUV4MPEG2 W64 H48 F10:1 Cmono\n" + (b"FRAME\n" + given.tobytes()) * 3000
    )
    environment = os.environ | {"STREAMDENOISE_CACHE_DIR": str(folder / "cache")}
    arguments = ("run", "noise.y4m", "--realtime", "-o", "-", "-c", preset)
    with started(
        *arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, env=environment
    ) as run:
        run.stdout.readline()
        yield run, lambda: run.stdout.read(6 + given.size)[6:] != given.tobytes()


@posix_only
def test_a_first_live_run_sends_its_picture_unfiltered_until_it_has_compiled(tmp_path):
    with cold_live_run(tmp_path, "classic") as (run, next_is_filtered):
        assert not next_is_filtered()
        while not next_is_filtered():
            pass
        run.send_signal(signal.SIGINT)
        said = run.communicate()[1]
    assert said.count(b"Compiling") == 1
    assert said.index(b"unfiltered") < said.index(b"The filters are on")


@posix_only
def test_ctrl_c_ends_a_first_live_run_and_its_compiler(tmp_path):
    with cold_live_run(tmp_path, "best") as (run, next_is_filtered):
        assert not next_is_filtered()
        compilers = psutil.Process(run.pid).children()
        run.send_signal(signal.SIGINT)
        assert b"The filters are on" not in run.communicate()[1]
    assert run.returncode == 130
    assert compilers and not any(each.is_running() for each in compilers)


def test_help_imports_nothing_heavy():
    python = [sys.executable, "-X", "importtime", "-m", "streamdenoise", "--help"]
    done = subprocess.run(python, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "numba", "av", "cv2", "pydantic", "PIL"}


def test_version():
    assert re.fullmatch(r"streamdenoise \d+\.\d+\.\d+\n", run_cli("--version").stdout)


@pytest.mark.parametrize(
    ("words", "offered"), [("ru", ["run"]), ("run in.y4m -c cl", ["classic", "cloudy.yaml"])]
)
def test_shell_completion(tmp_path, words, offered):
    (tmp_path / "cloudy.yaml").touch()
    request = {
        "_STREAMDENOISE_COMPLETE": "complete_bash",
        "COMP_WORDS": f"streamdenoise {words}",
        "COMP_CWORD": str(len(words.split())),
    }
    assert run_cli(env=os.environ | request).stdout.split() == offered


def test_the_demo_measures_a_gain_and_keeps_an_existing_file(tmp_path):
    (tmp_path / "streamdenoise-demo.mp4").write_text("mine")
    done = run_cli("demo")
    assert done.returncode == 0, done.stderr
    assert float(re.search(r"\(\+([\d.]+) dB\)", done.stdout)[1]) >= 5  # printed in tenths
    assert "temporal" in done.stdout
    assert (tmp_path / "streamdenoise-demo.mp4").read_text() == "mine"
    both = read_luma("streamdenoise-demo-2.mp4")[60].astype(int)
    roughness = abs(both[:, 1:] - both[:, :-1])
    assert np.median(roughness[:, 480:]) <= np.median(roughness[:, :479]) / 2
