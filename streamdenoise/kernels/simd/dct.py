"""The DCT of 8x8 blocks."""

import math
from typing import Any

from numba.extending import intrinsic

from streamdenoise.kernels.simd.blocks import BLOCK, transposed
from streamdenoise.kernels.simd.vector import joined, split

_FUSE = ("contract",)


def _weighted(builder: Any, rows: list[Any], weights: list[float]) -> Any:
    products = [
        builder.fmul(row, row.type([weight] * row.type.count), flags=_FUSE)
        for row, weight in zip(rows, weights, strict=True)
    ]
    result = products[0]
    for product in products[1:]:
        result = builder.fadd(result, product, flags=_FUSE)
    return result


def _odd_basis(size: int) -> list[list[float]]:
    """Half of each odd cosine, scaled for eight points. The matrix is symmetric."""
    odd = range(1, size, 2)
    return [[math.cos(math.pi * k * n / (2 * size)) / 2 for n in odd] for k in odd]


def _forward(builder: Any, rows: list[Any]) -> list[Any]:
    """Mirrored sums hold the even cosines and differences the odd ones, at every size."""
    if len(rows) == 1:
        return [_weighted(builder, rows, [BLOCK**-0.5])]
    pairs = list(zip(rows[: len(rows) // 2], reversed(rows), strict=False))
    differences = [builder.fsub(*pair) for pair in pairs]
    even = _forward(builder, [builder.fadd(*pair) for pair in pairs])
    odd = [_weighted(builder, differences, cosine) for cosine in _odd_basis(len(rows))]
    return [row for pair in zip(even, odd, strict=True) for row in pair]


@intrinsic
def dct(_: Any, block: Any) -> Any:
    """Orthonormal. The result is left transposed: row by frequency across, lane by that down."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        halfway = transposed(builder, _forward(builder, split(builder, args[0], BLOCK)))
        return joined(builder, _forward(builder, halfway))

    return block(block), emit
