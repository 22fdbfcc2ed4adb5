"""Begins a new file every so many seconds, between one frame and the next."""

from collections import deque
from contextlib import ExitStack, suppress
from dataclasses import replace
from datetime import datetime
from fractions import Fraction
from pathlib import Path

from streamdenoise.frame import Format, Frame
from streamdenoise.media.base import Sink, Source
from streamdenoise.media.sound.base import Coded
from streamdenoise.media.sound.broadcast import MOST_LATE_S
from streamdenoise.media.writing.encoding import Encoding
from streamdenoise.media.writing.segments.archive import Archive
from streamdenoise.media.writing.segments.names import Names
from streamdenoise.media.writing.segments.segment import Segment
from streamdenoise.media.writing.video.containers import CONTAINERS
from streamdenoise.media.writing.video.live_sound import open_feed
from streamdenoise.media.writing.video.sharing import Encoders

_MOST_OVERHANG_S = 1  # of sound, after a segment's last frame
_MOST_AWAITING = 2  # each holds an encoder


class SegmentedSink(Sink):
    def __init__(
        self, pattern: Path, source: Source, encoding: Encoding, seconds: float,
        encoders: Encoders | None = None, archive: Archive | None = None,
    ) -> None:  # fmt: skip
        self._encoders, self._archive = encoders or Encoders(encoding), archive
        self.name, self._names = str(pattern), Names(pattern)
        self._source, self._encoding, self._length = source, encoding, Fraction(str(seconds))
        self._info = replace(source.info.at_depth(encoding.bit_depth), live=True)
        container = CONTAINERS[pattern.suffix.lower()]
        self._sound = open_feed(self.name, source, container, lossless=encoding.lossless)
        self._due: Fraction | None = None
        # Sound comes later than its frames, so a segment stays open until that has reached its end.
        self._awaiting: deque[tuple[Segment, float]] = deque()
        with ExitStack() as undo:
            undo.callback(self._close_sound)
            self._current = self._begin(self._info.format, None)
            undo.pop_all()
        self._encoders.key_wishes.append(self._begins_at)

    def write(self, frame: Frame, original: Frame) -> None:
        time = (frame.pts or 0) * self._info.time_base
        if self._due is None:
            self._due = time + self._length
        elif time >= self._due:
            self._due += ((time - self._due) // self._length + 1) * self._length
            earlier, self._current = self._current, self._begin(frame.format, self._current)
            self._awaiting.append((earlier, float(min(time, earlier.end + _MOST_OVERHANG_S))))
        self._current.write(frame, original)
        self._hand_out(self._sound.until(float(time)) if self._sound else [])
        while self._awaiting and not self._may_get_sound(self._awaiting[0][1], time):
            self._awaiting.popleft()[0].close()

    def close(self) -> None:
        with ExitStack() as last:
            last.callback(self.abort)
            if self._sound and self._due is not None:
                self._hand_out(self._sound.finish(float(self._current.end)))
            for segment in self._open_segments():
                segment.close()

    def abort(self) -> None:
        self._close_sound()
        with suppress(ValueError):
            self._encoders.key_wishes.remove(self._begins_at)
        for segment in self._open_segments():
            segment.abort()

    def _begins_at(self, time: Fraction) -> bool:
        return self._due is None or time >= self._due

    def _begin(self, frame_format: Format, earlier: Segment | None) -> Segment:
        if self._archive:
            self._archive.check_room()
        path, info = self._names.claim(datetime.now()), replace(self._info, format=frame_format)
        coding = self._sound.coding if self._sound else None
        try:
            if self._archive:
                self._archive.begins(path)
            return Segment(
                path, self._source, info, self._encoding, coding, earlier=earlier,
                encoders=self._encoders, on_end=self._note_end,
            )  # fmt: skip
        except BaseException:
            with suppress(OSError):
                path.unlink()
            self._note_end(path)
            raise

    def _note_end(self, path: Path) -> None:
        if self._archive:
            self._archive.ends(path)

    def _hand_out(self, sounds: list[Coded]) -> None:
        for sound in sounds:
            while self._awaiting and sound.time >= self._awaiting[0][1]:
                self._awaiting.popleft()[0].close()
            (self._awaiting[0][0] if self._awaiting else self._current).write_sound(sound)

    def _may_get_sound(self, end: float, now: Fraction) -> bool:
        in_time = now < end + MOST_LATE_S + _MOST_OVERHANG_S
        return bool(self._sound) and in_time and len(self._awaiting) <= _MOST_AWAITING

    def _open_segments(self) -> list[Segment]:
        return [*(segment for segment, _ in self._awaiting), self._current]

    def _close_sound(self) -> None:
        if self._sound:
            self._sound.close()
