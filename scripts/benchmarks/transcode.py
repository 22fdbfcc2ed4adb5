"""Time, size and PSNR of a whole job from H.264 to H.264, by the encoder's settings.

    python -m scripts.benchmarks.transcode [-c balanced] [--runs 3]

Run it on an idle machine. FFmpeg runs the x264 that it was built with.
"""

import argparse
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from scripts.footage.clips import camera_file, samples, streamdenoise, wait_for_compiler

FRAMES = 100


def commands(clip: Path, config: str, output: Path) -> dict[str, list[str]]:
    ours = streamdenoise("run", clip, "-o", output, "-c", config, "--overwrite")
    slower = ["--quality", "17", "--encoder-option"]
    theirs = ["ffmpeg", "-nostdin", "-y", "-i", f"file:{clip}", "-vf", "hqdn3d", "-crf", "17"]
    return {
        "the default": ours,
        "CRF 17, preset medium": [*ours, *slower, "preset=medium"],
        "FFmpeg, hqdn3d, CRF 17": [*theirs, str(output)],
    }


def seconds(command: list[str]) -> float:
    began = time.perf_counter()
    subprocess.run(command, capture_output=True, check=True)
    return time.perf_counter() - began


def psnr(result: Path, clean: np.ndarray) -> float:
    pairs = zip(samples(result), clean, strict=True)
    return 10 * np.log10(255**2 / np.mean([np.mean((a - np.float32(b)) ** 2) for a, b in pairs]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("-c", "--config", default="balanced")
    parser.add_argument("--runs", type=int, default=3)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        clip, output = camera_file(Path(folder), FRAMES), Path(folder, "out.mp4")
        clean, sides = samples(Path(folder, "clean.y4m")), commands(clip, given.config, output)
        seconds([*sides["the default"], "--duration", "0.2"])  # fills the compile cache
        wait_for_compiler()
        times: dict[str, list[float]] = {name: [] for name in sides}
        for run in range(given.runs):
            for name, command in sides.items():
                times[name].append(seconds(command))
                if run == given.runs - 1:
                    size, score = output.stat().st_size / 1e6, psnr(output, clean)
                    median = statistics.median(times[name])
                    print(f"{name:24} {median:6.1f} s {size:6.1f} MB {score:6.2f} dB")


if __name__ == "__main__":
    main()
