"""Relay a flash and a click for a long time, and judge whether they part or memory grows.

    python -m scripts.benchmarks.sound [--minutes 10]

GStreamer's RTSP server is the camera, with H.264 and G.711, and is restarted half-way. The run
sends RTSP and RTMP to FFmpeg, records segments and serves a viewer. Its budget is too small, so
it drops frames all along. Needs what the tests need.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import psutil

from scripts.benchmarks.serving import watch
from scripts.footage.clips import streamdenoise
from tests.helpers import clapper
from tests.helpers.relay import FfmpegReceiver, RtspCamera
from tests.helpers.servers import free_port

SIZE, SAMPLES, OUTAGE_S, MOST_LAG_S = "640x360", 40, 5, 0.05
ALLOWED_GROWTH = {"memory MB": 5, "threads": 0, "open files": 0}  # from the second quarter
CONFIG = "{on_overrun: drop, budget_ms: 1.5, stages: [impulse, {temporal: {quality: fast}}]}"


def sample(run: psutil.Process) -> tuple[float, int, int]:
    processes = [run, *run.children()]
    return (
        sum(process.memory_info().rss for process in processes) / 1e6,
        sum(process.num_threads() for process in processes),
        sum(process.num_fds() for process in processes),
    )


def relay(folder: Path, seconds: float) -> tuple[dict[str, list[Path]], np.ndarray]:
    """What each output has left, and the samples."""
    (folder / "tight.yaml").write_text(CONFIG)
    rtsp, rtmp, port, rows = (
        FfmpegReceiver(folder, "rtsp"),
        FfmpegReceiver(folder, "rtmp"),
        free_port(),
        [],
    )
    with RtspCamera(folder, SIZE) as camera, rtsp, rtmp:
        outputs = [
            "-o",
            rtsp.url,
            "-o",
            rtmp.url,
            "-o",
            "%03d.mp4",
            "--segment",
            60,
            "--serve",
            port,
        ]
        command = streamdenoise(
            "run", camera.url, "-c", "tight.yaml", "--duration", seconds + 2, *outputs
        )
        with psutil.Popen(command, cwd=folder, stderr=subprocess.STDOUT) as run:
            began = time.monotonic()
            threading.Timer(3, watch, [port]).start()
            for step in range(1, SAMPLES + 1):
                time.sleep(max(0, began + seconds * step / SAMPLES - time.monotonic()))
                rows.append(sample(run))
                if step == SAMPLES // 2:
                    camera.kill()
                    time.sleep(OUTAGE_S)
                    camera.start()
    left = {
        "RTSP": [rtsp.recording],
        "RTMP": [rtmp.recording],
        "segments": sorted(folder.glob("*.mp4")),
    }
    return left, np.array(rows)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10)
    seconds, holds = 60 * parser.parse_args().minutes, True
    os.environ["no_proxy"] = "127.0.0.1"
    with tempfile.TemporaryDirectory() as folder:
        left, rows = relay(Path(folder), seconds)
        for name, paths in left.items():
            heard = [path for path in paths if len(clapper.moments(path)[1])]
            lags = np.concatenate([clapper.lags(path) for path in heard])
            least, most = lags.min() * 1000, lags.max() * 1000
            print(f"{name}: {len(lags)} flashes, clicks {least:+.0f} to {most:+.0f} ms after them")
            holds &= abs(lags).max() <= MOST_LAG_S
    _, early, _, late = np.median(rows.reshape(4, -1, len(ALLOWED_GROWTH)), axis=1)
    for (name, allowed), before, after in zip(ALLOWED_GROWTH.items(), early, late, strict=True):
        print(f"{name}: {before:.1f} to {after:.1f}")
        holds &= after - before <= allowed
    print("ok" if holds else "MISSED")
    return 0 if holds else 1


if __name__ == "__main__":
    sys.exit(main())
