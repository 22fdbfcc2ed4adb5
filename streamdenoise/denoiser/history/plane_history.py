"""The running estimate of one plane, and the steps that align it with a new frame."""

from functools import partial

import numpy as np

from streamdenoise.buffers import Buffers
from streamdenoise.denoiser.blanks import keep_blanks
from streamdenoise.denoiser.history import changes
from streamdenoise.denoiser.history.light import Light, block_means, change_beyond
from streamdenoise.denoiser.history.overview import Overview, overview
from streamdenoise.denoiser.history.still_rows import average
from streamdenoise.denoiser.measuring.columns import Columns
from streamdenoise.denoiser.measuring.meter import Meter
from streamdenoise.denoiser.measuring.patches import Past
from streamdenoise.denoiser.motion.rigid_warp import rigid_warp
from streamdenoise.denoiser.motion.warp import in_fixed, warp
from streamdenoise.denoiser.padded import differs, grid_of, new_padded, pad, scattered, unpad
from streamdenoise.denoiser.shrinking.design import LEVELS
from streamdenoise.denoiser.shrinking.expectation import (
    LEAST_RESIDUAL,
    correlated,
    grids_of,
    noise_in_result,
    warp_residual,
    whole_residual,
)
from streamdenoise.denoiser.shrinking.shrinker import Alongside
from streamdenoise.frame import Array, Format, PlaneNoise, altered
from streamdenoise.kernels.pool import ALL_ROWS, Pool, Rows
from streamdenoise.kernels.simd.blocks import BLOCK
from streamdenoise.kernels.simd.fixed import ONE

_LIGHT_BLOCKS = 250
_ROUGH = 0.5  # samples; where luma is followed no closer, chroma moves in rigid tiles
_REPEAT = 0.5  # of the noise that is new; frames that each have their own differ by twice that


class PlaneHistory:
    """Each step hands its work to the pool, and must be finished before the next."""

    def __init__(
        self, frame_format: Format, index: int, tones: Array, pool: Pool, buffers: Buffers
    ) -> None:
        self._pool, self._buffers, self._peak = pool, buffers, frame_format.peak
        self.tones, self._chroma = tones, index > 0
        self._shape = shape = frame_format.shapes[index]
        self.shift = frame_format.chroma_shift if index else (0, 0)
        self.meter, self.columns = Meter(shape, chroma=self._chroma), Columns(shape)
        self.current, self._earlier = new_padded(shape), new_padded(shape)
        self.estimate, self.warped = new_padded(shape), new_padded(shape)
        self._cells = grids_of(shape, LEVELS - self.shift[0])
        self.residual, self.warped_residual = (
            whole_residual(shape, len(self._cells)) for _ in range(2)
        )
        self._grid = rows, columns = grid_of(shape)
        self.changes = changes.new_maps(shape)
        self.pans = np.zeros(1, bool)  # an array, so that a routine reads it anew
        self._light_blocks = scattered(shape, BLOCK, 0, min(_LIGHT_BLOCKS, rows * columns // 2))

    def reset(self) -> None:
        self.meter.reset()
        self.columns.reset()
        self.pans[0] = False
        self._typical = 0.0  # as of this frame's noise: the meter may move on in another thread

    def take(self, samples: Array) -> list[Array]:
        """Returns what `pad` needs, as the inputs of a routine."""
        self.given, self.current, self._earlier = samples, self._earlier, self.current
        return [samples, self.current, *filter(len, [self.columns.offsets])]

    def pad(self) -> None:
        self._pool.run(pad, self._shape, self.given, self._peak, self.columns.offsets, self.current)

    def is_new(self, *, strictly: bool) -> bool:
        model = self.meter.model
        by = 0.0 if strictly else _REPEAT * model.typical * (1 - model.correlation)
        return bool(differs(self.current, self._earlier, *self._shape, by))

    def put_back(self) -> None:
        """Undo `take`, so that small changes add up until they count."""
        self.current, self._earlier = self._earlier, self.current

    def restart(self) -> None:
        self._pool.call(np.copyto, self.estimate, self.current)
        self._pool.call(changes.restart, self.current, self.changes)
        self.residual.fill(1)

    def unpad(self, noise: PlaneNoise, strength: float) -> Array:
        out, amount = self._buffers.like(self.given), round(min(strength, 1) * ONE)
        given = (self.estimate, self.given, amount, self._peak, out)
        self._pool.run(unpad, self._shape, *given)
        keep_blanks(noise.variance, self.given, out)
        return out

    def change_of_light(self, field: Array, guess: Light) -> Light:
        means = np.empty(self._light_blocks.shape, np.float32)
        given = (self.estimate, self.current, field, self._light_blocks, *self._shape)
        before, now = means[:, : block_means(*given, means)]
        return change_beyond(guess, before, now)

    def exchange(self) -> None:
        self.estimate, self.warped = self.warped, self.estimate

    def aim(self, field: Array, light: Light, rows: Rows) -> list[Array]:
        """Returns what the two warps need, as the inputs of a routine."""
        self.field, self._light, self._fixed_light = field, light, in_fixed(light)
        if rows != ALL_ROWS:
            np.copyto(self.warped, self.estimate)
        return [field, self._fixed_light, self.current, self.estimate, self.warped]

    def warp(self, alike: float | None) -> None:
        given = (self._pool, self.estimate, self.field, self._fixed_light)
        if alike is None or (self._chroma and alike >= _ROUGH):
            rigid_warp(*given, self.warped, 4 if self._chroma else 6)
        else:
            warp(*given, alike, self.current, self.warped)

    def warp_residual(self) -> None:
        self._pool.call(warp_residual, self.residual, self.field, self._cells, self.warped_residual)

    def overview(self, noise: PlaneNoise) -> Overview:
        pictures = (self.current, self._earlier, self.warped)
        known = (noise.variance, self._typical, noise.spectra)
        return overview(pictures, self.field, *known, chroma=self._chroma)

    def compare(self, noise: PlaneNoise, past: Array, residual: Array) -> None:
        given = (self.current, past, noise.variance, residual, self.pans, self.changes)
        self._pool.run(changes.compare, (self._grid[0], BLOCK * self._shape[1]), *given)

    def change_test(self, noise: PlaneNoise) -> tuple[Alongside, Array]:
        """And the array that it fills."""
        out = self._buffers.take((1 if self._chroma else 3, *self._grid), np.int32)
        shares = np.array([noise.of_mean])
        given = (self.current, self._earlier, self.field, noise.variance, self.changes, shares, out)
        compare = partial(self.compare, noise, self.warped, self.warped_residual)
        work = (self._grid[0], 2 * self._shape[1])
        describe = partial(self._pool.run, changes.describe, work, *given)
        return Alongside(compare, describe, inputs=(self._earlier, noise.variance, shares)), out

    def average(self, past: Array, residual: Array, outside: Rows) -> None:
        given = (self.current, past, residual, self._cells, *self._shape, *outside)
        self._pool.call(average, *given, self.estimate, self.residual)

    def noise_left(self, noise: PlaneNoise, residual: Array, strength: float) -> PlaneNoise:
        """In a result of that `strength`."""
        left, variance = self._buffers.like(residual), self._buffers.like(noise.variance)
        known = (max(1 - strength, 0) ** 2, noise.correlation, noise.variance)
        noise_in_result(residual, self._cells, *known, left, variance)
        return altered(noise, variance=variance, residual=left, as_given=noise.given_variance)

    def past(self) -> Past:
        blocks = self.warped_residual[0, : self._grid[0], : self._grid[1]]
        residual = correlated(blocks, self.meter.model.correlation)
        return Past(self.warped, residual, self._earlier, self.field, self._light)

    def measure(self, with_past: bool, number: int) -> None:
        self.meter.measure(self.current, self.tones, self.past() if with_past else None, number)

    def find_pattern(self) -> None:
        self.columns.observe(self.current, self.warped, self.field, self._typical)

    def modelled_noise(self) -> PlaneNoise:
        """Its variance is yet to be filled."""
        earlier, self._typical = self._typical, self.meter.model.typical
        if earlier > 2 * self._typical > 0:  # what the history holds is now a greater share
            factor = min(earlier / self._typical, 1 / LEAST_RESIDUAL)
            for residual in (self.residual, self.warped_residual):
                residual[:] = np.maximum(np.minimum(residual * factor, 1), residual)
        return self.meter.model.in_plane(self._buffers.take(self._grid, np.float32))
