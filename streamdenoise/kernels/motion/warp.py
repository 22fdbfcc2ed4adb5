"""Moving a picture by a field of vectors, one for each 8x8 block."""

import functools

import numpy as np

from streamdenoise.frame import Array
from streamdenoise.kernels.canvas import MARGIN, prefetch_ahead
from streamdenoise.kernels.jit import inline, kernel, static
from streamdenoise.kernels.pool import Pool, Scratch
from streamdenoise.kernels.simd.across import lane, total
from streamdenoise.kernels.simd.blocks import BLOCK, load_block, store_block
from streamdenoise.kernels.simd.lanewise import splat64
from streamdenoise.kernels.simd.memory import load8, load64, store
from streamdenoise.kernels.simd.vector import Lanes

_PHASE_BITS = 6
PHASES = 1 << _PHASE_BITS

_KAISER_BETA = {4: 4.0, 6: 4.3, 8: 4.6}  # the sharpest windows that amplify no frequency
_RISE = np.sin(np.pi * (np.arange(BLOCK) + 0.5) / (2 * BLOCK)) ** 2
_CORNER_WINDOWS = np.array(
    [
        np.outer(down, across).ravel()
        for down in (1 - _RISE, _RISE)
        for across in (1 - _RISE, _RISE)
    ],
    np.float32,
)

ROWS = Scratch((2 * BLOCK, BLOCK), np.float32)


@functools.cache
def interpolator(taps: int) -> Array:
    """Windowed sinc weights for each fraction of a sample, in rows of eight."""
    distances = np.arange(taps) - (taps // 2 - 1) - np.arange(PHASES)[:, None] / PHASES
    window = np.i0(_KAISER_BETA[taps] * np.sqrt(1 - (2 * distances / taps) ** 2))
    weights = np.sinc(distances) * window
    weights /= weights.sum(axis=1, keepdims=True)
    return np.pad(weights, ((0, 0), (0, 8 - taps))).astype(np.float32)


def warp(
    pool: Pool,
    history: Array,
    current: Array,
    field: Array,
    taps: int,
    tolerance: float,
    out: Array,
) -> None:
    """Fill the canvas `out` with `history` moved. Vectors within `tolerance` count as one."""
    _, rows, columns = field.shape
    tables = (interpolator(taps), static(taps), _CORNER_WINDOWS)
    memory = (ROWS, Scratch((4, 4), np.float32))
    shape = (rows + 1, columns * BLOCK * BLOCK)
    pool.run(_warp, shape, history, current, field, np.float32(tolerance), *tables, out, *memory)


@inline
def position(start: int, shift: float, length: int, room: int) -> tuple[int, int]:
    """Sample and phase on a canvas, held so that a block and `room` more samples fit."""
    fine = (MARGIN + start) * PHASES + int(np.floor(shift * np.float32(PHASES) + np.float32(0.5)))
    fine = min(max(fine, room * PHASES), (length - BLOCK - room) * PHASES)
    return fine >> _PHASE_BITS, fine & (PHASES - 1)


@inline
def shifted_block(
    canvas: Array,
    y: int,
    x: int,
    down: float,
    across: float,
    weights: Array,
    taps: int,
    rows: Array,
) -> Lanes:
    top, phase_down = position(y, down, canvas.shape[0], BLOCK)
    left, phase_across = position(x, across, canvas.shape[1], BLOCK)
    if phase_down == 0 and phase_across == 0:
        return load_block(canvas, top, left)
    top, left = top - taps // 2 + 1, left - taps // 2 + 1
    upper = load_block(canvas, top, left) * weights[phase_across, 0]
    for tap in range(1, taps):
        upper += load_block(canvas, top, left + tap) * weights[phase_across, tap]
    store(rows, (0, 0), upper)
    sideways = load8(weights, (phase_across, 0))
    for i in range(BLOCK, BLOCK + taps - 1):
        row = load8(canvas, (top + i, left)) * lane(sideways, 0)
        for tap in range(1, taps):
            row += load8(canvas, (top + i, left + tap)) * lane(sideways, tap)
        store(rows, (i, 0), row)
    block = load64(rows, (0, 0)) * weights[phase_down, 0]
    for tap in range(1, taps):
        block += load64(rows, (tap, 0)) * weights[phase_down, tap]
    return block


@inline
def _group_corners(field: Array, j: int, i: int, tolerance: float, groups: Array) -> int:
    """Each row of `groups` gets the sums of its vectors, their number, and a bit a corner."""
    count = 0
    for corner in range(4):
        row = min(max(j - 1 + corner // 2, 0), field.shape[1] - 1)
        column = min(max(i - 1 + corner % 2, 0), field.shape[2] - 1)
        down, across = field[0, row, column], field[1, row, column]
        group = 0
        while group < count:
            size = groups[group, 2]
            apart = abs(groups[group, 0] - down * size) + abs(groups[group, 1] - across * size)
            if apart <= tolerance * size:
                break
            group += 1
        if group == count:
            count += 1
            for part in range(4):
                groups[group, part] = 0
        groups[group, 0] += down
        groups[group, 1] += across
        groups[group, 2] += np.float32(1)
        groups[group, 3] += np.float32(1 << corner)
    return count


@kernel
def _warp(
    history: Array, current: Array, field: Array, tolerance: float, weights: Array, taps: int,
    windows: Array, out: Array, rows: Array, groups: Array, start: int, stop: int,
) -> None:  # fmt: skip
    """A tile lies between four blocks' centres. It blends what their vectors give, by nearness
    and by how well each fits, which keeps the outline of a moving thing sharp."""
    for j in range(start, stop):
        for i in range(field.shape[2] + 1):
            y, x = j * BLOCK - BLOCK // 2, i * BLOCK - BLOCK // 2
            count = _group_corners(field, j, i, tolerance, groups)
            row, column = min(j, field.shape[1] - 1), min(i, field.shape[2] - 1)
            top, left = (
                MARGIN + y + int(field[0, row, column]),
                MARGIN + x + int(field[1, row, column]),
            )
            prefetch_ahead(history, top + taps // 2, left)
            prefetch_ahead(out, MARGIN + y, MARGIN + x)
            blend = weight = splat64(0, out)
            first_error = np.float32(1)
            for group in range(count):
                share = np.float32(1) / groups[group, 2]
                down, across = groups[group, 0] * share, groups[group, 1] * share
                block = shifted_block(history, y, x, down, across, weights, taps, rows)
                if count == 1:
                    store_block(out, MARGIN + y, MARGIN + x, block)
                    break
                miss = block - load_block(current, MARGIN + y, MARGIN + x)
                error = total(miss * miss) + np.float32(BLOCK * BLOCK)
                first_error = first_error if group else error
                fit = min(first_error / error, np.float32(100))
                fit *= fit
                fit *= fit
                for corner in range(4):
                    if int(groups[group, 3]) >> corner & 1:
                        window = load64(windows, (corner, 0)) * (fit * fit)
                        blend += block * window
                        weight += window
            if count > 1:
                store_block(out, MARGIN + y, MARGIN + x, blend / weight)
