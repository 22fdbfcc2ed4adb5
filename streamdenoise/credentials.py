"""Secrets by name, from the environment or from a file."""

import os
from pathlib import Path

from streamdenoise.errors import ConfigError

_LONGEST = 4096  # bytes
withheld: set[str] = set()  # variables that held one; no child process inherits them


def secret(name: str) -> str | None:
    """The variable NAME, the file that NAME_FILE names, or systemd's credential NAME."""
    withheld.add(name)
    if name in os.environ:
        return os.environ[name]
    file, folder = os.environ.get(f"{name}_FILE", ""), os.environ.get("CREDENTIALS_DIRECTORY")
    if not file and not (folder and os.path.lexists(file := os.path.join(folder, name))):
        return None
    try:
        with Path(file).open("rb") as stored:
            content = stored.read(_LONGEST + 1)
    except OSError as error:
        raise ConfigError(f"cannot read the file of {name}: {error.strerror}") from None
    if len(content) > _LONGEST:
        raise ConfigError(f"the file of {name} is past the limit of {_LONGEST} bytes for a secret")
    return os.fsdecode(content).rstrip("\r\n")
