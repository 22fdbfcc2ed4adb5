"""What Linux can tell of a camera and OpenCV cannot: its name, modes, colours, and who holds it.

The structures and numbers are those of linux/videodev2.h.
"""

import errno
import os
import struct
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from typing import Any

from streamdenoise.frame import Tags
from streamdenoise.media.cameras.modes import Mode

_READ, _READ_WRITE = 2, 3
_POINTER = struct.calcsize("P")
# Direction, number and layout of each request.
_Request = tuple[int, int, str]
_QUERYCAP = (_READ, 0, "16s32s32s6I")
_ENUM_FMT = (_READ_WRITE, 2, "3I32s5I")
_G_FMT = (_READ_WRITE, 4, f"I{_POINTER - 4}x50I")
_REQBUFS = (_READ_WRITE, 8, "5I")
_ENUM_FRAMESIZES = (_READ_WRITE, 74, "11I")
_ENUM_FRAMEINTERVALS = (_READ_WRITE, 75, "13I")

_CAPTURE = 1  # both the buffer type and the capability bit
_MMAP = 1
_DISCRETE = 1

_FULL_RANGE = 1
_JPEG_COLORSPACE = 7
_BT601 = 6  # the values of these tables are matrices in FFmpeg's codes
_MATRIX_BY_ENCODING = {1: _BT601, 2: 1, 3: _BT601, 4: 1, 6: 9, 7: 9, 8: 7}
_MATRIX_BY_COLORSPACE = {2: 7, 3: 1, 10: 9, 12: 1}


def device_path(index: int) -> str:
    return f"/dev/video{index}"


def identify(index: int) -> tuple[str, str] | None:
    """A camera's name and the port it is on; None for other nodes. Raises OSError."""
    with _opened(index) as device:
        _, name, port, _, _, abilities, *_ = _ask(device, _QUERYCAP)
    return (_text(name), _text(port)) if abilities & _CAPTURE else None


def list_modes(index: int) -> list[Mode]:
    """Empty for a device that takes a range of sizes instead of a few."""
    modes = []
    with _opened(index) as device:
        for _, _, _, _, code, *_ in _enumerate(device, _ENUM_FMT, _CAPTURE):
            for _, _, kind, width, height, *_ in _enumerate(device, _ENUM_FRAMESIZES, code):
                if kind == _DISCRETE and width and height:
                    intervals = _enumerate(device, _ENUM_FRAMEINTERVALS, code, width, height)
                    rates = [entry[6] / entry[5] for entry in intervals if entry[5]]
                    modes += [Mode((width, height), rate, format_name(code)) for rate in rates]
    return modes


def colour_tags(index: int) -> Tags:
    """What the uncompressed samples of the current mode mean."""
    with _opened(index) as device:
        fields = _ask(device, _G_FMT, _CAPTURE)
    colorspace, encoding, quantization = fields[7], fields[10], fields[11]
    full = quantization == _FULL_RANGE if quantization else colorspace == _JPEG_COLORSPACE
    matrix = _MATRIX_BY_ENCODING.get(encoding) or _MATRIX_BY_COLORSPACE.get(colorspace, _BT601)
    return Tags(color_range=2 if full else 1, matrix=matrix)


def is_busy(index: int) -> bool:
    """Asking for no buffers changes nothing, and is refused while another program has some."""
    try:
        with _opened(index) as device:
            _ask(device, _REQBUFS, 0, _CAPTURE, _MMAP)
    except OSError as error:
        return error.errno == errno.EBUSY
    return False


def format_name(code: int) -> str:
    return _text(struct.pack("<I", code & 0xFFFFFFFF))


@contextmanager
def _opened(index: int) -> Iterator[int]:
    device = os.open(device_path(index), os.O_RDWR)
    try:
        yield device
    finally:
        os.close(device)


def _ask(device: int, request: _Request, *leading: int) -> tuple[Any, ...]:
    """Send a request whose first fields are `leading`, and return all fields of the answer."""
    assert sys.platform == "linux"
    import fcntl

    direction, number, layout = request
    fields = bytearray(struct.calcsize(layout))
    struct.pack_into(f"{len(leading)}I", fields, 0, *leading)
    fcntl.ioctl(device, direction << 30 | len(fields) << 16 | ord("V") << 8 | number, fields)
    return struct.unpack(layout, fields)


def _enumerate(device: int, request: _Request, *leading: int) -> Iterator[tuple[Any, ...]]:
    for position in count():
        try:
            yield _ask(device, request, position, *leading)
        except OSError:
            return


def _text(field: bytes) -> str:
    return field.partition(b"\0")[0].decode(errors="replace").strip()
