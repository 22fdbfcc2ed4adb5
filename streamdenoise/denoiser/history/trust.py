"""How far the moved history can be trusted, block by block.

A Kalman filter gives the new frame odds of `left` to 1, where `left` is the share of the noise that
the history still holds. That is right only if the history fits and the noise is new. A network
sees how the block differs, beside the noise expected there, and corrects the odds: up where the
scene has changed, and down where the noise has only lasted.
"""

import numpy as np

from streamdenoise.denoiser.blanks import own_or_nearby
from streamdenoise.denoiser.history.blend import MOST_WARINESS
from streamdenoise.denoiser.motion.differences import (
    BLOTCH,
    CONTRAST,
    ENERGY,
    MEAN,
    PEAK,
    RIM,
    STEP,
    TEXTURE,
)
from streamdenoise.denoiser.network import HIDDEN, hidden_layer, outputs_of, paired
from streamdenoise.frame import Array
from streamdenoise.kernels.jit import inline, kernel
from streamdenoise.kernels.pool import Scratch
from streamdenoise.kernels.simd.blocks import BLOCK
from streamdenoise.kernels.simd.lanewise import (
    from_octaves,
    higher,
    lower,
    magnitude,
    octaves,
    sqrt,
    where,
)
from streamdenoise.kernels.simd.memory import store, store_edge
from streamdenoise.kernels.simd.stacks import layers_of
from streamdenoise.kernels.simd.vector import Lanes
from streamdenoise.kernels.simd.widest import FLOATS, load_floats, load_floats_edge, splat_floats

# The maps that are kept for each block. The last four are of earlier frames, and do not move.
MOVED_LEFT, LUMA_DOUBT, KEPT, WARINESS, DOUBT, LAST_ENERGY, LAST_MEAN = range(7)
USUAL_ENERGY, USUAL_SPEED, MAPS = range(7, 10)
FEATURES = 22
UNIT = 0.25  # of the network's inputs, for each octave; that of its outputs is the inverse
LEAST_NOISE, LEAST_LEFT, MOST_OCTAVES = 1e-6, 0.01, 20.0
LEAST_ODDS = 0.03  # a longer history gathers more blur from being moved than it sheds noise
USUAL_WARINESS = 0.1  # over the deviation of the noise
MISMATCH = 30.0  # times the noise: a difference beyond this is dropped whatever the network says
UNSEEN = np.float32(4)  # stands for the share left in what comes from outside the picture
_ENERGY_FEATURE, _SPEED_FEATURE = 0, 16
# In texture of many times the noise, part of what passes for noise is detail that flickers, and the
# rest hardly shows. So up to this share of it is not passed on.
MASKED, _BUSY = 0.6, 10
_PACE = 1 / 8  # at which what is usual in a block follows it

_FIRST, _SECOND = FEATURES // 2 * FLOATS, FEATURES // 2 * FLOATS + HIDDEN
WORK = Scratch((_SECOND + HIDDEN,), np.int32)


@kernel
def follow(left: Array, field: Array, moved: Array) -> None:
    """Move the map of noise left, by whole blocks."""
    height, width = left.shape
    per_block, half = np.float32(1 / BLOCK), np.float32(0.5)
    for j in range(height):
        for i in range(width):
            y = np.uint64(j + int(np.floor(field[0, j, i] * per_block + half)))
            x = np.uint64(i + int(np.floor(field[1, j, i] * per_block + half)))
            moved[j, i] = left[y, x] if (y < np.uint64(height)) & (x < np.uint64(width)) else UNSEEN


@kernel
def share_doubt(doubts: Array, across: int, down: int, out: Array, start: int, stop: int) -> None:
    """Where the luma has changed, chroma has too, though it may be too faint to show it."""
    for y in range(start, stop):
        top, bottom = doubts[y << down], doubts[min(y + 1 << down, len(doubts)) - 1]
        for x in range(out.shape[1]):
            left, right = np.uint64(x << across), np.uint64(min(x + 1 << across, len(top)) - 1)
            out[y, x] = (top[left] + top[right] + bottom[left] + bottom[right]) * np.float32(0.25)


@inline
def _own(differences: Array, kind: int, j: int, i: int) -> Lanes:
    return load_floats(differences, (j, kind, RIM + i))


@inline
def _around(differences: Array, kind: int, j: int, i: int) -> Lanes:
    """The mean of 3x3 blocks."""
    summed = splat_floats(0, differences)
    for row in range(j - 1, j + 2):
        for column in range(i - 1, i + 2):
            summed += _own(differences, kind, min(max(row, 0), len(differences) - 1), column)
    return summed * (1 / 9)


@inline
def _motion(field: Array, j: int, i: int) -> tuple[Lanes, Lanes]:
    """The block's speed, and how far apart the vectors on either side of it are."""
    above, below = max(j - 1, 0), min(j + 1, field.shape[1] - 1)
    speed = shear = splat_floats(0, field)
    for part in range(2):
        speed += magnitude(load_floats_edge(field, (part, j, i)))
        upper, left = (
            load_floats_edge(field, (part, above, i)),
            load_floats_edge(field, (part, j, i - 1)),
        )
        shear += magnitude(load_floats_edge(field, (part, below, i)) - upper)
        shear += magnitude(load_floats_edge(field, (part, j, i + 1)) - left)
    return speed, shear


@inline
def _felt(ratio: Lanes, faintest: float) -> Lanes:
    return lower(octaves(ratio + faintest) * UNIT, 2.5)


@inline
def _bounded(ratio: Lanes) -> Lanes:
    return lower(higher(ratio * 3, -2), 2)


@inline
def describe(
    differences: Array, maps: Array, field: Array, noise: Lanes, j: int, i: int
) -> tuple[Lanes, ...]:
    """The network's inputs."""
    over, mean, texture = 1 / noise, _own(differences, MEAN, j, i), _own(differences, TEXTURE, j, i)
    wide_mean, wide_texture = _around(differences, MEAN, j, i), _around(differences, TEXTURE, j, i)
    lag = mean * load_floats_edge(maps, (LAST_MEAN, j, i))
    speed, shear = _motion(field, j, i)
    return (
        _felt(_own(differences, ENERGY, j, i) * over, 0.02),
        _felt(_around(differences, ENERGY, j, i) * over, 0.02),
        _felt(_own(differences, PEAK, j, i) * over, 0.02),
        _felt(load_floats_edge(maps, (LAST_ENERGY, j, i)) * over, 0.02),
        _felt(_own(differences, STEP, j, i) * over, 0.02),
        _felt(_around(differences, STEP, j, i) * over, 0.02),
        _felt(mean * mean * over, 0.03),
        _felt(wide_mean * wide_mean * over, 0.005),
        _felt(_own(differences, BLOTCH, j, i) * over, 0.02),
        lag / (magnitude(lag) + noise * 0.1),
        _felt(texture * over, 0.02),
        _felt(wide_texture * over, 0.02),
        _bounded(_own(differences, CONTRAST, j, i) / (texture + noise)),
        _bounded(_around(differences, CONTRAST, j, i) / (wide_texture + noise)),
        _felt(load_floats_edge(maps, (MOVED_LEFT, j, i)), 0.0),
        load_floats_edge(maps, (LUMA_DOUBT, j, i)),
        _felt(speed, 0.02),
        _felt(shear, 0.05),
        _felt(noise, 0.06) - 1,
        _felt(_around(differences, BLOTCH, j, i) * over, 0.02),
        load_floats_edge(maps, (USUAL_ENERGY, j, i)),
        load_floats_edge(maps, (USUAL_SPEED, j, i)),
    )


@inline
def _factor(output: Lanes, power: float) -> Lanes:
    return from_octaves(lower(higher(output * (1 / UNIT), -MOST_OCTAVES), MOST_OCTAVES) * power)


@inline
def _get_used_to(value: Lanes, maps: Array, at: tuple[int, int, int]) -> None:
    usual = load_floats_edge(maps, at)
    store_edge(maps, at, usual + (value - usual) * _PACE)


@kernel
def weigh(
    differences: Array, field: Array, variance: Array, tolerance: float, first: Array,
    second: Array, last: Array, maps: Array, left: Array, remaining: Array, work: Array, start: int,
    stop: int,
) -> None:  # fmt: skip
    """Fills the maps that `blend` takes, and those of the share and variance that it will leave."""
    for j in range(start, stop):
        for i in range(0, left.shape[1], FLOATS):
            given, energy = load_floats_edge(variance, (j, i)), _own(differences, ENERGY, j, i)
            noise = given * tolerance + LEAST_NOISE
            features = describe(differences, maps, field, noise, j, i)
            for pair in range(FEATURES // 2):
                store(work, pair * FLOATS, paired(features[2 * pair], features[2 * pair + 1]))
            hidden_layer(first, work, 0, _FIRST)
            hidden_layer(second, work, _FIRST, _SECOND)
            outputs = layers_of(outputs_of(last, 0, work, _SECOND, FLOATS))
            before = load_floats_edge(maps, (MOVED_LEFT, j, i))
            kept = 1 / (
                higher(before, LEAST_ODDS) * _factor(outputs[0], 1.0)
                + higher(energy / (MISMATCH * noise), 1)
            )
            # What comes from the margin may be one noisy sample, spread over a whole block.
            mean = _own(differences, MEAN, j, i)
            kept = where(before < UNSEEN, kept, lower(noise / (mean * mean * 8), kept))
            nearby = own_or_nearby(variance, j, i) * tolerance + LEAST_NOISE
            wariness = _factor(outputs[1], 0.5) * sqrt(kept / nearby) * USUAL_WARINESS
            share = (kept * kept * before + (1 - kept) * (1 - kept)) * _factor(outputs[2], 1.0)
            share = lower(higher(share, LEAST_LEFT), 1)
            store_edge(maps, (KEPT, j, i), kept)
            store_edge(maps, (WARINESS, j, i), lower(wariness, MOST_WARINESS))
            store_edge(maps, (DOUBT, j, i), _felt((1 - kept) / before, 0.05))
            store_edge(maps, (LAST_ENERGY, j, i), energy)
            store_edge(maps, (LAST_MEAN, j, i), mean)
            _get_used_to(features[_ENERGY_FEATURE], maps, (USUAL_ENERGY, j, i))
            _get_used_to(features[_SPEED_FEATURE], maps, (USUAL_SPEED, j, i))
            store_edge(left, (j, i), share)
            texture = _around(differences, TEXTURE, j, i)
            masked = MASKED * texture / (texture + noise * _BUSY)
            store_edge(remaining, (j, i), given * share * (1 - masked))
