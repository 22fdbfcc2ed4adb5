"""One file of the series."""

from collections.abc import Callable
from fractions import Fraction
from functools import partial
from pathlib import Path

from streamdenoise.media.base import Source, StreamInfo
from streamdenoise.media.sound.base import Coded, Coding
from streamdenoise.media.sound.muxing import SoundTrack
from streamdenoise.media.writing.encoding import Encoding
from streamdenoise.media.writing.target import Target, writing
from streamdenoise.media.writing.video.codec_choice import Choice
from streamdenoise.media.writing.video.live_sound import left_behind
from streamdenoise.media.writing.video.sharing import Encoders
from streamdenoise.media.writing.video.sink import VideoSink
from streamdenoise.media.writing.video.track import failures


class Segment(VideoSink):
    """`path` has been claimed. It is handed its sound, which runs on through the series."""

    def __init__(
        self,
        path: Path,
        source: Source,
        info: StreamInfo,
        encoding: Encoding,
        sound: Coding | None,
        *,
        earlier: "Segment | None",
        encoders: Encoders | None,
        on_end: Callable[[Path], None],
    ) -> None:
        self._on_end = partial(on_end, path)
        self._coding, self._is_first = sound, earlier is None
        super().__init__(path, source, encoding, info=info, encoders=encoders)
        if earlier:
            self._said = {words.replace(earlier.name, self.name) for words in earlier._said}

    @property
    def end(self) -> Fraction:
        """Of its last frame, on the source's clock."""
        return (self._origin or 0) + self._video.end

    def close(self) -> None:
        super().close()
        self._on_end()

    def abort(self) -> None:
        super().abort()
        self._on_end()

    def write_sound(self, sound: Coded) -> None:
        with writing(self.name), failures(self.name):
            self._mux_sound([sound])

    def _new_target(self, path: Path, within: Path | None) -> Target:
        return Target(path, recording=True, claimed=True)

    def _add_other_tracks(self, encoding: Encoding) -> list[str]:
        self._sound_track = SoundTrack(self._output, self._coding) if self._coding else None
        return left_behind(self._source, has_sound=bool(self._coding))

    def _tell_of(self, unkept: list[str], choice: Choice, encoding: Encoding) -> None:
        if self._is_first:
            super()._tell_of(unkept, choice, encoding)
