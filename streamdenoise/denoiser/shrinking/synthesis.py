"""Taking from each coefficient the share that the network calls noise, from coarse to fine.

A level's detail is what the next coarser level's result lacks. A coefficient's logit is the sum of
the network's output and two ramps: one of its own size over its noise, and one of the mean of that
in its block. The network sets their knees and slopes too. What the logit has above zero is added to
the cell's prior, and the square of that, up to 1, is the share that is kept. So nothing is added to
a picture that was not in it.
"""

import numpy as np

from streamdenoise.denoiser.fixed_point import in_range
from streamdenoise.denoiser.padded import MARGIN, extend_row, prefetch_rows, unpad_row
from streamdenoise.denoiser.shrinking.analysis import (
    column_of,
    four_of,
    inverse,
    transform_rows,
)
from streamdenoise.denoiser.shrinking.design import (
    BLOCK_KNEE,
    BLOCK_SLOPE,
    CERTAIN,
    COEFFICIENTS,
    KNEE,
    LOGIT_ONE,
    NORMS,
    OUTPUT_RANGES,
    SIDE,
    SLOPE,
)
from streamdenoise.denoiser.shrinking.expectation import CAP, GAIN, PRIOR, SIGMA, WHOLE, share_kept
from streamdenoise.denoiser.shrinking.layers import outputs_of, predict
from streamdenoise.denoiser.shrinking.pyramid import (
    PLACES,
    RING,
    SPARE,
    put_detail,
    source_at,
    take,
)
from streamdenoise.frame import Array
from streamdenoise.kernels.jit import inline, kernel
from streamdenoise.kernels.pool import Scratch
from streamdenoise.kernels.simd.fixed import JUST_UNDER_ONE, scaled
from streamdenoise.kernels.simd.lanewise import (
    add_saturated,
    cast,
    higher,
    is_signed_type,
    lower,
    sub_saturated,
)
from streamdenoise.kernels.simd.memory import LANES, prefetch, store
from streamdenoise.kernels.simd.vector import Lanes
from streamdenoise.kernels.simd.widest import SHORTS, load_shorts

LOST = Scratch((RING,), np.int16)
_OVER_NORMS = np.floor(SIDE * JUST_UNDER_ONE / NORMS).astype(np.int16).repeat(SHORTS)
_SIZES = COEFFICIENTS * SHORTS  # where they follow the coefficients
_FACTORS = [*[1] * COEFFICIENTS, SIGMA // LOGIT_ONE, CERTAIN, SIGMA // LOGIT_ONE, CERTAIN // 4]
_OUTPUTS = outputs_of(OUTPUT_RANGES, _FACTORS)


@inline
def _transform(detail: Array, places: Array, i: int, weights: Array, blocks: Array) -> Lanes:
    """Leaves the coefficients and their sizes in `blocks`, and returns the mean size."""
    transform_rows(detail, places, i, blocks)
    summed = load_shorts(blocks, 0) * 0
    for across in range(SIDE):
        found = column_of(blocks, across)
        for down in range(SIDE):
            at = (SIDE * across + down) * SHORTS
            size = scaled(higher(found[down], 0 - found[down]), load_shorts(weights, at))
            store(blocks, at, found[down])
            store(blocks, _SIZES + at, size)
            summed = add_saturated(summed, size)
    return summed >> 4 & 0xFFF


@inline
def _shrink(blocks: Array, mean_size: Lanes, cells: Array, j: int, i: int, logits: Array) -> None:
    """Leaves what they lose transformed halfway back."""
    cap, gain = load_shorts(cells, (CAP, j, i)), load_shorts(cells, (GAIN, j, i))
    above = sub_saturated(lower(mean_size, cap) * gain, load_shorts(logits, (BLOCK_KNEE, i)))
    of_block = lower(scaled(above, load_shorts(logits, (BLOCK_SLOPE, i))), LOGIT_ONE // 2) * 4
    knee, slope = load_shorts(logits, (KNEE, i)), load_shorts(logits, (SLOPE, i))
    a = b = c = d = prior = load_shorts(cells, (PRIOR, j, i))
    for across in range(SIDE):
        for down in range(SIDE):
            k = SIDE * across + down
            size = lower(load_shorts(blocks, _SIZES + k * SHORTS), cap) * gain
            root = load_shorts(logits, (k, i)) + (of_block + prior)
            root += scaled(sub_saturated(size, knee), slope)
            kept = share_kept(root, size, prior)
            lost = scaled(load_shorts(blocks, k * SHORTS), WHOLE - kept)
            a, b, c, d = b, c, d, scaled(lost, load_shorts(_OVER_NORMS, k * SHORTS))
        halfway = inverse(a, b, c, d)
        for row in range(SIDE):
            store(blocks, (SIDE * across + row) * SHORTS, halfway[row])


@inline
def _overlap(blocks: Array, window: Array, places: Array, i: int, ring: Array) -> None:
    for row in range(SIDE):
        a, b, c, d = four_of(blocks, row, SIDE)
        samples = inverse(a, b, c, d)
        for column in range(SIDE):
            k = SIDE * row + column
            part = scaled(samples[column], load_shorts(window, k * SHORTS))
            store(ring, places[k] + i, load_shorts(ring, places[k] + i) + part)


@kernel
def synthesise(
    source: Array, peak: int, height: int, width: int, cells: Array, finest: int, weights: Array,
    windows: Array, rows: Array, columns: int, table: Array, biases: Array, hidden: Array,
    shift: int, coarser: Array, out: Array, amount: int, detail: Array, lost: Array,
    blocks: Array, logits: Array, start: int, stop: int,
) -> None:  # fmt: skip
    """Each row of cells takes the row of the network's map that `rows` names, whose cells are wider
    by `shift` powers of two. `coarser` is the next level's result. At a coarse level `source` and
    `out` are padded. At the finest, only `amount` of the noise is removed.

    Step `j` finishes the four rows of samples before row `4 * j`, and needs two rows of cells.
    """
    for j in range(start, stop + 1):
        top, has_cells = SIDE * j, j < len(rows)
        for y in range(top - (3 if j == start else 1), top + 3 if has_cells else 0):
            put_detail(source, peak, coarser, height, width, y, detail, lost)
        if has_cells and (j == start or rows[j] != rows[j - 1]):
            predict(table, biases, hidden, rows[j], columns, shift, _OUTPUTS, logits)
        for i in range(0, columns if has_cells else 0, SHORTS):
            prefetch_rows(source, top + 3, SIDE * i, SIDE, SIDE * SHORTS)  # for the next step
            prefetch_rows(coarser, 2 * j + 3, 2 * i, 2, 2 * SHORTS)
            for kind in (PRIOR, CAP, GAIN):
                prefetch(cells, (kind, j + 1 >> finest, i))
            for lattice in range(len(windows)):
                places = PLACES[j & 1, lattice]
                mean_size = _transform(detail, places, i, weights, blocks)
                _shrink(blocks, mean_size, cells, j >> finest, i, logits)
                _overlap(blocks, windows[lattice], places, i, lost)
            prefetch_rows(out, top - SIDE, SIDE * i, SIDE, SIDE * SHORTS)
        for y in range(top - SIDE if j > start else top, min(top, height)):
            row = lost[SPARE:]
            for x in range(0, width, 2 * LANES):
                values = in_range(source_at(source, coarser[:0], peak, y, x) - take(lost, y, x))
                if is_signed_type(source):
                    store(out, (MARGIN + y, MARGIN + x), cast(values, out))
                else:
                    store(row, MARGIN + x, values)
            if is_signed_type(source):
                extend_row(out, y, height, width, 1)
            else:
                unpad_row(row, source, amount, peak, out, y)
