"""Shrinking the DCT coefficients of overlapping 8x8 blocks.

A network sees how far each of a block's coefficients stands above the noise expected in it. It says
what share of each to remove, and how much say the block has among those that it overlaps. It may
also be shown what `temporal` took from the block, and then says what share of that was picture.
"""

from typing import NamedTuple

import numpy as np

from streamdenoise.denoiser.fine import DITHER, FINE, dithered
from streamdenoise.denoiser.network import HIDDEN, hidden_layer, outputs_of, paired
from streamdenoise.denoiser.shrinking.resizing import (
    add_enlarged,
    give,
    read_row,
)
from streamdenoise.denoiser.shrinking.rings import (
    at_blocks,
    clear,
    phases_from,
    put_row,
    room_for,
)
from streamdenoise.frame import Array
from streamdenoise.kernels.jit import inline, kernel
from streamdenoise.kernels.pool import Pool, Scratch
from streamdenoise.kernels.simd.blocks import BLOCK
from streamdenoise.kernels.simd.dct import dct_of_stack, inverse_dct_of_stack
from streamdenoise.kernels.simd.lanewise import from_octaves, higher, lower, octaves, rounded
from streamdenoise.kernels.simd.memory import store
from streamdenoise.kernels.simd.stacks import (
    STACK,
    adjoining_layers,
    alternate_layers,
    by_layer,
    from_blocks,
    gather_stack,
    in_each_layer,
    load_stack,
    load_stack_edge,
    scatter_stack,
    splat_stack,
    strides,
)
from streamdenoise.kernels.simd.vector import Lanes
from streamdenoise.kernels.simd.widest import FLOATS, load_floats, splat_floats

_NONE = -1
# By blocks over each sample: where the blocks start in each of eight rows. Codecs' start at 0.
LATTICES = {
    2: np.array([_NONE, _NONE, 2, _NONE, _NONE, _NONE, 6, _NONE]),
    4: np.array([_NONE, 1, _NONE, 5, _NONE, 3, _NONE, 7]),
    8: np.array([0, 3, 6, 1, 4, 7, 2, 5]),
}
# A coefficient's strength is its power over its noise, in units of four octaves. From `SURE` up it
# is kept, whatever the network says.
UNIT, FAINTEST, SURE, STRONGEST = 0.25, 0.25, 1.9, 2.5
FACTS = 3  # inputs before the strengths: brightness, the noise level and the share of it left
LEAST_NOISE, LEAST_LEVEL, MOST_SAY = 1e-6, -1.0, 8.0

# Places in the working memory. Those for coefficients and strengths have room for what was taken.
_AREA = BLOCK * STACK
_HALFWAY, _COEFFICIENTS, _STRENGTHS, _SAY = 0, _AREA, 3 * _AREA + STACK, 5 * _AREA + STACK
_WORK = Scratch((_SAY + STACK,), np.float32)
_INPUTS = 2 * FLOATS  # after the facts, in the network's own memory
_FIRST, _SECOND = _INPUTS + _AREA, _INPUTS + _AREA + HIDDEN
_WORDS = Scratch((_SECOND + HIDDEN,), np.int32)
_ALL_BUT_FIRST = np.float32(np.arange(BLOCK) > 0)
_SAMPLES, _SUMS, _SAYS, _TAKEN = range(0, 4 * BLOCK, BLOCK)  # first rows of the rings


class Rule(NamedTuple):
    """A network, made ready for the noise of one plane at one scale."""

    first: Array
    second: Array
    last: Array  # in place of the mean's share, which is none, it gives the block's say
    direct: Array  # weights of a coefficient's own strength and its neighbours', for each part
    taper: Array
    inverse_spectrum: Array
    lattice: Array


def shrink(
    pool: Pool, source: Array, before: Array | None, coarse: Array, out: Array,
    maps: Array, factor: float, rule: Rule, peak: int,
) -> None:  # fmt: skip
    """`maps` hold the variance of the noise, which is taken times `factor`, and its share of what
    the frame came with. `before` is the plane as `temporal` got it, for a rule that takes it.
    `coarse` is the change that was found at half the size, or is empty. For `out`, see `give`."""
    effort = np.count_nonzero(rule.lattice != _NONE) * len(rule.first)
    given = (source, before, coarse, out, maps, factor, *rule, peak)
    room = room_for(source.shape, _TAKEN if before is None else _TAKEN + BLOCK)
    pool.run(_shrink, (len(source), source.shape[1] * effort // 2), *given, *room, _WORK, _WORDS)


@inline
def _transform(
    rings: Array, at: int, y: int, length: int, phases: tuple[int, ...], noise: Lanes,
    inverse_spectrum: Array, work: Array, words: Array, part: int,
) -> None:  # fmt: skip
    for row in range(BLOCK):
        samples = gather_stack(rings, at + (y + row & 7) * length, phases)
        scatter_stack(work, _HALFWAY + row * FLOATS, strides(STACK), dct_of_stack(samples))
    inverse_noise = in_each_layer(1 / noise)
    for across in range(BLOCK):
        found, place = (
            dct_of_stack(load_stack(work, _HALFWAY + across * STACK)),
            part + across * STACK,
        )
        store(work, _COEFFICIENTS + place, found)
        power = (found * inverse_noise) * (found * by_layer(inverse_spectrum, across * BLOCK))
        strengths = lower(octaves(power + FAINTEST) * UNIT, STRONGEST)
        if place == 0:
            strengths *= by_layer(_ALL_BUT_FIRST, 0)
        store(work, _STRENGTHS + place, strengths)
        even, odd = alternate_layers(strengths)
        store(words, _INPUTS + place // 2, paired(even, odd))


@inline
def _verdict(
    last: Array, direct: Array, part: int, across: int, work: Array, words: Array
) -> Lanes:
    at = _STRENGTHS + part * _AREA + across * STACK
    verdict = outputs_of(last, part * BLOCK + across, words, _SECOND, FLOATS)
    own = load_stack(work, at)
    near = adjoining_layers(own)
    if across > 0:
        near += load_stack(work, at - STACK)
    if across < BLOCK - 1:
        near += load_stack(work, at + STACK)
    verdict += own * by_layer(direct, (2 * part, across * BLOCK))
    return verdict + near * by_layer(direct, (2 * part + 1, across * BLOCK))


@inline
def _find_noise(
    first: Array, second: Array, last: Array, direct: Array, work: Array, words: Array
) -> Lanes:
    """Leaves it transformed halfway back, and returns each block's say."""
    hidden_layer(first, words, 0, _FIRST)
    hidden_layer(second, words, _FIRST, _SECOND)
    for across in range(BLOCK):
        share, place = _verdict(last, direct, 0, across, work, words), across * STACK
        if across == 0:
            store(work, _SAY, share)
        most = lower(SURE - load_stack(work, _STRENGTHS + place), 1)
        removed = higher(lower(share, most), 0) * load_stack(work, _COEFFICIENTS + place)
        if len(last) > BLOCK:
            back = lower(higher(_verdict(last, direct, 1, across, work, words), 0), 1)
            removed -= back * load_stack(work, _COEFFICIENTS + _AREA + place)
        halfway = inverse_dct_of_stack(removed)
        scatter_stack(work, _HALFWAY + across * FLOATS, strides(STACK), halfway)
    return from_octaves(lower(higher(load_floats(work, _SAY), -MOST_SAY), MOST_SAY))


@inline
def _note_facts(noise: Lanes, left: Lanes, work: Array, words: Array) -> None:
    brightness = load_floats(work, _COEFFICIENTS) * (1 / (BLOCK * 128)) - 1
    store(words, 0, paired(brightness, brightness))
    store(words, FLOATS, paired(higher(octaves(noise) * UNIT, LEAST_LEVEL), octaves(left) * UNIT))
    store(work, _COEFFICIENTS, splat_floats(0, work))


@kernel
def _shrink(
    source: Array, before: Array | None, coarse: Array, out: Array, maps: Array,
    factor: float, first: Array, second: Array, last: Array, direct: Array,
    taper: Array, inverse_spectrum: Array, lattice: Array, peak: int, rows: Array, columns: Array,
    rings: Array, lines: Array, work: Array, words: Array, start: int, stop: int,
) -> None:  # fmt: skip
    """Blocks are added top to bottom whatever the band, so threads do not change the sums."""
    width, length = source.shape[1], lines.shape[1]
    in_order = strides(length // BLOCK)
    clear(rings)
    for y in range(start - 2 * (BLOCK - 1), stop):
        newest, its_place = rows[y + 2 * BLOCK - 1], (y - 1 & 7) * length
        read_row(source, newest, peak, lines[0], BLOCK)
        if before is not None:
            read_row(before, newest, peak, lines[1], BLOCK)
            for x in range(0, len(columns), STACK):
                store(lines, (1, x), load_stack(lines, (1, x)) - load_stack(lines, (0, x)))
            put_row(lines[1], columns, rings, _TAKEN * length + its_place)
        if len(coarse):
            add_enlarged(coarse, newest, lines[0], BLOCK, lines[2])
        put_row(lines[0], columns, rings, its_place)
        offset, here = lattice[y & 7], (y & 7) * length
        phases = phases_from(offset, length // BLOCK)
        end = _NONE if offset == _NONE or y + BLOCK <= start else width + BLOCK
        for x in range(offset, end, STACK):
            i, left = x // BLOCK, at_blocks(maps, 1, y, x - BLOCK)
            noise = at_blocks(maps, 0, y, x - BLOCK) * factor + LEAST_NOISE
            for part in range(1 if before is None else 2):
                at, expected = part * _TAKEN * length + i, noise / left if part else noise
                _transform(
                    rings,
                    at,
                    y,
                    length,
                    phases,
                    expected,
                    inverse_spectrum,
                    work,
                    words,
                    part * _AREA,
                )
            _note_facts(noise, left, work, words)
            say = in_each_layer(_find_noise(first, second, last, direct, work, words)) * by_layer(
                taper, 0
            )
            scatter_stack(rings, _SAYS * length + here + i, phases, say)
            for row in range(BLOCK):
                removed = inverse_dct_of_stack(load_stack(work, _HALFWAY + row * STACK))
                at = (_SUMS + (y + row & 7)) * length + i
                added = gather_stack(rings, at, phases) + removed * (say * taper[row])
                scatter_stack(rings, at, phases, added)
        for x in range(0, width, STACK):
            i = 1 + x // BLOCK
            removed = gather_stack(rings, _SUMS * length + here + i, in_order)
            scatter_stack(rings, _SUMS * length + here + i, in_order, splat_stack(0, rings))
            if y < start:
                continue
            weight = splat_stack(0, rings)
            for row in range(BLOCK):
                if lattice[y - row & 7] != _NONE:
                    at = (_SAYS + (y - row & 7)) * length + i
                    weight += gather_stack(rings, at, in_order) * taper[row]
            run = from_blocks(gather_stack(rings, here + i, in_order) - removed / weight) * FINE
            given = load_stack_edge(source, (y, x))
            result = dithered(rounded(run, np.int16), load_stack(DITHER, (y & 3, 0)), given)
            give(result, given, peak, out, y, x)
