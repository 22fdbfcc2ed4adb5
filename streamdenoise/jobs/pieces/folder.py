"""The folder beside an output in which its finished pieces wait."""

import hashlib
import logging
import os
import secrets
import shutil
from contextlib import suppress
from pathlib import Path

from streamdenoise.errors import ConfigError
from streamdenoise.jobs.worker import CANCELLED
from streamdenoise.media.writing.target import writing
from streamdenoise.options import switch

log = logging.getLogger(__name__)

_PIECE, _DRAFTS = ".piece", "drafts-"
_LONGEST_NAME = 200  # bytes


class StalePieces(ConfigError):
    """They were made of another input, or with other settings."""


class PieceFolder:
    """A piece's name holds its number, what it was made from, and a checksum of its content."""

    def __init__(self, output: Path, recipe: str) -> None:
        final = Path(os.path.realpath(output))
        name = os.fsencode(final.name)
        stem = final.name if len(name) < _LONGEST_NAME else hashlib.sha256(name).hexdigest()[:24]
        self.folder, self._recipe = final.with_name(f"{stem}.pieces"), recipe
        self.drafts = self.folder / f"{_DRAFTS}{secrets.token_hex(4)}"  # this run's own

    def adopt(self, earlier_recipe: str) -> None:
        with writing(self.folder):
            for piece in self._pieces():
                piece.rename(piece.with_name(piece.name.replace(earlier_recipe, self._recipe)))

    def open(self, *, overwrite: bool) -> None:
        """Clears away what earlier runs left unfinished, which also stops their workers."""
        with writing(self.folder):
            self.folder.mkdir(exist_ok=True)
            stale = [piece for piece in self._pieces() if self._recipe not in piece.name]
            if stale and not overwrite:
                raise StalePieces(
                    f"the input or the settings have changed since the pieces in "
                    f"{self.folder} were made; add {switch('overwrite')} to start afresh"
                )
            if stale:
                log.info("the input or the settings have changed, so the work starts afresh")
            self._drop_drafts()
            for piece in self._pieces():
                if piece in stale or not piece.stem.endswith(_checksum(piece)):
                    piece.unlink()
            self.drafts.mkdir()

    def find(self, number: int) -> Path | None:
        return next(self.folder.glob(f"{number:06}-{self._recipe}-*{_PIECE}"), None)

    def put(self, number: int, draft: Path) -> None:
        draft.replace(self.folder / f"{number:06}-{self._recipe}-{_checksum(draft)}{_PIECE}")

    def close(self, *, keep_pieces: bool) -> None:
        self._drop_drafts()
        with suppress(OSError):
            for piece in [] if keep_pieces else self._pieces():
                piece.unlink()
            self.folder.rmdir()  # unless it holds pieces, or something of the user's

    def _pieces(self) -> list[Path]:
        return list(self.folder.glob(f"??????-*-*{_PIECE}"))

    def _drop_drafts(self) -> None:
        for folder in list(self.folder.glob(f"{_DRAFTS}????????")):
            with suppress(OSError):  # Windows and NFS keep a folder in which a file is open
                (folder / CANCELLED).touch()
            for file in [each for each in folder.glob("*") if each.name != CANCELLED]:
                with suppress(OSError):
                    file.unlink()
            if [each.name for each in folder.glob("*")] in ([], [CANCELLED]):
                shutil.rmtree(folder, ignore_errors=True)


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:12]
