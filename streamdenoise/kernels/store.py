"""Where compiled kernels are kept.

They are read from the chosen folder, which may be shared and read-only, and else from a private
one among the temporary files. Each file starts with a checksum: LLVM ends the process when it is
given damaged code.
"""

import contextlib
import getpass
import hashlib
import os
import secrets
import stat
import tempfile
from collections.abc import Iterator
from pathlib import Path

import platformdirs

_CHECKSUM = hashlib.sha256().digest_size


def chosen_folder() -> Path:
    chosen = os.environ.get("STREAMDENOISE_CACHE_DIR")
    return Path(chosen) if chosen else platformdirs.user_cache_path("streamdenoise")


def _folders(*, make: bool) -> Iterator[Path]:
    with contextlib.suppress(OSError, RuntimeError, KeyError):  # not writable, or no home at all
        folder = chosen_folder()
        if make:
            folder.mkdir(parents=True, exist_ok=True)
        yield folder
    with contextlib.suppress(OSError):
        user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
        folder = Path(tempfile.gettempdir(), f"streamdenoise-{user}")
        if make:
            folder.mkdir(0o700, exist_ok=True)
        if _is_private(folder):
            yield folder


def _is_private(folder: Path) -> bool:
    """What is found there is run, and anybody could have made a folder of that name."""
    found = folder.lstat()
    ours = not hasattr(os, "getuid") or (found.st_uid == os.getuid() and not found.st_mode & 0o022)
    return ours and stat.S_ISDIR(found.st_mode)


def read(name: str) -> bytes | None:
    for folder in _folders(make=False):
        with contextlib.suppress(OSError):
            stored = (folder / name).read_bytes()
            if hashlib.sha256(stored[_CHECKSUM:]).digest() == stored[:_CHECKSUM]:
                return stored[_CHECKSUM:]
    return None


def write(name: str, content: bytes) -> None:
    """With the permissions of any new file. Where nothing can be written, nothing is."""
    for folder in _folders(make=True):
        partial = folder / f".{secrets.token_hex(8)}"
        try:
            partial.write_bytes(hashlib.sha256(content).digest() + content)
            partial.replace(folder / name)
            return
        except OSError:
            with contextlib.suppress(OSError):
                partial.unlink()


def writable_folder() -> Path | None:
    return next((folder for folder in _folders(make=True) if os.access(folder, os.W_OK)), None)
