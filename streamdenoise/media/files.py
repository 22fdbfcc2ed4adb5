"""Chooses the reader for an input by its content, and the writer for an output by its name.

Each is imported when it is needed, so that a Y4M job loads neither PyAV nor Pillow.
"""

import io
import os
from pathlib import Path
from typing import TYPE_CHECKING

from streamdenoise.errors import ConfigError, MediaError
from streamdenoise.media.base import Sink, Source
from streamdenoise.media.reading.names import IMAGE_KINDS, Sequence, check_output_suffix
from streamdenoise.media.reading.source import Excerpt, FileSource, details_of, reason
from streamdenoise.media.reading.y4m_header import MAGIC
from streamdenoise.media.reading.y4m_source import Y4mSource
from streamdenoise.media.writing.adapters import AtDepth, ForDisplay
from streamdenoise.media.writing.encoding import Encoding
from streamdenoise.media.writing.target import Target, check_outputs, writing
from streamdenoise.media.writing.y4m_sink import Y4mSink, stored_as
from streamdenoise.options import option

if TYPE_CHECKING:
    from streamdenoise.media.writing.video.sharing import Encoders

_STDIN, _STDOUT = 0, 1


def open_file_source(
    location: str, *, start: float | None = None, duration: float | None = None
) -> Source:
    return open_excerpt(location, Excerpt.of(start, duration))


def open_excerpt(location: str, excerpt: Excerpt) -> FileSource:
    """Of a video, an image, a numbered sequence, or "-" for Y4M on standard input."""
    try:
        if location != "-":
            return _open_path(location, excerpt)
        if os.isatty(_STDIN):
            raise MediaError("standard input is a terminal; pipe Y4M into it")
        return Y4mSource(io.FileIO(_STDIN, closefd=False), "standard input", excerpt)
    except OSError as error:
        raise MediaError(f"cannot read {location}: {reason(error)}") from error


def open_file_sink(
    location: str,
    source: Source,
    encoding: Encoding,
    *,
    overwrite: bool,
    encoders: "Encoders | None" = None,
) -> Sink:
    """A video, an image, a stack, a numbered sequence, or "-" for Y4M on standard output."""
    check_encoding(location, source, encoding)
    return adapted(_open_sink(location, source, encoding, overwrite, encoders), source, encoding)


def check_encoding(location: str, source: Source, encoding: Encoding) -> None:
    to_light = _holds_light(location)
    if encoding.lossless and (details_of(source).float_bits or to_light):
        raise ConfigError(f"{location}: EXR is filtered through a curve, so it cannot be lossless")
    if encoding.bit_depth and to_light:
        raise ConfigError(f"{location}: EXR holds floats, so {option('bit-depth')} does not apply")


def adapted(sink: Sink, source: Source, encoding: Encoding) -> Sink:
    """To frames as the chain gives them."""
    sink = AtDepth(sink, encoding.bit_depth) if encoding.bit_depth else sink
    return (
        ForDisplay(sink) if details_of(source).float_bits and not _holds_light(sink.name) else sink
    )


def _holds_light(location: str) -> bool:
    return location.lower().endswith(".exr")


def _open_sink(
    location: str, source: Source, encoding: Encoding, overwrite: bool, encoders: "Encoders | None"
) -> Sink:
    given = source.info.at_depth(encoding.bit_depth)
    if location == "-":
        if os.isatty(_STDOUT):
            raise ConfigError("standard output is a terminal; pipe the Y4M into a program")
        info = stored_as("standard output", given, lossless=encoding.lossless)
        return Y4mSink("standard output", None, source, given, info)
    path = Path(location)
    suffix = path.suffix.lower()
    if os.path.isdir(path):
        raise MediaError(f"cannot write {location}: it is a folder")
    sequence = Sequence.named(path)
    with writing(location):
        check_outputs(
            sequence.existing().values() if sequence else [path], source, overwrite=overwrite
        )
    check_output_suffix(location)
    if IMAGE_KINDS.get(suffix) == "TIFF" and not sequence and source.info.frame_count != 1:
        from streamdenoise.media.writing.stills.stack import StackSink

        return StackSink(path, source)
    if suffix in IMAGE_KINDS:
        from streamdenoise.media.writing.stills.sink import ImageSink

        return ImageSink(path, source, encoding)
    if suffix == ".y4m":
        info = stored_as(location, given, lossless=encoding.lossless)
        return Y4mSink(location, Target(path, recording=info.live), source, given, info)
    from streamdenoise.media.writing.video.sink import VideoSink

    return VideoSink(path, source, encoding, encoders=encoders)


def _open_path(location: str, excerpt: Excerpt) -> FileSource:
    path = Path(location)
    if not os.path.exists(path):
        sequence = Sequence.named(path)
        if sequence is None:
            raise MediaError(f"cannot read {location}: no such file")
        return _open_images(location, sequence.existing(), excerpt)
    if path.is_dir():
        raise MediaError(f"{location} is a folder; `streamdenoise batch` takes folders")
    if path.is_file():
        with path.open("rb") as file:
            head = file.read(len(MAGIC))
        if not head:
            raise MediaError(f"{location} is empty")
    else:  # what is read from a pipe cannot be put back
        head = MAGIC if path.suffix.lower() == ".y4m" else b""
    if head == MAGIC:
        return Y4mSource(io.FileIO(path), location, excerpt)
    if path.suffix.lower() in IMAGE_KINDS:
        return _open_images(location, {1: path}, excerpt)
    from streamdenoise.media.reading.video.source import VideoSource

    return VideoSource(path, excerpt)


def _open_images(location: str, paths: dict[int, Path], excerpt: Excerpt) -> FileSource:
    if not paths:
        raise MediaError(f"cannot read {location}: no file matches the pattern")
    from streamdenoise.media.reading.stills.source import ImageSource

    return ImageSource(location, paths, excerpt)
