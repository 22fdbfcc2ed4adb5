"""Set up `.venv` in the checkout, with nothing but Python, and run something in it.

python scripts/bootstrap.py demo [--show]     any command of streamdenoise
python scripts/bootstrap.py test [ARGUMENTS]  the tests; the arguments go to pytest
python scripts/bootstrap.py lint              ruff and mypy
"""

from __future__ import annotations  # so that an old Python gets as far as the message

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
OLDEST_PYTHON = (3, 11)


def install(extras: str) -> None:
    """Does nothing if this version of pyproject.toml is installed already."""
    if not PYTHON.exists():
        venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
    stamp = ENVIRONMENT / f"installed{extras}"
    version = hashlib.sha256((ROOT / "pyproject.toml").read_bytes()).hexdigest()
    if stamp.exists() and stamp.read_text() == version:
        return
    print(f"Installing into {ENVIRONMENT}; this takes a minute, once.", file=sys.stderr)
    run("pip", "install", "--quiet", "--editable", f".{extras}", folder=ROOT)
    stamp.write_text(version)


def run(*command: str, folder: Path | None = None) -> None:
    with subprocess.Popen([PYTHON, "-m", *command], cwd=folder) as process:
        try:
            process.wait()
        except KeyboardInterrupt:  # the command got it too, and may have a file to finish
            process.wait()
    if process.returncode:
        sys.exit(process.returncode)


def main(arguments: list[str]) -> None:
    if sys.version_info < OLDEST_PYTHON:
        sys.exit("streamdenoise needs Python {}.{} or newer".format(*OLDEST_PYTHON))
    if not arguments:
        sys.exit(__doc__)
    install("[dev]" if arguments[0] in ("test", "lint") else "")
    if arguments[0] == "test":
        run("pytest", "--numprocesses=auto", "--maxprocesses=4", *arguments[1:], folder=ROOT)
    elif arguments[0] == "lint":
        run("ruff", "check", ".", folder=ROOT)
        run("ruff", "format", "--check", ".", folder=ROOT)
        run("mypy", folder=ROOT)
    else:
        run("streamdenoise", *arguments)


if __name__ == "__main__":
    main(sys.argv[1:])
