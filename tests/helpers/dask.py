"""A real Dask cluster on loopback."""

import subprocess
import sys
from contextlib import ExitStack, contextmanager

from tests.helpers.environment import ROOT


@contextmanager
def dask_cluster(workers):
    """The scheduler's process and the workers', each with its `address`."""
    with ExitStack() as running:

        def node(*scheduler):
            command = [sys.executable, "-m", "tests.helpers.cluster", *scheduler]
            process = subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True)
            running.enter_context(process)
            running.callback(process.kill)
            process.address = process.stdout.readline().strip()
            assert process.address.startswith("tcp://127.0.0.1:")
            return process

        scheduler = node()
        yield scheduler, [node(scheduler.address) for _ in range(workers)]
