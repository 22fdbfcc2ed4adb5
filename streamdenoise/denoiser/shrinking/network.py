"""One network, with the maps that it works in for pictures of one size."""

import operator
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamdenoise.denoiser.shrinking import layers
from streamdenoise.denoiser.shrinking.context import as_inputs, context_of
from streamdenoise.denoiser.shrinking.design import DESIGNS, cells_of
from streamdenoise.denoiser.shrinking.layers import NO_MAP, new_map
from streamdenoise.denoiser.weights import weights
from streamdenoise.frame import Array, Format
from streamdenoise.kernels.pool import Pool
from streamdenoise.kernels.simd.quads import QUAD


class _Stage(NamedTuple):
    grid: tuple[int, int]
    layers: list[tuple[Array, Array]]  # tables and biases
    maps: list[Array]  # the inputs, and what each layer but the last makes


class Network:
    def __init__(self, name: str, layout: Format, pool: Pool) -> None:
        self.design, stored, self._pool = DESIGNS[name], weights(), pool
        self._plain, self._of_context = (
            stored[f"{name}.biases"],
            stored[f"{name}.context"].astype(np.int32),
        )
        self._biases, first, design = np.empty_like(self._plain), 0, self.design
        self.stages: dict[int, _Stage] = {}
        self._noise: list[Array] = [NO_MAP]
        self._facts: Sequence[float] = ()
        for number in design.stages:
            grid, depth = cells_of(layout.shapes[0], number), len(design.sizes[number])
            planes = min(design.planes_at(number), len(layout.shapes))
            hidden = [new_map(grid, design.widths[number]) for _ in range(2)]
            # A routine never touches these, so NumPy's own zeros then take no memory.
            inputs = new_map(grid, design.first_input(number, planes), np.zeros)
            maps = [inputs, *(hidden * depth)[: depth + 1]]
            self.stages[number] = stage = _Stage(grid, [], maps)
            for matrix in (stored[f"{name}.{number}.{n}"] for n in range(depth + 2)):
                stage.layers.append((layers.table_of(matrix), self._biases[first:][: len(matrix)]))
                first += len(matrix)

    def assume(self, noise: list[Array], facts: Sequence[float]) -> None:
        """As `context_of` takes them. The noise stays the same for some frames, and before a fixed
        camera so do the facts."""
        if not all(map(operator.is_, noise, self._noise)):
            self._context = context_of(noise, facts)
        elif facts is self._facts:
            return
        else:
            self._context[-len(facts) :] = as_inputs(facts)
        self._noise, self._facts = noise, facts
        np.add(self._plain, self._of_context @ self._context, out=self._biases)

    def describe(self, number: int) -> None:
        """A stage's first layer, once all inputs but the finer stage's description are there."""
        design, (grid, (first, *_), maps) = self.design, self.stages[number]
        if finer := self.stages.get(number - 1):
            quad = (design.first_input(number, 0) - design.widths[number - 1]) // QUAD
            given = (finer.maps[1], finer.grid[1], maps[0], quad)
            self._pool.run(layers.pool_cells, (grid[0], 2 * finer.grid[1]), *given)
        layers.apply(self._pool, *first, 1, maps[0], NO_MAP, grid[1], maps[1])

    def mix(self) -> None:
        """The layers between the first and the last of each stage."""
        design, pool = self.design, self._pool
        coarser = NO_MAP
        for number, (grid, own, maps) in reversed(self.stages.items()):
            for n, size in enumerate(design.sizes[number], 1):
                layers.apply(pool, *own[n], size, maps[n], coarser, grid[1], maps[n + 1])
                coarser = NO_MAP
            coarser = maps[-1]

    def last_layer(self, stage: int, plane: int) -> tuple[int, Array, Array, Array]:
        """The stage that gives a plane's logits at `stage`, their table and biases, and its map."""
        number, outputs = self.design.logits_of(stage, plane)
        (table, biases), hidden = self.stages[number].layers[-1], self.stages[number].maps[-1]
        rows = table.reshape(len(biases) // QUAD, -1)[outputs.start // QUAD : outputs.stop // QUAD]
        return number, rows.reshape(-1, table.shape[1]), biases[outputs], hidden
