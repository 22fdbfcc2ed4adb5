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
    LATTICES,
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
from streamdenoise.kernels.simd.across import concatenated, fourfold, quarters
from streamdenoise.kernels.simd.fixed import JUST_UNDER_ONE, scaled
from streamdenoise.kernels.simd.lanewise import (
    add_saturated,
    cast,
    higher,
    is_signed_type,
    lower,
    sub_saturated,
)
from streamdenoise.kernels.simd.memory import LANES, loader, prefetch, store
from streamdenoise.kernels.simd.widest import SHORTS, load_shorts

_SIZES, _SHARED = COEFFICIENTS * SHORTS, 2 * COEFFICIENTS * SHORTS  # after the coefficients
LOST = Scratch((RING,), np.int16)
BY_LATTICE = Scratch((len(LATTICES), _SHARED + SHORTS), np.int16)
_OVER_NORMS = np.floor(SIDE * JUST_UNDER_ONE / NORMS).astype(np.int16).repeat(SHORTS)
# A column of a block is one vector, or the compiler would take its coefficients one after another.
_load_column = loader(SIDE * SHORTS)
_FACTORS = [*[1] * COEFFICIENTS, SIGMA // LOGIT_ONE, CERTAIN, SIGMA // LOGIT_ONE, CERTAIN // 4]
_OUTPUTS = outputs_of(OUTPUT_RANGES, _FACTORS)


@inline
def _measure(blocks: Array, weights: Array, cells: Array, j: int, i: int, logits: Array) -> None:
    """Ends the transform. Leaves the coefficients, their sizes, and what their logits share."""
    summed = _load_column(blocks, 0) * 0
    for across in range(SIDE):
        (a, b, c, d), at = column_of(blocks, across), SIDE * across * SHORTS
        found = concatenated(concatenated(a, b), concatenated(c, d))
        size = scaled(higher(found, 0 - found), _load_column(weights, at))
        store(blocks, at, found)
        store(blocks, _SIZES + at, size)
        summed = add_saturated(summed, size)
    a, b, c, d = quarters(summed)
    mean = add_saturated(add_saturated(a, b), add_saturated(c, d)) >> 4 & 0xFFF
    mean = lower(mean, load_shorts(cells, (CAP, j, i))) * load_shorts(cells, (GAIN, j, i))
    above = sub_saturated(mean, load_shorts(logits, (BLOCK_KNEE, i)))
    of_block = lower(scaled(above, load_shorts(logits, (BLOCK_SLOPE, i))), LOGIT_ONE // 2) * 4
    store(blocks, _SHARED, of_block + load_shorts(cells, (PRIOR, j, i)))


@inline
def _shrink(blocks: Array, cells: Array, j: int, i: int, logits: Array) -> None:
    """Leaves what they lose transformed halfway back."""
    cap, gain = load_shorts(cells, (CAP, j, i)), load_shorts(cells, (GAIN, j, i))
    knee, slope = load_shorts(logits, (KNEE, i)), load_shorts(logits, (SLOPE, i))
    prior, shared = load_shorts(cells, (PRIOR, j, i)), load_shorts(blocks, _SHARED)
    for k in range(0, COEFFICIENTS, SIDE):
        size = lower(_load_column(blocks, _SIZES + k * SHORTS), fourfold(cap)) * fourfold(gain)
        root = scaled(sub_saturated(size, fourfold(knee)), fourfold(slope)) + fourfold(shared)
        upper = concatenated(load_shorts(logits, (k, i)), load_shorts(logits, (k + 1, i)))
        under = concatenated(load_shorts(logits, (k + 2, i)), load_shorts(logits, (k + 3, i)))
        kept = share_kept(root + concatenated(upper, under), size, fourfold(prior))
        lost = scaled(_load_column(blocks, k * SHORTS), WHOLE - kept)
        a, b, c, d = quarters(scaled(lost, _load_column(_OVER_NORMS, k * SHORTS)))
        halfway = inverse(a, b, c, d)
        for row in range(SIDE):
            store(blocks, (k + row) * SHORTS, halfway[row])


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
            # Step by step, so that one lattice's work fills the other's waits.
            for lattice in range(len(windows)):
                transform_rows(detail, PLACES[j & 1, lattice], i, blocks[lattice])
            for lattice in range(len(windows)):
                _measure(blocks[lattice], weights, cells, j >> finest, i, logits)
            for lattice in range(len(windows)):
                _shrink(blocks[lattice], cells, j >> finest, i, logits)
            for lattice in range(len(windows)):
                _overlap(blocks[lattice], windows[lattice], PLACES[j & 1, lattice], i, lost)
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
