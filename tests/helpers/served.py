"""A served run of a noisy picture: dark on the left, bright on the right."""

from contextlib import contextmanager
from urllib.parse import urlsplit

import numpy as np

from tests.helpers.jobs import running_job
from tests.helpers.servers import wait_until

SIZE, DARK, BRIGHT, SIGMA = (160, 90), 70, 170, 8


def noisy_clip(path, frames=3000):
    width, height = SIZE
    scene = np.where(np.arange(width) < width // 2, DARK, BRIGHT)
    noise = np.random.default_rng(0).normal(0, SIGMA, (50, height, width))
    pictures = [b"FRAME\n" + each.tobytes() for each in (scene + noise).round().astype(np.uint8)]
    header = f"YUV4MPEG2 W{width} H{height} F25:1 Ip A1:1 Cmono XCOLORRANGE=FULL\n".encode()
    path.write_bytes(header + b"".join(pictures[number % 50] for number in range(frames)))
    return path


@contextmanager
def served(clip, *outputs, serve="0", **options):
    """The job, once a frame has come, with its `port`."""
    with running_job(clip, *outputs, serve=serve, **options) as job:
        job.port = urlsplit(job.url).port
        wait_until(lambda: job.runner.written > 1)
        yield job
