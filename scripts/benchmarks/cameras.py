"""What fixed cameras cost under `serve`, beside one `run` process for each.

Each camera is a dim H.264 file that plays at its own speed, is denoised by `balanced`
and is recorded. A figure walks through every second one. Start-up is left out of the
processor time. `--peer` names a checkout of another version for the `run` processes.
"""

import argparse
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import cv2
import numpy as np
import psutil

from scripts.footage.clips import ffmpeg, streamdenoise, wait_for_compiler
from streamdenoise.demo.scene import Scene

RATE, LOOP, SIGMA = 15, 150, 8
CCTV = ("-c:v", "libx264", "-preset", "veryfast", "-g", 30, "-bf", 0)
WARM_UP = """
import av, streamdenoise
streamdenoise.Denoiser("balanced", budget_ms=1).warm_up(av.VideoFrame(64, 64, "yuv420p"))
"""


def film(
    folder: Path, size: tuple[int, int], *, walker: bool, crf: int = 23, rate: int = RATE
) -> Path:
    (width, height), random = size, np.random.default_rng(int(walker))
    raw, clip = folder / "raw.yuv", folder / f"{width}-{walker}.mkv"
    luma, *chroma = (np.float32(plane) for plane in Scene().planes(0))
    scene = [cv2.resize(luma * 0.3 + 25, size)]
    scene += [cv2.resize(plane * 0.3 + 90, (width // 2, height // 2)) for plane in chroma]
    with raw.open("wb") as file:
        for t in range(LOOP):
            figure, at = np.zeros_like(scene[0]), (width * t // LOOP, 2 * height // 3)
            cv2.ellipse(figure, at, (height // 45, height // 12), 0, 0, 360, 3 * SIGMA * walker, -1)
            for index, plane in enumerate([scene[0] + figure, *scene[1:]]):
                noise = cv2.GaussianBlur(
                    random.standard_normal(plane.shape, np.float32), (0, 0), 0.6
                )
                noisy = plane + noise * (SIGMA * (0.6 if index else 1) / noise.std())
                file.write(np.rint(noisy).clip(0, 255).astype(np.uint8).tobytes())
    ffmpeg(
        "-f", "rawvideo", "-s", f"{width}x{height}", "-r", rate, "-i", raw, *CCTV, "-crf", crf, clip
    )
    return clip


def looped(clip: Path, seconds: float) -> Path:
    long = clip.with_stem(f"{clip.stem}-long")
    ffmpeg("-stream_loop", -1, "-i", clip, "-t", seconds, "-c", "copy", long)
    return long


def measure(commands: list[list[str]], folder: Path, count: int, seconds: float, peer: str) -> dict:
    environment, began = os.environ | ({"PYTHONPATH": peer} if peer else {}), time.monotonic()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    running = [psutil.Popen(each, cwd=folder, env=environment, **quiet) for each in commands]
    while sum(path.stat().st_size > 5000 for path in folder.glob("*-0001.mkv")) < count:
        assert all(process.poll() is None for process in running), "a process has ended"
        time.sleep(0.1)
    started = time.monotonic() - began
    time.sleep(5)
    spent = -sum(sum(process.cpu_times()[:2]) for process in running)
    time.sleep(seconds)
    spent += sum(sum(process.cpu_times()[:2]) for process in running)
    memory = [process.memory_full_info() for process in running]
    for process in running:
        process.send_signal(signal.SIGTERM)
    psutil.wait_procs(running)
    reports = [json.loads(path.read_text()) for path in folder.glob("report*.json")]
    reports = [each for report in reports for each in report.get("cameras", {0: report}).values()]
    read, dropped = (sum(each["frames"][key] for each in reports) for key in ("read", "dropped"))
    return {
        "started after s": round(started, 1),
        "cores": round(spent / seconds, 3),
        "RSS MB": round(sum(each.rss for each in memory) / 2**20),
        "PSS MB": round(sum(each.pss for each in memory) / 2**20),
        "dropped": f"{dropped} of {read}",
        "levels at the end": sorted(
            {stage["level"] for each in reports for stage in each["stages"][1:]}
        ),
    }


def served(clips: list[Path], folder: Path, seconds: float) -> dict:
    cameras = {f"c{number}": str(clip) for number, clip in enumerate(clips)}
    file = {"defaults": {"config": "balanced", "outputs": "{camera}-%04d.mkv"}, "cameras": cameras}
    (folder / "cameras.json").write_text(json.dumps(file))
    command = streamdenoise("serve", "cameras.json", "--serve", 0, "--report", "report.json")
    return measure([command], folder, len(clips), seconds, "")


def run_apart(clips: list[Path], folder: Path, seconds: float, peer: str) -> dict:
    alike = ("--realtime", "-c", "balanced", "--segment", 60)
    commands = [
        streamdenoise("run", clip, *alike, "-o", f"c{n}-%04d.mkv", "--report", f"report{n}.json")
        for n, clip in enumerate(clips)
    ]
    return measure(commands, folder, len(clips), seconds, peer)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cameras", type=int, nargs="+", default=[8])
    parser.add_argument("--size", type=int, nargs=2, default=(640, 360))
    parser.add_argument("--rate", type=int, default=RATE, help="frames a second")
    parser.add_argument("--seconds", type=float, default=30)
    parser.add_argument("--walkers", type=int, default=2, help="one in so many has one; 0 for none")
    parser.add_argument("--crf", type=int, default=23, help="of the cameras' own encoder")
    parser.add_argument("--peer", help="a checkout; without one, only `serve` is measured")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        size, crf, rate = tuple(given.size), given.crf, given.rate
        short = [
            film(Path(scratch), size, walker=each, crf=crf, rate=rate) for each in (False, True)
        ]
        print(f"each camera sends {short[0].stat().st_size * 8e-6 * rate / LOOP:.1f} Mbit/s")
        kinds = [looped(clip, given.seconds + 90) for clip in short]
        for checkout in filter(None, (".", given.peer)):
            subprocess.run([sys.executable, "-c", WARM_UP], cwd=checkout, check=True)
        wait_for_compiler()
        for count in given.cameras:
            walks = (given.walkers and (n + 1) % given.walkers == 0 for n in range(count))
            clips = [kinds[each] for each in walks]
            ours = served(clips, Path(tempfile.mkdtemp(dir=scratch)), given.seconds)
            print(count, "served:", ours, flush=True)
            if given.peer:
                folder, peer = Path(tempfile.mkdtemp(dir=scratch)), os.path.abspath(given.peer)
                theirs = run_apart(clips, folder, given.seconds, peer)
                print(count, "apart: ", theirs)
                print(
                    {
                        key: round(ours[key] / theirs[key], 2)
                        for key in ("cores", "RSS MB", "PSS MB")
                    }
                )


if __name__ == "__main__":
    main()
