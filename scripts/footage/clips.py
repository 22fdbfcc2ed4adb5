"""Clean and noisy clips for the benchmarks, as Y4M files. Needs FFmpeg."""

import subprocess
import sys
from pathlib import Path

import av
import numpy as np
import psutil

from scripts.footage.bunny import bunny_path

H264 = " + H.264"


def ffmpeg(*arguments: object) -> None:
    subprocess.run(["ffmpeg", "-v", "error", "-nostdin", "-y", *map(str, arguments)], check=True)


def streamdenoise(*arguments: object) -> list[str]:
    return [sys.executable, "-m", "streamdenoise", *map(str, arguments)]


def wait_for_compiler() -> None:
    """A first run leaves one at work, which would disturb what is timed next."""
    for process in psutil.process_iter(["cmdline"]):
        if "streamdenoise.pipeline.compiling.compiler" in (process.info["cmdline"] or ()):
            process.wait()


def excerpt(video: Path, start: float, frames: int, graph: str, target: Path) -> Path:
    picture = ("-frames:v", frames, "-vf", graph, "-pix_fmt", "yuv420p")
    ffmpeg("-stream_loop", -1, "-ss", start, "-i", f"file:{video}", *picture, target)
    return target


def with_noise(clean: Path, noise: str, target: Path) -> Path:
    """`noise` is a model of `add-noise`, and may end with H264 to go through that codec too."""
    model = noise.removesuffix(H264)
    command = streamdenoise("add-noise", clean, "-o", target, "--noise", model, "--overwrite")
    subprocess.run(command, check=True, capture_output=True)
    if model != noise:
        coded = target.with_suffix(".mkv")
        ffmpeg("-i", target, "-c:v", "libx264", "-crf", 20, "-threads", 1, coded)
        ffmpeg("-i", coded, target)
    return target


def camera_file(folder: Path, frames: int = 250) -> Path:
    """Noisy 1080p H.264. It is made from clean.y4m by way of noisy.y4m, which stay beside it."""
    clean = excerpt(bunny_path(), 0, frames, "scale=1920:1080", folder / "clean.y4m")
    noisy, target = with_noise(clean, "camera:8", folder / "noisy.y4m"), folder / "camera.mp4"
    ffmpeg("-i", noisy, "-c:v", "libx264", "-preset", "veryfast", target)
    return target


def samples(path: Path) -> np.ndarray:
    """For each frame of a 4:2:0 clip, the luma's rows and then both chroma planes."""
    with av.open(path) as file:
        return np.array([frame.to_ndarray() for frame in file.decode(video=0)])
