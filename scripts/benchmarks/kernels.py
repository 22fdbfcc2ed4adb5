"""Time each classic filter beside its OpenCV peer: one 1080p plane, one thread each.

    python -m scripts.benchmarks.kernels [WORD]

Ours run through `Denoiser.process`. The two sides take turns, and each ratio is that of the
median times. Run it with nothing else running. It exits with 1 if a target is missed.
"""

import itertools
import statistics
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import av
import cv2
import numpy as np

from streamdenoise import Denoiser

Call = Callable[[], object]
SECONDS_A_PAIR = 1.5
MASK = np.random.default_rng(1).integers(1, 10, (5, 5))


def picture(seed: int = 0) -> np.ndarray:
    """Shapes at several scales, with noise: histogram filters depend on the content."""
    random = np.random.default_rng(0)
    layers = (cv2.resize(random.normal(0, 25, (n, 2 * n)), (1920, 1080)) for n in (6, 30, 120))
    noise = np.random.default_rng(seed + 1).normal(0, 8, (1080, 1920))
    return np.clip(128 + sum(layers) + noise, 0, 255).astype(np.uint8)


PLANE = picture()


def ours(stage: str, *frames: Any, **options: Any) -> Call:
    denoiser = Denoiser({"stages": [{stage: options}]}, threads=1)
    by_turns = itertools.cycle(frames or [PLANE])
    return lambda: denoiser.process(next(by_turns))


def times(first: Call, second: Call) -> tuple[float, float]:
    """Median milliseconds of each. A turn is several calls, so that each has warm caches."""
    taken: tuple[list[float], list[float]] = ([], [])
    first(), second()
    began = time.perf_counter()
    while time.perf_counter() - began < SECONDS_A_PAIR:
        for call, record in zip((first, second), taken, strict=True):
            for _ in range(3):
                start = time.perf_counter()
                call()
                record.append(1000 * (time.perf_counter() - start))
    return statistics.median(taken[0]), statistics.median(taken[1])


def against_opencv() -> list[tuple[str, Call, Call, float]]:
    def peer(function: Callable[..., object], *args: Any) -> Call:
        return partial(function, PLANE, *args)

    def square(radius: int) -> tuple[int, int]:
        return 2 * radius + 1, 2 * radius + 1

    wide_sigma = ours("sigma", radius=15, threshold=20, method="histogram")
    return [
        ("sigma r2", ours("sigma", radius=2, threshold=20), peer(cv2.bilateralFilter, 5, 20, 2), 4),
        ("sigma r15 histogram", wide_sigma, peer(cv2.bilateralFilter, 31, 20, 15), 10),
        ("gaussian s1", ours("gaussian", sigma=1), peer(cv2.GaussianBlur, (0, 0), 1), 1),
        *(
            (f"gaussian box s{s}", ours("gaussian", sigma=s, method="box"),
             peer(cv2.GaussianBlur, (0, 0), s), target)
            for s, target in ((5, 3), (20, 10))
        ),
        *(
            (f"median r{r}", ours("median", radius=r), peer(cv2.medianBlur, 2 * r + 1), target)
            for r, target in ((1, 1), (2, 1.5), (3, 4), (15, 1))
        ),
        *((f"mean r{r}", ours("mean", radius=r), peer(cv2.blur, square(r)), 1) for r in (1, 15)),
        *(
            (f"minimum r{r}", ours("minimum", radius=r),
             peer(cv2.erode, np.ones(square(r), np.uint8)), 1)
            for r in (2, 15)
        ),
        ("convolve 5x5", ours("convolve", kernel=MASK.tolist()),
         peer(cv2.filter2D, -1, (MASK / MASK.sum()).astype(np.float32)), 1),
    ]  # fmt: skip


def growth_with_radius() -> list[tuple[str, Call, Call, float]]:
    rows = [
        (f"{name} r50 / r10", ours(name, radius=10), ours(name, radius=50), 1.5)
        for name in ("mean", "minimum", "maximum")
    ]
    narrow, wide = (ours("gaussian", sigma=sigma, method="box") for sigma in (10, 50))
    return [*rows, ("gaussian box s50 / s10", narrow, wide, 1.5)]


def growth_with_depth() -> list[tuple[str, Call, Call, float]]:
    # Several, since the stages that keep a history pass over a repeated frame.
    shallow = [av.VideoFrame.from_ndarray(picture(seed), "gray") for seed in range(1, 9)]
    deep = [frame.reformat(format="gray10le") for frame in shallow]
    stages: list[tuple[str, dict[str, Any]]] = [
        (name, {"radius": radius} | more)
        for radius in (1, 2, 3)
        for name, more in [
            ("sigma", {"threshold": 20}),
            ("rank", {"rank": 2}),
            *((name, {}) for name in ("median", "mean", "minimum", "maximum", "midpoint")),
        ]
    ]
    stages += [
        ("gaussian", {"method": m}) for m in ("exact", "box", "integer", "repeated", "cascade")
    ]
    stages += [("convolve", {"kernel": MASK.tolist()}), ("shading", {"radius": 3})]
    stages += [
        (name, {}) for name in ("convolve", "sharpen", "impulse", "noise", "temporal", "dct")
    ]
    return [
        (f"{name} {options.get('radius') or options.get('method', '')} 10-bit / 8-bit",
         ours(name, *shallow, **options), ours(name, *deep, **options), 3)
        for name, options in stages
    ]  # fmt: skip


def choice_of_sigma_method() -> list[tuple[str, Call, Call, float]]:
    def timed(radius: int, method: str) -> Call:
        return ours("sigma", radius=radius, threshold=20, method=method)

    return [
        (f"sigma r{radius} auto / {method}", timed(radius, method), timed(radius, "auto"), 1.15)
        for radius in (2, 7, 9, 11, 15)
        for method in ("direct", "histogram")
    ]


def main(word: str = "") -> int:
    cv2.setNumThreads(1)
    missed = 0
    print(f"{'':36}{'ms':>9}{'ms':>9}{'ratio':>8}")
    for rows in (against_opencv, growth_with_radius, growth_with_depth, choice_of_sigma_method):
        for name, first, second, target in rows():
            if word in f"{rows.__name__} {name}":
                base, other = times(first, second)
                at_least = rows is against_opencv
                met = other / base >= target if at_least else other / base <= target
                missed += not met
                verdict = f"{'>=' if at_least else '<='} {target}{'' if met else '  MISSED'}"
                print(f"{name:36}{base:9.2f}{other:9.2f}{other / base:8.2f}  {verdict}", flush=True)
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
