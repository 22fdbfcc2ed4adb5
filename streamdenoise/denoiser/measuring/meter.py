"""The running noise profile of one plane.

Noise that is fresh in every frame shows in the differences between frames, where picture cannot
be mistaken for it. But codecs repeat faint noise from frame to frame, and that shows only within
a picture. There it can be mistaken for texture, so only a little is believed.
"""

from dataclasses import replace

import numpy as np

from streamdenoise.denoiser.cells import NOISELESS, look_up
from streamdenoise.denoiser.measuring import estimates
from streamdenoise.denoiser.measuring.blocks import FLAT, Blocks
from streamdenoise.denoiser.measuring.profile import BIN_CENTRES, WHITE, Profile, bins_of
from streamdenoise.frame import Array, PlaneNoise
from streamdenoise.kernels.grid import cell_shape
from streamdenoise.kernels.pool import Pool

_BLOCKS = 1000
_BLOCKS_OF_FIRST_PICTURE = 6000
_LEAST_AREA = 24  # samples for each block, below which blocks tell little that is new
_CLIPPED = 8  # samples of a block; with so many its noise is partly cut off
_KEEP = 0.6
_STEADY = 0.25  # a change of log variance that chance can give
_DROP, _FADING = 1.5, 10  # after such a drop, the history holds the old noise for so many frames
_HISTORY_NOISE = 0.75  # of its nominal share: interpolation smooths it, and matching fits it
_BELIEVED = {estimates.LUMA: (0.9, 2.0), estimates.CHROMA: (0.8, 1.2)}  # share, and most variance
_ROUNDING = 0.3  # variance not far above this is that of rounding, and is left alone


class Meter:
    """`brightness` is always the map of the luma's cells that `brightness_of_cells` makes."""

    def __init__(self, shape: tuple[int, int], shift: tuple[int, int], *, chroma: bool) -> None:
        self._shape, self._shift = shape, shift
        self._habits = estimates.CHROMA if chroma else estimates.LUMA
        self.reset()

    def reset(self) -> None:
        self.profile: Profile | None = None  # None until a picture has held any noise
        self.levels = np.zeros(len(BIN_CENTRES))  # of both kinds of noise together
        self.spectrum = WHITE
        self.repeated = 0.0  # the share of the noise that averaging frames cannot remove
        self.comparisons = 0
        self._wanted = 1  # comparisons that must agree with the profile before it is steady
        self._within_picture: Profile | None = None
        self._table = np.zeros(2 * NOISELESS, np.float32)
        self._sampled = 0

    @property
    def steady(self) -> bool:
        return not self._wanted

    def look(self, canvas: Array, brightness: Array) -> None:
        """Estimate from a single picture."""
        blocks = self._next_blocks(canvas, _BLOCKS if self.profile else _BLOCKS_OF_FIRST_PICTURE)
        _, variances, roughness, _ = np.stack(
            [s.statistics(canvas) for s in blocks.beside()], axis=1
        )
        noisy = variances.min(axis=0) > FLAT
        blocks = blocks.where(noisy)
        if len(blocks) < estimates.LEAST_BLOCKS:
            return
        new, sure = estimates.from_one_picture(
            blocks.power(canvas),
            variances.mean(axis=0)[noisy],
            roughness.mean(axis=0)[noisy],
            self._bins(blocks, brightness),
            self._habits,
        )
        known = self._within_picture
        self._within_picture = known.updated(new, _KEEP) if known else new
        self._adopt(self.profile or replace(new, readings=new.readings + np.log(sure)))

    def compare(self, canvas: Array, moved: Array, left: Array, brightness: Array) -> None:
        """Update from the difference to the moved history, which holds a share `left` of noise."""
        blocks = self._next_blocks(canvas, _BLOCKS)
        if len(blocks) < estimates.LEAST_BLOCKS:
            return
        power = blocks.power(canvas, moved)
        power /= 1 + _HISTORY_NOISE * blocks.in_cells(left)[:, None]
        guess = self.profile.spectrum if self.profile else WHITE
        bins = self._bins(blocks, brightness)
        new = estimates.from_differences(power, blocks.statistics(moved).roughness, bins, guess)
        keep = _KEEP if self.comparisons else 0
        change = self.profile.change_to(new) if self.profile else _STEADY
        self._wanted = _FADING if change < -_DROP else max(self._wanted - 1, abs(change) >= _STEADY)
        self._adopt(self.profile.updated(new, keep) if self.profile else new)
        self.comparisons += 1

    def noise(self, pool: Pool, brightness: Array) -> PlaneNoise:
        variance = np.empty(cell_shape(self._shape), np.float32)
        pool.run(look_up, variance.shape, self._table, brightness, *self._shift, variance)
        return PlaneNoise(variance, self.spectrum)

    def variance(self) -> float:
        """Of the noise at the brightnesses that are common."""
        return self.profile.mean_of(self.levels) if self.profile else 0.0

    def _adopt(self, fresh: Profile) -> None:
        self.profile, self.levels, self.spectrum = fresh, fresh.levels, fresh.spectrum
        if seen := self._within_picture:
            share, most = _BELIEVED[self._habits]
            self.levels = np.maximum(fresh.levels, np.minimum(share * seen.levels, most))
            self.repeated = 1 - fresh.mean_of(fresh.levels) / self.variance()
            self.spectrum = fresh.spectrum + (seen.spectrum - fresh.spectrum) * self.repeated
        removable = self.levels * self.levels / (self.levels + _ROUNDING)
        self._table[:NOISELESS] = np.interp(np.arange(NOISELESS), BIN_CENTRES, removable)

    def _next_blocks(self, canvas: Array, most: int) -> Blocks:
        count = min(most, self._shape[0] * self._shape[1] // _LEAST_AREA)
        blocks = Blocks.scattered(self._shape, self._sampled, count)
        self._sampled = (self._sampled + count) % 10**6
        found = blocks.statistics(canvas)
        noisy = found.variance > FLAT
        unclipped = noisy & (found.clipped < _CLIPPED)
        return blocks.where(unclipped if np.count_nonzero(unclipped) > count / 20 else noisy)

    def _bins(self, blocks: Blocks, brightness: Array) -> Array:
        return bins_of(blocks.in_cells(brightness, self._shift) % NOISELESS)
