"""Measure how a live run holds its budget. Needs FFmpeg and an otherwise idle machine.

    python -m scripts.benchmarks.live [CLIP]

The clip is looped and scaled to 30 fps, and played with --realtime: at 720p with `-c best` and at
1080p with no config, each once undisturbed and once with a busy process for a part of the run.
Then as 1080p Y4M, held at one level: `balanced`, and the cheapest with a core taken.
"""

import argparse
import contextlib
import gc
import json
import math
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import Any

import numpy as np

from scripts.footage.clips import camera_file, ffmpeg
from streamdenoise.frame import Frame
from streamdenoise.jobs.job import Job
from streamdenoise.jobs.spec import JobSpec
from streamdenoise.media.opening import Input
from streamdenoise.media.writing.outputs import NullSink

RATE = 30
SECONDS = 15
BUSY_FROM, BUSY_UNTIL, BUSY_RUN = 7.5, 15.0, 27  # seconds into the disturbed run
CASES = {"720p, -c best": ("1280:720", "best"), "1080p, no -c": ("1920:1080", None)}

HELD = {
    "balanced": "[impulse, {temporal: {quality: balanced}}, {dct: {quality: balanced}}]",
    "cheapest": "[impulse, {temporal: {quality: still}}, sigma]",
}
BUSY = [sys.executable, "-c", "while True: pass"]

MOST_DROPPED, MOST_P95_MS = 0.03, 40
SECONDS_TO_GIVE_WAY, SECONDS_TO_RETURN = 2, 10


class Timeline(NullSink):
    """When each frame was due, how late it came, and the levels in use by then."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self.started = threading.Event()
        self.rows: list[tuple[float, float, tuple[str, ...]]] = []

    def write(self, frame: Frame, original: Frame) -> None:
        levels = tuple(stage.level for stage in self._job.controls.status().stages)
        self.rows.append((float(frame.pts * self._job.info.time_base), time.perf_counter(), levels))
        self.started.set()


def scaled(clip: Path, size: str, folder: Path) -> Path:
    target = folder / f"{size.replace(':', 'x')}.mp4"
    source = ["-stream_loop", "-1", "-i", f"file:{clip}", "-an", "-t", str(BUSY_RUN)]
    picture = ["-vf", f"setpts=N/{RATE}/TB,scale={size}", "-r", str(RATE), "-pix_fmt", "yuv420p"]
    encoding = ["-c:v", "libx264", "-preset", "veryfast", "-crf", "20", str(target)]
    subprocess.run(["ffmpeg", "-v", "error", "-nostdin", *source, *picture, *encoding], check=True)
    return target


def verdict(holds: bool) -> str:
    return "ok" if holds else "MISSED"


def undisturbed(clip: Path, config: str | None) -> bool:
    report_file = clip.with_suffix(".json")
    command = [sys.executable, "-m", "streamdenoise", "run", str(clip), "--realtime", "-o", "null"]
    command += ["--duration", str(SECONDS), "--report", str(report_file)]
    subprocess.run(command + (["-c", config] if config else []), check=True, stdout=subprocess.PIPE)
    report = json.loads(report_file.read_text())
    frames, p95 = report["frames"], report["latency_ms"]["p95"]
    share = frames["dropped"] / frames["read"]
    print(f"  dropped {frames['dropped']} of {frames['read']}: {verdict(share <= MOST_DROPPED)}")
    print(f"  p95 latency {p95:.1f} ms: {verdict(p95 <= MOST_P95_MS)}")
    print("  levels:", ", ".join(f"{s['name']} {s['level']}" for s in report["stages"]))
    print_changes(report)
    return share <= MOST_DROPPED and p95 <= MOST_P95_MS


def held(clip: Path, level: str) -> bool:
    config = clip.with_name("held.yaml")
    config.write_text(f"on_overrun: drop\nstages: {HELD[level]}")
    with contextlib.ExitStack() as busy:
        if level == "cheapest":
            busy.callback(busy.enter_context(subprocess.Popen(BUSY)).kill)
        return undisturbed(clip, str(config))


def keep_a_core_busy(started: threading.Event) -> None:
    started.wait()
    time.sleep(BUSY_FROM)
    with subprocess.Popen(BUSY) as process:
        time.sleep(BUSY_UNTIL - BUSY_FROM)
        process.kill()


def disturbed(clip: Path, config: str | None) -> bool:
    with Job(JobSpec(Input(str(clip), realtime=True), ("null",), config)) as job:
        timeline = Timeline(job)
        job.runner.sinks.append(timeline)
        threading.Thread(target=keep_a_core_busy, args=[timeline.started], daemon=True).start()
        gc.freeze()  # as the command line does
        job.runner.run()
    report = job.report()
    order = [step.levels for step in job.engine.chain.steps]
    gave_way = print_under_load(timeline, report["latency_ms"]["p50"])
    returned = print_return(timeline, order)
    print_changes(report)
    return gave_way and returned


def print_under_load(timeline: Timeline, median_latency_ms: float) -> bool:
    due, came = np.array([row[:2] for row in timeline.rows]).T
    late_ms = (came - due) * 1000
    late_ms += median_latency_ms - np.median(late_ms)  # the two clocks have different zeros
    begin = BUSY_FROM + SECONDS_TO_GIVE_WAY
    chosen = late_ms[(due >= begin) & (due < BUSY_UNTIL)]
    expected = round((BUSY_UNTIL - begin) * RATE)
    dropped, p95 = expected - len(chosen), np.percentile(chosen, 95)
    holds = dropped <= MOST_DROPPED * expected and p95 <= MOST_P95_MS
    print(
        f"  from {SECONDS_TO_GIVE_WAY} s after a core got busy: dropped {dropped} of {expected}, "
        f"p95 latency {p95:.1f} ms: {verdict(holds)}"
    )
    return holds


def print_return(timeline: Timeline, order: list[tuple[str, ...]]) -> bool:
    def ranks(levels: tuple[str, ...]) -> Any:
        return np.array([(*o, "skipped").index(n) for o, n in zip(order, levels, strict=True)])

    before = statistics.mode(row[2] for row in timeline.rows if row[0] < BUSY_FROM)
    after = (row for row in timeline.rows if row[0] >= BUSY_UNTIL)
    back = (due for due, _, levels in after if (ranks(levels) <= ranks(before)).all())
    seconds = next(back, math.inf) - BUSY_UNTIL
    holds = seconds <= SECONDS_TO_RETURN
    print(f"  back at {', '.join(before)} {seconds:.1f} s after it ended: {verdict(holds)}")
    return holds


def print_changes(report: dict[str, Any]) -> None:
    moves = (c for c in report["changes"] if c["reason"] != "start")
    print("  changes:", "; ".join(f"{c['seconds']:.1f} s {c['stage']} {c['to']}" for c in moves))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clip", type=Path, nargs="?")
    clip = parser.parse_args().clip
    results = []
    with tempfile.TemporaryDirectory() as folder:
        clip = clip or camera_file(Path(folder))
        for name, (size, config) in CASES.items():
            prepared = scaled(clip, size, Path(folder))
            print(name)
            results += [undisturbed(prepared, config), disturbed(prepared, config)]
        raw = Path(folder, "raw.y4m")
        ffmpeg("-i", prepared, "-t", SECONDS, raw)
        for level in HELD:
            print(f"1080p Y4M, held at {level}")
            results.append(held(raw, level))
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
