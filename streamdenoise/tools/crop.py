"""Chooses the parts of a picture that best show what a filter does."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamdenoise.errors import ConfigError
from streamdenoise.frame import Array

_CELL = 4  # means of cells this wide show edges, and little of the noise
_SMOOTH_SLOPE = 2  # grey levels from one cell to the next


class Crop(NamedTuple):
    left: int
    top: int
    width: int
    height: int

    def of(self, picture: Array) -> Array:
        return picture[self.top : self.top + self.height, self.left : self.left + self.width]


def crop_around(picture: Array, size: tuple[int, int], centre: tuple[int, int]) -> Crop:
    rows, columns = picture.shape[:2]
    x, y = centre
    if not (0 <= x < columns and 0 <= y < rows):
        raise ConfigError(f"the point {x},{y} lies outside the picture of {columns}x{rows}")
    width, height = min(size[0], columns), min(size[1], rows)
    left = min(max(x - width // 2, 0), columns - width)
    top = min(max(y - height // 2, 0), rows - height)
    return Crop(left, top, width, height)


def telling_crop(picture: Array, size: tuple[int, int]) -> Crop:
    """A crop of an 8-bit RGB picture with both edges, which filters harm, and smooth areas."""
    if min(picture.shape[:2]) < 2 * _CELL:
        return crop_around(picture, size, (0, 0))
    cells = _cells(picture)
    slope = np.hypot(*np.gradient(cells.mean((1, 3))))
    # The cap lets many edges outweigh one very hard one.
    edges = _window_means(np.minimum(slope, np.percentile(slope, 99)), size)
    smooth = _window_means(slope <= max(np.percentile(slope, 60), _SMOOTH_SLOPE), size)
    return _at_highest(edges * (smooth + 0.1) * _grain(cells, size) ** 0.25, picture, size)


def smooth_crop(picture: Array, size: tuple[int, int]) -> Crop:
    """A crop with grain and little else. Black bars and clipped areas have none."""
    if min(picture.shape[:2]) < _CELL:
        return crop_around(picture, size, (0, 0))
    cells = _cells(picture)
    means = cells.mean((1, 3), dtype=np.float64)
    variance = _window_means(means**2 + cells.var((1, 3)), size) - _window_means(means, size) ** 2
    # The power decides between grain and a fine texture, which looks alike but is stronger.
    return _at_highest(_grain(cells, size) / (variance + 1) ** 1.2, picture, size)


def _grain(cells: Array, size: tuple[int, int]) -> Array:
    """The variance within cells; a geometric mean, which a few edges hardly raise."""
    return np.exp(_window_means(np.log(cells.var((1, 3)) + 0.01), size))


def _cells(picture: Array) -> Array:
    """The grey levels, with each cell's own rows and columns as axes 1 and 3."""
    rows, columns = (side // _CELL for side in picture.shape[:2])
    grey = picture[: rows * _CELL, : columns * _CELL].mean(2, dtype=np.float32)
    return grey.reshape(rows, _CELL, columns, _CELL)


def _window_means(cells: Array, size: tuple[int, int]) -> Array:
    """For each place at which a crop of `size` fits."""
    for axis, side in enumerate(reversed(size)):
        cells = sliding_window_view(cells, min(max(side // _CELL, 1), cells.shape[axis]), axis)
        cells = cells.mean(-1)
    return cells


def _at_highest(score: Array, picture: Array, size: tuple[int, int]) -> Crop:
    top, left = divmod(int(score.argmax()), score.shape[1])
    crop = crop_around(picture, size, (0, 0))
    rows, columns = picture.shape[:2]
    return crop._replace(
        left=min(left * _CELL, columns - crop.width), top=min(top * _CELL, rows - crop.height)
    )
