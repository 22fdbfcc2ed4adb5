"""A source whose field order or frame rate is not what it says."""

import logging
from collections import deque
from dataclasses import replace
from fractions import Fraction
from itertools import islice

import numpy as np

from streamdenoise.frame import Array, Frame
from streamdenoise.media.base import Source
from streamdenoise.media.reading.source import FileSource
from streamdenoise.options import option

log = logging.getLogger(__name__)

FIELDS = ("auto", "progressive", "top", "bottom")
_HEIGHTS = range(128, 1153)  # no standard interlaces a higher picture, and a lower tells too little
_FIRST_FRAMES, _LATER = 8, 6  # that a file is judged by at once; one in so many is looked at then
_COLUMNS, _WIDTH = 24, 4  # strips that are compared; a strip's mean has less noise
_LEAST_MOTION = 0.8  # beside the detail; with less, whole frames are filtered better than fields
_LEAST_LEAN, _VOTES, _MOST_VOTES = 0.3, 4, 12


class FieldDetector:
    """In progressive frames a field fits its own frame's other field best. In interlaced ones it
    fits as well that of a neighbouring frame, which lies as near in time, and the other's worse."""

    def __init__(self) -> None:
        self._earlier: Array | None = None
        self._votes: deque[int] = deque(maxlen=_MOST_VOTES)

    def add(self, frame: Frame) -> str | None:
        """The order, once it is sure."""
        luma = frame.planes[frame.format.family == "rgb"]
        starts = np.linspace(0, luma.shape[1] - 1, _COLUMNS, endpoint=False, dtype=np.int64)
        columns = np.minimum(starts[:, None] + np.arange(_WIDTH), luma.shape[1] - 1)
        now, before = luma[: len(luma) // 2 * 2, columns].sum(2, np.float32), self._earlier
        self._earlier = now
        if before is None or before.shape != now.shape:
            return None
        own = (_misfit(now, now) + _misfit(before, before)) / 2
        if_top, if_bottom = _misfit(now, before), _misfit(before, now)
        if (motion := if_top + if_bottom - 2 * own) > _LEAST_MOTION * own:
            lean = (if_bottom - if_top) / motion  # 1 for top first, -1 for bottom first
            self._votes.append(int(np.sign(lean)) * (abs(lean) > _LEAST_LEAN))
        total = sum(self._votes)
        is_sure = abs(total) >= max(_VOTES, 0.75 * len(self._votes))
        return ("top" if total > 0 else "bottom") if is_sure else None

    def skip(self) -> None:
        self._earlier = None


def _misfit(with_top: Array, with_bottom: Array) -> float:
    """Of the picture that is woven from one's even rows and the other's odd ones."""
    woven = with_top.copy()
    woven[1::2] = with_bottom[1::2]
    return float(np.square(np.diff(woven, 2, axis=0)).mean())


def mark_fields(source: Source, fields: str) -> None:
    """For the outputs that are opened on it."""
    if fields != "auto":
        tags, top = (
            replace(source.info.tags, interlaced=fields != "progressive"),
            fields != "bottom",
        )
        source.info = replace(source.info, tags=tags, top_field_first=top)
        if isinstance(source, FileSource):
            source.details = replace(source.details, top_field_first=top)


class Corrected(Source):
    """What is known at once is marked on the `source` too."""

    def __init__(self, source: Source, fields: str = "auto", rate: float | None = None) -> None:
        self.name, self._source, self.fields = source.name, source, fields
        is_in_doubt = not source.info.tags.interlaced and source.info.format.height in _HEIGHTS
        self._detector = FieldDetector() if fields == "auto" and is_in_doubt else None
        self._waiting: deque[Frame] = deque()
        self._seen = self._given = 0
        self.peek(_FIRST_FRAMES if self._detector else 0)
        mark_fields(source, self.fields)
        self._rate = rate and Fraction(rate).limit_denominator(1001)
        if self._rate and isinstance(source, FileSource):
            source.info = replace(source.info, rate=self._rate, time_base=1 / self._rate)
            source.origin = Fraction(0)
        self.info = source.info

    def peek(self, count: int) -> list[Frame]:
        """The next frames of a file. A pipe or a live source gives none: it would have to wait."""
        paths = self._source.paths if isinstance(self._source, FileSource) else ()
        if paths and paths[0].is_file() and not self._source.info.live:
            self._waiting += islice(iter(self._next, None), max(count - len(self._waiting), 0))
        return [*self._waiting][:count]

    def read(self) -> Frame | None:
        frame = self._waiting.popleft() if self._waiting else self._next()
        if frame and self.fields != "auto":
            frame = replace(
                frame, tags=replace(frame.tags, interlaced=self.fields != "progressive")
            )
        if frame and self._rate:
            frame = replace(frame, pts=self._given, duration=1, time_base=self.info.time_base)
        self._given += 1
        return frame

    def interrupt(self) -> None:
        self._source.interrupt()

    def close(self) -> None:
        self._source.close()

    def _next(self) -> Frame | None:
        frame, self._seen = self._source.read(), self._seen + 1
        if not (frame and self._detector):
            return frame
        if self._seen > 4 * _FIRST_FRAMES and self._seen % (2 * _LATER) > 2:
            self._detector.skip()
        elif order := self._detector.add(frame):
            self.fields, self._detector = order, None
            log.warning(
                "%s is interlaced, %s field first, though not marked so; its fields are filtered "
                "apart (%s overrides this)", self.name, order, option("fields"),
            )  # fmt: skip
        return frame
