"""Which input of a batch goes to which output."""

import os
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

from streamdenoise.errors import ConfigError
from streamdenoise.media.reading.names import OUTPUT_SUFFIXES
from streamdenoise.media.reading.source import identity

# Looked for in folders, but not written: these become Matroska, which holds nearly anything.
_READ_ONLY_SUFFIXES = (
    *(".3gp", ".3g2", ".asf", ".dv", ".flv", ".m2t", ".m2v", ".mod", ".mpeg", ".mpg", ".mxf"),
    *(".ogv", ".qt", ".tod", ".vob", ".wmv"),
)


@dataclass(frozen=True)
class Item:
    source: Path
    target: Path


def plan(inputs: Sequence[Path], out_dir: Path) -> list[Item]:
    """The same inputs always get the same outputs, which is what lets a batch resume."""
    if os.path.exists(out_dir) and not os.path.isdir(out_dir):
        raise ConfigError(f"--out-dir {out_dir} is not a folder")
    found: dict[str, tuple[Path, Path]] = {}
    for given in inputs:
        for source, name in _expand(given, out_dir):
            found.setdefault(os.path.abspath(source), (source, _writable(name)))
    if not found:
        raise ConfigError(f"no videos or images in {', '.join(map(str, inputs))}")
    items = [Item(source, out_dir / name) for source, name in _apart(list(found.values()))]
    sources = {identity(item.source) for item in items} - {None}
    for item in items:
        if identity(item.target) in sources:
            raise ConfigError(f"{item.target} is an input; choose another --out-dir")
    return items


def _expand(given: Path, out_dir: Path) -> Iterator[tuple[Path, Path]]:
    """Each file, and its place below the output folder."""
    if not os.path.isdir(given):
        yield given, Path(given.name)
        return
    unreadable: list[OSError] = []
    outputs = identity(out_dir)
    for folder, folders, names in os.walk(given, onerror=unreadable.append):
        folders[:] = sorted(
            name
            for name in folders
            if not name.startswith(".") and identity(Path(folder, name)) != outputs
        )
        for path in (Path(folder, name) for name in sorted(names) if not name.startswith(".")):
            if path.suffix.lower() in OUTPUT_SUFFIXES + _READ_ONLY_SUFFIXES:
                yield path, path.relative_to(given)
    if unreadable:
        raise ConfigError(f"cannot list {unreadable[0].filename}: {unreadable[0].strerror}")


def _writable(name: Path) -> Path:
    return name if name.suffix.lower() in OUTPUT_SUFFIXES else Path(f"{name}.mkv")


def _apart(pairs: list[tuple[Path, Path]]) -> Iterator[tuple[Path, Path]]:
    """Namesakes get the folders that tell them apart; if none does, a number."""
    namesakes = defaultdict(list)
    for source, name in pairs:
        namesakes[_key(name)].append(Path(os.path.abspath(source)).parent)
    taken = {key for key, folders in namesakes.items() if len(folders) == 1}
    for source, name in pairs:
        folders = namesakes[_key(name)]
        if len(folders) > 1:
            levels = zip(*(folder.parts[1:] for folder in folders), strict=False)
            shared = sum(1 for _ in takewhile(lambda names: len(set(names)) == 1, levels))
            own = Path(os.path.abspath(source)).parent.parts[1 + shared :]
            name = plain = Path(*own, name.name) if own else name
            number = 1
            while _key(name) in taken:
                number += 1
                name = plain.with_stem(f"{plain.stem} ({number})")
            taken.add(_key(name))
        yield source, name


def _key(name: Path) -> str:
    """Equal for names that Windows or macOS takes for one."""
    return unicodedata.normalize("NFC", str(name)).casefold()
