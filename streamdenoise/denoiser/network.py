"""The small networks that weigh evidence. `scripts/training/train.py` makes their weights."""

import functools
from pathlib import Path

import numpy as np

from streamdenoise.buffers import aligned_zeros
from streamdenoise.frame import Array
from streamdenoise.kernels.jit import inline, kernel
from streamdenoise.kernels.simd.lanewise import higher
from streamdenoise.kernels.simd.memory import store
from streamdenoise.kernels.simd.stacks import (
    STACK,
    by_layer,
    in_each_layer,
    scatter_stack,
    strides,
)
from streamdenoise.kernels.simd.vector import Lanes
from streamdenoise.kernels.simd.widest import FLOATS, load_floats

WEIGHTS = Path(__file__).with_name("weights.npz")
MOST_HIDDEN = 128
GROUP = 8  # outputs that are summed side by side, which keeps the processor's multipliers busy


@functools.cache
def weights() -> dict[str, Array]:
    with np.load(WEIGHTS) as stored:
        return {name: stored[name].astype(np.float32) for name in stored}


def packed(weight: Array, bias: Array) -> Array:
    """By group of outputs, input and output. The bias stands as a last input."""
    table = np.pad(np.column_stack([weight, bias]), [(0, -len(bias) % GROUP), (0, 0)])
    return np.array(table.reshape(-1, GROUP, table.shape[1]).swapaxes(1, 2), np.float32, order="C")


class Layer:
    """Its bias may depend on a context: facts that are the same for a whole plane."""

    def __init__(self, name: str) -> None:
        stored = weights()
        self._weight, self._bias = stored[f"{name}.weight"], stored[f"{name}.bias"]
        self._context = stored.get(f"{name}.context")
        self.table = packed(self._weight, self._bias)

    def given(self, context: Array) -> Array:
        table = self.table.copy()
        table[:, -1] += _product(self._context, context).reshape(-1, GROUP)
        return table

    def of_one(self, inputs: Array) -> Array:
        return _product(self._weight, inputs) + self._bias


def _product(matrix: Array | None, vector: Array) -> Array:
    """Not `@`: BLAS would start threads that spin, and whose number could change the sum."""
    return np.einsum("ij,j->i", matrix, vector)  # type: ignore[arg-type]


@inline
def outputs_of(table: Array, group: int, flat: Array, first: int, step: int) -> Lanes:
    """A stack of one group's outputs. The inputs lie `step` apart, from `first` on."""
    count = table.shape[1] - 1
    summed = by_layer(table, (group, count, 0))
    for i in range(count):
        summed += by_layer(table, (group, i, 0)) * in_each_layer(
            load_floats(flat, first + i * step)
        )
    return summed


@inline
def hidden_layer(table: Array, work: Array, source: int, target: int) -> None:
    """Within `work`, where each input and each output fills one register."""
    for group in range(len(table)):
        outputs = outputs_of(table, group, work, source, FLOATS)
        store(work, target + group * STACK, higher(outputs, 0))


@kernel
def _apply(table: Array, inputs: Array, count: int, least: float, outputs: Array) -> None:
    for x in range(0, count, FLOATS):
        for group in range(len(table)):
            summed = higher(outputs_of(table, group, inputs, x, count), least)
            scatter_stack(outputs, group * GROUP * count + x, strides(count), summed)


def applied(table: Array, inputs: Array, *, hidden: bool = True) -> Array:
    """To each column of `inputs`, of which there are a multiple of 16."""
    outputs = aligned_zeros((len(table) * GROUP, inputs.shape[1]), np.float32)
    _apply(table, inputs.ravel(), inputs.shape[1], 0.0 if hidden else -np.inf, outputs.ravel())
    return outputs
