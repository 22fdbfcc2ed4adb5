"""Names for segments, from a pattern with a counter or a date. No name is ever used twice."""

import itertools
import os
import re
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

from streamdenoise.errors import ConfigError, MediaError
from streamdenoise.media.reading.names import Sequence
from streamdenoise.media.writing.target import writing
from streamdenoise.options import option

_DATE = re.compile(r"%[YmdHMS]")  # every other % is plain text


def _is_dated(pattern: Path) -> bool:
    return bool(set(_DATE.findall(str(pattern))) - {"%d"})


def is_pattern(name: Path) -> bool:
    return _is_dated(name) or Sequence.counted_in(name) is not None


def fixed_folder(pattern: Path) -> Path:
    """The innermost that is the same for every segment."""
    varies = _is_dated(pattern)
    return next(each for each in pattern.parents if not (varies and _DATE.search(str(each))))


def unknown_codes(pattern: Path) -> list[str]:
    return re.findall(r"%[A-Za-z]", _DATE.sub("", pattern.name))


class Names:
    """%d is the day where there is another code of the date or time, else a counter, as %04d is."""

    def __init__(self, pattern: Path) -> None:
        self._pattern = pattern
        self._is_dated = _is_dated(pattern)
        self._counting: tuple[Sequence, Iterator[int]] | None = None
        if not is_pattern(pattern):
            examples = f"night-%04d{pattern.suffix} or %Y-%m-%d_%H%M%S{pattern.suffix}"
            raise ConfigError(
                f"{pattern}: {option('segment')} needs a counter or a date in the name, "
                f"as in {examples}"
            )

    def claim(self, now: datetime) -> Path:
        """A new, empty file. Making it is the test, so that two runs cannot take the same."""
        self.check_folder()
        paths = self._candidates(now)
        while True:
            path = next(paths)
            with writing(path):
                path.parent.mkdir(parents=True, exist_ok=True)
                try:
                    path.touch(exist_ok=False)
                except FileExistsError:
                    continue
            return path

    def check_folder(self) -> None:
        """Only dated folders are made: any other may be of a disk that has gone."""
        if not os.path.isdir(fixed := fixed_folder(self._pattern)):
            raise MediaError(f"cannot write {self._pattern}: there is no folder {fixed}")

    def _candidates(self, now: datetime) -> Iterator[Path]:
        path = self._pattern
        if self._is_dated:
            path = Path(_DATE.sub(lambda code: now.strftime(code[0]), str(path)))
        if counter := Sequence.counted_in(path):
            return map(counter.path, self._numbers_for(counter))
        further = (path.with_stem(f"{path.stem}_{number}") for number in itertools.count(2))
        return itertools.chain([path], further)

    def _numbers_for(self, counter: Sequence) -> Iterator[int]:
        """They rise even if the earlier files are moved away."""
        if self._counting is None or self._counting[0] != counter:
            with writing(self._pattern):
                self._counting = counter, itertools.count(max(counter.existing(), default=0) + 1)
        return self._counting[1]
