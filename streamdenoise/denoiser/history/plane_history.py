"""The running estimate of one plane, and the steps that bring a new frame into it."""

from dataclasses import replace

import numpy as np

from streamdenoise.buffers import Buffers
from streamdenoise.denoiser.canvas import develop, differs, grid_of, new_canvas, paint, scattered
from streamdenoise.denoiser.history import trust
from streamdenoise.denoiser.history.blend import blend
from streamdenoise.denoiser.history.both_ways import Estimate, join
from streamdenoise.denoiser.history.light import (
    Light,
    block_means,
    change_beyond,
)
from streamdenoise.denoiser.history.overview import overview
from streamdenoise.denoiser.measuring.columns import Columns
from streamdenoise.denoiser.measuring.meter import Meter
from streamdenoise.denoiser.measuring.model import context_of
from streamdenoise.denoiser.measuring.patches import Past
from streamdenoise.denoiser.motion.differences import Comparison, compare, new_differences
from streamdenoise.denoiser.motion.rigid_warp import rigid_warp
from streamdenoise.denoiser.motion.warp import warp
from streamdenoise.denoiser.network import layers
from streamdenoise.frame import Array, Format, PlaneNoise
from streamdenoise.kernels.borders import line_length
from streamdenoise.kernels.pool import Pool, Scratch
from streamdenoise.kernels.simd.blocks import BLOCK

_LIGHT_BLOCKS = 250
_ROUGH = 0.5  # samples; where luma is followed no closer, full-size chroma is moved cheaply
_REPEAT = 0.5  # of the noise that is new; frames that each have their own differ by twice that


class PlaneHistory:
    """Each step hands its work to the pool, and must be finished before the next."""

    def __init__(
        self, frame_format: Format, index: int, tones: Array, pool: Pool, buffers: Buffers
    ) -> None:
        self._pool, self._buffers, self._peak = pool, buffers, frame_format.peak
        self.tones, self._chroma = tones, index > 0
        self._shape = shape = frame_format.shapes[index]
        self._pairs = (-(-shape[0] // 2), 2 * shape[1])  # of rows, as work for the pool
        self.shift = frame_format.chroma_shift if index else (0, 0)
        self.meter, self.columns = Meter(shape, chroma=self._chroma), Columns(shape)
        self.current, self._earlier = new_canvas(shape), new_canvas(shape)
        self.estimate, self._moved = new_canvas(shape), new_canvas(shape)
        self._left = np.ones(grid_of(shape), np.float32)
        self._maps = np.zeros((trust.MAPS, *self._left.shape), np.float32)
        self._told: tuple[Array | None, list[float]] = (None, [])
        self._differences = new_differences(shape)
        self._light_blocks = scattered(shape, BLOCK, 0, min(_LIGHT_BLOCKS, self._left.size // 2))

    def reset(self) -> None:
        self.meter.reset()
        self.columns.reset()
        self._typical = 0.0  # as of this frame's noise: the meter may move on in another thread

    def take(self, samples: Array, half: Array) -> None:
        self.current, self._earlier = self._earlier, self.current
        self._given, pattern = samples, self.columns.fine_pattern
        self._pool.run(paint, self._pairs, samples, self._peak, pattern, self.current, half)

    def is_new(self, *, strictly: bool) -> bool:
        model = self.meter.model
        by = 0.0 if strictly else _REPEAT * model.typical * (1 - model.lasting)
        return bool(differs(self.current, self._earlier, *self._shape, by))

    def put_back(self) -> None:
        """Undo `take`, so that small changes add up until they count."""
        self.current, self._earlier = self._earlier, self.current

    def restart(self) -> None:
        self._pool.call(np.copyto, self.estimate, self.current)
        self._left = np.ones_like(self._left)
        self._maps[trust.LAST_ENERGY :] = 0

    def develop(self, out: Array) -> None:
        self._pool.run(develop, self._shape, self.estimate, self._given, self._peak, out)

    def without_pattern(self, *, at_any_cost: bool) -> Array | None:
        """The latest frame as it was blended, or None if that would take a pass over it."""
        if not len(self.columns.pattern):
            return self._given
        if not at_any_cost:
            return None
        out = self._buffers.like(self._given)
        self._pool.run(develop, self._shape, self.current, self._given, self._peak, out)
        return out

    def joined_with(self, future: Estimate, left: PlaneNoise, out: Array) -> PlaneNoise:
        past = Estimate(self.estimate, left)
        return join(self._pool, past, future, self.current, self._given, self._peak, out)

    def change_of_light(self, field: Array, guess: Light) -> Light:
        means = np.empty(self._light_blocks.shape, np.float32)
        given = (self.estimate, self.current, field, self._light_blocks, *self._shape)
        before, now = means[:, : block_means(*given, means)]
        return change_beyond(guess, before, now)

    def move(self, field: Array, light: Light, alike: float | None, *, still: bool) -> None:
        self._field, self._light = field, light
        compared = Comparison(self.current, self._earlier, self._left.shape[1], self._differences)
        if still and light == Light():  # it is blended where it stands
            self.estimate, self._moved = self._moved, self.estimate
            blocks = (len(self._left), BLOCK * self._shape[1])
            self._pool.run(compare, blocks, self._moved, *compared)
        elif self._chroma and self.shift == (0, 0) and (alike is None or alike >= _ROUGH):
            rigid_warp(self._pool, self.estimate, field, light, self._moved, compared, taps=4)
        elif alike is None:
            rigid_warp(self._pool, self.estimate, field, light, self._moved, compared)
        else:
            warp(self._pool, self.estimate, field, light, alike, self._moved, compared)
        self._pool.call(trust.follow, self._left, field, self._maps[trust.MOVED_LEFT])

    def overview(self, noise: PlaneNoise) -> tuple[float, ...]:
        known = (noise.variance, self._typical, noise.spectra)
        return overview(self._differences, self._field, *known)

    def measure(self, with_past: bool) -> None:
        past = None
        if with_past:
            left = self._maps[trust.MOVED_LEFT]
            past = Past(self._moved, left, self._earlier, self._field, self._light)
        self.meter.measure(self.current, self.tones, past)

    def find_pattern(self) -> None:
        self.columns.observe(self.current, self._moved, self._field, self._typical)

    def modelled_noise(self) -> PlaneNoise:
        self._typical = self.meter.model.typical
        return self.meter.model.in_plane(self._pool, self.tones, self._buffers.like(self._left))

    def context(self, noise: PlaneNoise, means: tuple[bool, bool]) -> Array:
        """`means` says whether tiles were moved rigidly, and whether no motion was sought."""
        if self._told[0] is not noise.spectra:
            self._told = noise.spectra, context_of(noise, chroma=self._chroma).tolist()
        of_frame = (*self.overview(noise)[1:], min(self._light.doubt(), 1), *means)
        return np.array([*self._told[1], *of_frame], np.float32)

    def weigh(
        self, noise: PlaneNoise, tolerance: float, network: str, means: tuple[bool, bool],
        luma: "PlaneHistory",
    ) -> PlaneNoise:  # fmt: skip
        """The noise that the blend will leave. The luma must be weighed before the others."""
        first, second, last = layers(f"trust.{network}")
        tables = (first.given(self.context(noise, means)), second.table, last.table)
        given = (self._differences, self._field, noise.variance, tolerance, *tables, self._maps)
        left, remaining = self._buffers.like(self._left), self._buffers.like(self._left)

        def in_band(work: Array, *band: int) -> None:
            if luma is not self:
                doubts = luma._maps[trust.DOUBT]
                trust.share_doubt(doubts, *self.shift, self._maps[trust.LUMA_DOUBT], *band)
            trust.weigh(*given, left, remaining, work, *band)

        self._pool.run(in_band, (len(left), 4 * self._shape[1]), trust.WORK)
        self._left = left
        return replace(noise, variance=remaining, share=left, as_given=noise.variance)

    def blend(self, out: Array, half: Array) -> None:
        lines = Scratch((4, line_length(self._shape[1])), np.int16)
        given = (self.current, self._moved, self._maps[trust.KEPT], self._maps[trust.WARINESS])
        self._pool.run(blend, self._pairs, *given, self._given, self._peak, out, half, lines)
        self.estimate, self._moved = self._moved, self.estimate
