"""Processes that run one of this package's modules, and the messages to and from them."""

import os
import pickle
import subprocess
import sys
from collections.abc import Iterator
from typing import IO, Any

from streamdenoise.credentials import withheld


def start_module(
    module: str, environment: dict[str, str] | None = None, **settings: Any
) -> "subprocess.Popen[bytes]":
    """In a fresh interpreter, since multiprocessing would run the embedding program's main again.
    It gets its orders on standard input, where other users cannot read them."""
    path = {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    inherited = {name: value for name, value in os.environ.items() if name not in withheld}
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module],
        stdin=subprocess.PIPE,
        env=inherited | path | {"OPENBLAS_NUM_THREADS": "1"} | (environment or {}),
        **settings,
    )


def send(pipe: IO[bytes], message: object) -> None:
    pickle.dump(message, pipe, protocol=5)  # which writes planes to the pipe without a copy
    pipe.flush()


def receive(pipe: IO[bytes]) -> Iterator[Any]:
    """Messages until the other side has gone."""
    try:
        while True:
            yield pickle.load(pipe)
    except (EOFError, OSError, pickle.UnpicklingError):
        return
