"""The running estimate of one plane, and the steps that bring a new frame into it."""

import numpy as np

from streamdenoise.denoiser.canvas import develop, differs, new_canvas, paint
from streamdenoise.denoiser.history import blend, trust
from streamdenoise.denoiser.history.light import Light, change_of_light
from streamdenoise.denoiser.measuring.blocks import FLAT, Blocks
from streamdenoise.denoiser.measuring.meter import Meter
from streamdenoise.denoiser.motion.rigid_warp import rigid_warp
from streamdenoise.denoiser.motion.warp import warp
from streamdenoise.frame import Array, Format, PlaneNoise
from streamdenoise.kernels.borders import line_length
from streamdenoise.kernels.grid import CELL, cell_shape
from streamdenoise.kernels.pool import Pool, Scratch
from streamdenoise.kernels.simd.blocks import BLOCK, table_abreast

_LIGHT_BLOCKS = 250
_ERROR_LEFT = 0.02  # of the noise: what the history gets wrong, which later stages should shrink
_REPEATED_LEFT = 0.5  # codecs renew the noise that they repeat now and then, so some averages out
_REPEAT = 0.5  # of the noise; frames that each have their own differ by twice the noise
_CUT_ENERGY, _CUT_MEAN = 4, 9  # times what the noise gives a cell's energy and its squared mean
_CUT_FLOOR = 2  # variance that is no sign of a cut even in a clean picture


class PlaneHistory:
    """Each step hands its work to the pool, and must be finished before the next."""

    def __init__(self, frame_format: Format, index: int, pool: Pool) -> None:
        self._pool, self._peak = pool, frame_format.peak
        self._shape = shape = frame_format.shapes[index]
        self._pairs = (-(-shape[0] // 2), 2 * shape[1])  # of rows, as work for the pool
        self.shift = frame_format.chroma_shift if index else (0, 0)
        self.meter = Meter(shape, self.shift, chroma=index > 0)
        as_given = np.uint8 if frame_format.depth == 8 else np.float32
        self.current, self._earlier = new_canvas(shape, as_given), new_canvas(shape, as_given)
        self.estimate, self._moved = new_canvas(shape), new_canvas(shape)
        cells = cell_shape(shape)
        self._left, self._moved_left, self._drift = np.ones((3, *cells), np.float32)
        self._means, self._energies, self._misses, self._gains = np.ones((4, *cells), np.float32)
        self._light_blocks = Blocks.scattered(shape, 0, min(_LIGHT_BLOCKS, self._left.size // 8))

    def take(self, samples: Array, half: Array | None) -> None:
        self.current, self._earlier = self._earlier, self.current
        self._pool.run(paint, self._pairs, samples, 255 / self._peak, self.current, half)

    def is_new(self, *, strictly: bool) -> bool:
        profile = self.meter.profile
        by = 0.0 if strictly or not profile else _REPEAT * profile.mean_of(profile.levels)
        return bool(differs(self.current, self._earlier, *self._shape, by))

    def put_back(self) -> None:
        """Undo `take`, so that small changes add up until they count."""
        self.current, self._earlier = self._earlier, self.current

    def restart(self) -> None:
        self._pool.call(np.copyto, self.estimate, self.current)
        self._left.fill(1)

    def develop(self, out: Array) -> None:
        self._pool.run(develop, self._shape, self.estimate, self._peak / 255, self._peak, out)

    def change_of_light(self, field: Array) -> Light:
        now = self._light_blocks.statistics(self.current)
        before = self._light_blocks.moved(field, self._shape).statistics(self.estimate)
        lit = now.variance > FLAT
        return change_of_light(before.mean[lit], now.mean[lit])

    def move(self, field: Array, light: Light, doubt: float, alike: float | None) -> None:
        results = (self._moved, self._means, self._energies)
        if alike is None:
            rigid_warp(self._pool, self.estimate, self.current, field, light, *results)
        else:
            warp(self._pool, self.estimate, self.current, field, light, alike, *results)
        work = (field.shape[1], self._shape[1])
        self._pool.run(trust.follow, work, self._left, field, doubt, self._moved_left, self._drift)

    def share_changed(self, known: PlaneNoise) -> float:
        """Of the cells, those that differ from the moved history by more than noise explains."""
        some = np.s_[::5, ::5]
        noise = np.maximum(known.variance[some], self.meter.variance()) + _CUT_FLOOR
        changed = self._energies[some] > _CUT_ENERGY * noise
        changed |= self._means[some] ** 2 > _CUT_MEAN * noise * known.spectrum[0] / CELL**2
        return np.count_nonzero(changed) / changed.size

    def measure(self, brightness: Array) -> None:
        self.meter.compare(self.current, self._moved, self._moved_left, brightness)

    def weigh(self, noise: PlaneNoise, tolerance: float, luma: "PlaneHistory") -> None:
        """The luma must have been weighed before the others."""
        differences = (
            self._means,
            self._energies,
            noise.variance,
            tolerance,
            float(noise.spectrum[0]),
        )
        maps = (self._moved_left, self._drift, self._misses, self._gains, self._left)

        def in_band(*band: int) -> None:
            if luma is not self:
                trust.share_doubt(luma._misses, *self.shift, self._drift, *band)
            trust.weigh(*differences, *maps, *band)

        self._pool.run(in_band, (len(self._left), self._shape[1]))

    def blend_by_cell(self, out: Array, half: Array | None) -> None:
        line = Scratch((line_length(self._gains.shape[1]),), np.float32)
        given = (self.current, self._moved, self._gains, self._peak)
        self._pool.run(blend.blend_by_cell, self._pairs, *given, out, half, line)
        self.estimate, self._moved = self._moved, self.estimate

    def blend_by_frequency(self, noise: PlaneNoise, tolerance: float, out: Array) -> None:
        sums = Scratch((BLOCK, line_length(self._shape[1] + 2 * BLOCK)), np.float32)
        spectrum = table_abreast(noise.spectrum)
        given = (self.current, self._moved, noise.variance, tolerance, spectrum)
        maps = (1 / spectrum, self._moved_left, self._drift, self._misses)
        results = (self._peak, self._left, self.estimate, out, sums)
        work = (len(self._left), 4 * CELL * self._shape[1])
        self._pool.run(blend.blend_by_frequency, work, *given, *maps, *results)

    def noise_left(self, noise: PlaneNoise) -> PlaneNoise:
        floor = _ERROR_LEFT + _REPEATED_LEFT * self.meter.repeated
        variance = np.empty_like(self._left)
        trust.remaining(noise.variance, self._left, floor, variance)
        return PlaneNoise(variance, noise.spectrum)
