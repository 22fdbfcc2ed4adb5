"""Shrinkage from coarse to fine.

A block cannot tell its own mean from noise, so blotches wider than a block would stay. Smaller
copies of the picture hold them as finer noise. Each passes its change on to the next larger one.
"""

from typing import NamedTuple

import numpy as np

from streamdenoise.buffers import Buffers, aligned_zeros
from streamdenoise.denoiser.blanks import keep_blanks, spread_into_blanks
from streamdenoise.denoiser.canvas import NO_CANVAS
from streamdenoise.denoiser.fine import TOP
from streamdenoise.denoiser.measuring.model import SCALES
from streamdenoise.denoiser.shrinking.resizing import halve_maps, halve_plane
from streamdenoise.denoiser.shrinking.rules import SECOND_LOOK, rules_for
from streamdenoise.denoiser.shrinking.shrink import Rule, shrink
from streamdenoise.denoiser.shrinking.small_blocks import Formula, shrink_small_blocks
from streamdenoise.frame import Array, Format, PlaneNoise
from streamdenoise.kernels.pool import Pool


class _Copy(NamedTuple):
    """A plane at one size."""

    samples: Array
    before: Array | None
    maps: Array
    peak: int


def _halves(shape: tuple[int, ...]) -> tuple[int, int]:
    return -(-shape[0] // 2), -(-shape[1] // 2)


class _Ladder:
    """One plane at every size. Each step hands its work to the pool."""

    def __init__(self, pool: Pool, layout: Format, *, chroma: bool) -> None:
        self._pool, self._peak, self._chroma = pool, layout.peak, chroma
        # Such chroma has a scale that 4:2:0 lacks, where averaging leaves little to do.
        self._full_size_chroma = chroma and layout.chroma_shift == (0, 0)
        self._memory: dict[tuple[int, str], Array] = {}
        self._made_for: tuple[str, bool, Array | None] = ("", False, None)
        self._rules: list[Rule | Formula] = []
        self._copies: list[_Copy] = []

    def start(self, effort: str, samples: Array, noise: PlaneNoise) -> None:
        sparing = self._full_size_chroma and noise.share is not None
        if self._made_for[:2] != (effort, sparing) or self._made_for[2] is not noise.spectra:
            self._rules = rules_for(effort, noise, chroma=self._chroma, sparing=sparing)
            self._made_for = (effort, sparing, noise.spectra)
        self._copies = []
        maps = self._room("maps", (2, *noise.variance.shape), np.float32)
        spread_into_blanks(noise.variance, maps[0])
        maps[1] = 1 if noise.share is None else noise.share
        before = noise.before_averaging(samples) if effort == SECOND_LOOK else None
        self._copies = [_Copy(samples, before, maps, self._peak)]

    def halve(self) -> None:
        samples, before, maps, peak = self._copies[-1]

        def halved(name: str, plane: Array) -> Array:
            half = self._room(name, _halves(plane.shape))
            self._pool.run(halve_plane, half.shape, plane, peak, half)
            return half

        half, half_before = (
            halved("samples", samples),
            None if before is None else halved("before", before),
        )
        half_maps = self._room("maps", (2, *_halves(maps.shape[1:])), np.float32)
        halve_maps(maps, half_maps)
        self._copies.append(_Copy(half, half_before, half_maps, TOP))

    def shrink(self, factor: float, result: Array) -> None:
        """The smallest copy that is left. The last call fills `result`."""
        coarse = self._memory.get((len(self._copies), "change"), NO_CANVAS)
        samples, before, maps, peak = self._copies.pop()
        out = self._room("change", samples.shape) if self._copies else result
        rule = self._rules[len(self._copies)]
        if isinstance(rule, Formula):
            shrink_small_blocks(self._pool, samples, coarse, out, maps, factor, rule, peak)
        else:
            shrink(self._pool, samples, before, coarse, out, maps, factor, rule, peak)

    def _room(self, name: str, shape: tuple[int, ...], dtype: type = np.int16) -> Array:
        key = (len(self._copies), name)
        if key not in self._memory:
            self._memory[key] = aligned_zeros(shape, dtype)
        return self._memory[key]


class Shrinkage:
    def __init__(self, pool: Pool, buffers: Buffers, layout: Format) -> None:
        self._pool, self._buffers = pool, buffers
        self._ladders = [_Ladder(pool, layout, chroma=index > 0) for index in range(3)]

    def apply(
        self, effort: str, planes: dict[int, tuple[Array, PlaneNoise, float]]
    ) -> dict[int, Array]:
        """By index, planes with their noise and a factor on its variance."""
        results = {}
        for index, (samples, noise, _) in planes.items():
            self._ladders[index].start(effort, samples, noise)
            results[index] = self._buffers.like(samples)
        for _ in range(1, SCALES):
            with self._pool.together():
                for index in planes:
                    self._ladders[index].halve()
        for _ in range(SCALES):
            with self._pool.together():
                for index, (_, _, factor) in planes.items():
                    self._ladders[index].shrink(float(factor), results[index])
        for index, (samples, noise, _) in planes.items():
            keep_blanks(noise.variance, samples, results[index])
        return results
