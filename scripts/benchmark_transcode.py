"""Time a file-to-H.264 job beside FFmpeg with hqdn3d, with the same encoder settings.

    python scripts/benchmark_transcode.py [CLIP] [-c fast] [--runs 3]

CLIP is a 1080p clip of ten seconds or more. Run it on an idle machine.
It exits with 1 if the ratio is missed. The two sides run the x264 that each was built with.
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from clips import camera_file

from streamdenoise.media.files.codec_options import VISUALLY_LOSSLESS

MOST_RATIO = 1.3


def commands(clip: str, config: str, output: Path) -> dict[str, list[str]]:
    settings = VISUALLY_LOSSLESS["libx264"]
    ours = [sys.executable, "-m", "streamdenoise", "run", clip, "-o", str(output), "--overwrite"]
    theirs = ["ffmpeg", "-nostdin", "-v", "error", "-y", "-i", f"file:{clip}", "-vf", "hqdn3d"]
    theirs += ["-fps_mode", "passthrough", "-c:a", "copy", "-c:v", "libx264"]
    theirs += [word for key, value in settings.items() for word in (f"-{key}", value)]
    return {
        f"streamdenoise -c {config}": [*ours, "-c", config, "--codec", "h264"],
        "ffmpeg -vf hqdn3d": [*theirs, str(output)],
    }


def seconds(command: list[str]) -> float:
    began = time.perf_counter()
    result = subprocess.run(command, capture_output=True, text=True)
    if result.returncode:
        sys.exit(result.stderr)
    return time.perf_counter() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("clip", nargs="?")
    parser.add_argument("-c", "--config", default="fast")
    parser.add_argument("--runs", type=int, default=3)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "out.mkv")
        sides = commands(arguments.clip or str(camera_file(Path(folder))), arguments.config, output)
        seconds([*next(iter(sides.values())), "--duration", "0.2"])  # fills the compile cache
        times: dict[str, list[float]] = {name: [] for name in sides}
        sizes = {}
        for _ in range(arguments.runs):
            for name, command in sides.items():
                times[name].append(seconds(command))
                sizes[name] = output.stat().st_size
    medians = {name: statistics.median(each) for name, each in times.items()}
    for name, median in medians.items():
        print(f"{name:28} {median:7.2f} s {sizes[name] / 1e6:8.1f} MB")
    ours, theirs = medians.values()
    print(f"ratio {ours / theirs:.2f}, at most {MOST_RATIO}; {VISUALLY_LOSSLESS['libx264']}")
    sys.exit(ours / theirs > MOST_RATIO)


if __name__ == "__main__":
    main()
