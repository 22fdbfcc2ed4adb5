"""A file that is read at any time. Times are seconds from its start."""

import os
from collections.abc import Generator
from contextlib import closing
from fractions import Fraction
from typing import NamedTuple

from streamdenoise.errors import ConfigError, MediaError
from streamdenoise.frame import Frame
from streamdenoise.media.base import Source
from streamdenoise.media.files import open_excerpt
from streamdenoise.media.frames.orientation import orientation, turn_of
from streamdenoise.media.frames.rendering import Renderer
from streamdenoise.media.opening import Input
from streamdenoise.media.reading.corrected import Corrected
from streamdenoise.media.reading.deepened import Deepened
from streamdenoise.media.reading.source import Excerpt, NoFrame, reason

TOLERANCE = 2e-4  # seconds; less than any frame lasts, and more than a time's rounding


class Moment(NamedTuple):
    time: float
    frame: Frame


class Clip:
    """Any thread may read, each with a decoder of its own."""

    def __init__(self, location: str, depth: int | None = None, fields: str = "auto") -> None:
        is_pipe = os.path.exists(location) and not (
            os.path.isfile(location) or os.path.isdir(location)
        )
        if location == "-" or is_pipe or not Input(location).is_file:
            raise ConfigError("preview takes a file; to watch a live source, use run --serve")
        with closing(open_excerpt(location, Excerpt())) as source:
            self.location, self.name, self.info, self.source = (
                location,
                source.name,
                source.info,
                source,
            )
            self.fields = Corrected(source, fields).fields
        self._depth = depth or 0
        self._stamps = self._stamps_now()
        self.interval = float(1 / self.info.rate)
        self.duration = (self.info.frame_count or 1) * self.interval
        matrix = source.details.display_matrix
        self.turn, self.renderer = (
            turn_of(matrix),
            Renderer(self.info.pixel_aspect, orientation(matrix)),
        )

    def check_unchanged(self) -> None:
        if self._stamps_now() != self._stamps:
            raise MediaError(f"{self.name} has changed since the preview began; start it again")

    def read_from(self, start: float, *, to_filter: bool = False) -> Generator[Moment, None, None]:
        self.check_unchanged()
        excerpt = Excerpt(Fraction(max(round(start * 10**6), 0), 10**6))
        with closing(open_excerpt(self.location, excerpt)) as file:
            source: Source = Corrected(file, self.fields) if to_filter else file
            if to_filter and self._depth > self.info.format.depth:
                source = Deepened(source, self._depth)
            while frame := source.read():
                yield Moment(float((frame.pts or 0) * self.info.time_base - file.zero), frame)

    def at(self, time: float) -> tuple[Moment, float | None]:
        """The frame that a player shows then, and the time of the next."""
        back = 1.5 * self.interval
        while True:
            shown, following = None, None
            try:
                with closing(self.read_from(time - back)) as moments:
                    for moment in moments:
                        if moment.time > time + TOLERANCE and (shown or back <= time):
                            following = moment.time
                            break
                        shown = moment
            except NoFrame:
                if back > time:
                    raise
            if shown:
                return shown, following
            back *= 8  # the rate varies, or the file is shorter than it says

    def _stamps_now(self) -> list[tuple[int, int]]:
        """Of the first and the last file of a sequence."""
        paths = self.source.paths[:1] + self.source.paths[-1:]
        try:
            return [((status := path.stat()).st_size, status.st_mtime_ns) for path in paths]
        except OSError as error:
            raise MediaError(f"cannot read {self.name} any more: {reason(error)}") from None


def clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds, 1), 60)
    hours, minutes = divmod(int(minutes), 60)
    return f"{hours}:{minutes:02}:{rest:04.1f}" if hours else f"{minutes}:{rest:04.1f}"
