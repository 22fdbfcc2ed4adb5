"""Score the presets beside tuned peers, as PSNR over every sample of every frame.

    python -m scripts.benchmarks.quality

The presets are told nothing. Each peer's settings are searched against the clean clip, for each
case and apart for luma and chroma. Degrain3 and V-BM3D take part if VapourSynth has them; on
Python 3.12: pip install vapoursynth==77 vapoursynth-mvtools vapoursynth-bm3dcpu
"""

import functools
import importlib.util
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from scripts.footage.bunny import sample_path
from scripts.footage.clips import H264, excerpt, ffmpeg, samples, streamdenoise, with_noise

FRAMES = 30
# Scaling down averages away the marks of the clips' own compression.
CLIPS = [
    ("bigbuckbunny.mp4", 3.5, "scale=448:256:flags=area"),
    ("bikes.mp4", 5.6, "scale=480:208:flags=area"),
    ("carphone_pristine.mp4", 2.5, "scale=352:288"),
]
NOISES = ["gaussian:5", "gaussian:20", "camera:8", f"camera:8{H264}", "compressed:8"]
PRESETS = ["fast", "balanced", "best", "master"]
STEP = 1.4  # between the settings that are tried

Peer = Callable[..., np.ndarray]


def errors(result: np.ndarray, clean: np.ndarray) -> tuple[float, float]:
    """The luma's and the chroma's parts of the mean squared error."""
    by_row = np.mean((result.astype(np.float32) - clean) ** 2, axis=(0, 2)) / clean.shape[1]
    luma_rows = len(by_row) * 2 // 3
    return float(by_row[:luma_rows].sum()), float(by_row[luma_rows:].sum())


def decibels(*parts: float) -> float:
    return 10 * np.log10(255**2 / sum(parts))


def hqdn3d(noisy: Path, spatial: float, temporal: float) -> np.ndarray:
    result = noisy.with_name("peer.y4m")
    ffmpeg("-i", noisy, "-vf", f"hqdn3d={spatial}:{spatial}:{temporal}:{temporal}", result)
    return samples(result)


def in_vapoursynth(noisy: Path, graph: Callable[[Any, Any], Any]) -> np.ndarray:
    import vapoursynth as vs

    given = samples(noisy)
    count, rows, width = given.shape

    def load(n: int, f: Any) -> Any:
        frame, flat = f.copy(), given[n].ravel()
        for index, plane in enumerate(np.split(flat, [flat.size * 4 // 6, flat.size * 5 // 6])):
            np.asarray(frame[index]).flat = plane
        return frame

    empty = vs.core.std.BlankClip(None, width, rows * 2 // 3, vs.YUV420P8, count)
    frames = graph(vs, empty.std.ModifyFrame(empty, load)).frames()
    return np.array([np.concatenate([np.ravel(p) for p in f]) for f in frames]).reshape(given.shape)


def degrain3(noisy: Path, limit: float) -> np.ndarray:
    def graph(_: Any, clip: Any) -> Any:
        scales, vectors = clip.mv.Super(), []
        for distance in range(1, 4):
            search = functools.partial(scales.mv.Analyse, delta=distance, blksize=16, overlap=8)
            vectors += [search(isb=True), search(isb=False)]
        return clip.mv.Degrain3(scales, *vectors, thsad=round(limit), thscd1=3000)

    return in_vapoursynth(noisy, graph)


def vbm3d(noisy: Path, sigma: float) -> np.ndarray:
    def graph(vs: Any, clip: Any) -> Any:
        results = []
        for plane in clip.std.SplitPlanes():
            floats = plane.std.Expr("x 255 /", vs.GRAYS)
            one_pass = functools.partial(floats.bm3dcpu.BM3Dv2, sigma=sigma, radius=2, block_step=4)
            results.append(one_pass(ref=one_pass()).std.Expr("x 255 *", vs.GRAY8))
        return vs.core.std.ShufflePlanes(results, [0, 0, 0], vs.YUV)

    return in_vapoursynth(noisy, graph)


def tuned(peer: Peer, usual: tuple[float, ...], noisy: Path, clean: np.ndarray) -> float:
    @functools.cache
    def errors_at(steps: tuple[int, ...]) -> tuple[float, float]:
        return errors(peer(noisy, *np.multiply(usual, STEP ** np.array(steps))), clean)

    def least(part: int) -> float:
        best = (0,) * len(usual)
        while True:
            moves = np.vstack([np.eye(len(usual), dtype=int), -np.eye(len(usual), dtype=int)])
            near = min((tuple(best + move) for move in moves), key=lambda s: errors_at(s)[part])
            if errors_at(near)[part] > 0.998 * errors_at(best)[part]:
                return min(errors_at(near)[part], errors_at(best)[part])
            best = near

    return decibels(least(0), least(1))


def score_case(clean: np.ndarray, noisy: Path) -> dict[str, float]:
    given = decibels(*errors(samples(noisy), clean))
    level = 255 * 10 ** (-given / 20)
    peers: dict[str, tuple[Peer, tuple[float, ...]]] = {"hqdn3d": (hqdn3d, (2 * level, 3 * level))}
    if importlib.util.find_spec("vapoursynth"):
        peers |= {"Degrain3": (degrain3, (200 * level,)), "V-BM3D": (vbm3d, (2 * level,))}
    scores = {"input": given} | {name: tuned(*peer, noisy, clean) for name, peer in peers.items()}
    result = noisy.with_name("ours.y4m")
    for preset in PRESETS:
        command = streamdenoise("run", noisy, "-o", result, "-c", preset, "--overwrite")
        subprocess.run(command, check=True, capture_output=True)
        scores[preset] = decibels(*errors(samples(result), clean))
    return scores


def main() -> None:
    table: dict[str, list[dict[str, float]]] = {noise: [] for noise in NOISES}
    with tempfile.TemporaryDirectory() as folder:
        for name, start, graph in CLIPS:
            clean = excerpt(sample_path(name), start, FRAMES, graph, Path(folder, "clean.y4m"))
            for noise in NOISES:
                scores = score_case(
                    samples(clean), with_noise(clean, noise, Path(folder, "in.y4m"))
                )
                table[noise].append(scores)
                print(name, noise, *(f"{k} {v:.2f}" for k, v in scores.items()), flush=True)
    print("| dB |", " | ".join(NOISES), "| mean |")
    for who in scores:
        means = [np.mean([case[who] for case in cases]) for cases in table.values()]
        print(f"| {who} |", " | ".join(f"{value:.1f}" for value in [*means, np.mean(means)]), "|")


if __name__ == "__main__":
    main()
