"""Decides how a source's sound gets into an output as the frames come."""

import io
import logging
from contextlib import suppress

import av

from streamdenoise.media.base import Source
from streamdenoise.media.sound.base import Coding
from streamdenoise.media.sound.feed import SoundFeed
from streamdenoise.media.sound.muxing import add_sound_track
from streamdenoise.media.writing.video.containers import Container

log = logging.getLogger(__name__)

_LONGEST_SILENCE_S = 60.0  # more would hold up the frames while it is encoded


def open_feed(
    name: str,
    source: Source,
    container: Container,
    longest_silence: float = _LONGEST_SILENCE_S,
    *,
    lossless: bool = False,
) -> SoundFeed | None:
    """None if the output called `name` gets no sound."""
    listener = source.listen() if container.audio_encoder else None
    if listener is None:
        return None
    given, encoder = listener.coding, None
    if not _can_copy(given, container):
        encoder = (lossless and container.lossless_audio_encoder) or container.audio_encoder
    try:
        feed = SoundFeed(listener, encoder, longest_silence)
    except (ValueError, av.FFmpegError):  # the sink then warns that it cannot keep the sound
        listener.close()
        return None
    if feed.coding.codec != given.codec:
        log.info("%s: the sound is converted from %s to %s", name, given.codec, feed.coding.codec)
    return feed


def left_behind(source: Source, *, has_sound: bool) -> list[str]:
    """What a source holds that does not come along with its frames."""
    return [each for each in source.other_tracks if not (has_sound and each == source.main_sound)]


def _can_copy(coding: Coding, container: Container) -> bool:
    """AVI has no times for sound, so there it must be cut and padded to the sample."""
    if container.muxer == "avi" or not coding.codec.startswith(container.audio):
        return False
    with suppress(ValueError), av.open(io.BytesIO(), "w", format=container.muxer) as trial:
        add_sound_track(trial, coding)
        return True
    return False
