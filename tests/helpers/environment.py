"""What the tests need from outside the repository. They skip without it, except in CI."""

import contextlib
import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
FOOTAGE = Path(os.environ.get("STREAMDENOISE_FOOTAGE", ROOT.parent / "shared" / "footage"))

needs_footage = pytest.mark.skipif(
    not FOOTAGE.is_dir(), reason="no measuring footage; set STREAMDENOISE_FOOTAGE to its folder"
)
needs_torch = pytest.mark.skipif(
    not (importlib.util.find_spec("torch") or os.environ.get("CI")),
    reason='needs PyTorch; pip install -e ".[train]"',
)


def needs_tools(*names):
    missing = [name for name in names if not shutil.which(name)]
    return pytest.mark.skipif(
        bool(missing) and not os.environ.get("CI"), reason=f"needs {', '.join(missing)}"
    )


def command(*args):
    return [sys.executable, "-m", "streamdenoise", *map(str, args)]


def run_cli(*args, **options):
    options = {"capture_output": True, "text": True, "timeout": 300} | options
    return subprocess.run(command(*args), **options)


@contextlib.contextmanager
def started(*args, **options):
    with subprocess.Popen(command(*args), **options) as process:
        try:
            yield process
        finally:
            process.kill()
