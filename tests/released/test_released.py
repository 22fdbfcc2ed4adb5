"""What the releases read and wrote. The samples beside this file are never changed."""

import json
import os
import shutil
from pathlib import Path

import numpy as np

from streamdenoise import denoise_file
from tests.helpers.environment import run_cli
from tests.helpers.ffmpeg import read_all
from tests.helpers.grey_y4m import write_y4m

HERE = Path(__file__).parent


def keys_of(value, path=""):
    if isinstance(value, list):
        return {key for item in value for key in keys_of(item, path)}
    if isinstance(value, dict):
        return {key for name, item in value.items() for key in keys_of(item, f"{path}/{name}")}
    return {path}


def noisy_clip(folder):
    frames = np.random.default_rng(0).integers(90, 110, (5, 48, 64), np.uint8)
    return write_y4m(folder / "clip.y4m", list(frames))


def test_its_config_runs_and_the_report_keeps_every_key(tmp_path):
    config, path = HERE / "config-1.yaml", tmp_path / "report.json"
    run_cli("run", noisy_clip(tmp_path), "-o", "null", "-c", config, "--report", path, check=True)
    then, now = (json.loads(each.read_text()) for each in (HERE / "report-1.json", path))
    assert keys_of(then) <= keys_of(now)
    for key in ("version", "outcome", "budget_ms", "on_overrun"):
        assert now[key] == then[key]
    assert [stage["name"] for stage in now["stages"]] == [stage["name"] for stage in then["stages"]]


def test_an_analysis_keeps_every_key(tmp_path):
    now = json.loads(run_cli("analyze", noisy_clip(tmp_path), "--json", check=True).stdout)
    assert keys_of(json.loads((HERE / "analysis.json").read_text())) <= keys_of(now)


def test_an_unfinished_job_goes_on(tmp_path, monkeypatch):
    folder = shutil.copytree(HERE / "job", tmp_path / "job")
    # As when the sample was made: a checkout cannot keep a file's time of change.
    monkeypatch.setattr("streamdenoise.jobs.pieces.job._state_of", lambda _: [(1, 2, 3)])
    given = (folder / "videos" / "in.mp4", folder / "out.mp4", "fast")
    report = denoise_file(*given, resume=True, quality=40)
    assert report["pieces"] == {"total": 2, "resumed": 1}
    assert len(read_all(folder / "out.mp4")) == 180


def test_a_batch_knows_its_receipts(tmp_path):
    folder = shutil.copytree(HERE / "job", tmp_path / "job")
    os.utime(folder / "videos" / "in.mp4", (1_700_000_000,) * 2)
    flags = ("--out-dir", folder / "clean", "-c", "none", "--quality", 45)
    done = run_cli("batch", folder / "videos", *flags, check=True)
    assert "0 done, 1 already there" in done.stdout + done.stderr
