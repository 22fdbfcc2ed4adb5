"""What a batch remembers of each output, so that it skips only what it has made of this input.

The receipts lie in one hidden folder of the output folder, and go wherever that is copied.
"""

import hashlib
import json
import os
from dataclasses import asdict
from enum import Enum, auto
from pathlib import Path

from streamdenoise.media.writing.encoding import Encoding
from streamdenoise.pipeline.config.loading import Config

FOLDER = ".streamdenoise"

_SAMPLED = 1 << 16  # bytes at the start, the middle and the end of a file


class Standing(Enum):
    MISSING = auto()
    FINISHED = auto()
    STALE = auto()  # made by a batch, but of another input or with other settings
    FOREIGN = auto()


class Receipt:
    def __init__(self, out_dir: Path, source: Path, target: Path, recipe: str) -> None:
        name = hashlib.sha256(os.fsencode(target.relative_to(out_dir).as_posix())).hexdigest()
        self._file = out_dir.absolute() / FOLDER / name[:24]
        self._target = target.absolute()
        self._made_from = f"{_fingerprint(source, dated=True)} {recipe}"

    def standing(self) -> Standing:
        if not os.path.isfile(self._target):
            return Standing.MISSING
        made = self._entries().get(_fingerprint(self._target))
        return {None: Standing.FOREIGN, self._made_from: Standing.FINISHED}.get(
            made, Standing.STALE
        )

    def sign(self, draft: Path) -> None:
        """Before the draft takes the target's name. Until then, an earlier output stays known."""
        earlier = _fingerprint(self._target)
        entries = {key: made for key, made in self._entries().items() if key == earlier}
        partial = draft.with_name("receipt")
        partial.write_text(json.dumps(entries | {_fingerprint(draft): self._made_from}))
        self._file.parent.mkdir(exist_ok=True)
        partial.replace(self._file)

    def _entries(self) -> dict[str, str]:
        """By an output's fingerprint, what it was made from."""
        try:
            return dict(json.loads(self._file.read_bytes()))
        except (OSError, ValueError, TypeError):
            return {}


def recipe_of(config: Config, encoding: Encoding) -> str:
    stages = [
        (each.stage.name, each.options.model_dump(exclude_defaults=True)) for each in config.stages
    ]
    chosen = {key: value for key, value in asdict(encoding).items() if value not in (None, {})}
    # Settings that the first receipts did not know count only where they are set.
    tuning = config.tuning
    chosen |= tuning.model_dump(
        exclude={"strength", "chroma_strength", "grain"}, exclude_defaults=True
    )
    recipe = [stages, tuning.strength, tuning.chroma_strength, chosen]
    text = json.dumps(recipe, sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def _fingerprint(path: Path, *, dated: bool = False) -> str:
    """Reading whole videos would make a second run as slow as the disk."""
    if not os.path.isfile(path):
        return ""
    try:
        with path.open("rb") as file:
            status = os.fstat(file.fileno())
            digest = hashlib.sha256(f"{status.st_size} {int(status.st_mtime) * dated}".encode())
            for share in range(3):
                file.seek(max(status.st_size - _SAMPLED, 0) * share // 2)
                digest.update(file.read(_SAMPLED))
    except OSError:
        return ""
    return digest.hexdigest()[:24]
