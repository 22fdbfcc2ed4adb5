"""Convolution with any odd mask; one that is separable runs as two passes."""

from typing import Any

import numpy as np

from streamdenoise.frame import Array
from streamdenoise.kernels.borders import (
    OUTSIDE,
    Border,
    extend,
    fetch_line,
    fill_margins,
    line_length,
    spread_over_line,
    weight_inside,
)
from streamdenoise.kernels.jit import kernel
from streamdenoise.kernels.pool import Pool, Scratch
from streamdenoise.kernels.simd.lanewise import cast, higher, lower, splat, to_samples
from streamdenoise.kernels.simd.memory import LANES, load, load_edge, store, store_edge

_FAR_OUT_OF_RANGE = 2.0**20  # results are held to this before they become integers


def _float_for(weights: Array, peak: int) -> type:
    """The narrower float that sums a mask of whole numbers exactly."""
    whole = np.array_equal(weights, np.rint(weights))
    return np.float64 if whole and np.abs(weights).sum() * (peak + 1) > 2**23 else np.float32


class Separable:
    """Masks down and across, for planes of one shape. Masks of integers are summed as integers.

    With `inside` the weights must not be negative.
    """

    def __init__(
        self, shape: tuple[int, ...], masks: tuple[Array, Array], border: Border, peak: int,
        divisor: float, offset: float = 0,
    ) -> None:  # fmt: skip
        whole = np.outer(*masks)
        divider: Any = _float_for(whole, peak)
        adder = divider
        if whole.dtype.kind == "i":
            adder = np.int32 if divider is np.float32 else np.int64
        down, across = (mask[::-1].astype(adder) for mask in masks)
        row_divisors, column_divisors = np.full(shape[0], divisor), np.ones(shape[1])
        if border == "inside":
            row_divisors = weight_inside(shape[0], down, border) * (divisor / whole.sum())
            column_divisors = weight_inside(shape[1], across, border)
        rows, columns = (
            extend(shape[0], len(down) // 2, border),
            extend(shape[1], len(across) // 2, border),
        )
        divisors = (spread_over_line(d, divider) for d in (row_divisors, column_divisors))
        line = Scratch((line_length(len(columns)),), adder)
        self._arguments = (rows, columns, down, across, *divisors, float(offset), peak, line)

    def apply(self, pool: Pool, source: Array, out: Array) -> None:
        pool.run(_two_passes, source.shape, source, out, *self._arguments)


class Convolution:
    """Any mask, for planes of one shape.

    With `inside`, a mask with only positive weights is divided by the weight that falls on
    samples. In any other that weight could be zero, so the rest is given to the centre.
    """

    def __init__(
        self, shape: tuple[int, ...], mask: Array, border: Border, peak: int, divisor: float,
        offset: float = 0,
    ) -> None:  # fmt: skip
        mask = mask[::-1, ::-1]
        number = _float_for(mask, peak)
        rows, columns = (
            extend(n, side // 2, border) for n, side in zip(shape, mask.shape, strict=True)
        )
        present = np.lib.stride_tricks.sliding_window_view(rows != OUTSIDE, len(mask))
        kinds, kind_of_row = np.unique(present, axis=0, return_inverse=True)
        inside = np.array([weight_inside(shape[1], kind @ mask, border) for kind in kinds])
        divisors, to_centre = np.full_like(inside, divisor), mask.sum() - inside
        if mask.min() >= 0 and inside.min() > 0:
            divisors, to_centre = inside * (divisor / mask.sum()), 0 * inside
        tables = (spread_over_line(table, number) for table in (divisors, to_centre))
        taps = np.ascontiguousarray(np.argwhere(mask), np.int64)
        lines = Scratch((len(mask), line_length(len(columns))), number)
        self._arguments = (
            rows, columns, taps, mask[mask != 0].astype(number), kind_of_row.ravel(), *tables,
            float(offset), peak, lines, Scratch((len(taps),), np.int64),
        )  # fmt: skip

    def apply(self, pool: Pool, source: Array, out: Array) -> None:
        pool.run(_one_pass, source.shape, source, out, *self._arguments)


def convolution_for(
    shape: tuple[int, ...], mask: Array, border: Border, peak: int, divisor: float, offset: float
) -> Separable | Convolution:
    row, column = np.unravel_index(np.abs(mask).argmax(), mask.shape)
    down, across, pivot = mask[:, column], mask[row], mask[row, column]
    separable = pivot != 0 and np.allclose(np.outer(down, across), mask * pivot, rtol=1e-9, atol=0)
    if separable and (border != "inside" or mask.min() > 0):
        return Separable(shape, (down, across), border, peak, divisor * pivot, offset)
    return Convolution(shape, mask, border, peak, divisor, offset)


@kernel
def _two_passes(
    source: Array, out: Array, rows: Array, columns: Array, down: Array, across: Array,
    row_divisors: Array, column_divisors: Array, offset: float, peak: int, line: Array, start: int,
    stop: int,
) -> None:  # fmt: skip
    width = source.shape[1]
    for y in range(start, stop):
        for x in range(0, width, LANES):
            at = max(min(x, width - LANES), 0)
            summed = splat(0, line)
            for i in range(len(down)):
                if rows[y + i] != OUTSIDE:
                    summed += cast(load_edge(source, (rows[y + i], at)), line) * down[i]
            store(line, len(across) // 2 + at, summed)
        fill_margins(line, columns, width, 0)
        for x in range(0, width, LANES):
            summed = splat(0, line)
            for i in range(len(across)):
                summed += load(line, x + i) * across[i]
            result = cast(summed, row_divisors) / (load(column_divisors, x) * row_divisors[y])
            result = higher(lower(result + offset, _FAR_OUT_OF_RANGE), -_FAR_OUT_OF_RANGE)
            store_edge(out, (y, x), to_samples(result, out, peak))


@kernel
def _one_pass(
    source: Array, out: Array, rows: Array, columns: Array, taps: Array, weights: Array,
    kind_of_row: Array, divisors: Array, to_centre: Array, offset: float, peak: int, lines: Array,
    places: Array, start: int, stop: int,
) -> None:  # fmt: skip
    width, (side, length) = source.shape[1], lines.shape
    for y in range(start - side + 1, stop):
        fetch_line(source, rows[y + side - 1], columns, 0, lines[(y + side - 1) % side])
        if y < start:
            continue
        for i in range(len(taps)):
            places[i] = (y + taps[i, 0]) % side * length + taps[i, 1]
        kind, middle = kind_of_row[y], (y + side // 2) % side
        for x in range(0, width, LANES):
            centre = load(lines, (middle, x + (len(columns) - width) // 2))
            summed = centre * load(to_centre, (kind, x))
            for i in range(len(taps)):
                summed += load(lines, (0, places[i] + x)) * weights[i]
            result = summed / load(divisors, (kind, x))
            result = higher(lower(result + offset, _FAR_OUT_OF_RANGE), -_FAR_OUT_OF_RANGE)
            store_edge(out, (y, x), to_samples(result, out, peak))
