"""Make the denoiser's weights from clean photographs and videos.

    pip install -e ".[train]"
    python -m scripts.training.train FOOTAGE WORK

It films scenes through made-up cameras. Each preset's network then starts from random weights, and
learns from the history that the denoiser makes with it. A run that was stopped goes on from what it
finds in WORK.
"""

import argparse
import multiprocessing
import os
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from scripts.training.clips import ClipSource
from scripts.training.meter_examples import CLIPS, readings_of
from streamdenoise.denoiser.weights import WEIGHTS, weights
from streamdenoise.frame import Array

PRESETS, STEPS = ("best", "balanced", "fast"), 8_000
_RATE, _METER_STEPS = 3e-3, 30_000
# Each worker has one core. Memory that is given back would cost page faults in every step.
_ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "MALLOC_TRIM_THRESHOLD_": str(2**32),
    "MALLOC_MMAP_THRESHOLD_": str(2**30),
}


def _start_worker(known: dict[str, Array]) -> None:
    cv2.setNumThreads(1)
    weights().update(known)


def _on_two_cores(function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    """In new processes, with the weights as they stand in this one."""
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(2, context, _start_worker, (weights(),)) as workers:
        return list(workers.map(function, items, chunksize=len(items) // 200 + 1))


def _train_preset(
    source: ClipSource, work: Path, share: float, afresh: bool, level: str
) -> dict[str, Array]:
    from scripts.training import denoiser  # and PyTorch with it, which most workers do without

    steps = round(share * STEPS)
    both = denoiser.Plan(level, steps, _RATE if afresh else _RATE / 2, afresh)
    denoiser.train(source, both, work / f"{level}.checkpoint")
    last = denoiser.Plan(level, steps // 3, _RATE, afresh=False, dct_alone=True)
    learnt = denoiser.train(source, last, work / f"{level}.dct.checkpoint")
    print(level, "on the validation clips:", denoiser.validate(source, level), flush=True)
    return learnt


def _train_meter(source: ClipSource, work: Path, share: float) -> dict[str, Array]:
    from scripts.training import meter

    clips = CLIPS[:: max(round(1 / share), 1)]
    found = _on_two_cores(partial(readings_of, source), clips)
    examples, steps = [each for some in found for each in some], round(share * _METER_STEPS)
    return meter.train(examples, source.seed, steps, work / "meter.checkpoint")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("footage", type=Path, help="a folder of PNG files, and videos in video/")
    parser.add_argument("work", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--length", type=float, default=1, help="times the usual number of steps")
    parser.add_argument("--meter", action="store_true", help="first make the noise meter anew too")
    parser.add_argument("--refine", action="store_true", help="start from the present weights")
    parser.add_argument("--presets", nargs="*", choices=PRESETS, default=PRESETS)
    parser.add_argument("--out", type=Path, default=WEIGHTS)
    given, began = parser.parse_args(), time.perf_counter()
    if len([*given.footage.glob("*.png")]) < 8:
        parser.error(f"{given.footage} must hold at least 8 PNG files")
    if not given.length >= 0.001:
        parser.error("--length must be at least 0.001")
    os.environ.update(_ENVIRONMENT)
    source, work = ClipSource(given.footage, given.seed), given.work / f"seed-{given.seed}"
    work.mkdir(parents=True, exist_ok=True)
    if given.meter:
        weights().update(_train_meter(source, work, given.length))
    train = partial(_train_preset, source, work, given.length, not given.refine)
    for learnt in _on_two_cores(train, given.presets):
        weights().update(learnt)
    np.savez_compressed(given.out, **weights())
    print(f"wrote {given.out} after {time.perf_counter() - began:.0f} s")


if __name__ == "__main__":
    main()
