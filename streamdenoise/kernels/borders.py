"""What a window sees beyond the edges of a plane."""

import functools
from typing import Literal

import numpy as np

from streamdenoise.frame import Array
from streamdenoise.kernels.jit import inline, view
from streamdenoise.kernels.simd.lanewise import cast
from streamdenoise.kernels.simd.memory import LANES, load, load_edge, store

Border = Literal["inside", "replicate", "reflect", "keep"]

OUTSIDE = -1


@functools.lru_cache(maxsize=256)
def extend(length: int, radius: int, border: Border) -> Array:
    """For each place from `-radius` on, the index that stands there, or OUTSIDE."""
    indices = np.arange(length, dtype=np.int64)
    if border == "inside":
        return np.pad(indices, radius, constant_values=OUTSIDE)
    return np.pad(indices, radius, "symmetric" if border == "reflect" else "edge")


def weight_inside(length: int, weights: Array, border: Border) -> Array:
    """For each place, the sum of the weights that fall on samples."""
    present = extend(length, len(weights) // 2, border) != OUTSIDE
    return np.correlate(present.astype(np.float64), weights, "valid")


def keep_rim(source: Array, out: Array, down: int, across: int) -> None:
    """Restore the samples whose window, of these radii, does not fit."""
    if down:
        out[:down], out[-down:] = source[:down], source[-down:]
    if across:
        out[:, :across], out[:, -across:] = source[:, :across], source[:, -across:]


def line_length(width: int) -> int:
    """Room for `width` samples that are read and written in whole vectors from any place."""
    return (width + 3 * LANES - 1) // LANES * LANES


def spread_over_line(values: Array, dtype: type | str) -> Array:
    """Values for each column, with the last repeated so that whole vectors can be read."""
    width = values.shape[-1]
    pad = [(0, 0)] * (values.ndim - 1) + [(0, line_length(width) - width)]
    return np.pad(values, pad, "edge").astype(dtype)


@view
def row_or_nothing(source: Array, nothing: Array, rows: Array, place: int, first: int) -> Array:
    """For running sums that began at place `first`. `nothing` is a row of zeros."""
    return nothing[0] if place < first or rows[place] == OUTSIDE else source[rows[place]]


@inline
def fill_margins(line: Array, columns: Array, width: int, outside: float) -> None:
    """Complete a line that holds a row after its left margin."""
    radius = (len(columns) - width) // 2
    for i in range(radius):
        for place in (i, radius + width + i):
            column = columns[place]
            line[place] = outside if column == OUTSIDE else line[radius + column]


@inline
def fetch_line(source: Array, row: int, columns: Array, outside: float, line: Array) -> None:
    """Copy a row of the plane into `line`, in that array's type and with its margins."""
    width = source.shape[1]
    if row == OUTSIDE:
        for x in range(len(columns)):
            line[x] = outside
        return
    radius = (len(columns) - width) // 2
    whole = width - width % LANES
    for x in range(0, whole, LANES):
        store(line, radius + x, cast(load(source, (row, x)), line))
    if whole < width:
        last = max(width - LANES, 0)
        store(line, radius + last, cast(load_edge(source, (row, last)), line))
    fill_margins(line, columns, width, outside)
