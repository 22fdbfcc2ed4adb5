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


class Names:
    """%d is the day where there is another part of a date, and else a counter."""

    def __init__(self, pattern: Path) -> None:
        self._pattern = pattern
        self._is_dated = bool(set(_DATE.findall(str(pattern))) - {"%d"})
        self._counter = None if self._is_dated else Sequence.counted_in(pattern)
        if not (self._is_dated or self._counter):
            examples = f"{pattern.stem}-%04d{pattern.suffix} or %Y-%m-%d_%H%M%S{pattern.suffix}"
            raise ConfigError(
                f"{pattern}: {option('segment')} needs a counter or a date in the name, "
                f"as in {examples}"
            )
        fixed = next(folder for folder in pattern.parents if not self._varies(folder))
        if not os.path.isdir(fixed):
            raise MediaError(f"cannot write {pattern}: there is no folder {fixed}")
        with writing(pattern):
            last = max(self._counter.existing(), default=0) if self._counter else 0
        self._numbers = itertools.count(last + 1)

    def claim(self, now: datetime) -> Path:
        """A new, empty file. Making it is the test, so that two runs cannot take the same."""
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

    def _varies(self, folder: Path) -> bool:
        return self._is_dated and bool(_DATE.search(str(folder)))

    def _candidates(self, now: datetime) -> Iterator[Path]:
        if self._counter:
            return map(self._counter.path, self._numbers)
        dated = Path(_DATE.sub(lambda code: now.strftime(code[0]), str(self._pattern)))
        further = (dated.with_stem(f"{dated.stem}_{number}") for number in itertools.count(2))
        return itertools.chain([dated], further)
