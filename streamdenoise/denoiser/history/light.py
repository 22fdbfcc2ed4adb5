"""A change of light over the whole picture: a fade, flicker or automatic exposure."""

from typing import NamedTuple

import numpy as np

from streamdenoise.denoiser.padded import levels_of_block
from streamdenoise.denoiser.quantile import quantile
from streamdenoise.frame import Array
from streamdenoise.kernels.jit import brief_kernel
from streamdenoise.kernels.simd.across import count_set, lane, total
from streamdenoise.kernels.simd.blocks import BLOCK

_LEAST_BLOCKS = 16
_NEUTRAL = 128
_FADE = (0.5, 0.9)  # gains, in its last ten frames
_OUTLIER = 3.5  # median misses beyond which a block shows motion, not light
_EVIDENCE = 16  # the fit must explain this many times the variance of one block
_CHANCE = 3  # standard errors within which a slope is none


class Light(NamedTuple):
    gain: float = 1.0
    offset: float = 0.0

    def doubt(self) -> float:
        """The error that the fit may leave in the history, as a share of the noise."""
        return 3 * abs(self.gain - 1) + abs(self.offset + 128 * (self.gain - 1)) / 30

    def of_colour(self) -> "Light":
        """Colours fade with the light, as a rule."""
        return Light(self.gain, _NEUTRAL * (1 - self.gain))

    def continued(self) -> "Light":
        """The next step of an even fade, if this looks like one."""
        if not _FADE[0] < self.gain < _FADE[1]:
            return Light()
        return Light(2 - 1 / self.gain, self.offset / self.gain)


@brief_kernel
def block_means(
    history: Array, current: Array, field: Array, corners: Array, height: int, width: int,
    out: Array,
) -> int:  # fmt: skip
    """Of blocks in the history and now, leaving out blank ones. Returns their number."""
    count = 0
    for i in range(corners.shape[1]):
        y, x = corners[0, i], corners[1, i]
        row = min((y + BLOCK // 2) // BLOCK, field.shape[1] - 1)
        column = min((x + BLOCK // 2) // BLOCK, field.shape[2] - 1)
        top = min(max(y + int(np.rint(field[0, row, column])), 0), height - 1)
        left = min(max(x + int(np.rint(field[1, row, column])), 0), width - 1)
        now = levels_of_block(current, y, x)
        out[0, count] = total(levels_of_block(history, top, left)) / BLOCK**2
        out[1, count] = total(now) / BLOCK**2
        count += count_set(now == lane(now, 0)) < BLOCK**2
    return count


def change_of_light(before: Array, now: Array) -> Light:
    """The line through the means of the same blocks, unless noise alone could explain it."""
    if len(now) < _LEAST_BLOCKS:
        return Light()
    # Against the midpoint: noise in either picture would otherwise flatten the line.
    level, change = (before + now) / 2, now - before
    misses = change - quantile(change, 0.5)
    for _ in range(3):
        plain = np.abs(misses) <= _OUTLIER * quantile(np.abs(misses), 0.5)
        x, y = level[plain], change[plain]
        centre, shift = x.sum() / len(x), y.sum() / len(y)
        x -= centre
        scatter, covariance = misses[plain] @ misses[plain], x @ y
        # The new picture is the noisier one, which alone can pass for this much more contrast.
        covariance -= min(max(covariance, 0), scatter / 2)
        contrast = x @ x + len(x) / 10
        by_chance = _CHANCE**2 * contrast * scatter / len(x)
        slope = covariance / contrast * max(1 - by_chance / (covariance**2 + 1e-9), 0)
        misses = change - shift - slope * (level - centre)
        explained = len(x) * shift * shift + slope * covariance
        if explained <= _EVIDENCE * (misses[plain] @ misses[plain] / len(x) + 1e-2):
            return Light()
    half = min(max(float(slope) / 2, -1), 0.6)
    return Light((1 + half) / (1 - half), float(shift - 2 * half * centre) / (1 - half))


def change_beyond(guess: Light, before: Array, now: Array) -> Light:
    """A faint picture cannot prove a change by itself, but can bear out a guess."""
    guessed = before * guess.gain + guess.offset
    if guess == Light() or np.abs(now - guessed).sum() >= np.abs(now - before).sum():
        return change_of_light(before, now)
    rest = change_of_light(guessed, now)
    return Light(guess.gain * rest.gain, guess.offset * rest.gain + rest.offset)
