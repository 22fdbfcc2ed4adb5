"""Runs the pyramid, the network and the fusion or the shrinkage over the planes of one picture."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from streamdenoise.buffers import aligned_zeros
from streamdenoise.denoiser.blanks import keep_blanks, spread_into_blanks
from streamdenoise.denoiser.padded import NO_PADDED, grid_of, new_padded
from streamdenoise.denoiser.shrinking import expectation, layers
from streamdenoise.denoiser.shrinking.analysis import BLOCKS, DETAIL, analyse
from streamdenoise.denoiser.shrinking.blending import MEASURED, blend
from streamdenoise.denoiser.shrinking.context import NO_FACTS, Alignment, noise_context
from streamdenoise.denoiser.shrinking.design import (
    DESIGNS,
    LEVELS,
    RUN,
    SIDE,
    cells_of,
    shape_at,
    windows,
)
from streamdenoise.denoiser.shrinking.network import Network
from streamdenoise.denoiser.shrinking.pyramid import GREY, halve
from streamdenoise.denoiser.shrinking.synthesis import BY_LATTICE, LOST, synthesise
from streamdenoise.frame import NO_RESIDUAL, Array, Format, PlaneNoise
from streamdenoise.kernels.pool import ALL_ROWS, Pool, Rows, Scratch
from streamdenoise.kernels.routine import Routine
from streamdenoise.kernels.simd.fixed import JUST_UNDER_ONE, ONE
from streamdenoise.kernels.simd.memory import LANES
from streamdenoise.kernels.simd.quads import QUAD
from streamdenoise.kernels.simd.widest import SHORTS

_WINDOWS = {
    n: (windows(n) * JUST_UNDER_ONE).astype(np.int16).reshape(n, -1).repeat(SHORTS, 1)
    for n in (2, 4)
}
_QUADS_OF_FACTS = 3  # one for each plane; those of the change test follow


class PlaneTask(NamedTuple):
    """One plane to shrink, or to fuse with a `second` picture of it."""

    given: Array  # the samples as they came
    noise: PlaneNoise  # in those
    out: Array
    strength: float
    residual: Array = NO_RESIDUAL  # in `first`; none is all of the noise
    first: Array = NO_PADDED  # if it is not `given` itself
    second: Array = NO_PADDED
    second_residual: Array = NO_RESIDUAL
    estimate: Array = NO_PADDED  # gets the result before strength and rounding
    fused_residual: Array = NO_RESIDUAL  # gets the residual in that

    @property
    def amount(self) -> int:
        return round(min(self.strength, 1) * ONE)


def nothing() -> None:
    pass


class Alongside(NamedTuple):
    """A caller's own steps for a plane, which join the routine. Two share its strips."""

    with_halving: Callable[[], None] = nothing
    before_network: Callable[[], None] = nothing
    with_result: Callable[[], None] = nothing
    inputs: tuple[Array, ...] = ()  # that they have beyond those of the tasks


_ALONE = (Alongside(),) * 3


def _setting_of(task: PlaneTask) -> tuple[int, ...]:
    """All that shapes its steps: which of the optional arrays it has, too."""
    _, _, _, _, *others = task
    return task.amount, *map(len, others)


class _Level(NamedTuple):
    number: int
    stage: int  # of the network, where the luma is as wide
    shape: tuple[int, int]
    columns: int  # of cells
    source: Array
    result: Array
    # Chroma that is halved only one way has more or fewer rows of cells than its stage.
    rows_shown: Array  # its own, for each of that stage's
    rows_in: list[Array]  # each stage's, for each of its own


def _level_of(layout: Format, plane: int, number: int) -> _Level:
    across, down = layout.chroma_shift if plane else (0, 0)
    shape, stage, own = shape_at(layout.shapes[plane], number), number + across, number + down
    rows, columns = cells_of(layout.shapes[plane], number)
    counts = [cells_of(layout.shapes[0], each)[0] for each in range(LEVELS)]
    source, result = (new_padded(shape) if number else NO_PADDED for _ in range(2))
    shown = np.minimum(np.arange(counts[stage]) << stage >> own, rows - 1)
    rows_in = [np.minimum(np.arange(rows) << own >> n, count - 1) for n, count in enumerate(counts)]
    return _Level(number, stage, shape, columns, source, result, shown, rows_in)


class _Plane:
    """Its pyramid, and the steps that work on it alone."""

    def __init__(self, layout: Format, index: int, pool: Pool, *, fuses: bool) -> None:
        shape, count = layout.shapes[index], LEVELS - (layout.chroma_shift[0] if index else 0)
        self.levels = [_level_of(layout, index, number) for number in range(count)]
        self._index, self._peak, self._pool, self._fuses = index, layout.peak, pool, fuses
        self._top = new_padded(shape_at(shape, count))  # stands for a level above the coarsest
        self._top[:] = self._base = 0 if fuses else GREY
        self._grids, finest = expectation.grids_of(shape, count), cells_of(shape, 0)
        self._stride = stride = (finest[1] // (4 * LANES) + 1) * 4 * LANES + LANES
        maps = (count, expectation.CELL_MAPS, self._grids[0, 0], stride)
        self._cells = aligned_zeros(maps, np.int16)
        self._squares = np.zeros((count, finest[0] * fuses, stride), np.float32)
        self._variance = np.zeros(grid_of(shape), np.float32)
        self._spectra: Array | None = None
        self.spectrum = expectation.Spectrum(count)
        self._assumed = np.zeros(2)

    def assume(self, task: PlaneTask) -> list[Array]:
        """Takes the task's noise, and returns the arrays that are not its own among those that the
        steps use."""
        if self._spectra is not task.noise.spectra:
            self._spectra = task.noise.spectra
            self.spectrum.fill(self._spectra, fuses=self._fuses)
            self.context = noise_context(self.spectrum.offsets, task.noise)
        # A fusion that assumed more noise than there is would show earlier frames.
        self._assumed[:] = 1 if self._fuses else max(task.strength, 1) ** 2, task.noise.correlation
        given, noise, out, _, *others = task
        return [given, noise.given_variance, out, *filter(len, others)]

    def start(self, task: PlaneTask, network: Network) -> None:
        self._task, self._network = task, network

    def _source(self, n: int) -> tuple[Array, Array]:
        """And what is to be taken from it."""
        task = self._task
        if n:
            return self.levels[n].source if n < len(self.levels) else self._top, NO_PADDED
        return task.first if len(task.first) else task.given, task.second

    def _of_cells(self, level: _Level) -> tuple[int, int, Array, int]:
        return *level.shape, self._cells[level.number], int(level.number == 0)

    def halve(self) -> None:
        for level, half in pairwise(self.levels):
            halve(
                self._pool, *self._source(level.number), self._peak, level.shape, half.source, SIDE
            )

    def spread(self) -> None:
        self._pool.call(spread_into_blanks, self._task.noise.given_variance, self._variance)

    def expect(self) -> None:
        task, design = self._task, self._network.design
        noise = (self._variance, self._assumed, self.spectrum.leasts)
        seen = (design.lender if self._index else design.stages.start) - self.levels[0].stage
        residuals = (task.residual, task.second_residual)
        self._pool.call(expectation.expect, *noise, *residuals, self._grids, seen, self._cells)

    def analyse(self, stage: int) -> None:
        design, number = self._network.design, stage - self.levels[0].stage
        if number >= 0 and design.sees(stage, self._index):
            first = design.first_input(stage, self._index)
            self.show(self.levels[number], self._source(number), self._base, first, self._index)

    def show(
        self, level: _Level, source: tuple[Array, Array], base: int, first: int, of_facts: int
    ) -> None:
        inputs, rows = self._network.stages[level.stage].maps[0], level.rows_shown
        self._pool.run(
            analyse, (len(rows), level.shape[1] * 2), *source, self._peak, base,
            *self._of_cells(level), self.spectrum.offset_vectors[level.number], rows, level.columns,
            inputs, first // QUAD, of_facts, DETAIL, BLOCKS,
        )  # fmt: skip

    def shrink(self, level: _Level) -> None:
        task, n, rows = self._task, level.number, -(-level.shape[0] // SIDE)
        stage, table, biases, hidden = self._network.last_layer(level.stage, self._index)
        coarser = self.levels[n + 1].result if n + 1 < len(self.levels) else self._top
        shift = stage - level.stage
        from_above = (level.rows_in[stage], level.columns, table, biases, hidden, shift, coarser)
        logits = Scratch((len(biases), self._stride), np.int16)
        if self._fuses:
            self._pool.run(
                blend, (rows, level.shape[1]), *self._source(n), self._source(n + 1)[0], self._peak,
                *self._of_cells(level), *from_above, level.result if n else task.estimate,
                self._squares[n], task.given, task.out, task.amount, MEASURED, logits,
            )  # fmt: skip
            return
        lattices = self._network.design.lattices[self._index > 0]
        self._pool.run(
            synthesise, (rows, level.shape[1] * (lattices + 1)), self._source(n)[0], self._peak,
            *self._of_cells(level), self.spectrum.weights[n], _WINDOWS[lattices], *from_above,
            level.result if n else task.out, task.amount, DETAIL, LOST, BY_LATTICE, logits,
        )  # fmt: skip

    def finish(self) -> None:
        task = self._task
        self._pool.call(keep_blanks, task.noise.given_variance, task.given, task.out)
        if self._fuses:
            residuals = (task.residual, task.second_residual, self._grids, task.fused_residual)
            self._pool.call(expectation.fuse_residuals, self._squares, *task.out.shape, *residuals)
        del self._task  # so that its pictures can be used again


class Shrinker:
    """For the networks of one stage. It starts out ready for the one of that `name`."""

    def __init__(self, layout: Format, pool: Pool, name: str) -> None:
        self._layout, self._pool = layout, pool
        fuses = DESIGNS[name].fuses
        self._planes = [_Plane(layout, n, pool, fuses=fuses) for n in range(len(layout.shapes))]
        self._networks = {name: Network(name, layout, pool)}
        self._routine = Routine(pool)

    def apply(
        self, name: str, tasks: list[PlaneTask], alignment: Alignment | None = None,
        pyramid: Sequence[Array] = (), rows: Rows = ALL_ROWS,
        alongside: Sequence[Alongside] = _ALONE,
    ) -> None:  # fmt: skip
        """A fusion also needs its `alignment`, and the Gaussian `pyramid` of the first luma.
        Outside the `rows`, results are left as they are."""
        if name not in self._networks:
            self._networks[name] = Network(name, self._layout, self._pool)
        network, planes = self._networks[name], self._planes
        inputs = [*pyramid[1:LEVELS], *alignment.changes] if alignment else []
        for plane, task, own in zip(planes, tasks, alongside, strict=False):
            inputs += *plane.assume(task), *own.inputs
        network.assume(
            [each.context for each in planes], alignment.facts if alignment else NO_FACTS
        )
        steps = partial(self._steps, network, tasks, alignment, pyramid, rows, alongside)
        self._routine.run(steps, (name, rows == ALL_ROWS, *map(_setting_of, tasks)), inputs, rows)

    def _steps(
        self, network: Network, tasks: list[PlaneTask], alignment: Alignment | None,
        pyramid: Sequence[Array], rows: Rows, alongside: Sequence[Alongside],
    ) -> None:  # fmt: skip
        pool, planes = self._pool, self._planes
        paired = [*zip(planes, alongside, strict=False)]
        for plane, task in zip(planes, tasks, strict=True):
            plane.start(task, network)
        with pool.together():
            for plane, caller in paired:
                plane.spread()
                with pool.in_strips():
                    caller.with_halving()
                    plane.halve()
        with pool.together():
            for plane, caller in paired:
                plane.expect()
                caller.before_network()
        with pool.only(rows):
            for n, own in network.stages.items():
                with pool.in_strips(own.maps[0]):
                    for plane in planes:
                        plane.analyse(n)
                    if alignment:
                        self._show_second(network, n, tasks[0].second, pyramid, alignment.changes)
                    network.describe(n)
            network.mix()
            for stage in reversed(range(LEVELS)):
                with pool.together():
                    for plane, caller in paired:
                        if (number := stage - plane.levels[0].stage) >= 0:
                            with pool.in_strips():
                                plane.shrink(plane.levels[number])
                                if not number:
                                    caller.with_result()
        with pool.together():
            for plane in planes:
                plane.finish()

    def _show_second(
        self, network: Network, n: int, second: Array, pyramid: Sequence[Array],
        changes: Sequence[Array],
    ) -> None:  # fmt: skip
        """Its levels are those of the first picture less those of the difference."""
        luma, stage = self._planes[0], network.stages[n]
        source = (pyramid[n], luma.levels[n].source) if n else (second, NO_PADDED)
        luma.show(luma.levels[n], source, GREY, 2 * RUN, -1)
        first = _QUADS_OF_FACTS
        for index, quads in enumerate(changes):
            shift = self._layout.chroma_shift if index else (0, 0)
            given = (n, stage.grid[1], stage.maps[0], first)
            self._pool.run(layers.sample_blocks, stage.grid, quads, *shift, *given)
            first += len(quads)
