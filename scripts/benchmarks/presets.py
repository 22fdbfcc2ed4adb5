"""Time the presets beside FFmpeg's hqdn3d, and measure start-up, memory and the cost of arrays.

    python -m scripts.benchmarks.presets [speed | start | memory | size | arrays | floors]...

Run it with nothing else running. It needs FFmpeg, and Linux for the memory.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import av
import numpy as np

from scripts.footage.bunny import bunny_path
from scripts.footage.clips import excerpt, ffmpeg, streamdenoise, wait_for_compiler, with_noise
from streamdenoise import Denoiser

PRESETS = ["classic", "fast", "balanced", "best"]
SLOW = ["best", "master"]
SHORT, LONG = 10, 160  # frames; the difference in time leaves start-up out
TURNS, RATE = 3, 25
# The least that a stage must read and write, in copies of a frame: `temporal` also has a history of
# 16 bits, `impulse` reads every 15th row, and the Gaussian of `classic` has chroma alone.
COPIES = {"temporal": 3, "impulse": 1 / 30, "gaussian": 1 / 3}


def noisy_clip(folder: Path, size: str, frames: int) -> Path:
    target = folder / f"{size.replace(':', 'x')}-{frames}.y4m"
    if not target.exists():
        clean = excerpt(bunny_path(), 0, frames, f"scale={size}", folder / "clean.y4m")
        with_noise(clean, "camera:8", target)
    return target


def seconds(command: list[str], **options: Any) -> float:
    began = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True, **options)
    return time.perf_counter() - began


def to_null(clip: Path | str, who: str) -> list[str]:
    if who == "hqdn3d":
        return ["ffmpeg", "-nostdin", "-i", str(clip), "-vf", "hqdn3d", "-f", "null", "-"]
    return streamdenoise("run", clip, "-o", "null", "-c", who)


def speed(folder: Path) -> None:
    short, long = (noisy_clip(folder, "1920:1080", frames) for frames in (SHORT, LONG))

    def rate(who: str) -> float:
        frames = LONG // 4 if who in SLOW else LONG
        part = ["--duration", str(frames / RATE)] if who in SLOW else []
        taken = seconds(to_null(long, who) + part) - seconds(to_null(short, who))
        return (frames - SHORT) / taken

    for preset in [*PRESETS, "master"]:
        seconds(to_null(short, preset))  # fills the compile cache
        wait_for_compiler()
        turns = np.array([(rate(preset), rate("hqdn3d")) for _ in range(TURNS)])
        (ours, theirs), ratio = np.median(turns, axis=0), np.median(turns[:, 0] / turns[:, 1])
        print(
            f"{preset:9} {ours:6.1f} fps at 1080p, hqdn3d {theirs:.1f}: {ratio:.2f} times its speed"
        )


def start(folder: Path) -> None:
    clip = folder / "one.mp4"
    ffmpeg("-i", noisy_clip(folder, "1280:720", SHORT), "-frames:v", 1, clip)
    print(f"--help {statistics.median(seconds(streamdenoise('--help')) for _ in range(5)):.2f} s")
    for preset in ("classic", "balanced"):
        fresh = {"env": os.environ | {"STREAMDENOISE_CACHE_DIR": str(folder / preset)}}
        cold = seconds(to_null(noisy_clip(folder, "1280:720", SHORT), preset), **fresh)
        wait_for_compiler()
        warm = statistics.median(seconds(to_null(clip, preset), **fresh) for _ in range(5))
        print(f"{preset:9} cold {cold:.1f} s; warm, a whole run of one 720p frame {warm:.2f} s")


def peak_megabytes(clip: Path, repeats: int, preset: str) -> float:
    loop = ["ffmpeg", "-v", "error", "-stream_loop", str(repeats - 1), "-i", str(clip)]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([*loop, "-f", "yuv4mpegpipe", "-"], stdout=subprocess.PIPE) as feeder:
        run = subprocess.Popen(to_null("-", preset), stdin=feeder.stdout, **quiet)
        _, run.returncode, usage = os.wait4(run.pid, 0)
    if run.returncode:
        sys.exit(f"the run with {preset} failed")
    return usage.ru_maxrss * 1024 / 1e6


def memory(folder: Path) -> None:
    clip = noisy_clip(folder, "1920:1080", SHORT)
    for preset in [*PRESETS, "master"]:
        seconds(to_null(clip, preset))
        short, long = (peak_megabytes(clip, repeats, preset) for repeats in (4, 40))
        print(f"{preset:9} {short:.0f} MB at 1080p, and {long:.0f} MB at ten times the length")


def frames_of(clip: Path) -> list[av.VideoFrame]:
    with av.open(clip) as file:
        return list(file.decode(video=0))


def milliseconds(config: str, *clips: list[Any]) -> list[float]:
    """The median for a frame of each clip. The clips take turns, and play there and back."""
    denoisers, times = [Denoiser(config) for _ in clips], [[] for _ in clips]
    for _ in range(TURNS):
        for denoiser, frames, taken in zip(denoisers, clips, times, strict=True):
            for frame in frames + frames[-2:0:-1]:
                began = time.perf_counter()
                denoiser.process(frame)
                taken.append(1000 * (time.perf_counter() - began))
    return [statistics.median(taken) for taken in times]


def size(folder: Path) -> None:
    clips = [frames_of(noisy_clip(folder, each, SHORT)) for each in ("1920:1080", "3840:2160")]
    for preset in PRESETS[1:]:
        small, large = milliseconds(preset, *clips)
        print(f"{preset:9} 1080p {small:.1f} ms, 4K {large:.1f} ms: {large / small:.2f} times")


def arrays(folder: Path) -> None:
    frames = frames_of(noisy_clip(folder, "1280:720", SHORT))
    pictures = [np.ascontiguousarray(frame.to_ndarray(format="bgr24")) for frame in frames]
    for preset in ("fast", "balanced"):
        planar, packed = milliseconds(preset, frames, pictures)
        print(
            f"{preset:9} 720p 4:2:0 {planar:.1f} ms, BGR {packed:.1f}: {packed / planar:.2f} times"
        )
    print(f"no stages at 720p: BGR {milliseconds('none', pictures)[0]:.2f} ms, its copy included")


def copying_ms(size: int) -> float:
    """To read `size` bytes and write as many, with no help from the caches."""
    ring, times = [np.ones(size, np.uint8) for _ in range(32)], []
    for i in range(4 * len(ring)):
        began = time.perf_counter()
        np.copyto(ring[(i + len(ring) // 2) % len(ring)], ring[i % len(ring)])
        times.append(1000 * (time.perf_counter() - began))
    return statistics.median(times)


def floors(folder: Path) -> None:
    frames = frames_of(noisy_clip(folder, "1920:1080", SHORT))
    cheapest = {"stages": [{"temporal": {"quality": "still"}}, "sigma"]}
    for config in (*PRESETS, cheapest):
        with Denoiser(config, threads=1) as denoiser:
            denoiser.warm_up(frames[0])
            for frame in (frames + frames[-2:0:-1]) * TURNS:
                denoiser.process(frame)
        copy = copying_ms(1920 * 1080 * 3 // 2)
        for stage in denoiser.stats()["stages"]:
            name, floor = f"{stage['name']} {stage['level']}", copy * COPIES.get(stage["name"], 1)
            print(f"{name:18} {stage['p50_ms']:6.1f} ms on one thread, floor {floor:.2f} ms")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (speed, start, memory, size, arrays, floors)}
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or parts:
            parts[name](Path(scratch))
