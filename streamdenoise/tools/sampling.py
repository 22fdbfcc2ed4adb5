"""Takes a short run of consecutive frames from an input."""

from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path

from streamdenoise.errors import MediaError
from streamdenoise.frame import Frame
from streamdenoise.media.base import Source
from streamdenoise.media.opening import Input, open_source

RUN_LENGTH = 20  # a temporal filter has settled by then

_MOST_BYTES = 2**30


@dataclass(frozen=True)
class Sample:
    frames: list[Frame]  # at least one, and all of one format
    start: float | None  # in seconds; None for the beginning
    source: Source  # closed, but it still knows its name and its files


def read_sample(location: str, start: float | None = None) -> Sample:
    """From `start`, or else from the middle of a file: many begin with black or with titles."""
    if start is None and Path(location).is_file() and (middle := _middle(location)):
        with suppress(MediaError):  # a damaged file is shorter than it says
            return read_run(location, middle)
    return read_run(location, start)


def read_run(location: str, start: float | None, length: int = RUN_LENGTH) -> Sample:
    frames: list[Frame] = []
    with closing(open_source(Input(location, start))) as source:
        while len(frames) < length and (frame := source.read()):
            if frames and frame.format != frames[0].format:
                break
            frames.append(frame)
            if len(frames) * sum(plane.nbytes for plane in frame.planes) > _MOST_BYTES:
                break
    if not frames:
        raise MediaError(f"{source.name} gave no frame")
    return Sample(frames, start, source)


def _middle(location: str) -> float | None:
    with closing(open_source(Input(location))) as source:
        first = ((source.info.frame_count or 0) - RUN_LENGTH) // 2
        # Between two frames, so that a reference whose times are rounded otherwise stays in step.
        return round(float((first - 0.5) / source.info.rate), 3) if first > 0 else None
