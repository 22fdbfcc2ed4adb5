"""Taking from each coefficient the share that the network calls noise, and summing the pyramid.

A coefficient's logit is the sum of the network's output and two ramps: one of its own size over
its noise, and one of the mean of that in its block. The network sets their knees and slopes too.
What the logit has above zero is added to the cell's prior, and the square of that, up to 1, is the
share that is kept. So a fusion is a Kalman filter wherever nothing speaks for a change, and nothing
is added to a picture that was not in it.
"""

import numpy as np

from streamdenoise.denoiser.fixed_point import in_range, to_fixed
from streamdenoise.denoiser.padded import MARGIN, as_output, extend_row, halve_row
from streamdenoise.denoiser.shrinking.analysis import column_of, four_of, inverse, transform_rows
from streamdenoise.denoiser.shrinking.design import (
    BLOCK_KNEE,
    BLOCK_SLOPE,
    CERTAIN,
    COEFFICIENTS,
    KNEE,
    LATTICES,
    LIKELY,
    LOGIT_ONE,
    NORMS,
    OUTPUT_RANGES,
    OUTPUTS,
    SIDE,
    SLOPE,
)
from streamdenoise.denoiser.shrinking.expectation import CAP, GAIN, PRIOR
from streamdenoise.denoiser.shrinking.layers import LEFT, add_cell
from streamdenoise.denoiser.shrinking.pyramid import RING, place_of, put_detail, take_sum
from streamdenoise.frame import Array
from streamdenoise.kernels.jit import inline, kernel
from streamdenoise.kernels.pool import Scratch
from streamdenoise.kernels.simd.across import double, quadruple
from streamdenoise.kernels.simd.fixed import JUST_UNDER_ONE, ONE, scaled
from streamdenoise.kernels.simd.lanewise import (
    add_saturated,
    bits_of,
    cast,
    higher,
    is_signed_type,
    lower,
    sub_saturated,
)
from streamdenoise.kernels.simd.memory import LANES, load, load_edge, prefetch, store, store_edge
from streamdenoise.kernels.simd.quads import QUAD, four_biases, four_outputs
from streamdenoise.kernels.simd.vector import Lanes
from streamdenoise.kernels.simd.widest import SHORTS, load_shorts

REMOVED = Scratch((RING,), np.int16)
_OVER_NORMS = np.floor(SIDE * JUST_UNDER_ONE / NORMS).astype(np.int16).repeat(SHORTS)
_TO_ONE = ONE // LOGIT_ONE
_WHOLE = round(((LOGIT_ONE - 1) * _TO_ONE) ** 2 / ONE)  # the square of the greatest logit
_SIZES = COEFFICIENTS * SHORTS  # where they follow the coefficients
_SIGMA = ONE // CERTAIN  # as a size
# For each output: its range, and the factor that makes it a logit, a size or a factor of `scaled`.
_UNITS = [*[1] * COEFFICIENTS, _SIGMA // LOGIT_ONE, CERTAIN, _SIGMA // LOGIT_ONE, CERTAIN // 4]
_OUTPUTS = np.column_stack([OUTPUT_RANGES * LOGIT_ONE, _UNITS]).astype(np.int16).repeat(SHORTS, 1)


@inline
def _predict(
    table: Array, biases: Array, flat: Array, quads: int, stride: int, row: int, columns: int,
    shift: int, logits: Array,
) -> None:  # fmt: skip
    """The network's last layer, for a row of cells."""
    for i in range(0, -(-columns >> shift), SHORTS):
        at = (1 + row) * quads * stride + LEFT + i
        for group in range(OUTPUTS // QUAD):
            sums = four_biases(biases, QUAD * group)
            sums = add_cell(sums, flat, at, quads, stride, table, group * quads // QUAD)
            outputs = four_outputs(cast(lower(higher(sums, -ONE), ONE - 1), np.int16))
            for k in range(QUAD):
                n = QUAD * group + k
                held = higher(outputs[k], load_shorts(_OUTPUTS, (n, 0)))
                held = lower(held, load_shorts(_OUTPUTS, (n, SHORTS)))
                held *= load_shorts(_OUTPUTS, (n, 2 * SHORTS))
                if shift == 2:
                    store(logits, (n, 4 * i), quadruple(held))
                elif shift:
                    store(logits, (n, 2 * i), double(held))
                else:
                    store(logits, (n, i), held)


@inline
def _transform(detail: Array, y: int, x: int, i: int, weights: Array, blocks: Array) -> Lanes:
    """Leaves the coefficients and their sizes in `blocks`, and returns the mean size."""
    transform_rows(detail, y, x, i, blocks)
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
    """Leaves what they lose transformed halfway back, and in place of each size the share kept."""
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
            root = lower(higher(root, higher(size - LIKELY * _SIGMA, prior)), LOGIT_ONE - 1)
            kept = scaled(root * _TO_ONE, root * _TO_ONE)
            store(blocks, _SIZES + k * SHORTS, kept)
            lost = scaled(load_shorts(blocks, k * SHORTS), _WHOLE - kept)
            a, b, c, d = b, c, d, scaled(lost, load_shorts(_OVER_NORMS, k * SHORTS))
        halfway = inverse(a, b, c, d)
        for row in range(SIDE):
            store(blocks, (SIDE * across + row) * SHORTS, halfway[row])


@inline
def _mean_kept(blocks: Array) -> Lanes:
    mean = most = load_shorts(blocks, 0) * 0
    for k in range(COEFFICIENTS):
        kept = load_shorts(blocks, _SIZES + k * SHORTS)
        mean, most = mean + (kept >> 4), higher(most, kept)
    return higher(mean, most >> 2)  # the noise of one coefficient is that of a quarter of all


@inline
def _overlap(
    blocks: Array, windows: Array, lattice: int, y: int, x: int, i: int, ring: Array
) -> None:
    """The first lattice is the first to reach each sample."""
    for row in range(SIDE):
        a, b, c, d = four_of(blocks, row, SIDE)
        samples = inverse(a, b, c, d)
        for column in range(SIDE):
            at = place_of(y + row, x + column) + i
            part = scaled(
                samples[column], load_shorts(windows, (lattice, (SIDE * row + column) * SHORTS))
            )
            store(ring, at, load_shorts(ring, at) + part if lattice else part)


@inline
def _prefetch(plane: Array, top: int, cell: int) -> None:
    """A share of four rows, in the order of memory. Waiting for them took a third of the time."""
    margin, line = MARGIN * is_signed_type(plane), 512 // bits_of(plane)
    first = (margin + top) * plane.shape[1] + COEFFICIENTS * cell
    for at in range(0, COEFFICIENTS * SHORTS if len(plane) else 0, line):
        prefetch(plane, (0, first + at))


@inline
def _give(
    lost: Lanes, source: Array, peak: int, y: int, x: int, removed: Array, given: Array, out: Array,
    amount: int, estimate: Array,
) -> None:  # fmt: skip
    at = (MARGIN + y, MARGIN + x)
    if len(removed):
        store(removed, at, lost)
        return
    if is_signed_type(source):
        result = in_range(cast(load(source, at), lost) - lost)
    else:
        result = in_range(to_fixed(load_edge(given, (y, x)), peak) - lost)
    if len(estimate):
        store(estimate, at, result)
    store_edge(out, (y, x), as_output(result, given, amount, peak, y, x))


@kernel
def synthesise(
    source: Array, minus: Array, peak: int, half: Array, half_minus: Array, base: int, height: int,
    width: int, cells: Array, finest: int, weights: Array, rows: Array, columns: int,
    windows: Array, table: Array, biases: Array, flat: Array, quads: int, stride: int, shift: int,
    coarser: Array, shares: Array, removed: Array, given: Array, out: Array, amount: int,
    estimate: Array, half_estimate: Array, detail: Array, ring: Array, blocks: Array, logits: Array,
    start: int, stop: int,
) -> None:  # fmt: skip
    """Each row of cells takes the row of the network's map that `rows` names, whose cells are wider
    by `shift` powers of two. `coarser` is what the next level removed, and `shares` gets the mean
    share that each cell keeps.

    A coarse level fills `removed`. The finest fills `out` with what was `given`, less `amount` of
    all that is removed. It may also fill `estimate` with the source less all of that.

    Step `j` finishes the four rows of samples before row `4 * j`, and needs two rows of cells.
    """
    for j in range(start, stop + 1):
        top, has_cells = SIDE * j, j < len(rows)
        for y in range(top - (3 if j == start else 1), top + 3 if has_cells else 0):
            put_detail(source, minus, peak, half, half_minus, base, height, width, y, detail)
        if has_cells and (j == start or rows[j] != rows[j - 1]):
            _predict(table, biases, flat, quads, stride, rows[j], columns, shift, logits)
        for i in range(0, columns if has_cells else 0, SHORTS):
            for lattice in range(len(windows)):
                y, x = top - LATTICES[lattice, 0], -LATTICES[lattice, 1]
                mean_size = _transform(detail, y, x, i, weights, blocks)
                _shrink(blocks, mean_size, cells, j >> finest, i, logits)
                _overlap(blocks, windows, lattice, y, x, i, ring)
                if lattice == 0:  # the rows that the next step reads
                    _prefetch(source, top + 3, i)
                    _prefetch(minus, top + 3, i)
                if lattice == len(windows) - 1:  # those that this one writes
                    _prefetch(out[: 0 if len(removed) else len(out)], top - SIDE, i)
                    _prefetch(removed if len(removed) else estimate, top - SIDE, i)
                if lattice == 0 and len(shares):
                    store(shares, (j, i), _mean_kept(blocks))
        for y in range(top - SIDE if j > start else top, min(top, height)):
            for x in range(0, width, 2 * LANES):
                lost = take_sum(ring, coarser, y, x)
                for part in range(2 if x + LANES < width else 1):
                    at = x + part * LANES
                    _give(lost[part], source, peak, y, at, removed, given, out, amount, estimate)
            if len(removed) or len(estimate):
                extend_row(removed if len(removed) else estimate, y, height, width)
            if len(half_estimate) and (y % 2 or y == height - 1):
                halve_row(estimate, half_estimate, y // 2, (height + 1) // 2, (width + 1) // 2)
