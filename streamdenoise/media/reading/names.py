"""What a file's name says about it."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from streamdenoise.errors import ConfigError

IMAGE_KINDS = {".png": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG", ".tif": "TIFF", ".tiff": "TIFF"}
IMAGE_KINDS |= {".bmp": "BMP", ".dpx": "DPX", ".exr": "EXR"}
VIDEO_SUFFIXES = (".mp4", ".m4v", ".mov", ".mkv", ".webm", ".avi", ".ts", ".mts", ".m2ts", ".gif")
OUTPUT_SUFFIXES = (*VIDEO_SUFFIXES, ".y4m", *IMAGE_KINDS)

_NUMBER = re.compile(r"%(?:0(\d))?d(?![A-Za-z])")  # so that "100%done.png" is a plain name


def check_output_suffix(location: str) -> None:
    if Path(location).suffix.lower() not in OUTPUT_SUFFIXES:
        raise ConfigError(f"{location}: an output must end in one of {' '.join(OUTPUT_SUFFIXES)}")


@dataclass(frozen=True)
class Sequence:
    """Images named by a pattern such as shot%04d.png. Every other % in it is plain text."""

    folder: Path
    before: str
    digits: int
    after: str

    @staticmethod
    def named(path: Path) -> "Sequence | None":
        return Sequence.counted_in(path) if path.suffix.lower() in IMAGE_KINDS else None

    @staticmethod
    def counted_in(path: Path) -> "Sequence | None":
        """Of any kind of file."""
        numbers = list(_NUMBER.finditer(path.name))
        if not numbers:
            return None
        last = numbers[-1]
        before, after = path.name[: last.start()], path.name[last.end() :]
        return Sequence(path.parent, before, int(last[1] or 1), after)

    def path(self, number: int) -> Path:
        return self.folder / f"{self.before}{number:0{self.digits}d}{self.after}"

    def existing(self) -> dict[int, Path]:
        """In the order of their numbers, which may have gaps."""
        pattern = re.compile(f"{re.escape(self.before)}([0-9]+){re.escape(self.after)}")
        names = os.listdir(self.folder) if os.path.isdir(self.folder) else []
        found = {(int(match[1]), name) for name in names if (match := pattern.fullmatch(name))}
        return {n: self.path(n) for n, name in sorted(found) if self.path(n).name == name}
