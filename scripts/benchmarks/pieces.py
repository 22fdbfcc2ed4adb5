"""What splitting a file costs, what resuming saves, and the speed to expect of many workers.

    python -m scripts.benchmarks.pieces [-c balanced]

Run it on an idle machine. It needs FFmpeg.
"""

import argparse
import math
import subprocess
import tempfile
import time
from pathlib import Path

import psutil

from scripts.footage.bunny import bunny_path
from scripts.footage.clips import excerpt, ffmpeg, streamdenoise, wait_for_compiler, with_noise
from streamdenoise.jobs.pieces.plan import LONGEST

FRAMES, PIECES, KILLED_AT = 1500, 13, 0.8  # a minute
FILM = 2 * 3600 * 25  # frames


def seconds(command: list[str]) -> float:
    began = time.perf_counter()
    subprocess.run(command, capture_output=True, check=True)
    return time.perf_counter() - began


def killed(command: list[str], after: float) -> None:
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as run:
        time.sleep(after)
        psutil.Process(run.pid).kill()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("-c", "--config", default="balanced")
    config = parser.parse_args().config
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        clean = excerpt(bunny_path(), 0, FRAMES, "scale=640:360", folder / "clean.y4m")
        noisy, clip = with_noise(clean, "camera:8", folder / "noisy.y4m"), folder / "in.mp4"
        ffmpeg("-i", noisy, "-f", "lavfi", "-i", "sine=d=60", "-preset", "veryfast", clip)
        run = streamdenoise("run", clip, "-o", folder / "out.mp4", "-c", config, "--overwrite")
        seconds([*run, "--duration", "1"])
        wait_for_compiler()
        straight, split, two = (seconds(run + more) for more in ([], ["--resume"], ["--jobs", "2"]))
        killed([*run, "--resume"], KILLED_AT * split)
        resumed = seconds([*run, "--resume"])
        # Planning and joining are not shared. Each is a pass over the packets, like this copy.
        serial = seconds(["ffmpeg", "-y", "-i", str(clip), "-c", "copy", str(folder / "copy.mp4")])
    print(f"straight {straight:.1f} s; in {PIECES} pieces {split:.1f} s; --jobs 2 {two:.1f} s")
    print(f"resumed after a kill at {KILLED_AT:.0%}: {resumed:.1f} s, {resumed / split:.0%} of it")
    a_frame, a_piece = straight / FRAMES, (split - straight) / PIECES
    print(f"a piece costs as much more as {a_piece / a_frame:.0f} frames")
    for workers in (8, 64):
        rounds = math.ceil(math.ceil(FILM / LONGEST) / workers)
        taken = rounds * (LONGEST * a_frame + a_piece) + 2 * serial * FILM / FRAMES
        print(f"calculated, two hours on {workers} workers: {FILM * a_frame / taken:.1f} times")


if __name__ == "__main__":
    main()
