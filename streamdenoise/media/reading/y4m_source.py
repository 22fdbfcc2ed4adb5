"""Uncompressed frames from a file or a pipe, read straight into recycled memory."""

import io
import logging
import os
import select
import stat
import sys
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from streamdenoise.buffers import Buffers
from streamdenoise.errors import ConfigError, MediaError
from streamdenoise.frame import Array, Frame
from streamdenoise.media.reading.source import Excerpt, FileSource, cut_off, identity, reason
from streamdenoise.media.reading.y4m_header import MAGIC, parse_header

log = logging.getLogger(__name__)

_MARKER = b"FRAME\n"
_LONGEST_LINE = 1024
_PIPE_BYTES = 1 << 20  # the most that Linux grants unprivileged
_POLL_SECONDS = 0.1


def widen_pipe(file: io.FileIO) -> None:
    """The default of 64 kB costs fifty switches between processes for each 1080p frame."""
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError):
            fcntl.fcntl(file, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)


class Y4mSource(FileSource):
    """Takes over `file`, which is unbuffered."""

    def __init__(self, file: io.FileIO, name: str, excerpt: Excerpt) -> None:
        self.name = name
        self.paths = (Path(file.name),) if isinstance(file.name, str | Path) else ()
        self._file = file
        self._excerpt = excerpt
        self._buffers = Buffers()
        self._interrupted = False
        self._index = 0
        self._identity = identity(file.fileno())
        self._is_file = stat.S_ISREG(os.fstat(file.fileno()).st_mode)
        widen_pipe(file)
        try:
            self._read_header()
        except BaseException:
            file.close()
            raise

    def identities(self) -> set[tuple[int, int]]:
        return {self._identity} if self._identity else set()

    def read(self) -> Frame | None:
        while self._stop is None or self._index < self._stop:
            samples = self._read_samples()
            if samples is None:
                break
            self._index += 1
            if self._index > self._first:
                return self._frame(samples)
        if self._index <= self._first and not self._interrupted:
            raise self._excerpt.nothing_in(self.name)
        return None

    def interrupt(self) -> None:
        self._interrupted = True

    def close(self) -> None:
        self._file.close()

    def _read_header(self) -> None:
        line = self._read_line(len(MAGIC))
        if not line:
            raise MediaError(f"{self.name} is empty")
        if not line.startswith(MAGIC):
            raise MediaError(f"{self.name} is not Y4M; FFmpeg writes that with -f yuv4mpegpipe")
        try:
            self.info, self.details = parse_header(line)
        except ConfigError as error:
            raise ConfigError(f"{self.name}: {error}") from error
        except ValueError as error:
            raise MediaError(f"cannot read {self.name}: {error}") from error
        shapes = self.info.format.shapes
        self._shapes = shapes + shapes[:1] * self.info.has_alpha
        self._samples = sum(rows * columns for rows, columns in self._shapes)
        self._first, self._stop = self._excerpt.frames(self.info.rate)
        self.origin = self._first / self.info.rate
        if self._is_file:
            each = len(_MARKER) + self._samples * self.info.format.dtype.itemsize
            total = (os.fstat(self._file.fileno()).st_size - len(line)) // each
            wanted = range(total)[self._first : self._stop]
            self.info = replace(self.info, frame_count=len(wanted))
            if wanted:
                self._skip_ahead(each)

    def _skip_ahead(self, each: int) -> None:
        """To the first wanted frame, unless markers with parameters have moved it."""
        here = self._file.tell()
        self._file.seek(here + self._first * each)
        found = self._file.read(len(_MARKER)) == _MARKER
        self._index = self._first * found
        self._file.seek(here + self._index * each)

    def _read_samples(self) -> Array | None:
        marker = self._read_line(len(_MARKER))
        if not marker:
            return None
        if marker.startswith(_MARKER[:-1]):
            samples = self._buffers.take((self._samples,), self.info.format.dtype)
            if self._fill(samples.data.cast("B")) == samples.nbytes:
                return samples
        if self._index > self._first and not self._interrupted:
            log.warning("%s", cut_off(self.name, self._index / self.info.rate, self._index))
        self._stop = self._index
        return None

    def _frame(self, samples: Array) -> Frame:
        info = self.info
        if 8 < info.format.depth < 16:  # the spare bits can hold anything; kernels index by value
            np.minimum(samples, info.format.peak, out=samples)
        planes, start = [], 0
        for rows, columns in self._shapes:
            planes.append(samples[start : start + rows * columns].reshape(rows, columns))
            start += rows * columns
        alpha = planes.pop() if info.has_alpha else None
        return Frame(
            tuple(planes), info.format, alpha, self._index - 1, 1, info.time_base, info.tags
        )

    def _read_line(self, shortest: int) -> bytes:
        """Never reads past the line's end, since the samples must land in their own buffer."""
        line = bytearray(shortest)
        del line[self._fill(memoryview(line)) :]
        byte = bytearray(1)
        while line[-1:] != b"\n" and len(line) < _LONGEST_LINE and self._fill(memoryview(byte)):
            line += byte
        return bytes(line)

    def _fill(self, memory: memoryview) -> int:
        """How many bytes came. A file gives all in one call, a pipe in pieces."""
        done = 0
        try:
            while done < len(memory) and self._wait():
                count = self._file.readinto(memory[done:])
                if count == 0:
                    break
                done += count or 0
        except OSError as error:
            raise MediaError(f"cannot read {self.name}: {reason(error)}") from error
        return done

    def _wait(self) -> bool:
        """Until there is something to read; False once interrupted."""
        can_poll = not self._is_file and sys.platform != "win32"
        while can_poll and not self._interrupted:
            if select.select([self._file], [], [], _POLL_SECONDS)[0]:
                break
        return not self._interrupted
