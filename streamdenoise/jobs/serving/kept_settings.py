"""What was set on the page, in a file of its own."""

import hashlib
import json
import logging
import os
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

import platformdirs

from streamdenoise.errors import ConfigError
from streamdenoise.media.reading.source import reason
from streamdenoise.media.web.channel import Channel
from streamdenoise.media.writing.target import replace_text

log = logging.getLogger(__name__)

VERSION = 1


def file_for(cameras_file: Path | None, inputs: list[str]) -> Path:
    """`inputs` hold no secret, and tell apart the services that have no file."""
    state = os.environ.get("STATE_DIRECTORY", "").split(os.pathsep)[0]  # from systemd
    if cameras_file:
        return (Path(state) if state else cameras_file.parent) / f"{cameras_file.stem}.page.json"
    digest = hashlib.sha256(json.dumps(inputs).encode()).hexdigest()[:16]
    return Path(state or platformdirs.user_state_path("streamdenoise")) / f"{digest}.page.json"


class KeptSettings:
    """Each is kept with the config's value that it replaced. An edit of that wins."""

    def __init__(self, file: Path) -> None:
        self._file, self._lock = file, threading.Lock()
        self._cameras: dict[str, Any] = {}
        try:
            stored = json.loads(file.read_bytes())
            version, cameras = stored["version"], stored.get("cameras")
            if version <= VERSION:
                self._cameras = dict(cameras)
        except FileNotFoundError:
            return
        except (OSError, ValueError, TypeError, LookupError, RecursionError) as error:
            why = reason(error) if isinstance(error, OSError) else "it is damaged"
            log.warning("what was set on the page is lost: cannot read %s: %s", file, why)
            return
        if version > VERSION:
            raise ConfigError(f"{file} is of a later version; upgrade streamdenoise, or remove it")

    def restore(self, channel: Channel) -> None:
        configured = channel.tuning.configured.model_dump(mode="json")
        with suppress(ValueError, TypeError, LookupError, AttributeError):
            kept = self._cameras[channel.camera]
            unedited = (n for n in kept["set"] if kept["over"].get(n) == configured.get(n))
            channel.tuning.change({name: kept["set"][name] for name in unedited})
        channel.tuning.on_change = lambda: self.save(channel)

    def save(self, channel: Channel) -> None:
        with self._lock:
            changes = channel.tuning.changes
            configured = channel.tuning.configured.model_dump(mode="json")
            entry = {"set": changes, "over": {n: configured[n] for n in changes if n in configured}}
            if self._cameras.get(channel.camera) == (entry if changes else None):
                return
            others = {name: each for name, each in self._cameras.items() if name != channel.camera}
            try:
                self._write(others | ({channel.camera: entry} if changes else {}))
                channel.complaint = ""
            except OSError as error:
                complaint = f"These settings will not be kept: {self._file}: {reason(error)}"
                if complaint != channel.complaint:
                    log.warning("%s", complaint)
                channel.complaint = complaint

    def _write(self, cameras: dict[str, Any]) -> None:
        self._file.parent.mkdir(parents=True, exist_ok=True)
        replace_text(self._file, json.dumps({"version": VERSION, "cameras": cameras}, indent=2))
        self._cameras = cameras
