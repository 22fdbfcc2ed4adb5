"""The segments that one camera has written to one folder, as a ledger beside them lists them.

Nothing else is ever deleted: not a file that merely has a fitting name, nor one that has been
changed or replaced since.
"""

import hashlib
import json
import os
import shutil
import stat
import threading
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from streamdenoise.errors import ConfigError, MediaError
from streamdenoise.media.writing.target import replace_text, writing

VERSION = 1
_LEAST_ROOM = 2**21  # bytes, below which no segment is begun
_HEAD = 1024  # bytes that tell one recording from another
_SLACK = 200  # dead lines that the ledger may have, beyond as many as it has live ones


class Entry(NamedTuple):
    size: int = 0
    time: float = 0.0  # of the last writing; 0 while the file is open
    head: str = ""  # a digest, once there is enough of the file


class Archive:
    """The camera's thread says what it `begins` and `ends`. Another does the rest."""

    def __init__(self, folder: Path, camera: str) -> None:
        self.folder, self._ledger = folder, folder / f".streamdenoise-{camera}.jsonl"
        self.size = 0  # of the finished segments
        self._entries: dict[str, Entry] = {}  # by path within the folder, oldest first
        self._open: set[str] = set()
        self._unsynced: set[str] = set()
        self._lines, self._lock = 0, threading.RLock()
        self._read()

    @property
    def free(self) -> int | None:
        try:
            return shutil.disk_usage(self.folder).free
        except OSError:
            return None

    def check_room(self) -> None:
        if (free := self.free) is not None and free < _LEAST_ROOM:
            raise MediaError(f"cannot write to {self.folder}: the disk is full")

    def begins(self, path: Path) -> None:
        name = path.relative_to(self.folder).as_posix()
        with self._lock, writing(self._ledger):
            self._append(name, Entry())
            self._drop(name)
            self._entries[name] = Entry()
            self._open.add(name)

    def ends(self, path: Path) -> None:
        name = path.relative_to(self.folder).as_posix()
        with self._lock:
            if name in self._open:
                self._open.remove(name)
                self._unsynced.add(name)
                self._note(name, self._found(name))

    def sync(self) -> None:
        """So that a power cut takes only the last seconds."""
        with self._lock:
            due, self._unsynced = self._open | self._unsynced, set()
            for name in (each for each in self._open if not self._entries[each].head):
                if (found := self._found(name)) and found.head:
                    self._note(name, Entry(head=found.head))
        files = [self.folder / name for name in due]
        for path in {*files, *(file.parent for file in files), *[self._ledger] * bool(due)}:
            with suppress(OSError):  # Windows cannot sync a folder, and need not
                descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
                try:
                    os.fsync(descriptor)
                finally:
                    os.close(descriptor)

    def oldest(self) -> float | None:
        """When the first of the finished segments ended."""
        with self._lock:
            return next((entry.time for entry in self._entries.values() if entry.time), None)

    def size_with_open(self) -> int:
        with self._lock:
            return self.size + sum(
                found.size for found in filter(None, map(self._found, self._open))
            )

    def delete_oldest(self) -> None:
        """Raises OSError if it must stay for now."""
        with self._lock:
            name, entry = next(item for item in self._entries.items() if item[1].time)
        path = self.folder / name
        if not self._ledger.exists():
            raise FileNotFoundError(0, "its folder or ledger has gone")
        if (found := self._found(name)) and (found.size, found.head) == (entry.size, entry.head):
            path.unlink()
            with suppress(OSError):  # a dated folder goes with its last file
                for folder in list(Path(name).parents)[:-1]:
                    (self.folder / folder).rmdir()
        with self._lock:
            if self._entries.get(name) == entry:
                self._note(name, None)

    def _found(self, name: str) -> Entry | None:
        path = self.folder / name
        with suppress(OSError):
            if stat.S_ISREG((status := path.lstat()).st_mode):
                with path.open("rb") as file:
                    head = file.read(_HEAD)
                digest = hashlib.sha256(head).hexdigest()[:12] if len(head) == _HEAD else ""
                return Entry(status.st_size, status.st_mtime, digest)
        return None

    def _drop(self, name: str) -> None:
        self.size -= self._entries.pop(name, Entry()).size

    def _take(self, name: str, entry: Entry | None) -> None:
        if entry is None:
            self._drop(name)
        else:
            self.size += entry.size - self._entries.get(name, Entry()).size
            self._entries[name] = entry

    def _note(self, name: str, entry: Entry | None) -> None:
        """A line that a full disk refuses is made good when the ledger is next written whole."""
        self._take(name, entry)
        try:
            if self._lines > 2 * len(self._entries) + _SLACK:
                self._rewrite()
            else:
                self._append(name, entry)
        except OSError:
            self._lines = 2**31

    def _append(self, name: str, entry: Entry | None) -> None:
        if not self._ledger.exists():
            self._rewrite()
        with self._ledger.open("a", encoding="ascii") as ledger:
            ledger.write("\n" + json.dumps([name, *(entry or ())]))  # after any line cut short
        self._lines += 1

    def _rewrite(self) -> None:
        lines = [{"version": VERSION}, *([name, *entry] for name, entry in self._entries.items())]
        replace_text(self._ledger, "\n".join(map(json.dumps, lines)))
        self._lines = len(self._entries)

    def _read(self) -> None:
        with writing(self._ledger):
            lines = self._ledger.read_bytes().splitlines() if self._ledger.exists() else []
        for line in lines:
            try:
                parsed = json.loads(line)
            except ValueError:
                continue
            if isinstance(parsed, dict) and parsed.get("version") != VERSION:
                raise ConfigError(f"{self._ledger} is of a later version; upgrade streamdenoise")
            match parsed:
                case [str(name), int(size), float(time), str(head)] if _lies_within(name):
                    self._take(name, Entry(size, time, head))
                case [str(name)]:
                    self._take(name, None)
        self._lines = len(lines)
        for name, left_open in [item for item in self._entries.items() if not item[1].time]:
            found = self._found(name)
            self._note(name, found if found and left_open.head in ("", found.head) else None)


def _lies_within(name: str) -> bool:
    return not (Path(name).anchor or ".." in Path(name).parts)
