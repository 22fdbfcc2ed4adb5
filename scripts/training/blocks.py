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
    CERTAIN,
    COEFFICIENTS,
    COSINES,
    LATTICES,
    LEAST_OUTPUT,
    MOST_OUTPUT,
    NORMS,
    SIDE,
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
_WINDOWS = {n: windows(n).reshape(n, -1).astype(np.float32) for n in (1, 2, 4)}
_MOST_OF_BLOCK, _LEAK = 2, 0.25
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
    y, x = SIDE * (j + 1) - LATTICES[lattice, 0], SIDE * (i + 1) - LATTICES[lattice, 1]
    for row in range(SIDE):
        store(work, SIDE * row, _load4(pictures, (b, p, y + row, x)))
    return load16(work, 0)


@_step
def _add(
    block: Lanes, pictures: Array, b: int, p: int, j: int, i: int, lattice: int, work: Array
) -> None:
    y, x = SIDE * (j + 1) - LATTICES[lattice, 0], SIDE * (i + 1) - LATTICES[lattice, 1]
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
    for b, j, i, p, lattice in np.ndindex(out.shape[:5]):
        found = _times(_block(detail, b, p, j, i, lattice, work), _FORWARD, work)
        logs = fast_log2(cast(rounded(magnitude(found) * FIXED_ONE, np.int32), work)) * 16
        size = cast(cast(logs, np.int32), work) - deviation[b, j, i, p] - load16(offsets, (b, p, 0))
        store(out, (b, j, i, p, lattice, 0), lower(higher(size, 0), MOST_INPUT))


def magnitudes(detail: Tensor, deviation: Tensor, offsets: Tensor, lattices: int) -> Tensor:
    """Of `mirrored` detail, as channels."""
    out = torch.empty(*deviation.shape, lattices, COEFFICIENTS)
    _magnitudes(*map(_array, (detail, deviation, offsets, out)))
    return out.flatten(3)


@numba.njit(error_model="numpy")
def _shrink(
    detail: Array, logits: Array, ramps: Array, gains: Array, priors: Array, weights: Array,
    windows: Array, first: int, shift: int, lost: Array, shares: Array, of_detail: Array,
    of_logits: Array, of_ramps: Array,
) -> None:  # fmt: skip
    """Fills `lost` and `shares`. Or, if there are `of_ramps`, takes them for the slopes of the
    loss against those, and adds up the slopes against the first three arguments."""
    work, (knee, slope, block_knee, block_slope) = np.empty(COEFFICIENTS, np.float32), ramps
    for b, j, i, p in np.ndindex(gains.shape):
        weight = load16(weights, (b, p, 0))
        per_sigma = weight * gains[b, j, i, p]
        for lattice in range(len(windows)):
            at = (
                b,
                j >> shift,
                i >> shift,
                first + COEFFICIENTS * (p if shift else p * len(windows) + lattice),
            )
            found = _times(_block(detail, b, p, j, i, lattice, work), _FORWARD, work)
            size, output = magnitude(found) * per_sigma, load16(logits, at)
            mean = total(size) / np.float32(COEFFICIENTS)
            block_above = max(min(mean, np.float32(CERTAIN)) - block_knee, np.float32(0))
            of_block = min(block_above * block_slope, np.float32(_MOST_OF_BLOCK))
            above = higher(lower(size, CERTAIN) - knee, 0)
            logit = lower(higher(output, LEAST_OUTPUT), MOST_OUTPUT) + above * slope + of_block
            root = where(weight > 0, lower(higher(logit, 0) + priors[b, j, i, p], 1), 1)
            window, share = load16(windows, (lattice, 0)), 1 - root * root
            if not len(of_ramps):
                _add(_times(found * share, _BACK, work) * window, lost, b, p, j, i, lattice, work)
                if lattice == 0:
                    store(work, 0, root * root)
                    shares[b, j, i, p] = max(work.mean(), work.max() / 4)
                continue
            of_lost = _times(_block(lost, b, p, j, i, lattice, work) * window, _BACK_T, work)
            of_logit = where(root < 1, of_lost * found * root * -2, 0)
            # Below zero some of the slope is kept, so that a change that is missed can be learnt.
            leak = where(output > LEAST_OUTPUT, of_logit, lower(of_logit, 0)) * _LEAK
            of_share = shares[b, j, i, p] * np.float32((lattice == 0) * 2 / COEFFICIENTS)
            of_logit = where(logit > 0, of_logit + where(root < 1, root * of_share, 0), leak)
            store(of_logits, at, load16(of_logits, at) + of_logit)
            of_size = where(above > 0, of_logit * slope, 0)
            of_mean = total(of_logit) * np.float32(0 < of_block < _MOST_OF_BLOCK)
            of_ramps[0] -= total(of_size)
            of_ramps[1] += total(of_logit * above)
            of_ramps[2] -= of_mean * block_slope
            of_ramps[3] += of_mean * block_above
            if len(of_detail):
                of_size = (of_size + of_mean * block_slope / COEFFICIENTS) * per_sigma
                of_found = of_lost * share + where(found < 0, 0 - of_size, of_size)
                _add(_times(of_found, _FORWARD_T, work), of_detail, b, p, j, i, lattice, work)


def _array(values: Tensor) -> Array:
    return values.detach().contiguous().numpy()


_NONE = np.empty((0, 0, 0, 0), np.float32)


class Shrinkage(torch.autograd.Function):
    """As `synthesis` on one level: what its `mirrored` detail loses, and the share each cell keeps.

    Logits start at channel `first`, on cells that are larger by `shift` powers of two if they are
    lent. `gains` times `weights` make a coefficient's size a multiple of its noise.
    """

    @staticmethod
    def forward(
        context: Any, detail: Tensor, logits: Tensor, ramps: Tensor, gains: Tensor, priors: Tensor,
        weights: Tensor, lattices: int, first: int, shift: int,
    ) -> tuple[Tensor, Tensor]:  # fmt: skip
        arrays = map(_array, (detail, logits, ramps, gains, priors, weights))
        context.given = (*arrays, _WINDOWS[lattices], first, shift)
        lost, shares = torch.zeros(detail.shape), torch.empty(gains.shape)
        _shrink(*context.given, lost.numpy(), shares.numpy(), _NONE, _NONE, _NONE.ravel())
        return lost, shares

    @staticmethod
    def backward(context: Any, of_lost: Tensor, of_shares: Tensor) -> tuple[Tensor | None, ...]:
        wanted = context.needs_input_grad[0]
        of_detail, *rest = (np.zeros_like(each) for each in context.given[:3])
        slopes = map(_array, (of_lost, of_shares))
        _shrink(*context.given, *slopes, of_detail if wanted else _NONE, *rest)
        return *(torch.from_numpy(each) for each in (of_detail, *rest)), *[None] * 6
