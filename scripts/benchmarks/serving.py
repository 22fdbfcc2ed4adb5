"""Measure what `--serve` costs. Needs FFmpeg and an otherwise idle machine.

    python -m scripts.benchmarks.serving

With no viewer: the frame rate of `fast` on noisy 720p, with and without it, by turns. With ten
clients of /stream.mjpg, one of which never reads: the frames that a live recording drops.
"""

import gc
import json
import os
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from http.client import HTTPException
from pathlib import Path

import av

from scripts.benchmarks.live import RATE, scaled
from scripts.footage.clips import camera_file, ffmpeg, streamdenoise, wait_for_compiler
from streamdenoise.jobs.job import Job
from streamdenoise.jobs.spec import JobSpec
from streamdenoise.media.opening import Input
from tests.helpers.servers import free_port
from tests.helpers.web import parts_of, request

PAIRS, FRAMES, MOST_COST = 300, 60, 0.02
SECONDS, READERS = 25, 9


def frame_rate(clip: Path, serve: str | None) -> float:
    with Job(JobSpec(Input(str(clip)), ("null",), "fast", serve=serve)) as job:
        gc.freeze()  # as the command line does
        job.runner.run()
    return job.report()["fps"]


def with_no_viewer(clip: Path) -> bool:
    ratios = []
    for pair in range(PAIRS):
        rates = {serve: frame_rate(clip, serve) for serve in [None, "0"][:: 1 if pair % 2 else -1]}
        ratios.append(rates["0"] / rates[None])
    ratio, doubt = statistics.mean(ratios), 2 * statistics.stdev(ratios) / PAIRS**0.5
    holds = 1 - ratio < MOST_COST
    print(
        f"no viewer: {ratio:.3f} ± {doubt:.3f} times the frame rate: {'ok' if holds else 'MISSED'}"
    )
    return holds


def watch(port: int) -> int:
    count = 0
    with suppress(HTTPException, OSError), request(port, "/stream.mjpg") as stream:
        for _ in parts_of(stream):
            count += 1
    return count


def recording(clip: Path, clients: bool) -> bool:
    port, video, report = free_port(), clip.with_name("take.mkv"), clip.with_name("take.json")
    words = ["--realtime", "-c", "fast", "--duration", SECONDS, "--serve", port, "--report", report]
    command = streamdenoise("run", clip, "-o", video, "--overwrite", *words)
    with ThreadPoolExecutor(READERS) as pool, ExitStack() as stack:
        run = stack.enter_context(
            subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
        )
        run.stderr.readline()  # it says where it serves
        time.sleep(1)
        readers = [pool.submit(watch, port) for _ in range(READERS * clients)]
        if clients:
            deaf = stack.enter_context(socket.create_connection(("127.0.0.1", port)))
            deaf.sendall(b"GET /stream.mjpg HTTP/1.1\r\nHost: localhost\r\n\r\n")
        run.wait()
    with av.open(video) as file:
        missing = SECONDS * RATE - sum(1 for _ in file.decode(video=0))
    p95 = json.loads(report.read_text())["latency_ms"]["p95"]
    least = min((reader.result() for reader in readers), default=0)
    who = f"ten clients (each reader got at least {least})" if clients else "no client"
    print(f"{who}: {missing} of {SECONDS * RATE} frames missing, p95 latency {p95:.1f} ms")
    return not missing


def main() -> int:
    os.environ["no_proxy"] = "127.0.0.1"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        clip, raw = scaled(camera_file(folder, 100), "1280:720", folder), folder / "raw.y4m"
        ffmpeg("-i", clip, "-frames:v", FRAMES, raw)
        subprocess.run(streamdenoise("run", raw, "-c", "fast", "-o", "null"), capture_output=True)
        wait_for_compiler()
        is_free = with_no_viewer(raw)
        recording(clip, clients=False)
        return 0 if recording(clip, clients=True) and is_free else 1


if __name__ == "__main__":
    sys.exit(main())
