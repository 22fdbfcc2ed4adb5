"""The grid of 4x4 cells on which thresholds, noise and trust vary over a plane."""

CELL = 4


def cell_shape(shape: tuple[int, ...]) -> tuple[int, int]:
    return -(-shape[0] // CELL), -(-shape[1] // CELL)
