"""Kernels that combine planes sample by sample."""

import numpy as np

from streamdenoise.frame import Array
from streamdenoise.kernels.jit import kernel
from streamdenoise.kernels.simd.lanewise import cast, higher, magnitude, to_samples, where
from streamdenoise.kernels.simd.memory import LANES, load_edge, store_edge


@kernel
def halfway(low: Array, high: Array, out: Array, start: int, stop: int) -> None:
    for y in range(start, stop):
        for x in range(0, out.shape[1], LANES):
            top = load_edge(high, (y, x))
            store_edge(out, (y, x), top - ((top - load_edge(low, (y, x))) >> 1))


@kernel
def unsharp(
    source: Array, blurred: Array, out: Array, amount: float, threshold: float, peak: int,
    start: int, stop: int,
) -> None:  # fmt: skip
    for y in range(start, stop):
        for x in range(0, out.shape[1], LANES):
            samples = cast(load_edge(source, (y, x)), np.float32)
            detail = samples - load_edge(blurred, (y, x))
            boost = where(magnitude(detail) >= threshold, detail * amount, 0)
            store_edge(out, (y, x), to_samples(samples + boost, out, peak))


@kernel
def even_out(
    source: Array, light: Array, out: Array, overall: float, divide: bool, peak: int, start: int,
    stop: int,
) -> None:  # fmt: skip
    for y in range(start, stop):
        for x in range(0, out.shape[1], LANES):
            samples = cast(load_edge(source, (y, x)), np.float32)
            local = load_edge(light, (y, x))
            evened = (
                samples * overall / higher(local, 1e-3) if divide else samples - local + overall
            )
            store_edge(out, (y, x), to_samples(evened, out, peak))
