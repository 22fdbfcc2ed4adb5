"""Processes that run one of this package's modules."""

import os
import subprocess
import sys
from typing import Any


def start_module(
    module: str, environment: dict[str, str] | None = None, **settings: Any
) -> "subprocess.Popen[bytes]":
    """In a fresh interpreter, since multiprocessing would run the embedding program's main again.
    It gets its orders on standard input, where other users cannot read them."""
    path = {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module],
        stdin=subprocess.PIPE,
        env=os.environ | path | {"OPENBLAS_NUM_THREADS": "1"} | (environment or {}),
        **settings,
    )
