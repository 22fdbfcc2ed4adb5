"""The twin's work on 4x4 blocks, with its slopes. PyTorch's own operators take five times as long.

A vector holds the coefficients or the samples of one block.
"""

from typing import Any

import numba
import numpy as np
import torch
from torch import Tensor

from streamdenoise.denoiser.fixed_point import FIXED_ONE
from streamdenoise.denoiser.shrinking.design import (
    BLEND_RANGES,
    BLOCK_KNEE,
    BLOCK_SLOPE,
    CERTAIN,
    COEFFICIENTS,
    COSINES,
    KNEE,
    LATTICES,
    LIKELY,
    NORMS,
    OUTPUT_RANGES,
    OUTPUTS,
    SIDE,
    SLOPE,
    windows,
)
from streamdenoise.frame import Array
from streamdenoise.kernels.simd.across import total
from streamdenoise.kernels.simd.lanewise import (
    cast,
    fast_log2,
    higher,
    lower,
    magnitude,
    rounded,
    where,
)
from streamdenoise.kernels.simd.memory import load16, loader, store
from streamdenoise.kernels.simd.quads import MOST_INPUT
from streamdenoise.kernels.simd.vector import Lanes

_BLOCKS = np.einsum("ax,dy->adyx", COSINES, COSINES).reshape(COEFFICIENTS, -1)
_FORWARD, _BACK = _BLOCKS.T / SIDE, _BLOCKS * SIDE / NORMS[:, None]
_FORWARD, _BACK, _FORWARD_T, _BACK_T = (
    np.ascontiguousarray(each, np.float32) for each in (_FORWARD, _BACK, _FORWARD.T, _BACK.T)
)
_WINDOWS = {n: windows(n).reshape(n, -1).astype(np.float32) for n in (2, 4)}
_MOST_OF_BLOCK, _LEAK, _LEAKS_TO = 2, 0.25, 2
_LEAST, _MOST = OUTPUT_RANGES.T.astype(np.float32, order="C")
_BLEND_LEAST, _BLEND_MOST = BLEND_RANGES.T.astype(np.float32, order="C")
_ON_CELL = len(LATTICES)  # stands for a lattice whose blocks are the cells
_STARTS = np.array([*LATTICES, (0, 0)])
_load4 = loader(SIDE)
_step = numba.njit(forceinline=True, error_model="numpy", _nrt=False)


def mirrored(detail: Tensor) -> Tensor:
    """With room for the blocks of every lattice."""
    for axis in (2, 3):
        ends = (detail.narrow(axis, first, SIDE).flip(axis) for first in (0, -SIDE))
        detail = torch.cat([next(ends), detail, next(ends)], axis)
    return detail


@_step
def _block(pictures: Array, b: int, p: int, j: int, i: int, lattice: int, work: Array) -> Lanes:
    y, x = SIDE * (j + 1) - _STARTS[lattice, 0], SIDE * (i + 1) - _STARTS[lattice, 1]
    for row in range(SIDE):
        store(work, SIDE * row, _load4(pictures, (b, p, y + row, x)))
    return load16(work, 0)


@_step
def _add(
    block: Lanes, pictures: Array, b: int, p: int, j: int, i: int, lattice: int, work: Array
) -> None:
    y, x = SIDE * (j + 1) - _STARTS[lattice, 0], SIDE * (i + 1) - _STARTS[lattice, 1]
    store(work, 0, block)
    for row in range(SIDE):
        at = (b, p, y + row, x)
        store(pictures, at, _load4(pictures, at) + _load4(work, SIDE * row))


@_step
def _times(values: Lanes, matrix: Array, work: Array) -> Lanes:
    store(work, 0, values)
    even, odd = load16(matrix, (0, 0)) * work[0], load16(matrix, (1, 0)) * work[1]
    for k in range(2, COEFFICIENTS, 2):
        even += load16(matrix, (k, 0)) * work[k]
        odd += load16(matrix, (k + 1, 0)) * work[k + 1]
    return even + odd


@numba.njit(error_model="numpy")
def _magnitudes(detail: Array, deviation: Array, offsets: Array, out: Array) -> None:
    work = np.empty(COEFFICIENTS, np.float32)
    for b, j, i, p in np.ndindex(deviation.shape):
        found = _times(_block(detail, b, p, j, i, 0, work), _FORWARD, work)
        logs = fast_log2(cast(rounded(magnitude(found) * FIXED_ONE, np.int32), work)) * 16
        size = cast(cast(logs, np.int32), work) - deviation[b, j, i, p] - load16(offsets, (b, p, 0))
        store(out, (b, j, i, p, 0), lower(higher(size, 0), MOST_INPUT))


def magnitudes(detail: Tensor, deviation: Tensor, offsets: Tensor) -> Tensor:
    """Of `mirrored` detail, as channels."""
    out = torch.empty(*deviation.shape, COEFFICIENTS)
    _magnitudes(*map(_array, (detail, deviation, offsets, out)))
    return out.flatten(3)


@_step
def _held(outputs: Array, k: int) -> float:
    return min(max(outputs[k], _LEAST[k]), _MOST[k])


@_step
def _allowed(slope: float, output: float, least: float, most: float) -> float:
    """An output that is out of range can only be drawn back."""
    return slope * np.float32(output >= least if slope > 0 else output <= most)


@_step
def _add_slope(slopes: Array, outputs: Array, k: int, slope: float) -> None:
    slopes[k] += _allowed(slope, outputs[k], _LEAST[k], _MOST[k])


@numba.njit(error_model="numpy")
def _shrink(
    detail: Array, logits: Array, gains: Array, priors: Array, weights: Array, windows: Array,
    first: int, shift: int, lost: Array, of_detail: Array, of_logits: Array,
) -> None:  # fmt: skip
    """Fills `lost`. Or, if there are `of_logits`, takes it for the slopes of the loss against
    that, and adds up the slopes against the first two arguments."""
    work, ramps = np.empty(COEFFICIENTS, np.float32), np.empty(OUTPUTS, np.float32)
    of_ramps = np.empty(OUTPUTS, np.float32)
    for b, j, i, p in np.ndindex(gains.shape):
        weight = load16(weights, (b, p, 0))
        per_sigma = weight * gains[b, j, i, p]
        at = (b, j >> shift, i >> shift, first + OUTPUTS * p)
        for k in range(KNEE, OUTPUTS):
            ramps[k], of_ramps[k] = logits[at[0], at[1], at[2], at[3] + k], 0
        knee, slope = _held(ramps, KNEE), _held(ramps, SLOPE)
        block_knee, block_slope = _held(ramps, BLOCK_KNEE), _held(ramps, BLOCK_SLOPE)
        for lattice in range(len(windows)):
            found = _times(_block(detail, b, p, j, i, lattice, work), _FORWARD, work)
            size, output = magnitude(found) * per_sigma, load16(logits, at)
            mean = total(size) / np.float32(COEFFICIENTS)
            block_above = max(min(mean, np.float32(CERTAIN)) - block_knee, np.float32(0))
            of_block = min(block_above * block_slope, np.float32(_MOST_OF_BLOCK))
            above = higher(lower(size, CERTAIN) - knee, 0)
            logit = lower(higher(output, _LEAST[0]), _MOST[0]) + above * slope + of_block
            root = higher(higher(logit, 0) + priors[b, j, i, p], 2 * (size - LIKELY))
            root = where(weight > 0, lower(root, 1), 1)
            window, share = load16(windows, (lattice, 0)), 1 - root * root
            if not len(of_logits):
                _add(_times(found * share, _BACK, work) * window, lost, b, p, j, i, lattice, work)
                continue
            of_lost = _times(_block(lost, b, p, j, i, lattice, work) * window, _BACK_T, work)
            of_logit = where(root < 1, of_lost * found * root * -2, 0)
            # Below zero some of the slope is kept, so that a change that is missed can be learnt.
            leak = where(output > _LEAST[0], of_logit, lower(of_logit, 0)) * _LEAK
            of_logit = where(logit > 0, of_logit, leak)
            store(of_logits, at, load16(of_logits, at) + of_logit)
            of_size = where(above > 0, of_logit * slope, 0)
            of_mean = total(of_logit) * np.float32(0 < of_block < _MOST_OF_BLOCK)
            _add_slope(of_ramps, ramps, KNEE, -total(of_size))
            _add_slope(of_ramps, ramps, SLOPE, total(of_logit * above))
            _add_slope(of_ramps, ramps, BLOCK_KNEE, -of_mean * block_slope)
            _add_slope(of_ramps, ramps, BLOCK_SLOPE, of_mean * block_above)
            if len(of_detail):
                of_size = (of_size + of_mean * block_slope / COEFFICIENTS) * per_sigma
                of_found = of_lost * share + where(found < 0, 0 - of_size, of_size)
                _add(_times(of_found, _FORWARD_T, work), of_detail, b, p, j, i, lattice, work)
        for k in range(KNEE, OUTPUTS if len(of_logits) else 0):
            of_logits[at[0], at[1], at[2], at[3] + k] += of_ramps[k]


@numba.njit(error_model="numpy")
def _blend(
    detail: Array, logits: Array, gains: Array, priors: Array, first: int, shift: int, lost: Array,
    squares: Array, of_logits: Array,
) -> None:  # fmt: skip
    """Fills `lost` and `squares`, or takes them for slopes, as `_shrink` does."""
    work, held = np.empty(COEFFICIENTS, np.float32), np.empty(len(BLEND_RANGES), np.float32)
    for b, p, j, i in np.ndindex(squares.shape):
        y, x, at = j >> shift, i >> shift, first + len(held) * p
        for k in range(len(held)):
            held[k] = min(max(logits[b, y, x, at + k], _BLEND_LEAST[k]), _BLEND_MOST[k])
        found = _block(detail, b, p, j, i, _ON_CELL, work)
        size = lower(magnitude(found) * gains[b, j, i, p], CERTAIN)
        mean, above = total(size) / np.float32(COEFFICIENTS), higher(size - held[2], 0)
        logit = above * held[3] + (held[0] + held[1] * mean)
        root = lower(higher(higher(logit, 0) + priors[b, j, i, p], 2 * (size - LIKELY)), 1)
        gain = root * root
        if not len(of_logits):
            _add(found * (1 - gain), lost, b, p, j, i, _ON_CELL, work)
            squares[b, p, j, i] = total(gain * gain) / COEFFICIENTS
            continue
        of_lost = _block(lost, b, p, j, i, _ON_CELL, work) * found
        of_gain = gain * (squares[b, p, j, i] * 2 / COEFFICIENTS) - of_lost
        of_logit = where(root < 1, of_gain * root * 2, 0)
        leak = where(logit > -_LEAKS_TO, of_lost * root * (-2 * _LEAK), 0)
        of_logit = where(logit > 0, of_logit, leak)
        summed, of_knee = total(of_logit), -held[3] * total(where(above > 0, of_logit, 0))
        for k, slope in enumerate((summed, summed * mean, of_knee, total(of_logit * above))):
            output = logits[b, y, x, at + k]
            of_logits[b, y, x, at + k] += _allowed(slope, output, _BLEND_LEAST[k], _BLEND_MOST[k])


def _array(values: Tensor) -> Array:
    return values.detach().contiguous().numpy()


_NONE = np.empty((0, 0, 0, 0), np.float32)


class Shrinkage(torch.autograd.Function):
    """As `synthesis` on one level: what its `mirrored` detail loses.

    Logits start at channel `first`, on cells that are larger by `shift` powers of two if they are
    lent. `gains` times `weights` make a coefficient's size a multiple of its noise.
    """

    @staticmethod
    def forward(
        context: Any, detail: Tensor, logits: Tensor, gains: Tensor, priors: Tensor,
        weights: Tensor, lattices: int, first: int, shift: int,
    ) -> Tensor:  # fmt: skip
        arrays = map(_array, (detail, logits, gains, priors, weights))
        context.given = (*arrays, _WINDOWS[lattices], first, shift)
        lost = torch.zeros(detail.shape)
        _shrink(*context.given, lost.numpy(), _NONE, _NONE)
        return lost

    @staticmethod
    def backward(context: Any, of_lost: Tensor) -> tuple[Tensor | None, ...]:
        wanted = context.needs_input_grad[0]
        of_detail, of_logits = (np.zeros_like(each) for each in context.given[:2])
        _shrink(*context.given, _array(of_lost), of_detail if wanted else _NONE, of_logits)
        return torch.from_numpy(of_detail), torch.from_numpy(of_logits), *[None] * 6


class Blending(torch.autograd.Function):
    """The same for `blending`, with the mean square of each cell's gains. Its detail is given, and
    has no slopes."""

    @staticmethod
    def forward(
        context: Any, detail: Tensor, logits: Tensor, gains: Tensor, priors: Tensor, first: int,
        shift: int,
    ) -> tuple[Tensor, Tensor]:  # fmt: skip
        context.given = (*map(_array, (detail, logits, gains, priors)), first, shift)
        cells = detail.shape[-1] // SIDE - 2
        lost, squares = torch.zeros(detail.shape), torch.empty(*detail.shape[:2], cells, cells)
        _blend(*context.given, lost.numpy(), squares.numpy(), _NONE)
        return lost, squares

    @staticmethod
    def backward(context: Any, of_lost: Tensor, of_squares: Tensor) -> tuple[Tensor | None, ...]:
        of_logits = np.zeros_like(context.given[1])
        _blend(*context.given, _array(of_lost), _array(of_squares), of_logits)
        return None, torch.from_numpy(of_logits), *[None] * 4
