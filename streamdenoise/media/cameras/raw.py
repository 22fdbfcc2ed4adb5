"""A driver's uncompressed buffer as plain rows, plane after plane."""

import numpy as np

from streamdenoise.frame import Array

# For each plane: bytes of a row to a pixel of the picture, its stride over the first plane's, and
# rows of the picture to one of its own.
_PLANES: dict[str, list[tuple[float, float, int]]] = {
    "yuyv422": [(2, 1, 1)],
    "uyvy422": [(2, 1, 1)],
    "gray": [(1, 1, 1)],
    "nv12": [(1, 1, 1), (1, 1, 2)],
    "yuv420p": [(1, 1, 1), (0.5, 0.5, 2), (0.5, 0.5, 2)],
}


def plain_size(pixel_format: str, size: tuple[int, int]) -> int:
    return sum(
        int(size[0] * share) * -(-size[1] // step) for share, _, step in _PLANES[pixel_format]
    )


def plain_rows(
    data: Array, pixel_format: str, size: tuple[int, int], stride: int, first_field: int | None
) -> tuple[bytes, int]:
    """And how many there are. OpenCV copies only as many bytes as rows without padding would have,
    so the last of padded rows may be missing. `first_field` is the row, 0 or 1, of the field that
    is stored first, where one is stored after the other."""
    (width, height), flat, layout = size, data.reshape(-1).view(np.uint8), _PLANES[pixel_format]
    stride = max(stride, int(width * layout[0][0]))
    planes, whole, at = [], height, 0
    for share, of_stride, step in layout:
        length, rows = int(stride * of_stride), -(-height // step)
        there = min(max(len(flat) - at, 0) // length, rows)
        plane = flat[at : at + there * length].reshape(there, length)[:, : int(width * share)]
        if first_field is not None and there == rows:
            woven, first = np.empty_like(plane), (rows + 1 - first_field) // 2
            woven[first_field::2], woven[1 - first_field :: 2] = plane[:first], plane[first:]
            plane = woven
        planes.append((plane, step))
        whole, at = whole if there == rows else min(whole, there * step & ~1), at + rows * length
    return b"".join(plane[: -(-whole // step)].tobytes() for plane, step in planes), whole
