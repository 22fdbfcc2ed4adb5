"""Small real files for the tools' tests."""

import numpy as np


def scene(rows=96, columns=128):
    """A ramp with a bright bar on it."""
    picture = np.tile(np.linspace(60, 150, columns), (rows, 1))
    picture[rows // 4 : rows // 2, columns // 4 : columns // 2] = 200
    return picture.astype(np.uint8)


def write_y4m(path, pictures, field_order="p"):
    rows, columns = pictures[0].shape
    header = f"YUV4MPEG2 W{columns} H{rows} F25:1 I{field_order} Cmono\n".encode()
    path.write_bytes(header + b"".join(b"FRAME\n" + each.tobytes() for each in pictures))
    return path


def read_y4m(path, shape):
    body = path.read_bytes().partition(b"\n")[2]
    frames = np.frombuffer(body, np.uint8).reshape(-1, len(b"FRAME\n") + shape[0] * shape[1])
    return frames[:, len(b"FRAME\n") :].reshape(-1, *shape)
