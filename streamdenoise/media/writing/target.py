"""An output file that takes its name only when it is whole."""

import logging
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from streamdenoise.errors import ConfigError, MediaError
from streamdenoise.media.base import Source
from streamdenoise.media.reading.source import FileSource, identity, reason
from streamdenoise.options import switch

log = logging.getLogger(__name__)

_STEM_KEPT = 40  # characters, so that the longest legal name still leaves room for the rest


def check_outputs(paths: Iterable[Path], source: Source, *, overwrite: bool) -> None:
    """Refuse to write over the input, or over anything else unasked."""
    inputs = source.identities() if isinstance(source, FileSource) else {identity(source.name)}
    existing = [path for path in paths if os.path.isfile(path)]
    for path in existing:
        if identity(path) in inputs:
            raise ConfigError(f"{path} is the input, which is never written over")
    refuse_existing(existing, overwrite=overwrite)


def refuse_existing(existing: list[Path], *, overwrite: bool) -> None:
    if existing and not overwrite:
        raise ConfigError(f"{existing[0]} exists; add {switch('overwrite')} to replace it")


@contextmanager
def writing(name: object) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise MediaError(f"cannot write {name}: {reason(error)}") from error


def warn_unkept(name: object, things: Iterable[str]) -> None:
    if listed := ", ".join(things):
        log.warning("%s cannot keep: %s", name, listed)


class Target:
    """Write to `path`, then `commit` or `discard`.

    A recording cannot be made again, so it is written under its own name where that is free, and
    is never discarded. A pipe or a device is written directly. `within` is a folder on the same
    disk for the unfinished file, which otherwise lies beside its name. A `claimed` file is one that
    the caller has just made, empty.
    """

    def __init__(
        self,
        name: Path,
        *,
        recording: bool = False,
        within: Path | None = None,
        claimed: bool = False,
    ) -> None:
        self.name = name
        self._recording = recording
        self._final = Path(os.path.realpath(name))
        if os.path.isdir(name):
            raise MediaError(f"cannot write {name}: it is a folder")
        self.is_stream = os.path.exists(name) and not os.path.isfile(name)
        self.replaces = os.path.isfile(name) and not claimed
        if self.is_stream or claimed:
            self.path = self._final = name.absolute()
            return
        if not os.path.isdir(self._final.parent):
            raise MediaError(f"cannot write {name}: there is no folder {name.parent}")
        if self.replaces and not os.access(name, os.W_OK):
            raise MediaError(f"cannot write {name}: it is read-only")
        self.path = self._final if recording and not self.replaces else self._beside()
        self.path = within / self.path.name if within else self.path
        with writing(name):
            with suppress(FileNotFoundError):
                self._final.stat()  # a name that is too long fails now, not after the work
            self.path.touch(exist_ok=False)
        if recording and self.replaces:
            log.info("recording to %s, which replaces %s at the end", self.path, name)

    def spare_earlier(self, *, in_any_case: bool) -> None:
        """A part is no replacement for a whole: it gets a name of its own. A recording is whole."""
        if (self.replaces or in_any_case) and not (self._recording or self.is_stream):
            state = "is as it was" if self.replaces else "is not finished"
            self._final, self.replaces = self.path.with_suffix(""), False
            log.info("%s %s; the part that was done is in %s", self.name, state, self._final)

    def commit(self) -> None:
        if self.path == self._final:
            return
        if not self.replaces and os.path.lexists(self._final):
            raise MediaError(f"{self.name} appeared during the run; the result is in {self.path}")
        with writing(self.name):
            if self.replaces:
                with self.path.open("rb+") as file:
                    os.fsync(file.fileno())  # or a power cut could take both old and new
                with suppress(OSError):
                    shutil.copymode(self._final, self.path)
            self.path.replace(self._final)
        self.path = self._final

    def discard(self, *, has_frames: bool = False) -> None:
        if self._recording and has_frames:
            log.warning("what was recorded so far is in %s", self.path)
        elif not self.is_stream:
            with suppress(OSError):
                self.path.unlink()

    def _beside(self) -> Path:
        stem = f"{self._final.stem[:_STEM_KEPT]}.{secrets.token_hex(4)}"
        if self._recording:
            return self._final.with_name(stem + self.name.suffix)
        return self._final.with_name(f"{stem}{self.name.suffix}.part")


def replace_text(path: Path, text: str) -> None:
    """After a power cut, the file holds the old text or the new, whole."""
    draft = path.with_suffix(".part")
    with draft.open("w", encoding="ascii") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
