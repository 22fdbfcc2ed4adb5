"""What scattered 16x16 patches of a plane show of its noise."""

import math
from typing import NamedTuple

import numpy as np

from streamdenoise.denoiser.fixed_point import in_levels
from streamdenoise.denoiser.measuring.model import TERMS, terms_at
from streamdenoise.denoiser.measuring.tones import NOISELESS
from streamdenoise.denoiser.motion.warp import interpolator, shifted_block
from streamdenoise.denoiser.padded import NO_PADDED, levels_of_block, prefetch_block, scattered
from streamdenoise.denoiser.quantile import quantile
from streamdenoise.frame import Array
from streamdenoise.kernels.jit import inline, kernel
from streamdenoise.kernels.simd.across import count_set, deal, total
from streamdenoise.kernels.simd.blocks import BLOCK, load_block, store_square
from streamdenoise.kernels.simd.dct import dct
from streamdenoise.kernels.simd.memory import load8, load64, store

PATCH = 2 * BLOCK
_TAPS = 6
_AREA = BLOCK * BLOCK

# A patch is seen in four views: the picture, the warped history, and the picture's differences from
# that history and from the last frame. Each view's power is summed in bins: those of its blocks,
# those of its half-size copy, and one for all.
_VIEWS, _BINS = 4, 26
_BY_AXIS = np.array([0, 1, 1, 2, 2, 3, 3, 3]), np.array([0, 1, 2, 2, *[-99] * 4])
_BIN_OF = np.concatenate([
    np.add.outer(4 * _BY_AXIS[0], _BY_AXIS[0]).ravel(),
    np.maximum(16 + np.add.outer(3 * _BY_AXIS[1], _BY_AXIS[1]), -1).ravel(),
])  # fmt: skip
_WEIGHT_OF = np.divide(
    np.repeat([1 / 4, 4], _AREA), np.bincount(_BIN_OF + 1)[_BIN_OF + 1], dtype=np.float32
)
_WHOLE, _MEANS = _BINS - 1, (0, 16, _BINS, _BINS + 16)
# After the bins, among the blocks: the least difference from the last frame, and the least and
# greatest variance. Then facts that are no powers.
_BEST_FIT, _CALMEST, _BUSIEST, _POWERS = range(_VIEWS * _BINS, _VIEWS * _BINS + 4)
_SKEW, _KURTOSIS, _SLANT, _TURNING, _CLIPPED, _QUIET, _RESIDUAL = range(_POWERS, _POWERS + 7)
_SPEED, _FRACTION, _BRIGHTNESS, _LEVEL, _PAST, _CHROMA, FEATURES = range(_POWERS + 7, _POWERS + 14)
_FAINTEST, _UNIT = 0.01, 1 / 4
_SHADOWS, _HIGHLIGHTS = 26, 200
_LEAST_GROUP, _FAR_CALMER = 0.1, 4  # a share of the patches, and octaves
_CLIPPING = 0.2  # the root of the share of a patch's samples


class Past(NamedTuple):
    """What a plane's new frame can be compared with."""

    warped: Array  # the history, warped to fit
    residual: Array  # the share of noise in each of its blocks
    earlier: Array  # the last frame as it came, not warped
    field: Array
    light: tuple[float, float]


_NO_MAPS = np.empty((2, 0, 0), np.float32)
_NO_PAST = Past(NO_PADDED, _NO_MAPS[0], NO_PADDED, _NO_MAPS, (1.0, 0.0))


class Evidence(NamedTuple):
    """Each array has a column for each patch."""

    corners: Array
    features: Array  # powers are in octaves over `reference`, so they do not depend on the gain
    reference: float
    terms: Array  # of the model
    noisy: Array

    def only(self, chosen: Array) -> "Evidence":
        """As if those had been gathered alone. Some repeat, to make a multiple of 16."""
        columns = np.resize(np.flatnonzero(chosen), -(-np.count_nonzero(chosen) // 16) * 16)
        features = np.ascontiguousarray(self.features[:, columns])
        features[:_POWERS] = features[:_POWERS] / _UNIT + self.reference
        return _over_reference(self.corners[:, columns], features, self.terms[:, columns])

    def crushed(self) -> Array:
        """Which are in shadows that are far calmer than the rest, or in highlights that clip. None
        are, unless many are and many are not."""
        brightness, power = 128 * (self.features[_BRIGHTNESS] + 1), self.features[_WHOLE]
        dark, least = self.noisy & (brightness < _SHADOWS), _LEAST_GROUP * len(power)
        if not (least <= dark.sum() < self.noisy.sum()) or (
            _quartile(power[self.noisy & ~dark]) - _quartile(power[dark]) < _FAR_CALMER * _UNIT
        ):
            dark[:] = False
        crushed = dark | self.noisy & (brightness > _HIGHLIGHTS) & (
            self.features[_CLIPPED] > _CLIPPING
        )
        return crushed & (least <= crushed.sum() <= self.noisy.sum() - least)


def gather(
    padded: Array, shape: tuple[int, int], tones: Array, past: Past | None, first: int, count: int,
    *, chroma: bool,
) -> Evidence:  # fmt: skip
    """From `count` patches, a multiple of 16, which go on from number `first` of a sequence."""
    corners = scattered(shape, PATCH, first, count)
    features, spots = np.zeros((FEATURES, count), np.float32), np.empty((5, count), np.float32)
    views = np.zeros((_VIEWS * (PATCH + BLOCK), PATCH), np.float32)
    memory = (views, np.empty(2 * _AREA + _BINS + 1, np.float32))
    warped, residual, earlier, field, light = past or _NO_PAST
    given = (warped, residual, earlier, field, *light, interpolator(_TAPS))
    _describe(padded, tones, *given, corners, features, spots, *memory)
    np.log2(features[:_POWERS] + np.float32(_FAINTEST), out=features[:_POWERS])
    features[_BRIGHTNESS], features[_PAST], features[_CHROMA] = (
        spots[0] / 128 - 1,
        bool(past),
        chroma,
    )
    terms = np.empty((TERMS, count), np.float32)
    terms_at(spots, terms)
    return _over_reference(corners, features, terms)


def _quartile(values: Array) -> float:
    return quantile(values, 0.25)


def _over_reference(corners: Array, features: Array, terms: Array) -> Evidence:
    """From features whose powers are in plain octaves."""
    noisy, powers = features[_QUIET] < 0.5, features[:_POWERS]
    reference = _quartile(powers[_WHOLE, noisy] if noisy.any() else powers[_WHOLE])
    powers -= reference
    powers *= _UNIT
    features[_MEANS,] = 0
    features[_BINS:_CALMEST] *= features[_PAST]
    features[_LEVEL] = reference * _UNIT - 1
    return Evidence(corners, features, reference, terms, noisy)


@inline
def _sum_bins(views: Array, view: int, powers: Array, features: Array, i: int) -> None:
    top = view * (PATCH + BLOCK)
    for row in range(BLOCK):
        upper, lower = top + 2 * row, top + 2 * row + 1
        left = load8(views, (upper, 0)) + load8(views, (lower, 0))
        even, odd = deal((left, load8(views, (upper, BLOCK)) + load8(views, (lower, BLOCK))))
        store(views, (top + PATCH + row, 0), (even + odd) * 0.25)
    summed = load64(_WEIGHT_OF, 0) * 0
    for block in range(5):
        found = dct(load_block(views, top + block // 2 * BLOCK, block % 2 * BLOCK))
        store(powers, _AREA, found * found * load64(_WEIGHT_OF, _AREA))
        if block < 4:
            summed += found * found
    store(powers, 0, summed)
    whole = np.float32(0)
    for number in range(_BINS + 1):
        powers[2 * _AREA + number] = 0
    for k in range(_AREA):
        whole += powers[k] if k else np.float32(0)
        powers[np.uint64(2 * _AREA + 1 + _BIN_OF[k])] += powers[k] * _WEIGHT_OF[k]
        powers[np.uint64(2 * _AREA + 1 + _BIN_OF[_AREA + k])] += powers[_AREA + k]
    powers[2 * _AREA + 1 + _WHOLE] = whole / (4 * (_AREA - 1))
    for number in range(_BINS):
        features[view * _BINS + number, i] = powers[2 * _AREA + 1 + number]


@inline
def _mean_over(values: Array, y: int, x: int) -> np.float32:
    """Of a map, in the four blocks that are nearest to a patch."""
    top, left, summed = (y + BLOCK // 2) // BLOCK, (x + BLOCK // 2) // BLOCK, np.float32(0)
    for block in range(4):
        row, column = (
            min(top + block // 2, len(values) - 1),
            min(left + block % 2, values.shape[1] - 1),
        )
        summed += np.float32(values[row, column])
    return summed / np.float32(4)


@inline
def _describe_shapes(padded: Array, y: int, x: int, features: Array, i: int) -> None:
    """What no spectrum shows. Strokes and ripples lie to one side of their mean, have a few steep
    slopes, and run one way in each block. Noise does none of that, however coarse it is."""
    squares = cubes = energies = peaks = slants = leans = lean_squares = 0.0
    for block in range(4):
        top, left = y + block // 2 * BLOCK, x + block % 2 * BLOCK
        now = levels_of_block(padded, top, left)
        one = levels_of_block(padded, top + 1, left + 1) - now
        other = levels_of_block(padded, top + 1, left) - levels_of_block(padded, top, left + 1)
        now, slopes = now - total(now) / _AREA, one * one + other * other
        squares, cubes = squares + total(now * now), cubes + total(now * now * now)
        energy = total(slopes) + _AREA * _FAINTEST
        energies, peaks = energies + energy, peaks + total(slopes * slopes)
        lean = 2 * total(one * other) / energy
        slants += (total(one * one - other * other) / energy) ** 2
        leans, lean_squares = leans + lean, lean_squares + lean * lean
    squares = squares / PATCH**2 + _FAINTEST
    features[_SKEW, i] = min(abs(cubes) / (PATCH**2 * squares * math.sqrt(squares)), 4)
    features[_KURTOSIS, i] = math.log2(PATCH**2 * peaks / (energies * energies) + 1) - 1.5
    features[_SLANT, i] = 2 * math.sqrt(slants)
    features[_TURNING, i] = 2 * math.sqrt(max(lean_squares - leans * leans / 4, 0))


@kernel
def _describe(
    padded: Array, tones: Array, warped: Array, residual: Array, earlier: Array, field: Array,
    gain: float, offset: float, weights: Array, corners: Array, features: Array, spots: Array,
    views: Array, powers: Array,
) -> None:  # fmt: skip
    for i in range(corners.shape[1]):
        y, x, later = corners[0, i], corners[1, i], min(i + 1, corners.shape[1] - 1)
        prefetch_block(padded, corners[0, later], corners[1, later], PATCH)
        if len(warped):
            prefetch_block(warped, corners[0, later], corners[1, later], PATCH)
            prefetch_block(earlier, corners[0, later], corners[1, later], PATCH)
            at = min(y // BLOCK + 1, field.shape[1] - 1), min(x // BLOCK + 1, field.shape[2] - 1)
            down, across = field[0, at[0], at[1]], field[1, at[0], at[1]]
            features[_RESIDUAL, i] = math.log2(np.float64(_mean_over(residual, y, x))) * _UNIT
            features[_SPEED, i] = math.log2(abs(down) + abs(across) + 0.1) * _UNIT
            features[_FRACTION, i] = 2 * (abs(down - np.rint(down)) + abs(across - np.rint(across)))
        calmest = best_fit = np.float32(np.inf)
        busiest, clipped = np.float32(0), 0
        for block in range(4):
            top, side = block // 2 * BLOCK, block % 2 * BLOCK
            now = levels_of_block(padded, y + top, x + side)
            store_square(views, top, side, now)
            deviation = now - total(now) / _AREA
            variance = total(deviation * deviation) / np.float32(_AREA)
            calmest, busiest = min(calmest, variance), max(busiest, variance)
            clipped += count_set((now < 0.5) | (now > 254.5))
            if len(warped):
                history = levels_of_block(warped, y + top, x + side)
                last = shifted_block(earlier, y + top, x + side, down, across, weights, _TAPS)
                store_square(views, PATCH + BLOCK + top, side, history)
                store_square(views, 2 * (PATCH + BLOCK) + top, side, now - history)
                step = now - in_levels(last) * gain - offset
                store_square(views, 3 * (PATCH + BLOCK) + top, side, step)
                features[_BEST_FIT, i] = best_fit = min(
                    best_fit, total(step * step) / np.float32(_AREA)
                )
        _describe_shapes(padded, y, x, features, i)
        for view in range(_VIEWS if len(warped) else 1):
            _sum_bins(views, view, powers, features, i)
        features[_CALMEST, i], features[_BUSIEST, i] = calmest, busiest
        features[_CLIPPED, i] = np.sqrt(clipped / PATCH**2)
        features[_QUIET, i] = _mean_over(tones[NOISELESS], y, x)
        for part in range(3):
            spots[part, i] = _mean_over(tones[part], y, x)
        spots[3, i] = (2 * y + PATCH) / max(BLOCK * tones.shape[1], PATCH) - 1
        spots[4, i] = (2 * x + PATCH) / max(BLOCK * tones.shape[2], PATCH) - 1
