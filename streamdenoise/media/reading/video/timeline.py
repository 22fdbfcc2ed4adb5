"""When a file's frames are shown, found without decoding them, so that parts can be read apart."""

from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

import av
import numpy as np

from streamdenoise.frame import Array
from streamdenoise.media.base import Source
from streamdenoise.media.reading.source import FileSource
from streamdenoise.media.reading.video import demuxing
from streamdenoise.media.reading.video.source import VideoSource

_MOST_REORDERED = 32  # packets; codecs allow 16 frames, which may be coded as fields


class Indivisible(Exception):
    """Its text says why."""


class Timeline(NamedTuple):
    stamps: Array  # in order, in the source's time base
    zero: Fraction  # the time, in seconds, from which an excerpt counts


def timeline_of(source: Source) -> Timeline:
    """Of the frames that it is to give."""
    if not isinstance(source, FileSource) or not source.paths or not source.paths[0].is_file():
        raise Indivisible(f"{source.name} is not a file that can be read again")
    if isinstance(source, VideoSource):
        return Timeline(_stamps_in(source), source.zero)
    first = round(source.origin / source.info.time_base)
    return Timeline(first + np.arange(source.info.frame_count or 0), Fraction(0))


def _stamps_in(source: VideoSource) -> Array:
    tick, found = source.info.time_base, []
    with demuxing.open_input(source.place) as container, suppress(av.FFmpegError):
        is_avi = container.format.name == "avi"  # which has decoding times only
        for packet in demuxing.read_packets(container, source.wanted_from):
            if demuxing.stream_of(packet).index == source.track_index:
                found.append(packet.dts if is_avi else packet.pts)
                if packet.dts is not None and source.excerpt.is_over(
                    packet.dts * tick - source.zero
                ):
                    break
    stamps = np.array([stamp for stamp in found if stamp is not None], np.int64)
    if 2 * len(stamps) < len(found):  # a second field may well have none
        raise Indivisible(f"the frames of {source.name} carry no times")
    if (stamps[_MOST_REORDERED:] < np.maximum.accumulate(stamps)[:-_MOST_REORDERED]).any():
        raise Indivisible(f"the clock of {source.name} runs back")
    end = np.inf if source.excerpt.end is None else float((source.zero + source.excerpt.end) / tick)
    return np.sort(stamps[(stamps >= round(source.first_time / tick)) & (stamps < end)])
