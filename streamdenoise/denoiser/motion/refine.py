"""Refining a field of vectors to fractions of a sample.

Each block has the normal equations of Lucas and Kanade, which are firm where there is texture and
weak where there is only noise. Solving them with a smoothness term lets textured blocks lead and
flat ones follow. Where most blocks move alike, the camera is what moved, and vectors that noise
alone has led astray are drawn to its motion.
"""

import numpy as np

from streamdenoise.denoiser.fixed_point import MEAN_OF_PRODUCTS, products
from streamdenoise.denoiser.motion.warp import position, shifted_block
from streamdenoise.denoiser.padded import MARGIN
from streamdenoise.frame import Array
from streamdenoise.kernels.jit import inline, word
from streamdenoise.kernels.simd.blocks import BLOCK, columns_of, load_block, totals
from streamdenoise.kernels.simd.lanewise import cast, splat8, sqrt
from streamdenoise.kernels.simd.memory import load8_edge, load64, store, store_edge
from streamdenoise.kernels.simd.vector import Lanes
from streamdenoise.kernels.simd.widest import FLOATS, load_floats_edge

EQUATION_TERMS, GRADIENT_TAPS = 6, 4
SAVING = 5  # the last term
_SLOPE = np.float32(0.625)  # over the 1/2 of a central difference, which understates fine detail
_LEAST_ERROR = np.float32(1)
_SMOOTHNESS = 4.0
_NEAR = 0.04  # squared samples
_BLOCKS_POLLED, _BLANK = 400, 2.0
_FASTEST, _FINEST = 128, 1 / 1024  # samples a frame
_DAMPING = 0.5
_CLOSE = 0.01  # squared samples; differences below this count as none
_SWEEPS = 4

_Camera = tuple[np.float32, np.float32, np.float32]


@inline
def _sums_of_block(
    current: Array, previous: Array, y: int, x: int, down: float, across: float, weights: Array
) -> Lanes:
    top = position(y, down + np.float32(0.5), previous.shape[0], BLOCK)[0]
    left = position(x, across + np.float32(0.5), previous.shape[1], BLOCK)[0]
    moved = shifted_block(previous, y, x, down, across, weights, GRADIENT_TAPS)
    now = load_block(current, MARGIN + y, MARGIN + x)
    error, unmoved = now - moved, now - load_block(previous, MARGIN + y, MARGIN + x)
    dy = load_block(previous, top + 1, left) - load_block(previous, top - 1, left)
    dx = load_block(previous, top, left + 1) - load_block(previous, top, left - 1)
    of_slopes = products(dy, dy), products(dx, dy), products(dx, dx)
    of_errors = products(error, error), products(unmoved, unmoved)
    return totals((*of_slopes, products(dy, error), products(dx, error), *of_errors))


@inline
def normal_equations(
    current: Array, previous: Array, field: Array, weights: Array, equations: Array, flat: Array,
    sums: Array, j: int,
) -> None:  # fmt: skip
    """For each block of a row, a symmetric 2x2 matrix, then that times its best vector, and
    then what `weigh_vectors` needs to be exact at the block's present vector. A `flat` block's are
    all zero, so it follows its neighbours. `sums` has a row of eight for each block, and more to
    make a multiple of eight."""
    for i in range(field.shape[2]):
        found = splat8(0, sums)
        if not flat[i]:
            down, across = field[0, j, i], field[1, j, i]
            found = _sums_of_block(current, previous, j * BLOCK, i * BLOCK, down, across, weights)
        store(sums, (i, 0), found)
    for i in range(0, field.shape[2], 8):
        means = cast(load64(sums, (i, 0)), equations) * MEAN_OF_PRODUCTS
        yy, xy, xx, of_down, of_across, misfit, unmoved, _ = columns_of(means)
        downs, acrosses = load8_edge(field, (0, j, i)), load8_edge(field, (1, j, i))
        per_variance = BLOCK**2 / (misfit + _LEAST_ERROR)
        trust, steep = per_variance * _SLOPE, per_variance * (_SLOPE * _SLOPE)
        yy, xy, xx = yy * steep, xy * steep, xx * steep
        best_down = of_down * trust + yy * downs + xy * acrosses
        best_across = of_across * trust + xy * downs + xx * acrosses
        saving = (unmoved - misfit) * per_variance - downs * (best_down + of_down * trust)
        saving -= acrosses * (best_across + of_across * trust)
        for term, values in enumerate((yy, xy, xx, best_down, best_across, saving)):
            store_edge(equations, (term, j, i), values)


@inline
def weigh_vectors(field: Array, equations: Array) -> None:
    """Makes the last term the squared error that each vector saves over none, in variances of what
    is left."""
    for j in range(field.shape[1]):
        for i in range(0, field.shape[2], FLOATS):
            down, across = load_floats_edge(field, (0, j, i)), load_floats_edge(field, (1, j, i))
            yy, xx = _term(equations, 0, j, i, 1.0), _term(equations, 2, j, i, 1.0)
            xy = _term(equations, 1, j, i, 2.0)
            saved = down * (_term(equations, 3, j, i, 2.0) - yy * down - xy * across)
            saved += across * (_term(equations, 4, j, i, 2.0) - xx * across)
            store_edge(equations, (SAVING, j, i), saved + _term(equations, SAVING, j, i, 1.0))


@inline
def _camera_motion(field: Array, equations: Array, rigidity: float) -> _Camera:
    """The median vector, and how strongly it draws: only when most blocks are near it. Blank
    blocks have no vote."""
    step = int(np.sqrt(field.size / (2 * _BLOCKS_POLLED))) + 1
    polled, steepness = field[:, ::step, ::step], equations[0, ::step, ::step]
    down, across = _median(polled[0], steepness), _median(polled[1], steepness)
    near = voters = 0
    for j, i in np.ndindex(steepness.shape):
        if steepness[j, i] > _BLANK:
            voters += 1
            near += _squared(polled[0, j, i] - down, polled[1, j, i] - across) < _NEAR
    return down, across, np.float32(rigidity * (near / max(voters, 1)) ** 3)


@inline
def _median(values: Array, steepness: Array) -> np.float32:
    """By bisection, which needs no memory."""
    middle, step = np.float32(0), np.float32(_FASTEST)
    while step > _FINEST:
        above = 0
        for j in range(len(values)):
            for i in range(values.shape[1]):
                side = word(values[j, i] > middle) - word(values[j, i] < middle)
                above += side * word(steepness[j, i] > _BLANK)
        middle += step * np.float32(np.sign(above))
        step *= np.float32(0.5)
    return middle


@inline
def _pulls(field: Array, j: int, i: int, camera: _Camera) -> tuple[Lanes, Lanes, Lanes]:
    """The weight of all that draws a vector, and the weighted sums of where it draws it to."""
    down, across = load_floats_edge(field, (0, j, i)), load_floats_edge(field, (1, j, i))
    off = _squared(down - camera[0], across - camera[1]) + _CLOSE
    weight = camera[2] / (off * off)
    pull = weight + _DAMPING
    toward_down = down * _DAMPING + weight * camera[0]
    toward_across = across * _DAMPING + weight * camera[1]
    for side in range(4):
        row = min(max(j + (side == 0) - (side == 1), 0), field.shape[1] - 1)
        column = i + (side == 2) - (side == 3)
        its_down = load_floats_edge(field, (0, row, column))
        its_across = load_floats_edge(field, (1, row, column))
        apart = _squared(its_down - down, its_across - across)
        weight = _SMOOTHNESS / sqrt((apart + _CLOSE) * (apart + 1))  # lets go at an outline
        pull += weight
        toward_down += weight * its_down
        toward_across += weight * its_across
    return pull, toward_down, toward_across


@inline
def _squared(down: Lanes, across: Lanes) -> Lanes:
    return down * down + across * across


@inline
def _term(equations: Array, term: int, j: int, i: int, certainty: float) -> Lanes:
    return load_floats_edge(equations, (term, j, i)) * certainty


@inline
def settle(
    field: Array, equations: Array, certainty: float, rigidity: float, spare: Array
) -> float:
    """In place and so on one thread, down and up by turns. `certainty` scales the equations,
    `rigidity` the pull of the camera's motion, and `spare` has room for a row of both parts.
    Returns the camera's speed."""
    _, height, width = field.shape
    camera = (np.float32(0), np.float32(0), np.float32(0))
    for sweep in range(_SWEEPS):
        if sweep == _SWEEPS // 2:
            camera = _camera_motion(field, equations, rigidity)
        for step in range(height):
            j = height - 1 - step if sweep % 2 else step
            for i in range(0, width, FLOATS):
                pull, down, across = _pulls(field, j, i, camera)
                yy = _term(equations, 0, j, i, certainty) + pull
                xy = _term(equations, 1, j, i, certainty)
                xx = _term(equations, 2, j, i, certainty) + pull
                down += _term(equations, 3, j, i, certainty)
                across += _term(equations, 4, j, i, certainty)
                inverse = 1 / (yy * xx - xy * xy + (yy * xx) * 1e-5)  # rounding cannot reach zero
                store_edge(spare, (0, i), (xx * down - xy * across) * inverse)
                store_edge(spare, (1, i), (yy * across - xy * down) * inverse)
            for i in range(0, width, FLOATS):
                store_edge(field, (0, j, i), load_floats_edge(spare, (0, i)))
                store_edge(field, (1, j, i), load_floats_edge(spare, (1, i)))
    return float(abs(camera[0]) + abs(camera[1]))
