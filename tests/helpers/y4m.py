"""Small noisy clips, and reading results back."""

import av
import numpy as np

WIDTH, HEIGHT = 96, 64
FLAT = 120


def write_y4m(path, frames=12, rate=30, size=(WIDTH, HEIGHT)):
    """A flat picture under noise of sigma 8, so that the noise left is its deviation."""
    random = np.random.default_rng(0)
    with open(path, "wb") as file:
        file.write(f"YUV4MPEG2 W{size[0]} H{size[1]} F{rate}:1 Ip A1:1 C420jpeg\n".encode())
        for _ in range(frames):
            samples = random.normal(FLAT, 8, size[0] * size[1] * 3 // 2)
            file.write(b"FRAME\n" + samples.round().astype(np.uint8).tobytes())
    return path


def read_luma(path):
    with av.open(str(path)) as container:
        frames = container.decode(video=0)
        return np.array([f.to_ndarray(format="yuv420p")[: f.height] for f in frames])
