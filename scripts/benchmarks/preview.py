"""How soon the preview answers, on a short and on an hour-long 1080p H.264 file.

Times run from a request to the last byte of its picture. They are taken while the timeline is still
being surveyed, as a user meets them.
"""

import argparse
import json
import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from urllib.request import Request, urlopen

import psutil

from scripts.benchmarks.cameras import WARM_UP, looped
from scripts.footage.clips import ffmpeg, streamdenoise, wait_for_compiler
from tests.helpers.servers import free_port

JUMPS = 12


def measure(clip: Path, seconds: float) -> None:
    def timed(path: str, posted: dict | None = None) -> float:
        began, body = time.monotonic(), posted and json.dumps(posted).encode()
        request = Request(
            f"http://127.0.0.1:{port}/{path}", body, {"Content-Type": "application/json"}
        )
        with urlopen(request) as answer:
            answer.read()
        return time.monotonic() - began

    port, began, times = free_port(), time.monotonic(), defaultdict(list)
    command, places = streamdenoise("preview", clip, "--serve", port), random.Random(0)
    with psutil.Popen(command, stderr=subprocess.DEVNULL) as preview:
        while not times and preview.poll() is None:
            with suppress(OSError):
                timed("page/source.png?t=0")
                timed("page/result.png?t=0")
                times["the first result"].append(time.monotonic() - began)
            time.sleep(0.02)
        for jump in range(JUMPS):
            at = (
                places.randrange(round(30 * seconds)) / 30
            )  # the page asks for a frame by its own time
            times["the source after a jump"].append(source := timed(f"page/source.png?t={at}"))
            times["the result after a jump"].append(source + timed(f"page/result.png?t={at}"))
            moved = timed("page/state", {"fine_strength": 0.5 + jump % 2})
            times["a moved control"].append(moved + timed(f"page/result.png?t={at}"))
            time.sleep(0.5)
        print(f"{seconds:.0f} s of video: {preview.memory_info().rss >> 20} MB")
        preview.terminate()
    for what, found in times.items():
        print(f"  {what}: median {statistics.median(found):.2f} s, at most {max(found):.2f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--key-frames", type=int, default=60, help="frames from one to the next")
    parser.add_argument("--seconds", type=int, nargs="+", default=[120, 3600])
    given = parser.parse_args()
    os.environ["no_proxy"] = "127.0.0.1"
    with tempfile.TemporaryDirectory() as scratch:
        scene = "testsrc2=1920x1080:30:d=10,eq=contrast=0.5,noise=alls=10:allf=t"
        coding = ("-preset", "veryfast", "-b:v", "8M", "-g", given.key_frames)
        ffmpeg("-f", "lavfi", "-i", scene, *coding, clip := Path(scratch) / "clip.mp4")
        subprocess.run([sys.executable, "-c", WARM_UP], check=True)
        wait_for_compiler()
        for seconds in given.seconds:
            measure(looped(clip, seconds), seconds)


if __name__ == "__main__":
    main()
