"""Fills the compile cache from another process, while a live run shows its frames unfiltered.

A thread would hold the GIL for most of that time, and could not be stopped.
"""

import contextlib
import os
import pickle
import signal
import subprocess
import sys
from dataclasses import replace

from streamdenoise.frame import Format
from streamdenoise.pipeline.config import Config
from streamdenoise.pipeline.engine import warm_up


class Compiler:
    """Whatever it fails to do, the run compiles for itself afterwards."""

    def __init__(self, config: Config, frame_format: Format, *, every_level: bool) -> None:
        # A user's own stage may not be importable there, and has no kernels in this cache.
        ours = (
            each for each in config.stages if each.stage.__module__.startswith("streamdenoise.")
        )
        order = pickle.dumps((replace(config, stages=tuple(ours)), frame_format, every_level))
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        )
        assert self._process.stdin
        with contextlib.suppress(OSError), self._process.stdin as pipe:
            pipe.write(order)

    @property
    def busy(self) -> bool:
        return self._process.poll() is None

    def close(self) -> None:
        """What it has compiled so far stays in the cache."""
        self._process.kill()
        self._process.wait()


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the run, which then ends us
    config, frame_format, every_level = pickle.load(sys.stdin.buffer)
    warm_up(config, frame_format, every_level=every_level)


if __name__ == "__main__":
    main()
