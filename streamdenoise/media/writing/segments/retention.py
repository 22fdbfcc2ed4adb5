"""Syncs all cameras' recordings and deletes the oldest, on a thread that holds up no frame."""

import logging
import os
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from streamdenoise.media.reading.source import reason
from streamdenoise.media.writing.segments.archive import Archive
from streamdenoise.threads import Thread

log = logging.getLogger(__name__)

ROUND_S = 1.0


@dataclass(frozen=True)
class Keep:
    """For one camera's segments together. None sets no limit."""

    seconds: float | None = None
    size: int | None = None
    free: int | None = None  # bytes on their disk


class Retention:
    def __init__(self) -> None:
        self._archives: dict[str, dict[Path, Archive]] = {}  # by camera and folder
        self._rules: dict[str, Keep] = {}
        self._stuck: set[Archive] = set()  # in this round
        self._said: set[str] = set()
        self._lock, self._closing = threading.Lock(), threading.Event()
        self._thread = Thread("retention", self._run)
        self._thread.start()

    def archive(self, camera: str, folder: Path) -> Archive:
        with self._lock:
            if known := self._archives.get(camera, {}).get(folder):
                return known
        opened = Archive(folder, camera)
        with self._lock:
            return self._archives.setdefault(camera, {}).setdefault(folder, opened)

    def set_rules(self, rules: dict[str, Keep]) -> None:
        """By camera. Nothing of any other is deleted."""
        self._rules = rules

    def close(self) -> None:
        self._closing.set()
        self._thread.join()

    def tidy(self) -> None:
        with self._lock:
            cameras = {name: [*folders.values()] for name, folders in self._archives.items()}
        for archive in (each for own in cameras.values() for each in own):
            archive.sync()
        self._stuck.clear()
        disks: dict[int, dict[Archive, int]] = {}
        for name, own in cameras.items():
            keep = self._rules.get(name, Keep())
            self._delete(own, partial(_is_beyond, keep, own))
            for archive in own:
                if keep.free and os.path.isdir(archive.folder):
                    disks.setdefault(archive.folder.stat().st_dev, {})[archive] = keep.free
        for wanted in disks.values():
            self._delete([*wanted], partial(_lacks_room, wanted))

    def _run(self) -> None:
        closing = False
        while not closing:
            closing = self._closing.wait(ROUND_S)
            try:
                self.tidy()
            except OSError as error:
                self._say_once(f"cannot look after the recordings: {reason(error)}")

    def _delete(self, archives: list[Archive], is_due: Callable[[Archive, float], bool]) -> None:
        """The oldest segment that is due, whoever's it is, for as long as there is one."""
        deadline = time.monotonic() + ROUND_S  # syncing must not wait for a long clearance
        while time.monotonic() < deadline:
            ends = {each: end for each in archives if (end := each.oldest()) is not None}
            by_age = sorted(ends.keys() - self._stuck, key=ends.__getitem__)
            if not (archive := next((each for each in by_age if is_due(each, ends[each])), None)):
                return
            try:
                archive.delete_oldest()
            except OSError as error:
                self._stuck.add(archive)
                self._say_once(
                    f"cannot delete the oldest file in {archive.folder}: {reason(error)}"
                )

    def _say_once(self, warning: str) -> None:
        if warning not in self._said:
            self._said.add(warning)
            log.warning("%s", warning)


def _is_beyond(keep: Keep, own: list[Archive], _: Archive, ended: float) -> bool:
    too_old = keep.seconds is not None and time.time() - ended > keep.seconds
    return too_old or (keep.size is not None and sum(a.size_with_open() for a in own) > keep.size)


def _lacks_room(wanted: dict[Archive, int], archive: Archive, _: float) -> bool:
    return (free := archive.free) is not None and free < wanted[archive]
