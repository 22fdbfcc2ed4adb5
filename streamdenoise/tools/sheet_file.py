"""Writes the picture of a comparison as carefully as any other output."""

from collections.abc import Sequence
from pathlib import Path

from PIL import Image

from streamdenoise.errors import ConfigError
from streamdenoise.media.base import Source
from streamdenoise.media.writing.target import Target, check_outputs, writing


def check_sheet_path(path: Path, sources: Sequence[Source], *, overwrite: bool) -> None:
    """Refuse before the work what would fail after it."""
    if path.suffix.lower() != ".png":
        raise ConfigError(f"{path}: the picture must be a .png, which shows noise as it is")
    for source in sources:
        check_outputs([path], source, overwrite=overwrite)
    Target(path).discard()


def save_sheet(sheet: Image.Image, path: Path) -> None:
    target = Target(path)
    try:
        with writing(path):
            sheet.save(target.path, "PNG")
    except BaseException:
        target.discard()
        raise
    target.commit()
