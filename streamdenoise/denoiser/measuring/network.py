"""The dense layers of the network that reads the noise.

Each lane of a register is another case for the network. Its inputs and weights are integers of 16
bits, in pairs, since processors multiply and sum a pair in the time of one float.
"""

import functools

import numpy as np

from streamdenoise.denoiser.weights import weights
from streamdenoise.frame import Array
from streamdenoise.kernels.jit import brief_kernel, inline
from streamdenoise.kernels.simd.fixed import as_shorts, pair_products
from streamdenoise.kernels.simd.lanewise import cast, higher, rounded
from streamdenoise.kernels.simd.memory import store
from streamdenoise.kernels.simd.stacks import (
    by_layer,
    in_each_layer,
    scatter_stack,
    strides,
)
from streamdenoise.kernels.simd.vector import Lanes
from streamdenoise.kernels.simd.widest import FLOATS, load_floats

GROUP = 8  # outputs that are summed side by side, which keeps the processor's multipliers busy
_INPUT_BITS, _WEIGHT_BITS = 8, 12  # after the point
_SUM_OF_ONE = 2.0 ** (_INPUT_BITS + _WEIGHT_BITS)
MOST_WEIGHT = 32767 / 2**_WEIGHT_BITS


class Layer:
    """Its bias may depend on a context: facts that are the same for a whole plane."""

    def __init__(self, name: str) -> None:
        stored = weights()
        self._weight, self._bias = stored[f"{name}.weight"], stored[f"{name}.bias"]
        self._context = stored.get(f"{name}.context")

    @functools.cached_property
    def table(self) -> Array:
        """By group of outputs, pair of inputs and output. The bias stands as a last pair, and an
        odd number of inputs starts with one that counts for nothing."""
        spare, odd = -len(self._bias) % GROUP, self._weight.shape[1] % 2
        whole = np.rint(np.pad(self._weight, [(0, spare), (odd, 0)]) * 2**_WEIGHT_BITS)
        bias = np.rint(np.pad(self._bias, (0, spare)) * _SUM_OF_ONE).astype(np.int32)
        table = np.column_stack([whole.astype(np.int16).view(np.int32), bias])
        return np.ascontiguousarray(table.reshape(-1, GROUP, table.shape[1]).swapaxes(1, 2))

    def given(self, context: Array) -> Array:
        table, change = self.table.copy(), _product(self._context, context) * _SUM_OF_ONE
        table[:, -1] += change.astype(np.int32).reshape(-1, GROUP)
        return table

    def of_one(self, inputs: Array) -> Array:
        return _product(self._weight, inputs) + self._bias


@functools.cache
def layers(network: str, names: tuple[str, ...]) -> list[Layer]:
    return [Layer(f"{network}.{name}") for name in names]


def _product(matrix: Array | None, vector: Array) -> Array:
    """Not `@`: BLAS would start threads that spin, and whose number could change the sum."""
    return np.einsum("ij,j->i", matrix, vector)  # type: ignore[arg-type]


@inline
def paired(first: Lanes, second: Lanes) -> Lanes:
    """Two inputs as the network takes them."""
    low, high = (
        rounded(first * 2.0**_INPUT_BITS, np.int32),
        rounded(second * 2.0**_INPUT_BITS, np.int32),
    )
    return low & 0xFFFF | high << 16


@inline
def _outputs(table: Array, group: int, words: Array) -> Lanes:
    """A stack of one group's outputs, from a register of `words` for each pair of inputs."""
    count = table.shape[1] - 1
    summed = by_layer(table, (group, count, 0))
    for i in range(count):
        inputs = as_shorts(in_each_layer(load_floats(words, i * FLOATS)))
        summed += pair_products(inputs, as_shorts(by_layer(table, (group, i, 0))))
    return cast(summed, np.float32) * (1 / _SUM_OF_ONE)


@brief_kernel
def _apply(table: Array, inputs: Array, least: float, words: Array, outputs: Array) -> None:
    rows, count = inputs.shape
    for x in range(0, count, FLOATS):
        for pair in range(table.shape[1] - 1):
            second = 2 * pair + 1 - rows % 2
            first = load_floats(inputs, (max(second - 1, 0), x))
            store(words, pair * FLOATS, paired(first, load_floats(inputs, (second, x))))
        for group in range(len(table)):
            summed = higher(_outputs(table, group, words), least)
            scatter_stack(outputs, group * GROUP * count + x, strides(count), summed)


def applied(table: Array, inputs: Array, *, hidden: bool = True) -> Array:
    """To each column of `inputs`, of which there are a multiple of 16."""
    outputs = np.empty((len(table) * GROUP, inputs.shape[1]), np.float32)
    words = np.empty((table.shape[1] * FLOATS,), np.int32)
    _apply(table, inputs, 0.0 if hidden else -np.inf, words, outputs.ravel())
    return outputs
